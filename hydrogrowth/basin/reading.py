"""Reading a network from a folder of tables, and refusing one that makes no sense."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from hydrogrowth.basin.network import Network
from hydrogrowth.basin.series import LARGEST, check_cells, read_inflows, read_monthly
from hydrogrowth.basin.sheets import Sheet, find_file, read_sheet, refuse_dashes
from sam import InputError, read_text
from sam.errors import suggest

MAX_SIZE = 1_500_000  # nodes and links, times months
KINDS = ("junction", "reservoir", "demand", "outlet")
CUBIC_METRES = {"m3": 1.0, "dam3": 1e3, "hm3": 1e6, "km3": 1e9, "acre-feet": 1233.48183754752}
CUBIC_METRES_A_SECOND = {"m3/s": 1.0, "l/s": 1e-3}
_RESERVOIR = (
    *("capacity", "initial_storage", "dead_storage", "min_storage", "final_storage"),
    *("evaporation", "evaporation_mm", "rain_mm", "area_km2"),
)
_DEMAND = ("permit", "priority", "min_share", "return_share")
_LINK = ("capacity", "min_flow", "loss")


def read_network(
    folder: str | Path,
    *,
    unit: str = "m3",
    flow_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Network:
    """Read a river network.

    Args:
        folder: Holds `nodes`, `links`, `inflows` and, optionally, `monthly`, as CSV or workbooks.
        unit: That of storage: `m3`, `dam3`, `hm3`, `km3` or `acre-feet`.
        flow_unit: That of inflows, permits and the links' limits: a volume a month, `m3/s` or
            `l/s`. By default, `unit` a month.
        decimal, encoding: The files' decimal mark and text encoding, where they are ambiguous.

    Returns:
        The network, in m3 and m3 a month.

    Raises:
        InputError: A file or a cell is missing or wrong, or the network is too large.
    """
    folder = Path(folder)
    paths = _paths(folder)
    unit = _unit(unit, [*CUBIC_METRES])
    flow_unit = _unit(flow_unit or unit, [*CUBIC_METRES, *CUBIC_METRES_A_SECOND])
    options = {"decimal": decimal, "encoding": encoding}
    nodes = _nodes(paths["nodes"], options)
    links = _links(paths["links"], nodes, options)
    months, listed, inflows = read_inflows(paths["inflows"], nodes, options)
    size = (len(nodes.rows) + len(links.rows)) * len(months)
    if size > MAX_SIZE:
        raise InputError(
            f"{folder} has {len(nodes.rows):,} nodes and {len(links.rows):,} links over "
            f"{len(months):,} months. The limit on nodes plus links, times months, is "
            f"{MAX_SIZE:,}. Shorten the inflows, or pool demands."
        )
    inflow = np.zeros((len(months), len(nodes.rows)))
    inflow[:, listed] = inflows
    at_node, at_link = read_monthly(paths.get("monthly"), nodes, links, months, options)

    volume = CUBIC_METRES[unit]
    flow = np.full((len(months), 1), CUBIC_METRES.get(flow_unit, 1.0))
    if flow_unit in CUBIC_METRES_A_SECOND:
        flow[:, 0] = CUBIC_METRES_A_SECOND[flow_unit] * 86400 * months.days_in_month
    _check_series(nodes, links, months, at_node, at_link)
    capacity = np.nan_to_num(at_node["capacity"]) * volume
    table = nodes.rows.set_index("node")
    least = np.nan_to_num(at_node["min_storage"])
    # Without a dead storage, the level that a reservoir is never drawn below stands for it.
    assumed = table["dead_storage"].isna().to_numpy() & (least.min(axis=0) > 0)
    dead = np.where(assumed, least.min(axis=0), table["dead_storage"].fillna(0.0))
    least[assumed & (least <= dead)] = 0
    network = Network(
        nodes=table[["kind", "account", "return_to", "x", "y"]].assign(
            priority=table["priority"].fillna(1.0),
            initial_storage=table["initial_storage"].fillna(0.0) * volume,
            final_storage=table["final_storage"].fillna(0.0) * volume,
            dead_storage=dead * volume,
            dead_is_assumed=assumed,
        ),
        links=links.rows.set_index("link")[["from", "to"]],
        months=months,
        inflow=inflow * flow,
        capacity=capacity,
        min_storage=least * volume,
        evaporation=_evaporation(nodes, at_node, capacity),
        permit=np.nan_to_num(at_node["permit"]) * flow,
        min_share=np.nan_to_num(at_node["min_share"]),
        return_share=np.nan_to_num(at_node["return_share"]),
        link_capacity=np.nan_to_num(at_link["capacity"], nan=np.inf) * flow,
        min_flow=np.nan_to_num(at_link["min_flow"]) * flow,
        loss=np.nan_to_num(at_link["loss"]),
        files=tuple(paths.values()),
        note=" ".join(read_text(paths["note"], encoding=encoding).split())
        if "note" in paths
        else "",
    )
    _check_reach(network, nodes, listed)
    return network


def _paths(folder: Path) -> dict[str, Path]:
    wanted = "Give the folder that holds nodes.csv, links.csv and inflows.csv."
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. {wanted}")
    paths = {}
    for stem in ("nodes", "links", "inflows", "monthly"):
        if path := find_file(folder, stem):
            paths[stem] = path
        elif stem != "monthly":
            raise InputError(f"{folder} has no {stem}.csv. {wanted}")
    if (folder / "note.txt").is_file():
        paths["note"] = folder / "note.txt"
    return paths


def _unit(name: str, known: list[str]) -> str:
    spelt = name.strip().casefold().replace("³", "3")
    if spelt not in known:
        raise InputError(f"'{name}' is not a known unit here. Choose from: {', '.join(known)}.")
    return spelt


def _nodes(path: Path, options: dict[str, str | None]) -> Sheet:
    numeric = (*_RESERVOIR, *_DEMAND, "x", "y")
    sheet = read_sheet(path, ("node", "kind"), (*numeric, "account", "return_to"), numeric, options)
    rows = sheet.rows
    if rows.empty:
        raise InputError(f"{path} lists no nodes. Add a line for each.")
    sheet.subjects = "node '" + rows["node"] + "'"
    sheet.refuse(rows["node"].str.casefold().duplicated(), "is listed twice. Rename or remove one.")
    kind = rows["kind"] = rows["kind"].str.casefold()
    for odd in kind[~kind.isin(KINDS)]:
        sheet.refuse(kind == odd, f"has the unknown kind '{odd}'. {suggest(odd, KINDS)}")
    check_cells(sheet, (*_RESERVOIR, *_DEMAND))
    for owner, columns in (("reservoir", _RESERVOIR), ("demand", (*_DEMAND, "return_to"))):
        for name in columns:
            # Spreadsheets fill what does not apply with zeros, which change nothing.
            given = rows[name].abs() > 0 if name in numeric else rows[name] != ""
            sheet.refuse(
                given & (kind != owner),
                f"has a {name}, which only a {owner} can have. Empty the cell"
                + (", and put a limit on flow on a link." if name == "capacity" else "."),
            )
            if name in numeric:
                rows.loc[kind != owner, name] = np.nan
    sheet.refuse(
        (rows["account"] != "") & (kind != "demand"),
        "has an account, which only a demand can have. Empty the cell.",
    )
    sheet.refuse(
        (kind == "reservoir") & rows["initial_storage"].isna(),
        "is a reservoir without an initial_storage. Give what it holds at the start, even if 0.",
    )
    sheet.refuse(rows["priority"] == 0, "has priority 0. Give a positive weight; higher wins.")
    sheet.refuse(
        rows["priority"] > 1e6 * rows["priority"].fillna(1).where(kind == "demand").min(),
        "has priority {}, over a million times the lowest. Bring the priorities closer.",
        "priority",
    )
    back = sheet.find("return_to", pd.Index(rows["node"]))
    rows["return_to"] = np.where(back >= 0, rows["node"].to_numpy()[back], "")
    sheet.refuse(
        (back >= 0) & (kind.to_numpy()[back] == "demand"),
        "returns water to the demand '{}'. Return it to a junction, reservoir or outlet.",
        "return_to",
    )
    # One account spelt in two ways must not become two accounts.
    rows["account"] = rows["account"].groupby(rows["account"].str.casefold()).transform("first")
    return sheet


def _links(path: Path, nodes: Sheet, options: dict[str, str | None]) -> Sheet:
    sheet = read_sheet(path, ("from", "to"), ("link", *_LINK), _LINK, options)
    rows, names = sheet.rows, pd.Index(nodes.rows["node"])
    if rows.empty:
        raise InputError(f"{path} lists no links. Add a line for each river reach and canal.")
    start, end = sheet.find("from", names), sheet.find("to", names)
    rows["from"], rows["to"] = names[start], names[end]
    rows["link"] = rows["link"].where(rows["link"] != "", rows["from"] + " to " + rows["to"])
    sheet.subjects = "link '" + rows["link"] + "'"
    sheet.refuse(
        rows["link"].str.casefold().duplicated(),
        "is listed twice. Remove one, or give each its own name in a column 'link'.",
    )
    sheet.refuse(start == end, "starts and ends at the same node. Correct one end.")
    leaves = nodes.rows["kind"].to_numpy()[start]
    sheet.refuse(leaves == "outlet", "leaves the outlet '{}'. Make that node a junction.", "from")
    sheet.refuse(
        leaves == "demand",
        "leaves the demand '{}'. Start it at the junction that feeds the demand, or give the "
        "demand a return_share and return_to.",
        "from",
    )
    check_cells(sheet, _LINK)
    refuse_dashes(sheet, ("from", "to"), {"capacity": np.ones(len(rows), bool)}, options)
    return sheet


def _check_series(
    nodes: Sheet,
    links: Sheet,
    months: pd.PeriodIndex,
    at_node: dict[str, np.ndarray],
    at_link: dict[str, np.ndarray],
) -> None:
    def refuse(sheet: Sheet, wrong: np.ndarray, problem: str, cure: str) -> None:
        for item in np.flatnonzero(wrong.any(axis=0)):
            when = "" if wrong[:, item].all() else f" in {months[wrong[:, item]][0]}"
            sheet.refuse(np.arange(wrong.shape[1]) == item, f"{problem}{when}. {cure}")

    rows, capacity = nodes.rows, at_node["capacity"]
    for kind, name in (("reservoir", "capacity"), ("demand", "permit")):
        missing = np.isnan(at_node[name]) & (rows["kind"] == kind).to_numpy()
        refuse(nodes, missing, f"is a {kind} without a {name}", "Give one.")
    above, cure = "above its capacity", "Lower it, or raise the capacity."
    refuse(nodes, at_node["min_storage"] > capacity, f"has a min_storage {above}", cure)
    dead = rows["dead_storage"].to_numpy()
    refuse(nodes, dead > capacity, f"has a dead_storage {above}", cure)
    refuse(links, at_link["min_flow"] > at_link["capacity"], f"has a min_flow {above}", cure)
    greatest = np.fmax(capacity.max(axis=0), rows["capacity"])
    nodes.refuse(rows["initial_storage"] > greatest, f"has an initial_storage {above}. {cure}")
    nodes.refuse(rows["final_storage"] > capacity[-1], f"has a final_storage {above}. {cure}")
    refuse(links, at_link["loss"] == 1, "loses all its water", "Give a loss below 1.")
    has_target = rows["return_to"] != ""
    nodes.refuse(
        (at_node["return_share"] > 0).any(axis=0) & ~has_target,
        "has a return_share but no return_to. Name the node that its water returns to.",
    )
    nodes.refuse(
        np.isnan(at_node["return_share"]).all(axis=0) & has_target,
        "has a return_to but no return_share. Give the share of its water that returns.",
    )


def _evaporation(nodes: Sheet, at_node: dict[str, np.ndarray], capacity: np.ndarray) -> np.ndarray:
    """A depth becomes a share of storage by taking the surface to be in proportion to storage."""
    share, depth, rain = (
        np.nan_to_num(at_node[name]) for name in ("evaporation", "evaporation_mm", "rain_mm")
    )
    area = nodes.rows["area_km2"]
    nodes.refuse(
        share.any(axis=0) & depth.any(axis=0), "has both evaporation and evaporation_mm. Keep one."
    )
    for name, given in (("evaporation_mm", depth), ("rain_mm", rain)):
        nodes.refuse(
            given.any(axis=0) & ~(area > 0), f"has {name} but no area_km2. Give its full area."
        )
    full = np.where(capacity.max(axis=0) > 0, capacity.max(axis=0), LARGEST)
    share = share + (depth - rain) * area.fillna(0).to_numpy() * 1e3 / full
    nodes.refuse(
        (np.abs(share) > 1).any(axis=0),
        "would evaporate, or gain from rain, more than its capacity in a month. Check "
        "evaporation_mm and rain_mm (a month's), area_km2 and the unit of volume.",
    )
    return share


def _check_reach(network: Network, nodes: Sheet, listed: np.ndarray) -> None:
    start, end = network.paths()
    graph = sparse.csr_array((np.ones(len(start)), (start, end)), (len(network.nodes),) * 2)
    sources = np.union1d(listed, np.flatnonzero(network.nodes["initial_storage"] > 0))
    distance = dijkstra(graph, indices=sources, min_only=True, unweighted=True)
    nodes.refuse(
        np.isinf(distance) & (nodes.rows["kind"] == "demand"),
        "is a demand that no source reaches. Link it to a node with an inflow or stored water, "
        "and check that each link runs downstream.",
    )
