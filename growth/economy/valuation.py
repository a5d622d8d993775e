"""Present values over the infinite horizon.

Equation 23: with `m = lambda P`, an asset that pays `v` obeys
`dm/dt = (rho + theta x - g) m - lambda v`.
That is linear and stable backward in time, and `m` is constant at infinity, so no tail is cut.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Blocks, gather, split
from growth.economy.ces import expm1_over
from growth.economy.dynasty import GrowthPeriod
from growth.economy.layout import Layout
from growth.economy.model import Model


def assets(layout: Layout) -> dict[str, int]:
    return {
        "price": len(layout.resources),  # one unit of each holding of land or water
        "holding": len(layout.resources),  # its whole path of endowments, in base-year amounts
        "groundwater": 1,  # what managers charge for the water taken from aquifers
        "wages": 1,
        "transfers": 1,
        "consumption": 1,
        "discretionary": 1,  # consumption beyond subsistence
        "utility": 1,
    }


def dividends(model: Model, period: GrowthPeriod) -> Float[Array, " asset"]:
    """What each asset pays in a year, in utility."""
    layout, core = model.layout, period.core
    rent = gather(core.prices.factors.rent, layout.resources)
    holding = rent * gather(core.exogenous.available, layout.resources)
    is_labour = (layout.use_stock < 0) & ~np.isin(np.arange(len(layout.uses)), layout.resources)
    wages = core.earnings @ is_labour

    # All else that the dynasty has to spend: taxes handed back, and what comes from abroad.
    rents = rent @ gather(model.factors.payment * core.flows.use, layout.resources)
    other_earnings = core.earnings.sum() - wages - rents - period.capital_income
    water = period.groundwater
    pumping = water.price @ water.pumped
    scarcity = pumping - period.capital_price * water.extra_cost @ water.pumped
    public = core.flows.spending @ ~(layout.is_household | layout.is_investor)
    committed = core.prices.committed @ layout.is_investor
    transfers = other_earnings + core.revenue.sum() + core.inflow - public - committed - pumping

    consumption = core.flows.spending @ layout.is_household
    discretionary = consumption - core.prices.committed @ layout.is_household
    incomes = jnp.stack([scarcity, wages, transfers, consumption, discretionary])
    money = jnp.concatenate([rent, holding, incomes])
    log_real = period.log_consumption
    utility = log_real * expm1_over((1 - model.growth.inverse_eis) * log_real)
    return jnp.append(jnp.exp(period.log_marginal_utility) * money, utility)


def in_money(model: Model, period: GrowthPeriod, values: Float[Array, " asset"]) -> Blocks:
    """Asset prices by name, per effective worker. Utility stays in its own units."""
    money = values * jnp.exp(-period.log_marginal_utility)
    return split(money.at[-1].set(values[-1]), assets(model.layout))
