"""Incomes: factor earnings, tax revenue, and the transfers among institutions."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Mask, Scalar, gather, segment_sum
from growth.economy.exogenous import Exogenous
from growth.economy.layout import TAX_BASES, Layout
from growth.economy.model import Model
from growth.economy.prices import Prices
from growth.economy.quantities import Flows


class Outlays(NamedTuple):
    """What earners pay to one another, and what each has left."""

    transfers: Float[Array, " transfer"]
    remainder: Float[Array, " earner"]  # after taxes, transfers and given purchases


def factor_earnings(model: Model, prices: Prices, flows: Flows) -> Float[Array, " use"]:
    """What each use pays to its factor's account: all but taxes, charges and costs of trading."""
    paid = prices.factors.rent + prices.factors.charge - prices.tax["charge"]
    earnings = paid * model.factors.payment * flows.use
    return earnings - flows.trades.cost if flows.trades else earnings


def with_quota_rents(
    model: Model, prices: Prices, flows: Flows, earnings: Float[Array, " use"]
) -> Float[Array, " use"]:
    """All that a factor's owners get from each use, before income tax."""
    if not model.layout.quotas:
        return earnings
    return earnings + prices.quota_rent * model.factors.payment * flows.use


def market_total(layout: Layout, weight: Float[Array, " membership"], by_use: Array) -> Array:
    """The weighted sum of an amount over the members of each factor market."""
    amounts = weight * gather(by_use, layout.member_use)
    return segment_sum(amounts, layout.member_market, len(layout.factor_markets))


def amount_paid_for(
    model: Model, exogenous: Exogenous, flows: Flows, kept: Array | float = 1.0
) -> Float[Array, " use"]:
    """The amount on which each holding earns its rent, relative to the base year's.

    That is what it has available. But a mobile resource keeps its base-year differences in rent,
    so moving it changes its total income, and its holdings share that change in proportion.
    `kept` is the share of each use's rent that counts in this total.
    """
    layout = model.layout
    mobile = layout.resources[layout.specific_to[layout.resources] < 0]
    is_shared = layout.member_is_shared & (layout.member_pool < 0)
    if not ((is_shared & np.isin(layout.member_use, mobile)).any() or layout.use_remits.any()):
        return exogenous.available
    base_rent = gather(model.factors.payment * kept, layout.member_use)
    weight = exogenous.is_member * model.factors.member_weight * base_rent
    unmoved = market_total(layout, weight, exogenous.available)
    gain = market_total(layout, weight, flows.use) / jnp.where(unmoved > 0, unmoved, 1)
    change = exogenous.is_member * gather(gain - 1, layout.member_market)
    sharing = np.where(layout.member_pool < 0, layout.member_use, -1)
    return exogenous.available * (1 + segment_sum(change, sharing, len(layout.uses)))


def owners_income(
    model: Model, exogenous: Exogenous, prices: Prices, flows: Flows, earnings: Array
) -> Float[Array, " use"]:
    """As `with_quota_rents`, but each holding is paid for what it sells or sends to work away."""
    sells = model.layout.is_resource | model.layout.use_remits
    income = with_quota_rents(model, prices, flows, earnings)
    income += sells * _sales(model, exogenous, prices, flows)
    trades = flows.trades
    return income + trades.cost + trades.lifting + trades.gain if trades else income


def _sales(model: Model, exogenous: Exogenous, prices: Prices, flows: Flows) -> Array:
    sold = amount_paid_for(model, exogenous, flows) - flows.use
    return prices.factors.rent * model.factors.payment * sold


def remittances(model: Model, exogenous: Exogenous, prices: Prices, flows: Flows) -> Array:
    """By use, the pay of its factor that works elsewhere, less that of what has come to it.

    These add up to zero. They leave the pay of a worker who moves with the worker's own household.
    """
    layout = model.layout
    if not layout.use_remits.any():
        return jnp.zeros(len(layout.uses))
    sales, trades = _sales(model, exogenous, prices, flows), flows.trades
    if trades:
        sales += trades.cost + trades.lifting + trades.gain
    return sales * layout.use_remits


def with_owned_rents(
    model: Model, exogenous: Exogenous, prices: Prices, flows: Flows, earnings: Array, fixed: Array
) -> Float[Array, " transfer"]:
    """Transfers that do not depend on incomes, with the rents of holdings that have an owner."""
    layout = model.layout
    if not layout.has_owners:
        return fixed
    kept = 1 - gather(prices.tax["income"], layout.use_agent)
    rents = kept * owners_income(model, exogenous, prices, flows, earnings)
    return fixed + segment_sum(rents, layout.use_transfer, len(fixed))


def taxable(layout: Layout, income: Float[Array, " earner"]) -> Float[Array, " earner"]:
    """Each earner's income, less the taxes that are handed back to it."""
    return income - segment_sum(income, layout.refund_to, layout.earners)


def tax_revenue(
    model: Model, prices: Prices, flows: Flows, income: Float[Array, " earner"]
) -> Float[Array, " levy"]:
    """The revenue of each levy: its rate times its base."""
    return prices.levy * tax_bases(model, prices, flows, income)


