"""The collocation equations of a differential-algebraic boundary value problem.

Stocks are tied to the left end of each piece and their shadow values to the right end, so a
piece is a small, stable boundary value problem. These functions serve NumPy and JAX alike, for one
piece, for a path's stack of them, or for many draws of a path.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Float, Int

from growth.arrays import Mask, Numbers, Scalar, largest_over, xp
from growth.numerics.linear import product
from growth.numerics.mesh import Mesh, Piece, basis


class Nodes(NamedTuple):
    """The unknowns at every node, or the residuals of their equations."""

    state: Float[Array, "piece node state"]
    algebraic: Float[Array, "piece node unknown"]


class Path(NamedTuple):
    """A transition path. `converged` is about the nodes, and `error` about the time between."""

    mesh: Mesh
    nodes: Nodes
    values: Float[Array, "piece node asset"]
    residual: Nodes
    corners: Float[Array, "piece node corner"]
    walras: Scalar
    error: Float[Array, " piece"]
    steps: Int[Array, ""]
    converged: Bool[Array, ""]


def neighbours(is_stock: Mask, stocks: Numbers, state: Numbers) -> Float[Array, "piece state"]:
    """The stocks that each piece inherits, and the shadow values that it hands on."""
    first = stocks[..., None, np.cumsum(is_stock) - 1]
    left = xp.concatenate([first, state[..., :-1, -1, :]], -2)
    return xp.where(is_stock, left, xp.roll(state[..., 0, :], -1, -2))


def tied(mesh: Mesh, piece: Piece, is_stock: Mask) -> Bool[Array, "*piece node state"]:
    """Where a tie to a neighbour stands in for the law of motion."""
    node, is_tail = np.arange(mesh.nodes)[:, None], xp.asarray(piece.is_tail)[..., None, None]
    ends = ((node == 0) & is_stock) | ((node == mesh.nodes - 1) & ~is_stock & ~is_tail)
    return ends if mesh.held is None else ends | (mesh.held & is_tail)


def collocate(
    piece: Piece, is_tie: Numbers, ties: Numbers, state: Numbers, time_derivative: Numbers
) -> Numbers:
    """How far the derivatives of the states' polynomials are from their laws of motion."""
    grid = basis(state.shape[-2])
    # Differences from the first node keep rounding errors small in a very short piece.
    slope = product(grid.derivative, state - state[..., :1, :])
    gap = piece.speed(grid.nodes)[..., None] * slope - time_derivative
    return xp.where(is_tie, state - ties[..., None, :], piece.weight * gap)


def motion_jacobian(piece: Piece, is_tie: Numbers, dynamics: Numbers) -> Numbers:
    """The Jacobian of `collocate` in a piece's states, given that of the laws of motion by node."""
    *stack, count, size, _ = dynamics.shape
    grid = basis(count)
    slope = piece.speed(grid.nodes)[..., None] * grid.derivative
    matrix = slope[..., :, None, :, None] * np.eye(size)[:, None]
    matrix = matrix - np.eye(count)[:, None, :, None] * dynamics[..., None, :]
    scaled = piece.weight * matrix.reshape(*stack, count * size, -1)
    return xp.where(is_tie.reshape(*is_tie.shape[:-2], -1, 1), np.eye(count * size), scaled)


def discounting(piece: Piece, count: int, rate: Numbers, paid: Numbers) -> tuple[Numbers, Numbers]:
    """The linear system of `dm/dt = rate m - paid` on a piece: its matrix and right sides.

    The solution holds the value of the piece's own payments and, last, of a unit left at its end.
    """
    grid = basis(count)
    joined = ((np.arange(count) == count - 1) & ~xp.asarray(piece.is_tail)[..., None])[..., None]
    operator = rate * np.eye(count) - piece.speed(grid.nodes)[..., None] * grid.derivative
    left = xp.broadcast_to(joined * 1.0, (*paid.shape[:-1], 1))
    right = xp.concatenate([xp.where(joined, 0.0, paid), left], -1)
    return xp.where(joined, np.eye(count), operator), right


def defect(piece: Piece, at_nodes: Numbers, time_derivative: Numbers) -> Numbers:
    """How far polynomials are from their laws of motion, halfway between the nodes."""
    grid = basis(at_nodes.shape[-2])
    slope = grid.to_between @ grid.derivative @ (at_nodes - at_nodes[..., :1, :])
    return piece.speed(grid.between)[..., None] * slope - time_derivative


def error_from(piece: Piece, rate: Numbers, defects: Numbers) -> Numbers:
    """A defect times the years between nodes, or the horizon at this discount rate if shorter."""
    grid = basis(defects.shape[-2] + 1)
    gaps = np.diff(grid.nodes)[:, None]
    years = gaps / xp.maximum(piece.speed(grid.between)[..., None], gaps * rate + 1e-300)
    return largest_over(years * defects, (-1, -2))
