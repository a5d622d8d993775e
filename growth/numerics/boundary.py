"""The collocation equations of a whole path, their Newton step, and present values along it.

A step eliminates each node's algebraic unknowns and each piece's nodes, and then joins the pieces.
All but `quadrature` and `total_slopes` serve NumPy and JAX alike.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from growth.arrays import Index, Mask, Numbers, is_jax, xp
from growth.numerics import collocation
from growth.numerics.factorisation import Factorisation, Solve
from growth.numerics.linear import NO_INDEX, product, solver
from growth.numerics.mesh import Mesh
from growth.numerics.newton import Equations
from growth.numerics.tape import Jacobians

# A guess tends to miss little but its laws of motion. The first step, which mends them, moves
# every price, and helps even though it leaves larger residuals.
FIRST_RISE = 20.0


def path_equations(
    equations: Callable[[np.ndarray], np.ndarray],
    jacobians: Callable[[np.ndarray], Jacobians],
    mesh: Mesh,
    is_stock: Mask,
    stocks: np.ndarray,
) -> Equations:
    """The unknowns are by piece and node: the states, and then the algebraic unknowns.

    `equations` gives the states' time derivatives and then the algebraic residuals, for the nodes
    of all pieces in one list.
    """

    def residual(value: np.ndarray) -> np.ndarray:
        found = equations(value.reshape(-1, value.shape[-1]))
        return residuals(mesh, is_stock, stocks, value, found.reshape(value.shape))

    def factorise(value: np.ndarray) -> Solve:
        return eliminate(mesh, is_stock, jacobians(value.reshape(-1, value.shape[-1])))

    return Equations(residual, factorise, FIRST_RISE)


def residuals(
    mesh: Mesh, is_stock: Mask, stocks: Numbers, value: Numbers, found: Numbers
) -> Numbers:
    """The path's residuals at `value`, given what each node's `equations` are `found` to be."""
    pieces, size = mesh.pieces(), len(is_stock)
    is_tie, state = collocation.tied(mesh, pieces, is_stock), value[..., :size]
    ties = collocation.neighbours(is_stock, stocks, state)
    motion = collocation.collocate(pieces, is_tie, ties, state, found[..., :size])
    return xp.concatenate([motion, found[..., size:]], -1)


def eliminate(mesh: Mesh, is_stock: Mask, jacobian: Jacobians, diagonal: Index = NO_INDEX) -> Solve:
    """The inverse Jacobian of `residuals`, from the Jacobians of all nodes in one list.

    `diagonal` lists algebraic unknowns that, among their own equations, move one each.
    """
    pieces, count, size = mesh.pieces(), len(mesh.breaks), len(is_stock)
    is_tie = collocation.tied(mesh, pieces, is_stock)
    states, rest = slice(size), slice(size, None)
    prices = solver(jacobian.block(rest, rest), diagonal)
    forcing = jacobian.block(states, rest).dense()
    by_state = -prices(jacobian.block(rest, states).dense())
    dynamics = jacobian.block(states, states).dense() + product(forcing, by_state)
    dynamics = dynamics.reshape(count, -1, size, size)
    motion = solver(collocation.motion_jacobian(pieces, is_tie, dynamics))
    if count > 1:
        by_ties = motion((is_tie[..., None] * np.eye(size)).reshape(count, -1, size))
        by_ties = by_ties.reshape(dynamics.shape)
        joints = solver(_joints(is_stock, by_ties))

    def solve(right: Numbers) -> Numbers:
        algebraic = prices(right[..., rest].reshape(len(forcing), -1, 1))
        forced = pieces.weight * product(forcing, algebraic).reshape(is_tie.shape)
        state = motion((right[..., states] + xp.where(is_tie, 0, forced)).reshape(count, -1, 1))
        state = state.reshape(is_tie.shape)
        if count > 1:
            passed = collocation.neighbours(is_stock, np.zeros(is_stock.sum()), state)
            ties = joints(passed.reshape(1, -1, 1)).reshape(count, 1, size, 1)
            state = state + product(by_ties, ties)[..., 0]
        algebraic = algebraic + product(by_state, state.reshape(-1, size, 1))
        return xp.concatenate([state, algebraic.reshape(count, mesh.nodes, -1)], -1)

    return solve


def _joints(is_stock: Mask, by_ties: Numbers) -> Jacobians:
    """Each piece's ties equal its neighbours' ends, which move with the neighbours' own ties."""
    count, size = len(by_ties), len(is_stock)
    piece, state, tie = np.indices((count, size, size))
    other = np.where(is_stock[state], piece - 1, piece + 1)
    real = (other >= 0) & (other < count)
    piece, state, tie, other = piece[real], state[real], tie[real], other[real]
    moved = by_ties[other, np.where(is_stock[state], -1, 0), state, tie]
    every = np.arange(count * size)
    row, column = np.append(every, piece * size + state), np.append(every, other * size + tie)
    return Jacobians(
        row, column, xp.append(np.ones(len(every)), -moved)[None], (len(every), len(every))
    )


def present_values(mesh: Mesh, rate: Numbers, paid: Numbers) -> Numbers:
    """The value at each node of all later payments, out to infinity."""
    matrices, right = collocation.discounting(mesh.pieces(), mesh.nodes, rate, paid)
    found = (
        solver(matrices)(right) if is_jax((matrices, right)) else np.linalg.solve(matrices, right)
    )

    def earlier(later: Numbers, piece: Numbers) -> tuple[Numbers, Numbers]:
        values = piece[:, :-1] + piece[:, -1:] * later
        return values[0], values

    if len(found) == 1:
        return found[..., :-1]
    later = np.zeros(paid.shape[-1])
    if is_jax(found):
        return jax.lax.scan(earlier, later, found, reverse=True)[1]
    for piece in found[::-1]:
        later, piece[:, :-1] = earlier(later, piece)
    return found[..., :-1]


def quadrature(mesh: Mesh, rate: Numbers, counted: np.ndarray | None = None) -> np.ndarray:
    """By piece and node, the weight of a payment in the present value at the mesh's start.

    With `counted`, by piece, node and asset, it is the weight in that sum of `present_values`.
    """
    count = mesh.nodes
    if counted is None:
        return quadrature(mesh, rate, np.eye(len(mesh.breaks) * count, 1).reshape(-1, count, 1))[
            ..., 0
        ]
    each = np.broadcast_to(np.eye(count), (len(mesh.breaks), count, count))
    inverses = np.linalg.solve(*collocation.discounting(mesh.pieces(), count, rate, each))
    found = inverses.mT @ counted
    for piece in range(1, len(found)):  # the last row is the weight of the next piece's start
        found[piece] += inverses[piece, 0, :, None] * found[piece - 1, -1]
    return found[:, :-1]


def transposed(
    mesh: Mesh, is_stock: Mask, jacobian: Jacobians
) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
    """The adjoint of `path_equations`, from the Jacobians of all nodes in one list.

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

    At each node, `jacobian` has `size` rows for the equations of `path_equations` and then one
    for each payment. It has `size` columns for the node's unknowns and then one for each constant.
    `weight` is from `quadrature`. The result has a row for each payment and a column for each
    constant, and takes one solve with the transposed Jacobian however many constants there are.
    """
    own, others = slice(size), slice(size, None)
    paid = weight.reshape(-1, 1, 1) * jacobian.block(others, slice(None)).dense()
    multipliers, _ = transposed(mesh, is_stock, jacobian.block(own, own))(paid[..., own].mT)
    return (paid[..., others] + multipliers.mT @ jacobian.block(own, others).dense()).sum(0)
