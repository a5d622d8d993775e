"""The equations of a whole path: each node's equilibrium, and the laws of motion between nodes.

Stocks are tied to the left end of each piece and their shadow values to the right end, so a
piece is a small, stable boundary value problem.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from growth import nodewise
from growth.arrays import Scalar
from growth.economy import dynasty
from growth.economy.exogenous import exogenous_at
from growth.economy.model import Model
from growth.solvers.mesh import Mesh, Piece, basis


class Nodes(NamedTuple):
    """The unknowns at every node, or the residuals of their equations."""

    state: Float[Array, "piece node state"]
    within: Float[Array, "piece node unknown"]


class Problem(NamedTuple):
    model: Model
    mesh: Mesh
    stocks: Float[Array, " stock"]


def period_at(model: Model, piece: Piece, point: Array, time: Scalar) -> dynasty.GrowthPeriod:
    """`point` is a state followed by the unknowns of the period."""
    size = dynasty.states(model.layout).size
    exogenous = exogenous_at(model, time, piece.middle)
    return dynasty.evaluate(model, exogenous, point[:size], point[size:])


def equations(model: Model, piece: Piece, point: Array, time: Scalar) -> Float[Array, " point"]:
    """The drift of the state, and then the period's residuals."""
    period = period_at(model, piece, point, time)
    return jnp.concatenate([period.time_derivative, period.core.residual])


def neighbours(problem: Problem, state: Array) -> Float[Array, "piece state"]:
    """The stocks that each piece inherits, and the shadow values that it hands on."""
    count, first = len(problem.stocks), problem.mesh.first
    starts_here = jnp.arange(len(state)) == (0 if first is None else first)
    left = jnp.where(starts_here[:, None], problem.stocks, jnp.roll(state[:, -1, :count], 1, 0))
    return jnp.concatenate([left, jnp.roll(state[:, 0, count:], -1, 0)], 1)


def tied(piece: Piece, state: Array) -> Bool[Array, "node state"]:
    """Where a tie to a neighbour stands in for the law of motion."""
    node, is_stock = np.arange(len(state))[:, None], np.arange(state.shape[1]) < state.shape[1] // 2
    return ((node == 0) & is_stock) | ((node == len(state) - 1) & ~is_stock & ~piece.is_tail)


def collocate(piece: Piece, state: Array, found: Float[Array, "node point"], ties: Array) -> Nodes:
    """A piece's residuals, from what `equations` gave at its nodes."""
    grid, size = basis(len(state)), state.shape[1]
    # Differences from the first node keep rounding errors small in a very short piece.
    slope = (grid.derivative[..., None] * (state - state[0])).sum(1)
    gap = piece.speed(grid.nodes)[:, None] * slope - found[:, :size]
    motion = jnp.where(tied(piece, state), state - ties, jnp.minimum(piece.length, 1) * gap)
    return Nodes(motion, found[:, size:])


@jax.jit
def residuals(problem: Problem, nodes: Nodes) -> Nodes:
    @jax.jit  # traced once, though a padded mesh asks for its shapes first
    def one(piece: Piece, here: Nodes, ties: Array) -> Nodes:
        found = nodewise.across(
            partial(equations, problem.model, piece),
            jnp.concatenate(here, 1),
            piece.time(basis(problem.mesh.nodes).nodes),
        )
        return collocate(piece, here.state, found, ties)

    return problem.mesh.map(one, nodes, neighbours(problem, nodes.state))
