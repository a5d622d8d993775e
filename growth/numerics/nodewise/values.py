"""JAX's primitives on values that may differ from node to node."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import JaxprEqn
from jaxtyping import Array, Shaped

from growth.arrays import Index, gather
from growth.numerics.nodewise.kernels import store
from growth.numerics.nodewise.rows import Block, Rows
from growth.numerics.primitives import ELEMENTWISE, REDUCTIONS, fold, pairing, placement, places
from growth.numerics.tracing import bind

# A NumPy array if known while compiling, a JAX array if the same at every node, or else `Rows`.
Value = Any
_SMALL_PRODUCT = 1024  # terms, up to which a loop beats a call to the matrix library


class Operation(NamedTuple):
    """An elementwise primitive."""

    name: str
    compute: Callable[..., Array]
    params: dict[str, Any]


ADD, MULTIPLY = Operation("add", lax.add, {}), Operation("mul", lax.mul, {})
DIVIDE, SELECT = Operation("div", lax.div, {}), Operation("select_n", lax.select_n, {})


def apply(equation: JaxprEqn, operands: list[Value]) -> list[Value]:
    primitive, params, name = equation.primitive, equation.params, equation.primitive.name
    result: Any = equation.outvars[0].aval
    varies = any(isinstance(each, Rows) for each in operands)
    known = all(isinstance(each, np.ndarray) for each in operands)
    if len(equation.outvars) == 1 and result.size == 0:
        return [np.zeros(result.shape, result.dtype)]
    if (known or varies) and (moved := placement(name, operands, params)):
        return [move(*moved)]
    if (folded := fold(name, operands, params)) is not None:
        return [folded.astype(result.dtype)]
    if name in ELEMENTWISE:
        return [elementwise(Operation(name, partial(primitive.bind, **params), params), *operands)]
    if not varies:
        return bind(equation, operands)
    if name in REDUCTIONS:
        return [Rows.of(primitive.bind(_to_reduce(operands[0], result.size), **params))]
    pairs = pairing(operands, params) if name == "dot_general" and result.dtype == float else None
    if pairs and pairs[0].size <= _SMALL_PRODUCT:
        left, right = (as_type(each, result.dtype) for each in operands)
        terms = elementwise(MULTIPLY, move([left], pairs[0]), move([right], pairs[1]))
        if isinstance(terms, Rows):
            return [Rows.of(_to_reduce(terms, result.size).sum(pairs[2]))]
        return [terms.sum(pairs[2])[...]]
    axes = [-1 if isinstance(each, Rows) else None for each in operands]
    arrays = [each.array if isinstance(each, Rows) else each for each in operands]
    return [Rows.of(a) for a in jax.vmap(lambda *each: bind(equation, each), axes, -1)(*arrays)]


def _to_reduce(rows: Rows, results: int) -> Array:
    """Fused with what makes its terms, a long sum is not vectorised over the nodes."""
    if rows.size <= 3 * results:
        return rows.array
    return lax.reshape(store(rows.flat), (*rows.shape, rows.nodes))


def move(parts: Sequence[Value], chosen: Index) -> Value:
    """The entries at the `chosen` places of the parts, flattened and laid end to end."""
    if (found := _without_copying(parts, chosen)) is not None:
        return found
    varying = [part for part in parts if isinstance(part, Rows)]
    if not varying:
        return gather(jnp.concatenate([part.ravel() for part in parts]), chosen)
    joined = lax.concatenate([spread(part, varying[0].nodes) for part in parts if part.size], 0)
    return Rows(Block(joined, (parts, np.arange(len(joined)))), chosen)


def broadcast(value: Value, shape: tuple[int, ...]) -> Value:
    if value.shape == shape:
        return value
    if isinstance(value, Rows):
        return Rows(value.block, np.broadcast_to(value.index, shape))
    return (np if isinstance(value, np.ndarray) else jnp).broadcast_to(value, shape)


def spread(value: Value, nodes: int) -> Shaped[Array, "entry node"]:
    if isinstance(value, Rows):
        return value.flat
    if _is_uniform(value):
        return lax.full((value.size, nodes), value.flat[0], value.dtype)
    return lax.broadcast_in_dim(value.reshape(value.size), (value.size, nodes), (0,))


def is_all(value: Value, number: float) -> bool:
    return isinstance(value, np.ndarray) and bool((value == number).all())


def elementwise(operation: Operation, *operands: Value) -> Value:
    name, compute, params = operation
    shape = np.broadcast_shapes(*(each.shape for each in operands))
    if (folded := fold(name, operands, params)) is not None:
        return folded
    if (same := _unchanged(name, operands, params)) is not None:
        return broadcast(same, shape)
    varying = [each for each in operands if isinstance(each, Rows)]
    if len(varying) == 1 and len(varying[0].block.array) < np.prod(shape):
        # Repeated rows are worked out once, where nothing else tells their entries apart.
        (rows,) = varying
        if all(each is rows or each.size == 1 or _is_uniform(each) for each in operands):
            used, back = np.unique(rows.index, return_inverse=True)
            first = np.zeros((), int)
            once = [Rows(rows.block, used) if a is rows else move([a], first) for a in operands]
            found = elementwise(operation, *once)
            return move([found], np.broadcast_to(back.reshape(rows.shape), shape))

    whole, copies = [broadcast(each, shape) for each in operands], None
    if name == "select_n" and isinstance(whole[0], np.ndarray):
        copies = (whole[1:], (whole[0] * whole[0].size + places(shape)).ravel())
        if (known := _known(*copies)) is not None:
            return known.reshape(shape)
    if not varying:
        return compute(*whole)
    found = compute(*(spread(each, varying[0].nodes) for each in whole))
    return Rows(Block(found, copies), places(shape))


def _unchanged(name: str, operands: Sequence[Value], params: dict[str, Any]) -> Value | None:
    """The operand that is also the result, as in adding zero, if there is one."""
    first, last = operands[0], operands[-1]
    if name in ("mul", "div") and _dtype(first) != _dtype(last):
        return None
    match name:
        case "add" | "add_any" if is_all(first, 0):
            return last
        case "add" | "add_any" | "sub" if is_all(last, 0):
            return first
        case "mul" if is_all(first, 1) or is_all(last, 0):
            return last
        case "mul" | "div" if is_all(last, 1) or is_all(first, 0):
            return first
        case "select_n" if _is_uniform(first):
            return operands[1 + int(first.flat[0])]
        case "convert_element_type" if _dtype(first) == params["new_dtype"]:
            return first
    return None


def _without_copying(parts: Sequence[Value], chosen: Index) -> Value | None:
    """As `move`, if the entries are all known or all come from one part."""
    if (known := _known(parts, chosen)) is not None:
        return known
    sources = _by_part(parts, chosen)
    if len(sources) > 1:
        return None
    part, _, within = sources[0]
    within = within.reshape(chosen.shape)
    if not isinstance(part, Rows):
        return gather(part.ravel(), within)
    rows, copies = np.asarray(part.index.ravel()[within]), part.block.copies
    found = copies and _without_copying(copies[0], np.asarray(copies[1][rows]))
    return Rows(part.block, rows) if found is None else found


def _known(parts: Sequence[Value], chosen: Index) -> np.ndarray | None:
    found = np.zeros(chosen.size, _dtype(parts[0]))
    for part, mask, within in _by_part(parts, chosen):
        entries: np.ndarray | None = None
        if isinstance(part, np.ndarray):
            entries = part.ravel()[within]
        elif isinstance(part, Rows) and (copies := part.block.copies):
            entries = _known(copies[0], copies[1][part.index.ravel()[within]])
        if entries is None:
            return None
        found[mask] = entries
    return found.reshape(chosen.shape)


def _by_part(parts: Sequence[Value], chosen: Index) -> list[tuple[Value, np.ndarray, Index]]:
    """Each part that is drawn on, which of the chosen entries it gives, and their places in it."""
    found, first, flat = [], 0, chosen.ravel()
    for part in parts:
        mask = (flat >= first) & (flat < first + part.size)
        if mask.any():
            found.append((part, mask, flat[mask] - first))
        first += part.size
    return found


def _is_uniform(value: Value) -> bool:
    return isinstance(value, np.ndarray) and is_all(value, value.flat[0])


def _dtype(value: Value) -> np.dtype:
    return (value.block.array if isinstance(value, Rows) else value).dtype


def as_type(value: Value, dtype: np.dtype) -> Value:
    if _dtype(value) == dtype:
        return value
    return Rows.of(value.array.astype(dtype)) if isinstance(value, Rows) else value.astype(dtype)
