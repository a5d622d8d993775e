"""A tape, which is a list of NumPy operations, and how it is run and saved.

Every array on a tape has a row for each of its entries and a column for each node, or one column
if it is the same at all nodes. Complex numbers pass through as a value and its derivative, so
whatever chooses a branch looks at the real part alone.
"""

import io
import json
import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

_NUMBERS_AT_ONCE = 1_000_000  # in the largest array; more would fall out of the processor's cache


def _concatenate(*parts: np.ndarray) -> np.ndarray:
    nodes = max([part.shape[1] for part in parts])
    return np.concatenate([p if p.shape[1] == nodes else p.repeat(nodes, 1) for p in parts])


def _inverse(entries: np.ndarray) -> np.ndarray:
    size = round(len(entries) ** 0.5)
    return np.linalg.inv(entries.T.reshape(-1, size, size)).reshape(-1, size * size).T


def _extreme(choose: np.ufunc, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """At a tie, each side has half of the derivative, as it has in JAX."""
    found = choose(a, b)
    return np.where(a.real == b.real, (a + b) / 2, found) if np.iscomplexobj(found) else found


def _reduce_extreme(choose: np.ufunc, a: np.ndarray, starts: np.ndarray) -> np.ndarray:
    found = choose.reduceat(a.real, starts)
    if not np.iscomplexobj(a):
        return found
    ties = a.real == found.repeat(np.diff(starts, append=len(a)), 0)
    return found + 1j * np.add.reduceat(np.where(ties, a.imag, 0), starts) / np.add.reduceat(
        ties, starts
    )


OPERATIONS: dict[str, Callable[..., np.ndarray]] = {
    "add": np.add,
    "add_any": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "pow": np.power,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "not": np.invert,
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "sqrt", "square")},
    "max": partial(_extreme, np.maximum),
    "min": partial(_extreme, np.minimum),
    "eq": lambda a, b: a.real == b.real,
    "ne": lambda a, b: a.real != b.real,
    "lt": lambda a, b: a.real < b.real,
    "le": lambda a, b: a.real <= b.real,
    "gt": lambda a, b: a.real > b.real,
    "ge": lambda a, b: a.real >= b.real,
    "abs": lambda a: np.where(a.real < 0, -a, a),
    "sign": lambda a: np.sign(a.real),
    "one_minus_square": lambda a: (1 - a) * (1 + a),
    "rsqrt": lambda a: 1 / np.sqrt(a),
    "is_finite": np.isfinite,
    "copy": lambda a: a,
    "stop_gradient": lambda a: a.real,
    **{name: getattr(np, name) for name in ("where", "sin", "cos", "tanh")},
    "float": lambda a: a.astype(float),
    "int": lambda a: a.real.astype(int),
    "bool": lambda a: a.real != 0,
    "take": lambda a, rows: a.take(rows, 0),
    "look_up": lambda a, rows: np.take_along_axis(a, rows, 0),
    "concatenate": _concatenate,
    "inverse": _inverse,
    # Over the stretches of rows that begin at `starts`.
    "reduce_sum": lambda a, starts: np.add.reduceat(a, starts),
    "reduce_prod": lambda a, starts: np.multiply.reduceat(a, starts),
    "reduce_min": partial(_reduce_extreme, np.minimum),
    "reduce_max": partial(_reduce_extreme, np.maximum),
    "reduce_or": lambda a, starts: np.logical_or.reduceat(a, starts),
    "reduce_and": lambda a, starts: np.logical_and.reduceat(a, starts),
    # The rows that each row of `table` names, added up. It is quicker where the sums are short.
    "sum_taken": lambda a, table: a.take(table, 0).sum(0),
}


class Step(NamedTuple):
    """An operation on the results of earlier steps, or an `input` or a `constant`."""

    operation: str
    arguments: tuple[int, ...]
    rows: int


class TapeResult(NamedTuple):
    step: int
    shape: tuple[int, ...]


