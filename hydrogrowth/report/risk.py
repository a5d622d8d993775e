"""The baseline of a study under risk: prices by regime and by class, and what may lie ahead."""

from typing import Any

import numpy as np
import pandas as pd

from hydrogrowth.report import charts
from hydrogrowth.report.holdings import base_year, water_first
from hydrogrowth.report.page import COLOURS, Page
from hydrogrowth.report.storage import add_storage
from hydrogrowth.results.results import ResultTables
from hydrogrowth.results.risk import RiskTables

_MOST_HOLDINGS, _MOST_FANS = 10, 3
_HOLDING = ["resource", "account"]
_NAMES = {"scenario": "Scenario", "resource": "Resource", "account": "Account", "class": "Class"}


def add_risk(page: Page, results: RiskTables) -> None:
    held = base_year(results)
    _regimes(page, results, held)
    add_rights(page, results)
    add_storage(page, results)
    _premia(page, results)
    _fans(page, results, held)


def accuracy_text(results: ResultTables) -> str:
    if results.solutions["baseline"].coarser:
        return (
            "Solved by collocation in capital and in time, and by upwind differences in the stock "
            "of water. The error is the largest relative gap in rents and prices to a solution on "
            "half as many levels of water. The least and the most capital are multiples of the "
            "base year's."
        )
    return (
        "Solved by collocation in capital, and in time where shocks have dates, to a relative "
        f"tolerance of {results.study.file.solver.tolerance:g}. The error is estimated between the "
        "solver's nodes. These cover the stocks that capital can reach, from the least to the "
        "most, as multiples of the base year's."
    )


def _currency(results: ResultTables) -> str:
    return results.study.file.data.currency_name


def _baseline(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["scenario"] == "baseline"]


def _wide(table: pd.DataFrame, rows: list[str], columns: str, values: str) -> pd.DataFrame:
    """As `pivot`, but in the table's own order."""
    order = pd.MultiIndex.from_frame(table[rows].drop_duplicates())
    return table.pivot(index=rows, columns=columns, values=values).loc[
        order, table[columns].unique()
    ]


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename_axis(index=lambda name: _NAMES.get(name, name)).reset_index()


def _exposed_bars(table: pd.DataFrame, results: RiskTables, columns: str, values: str) -> Any:
    """The baseline's rows for the holdings that risk moves most, with a column for each bar."""
    rows = results.exposed.merge(_baseline(table))
    found = _wide(rows, _HOLDING, columns, values).head(_MOST_HOLDINGS)
    labels = [f"{resource} of {account}" for resource, account in found.index]
    return found.droplevel(0) if rows["resource"].nunique() == 1 else found.set_axis(labels)


def _against_first(table: pd.DataFrame) -> pd.DataFrame:
    return 100 * table.div(table.iloc[:, 0].where(table.iloc[:, 0] > 0), axis=0)


def _regimes(page: Page, results: RiskTables, held: pd.DataFrame) -> None:
    currency, base = _currency(results), results.study.file.data.base_year
    page.section("Regimes")
    names = ["Scenario", "Regime", "Share of time", "Mean spell, years"]
    page.table(
        results.spells.set_axis(names, axis=1),
        "The regimes in the long run. One without a mean spell is never left.",
        {names[2]: ".1%", names[3]: ".2f"},
    )
    if held["rent"].isna().all():
        return
    rows = results.regimes.dropna(subset="rent").merge(held[[*_HOLDING, "unit"]])
    rows = water_first(results, rows)
    drawn = {name: _exposed_bars(rows, results, "regime", name) for name in ("rent", "price")}
    caption = f"The holdings that the regimes move most, at the capital of {base}."
    with page.figure(caption, 1.2 + 0.14 * drawn["rent"].size) as figure:
        axes = charts.panels(figure, 2, sharey=True)
        for axis, (name, table) in zip(axes, drawn.items(), strict=True):
            title = f"{name.capitalize()}, {charts.name_of(table.columns[0])} = 100"
            charts.bars(axis, _against_first(table), title)
        charts.legend(figure, axes)
    for part, folded in ((_baseline(rows), None), (rows[rows["scenario"] != "baseline"], True)):
        keys = ["scenario"] * bool(folded) + [*_HOLDING, "unit"]
        if len(part):
            table = pd.concat(
                [
                    _wide(part, keys, "regime", measure).add_prefix(f"{measure.capitalize()}, ")
                    for measure in ("rent", "price")
                ],
                axis=1,
            )
            page.table(
                _shown(table).rename(columns={"unit": "Unit"}),
                f"Rents a year and prices by regime{' in the scenarios' * bool(folded)}, in "
                f"{currency} a unit, at the capital of {base}",
                folded=folded,
            )


def add_rights(page: Page, results: ResultTables) -> None:
    """The classes of rights of a growth study, with or without risk."""
    if results.rights.empty:
        return
    rights, currency = water_first(results, results.rights), _currency(results)
    base = results.study.file.data.base_year
    page.section("Rights by seniority")
    page.text(
        "Each class is served in full before the next gets any. Its price is the present value of "
        "what it delivers, times the rent at that time, for one nominal unit."
    )
    first = rights[rights["regime"] == rights["regime"].iloc[0]]
    if isinstance(results, RiskTables):
        if len(exposed := results.exposed.merge(rights)):
            _class_bars(page, results, first)
            if len(exposed) < len(rights):
                page.text("These are the holdings that the regimes move most. rights.csv has all.")
            rights, first = exposed, results.exposed.merge(first)
        keys = [*_HOLDING, "class"]
        table = pd.concat(
            [
                _wide(_baseline(rights), keys, "regime", measure).add_prefix(f"{name}, ")
                for measure, name in (("delivery", "Delivery"), ("price", "Price"))
            ],
            axis=1,
        )
        shares = {name: ".0%" for name in table if name.startswith("Delivery")}
        caption = f"The baseline's deliveries, and prices in {currency} a nominal unit, by regime"
        page.table(_shown(table), caption, shares)
    if not isinstance(results, RiskTables) or len(results.study.scenarios) > 1:
        page.table(
            _shown(_wide(first, [*_HOLDING, "class"], "scenario", "price")),
            f"Each class's price in {base} by scenario, in {currency} a nominal unit",
        )


