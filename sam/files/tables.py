"""Small tables with a header: accounts, resources, series."""

import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path

import numpy as np
import pandas as pd

from sam.errors import InputError
from sam.files import numbers
from sam.files.grid import Grid, fold, listing, text_of
from sam.files.text import decode, likely_separators, read_bytes, split_cells
from sam.files.workbook import OLE, ZIP, Workbook
from sam.notes import note

_HEADER_WITHIN = 100
_UNIT = re.compile(r"[-:]*|[(\[](?![\d.,]+[)\]]).*[)\]]")
_FOOTNOTE = re.compile(
    r"#(?!ref!|n/a|name\?|value!)|\(\d\) |(sources?|fontes?|not[ea]s?|obs)\b ?[:.]"
)


def read_table(
    path: str | Path,
    *,
    required: Sequence[str],
    optional: Sequence[str] = (),
    numeric: Sequence[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    gaps: str | None = None,
) -> pd.DataFrame:
    """Read the named columns of a small table in a CSV file or a workbook.

    Headers match in any letter case and order, below any titles. Other columns are passed over,
    unless one looks like a misspelling. A number such as 200.000, which could be read another
    way, gets a note: see `collect_notes`.

    Args:
        path: The file.
        required: The columns that it must have.
        optional: The columns that it may have.
        numeric: Those of both kinds that hold numbers.
        sheet: The sheet of a workbook, if several have such a table.
        decimal: "." or ",". By default the numbers themselves decide.
        encoding: The code page of a text file that is neither Unicode nor Windows-1252.
        gaps: A regular expression, in lower case, for cells that stand for a missing number.

    Returns:
        The columns, indexed by line or row number. Text is stripped, and is "" when blank, a dash
        or absent. Numbers are floats: NaN when blank or absent, and 0 for a dash.

    Raises:
        InputError: A column is missing, or a cell is not a number or is ambiguous.

    Example:
        >>> read_table("rents.csv", required=["account", "rent"], numeric=["rent"])
    """
    decimal = numbers.decimal_option(decimal)
    names = list(dict.fromkeys([*required, *optional]))
    grid, header = _find_header(Path(path), required, sheet, encoding)
    given = [_key(text_of(cell)) for cell in grid.row(header)]
    columns = _columns(grid, header, given, names)
    rows = list(_body(grid, header, given, columns))
    # A line of totals under the table, and one of units above it, lack the table's labels.
    labels = [columns[name] for name in required if name not in numeric]
    if rows and len(labels) > 1:
        last = [text for k in labels if (text := text_of(grid.cell(rows[-1], k)))]
        rows = rows[:-1] if len(last) == 1 and fold(last[0]) in ("total", "soma") else rows
    if rows and labels and all(_UNIT.fullmatch(text_of(cell)) for cell in grid.row(rows[0])):
        rows = rows[1:]

    table = pd.DataFrame(index=pd.Index([grid.line(row) for row in rows], dtype=int, name="line"))
    counted = [columns[name] for name in numeric if name in columns]
    convention = numbers.find_convention(grid, rows, counted, decimal)
    if convention.in_doubt:
        raise numbers.doubt_error(grid, convention)
    if convention.presumed:
        note(numbers.presumption(grid, convention))
    for doubt in grid.notes:
        note(f"{grid.name}: {doubt.removeprefix('Warning: ')}")
    for name in names:
        cells = [grid.cell(row, columns[name]) if name in columns else "" for row in rows]
        texts = [text_of(cell) for cell in cells]
        if name not in numeric:
            words = ["" if text in ("-", "–", "—") else text for text in texts]
            table[name] = pd.Series(words, index=table.index, dtype=str)
            continue
        if gaps:
            texts = ["" if re.fullmatch(gaps, fold(text)) else text for text in texts]
            cells = [cell if text else "" for cell, text in zip(cells, texts, strict=True)]
        values = numbers.parse_many(cells, convention.mark)
        for bad in np.flatnonzero(np.isnan(values)):
            raise numbers.cell_error(grid, rows[bad], columns[name], convention, name, bool(gaps))
        table[name] = np.where([bool(text) for text in texts], values, np.nan)
    return table


def _key(header: str) -> str:
    return re.sub(r"[\s_-]+", "_", fold(header))


def _find_header(
    path: Path, required: Sequence[str], sheet: str | None, encoding: str | None
) -> tuple[Grid, int]:
    data = read_bytes(path)
    if in_sheets := data.startswith((ZIP, OLE)):
        book = Workbook(path, data)
        grids = map(book.grid, [book.find(sheet)] if sheet else book.names)
    else:
        text = decode(data, str(path), encoding)[0]
        grids = map(lambda mark: split_cells(text, str(path), mark), likely_separators(text) or ",")  # noqa: C417
    wanted = {_key(name) for name in required}
    found: list[tuple[Grid, int]] = []
    nearest: tuple[int, str, list[str]] = (-1, "", [])
    for grid in grids:
        for row in range(min(len(grid), _HEADER_WITHIN)):
            cells = [text for text in map(text_of, grid.row(row)) if text]
            shared = len(wanted & set(map(_key, cells)))
            if cells and shared == len(wanted):
                found.append((grid, row))
                break
            if cells and shared > nearest[0]:
                nearest = shared, f"{grid.name}, line {grid.line(row)}", cells
        if found and not in_sheets:
            break
    if len(found) > 1:
        raise InputError(
            f"{path} has such a table on the sheets {listing([grid.sheet for grid, _ in found])}. "
            "Choose the sheet, or save the one that you want as a file of its own."
        )
    if found:
        return found[0]
    _, place, cells = nearest
    if not cells:
        raise InputError(f"{path} is empty. It needs the columns {', '.join(required)}.")
    missing = [name for name in required if _key(name) not in map(_key, cells)]
    raise InputError(
        f"{place}: there is no column {listing(missing)} among {listing(cells, 12)}. The header "
        f"needs {', '.join(required)}."
    )


def _columns(grid: Grid, header: int, given: list[str], names: list[str]) -> dict[str, int]:
    columns = {}
    spare = [key for key in given if key and key not in map(_key, names)]
    for name in names:
        if given.count(_key(name)) > 1:
            raise InputError(
                f"{grid.name}, line {grid.line(header)}: two columns are called '{name}'. Keep one."
            )
        if _key(name) in given:
            columns[name] = given.index(_key(name))
        elif near := get_close_matches(_key(name), spare, n=1, cutoff=0.8):
            raise InputError(
                f"{grid.place(header, given.index(near[0]))}: the column '{near[0]}' is unknown. "
                f"Did you mean '{name}'? If not, rename it to something unlike that."
            )
    return columns


def _body(grid: Grid, header: int, given: list[str], columns: dict[str, int]) -> Iterator[int]:
    """The rows that hold data: not blank, not a footnote, and not the header over again."""
    first = min(columns.values(), default=0)
    for row in range(header + 1, len(grid)):
        texts = [text_of(cell) for cell in grid.row(row)]
        filled = [k for k, text in enumerate(texts) if text]
        if not filled or [_key(texts[k]) for k in filled] == [key for key in given if key]:
            continue
        opening = texts[filled[0]]
        if filled[0] <= first and _FOOTNOTE.match(fold(opening)):
            continue
        for k in filled:
            # A decimal comma in a comma-separated file pushes the later cells to the right.
            if k >= len(given) or (k > first and not given[k] and grid.separator):
                raise InputError(
                    f"{grid.place(row, k)}: '{texts[k][:60]}' is under no header. Give its column "
                    "a header, or put quotation marks round a cell that holds the separator."
                )
        if any(k in filled for k in columns.values()):
            yield row
