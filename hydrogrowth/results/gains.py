"""Who gains through time, and from what, when households have their own lifetime budgets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from calibration.structure.institutions import buyers
from growth import Solution
from growth.economy.households import SOURCES, capital_held, spending_shares
from hydrogrowth.results.comparison import changes_odds, compare
from hydrogrowth.run.measures import Measures

PARTS = ("land", "water", "wages", "capital", "transfers", "prices")
HOUSEHOLD_COLUMNS = ["account", "region", "spending_share", "capital_share", "sam_capital_share"]
HOW_IT_IS_SPLIT = (
    "The first five parts are changes in income after tax, in consumer prices and at the "
    "baseline's interest rates; that from capital is on the household's baseline holdings. Prices "
    "is the rest: the cost of its own basket and of capital goods, and what it gains by adjusting."
)


def gain_parts(baseline: Solution, solution: Solution, gain: np.ndarray) -> dict[str, np.ndarray]:
    """Each household's equivalent variation, `gain`, in the model's money and by `PARTS`.

    A change in the odds of the regimes is no change in any income, so its gain has no parts.
    """
    if changes_odds(baseline, solution):
        return dict.fromkeys(PARTS, np.full(len(gain), np.nan))
    _, discount, before, after, _ = compare(baseline, solution)
    deflator = (before.period.core.prices.cpi / after.period.core.prices.cpi)[:, None]
    parts = {
        name: discount @ (deflator * after.incomes[name] - before.incomes[name]) for name in SOURCES
    }
    layout, held = baseline.model.layout, capital_held(before.assets)
    stocks = (layout.use_stock >= 0) * baseline.model.factors.payment * before.period.core.flows.use

    def rental(period: Any) -> np.ndarray:
        prices = period.core.prices
        return (1 - period.income_tax) * (prices.factors.rent + prices.quota_rent)

    change = (stocks * (deflator * rental(after.period) - rental(before.period))).sum(1)
    # The rental is net of the average tax, so each household's own takes the place of its share.
    tax = deflator * after.incomes["capital_tax"] - before.incomes["capital_tax"]
    shares = held / held.sum(1, keepdims=True)
    parts["capital"] = discount @ ((change + tax.sum(1))[:, None] * shares - tax)
    parts["prices"] = gain - sum(parts.values())
    return {name: parts[name] for name in PARTS}


def household_table(measures: Measures, baseline: Any) -> pd.DataFrame:
    """Each household's share of spending and of capital, beside its share of the SAM's rentals."""
    first: Any = baseline.at(0)
    sets, rentals = measures.sets, first.incomes["capital"]
    names = [buyer.account for buyer in buyers(sets, "household")]
    regions = [sets.accounts.region[name] for name in names]
    shares = spending_shares(baseline.model), baseline.model.growth.households.capital_share
    columns = names, regions, *shares, rentals / rentals.sum()
    return pd.DataFrame(dict(zip(HOUSEHOLD_COLUMNS, columns, strict=True)))


def capital_note(households: pd.DataFrame, names: Mapping[str, str]) -> str:
    """How far the capital that budgets imply is from the SAM's, where that is farthest."""
    households = households.replace({"account": dict(names)})
    gaps = (households["capital_share"] - households["sam_capital_share"]).abs()
    far = households.loc[gaps.idxmax()]
    owing = households.loc[households["capital_share"] < 0, "account"]
    debt = f" A negative share is a debt, as for {', '.join(owing[:6])}." if len(owing) else ""
    return (
        "Households' shares of capital are not data: each is what lets the household keep its "
        f"share of the SAM's spending. The largest gap is for {far['account']}, which holds "
        f"{far['capital_share']:.1%} and gets {far['sam_capital_share']:.1%} of capital income in "
        f"the SAM.{debt} What no household owns, such as the government's balance or the cost of a "
        "project, is shared in proportion to base-year spending."
    )


def by_region(gains: pd.DataFrame, consumption: np.ndarray) -> pd.DataFrame:
    """Gains added up by region. `consumption` is each row's, as a present value."""
    table = gains.assign(consumption=consumption)
    money = ["equivalent_variation", *PARTS, "consumption"]
    table = table.groupby(["scenario", "region"], sort=False)[money].sum(min_count=1).reset_index()
    table.insert(
        2, "share_of_consumption", table["equivalent_variation"] / table.pop("consumption")
    )
    return table
