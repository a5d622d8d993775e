"""The collocation equations of a whole path under JAX, and one Newton step on them.

The step eliminates each node's prices, then each piece's nodes, and joins the pieces in one sweep,
at a cost that is linear in the number of pieces.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Index, Mask, Scalar
from growth.numerics import nodewise
from growth.numerics.collocation import (
    Nodes,
    collocate,
    discounting,
    motion_jacobian,
    neighbours,
    tied,
)
from growth.numerics.compiled_newton import Step
from growth.numerics.linear import LU, Condensed, condense, factorise, product
from growth.numerics.mesh import Mesh, Piece, basis

_MOST_KEPT = 20_000_000  # numbers in the factors of all nodes, which are kept for further steps


class Problem(NamedTuple):
    # Of a date inside the piece, the states followed by the algebraic unknowns, and the time.
    # It gives the states' time derivatives, and then the algebraic residuals.
    equations: Callable[[Scalar, Array, Scalar], Array]
    mesh: Mesh
    is_stock: Mask
    stocks: Float[Array, " stock"]
    diagonal: Index  # algebraic unknowns that, among their own equations, move one each


class _Response(NamedTuple):
    """A piece's step if its neighbours stood still, and how it moves with them."""

    state: Float[Array, "node state"]
    by_left: Float[Array, "node state stock"]
    by_right: Float[Array, "node state stock"]
    algebraic: Float[Array, "node unknown"]
    by_state: Float[Array, "node unknown state"]


class _Factors(NamedTuple):
    """A piece's Jacobian, ready for any residual."""

    prices: Condensed
    forcing: Float[Array, "state unknown node"]  # how prices move the laws of motion
    states: LU

    def state_step(self, residual: Array, algebraic: Float[Array, "unknown 1 node"]) -> Array:
        forced = product(self.forcing, algebraic)[:, 0].T
        return self.states.solve((forced - residual).ravel()).reshape(residual.shape)


def _collocated(problem: Problem, piece: Piece, state: Array, ties: Array, found: Array) -> Nodes:
    size, is_tie = state.shape[1], tied(problem.mesh, piece, problem.is_stock)
    return Nodes(collocate(piece, is_tie, ties, state, found[:, :size]), found[:, size:])


def residuals(problem: Problem, nodes: Nodes) -> Nodes:
    def one(piece: Piece, here: Nodes, ties: Array) -> Nodes:
        found = nodewise.across(
            partial(problem.equations, piece.middle),
            jnp.concatenate(here, 1),
            piece.time(basis(problem.mesh.nodes).nodes),
        )
        return _collocated(problem, piece, here.state, ties, found)

    return problem.mesh.map(one, nodes, neighbours(problem.is_stock, problem.stocks, nodes.state))


