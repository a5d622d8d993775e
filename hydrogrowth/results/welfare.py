"""Equivalent variation, as a share of consumption and in money. For NumPy arrays or JAX tracers."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from calibration.structure.build import ModelStructure
from calibration.structure.institutions import buyers
from calibration.structure.sets import IndexSets
from growth.economy.layout import Layout
from hydrogrowth.run.measures import Measures

MEASURES = ("share_of_consumption", "equivalent_variation")
# Static welfare counts none of these, so a change in one may pay for a gain.
OTHER_SPENDING = {
    "real_government_percent": "real government purchases, %",
    "real_investment_percent": "real investment, %",
    "foreign_saving_percent_of_gdp": "foreign saving, % of GDP",
}
THROUGH_TIME = (
    "Through time, real government purchases are the same in every scenario, and so is foreign "
    "saving unless a shock or borrowing moves it. Investment counts through the consumption that "
    "it later gives."
)
FIXED_SAVING = (
    "With fixed saving, welfare is still lifetime utility at growth.discount_rate, while assets "
    "are priced at capital's return. Saving is not optimal, so a scenario may gain or lose merely "
    "by moving investment. A project is paid for out of saving, as the closure sets it."
)


def household_welfare(measures: Measures, before: Any, after: Any, scale: Any) -> tuple[Any, Any]:
    """From the money-metric utility of every buyer."""
    households = np.flatnonzero(measures.structure.calibration_map.layout.is_household)
    gain = (after - before)[..., households]
    return gain / before[..., households], gain * scale


def dynasty_welfare(
    assets: Mapping[str, Any], before: Any, after: Any, scale: Any
) -> tuple[Any, Any]:
    """From lifetime consumption, and the baseline's asset values in the base year."""
    whose = whose_spending(assets)
    gain = (after / before - 1) * assets[f"{whose}discretionary"]
    return gain / assets[f"{whose}consumption"], gain * scale


def whose_spending(assets: Mapping[str, Any]) -> str:
    """The prefix of the present values of consumption by which welfare is turned into money."""
    return next(each for each in ("household_", "own_", "") if f"{each}consumption" in assets)


def welfare_accounts(measures: Measures) -> list[str]:
    return measures.accounts.get("utility") or measures.accounts.get("capital_share", [""])


def welfare_rows(measures: Measures, scenarios: Sequence[str]) -> pd.DataFrame:
    """Labels for all the shares, and then all the amounts of money."""
    year = measures.sets.accounts.base_year
    rows = [
        (scenario, year, "", measure, account)
        for measure in MEASURES
        for scenario in scenarios
        for account in welfare_accounts(measures)
    ]
    columns = ["scenario", "year", "resource", "variable", "account"]
    return pd.DataFrame(rows, columns=columns).astype({"year": int})


def other_spending(layout: Layout, before: Any, after: Any) -> list[float]:
    """The changes named in `OTHER_SPENDING`, from the indicators of two static equilibria.

    Purchases are measured by each buyer's quantity index, which is what a closure holds fixed.
    """
    invests = layout.is_capital_account[layout.buyer_agent]
    groups = (~(layout.is_household | invests), invests)
    real = [(before.utility @ group, after.utility @ group) for group in groups]
    percent = [100 * (new - old) / abs(old) if old else 0.0 for old, new in real]
    percent.append(100 * (after.foreign_saving - before.foreign_saving) / before.real_market_gdp)
    return [round(float(each), 9) + 0.0 for each in percent]


def other_spending_table(welfare: pd.DataFrame) -> pd.DataFrame:
    """By scenario and under headings for readers. A growth study's has no columns."""
    columns = [name for name in OTHER_SPENDING if name in welfare]
    table = welfare.drop_duplicates("scenario").set_index("scenario")[columns]
    return table.rename(columns=OTHER_SPENDING).round(6) + 0.0


def closure_caveat(sets: IndexSets) -> str:
    """What the closure lets pay for a gain in welfare, and the closure that holds it fixed."""
    if sets.grows:
        return "" if sets.has_fixed_saving else THROUGH_TIME
    if not (cures := _cures(sets)):
        return "The closure holds real government purchases, investment and foreign saving fixed."
    them = "them" if len(cures) > 1 else "that"
    return (
        f"Welfare counts only households' own consumption, and this closure lets {_listed(cures)} "
        f"change, which can pay for a gain or absorb a loss. To hold {them} fixed, set "
        f"{_listed(cures.values())} in [closure]."
    )


