"""The report of `hydrogrowth io`."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hydrogrowth.analysis.inputoutput.tables import regions, resources
from hydrogrowth.report import inputoutput_figures as figures
from hydrogrowth.report import maps
from hydrogrowth.report.page import Page, number
from sam.inputoutput import Table
from sam.regions.shapes import Shapes

MOST_BARS, MOST_RESOURCES = 20, 4
Files = Mapping[str, pd.DataFrame]


def report(
    table: Table, files: Files, title: str, caveats: Sequence[str], shapes: Shapes | None = None
) -> str:
    places = regions(table)
    where = f" in {len(places)} regions" if places else ""
    page = Page(title, f"Input-output accounts of {len(table.sectors)} sectors{where}")
    for caveat in caveats:
        page.note(caveat)
    shown = resources(table)[:MOST_RESOURCES]
    mean = files["multipliers.csv"]["output"].mean()
    used = {of: table.satellites[of].sum() + table.used_by_buyers(of).sum() for of in shown}
    page.headlines(
        [
            ("Gross output", number(table.output.sum()), table.units.get("output", "")),
            ("Mean output multiplier", number(mean, 3), "open model, unweighted"),
            *((f"Total {_words(of)}", number(used[of]), table.units.get(of, "")) for of in shown),
        ]
    )
    page.text(
        "Coefficients and prices are fixed, and nothing is scarce. Multipliers are averages: "
        "output per unit of water is not a shadow price of water."
    )
    _multipliers(page, table, files)
    _linkages(page, table, files)
    for of in shown:
        _footprints(page, table, files, of)
    if len(resources(table)) > len(shown):
        page.text("The other resources are in footprints.csv.")
    if places:
        page.section("Flows between regions")
        for of in shown or ["value_added" if "value_added" in table.satellites else "output"]:
            _flows(page, table, files, of, shapes)
    page.section("How the table was read")
    page.bullets(table.notes)
    return page.render()


def _words(name: str) -> str:
    return name.replace("_", " ")


def _named(table: Table, accounts: pd.Series) -> list[str]:
    return [f"{account} {table.names.get(account, '')}".strip() for account in accounts]


def _height(rows: int) -> float:
    return 1.0 + 0.21 * rows


def _multipliers(page: Page, table: Table, files: Files) -> None:
    page.section("Multipliers")
    effects = files["effects.csv"].query("measure == 'output' and direction == 'backward'")
    top = effects.nlargest(MOST_BARS, "total")
    parts = top.filter(["initial", "direct", "indirect", "induced"])
    which = f"the {len(top)} largest of {len(effects)}" if len(top) < len(effects) else "all"
    caption = f"Output called for by one unit of final demand: {which} sectors."
    if "induced" in parts:
        caption += " Induced output comes from households spending the income earned."
    with page.figure(caption, _height(len(top))) as figure:
        named = parts.set_axis(_named(table, top["account"]))
        figures.bars(figure.subplots(), named, "Output per unit of final demand", stacked=True)
    values = files["multipliers.csv"].drop(
        columns=["name", "region", "output_closed_with_households"], errors="ignore"
    )
    values = values.assign(account=_named(table, values["account"])).rename(columns=_words)
    money = table.units.get("output") or "unit"
    page.table(values, f"Multipliers per {money} of final demand; closed ones add induced effects")


def _linkages(page: Page, table: Table, files: Files) -> None:
    page.section("Linkages")
    indices = files["linkages.csv"].query("units == 'money' and model == 'open'")
    caption = (
        "Rasmussen-Hirschman indices of the open model. Key sectors, in orange, are above 1 in "
        f"both: {indices['key'].sum()} of {len(indices)}."
    )
    with page.figure(caption, 3.8) as figure:
        figures.linkage_plane(
            figure.subplots(), indices.set_axis(_named(table, indices["account"]))
        )
    field = files["influence.csv"].query("measure == 'output'").head(10).drop(columns="measure")
    field = field.assign(seller=_named(table, field["seller"]), buyer=_named(table, field["buyer"]))
    page.table(field, "Field of influence: the coefficients to which output is most sensitive")


def _footprints(page: Page, table: Table, files: Files, of: str) -> None:
    page.section(f"Footprints: {_words(of)}")
    unit = table.units.get(of, "")
    rows, buyers = (
        files[name][files[name]["resource"] == of].drop(columns=["resource", "unit"])
        for name in ("footprints.csv", "footprints_by_buyer.csv")
    )
    rows = rows.assign(account=_named(table, rows["account"])).reset_index(drop=True)
    top = rows.loc[rows[["direct", "footprint"]].max(axis=1).nlargest(MOST_BARS * 3 // 4).index]
    caption = (
        "Direct use is the sector's own. The footprint is what all sectors use to meet its final "
        "demand, leaving out imports. Both add up to the same total."
    )
    with page.figure(caption, _height(len(top)) + 0.4) as figure:
        figures.bars(figure.subplots(), top.set_index("account")[["direct", "footprint"]], unit)
    if not buyers["own_use"].any():
        buyers = buyers.drop(columns=["in_purchases", "own_use"])
    buyers = buyers.rename(columns=_words)
    buyers = buyers.assign(**{"share, %": 100 * buyers["footprint"] / buyers["footprint"].sum()})
    page.table(buyers, f"Footprints by final buyer{unit and ', '}{unit}", {"share, %": ".1f"})
    page.table(
        rows.sort_values("footprint", ascending=False).rename(columns=_words),
        "By sector, with the % rise in total use for 1% more of its final demand",
        {"demand elasticity": ".4f", "supply elasticity": ".4f"},
        folded=True,
    )


def _flows(page: Page, table: Table, files: Files, of: str, shapes: Shapes | None) -> None:
    rows = files["virtual_flows.csv"]
    rows = rows[(rows["resource"] == of) & (rows["basis"] == "final")]
    flows = rows.pivot(index="from_region", columns="to_region", values="quantity")
    flows = flows.loc[rows["from_region"].unique(), rows["to_region"].unique()]
    places, unit = flows.index, table.units.get(of, "")
    own = pd.Series([flows.at[place, place] for place in places], places)
    balance = pd.DataFrame(
        {
            "for its own final demand": own,
            "for other regions": flows[places].sum(axis=1) - own,
            "for buyers without a region": flows.drop(columns=places).sum(axis=1),
        }
    )
    net = (balance["for other regions"] - (flows[places].sum() - own)).to_frame()
    caption = (
        f"{_words(of).capitalize()} by region, and whose final demand it serves. Buyers without a "
        "region include the rest of the world. The right panel is outflow less inflow."
    )
    with page.figure(caption, _height(len(places)) + 0.5) as figure:
        left, right = figure.subplots(1, 2, sharey=True, width_ratios=(2, 1))
        figures.bars(left, balance.loc[:, balance.any()], unit, stacked=True)
        figures.bars(right, net, unit)
        right.locator_params(axis="x", nbins=3)
        right.set_title("Net outflow to other regions")
    crossing = flows[places].mask(np.eye(len(places), dtype=bool), 0.0)
    if (crossing > 0).any(axis=None):
        caption = f"{_words(of).capitalize()} used in one region for final demand in another."
        if (crossing < 0).any(axis=None):
            caption += " Negative flows, from falling stocks, are not drawn."
        if shapes:
            maps.add_flows(page, shapes, crossing, caption, unit)
        with page.figure(caption, max(3.0, 0.33 * len(flows.columns))) as figure:
            figures.ribbons(figure.subplots(), crossing.clip(lower=0), unit)
    page.table(
        flows.rename_axis("from \\ to").reset_index(),
        f"{_words(of).capitalize()} from each row's region to each column's final buyers",
        folded=True,
    )
