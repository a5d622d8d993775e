"""Linear equations that join dates, regimes and the nodes of a grid."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from growth.numerics.factorisation import Solve
from growth.numerics.grid import Stencil

_MOST_BANDED = 30_000_000  # numbers in the factors


class Transport(NamedTuple):
    """`scale * (across + motion + switches) + local`, on arrays by date, regime, node and kind."""

    across: np.ndarray  # by date and date
    motion: Stencil  # by date, regime and node
    switches: np.ndarray  # by date, regime, next regime, node and kind; the last two may be 1
    local: np.ndarray  # by date, regime, node, kind and kind
    scale: np.ndarray | float = 1.0  # by equation

    def generator(self) -> np.ndarray:
        """Equation 28: `motion + switches` at the first date, as a matrix by regime and node."""
        (columns, weights), rates = (each[0] for each in self.motion), self.switches[0, ..., 0, 0]
        regimes, nodes, _ = columns.shape
        found = np.kron(rates, np.eye(nodes)).astype(np.result_type(rates, weights))
        rows = np.arange(regimes * nodes).reshape(regimes, nodes, 1)
        np.add.at(found, (rows, columns + rows[:, :1]), weights)
        return found

    def solver(self, given: int | None = None, is_transposed: bool = False) -> Solve:
        """Its inverse, for arrays that have one more axis, of columns.

        At the first or the last date, if that is `given`, only `local` counts. If `is_transposed`,
        so are `motion` and `switches`: they then carry a distribution.
        """
        if given is None:
            return self._solver(is_transposed)
        rest = slice(None, -1) if given == -1 else slice(1, None)
        scale = np.broadcast_to(self.scale, self.local.shape[:-1])[rest]
        motion = Stencil(*(each[rest] for each in self.motion))
        others = Transport(
            self.across[rest, rest], motion, self.switches[rest], self.local[rest], scale
        )._solver(is_transposed)
        pull = (self.across[rest, given, None, None, None] * scale)[..., None]
        inverse = np.linalg.pinv if self.local.shape[-1] > 1 else np.reciprocal
        own = inverse(np.nan_to_num(self.local[given].real))

        def solve(right: np.ndarray) -> np.ndarray:
            known = own @ right[given]
            parts = [others(right[rest] - pull * known), known[None]]
            return np.concatenate(parts if given == -1 else parts[::-1])

        return solve

    def _solver(self, is_transposed: bool) -> Solve:
        dates, regimes, nodes, kinds = shape = self.local.shape[:-1]
        # With the nodes outermost, every entry lies in a band.
        place = np.moveaxis(np.arange(np.prod(shape)).reshape(nodes, dates, regimes, kinds), 0, 2)
        scale, rows = np.broadcast_to(self.scale, shape)[..., None], place[..., None]
        moved = (self.motion.columns - np.arange(nodes)[:, None])[..., None, :]
        carried = [
            (rows + moved * (dates * regimes * kinds), self.motion.weights[..., None, :]),
            (np.moveaxis(place, 1, -1)[:, None], np.moveaxis(self.switches, 2, -1)),
        ]
        parts = [
            (*((columns, rows) if is_transposed else (rows, columns)), scale * weights)
            for columns, weights in carried
        ]
        parts.append((rows, np.moveaxis(place, 0, -1), scale * self.across[:, None, None, None]))
        parts.append((rows, place[..., None, :], self.local))
        entries = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
        row, column, value = (np.concatenate([a.ravel() for a in each]) for each in entries)
        solve = _factorised(row, column, np.ascontiguousarray(value.real), place.size)

        def solved(right: np.ndarray) -> np.ndarray:
            flat = np.moveaxis(right, 2, 0).reshape(place.size, -1)
            found = solve(flat.real)
            if np.iscomplexobj(value):  # by a complex step, whose square is lost
                from scipy.sparse import coo_array

                flat = flat - 1j * (
                    coo_array((value.imag, (row, column)), (len(flat),) * 2) @ found
                )
            return (found + 1j * solve(flat.imag) if np.iscomplexobj(flat) else found)[place]

        return solved


def _factorised(
    row: np.ndarray, column: np.ndarray, value: np.ndarray, size: int
) -> Callable[[np.ndarray], np.ndarray]:
    """The inverse of the matrix that is the sum of these entries. It is NaN if there is none."""
    from scipy import linalg, sparse  # slow to import

    band = int(np.abs(row - column).max())
    height = 3 * band + 1
    if height < size and height * size > _MOST_BANDED:
        from scipy.sparse.linalg import splu

        matrix = sparse.csc_array((value, (row, column)), (size, size))
        matrix.eliminate_zeros()
        try:
            return splu(matrix).solve
        except RuntimeError:  # singular, or not finite
            return lambda right: np.full_like(right, np.nan)

    if height >= size:
        matrix = sparse.coo_array((value, (row, column)), (size, size)).toarray("F")
        factors = linalg.lapack.dgetrf(matrix, overwrite_a=True)[:2]
        return lambda right: linalg.lu_solve(factors, right, check_finite=False)
    bands = sparse.coo_array((value, (2 * band + row - column, column)), (height, size))
    lu, pivots, _ = linalg.lapack.dgbtrf(bands.toarray("F"), band, band, overwrite_ab=True)
    return lambda right: linalg.lapack.dgbtrs(lu, band, band, right, pivots)[0]