def welfare_notes(measures: Measures, welfare: pd.DataFrame) -> Iterator[str]:
    """What, beside households' consumption, has paid for a change in welfare."""
    moved = other_spending_table(welfare)
    if moved.size and moved.abs().max(axis=None) > 0 and _cures(measures.sets):
        name = moved.abs().max(axis=1).idxmax()
        government, investment, foreign = moved.loc[name]
        yield (
            f"{closure_caveat(measures.sets)} In '{name}', real government purchases change by "
            f"{government:+z.4g}%, real investment by {investment:+z.4g}% and foreign saving by "
            f"{foreign:+z.4g}% of GDP."
        )
    yield from gift_notes(measures.structure, measures.structure.scenarios)
    yield from labour_notes(measures.structure)
    if measures.sets.has_fixed_saving and len(welfare):
        yield from _fixed_saving_notes(measures.sets)


def _fixed_saving_notes(sets: IndexSets) -> Iterator[str]:
    yield FIXED_SAVING
    cures = _cures(sets)
    if free := {name: cure for name, cure in cures.items() if name != "real investment"}:
        yield (
            f"Welfare does not count {_listed(free)}, which this closure lets change. To prevent "
            f"that, set {_listed(free.values())} in [closure]."
        )


def gift_notes(structure: ModelStructure, scenarios: Iterable[str]) -> Iterator[str]:
    """Which of these scenarios owe some of their welfare to a change in foreign saving."""
    gifts = {e.scenario for e in structure.shocks for f in e.effects if f.name == "foreign_saving"}
    if names := dict.fromkeys(repr(name) for name in scenarios if name in gifts):
        yield (
            f"In {_listed(names)}, a shock changes foreign saving, which the model never repays. "
            "Welfare counts it as a gift from abroad or, if it falls, as one to the world."
        )


def labour_notes(structure: ModelStructure) -> Iterator[str]:
    """Which scenarios of a growth study change labour, which is not population."""
    sets = structure.sets
    names = dict.fromkeys(
        repr(entry.scenario)
        for entry in structure.shocks
        for effect in entry.effects
        if sets.grows and effect.name == "endowment" and entry.scenario != "baseline"
        if any(sets.role(use.factor) == "labour" for use in effect.weights)
    )
    if names:
        yield (
            f"In {_listed(names)}, the change in labour is more or less work by the same people, "
            "and welfare counts all of it. More people go in baseline.projections."
        )


def sensitivity_notes(structure: ModelStructure) -> list[str]:
    """The caveats for derivatives and sweeps, which have no one solution to describe."""
    sets, gifts = structure.sets, [*gift_notes(structure, structure.scenarios)]
    if sets.grows:
        is_taxed = structure.order.resources and any(t.base == "income" for t in sets.levies)
        after_tax = ["Rents are before income tax, and prices and values after it."]
        fixed = _fixed_saving_notes(sets) if sets.has_fixed_saving else ()
        return [*gifts, *labour_notes(structure), *fixed, *after_tax * bool(is_taxed)]
    if not (sets.assumptions.scenarios and _cures(sets)):
        return gifts
    return [
        *gifts,
        f"{closure_caveat(sets)} Read welfare with real_government, real_investment and "
        "foreign_saving, which a sweep saves if they are named with --keep.",
    ]


def _cures(sets: IndexSets) -> dict[str, str]:
    """The spending that a static closure leaves free, each with the key that would fix it."""
    closure, cures = sets.assumptions.closure, {}
    if buyers(sets, "government") and closure.government.startswith(("consumption", "follows")):
        cures["real government purchases"] = 'government = "transfers"'
    if buyers(sets, "investment") and not sets.is_investment_driven:
        cures["real investment"] = 'saving = "investment-driven"'
    elif closure.investment in ("follows-capital", "by-sector"):
        cures["real investment"] = 'investment = "fixed"'
    if closure.consumption == "follows-wages":
        cures["households' saving rates"] = 'consumption = "follows-income"'
    if closure.foreign != "fixed-saving":
        cures["foreign saving"] = 'foreign = "fixed-saving"'
    return cures


def _listed(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
