"""The reports of derivatives and of sweeps."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hydrogrowth.analysis.derivatives import DerivativeTables
from hydrogrowth.analysis.sweeps.tables import LABELS, SweepTables
from hydrogrowth.report import charts, labels, sensitivity_figures
from hydrogrowth.report.featured import MOST_PANELS, featured
from hydrogrowth.report.names import showing
from hydrogrowth.report.page import Page
from hydrogrowth.report.summary import calibrated_ranges, draws_solved
from hydrogrowth.study.data import StudyData

_BOUNDS = {"low": "at least", "high": "at most"}


def _page(study: StudyData, subtitle: str, notes: Sequence[str]) -> Page:
    data = study.file.data
    currency, totals = (
        data.currency_name,
        charts.sam_unit(data.money_unit, data.currency_name),
    )
    units = f"Rents and prices are in {currency} a unit, and totals in {totals}."
    page = Page(study.title, f"{subtitle} {units}")
    page.notes(list(notes))
    return page


def _named(study: StudyData, rows: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """`table`, after the name and the unit of the result in each of the `rows`."""
    results = rows.to_dict("records")
    names = {
        "Result": [labels.result_label(study, row) for row in results],
        "Unit": [labels.unit_label(study, row) for row in results],
    }
    return table.assign(**names)[[*names, *table]]


def _one_year(rows: pd.DataFrame) -> pd.DataFrame:
    """A price sums up the future in its first year. Other results have moved most in their last."""
    is_price = rows["resource"].iloc[0] and rows["variable"].iloc[0] in ("price", "value")
    return rows[rows["year"] == rows["year"].agg("min" if is_price else "max")]


def _about_bars(study: StudyData, keys: Sequence[str], show: Sequence[str]) -> str:
    shared, most = labels.shared_label(study, keys), sensitivity_figures.MOST_KEYS
    return "".join(
        [
            f" Each key is an account's {shared}." * bool(shared),
            f" A panel has its {most} largest keys." * (len(keys) > most),
            f" A name given to --show has at most {MOST_PANELS} panels." * bool(show),
        ]
    )


def derivatives_report(derivatives: DerivativeTables, show: Sequence[str]) -> Page:
    with showing(derivatives.study.tables.names, derivatives.study.tables.role):
        return _derivatives_report(derivatives, show)


def _derivatives_report(derivatives: DerivativeTables, show: Sequence[str]) -> Page:
    study, keys = derivatives.study, list(derivatives.parameters)
    page = _page(
        study,
        "Exact derivatives of the results, through calibration and solution.",
        derivatives.notes,
    )
    table = pd.DataFrame(derivatives.parameters.items(), columns=["Key", "Value"])
    page.table(table, "The derivatives are taken at these values", {"Value": ".10g"})
    caption = (
        "Tornado charts: the % change in a result if one key rises or falls by 1%, to first "
        "order; for a negative number, in its size. A key whose value is zero, or in which the "
        "result has a kink, shows nothing here, but its derivatives are in the table."
    ) + _about_bars(study, keys, show)
    for scenario, results in featured(study, derivatives.table, "value", show).items():
        page.section(f"Scenario '{scenario}'")
        results = list(map(_one_year, results))
        page.sketch(caption, sensitivity_figures.tornado(study, results, keys))
        rows = pd.concat(results)
        table = rows.drop(columns=["scenario", "resource", "variable", "account"])
        table = table.rename(columns=lambda name: name.replace("_", " ").capitalize())
        page.table(
            _named(study, rows, table),
            "The same results. The tables beside this page have every result and year.",
            {"Year": "g"},
        )
    return page


def sweep_report(sweep: SweepTables, show: Sequence[str]) -> Page:
    with showing(sweep.study.tables.names, sweep.study.tables.role):
        return _sweep_report(sweep, show)


def _sweep_report(sweep: SweepTables, show: Sequence[str]) -> Page:
    study, solved = sweep.study, int(sweep.solved.sum())
    page = _page(
        study, f"A sweep by the {sweep.design} design, with seed {sweep.seed}.", sweep.caveats
    )
    failed = len(sweep.draws) - solved
    page.headlines(
        [
            ("Draws solved", f"{solved:,}", f"of {len(sweep.draws):,}"),
            ("Draws that failed", f"{failed:,}", "listed in draws.csv"),
        ]
    )
    distributions = pd.DataFrame(
        [(key, str(each)) for key, each in sweep.distributions.items()],
        columns=["Key", "Distribution"],
    )
    page.table(
        distributions,
        "The keys vary independently. Their distributions are assumptions, not estimates.",
    )
    for text in calibrated_ranges(sweep):
        page.text(text)
    if failed:
        page.section("Draws that failed")
        page.note(draws_solved(sweep))
        page.table(sweep.draws[~sweep.solved].head(10), "The first of them")
        page.sketch("Where the failed draws lie.", sensitivity_figures.failures(sweep))
    size = "median_low" if "median_low" in sweep.summary else "mean"
    for scenario, results in featured(study, sweep.summary, size, show).items():
        page.section(f"Scenario '{scenario}'")
        ends = pd.concat([rows.iloc[[0, -1]] for rows in results]).drop_duplicates(LABELS)
        if sweep.has_statistics:
            _spread(page, sweep, results, ends)
            _indices(page, sweep, results, show)
        else:
            _bounds(page, study, ends)
    if sweep.has_statistics and sweep.indices.empty and sweep.design in ("sobol", "saltelli"):
        page.note("There are no Sobol indices: the draws are too few, or no result varies.")
    return page


def _bounds(page: Page, study: StudyData, rows: pd.DataFrame) -> None:
    names = {"p05": "5%", "median": "Median", "p95": "95%"}
    shown = {f"{q}_{end}": f"{names[q]}, {_BOUNDS[end]}" for q in names for end in _BOUNDS}
    if shown.keys() <= set(rows):
        table = rows[["year", *shown]].rename(columns=shown | {"year": "Year"})
        caption = "Quantiles, whatever the failed draws would have given. A blank has no bound."
        table = _named(study, rows, table.replace([np.inf, -np.inf], np.nan))
        page.table(table, caption, {"Year": "g"})


def _spread(
    page: Page, sweep: SweepTables, results: list[pd.DataFrame], ends: pd.DataFrame
) -> None:
    is_stroud = sweep.design == "stroud"  # whose few points are no sample for a histogram
    drawn = [rows for rows in results if rows["mean"].notna().all() and len(rows) > is_stroud]
    page.sketch("The spread of results over the draws.", sensitivity_figures.spread(sweep, drawn))
    band = ["low", "high"] if is_stroud else ["p05", "median", "p95"]
    table = ends[["year", "mean", "sd", *band, "delta_mean", "delta_sd"]]
    names = {"sd": "SD", "p05": "5%", "p95": "95%"}
    names |= {"delta_mean": "Delta: mean", "delta_sd": "Delta: SD"}
    table = table.rename(columns={name: name.capitalize() for name in table} | names)
    caption = (
        "The delta method takes the model as linear around the keys' means. Where it differs "
        "from the sweep, the model is not."
    )
    page.table(_named(sweep.study, ends, table), caption, {"Year": "g"})


def _indices(
    page: Page, sweep: SweepTables, results: list[pd.DataFrame], show: Sequence[str]
) -> None:
    keys = list(sweep.distributions)
    if sweep.indices.empty or len(keys) == 1:
        return
    found = pd.concat(map(_one_year, results))[LABELS].merge(sweep.indices)
    if found.empty:
        return
    method = "Saltelli's design, with bootstrap intervals."
    if sweep.design == "sobol":
        least = found["explained"].min()
        method = f"a polynomial that explains at least {least:.1%} of each variance out of sample."
    caption = (
        "Sobol indices with 95% intervals: each key's share of a result's variance. "
        f"They come from {method}{_about_bars(sweep.study, keys, show)}"
    )
    shown = [rows for _, rows in found.groupby(LABELS, sort=False)]
    page.sketch(caption, sensitivity_figures.sobol(sweep.study, shown, keys))
