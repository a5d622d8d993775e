"""Quantities: what producers make and use, and what buyers take, at given prices."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Blocks, Scalar, gather, segment_sum, smooth_max, static_where
from growth.economy.ces import log_demand
from growth.economy.exogenous import Exogenous
from growth.economy.model import Model
from growth.economy.pools import Trades, trade
from growth.economy.prices import Prices


class Output(NamedTuple):
    """What producers make and use. Amounts are at base-year prices."""

    level: Float[Array, " producer"]  # 1 in the base year
    input_level: Float[Array, " producer"]  # that of inputs in fixed proportions
    loss: Float[Array, " producer"]  # log of cost over price; positive only when closed
    margin: Float[Array, " producer"]  # negative when closed
    input_index: Float[Array, " slot"]  # each input of each nest, against the base year
    inputs: Float[Array, " slot"]
    sales: Float[Array, "producer outlet"]


class Flows(NamedTuple):
    """All that is made, bought and traded in a period."""

    output: Output
    basket: Float[Array, " buyer"]  # 1 in the base year
    residents: Float[Array, " buyer"]  # who need its committed purchases; 1 without migration
    purchases: Float[Array, "buyer input"]
    spending: Float[Array, " buyer"]
    use: Float[Array, " use"]  # against the base year
    supply: Float[Array, " good"]
    demand: Float[Array, " good"]
    net_exports: Float[Array, " trade"]
    trade_balance: Float[Array, " trade"]  # at the border, in home currency
    trades: Trades | None = None  # of land and water in pools


def produce(model: Model, prices: Prices, unknown: Blocks) -> Output:
    """Each producer's output, inputs and sales at these prices."""
    layout, production, specific = model.layout, model.production, prices.factors
    log_nests = prices.log_inputs[len(layout.goods) + len(layout.uses) :]

    # Equation 2, from the top of each tree down: the log of each input per unit of output.
    per_input, per_nest = jnp.zeros(0), jnp.zeros(0)
    end, slots = len(log_nests), sum(inputs.size for inputs in layout.layers)
    layers = list(zip(production.layers, layout.layers, prices.cresh, strict=True))
    for nests, inputs, cresh in layers[::-1]:
        here = slice(end - len(inputs), end)
        parent = layout.nest_parent[here]
        above = jnp.zeros(len(inputs))
        if (parent >= 0).any():
            above = static_where(parent >= 0, gather(per_input, np.maximum(parent - slots, 0)), 0.0)
        log_price = gather(prices.log_inputs, inputs)
        log_mix = cresh.log_demand if cresh else log_demand(nests, log_nests[here], log_price)
        per_input = jnp.concatenate([(above[:, None] + log_mix).ravel(), per_input])
        per_nest = jnp.concatenate([above, per_nest])
        end, slots = end - len(inputs), slots - inputs.size

    # Equation 13: full use of its specific factors fixes output. Without any, it is the unknown.
    nest = np.maximum(layout.specific_nest, 0)
    relative = specific.log_specific_price - gather(log_nests, nest)
    log_nest_size = specific.log_specific_supply + specific.specific_elasticity * relative
    log_capacity = log_nest_size - gather(per_nest, nest)
    free = 1 + unknown["activity"]
    capacity = jnp.exp(jnp.where(specific.has_specific, log_capacity, 0.0)) / prices.unit_inputs
    margin = jnp.where(specific.has_specific, capacity - specific.unused, free)
    margin = static_where(layout.specific_nest >= 0, margin, free)
    level = smooth_max(margin, model.schedule.smoothing)

    input_level = level * prices.unit_inputs
    input_index = jnp.exp(per_input) * gather(input_level, layout.slot_owner)
    outlets = production.outlets
    mix = log_demand(outlets, prices.log_revenue, gather(prices.log_inputs, layout.outlets))
    return Output(
        level=level,
        input_level=input_level,
        loss=smooth_max(-margin, model.schedule.smoothing),
        margin=margin,
        input_index=input_index,
        inputs=production.base_inputs * input_index,
        sales=(level * outlets.size)[:, None] * outlets.share * jnp.exp(mix),
    )


