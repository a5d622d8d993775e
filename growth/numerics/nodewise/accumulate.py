"""From a graph of changes to a Jacobian, working out only the entries that can be other than 0."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Index, Mask
from growth.numerics.nodewise.changes import Edges, Graph, NotSparse
from growth.numerics.nodewise.kernels import store_joined
from growth.numerics.nodewise.rows import Block, Rows, take
from growth.numerics.nodewise.values import move, spread

_MOST_PRODUCTS = 1_000_000  # in a level, which bounds memory and the tables that are compiled in
_MOST_FUSED = 8  # XLA works out the parts of a longer concatenation in a kernel each


class _Entries(NamedTuple):
    """Derivatives of vertices by unknowns. Row 0 of `table` is zero."""

    key: Index  # vertex * unknowns + unknown, in order
    row: Index
    table: Float[Array, "row node"]


def accumulate(graph: Graph, results: Index, nodes: int) -> Rows:
    """The derivative of each of the `results` by each unknown.

    Vertices that do not depend on each other form a level, and each level is one kernel.
    """
    unknowns, edges = graph.unknowns, _needed(graph, results)
    level = np.zeros(graph.vertices, int)
    for each in edges:
        np.maximum.at(level, each.target, level[each.source] + 1)
    last_use = np.zeros(graph.vertices + 1, int)
    for each in edges:
        np.maximum.at(last_use, each.source, level[each.target])
    last_use[results] = level.max() + 1

    seeds = spread(np.array([0.0, 1.0]), nodes)
    entries = _Entries(np.arange(unknowns) * (unknowns + 1), np.ones(unknowns, int), seeds)
    for depth in range(1, level.max() + 1):
        here = [each.where(level[each.target] == depth) for each in edges]
        kept = last_use[entries.key // unknowns] > depth
        entries = _advance(entries, [each for each in here if len(each.target)], kept, unknowns)

    wanted = results[:, None] * unknowns + np.arange(unknowns)
    found = np.minimum(np.searchsorted(entries.key, wanted), len(entries.key) - 1)
    rows = np.where(entries.key[found] == wanted, entries.row[found], 0)
    return Rows(Block(entries.table), rows)


def _needed(graph: Graph, results: Index) -> list[Edges]:
    needed, edges = np.zeros(graph.vertices + 1, bool), []
    needed[results] = True
    for each in reversed(graph.edges):
        edges.append(each.where(needed[each.target]))
        needed[edges[-1].source] = True
    return edges[::-1]


def _advance(entries: _Entries, edges: list[Edges], kept: Mask, unknowns: int) -> _Entries:
    """The entries of the edges' targets, beside those earlier ones that are `kept`."""
    nodes = entries.table.shape[1]
    weights, weight_row = _weights(edges, nodes)
    target = np.concatenate([each.target for each in edges])
    source = np.concatenate([each.source for each in edges])

    # A product is an edge's weight times one entry of its source.
    first, last = (np.searchsorted(entries.key, (source + n) * unknowns) for n in (0, 1))
    if (last - first).sum() > _MOST_PRODUCTS:
        raise NotSparse("too many products")
    edge = np.repeat(np.arange(len(source)), last - first)
    entry = np.arange(len(edge)) + (last - np.cumsum(last - first))[edge]
    key = target[edge] * unknowns + entries.key[entry] % unknowns
    order = np.argsort(key, kind="stable")
    left, right = np.append(weight_row[edge[order]], 0), np.append(entries.row[entry[order]], 0)
    key, start, count = np.unique(key[order], return_index=True, return_counts=True)

    carried, carried_row = np.unique(np.append(0, entries.row[kept]), return_inverse=True)
    parts, row = [take(entries.table, carried)], np.zeros(len(key), int)
    # Sums of similar length go together, filled up with products of zeros.
    kind = np.searchsorted([1, 2, 4, 16, 64, 256], count)
    for chosen in (np.flatnonzero(kind == each) for each in np.unique(kind)):
        term = np.arange(count[chosen].max())[:, None]
        product = np.where(term < count[chosen], start[chosen] + term, -1)
        row[chosen] = sum(map(len, parts)) + np.arange(len(chosen))
        products = take(weights, left[product]) * take(entries.table, right[product])
        parts.append(products.reshape(*product.shape, nodes).sum(0))

    key, row = np.append(entries.key[kept], key), np.append(carried_row[1:], row)
    order = np.argsort(key)
    return _Entries(key[order], row[order], store_joined(parts))


def _weights(edges: list[Edges], nodes: int) -> tuple[Float[Array, "row node"], Index]:
    """One table that holds the edges' weights and starts with zero, and each edge's row in it."""
    steady, places = [np.zeros(1)], []
    blocks: dict[Block, int] = {}
    for each in edges:
        if isinstance(each.weights, Rows):
            first = blocks.setdefault(each.weights.block, sum(len(b.array) for b in blocks))
            places.append(-1 - first - each.weights.index.ravel()[each.place])
        else:
            used, place = np.unique(each.place, return_inverse=True)
            places.append(sum(map(len, steady)) + place)
            steady.append(move([each.weights], used))
    same = move(steady, np.arange(sum(map(len, steady))))
    place = np.concatenate(places)
    parts = [spread(same, nodes), *(block.array for block in blocks)]
    while len(parts) > _MOST_FUSED:
        parts = [*parts[:-_MOST_FUSED], store_joined(parts[-_MOST_FUSED:])]
    return store_joined(parts), np.where(place < 0, len(same) - 1 - place, place)
