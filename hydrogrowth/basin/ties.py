"""Choosing among equally good allocations by stated rules instead of by the order of the rows."""

from dataclasses import dataclass

import numpy as np
import piqp
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hydrogrowth.basin.programme import TOLERANCE, Linear, NoAllocation, maximise

# A variable this near a bound, in the solver's units, is at it.
AT_BOUND = 10 * TOLERANCE
# An interior point stops short of its bounds. Within this share of a permit, it is at one.
_ALMOST = 1e-5
_INACCURATE = "the solver lost accuracy on the network. Check that all volumes are in one unit."


@dataclass
class Face:
    """The allocations that are best by every rule so far, and one of them, `x`."""

    matrix: sparse.csc_array
    x: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def optimal(cls, linear: Linear) -> "tuple[Face, np.ndarray] | None":
        """The best allocations of a programme, and one set of duals; None if it is infeasible."""
        lower, upper = linear.lower, linear.upper
        if (lower > upper).any():
            return None
        if (found := maximise(linear.worth, linear.matrix, linear.supply, lower, upper)) is None:
            return None
        face = cls(linear.matrix, snapped(found[0], lower, upper), lower.copy(), upper.copy())
        face.keep_best(linear.worth, found[1])
        return face, found[1]

    @classmethod
    def around(cls, linear: Linear, x: np.ndarray) -> "Face":
        """All the allocations of a programme, of which `x` is one."""
        return cls(linear.matrix, x.copy(), linear.lower.copy(), linear.upper.copy())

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
        worth = worth / np.abs(worth).max()
        duals = np.zeros(self.matrix.shape[0])
        move, duals[rows] = _move(worth[columns], matrix, *self._room(columns))
        self.x[columns] += move
        moved = np.zeros(len(worth))
        moved[columns] = worth[columns]
        self.keep_best(moved, duals)

    def share_equally(self, size: np.ndarray) -> None:
        """Fill the variables that have a `size` to shares of it that are as equal as can be.

        That is the least sum of `(size - x)^2 / size`, which is unique. An interior-point method
        finds it, and a linear programme then takes the nearest point that balances exactly.
        """
        columns, _, matrix = self._movable(size > 0)
        if not (shared := size[columns] > 0).any():
            return
        x, whole = self.x[columns], size[columns]
        down, up = self._room(columns)
        wanted = _least_squares(matrix, whole - x, whole, down, up)[shared]
        low, high = down[shared], up[shared]
        nearest = np.where(wanted - low <= high - wanted, low, high)
        at_bound = np.abs(nearest - wanted) < _ALMOST * whole[shared]
        wanted, weight = np.where(at_bound, nearest, wanted.clip(low, high)), 1 + 9.0 * at_bound
        # Each move is a part that gains up to what is wanted, and an excess that loses.
        worth, up[shared] = np.zeros(len(columns)), wanted
        worth[shared] = weight
        move, _ = _move(
            np.append(worth, -weight),
            sparse.hstack([matrix, matrix[:, shared]], format="csc"),
            np.append(down, 0 * wanted),
            np.append(up, high - wanted),
        )
        self.x[columns] += move[: len(columns)]
        self.x[columns[shared]] += move[len(columns) :]
        self.hold(size > 0)

    def _room(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = self.x[columns]
        return np.minimum(self.lower[columns] - x, 0), np.maximum(self.upper[columns] - x, 0)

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


def _least_squares(
    matrix: sparse.csc_array, short: np.ndarray, size: np.ndarray, down: np.ndarray, up: np.ndarray
) -> np.ndarray:
    """The balanced move with the least sum of `(short - move)^2 / size`, where there is a size."""
    unit = size[size > 0].mean()  # the solver is reliable only on numbers near 1
    weight = np.divide(unit, size, out=np.zeros(len(size)), where=size > 0)
    for tolerance in (1e-12, 1e-10, 1e-8):
        solver = piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = tolerance
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = tolerance
        solver.settings.iterative_refinement_always_enabled = True
        solver.settings.max_iter = 80
        solver.setup(
            P=sparse.diags_array(weight, format="csc"),
            c=-weight * short / unit,
            A=matrix,
            b=np.zeros(matrix.shape[0]),
            x_l=down / unit,
            x_u=up / unit,
        )
        if solver.solve() == piqp.PIQP_SOLVED:
            return unit * solver.result.x
    raise NoAllocation(_INACCURATE)


def _move(
    worth: np.ndarray, matrix: sparse.csc_array, down: np.ndarray, up: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    # Solving for the change keeps "no change" feasible whatever the earlier rounding errors.
    if (found := maximise(worth, matrix, np.zeros(matrix.shape[0]), down, up)) is None:
        raise NoAllocation(_INACCURATE)
    return found
