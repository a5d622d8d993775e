"""Following small changes through a function's derivative, as a graph of what moves what."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jax.extend.core import JaxprEqn

from growth.arrays import Index, Mask
from growth.numerics.nodewise import values
from growth.numerics.nodewise.rows import Rows
from growth.numerics.nodewise.values import (
    ADD,
    DIVIDE,
    MULTIPLY,
    SELECT,
    Operation,
    Value,
    broadcast,
    elementwise,
    move,
)
from growth.numerics.primitives import pairing, placement, places

_MOST_TERMS = 2  # weights are multiplied term by term, so a longer sum is added up first


class NotSparse(Exception):
    """This Jacobian is better worked out whole."""


class Term(NamedTuple):
    """Entry by entry, a weight times the change at a vertex of the graph; -1 is no vertex."""

    weight: Value
    vertex: Index


@dataclass(eq=False)
class Change:
    shape: tuple[int, ...]
    terms: list[Term]

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))


class Edges(NamedTuple):
    target: Index
    source: Index
    place: Index  # of each edge's weight
    weights: Value

    def where(self, mask: Mask) -> "Edges":
        return Edges(self.target[mask], self.source[mask], self.place[mask], self.weights)


@dataclass
class Graph:
    """The change at a vertex is a weighted sum of earlier ones. The first are the unknowns."""

    unknowns: int
    vertices: int
    edges: list[Edges] = field(default_factory=list)

    def apply(self, equation: JaxprEqn, operands: list) -> list:
        """An equation of `jax.jvp`. It is linear in changes, so a plain array among them is 0."""
        moving = [place for place, each in enumerate(operands) if isinstance(each, Change)]
        if not moving:
            return values.apply(equation, operands)
        name, params = equation.primitive.name, equation.params
        if len(equation.outvars) > 1:
            raise NotSparse(f"there is no sparse rule for {name}")
        shape = equation.outvars[0].aval.shape  # type: ignore[attr-defined]
        if 0 in shape or not any(operands[place].terms for place in moving):
            return [Change(shape, [])]
        if moved := placement(name, operands, params):
            return [self._move(*moved)]
        change, other = operands[moving[0]], operands[-1 - moving[0] % 2]
        match name:
            case "add" | "add_any":
                return [_add(shape, [self._broadcast(each, shape) for each in operands])]
            case "sub":
                first, second = (self._broadcast(each, shape) for each in operands)
                return [_add(shape, [first, _negative(second)])]
            case "neg":
                return [_negative(change)]
            case "convert_element_type" if params["new_dtype"] == np.float64:
                return [change]
            case "mul" | "div":
                change = self._short(self._broadcast(self._short(change), shape))
                return [_scale(change, MULTIPLY if name == "mul" else DIVIDE, other)]
            case "select_n":
                cases = [self._broadcast(each, shape) for each in operands[1:]]
                return [_add(shape, [self._case(cases, n, operands[0]) for n in range(len(cases))])]
            case "reduce_sum":
                return [self._sum(change, params["axes"])]
            case "dot_general" if pairs := pairing(operands, params):
                mine, others = pairs[:2] if moving == [0] else (pairs[1], pairs[0])
                if mine.size > change.size:
                    self.settle(change)
                change = self._short(self._move([self._short(change)], mine))
                return [self._sum(_scale(change, MULTIPLY, move([other], others)), pairs[2])]
        raise NotSparse(f"there is no sparse rule for {name}")

    def settle(self, change: Change | Value) -> Index:
        """The vertex of each entry, which is made if the entry is a sum or has a weight."""
        if not (isinstance(change, Change) and change.terms):
            return np.full(change.shape, -1)
        if len(change.terms) > 1 or not values.is_all(change.terms[0].weight, 1):
            change.terms = self._sum(change, ()).terms
        return change.terms[0].vertex

    def _short(self, change: Change) -> Change:
        """The change, in a form that is cheap to multiply."""
        gathered = (isinstance(w, Rows) and not w.is_consecutive for w, _ in change.terms)
        if len(change.terms) > _MOST_TERMS or any(gathered):
            self.settle(change)
        return change

    def _sum(self, change: Change, axes: tuple[int, ...]) -> Change:
        moved = np.zeros(change.shape, bool)
        for term in change.terms:
            moved |= term.vertex >= 0
        moved = np.asarray(moved.any(axes, keepdims=True))
        fresh = np.where(moved, self.vertices + places(moved.shape), -1)
        self.vertices += fresh.size
        target = np.broadcast_to(fresh, change.shape).ravel()
        for weight, vertex in change.terms:
            kept = np.flatnonzero(vertex >= 0)
            self.edges.append(Edges(target[kept], vertex.ravel()[kept], kept, weight))
        fresh = fresh.squeeze(axes)
        return Change(fresh.shape, [Term(np.ones(fresh.shape), fresh)] if moved.any() else [])

    def _move(self, parts: list, chosen: Index) -> Change:
        moved, first = [], 0
        for part in parts:
            inside = (chosen >= first) & (chosen < first + part.size)
            if isinstance(part, Change) and inside.any():
                if len(part.terms) > _MOST_TERMS and inside.sum() > part.size:
                    self.settle(part)
                within = np.where(inside, chosen - first, 0)
                terms = [
                    Term(move([weight], within), np.where(inside, vertex.ravel()[within], -1))
                    for weight, vertex in part.terms
                ]
                moved.append(Change(chosen.shape, terms))
            first += part.size
        return _add(chosen.shape, moved)

    def _broadcast(self, change: Change | Value, shape: tuple[int, ...]) -> Change:
        if isinstance(change, Change) and change.shape == shape:
            return change
        return self._move([change], np.broadcast_to(places(change.shape), shape))

    def _case(self, cases: list[Change], case: int, which: Value) -> Change:
        """One case's part in a selection."""
        change = cases[case]
        if isinstance(which, np.ndarray):
            terms = [Term(w, np.where(which == case, vertex, -1)) for w, vertex in change.terms]
            return Change(change.shape, terms)
        terms = []
        for weight, vertex in self._short(change).terms:
            weights = [weight if n == case else np.zeros(()) for n in range(len(cases))]
            terms.append(Term(elementwise(SELECT, which, *weights), vertex))
        return Change(change.shape, terms)


