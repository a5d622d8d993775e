"""Prices: from the unknowns of a period to every cost and revenue."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Blocks, Scalar, gather, segment_sum, split, static_where
from growth.economy.ces import log_unit_cost
from growth.economy.cresh import Cresh, cresh
from growth.economy.exogenous import Exogenous
from growth.economy.factors import FactorPrices, factor_prices
from growth.economy.layout import TAX_BASES, Layout
from growth.economy.model import Model


class PoolPrices(NamedTuple):
    unknown: Float[Array, " pool"]  # rises with the rent that clears the pool
    cost: Float[Array, " pool"]  # as in `Frictions`, but in the numeraire


class Prices(NamedTuple):
    """Prices are in the numeraire, as multiples of the base year's."""

    exchange_rate: Scalar
    levy: Float[Array, " levy"]  # the rate of each tax, markup, charge and quota rent
    tax: Blocks  # the same, added up by what they fall on
    base_tax: Blocks
    quota_rent: Float[Array, " use"]  # the part of the charge on a use that its owners get
    goods: Float[Array, " good"]
    factors: FactorPrices
    log_inputs: Float[Array, " input"]  # goods, uses and nests, as their users pay for them
    unit_inputs: Float[Array, " producer"]  # as in `Exogenous`
    cost: Float[Array, " producer"]
    log_revenue: Float[Array, " producer"]
    log_basket: Float[Array, " buyer"]  # before taxes on purchases
    basket: Float[Array, " buyer"]
    committed: Float[Array, " buyer"]  # the cost of committed purchases
    cost_of_living: Float[Array, " buyer"]  # the cost of the base year's standard of living
    cpi: Scalar
    untaxed_cpi: Scalar  # at the base year's taxes on households' purchases
    pools: PoolPrices | None = None
    cresh: tuple[Cresh | None, ...] = ()  # by layer of nests

    def wedge(self, base: str) -> Array:
        """How much a tax raises a price, against the base year."""
        return (1 + self.tax[base]) / (1 + self.base_tax[base])


def tax_rates(layout: Layout, levy: Float[Array, " levy"]) -> Blocks:
    """The levies' rates, added up for each item of each tax base."""
    producers, uses = len(layout.producers), len(layout.uses)
    sizes = (producers, producers, uses, uses, len(layout.trade_good), len(layout.buyers))
    items = dict(zip(TAX_BASES, layout.levies, strict=True))
    rates = split(levy, {base: len(item) for base, item in items.items()})
    return {
        base: segment_sum(rates[base], items[base], size)
        for base, size in zip(TAX_BASES, (*sizes, layout.earners), strict=True)
    }


def price_system(model: Model, exogenous: Exogenous, unknown: Blocks) -> Prices:
    """Every price, cost and tax rate that follows from a period's unknowns."""
    layout, production, demand = model.layout, model.production, model.demand
    level = model.schedule.price_level
    exchange_rate = jnp.exp(unknown["exchange_rate"][0]) if layout.closure.exchange_rate else level

    levy = exogenous.tax
    if layout.has_charges:  # fixed in consumer prices before tax, whatever the numeraire
        levy *= static_where(layout.levy_base == "charge", jnp.exp(unknown["cpi"][0]), 1)
    if layout.quotas:
        levy += segment_sum(unknown["quota_rent"], layout.quota_levy, len(levy))
    if layout.closure.income_tax:
        levy *= 1 + layout.is_household_tax * unknown["income_tax"]
    tax, base_tax = tax_rates(layout, levy), tax_rates(layout, model.incomes.tax)

    # Equation 3. A tariff raises the home price of an import; an export tax lowers the seller's.
    traded = len(layout.goods) - layout.home_goods
    border = jnp.log((1 + tax["border"]) / (1 + base_tax["border"]))
    log_world = jnp.log(exogenous.world_price) + np.where(layout.is_import, 1, -1) * border
    log_goods = jnp.concatenate([unknown["price"], jnp.log(exchange_rate) + log_world[:traded]])
    goods = jnp.exp(log_goods)

    # Equations 5 and 12 price the factors, and equation 1 each nest, from the bottom up.
    use_tax = (1 + tax["use"]) / (1 + base_tax["use"])
    factors = factor_prices(model, exogenous, unknown, use_tax, tax["charge"])
    log_inputs = jnp.concatenate([log_goods, factors.log_user])
    log_baskets = gather(log_inputs, layout.baskets)
    layers: list[Cresh | None] = []
    for nests, inputs in zip(production.layers, layout.layers, strict=True):
        log_price, layer = gather(log_inputs, inputs), None
        if nests.input_elasticity is not None:
            first = sum(len(each.residual) for each in layers if each)
            layer = cresh(nests, log_price, unknown["cresh"][first : first + len(inputs)])
        log_cost = layer.log_cost if layer else log_unit_cost(nests, log_price)
        log_inputs = jnp.concatenate([log_inputs, log_cost])
        layers.append(layer)

    nest_size = jnp.concatenate([nests.size for nests in production.layers])
    nest_cost = nest_size * jnp.exp(log_inputs[-len(nest_size) :])
    top_owner = np.where(layout.nest_parent < 0, layout.nest_owner, -1)
    cost = (
        gather(goods, layout.intermediates) @ production.intermediates
        + segment_sum(nest_cost, top_owner, len(layout.producers))
    ) / production.cost

    purchase = (1 + tax["purchase"]) / (1 + base_tax["purchase"])
    log_basket = log_unit_cost(demand.baskets, log_baskets)
    basket = jnp.exp(log_basket) * purchase
    committed = (1 + tax["purchase"]) * (demand.committed * jnp.exp(log_baskets)).sum(1)
    variable = (1 + base_tax["purchase"]) * demand.baskets.size
    # Changes in stocks can add up to nothing, and nobody needs their price index.
    spending = jnp.where(demand.spending == 0, 1.0, demand.spending)
    cost_of_living = (committed + variable * basket) / spending
    weight = layout.is_household * demand.spending

    pools = None
    if exogenous.frictions is not None:
        indexed = exogenous.frictions.cost * jnp.exp(unknown["cpi"].sum())
        pools = PoolPrices(unknown["pool"], indexed)

    return Prices(
        exchange_rate=exchange_rate,
        levy=levy,
        tax=tax,
        base_tax=base_tax,
        quota_rent=segment_sum(unknown["quota_rent"], layout.quota_use, len(layout.uses)),
        goods=goods,
        factors=factors,
        log_inputs=log_inputs,
        unit_inputs=exogenous.unit_inputs,
        cost=cost * exogenous.unit_inputs,
        log_revenue=log_unit_cost(production.outlets, gather(log_goods, layout.outlets)),
        log_basket=log_basket,
        basket=basket,
        committed=committed,
        cost_of_living=cost_of_living,
        cpi=weight @ cost_of_living / weight.sum(),
        untaxed_cpi=weight @ (cost_of_living / purchase) / weight.sum(),
        pools=pools,
        cresh=tuple(layers),
    )
