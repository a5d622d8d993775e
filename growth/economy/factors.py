"""Factor prices, and the corners at which a factor becomes free or a sector closes.

A factor either trades in a market or is specific to a sector. Sector-specific factors need no
market unknown: equations 12 and 13 give their prices, and output, from one common price. So one
unknown, `activity`, runs along the producer's supply curve: down through falling rents, then
through idle capacity, and on into the loss that a closed sector would make.
"""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from growth.arrays import Blocks, at_least, at_most, gather, segment_sum, smooth_max, static_where
from growth.economy.exogenous import Exogenous
from growth.economy.layout import TAX_BASES
from growth.economy.model import Model

# A rent this far below the base year's, in logs, is zero to within every tolerance.
LOG_ZERO_RENT = -23.0
_RIGID = 0.02  # below this elasticity, output hardly moves until the rent is zero
_LOWEST_PRICE = 1e-15
# A market's unknown is the log of its price plus this, so that it can pass through zero.
_OFFSET = 0.05
_BEND = 0.25  # how gradually it turns into the log of the price alone, where zero is out of reach


class FactorPrices(NamedTuple):
    market: Float[Array, " factor_market"]
    idle: Float[Array, " factor_market"]  # share of supply; positive only at a price of zero
    rent: Float[Array, " use"]  # what the owner gets, net of charges
    charge: Float[Array, " use"]  # with what groundwater costs
    groundwater: Float[Array, " use"]  # that cost alone
    log_user: Float[Array, " use"]  # per efficiency unit, with taxes
    has_specific: Bool[Array, " producer"]
    specific_elasticity: Float[Array, " producer"]
    log_specific_price: Float[Array, " producer"]  # `w` in equation 12
    log_specific_supply: Float[Array, " producer"]  # `z`
    unused: Float[Array, " producer"]
    market_margin: Float[Array, " factor_market"]  # each margin is negative in its corner
    use_margin: Float[Array, " use"]


def factor_prices(
    model: Model,
    exogenous: Exogenous,
    unknown: Blocks,
    tax_wedge: Float[Array, " use"],
    charge: Float[Array, " use"],
) -> FactorPrices:
    """What each factor earns and what it costs its user, from the unknowns of a period."""
    layout, smoothing = model.layout, model.schedule.smoothing
    uses = len(layout.uses)
    groundwater = jnp.zeros(uses)
    if exogenous.extraction is not None:
        groundwater = exogenous.extraction.price
        charge += groundwater
    to_user = tax_wedge / exogenous.productivity

    elasticities = jnp.concatenate([nests.elasticity for nests in model.production.layers])
    market, idle, market_margin = _market_price(model, unknown["rent"], elasticities)
    member_price = model.factors.member_weight * gather(market, layout.member_market)
    traded = segment_sum(exogenous.is_member * member_price, layout.member_use, uses)

    is_specific = layout.specific_to >= 0
    specific = (segment_sum(exogenous.is_member, layout.member_use, uses) == 0) & is_specific
    owner = np.maximum(layout.specific_to, 0)
    in_specific_nest = gather(specific, np.maximum(layout.specific_uses, 0)) & (
        layout.specific_uses >= 0
    )
    has_specific = in_specific_nest.any(1)
    log_supply = jnp.log(
        static_where(is_specific, exogenous.available * exogenous.productivity, 1.0)
    )
    supplies = jnp.where(
        in_specific_nest, gather(log_supply, np.maximum(layout.specific_uses, 0)), jnp.inf
    )
    columns = (supplies[:, each] for each in range(supplies.shape[1]))
    scarcest = jnp.where(has_specific, reduce(at_most, columns), 0.0)

    # Equation 12: the more plentiful a specific factor is, the lower its price.
    elasticity = gather(elasticities, np.maximum(layout.specific_nest, 0))
    log_specific_price, unused = _specific_price(unknown["activity"], elasticity, smoothing)
    plenty = (log_supply - gather(scarcest, owner)) / at_least(gather(elasticity, owner), 1e-12)
    place = (layout.specific_uses[owner] == np.arange(uses)[:, None]).argmax(1)
    plenty += model.schedule.tilt * place * (gather(elasticity, owner) == 0)
    log_full_use = gather(log_specific_price, owner) - jnp.where(specific, plenty, 0.0)
    use_margin = jnp.exp(log_full_use) / to_user - charge

    # Equation 5. A charge takes rent away until none is left, and then raises the user's price.
    if layout.aquifers or len(layout.levies[TAX_BASES.index("charge")]):
        rent = jnp.where(specific, smooth_max(use_margin, smoothing), traded)
        log_user = jnp.log(at_least((rent + charge) * to_user, _LOWEST_PRICE))
    else:  # the same without charges, which needs no logarithm for each use
        rent = jnp.where(specific, use_margin, traded)
        log_market = gather(jnp.log(market), layout.member_market)
        log_member = exogenous.is_member * (jnp.log(model.factors.member_weight) + log_market)
        log_traded = segment_sum(log_member, layout.member_use, uses) + jnp.log(to_user)
        log_user = at_least(jnp.where(specific, log_full_use, log_traded), np.log(_LOWEST_PRICE))
    return FactorPrices(
        market=market,
        idle=idle,
        rent=rent,
        charge=charge,
        groundwater=groundwater,
        log_user=log_user,
        has_specific=has_specific,
        specific_elasticity=elasticity,
        log_specific_price=log_specific_price,
        log_specific_supply=scarcest,
        unused=unused,
        market_margin=market_margin,
        use_margin=jnp.where(specific, use_margin, 1.0),
    )


