"""A tape replayed in `jax.numpy`, for `jit`, `vmap` and `grad`.

`vmap` and `jacfwd` give the same numbers several times more slowly. They put the node first, so
that picking inputs is never vectorised, and carry every unknown through every nest, although
most prices depend on two or three. No zero of the data is skipped, since it may have a derivative.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from growth.arrays import Index
from growth.numerics import tape as tapes
from growth.numerics.tape.kernels import is_slice, store, store_new, take, with_packed_constants
from growth.numerics.tape.replay import OPERATIONS, Tape

_LANES = 4  # nodes are filled up to a whole number of the processor's vectors
_COSTLY = ("exp", "expm1", "log", "log1p", "sqrt", "div")  # XLA stores these of its own accord


def evaluate(
    function: tapes.Function, groups: tuple[str, ...], shared: Any, *by_node: Any
) -> list[Any]:
    """What a `Program` gives for each of `groups`: `equations`, `jacobians` or an extra's name.

    As under `jit`, the function may depend on nothing but its arguments.
    """
    leaves, structure = jax.tree.flatten(shared)
    kinds = tuple((jnp.shape(leaf), jnp.result_type(leaf)) for leaf in leaves)
    tape = _recorded(function, structure, kinds, tuple(each.shape[1:] for each in by_node))
    if tape is None:
        found = [tapes.with_plain_jax(function, group)(shared, by_node) for group in groups]
        return [
            tapes.Jacobians.of(each) if group == "jacobians" else each
            for group, each in zip(groups, found, strict=True)
        ]
    found = _replay(tape, groups, leaves, by_node)
    return list(map(partial(tapes.results, tape), groups, found))


@lru_cache(maxsize=tapes.MOST_KEPT)
def _recorded(function: tapes.Function, structure: Any, kinds: tuple, shapes: tuple) -> Tape | None:
    shared = structure.unflatten([np.zeros(*kind) for kind in kinds])
    return tapes.record_function(function, shared, shapes, [None] * len(kinds))


@partial(jax.jit, static_argnums=(0, 1))
def _replay(
    tape: Tape, groups: tuple[str, ...], shared: Sequence[Array], by_node: Sequence[Array]
) -> list[list[Array]]:
    found = iter(with_packed_constants(partial(_run, tape, groups, shared, by_node)))
    return [[next(found) for _ in tape.outputs[group]] for group in groups]


def _run(
    tape: Tape, groups: tuple[str, ...], shared: Sequence[Array], by_node: Sequence[Array]
) -> list[Array]:
    nodes = len(by_node[0])
    filling = ((0, 0), (0, -nodes % _LANES if nodes > 1 else 0))
    inputs = [each.reshape(-1, 1) for each in shared]
    inputs += [jnp.pad(each.reshape(nodes, -1).T, filling, "edge") for each in by_node]
    outputs = [output for group in groups for output in tape.outputs[group]]
    known = _Replay(tape, inputs, [output.step for output in outputs]).run()

    def node_first(step: int, shape: tuple[int, ...]) -> Array:
        rows = known[step][:, :nodes]
        return jnp.broadcast_to(rows, (len(rows), nodes)).T.reshape(nodes, *shape)

    return [node_first(*output) for output in outputs]


class _Replay:
    """The steps behind some outputs, in few kernels, since compiling takes longer than solving."""

    def __init__(self, tape: Tape, inputs: list[Array], outputs: list[int]) -> None:
        self.tape, self.outputs = tape, outputs
        self.known: dict[int, Any] = tape.constants | dict(enumerate(inputs))
        self.stored: dict[int, Any] = dict(tape.constants)
        self.readers: dict[int, list[int]] = {place: [] for place in outputs}
        self.compared: set[int] = set()  # the operands of maxima and minima
        for place in reversed(range(len(tape.steps))):
            operation, arguments, _ = tape.steps[place]
            for each in arguments if place in self.readers else ():
                self.readers.setdefault(each, []).append(place)
                if operation.endswith(("max", "min")) or (
                    operation == "take" and place in self.compared
                ):
                    self.compared.add(each)

    def run(self) -> dict[int, Any]:
        needed, varies = sorted(self.readers.keys() - self.stored.keys()), self.tape.varies
        gathers = []
        for place in needed:
            if self._is_last_shared_gather(place):
                gathers.append(place)
            elif not varies[place]:
                self._step(place)
        self._gather_together(gathers)
        for place in needed:
            if varies[place]:
                self._step(place)
        return self.known

    def _is_last_shared_gather(self, place: int) -> bool:
        (operation, arguments, _), varies = self.tape.steps[place], self.tape.varies
        return (
            operation == "take"
            and not varies[place]
            and all(varies[each] for each in self.readers[place])
            and self.known[arguments[0]].dtype == float
            and not is_slice(self.known[arguments[1]])
        )

    def _gather_together(self, places: list[int]) -> None:
        """Parameters are spread over the entries that they multiply in one kernel, not dozens."""
        if not places:
            return
        steps = [self.tape.steps[place] for place in places]
        sources = {step.arguments[0]: self.known[step.arguments[0]] for step in steps}
        first = dict(zip(sources, np.cumsum([0, *map(len, sources.values())]), strict=False))
        index = [first[step.arguments[0]] + self.known[step.arguments[1]] for step in steps]
        found = store(take(store(jnp.concatenate([*sources.values()])), np.concatenate(index)))
        ends = np.cumsum([step.rows for step in steps])
        for place, step, end in zip(places, steps, ends, strict=True):
            self.known[place] = lax.slice_in_dim(found, int(end) - step.rows, int(end))

    def _step(self, place: int) -> None:
        known, stored, steps = self.known, self.stored, self.tape.steps
        operation, arguments, _ = steps[place]
        operands = [known[each] for each in arguments]
        if operation == "concatenate":
            operands = [a for each in operands for a in (each if type(each) is list else [each])]
            readers = [steps[each].operation for each in self.readers[place]]
            if readers == ["concatenate"] and place not in self.outputs:
                known[place] = operands  # one kernel joins the parts of both
                return
        elif operation in ("take", "sum_taken"):
            source, (rows, index) = arguments[0], operands
            is_cheap = steps[source].operation not in _COSTLY
            if is_cheap and _gains_by_storing(rows, index, len(self.readers[source])):
                if source not in stored:
                    stored[source] = store(rows)
                operands[0] = stored[source]
        found = known[place] if operation == "input" else _IN_JAX[operation](*operands)
        if operation == "concatenate":
            found = stored[place] = store_new(found)
        elif place in self.compared and found.dtype.kind == "f":
            # A maximum's derivative asks which operand it equals, and XLA may work an operand
            # out twice with different rounding.
            found = stored[place] = store_new(jnp.concatenate([found, found]))[: len(found)]
        known[place] = found


def _gains_by_storing(rows: Any, index: Index, readers: int) -> bool:
    """Whether a gather would work some rows out again, or keep a long sum from being vectorised."""
    if rows.shape[1] == 1 or is_slice(index):
        return False
    return readers > 1 or index.size > len(rows) or (index.ndim > 1 and len(index) > 3)


def _concatenate(*parts: Any) -> Array:
    nodes = max(part.shape[1] for part in parts)
    return jnp.concatenate([jnp.broadcast_to(part, (len(part), nodes)) for part in parts])


def _inverse(entries: Any) -> Array:
    size = round(len(entries) ** 0.5)
    return jnp.linalg.inv(entries.T.reshape(-1, size, size)).reshape(-1, size * size).T


def _power(base: Any, exponent: Any) -> Array:
    is_whole = isinstance(exponent, np.ndarray) and exponent.dtype.kind == "i"
    return jnp.power(base, exponent.item() if is_whole and exponent.size == 1 else exponent)


def _sum_stretches(rows: Any, starts: Index) -> Array:
    """Stretches of similar length go together, filled up with zeros, since a scatter is slow."""
    counts = np.diff(starts, append=len(rows))
    padded = store(jnp.pad(rows, ((0, 1), (0, 0))))
    kind, parts = np.searchsorted([1, 2, 4, 16, 64, 256], counts), []
    for chosen in (np.flatnonzero(kind == each) for each in np.unique(kind)):
        term = np.arange(counts[chosen].max())[:, None]
        table = np.where(term < counts[chosen], starts[chosen] + term, len(rows))
        parts.append(take(padded, table).sum(0))
    return take(store(jnp.concatenate(parts)), np.argsort(np.argsort(kind, kind="stable")))


def _reduce(function: Callable[..., Array], rows: Any, starts: Index) -> Array:
    """Only sums have stretches of unequal length."""
    return function(rows.reshape(len(starts), -1, rows.shape[1]), 1)


_IN_JAX: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(jnp, function.__name__)
        for name, function in OPERATIONS.items()
        if isinstance(function, np.ufunc)
    },
    "eq": jnp.equal,
    "ne": jnp.not_equal,
    "lt": jnp.less,
    "le": jnp.less_equal,
    "gt": jnp.greater,
    "ge": jnp.greater_equal,
    "max": jnp.maximum,
    "min": jnp.minimum,
    "abs": jnp.abs,
    "sign": jnp.sign,
    "pow": _power,
    "one_minus_square": OPERATIONS["one_minus_square"],
    "rsqrt": lax.rsqrt,
    "copy": jnp.asarray,
    "stop_gradient": lax.stop_gradient,
    "where": jnp.where,
    "float": lambda a: a.astype(float),
    "int": lambda a: a.astype(int),
    "bool": lambda a: a != 0,
    "take": take,
    "look_up": lambda a, rows: jnp.take_along_axis(a, rows, 0, mode="promise_in_bounds"),
    "concatenate": _concatenate,
    "inverse": _inverse,
    "reduce_sum": _sum_stretches,
    "reduce_prod": partial(_reduce, jnp.prod),
    "reduce_min": partial(_reduce, jnp.min),
    "reduce_max": partial(_reduce, jnp.max),
    "reduce_or": partial(_reduce, jnp.any),
    "reduce_and": partial(_reduce, jnp.all),
    "sum_taken": lambda a, table: take(a, table).sum(0),
}
