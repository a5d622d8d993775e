"""Why a network has no allocation: the first month that fails, and the constraints in it."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np
from scipy import sparse

from hydrogrowth.basin.network import Network
from hydrogrowth.basin.programme import TOLERANCE, Linear, losing_nodes, physics
from hydrogrowth.basin.thresholds import choose, find_thresholds
from hydrogrowth.basin.ties import Face
from sam.errors import some

_LISTED = 4


def diagnose(network: Network, headroom: float) -> str | None:
    """What fails in the earliest month that no operation can get through; None if there is none."""
    programme = physics(network, headroom=headroom)
    whole, unit = programme.scaled(), programme.unit
    month_of = np.zeros(len(whole.worth), dtype=int)
    for columns in programme.columns.values():
        month_of[columns.T] = np.arange(len(network.months))
    count, size = len(network.nodes), len(month_of)

    def until(month: int) -> Linear:
        rows = (month + 1) * count
        return replace(whole, matrix=whole.matrix[:rows], supply=whole.supply[:rows])

    def solve(linear: Linear) -> tuple[Linear, Face, np.ndarray] | None:
        bounds = replace(programme, lower=linear.lower[:size] * unit)
        thresholds = find_thresholds(network, bounds)
        if (choice := choose(linear, thresholds)) is None:
            return None
        found = Face.optimal(chosen := thresholds.imposed(linear, choice.shut))
        return found and (chosen, *found)

    month = bisect_left(range(len(network.months)), True, key=lambda k: not solve(until(k)))
    if month == len(network.months):
        return None

    # In that month alone, let each minimum fall short and each node overflow, at a cost.
    linear, soft = until(month), np.flatnonzero((month_of == month) & (whole.lower > 0))
    rows, least = len(linear.supply), linear.lower.copy()
    least[soft] = 0
    minimums = sparse.eye_array(size, format="csr")[soft]
    elastic = replace(linear, lower=least).at_least(minimums, whole.lower[soft])
    elastic = elastic.with_columns(-elastic.matrix[:, size:], -1.0, np.inf)
    # Overflowing where the water enters costs least, and always more than missing a minimum.
    spill_cost = np.where(linear.supply[-count:] > 0, 2.0, 2.001)
    overflow = sparse.eye_array(len(elastic.supply), count, k=-month * count)
    when = network.months[month]
    if (found := solve(elastic.with_columns(overflow, -spill_cost, np.inf))) is None:
        return f"the network's constraints cannot all hold in {when}."
    chosen, face, duals = found
    missed, spilt = np.split(face.x[size + len(soft) :] * unit, [len(soft)])

    def name(column: int, most: bool = False) -> str:
        return _constraint(network, programme.columns, column, most)

    short = missed > TOLERANCE * unit
    faults = [
        f"{name(column)} is {programme.lower[column]:,.10g} m3, and falls short by {gap:,.6g} m3"
        for column, gap in zip(soft[short], missed[short], strict=True)
    ] + [
        f"node '{network.nodes.index[node]}' can neither hold nor pass on {spilt[node]:,.6g} m3"
        for node in np.flatnonzero(spilt > TOLERANCE * unit)
    ]
    reduced = -(linear.matrix.T @ duals[:rows])
    wanted, spared = (reduced > 1e-6) & (programme.only("flow") > 0), reduced < -1e-6
    is_shut, is_held = chosen.upper[:size] < whole.upper, chosen.lower[:size] > whole.lower
    competing = spared & (whole.lower > 0) & ~is_held
    competing[soft[short]] = False
    wanted[soft[short]] |= is_shut[soft[short]]
    limits = [name(column, True) for column in np.flatnonzero(wanted & ~is_shut)[::-1]]
    limits += [name(column) for column in np.flatnonzero(competing)[::-1]]
    limits += [
        _threshold(network, programme.columns, column)
        for column in np.flatnonzero((wanted & is_shut) | (spared & is_held))[::-1]
    ]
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


def _threshold(network: Network, columns: dict[str, np.ndarray], column: int) -> str:
    """The level that holds a storage or a river's loss up, or that keeps a link dry."""
    nodes = {
        "storage": network.of_kind("reservoir"),
        "river_loss": losing_nodes(network),
        "flow": network.positions(network.links["from"]),
    }
    kind = next(kind for kind in nodes if column in columns[kind])
    node = network.nodes.iloc[nodes[kind][np.argwhere(columns[kind] == column)[0][1]]]
    if kind == "river_loss" or not node["dead_storage"]:
        return f"the negative inflow of node '{node.name}'"
    return f"the {'min' if node['dead_is_assumed'] else 'dead'}_storage of reservoir '{node.name}'"


def _some(phrases: list[str]) -> str:
    return some(dict.fromkeys(phrases), _LISTED, "; ")