def _negative(change: Change) -> Change:
    return _scale(change, MULTIPLY, np.array(-1.0))


def _scale(change: Change, operation: Operation, factor: Value) -> Change:
    factor = values.as_type(factor, np.dtype(float))
    terms = [Term(elementwise(operation, w, factor), vertex) for w, vertex in change.terms]
    return _add(change.shape, [Change(change.shape, terms)])


def _add(shape: tuple[int, ...], changes: list[Change]) -> Change:
    """A sum, without the terms that are zero, and with like terms merged."""
    terms: list[Term] = []
    for weight, vertex in (term for change in changes for term in change.terms):
        term = Term(broadcast(weight, shape), vertex)
        if isinstance(weight, np.ndarray):
            term = term._replace(vertex=np.where(weight == 0, -1, vertex))
        if not (term.vertex >= 0).any():
            continue
        for place, other in enumerate(terms):
            if merged := _merge(term, other):
                terms[place] = merged
                break
        else:
            terms.append(term)
    return Change(shape, terms)


def _merge(one: Term, other: Term) -> Term | None:
    agree = one.vertex == other.vertex
    if isinstance(one.weight, np.ndarray) and isinstance(other.weight, np.ndarray):
        if not (agree | (one.vertex < 0) | (other.vertex < 0)).all():
            return None
        weight = sum(np.where(each.vertex < 0, 0.0, each.weight) for each in (one, other))
        vertex = np.asarray(np.maximum(one.vertex, other.vertex))
        return Term(np.where(vertex < 0, 1.0, weight), vertex)
    if not agree.all():
        return None
    return Term(elementwise(ADD, one.weight, other.weight), one.vertex)
