"""The rules of interregional models in the B-MARIA tradition, for a static study.

They are equations R1 to R5 of docs/regions.md. A total by region has the nation's as its last
entry, which is the one that an account without a region follows.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Blocks, Index, Scalar, at_least, gather, segment_sum, static_where
from growth.economy.exogenous import Exogenous
from growth.economy.layout import Layout
from growth.economy.model import Model
from growth.economy.prices import Prices
from growth.economy.quantities import Flows, basket_size

_LEAST_CAPITAL = 1e-9  # of the base year's: the required return has no slope at zero


def unknowns(layout: Layout) -> dict[str, int]:
    """How many unknowns the rules add of each kind. Each is zero in the base year."""
    rules = layout.closure.regional
    return {
        "purchases": len(rules.indexed) if rules else 0,
        "residents": len(rules.regions) if rules and rules.migration else 0,  # in logs
    }


def equations(layout: Layout) -> dict[str, list[str]]:
    """A label for each of their conditions."""
    rules = layout.closure.regional
    if rules is None:
        return {}
    moves = [f"migration to {region}" for region in rules.regions[1:]]
    return {
        "spending": [f"the spending of {layout.buyers[buyer]}" for buyer in rules.indexed],
        "migration": ["the national population", *moves] * rules.migration,
    }


def extra_purchases(layout: Layout, unknown: Blocks) -> Float[Array, " buyer"] | float:
    """What each buyer whose spending follows wages or taxes adds to its base-year basket."""
    rules = layout.closure.regional
    return segment_sum(unknown["purchases"], rules.indexed, len(layout.buyers)) if rules else 0.0


def after_migration(
    layout: Layout, exogenous: Exogenous, unknown: Blocks
) -> tuple[Exogenous, Float[Array, " buyer"] | float]:
    """Migrants bring their labour with them. Also gives the people behind each buyer."""
    rules = layout.closure.regional
    if rules is None or not rules.migration:
        return exogenous, 1.0
    residents = jnp.append(jnp.exp(unknown["residents"]), 1.0)
    nation = len(rules.regions)
    workers = gather(residents, np.where(rules.labour_region < 0, nation, rules.labour_region))
    moved = exogenous._replace(
        endowment=exogenous.endowment * workers, available=exogenous.available * workers
    )
    return moved, gather(residents, np.where(layout.is_household, rules.buyer_region, nation))


def with_federal_share(model: Model, regional: Array, national: Scalar) -> Float[Array, " buyer"]:
    """Equations R1 and R2: the federal part of purchases follows the nation, not the region."""
    if model.regional is None:
        return regional
    return regional + model.regional.federal_share * (national - regional)


def residuals(
    model: Model, unknown: Blocks, prices: Prices, flows: Flows, earnings: Array, revenue: Array
) -> Blocks:
    """The conditions in `equations`. Each is 0 if met."""
    rules = model.layout.closure.regional
    if rules is None:
        return {}
    found = {"spending": indexed_spending(model, flows, earnings, revenue)}
    return found | (
        {"migration": migration(model, unknown, prices, flows)} if rules.migration else {}
    )


def indexed_spending(model: Model, flows: Flows, earnings: Array, revenue: Array) -> Array:
    """Equations R2 and R3: governments spend as indirect taxes grow, and households as wages do."""
    layout, rules = model.layout, model.layout.closure.regional
    assert rules is not None
    wages = _growth(layout, earnings, model.factors.payment, rules.labour_region)
    taxes = _tax_growth(model, revenue)
    by_government = with_federal_share(model, gather(taxes, rules.buyer_region), taxes[-1])
    wanted = static_where(layout.is_household, gather(wages, rules.buyer_region), by_government)
    spent = gather(flows.spending, rules.indexed) / gather(model.demand.spending, rules.indexed)
    return spent - gather(wanted, rules.indexed)


def migration(model: Model, unknown: Blocks, prices: Prices, flows: Flows) -> Array:
    """Equation R4: the population is fixed, and utility per head changes alike in every region."""
    layout, rules = model.layout, model.layout.closure.regional
    assert rules is not None and model.regional is not None
    residents, above_subsistence = jnp.exp(unknown["residents"]), basket_size(model, prices)
    home = np.where(layout.is_household, rules.buyer_region, -1)
    total = _growth(layout, flows.basket * above_subsistence, above_subsistence, home)
    utility = total[:-1] / residents
    return jnp.append(model.regional.population @ residents - 1, utility[1:] - utility[0])


def return_premium(model: Model, flows: Flows) -> Float[Array, " factor_market"] | float:
    """Equation R5: the extra real rental that a sector must earn as its share of capital grows."""
    layout, rules, numbers = model.layout, model.layout.closure.regional, model.regional
    if rules is None or numbers is None or not len(rules.sloping):
        return 0.0
    payment = model.factors.payment
    in_region = _growth(layout, payment * flows.use, payment, rules.capital_region)
    uses = layout.member_use[np.searchsorted(layout.member_market, rules.sloping)]
    share = gather(flows.use, uses) / gather(in_region, rules.capital_region[uses])
    net_return = jnp.exp(numbers.return_slope * jnp.log(at_least(share, _LEAST_CAPITAL)))
    premium = (1 - numbers.depreciation_share) * (net_return - 1)
    return segment_sum(premium, rules.sloping, len(layout.factor_markets))


def consumption_growth(model: Model, prices: Prices, spending: Array) -> Float[Array, " buyer"]:
    """The growth of each household's spending, deflated by its own prices; 0 for other buyers."""
    is_household = model.layout.is_household
    base = static_where(is_household, model.demand.spending * prices.cost_of_living, 1.0)
    return static_where(is_household, spending / base - 1, 0.0)


def national_consumption_growth(model: Model, growth: Float[Array, " buyer"]) -> Scalar:
    weight = model.demand.spending * model.layout.is_household
    return weight @ growth / weight.sum()


def federal_purchases(model: Model, prices: Prices, flows: Flows, revenue: Array) -> Scalar:
    """The federal government's purchases, at base prices."""
    layout, rules = model.layout, model.layout.closure.regional
    if rules is None or model.regional is None:
        return jnp.zeros(())
    base = model.regional.federal_share * model.demand.spending
    if not layout.is_household[rules.indexed].all():
        return (base / prices.basket).sum() * _tax_growth(model, revenue)[-1]
    growth = consumption_growth(model, prices, flows.spending)
    return base.sum() * (1 + national_consumption_growth(model, growth))


def _tax_growth(model: Model, revenue: Array) -> Array:
    rules = model.layout.closure.regional
    assert rules is not None and model.regional is not None
    return _growth(model.layout, revenue, model.regional.base_revenue, rules.tax_region)


def _growth(layout: Layout, amounts: Array, base: Array, region: Index) -> Array:
    """Each region's total against the base year's, and then the nation's. -1 counts in none."""
    assert layout.closure.regional is not None
    count = len(layout.closure.regional.regions)

    def totals(each: Array) -> Array:
        return jnp.append(segment_sum(each, region, count), each @ (region >= 0).astype(float))

    before = totals(base)
    return totals(amounts) / jnp.where(before == 0, 1.0, before)
