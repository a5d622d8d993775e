"""Array helpers that keep index work out of the equations."""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from operator import add
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, ArrayLike, Float
from numpy.typing import NDArray

Index = NDArray[np.int64]
Mask = NDArray[np.bool_]
Scalar = Float[Array, ""]
Blocks = dict[str, Array]
Numbers = Any  # a NumPy or a JAX array

COMPLEX_STEP = 1e-100  # so small that its square is lost, which makes derivatives exact
UNROUNDED = 1e-100  # keeps the derivative of `smooth_max` finite right on its corner
# Above this, `exp` and `log` lose one digit against `expm1` and `log1p`, which XLA does slowly.
# No other number is quite this one, so that a sweep can find the series and do without them.
SERIES_BELOW = 0.1 + 2**-40
_DENSE_CELLS = 2_000_000


def is_jax(tree: Any) -> bool:
    if type(tree) is np.ndarray:
        return False
    leaves = jax.tree_util.tree_leaves(tree)
    return any(type(leaf) is not np.ndarray and isinstance(leaf, jax.Array) for leaf in leaves)


class _NumpyOrJax:
    """NumPy's functions, or JAX's where an argument is JAX's.

    Outside `jit`, JAX compiles every operation. Code that runs both inside and outside calls these.
    """

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return lambda *given, **options: getattr(jnp if is_jax(given) else np, name)(
            *given, **options
        )


xp = _NumpyOrJax()


def gather(values: Array, index: Index) -> Array:
    """`values[index]` for an index known at compile time, as a slice where it can be."""
    if isinstance(values, np.ndarray):
        return values[index]
    flat = index.ravel()
    if flat.size == 0:
        return jnp.zeros(index.shape, values.dtype)
    if np.array_equal(flat, flat[0] + np.arange(flat.size)):
        return values[flat[0] : flat[0] + flat.size].reshape(index.shape)
    return values.at[index.astype(np.int32)].get(
        mode="promise_in_bounds", wrap_negative_indices=False
    )


def segment_sum(values: Array, group: Index, size: int) -> Float[Array, " size"]:
    """Add `values` up by `group`, leaving out those whose group is not in `range(size)`.

    Scatters are slow on a CPU, above all under `jacfwd`, so they are the last resort.
    """
    values, group = values.ravel(), group.ravel()
    kept = np.flatnonzero((group >= 0) & (group < size))
    if isinstance(values, np.ndarray):
        sums: Any = np.zeros(size, np.result_type(values, float))
        np.add.at(sums, group[kept], values[kept])
        return sums
    if kept.size == 0:
        return jnp.zeros(size)
    counts = np.bincount(group[kept], minlength=size)
    if size * counts.max() <= 4 * kept.size + 64:
        filled = np.arange(counts.max()) < counts[:, None]
        members = np.full(filled.shape, kept[0])
        members[filled] = kept[np.argsort(group[kept], kind="stable")]
        picked = gather(values, members)
        return (picked if filled.all() else jnp.where(filled, picked, 0.0)).sum(1)
    if size * kept.size <= _DENSE_CELLS:
        return gather(values, kept) @ (group[kept, None] == np.arange(size)).astype(float)
    return jax.ops.segment_sum(gather(values, kept), group[kept], size)


def static_where(mask: Mask, chosen: ArrayLike, other: ArrayLike) -> Array:
    """`where` for a mask known at compile time, so that an unused branch is not compiled."""
    if mask.all():
        return jnp.broadcast_to(chosen, mask.shape)
    if not mask.any():
        return jnp.broadcast_to(other, mask.shape)
    return jnp.where(mask, chosen, other)


def at_least(value: ArrayLike, floor: ArrayLike) -> Array:
    """`maximum`, for anything that is differentiated.

    JAX's derivative asks whether the result equals `value`. XLA may work `value` out twice with
    different rounding, and the derivative is then zero without a warning.
    """
    return xp.where(xp.less(value, floor), floor, value)


def at_most(value: ArrayLike, ceiling: ArrayLike) -> Array:
    return xp.where(xp.greater(value, ceiling), ceiling, value)


@jax.custom_jvp
def smooth_max(value: Array, smoothing: ArrayLike) -> Array:
    """`max(value, 0)`, rounded off so that `positive(v) * positive(-v)` equals `smoothing`."""
    return 0.5 * (value + _size(value, smoothing))


def _size(value: Array, smoothing: ArrayLike) -> Array:
    return jnp.sqrt(value**2 + 4 * smoothing + UNROUNDED)


@partial(smooth_max.defjvp, symbolic_zeros=True)
def _smooth_max_jvp(primals: tuple[Any, Any], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    # One slope serves the derivatives in all the unknowns, where JAX would take four steps on each.
    size = _size(*primals)
    slopes = 0.5 + 0.5 * (primals[0] / size), 1 / size
    parts = [a * b for a, b in zip(slopes, tangents, strict=True) if type(b) is not SymbolicZero]
    return 0.5 * (primals[0] + size), reduce(add, parts)


def split(vector: Any, sizes: Mapping[str, int]) -> dict[str, Any]:
    ends = np.cumsum(list(sizes.values()))
    return {name: vector[end - sizes[name] : end] for name, end in zip(sizes, ends, strict=True)}


def join(blocks: Mapping[str, Array], order: Mapping[str, Any]) -> Array:
    return jnp.concatenate([jnp.ravel(blocks[name]) for name, rows in order.items() if rows])


def largest(tree: Any) -> Scalar:
    return jnp.stack([largest_over(each, None) for each in jax.tree.leaves(tree)]).max()


def largest_over(values: Numbers, axes: int | tuple[int, ...] | None) -> Numbers:
    """The largest absolute value along these axes. It is infinite where any is NaN."""
    if is_jax(values):  # XLA's maximum does not always carry a NaN through
        return jnp.where(jnp.isnan(values), jnp.inf, jnp.abs(values)).max(axes, initial=0)
    return np.fmin(np.abs(values).max(axes, initial=0), np.inf)


def void_unless(solved: Array, tree: Any) -> Any:
    """Make every float NaN unless `solved`. A product, so that derivatives are NaN too."""
    poison = jnp.where(solved, 1.0, jnp.nan)
    return jax.tree.map(lambda a: a * poison if jnp.issubdtype(a.dtype, jnp.floating) else a, tree)
