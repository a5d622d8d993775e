"""A path with unknowns that hold at every date, each decided by a sum over all the nodes.

They border the path's Jacobian, and a Schur complement solves for them with the factors in hand.
This serves NumPy and JAX alike, for one path or for many draws of it.
"""

from typing import NamedTuple

import numpy as np

from growth.arrays import Index, Mask, Numbers, xp
from growth.numerics import boundary
from growth.numerics.factorisation import Solve
from growth.numerics.linear import solver
from growth.numerics.mesh import Mesh
from growth.numerics.tape import Jacobians


class Bordered(NamedTuple):
    """A path's equations, with the unknowns at `places` of each node set free.

    A node's equations are first the path's own, where those at `places` hold each such unknown at
    a given value. The conditions stand further down, in `rows`, and `weights` adds them up. They
    take the first node's `places`, and the other nodes are tied to that one.
    """

    mesh: Mesh
    is_stock: Mask
    places: Index
    rows: Index
    weights: Numbers  # by piece, node and condition

    def residuals(self, stocks: Numbers, value: Numbers, found: Numbers) -> Numbers:
        """As `boundary.residuals`."""
        size = value.shape[-1]
        gaps = boundary.residuals(self.mesh, self.is_stock, stocks, value, found[..., :size])
        if not len(self.places):
            return gaps
        free = value[..., self.places]
        terms = self.weights * xp.where(self.weights == 0, 0, found[..., self.rows])
        ties, sums = free - free[..., :1, :1, :], terms.sum((-3, -2), keepdims=True)
        is_first = self._is_first(value.shape[-3:-1])[..., None]
        order = np.arange(size)
        order[self.places] = size + np.arange(len(self.places))
        return xp.concatenate([gaps, xp.where(is_first, sums, ties)], -1)[..., order]

    def eliminate(self, jacobian: Jacobians) -> Solve:
        """As `boundary.eliminate`."""
        size, count = jacobian.shape[1], len(self.places)
        own = jacobian.block(slice(size), slice(None))
        solve = boundary.eliminate(self.mesh, self.is_stock, own)
        if not count:
            return solve
        shape = (*np.shape(self.mesh.breaks), self.mesh.nodes)
        paths, weights = np.prod(shape[:-2], dtype=int), self.weights[..., None]
        border = jacobian.block(slice(size, None), slice(None)).dense()[:, self.rows - size]
        border = xp.where(weights == 0, 0, weights * border.reshape(*shape[:-1], -1, count, size))
        border = xp.moveaxis(border, -2, -4).reshape(paths, count, -1)
        units = np.eye(size)[:, self.places]
        moves = solve(np.broadcast_to(units, (*shape, size, count))).reshape(paths, -1, count)
        schur = solver(border @ moves)
        is_condition = self._is_first(shape[-2:])[..., None, None] & (
            units.sum(1, keepdims=True) > 0
        )

        def inverse(right: Numbers) -> Numbers:
            columns = right.shape[-1]
            change = solve(xp.where(is_condition, 0, right)).reshape(paths, -1, columns)
            wanted = right[..., 0, 0, :, :][..., self.places, :].reshape(paths, count, columns)
            return (change + moves @ schur(wanted - border @ change)).reshape(right.shape)

        return inverse

    @staticmethod
    def _is_first(shape: tuple[int, ...]) -> Mask:
        return np.arange(np.prod(shape)).reshape(shape) == 0
