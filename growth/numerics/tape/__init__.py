"""Running a JAX function and its sparse Jacobian in NumPy, at many nodes at once.

XLA takes seconds to compile an economy that is then solved in milliseconds. So for a few solves,
JAX only traces and differentiates the function, and the result is written on a tape: a list of
NumPy operations. A function that cannot be recorded is compiled by XLA instead, with a warning.
`traced.py` replays a tape under `jit`.
"""

import hashlib
import math
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import cache, partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Index, is_jax
from growth.numerics.tape import derivatives
from growth.numerics.tape.kernels import take
from growth.numerics.tape.recorder import Recorder
from growth.numerics.tape.replay import Tape, TapeResult
from growth.numerics.tape.reverse import sweep
from growth.numerics.tape.rules import NoRule, record
from growth.numerics.tracing import interpret, trace

MOST_KEPT = 64  # tapes in memory
_MOST_GATHERED = 100_000  # entries of a matrix; beyond it, a table of their places slows compiling

Function = Callable[..., tuple[Any, Any]]


class Cache(Protocol):
    """Where tapes are kept between runs. This package opens no file, so its caller gives one."""

    def load(self, key: str) -> bytes | None: ...
    def save(self, key: str, contents: bytes) -> None: ...


caches: list[Cache] = []
_tapes: dict[str, Tape | None] = {}
_recording = threading.Lock()


class Jacobians(NamedTuple):
    """A matrix at each node. All have their non-zero entries in the same places."""

    row: Index
    column: Index
    data: Any  # a NumPy or JAX array, by node and entry
    shape: tuple[int, int]

    @classmethod
    def of(cls, matrices: Any) -> "Jacobians":
        row, column = np.indices(matrices.shape[1:]).reshape(2, -1)
        return cls(row, column, matrices.reshape(len(matrices), -1), matrices.shape[1:])

    def dense(self) -> Any:
        if is_jax(self.data):
            return jnp.moveaxis(self.node_last(), -1, 0)
        matrices = np.zeros((len(self.data), *self.shape), self.data.dtype)
        matrices[:, self.row, self.column] = self.data
        return matrices

    def node_last(self) -> Float[Array, "row column node"]:
        """Under JAX, the dense matrices with the nodes side by side."""
        nodes, entries = self.data.shape
        if not entries or math.prod(self.shape) > _MOST_GATHERED:
            zeros = jnp.zeros((*self.shape, nodes))
            return zeros.at[self.row, self.column].set(self.data.T, unique_indices=True)
        table = np.full(self.shape, entries)
        table[self.row, self.column] = np.arange(entries)
        return take(jnp.pad(self.data.T, ((0, 1), (0, 0))), table)

    def block(self, rows: slice, columns: slice) -> "Jacobians":
        (top, bottom, _), (left, right, _) = map(slice.indices, (rows, columns), self.shape)
        kept = (
            (top <= self.row) & (self.row < bottom) & (left <= self.column) & (self.column < right)
        )
        shape = (bottom - top, right - left)
        return Jacobians(self.row[kept] - top, self.column[kept] - left, self.data[:, kept], shape)

    def transpose(self) -> "Jacobians":
        return Jacobians(self.column, self.row, self.data, self.shape[::-1])


@dataclass(frozen=True)
class Program:
    """`function(shared, point, *others)` for one `shared`.

    The function returns a vector, and a dict of any other results. The methods take and give
    arrays with the node as their first axis.
    """

    run: Callable[[str, Sequence[np.ndarray]], Any]
    # As `reverse.sweep`, given all but the tape and its start. None if XLA runs the function.
    sweep: Callable[..., tuple[list[np.ndarray], list[np.ndarray]]] | None = None
    tape: Tape | None = None

    def equations(self, *by_node: np.ndarray) -> np.ndarray:
        """The vector."""
        return self.run("equations", by_node)

    def jacobians(self, *by_node: np.ndarray) -> Jacobians:
        """The vector's derivatives in the point."""
        return self.run("jacobians", by_node)

    def extras(self, name: str, *by_node: np.ndarray) -> Any:
        """One entry of the dict."""
        return self.run(name, by_node)


def program(
    function: Function,
    shared: Any,
    shapes: Sequence[tuple[int, ...]],
    key: str,
    sparse: Sequence[np.ndarray] = (),
) -> Program:
    """Prepare `function`, which must depend on nothing but its arguments and this package's code.

    `shapes` are those of its other arguments at one node. `key` is the same wherever the static
    parts of `shared` give the same arithmetic. `sparse` are the arrays of `shared` whose zeros are
    worth skipping.
    """
    leaves = jax.tree.leaves(shared)
    zeros = [leaf == 0 if any(leaf is each for each in sparse) else None for leaf in leaves]
    described = [function.__module__, function.__name__, key, shapes, _outline(shared)]
    pattern = b"".join(np.packbits(each).tobytes() for each in zeros if each is not None)
    name = hashlib.sha256(repr(described).encode() + pattern).hexdigest()
    with _recording:
        if name not in _tapes:
            if len(_tapes) >= MOST_KEPT:
                del _tapes[next(iter(_tapes))]
            _tapes[name] = _load(name, partial(record_function, function, shared, shapes, zeros))
        tape = _tapes[name]
    if tape is None:
        return compiled_program(function, shared)
    started = tape.start(leaves)
    return Program(partial(_replay, tape, started), partial(sweep, tape, started), tape)


