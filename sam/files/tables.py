"""Small tables with a header: accounts, resources, series."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from sam.errors import InputError
from sam.files import numbers
from sam.files.grid import Grid, listing, text_of
from sam.files.opening import TextFile, open_table
from sam.names import fold, key
from sam.totals import is_total

# What statistical offices and programs write for a missing number.
GAPS = r"[-–—.…:*]+|#?n[./]?[ad]\.?|s[./][di]\.?|nan|null|none|missing"
HEADER_WITHIN = 1_000  # lines
_UNIT = re.compile(r"[-:]*|[(\[](?![\d.,]+[)\]]).*[)\]]")
_FOOTNOTE = re.compile(
    r"#(?!ref!|n/a|name\?|value!|div/0!|num!)|```|\(\d\) |(sources?|fontes?|not[ea]s?|obs)\b ?[:.]"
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
    unless one looks like a misspelling. A number such as 200.000, which could be read in two ways,
    is refused unless another number in the table shows the decimal mark.

    Args:
        path: The file.
        required: The columns that it must have.
        optional: The columns that it may have.
        numeric: Those of both kinds that hold numbers.
        sheet: The sheet of a workbook, if several have such a table.
        decimal: "." or ",". By default the numbers themselves decide.
        encoding: The code page of a text file that is not Unicode. By default it is detected.
        gaps: A regular expression, in lower case, for cells that stand for a missing number.

    Returns:
        The columns, indexed by line or row number. Text is stripped, and is "" when blank, a dash
        or absent. Numbers are floats: NaN when blank or absent, and 0 for a dash.

    Raises:
        InputError: A column is missing, or a cell is not a number or is ambiguous.

    Example:
        >>> read_table("rents.csv", required=["account", "rent"], numeric=["rent"])
    """
    header = find_header(Path(path), required, sheet, encoding)
    columns = header.columns([*required, *optional])
    rows = list(header.body(columns))
    labels = [name for name in required if name not in numeric]

    def texts(row: int) -> dict[str, str]:
        return {name: text_of(header.grid.cell(row, k)) for name, k in columns.items()}

    # A line of units above the table, and one of totals under it, lack the table's labels.
    if rows and labels and all(_is_unit(t, name in numeric) for name, t in texts(rows[0]).items()):
        rows = rows[1:]
    if rows and labels:
        last = texts(rows[-1])
        given = [last[name] for name in labels if last[name]]
        if len(given) == 1 and is_total(given[0]) and not all(last[name] for name in required):
            rows = rows[:-1]
    return header.read(rows, [*required, *optional], numeric, decimal, gaps)


def _is_unit(text: str, is_numeric: bool) -> bool:
    has_no_figure = numbers.is_word(text) or not any(map(str.isdigit, text))
    return bool(_UNIT.fullmatch(text)) or (is_numeric and has_no_figure)


