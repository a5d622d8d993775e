"""The report of `hydrogrowth water-demand`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from calibration.water_demand import ALL, WaterDemand
from hydrogrowth.report import charts
from hydrogrowth.report.page import COLOURS, Page

_MOST_PANELS, _MOST_ROWS = 12, 40
_HEADINGS = {
    "long_run_standard_error": "Its standard error",
    "hansen_p_value": "Hansen, p",
    "ar1_p_value": "AR(1), p",
    "ar2_p_value": "AR(2), p",
    "p_value": "p",
}
_SIZES = ["observations", "places", "instruments"]
_FORMATS = dict.fromkeys([*_HEADINGS.values()][1:], ".3f") | {s.title(): ",.0f" for s in _SIZES}


def water_demand_report(
    demand: WaterDemand, title: str, notes: Sequence[str], system: bool = False
) -> str:
    page = Page(
        title,
        "Price elasticities of the demand for water, by two-step "
        f"{'system' if system else 'difference'} GMM with Windmeijer's standard errors",
    )
    for note in notes:
        page.note(note)
    page.section("Elasticities to use")
    page.table(
        _headed(demand.elasticities),
        "The % change in water use when its price rises by 1%. Each is a mean of the region's own "
        "estimate, with its own weight, and the pooled one.",
        {"Own weight": ".2f"},
    )
    page.section("All estimates")
    estimates = demand.estimates
    _intervals(page, estimates.dropna(subset="elasticity"))
    tests = [*_SIZES, "hansen_p_value", "ar1_p_value", "ar2_p_value", "caveats"]
    page.table(
        _headed(estimates.drop(columns=tests)),
        f"Short-run and long-run elasticities. The region '{ALL}' pools the others. Persistence "
        "is the coefficient on the previous year's use.",
        _FORMATS,
    )
    page.table(
        _headed(estimates[["sector", "region", *tests]]),
        "Samples and tests. A sound model passes Hansen's test and AR(2), with p above 0.05. "
        "AR(1) is expected to fail, because the errors are differenced.",
        _FORMATS,
    )
    return page.render()


def _headed(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=lambda c: _HEADINGS.get(c, c.replace("_", " ").capitalize()))


def _intervals(page: Page, estimates: pd.DataFrame) -> None:
    sectors = [rows[:_MOST_ROWS] for _, rows in estimates.groupby("sector", sort=False)]
    sectors = sectors[:_MOST_PANELS]
    caption = "Short-run elasticities, with 95% intervals. The pooled estimate is orange."
    if sum(map(len, sectors)) < len(estimates):
        caption += " Only the first are drawn; the tables have all."
    height = (0.9 + 0.24 * max(map(len, sectors))) * -(-len(sectors) // 3)
    with page.figure(caption, height) as figure:
        for axis, rows in zip(charts.panels(figure, len(sectors)), sectors, strict=True):
            places, reach = np.arange(len(rows)), 1.96 * rows["standard_error"]
            colours = [COLOURS[int(region == ALL)] for region in rows["region"]]
            axis.hlines(places, rows["elasticity"] - reach, rows["elasticity"] + reach, colours)
            axis.scatter(rows["elasticity"], places, 18, colours)
            sector = rows["sector"].iloc[0]
            charts.label_rows(axis, rows["region"], "" if sector == ALL else charts.name_of(sector))
