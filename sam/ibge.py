"""IBGE's supply and use workbooks (Tabelas de Recursos e Usos), of any year and level."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from sam.errors import InputError
from sam.files.grid import Grid, text_of
from sam.files.workbook import Workbook
from sam.matrix import BALANCE_TOLERANCE
from sam.names import fold
from sam.supply_use import SupplyUse

# How IBGE's headings begin, and where each goes. None marks a total or a detail of another line.
Headings = dict[str, str | None]
_SUPPLY: Headings = {
    "margem de comercio": "trade",
    "margem de transporte": "transport",
    "imposto de importacao": "tariff",
    "ipi": "sales_tax",
    "icms": "sales_tax",
    "outros impostos": "sales_tax",
    "oferta total": None,
}
_IMPORTS: Headings = {"importacao": "imports", "ajuste": "imports"}
_FINAL: Headings = {
    "exportacao": "exports",
    "consumo da administracao": "government",
    "consumo do governo": "government",
    "consumo das isflsf": "households",
    "consumo das familias": "households",
    "formacao bruta": "investment",
    "variacao de estoque": "stocks",
    "demanda": None,
}
_INCOMES: Headings = {
    "remuneracoes": "compensation",
    "excedente operacional bruto e rendimento": "surplus",
    "rendimento misto": "mixed_income",
    "outros impostos": "output_tax",
    "outros subsidios": "output_tax",
    **dict.fromkeys(("valor", "salarios", "contribuicoes", "previdencia", "excedente", "fator")),
}


def read_ibge(supply: str | Path, use: str | Path | None = None) -> SupplyUse:
    """Read table 1 (supply) and table 2 (use), or tables 3 and 4 at the previous year's prices.

    `use` defaults to the file beside `supply` whose name has `tab2` for `tab1` (`tab4` for
    `tab3`). Non-profit institutions are counted with households.

    Args:
        supply: IBGE's supply workbook, such as 68_tab1_2015.xls.
        use: Its use workbook.

    Returns:
        The tables, in R$ million.

    Raises:
        InputError: A workbook is missing, or is not in IBGE's layout.

    Example:
        >>> read_ibge("12_tab1_2015.xls").to_sam()
    """
    supply = Path(supply)
    first = Workbook(supply)
    offer = _sheet(first, "oferta", "supply table (tab1)")
    if use is None:
        name = re.sub(r"(?i)(tab)([13])", lambda m: f"{m[1]}{int(m[2]) + 1}", supply.name)
        if name == supply.name:
            raise InputError(f"{supply}: cannot tell which file is its use table. Give both files.")
        use = supply.with_name(name)
    second = Workbook(Path(use))
    inputs = _sheet(second, "CI", "use table (tab2)")

    make = _table(_sheet(first, "producao", "supply table (tab1)"))
    wedges = _gather(_table(offer), _SUPPLY, offer)
    abroad = _sheet(first, "importacao", "supply table (tab1)")
    demand = _sheet(second, "demanda", "use table (tab2)")
    used = _table(inputs)
    if _year(offer) != _year(inputs) or used.shape != make.shape:
        raise InputError(
            f"{supply} ({_year(offer)}, {len(make)} products) and {use} ({_year(inputs)}, "
            f"{len(used)} products) are not a pair. Give tables of one year and one level."
        )

    def by_product(table: pd.DataFrame, grid: Grid) -> pd.DataFrame:
        # IBGE spells some names differently from sheet to sheet, so the order is what ties them;
        # the identities checked below would expose a slip.
        if len(table) != len(make):
            raise InputError(
                f"{grid.name} has {len(table)} products, not {len(make)}. Use IBGE's file unedited."
            )
        return table.set_axis(make.index)

    used = by_product(used, inputs).set_axis(make.columns, axis=1)
    history = [
        f"Read IBGE's tables for {_year(offer)}, {supply.name} and {Path(use).name}: "
        f"{len(make)} products and {make.shape[1]} activities."
    ]
    if "va" in map(fold, second.names):
        incomes = _sheet(second, "VA", "use table (tab2)")
        value_added = _gather(_table(incomes).T, _INCOMES, incomes).T
        if value_added.shape[1] != make.shape[1] or "surplus" not in value_added.index:
            raise InputError(f"{incomes.name} lacks a row or a column. Use IBGE's file unedited.")
        value_added = value_added.set_axis(make.columns, axis=1)
        if "mixed_income" in value_added.index:
            value_added.loc["surplus"] -= value_added.loc["mixed_income"]
        else:
            history.append("This level does not separate mixed income: it is part of the surplus.")
    else:
        value_added = (make.sum() - used.sum()).to_frame("surplus").T
        history.append("These tables do not break down value added: all of it counts as surplus.")
    wedges = by_product(wedges, offer)
    tables = SupplyUse(
        make=make,
        use=used,
        final_use=by_product(_gather(_table(demand), _FINAL, demand), demand),
        imports=by_product(_gather(_table(abroad), _IMPORTS, abroad), abroad).sum(axis=1),
        margins=wedges.filter(["trade", "transport"]),
        taxes=wedges.filter(["tariff", "sales_tax"]),
        value_added=value_added,
        source=str(supply),
        history=tuple(history),
    )
    gap, where = tables.largest_gap()
    # IBGE's own level-12 tables for 2010 at the prices of 2009 are out by up to 0.5%.
    if gap > 0.01:
        raise InputError(
            f"{supply} and {use} disagree: {where}. Give unedited tables of one year, at the "
            "same prices."
        )
    if gap > BALANCE_TOLERANCE:
        return replace(tables, history=(*history, f"The tables do not quite balance: {where}."))
    return tables


def _sheet(book: Workbook, name: str, table: str) -> Grid:
    for each in book.names:
        if fold(each).strip() == fold(name):
            return book.grid(each)
    raise InputError(
        f"{book.path} has no sheet '{name}', so it is not IBGE's {table}. Its sheets are "
        f"{', '.join(book.names)}. Give the supply table first and the use table second."
    )


def _year(grid: Grid) -> str:
    title = " ".join(text_of(cell) for row in range(min(2, len(grid))) for cell in grid.row(row))
    return "".join(re.findall(r"\b(?:19|20)\d\d\b", title)[-1:]) or "an unstated year"


def _table(grid: Grid) -> pd.DataFrame:
    """A sheet's numbers without their totals. A label is the code, if any, and then the name."""
    for start in range(1, len(grid)):
        cells = grid.row(start)
        # The first number after a name: a code before the name may be a number too.
        after_name = (
            k
            for k in range(1, len(cells))
            if not isinstance(cells[k], str) and any(map(str.isalpha, text_of(cells[k - 1])))
        )
        if left := next(after_name, 0):
            break
    else:
        raise InputError(f"{grid.name} holds no numbers. Use IBGE's file unedited.")
    above = (row for row in reversed(range(start)) if text_of(grid.cell(row, left)))
    headings = [text_of(cell) for cell in grid.row(next(above, 0))]
    columns = [
        k
        for k in range(left, len(headings))
        if headings[k] and not fold(headings[k]).startswith("total")
    ]
    labels, rows = [], []
    for row in range(start, len(grid)):
        cells = [*grid.row(row), *[""] * len(headings)]
        label = " ".join(map(text_of, cells[:left])).strip()
        if fold(label).startswith("total") or not label or all(cells[k] == "" for k in columns):
            continue
        for k in columns:
            if isinstance(cells[k], str) and text_of(cells[k]) not in ("", "-"):
                raise InputError(f"{grid.place(row, k)}: '{cells[k]}' is not a number. Correct it.")
        labels.append(label)
        rows.append([0.0 if isinstance(cells[k], str) else cells[k] for k in columns])
    return pd.DataFrame(rows, index=labels, columns=[headings[k] for k in columns], dtype=float)


def _gather(table: pd.DataFrame, headings: Headings, grid: Grid) -> pd.DataFrame:
    """Add up the columns that go to the same place. An unknown heading is an error."""
    gathered: dict[str, pd.Series] = {}
    for heading, column in table.items():
        start = next((start for start in headings if fold(heading).startswith(start)), None)
        if start is None:
            raise InputError(
                f"{grid.name}: '{heading}' is not a heading of IBGE's tables (reference year "
                "2010). Use IBGE's file unedited."
            )
        if place := headings[start]:
            gathered[place] = gathered.get(place, 0.0) + column
    return pd.DataFrame(gathered, index=table.index)