def reported_rent(prices: FactorPrices) -> Float[Array, " use"]:
    """The rent, without the trace of one that an idle factor keeps so that its log exists."""
    return prices.rent * (prices.rent > 10 * np.exp(LOG_ZERO_RENT))


def _market_price(model: Model, unknown: Array, elasticities: Array) -> tuple[Array, Array, Array]:
    """A market's price, the idle share of its supply, and the margin between the two cases.

    Where a user pays no charge and can substitute, demand has an infinite slope at a price of zero,
    so the unknown turns into the log of a low price. The solution does not depend on the transform.
    """
    layout, markets = model.layout, len(model.layout.factor_markets)
    widths = [layer.shape[1] for layer in layout.layers for _ in layer]
    nest = np.append(np.repeat(np.arange(len(widths)), widths), 0)  # any will do for a buyer's use
    elasticity = gather(elasticities, nest[np.minimum(layout.use_slot, len(nest) - 1)])
    is_charged = np.isin(np.arange(len(layout.uses)), layout.levies[TAX_BASES.index("charge")])
    pliable = gather(elasticity * ~(is_charged | (layout.use_aquifer >= 0)), layout.member_use)
    share = at_most(segment_sum(pliable, layout.member_market, markets) / _RIGID, 1)
    bend = jax.lax.stop_gradient(_BEND * share + 1e-12)

    def unknown_at(price: float) -> Array:
        log = np.log1p(price / _OFFSET)
        return log + bend * jnp.log(-jnp.expm1(-log / bend))

    lowest = unknown_at(np.exp(LOG_ZERO_RENT))
    margin = unknown + (unknown_at(1.0) - lowest)
    above = (lowest + smooth_max(margin, model.schedule.smoothing)) / bend
    softplus = jnp.where(above > 36, above, jnp.log1p(jnp.exp(at_most(above, 36))))
    price = _OFFSET * jnp.expm1(bend * softplus)
    return price, smooth_max(-margin, model.schedule.smoothing), margin


def _specific_price(activity: Array, elasticity: Array, smoothing: Array) -> tuple[Array, Array]:
    """The log of the common price of specific factors, and how far past zero it has been pushed.

    In this Box-Cox transform either unit cost or output is nearly linear, and neither has an
    infinite slope where the rent reaches zero. The solution does not depend on the transform.
    """
    power = at_most(at_most(elasticity, jnp.abs(1 - elasticity)), 1)
    power = at_least(power, 1 - elasticity * (1 / _RIGID - 1))  # continuous, for continuation
    power = jax.lax.stop_gradient(at_least(power, 1e-6))
    lowest = jnp.expm1(power * LOG_ZERO_RENT) / power
    above = activity - lowest
    unused = smooth_max(-above, smoothing)
    clipped = jnp.where(above > 0, activity + unused, lowest + smooth_max(above, smoothing))
    return jnp.log1p(power * clipped) / power, unused