def allocate(
    model: Model,
    exogenous: Exogenous,
    prices: Prices,
    output: Output,
    basket: Float[Array, " buyer"],
    residents: Float[Array, " buyer"] | float = 1.0,
) -> Flows:
    """Supply, demand and trade, when each buyer takes `basket` times its base-year basket."""
    layout, demand = model.layout, model.demand
    goods, home = len(layout.goods), layout.home_goods

    mix = log_demand(demand.baskets, prices.log_basket, gather(prices.log_inputs, layout.baskets))
    base = demand.baskets.size[:, None] * demand.baskets.share
    residents = jnp.broadcast_to(residents, basket.shape)
    purchases = residents[:, None] * demand.committed + basket[:, None] * base * jnp.exp(
        mix
    )  # equation 14

    efficiency_units = output.input_index
    if (layout.use_slot >= len(efficiency_units)).any():
        bought = demand.committed + base
        index = purchases / jnp.where(bought == 0, 1.0, bought)
        efficiency_units = jnp.concatenate([efficiency_units, index.ravel()])

    supply = segment_sum(output.sales, layout.outlets, goods)
    intermediates = model.production.intermediates @ output.input_level
    used = segment_sum(intermediates, layout.intermediates, goods)
    used += segment_sum(output.inputs, layout.slot_input, goods)
    used += segment_sum(purchases, layout.baskets, goods)
    use = gather(efficiency_units, layout.use_slot) / exogenous.productivity
    if trades := trade(model, exogenous, prices, use):
        used += segment_sum(trades.inputs, layout.baskets, goods)

    # At a world price, net exports take up the difference. On a demand curve they follow price.
    net_exports = (supply - used)[home:]
    home_price = gather(prices.goods, layout.trade_good)
    curves = slice(goods - home, None)
    if len(layout.trade_good) > goods - home:
        world_price = prices.exchange_rate * exogenous.world_price
        abroad = home_price * prices.wedge("border") / world_price  # equation 4
        exports = model.trade.base[curves] * abroad[curves] ** -model.trade.export_elasticity
        net_exports = jnp.concatenate([net_exports, exports])
        used += segment_sum(exports, layout.trade_good[curves], goods)
    border = 1 + prices.tax["border"]

    return Flows(
        output=output,
        basket=basket,
        residents=residents,
        purchases=purchases,
        spending=spend(model, prices, basket),
        use=use,
        supply=supply,
        demand=used,
        net_exports=net_exports,
        trade_balance=net_exports * home_price * static_where(layout.is_import, 1 / border, border),
        trades=trades,
    )


def sells_back(model: Model, flows: Flows) -> Any:
    """Which buyers take a negative amount of something that they bought in the base year.

    The equations allow it and no economy does, so such a solution is refused.
    """
    layout, demand = model.layout, model.demand
    bought = demand.committed + demand.baskets.size[:, None] * demand.baskets.share > 0
    # Optimal investment stops at zero.
    has_floor = layout.is_investor & bool(layout.stocks and not layout.has_fixed_saving)
    return (bought & (flows.purchases < -1e-9)).any(-1) & ~has_floor


def basket_size(model: Model, prices: Prices) -> Float[Array, " buyer"]:
    """The base year's spending on each basket, beyond committed purchases and with taxes."""
    return (1 + prices.base_tax["purchase"]) * model.demand.baskets.size


def price_of_capital(model: Model, prices: Prices) -> Scalar:
    """The price of the capital good, which is the investors' baskets in fixed proportions."""
    invested = basket_size(model, prices) * model.layout.is_investor
    return invested @ prices.basket / invested.sum()


def spend(model: Model, prices: Prices, basket: Float[Array, " buyer"]) -> Float[Array, " buyer"]:
    """Each buyer's spending, with taxes."""
    return prices.committed + basket * basket_size(model, prices) * prices.basket
