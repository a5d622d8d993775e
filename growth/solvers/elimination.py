"""One Newton step on a whole path, at a cost that is linear in the number of pieces.

It eliminates each node's prices, then each piece's nodes, and joins the pieces in one sweep.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth import nodewise
from growth.arrays import Index
from growth.economy.layout import Layout
from growth.solvers.collocation import Nodes, Problem, collocate, equations, neighbours, tied
from growth.solvers.linear import LU, Condensed, condense, factorise, product
from growth.solvers.mesh import Piece, basis
from growth.solvers.newton import Step

_MOST_KEPT = 20_000_000  # numbers in the factors of all nodes, which are kept for further steps


class _Response(NamedTuple):
    """A piece's step if its neighbours stood still, and how it moves with them."""

    state: Float[Array, "node state"]
    by_left: Float[Array, "node state stock"]
    by_right: Float[Array, "node state stock"]
    within: Float[Array, "node unknown"]
    by_state: Float[Array, "node unknown state"]


class _Factors(NamedTuple):
    """A piece's Jacobian, ready for any residual."""

    prices: Condensed
    forcing: Float[Array, "state unknown node"]  # how prices move the laws of motion
    states: LU

    def state_step(self, residual: Array, within: Float[Array, "unknown 1 node"]) -> Array:
        forced = product(self.forcing, within)[:, 0].T
        return self.states.solve((forced - residual).ravel()).reshape(residual.shape)


def step(problem: Problem, nodes: Nodes, offset: Nodes, weight: float) -> Step:
    mesh, size, unknowns = problem.mesh, nodes.state.shape[-1], nodes.within.shape[-1]
    grid = basis(mesh.nodes)
    # Condensing can lose digits, which Newton's method wins back and a derivative would not.
    first = specific_supply(problem.model.layout) if weight else np.zeros(0, int)
    order = np.append(first, np.setdiff1d(np.arange(unknowns), first))
    keep = mesh.first is None and nodes.within.size * unknowns <= _MOST_KEPT

    def solve_prices(prices: Condensed, columns: Array) -> Array:
        return -prices.solve(columns[order])[np.argsort(order)]

    @jax.jit
    def one(piece: Piece, here: Nodes, ties: Array, offset: Nodes) -> tuple:
        found, jacobian = nodewise.jacobians(
            partial(equations, problem.model, piece),
            jnp.concatenate(here, 1),
            piece.time(grid.nodes),
        )
        residual = collocate(piece, here.state, found, ties)
        target = jax.tree.map(lambda r, o: r - o if weight else -o, residual, offset)

        jacobian = jnp.moveaxis(jacobian, 0, -1)
        prices = condense(jacobian[size + order[:, None], size + order], len(first))
        pushes = [jacobian[size:, :size], target.within.T[:, None]]
        if weight:
            both = solve_prices(prices, jnp.concatenate(pushes, 1))
            by_state, within = both[:, :size], both[:, size:]
        else:  # apart, so that JAX sees which of the two is linear in the offset
            by_state, within = (solve_prices(prices, each) for each in pushes)

        reduced = jacobian[:size, :size] + product(jacobian[:size, size:], by_state)
        is_tie, scale = tied(piece, here.state), jnp.minimum(piece.length, 1)
        factors = _Factors(
            prices,
            jnp.where(is_tie.T[:, None], 0.0, scale * jacobian[:size, size:]),
            factorise(_motion(piece, jnp.moveaxis(reduced, -1, 0), is_tie)),
        )
        by_ties = factors.states.solve((is_tie[..., None] * np.eye(size)).reshape(-1, size))
        by_left, by_right = jnp.split(by_ties.reshape(-1, size, size), 2, -1)
        state = factors.state_step(target.state, within)
        response = _Response(state, by_left, by_right, within[:, 0].T, by_state.transpose(2, 0, 1))
        return target, response, factors if keep else None

    target, response, kept = mesh.map(one, nodes, neighbours(problem, nodes.state), offset)

    def again(residual: Nodes) -> Nodes:
        def one(_: Piece, factors: _Factors, left: Nodes) -> tuple[Array, Array]:
            within = solve_prices(factors.prices, left.within.T[:, None])
            return factors.state_step(left.state, within), within[:, 0].T

        state, within = mesh.map(one, kept, residual)
        return _whole(response._replace(state=state, within=within))

    return Step(target, _whole(response), again if keep else None, max(3, unknowns // 10))


def specific_supply(layout: Layout) -> Index:
    """Where the `activity` of each producer with own factors stands, and so its zero profit.

    Of all activities, a producer's profit depends on its own alone, so these are a diagonal block.
    """
    return layout.home_goods + np.flatnonzero(layout.specific_nest >= 0)


def _motion(piece: Piece, reduced: Float[Array, "node state state"], is_tie: Array) -> Array:
    """The Jacobian of a piece's laws of motion in its states, with prices in equilibrium."""
    count, size = is_tie.shape
    grid = basis(count)
    slope = piece.speed(grid.nodes)[:, None] * grid.derivative
    matrix = slope[:, None, :, None] * jnp.eye(size)[:, None]
    matrix -= jnp.eye(count)[:, None, :, None] * reduced[:, :, None, :]
    scaled = jnp.minimum(piece.length, 1) * matrix.reshape(count * size, -1)
    return jnp.where(is_tie.reshape(-1, 1), jnp.eye(count * size), scaled)


def _whole(response: _Response) -> Nodes:
    state = response.state if len(response.state) == 1 else _join(response)
    return Nodes(state, response.within + (response.by_state * state[..., None, :]).sum(-1))


def _join(response: _Response) -> Float[Array, "piece node state"]:
    """Make the pieces' steps agree at the breaks, by a Riccati sweep back and a pass forward."""
    count = response.by_left.shape[-1]
    parts = (response.state, response.by_left, response.by_right)
    stock_out = tuple(part[:, -1, :count] for part in parts)
    value_out = tuple(part[:, 0, count:] for part in parts)

    def backward(later: tuple[Array, Array], piece: tuple) -> tuple[tuple, tuple]:
        (stock, stock_by_left, stock_by_right), (value, value_by_left, value_by_right) = piece
        constant, slope = later  # the next piece's shadow values, as a function of its stocks
        solve = factorise(np.eye(count) - stock_by_right @ slope).solve
        shift, gain = solve(stock + stock_by_right @ constant), solve(stock_by_left)
        earlier = (
            value + value_by_right @ (constant + slope @ shift),
            value_by_left + value_by_right @ slope @ gain,
        )
        return earlier, (shift, gain, constant, slope)

    def forward(left: Array, piece: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
        shift, gain, constant, slope = piece
        stock = shift + gain @ left
        return stock, (left, constant + slope @ stock)

    end = (jnp.zeros(count), jnp.zeros((count, count)))
    rules = jax.lax.scan(backward, end, (stock_out, value_out), reverse=True)[1]
    left, right = jax.lax.scan(forward, jnp.zeros(count), rules)[1]
    return (
        response.state
        + jnp.einsum("pnsk,pk->pns", response.by_left, left)
        + jnp.einsum("pnsk,pk->pns", response.by_right, right)
    )
