"""What a basin adds to the report of a run."""

import numpy as np
import pandas as pd

from hydrogrowth.report import charts
from hydrogrowth.report import network as network_report
from hydrogrowth.report.page import COLOURS, Page
from hydrogrowth.report.scenarios import add_other_spending
from hydrogrowth.results import published_water as published
from hydrogrowth.results.basin import BasinTables
from hydrogrowth.results.results import ResultTables

_MOST_ACCOUNTS = 24
_ALL = "All these accounts"
_MEASURES = {
    published.CHANGE: "Change in water, %",
    published.SHARE: "Share of all water, %",
    published.REGION_SHARE: "Region's share of its group, %",
    published.EFFICIENCY: "Change in efficiency, %",
}


def add_basin(page: Page, results: ResultTables) -> None:
    if (basin := results.basin) is None:
        return
    _compare(page, basin, results)
    _efficiency(page, basin, results)
    _published(page, basin)
    if not basin.allocations:
        return
    name, shown = next(iter(basin.allocations.items()))
    first = len(page.blocks) + 1
    network_report.add_network(page, shown)
    # These go under the section's heading.
    lead = Page("")
    if note := basin.users.network.note.strip():
        lead.note(note)
    lead.text(f"The flows shown are those of '{name}'.")
    page.blocks[first:first] = lead.blocks
    network_report.add_storage(page, basin.allocations)
    for name, outcome in basin.outcomes.items():
        first = len(page.blocks)
        if outcome.rounds is None:
            network_report.add_shortages(page, outcome.allocation)
        else:
            _agreement(page, basin, name)
            network_report.add_values(page, outcome.allocation, _currency(basin))
            if basin.study.file.basin_shocks[name][1].total_change is not None:
                page.text(
                    "These values leave out the price of the cap on the total. Where the cap is "
                    "all that binds, more water at a node is worth nothing, though its users "
                    "would pay to have more."
                )
        for block in page.blocks[first:]:
            if block["kind"] == "section":
                block["text"] += f" in '{name}'"


def _currency(basin: BasinTables) -> str:
    return basin.study.file.data.currency_name


def _year(basin: BasinTables) -> float:
    """The reported year in which water use differs most from the baseline's."""
    use = basin.water_use.pivot(index=["year", "account"], columns="scenario", values="use")
    moved = use.sub(use["baseline"], axis=0).abs().sum(axis=1).groupby("year").sum()
    return float(moved.idxmax())


def _by_account(basin: BasinTables, column: str) -> pd.DataFrame:
    """One column of `water_use` by account and scenario, largest users first in each region."""
    rows = basin.water_use[basin.water_use["year"] == _year(basin)]
    order = rows[rows["scenario"] == "baseline"].sort_values(
        ["region", "use"], ascending=[True, False]
    )
    table = rows.pivot(index="account", columns="scenario", values=column)
    return table.loc[order["account"], basin.study.scenarios]


def _by_region(basin: BasinTables, table: pd.DataFrame) -> pd.DataFrame:
    regions = table.groupby([basin.study.tables.region[name] for name in table.index]).sum()
    regions = regions.rename({"": "(no region)"}).iloc[: len(regions) * (len(regions) > 1)]
    return pd.concat([regions, table.sum().to_frame(_ALL).T])


def _references(table: pd.DataFrame, results: ResultTables) -> np.ndarray:
    """For each column of a table by scenario, that of the scenario's reference."""
    return table[table.columns.map(results.reference)].to_numpy()


def _percent(table: pd.DataFrame, results: ResultTables) -> pd.DataFrame:
    change = (table / _references(table, results)).drop(columns="baseline")
    return (100 * (change - 1)).round(8) + 0.0