class Tape:
    """The first steps are the inputs: `shared` that all nodes share, and then those by node."""

    def __init__(
        self,
        steps: Sequence[Step],
        constants: dict[int, np.ndarray],
        shared: int,
        outputs: dict[str, list[TapeResult]],
        notes: Any,
    ) -> None:
        self.steps, self.constants, self.shared = steps, constants, shared
        self.outputs, self.notes = outputs, notes
        self.varies: list[bool] = []
        for place, (operation, arguments, _) in enumerate(steps):
            by_node = operation == "input" and place >= shared
            self.varies.append(by_node or any(self.varies[each] for each in arguments))
        self._plan = cache(self._make_plan)

    def _make_plan(self, group: str | None) -> tuple[list[tuple], int]:
        """The steps behind a group of outputs, or for None those that all nodes share."""
        groups = self.outputs if group is None else [group]
        needed = {output.step for name in groups for output in self.outputs[name]}
        plan, widest = [], 1
        for place in reversed(range(len(self.steps))):
            operation, arguments, rows = self.steps[place]
            if place in needed and arguments:
                last_use = [each for each in {*arguments} - needed if self.varies[each]]
                needed.update(arguments)
                if self.varies[place] == (group is not None):
                    plan.append((place, OPERATIONS[operation], _picker(arguments), last_use))
                    widest = max(widest, rows)
        return plan[::-1], widest

    def start(self, shared: Sequence[Any]) -> list[Any]:
        """Work out once whatever is the same at every node."""
        known: list[Any] = [self.constants.get(place) for place in range(len(self.steps))]
        known[: self.shared] = (np.asarray(each).reshape(-1, 1) for each in shared)
        return _run(self._plan(None)[0], known)

    def __call__(self, group: str, started: list[Any], by_node: Sequence[np.ndarray]) -> list[Any]:
        """The outputs of a group, each with the node as its first axis."""
        (plan, widest), nodes = self._plan(group), len(by_node[0])
        at_once, found = max(_NUMBERS_AT_ONCE // widest, 4), []
        for first in range(0, nodes, at_once):
            known, count = started.copy(), min(at_once, nodes - first)
            for place, each in enumerate(by_node, self.shared):
                known[place] = each[first : first + count].reshape(count, -1).T.copy()
            _run(plan, known)
            found.append([_by_node(known[s], count, shape) for s, shape in self.outputs[group]])
        return found[0] if len(found) == 1 else list(map(np.concatenate, zip(*found, strict=True)))

    def to_bytes(self) -> bytes:
        """Numbers and JSON alone, so that loading runs no code."""
        kinds = [(place, a.dtype.str, a.shape) for place, a in self.constants.items()]
        head = json.dumps([self.steps, kinds, self.shared, self.outputs, self.notes])
        numbers = (a.astype(_saved_as(a.dtype)).tobytes() for a in self.constants.values())
        return b"".join([head.encode(), b"\n", *numbers])

    @classmethod
    def from_bytes(cls, saved: bytes) -> "Tape":
        file = io.BytesIO(saved)
        steps, kinds, shared, outputs, notes = json.loads(file.readline())
        constants = {}
        for place, dtype, shape in kinds:
            kind = _saved_as(np.dtype(dtype))
            numbers = np.frombuffer(file.read(kind.itemsize * math.prod(shape)), kind)
            constants[place] = numbers.astype(dtype).reshape(shape)
        outputs = {
            n: [TapeResult(s, tuple(shape)) for s, shape in each] for n, each in outputs.items()
        }
        return cls([Step(*step) for step in steps], constants, shared, outputs, notes)


def _saved_as(dtype: np.dtype) -> np.dtype:
    return np.dtype(np.int32) if dtype.kind == "i" else dtype


def _picker(places: Sequence[int]) -> Callable[[list[Any]], Sequence[Any]]:
    """On a small economy, a loop over the operands would cost as much as the operation."""
    return itemgetter(*places) if len(places) > 1 else itemgetter(slice(places[0], places[0] + 1))


def _run(plan: list[tuple], known: list[Any]) -> list[Any]:
    # A trial point may overflow, and so may a branch that is not taken. Solvers test for NaN.
    with np.errstate(all="ignore"):
        for place, operation, pick, last_use in plan:
            known[place] = operation(*pick(known))
            for each in last_use:
                known[each] = None
    return known


def _by_node(rows: np.ndarray, nodes: int, shape: tuple[int, ...]) -> np.ndarray:
    return (rows if rows.shape[1] == nodes else rows.repeat(nodes, 1)).T.reshape(nodes, *shape)
