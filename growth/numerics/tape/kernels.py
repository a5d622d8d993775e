"""Steering how XLA turns small array operations into kernels on a CPU. No number depends on it."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import JaxprEqn, Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, Shaped

from growth.arrays import Index
from growth.numerics.tracing import bind, interpret

_PACKED = (np.int32, np.bool_)
_WHOLE_ROWS = lax.GatherDimensionNumbers((1,), (0,), (0,))


def store(rows: Shaped[Array, "row node"]) -> Shaped[Array, "row node"]:
    """The same rows, which are written to memory before anything reads them.

    XLA would work a row out afresh for each gather that reads it, at a cost that multiplies along
    a chain of sums.
    """
    if len(rows) == 1:
        return rows
    # The call's result shares its argument's memory, and jaxlib 0.9 may overwrite the argument in
    # a kernel that still reads the result. Reversing gives an argument that no kernel reads.
    return lax.rev(_opaque.bind(lax.rev(rows, [0])), [0])


def store_new(rows: Array) -> Array:
    """As `store`, for a new array that nothing else reads, so that it needs no reversing."""
    return _opaque.bind(rows)


def is_slice(index: Index) -> bool:
    return bool((np.diff(index.ravel()) == 1).all())


def take(rows: Shaped[Array, "row node"], index: Index) -> Shaped[Array, "*index node"]:
    """`rows[index]`, as a slice where it can be."""
    flat, nodes = index.ravel(), rows.shape[1]
    if is_slice(index):
        found = lax.slice_in_dim(rows, int(flat[0]), int(flat[-1]) + 1)
    else:
        starts = flat[:, None].astype(np.int32)
        found = lax.gather(rows, starts, _WHOLE_ROWS, (1, nodes), mode="promise_in_bounds")
    return lax.reshape(found, (*index.shape, nodes))


def with_packed_constants(run: Callable[[], list[Array]]) -> list[Array]:
    """Call `run` with all its tables of indices and masks cut from one constant.

    Each constant costs half a microsecond a call, and a path would have hundreds.
    """
    traced = jax.make_jaxpr(run)()
    ends: dict[bytes, int] = {b"": 0}

    def collect(equation: JaxprEqn, operands: list) -> list:
        for table in map(_table, operands):
            ends.setdefault(table, next(reversed(ends.values())) + len(table) // 4)
        return [None] * len(equation.outvars)

    interpret(collect, traced, [])
    packed = _opaque.bind(np.frombuffer(b"".join(ends), np.int32))

    def cut(operand: Any) -> Any:
        if not (end := ends[_table(operand)]):
            return operand
        table = lax.reshape(lax.slice(packed, [end - operand.size], [end]), operand.shape)
        return lax.convert_element_type(table, operand.dtype)

    return interpret(lambda equation, each: bind(equation, list(map(cut, each))), traced, [])


def _table(operand: Any) -> bytes:
    is_table = isinstance(operand, np.ndarray) and operand.size > 1 and operand.dtype in _PACKED
    return operand.astype(np.int32).tobytes() if is_table else b""


def _call(array: Array) -> Array:
    """XLA drops `optimization_barrier` before it fuses, but does not look inside a call."""
    # The token keeps it from working out a call on a constant while it compiles.
    call = jax.jit(lambda array, _: lax.optimization_barrier(array), keep_unused=True)
    return set_xla_metadata(call(array, lax.create_token()), inlineable="false")


_opaque = Primitive("opaque")
_opaque.def_impl(jax.numpy.asarray)
_opaque.def_abstract_eval(lambda array: array)
mlir.register_lowering(_opaque, lambda _, array: [array])
mlir.register_lowering(_opaque, mlir.lower_fun(_call, multiple_results=False), "cpu")
ad.deflinear2(_opaque, lambda change, _: [_opaque.bind(ad.instantiate_zeros(change))])
batching.defvectorized(_opaque)
