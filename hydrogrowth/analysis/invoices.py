"""The files that `hydrogrowth invoices` reads, and the tables that it writes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from sam import InputError, read_table
from sam.files.long_table import read_long_table
from sam.names import fold
from sam.regions.invoices import ENDS, LEVELS, InvoiceFlows, invoice_flows
from sam.regions.shapes import Shapes, read_shapes

_MARKS = dict.fromkeys(("yes", "true", "1", "x", "sim"), True)
_MARKS |= dict.fromkeys(("no", "false", "0", "", "nao"), False)


def read_flows(
    invoices: Path,
    productivity: Path,
    products: Path | None,
    places: Path | None,
    reading: Mapping[str, Any],
) -> InvoiceFlows:
    """`reading` holds the decimal mark and the encoding of all the files."""
    columns = ["activity", "productivity"]
    rates = read_table(productivity, required=columns, numeric=columns[1:], **reading)
    made = regions = None
    if products:
        made = read_table(
            products, required=["product", "activity"], optional=["principal"], **reading
        )
        marks = made["principal"].map(fold).map(_MARKS)
        for line in made.index[marks.isna()]:
            raise InputError(f"{products}, line {line}: write yes or no under principal.")
        made["principal"] = marks
    if places:
        listed = read_table(places, required=["place", "region"], **reading)
        regions = listed.set_index("place")["region"]
    lines = read_long_table(invoices, [*ENDS, *["product"] * bool(products)], "value", **reading)
    per_unit = rates.set_index("activity")["productivity"]
    return invoice_flows(lines, per_unit, products=made, regions=regions)


def levels(flows: InvoiceFlows) -> list[str]:
    return [level for level in LEVELS if f"from_{level}" in flows.flows]


def find_shapes(
    flows: InvoiceFlows, path: Path, name: str | None, reading: Mapping[str, Any]
) -> tuple[str, Shapes]:
    """Whether the map is of the regions or of the places, and their shapes."""
    found, errors = {}, []
    for level in (level for level in ("place", "region") if level in levels(flows)):
        try:
            found[level] = read_shapes(path, flows.balances(level).index, name=name, **reading)
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    # A region is often named after one of its towns, so a few matches prove nothing.
    return min(found.items(), key=lambda each: len(each[1].missing) / len(each[1].points))


def result_tables(flows: InvoiceFlows, unit: str) -> dict[str, pd.DataFrame]:
    files = {"flows.csv": flows.flows.assign(unit=unit), "left_out.csv": flows.left_out}
    for level in levels(flows):
        ends = [f"from_{level}", f"to_{level}"]
        pairs = flows.flows.groupby(ends, as_index=False)[["value", "water"]].sum()
        files[f"flows_by_{level}.csv"] = pairs.assign(unit=unit)
        files[f"balances_by_{level}.csv"] = flows.balances(level).reset_index().assign(unit=unit)
    return files


def caveats(flows: InvoiceFlows) -> list[str]:
    """The lines whose water is missing from the totals."""
    return [
        f"Lines left out for {row.reason} ({row.examples}): {row.lines:,}, worth {row.value:,.2f}."
        for row in flows.left_out.itertuples()
        if row.reason.startswith("unknown")
    ]
