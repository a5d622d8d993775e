"""Short summaries of a study and of its results, for the terminal and for notebooks."""

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd

from hydrogrowth.report.charts import sam_unit
from hydrogrowth.report.names import showing
from hydrogrowth.report.page import Page
from hydrogrowth.study.data import StudyData

if TYPE_CHECKING:  # it loads JAX
    from hydrogrowth.analysis.sweeps.tables import SweepTables

_MOST_ROWS = 24
Part = str | tuple[str, pd.DataFrame]  # a paragraph, or a table after its caption


def basis(study: StudyData) -> str:
    """The kind of model, the base year and the unit of money."""
    data = study.file.data
    kind = "Comparative-static CGE" if study.is_static else "Ramsey growth model"
    unit = sam_unit(data.money_unit, data.currency_name)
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
    with showing(study.tables.names, study.tables.role):
        for part in parts:
            if isinstance(part, str):
                page.text(part)
            else:
                page.table(part[1], part[0], folded=len(part[1]) > _MOST_ROWS)
    page.notes(notes)
    return page


def largest_elasticities(derivatives: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    largest = derivatives.loc[derivatives["elasticity"].dropna().abs().nlargest(10).index]
    return "The largest elasticities", largest.astype({"year": str})


def widest_spreads(summary: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """From the statistics of a sweep, the results of its first year that vary most."""
    first, labels = summary["year"].min(), ["scenario", "resource", "variable", "account"]
    if summary["sd"].isna().all() and "median_low" in summary:
        rows = summary[summary["year"] == first]
        rows = rows.sort_values("variable", key=lambda names: names != "price", kind="stable")
        return f"Bounds on the median in {first:g}", rows[
            [*labels, "median_low", "median_high"]
        ].head(10)
    spread = (summary["sd"] / summary["mean"].abs()).where(summary["year"] == first)
    varied = spread.where(summary["sd"] > 1e-9).dropna().nlargest(10).index
    return f"The results that vary most in {first:g}", summary.loc[
        varied, [*labels, "mean", "sd", "delta_sd"]
    ]


def draws_solved(sweep: "SweepTables") -> str:
    """How many draws solved, and what the others do to the statistics."""
    solved, failed = sweep.solved, int((~sweep.solved).sum())
    effect = (
        "They are at most 1 in 100, so the statistics leave them out."
        if sweep.has_statistics
        else "The rest cannot stand for them, so means, spreads and indices are blank."
    )
    bounds = " Each quantile is given as bounds." * (sweep.design != "stroud")
    left_out = f" {failed:,} failed, and draws.csv says why. {effect}{bounds}" if failed else ""
    return f"Solved {solved.sum():,} of {len(solved):,} draws.{left_out}"


def calibrated_ranges(sweep: "SweepTables") -> list[str]:
    """A sentence on each parameter that was calibrated again in every draw."""
    return [
        f"The {name.replace('_', ' ')} is calibrated again in each draw. It runs from "
        f"{sweep.draws[name].min():.3%} to {sweep.draws[name].max():.3%} a year, with a median of "
        f"{sweep.draws[name].median():.3%}, and draws.csv has each draw's."
        for name in sweep.calibrated
    ]
