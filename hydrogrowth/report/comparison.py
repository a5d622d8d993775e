"""Our figures beside published ones, and the simulated path beside the observed."""

import pandas as pd

from hydrogrowth.report import charts
from hydrogrowth.report.holdings import water_first
from hydrogrowth.report.page import COLOURS, Page
from hydrogrowth.results.results import ResultTables
from hydrogrowth.results.validation import against_observed, against_published, read_published


def add_published(page: Page, results: ResultTables) -> None:
    study = results.study
    if not study.file.report.published or study.is_static or read_published(study).empty:
        return
    table, base = against_published(results), study.file.data.base_year
    page.section("Beside the published figures")
    page.text(
        "An error is our figure over the published one, less one, after allowing for the published "
        "figure's rounding. Rents of the base year are inputs to the model, so the summary leaves "
        "them out."
    )
    if study.settings:
        page.note(f"This run changes {', '.join(study.settings)}; the published figures do not.")
    predicted = table[(table["measure"] != "rent") | (table["year"] != base)]
    size = (100 * predicted["error"].abs()).groupby(
        [predicted["resource"], predicted["measure"]], sort=False
    )
    summary = size.agg(["count", "median", "max"]).reset_index()
    names = ["Resource", "Measure", "Predicted cells", "Median error, %", "Largest error, %"]
    page.table(
        summary.set_axis(names, axis=1),
        "How close the predictions come",
        dict.fromkeys(names[3:], ".1f"),
    )

    groups = list(water_first(results, table).groupby(["resource", "measure"], sort=False))
    with page.figure(
        "Errors against the published figures, by account.", 0.6 + 2.1 * -(-len(groups) // 2)
    ) as figure:
        axes = charts.panels(figure, len(groups), 2, sharey=True)
        accounts = table["account"].unique()[: charts.MOST_LINES]
        for axis, ((resource, measure), rows) in zip(axes, groups, strict=True):
            errors = 100 * rows.pivot_table(index="year", columns="account", values="error")
            charts.lines(
                axis,
                errors.reindex(columns=accounts),
                f"{charts.name_of(resource)} {measure}, error in %",
            )
        charts.legend(figure, axes)
    for (resource, measure), rows in groups:
        years = sorted(rows["year"].unique())
        shown = rows[rows["year"].isin([years[0], years[len(years) // 2], years[-1]])]
        both = shown.pivot_table(
            index="account", columns="year", values=["ours", "published"], sort=False
        )
        both = both.swaplevel(axis=1).sort_index(axis=1)
        both.columns = [f"{year:g}, {side}" for year, side in both.columns]
        source = f" (table {rows['table'].iloc[0]})" if rows["table"].iloc[0] else ""
        decimals = rows["decimals"].max()
        printed = [name for name in both if name.endswith("published") and pd.notna(decimals)]
        page.table(
            both.rename_axis("Account").reset_index(),
            f"The {measure} of {resource}{source}",
            dict.fromkeys(printed, f",.{decimals:.0f}f"),
        )


def add_observed(page: Page, results: ResultTables) -> None:
    study = results.study
    if not study.file.report.observed or study.is_static:
        return
    page.section("Beside the observed economy")
    if study.file.has_risk:
        page.note("This is left out under risk, where the economy has no one path to compare.")
        return
    try:
        series, fits = against_observed(results)
    except ArithmeticError as error:
        page.note(f"The comparison could not be made. {error}")
        return
    page.text(
        "The baseline is a smooth path with no shocks, and the run fits nothing to these series. "
        "Two rising series correlate highly whatever their gap, so read all four statistics."
    )
    caption = f"Real value added, {study.file.data.base_year} = 100."
    with page.figure(caption, 0.6 + 2.2 * -(-len(fits) // 4)) as figure:
        axes = charts.panels(figure, len(fits), 4, sharey=True)
        for axis, (name, rows) in zip(axes, series.groupby("series"), strict=True):
            colours = {"simulated": COLOURS[0], "observed": "#1c2630"}
            charts.lines(axis, rows.set_index("year")[list(colours)], charts.name_of(name), colours)
        for axis in axes[::4]:
            axis.set_ylabel(f"{study.file.data.base_year} = 100")
        charts.legend(figure, axes, columns=2)
    names = ["Series", "Pearson's r", "Lin's concordance", "Theil's U", "Mean absolute error, %"]
    page.table(
        pd.DataFrame(fits.to_numpy(), columns=names).infer_objects(),
        "Statistics of the fit",
        dict.fromkeys(names[1:], ".3f"),
    )
