"""An interval in cells, each with a polynomial on Chebyshev nodes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from growth.arrays import Numbers, xp
from growth.numerics.mesh import basis, lagrange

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


def carried(rows: Numbers, matrix: Numbers, times: np.ndarray, norm: float = 0.0) -> Numbers:
    """`rows @ expm(matrix * time)` for each time. They share one scaling and squaring.

    For a stack of matrices, or under JAX, `norm` must bound each `row_norm`.
    """
    step = 0.5 / max(norm or row_norm(matrix), 1e-3)
    whole, rest = np.divmod(times, step)

    def briefly(start: Numbers, time: Numbers) -> Numbers:
        found = start
        for order in range(_TAYLOR_TERMS, 0, -1):
            found = start + found @ matrix * (time / order)
        return found

    found = briefly(rows[..., None, :], rest[:, None])
    power = briefly(np.eye(matrix.shape[-1]), step)
    while whole.any():
        whole, odd = np.divmod(whole, 2)
        found, power = xp.where(odd[:, None] > 0, found @ power, found), power @ power
    return found


def row_norm(matrix: Numbers) -> Numbers:
    return abs(matrix.real).sum(-1).max(-1)
