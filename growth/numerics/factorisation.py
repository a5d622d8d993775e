"""Linear systems in NumPy: one at each node, with the least step where a matrix is singular."""

import warnings
from collections.abc import Callable
from functools import cache

import numpy as np

from growth.arrays import Numbers
from growth.numerics.tape import Jacobians

_INVERTED_UP_TO = 64  # unknowns; all the nodes are then inverted in one call
DENSE_UP_TO = 1200
_MOST_KEPT = 60_000_000  # numbers in the factors of all nodes; the others are factored again
# Equations are scaled to have derivatives near 1, so an inverse this large is rounding error.
SINGULAR = 1e12

Solve = Callable[[Numbers], Numbers]


class Factorisation:
    """Matrices that are ready to solve with. `singular` marks the nodes that have no inverse.

    Where each matrix stands for several nodes in a row, `solve` takes right sides for all of them.
    """

    def __init__(self, matrices: Jacobians | np.ndarray) -> None:
        self._matrices = matrices
        nodes = len(matrices.data if isinstance(matrices, Jacobians) else matrices)
        size = matrices.shape[-1]
        self.singular = np.zeros(nodes, bool)
        self._inverse: np.ndarray | None = None
        if size <= _INVERTED_UP_TO:
            dense = self._dense(slice(None))
            self._inverse = _inverses(dense)
            self.singular = ~(np.abs(self._inverse).max((1, 2)) < SINGULAR)
            for node in np.flatnonzero(self.singular):
                self._inverse[node] = _least_norm(dense[node])
        else:
            kept = min(nodes, max(_MOST_KEPT // size**2, 1))
            self._kept = [self._factorise(node) for node in range(kept)]

    def solve(self, right: np.ndarray) -> np.ndarray:
        """`right` and the result are by node, unknown and column."""
        if (count := len(self.singular)) < len(right):
            nodes, size, columns = right.shape
            side_by_side = right.reshape(count, -1, size, columns).swapaxes(1, 2)
            found = self.solve(side_by_side.reshape(count, size, -1))
            return found.reshape(side_by_side.shape).swapaxes(1, 2).reshape(nodes, size, columns)
        if self._inverse is not None:
            return self._inverse @ right
        return np.stack(
            [
                (self._kept[node] if node < len(self._kept) else self._factorise(node))(columns)
                for node, columns in enumerate(right)
            ]
        )

    def solve_vectors(self, right: np.ndarray) -> np.ndarray:
        """For one column at each node."""
        return self.solve(right[..., None])[..., 0]

    def null_vectors(self, node: int) -> np.ndarray:
        """Rows that a singular matrix sends to zero."""
        _, sizes, vectors = np.linalg.svd(np.nan_to_num(self._dense(slice(node, node + 1))[0].real))
        return vectors[min(int((sizes > 100 / SINGULAR).sum()), len(sizes) - 1) :]

    def _dense(self, nodes: slice) -> np.ndarray:
        if isinstance(self._matrices, Jacobians):
            return self._matrices._replace(data=self._matrices.data[nodes]).dense()
        return self._matrices[nodes]

    def _factorise(self, node: int) -> Solve:
        from scipy import linalg  # slow to import, and small models do without

        matrices, solve = self._matrices, None
        if isinstance(matrices, Jacobians) and matrices.shape[0] > DENSE_UP_TO:
            solve = _sparse_solver(matrices, node)
        if solve is None:
            with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
                lu = linalg.lu_factor(self._dense(slice(node, node + 1))[0], True, False)

            def solve(right: np.ndarray) -> np.ndarray:
                return linalg.lu_solve(lu, right, check_finite=False)

        if np.abs(solve(probe(matrices.shape[-1]))).max() < SINGULAR:
            return solve
        self.singular[node] = True
        return _damped(self._dense(slice(node, node + 1))[0])


def _sparse_solver(matrices: Jacobians, node: int) -> Solve | None:
    """Regions are joined by few entries, so their factors stay sparse."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    matrix = csc_array((matrices.data[node], (matrices.row, matrices.column)), matrices.shape)
    matrix.eliminate_zeros()
    try:
        return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01).solve
    except RuntimeError:  # a pivot of exactly zero
        return None


@cache
def probe(size: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(-1, 1, (size, 1))


def _inverses(matrices: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(matrices, np.nan)
        return np.concatenate([_inverses(half) for half in np.array_split(matrices, 2)])


def _damped(matrix: np.ndarray) -> Solve:
    """Levenberg's step, which is nearly the least one and far cheaper for a large matrix."""
    from scipy import linalg

    size = np.maximum(np.abs(matrix).max(1, keepdims=True), 1)
    scaled = matrix / size
    normal = scaled.conj().T @ scaled + np.eye(len(matrix)) / SINGULAR
    lu = linalg.lu_factor(normal, True, False)
    return lambda right: linalg.lu_solve(lu, scaled.conj().T @ (right / size), check_finite=False)


def _least_norm(matrix: np.ndarray) -> np.ndarray:
    if not np.isfinite(matrix).all():
        return np.full_like(matrix, np.nan)
    return np.linalg.pinv(matrix, rtol=1 / SINGULAR)
