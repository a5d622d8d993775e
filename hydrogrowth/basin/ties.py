"""Choosing among equally good allocations by stated rules instead of by the order of the rows."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hydrogrowth.basin.programme import TOLERANCE, NoAllocation, maximise

# A variable this near a bound, in the solver's units, is at it.
AT_BOUND = 10 * TOLERANCE
# Breakpoints around the last answer, in units of a spacing that shrinks fourfold to _FINEST.
_OFFSETS = np.arange(-5, 6)
_FINEST = 2e-7


@dataclass
class Face:
    """The allocations that are best by every rule so far, and one of them, `x`."""

    matrix: sparse.csc_array
    x: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def keep_best(self, worth: np.ndarray, duals: np.ndarray) -> None:
        """Hold every variable that cannot move without lowering `worth @ x`."""
        reduced = worth - self.matrix.T @ duals
        size = np.abs(worth) + abs(self.matrix).T @ np.abs(duals)
        self.hold(np.abs(reduced) > TOLERANCE * (1 + size))

    def hold(self, columns: np.ndarray) -> None:
        self.lower[columns] = self.upper[columns] = self.x[columns]

    def prefer(self, worth: np.ndarray) -> None:
        """Keep the allocations with the greatest `worth @ x`."""
        columns, rows, matrix = self._movable(worth != 0)
        if not len(columns):
            return
        worth, x = worth / np.abs(worth).max(), self.x[columns]
        duals = np.zeros(self.matrix.shape[0])
        move, duals[rows] = _move(
            worth[columns], matrix, self.lower[columns] - x, self.upper[columns] - x
        )
        self.x[columns] += move
        moved = np.zeros(len(worth))
        moved[columns] = worth[columns]
        self.keep_best(moved, duals)

    def share_equally(self, size: np.ndarray) -> None:
        """Fill the variables that have a `size` to shares of it that are as equal as can be.

        That is the least sum of `(size - x)^2 / size`, which is unique. It is found by linear
        programmes whose breakpoints close in on it, so that every round balances exactly.
        """
        columns, _, matrix = self._movable(size > 0)
        shared, others = columns[size[columns] > 0], columns[size[columns] == 0]
        if not len(shared):
            return
        pieces = len(_OFFSETS) - 1
        place = np.searchsorted(columns, np.concatenate([others, np.repeat(shared, pieces)]))
        matrix, whole = matrix[:, place], size[shared, None]
        spacing = 0.25
        while spacing > _FINEST:
            x = self.x[shared, None]
            low, high = self.lower[shared, None] - x, self.upper[shared, None] - x
            edges = np.clip(spacing * whole * _OFFSETS, np.minimum(low, 0), np.maximum(high, 0))
            start, end = edges[:, :-1], edges[:, 1:]
            slope = 1 - (x + (start + end) / 2) / whole
            # Pieces below the present point can only fall, and those above it only rise.
            falls, width = _OFFSETS[:-1] < 0, end - start
            move, _ = _move(
                np.append(np.zeros(len(others)), slope),
                matrix,
                np.append(self.lower[others] - self.x[others], -width * falls),
                np.append(self.upper[others] - self.x[others], width * ~falls),
            )
            self.x[others] += move[: len(others)]
            change = move[len(others) :].reshape(-1, pieces).sum(axis=1)
            self.x[shared] += change
            # A variable at the last breakpoint may have further to go.
            if (np.abs(change) < (_OFFSETS[-1] - 0.5) * spacing * size[shared] + AT_BOUND).all():
                spacing /= 4
        self.hold(size > 0)

    def _movable(self, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray, sparse.csc_array]:
        """The part of the programme that can move together with a wanted variable."""
        pattern = (self.matrix != 0).astype(np.int32)
        free = self.lower < self.upper
        # A variable that is the last free one in a row is fixed by that row.
        while (stuck := free & (pattern.T @ (pattern @ free == 1) > 0)).any():
            free &= ~stuck
        columns = np.flatnonzero(free)
        part = pattern[:, columns]
        graph = sparse.block_array([[None, part], [part.T, None]])
        _, group = connected_components(graph, directed=False)
        of_row, of_column = np.split(group, [part.shape[0]])
        needed = np.unique(of_column[wanted[columns]])
        columns, rows = columns[np.isin(of_column, needed)], np.flatnonzero(np.isin(of_row, needed))
        return columns, rows, self.matrix[:, columns][rows]


def snapped(x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """`x` without the rounding errors that keep a variable just off its bound."""
    nearest = np.where(x - lower <= upper - x, lower, upper)
    return np.where(np.minimum(x - lower, upper - x) < AT_BOUND, nearest, x)


def _move(
    worth: np.ndarray, matrix: sparse.csc_array, down: np.ndarray, up: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    # Solving for the change keeps "no change" feasible whatever the earlier rounding errors.
    found = maximise(
        worth, matrix, np.zeros(matrix.shape[0]), np.minimum(down, 0), np.maximum(up, 0)
    )
    if found is None:
        raise NoAllocation(
            "the solver lost accuracy on the network. Check that all volumes are in one unit."
        )
    return found
