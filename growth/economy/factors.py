"""Factor prices, and the corners at which a factor becomes free or a sector closes.

A factor either trades in a market or is a producer's own. Own factors need no market unknown.
They sit in one CES nest, where full use means `p_i = p / q_i^(1 / sigma)` for a common `p`,
and `p` in turn fixes output. So one unknown, `activity`, runs along the producer's supply
curve: down through falling rents, then through idle capacity, and on into the loss that a
closed sector would make.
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
_FREE = np.log(_OFFSET / (1 + _OFFSET))


class FactorPrices(NamedTuple):
    market: Float[Array, " factor_market"]
    idle: Float[Array, " factor_market"]  # share of supply; positive only at a price of zero
    rent: Float[Array, " use"]  # what the owner gets, net of charges
    charge: Float[Array, " use"]  # with what groundwater costs
    log_user: Float[Array, " use"]  # per efficiency unit, with taxes
    has_specific: Bool[Array, " producer"]
    specific_elasticity: Float[Array, " producer"]
    log_specific_price: Float[Array, " producer"]
    log_specific_supply: Float[Array, " producer"]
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
    layout, smoothing = model.layout, model.schedule.smoothing
    uses = len(layout.uses)
    if layout.aquifers:
        groundwater = gather(unknown["groundwater"], np.maximum(layout.use_aquifer, 0))
        charge += model.growth.aquifers.weight * groundwater
    to_user = tax_wedge / exogenous.productivity

    market_margin = unknown["rent"] - _FREE
    market = _OFFSET * jnp.expm1(smooth_max(market_margin, smoothing))
    by_membership = (
        exogenous.is_member * model.factors.member_weight * gather(market, layout.member_market)
    )
    traded = segment_sum(by_membership, layout.member_use, uses)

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
    scarcest = jnp.where(has_specific, reduce(at_most, supplies.T), 0.0)

    elasticities = jnp.concatenate([nests.elasticity for nests in model.production.layers])
    elasticity = gather(elasticities, np.maximum(layout.specific_nest, 0))
    log_specific_price, unused = _specific_price(unknown["activity"], elasticity, smoothing)
    plenty = (log_supply - gather(scarcest, owner)) / at_least(gather(elasticity, owner), 1e-12)
    log_full_use = gather(log_specific_price, owner) - jnp.where(specific, plenty, 0.0)
    use_margin = jnp.exp(log_full_use) / to_user - charge

    # A charge takes rent away until none is left. Beyond that, it raises the user's price.
    if layout.aquifers or len(layout.levies[TAX_BASES.index("charge")]):
        rent = jnp.where(specific, smooth_max(use_margin, smoothing), traded)
        log_user = jnp.log(at_least((rent + charge) * to_user, _LOWEST_PRICE))
    else:  # the same without charges, which needs no logarithm for each use
        rent = jnp.where(specific, use_margin, traded)
        log_market = jnp.log(at_least(market, _LOWEST_PRICE**2))
        log_member_price = jnp.log(model.factors.member_weight) + gather(
            log_market, layout.member_market
        )
        log_traded = segment_sum(
            exogenous.is_member * log_member_price, layout.member_use, uses
        ) + jnp.log(to_user)
        log_user = at_least(jnp.where(specific, log_full_use, log_traded), np.log(_LOWEST_PRICE))
    return FactorPrices(
        market=market,
        idle=smooth_max(-market_margin, smoothing),
        rent=rent,
        charge=charge,
        log_user=log_user,
        has_specific=has_specific,
        specific_elasticity=elasticity,
        log_specific_price=log_specific_price,
        log_specific_supply=scarcest,
        unused=unused,
        market_margin=market_margin,
        use_margin=jnp.where(specific, use_margin, 1.0),
    )


def _specific_price(activity: Array, elasticity: Array, smoothing: Array) -> tuple[Array, Array]:
    """The log of the common price of own factors, and how far past zero it has been pushed.

    In this Box-Cox transform either unit cost or output is nearly linear, and neither has an
    infinite slope where the rent reaches zero. The solution does not depend on the transform.
    """
    power = jnp.where(elasticity < _RIGID, 1.0, at_most(elasticity, 1 - elasticity))
    power = jax.lax.stop_gradient(at_least(power, 1e-6))
    lowest = jnp.expm1(power * LOG_ZERO_RENT) / power
    above = activity - lowest
    unused = smooth_max(-above, smoothing)
    clipped = jnp.where(above > 0, activity + unused, lowest + smooth_max(above, smoothing))
    return jnp.log1p(power * clipped) / power, unused
