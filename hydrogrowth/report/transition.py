"""The baseline of a growth study: values, the economy's path, and the phase diagram."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hydrogrowth.report import charts
from hydrogrowth.report.charts import MOST_LINES, wide
from hydrogrowth.report.main_results import total_values
from hydrogrowth.report.page import Page, number
from hydrogrowth.report.phase import add_phase_diagram
from hydrogrowth.report.structural_change import add_structural_change
from hydrogrowth.results.first_year import with_sam_rents
from hydrogrowth.results.ranges import range_text
from hydrogrowth.results.results import ResultTables

_GROWTH_YEARS = 20  # years over which sectors' growth is compared


def by_resource(held: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """The rows of each resource and unit that have a quantity, for its most valuable holders."""
    for (resource, unit), rows in held.dropna(subset="rent").groupby(
        ["resource", "unit"], sort=False
    ):
        largest = rows.groupby("account")["value"].first().nlargest(MOST_LINES).index
        yield str(resource), str(unit), rows[rows["account"].isin(largest)]


def add_baseline(page: Page, results: ResultTables) -> None:
    held, economy = results.at(results.drawn_years(), ["baseline"])
    _headlines(page, results, held, economy)
    add_ranges(page, results)
    page.notes(results.caveats["first_year"])
    if len(held):
        _values(page, results, held)
    else:
        page.notes(results.caveats["values"])
    _economy(page, results, economy)
    add_phase_diagram(page, results)
    add_structural_change(page, results, held, economy)


def add_ranges(page: Page, results: ResultTables) -> None:
    """The range of each resource's total value, if the study marks numbers as assumed."""
    if len(results.ranges):
        title, table = total_values(results)
        page.table(
            table.rename(columns=str.capitalize),
            f"{title}. {range_text(results.study, results.ranges)}",
        )


def _headlines(
    page: Page, results: ResultTables, held: pd.DataFrame, economy: pd.DataFrame
) -> None:
    data, steady = results.study.file.data, results.long_run
    wealth, gdp = wide(economy, "wealth").iloc[0], wide(economy, "gdp").iloc[0, 0]
    cards = []
    for role in ("water", "land"):
        if results.study.structure.sets.active(role) and np.isfinite(wealth[role]):
            value, unit = charts.money(wealth[role], data.money_unit, data.currency_name)
            share = number(100 * wealth[role] / gdp, 3)
            cards.append(
                (f"Value of {role} in {data.base_year}", value, f"{unit}, {share}% of GDP")
            )
    first, last = wide(economy, "interest_rate").iloc[0, 0], steady.interest_rate
    cards.append(
        (f"Interest rate in {data.base_year}", f"{first:.2%}", f"{last:.2%} in the long run")
    )
    cards.append(("Half-life of the transition", f"{steady.half_life:.1f}", "years"))
    page.headlines(cards)


def _values(page: Page, results: ResultTables, held: pd.DataFrame) -> None:
    data = results.study.file.data
    currency, unit = (
        data.currency_name,
        charts.sam_unit(data.money_unit, data.currency_name),
    )
    page.section("Land and water")
    is_slowed = any(shock.kind == "slowdown" for shock in results.study.file.baseline.shocks)
    slowed = " outside the baseline's slowdown" * is_slowed
    page.text(
        "The shadow rent is what one more unit adds to production in a year. The shadow price is "
        "the present value of those rents for ever: the worth of a permanent right. Both assume "
        f"that land and water grow more productive as fast as the economy{slowed}, which in the "
        f"long run is {results.long_run.trend:.3%} a year. Both are in the prices of the base "
        "year's numeraire."
    )
    if results.study.file.aquifers:
        page.text("For water from an aquifer, both are net of the rise in the cost of pumping it.")
    page.notes(results.caveats["values"])
    first = with_sam_rents(held[held["year"] == data.base_year], results.first_year)
    table = first[["resource", "account", "quantity", "unit", "sam_rent", "rent", "price", "value"]]
    names = ["Resource", "Account", "Quantity", "Unit", "Rent in the SAM"]
    names.append(f"Rent, {currency} a unit a year")
    table = table.set_axis([*names, f"Price, {currency} a unit", f"Value, {unit}"], axis=1)
    blank = " Without a quantity, only the value is known." if first["use"].isna().any() else ""
    page.table(table, f"Shadow rents, shadow prices and values in {data.base_year}.{blank}")
    for resource, physical, rows in list(by_resource(held))[:6]:
        every = held[(held["resource"] == resource) & (held["unit"] == physical)][
            "account"
        ].nunique()
        shown = (
            f", for the {MOST_LINES} most valuable of {every} holdings"
            if every > MOST_LINES
            else ""
        )
        with page.figure(f"The shadow rent and shadow price of {resource}{shown}.") as figure:
            axes = charts.panels(figure, 2)
            for axis, measure, period in zip(axes, ("rent", "price"), (" a year", ""), strict=True):
                table = rows.pivot(index="year", columns="account", values=measure)[
                    rows["account"].unique()
                ]
                title = (
                    f"{charts.short(resource, 20)}: {measure}, {currency} per {physical}{period}"
                )
                charts.lines(axis, table, title)
                charts.logarithmic(axis, table)
            charts.legend(figure, axes)


def _economy(page: Page, results: ResultTables, economy: pd.DataFrame) -> None:
    base, growth = results.study.file.data.base_year, results.long_run
    years = wide(economy, "gdp").index
    trend = pd.Series([results.levels(year).trend for year in years], years)

    def detrended(table: pd.DataFrame) -> pd.DataFrame:
        return 100 * table.div(trend, axis=0) / table.iloc[0].where(table.iloc[0] > 0)

    page.section("The economy")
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
        charts.lines(axes[0], detrended(table), f"Per effective worker, {base} = 100")
        charts.lines(axes[1], 100 * wide(economy, "interest_rate"), "Interest rate, % a year")
        charts.lines(axes[2], 100 * prices / prices.iloc[0], f"Prices, {base} = 100")
        for axis in axes[::2]:
            axis.legend(loc="upper left", bbox_to_anchor=(0, -0.1))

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
            charts.lines(axes[0], wide(economy, "tobins_q").iloc[:, :MOST_LINES], "Tobin's q")
            charts.legend(figure, axes)


def add_balance_sheet(page: Page, results: ResultTables) -> None:
    data = results.study.file.data
    economy = results.at([data.base_year])[1]
    rows = economy[economy["variable"] == "wealth"]
    rows = rows[~rows["account"].str.endswith("_debt")]  # which are 0 in the base year
    table = rows.pivot(index="scenario", columns="account", values="value")
    table = table.loc[results.study.scenarios, rows["account"].unique()]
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