def _compare(page: Page, basin: BasinTables, results: ResultTables) -> None:
    study, year, data = basin.study, _year(basin), basin.study.file.data
    if len(study.scenarios) < 2:
        return
    use, rent = _by_account(basin, "use"), _by_account(basin, "rent")
    page.section("Who gets the water")
    if not study.is_static:
        page.text(
            f"This is {year:g}: of the years in report.years, the one in which the scenarios "
            "move most water."
        )
    largest = use.index[use.index.isin(use["baseline"].nlargest(_MOST_ACCOUNTS).index)]
    names = study.scenarios[1 : 1 + charts.MOST_LINES]
    caption = "The accounts that the network serves, largest first in each region."
    caption += f" These are {len(largest)} of {len(use)}." * (len(largest) < len(use))
    caption += " Black ticks mark the baseline's rents."
    with page.figure(caption, 1.3 + len(largest) * (0.12 + 0.06 * len(names))) as figure:
        left, right = charts.panels(figure, 2, sharey=True)
        charts.bars(left, _percent(use, results).loc[largest, names], "Water use, % change")
        charts.bars(right, rent.loc[largest, names], f"Shadow rent, {_currency(basin)} a m³")
        right.plot(rent.loc[largest, "baseline"], range(len(largest)), "k|", ms=12)
        charts.legend(figure, [left], columns=5)

    unit = charts.sam_unit(data.money_unit, data.currency_name)
    economy = basin.economy[basin.economy["year"] == year]
    water = _percent(_by_region(basin, use), results)
    parts = [water.rename(lambda region: f"Water, %: {region.replace(_ALL, 'all')}")]
    for variable in ("regional_gdp", "real_gdp"):
        rows = economy[economy["variable"] == variable]
        levels = rows.pivot(index="account", columns="scenario", values="value")
        if len(rows):
            levels = levels[levels.index.isin([*water.index, ""])].rename({"": "whole economy"})
            change = levels - _references(levels, results)
            parts.append(change.rename(lambda name: f"Real GDP, {unit}: {name}"))
    gain = results.welfare.groupby("scenario")["equivalent_variation"].sum()
    parts.append(gain.to_frame(f"Welfare{'' if study.is_static else ' of all years'}, {unit}").T)
    table = pd.concat(parts)[study.scenarios[1:]].rename_axis(" ").round(9)
    formats = dict.fromkeys(study.scenarios, "+z,.2f")
    page.table(
        table.reset_index(allow_duplicates=True), f"Change from {results.against()}", formats
    )
    add_other_spending(page, results, study.scenarios[1:])

    if len(short := basin.undeliverable):
        table = pd.DataFrame(
            {"Use, hm³ a year": use.sum() / 1e6, "Cannot be delivered, hm³ a year": short / 1e6}
        )
        page.table(
            table.rename_axis("Scenario").reset_index(),
            "Can the network deliver it? The least shortfall that any operation leaves, as a "
            f"mean over {basin.users.years[0]} to {basin.users.years[-1]}."
            + " A blank means that use is below the network's guaranteed deliveries."
            * bool(short.isna().any()),
            dict.fromkeys(table.columns, ",.2f"),
        )


def _efficiency(page: Page, basin: BasinTables, results: ResultTables) -> None:
    use = _by_account(basin, "use")
    added = _by_account(basin, "value_added") * basin.study.file.data.money_unit
    page.section("Water-use efficiency")
    page.text(
        f"Real value added at factor cost for each m³ used in {_year(basin):g}, in "
        f"{_currency(basin)}. It is an average, and rises with any cut that output withstands: "
        "what one more m³ is worth is the shadow rent."
    )
    regions = _by_region(basin, added) / _by_region(basin, use)
    if len(basin.study.scenarios) > 1:
        change = _percent(regions, results).iloc[:, : charts.MOST_LINES]
        caption = "The accounts that the network serves, by region."
        with page.figure(caption, 1.2 + 0.16 * change.size) as figure:
            axes = charts.panels(figure, 1)
            charts.bars(axes[0], change, "Value added a m³, % change")
            charts.legend(figure, axes, columns=5)
    table = pd.concat([regions, added / use.where(use > 0)]).rename_axis(" ")
    page.table(
        table.reset_index(allow_duplicates=True), f"Real value added, in {_currency(basin)} a m³"
    )


