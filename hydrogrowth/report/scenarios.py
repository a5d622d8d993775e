"""Each scenario of a growth study against the baseline, or against the one that it builds on."""

import numpy as np
import pandas as pd

from hydrogrowth.report import charts
from hydrogrowth.report.charts import wide
from hydrogrowth.report.holdings import of_role, regions_joined, water_first
from hydrogrowth.report.overview import MOST_DRAWN
from hydrogrowth.report.page import Page
from hydrogrowth.report.units import VARIABLES
from hydrogrowth.results.results import ResultTables
from hydrogrowth.results.welfare import other_spending_table

_MOST_HOLDINGS, _MOST_WATER = 8, 6


def add_scenarios(page: Page, results: ResultTables) -> None:
    names = results.study.scenarios[1:]
    if not names:
        return
    page.section("Scenarios through time")
    _aquifers(page, results)
    if len(names) > MOST_DRAWN:
        page.text(
            f"The first {MOST_DRAWN} scenarios are drawn. The tables beside this page have all."
        )
    for name in names[:MOST_DRAWN]:
        _against_baseline(page, results, name)
        add_trades(page, results, name)


def _against_baseline(page: Page, results: ResultTables, name: str) -> None:
    base = results.reference(name)
    held, economy = results.at(results.drawn_years(name), [base, name])
    held = held.assign(holding=regions_joined(results, held)["resource"] + " of " + held["account"])
    held = held[~held["holding"].isin(held.loc[held["rent"].isna(), "holding"])]

    def change(measure: str) -> pd.DataFrame:
        table = held.pivot(index="year", columns=["scenario", "holding"], values=measure)
        return 100 * (table[name] / table[base].where(table[base] > 0) - 1)

    totals = {"real GDP": "real_gdp", "consumption": "real_consumption", "capital": "capital"}
    macro = pd.DataFrame(
        {
            label: 100 * (table[name] / table[base] - 1)
            for label, variable in totals.items()
            for table in [wide(economy, variable, "scenario")]
        }
    )
    if len(held):
        rents = change("rent")
        water = of_role(results, held, "water")["holding"].unique()
        moved = rents.abs().max().fillna(0).sort_values(ascending=False, kind="stable").index
        moved = [*moved[moved.isin(water)][:_MOST_WATER], *moved[~moved.isin(water)]]
        moved = moved[:_MOST_HOLDINGS]
    some = len(held) and len(moved) < held["holding"].nunique()
    which = f", for the {len(moved)} holdings whose rents move most, water first" if some else ""
    with page.figure(f"Scenario '{name}': change from {results.against(name)}{which}.") as figure:
        charts.heading(figure, name)
        axes = charts.panels(figure, 3 if len(held) else 1)
        charts.lines(axes[-1], macro, "Real totals, % change", charts.TOTALS)
        if len(held):
            charts.lines(axes[0], rents[moved], "Shadow rent, % change")
            charts.lines(axes[1], change("price")[moved], "Shadow price, % change")
        charts.legend(figure, axes, columns=4)


def add_other_spending(page: Page, results: ResultTables, names: list[str]) -> None:
    """Beside static welfare: the spending that it does not count, if any changes."""
    if not (names and results.study.is_static):
        return
    table = other_spending_table(results.welfare).loc[names]
    if not table.any(axis=None):
        return
    table = table.rename(columns=lambda name: name[0].upper() + name[1:])
    page.table(
        table.rename_axis("Scenario").reset_index(),
        "Changes that welfare does not count, which can pay for a gain or absorb a loss",
        dict.fromkeys(table.columns, "+"),
    )


def add_trades(page: Page, results: ResultTables, name: str) -> None:
    trades = results.trades[results.trades["scenario"] == name]
    if trades.empty:
        return
    year, currency = trades["year"].min(), results.study.file.data.currency_name
    first = trades[trades["year"] == year].sort_values("quantity", ascending=False)
    first = water_first(results, first)
    table = first[["market", "seller", "buyer", "quantity", "unit", "rent"]]
    table = table.set_axis(
        ["Market", "Seller", "Buyer", "Quantity", "Unit", f"Rent, {currency} a unit"], axis=1
    )
    if first[["lost", "cost"]].any(axis=None):
        unit = charts.sam_unit(results.study.file.data.money_unit, currency)
        names = {"lost": "Lost on the way", "seller_rent": "Seller's rent"}
        names |= {"paid": f"Paid, {unit}", "cost": f"Cost of moving it, {unit}"}
        table = table.join(first[list(names)].rename(columns=names))
    page.table(table, f"Scenario '{name}': who sells to whom in {year:g}", folded=len(table) > 12)


def _aquifers(page: Page, results: ResultTables) -> None:
    currency = results.study.file.data.currency_name
    years = sorted({year for name in results.study.scenarios for year in results.drawn_years(name)})
    holdings, sets = results.study.tables.holdings, results.study.structure.sets
    for number, aquifer in enumerate(results.study.file.aquifers):
        economy = results.at(years, results.study.scenarios[: charts.MOST_LINES])[1]
        economy = economy[economy["account"] == aquifer]
        unit = next(holdings[u.factor, u.account].unit for u in sets.uses if u.aquifer == number)
        titles = {
            "aquifer_stock": f"Stock, million {unit}",
            "pumping": f"Pumping, million {unit} a year",
            "groundwater_value": f"Value in the ground, {currency} per {unit}",
        }
        with page.figure(f"The aquifer '{aquifer}' in each scenario.") as figure:
            axes = charts.panels(figure, 3)
            for axis, (variable, title) in zip(axes, titles.items(), strict=True):
                table = wide(economy, variable, "scenario")
                charts.lines(axis, table / np.where("million" in title, 1e6, 1), title)
            charts.legend(figure, axes, columns=4)


def add_own_parts(page: Page, results: ResultTables) -> None:
    """The path of each stock that the user added, and of each rule's size."""
    added = {name: each for name, each in results.measures.own.items() if name not in VARIABLES}
    own = [(name, each) for name, accounts in added.items() for each in accounts]
    if not own:
        return
    page.section("Your stocks and rules")
    scenarios = results.study.scenarios[: charts.MOST_LINES]
    years = sorted({year for name in scenarios for year in results.drawn_years(name)})
    economy = results.at(years, scenarios)[1]
    for first in range(0, min(len(own), MOST_DRAWN), 3):
        with page.figure("Each stock in its own unit, and each rule's change or rate.") as figure:
            axes = charts.panels(figure, len(own[first : first + 3]))
            for axis, (variable, account) in zip(axes, own[first:], strict=False):
                table = wide(economy[economy["account"] == account], variable, "scenario")
                title = f"Size of rule {account}" if variable == "rule_size" else variable
                charts.lines(axis, table, title)
            charts.legend(figure, axes, columns=4)
