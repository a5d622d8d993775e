"""An interval in cells, each with a polynomial on Chebyshev nodes, and linear problems on it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from growth.arrays import Numbers
from growth.numerics.mesh import basis, lagrange

_DENSE_UP_TO = 700  # unknowns
_TAYLOR_TERMS = 14


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells between `edges`. Neighbours share the node at which they meet."""

    edges: np.ndarray
    count: int = 12  # nodes in a cell

    def _spread(self, points: np.ndarray) -> np.ndarray:
        return (self.edges[:-1, None] + np.diff(self.edges)[:, None] * points).ravel()

    @cached_property
    def nodes(self) -> np.ndarray:
        return np.append(self._spread(basis(self.count).nodes[:-1]), self.edges[-1])

    @cached_property
    def between(self) -> np.ndarray:
        return self._spread(basis(self.count).between)

    @cached_property
    def slopes(self) -> np.ndarray:
        """Two matrices that differentiate: where cells meet, from the left and from the right."""
        size, step = len(self.nodes), self.count - 1
        found = np.zeros((2, size, size))
        for cell, width in enumerate(np.diff(self.edges)):
            rows = slice(cell * step, (cell + 1) * step + 1)
            own = basis(self.count).derivative / width
            found[0, rows, rows][min(cell, 1) :] = own[min(cell, 1) :]
            found[1, rows] = 0
            found[1, rows, rows] = own
        return found

    def upwind(self, drift: np.ndarray) -> np.ndarray:
        """Matrices that differentiate on the side towards which each node drifts."""
        return np.where(drift.real[..., None] > 0, self.slopes[1], self.slopes[0])

    def weights(self, points: Any, slope: bool = False) -> np.ndarray:
        """The matrix that interpolates from the nodes to `points`, or gives the slopes there."""
        points = np.atleast_1d(points)
        cell = np.clip(np.searchsorted(self.edges, points) - 1, 0, len(self.edges) - 2)
        width, grid = np.diff(self.edges)[cell], basis(self.count)
        local = lagrange(grid.nodes, (points - self.edges[cell]) / width)
        local = local @ grid.derivative / width[:, None] if slope else local
        found = np.zeros((len(points), len(self.nodes)))
        np.put_along_axis(found, cell[:, None] * (self.count - 1) + np.arange(self.count), local, 1)
        return found

    def extending(self, points: np.ndarray) -> np.ndarray:
        """As `weights`, but along straight lines beyond the ends, where polynomials stray."""
        inside = np.clip(points, *self.edges[[0, -1]])
        return self.weights(inside) + (points - inside)[:, None] * self.weights(inside, True)


def coupled(across: np.ndarray, blocks: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A solver of `across @ x + blocks @ x = right`, in which `across` joins dates.

    `blocks` has a matrix for each date. `x` and `right` are by date, row and column.
    """
    from scipy import linalg, sparse  # slow to import

    dates, size, _ = blocks.shape
    if dates * size <= _DENSE_UP_TO:
        matrix = np.zeros((dates, size, dates, size), blocks.dtype)
        matrix[:, np.arange(size), :, np.arange(size)] = across
        matrix[np.arange(dates), :, np.arange(dates)] += blocks
        factorise = linalg.get_lapack_funcs("getrf", (matrix,))
        factors = factorise(matrix.reshape(dates * size, -1))[:2]

        def solve(right: np.ndarray) -> np.ndarray:
            return linalg.lu_solve(factors, right, check_finite=False)
    else:
        from scipy.sparse.linalg import splu

        joined = sparse.block_diag([sparse.csr_array(each) for each in blocks], "csc")
        try:
            solve = splu(joined + sparse.kron(across, sparse.eye_array(size), "csc")).solve
        except RuntimeError:  # singular, or not finite
            return lambda right: np.full_like(right, np.nan)

    def solved(right: np.ndarray) -> np.ndarray:
        flat = right.reshape(dates * size, -1).astype(blocks.dtype)
        return solve(flat).reshape(right.shape)

    return solved


def carried(rows: np.ndarray, matrix: np.ndarray, times: np.ndarray) -> np.ndarray:
    """`rows @ expm(matrix * time)` for each time. They share one scaling and squaring."""
    step = 0.5 / max(np.abs(matrix.real).sum(1).max(), 1e-3)
    whole, rest = np.divmod(times, step)

    def briefly(start: np.ndarray, time: Numbers) -> np.ndarray:
        found = start
        for order in range(_TAYLOR_TERMS, 0, -1):
            found = start + found @ matrix * (time / order)
        return found

    start = np.broadcast_to(rows, (len(times), len(rows)))
    found, power = briefly(start, rest[:, None]), briefly(np.eye(len(matrix)), step)
    while whole.any():
        whole, odd = np.divmod(whole, 2)
        found[odd > 0] = found[odd > 0] @ power
        power = power @ power
    return found
