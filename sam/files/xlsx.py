"""The one writer of Excel workbooks, in which numbers are numbers and text is text."""

import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from sam.files.grid import FORMULA_STARTS, column_letters


class Sheet(NamedTuple):
    """The first of the `rows` is bold. `widths` are of the first columns, in letters."""

    rows: Iterable[Iterable[Any]]
    widths: Sequence[float] = ()
    freeze: str | None = None  # the first cell that scrolls
    filter: str | None = None  # the range whose header has filters
    wrap: bool = False  # whether long text wraps below the first row too


def xlsx_bytes(sheets: Mapping[str, Sheet]) -> bytes:
    from openpyxl import Workbook  # slow to import
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.styles import Alignment, Font

    book, wrapped = Workbook(write_only=True), Alignment(wrap_text=True, vertical="top")

    def cell(sheet: Any, value: Any, is_header: bool, wrap: bool) -> Any:
        if pd.isna(value) or value == "":
            return None
        if isinstance(value, Real) and math.isfinite(value):  # a sheet has no infinity
            return value
        words = ILLEGAL_CHARACTERS_RE.sub(" ", str(value))
        # Excel reads _x0041_ as the letter A, unless its first underscore is written that way too.
        text = WriteOnlyCell(sheet, re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", words))
        text.data_type = "s"
        if words.startswith(FORMULA_STARTS):
            text.quotePrefix = True  # so that it is still text after it is edited
        if is_header or wrap:
            text.alignment, text.font = wrapped, Font(bold=is_header)
        return text

    for name, given in sheets.items():
        sheet = book.create_sheet(name[:31])
        sheet.freeze_panes, sheet.auto_filter.ref = given.freeze, given.filter
        for column, width in enumerate(given.widths):
            sheet.column_dimensions[column_letters(column)].width = width
        for line, row in enumerate(given.rows):
            sheet.append([cell(sheet, value, line == 0, given.wrap) for value in row])
    book.save(file := io.BytesIO())
    return file.getvalue()
