"""A function that NumPy works out, as one that JAX can compile, batch and differentiate.

It is a primitive for the reason given in `implicit.py`. Its derivative is the same primitive, one
order higher, so every transformation and every nesting of them comes down to `_evaluate`. The
product with the first derivative is a primitive too, whose transpose can do without the Jacobian.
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
    # Given a point and rows of weights, `weights @ jacobian(point)` by some quicker way.
    gradients: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None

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
    if order == 0 and function.gradients:
        moved = _product.bind(point, change[..., None, :], function=function, transposed=False)
        return function(point), moved.squeeze(-2)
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


def _with_jacobian(points: Array, vectors: Array, *, function: Hosted, transposed: bool) -> Array:
    """The Jacobian at each point, or its transpose, times each of that point's rows of vectors."""
    jacobian = _hosted.bind(points, function=function, order=1)
    return vectors @ (jacobian if transposed else jacobian.mT)


def _multiply(points: Array, vectors: Array, *, function: Hosted, transposed: bool) -> Array:
    if not transposed or function.compiled(int(np.prod(points.shape[:-1])), 1):
        return _with_jacobian(points, vectors, function=function, transposed=transposed)
    assert function.gradients
    each = np.vectorize(function.gradients, [float], signature="(i),(v,o)->(v,i)")
    if not any(isinstance(a, jax.core.Tracer) for a in (points, vectors)):
        return jnp.asarray(each(points, vectors))
    shape = jax.ShapeDtypeStruct((*vectors.shape[:-1], points.shape[-1]), vectors.dtype)
    return jax.pure_callback(each, shape, points, vectors)


def _product_shape(points: Any, vectors: Any, *, function: Hosted, transposed: bool) -> Any:
    size = points.shape[-1] if transposed else function.size
    return points.update(shape=(*vectors.shape[:-1], size))


def _product_jvp(given: Sequence[Any], changes: Sequence[Any], **options: Any) -> tuple:
    changes = tuple(map(ad.instantiate_zeros, changes))
    return jax.jvp(partial(_with_jacobian, **options), tuple(given), changes)


def _transpose(cotangent: Any, points: Any, _: Any, *, function: Hosted, transposed: bool) -> list:
    vectors = ad.instantiate_zeros(cotangent)
    return [None, _product.bind(points, vectors, function=function, transposed=not transposed)]


def _batch_product(given: Sequence[Any], axes: Sequence[Any], **options: Any) -> tuple:
    (points, vectors), (of_points, of_vectors) = given, axes
    if of_points is None:  # more vectors at the same points, which can share one Jacobian
        vectors = jnp.moveaxis(vectors, of_vectors, -3)
        found = _product.bind(points, jax.lax.collapse(vectors, -3, -1), **options)
        return found.reshape(*vectors.shape[:-1], found.shape[-1]), vectors.ndim - 3
    size = points.shape[of_points]
    both = (
        batching.bdim_at_front(each, axis, size) for each, axis in zip(given, axes, strict=True)
    )
    return _product.bind(*both, **options), 0


_product = Primitive("jacobian_product_on_host")
_product.def_impl(_multiply)
_product.def_abstract_eval(_product_shape)
mlir.register_lowering(_product, mlir.lower_fun(_multiply, multiple_results=False))
ad.primitive_jvps[_product] = _product_jvp
ad.primitive_transposes[_product] = _transpose
batching.primitive_batchers[_product] = _batch_product


def stack(numbers: Sequence[Any]) -> Float[Array, " input"]:
    """`jnp.stack` in one operation. Outside `jit`, JAX's own takes several for each number."""
    return _stack.bind(*(n if n.dtype == float else n.astype(float) for n in numbers))


def _unstack(cotangent: Any, *numbers: Any) -> list:
    if isinstance(cotangent := ad.instantiate_zeros(cotangent), jax.core.Tracer):
        return list(cotangent)
    return jax.device_put(list(np.asarray(cotangent)))


def _batch_stack(numbers: Sequence[Any], _: Any) -> tuple:
    return jnp.stack(jnp.broadcast_arrays(*numbers), -1), 0


_stack = Primitive("stack_on_host")
_stack.def_impl(lambda *numbers: jax.device_put(np.array(numbers, float)))
_stack.def_abstract_eval(lambda *numbers: jax.core.ShapedArray((len(numbers),), np.float64))
mlir.register_lowering(_stack, mlir.lower_fun(lambda *n: jnp.array(n, float), False))
ad.deflinear2(_stack, _unstack)
batching.primitive_batchers[_stack] = _batch_stack
