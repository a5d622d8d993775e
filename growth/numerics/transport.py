"""Linear equations that join dates, regimes and the nodes of a grid."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from growth.arrays import Numbers, xp
from growth.numerics.factorisation import Solve
from growth.numerics.grid import Stencil
from growth.numerics.linear import solver
from growth.numerics.tape import Jacobians

_MOST_BANDED = 30_000_000  # numbers in the factors


class Transport(NamedTuple):
    """`scale * (across + motion + switches) + local`, on arrays by date, regime, node and kind.

    On one cell and with one kind, all but `across` may start with an axis of draws, and be JAX's.
    """

    across: np.ndarray  # by date and date
    motion: Stencil  # by date, regime and node
    switches: np.ndarray  # by date, regime, next regime, node and kind; the last two may be 1
    local: np.ndarray  # by date, regime, node, kind and kind
    scale: np.ndarray | float = 1.0  # by equation

    @property
    def _has_draws(self) -> bool:
        return self.local.ndim > 5

    def generator(self) -> Numbers:
        """Equation 28: `motion + switches` at the first date, as a matrix by regime and node."""
        if self._has_draws:
            return self._within_dates()[:, 0]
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
        draws, others = (slice(None),) * self._has_draws, np.s_[:-1] if given == -1 else np.s_[1:]
        rest, end = (*draws, others), (*draws, np.s_[-1:] if given == -1 else np.s_[:1])
        scale = xp.broadcast_to(self.scale, self.local.shape[:-1])[rest]
        motion = Stencil(*(each[rest] for each in self.motion))
        inside = Transport(
            self.across[others, others], motion, self.switches[rest], self.local[rest], scale
        )._solver(is_transposed)
        pull = (self.across[others, given, None, None, None] * scale)[..., None]
        inverse = np.linalg.pinv if self.local.shape[-1] > 1 else xp.reciprocal
        own = inverse(xp.nan_to_num(self.local[end].real))

        def solve(right: Numbers) -> Numbers:
            known = own @ right[end] if own.shape[-1] > 1 else own * right[end]
            parts = [inside(right[rest] - pull * known), known]
            return xp.concatenate(parts if given == -1 else parts[::-1], len(draws))

        return solve

    def _within_dates(self) -> Numbers:
        """`motion + switches`, as a matrix by draw and date."""
        *stack, regimes, nodes, _ = self.motion.weights.shape
        motion = self.motion.weights[..., None, :] * np.eye(regimes)[:, None, :, None]
        switches = self.switches.swapaxes(-3, -2) * np.eye(nodes)[:, None]
        return (motion + switches).reshape(*stack, regimes * nodes, -1)

    def _dense_solver(self, is_transposed: bool) -> Solve:
        within = self._within_dates()
        draws, dates, size, _ = within.shape
        scale = xp.broadcast_to(self.scale, self.local.shape[:-1]).reshape(draws, dates, size)
        diagonal = self.local.reshape(scale.shape) + scale * self.across.diagonal()[:, None]
        within = scale[..., None] * (within.mT if is_transposed else within)
        within += diagonal[..., None] * np.eye(size)
        # The entries within each date, and then those that join it to the others.
        own, row, column = np.indices((dates, size, size))
        date, other, place = np.nonzero(~np.eye(dates, dtype=bool)[..., None] & np.ones(size, bool))
        entries = within.reshape(draws, -1), scale[:, date, place] * self.across[date, other]
        rows = np.append(own * size + row, date * size + place)
        columns = np.append(own * size + column, other * size + place)
        solve = solver(Jacobians(rows, columns, xp.hstack(entries), (dates * size,) * 2))
        return lambda right: solve(right.reshape(draws, dates * size, -1)).reshape(right.shape)

    def _solver(self, is_transposed: bool) -> Solve:
        if self._has_draws:
            return self._dense_solver(is_transposed)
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
