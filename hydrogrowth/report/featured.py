"""The few results that the figures of derivatives and sweeps draw."""

from collections.abc import Sequence

import pandas as pd

from hydrogrowth.analysis.selection import RESULT, named_results
from hydrogrowth.study.data import StudyData

MOST_PANELS = 12  # for each name that the user gives
_MOST_SCENARIOS = 6
Result = tuple[str, str, str]


def featured(
    study: StudyData, table: pd.DataFrame, size: str, show: Sequence[str]
) -> dict[str, list[pd.DataFrame]]:
    """By scenario, the rows of each result that `show` names, or of a few that stand for the rest.

    The column `size` decides which accounts are the largest.
    """
    names = [_in_order(study, named_results(study, table, name), size) for name in show]
    # A static baseline is the SAM, whatever the elasticities are.
    scenarios = study.scenarios[study.is_static and len(study.scenarios) > 1 :]
    found = {}
    for scenario in scenarios if show else scenarios[:_MOST_SCENARIOS]:
        rows = table[table["scenario"] == scenario]
        chosen = [r for each in names for r in each] or _usual(study, rows, size)
        places = rows.groupby(RESULT, sort=False).indices
        if parts := [rows.iloc[places[each]] for each in dict.fromkeys(chosen) if each in places]:
            found[scenario] = parts
    return found


def _in_order(study: StudyData, rows: pd.DataFrame, size: str) -> list[Result]:
    """Water, land and the rest; and within each, the accounts with the largest numbers."""
    largest = rows[size].abs().groupby([rows[name] for name in RESULT], sort=False).max().fillna(0)
    rank = largest.groupby(level=["resource", "variable"]).rank(method="first", ascending=False)
    role = {"water": 0, "land": 1}
    order = sorted(
        rank.items(), key=lambda r: (role.get(study.tables.role.get(r[0][0], ""), 2), r[1])
    )  # type: ignore[index]
    return [result for result, _ in order[:MOST_PANELS]]  # type: ignore[misc]


def _usual(study: StudyData, rows: pd.DataFrame, size: str) -> list[Result]:
    """The largest holdings of water and of land, and then totals and welfare."""
    water = _holdings(study, rows, "water", 2)
    chosen = water + _holdings(study, rows, "land", 1 if water else 2)
    gains = rows[rows["variable"] == "equivalent_variation"]
    chosen.append(("", "real_gdp", ""))
    if gains.empty:
        return [*chosen, ("", "real_consumption", "")]
    account = gains["account"].iloc[gains[size].abs().fillna(0).argmax()]
    # What static welfare does not count, where the results have it.
    other = rows[rows["variable"].isin(["real_government", "real_investment"]) & study.is_static]
    unused = [("", name, "") for name in other.loc[other[size] != 0, "variable"].unique()]
    return [*chosen, ("", "equivalent_variation", account), *unused]


def _holdings(study: StudyData, rows: pd.DataFrame, role: str, most: int) -> list[Result]:
    """For the largest resources of a role, the holding that the SAM pays most.

    Under risk, those whose amount depends on the regime come first.
    """
    resources = study.tables.of(role)
    held = rows[rows["resource"].isin(resources)][RESULT].drop_duplicates()
    # Without a physical quantity, a holding has no rent or price for each unit.
    measures = ["price", "rent"] if (held["variable"] == "rent").any() else ["value"]
    held = held[held["variable"] == measures[-1]]
    if held.empty:
        priced = rows.loc[rows["variable"] == "factor_price", "account"]
        return [("", "factor_price", name) for name in priced.unique() if name in resources][:most]
    paid, exposed = study.structure.sets.numbers.cell, _exposed(study)
    pairs = sorted(
        zip(held["resource"], held["account"], strict=True),
        key=lambda pair: (pair not in exposed, -paid(pair[0], pair[1], read=False).value),
    )
    largest: dict[str, str] = {}
    for resource, account in pairs:
        largest.setdefault(resource, account)
    return [(name, each, largest[name]) for name in list(largest)[:most] for each in measures]


def _exposed(study: StudyData) -> set[tuple[str, str]]:
    of_regimes = (entry for entry in study.structure.shocks if entry.key.startswith("risk."))
    effects = (each for entry in of_regimes for each in entry.effects if each.name == "endowment")
    return {(use.factor, use.account) for each in effects for use in each.weights}
