"""The baseline economy of a growth study: its path, its balance sheet and its phase diagram."""

import numpy as np
import pandas as pd

from hydrogrowth.report import charts
from hydrogrowth.report.charts import MOST_LINES, TOTALS, wide
from hydrogrowth.report.holdings import ROLES
from hydrogrowth.report.page import Page
from hydrogrowth.report.phase import add_phase_diagram
from hydrogrowth.report.structural_change import add_structural_change
from hydrogrowth.results.results import ResultTables

_GROWTH_YEARS = 20  # years over which sectors' growth is compared


def add_economy(page: Page, results: ResultTables) -> None:
    economy = results.at(results.drawn_years(), ["baseline"])[1]
    _economy(page, results, economy)
    add_phase_diagram(page, results)
    add_structural_change(page, results, economy)


def _economy(page: Page, results: ResultTables, economy: pd.DataFrame) -> None:
    base, growth = results.study.file.data.base_year, results.long_run
    years = wide(economy, "gdp").index
    trend = pd.Series([results.levels(year).trend for year in years], years)

    def detrended(table: pd.DataFrame) -> pd.DataFrame:
        return 100 * table.div(trend, axis=0) / table.iloc[0].where(table.iloc[0] > 0)

    page.section("The economy")
    page.text(f"The half-life of the transition is {growth.half_life:.1f} years.")
    totals = {"capital": "capital", "real GDP": "real_gdp", "consumption": "real_consumption"}
    prices = wide(economy, "price")
    moving = (prices / prices.iloc[0] - 1).abs().max().nlargest(6)
    prices = prices[
        [name for name in prices if name in moving.index and moving[name] > 1e-9]
        or prices.columns[:1]
    ]
    with page.figure(
        "Real totals per effective worker, the interest rate, and the prices that move most "
        "against the numeraire.",
        3.4,
    ) as figure:
        axes = charts.panels(figure, 3)
        table = pd.DataFrame(
            {name: wide(economy, variable)[""] for name, variable in totals.items()}
        )
        charts.lines(axes[0], detrended(table), f"Per effective worker, {base} = 100", TOTALS)
        rate = wide(economy, "interest_rate")
        charts.lines(axes[1], 100 * rate, "Interest rate, % a year", {"": "#444444"})
        charts.lines(axes[2], 100 * prices / prices.iloc[0], f"Prices, {base} = 100")
        charts.legend(figure, axes[::2], columns=3)

    output = wide(economy, "output")
    later = results.at([base + _GROWTH_YEARS], ["baseline"])[1]
    ratio = wide(later, "output").iloc[0] / output.iloc[0].where(output.iloc[0] > 0)
    rates = (100 * (ratio ** (1 / _GROWTH_YEARS) - 1)).dropna()
    unusual = (rates - 100 * np.expm1(growth.trend)).abs().nlargest(20).index
    rates = rates[rates.index.isin(unusual)].sort_values(ascending=False)
    shown = (
        f" The {len(rates)} of {output.shape[1]} sectors furthest from it are shown."
        if output.shape[1] > 20
        else ""
    )
    caption = (
        f"Sector growth. All sectors reach the long-run rate, which is the vertical line.{shown}"
    )
    with page.figure(caption, max(2.8, 0.9 + 0.2 * len(rates))) as figure:
        axes = charts.panels(figure, 2)
        charts.bars(
            axes[0], rates.to_frame(), f"Output growth {base}-{base + _GROWTH_YEARS}, % a year"
        )
        axes[0].axvline(100 * np.expm1(growth.trend), color="#444444", linewidth=1)
        title = f"Output per effective worker, {base} = 100"
        charts.lines(axes[1], detrended(output[rates.index]), title)
        # The bars are the lines' key.
        for bar, line in zip(axes[0].patches, axes[1].lines, strict=True):
            dashed = line.get_linestyle() != "-"
            bar.set(facecolor=line.get_color(), edgecolor="white", hatch="///" if dashed else "")
    _other_stocks(page, economy)
    add_balance_sheet(page, results)


def _other_stocks(page: Page, economy: pd.DataFrame) -> None:
    if (economy["variable"] == "tobins_q").any():
        with page.figure(
            "Tobin's q: the worth of installed capital over its replacement cost.", 2.8
        ) as figure:
            axes = charts.panels(figure, 1)
            charts.lines(
                axes[0], wide(economy, "tobins_q").iloc[:, :MOST_LINES], "Tobin's q, a ratio"
            )
            charts.legend(figure, axes)


def add_balance_sheet(page: Page, results: ResultTables) -> None:
    data = results.study.file.data
    economy = results.at([data.base_year])[1]
    rows = economy[economy["variable"] == "wealth"]
    rows = rows[~rows["account"].str.endswith("_debt")]  # which are 0 in the base year
    table = rows.pivot(index="scenario", columns="account", values="value")
    table = table.loc[results.study.scenarios, list(dict.fromkeys([*ROLES, *rows["account"]]))]
    table = table.mask(table.abs() < 1e-9 * table.abs().max(axis=None), 0)
    table = table.assign(total=table.sum(axis=1)).reset_index().rename(columns=str.capitalize)
    unit = charts.sam_unit(data.money_unit, data.currency_name)
    page.table(
        table,
        f"The balance sheet in {data.base_year}, in {unit}. "
        "Human wealth is the present value of wages. All are after income tax. Transfers are "
        "taxes and charges handed back, less public spending, plus what comes from abroad. The "
        "total pays for all future consumption.",
    )
