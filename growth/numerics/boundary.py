"""The collocation equations of a whole path, their Newton step, and present values along it.

A step eliminates each node's algebraic unknowns and each piece's nodes, and then joins the pieces.
All but the adjoint's functions serve NumPy and JAX alike, for one path or for many draws of it.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from growth.arrays import Index, Mask, Numbers, is_jax, xp
from growth.numerics import collocation
from growth.numerics.factorisation import Factorisation, Solve
from growth.numerics.linear import NO_INDEX, product, solve_each, solver
from growth.numerics.mesh import Mesh
from growth.numerics.tape import Jacobians

# A guess tends to miss little but its laws of motion. The first step, which mends them, moves
# every price, and helps even though it leaves larger residuals.
FIRST_RISE = 20.0


def residuals(
    mesh: Mesh, is_stock: Mask, stocks: Numbers, value: Numbers, found: Numbers
) -> Numbers:
    """The path's residuals at `value`, which is by piece and node: states, then other unknowns.

    `found` has each node's time derivatives of the states, and then its algebraic residuals.
    """
    pieces, size = mesh.pieces(), len(is_stock)
    is_tie, state = collocation.tied(mesh, pieces, is_stock), value[..., :size]
    ties = collocation.neighbours(is_stock, stocks, state)
    motion = collocation.collocate(pieces, is_tie, ties, state, found[..., :size])
    return xp.concatenate([motion, found[..., size:]], -1)


def eliminate(mesh: Mesh, is_stock: Mask, jacobian: Jacobians, diagonal: Index = NO_INDEX) -> Solve:
    """The inverse Jacobian of `residuals`, from the Jacobians of all nodes in one list.

    Its right sides have a last axis of columns. `diagonal` lists algebraic unknowns that, among
    their own equations, move one each. In NumPy, one Jacobian for each piece gives a rough inverse.
    """
    pieces, size = mesh.pieces(), len(is_stock)
    is_tie, by_piece = collocation.tied(mesh, pieces, is_stock), np.shape(mesh.breaks)
    states, rest, count = slice(size), slice(size, None), by_piece[-1]

    def by_node(numbers: Numbers) -> Numbers:
        return numbers.reshape(*by_piece, mesh.nodes, -1, numbers.shape[-1])

    def stacked(numbers: Numbers, rows: int) -> Numbers:
        return numbers.reshape(-1, rows, numbers.shape[-1])

    prices = solver(jacobian.block(rest, rest), diagonal)
    forcing = jacobian.block(states, rest).dense()
    by_state = -prices(jacobian.block(rest, states).dense())
    dynamics = jacobian.block(states, states).dense() + product(forcing, by_state)
    if len(forcing) == np.prod(by_piece):
        each = (np.repeat(a, mesh.nodes, 0) for a in (forcing, by_state, dynamics))
        forcing, by_state, dynamics = each
    dynamics = by_node(dynamics)
    width = mesh.nodes * size
    motion = solver(stacked(collocation.motion_jacobian(pieces, is_tie, dynamics), width))
    if count > 1:
        units = xp.broadcast_to(is_tie[..., None] * np.eye(size), dynamics.shape)
        by_ties = by_node(motion(stacked(units, width)))
        joints = solver(_joints(is_stock, by_ties))

    def solve(right: Numbers) -> Numbers:
        algebraic = prices(stacked(right[..., rest, :], forcing.shape[-1]))
        forced = pieces.weight[..., None] * by_node(product(forcing, algebraic))
        moved = right[..., states, :] + xp.where(is_tie[..., None], 0, forced)
        state = by_node(motion(stacked(moved, width)))
        if count > 1:
            first = np.zeros((state.shape[-1], *by_piece[:-1], is_stock.sum()))
            passed = collocation.neighbours(is_stock, first, xp.moveaxis(state, -1, 0))
            ties = joints(stacked(xp.moveaxis(passed, 0, -1), count * size))
            state = state + product(by_ties, ties.reshape(*by_piece, 1, size, -1))
        algebraic = algebraic + product(by_state, stacked(state, size))
        return xp.concatenate([state, by_node(algebraic)], -2)

    return solve


def one_column(solve: Solve) -> Solve:
    """For right sides that have no axis of columns."""
    return lambda right: solve(right[..., None])[..., 0]


def _joints(is_stock: Mask, by_ties: Numbers) -> Jacobians:
    """Each piece's ties equal its neighbours' ends, which move with the neighbours' own ties."""
    by_ties = by_ties.reshape(-1, *by_ties.shape[-4:])
    count, size = by_ties.shape[1], len(is_stock)
    piece, state, tie = np.indices((count, size, size))
    other = np.where(is_stock[state], piece - 1, piece + 1)
    real = (other >= 0) & (other < count)
    piece, state, tie, other = piece[real], state[real], tie[real], other[real]
    moved = by_ties[:, other, np.where(is_stock[state], -1, 0), state, tie]
    every = np.arange(count * size)
    row, column = np.append(every, piece * size + state), np.append(every, other * size + tie)
    entries = xp.hstack([np.ones((len(moved), len(every))), -moved])
    return Jacobians(row, column, entries, (len(every), len(every)))


