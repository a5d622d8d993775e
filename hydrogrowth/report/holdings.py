"""Water and then land: each holding's rent, price and value, in the report of a run."""

import pandas as pd

from hydrogrowth.report import charts
from hydrogrowth.report.charts import MOST_LINES
from hydrogrowth.report.names import named
from hydrogrowth.report.page import Page
from hydrogrowth.results.first_year import with_sam_rents
from hydrogrowth.results.results import ResultTables
from hydrogrowth.results.structural_change import regional_resource_table

ROLES = ("water", "land")
_MOST_FIGURES = 3  # for each role
_LARGE_GAP = 1.0  # between a rent and the SAM's, in percent


def of_role(results: ResultTables, table: pd.DataFrame, role: str) -> pd.DataFrame:
    return table[table["resource"].map(results.study.tables.role) == role]


def water_first(results: ResultTables, table: pd.DataFrame) -> pd.DataFrame:
    """The rows of a table with a column `resource`: water's, and then the rest in their order."""
    roles = results.study.tables.role
    return table.sort_values(
        "resource",
        key=lambda names: names.map(lambda name: roles.get(name, name) != "water"),
        kind="stable",
    )


def physical_water(results: ResultTables) -> pd.DataFrame:
    """The rows of the physical accounts that have water in their name."""
    return results.physical[results.physical["resource"].astype(str).str.contains("(?i)water")]


def base_year(results: ResultTables) -> pd.DataFrame:
    """The baseline's holdings in the base year."""
    return water_first(results, results.at([results.study.file.data.base_year], ["baseline"])[0])


def leaves_the_sam(results: ResultTables) -> bool:
    """Whether a rent of the first year is far enough from the SAM's for a note beside it."""
    rents = results.first_year[results.first_year["variable"] == "rent"]
    return bool((rents["percent"].abs() >= _LARGE_GAP).any())


def add_holdings(page: Page, results: ResultTables) -> None:
    """A section for water and one for land. The first says what the measures are."""
    first = base_year(results)
    roles = [role for role in ROLES if len(of_role(results, first, role))]
    has_paths = roles and not (results.study.is_static or results.study.file.has_risk)
    held = results.at(results.drawn_years(), ["baseline"])[0] if has_paths else first
    for role in roles:
        page.section(role.capitalize())
        if role == roles[0]:
            page.text(_definitions(results))
            page.notes(results.caveats["first_year"] * leaves_the_sam(results))
            page.notes(results.caveats["values"])
        if results.study.is_static:
            _rents_by_scenario(page, results, role)
            continue
        _table(page, results, role, of_role(results, first, role))
        if has_paths:
            _paths(page, results, of_role(results, held, role))


def _definitions(results: ResultTables) -> str:
    file = results.study.file
    text = "The shadow rent is what one more unit adds to production in a year."
    if results.study.is_static:
        return f"{text} The price of a permanent right needs a study with [growth]."
    if file.has_risk:
        text += (
            " The shadow price is the worth of one unit a year for ever, delivered in every "
            "regime, to people who know the odds. A holding is worth less than its quantity at "
            "that price if it shrinks in droughts."
        )
    else:
        text += (
            " The shadow price is the present value of those rents for ever: the worth of a "
            "permanent right."
        )
    is_slowed = any(shock.kind == "slowdown" for shock in file.baseline.shocks)
    slowed = " outside the baseline's slowdown" * is_slowed
    text += (
        f" Both assume that water and land grow more productive as fast as the economy{slowed}, "
        f"which in the long run is {results.long_run.trend:.3%} a year. Both are in the prices of "
        "the base year's numeraire."
    )
    net = " For water from an aquifer, both are net of the rise in the cost of pumping it."
    return text + net * bool(file.aquifers)


def regions_joined(results: ResultTables, held: pd.DataFrame) -> pd.DataFrame:
    """With the regions' parts of a resource under its one name, if their users tell them apart."""
    joined = held.assign(resource=held["resource"].map(results.study.tables.whole))
    keys = ["scenario", "year", "resource", "account"]
    return held if joined.duplicated(keys).any() else joined


