"""The main results of a run, as the terminal and a notebook show them."""

from collections.abc import Iterator

import pandas as pd

from hydrogrowth.report.charts import sam_unit
from hydrogrowth.report.holdings import base_year, water_first
from hydrogrowth.report.overview import resource_changes
from hydrogrowth.report.summary import Part
from hydrogrowth.results.appraisal import SOCIAL_PRICE
from hydrogrowth.results.financing import by_way
from hydrogrowth.results.first_year import with_sam_rents
from hydrogrowth.results.projects import HOW_IT_IS_APPRAISED, readable
from hydrogrowth.results.ranges import range_text
from hydrogrowth.results.results import ResultTables
from hydrogrowth.results.risk import RiskTables
from hydrogrowth.results.welfare import other_spending_table


def main_results(results: ResultTables) -> Iterator[Part]:
    """What water and land are worth, each scenario's welfare, and who gains."""
    study, data = results.study, results.study.file.data
    currency, unit = data.currency_name, sam_unit(data.money_unit, data.currency_name)
    held = base_year(results).dropna(subset=["rent", "value"], how="all")
    if not study.is_static:
        yield from _headline(results)
    if len(held):
        columns = ["resource", "account", "unit", "sam_rent", "rent", "price", "value"]
        table = with_sam_rents(held, results.first_year)[columns].dropna(axis=1, how="all")
        per_unit = " and ".join(name for name in ("rent", "price") if name in table)
        units = [f"{per_unit} in {currency} a unit"] if per_unit else []
        units += [f"value in {unit}"] if "value" in table else []
        is_taxed = "income_tax_rate" in held and held["income_tax_rate"].any()
        table = table.rename(columns={"sam_rent": "rent in the SAM"})
        units += ["prices and values after income tax"] * bool(is_taxed)
        yield f"{data.base_year}: {', '.join(units)}", table
    yield from _risk(results)
    if len(results.reservoirs):
        error = results.accuracy["error"].max()
        title = f"Reservoirs: one more unit of capacity is worth capacity_value, in {currency}"
        yield title, results.reservoirs
        if study.file.has_risk:
            yield f"Rents and prices are accurate to {error:.0e} or better."
    if len(welfare := results.welfare):
        noise = study.file.solver.tolerance / 10
        if "welfare_error" in results.accuracy:  # which is stated, and far below a loose tolerance
            noise = min(noise, 1e-9)
        above_noise = welfare["share_of_consumption"].abs() > noise
        gain = welfare["equivalent_variation"] * above_noise
        table = gain.groupby(welfare["scenario"], sort=False).agg(
            lambda each: each.sum(skipna=False)
        )
        table = table.to_frame(f"welfare, {unit}")
        gdp = results.economy[results.economy["variable"] == "real_gdp"]
        gdp = gdp[gdp["year"] == study.years[-1]].set_index("scenario")["value"]
        change = results.percent_change(gdp)
        expected = "expected " * study.file.has_risk
        table[f"{expected}real GDP in {study.years[-1]:g}, %"] = change.round(6) + 0.0
        water = resource_changes(results, "water", *results.at([data.base_year]))
        for place, (name, column) in enumerate(water.items()):
            table.insert(place, name.lower(), column)
        other = other_spending_table(welfare)
        title = f"Change from {results.against()}"
        if study.file.builds_on:
            table.insert(0, "against", table.index.map(results.reference))
        yield title, table.join(other.loc[:, other.any()]).reset_index()
    if not study.is_static:
        yield from _appraisal(results, unit)


def _total_values(results: ResultTables) -> tuple[str, pd.DataFrame]:
    """A title and a table: each resource's value, with its range over the assumed numbers."""
    data = results.study.file.data
    columns = {"value": "value", "value_low": "low", "value_high": "high"}
    held = water_first(results, results.ranges) if len(results.ranges) else base_year(results)
    totals = held.groupby("resource", sort=False)[[name for name in columns if name in held]]
    totals = totals.agg(lambda each: each.sum(skipna=False))
    title = f"Total value in {data.base_year}, in {sam_unit(data.money_unit, data.currency_name)}"
    return title, totals.rename(columns=columns).reset_index()


