"""A function of one date, and its Jacobian, at all the nodes of a path at once, under `jit`.

`vmap` and `jacfwd` give the same numbers several times more slowly. They put the node first, so
that picking inputs is never vectorised, and carry every unknown through every nest, although
most prices depend on two or three. Here the traced function is run with the nodes side by side,
and only derivatives that the layout allows to be other than zero are worked out.

Only NaNs differ. A factor known to be zero gives zero whatever it multiplies, and both branches
of a `where` need finite slopes, as they do for `jax.grad`.
"""

import os
import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.numerics.linear import linearise
from growth.numerics.nodewise import values
from growth.numerics.nodewise.accumulate import accumulate
from growth.numerics.nodewise.changes import Change, Graph, NotSparse, Term
from growth.numerics.nodewise.kernels import with_packed_constants
from growth.numerics.nodewise.rows import Rows
from growth.numerics.tracing import interpret

SWITCH = "HYDROGROWTH_NODEWISE"  # "off" gives plain `vmap` and `jacfwd`
_LANES = 4  # nodes are filled up to a whole number of the processor's vectors


def across(function: Callable[..., Any], *arguments: Any) -> Any:
    """As `jax.vmap(function)(*arguments)`."""
    leaves = jax.tree.leaves(arguments)
    if len(leaves[0]) == 1:
        found = function(*jax.tree.map(lambda a: a[0], arguments))
        return jax.tree.map(lambda a: jnp.asarray(a)[None], found)
    if _is_off():
        return jax.vmap(function)(*arguments)
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*_at_one_node(arguments))

    def run() -> list[Array]:
        found = interpret(values.apply, traced, [_to_rows(leaf) for leaf in leaves])
        return [_from_rows(each, len(leaves[0])) for each in found]

    return jax.tree.unflatten(jax.tree.structure(shapes), with_packed_constants(run))


def jacobians(
    function: Callable[..., Array], points: Float[Array, "node n"], *others: Array
) -> tuple[Float[Array, "node m"], Float[Array, "node m n"]]:
    """The value of `function(point, *other)` at each node, and its Jacobian in the point."""

    def dense(point: Array, *rest: Array) -> tuple[Array, Array]:
        return linearise(lambda p: function(p, *rest), point)

    if len(points) == 1 or _is_off():
        return across(dense, points, *others)
    try:
        return sparse_jacobians(function, points, *others)
    except NotSparse as reason:
        warnings.warn(f"The compiled Jacobians are dense, and slower: {reason}.", stacklevel=2)
        return jax.vmap(dense)(points, *others)


def sparse_jacobians(
    function: Callable[..., Array], points: Float[Array, "node n"], *others: Array
) -> tuple[Float[Array, "node m"], Float[Array, "node m n"]]:
    """As `jacobians`, or raises `NotSparse`."""
    nodes, size = points.shape

    def moved(change: Array, point: Array, *rest: Array) -> tuple[Array, Array]:
        return jax.jvp(lambda p: function(p, *rest), (point,), (change,))

    traced = jax.make_jaxpr(moved)(*_at_one_node((points, points, *others)))

    def run() -> list[Array]:
        graph, rows = Graph(size, size), [_to_rows(each) for each in (points, *others)]
        seed = Change((size,), [Term(np.ones(size), np.arange(size))])
        value, change = interpret(graph.apply, traced, [seed, *rows])
        jacobian = accumulate(graph, graph.settle(change), rows[0].nodes)
        return [_from_rows(value, nodes), _from_rows(jacobian, nodes)]

    value, jacobian = with_packed_constants(run)
    return value, jacobian


def _is_off() -> bool:
    return os.environ.get(SWITCH, "").casefold() == "off"


def _at_one_node(tree: Any) -> Any:
    return jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape[1:], a.dtype), tree)


def _to_rows(array: Array) -> Rows:
    filling = [(0, 0)] * (array.ndim - 1) + [(0, -len(array) % _LANES)]
    return Rows.of(jnp.pad(jnp.moveaxis(array, 0, -1), filling, "edge"))


def _from_rows(value: values.Value, nodes: int) -> Array:
    if not isinstance(value, Rows):
        return jnp.broadcast_to(value, (nodes, *value.shape))
    return jnp.moveaxis(value.array[..., :nodes], -1, 0)
