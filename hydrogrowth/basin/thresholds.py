"""Levels that water must reach before any can leave a node.

A reservoir releases nothing below its dead storage, and a reach that loses water passes none on
until its loss is met. Nobody has to supply either, so they are not minimums: in each month, either
the level is reached or the node is shut. Once that is chosen, the programme is linear again.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from hydrogrowth.basin.network import Network
from hydrogrowth.basin.programme import Linear, Programme, losing_nodes
from hydrogrowth.basin.ties import AT_BOUND, Face

EXACT_SIZE = 1_000_000  # choices times variables, up to which branch and bound is quick
GAP = 1e-5  # a choice this near the bound, in relative terms, is the best
_MOST_BRANCHES, _MOST_ROUNDS = 200, 40


@dataclass(frozen=True)
class Thresholds:
    """Each is a node in a month. Volumes are in the solver's units."""

    column: np.ndarray  # the variable that must reach the level
    level: np.ndarray
    floor: np.ndarray  # the least that it can fall to, however the network is run
    behind: sparse.csr_array  # by threshold, the variables that are zero while it is shut
    most: np.ndarray  # a bound on each of those

    def passing(self, x: np.ndarray) -> np.ndarray:
        return self.behind @ x[: self.behind.shape[1]]

    def lacking(self, x: np.ndarray) -> np.ndarray:
        return self.level - x[self.column]

    def imposed(self, on: Linear, shut: np.ndarray, reached: np.ndarray | None = None) -> Linear:
        """The programme with these nodes `shut`, and the level `reached` at those or the rest."""
        reached = ~shut if reached is None else reached
        lower, upper = on.lower.copy(), on.upper.copy()
        np.maximum.at(lower, self.column, np.where(reached, self.level, self.floor * ~shut))
        upper[self.behind[shut].indices] = 0
        return replace(on, lower=lower, upper=upper)


class Choice(NamedTuple):
    shut: np.ndarray  # by threshold
    bound: float  # no other choice gives the objective more than this; NaN if there is no other