def _headline(results: ResultTables) -> Iterator[Part]:
    """What water and land are worth in all, how sure that is, and the interest rate behind it."""
    data = results.study.file.data
    if len(results.resources):
        yield _total_values(results)
    if len(results.ranges):
        yield range_text(results.study, results.ranges)
    first = results.at([data.base_year], ["baseline"])[1].set_index("variable")["value"]
    sam, model = results.first_year.iloc[0][["sam", "model"]]
    saves = f" The first year saves {model:.1%} of GDP, where the SAM has {sam:.1%}." * (
        float(abs(model - sam)) > 5e-4
    )
    yield (
        f"The interest rate is {first['interest_rate']:.2%} in {data.base_year}, and "
        f"{results.long_run.interest_rate:.2%} in the long run.{saves}"
    )


def _risk(results: ResultTables) -> Iterator[Part]:
    """The baseline's prices by regime and by class, and the cost of risk, if it has them."""
    currency = results.study.file.data.currency_name

    def prices(table: pd.DataFrame, *rows: str) -> pd.DataFrame:
        table = water_first(results, table[table["scenario"] == "baseline"].dropna(subset="price"))
        if isinstance(results, RiskTables) and len(exposed := results.exposed.merge(table)):
            table = exposed
        wide = table.pivot_table("price", list(rows), "regime", sort=False)
        return wide.add_prefix("price, ").reset_index()

    if isinstance(results, RiskTables) and results.regimes["price"].notna().any():
        title = f"Prices by regime where risk matters most, in {currency} a unit always delivered"
        yield title, prices(results.regimes, "resource", "account")
    if len(results.rights):
        table = prices(results.rights, "resource", "account", "class")
        if isinstance(results, RiskTables):
            table = table.merge(results.reliability.query("scenario == 'baseline'"))
            table = table.drop(columns=["scenario", "mean_delivery"])
        yield f"Prices by class, in {currency} a nominal unit", table
    if isinstance(results, RiskTables) and len(cost := results.risk_cost):
        table = cost[["scenario"]].assign(
            **{"% of consumption": 100 * cost["share_of_consumption"]}
        )
        yield "The cost of risk itself", table


def _appraisal(results: ResultTables, unit: str) -> Iterator[Part]:
    """Who gains, what projects are worth, and the baseline's social prices."""
    if len(results.gains):
        gains = results.gains.set_index(["scenario", "account"])
        percent = 100 * gains["share_of_consumption"]
        table = percent.unstack("scenario", sort=False).round(7) + 0.0
        yield "Gain, % of consumption for ever", table.rename_axis("household").reset_index()
    if len(results.projects):
        figures = results.projects.drop(columns=["benefits_of", "reference"], errors="ignore")
        yield f"Projects: present values in {unit}", readable(figures)
        for name, shocks in results.projects.groupby("scenario", sort=False)["benefits_of"]:
            against, counted = results.reference(str(name)), shocks.iloc[0]
            yield f"'{name}' is set against '{against}'. Its benefits are those of: {counted}."
        yield HOW_IT_IS_APPRAISED
        for name, rows in results.financing.groupby("scenario", sort=False):
            title = f"Ways to pay for '{name}': gain, % of consumption for ever"
            yield title, by_way(rows).round(7).reset_index()
    if results.shows_social_prices and len(prices := results.social_prices.dropna(subset="price")):
        prices = water_first(results, prices[prices["scenario"] == "baseline"])
        table = prices[["resource", "account", "unit", "price", "social_price"]]
        yield (
            "Social prices in the baseline",
            table.rename(columns={"social_price": "social price"}),
        )
        yield SOCIAL_PRICE
