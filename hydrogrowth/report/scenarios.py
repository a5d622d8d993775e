"""Each scenario of a growth study against the baseline, or against the one that it builds on."""

import numpy as np
import pandas as pd

from hydrogrowth.report import charts
from hydrogrowth.report.charts import wide
from hydrogrowth.report.page import Page
from hydrogrowth.report.units import VARIABLES
from hydrogrowth.results.results import ResultTables
from hydrogrowth.results.welfare import closure_caveat, other_spending_table

_MOST_DRAWN = 12
_MOST_HOLDINGS = 8


def add_scenarios(page: Page, results: ResultTables) -> None:
    names = results.study.scenarios[1:]
    if not names:
        return
    page.section("Scenarios")
    _overview(page, results)
    _aquifers(page, results)
    if len(names) > _MOST_DRAWN:
        page.text(
            f"The first {_MOST_DRAWN} scenarios are drawn. The tables beside this page have all."
        )
    for name in names[:_MOST_DRAWN]:
        _against_baseline(page, results, name)
        add_trades(page, results, name)


def _overview(page: Page, results: ResultTables) -> None:
    data = results.study.file.data
    unit = charts.sam_unit(data.money_unit, data.currency_name)
    economy = results.at([data.base_year])[1]
    wealth = economy[economy["variable"] == "wealth"].pivot(
        index="scenario", columns="account", values="value"
    )
    welfare = results.welfare.set_index("scenario")
    if len(results.households):  # their gains are added up
        welfare = welfare.groupby("scenario", sort=False)[["equivalent_variation"]]
        welfare = welfare.agg(lambda each: each.sum(skipna=False))
        spent = results.reference_spending.reshape(len(results.study.scenarios) - 1, -1).sum(1)
        welfare["share_of_consumption"] = welfare["equivalent_variation"] / spent
    table = pd.DataFrame(
        {
            "Welfare, % of consumption": 100 * welfare["share_of_consumption"],
            f"Welfare, {unit}": welfare["equivalent_variation"],
        }
    )
    # Below the solver's tolerance a difference is noise.
    table = table.mask(
        welfare["share_of_consumption"].abs() < results.study.file.solver.tolerance / 10, 0.0
    )
    if results.study.file.builds_on:
        table.insert(0, "Against", table.index.map(results.reference))
    for role in ("water", "land"):
        if wealth.loc["baseline", role] > 0:
            change = results.percent_change(wealth[role])
            table[f"Value of {role} in {data.base_year}, % change"] = change.round(5) + 0.0
    whose = "the reference's" if results.study.file.builds_on else "baseline"
    page.table(
        table.rename_axis("Scenario").reset_index(),
        "Welfare is the equivalent variation over the infinite horizon: the permanent change in "
        f"{whose} consumption that is as good as the scenario, and its present value. A surprise "
        f"cannot move values in {data.base_year}. {closure_caveat(results.study.structure.sets)}",
    )
    page.notes(results.caveats["welfare"])


def _against_baseline(page: Page, results: ResultTables, name: str) -> None:
    base = results.reference(name)
    held, economy = results.at(results.drawn_years(name), [base, name])
    held = held.assign(holding=held["resource"] + " of " + held["account"])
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
    which = (
        f", for the {_MOST_HOLDINGS} holdings whose rent moves most"
        if held["holding"].nunique() > _MOST_HOLDINGS
        else ""
    )
    with page.figure(
        f"Scenario '{name}': change from {results.against(name)}{which}.", 3.5
    ) as figure:
        figure.suptitle(charts.short(name, 80), x=0.005, ha="left", fontweight="bold", fontsize=11)
        axes = charts.panels(figure, 3 if len(held) else 1)
        charts.lines(
            axes[-1],
            macro,
            "Real totals, %",
            dict(zip(totals, ("#1c2630", "#7b8794", "#b08968"), strict=True)),
        )
        if len(held):
            moved = change("rent").abs().max().nlargest(_MOST_HOLDINGS).index
            charts.lines(axes[0], change("rent")[moved], "Shadow rent, %")
            charts.lines(axes[1], change("price")[moved], "Shadow price, %")
        charts.legend(figure, axes, "outside lower center", ncols=3)


def add_other_spending(page: Page, results: ResultTables, names: list[str]) -> None:
    """Beside static welfare: the spending that it does not count, and the closure's part in it."""
    if not (names and results.study.is_static):
        return
    table = other_spending_table(results.welfare).loc[names]
    table = table.rename(columns=lambda name: name[0].upper() + name[1:])
    page.table(
        table.rename_axis("Scenario").reset_index(),
        closure_caveat(results.study.structure.sets),
        dict.fromkeys(table.columns, "+z.4g"),
    )


def add_trades(page: Page, results: ResultTables, name: str) -> None:
    trades = results.trades[results.trades["scenario"] == name]
    if trades.empty:
        return
    year, currency = trades["year"].min(), results.study.file.data.currency_name
    first = trades[trades["year"] == year].sort_values("quantity", ascending=False)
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
            charts.legend(figure, axes, "outside lower center", ncols=4)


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
    for first in range(0, min(len(own), _MOST_DRAWN), 3):
        with page.figure("Each stock in its own unit, and each rule's change or rate.") as figure:
            axes = charts.panels(figure, len(own[first : first + 3]))
            for axis, (variable, account) in zip(axes, own[first:], strict=False):
                table = wide(economy[economy["account"] == account], variable, "scenario")
                title = f"Size of rule {account}" if variable == "rule_size" else variable
                charts.lines(axis, table, title)
            charts.legend(figure, axes, "outside lower center", ncols=4)
