"""Reverse-mode differentiation of a tape: one backward sweep gives a gradient in all its inputs.

A cotangent is the derivative of one number, the objective, in each entry of an array.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np

from growth.arrays import COMPLEX_STEP
from growth.numerics.tape.recorder import Recorder
from growth.numerics.tape.replay import OPERATIONS, Tape, TapeResult
from growth.numerics.tape.rules import record
from growth.numerics.tracing import interpret

_NUMBERS_KEPT = 20_000_000  # from the forward pass; more nodes than that are swept in turns
# The derivative in each argument, from the result and the arguments. Others take a complex step.
_PARTIALS: dict[str, Sequence[Callable[..., Any]]] = {
    "mul": (lambda _, a, b: b, lambda _, a, b: a),
    "div": (lambda _, a, b: 1 / b, lambda result, a, b: -result / b),
    "exp": (lambda result, a: result,),
    "expm1": (lambda _, a: np.exp(a),),
    "log": (lambda _, a: 1 / a,),
    "log1p": (lambda _, a: 1 / (1 + a),),
}


def sweep(
    tape: Tape, started: list, group: str, by_node: Sequence[np.ndarray], cotangents: Sequence[Any]
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The cotangents of the shared inputs, flattened, and of those by node.

    `cotangents` has an array by node, or None, for each output of the `group`.
    """
    given = zip(tape.outputs[group], cotangents, strict=True)
    seeds = [(output.step, each) for output, each in given if np.any(each)]
    needed = {step for step, _ in seeds}
    for place in range(max(needed, default=0), 0, -1):
        if place in needed:
            needed.update(tape.steps[place].arguments)
    order = [place for place in sorted(needed) if tape.steps[place].arguments]
    size = sum(tape.steps[place].rows for place in order if started[place] is None)
    at_once = max(_NUMBERS_KEPT // max(size, 1), 4)

    shared = [np.zeros(step.rows) for step in tape.steps[: tape.shared]]
    own = [np.zeros(each.shape) for each in by_node]
    for first in range(0, len(by_node[0]), at_once):
        nodes, known = slice(first, first + at_once), started.copy()
        for place, each in enumerate(by_node, tape.shared):
            known[place] = _by_row(each[nodes])
        with np.errstate(all="ignore"):  # a branch that is not taken may overflow
            found = _backward(tape, order, known, [(s, _by_row(c[nodes])) for s, c in seeds])
        for place, each in enumerate([*shared, *(each[nodes] for each in own)]):
            if place in found:
                each += found[place].T.reshape(each.shape)
    return shared, own


def _by_row(by_node: np.ndarray) -> np.ndarray:
    return by_node.reshape(len(by_node), -1).T.copy()


def _backward(tape: Tape, order: list[int], known: list, seeds: list) -> dict[int, np.ndarray]:
    for place in order:
        if known[place] is None:
            operation, arguments, _ = tape.steps[place]
            known[place] = OPERATIONS[operation](*[known[each] for each in arguments])
    found: dict[int, np.ndarray] = {}

    def add(place: int, cotangent: np.ndarray) -> None:
        for axis in (0, 1):  # what was broadcast is added up
            if known[place].shape[axis] != cotangent.shape[axis]:
                cotangent = cotangent.sum(axis, keepdims=True)
        found[place] = found[place] + cotangent if place in found else cotangent

    for seed in seeds:
        add(*seed)
    for place in reversed(order):
        if (cotangent := found.pop(place, None)) is not None:
            operation, arguments, _ = tape.steps[place]
            values = [known[each] for each in arguments]
            for which, each in enumerate(arguments):
                if values[which].dtype.kind == "f" and each not in tape.constants:
                    add(each, _pulled(operation, which, cotangent, known[place], values))
    return found


def _pulled(
    operation: str, which: int, cotangent: np.ndarray, result: np.ndarray, values: list
) -> np.ndarray:
    """What an operation adds to the cotangent of its argument at the place `which`."""
    first = values[0]
    match operation:
        case "add" | "add_any" | "copy" | "sub" | "neg":
            return -cotangent if (operation, which) in (("sub", 1), ("neg", 0)) else cotangent
        case "where":
            return np.where(first == (which == 1), cotangent, 0.0)
        case "concatenate":
            start = sum(map(len, values[:which]))
            return cotangent[start : start + len(values[which])]
        case "take" | "sum_taken" | "look_up":
            rows, nodes = values[1], cotangent.shape[1]
            entry = (rows if operation == "look_up" else rows[..., None]) * nodes + np.arange(nodes)
            each = np.broadcast_to(cotangent, entry.shape).ravel()
            return np.bincount(entry.ravel(), each, len(first) * nodes).reshape(-1, nodes)
        case "inverse":
            size = round(len(first) ** 0.5)
            inverse, by_node = (a.T.reshape(-1, size, size) for a in (result, cotangent))
            return _by_row(-inverse.mT @ by_node @ inverse.mT)
        case "reduce_sum" | "reduce_prod" | "reduce_min" | "reduce_max":
            spread = partial(np.repeat, repeats=np.diff(values[1], append=len(first)), axis=0)
            if operation == "reduce_sum":
                return spread(cotangent)
            if operation == "reduce_prod":
                return _times(spread(cotangent), spread(result) / first)
            is_chosen = first == spread(result)
            return _times(
                spread(cotangent / np.add.reduceat(1.0 * is_chosen, values[1])), is_chosen
            )
    if operation in _PARTIALS:
        return _times(cotangent, _PARTIALS[operation][which](result, *values))
    moved = [a + 1j * COMPLEX_STEP if n == which else a for n, a in enumerate(values)]
    return _times(cotangent, OPERATIONS[operation](*moved).imag / COMPLEX_STEP)


def _times(cotangent: np.ndarray, derivative: np.ndarray) -> np.ndarray:
    """Zero times anything is zero, so that NaN in a branch that is not taken stays there."""
    product = cotangent * derivative
    if np.isfinite(product.sum()):
        return product
    return np.where((cotangent == 0) | (derivative == 0), 0.0, product)


def vjp(function: Callable[..., Any], *example: Any) -> Callable[..., Any]:
    """As `jax.vjp`, but in NumPy and so with nothing to compile. Raises `NoRule`.

    The result takes a cotangent of the function's value and then arguments like `example`, and
    returns their cotangents. Arguments and values may be trees.
    """
    recorder, leaves = Recorder(), jax.tree.leaves(example)
    inputs = [recorder.input(np.shape(leaf)) for leaf in leaves]
    recorder.input(())  # a tape has one input by node at least
    values = interpret(partial(record, recorder), jax.make_jaxpr(function)(*example), inputs)
    outputs = {"value": [TapeResult(recorder.in_order(each), each.shape) for each in values]}
    tape = Tape(recorder.steps, recorder.constants, len(inputs), outputs, {})

    def pull(cotangent: Any, *arguments: Any) -> Any:
        seeds = [np.asarray(each)[None] for each in jax.tree.leaves(cotangent)]
        started = tape.start(jax.tree.leaves(arguments))
        return like(arguments, sweep(tape, started, "value", [np.zeros(1)], seeds)[0])

    return pull


def like(tree: Any, flattened: Sequence[np.ndarray]) -> Any:
    """The arrays as a tree with the shapes of `tree`."""
    leaves, structure = jax.tree.flatten(tree)
    return jax.tree.unflatten(
        structure,
        [each.reshape(np.shape(leaf)) for leaf, each in zip(leaves, flattened, strict=True)],
    )
