"""The network's monthly tables: natural inflows, and any setting that varies in time."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from hydrogrowth.basin.sheets import Sheet, read_sheet, refuse_dashes
from sam import InputError
from sam.errors import some, suggest
from sam.files.dates import read_dates
from sam.files.tables import find_header
from sam.names import Names

LARGEST = 1e18  # far above any river, and below what the solver takes for infinity
_NO_DATA = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -999999)
_SHARES = ("evaporation", "min_share", "return_share", "loss")
# A reach between two gauges can lose water, and rain on a lake can exceed its evaporation.
_SIGNED = ("inflow", "evaporation", "evaporation_mm")
# A month without one of these has no such limit. A gap in any other series is missing data.
_LIMITS = {
    ("link", "capacity"),
    ("link", "min_flow"),
    ("node", "min_storage"),
    ("node", "min_share"),
}
_OF_NODES = {
    **dict.fromkeys(("capacity", "min_storage"), "reservoir"),
    **dict.fromkeys(("evaporation", "evaporation_mm", "rain_mm"), "reservoir"),
    **dict.fromkeys(("permit", "min_share", "return_share"), "demand"),
}
_OF_LINKS = ("capacity", "min_flow", "loss")


def check_cells(sheet: Sheet, columns: Iterable[str]) -> None:
    for name in columns:
        sheet.check_range(name, 1 if name in _SHARES else LARGEST, signed=name in _SIGNED)


def read_inflows(
    path: Path, nodes: Sheet, options: dict[str, str | None]
) -> tuple[pd.PeriodIndex, np.ndarray, np.ndarray]:
    """The months, the nodes that have inflows, and those inflows by month."""
    names = pd.Index(nodes.rows["node"])
    sheet = _inflow_lines(path, names, options)
    rows = sheet.rows
    if rows.empty:
        raise InputError(f"{path} lists no inflows. Add a line for each source and month.")
    node = sheet.find("node", names)
    sheet.subjects = "node '" + rows["node"] + "'"
    sheet.refuse(rows["inflow"].isna(), "has no inflow for {}. Give one, even if 0.", "month")
    sheet.refuse(
        rows["inflow"].isin(_NO_DATA),
        "has the inflow {}, which gauges write for a missing value. Give that month's inflow.",
        "inflow",
    )
    check_cells(sheet, ["inflow"])
    sheet.refuse(
        nodes.rows["kind"].to_numpy()[node] == "demand",
        "is a demand, which cannot have an inflow. Give it to a junction linked to the demand.",
    )
    year, month = _dates(sheet, seasonal=False)
    serial = 12 * year + month - 1
    sheet.refuse(
        pd.MultiIndex.from_arrays([node, serial]).duplicated(),
        "has a second inflow for the month of {}. Give one total a month.",
        "month",
    )
    months = pd.period_range(_period(serial.min()), _period(serial.max()), freq="M")
    listed, column, counts = np.unique(node, return_inverse=True, return_counts=True)
    for short in listed[counts < len(months)]:
        missing = months.delete(serial[node == short] - serial.min())
        raise InputError(
            f"{path}: node '{names[short]}' has no inflow for {some(missing, 1)}. The file runs "
            f"from {months[0]} to {months[-1]}; give every month, even if its inflow is 0."
        )
    inflows = np.zeros((len(months), len(listed)))
    inflows[serial - serial.min(), column] = rows["inflow"]
    return months, listed, inflows


def _inflow_lines(path: Path, names: pd.Index, options: dict[str, str | None]) -> Sheet:
    """A line for each month and node, whether the file has that or a column for each node."""
    columns = find_header(path, ["month"], None, options["encoding"]).names
    nodes = Names(names)
    if "node" in columns or ("inflow" in columns and not nodes.get("inflow")):
        return read_sheet(path, ("month", "node", "inflow"), ("year",), ("inflow",), options)
    sources = [written for written in columns.values() if nodes.get(written)]
    for key, written in columns.items():
        if written not in sources and key not in (
            "month",
            "year",
            "note",
            "notes",
            "remarks",
            "comments",
        ):
            raise InputError(
                f"{path}: the column '{written}' is not a node of the network. "
                f"{suggest(written, names)} Give a column for each source, or the columns month, "
                "node and inflow."
            )
    wide = read_sheet(path, ("month",), ("year", *sources), sources, options).rows
    rows = wide.melt(["month", "year"], sources, "node", "cell", ignore_index=False)
    return Sheet(path, rows.rename(columns={"cell": "inflow"}), rows["node"])


def read_monthly(
    path: Path | None,
    nodes: Sheet,
    links: Sheet,
    months: pd.PeriodIndex,
    options: dict[str, str | None],
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Each setting of the nodes and of the links by month; NaN where none is given."""
    at_node, at_link = (
        {name: np.tile(sheet.rows[name].to_numpy(float), (len(months), 1)) for name in names}
        for sheet, names in ((nodes, _OF_NODES), (links, _OF_LINKS))
    )
    if path is None:
        return at_node, at_link
    settings = list(dict.fromkeys([*_OF_NODES, *_OF_LINKS]))
    sheet = read_sheet(path, ("month",), ("year", "node", "link", *settings), settings, options)
    rows = sheet.rows
    if rows.empty:
        return at_node, at_link
    node = sheet.find("node", pd.Index(nodes.rows["node"]))
    link = sheet.find("link", pd.Index(links.rows["link"]), "link")
    sheet.refuse((node >= 0) == (link >= 0), "must name either a node or a link. Fill in one.")
    kind = np.where(node >= 0, nodes.rows["kind"].to_numpy()[node], "link")
    sheet.subjects = pd.Series(kind, rows.index) + " '" + rows["node"] + rows["link"] + "'"
    check_cells(sheet, settings)
    year, month = _dates(sheet, seasonal=True)
    applies = {
        name: (kind == _OF_NODES.get(name)) | ((kind == "link") & (name in _OF_LINKS))
        for name in settings
    }
    refuse_dashes(sheet, ("month",), applies, options)
    for name, fits in applies.items():
        sheet.refuse((rows[name].abs() > 0) & ~fits, f"cannot have a {name}. Empty the cell.")
        given = rows[name].notna().to_numpy() & fits
        sheet.refuse(
            given & pd.MultiIndex.from_arrays([given, node, link, year, month]).duplicated(),
            f"has a second {name} for month {{}}. Keep one.",
            "month",
        )
        for item, series in ((node, at_node), (link, at_link)):
            mine = given & (item >= 0)
            if not mine.any():
                continue
            # A dated line overrides a seasonal one, which overrides the constant.
            for calendar in range(1, 13):
                lines = mine & (year == 0) & (month == calendar)
                series[name][np.ix_(months.month == calendar, item[lines])] = rows[name][lines]
            step = 12 * (year - months[0].year) + month - months[0].month
            lines = mine & (year > 0) & (step >= 0) & (step < len(months))
            series[name][step[lines], item[lines]] = rows[name][lines]
            if ("node" if item is node else "link", name) in _LIMITS:
                continue
            gaps = np.isnan(series[name])
            for gapped in np.intersect1d(item[mine], np.flatnonzero(gaps.any(axis=0))):
                sheet.refuse(
                    mine & (item == gapped),
                    f"has a {name} for some months, but none for {months[gaps[:, gapped]][0]}. "
                    f"Add that month, or give a {name} for all other months in "
                    f"{(nodes if item is node else links).path.name}.",
                )
    return at_node, at_link


def _dates(sheet: Sheet, seasonal: bool) -> tuple[np.ndarray, np.ndarray]:
    month, year = sheet.rows["month"], sheet.rows["year"]
    whole = month.where((year == "") | month.str.contains(r"\d{4}"), month + " " + year)
    dates = read_dates(whole, sheet.path, seasonal=seasonal)
    sheet.refuse(
        (year != "") & (year != dates["year"].astype(str)),
        "has a year that is not that of its month, {}. Correct one.",
        "month",
    )
    return dates["year"].to_numpy(), dates["month"].to_numpy()


def _period(serial: int) -> pd.Period:
    return pd.Period(year=serial // 12, month=serial % 12 + 1, freq="M")