def _labels(rows: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The columns that tell these holdings apart, and their unit if they share one."""
    units = rows.loc[rows["quantity"].notna(), "unit"].unique()
    columns = ["account", *["resource"] * (rows["resource"].nunique() > 1)]
    labels = rows[columns + ["unit"] * (len(units) > 1)].rename(columns=str.capitalize)
    return labels.rename(columns={"Account": "User"}), units[0] if len(units) == 1 else "unit"


def _table(page: Page, results: ResultTables, role: str, rows: pd.DataFrame) -> None:
    data = results.study.file.data
    currency, money = data.currency_name, charts.sam_unit(data.money_unit, data.currency_name)
    rows = with_sam_rents(rows, results.first_year)
    if len(results.ranges):
        keys = ["resource", "account"]
        rows = rows.merge(results.ranges[[*keys, "price_low", "price_high"]], how="left", on=keys)
    rows = rows.sort_values("value", ascending=False, kind="stable")
    rows = rows.sort_values("quantity", key=pd.isna, kind="stable")
    labels, unit = _labels(regions_joined(results, rows))
    names = {"price": f"Price, {currency} per {unit}", "price_low": "Low", "price_high": "High"}
    names |= {"rent": f"Rent, {currency} per {unit} a year", "sam_rent": "Rent in the SAM"}
    names |= {"quantity": f"Quantity, {unit}".removesuffix(", unit"), "value": f"Value, {money}"}
    numbers = rows.reindex(columns=list(names)).dropna(axis=1, how="all").rename(columns=names)
    caption = f"The shadow price, shadow rent and value of {role} in {data.base_year}."
    caption += " Low and high are the ends of the price's range." * ("Low" in numbers)
    caption += " Without a quantity, only the value is known." * bool(rows["use"].isna().any())
    page.table(labels.join(numbers), caption)


def _rents_by_scenario(page: Page, results: ResultTables, role: str) -> None:
    held = of_role(results, results.resources, role).dropna(subset="quantity")
    if held.empty:
        data, economy = results.study.file.data, results.economy
        paid = economy[economy["variable"] == f"{role}_rent"]
        paid = paid.pivot(index="account", columns="scenario", values="value")
        paid = paid[results.study.scenarios].sort_values("baseline", ascending=False)
        page.table(
            paid.rename_axis("User").reset_index(allow_duplicates=True),
            f"Total rents of {role} by scenario, in "
            f"{charts.sam_unit(data.money_unit, data.currency_name)} a year. Without quantities, "
            "there is no rent for each unit.",
        )
        return
    keys = ["resource", "account"]
    rents = held.pivot(index=keys, columns="scenario", values="rent")[results.study.scenarios]
    rows = held[held["scenario"] == "baseline"].reset_index(drop=True)
    labels, unit = _labels(regions_joined(results, rows))
    rents = rents.loc[pd.MultiIndex.from_frame(rows[keys])].reset_index(drop=True)
    page.table(
        pd.concat([labels, rents], axis=1),
        f"Shadow rents of {role} by scenario, in {results.study.file.data.currency_name} per "
        f"{unit} a year",
    )


def _paths(page: Page, results: ResultTables, held: pd.DataFrame) -> None:
    """Rents and prices through time, by holding and then by region."""
    held = regions_joined(results, held)
    for column, table in (("account", held), ("region", regional_resource_table(held))):
        groups = table.dropna(subset="rent").groupby(["resource", "unit"], sort=False)
        for (resource, unit), rows in list(groups)[:_MOST_FIGURES]:
            values, name = rows.groupby(column)["value"].first(), named(str(resource))
            largest = values.nlargest(MOST_LINES).index
            caption = f"The shadow rent and shadow price of {name}"
            if column == "region":
                caption = f"Averages by region for {name}, weighted by quantity"
                if not 1 < len(values) < held["account"].nunique():  # nothing to average
                    continue
            if len(values) > MOST_LINES:
                caption += f", for the {MOST_LINES} most valuable of {len(values)}"
            per_unit = f"{results.study.file.data.currency_name} per {unit}"
            what = f"of {name}{' by region' * (column == 'region')}, {per_unit}"
            titles = {"rent": f"Rent {what} a year", "price": f"Price {what}"}
            with page.figure(f"{caption}.") as figure:
                axes = charts.panels(figure, 2)
                for axis, (measure, title) in zip(axes, titles.items(), strict=True):
                    lines = rows.pivot(index="year", columns=column, values=measure)[largest]
                    charts.lines(axis, lines, title)
                    charts.logarithmic(axis, lines)
                charts.legend(figure, axes)
