"""Quantities: what producers make and use, and what buyers take, at given prices."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Blocks, gather, segment_sum, smooth_max, static_where
from growth.economy.ces import log_demand
from growth.economy.exogenous import Exogenous
from growth.economy.model import Model
from growth.economy.prices import Prices


class Output(NamedTuple):
    level: Float[Array, " producer"]  # 1 in the base year
    loss: Float[Array, " producer"]  # log of cost over price; positive only when closed
    margin: Float[Array, " producer"]  # negative when closed
    input_index: Float[Array, " slot"]  # each input of each nest, against the base year
    inputs: Float[Array, " slot"]
    sales: Float[Array, "producer outlet"]


class Flows(NamedTuple):
    output: Output
    basket: Float[Array, " buyer"]  # 1 in the base year
    purchases: Float[Array, "buyer input"]
    spending: Float[Array, " buyer"]
    use: Float[Array, " use"]  # against the base year
    supply: Float[Array, " good"]
    demand: Float[Array, " good"]
    net_exports: Float[Array, " trade"]
    trade_balance: Float[Array, " trade"]  # at the border, in home currency


def produce(model: Model, prices: Prices, unknown: Blocks) -> Output:
    layout, production, specific = model.layout, model.production, prices.factors
    log_nests = prices.log_inputs[len(layout.goods) + len(layout.uses) :]

    # From the top of each tree down: the log of each input per unit of output.
    per_input, per_nest = jnp.zeros(0), jnp.zeros(0)
    end, slots = len(log_nests), sum(inputs.size for inputs in layout.layers)
    for nests, inputs in zip(production.layers[::-1], layout.layers[::-1], strict=True):
        here = slice(end - len(inputs), end)
        parent = layout.nest_parent[here]
        above = jnp.zeros(len(inputs))
        if (parent >= 0).any():
            above = static_where(parent >= 0, gather(per_input, np.maximum(parent - slots, 0)), 0.0)
        log_mix = log_demand(nests, log_nests[here], gather(prices.log_inputs, inputs))
        per_input = jnp.concatenate([(above[:, None] + log_mix).ravel(), per_input])
        per_nest = jnp.concatenate([above, per_nest])
        end, slots = end - len(inputs), slots - inputs.size

    # Own factors are fully used, which fixes output; without them output is the unknown itself.
    owner = np.maximum(layout.specific_nest, 0)
    relative = specific.log_specific_price - gather(log_nests, owner)
    log_capacity = (
        specific.log_specific_supply
        + specific.specific_elasticity * relative
        - gather(per_nest, owner)
    )
    free = 1 + unknown["activity"]
    capacity = jnp.exp(jnp.where(specific.has_specific, log_capacity, 0.0))
    margin = static_where(
        layout.specific_nest >= 0,
        jnp.where(specific.has_specific, capacity - specific.unused, free),
        free,
    )
    level = smooth_max(margin, model.schedule.smoothing)

    input_index = jnp.exp(per_input) * gather(level, layout.slot_owner)
    base = jnp.concatenate([(n.size[:, None] * n.share).ravel() for n in production.layers])
    outlets = production.outlets
    mix = log_demand(outlets, prices.log_revenue, gather(prices.log_inputs, layout.outlets))
    return Output(
        level=level,
        loss=smooth_max(-margin, model.schedule.smoothing),
        margin=margin,
        input_index=input_index,
        inputs=base * input_index,
        sales=(level * outlets.size)[:, None] * outlets.share * jnp.exp(mix),
    )


def allocate(
    model: Model,
    exogenous: Exogenous,
    prices: Prices,
    output: Output,
    basket: Float[Array, " buyer"],
) -> Flows:
    layout, demand = model.layout, model.demand
    goods, home = len(layout.goods), layout.home_goods

    mix = log_demand(demand.baskets, prices.log_basket, gather(prices.log_inputs, layout.baskets))
    base = demand.baskets.size[:, None] * demand.baskets.share
    purchases = demand.committed + basket[:, None] * base * jnp.exp(mix)

    efficiency_units = output.input_index
    if (layout.use_slot >= len(efficiency_units)).any():
        bought = demand.committed + base
        index = purchases / jnp.where(bought == 0, 1.0, bought)
        efficiency_units = jnp.concatenate([efficiency_units, index.ravel()])

    supply = segment_sum(output.sales, layout.outlets, goods)
    used = (
        segment_sum(model.production.intermediates @ output.level, layout.intermediates, goods)
        + segment_sum(
            output.inputs, np.concatenate([inputs.ravel() for inputs in layout.layers]), goods
        )
        + segment_sum(purchases, layout.baskets, goods)
    )

    # At a world price, net exports take up the difference. On a demand curve they follow price.
    net_exports = (supply - used)[home:]
    home_price = gather(prices.goods, layout.trade_good)
    curves = slice(goods - home, None)
    if len(layout.trade_good) > goods - home:
        abroad = (
            home_price * prices.wedge("border") / (prices.exchange_rate * exogenous.world_price)
        )
        exports = model.trade.base[curves] * abroad[curves] ** -model.trade.export_elasticity
        net_exports = jnp.concatenate([net_exports, exports])
        used += segment_sum(exports, layout.trade_good[curves], goods)
    border = 1 + prices.tax["border"]

    return Flows(
        output=output,
        basket=basket,
        purchases=purchases,
        spending=spend(model, prices, basket),
        use=gather(efficiency_units, layout.use_slot) / exogenous.productivity,
        supply=supply,
        demand=used,
        net_exports=net_exports,
        trade_balance=net_exports * home_price * static_where(layout.is_import, 1 / border, border),
    )


def basket_size(model: Model, prices: Prices) -> Float[Array, " buyer"]:
    """The base year's spending on each basket, beyond committed purchases and with taxes."""
    return (1 + prices.base_tax["purchase"]) * model.demand.baskets.size


def spend(model: Model, prices: Prices, basket: Float[Array, " buyer"]) -> Float[Array, " buyer"]:
    return prices.committed + basket * basket_size(model, prices) * prices.basket
