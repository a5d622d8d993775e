"""Winners and losers, the appraisal of projects, and social prices."""

import numpy as np
import pandas as pd

from hydrogrowth.report import charts
from hydrogrowth.report.budget import add_ways_to_pay
from hydrogrowth.report.holdings import water_first
from hydrogrowth.report.page import COLOURS, Page
from hydrogrowth.results.appraisal import SOCIAL_PRICE
from hydrogrowth.results.gains import HOW_IT_IS_SPLIT, PARTS
from hydrogrowth.results.projects import HOW_IT_IS_APPRAISED, UNDER_RISK, project_notes, readable
from hydrogrowth.results.results import ResultTables
from hydrogrowth.results.welfare import gift_notes

_MOST_DRAWN = 12
_MOST_HOUSEHOLDS = 24
_PARTS = sorted(PARTS, key=lambda part: part != "water")
_PART_COLOURS = dict(zip(_PARTS, (COLOURS[n] for n in (0, 2, 4, 3, 5, 9)), strict=True))


def add_appraisal(page: Page, results: ResultTables) -> None:
    data = results.study.file.data
    unit = charts.sam_unit(data.money_unit, data.currency_name)
    if len(results.projects):
        page.section("Projects")
        page.notes([*project_notes(results.projects)])
        caption = f"Present values in {data.base_year}, in {unit}"
        page.table(readable(results.projects).rename(columns=str.capitalize), caption)
        page.footnote(HOW_IT_IS_APPRAISED + f" {UNDER_RISK}" * results.study.file.has_risk)
        add_ways_to_pay(page, results, unit)
    if len(results.households):
        _households(page, results, unit)
    if results.shows_social_prices and len(results.social_prices):
        _social_prices(page, results)


def _households(page: Page, results: ResultTables, unit: str) -> None:
    page.section("Who gains")
    gifts = gift_notes(results.study.structure, results.study.scenarios)
    page.notes([*results.caveats["households"], *gifts])
    table = results.households.set_index(["account", "region"]).mul(100).reset_index()
    names = ["Household", "Region", "Spending, %", "Capital, %", "Capital income in the SAM, %"]
    page.table(table.set_axis(names, axis=1), "Each household's shares in the base year")
    noise = results.study.file.solver.tolerance / 10
    for name in results.study.scenarios[1 : _MOST_DRAWN + 1]:
        gains = results.gains[results.gains["scenario"] == name].set_index("account")
        worth = results.reference_spending[results.gains["scenario"] == name]
        if gains["equivalent_variation"].isna().any():
            continue
        shares = gains[["equivalent_variation", *PARTS]].div(worth, axis=0)
        if not (shares.abs() >= noise).any(axis=None):
            page.text(f"In scenario '{name}', no household gains or loses.")
            continue
        if shares.notna().all(axis=None):
            _winners_and_losers(page, name, 100 * shares)
        caption = f"Scenario '{name}': gains as present values in {unit}"
        page.table(
            _in_money(gains, "Household", noise * worth.min()), caption, folded=len(gains) > 10
        )
        if len(regions := results.regional_gains):
            regions = regions[regions["scenario"] == name].set_index("region")
            table = _in_money(
                regions.rename(index={"": "No region"}), "Region", noise * worth.min()
            )
            page.table(table, f"{caption}, by region", folded=len(table) == len(gains) or None)


def _in_money(gains: pd.DataFrame, whose: str, noise: float) -> pd.DataFrame:
    table = gains[["equivalent_variation", *_PARTS]].rename(
        columns={"equivalent_variation": "gain"}
    )
    table = table.mask(table.abs() < noise, 0.0).rename(columns=str.capitalize)
    table.insert(0, "% of consumption", 100 * gains["share_of_consumption"] * (table["Gain"] != 0))
    return table.rename_axis(whose).reset_index()


def _winners_and_losers(page: Page, name: str, percent: pd.DataFrame) -> None:
    moved = percent["equivalent_variation"].abs().nlargest(_MOST_HOUSEHOLDS).index
    which = f" The {len(moved)} most affected are shown." if len(moved) < len(percent) else ""
    percent = percent.loc[moved].sort_values("equivalent_variation", ascending=False)
    caption = f"Winners and losers in scenario '{name}'.{which} {HOW_IT_IS_SPLIT}"
    with page.figure(caption, 1.5 + 0.27 * len(percent)) as figure:
        charts.heading(figure, name)
        whole, split = charts.panels(figure, 2)
        places, gain = np.arange(len(percent)), percent["equivalent_variation"]
        bars = whole.barh(places, gain, 0.7, color=np.where(gain < 0, "#9b2226", "#1c2630"))
        whole.bar_label(bars, [f"{each:+.3g}" for each in gain], padding=3, fontsize=8)
        whole.margins(x=0.3)
        whole.use_sticky_edges = split.use_sticky_edges = False
        charts.label_rows(whole, percent.index, "Gain, % of consumption for ever")
        ends = np.zeros((2, len(percent)))  # of the parts so far: the gains, and the losses
        for part, colour in _PART_COLOURS.items():
            side = (percent[part] < 0).to_numpy(int), places
            split.barh(places, percent[part], 0.7, ends[side], label=part, color=colour)
            ends[side] += percent[part]
        charts.label_rows(split, [""] * len(percent), "Where it comes from, % of consumption")
        charts.legend(figure, [split], columns=len(PARTS))


def _social_prices(page: Page, results: ResultTables) -> None:
    data = results.study.file.data
    page.section("Social prices")
    page.text(SOCIAL_PRICE)
    currency = data.currency_name
    prices = water_first(results, results.social_prices.dropna(subset="price"))
    for name, rows in prices.groupby("scenario", sort=False):
        table = rows[["resource", "account", "unit", "price", "social_price"]]
        table = table.rename(columns=lambda column: column.replace("_", " ").capitalize())
        table["Social over market price"] = rows["social_price"] / rows["price"].replace(0, np.nan)
        caption = f"Scenario '{name}': prices in {data.base_year}, in {currency} a unit"
        page.table(table, caption, folded=name != "baseline" or None)
