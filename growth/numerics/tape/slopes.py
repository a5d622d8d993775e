"""Sparse derivatives: for each entry of an array, its slopes in the unknowns that can move it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from growth.arrays import Index
from growth.numerics.tape.recorder import Recorder, Value, take

_STRIDE = 2**24  # more than there are unknowns


@dataclass(frozen=True)
class Slopes:
    shape: tuple[int, ...]
    key: Index  # of each slope, in rising order: its entry times `_STRIDE`, plus its unknown
    data: Value

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def entry(self) -> Index:
        return self.key // _STRIDE

    @property
    def unknown(self) -> Index:
        return self.key % _STRIDE

    def only(self, kept: np.ndarray) -> "Slopes":
        return replace(self, key=self.key[kept], data=take(self.data, np.flatnonzero(kept)))


def identity(size: int) -> Slopes:
    return Slopes((size,), np.arange(size) * (_STRIDE + 1), np.ones(size))


def of(operand: Any) -> Slopes:
    """What stands beside slopes in a linear operation is zero."""
    if isinstance(operand, Slopes):
        return operand
    return Slopes(operand.shape, np.zeros(0, int), np.zeros(0))


def join(recorder: Recorder, operands: Sequence[Any]) -> Slopes:
    parts = list(map(of, operands))
    firsts = np.cumsum([0, *(part.size for part in parts)])
    keys = [part.key + _STRIDE * first for part, first in zip(parts, firsts, strict=False)]
    data = parts[0].data if len(parts) == 1 else recorder.join([part.data for part in parts])
    return Slopes((int(firsts[-1]),), np.concatenate(keys), data)


def combine(
    recorder: Recorder,
    slopes: Slopes,
    source: Index,
    target: Index,
    shape: tuple[int, ...],
    factor: Value | None = None,
) -> Slopes:
    """The slopes of `result[target] += factor * array[source]`."""
    starts = np.searchsorted(slopes.key, np.arange(slopes.size + 1) * _STRIDE)
    counts = np.diff(starts)[source]
    term = np.repeat(np.arange(len(source)), counts)
    slope = np.arange(len(term)) + (starts[source] - np.cumsum(counts) + counts)[term]
    key, data = target[term] * _STRIDE + slopes.unknown[slope], take(slopes.data, slope)
    if factor is not None:
        data = recorder.elementwise("mul", data, take(factor, term))
    return _merged(recorder, shape, key, data)


def add(recorder: Recorder, left: Slopes, right: Slopes) -> Slopes:
    if not (len(left.key) and len(right.key)):
        return left if len(left.key) else right
    if np.array_equal(left.key, right.key):
        return replace(left, data=recorder.elementwise("add", left.data, right.data))
    data = recorder.join([left.data, right.data])
    return _merged(recorder, left.shape, np.append(left.key, right.key), data)


def _merged(recorder: Recorder, shape: tuple[int, ...], key: Index, data: Value) -> Slopes:
    if (np.diff(key) > 0).all():
        return Slopes(shape, key, data)
    distinct, group = np.unique(key, return_inverse=True)
    return Slopes(shape, distinct, recorder.sum(data, group, len(distinct)))
