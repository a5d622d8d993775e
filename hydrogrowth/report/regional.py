"""Regions and physical accounts, in the report of a run."""

import numpy as np
import pandas as pd
from matplotlib import colormaps

from hydrogrowth.report import charts, maps
from hydrogrowth.report.holdings import physical_water
from hydrogrowth.report.inputoutput_figures import ribbons
from hydrogrowth.report.page import Page
from hydrogrowth.report.scenarios import add_other_spending
from hydrogrowth.results import regional
from hydrogrowth.results.results import ResultTables
from sam.regions.shapes import Shapes

_MOST_SCENARIOS = 6
_MOST_REGIONS = 40
_COLUMNS = {
    "real_gdp_percent": "Real GDP, %",
    "employment_percent": "Employment, %",
    "residents_percent": "Residents, %",
    "welfare_percent": "Welfare, %",
    "welfare_per_head_percent": "Welfare per head, %",
}


def add_regions(page: Page, results: ResultTables) -> None:
    study, table = results.study, results.regions
    if table.empty:
        return
    page.section("Regions")
    if regional.has_regional_trade(study):
        _trade(page, results)
    text = "A region's real GDP is the value added of its activities, at base-year prices."
    moves = bool((table["residents_percent"].abs() > 1e-7).any())
    if not study.is_static:
        text += (
            " Through time, each region's households have a fixed share of national spending,"
            " whatever they earn and wherever workers move. So welfare is national only."
        )
    elif moves:
        text += (
            " Workers move between regions with their households."
            " Welfare is the equivalent variation of all who live in a region, as a share of their"
            " consumption, and so it counts arrivals as a gain. Welfare per head does not."
        )
    equalised = study.is_static and study.file.closure.migration == "utility-differentials"
    if equalised:
        text += " People move until utility per head has changed alike in every region."
    page.text(text)
    names = study.scenarios[1 : _MOST_SCENARIOS + 1]
    add_other_spending(page, results, names)
    if len(study.scenarios) - 1 > len(names):
        page.text(f"The first {len(names)} scenarios are shown. regions.csv has all.")
    hidden = () if moves else ("residents_percent", "welfare_per_head_percent")
    shown = [c for c in _COLUMNS if c in table and c not in hidden and table[c].notna().any()]
    if names and (shapes := regional.shapes(study)):
        mapped = [name for name in shown if ("residents" if equalised else "welfare") in name]
        rows, columns = table[table["scenario"].isin(names)], ["real_gdp_percent", *mapped[-1:]]
        _maps(page, shapes, rows, columns, results.against())
    for name in names:
        rows = table[table["scenario"] == name]
        if study.is_static:
            _bars(page, results, name, rows.set_index("region")[shown])
        last = rows[rows["year"] == rows["year"].max()]
        page.table(
            last[["region", *shown]].rename(columns=_COLUMNS | {"region": "Region"}),
            f"Scenario '{name}' by region: change from {results.against(name)} in "
            f"{last['year'].iloc[0]:g}",
            dict.fromkeys(_COLUMNS.values(), "+z.4f"),
            folded=len(last) > 12,
        )
    if names and not study.is_static:
        _paths(page, table, names, results.against())
    _inequality(page, results)


def _maps(page: Page, shapes: Shapes, table: pd.DataFrame, columns: list[str], base: str) -> None:
    last = table[table["year"] == table["year"].max()]
    for column in columns:
        changes = last.pivot(index="region", columns="scenario", values=column)
        what = _COLUMNS[column].removesuffix(", %")
        caption = f"{what}: change from {base} in {last['year'].iloc[0]:g}."
        maps.add_changes(page, shapes, changes[last["scenario"].unique()].round(8), caption, "%")


def _trade(page: Page, results: ResultTables) -> None:
    study, data = results.study, results.study.file.data
    flows = regional.trade_matrix(study, study.sam).clip(lower=0)
    between = flows.mask(np.eye(len(flows), dtype=bool), 0.0)
    share = between.sum().sum() / flows.sum().sum()
    order = between.sum(axis=1).nlargest(_MOST_REGIONS).index
    which = f", among the {len(order)} largest sellers" if len(order) < len(flows) else ""
    caption = (
        f"Sales between regions in {data.base_year}, as the SAM has them{which}. They are "
        f"{share:.0%} of domestic sales; sales within a region and abroad are left out."
    )
    with page.figure(caption, max(3.0, 1.6 + 0.27 * len(order))) as figure:
        axis = figure.subplots()
        ribbons(axis, between.loc[order, order], "")
        unit = charts.sam_unit(data.money_unit, data.currency_name)
        axis.set_title(f"From the seller's region ({unit})", loc="left", pad=16)
        axis.set_title("To the buyer's region", loc="right", pad=16)


