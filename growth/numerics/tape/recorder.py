"""Writing operations on a tape. Those that only move entries about cost nothing until needed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from growth.arrays import Index, Mask
from growth.numerics.tape.primitives import places
from growth.numerics.tape.replay import OPERATIONS, Step


@dataclass(frozen=True)
class View:
    """An array whose entries are rows of one step's result."""

    step: int
    rows: Index

    @property
    def shape(self) -> tuple[int, ...]:
        return self.rows.shape

    @property
    def size(self) -> int:
        return self.rows.size


Value = np.ndarray | View  # known while recording, or not


def take(value: Value, index: Any) -> Any:
    """The entries at these places of the flattened value, in the shape of `index`."""
    if isinstance(value, View):
        return View(value.step, np.asarray(value.rows.ravel()[index]))
    return np.asarray(value.ravel()[index])


class Recorder:
    """Equal steps are written once."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.constants: dict[int, np.ndarray] = {}
        self._written: dict[Any, int] = {}
        self._is_zero: dict[int, Mask] = {}

    def input(self, shape: tuple[int, ...], is_zero: Mask | None = None) -> View:
        """`is_zero` marks entries that are zero in every run of the tape."""
        if is_zero is not None:
            self._is_zero[len(self.steps)] = is_zero.ravel()
        self.steps.append(Step("input", (), math.prod(shape)))
        return View(len(self.steps) - 1, places(shape))

    def is_nonzero(self, value: Value) -> Mask:
        if isinstance(value, np.ndarray):
            return value != 0
        known = self._is_zero.get(value.step)
        return np.ones(value.shape, bool) if known is None else ~known[value.rows]

    def constant(self, array: np.ndarray) -> int:
        key = (array.dtype.str, array.shape, array.tobytes())
        if key not in self._written:
            self._written[key], self.constants[len(self.steps)] = len(self.steps), array
            self.steps.append(Step("constant", (), array.size))
        return self._written[key]

    def write(self, operation: str, arguments: Sequence[int], shape: tuple[int, ...]) -> View:
        step = Step(operation, tuple(arguments), math.prod(shape))
        if step not in self._written:
            self._written[step] = len(self.steps)
            self.steps.append(step)
        return View(self._written[step], places(shape))

    def in_order(self, value: Value) -> int:
        """A step whose rows are the value's entries."""
        if isinstance(value, np.ndarray):
            return self.constant(value.reshape(-1, 1))
        rows = value.rows.ravel()
        if self.steps[value.step].rows == len(rows) and (rows == np.arange(len(rows))).all():
            return value.step
        return self.write("take", [value.step, self.constant(rows)], rows.shape).step

    def elementwise(self, operation: str, *operands: Value) -> Any:
        shape = np.broadcast_shapes(*(each.shape for each in operands))
        if 0 in shape:
            operands = tuple(np.zeros(shape, getattr(each, "dtype", int)) for each in operands)
        if all(isinstance(each, np.ndarray) for each in operands):
            with np.errstate(all="ignore"):
                return np.asarray(OPERATIONS[operation](*operands))
        spread = [take(each, np.broadcast_to(places(each.shape), shape)) for each in operands]
        if operation in ("add", "mul"):
            for one, other in (spread, spread[::-1]):
                if isinstance(one, np.ndarray) and (one == (operation == "mul")).all():
                    return other
        # NumPy broadcasts an operand that is one entry over and over.
        spread = [take(each, 0) if _is_uniform(each) else each for each in spread]
        size = max(each.size for each in spread)
        found = self.write(operation, list(map(self.in_order, spread)), (size,))
        return take(found, places(shape) % size)

    def join(self, values: Sequence[Value]) -> Any:
        """The entries of these values, end to end."""
        values = [each for each in values if each.size] or [np.zeros(0)]
        if all(isinstance(each, np.ndarray) for each in values):
            return np.concatenate([np.ravel(each) for each in values])  # type: ignore[arg-type]
        views, first, end = list(map(self._compact, values)), {}, 0
        for view in views:
            if view.step not in first:
                first[view.step], end = end, end + self.steps[view.step].rows
        step = self.write("concatenate", [*first], (end,)).step if len(first) > 1 else views[0].step
        return View(step, np.concatenate([first[v.step] + v.rows.ravel() for v in views]))

    def _compact(self, value: Value) -> View:
        """A view of a step that holds little else."""
        if isinstance(value, View) and self.steps[value.step].rows <= 2 * value.size + 16:
            return value
        return View(self.in_order(value), places(value.shape))

    def sum(self, values: Value, group: Index, size: int) -> Any:
        """The flattened values, added up by group."""
        if isinstance(values, np.ndarray):
            sums = np.zeros(size, values.dtype)
            np.add.at(sums, group, values.ravel())
            return sums
        counts, order = np.bincount(group, minlength=size), np.argsort(group, kind="stable")
        starts, most = np.cumsum(counts) - counts, counts.max(initial=0)
        if most > 1 and most * size > 3 * len(group) + 200:
            filled = np.flatnonzero(counts)
            arguments = [self.in_order(take(values, order)), self.constant(starts[filled])]
            return self.sum(self.write("reduce_sum", arguments, filled.shape), filled, size)
        if most == 0:
            return np.zeros(size)
        member = np.arange(most)[:, None]
        table = np.append(order, len(order))[np.where(member < counts, starts + member, -1)]
        padded = values if counts.min() == most else self.join([values, np.zeros(1, int)])
        if most == 1:
            return take(padded, table[0])
        return self.write(
            "sum_taken", [padded.step, self.constant(take(padded, table).rows)], (size,)
        )


def _is_uniform(value: Value) -> bool:
    entries = value.rows if isinstance(value, View) else value
    return bool((entries == entries.flat[0]).all())
