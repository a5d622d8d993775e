"""The government's budget, the two debts, and the ways to pay for a project."""

from hydrogrowth.report import charts
from hydrogrowth.report.charts import wide
from hydrogrowth.report.page import Page
from hydrogrowth.results.budget import HOW_IT_IS_KEPT
from hydrogrowth.results.financing import HOW_WAYS_COMPARE, by_way
from hydrogrowth.results.results import ResultTables

_MOST_HOUSEHOLDS, _MOST_YEARS = 16, 8
_RATES = {
    "budget_tax_rate": "Rate of the budget's tax, %",
    "foreign_interest_rate": "Interest on foreign debt, %",
}
_OF_GDP = {
    "government_deficit": "Primary deficit, % of GDP",
    "public_debt": "New public debt, % of GDP",
    "foreign_debt": "New foreign debt, % of GDP",
}


def add_budget(page: Page, results: ResultTables) -> None:
    study, data, known = results.study, results.study.file.data, results.measures.accounts
    drawn = [name for name in (*_RATES, *_OF_GDP) if name in known and not study.is_static]
    if "public_debt" not in known:  # the deficit is then always 0
        drawn = [name for name in drawn if name != "government_deficit"]
    if not (drawn or len(results.budget)):
        return
    page.section("Who pays")
    if drawn:
        _paths(page, results, drawn)
    unit = charts.sam_unit(data.money_unit, data.currency_name)
    if len(results.budget) and not study.is_static:
        page.text(HOW_IT_IS_KEPT)
    for name, rows in results.budget.groupby("scenario", sort=False):
        table = rows.pivot_table("value", ["side", "item"], "year", sort=False)
        table = table.iloc[:, :_MOST_YEARS].rename(columns="{:g}".format)
        caption = f"Scenario '{name}': the government's budget, in {unit} a year"
        if len(table):
            table = table.rename_axis(index=["Side", "Item"], columns=None).reset_index()
            page.table(table, caption, folded=name != "baseline" or None)


def _paths(page: Page, results: ResultTables, variables: list[str]) -> None:
    scenarios = results.study.scenarios[: charts.MOST_LINES]
    years = sorted({year for name in scenarios for year in results.drawn_years(name)})
    economy = results.at(years, scenarios)[1]
    gdp = wide(economy, "market_gdp", "scenario")
    caption = "Who pays, in each scenario. GDP is at market prices. Debts count from the base year."
    with page.figure(caption, 3.2 * (1 + (len(variables) > 3))) as figure:
        axes = charts.panels(figure, len(variables), 2 if len(variables) == 4 else 3)
        for axis, name in zip(axes, variables, strict=True):
            percent = 100 * wide(economy, name, "scenario") / (gdp if name in _OF_GDP else 1)
            charts.lines(axis, percent, (_RATES | _OF_GDP)[name])
        charts.legend(figure, axes, columns=4)


def add_ways_to_pay(page: Page, results: ResultTables, unit: str) -> None:
    for name, rows in results.financing.groupby("scenario", sort=False):
        table = by_way(rows)
        if unsolved := list(table.columns[table.isna().all()]):
            page.notes([f"'{name}' has no solution if it is paid for by: {', '.join(unsolved)}."])
        caption = f"Ways to pay for '{name}': gains in % of consumption for ever."
        if 1 < len(table) <= _MOST_HOUSEHOLDS:
            with page.figure(caption, 1.5 + 0.13 * table.size) as figure:
                axes = charts.panels(figure, 1)
                charts.bars(axes[0], table, "Gain, % of consumption for ever")
                charts.legend(figure, axes, columns=4)
        page.table(table.rename_axis("Household").reset_index(), f"{caption} {HOW_WAYS_COMPARE}")
        total = rows.groupby("way", sort=False)["equivalent_variation"].sum(min_count=1)
        table = total.rename_axis("Way to pay").reset_index(name="Gain")
        page.table(table, f"The same gains added up, as present values in {unit}")
