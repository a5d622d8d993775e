"""Solving one period: the static model, or one date of a growth path."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from growth import nodewise
from growth.arrays import Blocks, Scalar, largest, split
from growth.economy import dynasty, static, valuation
from growth.economy.dynasty import GrowthPeriod
from growth.economy.equilibrium import corner_margins
from growth.economy.exogenous import exogenous_at, known_at
from growth.economy.incomes import foreign_transfers
from growth.economy.indicators import Indicators, indicators, saving_from_abroad
from growth.economy.model import Model
from growth.economy.static import StaticPeriod
from growth.solvers.linear import LU, factorise
from growth.solvers.newton import MAX_STEPS, Root, dense, find_root


class StaticSolution(NamedTuple):
    period: StaticPeriod
    indicators: Indicators
    unknown: Float[Array, " unknown"]
    corners: Float[Array, " corner"]
    steps: Int[Array, ""]
    converged: Bool[Array, ""]


class Snapshot(NamedTuple):
    """The economy at one date of a path, per effective worker."""

    time: Scalar
    period: GrowthPeriod
    indicators: Indicators
    assets: Blocks
    interest_rate: Scalar
    unknown: Float[Array, " unknown"]
    residual: Scalar


@jax.jit
def _static_equations(model: Model, unknown: Array) -> tuple[Array, StaticPeriod]:
    now = jnp.zeros(())
    period = static.evaluate(model, exogenous_at(model, now, now), unknown)
    return period.core.residual, period


@jax.jit
def _growth_equations(
    data: tuple[Model, Scalar, Scalar, Array], unknown: Array
) -> tuple[Array, GrowthPeriod]:
    model, time, within, state = data
    period = dynasty.evaluate(model, exogenous_at(model, time, within), state, unknown)
    return period.core.residual, period


_STATIC, _GROWTH = dense(_static_equations), dense(_growth_equations)


def static_guess(model: Model) -> np.ndarray:
    return np.zeros(sum(static.unknowns(model.layout).values()))


def static_root(
    model: Model,
    guess: Array | np.ndarray,
    offset: Array | None = None,
    max_steps: Int[Array, ""] | int = MAX_STEPS,
) -> tuple[Root, StaticSolution]:
    root = find_root(_STATIC, model, guess, offset, max_steps)
    period, layout = root.extra, model.layout
    corners = corner_margins(model, split(root.value, static.unknowns(layout)), period.core)
    # A household that cannot afford its subsistence has no demand, though the equations hold.
    solvent = ((period.core.flows.basket > 0) | ~layout.is_household).all()
    measured = indicators(model, period.core, saving_from_abroad(model, period.transfers))
    converged = root.converged & solvent
    return root, StaticSolution(period, measured, root.value, corners, root.steps, converged)


def growth_root(model: Model, time: Scalar, within: Scalar, state: Array, guess: Array) -> Root:
    """The period at `time` for the given stocks and shadow values."""
    return find_root(_GROWTH, (model, time, within, state), guess)


def snapshots(
    model: Model,
    times: Float[Array, " date"],
    states: Float[Array, "date state"],
    guesses: Float[Array, "date unknown"],
    values: Float[Array, "date asset"],
) -> Snapshot:
    """One Newton step from each interpolated guess, which makes it an equilibrium between nodes."""
    size = 1 + states.shape[1]

    def period_at(point: Array, within: Scalar) -> GrowthPeriod:
        data = (known_at(model, within), point[0], within, point[1:size])
        return _growth_equations(data, point[size:])[1]

    def equations(point: Array, within: Scalar) -> Array:
        period = period_at(point, within)
        return jnp.append(period.core.residual, period.log_marginal_utility)

    def measure(point: Array, value: Array) -> Snapshot:
        time, period = point[0], period_at(point, point[0])
        foreign = foreign_transfers(model, period.core.prices, period.core.exogenous.foreign_saving)
        return Snapshot(
            time=time,
            period=period,
            indicators=indicators(model, period.core, saving_from_abroad(model, foreign)),
            assets=valuation.in_money(model, period, value),
            interest_rate=model.growth.interest_rate,
            unknown=point[size:],
            residual=largest(period.core.residual),
        )

    given = jnp.column_stack([times, states])
    residuals, jacobians = nodewise.jacobians(equations, jnp.hstack([given, guesses]), times)
    factors = jax.vmap(factorise)(jacobians[:, :-1, size:])
    unknowns = guesses - jax.vmap(LU.solve)(jax.lax.stop_gradient(factors), residuals[:, :-1])
    found = nodewise.across(measure, jnp.hstack([given, unknowns]), values)

    # The interest rate is how fast the marginal utility of money falls, so follow the
    # equilibrium a moment forward.
    def rise(jacobian: Array, prices: LU, time_derivative: Array) -> Scalar:
        forward = (jacobian[:, :size] * jnp.append(1.0, time_derivative)).sum(1)
        return forward[-1] - (jacobian[-1, size:] * prices.solve(forward[:-1])).sum()

    rate = found.interest_rate - jax.vmap(rise)(jacobians, factors, found.period.time_derivative)
    return found._replace(interest_rate=rate)