def _published(page: Page, basin: BasinTables) -> None:
    table = basin.published_water
    if table.empty:
        return
    page.section("Against the published figures")
    page.text(
        "A scenario whose cuts were taken from the publication agrees with it by construction. "
        "Efficiency is compared as a change from each side's own baseline."
    )
    changes = table[table["measure"] == published.CHANGE]
    changes = changes.assign(label=changes["region"] + ", " + changes["group"])
    if len(changes):
        groups = list(changes.groupby("scenario", sort=False))[:3]
        height = 1.2 + 0.25 * max(len(rows) for _, rows in groups)
        with page.figure("Change in water use, %.", height) as figure:
            axes = charts.panels(figure, len(groups), sharex=True)
            for axis, (name, rows) in zip(axes, groups, strict=True):
                drawn = rows.sort_values("label").set_index("label")[["published", "model"]]
                charts.bars(axis, drawn, str(name))
                axis.set_xlabel("Water use, % change")
            charts.legend(figure, axes, columns=2)
    shown = table.assign(measure=table["measure"].map(_MEASURES)).rename(columns=str.capitalize)
    formats = dict.fromkeys(("Published", "Model"), "z.2f")
    page.table(shown, "Every published figure, with its caveat", formats)


def _agreement(page: Page, basin: BasinTables, name: str) -> None:
    (_, accounts, rounds), study = basin.outcomes[name], basin.study
    assert rounds is not None
    tolerance = study.file.basin_shocks[name][1].tolerance
    page.section("Agreement")
    page.text(
        f"The network and the economy agreed in round {len(rounds)}: in every year, each "
        f"account's rent is within {rounds['gap'].iloc[-1]:.1e} of the network's value for it, "
        f"in relative terms. The tolerance is {tolerance:g}. "
        + (
            "Each of the network's years is solved as a static economy. The scenario's results "
            "are those of the mean deliveries."
            if study.is_static
            else "Rents are those of the middle of each year, discounted to the shock's start."
        )
        + " The gap opens again at each surprise, when the network makes a new plan."
        * bool((rounds["gap"][:-1] <= tolerance).any())
    )
    regions = accounts["account"].map(study.tables.region).replace("", "(no region)")
    spread = accounts.groupby([regions, accounts["year"]])["rent"].agg(["min", "max"])
    kind = "Agreed" if study.is_static else "Present"
    caption = "Right: the range of rents among each region's accounts."
    with page.figure(caption, 2.9) as figure:
        left, right = charts.panels(figure, 2)
        left.semilogy(rounds["round"], np.maximum(rounds["gap"], 1e-12), marker="o", ms=4)
        left.yaxis.set_major_formatter("{x:.0e}")
        left.minorticks_off()
        left.axhline(tolerance, color="#444444", ls=":", lw=1)
        left.set(title="Largest gap between value and rent", xlabel="Round")
        for colour, (region, rows) in zip(COLOURS, spread.groupby(level=0), strict=False):
            years = rows.index.get_level_values("year")
            right.fill_between(years, rows["min"], rows["max"], color=colour, alpha=0.25, lw=0)
            right.plot(years, rows["min"], color=colour, marker="_", label=charts.name_of(region))
            right.plot(years, rows["max"], color=colour, marker="_")
        right.set(title=f"{kind} value of water, {_currency(basin)} a m³", xlabel="Year")
        right.set_ylim(0, 1.15 * spread["max"].max() or 1)
        charts.legend(figure, [right])
        for axis in (left, right):
            axis.locator_params(axis="x", integer=True, min_n_ticks=1)
    table = accounts.assign(
        permit=accounts["permit"] / 1e6,
        delivery=accounts["delivery"] / 1e6,
        change=100 * accounts["change"],
    )
    names = ["Year", "Account", "Permit, hm³", "Delivery, hm³", "Change in water, %"]
    names += ["Value of one more m³", "Value of one less", "Rent in the economy"]
    page.table(table.set_axis(names, axis=1), "The agreed allocation", {names[4]: "+z.2f"})
