"""The growth model: the shared conditions, with saving set by a forward-looking household."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Blocks, Scalar, gather, join, segment_sum, split, static_where
from growth.economy import incomes
from growth.economy.equilibrium import (
    Equilibrium,
    shared_equations,
    shared_residuals,
    shared_unknowns,
)
from growth.economy.exogenous import Exogenous
from growth.economy.layout import TAX_BASES, Layout
from growth.economy.model import Model
from growth.economy.prices import Prices, price_system
from growth.economy.quantities import Flows, allocate, basket_size, produce
from growth.economy.states import states


class Groundwater(NamedTuple):
    stock: Float[Array, " aquifer"]
    pumped: Float[Array, " aquifer"]
    extra_cost: Float[Array, " aquifer"]  # of a unit, above the base year's, in capital goods
    value: Float[Array, " aquifer"]  # of a unit left in the ground
    price: Float[Array, " aquifer"]  # what a user pays for a unit


class GrowthPeriod(NamedTuple):
    core: Equilibrium
    time_derivative: Float[Array, " state"]
    log_marginal_utility: Scalar  # of money: lambda
    log_consumption: Scalar  # real, against the base year
    capital: Float[Array, " stock"]
    capital_price: Scalar
    tobins_q: Float[Array, " stock"]
    capital_income: Scalar  # after income taxes
    groundwater: Groundwater


def unknowns(layout: Layout) -> dict[str, int]:
    return shared_unknowns(layout) | {"accumulation": 1, "groundwater": len(layout.aquifers)}


def equations(layout: Layout) -> dict[str, list[str]]:
    return shared_equations(layout) | {
        "groundwater": [f"the price of water from {name}" for name in layout.aquifers]
    }


def starting_point(model: Model) -> tuple[Array, Array]:
    """A state and unknowns for Newton's method: the base year, but for groundwater.

    While users pump all that they may, nothing pulls an aquifer towards a steady state. So each
    starts at the stock where lifting costs a little more than water earned in the base year.
    """
    layout, aquifer = model.layout, model.growth.aquifers
    sizes = states(layout).sizes, unknowns(layout)
    state, unknown = ({name: jnp.zeros(size) for name, size in each.items()} for each in sizes)
    unknown["groundwater"] += 1.1
    state["water"] = -jnp.log1p(1.1 / aquifer.pumping_cost) / aquifer.cost_elasticity
    return jnp.concatenate(list(state.values())), jnp.concatenate(list(unknown.values()))


def evaluate(
    model: Model,
    exogenous: Exogenous,
    state_vector: Float[Array, " state"],
    vector: Float[Array, " unknown"],
) -> GrowthPeriod:
    layout, growth = model.layout, model.growth
    unknown, state = split(vector, unknowns(layout)), split(state_vector, states(layout).sizes)
    accumulated = jnp.exp(state["capital"])
    capital = growth.capital * accumulated
    services = static_where(
        layout.use_stock >= 0, gather(accumulated, np.maximum(layout.use_stock, 0)), 1
    )
    exogenous = exogenous._replace(available=exogenous.available * services)

    prices = price_system(model, exogenous, unknown)
    output = produce(model, prices, unknown)
    size = basket_size(model, prices)
    invested, consumed = size * layout.is_investor, size * layout.is_household
    capital_price = invested @ prices.basket / invested.sum()
    log_baskets = jnp.log(prices.basket)
    log_consumer_price = consumed @ log_baskets / consumed.sum()

    # Each stock grows until its q covers the cost of adjusting it: mu = lambda pk q.
    first_growth = unknown["accumulation"]
    first_q = 1 + growth.adjustment_cost * first_growth
    log_lambda = state["mu"][0] - jnp.log(capital_price * first_q[0])
    tobins_q, stock_growth = first_q, first_growth
    if len(layout.stocks) > 1:
        tobins_q = first_q * jnp.exp(state["mu"] - state["mu"][0])
        gap = first_q * jnp.expm1(state["mu"] - state["mu"][0])
        stock_growth = first_growth + gap / growth.adjustment_cost
    investment_rate = stock_growth + growth.trend + growth.depreciation
    investment = capital @ (investment_rate + growth.adjustment_cost / 2 * stock_growth**2)

    # lambda = q^(-theta) / pc fixes spending, of which each household has a fixed share.
    log_consumption = -(log_lambda + log_consumer_price) / growth.inverse_eis
    household = jnp.exp(log_consumption + log_consumer_price - log_baskets)

    def take(capital_goods: Scalar) -> Flows:
        other = static_where(layout.is_investor, capital_goods / invested.sum(), 1.0)
        return allocate(
            model, exogenous, prices, output, static_where(layout.is_household, household, other)
        )

    flows = take(investment)
    water, water_change, value_change = _groundwater(
        model, exogenous, state, flows, capital_price, jnp.exp(log_lambda)
    )
    if layout.aquifers:
        flows = take(investment + water.extra_cost @ water.pumped)

    earnings = incomes.factor_earnings(model, prices, flows)
    income_tax = _capital_income_tax(model, prices)
    capital_income = segment_sum(earnings * (1 - income_tax), layout.use_stock, len(layout.stocks))
    saved_cost = growth.adjustment_cost * stock_growth * (investment_rate - stock_growth / 2)
    dividend = (capital_income / (capital * capital_price) + saved_cost) / tobins_q
    mu_change = growth.interest_rate + growth.depreciation - dividend

    # Income taxes only move money within the dynasty's budget, so no income is needed here.
    revenue = incomes.tax_revenue(model, prices, flows, jnp.zeros(layout.earners))
    foreign = incomes.foreign_transfers(model, prices, exogenous.foreign_saving)
    inflow = incomes.net_inflow(model, foreign, revenue)
    residual = shared_residuals(model, exogenous, unknown, prices, flows, inflow)
    residual["groundwater"] = unknown["groundwater"] - water.price
    walras = earnings.sum() + revenue.sum() + inflow - flows.spending.sum()

    stacked = join(residual, equations(layout))
    return GrowthPeriod(
        core=Equilibrium(exogenous, prices, flows, earnings, revenue, inflow, stacked, walras),
        time_derivative=jnp.concatenate([stock_growth, water_change, mu_change, value_change]),
        log_marginal_utility=log_lambda,
        log_consumption=log_consumption,
        capital=capital,
        capital_price=capital_price,
        tobins_q=tobins_q,
        capital_income=capital_income.sum(),
        groundwater=water,
    )


def distribute(model: Model, period: GrowthPeriod) -> tuple[Array, Array, Array]:
    """The incomes, tax revenue and transfers behind a period, with saving as the remainder."""
    core = period.core
    foreign = incomes.foreign_transfers(model, core.prices, core.exogenous.foreign_saving)

    def circulate(income: Array) -> tuple[Array, tuple[Array, Array]]:
        revenue = incomes.tax_revenue(model, core.prices, core.flows, income)
        paid = incomes.outlays(model, core.prices, income, core.flows.spending, foreign)
        received = incomes.receipts(model, core.earnings, revenue, paid.transfers)
        return income - received[: model.layout.earners], (revenue, paid.transfers)

    none = jnp.zeros(model.layout.earners)
    linear = jax.jacfwd(circulate, has_aux=True)(none)[0]
    income = jnp.linalg.solve(linear, -circulate(none)[0])
    return income, *circulate(income)[1]


def _capital_income_tax(model: Model, prices: Prices) -> Float[Array, " use"] | float:
    if len(model.layout.levies[TAX_BASES.index("income")]) == 0:
        return 0.0
    return gather(incomes.marginal_tax(model, prices), model.layout.use_agent)


def _groundwater(
    model: Model,
    exogenous: Exogenous,
    state: Blocks,
    flows: Flows,
    capital_price: Scalar,
    marginal_utility: Scalar,
) -> tuple[Groundwater, Array, Array]:
    """Pumping costs more as the stock falls. Under management, users also pay for what they take.

    Like rents, the cost of lifting a cubic metre grows at `x + n`, which gives a balanced path.
    """
    layout, aquifer = model.layout, model.growth.aquifers
    stock = jnp.exp(state["water"])
    drawn = aquifer.weight * model.factors.payment * flows.use
    pumped = segment_sum(drawn, layout.use_aquifer, len(layout.aquifers))
    cost = aquifer.pumping_cost * stock**-aquifer.cost_elasticity
    extra_cost = cost - aquifer.pumping_cost
    value = state["water_value"] / marginal_utility
    lost = 1 - aquifer.return_flow
    price = capital_price * extra_cost + exogenous.managed * lost * value

    withdrawal = aquifer.turnover * pumped
    stock_change = (
        aquifer.recharge * exogenous.recharge - lost * withdrawal
    ) / stock - aquifer.discharge
    saving = marginal_utility * capital_price * aquifer.cost_elasticity * cost * withdrawal / stock
    value_change = (model.growth.net_discount + aquifer.discharge) * state["water_value"] - saving
    return Groundwater(stock, pumped, extra_cost, value, price), stock_change, value_change
