"""The growth model: the shared conditions, with saving set by a forward-looking household."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Blocks, Scalar, gather, join, segment_sum, smooth_max, split, static_where
from growth.economy import equilibrium, incomes
from growth.economy.equilibrium import Equilibrium
from growth.economy.exogenous import Exogenous
from growth.economy.layout import Layout
from growth.economy.model import Dynamics, Model
from growth.economy.prices import Prices, price_system
from growth.economy.quantities import Flows, allocate, basket_size, price_of_capital, produce
from growth.economy.states import states


class Groundwater(NamedTuple):
    """Each aquifer at one date, in the units of `Aquifers`."""

    stock: Float[Array, " aquifer"]
    pumped: Float[Array, " aquifer"]
    extra_cost: Float[Array, " aquifer"]  # of a unit, above the base year's, in capital goods
    value: Float[Array, " aquifer"]  # of a unit left in the ground
    price: Float[Array, " aquifer"]  # what a user pays for a unit


class GrowthPeriod(NamedTuple):
    """One date of the growth model, per effective worker."""

    core: Equilibrium
    time_derivative: Float[Array, " state"]
    log_marginal_utility: Scalar  # of money: lambda
    log_consumption: Scalar  # real, against the base year
    capital: Float[Array, " stock"]
    capital_price: Scalar
    tobins_q: Float[Array, " stock"]
    investment_margin: Float[Array, " stock"]  # negative while nothing is invested in it
    capital_income: Scalar  # after income taxes
    income_tax: Float[Array, " use"]  # the share of its owners' income that is taxed away
    groundwater: Groundwater


def unknowns(layout: Layout) -> dict[str, int]:
    """How many within-period unknowns there are of each kind, in their order."""
    return equilibrium.unknowns(layout) | {"accumulation": 1, "groundwater": len(layout.aquifers)}


def equations(layout: Layout) -> dict[str, list[str]]:
    """A label for each within-period condition, in the order of the residuals."""
    return equilibrium.equations(layout) | {
        "groundwater": [f"the price of water from {name}" for name in layout.aquifers]
    }


def evaluate(
    model: Model, exogenous: Exogenous, state_vector: Array, vector: Float[Array, " unknown"]
) -> GrowthPeriod:
    """The economy at these states and unknowns, with its residuals and time derivatives."""
    layout, growth = model.layout, model.growth
    unknown, state = split(vector, unknowns(layout)), split(state_vector, states(layout).sizes)
    accumulated = jnp.exp(state["capital"])
    capital = growth.capital * accumulated
    services = gather(accumulated, np.maximum(layout.use_stock, 0))
    available = exogenous.available * static_where(layout.use_stock >= 0, services, 1)
    exogenous = exogenous._replace(available=available)

    prices = price_system(model, exogenous, unknown)
    output = produce(model, prices, unknown)
    size = basket_size(model, prices)
    invested, consumed = size * layout.is_investor, size * layout.is_household
    capital_price = price_of_capital(model, prices)
    log_baskets = jnp.log(prices.basket)
    log_consumer_price = consumed @ log_baskets / consumed.sum()

    tobins_q, stock_growth, margin = capital_growth(model, state["mu"], unknown["accumulation"])
    investment = capital @ investment_rate(growth, stock_growth)
    if exogenous.project is not None:  # equation 40
        investment += exogenous.project

    # Equation 16 fixes spending, of which each household has a fixed share.
    log_lambda = state["mu"][0] - jnp.log(capital_price * tobins_q[0])
    log_consumption = -(log_lambda + log_consumer_price) / growth.inverse_eis
    if growth.households is None:
        household = jnp.exp(log_consumption + log_consumer_price - log_baskets)
    else:  # equation 34: each follows the price of its own basket
        weight = gather(growth.households.weight, np.maximum(np.cumsum(layout.is_household) - 1, 0))
        household = weight * jnp.exp(-(log_lambda + log_baskets) / growth.inverse_eis)

    def take(capital_goods: Scalar) -> Flows:
        other = static_where(layout.is_investor, capital_goods / invested.sum(), 1.0)
        basket = static_where(layout.is_household, household, other)
        return allocate(model, exogenous, prices, output, basket)

    flows = take(investment)
    water, water_change, value_change = _groundwater(
        model, exogenous, state, flows, capital_price, jnp.exp(log_lambda)
    )
    pumping = managed = jnp.zeros(len(layout.uses))
    if layout.aquifers:
        # Pumping uses up capital goods, which are bought with investment's but are an input.
        flows = take(investment + water.extra_cost @ water.pumped)
        unit_cost = capital_price * gather(water.extra_cost, np.maximum(layout.use_aquifer, 0))
        pumping = unit_cost * _drawn(model, flows)
        fee = gather(
            water.price - capital_price * water.extra_cost, np.maximum(layout.use_aquifer, 0)
        )
        managed = static_where(layout.use_manager >= 0, fee * _drawn(model, flows), 0.0)

    earnings = incomes.factor_earnings(model, prices, flows) - pumping - managed
    income_tax = _income_tax(model, prices)
    capital_income = segment_sum(earnings * (1 - income_tax), layout.use_stock, len(layout.stocks))
    mu_change = euler(growth, capital_income / (capital * capital_price), stock_growth, tobins_q)

    # Income taxes only move money within the dynasty's budget, so no income is needed here.
    revenue = incomes.tax_revenue(model, prices, flows, jnp.zeros(layout.earners))
    revenue += segment_sum(managed, layout.use_manager, len(revenue))
    foreign = incomes.foreign_transfers(model, prices, exogenous.foreign_saving)
    inflow = incomes.net_inflow(model, foreign, revenue)
    residual = equilibrium.residuals(model, exogenous, unknown, prices, flows, earnings, inflow)
    residual["groundwater"] = unknown["groundwater"] - water.price
    walras = earnings.sum() + revenue.sum() + inflow - (flows.spending.sum() - pumping.sum())

    stacked = join(residual, equations(layout))
    remitted = incomes.remittances(model, exogenous, prices, flows)
    core = Equilibrium(
        exogenous, prices, flows, earnings, remitted, pumping, revenue, inflow, stacked, walras
    )
    return GrowthPeriod(
        core=core,
        time_derivative=jnp.concatenate([stock_growth, water_change, mu_change, value_change]),
        log_marginal_utility=log_lambda,
        log_consumption=log_consumption,
        capital=capital,
        capital_price=capital_price,
        tobins_q=tobins_q,
        investment_margin=margin,
        capital_income=capital_income.sum(),
        income_tax=income_tax,
        groundwater=water,
    )


def capital_growth(model: Model, log_mu: Array, first: Array) -> tuple[Array, Array, Array]:
    """Equation 19: each stock's Tobin's q, its growth beyond the trend, and its gross investment.

    The unknown `first` is the growth that the first stock would choose. A stock cannot be sold
    back, so where the last result is negative it only wears out, and its q falls instead.
    """
    growth, smoothing = model.growth, model.schedule.smoothing
    wear, slope = growth.trend + growth.depreciation, growth.adjustment_cost
    margin = first + wear
    gross = smooth_max(margin, smoothing)
    tobins_q = (1 + slope * (gross - wear)) * jnp.exp(margin - gross)
    if len(log_mu) > 1:
        tobins_q = tobins_q * jnp.exp(log_mu - log_mu[0])
        margin = jnp.append(margin, (tobins_q[1:] - 1) / slope + wear)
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


def disposable_income(model: Model, period: GrowthPeriod) -> Scalar:
    """What all households together have left to consume or to add to the capital stock."""
    layout, core = model.layout, period.core
    public = core.flows.spending @ ~(layout.is_household | layout.is_investor)
    committed = core.prices.committed @ layout.is_investor
    income = core.earnings.sum() + core.revenue.sum() + core.inflow - public - committed
    if core.exogenous.project is None:
        return income
    return income - period.capital_price * core.exogenous.project  # a lump-sum tax pays for it


def distribute(model: Model, period: GrowthPeriod) -> tuple[Array, Array, Array]:
    """The incomes, tax revenue and transfers behind a period, with saving as the remainder."""
    core = period.core
    foreign = incomes.foreign_transfers(model, core.prices, core.exogenous.foreign_saving)
    fixed = incomes.with_owned_rents(
        model, core.exogenous, core.prices, core.flows, core.earnings, foreign
    )

    def circulate(income: Array) -> tuple[Array, tuple[Array, Array]]:
        revenue = incomes.with_income_taxes(model, core.prices, core.revenue, income)
        paid = incomes.outlays(model, core.prices, income, core.flows.spending, fixed)
        received = incomes.receipts(model, core.earnings + core.remitted, revenue, paid.transfers)
        return income - received[: model.layout.earners], (revenue, paid.transfers)

    none = jnp.zeros(model.layout.earners)
    linear = jax.jacfwd(circulate, has_aux=True)(none)[0]
    income = jnp.linalg.solve(linear, -circulate(none)[0])
    return income, *circulate(income)[1]


def _income_tax(model: Model, prices: Prices) -> Float[Array, " use"]:
    layout = model.layout
    if "income" not in layout.levy_base:
        return jnp.zeros(len(layout.uses))
    rates = incomes.marginal_tax(model, prices)
    shared = gather(rates, layout.use_agent)
    if not layout.has_owners:
        return shared
    # An owned holding pays the tax on its factor's account, and then its owner's.
    is_owned, first = layout.use_transfer >= 0, gather(prices.tax["income"], layout.use_agent)
    owners = gather(rates, layout.payee[layout.use_transfer] * is_owned)
    return jnp.where(is_owned, first + (1 - first) * owners, shared)


def _drawn(model: Model, flows: Flows) -> Float[Array, " use"]:
    """The water that each use takes from its aquifer, with what is lost on the way to it."""
    taken = flows.use + flows.trades.lost if flows.trades else flows.use
    return model.growth.aquifers.weight * model.factors.payment * taken


def _groundwater(
    model: Model, exogenous: Exogenous, state: Blocks, flows: Flows, pk: Scalar, lambda_: Scalar
) -> tuple[Groundwater, Array, Array]:
    """Equations 20 to 22: an aquifer, and the time derivatives of its stock and its value.

    Pumping costs more as the stock falls. Under management, users also pay for what they take.
    Like rents, the cost of lifting a cubic metre grows at `x + n`, which gives a balanced path.
    """
    layout, aquifer = model.layout, model.growth.aquifers
    stock = jnp.exp(state["water"])
    pumped = segment_sum(_drawn(model, flows), layout.use_aquifer, len(layout.aquifers))
    cost = aquifer.pumping_cost * stock**-aquifer.cost_elasticity
    extra_cost = cost - aquifer.pumping_cost
    value = state["water_value"] / lambda_
    lost = 1 - aquifer.return_flow
    price = pk * extra_cost + exogenous.managed * lost * value

    withdrawal = aquifer.turnover * pumped
    net_recharge = aquifer.recharge * exogenous.recharge - lost * withdrawal
    stock_change = net_recharge / stock - aquifer.discharge
    # Equation 21: a unit left in the ground saves pumping costs.
    saving = lambda_ * pk * aquifer.cost_elasticity * cost * withdrawal / stock
    value_change = (model.growth.net_discount + aquifer.discharge) * state["water_value"] - saving
    return Groundwater(stock, pumped, extra_cost, value, price), stock_change, value_change