def _class_bars(page: Page, results: RiskTables, first: pd.DataFrame) -> None:
    prices = _exposed_bars(first, results, "class", "price")
    served = _exposed_bars(results.reliability, results, "class", "reliability")
    caption = (
        f"Each class's price in {results.study.file.data.base_year}, and the share of time in "
        "which it is served in full."
    )
    with page.figure(caption, 1.2 + 0.14 * prices.size) as figure:
        axes = charts.panels(figure, 2, sharey=True)
        charts.bars(axes[0], 100 * prices.div(prices.max(axis=1), axis=0), "Price, highest = 100")
        charts.bars(axes[1], 100 * served, "Reliability, %")
        charts.legend(figure, axes)


def _premia(page: Page, results: RiskTables) -> None:
    data, currency = results.study.file.data, _currency(results)
    page.section("What risk costs")
    table = results.exposed.merge(_baseline(results.risk_premia)).drop(columns="scenario")
    names = [f"Price, {currency} a unit", "Expected rents at the safe rate", "Premium, % a year"]
    if len(table):
        page.table(
            table.assign(premium=100 * table["premium"]).set_axis(
                ["Resource", "Account", "Class", *names], axis=1
            ),
            f"Risk premia in {data.base_year}: what must be added to the safe rate of interest for "
            "expected rents to be worth the price. A premium is negative where a right pays most "
            "in hard times, and so insures its owner. Owners here share all risks with the whole "
            "economy, so a farmer who cannot would ask for larger premia.",
            {names[2]: "+z.5f"},
        )
    if len(cost := results.risk_cost):
        unit = charts.sam_unit(data.money_unit, data.currency_name)
        page.table(
            cost.assign(share_of_consumption=100 * cost["share_of_consumption"]).set_axis(
                ["Scenario", "% of consumption", f"Present value, {unit}"], axis=1
            ),
            "The cost of risk itself: what people would give up to have the long-run average of "
            "every shock for certain, before they know which regime comes first. It leaves out "
            "the cost of having less water on average.",
        )
    page.notes(results.caveats["risk"])


def _fan(axis: Any, rows: pd.DataFrame, mean: pd.Series, title: str) -> None:
    for low, high, shade, label in (("p5", "p95", 0.18, "90%"), ("p25", "p75", 0.35, "50%")):
        style = {"color": COLOURS[0], "alpha": shade, "linewidth": 0}
        axis.fill_between(rows.index, rows[low], rows[high], label=f"{label} of histories", **style)
    table = pd.DataFrame({"median": rows["p50"], "expected": mean})
    charts.lines(axis, table, title)
    low, high = min(rows["p5"].min(), mean.min()), max(rows["p95"].max(), mean.max())
    margin = max(0.05 * (high - low), 1e-3 * abs(high), 1e-12)
    axis.set_ylim(low - margin, high + margin)


def _fans(page: Page, results: RiskTables, held: pd.DataFrame) -> None:
    risk: Any = results.study.file.risk
    years, currency = results.drawn_years(), _currency(results)
    fans, (expected, economy) = results.quantiles_at(years), results.at(years, ["baseline"])
    fans = fans.set_index([*_HOLDING, "variable", "year"]).sort_index()
    page.section("What may lie ahead")
    chosen = results.exposed.merge(held).head(_MOST_FANS)
    caption = (
        f"The baseline over {risk.histories:,} simulated histories, with seed {risk.seed}. The "
        "expected path is solved exactly. Real totals are shown against it."
    )
    with page.figure(caption, 6.8 if len(chosen) else 2.8) as figure:
        grid = figure.subplots(1 + 2 * bool(len(chosen)), _MOST_FANS, squeeze=False)
        for axes, measure in zip(grid[:-1], ("rent", "price"), strict=False):
            for axis, holding in zip(axes, chosen.itertuples(), strict=False):
                key = holding.resource, holding.account
                mean = expected[(expected[_HOLDING] == list(key)).all(axis=1)].set_index("year")[
                    measure
                ]
                title = (
                    f"{measure.capitalize()} of {charts.name_of(key[0])}\n{charts.name_of(key[1])}"
                )
                _fan(axis, fans.loc[*key, measure], mean, title)
                axis.set_ylabel(f"{currency} per {holding.unit}{' a year' * (measure == 'rent')}")
            for unused in axes[len(chosen) :]:
                unused.set_visible(False)
        totals = {"real_gdp": "Real GDP", "real_consumption": "Consumption", "capital": "Capital"}
        for axis, (variable, title) in zip(grid[-1], totals.items(), strict=True):
            mean = charts.wide(economy, variable)[""]
            gaps = 100 * (fans.loc["", "", variable].div(mean, axis=0) - 1)
            _fan(axis, gaps, 0 * mean, f"{title}, % from expected")
        charts.legend(figure, np.ravel(grid), columns=4)
