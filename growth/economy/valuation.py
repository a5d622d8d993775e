"""Present values over the infinite horizon.

Equation 23: with `m = lambda P`, an asset that pays its owners `v` after tax obeys
`dm/dt = (rho + theta x - g) m - lambda v`.
That is linear and stable backward in time, and `m` is constant at infinity, so no tail is cut.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import (
    Blocks,
    Index,
    Mask,
    Numbers,
    Scalar,
    gather,
    join,
    split,
    static_where,
    xp,
)
from growth.economy.ces import expm1_over
from growth.economy.dynasty import GrowthPeriod, at_its_date, disposable_income
from growth.economy.factors import reported_rent
from growth.economy.incomes import amount_paid_for, owners_income, with_quota_rents
from growth.economy.layout import Layout
from growth.economy.mechanism import declared
from growth.economy.model import Dynamics, Model
from growth.economy.trend import log_weight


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
        **declared(layout, "assets"),
        "utility": 1,
    }


def dividends(model: Model, period: GrowthPeriod) -> Float[Array, " asset"]:
    """What each asset pays its owners in a year, after income tax and in utility."""
    model, layout, core = at_its_date(model, period), model.layout, period.core
    is_labour = (layout.use_stock < 0) & ~layout.is_resource
    kept, use = 1 - period.income_tax, core.flows.use

    rent = kept * reported_rent(core.prices.factors)
    # Where holdings have owners, it is the seller's rate of tax that counts, and not the user's.
    counted = 1.0 if layout.has_owners or layout.use_remits.any() else kept
    holding = rent * amount_paid_for(model, core.exogenous, core.flows, counted)
    holding += kept * core.prices.quota_rent * use
    if trades := core.flows.trades:
        holding += kept * trades.gain / model.factors.payment
    scarcity = gather(core.revenue, layout.use_manager[layout.use_manager >= 0]).sum()
    if layout.has_owners or layout.use_remits.any():
        income = kept * owners_income(model, core.exogenous, core.prices, core.flows, core.earnings)
    else:
        income = kept * with_quota_rents(model, core.prices, core.flows, core.earnings)
    wages = income @ is_labour
    capital_quotas = income @ (layout.use_stock >= 0) - period.variables["capital_income"]

    # Transfers in equation 25 are all else: taxes handed back, and what comes from abroad.
    transfers = disposable_income(model, period) - income.sum() - scarcity

    consumption = core.flows.spending @ layout.is_household
    discretionary = consumption - core.prices.committed @ layout.is_household
    log_real = period.log_consumption
    paid = {
        "price": gather(rent, layout.resources),
        "holding": gather(holding, layout.resources),
        "groundwater": scarcity,
        "capital_quotas": capital_quotas,
        "wages": wages,
        "transfers": transfers,
        "consumption": consumption,
        "discretionary": discretionary,
        "utility": log_real * expm1_over((1 - model.growth.inverse_eis) * log_real),
    }
    for each in layout.mechanisms:
        paid |= each.dividends(model, period)
    lambda_ = jnp.exp(period.log_marginal_utility)
    weight = jnp.exp(log_weight(model.growth, period.trend))
    weighted = {
        name: each * (weight if "utility" in name else lambda_) for name, each in paid.items()
    }
    return join(weighted, assets(layout))


def discount_factor(
    growth: Dynamics, time: Numbers, period: GrowthPeriod, first: GrowthPeriod
) -> Numbers:
    """Equation 24: what a unit of the numeraire at `time` is worth in the base year, `first`."""
    log_ratio = period.log_marginal_utility - first.log_marginal_utility
    log_ratio -= period.trend.level - first.trend.level
    return xp.exp(log_ratio - growth.interest_rate * time)


def in_money(model: Model, period: GrowthPeriod, values: Float[Array, " asset"]) -> Blocks:
    """Asset prices by name, per effective worker. Utility stays in its own units."""
    money = values * jnp.exp(-period.log_marginal_utility)
    found = split(static_where(is_utility(model.layout), values, money), assets(model.layout))
    if model.layout.has_fixed_saving:  # as households value it, which is what welfare needs
        worth = marginal_utility(model, period) * jnp.exp(log_weight(model.growth, period.trend))
        for name in ("consumption", "discretionary"):
            found[f"own_{name}"] = found[f"utility_of_{name}"] / worth
    return found


def marginal_utility(model: Model, period: GrowthPeriod) -> Scalar:
    """Of the money that households spend, without the weight of equation 51."""
    core = period.core
    spent = (core.flows.spending - core.prices.committed) @ model.layout.is_household
    return jnp.exp((1 - model.growth.inverse_eis) * period.log_consumption) / spent


def is_utility(layout: Layout) -> Mask:
    """Which assets are lifetime utility. Under fixed saving, the others follow equation 55."""
    sizes = assets(layout)
    return np.repeat(["utility" in name for name in sizes], list(sizes.values()))


def own_utility(layout: Layout) -> Index:
    """Among the assets, the places of each household's utility, or of that of all if they pool."""
    sizes = assets(layout)
    name = "household_utility" if layout.has_separate_households else "utility"
    return np.flatnonzero(np.repeat([each == name for each in sizes], [*sizes.values()]))
