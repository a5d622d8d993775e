"""The growth model: the shared conditions, with saving set by a forward-looking household."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from growth.arrays import Numbers, Scalar, gather, join, segment_sum, split, static_where
from growth.economy import equilibrium, incomes, mechanism, trend
from growth.economy.equilibrium import Equilibrium
from growth.economy.exogenous import exogenous_at
from growth.economy.indicators import Indicators, indicators, saving_from_abroad
from growth.economy.layout import Layout
from growth.economy.model import Model, Trend
from growth.economy.prices import Prices, price_system
from growth.economy.quantities import Flows, allocate, basket_size, price_of_capital, produce
from growth.economy.states import states

# Unknowns under fixed saving: capital's return less the trend's growth, and the foreign saving that
# takes the place of a fixed exchange rate.
NET_RETURN, PEGGED = "net_return", "pegging_inflow"


class GrowthPeriod(NamedTuple):
    """One date of the growth model, per effective worker."""

    core: Equilibrium
    log_marginal_utility: Scalar  # of money: lambda
    log_consumption: Scalar  # real, against the base year
    capital_price: Scalar
    income_tax: Float[Array, " use"]  # the share of its owners' income that is taxed away
    variables: dict[str, Any]  # of the mechanisms, by name
    trend: Trend
    time_derivative: Numbers = None  # by state
    corners: Numbers = None  # the distance from each of `corner_labels`

    @property
    def capital(self) -> Float[Array, " stock"]:
        return self.variables["capital"]

    @property
    def tobins_q(self) -> Float[Array, " stock"]:
        return self.variables["tobins_q"]


def unknowns(layout: Layout) -> dict[str, int]:
    """How many within-period unknowns there are of each kind, in their order.

    Saving has no condition within the period, which leaves one for the growth of capital.
    """
    added = {name: len(labels) for name, labels in mechanism.declared(layout, "unknowns").items()}
    pegged = {PEGGED: 1} if layout.closure.is_pegged else {}
    return equilibrium.unknowns(layout) | {"accumulation": 1} | pegged | added


def point_sizes(layout: Layout) -> dict[str, int]:
    """A point holds a date's states and then its unknowns."""
    return states(layout).sizes | unknowns(layout)


def equations(layout: Layout) -> dict[str, list[str]]:
    """A label for each within-period condition, in the order of the residuals."""
    return equilibrium.equations(layout) | mechanism.declared(layout, "unknowns")


def evaluate(model: Model, time: Scalar, jump_side: Scalar, point: Array) -> GrowthPeriod:
    """The economy at this point, with its residuals and time derivatives.

    At a jump in the shocks, `jump_side` picks the side.
    """
    layout, values = model.layout, split(point, point_sizes(model.layout))
    own, model = model, trend.dated(mechanism.adjusted(model, values), time, jump_side, values)
    given = mechanism.taken_as_given(model, exogenous_at(model, time, jump_side), values)
    exogenous = given.exogenous

    prices = price_system(model, exogenous, values)
    residents = trend.subsistence(model, time)
    prices = prices._replace(committed=prices.committed * residents)
    output = produce(model, prices, values)
    size = basket_size(model, prices)
    invested, consumed = size * layout.is_investor, size * layout.is_household
    capital_price = price_of_capital(model, prices)
    log_baskets = jnp.log(prices.basket)
    log_consumer_price = consumed @ log_baskets / consumed.sum()
    investment = given.investment
    if exogenous.project is not None:  # equation 40
        investment += exogenous.project

    # Equation 16 fixes spending, of which each household has a fixed share.
    log_lambda = given.log_capital_value - jnp.log(capital_price)
    unweighted = log_lambda - trend.log_weight(model.growth, model.growth.date)
    log_consumption = -(unweighted + log_consumer_price) / model.growth.inverse_eis
    others: Any = 1.0
    if given.baskets is not None:
        household = others = given.baskets
        log_consumption = jnp.log(consumed @ household / consumed.sum())
    elif given.weights is None:
        household = jnp.exp(log_consumption + log_consumer_price - log_baskets)
    else:  # equation 34: each follows the price of its own basket
        household = given.weights * jnp.exp(-(unweighted + log_baskets) / model.growth.inverse_eis)

    def take(capital_goods: Scalar) -> Flows:
        other = static_where(layout.is_investor, capital_goods / invested.sum(), others)
        basket = static_where(layout.is_household, household, other)
        return allocate(model, exogenous, prices, output, basket, residents)

    flows = take(investment)
    pumping = managed = jnp.zeros(len(layout.uses))
    if extraction := exogenous.extraction:
        # Pumping uses up capital goods, which are bought with investment's but are an input.
        flows = take(investment + extraction.goods @ taken(model, flows))
        pumping = capital_price * extraction.goods * taken(model, flows)
        fees = extraction.price * taken(model, flows) - pumping
        managed = static_where(layout.use_manager >= 0, fees, 0.0)
    earnings = incomes.factor_earnings(model, prices, flows) - pumping - managed

    # Income taxes only move money within the dynasty's budget, so no income is needed here.
    revenue = incomes.tax_revenue(model, prices, flows, jnp.zeros(layout.earners))
    revenue += segment_sum(managed, layout.use_manager, len(revenue))
    foreign = incomes.foreign_transfers(model, prices, exogenous.foreign_saving)
    inflow = incomes.net_inflow(model, foreign, revenue)
    residual = equilibrium.residuals(model, exogenous, values, prices, flows, earnings, inflow)
    walras = earnings.sum() + revenue.sum() + inflow - (flows.spending.sum() - pumping.sum())
    remitted = incomes.remittances(model, exogenous, prices, flows)
    unstacked = jnp.zeros(0)
    core = Equilibrium(
        exogenous, prices, flows, earnings, remitted, pumping, revenue, inflow, unstacked, walras
    )
    taxed = _income_tax(model, prices)
    period = GrowthPeriod(
        core, log_lambda, log_consumption, capital_price, taxed, {}, model.growth.date
    )
    period, added, margins = mechanism.concluded(own, model, period, values)
    return period._replace(
        core=core._replace(residual=join(residual | added, equations(layout))),
        time_derivative=join(added, states(layout).sizes),
        corners=jnp.concatenate([equilibrium.corner_margins(model, values, core), *margins]),
    )


def investing_as_in_sam(model: Model) -> Model:
    """The model whose base year, with every unknown at 0, is the SAM: capital wears out so fast."""
    growth, invested = model.growth, model.demand.spending @ model.layout.is_investor
    wear = invested / growth.capital.sum() - growth.trend
    return trend.at_constant_rates(model.with_growth(depreciation=wear))


def at_its_date(model: Model, period: GrowthPeriod) -> Model:
    """The model with the period's own rates of growth and of interest."""
    if model.growth.projections is not None:
        model = model.with_growth(now=period.trend)
    if model.layout.has_fixed_saving:
        gap = period.variables[NET_RETURN] - model.growth.net_discount
        model = model.with_growth(discount_rate=model.growth.discount_rate + gap)
    return model


def taken(model: Model, flows: Flows) -> Float[Array, " use"]:
    """What each use takes at its source, with what is lost on the way, at base-year rents."""
    return model.factors.payment * (flows.use + flows.trades.lost if flows.trades else flows.use)


def national_accounts(model: Model, period: GrowthPeriod) -> Indicators:
    core = period.core
    foreign = incomes.foreign_transfers(model, core.prices, core.exogenous.foreign_saving)
    return indicators(model, core, saving_from_abroad(model, foreign))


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
    if model.layout.has_fixed_saving:
        return period.variables["distributed"]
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
