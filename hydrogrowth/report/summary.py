"""Short summaries of a study and of its results, for the terminal and for notebooks."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from hydrogrowth.report.charts import sam_unit
from hydrogrowth.report.page import Page
from hydrogrowth.study.data import StudyData

_MOST_ROWS = 24
Part = str | tuple[str, pd.DataFrame]  # a paragraph, or a table after its caption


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


def tables_summary(study: StudyData, parts: Iterable[Part], notes: list[str]) -> Page:
    """A few tables, with the long ones folded, and then the notes."""
    page = Page(study.title, basis(study))
    for part in parts:
        if isinstance(part, str):
            page.text(part)
        else:
            page.table(part[1], part[0], folded=len(part[1]) > _MOST_ROWS)
    page.notes(notes)
    return page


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
