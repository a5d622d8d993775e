"""The opening of a run's report: what water and land are worth, and how sure that is."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hydrogrowth.report import charts
from hydrogrowth.report.holdings import ROLES, base_year, of_role
from hydrogrowth.report.page import Card, Page, number
from hydrogrowth.results.ranges import range_text
from hydrogrowth.results.results import ResultTables
from hydrogrowth.results.risk import RiskTables


def add_worth(page: Page, results: ResultTables) -> None:
    study, data, held = results.study, results.study.file.data, base_year(results)
    economy = results.at([data.base_year], ["baseline"])[1]
    economy = economy.set_index(["variable", "account"])["value"]
    cards = []
    for role in ROLES:
        if len(rows := of_role(results, held, role)):
            cards += [_total(results, role, rows, economy), *_average(results, role, rows)]
    if not cards:
        gdp = charts.money(economy["market_gdp", ""], data.money_unit, data.currency_name)
        cards = [(f"GDP in {data.base_year}", *gdp, "at market prices")]
    page.headlines(cards, " ".join(_how_sure(results, economy, held)))
    caveats = results.caveats
    page.notes([*caveats["run"], *study.notes, *study.structure.sets.caveats])
    page.notes(caveats.get("expectations", []))


def _total(results: ResultTables, role: str, rows: pd.DataFrame, economy: pd.Series) -> Card:
    data, is_static = results.study.file.data, results.study.is_static
    amount = (economy[f"{role}_rent"] if is_static else rows["value"]).sum(skipna=False)
    label = f"{'Total rent' if is_static else 'Value'} of {role} in {data.base_year}"
    if not np.isfinite(amount):
        return label, "Not known", "The equilibrium does not determine it."
    value, unit = charts.money(amount, data.money_unit, data.currency_name)
    scale = data.money_unit / charts.money_scale(amount * data.money_unit)[0]
    lines = [unit + " a year" * is_static]
    if len(ranges := of_role(results, results.ranges, role)):
        lines += _range(scale * ranges[["value_low", "value_high"]].sum(skipna=False))
    lines.append(f"{number(100 * amount / economy['market_gdp', ''], 3)}% of GDP")
    if isinstance(results, RiskTables) and amount > 0:
        regimes = of_role(results, results.regimes.query("scenario == 'baseline'"), role)
        values = regimes.groupby("regime", sort=False)["value"].sum()
        change = values / values.iloc[0] - 1
        if abs(change[most := change.abs().idxmax()]) > 5e-4:
            lines.append(f"{change[most]:+.1%} in the regime '{most}'")
    if not is_static and (charges := economy["wealth", role] - amount) > 5e-4 * amount:
        more = charts.money(charges, data.money_unit, data.currency_name)
        lines.append(f"{' '.join(more)} more in charges for groundwater")
    return label, value, *lines


def _average(results: ResultTables, role: str, rows: pd.DataFrame) -> Iterator[Card]:
    """The price, or a static study's rent, of the holdings in the unit that has the most rent."""
    measure = "rent" if results.study.is_static else "price"
    counted = rows[rows["quantity"] > 0]
    if counted.empty or counted[measure].isna().any():
        return
    unit = (counted["rent"] * counted["quantity"]).groupby(counted["unit"]).sum().idxmax()
    counted = counted[counted["unit"] == unit]
    weights = counted["quantity"] / counted["quantity"].sum()
    scale, word = charts.money_scale(mean := weights @ counted[measure])
    per_unit = f"{word} {results.study.file.data.currency_name} per {unit}".strip()
    lines = [per_unit + (" a year" if results.study.is_static else ", for ever")]
    lines += ["if always delivered"] * (role == "water" and results.study.file.has_risk)
    if len(results.ranges):
        ends = counted[["resource", "account"]].merge(results.ranges)[["price_low", "price_high"]]
        lines += _range(weights.to_numpy() @ ends / scale)
    low, high = (number(each / scale, 3) for each in counted[measure].agg(["min", "max"]))
    lines += [f"{low} to {high} by user"] * (low != high)
    lines += [f"for {len(counted)} of {len(rows)} holdings"] * (len(counted) < len(rows))
    label = f"Average {measure}" if len(counted) > 1 else measure.capitalize()
    yield f"{label} of {role}", number(mean / scale), *lines


def _range(ends: pd.Series) -> list[str]:
    low, high = ends
    if np.isnan(high):
        return []
    upper = "no limit found" if np.isinf(high) else number(high, 3)
    return [f"Range: {number(low, 3) or 'not known'} to {upper}"]


def _how_sure(results: ResultTables, economy: pd.Series, held: pd.DataFrame) -> Iterator[str]:
    study, has_holdings = results.study, len(held) > 0
    if not has_holdings:
        yield "No account of this study earns a rent from water or land, so neither is valued."
    elif study.is_static:
        yield (
            "These are the baseline's rents, and are as sure as the SAM and the quantities. "
            "Changes in the scenarios also rest on the elasticities and the closure."
        )
    if study.is_static:
        return
    rate = f"{economy['interest_rate', '']:.2%} in {study.file.data.base_year}"
    if not study.file.has_risk:
        rate += f" and {results.long_run.interest_rate:.2%} in the long run"
    if has_holdings:
        is_taxed = "income_tax_rate" in held and held["income_tax_rate"].any()
        tax = ", after income tax" * bool(is_taxed)
        yield f"Prices and values are present values of future rents{tax}."
    yield (
        f"The {'safe ' * study.file.has_risk}interest rate is {rate}, and the economy comes to "
        f"grow by {results.long_run.trend:.2%} a year."
    )
    if isinstance(results, RiskTables):
        for share in results.risk_cost.query("scenario == 'baseline'")["share_of_consumption"]:
            yield f"Risk itself costs {number(100 * share, 3)}% of consumption, for ever."
    if len(results.ranges):
        yield range_text(study, results.ranges)
        yield "The range leaves out errors in the data and in every other parameter."
    elif has_holdings:
        yield (
            "No range was computed, so these figures do not show how sure they are. For one, add "
            "[report.plus_or_minus] to the study, or run a sweep."
        )