def step(problem: Problem, nodes: Nodes, instead: Nodes | None) -> Step:
    """The step that removes the residuals or, for a derivative, those given `instead`."""
    mesh, size, unknowns = problem.mesh, nodes.state.shape[-1], nodes.algebraic.shape[-1]
    # Condensing can lose digits, which Newton's method wins back and a derivative would not.
    first = problem.diagonal if instead is None else np.zeros(0, int)
    order = np.append(first, np.setdiff1d(np.arange(unknowns), first))
    keep = nodes.algebraic.size * unknowns <= _MOST_KEPT

    def solve_prices(prices: Condensed, columns: Array) -> Array:
        return -prices.solve(columns[order])[np.argsort(order)]

    @jax.jit
    def one(piece: Piece, here: Nodes, ties: Array, instead: Nodes | None) -> tuple:
        found, jacobian = nodewise.jacobians(
            partial(problem.equations, piece.middle),
            jnp.concatenate(here, 1),
            piece.time(basis(mesh.nodes).nodes),
        )
        target = instead or _collocated(problem, piece, here.state, ties, found)

        jacobian = jnp.moveaxis(jacobian, 0, -1)
        prices = condense(jacobian[size + order[:, None], size + order], len(first))
        pushes = [jacobian[size:, :size], target.algebraic.T[:, None]]
        if instead is None:
            both = solve_prices(prices, jnp.concatenate(pushes, 1))
            by_state, algebraic = both[:, :size], both[:, size:]
        else:  # apart, so that JAX sees which of the two is linear in the residuals
            by_state, algebraic = (solve_prices(prices, each) for each in pushes)

        reduced = jacobian[:size, :size] + product(jacobian[:size, size:], by_state)
        is_tie = tied(mesh, piece, problem.is_stock)
        factors = _Factors(
            prices,
            jnp.where(is_tie.T[:, None], 0.0, piece.weight * jacobian[:size, size:]),
            factorise(motion_jacobian(piece, is_tie, jnp.moveaxis(reduced, -1, 0))),
        )
        by_ties = factors.states.solve((is_tie[..., None] * np.eye(size)).reshape(-1, size))
        by_ties = by_ties.reshape(-1, size, size)
        by_left, by_right = _parted(problem.is_stock, by_ties, -1)
        state = factors.state_step(target.state, algebraic)
        response = _Response(
            state, by_left, by_right, algebraic[:, 0].T, by_state.transpose(2, 0, 1)
        )
        return target, response, factors if keep else None

    ties = neighbours(problem.is_stock, problem.stocks, nodes.state)
    target, response, kept = mesh.map(one, nodes, ties, instead)

    def again(residual: Nodes) -> Nodes:
        def one(_: Piece, factors: _Factors, left: Nodes) -> tuple[Array, Array]:
            algebraic = solve_prices(factors.prices, left.algebraic.T[:, None])
            return factors.state_step(left.state, algebraic), algebraic[:, 0].T

        state, algebraic = mesh.map(one, kept, residual)
        return _whole(problem.is_stock, response._replace(state=state, algebraic=algebraic))

    return Step(
        target, _whole(problem.is_stock, response), again if keep else None, max(3, unknowns // 10)
    )


def _parted(is_stock: Mask, array: Array, axis: int) -> list[Array]:
    """The stocks and the shadow values along an axis of states."""
    order = np.argsort(~is_stock, kind="stable")
    if (np.diff(order) != 1).any():
        array = jnp.take(array, order, axis)
    return jnp.split(array, [is_stock.sum()], axis)


def _whole(is_stock: Mask, response: _Response) -> Nodes:
    state = response.state if len(response.state) == 1 else _join(is_stock, response)
    return Nodes(state, response.algebraic + (response.by_state * state[..., None, :]).sum(-1))


def _join(is_stock: Mask, response: _Response) -> Float[Array, "piece node state"]:
    """Make the pieces' steps agree at the breaks, by a Riccati sweep back and a pass forward."""
    count, values = is_stock.sum(), (~is_stock).sum()
    parts = (response.state, response.by_left, response.by_right)
    stock_out = tuple(_parted(is_stock, part[:, -1], 1)[0] for part in parts)
    value_out = tuple(_parted(is_stock, part[:, 0], 1)[1] for part in parts)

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

    end = (jnp.zeros(values), jnp.zeros((values, count)))
    rules = jax.lax.scan(backward, end, (stock_out, value_out), reverse=True)[1]
    left, right = jax.lax.scan(forward, jnp.zeros(count), rules)[1]
    return (
        response.state
        + jnp.einsum("pnsk,pk->pns", response.by_left, left)
        + jnp.einsum("pnsk,pk->pns", response.by_right, right)
    )


def present_values(mesh: Mesh, rate: Scalar, paid: Float[Array, "piece node asset"]) -> Array:
    """The value at each node of all later payments, out to infinity."""

    def own(piece: Piece, flow: Array) -> tuple[Array, Array]:
        matrix, right = discounting(piece, mesh.nodes, rate, flow)
        both = factorise(matrix).solve(right)
        return both[:, :-1], both[:, -1:]

    def backward(later: Array, piece: tuple[Array, Array]) -> tuple[Array, Array]:
        value = piece[0] + piece[1] * later
        return value[0], value

    values, discount = mesh.map(own, paid)
    if len(values) == 1:
        return values
    return jax.lax.scan(backward, jnp.zeros(paid.shape[-1]), (values, discount), reverse=True)[1]
