"""Tables as one Excel workbook, in which numbers are numbers and text is text."""

import io
import math
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import pandas as pd

WORKBOOK = "results.xlsx"  # its name in an output folder
MOST_ROWS = 1_048_575  # Excel's limit, less the header
_FORMULA_STARTS = ("=", "+", "-", "@")


def workbook_bytes(about: Sequence[str], tables: Mapping[str, pd.DataFrame]) -> bytes:
    """A sheet `About` with a line for each paragraph, and then a sheet for each table.

    A table that is too long for a sheet is left out, and `About` says so.
    """
    from openpyxl import Workbook  # slow to import
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    book, wrapped = Workbook(write_only=True), Alignment(wrap_text=True, vertical="top")
    fitting = {name: table for name, table in tables.items() if len(table) <= MOST_ROWS}
    left_out = [
        f"The table {name} is left out: its {len(table):,} rows are more than a sheet holds."
        for name, table in tables.items()
        if name not in fitting
    ]
    sheet = book.create_sheet("About")
    sheet.column_dimensions["A"].width = 120
    for line, paragraph in enumerate([*about, *left_out]):
        sheet.append([_text(sheet, paragraph, alignment=wrapped, font=Font(bold=line == 0))])
    for name, table in fitting.items():
        sheet = book.create_sheet(name[:31])
        sheet.freeze_panes = "A2"
        for place, (_, column) in enumerate(table.items(), 1):
            longest = max((len(c) for c in column.unique() if isinstance(c, str)), default=0)
            sheet.column_dimensions[get_column_letter(place)].width = min(max(longest, 16) + 2, 50)
        sheet.auto_filter.ref = f"A1:{get_column_letter(max(table.shape[1], 1))}{len(table) + 1}"
        sheet.append([_text(sheet, str(c), alignment=wrapped, font=Font(bold=True)) for c in table])
        for row in table.itertuples(index=False):
            sheet.append([_cell(sheet, value) for value in row])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    if pd.isna(value) or value == "":
        return None
    if isinstance(value, Real) and math.isfinite(value):
        return value
    return _text(sheet, str(value))  # a sheet has no infinity, so that is text too


def _text(sheet: Any, words: str, **style: Any) -> Any:
    """A cell that a spreadsheet takes for neither a formula, an error nor a number."""
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    # Excel reads _x0041_ as the letter A, unless its first underscore is written that way too.
    words = re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", ILLEGAL_CHARACTERS_RE.sub(" ", words))
    cell = WriteOnlyCell(sheet, words)
    cell.data_type = "s"
    if words.startswith(_FORMULA_STARTS):
        cell.quotePrefix = True  # so that it is still text after it is edited
    for name, value in style.items():
        setattr(cell, name, value)
    return cell
