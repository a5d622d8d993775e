"""Reservoirs, and an aquifer under risk: what stored water is worth, and when it is let out."""

import numpy as np

from hydrogrowth.report import charts
from hydrogrowth.report.page import Page
from hydrogrowth.results.results import ResultTables
from hydrogrowth.results.risk import RiskTables
from hydrogrowth.results.storage import RESERVOIR, unit_of

_HEADINGS = {
    **{"scenario": "Scenario", "reservoir": "Reservoir", "unit": "Unit", "capacity": "Capacity"},
    **{"mean_fill": "Mean fill", "chance_empty": "Empty", "chance_full": "Full", "year": "Year"},
    "chance_has_run_empty": "Has run empty",
}
_SHARES = dict.fromkeys(("Mean fill", "Empty", "Full", "Has run empty"), ".1%")


def add_storage(page: Page, results: ResultTables) -> None:
    is_risky = isinstance(results, RiskTables) and len(results.storage)
    if not (is_risky or len(results.reservoirs)):
        return
    data = results.study.file.data
    page.section("Stored water")
    if isinstance(results, RiskTables):
        _by_storage(page, results)
    if results.reservoirs.empty:
        return
    worth = f"One more unit of capacity, {data.currency_name}"
    page.table(
        results.reservoirs.rename(columns=_HEADINGS | {"capacity_value": worth}),
        f"Each reservoir in {data.base_year}. One more unit of capacity, kept for ever, adds this "
        "present value to welfare, so a higher dam pays while it costs less."
        + " The fill, and the shares of time empty and full, are the long run's."
        * bool(is_risky),
        _SHARES,
    )
    if isinstance(results, RiskTables):
        page.table(
            results.running_empty.drop(columns="reservoir").rename(columns=_HEADINGS),
            "The chances that the reservoir is empty in each year, and that it has run "
            "empty by then. When it is empty, its users still get the inflow.",
            _SHARES | {"Year": "g"},
        )
        page.notes(results.caveats["storage"])
    _through_time(page, results)


def _millions(largest: float, unit: str) -> tuple[float, str]:
    return (1e6, f"million {unit}") if largest >= 1e6 else (1.0, unit)


def _by_storage(page: Page, results: RiskTables) -> None:
    rows, data = results.storage.query("scenario == 'baseline'"), results.study.file.data
    source, unit = rows.iloc[0][["source", "unit"]]
    size, volume = _millions(rows["stock"].max(), unit)
    rows = rows.assign(stock=rows["stock"] / size, release=rows["release"] / size)
    taken = "Release" if len(results.reservoirs) else "Pumping"
    page.text(
        "Water is held back until a stored unit is worth what a released one earns. So the "
        "release is a rule of operation: the one that maximises the value of the holders' rights."
        if len(results.reservoirs)
        else "A unit left in the ground is worth the costs of pumping that it is expected to save, "
        "in every regime that may follow. Users take that into account only under management."
    )
    titles = {
        "value": f"Value of a stored unit, {data.currency_name} per {unit}",
        "release": f"{taken}, {volume} a year",
    }
    wide = {name: rows.pivot_table(name, "stock", "regime", sort=False) for name in titles}
    caption = f"'{source}' in the baseline by stock and regime, at the capital of {data.base_year}"
    with page.figure(f"{caption}.") as figure:
        axes = charts.panels(figure, 2)
        for axis, (name, title) in zip(axes, titles.items(), strict=True):
            charts.lines(axis, wide[name], title)
            axis.set_xlabel(f"Stock, {volume}")
        charts.legend(figure, axes)
    table = wide["value"].add_prefix("Value, ").join(wide["release"].add_prefix(f"{taken}, "))
    page.table(
        table.iloc[::4].rename_axis("Stock").reset_index(),
        f"{caption}. Volumes are in {volume}, and values in {data.currency_name} per {unit}",
    )


def _through_time(page: Page, results: ResultTables) -> None:
    names, currency = results.study.scenarios[: charts.MOST_LINES], results.study.file.data
    years = sorted({year for name in names for year in results.drawn_years(name)})
    economy = results.at(years, names)[1]
    expected = ", in expectation" * results.study.file.has_risk
    for name in results.measures.sets.reservoirs:
        own, unit = economy[economy["account"] == name], unit_of(results.measures, name)
        tables = [charts.wide(own, variable, "scenario") for variable in RESERVOIR]
        size, volume = _millions(np.max(tables[1]), unit)
        titles = f"Stock, {volume}", f"Release, {volume} a year"
        titles += (f"Value, {currency.currency_name} per {unit}",)  # type: ignore[assignment]
        with page.figure(f"The reservoir '{name}' in each scenario{expected}.") as figure:
            axes = charts.panels(figure, 3)
            for axis, table, scale, title in zip(
                axes, tables, (size, size, 1), titles, strict=True
            ):
                charts.lines(axis, table / scale, title)
            charts.legend(figure, axes, columns=4)
