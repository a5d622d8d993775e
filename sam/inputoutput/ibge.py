"""IBGE's input-output workbooks (Matriz de Insumo-Produto), and its supply and use tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sam.errors import InputError
from sam.files import numbers
from sam.files.grid import Grid, text_of
from sam.files.workbook import Workbook
from sam.inputoutput.extract import from_sam
from sam.inputoutput.labels import is_total
from sam.inputoutput.leontief import leontief_inverse
from sam.inputoutput.table import OUTPUT, Table
from sam.matrix import SAM
from sam.names import fold
from sam.supply_use import SupplyUse

_TITLES = {
    "supply": "recursos de bens e servicos",
    "use": "oferta e demanda da producao nacional",
    "inverse": "matriz de leontief",
}


def matrix_sheets(book: Workbook) -> dict[str, Grid] | None:
    """The sheets that the table is made from, if this is such a workbook."""
    if not 2 <= len(book.names) <= 30:
        return None
    found: dict[str, Grid] = {}
    for grid in map(book.grid, book.names):
        title = fold(
            " ".join(text_of(c) for row in range(min(2, len(grid))) for c in grid.row(row))
        )
        for kind, words in _TITLES.items():
            if words in title:
                found.setdefault(kind, grid)
    return found if {"supply", "use"} <= found.keys() else None


def matrix_table(sheets: dict[str, Grid]) -> Table:
    """Domestic uses at basic prices, turned from products into activities by market shares."""
    supply, use = _numbers(sheets["supply"]), _numbers(sheets["use"])
    first = {heading.split()[0]: heading for heading in supply if _has_code(heading)}
    second = {heading.split()[0]: heading for heading in use if _has_code(heading)}
    name = sheets["use"].name
    if not first or list(first) != list(second) or not supply.index.equals(use.index):
        raise InputError(
            f"{name} and sheet '{sheets['supply'].sheet}' do not list the same products and "
            "activities. Use IBGE's file unedited."
        )
    make = supply[list(first.values())].set_axis(list(first), axis=1)
    inputs = use[list(second.values())].set_axis(list(first), axis=1)
    after = use.columns[use.columns.get_loc(list(second.values())[-1]) + 1 :]
    final = use[[heading for heading in after if not is_total(heading)]]
    made = make.sum(axis=1)
    gap = made - inputs.sum(axis=1) - final.sum(axis=1)
    if (excess := gap.abs() - 1e-3 * made.abs() - 1e-6).max() > 0:
        product = excess.idxmax()
        raise InputError(
            f"{name}: the uses of product {product} miss its output by {gap[product]:,.6g}. "
            "Use IBGE's file unedited."
        )
    if gap.abs().max() > 1e-6:
        final = final.assign(rounding=gap)
    market = make.div(made.where(made != 0), axis=0).fillna(0).T
    table = Table(
        market @ inputs,
        market @ final,
        units={OUTPUT: "R$ million"},
        names={code: heading.partition(" ")[2] for code, heading in second.items()},
        source=sheets["use"].source,
    )
    notes = [
        f"Read IBGE's input-output workbook: {len(make)} products and {len(first)} activities, "
        f"from sheets '{sheets['supply'].sheet}' and '{sheets['use'].sheet}'. Flows are "
        "domestic, at basic prices, and activity by activity."
    ]
    if "inverse" in sheets and (printed := _numbers(sheets["inverse"])).shape == table.flows.shape:
        gap = np.abs(leontief_inverse(table).to_numpy() - printed.to_numpy()).max()
        notes.append(f"The inverse is within {gap:.2g} of sheet '{sheets['inverse'].sheet}'.")
    return replace(table, notes=tuple(notes))


def supply_use_table(tables: SupplyUse) -> Table:
    sam = tables.to_sam(mixed_income_to_labour=0.0)
    table = from_sam(sam, supply_use_roles(sam))
    return replace(table, units=dict.fromkeys([OUTPUT, *table.satellites], "R$ million"))


def supply_use_roles(sam: SAM) -> pd.DataFrame:
    """The roles of the accounts that `SupplyUse.to_sam` makes."""

    def role(account: str) -> str:
        kinds = {"a_": "activity", "c_": "commodity", "ho": "household"}
        return kinds.get(account[:2], "margin" if account.endswith("_margin") else account)

    return pd.DataFrame({"role": map(role, sam.accounts)}, index=list(sam.accounts))


def _has_code(heading: str) -> bool:
    """Activities are headed by digits, or at level 20 by a capital letter."""
    code = heading.split()[0]
    return code.isdigit() or (len(code) == 1 and code.isupper())


def _numbers(grid: Grid) -> pd.DataFrame:
    """The rows that have a code and a name, under the lowest heading of each column."""
    rows = [
        row
        for row in range(len(grid))
        if (code := text_of(grid.cell(row, 0)))
        and _has_code(code)
        and numbers.is_word(grid.cell(row, 1))
    ]
    if not rows:
        raise InputError(f"{grid.name} has no rows with a code and a name. Use it unedited.")
    headings = {}
    for k in range(2, max(map(grid.width, rows))):
        above = (text_of(grid.cell(row, k)) for row in reversed(range(rows[0])))
        if any(text_of(grid.cell(row, k)) for row in rows):
            headings[k] = next(filter(None, above), grid.letter(k))
    values = np.array([numbers.parse_many([grid.cell(r, k) for k in headings], ".") for r in rows])
    for row, column in np.argwhere(np.isnan(values)):
        k = list(headings)[column]
        raise numbers.cell_error(grid, rows[row], k, numbers.Convention(), headings[k][:40])
    codes = [text_of(grid.cell(row, 0)) for row in rows]
    return pd.DataFrame(values, codes, list(headings.values()))
