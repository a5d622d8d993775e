"""Read an input-output table from whichever kind of file holds it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sam.errors import InputError
from sam.files.grid import Grid, fold, listing, text_of
from sam.files.numbers import decimal_option
from sam.files.text import decode, likely_separators, read_bytes, split_cells
from sam.files.workbook import OLE, ZIP, Workbook
from sam.ibge import read_ibge
from sam.inputoutput import ibge
from sam.inputoutput.block import HEADERS_WITHIN, find_block
from sam.inputoutput.labels import means
from sam.inputoutput.plain import Choices, NotATable, plain_table
from sam.inputoutput.table import Table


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

    A plain table's sectors are the labels that its rows and columns share, or the first
    `sectors` of each. `output`, `wages`, `households` and `satellites` name rows or columns
    whose labels are not the usual ones. The table's `notes` say how each line was read.

    Args:
        path: The file.
        sheet, range, decimal, encoding: As for `read_sam`.

    Returns:
        The table, in the file's unit.

    Raises:
        InputError: The file holds no such table or several, or a cell is not a number.

    Example:
        >>> read_io("table.xlsx", satellites=["CO2"])
    """
    path, decimal = Path(path), decimal_option(decimal)
    lists = ([each] if isinstance(each, str) else each for each in (wages, households, satellites))
    choices = Choices(output, *map(tuple, lists))
    data = read_bytes(path)
    if in_sheets := data.startswith((ZIP, OLE)):
        book = Workbook(path, data)
        if official := _official(book):
            if sheet or range or sectors or choices != Choices():
                raise InputError(
                    f"{path} is IBGE's workbook, which is read whole. Leave out the options that "
                    "choose sheets, cells, rows and columns."
                )
            return official
        grids = [book.grid(name) for name in ([book.find(sheet)] if sheet else book.names)]
    elif sheet:
        raise InputError(f"{path} is a text file, so it has no sheets. Leave out --sheet.")
    else:
        text = decode(data, str(path), encoding)[0]
        grids = [split_cells(text, str(path), mark) for mark in likely_separators(text)[:3] or ","]
    if in_sheets and len(grids) > 1 and (range or sectors):
        raise InputError(f"{path} has the sheets {listing(book.names)}. Choose one with --sheet.")

    found: list[tuple[Grid, Table | InputError]] = []
    for grid in grids:
        try:
            grid = grid.crop(range) if range else grid
            if block := find_block(grid, sectors):
                found.append((grid, plain_table(grid, block, choices, decimal)))
        except InputError as error:
            found.append((grid, error))
        if found and not in_sheets:
            break
    return _only_table(path, found, grids if in_sheets else [])


def _official(book: Workbook) -> Table | None:
    if {"oferta", "producao", "importacao"} <= {fold(name).strip() for name in book.names}:
        return ibge.supply_use_table(read_ibge(book.path))
    if {"ci", "demanda"} <= {fold(name).strip() for name in book.names}:
        raise InputError(
            f"{book.path} is IBGE's use table. Give the supply table (tab1) beside it."
        )
    sheets = ibge.matrix_sheets(book)
    return ibge.matrix_table(sheets) if sheets else None


def _only_table(
    path: Path, found: list[tuple[Grid, Table | InputError]], sheets: list[Grid]
) -> Table:
    if not found:
        raise InputError(
            f"{path} has no rows and columns that list the same sectors. Label both alike, or "
            "give --sectors N to take the first N of each. If it is a SAM, give --accounts."
        )
    found = [pair for pair in found if not isinstance(pair[1], NotATable)] or found[:1]
    found = [pair for pair in found if _names_a_buyer(pair[0])] or found
    if len(found) > 1:
        names = listing([grid.sheet for grid, _ in found], 20)
        raise InputError(f"{path} has tables on the sheets {names}. Choose one with --sheet.")
    grid, table = found[0]
    if isinstance(table, InputError):
        raise table
    if others := [each.sheet for each in sheets if each.sheet != grid.sheet]:
        table = replace(table, notes=(*table.notes, f"Sheets not used: {listing(others, 20)}."))
    return table


def _names_a_buyer(grid: Grid) -> bool:
    """What tells a table of flows from the working sheets that often come with it."""
    rows = [row for row in range(len(grid)) if any(map(text_of, grid.row(row)))]
    texts = {text_of(cell) for row in rows[:HEADERS_WITHIN] for cell in grid.row(row)[2:]}
    words = (text for text in texts if 3 < len(text) < 40)
    return any(means(text, "households", "demand") or "final" in fold(text) for text in words)
