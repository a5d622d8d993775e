"""A path with unknowns that hold at every date, each decided by a sum over all the nodes.

They border the path's Jacobian, and a Schur complement solves for them with the factors in hand.
"""

from collections.abc import Callable

import numpy as np

from growth.arrays import Index
from growth.numerics.factorisation import Factorisation, Solve
from growth.numerics.newton import Equations
from growth.numerics.tape import Jacobians

ByNode = Callable[[np.ndarray], np.ndarray]


def bordered(
    path: Callable[[ByNode, Callable[[np.ndarray], Jacobians]], Equations],
    equations: ByNode,
    jacobians: Callable[[np.ndarray], Jacobians],
    places: Index,
    rows: Index,
    weights: np.ndarray,
) -> Equations:
    """The equations of `path`, with the unknowns at `places` of each node set free.

    At a node, `equations` gives first the path's own, where those at `places` hold each such
    unknown at a given value. The conditions stand further down, in `rows`, and `weights` adds them
    up by node. They take the first node's `places`, and the other nodes are tied to that one.
    """
    found: list = [None, None]  # at the last point, so that the nodes are worked out once
    held = path(lambda _: found[0], lambda _: found[1])

    def residual(value: np.ndarray) -> np.ndarray:
        size = value.shape[-1]
        every = equations(value.reshape(-1, size))
        found[0] = every[:, :size]
        gaps = held.residual(value).astype(np.result_type(every, weights))
        gaps[..., places] = value[..., places] - value[0, 0, places]
        gaps[0, 0, places] = (weights * np.where(weights == 0, 0, every[:, rows])).sum(0)
        return gaps

    def factorise(value: np.ndarray) -> Solve:
        size = value.shape[-1]
        every = jacobians(value.reshape(-1, size))
        found[1] = every.block(slice(size), slice(None))
        solve, found[1] = held.factorise(value), None
        border = every.block(slice(size, None), slice(None)).dense()[:, rows - size]
        border = np.where(weights[..., None] == 0, 0, weights[..., None] * border)
        border = border.swapaxes(0, 1).reshape(len(rows), -1)
        units = np.eye(size)[places]
        moves = np.stack([solve(np.broadcast_to(each, value.shape)).ravel() for each in units], 1)
        schur = Factorisation((border @ moves)[None])

        def inverse(right: np.ndarray) -> np.ndarray:
            others = right.copy()
            others[0, 0, places] = 0
            change = solve(others)
            unmet = right[0, 0, places] - border @ change.ravel()
            return change + (moves @ schur.solve_vectors(unmet[None])[0]).reshape(value.shape)

        return inverse

    return held._replace(residual=residual, factorise=factorise)