def present_values(mesh: Mesh, rate: Numbers, paid: Numbers) -> Numbers:
    """The value at each node of all later payments, out to infinity.

    With an axis of draws, `rate` has as many axes as `paid`.
    """
    found = solve_each(*collocation.discounting(mesh.pieces(), mesh.nodes, rate, paid))
    if found.shape[-3] == 1:
        return found[..., :-1]

    def earlier(later: Numbers, piece: Numbers) -> tuple[Numbers, Numbers]:
        values = piece[..., :-1] + piece[..., -1:] * later
        return values[..., :1, :], values

    pieces, later = xp.moveaxis(found, -3, 0), xp.zeros_like(found[..., 0, :1, :-1])
    if is_jax(found):
        return xp.moveaxis(jax.lax.scan(earlier, later, pieces, reverse=True)[1], 0, -3)
    for piece in pieces[::-1]:
        later, piece[..., :-1] = earlier(later, piece)
    return found[..., :-1]


def quadrature(mesh: Mesh, rate: Numbers) -> Numbers:
    """By piece and node, the weight of a payment in the present value at the mesh's start."""
    count = mesh.nodes
    each = np.broadcast_to(np.eye(count), (*np.shape(mesh.breaks), count, count))
    matrices, right = collocation.discounting(mesh.pieces(), count, rate, each)
    found = (right.mT @ solve_each(matrices.mT, each[..., :1]))[..., 0]
    left = xp.cumprod(found[..., :-1, -1:], -2)  # the weight of the next piece's start
    return found[..., :-1] * xp.concatenate([xp.ones_like(found[..., :1, -1:]), left], -2)


def weights_in_values(mesh: Mesh, rate: Numbers, counted: np.ndarray) -> np.ndarray:
    """The weight of each payment in the sum of `present_values` times `counted`."""
    count = mesh.nodes
    each = np.broadcast_to(np.eye(count), (len(mesh.breaks), count, count))
    inverses = np.linalg.solve(*collocation.discounting(mesh.pieces(), count, rate, each))
    found = inverses.mT @ counted
    for piece in range(1, len(found)):  # the last row is the weight of the next piece's start
        found[piece] += inverses[piece, 0, :, None] * found[piece - 1, -1]
    return found[:, :-1]


def transposed(
    mesh: Mesh, is_stock: Mask, jacobian: Jacobians
) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
    """The adjoint of `residuals`, from the Jacobians of all nodes in one list.

    It takes an objective's derivatives in each node's unknowns, with a column for each objective.
    It gives them in a shift of each node's equations, and in the first stocks, once the path has
    adjusted: the Lagrange multipliers.
    """
    pieces: Any = mesh.pieces()
    is_tie, size = np.asarray(collocation.tied(mesh, pieces, is_stock)), len(is_stock)
    states, rest = slice(size), slice(size, None)
    prices = Factorisation(jacobian.block(rest, rest).transpose())
    through = prices.solve(jacobian.block(states, rest).dense().mT)
    by_state = jacobian.block(rest, states).dense()
    dynamics = jacobian.block(states, states).dense() - through.mT @ by_state
    motion = collocation.motion_jacobian(pieces, is_tie, dynamics.reshape(*is_tie.shape, size))
    count, within = len(motion), Factorisation(motion.mT.copy())  # LAPACK would overwrite a view
    by_ties = Factorisation(motion).solve(
        (is_tie[..., None] * np.eye(size)).reshape(count, -1, size)
    )
    joints = Factorisation(_joints(is_stock, by_ties.reshape(*is_tie.shape, size)).transpose())

    def solve(objective: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        algebraic, columns = prices.solve(objective[:, rest]), objective.shape[-1]
        right = (objective[:, states] - by_state.mT @ algebraic).reshape(count, -1, columns)
        ties = joints.solve((by_ties.mT @ right).reshape(1, -1, columns)).reshape(count, size, -1)
        # A piece's ties are its neighbours' ends.
        right[:-1, -size:] += ties[1:] * is_stock[:, None]
        right[1:, :size] += ties[:-1] * ~is_stock[:, None]
        found = within.solve(right).reshape(-1, size, columns)
        moving = np.where(is_tie, 0, pieces.weight).reshape(-1, size, 1) * found
        return np.hstack([moving, -algebraic - through @ moving]), ties[0, is_stock]

    return solve


def total_slopes(
    jacobian: Jacobians, size: int, mesh: Mesh, is_stock: Mask, weight: np.ndarray
) -> np.ndarray:
    """How present values move with constants, once the path has adjusted: by the adjoint method.

    At each node, `jacobian` has `size` rows for the equations of `residuals` and then one
    for each payment. It has `size` columns for the node's unknowns and then one for each constant.
    `weight` is from `quadrature`. The result has a row for each payment and a column for each
    constant, and takes one solve with the transposed Jacobian however many constants there are.
    """
    own, others = slice(size), slice(size, None)
    paid = weight.reshape(-1, 1, 1) * jacobian.block(others, slice(None)).dense()
    multipliers, _ = transposed(mesh, is_stock, jacobian.block(own, own))(paid[..., own].mT)
    return (paid[..., others] + multipliers.mT @ jacobian.block(own, others).dense()).sum(0)
