"""Markets in which rents stay apart: trade is costly, or land converts only with difficulty.

Each holding in such a *pool* has a factor market of its own, which gives it its own rent. The pool
adds one unknown, which makes the physical units that are sold add up to those that are bought.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Index, at_least, at_most, gather, segment_sum, smooth_max, static_where
from growth.economy.exogenous import Exogenous, Frictions
from growth.economy.factors import LOG_ZERO_RENT
from growth.economy.layout import Layout
from growth.economy.model import Model
from growth.economy.prices import Prices

_OFFSET = 0.05  # added to a rent before its log is taken, so that it can reach zero
_LEAST_USE = 1e-7  # of a holding: the supply at which a closed sector's rent is read
_SOFT = 0.01  # the solution does not depend on this or on the offset


class Trades(NamedTuple):
    """What the holdings in pools trade. Amounts are shares of what each has available."""

    sold: Float[Array, " trader"]
    bought: Float[Array, " trader"]
    margin: Float[Array, " trader"]  # negative in the corners of `corner_labels`
    excess: Float[Array, " trader"]  # stands in for equation 8 in its own market
    residual: Float[Array, " pool"]
    cost: Float[Array, " use"]  # money spent on bringing it what it buys
    lost: Float[Array, " use"]  # on the way to it, against its base-year use
    lifting: Float[Array, " use"]  # money spent on pumping what is lost
    gain: Float[Array, " use"]  # what its owners get for converted land, beyond its own rent
    inputs: Float[Array, "buyer input"]  # the goods that those costs use up, at base prices


def traders(layout: Layout) -> tuple[Index, Index, Index]:
    """For each place of a holding in a pool: its membership, its use and the pool."""
    members = np.flatnonzero(layout.member_pool >= 0)
    return members, layout.member_use[members], layout.member_pool[members]


def corner_labels(layout: Layout) -> list[str]:
    _, uses, pools = traders(layout)
    return [
        f"{layout.uses[use]} {'expands' if layout.pool_converts[pool] else 'does not trade'}"
        for use, pool in zip(uses, pools, strict=True)
    ]


def trade(
    model: Model, exogenous: Exogenous, prices: Prices, use: Float[Array, " use"]
) -> Trades | None:
    """Who sells and who buys at these prices and uses. None if the model has no pool."""
    layout, smoothing = model.layout, model.schedule.smoothing
    if exogenous.frictions is None or prices.pools is None:
        return None
    members, uses, pool = traders(layout)
    count, converts = len(layout.pools), layout.pool_converts[pool]
    is_open, own_market = gather(exogenous.is_member, members), layout.member_market[members]
    frictions = Frictions(*(gather(each, pool) for each in exogenous.frictions))
    unknown, unit_cost = (gather(each, pool) for each in prices.pools)

    # Rents and amounts are put in physical units, valued at the pool's average base-year rent.
    units, available = gather(model.factors.pool_weight, members), gather(exogenous.available, uses)
    held = is_open * available * units * gather(model.factors.payment, uses)
    rent = gather(prices.factors.market, own_market) / units
    idle = gather(prices.factors.idle, own_market)
    surplus = 1 - gather(use, uses) / available - idle

    net_rent = rent - np.exp(LOG_ZERO_RENT) / units  # exactly zero in every idle holding
    wasted = frictions.loss * gather(prices.factors.groundwater, uses) / units  # leaks are pumped
    above_buyers, below_sellers = _gaps(net_rent, unknown, frictions.loss, unit_cost + wasted)
    above_buyers -= idle  # nobody buys what it would leave idle
    buying = static_where(converts, 0.0, above_buyers) - surplus
    selling = static_where(converts, 0.0, below_sellers) + surplus
    bought, sold = (is_open * smooth_max(each, smoothing) for each in (buying, selling))

    def total(amounts: Array) -> Float[Array, " pool"]:
        return segment_sum(held * amounts, pool, count)

    def shortfall(margins: Array) -> Float[Array, " pool"]:
        """How far the keenest holding is from trading."""
        margins = jnp.where(is_open > 0, margins, -1.0)
        keenest = [
            reduce(at_least, [margins[n] for n in np.flatnonzero(pool == each)])
            for each in range(count)
        ]
        return smooth_max(-jnp.stack(keenest), smoothing)

    # Equation 38. While nobody trades, a range of buyers' rents would do, so one is picked.
    supply = total(jnp.ones(len(pool)))
    supply, is_used = jnp.where(supply > 0, supply, 1.0), supply > 0
    cleared = total(bought - sold * (1 - frictions.loss)) / supply
    residual = cleared - shortfall(buying) + 0.1 * shortfall(selling)

    # A closed sector's demand does not respond to its rent. This term, which is flat where the
    # market clears, sends Newton's method from there straight to a rent of zero.
    excess, height = sold - bought - surplus, gather(prices.factors.market_margin, own_market)
    excess -= smooth_max(height, smoothing) * at_most(excess, 0.0) ** 2

    taken = static_where(converts, 1 - surplus, 1.0)
    converting = _conversion(taken, rent, idle, unknown, frictions.elasticity, smoothing)
    added_up = jnp.log1p(static_where(layout.pool_converts, cleared, 0.0) / (1 + _SOFT))
    new_rent = gather(total(bought * rent) / (total(bought) + 1e-30), pool)

    def by_use(amounts: Array) -> Float[Array, " use"]:
        return segment_sum(held * amounts, uses, len(layout.uses))

    # No buyer pays more than its rent for transport. The cap only tames a prohibitive cost.
    cost = by_use(bought * at_most(unit_cost / (1 - frictions.loss), 2 * rent))
    lost = segment_sum(
        available * bought * frictions.loss / (1 - frictions.loss), uses, len(layout.uses)
    )
    margin = static_where(converts, selling, at_least(buying, selling))
    return Trades(
        sold=sold,
        bought=bought,
        margin=jnp.where(is_open > 0, margin, 1.0),
        excess=static_where(converts, converting, excess),
        residual=jnp.where(
            is_used, static_where(layout.pool_converts, added_up, residual), prices.pools.unknown
        ),
        cost=cost,
        lost=lost,
        lifting=prices.factors.groundwater * model.factors.payment * lost,
        gain=by_use(static_where(converts, sold * (new_rent - rent), 0.0)),
        inputs=_consumer_goods(model, prices, cost.sum()),
    )


def _gaps(rent: Array, unknown: Array, loss: Array, cost: Array) -> tuple[Array, Array]:
    """Equation 37: how far each rent is above the buyers', and how far below the sellers'.

    Both are in logs, which keeps them nearly linear in the unknowns.
    """
    log_buyers = unknown + np.log1p(_OFFSET)
    saved = at_least(-cost, 0.0)  # pumping costs less than in the base year once an aquifer rises
    delivered = (1 - loss) * jnp.exp(log_buyers) + loss * _OFFSET + saved
    asked = rent + cost + saved + _OFFSET
    return jnp.log(rent + _OFFSET) - log_buyers, jnp.log(delivered / asked)


def _conversion(
    taken: Array, rent: Array, idle: Array, unknown: Array, elasticity: Array, smoothing: Array
) -> Array:
    """Equation 39, in logs that are softened so that neither side is steep as a sector closes.

    Where more is held than anyone wants, every rent is zero and their ratios say nothing. The
    pool's unknown then runs on into the share that each holding leaves idle.
    """
    signed = (1 + _OFFSET) * jnp.exp(unknown) - _OFFSET
    price = smooth_max(signed, smoothing) + np.exp(LOG_ZERO_RENT)
    log_supplied = elasticity * jnp.log(rent / price) - unknown + np.log1p(_LEAST_USE)
    larger = at_least(log_supplied, np.log(_SOFT))
    supplied = larger + jnp.log(jnp.exp(log_supplied - larger) + _SOFT * jnp.exp(-larger))
    gap = (jnp.log(taken + _LEAST_USE + _SOFT) - supplied) / (1 + elasticity)
    spare = smooth_max(-unknown - np.log1p(1 / _OFFSET), smoothing)
    scarce = (rent + price) / (rent + price + _OFFSET)
    return jnp.where(elasticity > 0, scarce * gap + idle - spare, gap)


def _consumer_goods(model: Model, prices: Prices, money: Array) -> Float[Array, "buyer input"]:
    """What this money buys of the goods that households consumed in the base year."""
    layout, baskets = model.layout, model.demand.baskets
    is_good = layout.is_household[:, None] & (layout.baskets < len(layout.goods))
    bundle = is_good * (model.demand.committed + baskets.size[:, None] * baskets.share)
    return bundle * (money / (bundle * gather(prices.goods, layout.baskets * is_good)).sum())
