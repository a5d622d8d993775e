"""A tape written out number by number, with whatever is the same in every draw worked out once.

A sweep varies a few parameters. Most of a tape then moves entries about, or multiplies by a share
of 0 or an elasticity of 1, and about a sixth of it is left.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial, reduce
from typing import Any

import jax
import numpy as np

from growth.arrays import Index
from growth.numerics.tape import results
from growth.numerics.tape.recorder import Recorder
from growth.numerics.tape.replay import OPERATIONS, Tape, TapeResult
from growth.numerics.tape.rules import record
from growth.numerics.tape.simplify import Simplifier, corner_of
from growth.numerics.tracing import interpret, trace

KNOWN = -1
MOST_HELD = 16  # ways to hold the corners, for which programs are kept
_MOST_SHAPES = 8
_REDUCED = {"sum": ("add", 0), "prod": ("mul", 1), "min": ("min", np.inf), "max": ("max", -np.inf)}
_REDUCED |= {"or": ("or", False), "and": ("and", True)}
_COMMUTATIVE = ("add", "mul", "and", "or", "max", "min")


@dataclass(frozen=True)
class Scalars:
    """An array, each of whose entries is `KNOWN` or is the result of one step."""

    value: np.ndarray  # in one draw, which serves as an example
    step: Index

    @classmethod
    def of(cls, array: Any) -> "Scalars":
        if isinstance(array, cls):
            return array
        return cls(np.asarray(array), np.full(np.shape(array), KNOWN))

    @classmethod
    def joined(cls, parts: Sequence[Any]) -> "Scalars":
        """The entries of these arrays, end to end."""
        flat = [cls.of(each).reshape(-1) for each in parts]
        return cls(np.concatenate([a.value for a in flat]), np.concatenate([a.step for a in flat]))

    def __getitem__(self, index: Any) -> "Scalars":
        return Scalars(np.asarray(self.value[index]), np.asarray(self.step[index]))

    def reshape(self, shape: int | tuple[int, ...]) -> "Scalars":
        return Scalars(self.value.reshape(shape), self.step.reshape(shape))

    def equals(self, number: Any) -> np.ndarray:
        """Which entries are this number in every draw."""
        return (self.step == KNOWN) & (self.value == number)


def examples(tree: Any) -> Any:
    """The values of the draw that serves as an example."""
    return jax.tree.map(lambda each: Scalars.of(each).value, tree)


def recorded(function: Callable[..., Any]) -> Callable[..., Any]:
    """Record a JAX function once for each shape of its arguments, for `Steps.call`."""

    @lru_cache(_MOST_SHAPES)
    def with_shapes(structure: Any, kinds: tuple) -> tuple[Tape, Any]:
        given = structure.unflatten([np.zeros(*kind) for kind in kinds])
        traced, outline = trace(function, *given)
        recorder = Recorder()
        inputs = [recorder.input(shape) for shape, _ in kinds]
        found = interpret(partial(record, recorder), traced, inputs)
        outputs = [TapeResult(recorder.in_order(each), each.shape) for each in found]
        tape = Tape(recorder.steps, recorder.constants, len(inputs), {"": outputs}, None)
        return tape, jax.tree.structure(outline)

    def for_arguments(*arguments: Any) -> tuple[Tape, Any]:
        leaves, structure = jax.tree.flatten(examples(arguments))
        return with_shapes(structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves))

    return for_arguments


class Steps:
    """Inputs, constants, and operations on earlier steps. Equal steps are written once."""

    def __init__(self) -> None:
        self.steps: list[tuple] = []
        self._written: dict[tuple, int] = {}
        self.corners: dict[int, int] = {}  # the place in a `branch`, by the argument's step
        self.simplifier = lru_cache(MOST_HELD)(self._simplifier)

    def _simplifier(self, sides: tuple[float | None, ...]) -> Simplifier:
        """It holds the first `corners` on these sides, or where the input `branch` says if None."""
        held = {
            step: ("input", "branch", place) if side is None else side
            for (step, place), side in zip(self.corners.items(), sides, strict=False)
        }
        return Simplifier(self.steps, held)

    def input(self, name: str, example: Any) -> Scalars:
        value = np.asarray(example, float)
        step = [self._write(("input", name, place)) for place in range(value.size)]
        return Scalars(value, np.array(step, int).reshape(value.shape))

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The results of a function that `recorded` has wrapped."""
        tape, structure = function(*arguments)
        return structure.unflatten(self._replay(tape, arguments)(""))

    def replay(self, tape: Tape, *arguments: Any) -> Callable[[str], Any]:
        """A function that gives each group of a tape's results, as a `Program` would at a node.

        The argument of each `smooth_max` that it meets joins the `corners`.
        """
        outputs = self._replay(tape, arguments, notes_corners=True)
        return cache(lambda group: results(tape, group, outputs(group)))

    @property
    def branches(self) -> Scalars:
        """The `corners`, whose signs are the sides that they are on."""
        return Scalars(np.zeros(len(self.corners)), np.array([*self.corners], int))

    def steps_of(self, array: Scalars) -> Index:
        """The step of each entry, with constants written out."""
        step, known = array.step.copy(), array.step == KNOWN
        step[known] = [self._write(("constant", float(v))) for v in array.value[known].tolist()]
        return step

    def _write(self, step: tuple) -> int:
        if (place := self._written.setdefault(step, len(self.steps))) == len(self.steps):
            self.steps.append(step)
        return place

    def _replay(
        self, tape: Tape, arguments: Any, notes_corners: bool = False
    ) -> Callable[[str], list[Scalars]]:
        known = dict(enumerate(Scalars.of(a).reshape(-1) for a in jax.tree.leaves(arguments)))

        @np.errstate(all="ignore")
        def outputs(group: str) -> list[Scalars]:
            needed = {output.step for output in tape.outputs[group]}
            for place in reversed(range(len(tape.steps))):
                if place in needed and place not in known:
                    needed.update(tape.steps[place].arguments)
            for place in sorted(needed - known.keys()):
                operation, operands, _ = tape.steps[place]
                if operation == "constant":
                    known[place] = Scalars.of(tape.constants[place]).reshape(-1)
                elif operation == "sum_taken":
                    known[place] = self._fold(
                        "add", known[operands[0]], tape.constants[operands[1]]
                    )
                else:
                    known[place] = self._apply(operation, *(known[each] for each in operands))
                if operation == "sqrt" and notes_corners:
                    self._note_corners(known[place])
            return [known[step].reshape(shape) for step, shape in tape.outputs[group]]

        return outputs

    def _apply(self, operation: str, *operands: Scalars) -> Scalars:
        first, each = operands[0], self._each
        if operation in ("take", "look_up"):
            return self._look_up(*operands)
        if operation == "concatenate":
            return Scalars.joined(operands)
        if operation == "inverse":
            return self._inverse(first)
        if operation.startswith("reduce_"):
            joining, nothing = _REDUCED[operation.removeprefix("reduce_")]
            starts, size = operands[1].value, len(first.value)
            counts = np.diff(starts, append=size)
            term = np.arange(counts.max())[:, None]
            padded = Scalars.joined([first, nothing]) if np.ptp(counts) else first
            return self._fold(joining, padded, np.where(term < counts, starts + term, size))
        if operation in ("copy", "stop_gradient"):
            return first
        if operation in ("float", "int"):
            number = each("where", first, 1, 0) if first.value.dtype == bool else first
            if operation == "int" and number.value.dtype.kind == "f":
                number = each("trunc", number)
            return Scalars(number.value.astype(operation), number.step)
        if operation == "bool":
            return each("ne", first, 0)
        if operation == "pow" and operands[1].equals(-2).all():  # as in a quotient's derivative
            return each("div", 1.0, each("square", first))
        if operation == "rsqrt":
            return each("div", 1.0, each("sqrt", first))
        if operation == "one_minus_square":
            return each("mul", each("sub", 1.0, first), each("add", 1.0, first))
        return each("add" if operation == "add_any" else operation, *operands)

    def _each(self, operation: str, *given: Any) -> Scalars:
        """An operation on each entry, unless its result is known or is one of its operands."""
        operands = [Scalars.of(each) for each in given]
        value = np.array(OPERATIONS.get(operation, np.trunc)(*(each.value for each in operands)))
        step = np.full(value.shape, KNOWN)
        if all((each.step == KNOWN).all() for each in operands):
            return Scalars(value, step)
        operands = [a if a.step.shape == step.shape else _spread(a, step.shape) for a in operands]
        is_known = [each.step == KNOWN for each in operands]
        left = ~reduce(np.logical_and, is_known)
        is_plain = operation != "where" and not reduce(np.logical_or, is_known).any()
        for holds, result in () if is_plain else _shortcuts(operation, *operands):
            if (taken := holds & left).any():
                value[taken], step[taken] = result.value[taken], result.step[taken]
                left = left & ~taken
        if not left.any():
            return Scalars(value, step)
        own = [each.step[left] if is_plain else self.steps_of(each[left]) for each in operands]
        steps = np.array(own).T
        if operation in _COMMUTATIVE:
            steps.sort(-1)
        step[left] = [self._write((operation, *each)) for each in steps.tolist()]
        return Scalars(value, step)

    def _note_corners(self, roots: Scalars) -> None:
        for step in roots.step[roots.step != KNOWN].tolist():
            if (argument := corner_of(self.steps, step)) is not None:
                self.corners.setdefault(argument, len(self.corners))

    def _fold(self, operation: str, rows: Scalars, table: Index) -> Scalars:
        """Join the entries that each column of `table` names, by halves."""
        terms = rows[table]
        while (count := len(terms.value)) > 1:
            pairs = self._each(operation, terms[: count // 2], terms[count - count // 2 :])
            terms = Scalars.joined([pairs, terms[count // 2 : count - count // 2]])
            terms = terms.reshape((-1, table.shape[1]))
        return terms[0]

    def _look_up(self, table: Scalars, index: Scalars) -> Scalars:
        """An index that varies chooses among all the entries that it can reach."""
        if (index.step == KNOWN).all():
            return table[index.value.astype(int)]
        ends = np.array([self._bounds(step) for step in self.steps_of(index).tolist()])
        low, high = np.clip(ends, 0, len(table.value) - 1).astype(int).T
        found = table[high]
        for back in range(1, (high - low).max() + 1):
            place = np.maximum(high - back, low)
            found = self._each("where", self._each("le", index, place), table[place], found)
        return found

    def _bounds(self, step: int) -> tuple[float, float]:
        operation, *operands = self.steps[step]
        if operation == "constant":
            return operands[0], operands[0]
        if operation not in ("add", "mul", "max", "min"):
            return -1e18, 1e18
        ends = OPERATIONS[operation](*np.meshgrid(*map(self._bounds, operands)))
        return ends.min(), ends.max()

    def _inverse(self, entries: Scalars) -> Scalars:
        """By Gauss and Jordan's elimination, with the pivots of the example."""
        size = round(len(entries.value) ** 0.5)
        matrix, unit = entries.reshape((size, size)), np.eye(size)
        rows = [Scalars.joined([matrix[row], unit[row]]) for row in range(size)]
        for column in range(size):
            best = max(range(column, size), key=lambda row: abs(rows[row].value[column]))
            rows[column], rows[best] = rows[best], rows[column]
            pivot = self._each("div", rows[column], rows[column][column])
            rows = [self._each("sub", row, self._each("mul", row[column], pivot)) for row in rows]
            rows[column] = pivot
        return Scalars.joined([row[size:] for row in rows])


def _spread(array: Scalars, shape: tuple[int, ...]) -> Scalars:
    return Scalars(np.full(shape, array.value), np.full(shape, array.step))


def _shortcuts(operation: str, first: Scalars, *rest: Scalars) -> list[tuple[np.ndarray, Scalars]]:
    """Where the result is one of the operands, and which."""
    if operation == "where":
        yes, no = rest
        is_same = (yes.step == no.step) & ((yes.step != KNOWN) | (yes.value == no.value))
        return [(first.equals(True) | is_same, yes), (first.equals(False), no)]
    if operation in ("mul", "and", "add", "or"):
        (second,), neutral = rest, int(operation in ("mul", "and"))
        found = [(first.equals(neutral), second), (second.equals(neutral), first)]
        if operation != "add":
            found += [(each.equals(1 - neutral), each) for each in (first, second)]
        return found
    if operation == "sub":
        return [(rest[0].equals(0), first)]
    if operation == "div":
        return [(rest[0].equals(1) | first.equals(0), first)]
    return []