def find_thresholds(network: Network, programme: Programme) -> Thresholds:
    columns, reservoirs = programme.columns, network.of_kind("reservoir")
    row = np.arange(network.inflow.size).reshape(network.inflow.shape)

    def at(nodes: np.ndarray, kind: str) -> sparse.csr_array:
        """By month and node, the variables of a kind that belong to it."""
        cells = row[:, nodes].ravel(), columns[kind].ravel()
        return sparse.csr_array((np.ones(len(cells[0])), cells), (row.size, len(programme.worth)))

    released = at(network.positions(network.links["from"]), "flow")
    kept = released + at(reservoirs, "storage") + at(network.of_kind("outlet"), "outflow")

    dead = np.broadcast_to(network.nodes["dead_storage"].to_numpy(), row.shape)[:, reservoirs]
    half, floor = network.evaporation[:, reservoirs] / 2, np.zeros(dead.shape)
    storage = network.nodes["initial_storage"].to_numpy()[reservoirs]
    for month, inflow in enumerate(network.inflow[:, reservoirs]):
        undrawn = (storage * (1 - half[month]) + inflow) / (1 + half[month])
        floor[month] = storage = np.clip(undrawn, 0, dead[month])
    floor = np.maximum(floor, programme.lower[columns["storage"]])
    loss = programme.upper[columns["river_loss"]]
    has_dead, has_loss = dead > 0, loss > 0
    dams, reaches = row[:, reservoirs][has_dead], row[:, losing_nodes(network)][has_loss]

    # No more can leave a node than the basin holds (with a month's rain), gets and reuses.
    water = 3 * network.capacity.max(axis=0).sum() + network.min_flow.sum(axis=1)
    water += programme.supply[row].sum(axis=1)
    water += programme.upper[columns["delivery"]].sum(axis=(1, 2))
    return Thresholds(
        column=np.append(columns["storage"][has_dead], columns["river_loss"][has_loss]),
        level=np.append(dead[has_dead], loss[has_loss]) / programme.unit,
        floor=np.append(floor[has_dead], np.zeros(len(reaches))) / programme.unit,
        behind=sparse.vstack([released[dams], kept[reaches]], format="csr"),
        most=water[np.append(dams, reaches) // len(network.nodes)] / programme.unit,
    )


def choose(
    linear: Linear, thresholds: Thresholds, known: np.ndarray | None = None
) -> Choice | None:
    """The nodes and months to shut for the greatest objective; None if no choice is feasible.

    `known` is a feasible choice, which is kept unless a better one is found.
    """
    nothing = np.zeros(len(thresholds.column), bool)
    if not (undecided := thresholds.floor < thresholds.level).any():
        return Choice(nothing, np.nan)
    if (x := _best(thresholds.imposed(linear, nothing, nothing), thresholds)) is None:
        return None
    bound = float(linear.worth @ x)
    if not _breached(thresholds, x).any():
        return Choice(thresholds.lacking(x) > AT_BOUND, bound)
    is_small = undecided.sum() * len(x) <= EXACT_SIZE
    starts = [known, _rounded(linear, thresholds, x)]
    if is_small or all(each is None for each in starts):
        exact, bound = _branch_and_bound(linear, thresholds, bound)
        starts.append(exact)
    best, greatest = None, -np.inf
    for start in starts:
        shut, objective = improved(linear, thresholds, start)
        if objective - GAP * abs(bound) / 10 > greatest:
            best, greatest = shut, objective
    return None if best is None else Choice(best, bound)


def improved(
    linear: Linear, thresholds: Thresholds, shut: np.ndarray | None
) -> tuple[np.ndarray | None, float]:
    """A choice that is at least as good as `shut`, and its objective.

    A node that is just at its level and passes nothing can be called open or shut. Calling it
    each in turn keeps the allocation feasible, and frees it to move one way and then the other.
    """
    x = None if shut is None else _best(thresholds.imposed(linear, shut), thresholds)
    if x is None:
        return None, -np.inf
    stalled = 0
    for turn in range(_MOST_ROUNDS):
        before, lacking = x, thresholds.lacking(x)
        trial = lacking > AT_BOUND
        if turn % 2:
            trial |= (lacking > -AT_BOUND) & (thresholds.passing(x) <= AT_BOUND)
            trial &= thresholds.floor < thresholds.level
        if not np.array_equal(trial, shut):  # type: ignore[arg-type]
            found = _best(thresholds.imposed(linear, trial), thresholds)
            x, shut = (x, shut) if found is None else (found, trial)
        gain = linear.worth @ (x - before) > 1e-10 * abs(linear.worth @ x)
        gain |= (x - before)[thresholds.column].sum() > 1e3 * AT_BOUND
        if (stalled := 0 if gain else stalled + 1) == 2:
            break
    return thresholds.lacking(x) > AT_BOUND, float(linear.worth @ x)


def _best(linear: Linear, thresholds: Thresholds) -> np.ndarray | None:
    """Of the best allocations, one that leaves the most water at the thresholds."""
    if (solved := Face.optimal(linear)) is None:
        return None
    face, _ = solved
    face.prefer(np.bincount(thresholds.column, minlength=len(face.x)).astype(float))
    return face.x


def _breached(thresholds: Thresholds, x: np.ndarray) -> np.ndarray:
    return (thresholds.lacking(x) > AT_BOUND) & (thresholds.passing(x) > AT_BOUND)


def _rounded(linear: Linear, thresholds: Thresholds, x: np.ndarray) -> np.ndarray | None:
    """Where `x` passes water too soon, reach the level if that water is enough, or else shut."""
    shut, reached = np.zeros((2, len(thresholds.column)), bool)
    must_pass = thresholds.passing(linear.lower) > 0
    while len(wrong := np.flatnonzero(_breached(thresholds, x) & ~shut & ~reached)):
        enough = np.log(thresholds.passing(x)[wrong] / thresholds.lacking(x)[wrong])
        enough[must_pass[wrong]] = np.inf
        order = np.argsort(-np.abs(enough), kind="stable")
        wrong, opens = wrong[order], enough[order] >= 0
        # If these cannot all hold, settle only the clearest; at last, settle one the other way.
        counts = [len(wrong) >> k for k in range(len(wrong).bit_length())]
        for trial in [*(opens[:count] for count in counts), ~opens[:1]]:
            shut[wrong] = reached[wrong] = False
            shut[wrong[: len(trial)]], reached[wrong[: len(trial)]] = ~trial, trial
            if (found := _best(thresholds.imposed(linear, shut, reached), thresholds)) is not None:
                x = found
                break
        else:
            return None
    return thresholds.lacking(x) > AT_BOUND


def _branch_and_bound(
    linear: Linear, thresholds: Thresholds, bound: float
) -> tuple[np.ndarray | None, float]:
    """The choice of a mixed-integer programme, and a tighter `bound` on the objective."""
    shut = np.zeros(len(thresholds.column), bool)
    relaxed = thresholds.imposed(linear, shut, shut)
    choices = np.flatnonzero(thresholds.floor < thresholds.level)
    size, zeros, floor = len(linear.worth), np.zeros(len(choices)), thresholds.floor[choices]
    variables, passing = sparse.eye_array(size, format="csr"), thresholds.behind[choices].tocoo()
    # A row for each variable that passes, since the solver can then bound it by its own users.
    most = np.minimum(thresholds.most[choices][passing.row], linear.upper[passing.col])
    cells = np.arange(passing.nnz), passing.row
    # With z = 1 where a node is open: x >= floor + (level - floor) z, and what passes <= most z.
    rows = [
        [linear.matrix, None],
        [
            variables[thresholds.column[choices]],
            sparse.diags_array(floor - thresholds.level[choices]),
        ],
        [-variables[passing.col], sparse.csr_array((most, cells), (passing.nnz, len(choices)))],
    ]
    result = milp(
        np.append(-linear.worth, zeros),
        integrality=np.append(np.zeros(size), zeros + 1),
        bounds=Bounds(np.append(relaxed.lower, zeros), np.append(relaxed.upper, zeros + 1)),
        constraints=LinearConstraint(
            sparse.block_array(rows),
            np.concatenate([linear.supply, floor, 0 * most]),
            np.concatenate([linear.supply, zeros + np.inf, most + np.inf]),
        ),
        options={"mip_rel_gap": GAP, "node_limit": _MOST_BRANCHES},
    )
    if result.x is None:
        return None, bound
    shut[choices] = result.x[size:] < 0.5
    return shut, min(bound, -result.mip_dual_bound)
