"""JAX's primitives in NumPy, for whatever can be worked out from a traced function."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from growth.arrays import Index

ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "add_any": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "abs": np.abs,
    "max": np.maximum,
    "min": np.minimum,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "square": np.square,
    "pow": np.power,
    "eq": np.equal,
    "ne": np.not_equal,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "not": np.invert,
    "integer_pow": np.power,
    "convert_element_type": np.asarray,
    "stop_gradient": np.asarray,
    "select_n": lambda which, *cases: np.choose(which.astype(int), cases),
}

REDUCTIONS: dict[str, Callable[..., Any]] = {
    "reduce_sum": np.sum,
    "reduce_prod": np.prod,
    "reduce_min": np.min,
    "reduce_max": np.max,
    "reduce_or": np.any,
    "reduce_and": np.all,
}


def places(shape: tuple[int, ...]) -> Index:
    """The place of each entry of an array, once it is flattened."""
    return np.arange(math.prod(shape)).reshape(shape)


def fold(name: str, operands: Sequence[Any], params: dict[str, Any]) -> np.ndarray | None:
    """The result of arithmetic on known numbers. None for anything else."""
    if not all(isinstance(each, np.ndarray) for each in operands):
        return None
    with np.errstate(all="ignore"):
        if name in REDUCTIONS:
            return np.asarray(REDUCTIONS[name](operands[0], params["axes"]))
        if name == "integer_pow":
            operands = [operands[0], params["y"]]
        if name in ELEMENTWISE and (name != "div" or operands[0].dtype.kind == "f"):
            return np.asarray(ELEMENTWISE[name](*operands))
    return None


def placement(name: str, operands: list[Any], params: dict[str, Any]) -> tuple[list, Index] | None:
    """For a primitive that only moves entries: its sources, and the places in those end to end."""
    if name == "gather":
        source, index = operands
        if len(source.shape) > 1 or params["dimension_numbers"].offset_dims:
            return None
        if not isinstance(index, np.ndarray) or ((index < 0) | (index >= source.size)).any():
            return None
        return [source], index[..., 0].astype(int)
    if name not in _MOVES:
        return None
    firsts = np.cumsum([0, *(each.size for each in operands[:-1])])
    numbered = [first + places(each.shape) for first, each in zip(firsts, operands, strict=True)]
    found = _MOVES[name](*map(np.asarray, numbered), **params)
    return None if found is None else (operands, np.asarray(found))


def pairing(operands: list[Any], params: dict[str, Any]) -> tuple[Index, Index, tuple] | None:
    """A matrix product as a sum of products: the places of both factors, and the axes to sum."""
    summed, batched = params["dimension_numbers"]
    if any(batched):
        return None
    count = len(summed[0])
    left, right = (
        np.moveaxis(places(each.shape), axes, range(-count, 0))
        for each, axes in zip(operands, summed, strict=True)
    )
    left = np.expand_dims(left, tuple(range(left.ndim - count, left.ndim + right.ndim - 2 * count)))
    left, right = np.broadcast_arrays(left, right)
    return left, right, tuple(range(left.ndim - count, left.ndim))


def _broadcast(a: Index, shape: tuple, broadcast_dimensions: tuple, **_: Any) -> Index:
    new = [axis for axis in range(len(shape)) if axis not in broadcast_dimensions]
    return np.broadcast_to(np.expand_dims(a, new), shape)


def _slice(a: Index, start_indices: tuple, limit_indices: tuple, strides: Any) -> Index:
    return a[tuple(map(slice, start_indices, limit_indices, strides or [1] * a.ndim))]


def _pad(a: Index, filling: Index, padding_config: tuple) -> Index | None:
    if any(low < 0 or high < 0 or between for low, high, between in padding_config):
        return None
    return np.pad(a, [each[:2] for each in padding_config], constant_values=filling)


def _reshape(a: Index, new_sizes: tuple, dimensions: Any, **_: Any) -> Index:
    return (a if dimensions is None else a.transpose(dimensions)).reshape(new_sizes)


_MOVES: dict[str, Callable[..., Index | None]] = {
    "broadcast_in_dim": _broadcast,
    "slice": _slice,
    "pad": _pad,
    "reshape": _reshape,
    "rev": lambda a, dimensions: np.flip(a, dimensions),
    "tile": lambda a, reps: np.tile(a, reps),
    "squeeze": lambda a, dimensions: a.squeeze(dimensions),
    "transpose": lambda a, permutation: a.transpose(permutation),
    "concatenate": lambda *parts, dimension: np.concatenate(parts, dimension),
    "stack": lambda *parts, axis: np.stack(parts, axis),
}