def compiled_program(function: Function, shared: Any) -> Program:
    """The same by plain JAX, with dense Jacobians."""

    def run(group: str, by_node: Sequence[np.ndarray]) -> Any:
        found = _with_complex_step(with_plain_jax(function, group), (shared, by_node))
        return Jacobians.of(found) if group == "jacobians" else found

    return Program(run)


def _with_complex_step(function: Callable[..., Any], arguments: tuple) -> Any:
    """Call a real function. Imaginary parts are derivatives, and pass through as JAX's own."""
    if not any(map(np.iscomplexobj, jax.tree.leaves(arguments))):
        return jax.device_get(function(*arguments))

    def change(leaf: Any) -> Any:
        is_float = np.result_type(leaf).kind in "fc"
        return np.imag(leaf) if is_float else np.zeros(np.shape(leaf), jax.dtypes.float0)

    found = jax.jvp(function, jax.tree.map(np.real, arguments), jax.tree.map(change, arguments))
    return jax.tree.map(
        lambda real, moved: real + 1j * moved if real.dtype.kind == "f" else real,
        *jax.device_get(found),
    )


@cache
def with_plain_jax(function: Function, group: str) -> Callable[..., Any]:
    """A group of results by `vmap` and `jacfwd`, given `shared` and the arguments by node."""

    def one(shared: Any, arguments: Sequence[Any]) -> Any:
        if group == "jacobians":
            return jax.jacfwd(function, 1, has_aux=True)(shared, *arguments)[0]
        vector, extras = function(shared, *arguments)
        return extras.get(group, vector)

    return jax.jit(jax.vmap(one, (None, 0)))


def _outline(shared: Any) -> list:
    """The place and shape of each leaf."""
    return [(path, np.shape(leaf)) for path, leaf in jax.tree.leaves_with_path(shared)]


def _load(name: str, make: Callable[[], Tape | None]) -> Tape | None:
    if caches and (saved := caches[0].load(name)):
        return Tape.from_bytes(saved)
    tape = make()
    if caches and tape:
        caches[0].save(name, tape.to_bytes())
    return tape


def record_function(
    function: Function, shared: Any, shapes: Sequence[tuple[int, ...]], zeros: list
) -> Tape | None:
    """None, with a warning, if the function uses an operation that has no rule."""
    try:
        return _record(function, shared, shapes, zeros)
    except NoRule as error:
        warnings.warn(
            f"There is no NumPy rule for {error}, so XLA compiles the model.", stacklevel=2
        )
        return None


def _record(
    function: Function, shared: Any, shapes: Sequence[tuple[int, ...]], zeros: list
) -> Tape:
    def moved(shared: Any, point: Any, others: list, change: Any) -> tuple:
        return jax.jvp(lambda p: function(shared, p, *others), (point,), (change,), has_aux=True)

    real = jax.tree.map(np.real, shared)
    point, *others = (np.zeros(shape) for shape in shapes)
    traced, outline = trace(moved, real, point, others, point)

    recorder = Recorder()
    leaves = zip(jax.tree.leaves(real), zeros, strict=True)
    inputs = [recorder.input(np.shape(leaf), is_zero) for leaf, is_zero in leaves]
    arguments = [*inputs, *map(recorder.input, shapes), derivatives.identity(point.size)]
    vector, change, *extras = interpret(partial(record, recorder), traced, arguments)
    change = derivatives.of(change)
    groups = {"equations": [vector], "jacobians": [change.data]}
    for name, tree in jax.tree.unflatten(jax.tree.structure(outline[2]), extras).items():
        groups[name] = jax.tree.leaves(tree)
    outputs = {
        name: [TapeResult(recorder.in_order(each), each.shape) for each in values]
        for name, values in groups.items()
    }
    notes = {
        "pattern": [recorder.constant(change.entry), recorder.constant(change.unknown)],
        "shape": [vector.size, point.size],
        "extras": _describe(jax.tree.map(lambda _: 0, outline[2])),
    }
    return Tape(recorder.steps, recorder.constants, len(inputs), outputs, notes)


def _replay(tape: Tape, started: list, group: str, by_node: Sequence[np.ndarray]) -> Any:
    return results(tape, group, tape(group, started, by_node))


def results(tape: Tape, group: str, found: list) -> Any:
    """A group's outputs, in the form that the function gave them."""
    if group == "jacobians":
        row, column = (tape.constants[step] for step in tape.notes["pattern"])
        return Jacobians(row, column, found[0], tuple(tape.notes["shape"]))
    if group == "equations":
        return found[0]
    return jax.tree.unflatten(jax.tree.structure(_rebuild(tape.notes["extras"][group])), found)


def _describe(node: Any) -> Any:
    """A tree of this package's types as JSON, so that nothing has to be pickled."""
    if isinstance(node, dict):
        return {name: _describe(each) for name, each in node.items()}
    if is_dataclass(node):
        children = [getattr(node, each.name) for each in fields(node)]
    elif isinstance(node, tuple):
        children = list(node)
    else:
        return node
    return [type(node).__module__, type(node).__name__, *map(_describe, children)]


def _rebuild(node: Any) -> Any:
    if isinstance(node, dict):
        return {name: _rebuild(each) for name, each in node.items()}
    if not isinstance(node, list):
        return node
    module, name, *children = node
    if not module.startswith("growth."):
        return tuple(map(_rebuild, children))
    return getattr(sys.modules[module], name)(*map(_rebuild, children))
