"""Sparse derivatives: those of each entry of an array, in the unknowns that can move it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from growth.arrays import Index
from growth.numerics.tape.recorder import Recorder, Value, take

_STRIDE = 2**24  # more than there are unknowns


@dataclass(frozen=True)
class Derivatives:
    shape: tuple[int, ...]
    key: Index  # of each derivative, in rising order: its entry times `_STRIDE`, plus its unknown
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

    def only(self, kept: np.ndarray) -> "Derivatives":
        return replace(self, key=self.key[kept], data=take(self.data, np.flatnonzero(kept)))


def identity(size: int) -> Derivatives:
    return Derivatives((size,), np.arange(size) * (_STRIDE + 1), np.ones(size))


def of(operand: Any) -> Derivatives:
    """What stands beside derivatives in a linear operation is zero."""
    if isinstance(operand, Derivatives):
        return operand
    return Derivatives(operand.shape, np.zeros(0, int), np.zeros(0))


def join(recorder: Recorder, operands: Sequence[Any]) -> Derivatives:
    parts = list(map(of, operands))
    firsts = np.cumsum([0, *(part.size for part in parts)])
    keys = [part.key + _STRIDE * first for part, first in zip(parts, firsts, strict=False)]
    data = parts[0].data if len(parts) == 1 else recorder.join([part.data for part in parts])
    return Derivatives((int(firsts[-1]),), np.concatenate(keys), data)


def combine(
    recorder: Recorder,
    derivatives: Derivatives,
    source: Index,
    target: Index,
    shape: tuple[int, ...],
    factor: Value | None = None,
) -> Derivatives:
    """The derivatives of `result[target] += factor * array[source]`."""
    starts = np.searchsorted(derivatives.key, np.arange(derivatives.size + 1) * _STRIDE)
    counts = np.diff(starts)[source]
    term = np.repeat(np.arange(len(source)), counts)
    derivative = np.arange(len(term)) + (starts[source] - np.cumsum(counts) + counts)[term]
    key, data = (
        target[term] * _STRIDE + derivatives.unknown[derivative],
        take(derivatives.data, derivative),
    )
    if factor is not None:
        data = recorder.elementwise("mul", data, take(factor, term))
    return _merged(recorder, shape, key, data)


def add(recorder: Recorder, left: Derivatives, right: Derivatives) -> Derivatives:
    if not (len(left.key) and len(right.key)):
        return left if len(left.key) else right
    if np.array_equal(left.key, right.key):
        return replace(left, data=recorder.elementwise("add", left.data, right.data))
    data = recorder.join([left.data, right.data])
    return _merged(recorder, left.shape, np.append(left.key, right.key), data)


def _merged(recorder: Recorder, shape: tuple[int, ...], key: Index, data: Value) -> Derivatives:
    if (np.diff(key) > 0).all():
        return Derivatives(shape, key, data)
    distinct, group = np.unique(key, return_inverse=True)
    return Derivatives(shape, distinct, recorder.sum(data, group, len(distinct)))
