"""The main tables of a paper: water, land and GDP by region and year, and then the scenarios."""

import re
from collections.abc import Iterator

import pandas as pd

from hydrogrowth.report.charts import sam_unit
from hydrogrowth.report.main_results import main_results
from hydrogrowth.report.paper.latex import Table
from hydrogrowth.results.results import ResultTables

_NATION = "All regions"
_NOISE = 1e-7  # a level this far below its table's largest is zero


def slug(text: str, words: int = 6) -> str:
    """A name for a file that LaTeX reads on any system."""
    return "-".join(re.findall(r"[a-z0-9]+", text.casefold())[:words])[:48].strip("-") or "item"


def main_tables(results: ResultTables) -> dict[str, Table]:
    """The tables in reading order, by the stem of their file."""
    found = dict(_by_region(results))
    for part in main_results(results):
        if not isinstance(part, str) and len(part[1]):
            caption, rows = part
            is_first = caption.startswith(str(results.study.file.data.base_year))
            caption = f"Holdings of land and water in {caption}" if is_first else caption
            name = stem = slug(caption, 5 if is_first else 4)
            while name in found:
                name = f"{stem}-{len(found)}"
            rows = rows.rename(columns=lambda each: str(each)[:1].upper() + str(each)[1:])
            found[name] = Table(caption, rows.set_axis(_as_given(part[1], rows, results), axis=1))
    return found


def _as_given(before: pd.DataFrame, after: pd.DataFrame, results: ResultTables) -> list[str]:
    """Headers start with a capital, unless they are the user's own names."""
    own = {*results.study.scenarios, *results.study.tables.role}
    return [old if old in own else new for old, new in zip(before, after, strict=True)]


def _by_region(results: ResultTables) -> Iterator[tuple[str, Table]]:
    data, expected = results.study.file.data, "Expected " * results.study.file.has_risk
    money, currency = sam_unit(data.money_unit, data.currency_name), data.currency_name
    for role in ("water", "land"):
        held = _holdings(results, role)
        measures = {
            "price": (
                f"price of {role}",
                f"{currency} a unit after any income tax, averaged by quantity",
            ),
            "rent": (f"rent of {role}", f"{currency} a unit a year, averaged by quantity"),
            "value": (f"value of {role}", money),
        }
        for measure, (what, unit) in measures.items():
            if held[measure].notna().any():
                rows = held[measure].reset_index(name="value")
                if measure == "value":
                    rows = rows.groupby(["scenario", "year", "Resource", "Region"], sort=False)
                    rows = rows["value"].sum(skipna=False).reset_index()
                else:
                    rows = rows[rows["Unit"] != ""]
                yield from _levels(results, f"{role}-{measure}", rows, expected + what, unit)
    economy = results.economy
    gdp = economy[economy["variable"].isin(["regional_gdp", "real_gdp"])]
    gdp = gdp.sort_values("variable", key=lambda names: names == "real_gdp", kind="stable")
    rows = gdp.assign(Region=gdp["account"].replace("", _NATION))
    rows = rows[["scenario", "year", "Region", "value"]]
    yield from _levels(results, "gdp", rows, f"{expected}real GDP", f"{money} at base-year prices")


def _holdings(results: ResultTables, role: str) -> pd.DataFrame:
    """One kind of resource, added up in each region and in all. Rents and prices are averages."""
    tables, held = results.study.tables, results.resources
    held = held[held["resource"].map(tables.role) == role].reindex(
        columns=[
            "scenario",
            "year",
            "resource",
            "region",
            "unit",
            "quantity",
            "rent",
            "price",
            "value",
        ]
    )
    held = held.assign(
        Resource=held["resource"].map(tables.whole),
        Region=held["region"].replace("", "No region"),
        Unit=held["unit"].fillna("").where(held["quantity"].notna(), ""),
        **{name: held[name] * held["quantity"] for name in ("rent", "price")},
    )
    order = {region: place for place, region in enumerate(dict.fromkeys(tables.region.values()))}
    held = held.sort_values("region", key=lambda names: names.map(order), kind="stable")
    whole = held.assign(Region=_NATION)
    if held["Resource"].nunique() == held["Region"].nunique() == len(_pairs(held)):
        held, whole = held.assign(Resource=role), whole.assign(Resource=role)  # one in each region
    held = pd.concat([held, whole]) if held["Region"].nunique() > 1 else whole
    groups = held.groupby(["scenario", "year", "Resource", "Region", "Unit"], sort=False)
    totals = groups[["quantity", "rent", "price", "value"]].sum(skipna=False)
    totals[["rent", "price"]] = totals[["rent", "price"]].div(totals["quantity"], axis=0)
    return totals


def _pairs(held: pd.DataFrame) -> pd.DataFrame:
    return held[["Resource", "Region"]].drop_duplicates()


def _levels(
    results: ResultTables, name: str, rows: pd.DataFrame, what: str, unit: str
) -> Iterator[tuple[str, Table]]:
    """The baseline with a column for each year, and then each scenario's change from it."""
    labels = [column for column in rows if column not in ("scenario", "year", "value")]
    if "Resource" in labels and rows["Resource"].nunique() == 1:
        labels.remove("Resource")
    wide = rows.set_index(["scenario", *labels, "year"])["value"].unstack("year", sort=False)
    wide = wide.sort_index(axis=1).rename(columns=lambda year: f"{year:g}")
    wide = wide.mask(wide.abs() < _NOISE * wide.abs().max(), 0.0)
    title = f"{what[0].upper()}{what[1:]} in the baseline, in {unit}"
    yield name, Table(title, wide.loc["baseline"].reset_index())
    changes = {}
    for scenario in results.study.scenarios[1:]:
        before = wide.loc[results.reference(scenario)]
        changes[scenario] = 100 * (wide.loc[scenario] / before.where(before != 0) - 1)
    if changes:
        table = pd.concat(changes, names=["Scenario"])
        if table.shape[1] == 1:  # with one year, the scenarios can stand side by side
            table = pd.DataFrame({name: each.iloc[:, 0] for name, each in changes.items()})
        largest = table.abs().max(axis=None)
        decimals = 2 + sum(1e-6 < largest < limit for limit in (1, 0.1, 0.01))
        table = table.reset_index(allow_duplicates=True)
        title = f"{what[0].upper()}{what[1:]}: % change from {results.against()}"
        yield f"{name}-change", Table(title, table.drop(columns="Unit", errors="ignore"), decimals)
