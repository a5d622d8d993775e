"""The results of a static study."""

import pandas as pd

from hydrogrowth.report import charts
from hydrogrowth.report.page import Page
from hydrogrowth.report.scenarios import add_other_spending, add_trades
from hydrogrowth.results.results import ResultTables

TOTALS = {
    "real_gdp": "Real GDP at factor cost",
    "real_market_gdp": "Real GDP at market prices",
    "gdp": "Factor income",
    "market_gdp": "GDP at market prices, from incomes",
    "expenditure_gdp": "GDP at market prices, from spending",
    "real_consumption": "Real consumption",
    "investment": "Investment spending",
    "government": "Government spending",
    "real_investment": "Real investment",
    "real_government": "Real government purchases",
    "foreign_saving": "Foreign saving, in foreign currency",
    "cpi": "Consumer prices",
    "exchange_rate": "Exchange rate",
}
_MOST_BARS = 20


def add_scenarios(page: Page, results: ResultTables) -> None:
    for name in results.study.scenarios[1:]:
        _scenario(page, results, name)


def add_economy(page: Page, results: ResultTables) -> None:
    data = results.study.file.data
    page.section("The economy")
    economy = results.economy[results.economy["scenario"] == "baseline"]
    gdp = charts.wide(economy, "market_gdp").iloc[0, 0]
    amount = " ".join(charts.money(gdp, data.money_unit, data.currency_name))
    page.text(f"GDP in {data.base_year} is {amount}, at market prices.")
    added = economy[economy["variable"] == "value_added"].set_index("account")["value"]
    largest = (100 * added / added.sum()).nlargest(_MOST_BARS)
    shown = f": the {_MOST_BARS} largest of {len(added)}" if len(added) > _MOST_BARS else ""
    with page.figure(f"Value added by activity{shown}.", 0.9 + 0.2 * len(largest)) as figure:
        charts.bars(charts.panels(figure, 1)[0], largest.to_frame(), "Share of value added, %")


def _scenario(page: Page, results: ResultTables, name: str) -> None:
    data = results.study.file.data
    unit = charts.sam_unit(data.money_unit, data.currency_name)
    changes = results.changes[
        (results.changes["scenario"] == name) & (results.changes["resource"] == "")
    ]
    page.section(f"Scenario '{name}'")
    totals = changes[changes["variable"].isin(list(TOTALS))].drop_duplicates("variable")
    totals = totals.set_index("variable").reindex(
        [v for v in TOTALS if v in set(totals["variable"])]
    )
    table = totals[["baseline", "exact", "exact_percent", "linear_percent"]].rename(index=TOTALS)
    table = table.set_axis(["Baseline", "Scenario", "Exact, %", "Linear, %"], axis=1)
    has_linear = changes["linear"].notna().any()
    # A small shock to a large economy needs more decimals, or every total would read as zero.
    is_small = 1e-7 < abs(totals.loc["real_gdp", "exact_percent"]) < 0.005
    percent_format = "+z.6f" if is_small else "+z.4f"
    linear = (
        "Linear is the one-step (Johansen) answer."
        if has_linear
        else "This scenario has no linear answer."
    )
    page.table(
        table.dropna(axis=1, how="all").rename_axis("").reset_index(),
        f"Totals in {unit}, and price indices. {linear}",
        dict.fromkeys(["Exact, %", "Linear, %"], percent_format),
    )

    def percent(variable: str) -> pd.DataFrame:
        rows = changes[changes["variable"] == variable].set_index("account")
        both = (
            rows[["exact_percent", "linear_percent"]].set_axis(["exact", "linear"], axis=1).round(8)
        )
        moved = both["exact"].dropna().abs().nlargest(_MOST_BARS).index
        return both.loc[moved].sort_values("exact", ascending=False).dropna(axis=1, how="all")

    prices = percent("factor_price")
    rank = {"water": 0, "land": 1}
    roles = results.study.tables.role
    drawn = {
        "Factor prices, % change": prices.sort_index(
            key=lambda names: names.map(lambda n: rank.get(roles.get(n, ""), 2)), kind="stable"
        ),
        "Output, % change": percent("output"),
    }
    drawn = {title: table for title, table in drawn.items() if not table.empty}
    rows = max(map(len, drawn.values()))
    many = f" At most the {_MOST_BARS} largest changes are shown." if rows == _MOST_BARS else ""
    caption = f"Scenario '{name}': change from {results.against(name)}.{many}"
    with page.figure(caption, 1.2 + 0.22 * rows) as figure:
        axes = charts.panels(figure, len(drawn))
        for axis, (title, table) in zip(axes, drawn.items(), strict=True):
            charts.bars(axis, table, title)
        charts.legend(figure, axes, columns=2)

    welfare = results.welfare[results.welfare["scenario"] == name]
    table = pd.DataFrame(
        {
            "Household": welfare["account"],
            f"Equivalent variation, {unit}": welfare["equivalent_variation"],
            "% of consumption": 100 * welfare["share_of_consumption"],
        }
    )
    caption = "Welfare by household, from its own consumption and not the government's"
    if len(regions := results.regions) and (regions["residents_percent"].abs() > 1e-7).any():
        caption += ", migrants included. Regions, below, has it per head"
    page.table(table, caption, {"% of consumption": percent_format}, folded=len(table) > 10)
    add_other_spending(page, results, [name])
    _parts(page, results, name, totals["baseline"], percent_format)
    add_trades(page, results, name)


def _parts(page: Page, results: ResultTables, name: str, baseline: pd.Series, spec: str) -> None:
    parts = results.decomposition
    if parts.empty or (parts := parts[parts["scenario"] == name])["shock"].nunique() < 2:
        return
    shown = ["real_gdp", "real_consumption", "investment", "cpi"]
    rows = parts[parts["variable"].isin(shown)]
    table = rows.pivot(index="shock", columns="variable", values="contribution").loc[
        rows["shock"].unique(), shown
    ]
    table = (100 * table / baseline[shown].where(baseline[shown] != 0)).rename(columns=TOTALS)
    table = pd.concat([table, table.sum().to_frame("All shocks").T])
    caption = "What each shock contributes, in % of the baseline. The parts add up exactly."
    page.table(
        table.rename_axis("Shock").reset_index(), caption, dict.fromkeys(table.columns, spec)
    )
