"""National accounts and price indices of a period, per effective worker."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Scalar, gather, segment_sum, static_where
from growth.economy.equilibrium import (
    Equilibrium,
    basic_price,
    employment,
    factor_price,
    unemployment,
)
from growth.economy.factors import reported_rent
from growth.economy.model import Model
from growth.economy.quantities import basket_size, price_of_capital


class Indicators(NamedTuple):
    """Money is in units of the base year's factor payments, and prices are 1 in that year."""

    gdp: Scalar  # factor income, with charges on factors
    real_gdp: Scalar
    market_gdp: Scalar  # at market prices, from incomes
    expenditure_gdp: Scalar  # the same, from spending
    real_market_gdp: Scalar
    consumption: Scalar
    investment: Scalar  # with changes in stocks
    government: Scalar
    real_investment: Scalar  # at base prices, as is the next
    real_government: Scalar
    foreign_saving: Scalar  # in foreign currency
    saving_rate: Scalar  # national saving over GDP at market prices
    rent: Float[Array, " use"]
    value_added: Float[Array, " producer"]  # output less intermediates, at base prices
    price: Float[Array, " producer"]
    factor_price: Float[Array, " agent"]
    employment: Float[Array, " agent"]
    revenue: Float[Array, " agent"]
    unemployment: Float[Array, " factor_market"]
    utility: Float[Array, " buyer"]  # the spending that would buy it at base prices


def indicators(model: Model, core: Equilibrium, foreign_saving: Scalar) -> Indicators:
    """The national accounts of an equilibrium, given foreign saving in home currency."""
    layout, flows, prices = model.layout, core.flows, core.prices
    payment, agents, producers = model.factors.payment, len(layout.agents), len(layout.producers)

    inputs, owner = layout.slot_input, layout.slot_owner
    saved = model.production.base_inputs * gather(flows.output.level, owner) - flows.output.inputs
    by_producer = layout.use_slot < len(owner)
    use_owner = np.where(by_producer, owner[layout.use_slot * by_producer], -1)
    value_added = jnp.asarray(layout.is_activity) * (
        flows.output.level * segment_sum(payment, use_owner, producers)
        + segment_sum(saved, np.where(inputs < len(layout.goods), owner, -1), producers)
        + (flows.output.level - flows.output.input_level) * model.production.intermediates.sum(0)
    )

    # Households and governments that employ factors add value too.
    by_buyers = (payment * flows.use * core.exogenous.productivity) @ ~by_producer

    invests = layout.is_capital_account[layout.buyer_agent]
    governs = ~(layout.is_household | invests)
    real_purchases = flows.purchases.sum(1) * (1 + prices.base_tax["purchase"])
    investment, real_investment = flows.spending @ invests, real_purchases @ invests
    if layout.aquifers:  # the capital goods that pumping uses up are an intermediate input
        real_pumping = core.pumping / price_of_capital(model, prices)
        value_added -= segment_sum(real_pumping, use_owner, producers)
        by_buyers -= real_pumping @ ~by_producer
        investment -= core.pumping.sum()
        real_investment -= real_pumping.sum()
    if flows.trades:  # and so are the goods that trading uses up
        paid = flows.trades.cost
        real_cost = flows.trades.inputs.sum() * paid / jnp.where(paid.sum() > 0, paid.sum(), 1.0)
        value_added -= segment_sum(real_cost, use_owner, producers)
        by_buyers -= real_cost @ ~by_producer

    border = 1 + prices.base_tax["border"]
    real_trade = flows.net_exports @ static_where(layout.is_import, 1 / border, border)
    market_gdp = core.earnings.sum() + core.revenue @ (layout.levy_base != "income")
    consumption, government = flows.spending @ layout.is_household, flows.spending @ governs
    return Indicators(
        gdp=core.earnings.sum() + core.revenue @ (layout.levy_base == "charge"),
        real_gdp=value_added.sum() + by_buyers,
        market_gdp=market_gdp,
        expenditure_gdp=consumption + investment + government + flows.trade_balance.sum(),
        real_market_gdp=real_purchases @ ~invests + real_investment + real_trade,
        consumption=consumption,
        investment=investment,
        government=government,
        real_investment=real_investment,
        real_government=real_purchases @ governs,
        foreign_saving=foreign_saving / prices.exchange_rate,
        saving_rate=(investment - foreign_saving) / market_gdp,
        rent=reported_rent(prices.factors),
        value_added=value_added,
        price=basic_price(prices),
        factor_price=factor_price(model, prices, flows, core.earnings),
        employment=employment(model, flows),
        revenue=segment_sum(core.revenue, layout.levy_collector, agents),
        unemployment=unemployment(model, prices),
        utility=flows.residents * model.demand.spending
        + (flows.basket - flows.residents) * basket_size(model, prices),
    )


def saving_from_abroad(model: Model, transfers: Float[Array, " transfer"]) -> Scalar:
    """Foreign saving in home currency: net transfers from the world to the capital accounts."""
    world, capital = model.layout.is_world, model.layout.is_capital_account
    payer, payee = model.layout.payer, model.layout.payee
    return transfers @ ((world[payer] & capital[payee]) * 1.0 - (world[payee] & capital[payer]))
