"""Where JAX's primitives that move, pair or reduce entries put each of them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from growth.arrays import Index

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


def placement(name: str, operands: list[Any], params: dict[str, Any]) -> tuple[list, Index] | None:
    """For a primitive that only moves entries: its sources, and the places in those end to end."""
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
