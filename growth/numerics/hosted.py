"""A function that NumPy works out, as one that JAX can compile, batch and differentiate.

It is a primitive for the reason given in `implicit.py`. Its derivative is the same primitive, one
order higher, so every transformation and every nesting of them comes down to `_evaluate`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, Float

# Of each number, or of 0.01 if it is smaller: the step that turns a derivative into the next.
_STEP = 1e-3
_NOISE = 1e-7  # the relative error that a derivative may have


@dataclass(frozen=True, eq=False)
class Hosted:
    """A function from one vector to another, which is NaN where it has no value."""

    size: int
    values: Callable[[np.ndarray], np.ndarray]
    jacobian: Callable[[np.ndarray], np.ndarray]
    # Given a count of points and an order of derivative, the function in JAX if that will serve
    # better. Where it gives NaN, the host is asked after all.
    compiled: Callable[[int, int], Callable[[Array], Array] | None]

    def __call__(self, point: Float[Array, " input"]) -> Float[Array, " output"]:
        return _hosted.bind(point, function=self, order=0)

    def derivative(self, point: np.ndarray, order: int) -> np.ndarray:
        """The array of derivatives. Beyond the first, they are differences of the order below."""
        if order < 2:
            return self.jacobian(point) if order else self.values(point)
        below = partial(self.derivative, order=order - 1)
        columns, noise = [], _NOISE * np.abs(below(point))
        for step in np.diag(_STEP * np.maximum(np.abs(point), 0.01)):
            near, far = (below(point + n * step) - below(point - n * step) for n in (1, 2))
            # One is twice the other, unless there is a kink between the points.
            smooth = np.abs(far - 2 * near) <= 1e-2 * np.abs(near) + noise
            columns.append(np.where(smooth, (8 * near - far) / (12 * step.sum()), np.nan))
        return np.stack(columns, -1)


def _shape(points: Any, function: Hosted, order: int) -> tuple[int, ...]:
    return (*points.shape[:-1], function.size, *points.shape[-1:] * order)


def _fill(points: Any, found: Any, function: Hosted, order: int) -> np.ndarray:
    points, found = np.asarray(points), np.array(found)
    for row in np.flatnonzero(~np.isfinite(found).reshape(len(found), -1).all(1)):
        found[row] = function.derivative(points[row], order)
    return found


def _evaluate(points: Array, *, function: Hosted, order: int) -> Array:
    count = int(np.prod(points.shape[:-1]))
    flat = points.reshape(count, points.shape[-1])
    found: Any = np.full(_shape(flat, function, order), np.nan)
    if compiled := function.compiled(count, order):
        for _ in range(order):
            compiled = (jax.jacrev if function.size < flat.shape[1] else jax.jacfwd)(compiled)
        found = jax.vmap(compiled)(flat)
    fill = partial(_fill, function=function, order=order)
    if isinstance(points, jax.core.Tracer):
        found = jax.pure_callback(fill, jax.ShapeDtypeStruct(found.shape, found.dtype), flat, found)
    else:
        found = jnp.asarray(fill(flat, found))
    return found.reshape(_shape(points, function, order))


def _jvp(points: Sequence[Any], changes: Sequence[Any], *, function: Hosted, order: int) -> tuple:
    (point,), (change,) = points, changes
    value, slopes = (_hosted.bind(point, function=function, order=order + n) for n in (0, 1))
    along = jnp.expand_dims(change, tuple(range(-2 - order, -1)))
    return value, (slopes * along).sum(-1)


def _batch(points: Sequence[Any], axes: Sequence[int], **options: Any) -> tuple:
    return _hosted.bind(jnp.moveaxis(points[0], axes[0], 0), **options), 0


_hosted = Primitive("solved_on_host")
_hosted.def_impl(_evaluate)
_hosted.def_abstract_eval(lambda points, **options: points.update(shape=_shape(points, **options)))
mlir.register_lowering(_hosted, mlir.lower_fun(_evaluate, multiple_results=False))
ad.primitive_jvps[_hosted] = _jvp
batching.primitive_batchers[_hosted] = _batch
