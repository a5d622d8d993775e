"""Dense Jacobians and linear solves, sized for both eight unknowns and thousands."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from growth.arrays import Index, Numbers, is_jax
from growth.numerics.factorisation import DENSE_UP_TO, Factorisation, Solve
from growth.numerics.tape import Jacobians

NO_INDEX = np.zeros(0, int)
MOST_KEPT = 20_000_000  # numbers in the factors of all nodes; beyond it, each solve factors afresh
_LOOPED = 10_000  # terms of a matrix product, up to which a loop is faster than a library call
_COLUMNS_AT_ONCE = 256
_UNROLLED = 100
_SMALLEST_PIVOT = 1e-8


def linearise(
    function: Callable[[Array], Array], point: Float[Array, " n"]
) -> tuple[Float[Array, " m"], Float[Array, "m n"]]:
    """A function's value and Jacobian. Large ones go in batches of columns to bound memory."""
    directions = jnp.eye(point.size)
    if point.size <= 2 * _COLUMNS_AT_ONCE:
        return jax.vmap(lambda d: jax.jvp(function, (point,), (d,)), out_axes=(None, 1))(directions)
    value, along = jax.linearize(function, point)
    padded = jnp.pad(directions, ((0, -point.size % _COLUMNS_AT_ONCE), (0, 0)))
    columns = jax.lax.map(along, padded, batch_size=_COLUMNS_AT_ONCE)
    return value, columns[: point.size].T


class LU(NamedTuple):
    factors: Float[Array, "n n"]
    order: Int[Array, " n"]

    def solve(self, right: Array) -> Array:
        """Linear in its argument, so that it can be transposed."""
        if self.factors.shape == (1, 1):
            return right / self.factors[0, 0]
        columns = (
            right.reshape(len(self.order), -1)
            .at[self.order]
            .get(mode="promise_in_bounds", unique_indices=True, wrap_negative_indices=False)
        )
        substitute = partial(jax.lax.linalg.triangular_solve, self.factors, left_side=True)
        columns = substitute(columns, lower=True, unit_diagonal=True)
        return substitute(columns, lower=False).reshape(right.shape)


def factorise(matrix: Float[Array, "n n"]) -> LU:
    if matrix.shape == (1, 1):
        return LU(matrix, jnp.zeros(1, int))
    factors, pivots, order = jax.lax.linalg.lu(matrix)
    return LU(factors, _row_order(pivots) if len(matrix) <= _UNROLLED else order)


def _row_order(pivots: Array) -> Array:
    """Undo LAPACK's row swaps in one kernel. JAX's own loop takes longer than a small solve."""

    def undo(rows: Array, swap: tuple[Array, Array]) -> tuple[Array, None]:
        return jnp.where(rows == swap[0], swap[1], jnp.where(rows == swap[1], swap[0], rows)), None

    rows = jnp.arange(len(pivots), dtype=pivots.dtype)
    return jax.lax.scan(undo, rows, (rows, pivots), reverse=True, unroll=32)[0]


class Condensed(NamedTuple):
    """Factors of a matrix at each node, whose first rows and columns are a diagonal block."""

    pivot: Float[Array, "first node"]
    beside: Float[Array, "first rest node"]  # divided by the pivots
    below: Float[Array, "rest first node"]
    rest: LU  # with the node first

    def solve(self, columns: Float[Array, "n column node"]) -> Float[Array, "n column node"]:
        count, solve_rest = len(self.pivot), jax.vmap(LU.solve, (0, -1), -1)
        if count == 0:
            return solve_rest(self.rest, columns)
        first = columns[:count] / self.pivot[:, None]
        rest = solve_rest(self.rest, columns[count:] - _product(self.below, first))
        return jnp.concatenate([first - _product(self.beside, rest), rest])


def condense(matrix: Float[Array, "n n node"], count: int) -> Condensed:
    """Eliminate the first `count` unknowns by division, which leaves a far smaller LU.

    A pivot of zero is nudged, and solutions then have about eight digits.
    """
    pivot = matrix.reshape(-1, matrix.shape[-1])[:: len(matrix) + 1][:count]
    pivot = jnp.where(jnp.abs(pivot) < _SMALLEST_PIVOT, _SMALLEST_PIVOT, pivot)
    beside, below = matrix[:count, count:] / pivot[:, None], matrix[count:, :count]
    rest = matrix[count:, count:] - _product(below, beside)
    return Condensed(pivot, beside, below, jax.vmap(factorise, -1)(rest))


def solver(matrices: Jacobians | Numbers, diagonal: Index = NO_INDEX) -> Solve:
    """Factor a stack of matrices in NumPy or JAX. Right sides are by matrix, row and column.

    Under JAX the `diagonal` unknowns, whose block of the matrix is diagonal, are condensed.
    """
    if not is_jax(matrices):
        return Factorisation(matrices).solve
    if not isinstance(matrices, Jacobians):
        return partial(jax.vmap(LU.solve), jax.vmap(factorise)(matrices))
    order = np.append(diagonal, np.setdiff1d(np.arange(matrices.shape[0]), diagonal))
    place = np.argsort(order)
    ordered = matrices._replace(row=place[matrices.row], column=place[matrices.column])

    def with_factors(data: Array) -> Solve:
        factors = condense(ordered._replace(data=data).node_last(), len(diagonal))
        return lambda right: jnp.moveaxis(
            factors.solve(jnp.moveaxis(right, 0, -1)[order])[place], -1, 0
        )

    if len(matrices.data) * len(order) ** 2 <= MOST_KEPT:
        return with_factors(matrices.data)
    return lambda right: jax.lax.map(
        lambda each: with_factors(each[0][None])(each[1][None])[0], (matrices.data, right)
    )


def solve_each(matrices: Numbers, right: Numbers) -> Numbers:
    """For a stack of matrices that are used once. A singular one gives NaN or huge numbers."""
    if is_jax((matrices, right)):
        flat = [jnp.reshape(each, (-1, *each.shape[-2:])) for each in (matrices, right)]
        return solver(flat[0])(flat[1]).reshape(right.shape)
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:  # NumPy gives up on the whole stack
        if matrices.ndim == 2:
            return np.full(right.shape, np.nan)
        return np.stack(list(map(solve_each, matrices, right)))


def solve_sparse(matrices: Jacobians, right: Numbers) -> Numbers:
    """As `solve_each`, but the largest matrices are not made dense."""
    if matrices.shape[0] > DENSE_UP_TO:
        return solver(matrices)(right)
    return solve_each(matrices.dense(), right)


def product(left: Numbers, right: Numbers) -> Numbers:
    """`left @ right` for stacks of matrices."""
    if not is_jax((left, right)) or left.shape[-2] * left.shape[-1] * right.shape[-1] > _LOOPED:
        return left @ right
    return (left[..., None] * right[..., None, :, :]).sum(-2)


def _product(left: Float[Array, "i j node"], right: Float[Array, "j k node"]) -> Array:
    if left.shape[0] * left.shape[1] * right.shape[1] > _LOOPED:
        return jnp.einsum("ijn,jkn->ikn", left, right)
    return (left[:, :, None] * right).sum(1)