@dataclass(frozen=True)
class Header:
    """The row of a grid that names a table's columns."""

    grid: Grid
    row: int

    @cached_property
    def keys(self) -> list[str]:
        return [key(text_of(cell)) for cell in self.grid.row(self.row)]

    @property
    def names(self) -> dict[str, str]:
        """The columns' names as they are compared, and as they are written."""
        return {key(text): text for text in map(text_of, self.grid.row(self.row)) if text}

    def columns(self, names: Sequence[str]) -> dict[str, int]:
        """The position of each of these columns that the table has."""
        grid, given, columns = self.grid, self.keys, {}
        spare = set(given) - {"", *map(key, names)}
        for name in names:
            if given.count(key(name)) > 1:
                raise InputError(
                    f"{grid.name}, line {grid.line(self.row)}: two columns are called '{name}'. "
                    "Keep one."
                )
            if key(name) in given:
                columns[name] = given.index(key(name))
            elif near := get_close_matches(key(name), spare, n=1, cutoff=0.8):
                raise InputError(
                    f"{grid.place(self.row, given.index(near[0]))}: the column '{near[0]}' is "
                    f"unknown. Did you mean '{name}'? If not, rename it to something unlike that."
                )
        return columns

    def body(self, columns: dict[str, int]) -> Iterator[int]:
        """The rows that hold data: not blank, not a footnote, and not the header over again."""
        grid, given, first = self.grid, self.keys, min(columns.values(), default=0)
        again = list(filter(None, given))
        for row in range(self.row + 1, len(grid)):
            texts = [text_of(cell) for cell in grid.row(row)]
            filled = [k for k, text in enumerate(texts) if text]
            if not filled or (filled[0] <= first and _FOOTNOTE.match(fold(texts[filled[0]]))):
                continue
            if key(texts[filled[0]]) == again[0] and [key(texts[k]) for k in filled] == again:
                continue
            for k in filled:
                # A decimal comma in a comma-separated file pushes the later cells to the right.
                if k >= len(given) or (k > first and not given[k] and grid.separator):
                    raise InputError(
                        f"{grid.place(row, k)}: '{texts[k][:60]}' is under no header. Give its "
                        "column a header, or put quotation marks round a cell that holds the "
                        "separator."
                    )
            if any(k in filled for k in columns.values()):
                yield row

    def read(
        self,
        rows: Sequence[int],
        names: Sequence[str],
        numeric: Sequence[str],
        decimal: str | None,
        gaps: str | None,
    ) -> pd.DataFrame:
        """These rows of these columns, as `read_table` returns them."""
        grid, columns = self.grid, self.columns(names)
        table = pd.DataFrame(index=pd.Index(map(grid.line, rows), dtype=int, name="line"))
        counted = {name: columns[name] for name in numeric if name in columns}
        decimal = numbers.decimal_option(decimal)
        if not decimal and set(counted) == {"latitude", "longitude"}:  # never in the thousands
            decimal = numbers.find_convention(grid, rows, [*counted.values()], None).mark
        convention = numbers.settled_convention(grid, rows, [*counted.values()], decimal)
        for name in dict.fromkeys(names):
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
            for k in map(int, np.flatnonzero(np.isnan(values))):
                raise numbers.cell_error(grid, rows[k], columns[name], convention, name, bool(gaps))
            table[name] = np.where([bool(text) for text in texts], values, np.nan)
        return table


def find_header(
    path: Path,
    required: Sequence[str],
    sheet: str | None = None,
    encoding: str | None = None,
    otherwise: Callable[[list[str]], bool] = lambda _: False,
) -> Header:
    """The first row that names the `required` columns, or whose cells `otherwise` accepts."""
    file = open_table(path, encoding)
    is_text, wanted = isinstance(file, TextFile), set(map(key, required))
    found: list[Header] = []
    nearest: tuple[int, str, list[str]] = (-1, "", [])
    for grid in file.grids(None if is_text else sheet):
        for row in range(min(len(grid), HEADER_WITHIN)):
            cells = [text for text in map(text_of, grid.row(row)) if text]
            shared = len(wanted.intersection(map(key, cells)))
            if cells and (shared == len(wanted) or otherwise(cells)):
                found.append(Header(grid, row))
                break
            if cells and shared > nearest[0] and not cells[0].startswith("#"):
                nearest = shared, f"{grid.name}, line {grid.line(row)}", cells
        if found and is_text:
            break
    if len(found) > 1:
        raise InputError(
            f"{path} has such a table on the sheets {listing([each.grid.sheet for each in found])}."
            " Choose the sheet, or save the one that you want as a file of its own."
        )
    if found:
        return found[0]
    _, place, cells = nearest
    if not cells:
        raise InputError(f"{path} is empty. It needs the columns {', '.join(required)}.")
    missing = [name for name in required if key(name) not in map(key, cells)]
    raise InputError(
        f"{place}: there is no column {listing(missing)} among {listing(cells, 12)}. The header "
        f"needs {', '.join(required)}."
    )
