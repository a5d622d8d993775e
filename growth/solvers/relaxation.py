"""Relaxation: Newton's method on the whole path at once, out to infinity."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from growth import nodewise
from growth.arrays import Scalar, largest, split
from growth.economy import dynasty, valuation
from growth.economy.equilibrium import corner_margins
from growth.economy.model import Model
from growth.solvers import elimination
from growth.solvers.collocation import Nodes, Problem, period_at, residuals
from growth.solvers.mesh import Mesh, Piece, basis
from growth.solvers.newton import MAX_STEPS, RESIDUAL_TOLERANCE, System, find_root
from growth.solvers.present_values import present_values

# A guess tends to miss little but its laws of motion. The first step, which mends them, moves
# every price, and helps even though it leaves larger residuals.
_SYSTEM = System(lambda *both: (residuals(*both), ()), elimination.step, first_rise=20.0)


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


class _Survey(NamedTuple):
    """What a solved piece comes to, at its nodes or halfway between them."""

    time_derivative: Float[Array, "node state"]
    residual: Float[Array, "node unknown"]
    paid: Float[Array, "node asset"]
    corners: Float[Array, "node corner"]
    walras: Float[Array, " node"]


def blank_nodes(model: Model, mesh: Mesh) -> Nodes:
    """Zeros, which stand for the base year at every node."""
    sizes = (dynasty.states(model.layout).sizes, dynasty.unknowns(model.layout))
    return Nodes(*(np.zeros((len(mesh.breaks), mesh.nodes, sum(s.values()))) for s in sizes))  # type: ignore[arg-type]


@jax.jit
def flat_guess(model: Model, mesh: Mesh) -> Nodes:
    return Nodes(*map(jnp.add, blank_nodes(model, mesh), dynasty.starting_point(model)))


def relax(
    model: Model,
    mesh: Mesh,
    stocks: Float[Array, " stock"],
    guess: Nodes,
    offset: Nodes | None = None,
    max_steps: Int[Array, ""] | int = MAX_STEPS,
    tolerance: Scalar | float = RESIDUAL_TOLERANCE,
) -> Path:
    """The path from `stocks`, which are logs against the base year, with its valuation."""
    fixed = jax.lax.stop_gradient(mesh)
    root = find_root(_SYSTEM, Problem(model, fixed, stocks), guess, offset, max_steps, tolerance)
    nodes = root.value
    found, between = fixed.map(partial(_survey, model), nodes)
    values = present_values(model, fixed, found.paid)
    checked = jax.lax.stop_gradient((nodes.state, values, between))
    error = fixed.map(partial(_error, jax.lax.stop_gradient(model.growth.net_discount)), *checked)
    walras = jnp.abs(found.walras).max()
    return Path(
        mesh, nodes, values, root.residual, found.corners, walras, error, root.steps, root.converged
    )


@jax.jit
def _survey(model: Model, piece: Piece, here: Nodes) -> tuple[_Survey, _Survey]:
    count, size = here.state.shape
    grid = basis(count)

    def one(point: Array, time: Scalar) -> _Survey:
        period = period_at(model, piece, point, time)
        core, unknown = period.core, split(point[size:], dynasty.unknowns(model.layout))
        paid, corners = valuation.dividends(model, period), corner_margins(model, unknown, core)
        return _Survey(period.time_derivative, core.residual, paid, corners, core.walras)

    points = jnp.concatenate(here, 1)
    points = jnp.concatenate([points, grid.to_between @ points])
    found = nodewise.across(one, points, piece.time(np.append(grid.nodes, grid.between)))
    return _Survey(*(a[:count] for a in found)), _Survey(*(a[count:] for a in found))


def _error(discount: Scalar, piece: Piece, state: Array, value: Array, between: _Survey) -> Scalar:
    """Estimate a piece's relative error from how its equations fail between the nodes."""
    grid = basis(len(state))
    speed, gaps = piece.speed(grid.between)[:, None], np.diff(grid.nodes)[:, None]

    def slope(a: Array) -> Array:
        return speed * (grid.to_between @ grid.derivative @ (a - a[0]))

    worth = grid.to_between @ value
    # A value near zero is measured against a hundredth of the base year's dividend.
    # Utility, which comes last, is already a relative change.
    is_utility = np.arange(value.shape[1]) == value.shape[1] - 1
    size = jnp.where(is_utility, 1 / discount, jnp.abs(worth) + 0.01 / discount)
    unpaid = slope(value) - discount * worth + between.paid
    defects = (slope(state) - between.time_derivative, discount * between.residual, unpaid / size)
    years = gaps / jnp.maximum(speed, gaps * discount + 1e-300)
    return largest([years * each for each in defects])
