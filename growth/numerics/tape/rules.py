"""How each of JAX's primitives is written on a tape, for values and for derivatives.

JAX does the differentiating. What is left to do is linear: moving, adding and scaling.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.extend.core import JaxprEqn
from jax.lax import GatherScatterMode

from growth.arrays import Index
from growth.numerics.tape import derivatives
from growth.numerics.tape.derivatives import Derivatives
from growth.numerics.tape.primitives import REDUCTIONS, pairing, placement, places
from growth.numerics.tape.recorder import Recorder, Value, View, take
from growth.numerics.tape.replay import OPERATIONS
from growth.numerics.tracing import interpret

Shape = tuple[int, ...]
_CASTS = {"f": "float", "i": "int", "b": "bool"}
_CLAMPED = (GatherScatterMode.CLIP, GatherScatterMode.PROMISE_IN_BOUNDS)


class NoRule(NotImplementedError):
    """The function uses a primitive that cannot be written on a tape."""


def record(recorder: Recorder, equation: JaxprEqn, operands: list[Any]) -> list[Any]:
    """The results of one traced operation."""
    name, params = equation.primitive.name, equation.params
    results: list[Any] = [each.aval for each in equation.outvars]
    if name == "lu":  # `custom_linear_solve` does without the factors, since it takes the matrix
        return [None] * len(results)
    if name != "custom_linear_solve" and any(each is None for each in operands):
        raise NoRule("lu")
    if any(isinstance(each, jax.core.Tracer) for each in operands):
        raise NoRule("a traced value that is not an argument")
    if any(getattr(each.dtype, "kind", None) not in _CASTS for each in results):
        raise NoRule(f"numbers of type {results[0].dtype}")
    if name in ("split", "unstack"):
        ends = np.cumsum(params.get("sizes", [1] * len(results)))[:-1]
        parts = np.split(places(operands[0].shape), ends, params["axis"])
        return [
            _linear(recorder, operands, part.reshape(each.shape), None, each.shape)
            for part, each in zip(parts, results, strict=True)
        ]
    if len(results) > 1 or (not operands and name != "iota"):
        raise NoRule(name)
    shape, dtype = results[0].shape, results[0].dtype
    if 0 in shape:
        return [np.zeros(shape, dtype)]
    if name == "convert_element_type":
        same = equation.invars[0].aval.dtype.kind == dtype.kind  # type: ignore[attr-defined]
        return [operands[0] if same else recorder.elementwise(_CASTS[dtype.kind], *operands)]
    if name == "iota":
        return [np.indices(shape, dtype)[params["dimension"]]]
    if name == "div" and dtype.kind != "f":
        raise NoRule("integer division")
    found = _apply(recorder, name, operands, params, shape)
    return [found.astype(dtype) if isinstance(found, np.ndarray) else found]


def _apply(recorder: Recorder, name: str, operands: list, params: dict, shape: Shape) -> Any:
    if name == "dot_general":
        return _product(recorder, operands, params, shape)
    if name == "custom_linear_solve":
        return _solve(recorder, operands, params, shape)
    if name in ("gather", "dynamic_slice"):
        return _gather(recorder, name, operands, params, shape)
    if terms := _terms(recorder, name, operands, params, shape):
        return _linear(recorder, *terms, shape)
    if any(isinstance(each, Derivatives) for each in operands):
        if name not in ("neg", "add", "add_any", "sub", "mul", "div", "select_n"):
            raise NoRule(name)
        return _scaled(recorder, name, operands, shape)
    if name in REDUCTIONS and operands[0].size:
        return _reduce(recorder, name, operands[0], params["axes"], shape)
    if name == "select_n" and len(operands) == 3:
        return recorder.elementwise("where", operands[0], operands[2], operands[1])
    if name == "integer_pow" and params["y"] == 2:
        return recorder.elementwise("square", *operands)
    if name == "integer_pow":
        return recorder.elementwise("pow", *operands, np.array(params["y"]))
    if name == "logistic":
        return _logistic(recorder, operands[0])
    if name in OPERATIONS:
        return recorder.elementwise(name, *operands)
    raise NoRule(name)


def _logistic(recorder: Recorder, value: Value) -> Value:
    """In a form that cannot overflow, which would spoil a complex step."""
    write, one = recorder.elementwise, np.ones(())
    small = write("exp", write("neg", write("abs", value)))
    above = write("where", write("lt", value, np.zeros(())), small, one)
    return write("div", above, write("add", one, small))


def _terms(
    recorder: Recorder, name: str, operands: list, params: dict, shape: Shape
) -> tuple[list, Index, Index | None] | None:
    """An operation that only moves or adds: its sources, places in them, and where those go."""
    first, every = operands[0], places(shape)
    if moved := placement(name, operands, params):
        return *moved, None
    if name == "select_n" and isinstance(first, np.ndarray):
        return operands[1:], first.astype(int) * every.size + every, None
    if name == "reduce_sum":
        target = np.broadcast_to(np.expand_dims(every, params["axes"]), first.shape)
        return operands, places(first.shape), target
    if name == "cumsum" and not params["reverse"]:
        along = np.moveaxis(every, params["axis"], 0)
        later, earlier = np.tril_indices(len(along))
        return operands, along[earlier], along[later]
    if name in ("scatter", "scatter-add") and isinstance(operands[1], np.ndarray):
        updates, (window, inserted, axes, batched) = operands[2], params["dimension_numbers"][:4]
        if batched:
            raise NoRule("a batched scatter")
        sizes = iter(updates.shape[axis] for axis in window)
        block = tuple(1 if axis in inserted else next(sizes) for axis in range(len(shape)))
        starts = list(map(np.asarray, np.moveaxis(operands[1], -1, 0)))
        if params["mode"] != GatherScatterMode.CLIP:
            _require_inside(name, shape, starts, axes, block)
        target = _blocks(recorder, shape, starts, axes, block, inserted, window).ravel()
        if name == "scatter" and len(np.unique(target)) < len(target):
            raise NoRule("setting an entry twice")
        kept = every.ravel() if name == "scatter-add" else np.setdiff1d(every, target)
        source = np.append(kept, every.size + np.arange(target.size))
        return [first, updates], source, np.append(kept, target)
    return None


def _linear(
    recorder: Recorder, sources: list, source: Index, target: Index | None, shape: Shape
) -> Any:
    if any(isinstance(each, Derivatives) for each in sources):
        target = places(shape) if target is None else target
        joined = derivatives.join(recorder, sources)
        return derivatives.combine(recorder, joined, source.ravel(), target.ravel(), shape)
    moved = take(sources[0] if len(sources) == 1 else recorder.join(sources), source)
    if target is None:
        return moved
    return take(recorder.sum(moved, target.ravel(), math.prod(shape)), places(shape))


def _blocks(
    recorder: Recorder,
    shape: Shape,
    starts: list[Any],
    axes: Shape,
    block: Shape,
    dropped: Shape,
    block_axes: Shape,
) -> Any:
    """The places, in an array of `shape`, of blocks that begin at `starts` along `axes`."""
    first: Any = np.array(0)
    for axis, start in zip(axes, starts, strict=True):
        start = recorder.elementwise("max", start, np.array(0))
        start = recorder.elementwise("min", start, np.array(shape[axis] - block[axis]))
        stride = np.array(math.prod(shape[axis + 1 :]))
        first = recorder.elementwise("add", first, recorder.elementwise("mul", start, stride))
    inside = places(shape)[tuple(map(slice, block))].squeeze(dropped)
    first = take(first, places(first.shape + (1,) * inside.ndim))
    found = recorder.elementwise("add", first, inside)
    return take(found, np.moveaxis(places(found.shape), range(-inside.ndim, 0), block_axes))


def _require_inside(name: str, shape: Shape, starts: list[Any], axes: Shape, block: Shape) -> None:
    """`_blocks` moves a block that sticks out back inside, where some modes fill it or drop it."""
    for axis, start in zip(axes, starts, strict=True):
        last = shape[axis] - block[axis]
        if not isinstance(start, np.ndarray) or ((start < 0) | (start > last)).any():
            raise NoRule(f"a {name} whose index may be out of bounds")


def _gather(recorder: Recorder, name: str, operands: list, params: dict, shape: Shape) -> Any:
    source, starts = operands[0], operands[1:]
    axes, dropped, block_axes = tuple(range(len(starts))), (), tuple(range(len(shape)))
    if name == "gather":
        block_axes, dropped, axes, batched = params["dimension_numbers"][:4]
        if batched:
            raise NoRule("a batched gather")
        starts = [take(operands[1], each) for each in np.moveaxis(places(starts[0].shape), -1, 0)]
    block = params["slice_sizes"]
    if name == "gather" and params["mode"] not in _CLAMPED:
        _require_inside(name, source.shape, starts, axes, block)
    index = _blocks(recorder, source.shape, starts, axes, block, dropped, block_axes)
    if isinstance(index, np.ndarray):
        return _linear(recorder, [source], index, None, shape)
    if isinstance(source, Derivatives):
        raise NoRule("a derivative at an index that is not known in advance")
    return recorder.write("look_up", [recorder.in_order(source), recorder.in_order(index)], shape)


def _reduce(recorder: Recorder, name: str, value: Value, axes: Shape, shape: Shape) -> Value:
    if isinstance(value, np.ndarray):
        return np.asarray(REDUCTIONS[name](value, axes))
    rows = np.moveaxis(places(value.shape), axes, range(-len(axes), 0))
    rows = rows.reshape(*shape, -1)
    if rows.shape[-1] == 1:
        return take(value, rows[..., 0])
    starts = recorder.constant(np.arange(0, rows.size, rows.shape[-1]))
    return recorder.write(name, [recorder.in_order(take(value, rows)), starts], shape)


def _product(recorder: Recorder, operands: list, params: dict, shape: Shape) -> Any:
    """A matrix product, over the pairs of entries that are not known to be zero."""
    paired: Any = pairing(operands, params)
    if paired is None:
        raise NoRule("a batched matrix product")
    target = np.broadcast_to(np.expand_dims(places(shape), paired[2]), paired[0].shape)
    kept = np.ones(target.shape, bool)
    for each, index in zip(operands, paired, strict=False):
        if not isinstance(each, Derivatives):
            kept &= recorder.is_nonzero(each).ravel()[index]
    (left, at_left), (right, at_right) = zip(operands, (p[kept] for p in paired[:2]), strict=True)
    if isinstance(left, Derivatives):
        return derivatives.combine(
            recorder, left, at_left, target[kept], shape, take(right, at_right)
        )
    if isinstance(right, Derivatives):
        return derivatives.combine(
            recorder, right, at_right, target[kept], shape, take(left, at_left)
        )
    products = recorder.elementwise("mul", take(left, at_left), take(right, at_right))
    return _linear(recorder, [products], np.arange(products.size), target[kept], shape)


def _solve(recorder: Recorder, operands: list, params: dict, shape: Shape) -> Any:
    """`jnp.linalg.solve` of one matrix and one vector."""
    matrix = operands[0]
    if params["const_lengths"].matvec != 1 or matrix.shape != 2 * shape or len(shape) != 1:
        raise NoRule("this linear solve")
    # A solver of one's own may multiply by something other than the matrix that it holds.
    trial, vector = (np.random.default_rng(0).random(each) for each in (matrix.shape, shape))
    (found,) = interpret(partial(record, Recorder()), params["jaxprs"].matvec, [trial, vector])
    if not (isinstance(found, np.ndarray) and np.allclose(found, trial @ vector, 1e-12, 0)):
        raise NoRule("this linear solve")
    inverse: View = recorder.write("inverse", [recorder.in_order(matrix)], matrix.shape)
    axes = {"dimension_numbers": (((1,), (0,)), ((), ()))}
    return _product(recorder, [inverse, operands[-1]], axes, shape)


def _scaled(recorder: Recorder, name: str, operands: list, shape: Shape) -> Derivatives:
    """The elementwise operations that are linear in their derivatives."""

    def spread(operand: Any) -> Any:
        if operand.shape == shape:
            return operand
        return _linear(
            recorder, [operand], np.broadcast_to(places(operand.shape), shape), None, shape
        )

    def changed(each: Derivatives, operation: str, *arguments: Value) -> Derivatives:
        return replace(each, data=recorder.elementwise(operation, *arguments))

    first, *rest = map(spread, operands)
    if name == "neg":
        return changed(first, "neg", first.data)
    if name in ("add", "add_any", "sub"):
        second = derivatives.of(rest[0])
        second = changed(second, "neg", second.data) if name == "sub" else second
        return derivatives.add(recorder, derivatives.of(first), second)
    if name in ("mul", "div"):
        moving, factor = (first, rest[0]) if isinstance(first, Derivatives) else (rest[0], first)
        moving = moving.only(recorder.is_nonzero(factor).ravel()[moving.entry] | (name == "div"))
        return changed(moving, name, moving.data, take(factor, moving.entry))
    if name == "select_n" and len(rest) == 2:
        no, yes, zero = derivatives.of(rest[0]), derivatives.of(rest[1]), np.zeros(())
        if np.array_equal(no.key, yes.key):
            return changed(yes, "where", take(first, yes.entry), yes.data, no.data)
        return derivatives.add(
            recorder,
            changed(yes, "where", take(first, yes.entry), yes.data, zero),
            changed(no, "where", take(first, no.entry), zero, no.data),
        )
    raise NoRule(f"the derivative of {name}")
