"""The baseline's projections, and the shares of its sectors and regions."""

import pandas as pd

from hydrogrowth.report import charts
from hydrogrowth.report.charts import MOST_LINES, wide
from hydrogrowth.report.page import Page
from hydrogrowth.results.results import ResultTables
from hydrogrowth.results.structural_change import share_table

_PRICES = {"share": "current prices", "real_share": "base-year prices"}
_INDICES = {"population": "population", "labour": "labour"}
_INDICES |= {"labour_productivity": "labour productivity", "real_gdp": "real GDP"}


def add_structural_change(page: Page, results: ResultTables, economy: pd.DataFrame) -> None:
    """`economy` is the baseline's table, at years close enough to draw."""
    page.section("Structural change")
    if results.study.tables.projections:
        _projections(page, results, economy)
    shares = share_table(economy, results.study.tables.region)
    _shares(page, shares[shares["account"] != ""], "account", "sector")
    if shares.loc[shares["account"] == "", "region"].nunique() > 1:
        _shares(page, shares[shares["account"] == ""], "region", "region")


def _projections(page: Page, results: ResultTables, economy: pd.DataFrame) -> None:
    base, given = results.study.file.data.base_year, results.study.tables.projections
    table = pd.DataFrame({label: wide(economy, name)[""] for name, label in _INDICES.items()})
    ends = ", ".join(f"{_INDICES[name]} to {each.index[-1]:g}" for name, each in given.items())
    solved = " Productivity is solved so that real GDP meets them." * ("real_gdp" in given)
    caption = f"The projections give {ends}.{solved} Later years grow at the rates of [growth]."
    with page.figure(caption, 3.0) as figure:
        axes = charts.panels(figure, 1)
        table = 100 * table / table.iloc[0]
        charts.lines(axes[0], table, f"The baseline, {base} = 100")
        charts.logarithmic(axes[0], table)
        charts.legend(figure, axes)


def _shares(page: Page, shares: pd.DataFrame, column: str, what: str) -> None:
    tables = {
        name: 100 * shares.pivot(index="year", columns=column, values=name) for name in _PRICES
    }
    # Shares differ a hundredfold, so the lines are changes and the table has the levels.
    changes = {name: (table - table.iloc[0]).round(8) for name, table in tables.items()}
    moved = changes["share"].abs().max().fillna(0).nlargest(MOST_LINES).index.sort_values()
    count, (first, last) = tables["share"].shape[1], tables["share"].index[[0, -1]]
    which = f", for the {len(moved)} of {count} that move most" * (count > len(moved))
    caption = f"Each {what}'s share of value added: change since {first:g}{which}."
    with page.figure(caption) as figure:
        axes = charts.panels(figure, 2, sharey=True)
        for axis, (name, prices) in zip(axes, _PRICES.items(), strict=True):
            charts.lines(axis, changes[name][moved], f"Share at {prices}")
        axes[0].set_ylabel("Change, percentage points")
        charts.legend(figure, axes)
    levels = {f"{first:g}": tables["share"].iloc[0]}
    levels |= {f"{last:g}, at {prices}": tables[name].iloc[-1] for name, prices in _PRICES.items()}
    page.table(
        pd.DataFrame(levels).rename_axis(what.capitalize()).reset_index(),
        f"Each {what}'s share of value added, in percent. shares.csv has every scenario.",
        dict.fromkeys(levels, ".2f"),
        folded=count > 12,
    )