def _bars(page: Page, results: ResultTables, name: str, table: pd.DataFrame) -> None:
    changes = results.changes
    gdp = changes[(changes["scenario"] == name) & (changes["variable"] == "regional_gdp")]
    gdp = gdp.set_index("account")[["exact_percent", "linear_percent"]]
    gdp = gdp.set_axis(["exact", "linear"], axis=1).dropna(axis=1, how="all")
    order = gdp.loc[gdp["exact"].abs().nlargest(_MOST_REGIONS).index].sort_values("exact").index
    drawn = {"Real GDP, %": gdp}
    welfare = "welfare_per_head_percent" if "residents_percent" in table else "welfare_percent"
    for column in ("employment_percent", welfare):
        if column in table:
            drawn[_COLUMNS[column]] = table[[column]].set_axis(["exact"], axis=1)
    caption = f"Scenario '{name}' by region: change from {results.against(name)}."
    with page.figure(caption, 1.2 + 0.2 * len(order)) as figure:
        charts.heading(figure, name)
        axes = charts.panels(figure, len(drawn), sharey=True)
        for axis, (title, values) in zip(axes, drawn.items(), strict=True):
            charts.bars(axis, values.loc[order].round(8), title)
        charts.legend(figure, axes, columns=2)


def _paths(page: Page, table: pd.DataFrame, names: list[str], base: str) -> None:
    rows = table[table["scenario"].isin(names)]
    moved = rows["real_gdp_percent"].abs().groupby(rows["region"]).max().nlargest(20).index
    palette = colormaps["tab20"](np.r_[0:20:2, 1:20:2])
    colours = dict(zip(moved, map(tuple, palette), strict=False))
    which = " in the 20 that move most" if rows["region"].nunique() > 20 else ""
    caption = f"Real GDP by region{which}: % change from {base}, at the report's years."
    with page.figure(caption, 0.8 + 2.8 * -(-len(names) // 3)) as figure:
        axes = charts.panels(figure, len(names), sharey=True)
        for axis, name in zip(axes, names, strict=True):
            each = rows[rows["scenario"] == name]
            paths = each.pivot(index="year", columns="region", values="real_gdp_percent")
            charts.lines(axis, paths[moved], charts.name_of(name), colours)
        for axis in axes[::3]:
            axis.set_ylabel("Real GDP, % change")
        charts.legend(figure, axes)


def _inequality(page: Page, results: ResultTables) -> None:
    table = results.inequality.dropna(axis=1, how="all")
    table = table[table["year"].isin([table["year"].min(), table["year"].max()])]
    names = {"gini_gdp": "Gini of GDP", "gini_gdp_per_head": "Gini of GDP per head"}
    caption = "Inequality between regions. The Gini index of real GDP counts each region once."
    if "gini_gdp_per_head" in table:
        caption += " That of GDP per head weights regions by their population in the base year."
    page.table(
        table.rename(columns=names | {"scenario": "Scenario", "year": "Year"}),
        caption,
        dict.fromkeys(names.values(), ".6f") | {"Year": "g"},
    )


def add_physical(page: Page, results: ResultTables) -> None:
    table = results.physical
    if table.empty:
        return
    year = table["year"].max()
    keys = ["resource", "unit", "scenario"]
    totals = table[table["year"] == year].groupby(keys, sort=False)["quantity"].sum()
    totals = totals.sort_index(level="resource", sort_remaining=False, kind="stable")
    is_water = totals.index.isin(physical_water(results)["resource"], level="resource")
    totals = pd.concat([totals[is_water], totals[~is_water]])
    base = totals[[(*rest, results.reference(name)) for *rest, name in totals.index]]
    change = totals - base.to_numpy()
    shown = pd.DataFrame(
        {"Amount": totals, "Change": change, "Change, %": 100 * change / base.to_numpy()}
    )
    page.section("Physical accounts")
    page.notes(results.caveats["physical"])
    page.table(
        shown.rename_axis(["Resource", "Unit", "Scenario"]).reset_index(),
        f"Totals in {year:g}. These amounts follow output or purchases, earn no rent and limit "
        "nothing. physical.csv has them by account and region.",
        {"Change, %": "+z.4f"},
    )
