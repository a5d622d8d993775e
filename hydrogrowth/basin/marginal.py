"""Marginal values that are true one-sided derivatives of the objective.

Where a reservoir is exactly empty or a river dry, many duals are optimal and a solver returns
any of them. The gain from one more m3 in a row is the least of its optimal duals, and the loss
from one m3 less is the greatest. Both are found here by searching the set of optimal duals.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hydrogrowth.basin.programme import NoAllocation, highs

# Duals are searched within this many times the largest worth. One that goes beyond _INFINITE
# times it is unbounded: the extra m3 has nowhere to go, or the missing one cannot be spared.
_BOX, _INFINITE = 1e6, 1e3


@dataclass(frozen=True)
class Optimum:
    """A solved programme: its matrix, one set of duals, and which way each variable can move."""

    matrix: sparse.csc_array
    worth: np.ndarray
    duals: np.ndarray
    can_rise: np.ndarray
    can_fall: np.ndarray

    def derivative(self, rows: np.ndarray, side: int) -> np.ndarray:
        """The objective's slope in the supply of `rows`: above it for side 1, below for -1."""
        # With z = side * (dual - self.duals), find each row's least z. A variable that can rise
        # or fall must not gain by it, and one that can do both ties its rows' duals together.
        columns = self.matrix.T.tocsr()
        reduced = self.worth - columns @ self.duals
        both = self.can_rise & self.can_fall
        free, group = _merged(columns[both])
        way = np.where(self.can_rise, 1.0, -1.0)
        one = np.flatnonzero(self.can_rise ^ self.can_fall)
        bounded = sparse.diags_array(-side * way[one]) @ columns[one]
        slack = np.maximum(-way[one] * reduced[one], 0)
        ties, limits = columns[both][:, free], bounded[:, free]
        ties, kept = ties[np.diff(ties.indptr) > 0], np.diff(limits.indptr) > 0

        scale = max(np.abs(self.worth).max(initial=0), np.abs(self.duals).max(initial=0)) or 1.0
        z = np.zeros(len(self.duals))
        wanted = np.isin(free, rows)
        if wanted.any():
            z[free] = _least(ties, limits[kept], slack[kept], group, wanted, _BOX * scale)
        z[z < -_INFINITE * scale] = -np.inf
        slope = (self.duals + side * z)[rows]
        return np.where(np.abs(slope) < 1e-12 * scale, 0.0, slope)


def _merged(ties: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """The rows whose duals the ties leave open, and for each a group that moves as one."""
    pattern = (ties != 0).astype(np.int32)
    free = np.ones(ties.shape[1], dtype=bool)
    while (pinned := free & (pattern.T @ (pattern @ free == 1) > 0)).any():
        free &= ~pinned
    rows = np.flatnonzero(free)
    part = ties[:, rows]
    pairs = abs(part[_monotone(part)])
    return rows, connected_components(pairs.T @ pairs, directed=False)[1]


def _monotone(constraints: sparse.csr_array) -> np.ndarray:
    """Which constraints have at most one coefficient of each sign."""
    return ((constraints > 0).sum(axis=1) <= 1) & ((constraints < 0).sum(axis=1) <= 1)


def _least(
    ties: sparse.csr_array,
    limits: sparse.csr_array,
    slack: np.ndarray,
    group: np.ndarray,
    wanted: np.ndarray,
    box: float,
) -> np.ndarray:
    """The least value of each wanted z, where `ties @ z = 0` and `limits @ z <= slack`."""
    every = sparse.vstack([ties, limits], format="csr")
    _, block = connected_components(abs(every).T @ abs(every), directed=False)

    def solve(targets: np.ndarray) -> np.ndarray:
        inside = np.isin(block, block[targets])
        tied, limited = (abs(part) @ inside > 0 for part in (ties, limits))
        result = highs(
            targets[inside].astype(float),
            np.tile([-box, box], (inside.sum(), 1)),
            A_eq=ties[tied][:, inside],
            b_eq=np.zeros(tied.sum()),
            A_ub=limits[limited][:, inside],
            b_ub=slack[limited],
        )
        if not result.success:
            raise NoAllocation("the solver lost accuracy on the network's marginal values.")
        z = np.zeros(len(block))
        z[inside] = result.x
        return z

    # Monotone constraints, as all of a pure network's are, admit one point at which every z is
    # least, so one solve serves them all.
    least = np.minimum(solve(wanted), 0)
    # Pooling by account breaks that. There, each group that no simple bound shows to be at its
    # least gets a solve of its own, shared with groups in unconnected blocks.
    pending = wanted & np.isin(block, block[every[~_monotone(every)].indices])
    if pending.any():
        floor = _floor(ties, limits, slack, box) + 1e-15 * box
        while (pending := pending & (least > floor) & (least > -box * _INFINITE / _BOX)).any():
            candidates = np.flatnonzero(pending)
            chosen = candidates[np.unique(block[candidates], return_index=True)[1]]
            least = np.minimum(least, solve(np.isin(np.arange(len(block)), chosen)))
            pending &= ~np.isin(group, group[chosen])
    return least


def _floor(
    ties: sparse.csr_array, limits: sparse.csr_array, slack: np.ndarray, box: float
) -> np.ndarray:
    """Lower bounds on z, from passing each variable's bounds through the constraints."""
    every = sparse.vstack([ties, -ties, limits], format="coo")
    room = np.concatenate([np.zeros(2 * ties.shape[0]), slack])
    row, column, share = every.row, every.col, every.data
    # reach[0] is how far each z can fall below zero, and reach[1] how far it can rise.
    reach = np.full((2, every.shape[1]), np.inf)
    tightens = (share > 0).astype(int)
    for _ in range(200):
        relief = np.abs(share) * reach[1 - tightens, column]
        open_ended = np.isinf(relief)
        relief[open_ended] = 0
        others = np.maximum(np.bincount(row, relief, len(room))[row] - relief, 0)
        others[np.bincount(row, open_ended, len(room))[row] > open_ended] = np.inf
        before = reach.copy()
        np.minimum.at(reach, (tightens, column), (room[row] + others) / np.abs(share))
        if np.array_equal(before, reach):
            break
    return -np.minimum(reach[0], box)
