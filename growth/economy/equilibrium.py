"""The equilibrium conditions that hold within a period, whatever sets saving."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Blocks, Scalar, gather, segment_sum, smooth_max, static_where
from growth.economy import pools
from growth.economy.exogenous import Exogenous
from growth.economy.incomes import market_total, with_quota_rents
from growth.economy.layout import Layout
from growth.economy.model import Model
from growth.economy.prices import Prices
from growth.economy.quantities import Flows


class Equilibrium(NamedTuple):
    """A period worked out from its unknowns. It is an equilibrium where `residual` is zero."""

    exogenous: Exogenous
    prices: Prices
    flows: Flows
    earnings: Float[Array, " use"]
    remitted: Float[Array, " use"]  # to its factor's account, from others in the same market
    pumping: Float[Array, " use"]  # spent on capital goods to lift water, beyond the base year's
    revenue: Float[Array, " levy"]
    inflow: Scalar
    residual: Float[Array, " unknown"]
    walras: Scalar  # the condition left over, as a share of base-year factor income


def unknowns(layout: Layout) -> dict[str, int]:
    """How many unknowns there are of each kind. Each is zero in the base year."""
    return {
        "price": layout.home_goods,  # in logs
        "activity": len(layout.producers),
        "rent": len(layout.factor_markets),
        "quota_rent": len(layout.quotas),
        **({"pool": len(layout.pools)} if layout.pools else {}),
        **({"cresh": len(layout.cresh)} if layout.cresh else {}),
        "exchange_rate": int(layout.closure.exchange_rate),
        "cpi": int(layout.indexes_to_cpi),  # in logs
    }


def equations(layout: Layout) -> dict[str, list[str]]:
    """A label for each condition, in the order in which they are stacked."""
    return {
        "market": [f"the market for {good}" for good in layout.goods[: layout.home_goods]],
        "profit": [f"zero profit in {producer}" for producer in layout.producers],
        "factor": [f"the market for {market}" for market in layout.factor_markets],
        "quota": [f"the quota on {quota}" for quota in layout.quotas],
        "pool": [f"the market for {pool}" for pool in layout.pools],
        "cresh": [f"the technology of {nest}" for nest in layout.cresh],
        "payments": ["the balance of payments"] * bool(layout.is_world.any()),
        "numeraire": ["the numeraire"] * (layout.closure.numeraire != "exchange_rate"),
        "cpi": ["the indexing of charges to consumer prices"] * layout.indexes_to_cpi,
    }


def residuals(
    model: Model,
    exogenous: Exogenous,
    unknown: Blocks,
    prices: Prices,
    flows: Flows,
    earnings: Float[Array, " use"],
    inflow: Scalar,
) -> Blocks:
    """Equations 6 to 11 of docs/model.md, by the names in `equations`. Each is 0 if met."""
    cresh = [layer.residual for layer in prices.cresh if layer]  # equation 80
    return {
        **({"cresh": jnp.concatenate(cresh)} if cresh else {}),
        "profit": zero_profit(prices, flows),
        "market": goods_markets(model, flows),
        "factor": factor_markets(model, exogenous, unknown, prices, flows),
        "quota": quotas(model, exogenous, unknown, flows),
        "payments": balance_of_payments(flows, inflow),
        "numeraire": numeraire(model, prices, flows, earnings),
        "cpi": unknown["cpi"] - jnp.log(prices.untaxed_cpi),
    } | ({"pool": flows.trades.residual} if flows.trades else {})


def zero_profit(prices: Prices, flows: Flows) -> Float[Array, " producer"]:
    """Equation 6, in logs: unit cost, with taxes and markup, equals revenue unless it is closed."""
    taxed_cost = prices.cost * prices.wedge("output") * prices.wedge("markup")
    return prices.log_revenue + flows.output.loss - jnp.log(taxed_cost)


def goods_markets(model: Model, flows: Flows) -> Float[Array, " home_good"]:
    """Equation 7: the excess supply of each good with a home market, over its base-year supply."""
    return (flows.supply - flows.demand)[: model.layout.home_goods] / model.production.supply


def factor_markets(
    model: Model, exogenous: Exogenous, unknown: Blocks, prices: Prices, flows: Flows
) -> Float[Array, " factor_market"]:
    """Equation 8: demand equals supply, less what is idle at a rent of zero."""
    layout, factors = model.layout, model.factors
    units = exogenous.is_member * factors.member_amount
    demand = market_total(layout, units, flows.use)
    supply = market_total(layout, units, exogenous.available)
    is_open = supply > 0
    if layout.wage_curve.any():
        demand *= (1 - factors.unemployment) / (1 - unemployment(model, prices))
    excess = demand / jnp.where(is_open, supply, 1.0) + prices.factors.idle - 1
    if layout.fixed_return.any():
        real = prices.factors.market / (factors.deflator @ prices.cost_of_living)
        excess = jnp.where(layout.fixed_return, real - prices.factors.idle - 1, excess)
    if flows.trades:
        own = layout.member_market[pools.traders(layout)[0]]
        excess = excess.at[own].set(flows.trades.excess, unique_indices=True)
    return jnp.where(is_open, excess, unknown["rent"])


def quotas(model: Model, exogenous: Exogenous, unknown: Blocks, flows: Flows) -> Array:
    """Equation 9: a quota earns a rent only while it binds."""
    margin = quota_margin(model, exogenous, unknown, flows)
    return unknown["quota_rent"] - smooth_max(margin, model.schedule.smoothing)


def balance_of_payments(flows: Flows, inflow: Scalar) -> Scalar:
    """Equation 10: net exports, net transfers from abroad and foreign saving add up to zero."""
    return flows.trade_balance.sum() + inflow


def numeraire(model: Model, prices: Prices, flows: Flows, earnings: Array) -> Scalar:
    """Equation 11, in logs: the chosen price stays at `closure.numeraire_price`."""
    closure, price = model.layout.closure, prices.exchange_rate
    match closure.numeraire:
        case "good":
            price = prices.goods[closure.numeraire_index]
        case "producer":
            price = basic_price(prices)[closure.numeraire_index]
        case "factor":
            price = factor_price(model, prices, flows, earnings)[closure.numeraire_index]
        case "cpi":
            price = prices.cpi
    return jnp.log(price / model.schedule.price_level)


def unemployment(model: Model, prices: Prices) -> Float[Array, " factor_market"]:
    """On a wage curve, the real wage has a constant elasticity to unemployment."""
    real_wage = prices.factors.market / (model.factors.deflator @ prices.cost_of_living)
    real_wage = static_where(model.layout.wage_curve, real_wage, 1.0)
    return model.factors.unemployment * real_wage ** (1 / model.factors.wage_curve)


def employment(model: Model, flows: Flows) -> Float[Array, " agent"]:
    """The amount of each factor in use, adding up physical units where there are any."""
    layout = model.layout
    return segment_sum(model.factors.amount * flows.use, layout.use_agent, len(layout.agents))


def factor_price(model: Model, prices: Prices, flows: Flows, earnings: Array) -> Array:
    """Each factor's income over the amount of it in use.

    The rent of land or water includes that of any quota. A wage or a rental is the market's alone.
    """
    layout, used = model.layout, employment(model, flows)
    owned = with_quota_rents(model, prices, flows, earnings)
    income = static_where(layout.is_resource, owned, earnings)
    return segment_sum(income, layout.use_agent, len(layout.agents)) / jnp.where(used == 0, 1, used)


def quota_margin(model: Model, exogenous: Exogenous, unknown: Blocks, flows: Flows) -> Array:
    """Positive where a quota binds: its rent then equals this, and so its slack is zero."""
    base = jnp.where(model.layout.is_import, model.trade.base, 1.0)
    index = jnp.concatenate([flows.output.level, flows.use, flows.net_exports / base])
    return unknown["quota_rent"] - (1 - gather(index, model.layout.quota_item) / exogenous.quota)


def basic_price(prices: Prices) -> Float[Array, " producer"]:
    """What a producer gets for a unit of output, before taxes on it."""
    return jnp.exp(prices.log_revenue) / prices.wedge("output")


def corner_labels(layout: Layout) -> list[str]:
    """What it means for each of `corner_margins` to be negative."""
    return [
        *(f"{producer} is closed" for producer in layout.producers),
        *(f"{market} is partly idle" for market in layout.factor_markets),
        *(f"{layout.uses[use]} is partly idle" for use in np.flatnonzero(layout.specific_to >= 0)),
        *(f"the quota on {quota} binds" for quota in layout.quotas),
        *pools.corner_labels(layout),
        *(label for each in layout.mechanisms for label in each.declare(layout).corners),
    ]


def corner_margins(model: Model, unknown: Blocks, period: Equilibrium) -> Float[Array, " corner"]:
    """The distance from each of `corner_labels` but the mechanisms'. It is negative in a corner."""
    factors = period.prices.factors
    return jnp.concatenate(
        [
            period.flows.output.margin,
            factors.market_margin,
            gather(factors.use_margin, np.flatnonzero(model.layout.specific_to >= 0)),
            -quota_margin(model, period.exogenous, unknown, period.flows),
            *([period.flows.trades.margin] if period.flows.trades else []),
        ]
    )
