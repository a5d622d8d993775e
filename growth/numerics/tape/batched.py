"""Running the steps behind some results for many draws at once, in NumPy or in JAX.

In NumPy each step is one call on all the draws and nodes. In JAX the steps are a table that one
small loop reads, so that a device compiles the loop and not the economy.
"""

from collections.abc import Callable
from functools import cache, cached_property, lru_cache, partial
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from growth.arrays import Numbers, is_jax
from growth.numerics.tape.scalars import MOST_HELD, Scalars, Steps
from growth.numerics.tape.simplify import LEAVES, NAMES, Simplified

_AT_ONCE = 10_000  # draws times nodes; more would fall out of the processor's cache
_ROWS = 32  # steps that a device takes together


class Batched:
    """A function of the inputs of `steps`, by name, that gives the tree `results`.

    Each argument and each result starts with an axis of draws and one of nodes. An argument that
    is the same along one of them may have a length of 1 there. Results are floats.
    """

    def __init__(self, steps: Steps, results: Any, sides: tuple = ()) -> None:
        leaves, self._structure = jax.tree.flatten(results)
        self.shapes = [Scalars.of(leaf).value.shape for leaf in leaves]
        self._source, self._sides = steps, sides
        self._wanted = steps.steps_of(Scalars.joined([[], *leaves])).tolist()
        self._holding = lru_cache(MOST_HELD)(partial(Batched, steps, results))

    def holding(self, branch: np.ndarray | None) -> "Batched":
        """With each corner held on one side, 1 or -1, even where its argument has the other sign.

        `branch` is by draw, node and corner, and must be passed as an argument too. Without it,
        nothing is held.
        """
        if branch is None:
            return self
        is_fixed = (branch == branch[0, 0]).all((0, 1))
        sides = zip(branch[0, 0].tolist(), is_fixed, strict=True)
        return self._holding(tuple(side if fixed else None for side, fixed in sides))

    @cached_property
    def _simplified(self) -> Simplified:
        return self._source.simplifier(self._sides)(self._wanted)

    @property
    def _steps(self) -> dict[int, tuple]:
        return self._simplified.steps

    @property
    def _outputs(self) -> list[int]:
        return self._simplified.outputs

    @cached_property
    def _inputs(self) -> dict[int, tuple]:
        return {p: s[1:] for p, s in self._steps.items() if s[0] == "input"}

    @cached_property
    def _constants(self) -> dict[int, float]:
        return {p: s[1] for p, s in self._steps.items() if s[0] == "constant"}

    @cached_property
    def _work(self) -> list[int]:
        return [p for p, s in self._steps.items() if s[0] not in LEAVES]

    def __len__(self) -> int:
        return len(self._work)

    def reads(self, name: str) -> list[int]:
        """The entries of an argument that the results depend on."""
        return [place for argument, place in self._inputs.values() if argument == name]

    def __call__(self, **arguments: Numbers) -> Any:
        draws, nodes = np.broadcast_shapes(*(each.shape[:2] for each in arguments.values()))
        flat = {name: each.reshape(*each.shape[:2], -1) for name, each in arguments.items()}
        rows = (self._in_jax if is_jax(flat) else self._in_numpy)(flat, draws, nodes)
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in self.shapes]).tolist()
        parts = zip([0, *ends], ends, self.shapes, strict=False)
        leaves = [rows[start:end].T.reshape(draws, nodes, *shape) for start, end, shape in parts]
        return jax.tree.unflatten(self._structure, leaves)

    def _slots(self, rounds: list[list[int]]) -> dict[int, int]:
        """A place in memory for each step, which a later round takes over once it is not needed."""
        last = {
            each: n for n, some in enumerate(rounds) for p in some for each in self._steps[p][1:]
        }
        slots, free = {place: slot for slot, place in enumerate(self._inputs)}, list[int]()
        lasting, count = {*slots, *self._outputs, *self._constants}, len(slots)
        for number, some in enumerate(rounds):
            read = {each for place in some for each in self._steps[place][1:]} - lasting
            free += [slots[each] for each in read if last[each] == number]
            for place in some:
                slots[place], count = (free.pop(), count) if free else (count, count + 1)
        return slots

    @cached_property
    def _plan(self) -> tuple[list[tuple], list[Any], list[int]]:
        steps, kept = self._steps, [*self._inputs, *self._constants]
        slots = {place: slot for slot, place in enumerate(dict.fromkeys([*kept, *self._outputs]))}
        plan, free, count = [], list[int](), len(slots)
        for place in reversed(self._work):  # so a step is first met at its last reader
            operation, *operands = steps[place]
            free.append(slots[place])
            for each in operands:
                if each not in slots:
                    slots[each], count = (free.pop(), count) if free else (count, count + 1)
            first, *rest = [slots[each] for each in operands]
            pick = itemgetter(first, *rest) if rest else itemgetter(slice(first, first + 1))
            plan.append((slots[place], _function(operation), pick))
        memory: list[Any] = [None] * count
        for place, value in self._constants.items():
            memory[slots[place]] = np.array(value)
        return plan[::-1], memory, [slots[place] for place in self._outputs]

    @np.errstate(all="ignore")  # a trial point may overflow, and so may a branch that is not taken
    def _in_numpy(self, arguments: dict[str, np.ndarray], draws: int, nodes: int) -> np.ndarray:
        plan, constants, outputs = self._plan
        at_once = max(-(-draws // max(round(draws * nodes / _AT_ONCE), 1)), 1)
        # NumPy broadcasts slowly over a short last axis, so the longer one goes there.
        order = (2, 1, 0) if at_once >= nodes else (2, 0, 1)
        found = np.empty(np.array([draws, nodes, len(outputs)])[[*order]])
        found = found.transpose(np.argsort(order))
        for first in range(0, draws, at_once):
            some, memory = slice(first, first + at_once), constants.copy()
            own = {name: a[some] if len(a) > 1 else a for name, a in arguments.items()}
            rows = {name: each.transpose(order).copy() for name, each in own.items()}
            memory[: len(self._inputs)] = (rows[name][row] for name, row in self._inputs.values())
            for slot, function, pick in plan:
                memory[slot] = function(*pick(memory))
            for row, slot in zip(found[some].transpose(order), outputs, strict=True):
                row[...] = memory[slot]
        return found.T

    @cached_property
    def _table(self) -> tuple[dict[str, int], tuple[np.ndarray, ...], dict[int, int]]:
        """The operations with their counts of operands, the rounds of steps, and their slots."""
        rounds: list[list[int]] = []
        ready: dict[int, int] = {}  # the first round that can read each step
        for place in self._work:
            number = max(ready.get(each, 0) for each in self._steps[place][1:])
            while number < len(rounds) and len(rounds[number]) == _ROWS:
                number += 1
            rounds += [[]] * (number == len(rounds))
            rounds[number].append(place)
            ready[place] = number + 1
        slots = self._slots(rounds)
        counts = {self._steps[place][0]: len(self._steps[place]) - 1 for place in self._work}
        codes = {operation: code for code, operation in enumerate(counts)}
        code = np.zeros((len(rounds), _ROWS), np.int32)
        written = code + np.arange(_ROWS, dtype=np.int32) + max(slots.values(), default=0) + 1
        read, constant = (
            np.full((len(rounds), 3, _ROWS), -1, np.int32),
            np.zeros((len(rounds), 3, _ROWS)),
        )
        for number, some in enumerate(rounds):
            for row, place in enumerate(some):
                operation, *operands = self._steps[place]
                code[number, row], written[number, row] = codes[operation], slots[place]
                for side, each in enumerate(operands):
                    read[number, side, row] = slots.get(each, -1)
                    constant[number, side, row] = self._constants.get(each, 0)
        return counts, (code, read, constant, written), slots

    def _in_jax(self, arguments: dict[str, Numbers], draws: int, nodes: int) -> jax.Array:
        counts, table, slots = self._table

        def operands(memory: jax.Array, read: Numbers, constant: Numbers) -> jax.Array:
            rows = memory.at[jnp.maximum(read, 0)].get(mode="promise_in_bounds")
            return jnp.where(read[..., None] < 0, constant[..., None], rows)

        def advance(memory: jax.Array, steps: tuple) -> tuple[jax.Array, None]:
            code, read, constant, written = steps
            given = operands(memory, read, constant)
            found = jnp.zeros_like(given[0])
            for number, (operation, count) in enumerate(counts.items()):
                each = getattr(jnp, NAMES.get(operation, operation))(*given[:count])
                found = jnp.where(code[:, None] == number, each, found)
            return memory.at[written].set(found, unique_indices=True, mode="drop"), None

        widths = np.cumsum([0, *(each.shape[-1] for each in arguments.values())])
        starts = dict(zip(arguments, widths, strict=False))
        every = [jnp.broadcast_to(a, (draws, nodes, a.shape[-1])).T for a in arguments.values()]
        rows = np.array([starts[name] + row for name, row in self._inputs.values()], int)
        memory = jnp.concatenate(every)[rows].reshape(len(rows), nodes * draws)
        memory = jnp.pad(memory, ((0, max(slots.values(), default=0) + 1 - len(rows)), (0, 0)))
        if self._work:
            memory = jax.lax.scan(advance, memory, table)[0]
        read = np.array([slots.get(place, -1) for place in self._outputs], np.int32)
        constant = np.array([self._constants.get(place, 0.0) for place in self._outputs])
        return operands(memory, read, constant).reshape(-1, nodes, draws)


@cache
def _function(operation: str) -> Callable[..., np.ndarray]:
    return _where if operation == "where" else getattr(np, NAMES.get(operation, operation))


def _where(condition: np.ndarray, yes: np.ndarray, no: np.ndarray) -> np.ndarray:
    """Most conditions are the same in every draw, and counting is far quicker than choosing."""
    if 0 < (count := np.count_nonzero(condition)) < condition.size:
        return np.where(condition, yes, no)
    return yes if count else no
