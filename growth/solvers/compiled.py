"""The solvers as pure JAX functions on a fixed mesh, for `jit`, `vmap`, `grad` and GPUs."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Index, Scalar
from growth.economy.dynasty import GrowthPeriod
from growth.economy.exogenous import known_at
from growth.economy.layout import Layout
from growth.economy.model import Model
from growth.economy.states import states
from growth.economy.static import StaticPeriod
from growth.numerics import elimination, nodewise
from growth.numerics.boundary import FIRST_RISE
from growth.numerics.collocation import Nodes, Path
from growth.numerics.compiled_newton import Root, Step, System, dense, find_root
from growth.numerics.linear import LU, factorise
from growth.numerics.mesh import Mesh, Piece, basis
from growth.solvers import period
from growth.solvers.period import Snapshot, StaticSolution, Survey

_PathData = tuple[Model, Mesh, Array]  # with the first stocks

_period_at = jax.jit(period.period_at)


@jax.jit
def _static_equations(model: Model, unknown: Array) -> tuple[Array, StaticPeriod]:
    found = period.static_period(model, unknown)
    return found.core.residual, found


def _growth_equations(data: tuple[Model, Array], unknown: Array) -> tuple[Array, GrowthPeriod]:
    now = jnp.zeros(())
    found = _period_at(data[0], now, jnp.concatenate([data[1], unknown]), now)
    return found.core.residual, found


def _problem(model: Model, mesh: Mesh, stocks: Array) -> elimination.Problem:
    is_stock = states(model.layout).where(tied_at="start")
    equations = partial(period.equations, model)
    return elimination.Problem(equations, mesh, is_stock, stocks, specific_supply(model.layout))


@jax.jit
def _path_residuals(data: _PathData, nodes: Nodes) -> tuple[Nodes, tuple]:
    return elimination.residuals(_problem(*data), nodes), ()


def _path_step(data: _PathData, nodes: Nodes, instead: Nodes | None) -> Step:
    return elimination.step(_problem(*data), nodes, instead)


_STATIC, _GROWTH = dense(_static_equations), dense(_growth_equations)
_PATH = System(_path_residuals, _path_step, FIRST_RISE)


def specific_supply(layout: Layout) -> Index:
    """Where the `activity` of each producer with specific factors stands, and so its zero profit.

    Of all activities, a producer's profit depends on its own alone, so these are a diagonal block.
    """
    return layout.home_goods + np.flatnonzero(layout.specific_nest >= 0)


def static_root(model: Model, guess: Array | np.ndarray) -> StaticSolution:
    root = find_root(_STATIC, model, guess)
    found = period.static_solution(model, root.value, root.extra)
    return found._replace(steps=root.steps, converged=root.converged & found.converged)


def growth_root(model: Model, state: Array, guess: Array) -> Root:
    """The base year's period for the given stocks and shadow values."""
    return find_root(_GROWTH, (model, state), guess)


def relax(
    model: Model, mesh: Mesh, stocks: Float[Array, " stock"], guess: Nodes, tolerance: float
) -> Path:
    """The path from `stocks`, with its valuation: Newton's method on all of it at once."""
    fixed, rate = jax.lax.stop_gradient(mesh), model.growth.net_discount
    root = find_root(_PATH, (model, fixed, stocks), guess, tolerance)
    nodes = root.value
    found, between = fixed.map(partial(_survey, model), nodes)
    values = elimination.present_values(fixed, rate, found.paid)
    rate, *checked = jax.lax.stop_gradient((rate, nodes.state, values, between))
    error = fixed.map(partial(period.path_error, rate, fixed), *checked)
    walras = jnp.abs(found.walras).max()
    return Path(
        mesh, nodes, values, root.residual, found.corners, walras, error, root.steps, root.converged
    )


@jax.jit
def _survey(model: Model, piece: Piece, here: Nodes) -> tuple[Survey, Survey]:
    """At a piece's nodes, and halfway between them."""
    count = len(here.state)
    grid, points = basis(count), jnp.concatenate(here, 1)

    def one(point: Array, time: Scalar) -> Survey:
        return period.survey(model, point, period.period_at(model, piece.middle, point, time))

    points = jnp.concatenate([points, grid.to_between @ points])
    found = nodewise.across(one, points, piece.time(np.append(grid.nodes, grid.between)))
    return Survey(*(a[:count] for a in found)), Survey(*(a[count:] for a in found))


def snapshots(
    model: Model, times: Float[Array, " date"], nodes: Nodes, values: Float[Array, "date asset"]
) -> Snapshot:
    """One Newton step from each interpolated guess, which makes it an equilibrium between nodes."""
    size = 1 + nodes.state.shape[1]

    def period_at(dated: Array, side: Scalar) -> GrowthPeriod:
        return _period_at(known_at(model, side), side, dated[1:], dated[0])

    def equations(dated: Array, side: Scalar) -> Array:
        found = period_at(dated, side)
        return jnp.append(found.core.residual, found.log_marginal_utility)

    def measure(dated: Array, value: Array) -> Snapshot:
        return period.snapshot(model, dated[0], dated[1:], period_at(dated, dated[0]), value)

    given = jnp.column_stack([times, nodes.state])
    residuals, jacobians = nodewise.jacobians(
        equations, jnp.hstack([given, nodes.algebraic]), times
    )
    factors = jax.vmap(factorise)(jacobians[:, :-1, size:])
    change = jax.vmap(LU.solve)(jax.lax.stop_gradient(factors), residuals[:, :-1])
    found = nodewise.across(measure, jnp.hstack([given, nodes.algebraic - change]), values)

    # The interest rate is how fast the marginal utility of money falls, so follow the
    # equilibrium a moment forward.
    def rise(jacobian: Array, prices: LU, time_derivative: Array) -> Scalar:
        forward = (jacobian[:, :size] * jnp.append(1.0, time_derivative)).sum(1)
        return forward[-1] - (jacobian[-1, size:] * prices.solve(forward[:-1])).sum()

    rate = found.interest_rate - jax.vmap(rise)(jacobians, factors, found.period.time_derivative)
    return found._replace(interest_rate=rate)
