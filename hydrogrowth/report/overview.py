"""What each scenario changes, as one table near the top of a run's report."""

import numpy as np
import pandas as pd

from hydrogrowth.report import charts
from hydrogrowth.report.holdings import of_role, physical_water
from hydrogrowth.report.page import Page, number
from hydrogrowth.results.projects import METHODS
from hydrogrowth.results.results import ResultTables
from hydrogrowth.results.welfare import closure_caveat

MOST_DRAWN = 12  # scenarios


def add_overview(page: Page, results: ResultTables) -> None:
    study, data = results.study, results.study.file.data
    names, money = study.scenarios[1:], charts.sam_unit(data.money_unit, data.currency_name)
    if not names:
        return
    page.section("What each scenario changes")
    columns: dict[str, pd.Series] = {}
    if study.file.builds_on:
        columns["Against"] = pd.Series(map(results.reference, names), names)
    when = "" if study.is_static else f" in {study.years[-1]:g}"
    used = physical_water(results)
    for (name, unit), rows in used[used["year"] == study.years[-1]].groupby(["resource", "unit"]):
        totals = rows.groupby("scenario")["quantity"].sum(skipna=False)
        columns[f"Use of {name} ({unit}){when}, %"] = results.percent_change(totals).round(7)
    first = results.at([data.base_year])
    columns |= resource_changes(results, "water", *first)
    if not study.is_static and (of_role(results, first[0], "water")["quantity"] > 0).any():
        columns |= _largest_rent_change(results)
    columns |= resource_changes(results, "land", *first)
    last = results.economy[results.economy["year"] == study.years[-1]]
    gdp = results.percent_change(charts.wide(last, "real_gdp", "scenario").iloc[0])
    columns[f"{'Expected real' if study.file.has_risk else 'Real'} GDP{when}, %"] = gdp.round(7)
    gain, share = _welfare(results)
    columns |= {"Welfare, % of consumption": 100 * share, f"Welfare, {money}": gain}
    table = pd.DataFrame(columns).loc[names].replace([np.inf, -np.inf], np.nan)
    page.table(
        table.rename_axis("Scenario").reset_index(),
        f"Change from {results.against()}",
        {name: "+" for name in table if "%" in name or "Welfare" in name} | {"In the year": ".0f"},
        folded=False,
    )
    page.footnote(_how_to_read(results, table))
    for row in results.projects.itertuples():
        if row.method == METHODS[0] and np.isfinite([row.benefits, row.costs]).all():
            page.text(
                f"The project in '{row.scenario}' has benefits of {number(row.benefits)} and costs "
                f"of {number(row.costs)}, as present values in {money}. Its net benefit is "
                f"{number(row.net_benefit)}."
                + f" The way it is paid for changes welfare by a further {number(row.financing)}."
                * bool(abs(row.financing) > 0)
            )
    page.notes(results.caveats["welfare"])


def resource_changes(
    results: ResultTables, role: str, held: pd.DataFrame, economy: pd.DataFrame
) -> dict[str, pd.Series]:
    """From the base year's two tables: changes in what water or land is worth, by scenario."""
    study, base, columns = results.study, results.study.file.data.base_year, {}
    held = of_role(results, held, role)
    if study.is_static:
        totals = economy[economy["variable"] == f"{role}_rent"]
        label = f"Total rent of {role}, %"
        if (held["quantity"] > 0).any():
            changes = {name: _rent_change(results, held, name) for name in study.scenarios[1:]}
            columns[f"Rent of {role} per unit, %"] = pd.DataFrame(changes).iloc[0]
    else:
        totals, label = held, f"Value of {role} in {base}, %"
    totals = totals.groupby("scenario")["value"].sum(skipna=False)
    if totals.get("baseline", 0) > 0:
        change = results.percent_change(totals).replace([np.inf, -np.inf], np.nan)
        columns[label] = change.round(5) + 0.0
    return columns


def _largest_rent_change(results: ResultTables) -> dict[str, pd.Series]:
    """Water's, which shows a drought or a surprise that the base year's value does not."""
    sizes, years = {}, {}
    for name in results.study.scenarios[1 : MOST_DRAWN + 1]:
        paths = results.at(results.drawn_years(name), [results.reference(name), name])[0]
        change = _rent_change(results, of_role(results, paths, "water"), name)
        if change.notna().all():
            year = change.abs().round(3).idxmax()
            sizes[name], years[name] = change[year], np.floor(year) if change[year] else np.nan
    columns = {"Rent of water, largest change, %": sizes, "In the year": years}
    return {name: pd.Series(each, dtype=float) for name, each in columns.items()}


def _rent_change(results: ResultTables, held: pd.DataFrame, name: str) -> pd.Series:
    """By year, in percent: the rent for each unit, at the reference's quantities (Laspeyres)."""
    keys = ["year", "resource", "account"]
    before, after = (
        held[held["scenario"] == each].set_index(keys) for each in (results.reference(name), name)
    )
    weights = before["quantity"].dropna()
    old, new = (
        (each["rent"][weights.index] * weights).groupby("year").sum(skipna=False)
        for each in (before, after)
    )
    return (100 * (new / old.where(old > 0) - 1)).round(5)


def _welfare(results: ResultTables) -> tuple[pd.Series, pd.Series]:
    """By scenario, all households' gains added up: in money, and as a share of consumption."""
    welfare = results.welfare.set_index("scenario")
    gain = welfare["equivalent_variation"].groupby("scenario", sort=False).sum(skipna=False)
    if len(welfare) == len(gain):
        share = welfare["share_of_consumption"]
    elif results.study.is_static:
        rows = results.economy[results.economy["variable"] == "utility"]
        spent = rows[rows["account"].isin(welfare["account"])].groupby("scenario")["value"].sum()
        share = gain / spent[gain.index.map(results.reference)].to_numpy()
    else:
        share = gain / results.reference_spending.reshape(len(gain), -1).sum(1)
    is_noise = share.abs() < results.study.file.solver.tolerance / 10
    return gain.mask(is_noise, 0.0), share.mask(is_noise, 0.0)


def _how_to_read(results: ResultTables, table: pd.DataFrame) -> str:
    study = results.study
    weighted = "Rents per unit are averages, weighted by the quantities before the change."
    parts = [weighted] * any(name.startswith("Rent of") for name in table)
    if study.is_static:
        parts.append("Welfare is the households' equivalent variations for one year, added up.")
    else:
        if "In the year" in table:
            rent, end = (
                "expected rent" if study.file.has_risk else "rent",
                results.drawn_years()[-1],
            )
            parts.append(f"The largest change in the {rent} is sought up to {end:.0f}.")
            if len(table) > MOST_DRAWN:
                parts.append(f"It is given for the first {MOST_DRAWN} scenarios.")
        parts.append(
            f"A surprise cannot move values in {study.file.data.base_year}. Welfare is the "
            "equivalent variation over the infinite horizon: the permanent change in consumption "
            "that is as good as the scenario, and its present value."
        )
    closure = closure_caveat(study.structure.sets)
    is_noted = any(closure in note for note in results.caveats["welfare"])
    return " ".join(parts + [closure] * (not is_noted))