def tax_bases(
    model: Model, prices: Prices, flows: Flows, income: Float[Array, " earner"]
) -> Float[Array, " levy"]:
    """The value of what each levy falls on or, for a charge, its amount."""
    layout, tax = model.layout, prices.tax
    cost = flows.output.level * model.production.cost * prices.cost
    used = model.factors.payment * flows.use
    bases = {
        "output": cost,
        "markup": cost * (1 + tax["output"]),
        "use": used * (prices.factors.rent + prices.factors.charge),
        "charge": used,
        "border": flows.trade_balance * jnp.where(layout.is_import, -1, 1 / (1 + tax["border"])),
        "purchase": flows.spending / (1 + tax["purchase"]),
        "income": taxable(layout, income),
    }
    taxed = [
        gather(bases[base], items) for base, items in zip(TAX_BASES, layout.levies, strict=True)
    ]
    return jnp.concatenate(taxed)


def foreign_transfers(
    model: Model, prices: Prices, new_saving: Scalar
) -> Float[Array, " transfer"]:
    """Transfers that are fixed in foreign currency, with any change in foreign saving."""
    extra = new_saving * model.layout.is_foreign_saving
    return prices.exchange_rate * (model.incomes.foreign + extra)


def net_inflow(
    model: Model, foreign: Float[Array, " transfer"], revenue: Float[Array, " levy"]
) -> Scalar:
    """What the country receives from abroad other than for goods, foreign saving included."""
    layout = model.layout
    inward = layout.is_world[layout.payer].astype(float) - layout.is_world[layout.payee]
    return inward @ foreign - model.incomes.tax_abroad @ revenue


def outlays(
    model: Model,
    prices: Prices,
    income: Float[Array, " earner"],
    purchases: Float[Array, " buyer"],
    foreign: Float[Array, " transfer"],
    saving_shift: Scalar | float = 0.0,
) -> Outlays:
    """Each earner pays its taxes, its transfers and `purchases`, and passes the rest on."""
    layout, rules = model.layout, model.incomes
    payer = np.where(layout.payer < layout.earners, layout.payer, 0)
    disposable = income - prices.tax["income"] * taxable(layout, income)
    # Saving and transfers follow disposable income, but a tax on purchases that is handed back is
    # all spent. So no tax that is handed back moves either.
    spent = segment_sum(income * layout.refunds_purchases, layout.refund_to, layout.earners)
    rate = share_of_disposable(model, prices, saving_shift)
    first = foreign + prices.cpi * rules.real + rate * gather(disposable - spent, payer)
    remainder = (
        disposable
        - segment_sum(first, layout.payer, layout.earners)
        - segment_sum(purchases, layout.buyer_agent, layout.earners)
    )
    return Outlays(first + rules.of_remainder * gather(remainder, payer), remainder)


def share_of_disposable(
    model: Model, prices: Prices, saving_shift: Scalar | float = 0.0
) -> Float[Array, " transfer"]:
    """The share of its payer's income after tax that each transfer takes first."""
    layout, kept = model.layout, 1 - prices.base_tax["income"]
    kept = gather(jnp.where(kept == 0, 1.0, kept), layout.payer * (layout.payer < layout.earners))
    return (model.incomes.of_income + saving_shift * layout.is_household_saving) / kept


def with_income_taxes(
    model: Model, prices: Prices, revenue: Float[Array, " levy"], income: Float[Array, " earner"]
) -> Float[Array, " levy"]:
    """The revenue of each levy, from that of all but the income taxes."""
    taxed = gather(taxable(model.layout, income), model.layout.levies[-1])
    return revenue + prices.levy * jnp.append(jnp.zeros(len(revenue) - len(taxed)), taxed)


def receipts(
    model: Model,
    earnings: Float[Array, " use"],
    revenue: Float[Array, " levy"],
    transfers: Float[Array, " transfer"],
) -> Float[Array, " agent"]:
    """The right side of equation 15."""
    layout, agents = model.layout, len(model.layout.agents)
    return (
        segment_sum(earnings, layout.use_agent, agents)
        + segment_sum(revenue, layout.levy_agent, agents)
        + segment_sum(transfers, layout.payee, agents)
    )


def marginal_tax(model: Model, prices: Prices) -> Float[Array, " earner"]:
    """The share of an extra unit of income that goes in income taxes as it is passed on."""
    layout, earners = model.layout, model.layout.earners
    private = (
        (layout.payer < earners) & (layout.payee < earners) & ~layout.is_government[layout.payee]
    )
    share, passed = passed_on(model, prices, private), jnp.zeros((earners, earners))
    passed = passed.at[layout.payer[private], layout.payee[private]].add(share)
    return jnp.linalg.solve(jnp.eye(earners) - passed, prices.tax["income"])


def passed_on(model: Model, prices: Prices, chosen: Mask) -> Float[Array, " chosen"]:
    """The share of its payer's extra income that each of these transfers takes."""
    layout, rules = model.layout, model.incomes
    first = share_of_disposable(model, prices)
    left = 1 - segment_sum(first, layout.payer, layout.earners)
    shares = first + rules.of_remainder * gather(left, layout.payer * chosen)
    return (shares * gather(1 - prices.tax["income"], layout.payer * chosen))[chosen]
