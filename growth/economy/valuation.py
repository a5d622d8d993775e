"""Present values over the infinite horizon.

Equation 23: with `m = lambda P`, an asset that pays its owners `v` after tax obeys
`dm/dt = (rho + theta x - g) m - lambda v`.
That is linear and stable backward in time, and `m` is constant at infinity, so no tail is cut.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Blocks, gather, segment_sum, split, xp
from growth.economy.ces import expm1_over
from growth.economy.dynasty import GrowthPeriod
from growth.economy.equilibrium import market_total
from growth.economy.factors import reported_rent
from growth.economy.incomes import with_quota_rents
from growth.economy.layout import Layout
from growth.economy.model import Dynamics, Model


def assets(layout: Layout) -> dict[str, int]:
    """How many assets there are of each kind, in their order. Utility is the last."""
    return {
        "price": len(layout.resources),  # one unit of each holding of land or water
        "holding": len(layout.resources),  # its whole path of endowments and quota rents
        "groundwater": 1,  # what managers charge for the water taken from aquifers
        "capital_quotas": 1,  # the rents of quotas on capital, which no new machine earns
        "wages": 1,
        "transfers": 1,
        "consumption": 1,
        "discretionary": 1,  # consumption beyond subsistence
        "utility": 1,
    }


def dividends(model: Model, period: GrowthPeriod) -> Float[Array, " asset"]:
    """What each asset pays its owners in a year, after income tax and in utility."""
    layout, core = model.layout, period.core
    is_labour = (layout.use_stock < 0) & ~layout.is_resource
    kept, use = 1 - period.income_tax, core.flows.use

    rent = kept * reported_rent(core.prices.factors)
    holding = rent * _amount_paid_for(model, period) + kept * core.prices.quota_rent * use
    scarcity = (kept * core.earnings - rent * model.factors.payment * use) @ (
        layout.use_aquifer >= 0
    )
    income = kept * with_quota_rents(model, core.prices, core.flows, core.earnings)
    wages = income @ is_labour
    capital_quotas = income @ (layout.use_stock >= 0) - period.capital_income

    # Transfers in equation 25 are all else: taxes handed back, and what comes from abroad.
    public = core.flows.spending @ ~(layout.is_household | layout.is_investor)
    committed = core.prices.committed @ layout.is_investor
    disposable = core.earnings.sum() + core.revenue.sum() + core.inflow - public - committed
    transfers = disposable - income.sum()

    consumption = core.flows.spending @ layout.is_household
    discretionary = consumption - core.prices.committed @ layout.is_household
    incomes = jnp.stack([scarcity, capital_quotas, wages, transfers, consumption, discretionary])
    money = jnp.concatenate(
        [gather(rent, layout.resources), gather(holding, layout.resources), incomes]
    )
    log_real = period.log_consumption
    utility = log_real * expm1_over((1 - model.growth.inverse_eis) * log_real)
    return jnp.append(jnp.exp(period.log_marginal_utility) * money, utility)


def _amount_paid_for(model: Model, period: GrowthPeriod) -> Float[Array, " use"]:
    """The amount on which each holding earns its rent, relative to the base year's.

    That is what it has available. But a mobile resource keeps its base-year differences in rent,
    so moving it changes its total income, and its holdings share that change in proportion.
    """
    layout, exogenous = model.layout, period.core.exogenous
    mobile = layout.resources[layout.specific_to[layout.resources] < 0]
    if not (layout.member_is_shared & np.isin(layout.member_use, mobile)).any():
        return exogenous.available
    base_rent = gather(model.factors.payment * (1 - period.income_tax), layout.member_use)
    weight = exogenous.is_member * model.factors.member_weight * base_rent
    unmoved = market_total(layout, weight, exogenous.available)
    gain = market_total(layout, weight, period.core.flows.use) / jnp.where(unmoved > 0, unmoved, 1)
    change = exogenous.is_member * gather(gain - 1, layout.member_market)
    return exogenous.available * (1 + segment_sum(change, layout.member_use, len(layout.uses)))


def discount_factor(growth: Dynamics, time: Any, period: GrowthPeriod, first: GrowthPeriod) -> Any:
    """Equation 24: what a unit of the numeraire at `time` is worth in the base year, `first`."""
    log_ratio = period.log_marginal_utility - first.log_marginal_utility
    return xp.exp(log_ratio - growth.interest_rate * time)


def in_money(model: Model, period: GrowthPeriod, values: Float[Array, " asset"]) -> Blocks:
    """Asset prices by name, per effective worker. Utility stays in its own units."""
    money = values * jnp.exp(-period.log_marginal_utility)
    return split(money.at[-1].set(values[-1]), assets(model.layout))
