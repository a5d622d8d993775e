"""The reports of derivatives and of sweeps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hydrogrowth.analysis.derivatives import DerivativeTables
from hydrogrowth.analysis.sweeps.tables import SweepTables
from hydrogrowth.report import charts
from hydrogrowth.report.names import showing
from hydrogrowth.report.page import COLOURS, Page
from hydrogrowth.report.summary import draws_solved
from hydrogrowth.study.data import StudyData

_LABELS = ["scenario", "year", "resource", "variable", "account"]
_MOST_SCENARIOS = 6
_MOST_PARAMETERS = 15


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


def _featured(
    study: StudyData, table: pd.DataFrame, size: str, scenario: str
) -> list[pd.DataFrame]:
    """The rows of a few results that stand for a scenario: its largest holdings, and totals."""
    rows, chosen = table[table["scenario"] == scenario], []
    held = rows[(rows["variable"] == "rent") & (rows["resource"] != "")]
    base = study.resources.set_index(["resource", "account"])["quantity"]
    for resource, each in list(held.groupby("resource", sort=False))[:2]:
        rents = each.groupby("account")[size].first()
        account = (rents * base[resource].reindex(rents.index)).fillna(0).idxmax()
        chosen += [(resource, measure, account) for measure in ("price", "rent")]
    chosen += [("", "real_gdp", ""), ("", "real_consumption", "")][
        : 1 if scenario != "baseline" else 2
    ]
    gains = rows[rows["variable"] == "equivalent_variation"]
    if len(gains):
        chosen.append(
            ("", "equivalent_variation", gains.loc[gains[size].abs().fillna(0).idxmax(), "account"])
        )
        # What static welfare does not count, where the results have it.
        other = rows[
            rows["variable"].isin(["real_government", "real_investment"]) & study.is_static
        ]
        chosen += [("", name, "") for name in other.loc[other[size] != 0, "variable"].unique()]
    groups = rows.groupby(["resource", "variable", "account"])
    return [groups.get_group(key) for key in chosen if key in groups.groups]


def _name(row: Any) -> str:
    what = f"{row['resource']} {row['variable'].replace('_', ' ').replace('gdp', 'GDP')}".strip()
    return what + (f", {charts.short(row['account'], 30)}" if row["account"] else "")


def _title(row: Any) -> str:
    what, _, account = _name(row).partition(", ")
    return f"{what}, {row['year']:g}\n{account}".strip()


def _shown_scenarios(study: StudyData) -> list[str]:
    # A static baseline is the SAM, whatever the elasticities are.
    names = study.scenarios[1:] if study.is_static and len(study.scenarios) > 1 else study.scenarios
    return names[:_MOST_SCENARIOS]


def derivatives_report(derivatives: DerivativeTables) -> Page:
    with showing(derivatives.study.tables.names):
        return _derivatives_report(derivatives)


def _derivatives_report(derivatives: DerivativeTables) -> Page:
    study = derivatives.study
    page = _page(
        study,
        "Exact derivatives of the results, through calibration and solution.",
        derivatives.notes,
    )
    table = pd.DataFrame(derivatives.parameters.items(), columns=["Key", "Value"])
    page.table(table, "The derivatives are taken at these values", {"Value": ".10g"})
    for scenario in _shown_scenarios(study):
        page.section(f"Scenario '{scenario}'")
        featured = [
            rows[
                rows["year"]
                == (
                    rows["year"].min()
                    if rows["variable"].iloc[0] == "price"
                    else rows["year"].max()
                )
            ]
            for rows in _featured(study, derivatives.table, "value", scenario)
        ]
        bars, lines = min(len(derivatives.parameters), _MOST_PARAMETERS), -(-len(featured) // 2)
        caption = (
            "Tornado charts: the % change in a result if one key rises or falls by 1%, to first "
            "order; for a negative number, in its size. A key whose value is zero, or in which the "
            "result has a kink, shows nothing here, but its derivatives are in the table."
        )
        with page.figure(caption, 0.5 + lines * (1.0 + 0.24 * bars)) as figure:
            axes = charts.panels(figure, len(featured), 2)
            for axis, rows in zip(axes, featured, strict=True):
                effect = rows.set_index("parameter")["elasticity"].fillna(0).round(9)
                effect = effect[effect.abs().nlargest(bars).index]
                for sign, label in ((1, "key up 1%"), (-1, "key down 1%")):
                    axis.barh(np.arange(bars), sign * effect, 0.6, label=label)
                charts.label_rows(axis, effect.index, _title(rows.iloc[0]))
            charts.legend(figure, axes, "outside lower center", ncols=2)
        rows = pd.concat(featured)
        table = rows.drop(columns=["scenario", "resource", "variable", "account"])
        table = table.rename(columns=lambda name: name.replace("_", " ").capitalize())
        table.insert(0, "Result", rows.apply(_name, axis=1))
        page.table(
            table,
            "The same results. The tables beside this page have every result and year.",
            {"Year": "g"},
        )
    return page


def sweep_report(sweep: SweepTables) -> Page:
    with showing(sweep.study.tables.names):
        return _sweep_report(sweep)


def _sweep_report(sweep: SweepTables) -> Page:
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
    if failed:
        _failures(page, sweep)
    for scenario in _shown_scenarios(study):
        page.section(f"Scenario '{scenario}'")
        size = "median_low" if "median_low" in sweep.summary else "mean"
        featured = _featured(study, sweep.summary, size, scenario)
        ends = pd.concat([rows.iloc[[0, -1]] for rows in featured]).drop_duplicates(_LABELS)
        if not sweep.has_statistics:
            _bounds(page, ends)
            continue
        _spread(page, sweep, [rows for rows in featured if rows["mean"].notna().all()])
        band = ["low", "high"] if sweep.design == "stroud" else ["p05", "median", "p95"]
        table = ends[["year", "mean", "sd", *band, "delta_mean", "delta_sd"]]
        names = {
            "sd": "SD",
            "p05": "5%",
            "p95": "95%",
            "delta_mean": "Delta: mean",
            "delta_sd": "Delta: SD",
        }
        table = table.rename(columns={name: name.capitalize() for name in table} | names)
        table.insert(0, "Result", ends.apply(_name, axis=1))
        caption = (
            "The delta method takes the model as linear around the keys' means. Where it differs "
            "from the sweep, the model is not."
        )
        page.table(table, caption, {"Year": "g"})
        if len(sweep.indices) and len(sweep.distributions) > 1:
            _indices(page, sweep, featured)
    if sweep.has_statistics and sweep.indices.empty and sweep.design in ("sobol", "saltelli"):
        page.note("There are no Sobol indices: the draws are too few, or no result varies.")
    return page


def _failures(page: Page, sweep: SweepTables) -> None:
    page.section("Draws that failed")
    page.note(draws_solved(sweep))
    page.table(sweep.draws[~sweep.solved].head(10), "The first of them")
    with page.figure(
        "Where the failed draws lie.", 2.2 * -(-len(sweep.distributions) // 3)
    ) as figure:
        axes = charts.panels(figure, len(sweep.distributions))
        for axis, key in zip(axes, sweep.distributions, strict=True):
            groups = [sweep.draws[key][sweep.solved], sweep.draws[key][~sweep.solved]]
            axis.hist(groups, 20, stacked=True, label=["solved", "failed"])
            axis.set_title(charts.short(key))
        charts.legend(figure, axes)


def _bounds(page: Page, rows: pd.DataFrame) -> None:
    names = {"p05": "5%", "median": "Median", "p95": "95%"}
    ends = {"low": "at least", "high": "at most"}
    shown = {f"{q}_{end}": f"{names[q]}, {ends[end]}" for q in names for end in ends}
    if shown.keys() <= set(rows):
        table = rows[["year", *shown]].rename(columns=shown | {"year": "Year"})
        table.insert(0, "Result", rows.apply(_name, axis=1))
        caption = "Quantiles, whatever the failed draws would have given. A blank has no bound."
        page.table(table.replace([np.inf, -np.inf], np.nan), caption, {"Year": "g"})


def _spread(page: Page, sweep: SweepTables, featured: list[pd.DataFrame]) -> None:
    stroud = sweep.design == "stroud"
    fans = [rows for rows in featured if len(rows) > 1 and rows["mean"].notna().all()]
    single = [] if stroud else [rows.iloc[0] for rows in featured if len(rows) == 1]
    if not fans and not single:
        return
    bands = (
        {("low", "high"): "Chebyshev band, at least 90%"}
        if stroud
        else {("p05", "p95"): "90% of draws", ("p25", "p75"): "50% of draws"}
    )
    count = len(fans) + len(single)
    with page.figure("The spread of results over the draws.", 0.5 + 2.2 * -(-count // 2)) as figure:
        axes = charts.panels(figure, count, 2)
        for axis, rows in zip(axes, fans, strict=False):
            rows = rows.set_index("year")
            for shade, ((low, high), label) in enumerate(bands.items()):
                axis.fill_between(
                    rows.index,
                    rows[low],
                    rows[high],
                    color=("#cfe3f0", "#8fbedc")[shade],
                    label=label,
                )
            lines = rows[["mean", "delta_mean"]].set_axis(["mean", "at the keys' means"], axis=1)
            charts.lines(axis, lines, _name(rows.iloc[0]))
            charts.logarithmic(axis, rows[[end for pair in bands for end in pair]])
        for axis, row in zip(axes[len(fans) :], single, strict=True):
            values = sweep.outcomes(**row[_LABELS])["value"].dropna()
            margin = 1e-6 * max(abs(values.mean()), 1e-6)
            axis.hist(
                values, 30, range=(values.min() - margin, values.max() + margin), color="#8fbedc"
            )
            axis.axvline(row["mean"], color=COLOURS[0], label="mean")
            axis.axvline(row["delta_mean"], color=COLOURS[1], label="at the keys' means")
            axis.set(title=_name(row), ylabel="draws")
            axis.locator_params(axis="x", nbins=4)
        charts.legend(figure, axes, "outside lower center", ncols=4)


def _indices(page: Page, sweep: SweepTables, featured: list[pd.DataFrame]) -> None:
    picks = [
        rows.iloc[[0 if rows["variable"].iloc[0] == "price" else -1]][_LABELS] for rows in featured
    ]
    shown = [rows for pick in picks if len(rows := sweep.indices.merge(pick))]
    if not shown:
        return
    method = "Saltelli's design, with bootstrap intervals."
    if sweep.design == "sobol":
        least = min(rows["explained"].iloc[0] for rows in shown)
        method = f"a polynomial that explains at least {least:.1%} of each variance out of sample."
    bars = min(len(sweep.distributions), _MOST_PARAMETERS)
    caption = (
        "Sobol indices with 95% intervals: each key's share of a result's variance. "
        f"They come from {method}"
    )
    with page.figure(caption, 0.5 + -(-len(shown) // 2) * (0.95 + 0.34 * bars)) as figure:
        axes = charts.panels(figure, len(shown), 2)
        for axis, rows in zip(axes, shown, strict=True):
            rows, places = rows.nlargest(bars, "total"), np.arange(bars)
            for offset, kind, label in (
                (-0.18, "first", "alone"),
                (0.18, "total", "with interactions"),
            ):
                error = [rows[kind] - rows[f"{kind}_low"], rows[f"{kind}_high"] - rows[kind]]
                axis.barh(
                    places + offset,
                    rows[kind],
                    0.36,
                    xerr=np.maximum(error, 0),
                    label=label,
                    error_kw={"linewidth": 1},
                )
            axis.plot(
                rows["delta_share"],
                places,
                "D",
                color=COLOURS[2],
                markersize=4,
                label="delta method",
            )
            charts.label_rows(axis, rows["parameter"], _title(rows.iloc[0]))
        charts.legend(figure, axes, "outside lower center", ncols=3)
