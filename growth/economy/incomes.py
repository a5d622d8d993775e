"""Incomes: factor earnings, tax revenue, and the transfers among institutions."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Scalar, gather, segment_sum
from growth.economy.layout import TAX_BASES
from growth.economy.model import Model
from growth.economy.prices import Prices
from growth.economy.quantities import Flows


class Outlays(NamedTuple):
    """What earners pay to one another, and what each has left."""

    transfers: Float[Array, " transfer"]
    remainder: Float[Array, " earner"]  # after taxes, transfers and given purchases


def factor_earnings(model: Model, prices: Prices, flows: Flows) -> Float[Array, " use"]:
    """What each use pays to its factor's account: all but taxes and charges."""
    paid = prices.factors.rent + prices.factors.charge - prices.tax["charge"]
    return paid * model.factors.payment * flows.use


def with_quota_rents(
    model: Model, prices: Prices, flows: Flows, earnings: Float[Array, " use"]
) -> Float[Array, " use"]:
    """All that a factor's owners get from each use, before income tax."""
    if not model.layout.quotas:
        return earnings
    return earnings + prices.quota_rent * model.factors.payment * flows.use


def tax_revenue(
    model: Model, prices: Prices, flows: Flows, income: Float[Array, " earner"]
) -> Float[Array, " levy"]:
    """The revenue of each levy: its rate times its base."""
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
        "income": income,
    }
    taxed = [
        gather(bases[base], items) for base, items in zip(TAX_BASES, layout.levies, strict=True)
    ]
    return prices.levy * jnp.concatenate(taxed)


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
    rate = rules.of_income + saving_shift * layout.is_household_saving
    first = foreign + prices.cpi * rules.real + rate * gather(income, payer)
    remainder = (
        income * (1 - prices.tax["income"])
        - segment_sum(first, layout.payer, layout.earners)
        - segment_sum(purchases, layout.buyer_agent, layout.earners)
    )
    return Outlays(first + rules.of_remainder * gather(remainder, payer), remainder)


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
    layout, rules, earners = model.layout, model.incomes, model.layout.earners
    rate = prices.tax["income"]
    private = (
        (layout.payer < earners) & (layout.payee < earners) & ~layout.is_government[layout.payee]
    )
    left = 1 - rate - segment_sum(rules.of_income, layout.payer, earners)
    share = rules.of_income + rules.of_remainder * gather(left, layout.payer * private)
    passed = jnp.zeros((earners, earners))
    passed = passed.at[layout.payer[private], layout.payee[private]].add(share[private])
    return jnp.linalg.solve(jnp.eye(earners) - passed, rate)
