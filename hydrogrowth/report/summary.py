"""Short summaries of a study and of its results, for the terminal and for notebooks."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hydrogrowth.report.charts import sam_unit
from hydrogrowth.report.page import Page
from hydrogrowth.study.data import StudyData

if TYPE_CHECKING:  # showing a study must not load JAX
    from hydrogrowth.results.results import ResultTables

_MOST_ROWS = 24


def basis(study: StudyData) -> str:
    """The kind of model, the base year and the unit of money."""
    data = study.file.data
    kind = "Comparative-static CGE" if study.is_static else "Ramsey growth model"
    unit = sam_unit(data.money_unit, data.currency)
    return f"{kind}, base year {data.base_year}. Totals are in {unit}."


def study_summary(study: StudyData) -> Page:
    page = Page(study.title, basis(study))
    roles = Counter(study.tables.role.values())
    regions = set(filter(None, study.tables.region.values()))
    page.bullets(
        [
            f"Accounts: {', '.join(f'{count} {role}' for role, count in roles.items())}.",
            *([f"Regions: {len(regions)}."] if regions else []),
            f"Scenarios: {', '.join(study.scenarios)}.",
            f"Reported years: {', '.join(f'{year:g}' for year in study.years)}.",
        ]
    )
    page.notes(study.notes)
    return page


def tables_summary(study: StudyData, tables: dict[str, pd.DataFrame], notes: list[str]) -> Page:
    """A few tables by their captions, with the long ones folded, and then the notes."""
    page = Page(study.title, basis(study))
    for caption, table in tables.items():
        page.table(table, caption, folded=len(table) > _MOST_ROWS)
    page.notes(notes)
    return page


def main_tables(results: "ResultTables") -> Iterator[tuple[str, pd.DataFrame]]:
    """The base year's rents and prices, and each scenario's welfare, with their captions."""
    from hydrogrowth.results.first_year import with_sam_rents
    from hydrogrowth.results.welfare import other_spending_table

    study, data = results.study, results.study.file.data
    currency, unit = data.currency or "currency units", sam_unit(data.money_unit, data.currency)
    held = results.at([data.base_year], ["baseline"])[0].dropna(subset=["rent", "value"], how="all")
    if len(held):
        columns = ["resource", "account", "unit", "sam_rent", "rent", "price", "value"]
        table = with_sam_rents(held, results.first_year)[columns].dropna(axis=1, how="all")
        per_unit = " and ".join(name for name in ("rent", "price") if name in table)
        units = [f"{per_unit} in {currency} a unit"] if per_unit else []
        units += [f"value in {unit}"] if "value" in table else []
        table = table.rename(columns={"sam_rent": "rent in the SAM"})
        yield f"{data.base_year}: {', '.join(units)}", table
    if len(welfare := results.welfare):
        above_noise = welfare["share_of_consumption"].abs() > study.file.solver.tolerance / 10
        gain = welfare["equivalent_variation"] * above_noise
        table = gain.groupby(welfare["scenario"], sort=False).sum().to_frame(f"welfare, {unit}")
        gdp = results.economy[results.economy["variable"] == "real_gdp"]
        gdp = gdp[gdp["year"] == study.years[-1]].set_index("scenario")["value"]
        change = 100 * (gdp / gdp["baseline"] - 1)
        table[f"real GDP in {study.years[-1]:g}, %"] = change.round(6) + 0.0
        yield "Change from the baseline", table.join(other_spending_table(welfare)).reset_index()


def notes_with_closure(results: "ResultTables") -> list[str]:
    """The results' notes, after what the closure means for welfare if none of them says it."""
    from hydrogrowth.results.welfare import closure_caveat

    caveat = closure_caveat(results.study.structure.sets)
    is_needed = len(results.welfare) and not any(caveat in note for note in results.notes)
    return [caveat, *results.notes] if is_needed else list(results.notes)


def largest_elasticities(derivatives: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    largest = derivatives.loc[derivatives["elasticity"].abs().nlargest(10).index]
    return "The largest elasticities", largest.astype({"year": str})


def widest_spreads(summary: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """From the statistics of a sweep, the results of its first year that vary most."""
    first = summary["year"].min()
    spread = (summary["sd"] / summary["mean"].abs()).where(summary["year"] == first)
    columns = ["scenario", "resource", "variable", "account", "mean", "sd", "delta_sd"]
    shown = summary.loc[spread.where(summary["sd"] > 1e-9).nlargest(10).index, columns]
    return f"The results that vary most in {first:g}", shown


def draws_solved(solved: np.ndarray) -> str:
    failed = int((~solved).sum())
    left_out = f" {failed:,} failed and are left out; draws.csv says why." if failed else ""
    return f"Solved {solved.sum():,} of {len(solved):,} draws.{left_out}"
