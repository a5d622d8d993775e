"""Why a network has no allocation: the first month that fails, and the constraints in it."""

from bisect import bisect_left

import numpy as np
from scipy import sparse

from hydrogrowth.basin.network import Network
from hydrogrowth.basin.programme import TOLERANCE, maximise, physics

_LISTED = 4


def diagnose(network: Network, headroom: float) -> str | None:
    """What fails in the earliest month that no operation can get through; None if there is none."""
    programme = physics(network, headroom=headroom)
    matrix, unit = programme.matrix(), programme.unit
    supply, lower, upper = (
        side / unit for side in (programme.supply, programme.lower, programme.upper)
    )
    month_of = np.zeros(len(lower), dtype=int)
    for columns in programme.columns.values():
        month_of[columns.T] = np.arange(len(network.months))
    count = len(network.nodes)

    def until(month: int) -> tuple[np.ndarray, sparse.csc_array, np.ndarray]:
        columns, rows = np.flatnonzero(month_of <= month), (month + 1) * count
        return columns, matrix[:, columns][:rows], supply[:rows]

    def fails(month: int) -> bool:
        columns, part, water = until(month)
        return maximise(np.zeros(len(columns)), part, water, lower[columns], upper[columns]) is None

    month = bisect_left(range(len(network.months)), True, key=fails)
    if month == len(network.months):
        return None

    # In that month alone, let each minimum fall short and each node overflow, at a cost.
    columns, part, water = until(month)
    soft = np.flatnonzero((month_of[columns] == month) & (lower[columns] > 0))
    overflow = sparse.eye_array(len(water), count, k=-month * count)
    elastic = sparse.hstack([part, -part[:, soft], overflow], format="csc")
    # Overflowing where the water enters costs least, and always more than missing a minimum.
    spill_cost = np.where(water[-count:] > 0, 2.0, 2.001)
    worth = -np.concatenate([np.zeros(len(columns)), np.ones(len(soft)), spill_cost])
    found = maximise(
        worth,
        elastic,
        water,
        np.append(lower[columns], np.zeros(len(soft) + count)),
        np.concatenate([upper[columns], lower[columns[soft]], np.full(count, np.inf)]),
    )
    when = network.months[month]
    if found is None:
        return f"the network's constraints cannot all hold in {when}."
    x, duals = found
    _, missed, spilt = np.split(x * unit, [len(columns), len(columns) + len(soft)])

    def name(column: int, most: bool = False) -> str:
        return _constraint(network, programme.columns, column, most)

    short = missed > TOLERANCE * unit
    faults = [
        f"{name(column)} is {programme.lower[column]:,.10g} m3, and falls short by {gap:,.6g} m3"
        for column, gap in zip(columns[soft[short]], missed[short], strict=True)
    ] + [
        f"node '{network.nodes.index[node]}' can neither hold nor pass on {spilt[node]:,.6g} m3"
        for node in np.flatnonzero(spilt > TOLERANCE * unit)
    ]
    reduced = -(part.T @ duals)
    full = (reduced > 1e-6) & np.isin(columns, programme.columns["flow"])
    competing = (reduced < -1e-6) & (lower[columns] > 0)
    competing[soft[short]] = False
    limits = [name(column, True) for column in columns[full][::-1]]
    limits += [name(column) for column in columns[competing][::-1]]
    cure = (
        "Lower a minimum, raise a capacity or check the inflows."
        if short.any()
        else "Link the node to an outlet, for its spills, or raise a capacity downstream."
    )
    return (
        f"the network first fails in {when}, however it is run: {_some(faults)}. "
        + (f"Also binding: {_some(limits)}. " if limits else "")
        + cure
    )


def _constraint(network: Network, columns: dict[str, np.ndarray], column: int, most: bool) -> str:
    kind = next(kind for kind, positions in columns.items() if column in positions)
    month, place = np.argwhere(columns[kind] == column)[0][:2]
    if kind == "flow":
        what = f"{'capacity' if most else 'min_flow'} of link '{network.links.index[place]}'"
    elif kind == "delivery":
        what = f"min_share of demand '{network.nodes.index[network.of_kind('demand')[place]]}'"
    else:
        node = network.of_kind("reservoir")[place]
        final = month == len(network.months) - 1 and (
            network.nodes["final_storage"].iloc[node] > network.min_storage[month, node]
        )
        what = f"{'final' if final else 'min'}_storage of reservoir '{network.nodes.index[node]}'"
    return f"the {what}"


def _some(phrases: list[str]) -> str:
    distinct = list(dict.fromkeys(phrases))
    more = f"; and {len(distinct) - _LISTED} more" if len(distinct) > _LISTED else ""
    return "; ".join(distinct[:_LISTED]) + more
