"""Capital stocks, and the Euler equations of those who own them."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Blocks, gather, segment_sum, smooth_max, static_where
from growth.economy.dynasty import GrowthPeriod
from growth.economy.exogenous import Exogenous
from growth.economy.layout import Layout
from growth.economy.mechanism import Declaration, Given, Mechanism, Outcome
from growth.economy.model import Dynamics, Model
from growth.economy.states import State


@dataclass(frozen=True)
class Capital(Mechanism):
    """One stock, or several that are costly to adjust. `mu` is the marginal utility of each."""

    def declare(self, layout: Layout) -> Declaration:
        return Declaration(
            states=(
                State("capital", layout.stocks, "start", "log", "the accumulation of {}"),
                State("mu", layout.stocks, "end", "log", "the Euler equation of {}"),
            ),
            corners=[f"nothing is invested in {stock}" for stock in layout.stocks],
        )

    def before(self, model: Model, given: Given, values: Blocks) -> Given:
        model = with_losses(model, given.exogenous)
        accumulated = jnp.exp(values["capital"])
        tobins_q, stock_growth, _ = capital_growth(model, values)
        bought = model.growth.capital * accumulated @ investment_rate(model.growth, stock_growth)
        return given._replace(
            exogenous=with_capital(model.layout, given.exogenous, values),
            investment=given.investment + bought,
            log_capital_value=values["mu"][0] - jnp.log(tobins_q[0]),
        )

    def after(self, model: Model, period: GrowthPeriod, values: Blocks) -> Outcome:
        model = with_losses(model, period.core.exogenous)
        layout, capital = model.layout, model.growth.capital * jnp.exp(values["capital"])
        tobins_q, stock_growth, margin = capital_growth(model, values)
        income = rentals(layout, period)
        rental = income / (capital * period.capital_price)
        mu_growth = euler(model.growth, rental, stock_growth, tobins_q)
        variables = {"capital": capital, "tobins_q": tobins_q, "capital_income": income.sum()}
        return Outcome(
            {"capital": stock_growth, "mu": mu_growth},
            variables | {"mu_growth": mu_growth},
            [margin],
        )


def with_capital(layout: Layout, exogenous: Exogenous, values: Blocks) -> Exogenous:
    """With each use of capital supplied in proportion to its stock."""
    services = gather(jnp.exp(values["capital"]), np.maximum(layout.use_stock, 0))
    supplied = static_where(layout.use_stock >= 0, services, 1)
    return exogenous._replace(available=exogenous.available * supplied)


def rentals(layout: Layout, period: GrowthPeriod) -> Float[Array, " stock"]:
    """What each stock earns after income taxes."""
    kept = period.core.earnings * (1 - period.income_tax)
    return segment_sum(kept, layout.use_stock, len(layout.stocks))


def with_losses(model: Model, exogenous: Exogenous) -> Model:
    """The model with a rate of depreciation for each stock, which includes any shock's."""
    none = jnp.zeros(len(model.layout.stocks))
    added = none if exogenous.depreciation is None else exogenous.depreciation
    return model.with_growth(depreciation=model.growth.depreciation + added)


def capital_growth(model: Model, values: Blocks) -> tuple[Array, Array, Array]:
    """Equation 19: each stock's Tobin's q, its growth beyond the trend, and its gross investment.

    The unknown `accumulation` is the growth that the first stock would choose. A stock cannot be
    sold back, so where the last result is negative it only wears out, and its q falls instead.
    """
    growth, smoothing, log_mu = model.growth, model.schedule.smoothing, values["mu"]
    wear, slope = growth.trend + growth.depreciation, growth.adjustment_cost
    margin = values["accumulation"] + wear[:1]
    gross = smooth_max(margin, smoothing)
    tobins_q = (1 + slope * (gross - wear[:1])) * jnp.exp(margin - gross)
    if len(log_mu) > 1:
        tobins_q = tobins_q * jnp.exp(log_mu - log_mu[0])
        margin = jnp.append(margin, (tobins_q[1:] - 1) / slope + wear[1:])
        gross = smooth_max(margin, smoothing)
    return tobins_q, gross - wear, margin


def investment_rate(growth: Dynamics, stock_growth: Array) -> Float[Array, " stock"]:
    """Equation 17: the capital goods that a unit of each stock takes to grow at this rate."""
    adjustment = growth.adjustment_cost / 2 * stock_growth**2
    return stock_growth + growth.trend + growth.depreciation + adjustment


def euler(growth: Dynamics, rental: Array, stock_growth: Array, tobins_q: Array) -> Array:
    """Equation 18: the growth of each stock's marginal utility, with `rental` as `rk / pk`."""
    replacement = growth.trend + growth.depreciation
    saved_cost = growth.adjustment_cost * stock_growth * (replacement + stock_growth / 2)
    return growth.interest_rate + growth.depreciation - (rental + saved_cost) / tobins_q
