"""Read an input-output table from whichever kind of file holds it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sam.errors import InputError
from sam.files.grid import listing
from sam.files.numbers import decimal_option
from sam.files.opening import open_table
from sam.files.workbook import Workbook
from sam.ibge import read_ibge
from sam.inputoutput import ibge
from sam.inputoutput.cells import NotATable
from sam.inputoutput.plain import Choices, Found, plain_tables
from sam.inputoutput.table import Table
from sam.names import key


def read_io(
    path: str | Path,
    *,
    sheet: str | None = None,
    range: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sectors: int | None = None,
    output: str | None = None,
    wages: Sequence[str] = (),
    households: Sequence[str] = (),
    satellites: Sequence[str] = (),
) -> Table:
    """Read a plain table, IBGE's input-output workbook, or IBGE's supply workbook (tab1).

    A plain table's sectors are the rows and columns that share their labels, codes or totals, or
    else the first `sectors` of each. Its own sums show which columns are final demand. Imports
    among the flows are taken out. `output`, `wages`, `households` and `satellites` name rows or
    columns whose labels are not the usual ones. The table's `notes` say how each line was read.

    Args:
        path: The file.
        sheet, range, decimal, encoding: As for `read_sam`.

    Returns:
        The table, in the file's unit.

    Raises:
        InputError: The file holds no such table or several, a cell is not a number, or the
            cells contradict a printed total.

    Example:
        >>> read_io("table.xlsx", satellites=["CO2"])
    """
    path, decimal = Path(path), decimal_option(decimal)
    lists = ([each] if isinstance(each, str) else each for each in (wages, households, satellites))
    choices = Choices(sectors, output, *map(tuple, lists))
    file = open_table(path, encoding)
    if isinstance(file, Workbook):
        if official := _official(file):
            if sheet or range or choices != Choices():
                raise InputError(
                    f"{path} is IBGE's workbook, which is read whole. Leave out the options that "
                    "choose sheets, cells, rows and columns."
                )
            return official
        if len(file.names) > 1 and (range or sectors) and not sheet:
            raise InputError(f"{path} has the sheets {listing(file.names)}. Choose with --sheet.")
    found: list[Found] = []
    for grid in file.grids(sheet):
        found += plain_tables(grid.crop(range) if range else grid, choices, decimal)
        if not isinstance(file, Workbook) and not all(
            isinstance(f.table, NotATable) for f in found
        ):
            break  # this separator is the right one
    return _only_table(path, found)


def _official(book: Workbook) -> Table | None:
    if {"oferta", "producao", "importacao"} <= set(map(key, book.names)):
        return ibge.supply_use_table(read_ibge(book.path))
    if {"ci", "demanda"} <= set(map(key, book.names)):
        raise InputError(
            f"{book.path} is IBGE's use table. Give the supply table (tab1) beside it."
        )
    sheets = ibge.matrix_sheets(book)
    return ibge.matrix_table(sheets) if sheets else None


def _only_table(path: Path, every: list[Found]) -> Table:
    """The one table of flows, among the other tables and working sheets that come with it."""
    if not every:
        raise InputError(f"{path} is empty. Save the table in it again.")
    found = [each for each in every if not isinstance(each.table, NotATable)] or every
    found = [each for each in found if each.has_buyers] or found
    if isinstance(found[0].table, NotATable):
        raise max(found, key=lambda each: each.proof).table  # type: ignore[misc]
    # A table of imports meets its totals too, but they are not the totals of its columns.
    found = [each for each in found if each.proof == 2] or found
    tables = [each.table for each in found if isinstance(each.table, Table)]
    domestic = [table for table in tables if table.imported is None]
    if len(tables) == len(found) and len(domestic) == 1:
        outputs = [table.output.sum() for table in tables]
        if np.allclose(outputs, outputs[0], rtol=1e-4):
            found = [each for each in found if each.table is domestic[0]]

    def places(tables: list[Found], most: int) -> str:
        sheets = [each.sheet for each in every]
        names = [(f.sheet, f.cells)[: 1 + (sheets.count(f.sheet) > 1)] for f in tables]
        return listing(list(dict.fromkeys("!".join(filter(None, name)) for name in names)), most)

    if len(found) > 1:
        raise InputError(
            f"{path} has more than one table: {places(found, 20)}. Choose with --sheet or --range."
        )
    if isinstance(table := found[0].table, InputError):
        raise table
    if others := [each for each in every if each is not found[0]]:
        table = replace(table, notes=(*table.notes, f"Not used: {places(others, 20)}."))
    return table
