"""Numbers as people write them, and which mark in a file is the decimal one."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic_core import from_json

from sam.errors import InputError
from sam.files.grid import JOINT, Cell, Grid, text_of
from sam.notes import note

MARK_NAMES = {".": "point", ",": "comma"}
LARGEST = 1e100  # beyond any money, and small enough that sums and products stay finite
_MANY = 20
_DASHES = "-‐‑‒–—―−"
_CURRENCY = re.compile(r"^([-+(]?) ?(?:[A-Z]{0,2}\$|[€£¥₹]) ?| ?(?:[A-Z]{0,2}\$|[€£¥₹])$")
_PLAIN = {mark: str.maketrans("", "", "0123456789eE+- " + JOINT + mark) for mark in ".,"}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # Thousands come in threes, or in India in twos before the last three.
    grouped = rf"[1-9]\d{{0,2}}(?P<by>[{thousands} '’])(?:(?:\d{{3}}(?P=by))*|(?:\d\d,)+)\d{{3}}"
    return re.compile(
        rf"[-+]?(?:(?:\d+[{decimal}]?\d*|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
        rf"|{grouped}(?:[{decimal}]\d*)?)",
        re.ASCII,
    )


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_GROUPED_ROW = {
    mark: re.compile(rf"(?:-?(?:[1-9]\d{{0,2}}(?:[{by}]\d{{3}})+|\d+)(?:[{mark}]\d+)?{JOINT})*+")
    for mark, by in (".,", ",.")
}


def decimal_option(decimal: str | None) -> str | None:
    known = {None: None, ".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}
    if decimal not in known:
        raise InputError(f"The decimal mark must be 'point' or 'comma', not '{decimal}'.")
    return known[decimal]


def parse(cell: Cell, decimal: str) -> float:
    """The cell's number, or NaN if it has none. A blank or a dash is zero."""
    if not isinstance(cell, str):
        return cell if abs(cell) < LARGEST else math.nan
    if len(cell) > 400:
        return math.nan if cell.strip() else 0.0
    found = _NUMBER[decimal].fullmatch(cell)
    if not found:
        text = _CURRENCY.sub(lambda m: m[1] or "", text_of(cell).removeprefix("'"))
        if not text.strip(_DASHES + " ") or text.lower() == "eps":
            return 0.0
        text = re.sub(f"[{_DASHES}]", "-", text)
        # Accountants' negatives: (12), 12- and - 12.
        if negative := re.fullmatch(r"\( ?([\d.,].*?) ?\)|([\d.,].*?) ?-|- ([\d.,].*)", text):
            text = "-" + next(filter(None, negative.groups()))
        found = _NUMBER[decimal].fullmatch(text)
        if not found:
            return math.nan
    digits = found[0].replace(found["by"], "") if found["by"] else found[0]
    value = float(digits.replace(",", "."))
    return value if abs(value) < LARGEST else math.nan


def parse_many(cells: Sequence[Cell], decimal: str) -> np.ndarray:
    """`parse` for a row of cells, with a short cut for rows of plain numbers."""
    try:
        line = JOINT.join([cell or "0" for cell in cells])  # type: ignore[misc]
        thousands = "." if decimal == "," else ","
        if thousands in line and _GROUPED_ROW[decimal].fullmatch(line + JOINT):
            line = line.replace(thousands, "")
        if not line.translate(_PLAIN[decimal]):
            # pydantic's JSON parser rounds as float() does, and is ten times as fast.
            array = f"[{line.replace(',', '.').replace(JOINT, ',')}]"
            values = np.array(from_json(array), dtype=float).reshape(len(cells))
            return np.where(np.abs(values) < LARGEST, values, np.nan)
    except (TypeError, ValueError, OverflowError):
        pass
    known = {cell: parse(cell, decimal) for cell in set(cells)}
    return np.array([known[cell] for cell in cells], dtype=float)


def is_number(cell: Cell) -> bool:
    return not (math.isnan(parse(cell, ".")) and math.isnan(parse(cell, ",")))


def is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and any(map(str.isalpha, cell)) and not is_number(cell)


@dataclass(frozen=True)
class Convention:
    """A decimal mark and the cell that shows it, or in doubt the cell that reads both ways."""

    mark: str = "."
    cell: tuple[int, int] | None = None
    in_doubt: bool = False
    presumed: bool = False  # the numbers read both ways, but the kind of file favours `mark`


def find_convention(
    grid: Grid, rows: Iterable[int], columns: Sequence[int], decimal: str | None
) -> Convention:
    """Look for a number that makes sense with only one of the two decimal marks."""
    if decimal:
        return Convention(decimal)
    doubt = None
    for row in rows:
        packed = grid.rows[row]
        if isinstance(packed, str) and "." not in packed and "," not in packed:
            continue
        cells = grid.row(row)
        for column in columns:
            cell = cells[column] if column < len(cells) else ""
            if not isinstance(cell, str) or ("." not in cell and "," not in cell):
                continue
            valid = [mark for mark in ".," if not math.isnan(parse(cell, mark))]
            if len(valid) == 1:
                return Convention(valid[0], (row, column))
            if valid and (not doubt or (doubt.mark == "." and "," in cell)):
                doubt = Convention("," if "," in cell else ".", (row, column), in_doubt=True)
    if doubt and doubt.mark == "." and grid.separator in (",", " "):
        # Programs that separate cells by commas or by spaces write decimal points.
        return Convention(".", doubt.cell, presumed=True)
    return doubt or Convention()


def settled_convention(
    grid: Grid, rows: Sequence[int], columns: Sequence[int], decimal: str | None
) -> Convention:
    """`find_convention`, for a table that has no identity by which to settle a doubt."""
    convention = find_convention(grid, rows, columns, decimal)
    if convention.presumed:
        # Many numbers with three decimals are a program's. A few, or round ones, may be typed.
        cells = [grid.row(row) for row in rows]
        texts = [text_of(row[k]) for row in cells for k in columns if k < len(row)]
        pointed = [text for text in texts if "." in text]
        if len(pointed) >= _MANY and sum(text.endswith("0") for text in pointed) < len(pointed) / 2:
            note(presumption(grid, convention))
            return convention
    if convention.in_doubt or convention.presumed:
        raise doubt_error(grid, convention)
    return convention


def doubt_error(grid: Grid, convention: Convention) -> InputError:
    assert convention.cell is not None
    cell = grid.cell(*convention.cell)
    return InputError(
        f"{grid.place(*convention.cell)}: '{text_of(cell)}' is ambiguous: {parse(cell, '.'):.12g} "
        f"if the decimal mark is a point, {parse(cell, ','):.12g} if it is a comma. Give "
        '--decimal point or --decimal comma (in a study, decimal = "," or "." under [data]), '
        "or save the file without thousands separators as .xlsx."
    )


def presumption(grid: Grid, convention: Convention) -> str:
    """What to tell the user when a point was presumed to be the decimal mark."""
    assert convention.cell is not None
    cell = grid.cell(*convention.cell)
    return (
        f"{grid.place(*convention.cell)}: '{text_of(cell)}' was read as {parse(cell, '.'):.12g}, "
        f"but it is {parse(cell, ','):.12g} if the point separates thousands, and likewise for "
        "the other numbers there. If it does, remove those points. If not, give --decimal point "
        '(in a study, decimal = "." under [data]), and this note goes away.'
    )


def cell_error(
    grid: Grid, row: int, column: int, convention: Convention, what: str, gaps: bool = False
) -> InputError:
    """Why a cell that must be a number is not one. Where there may be `gaps`, 0 is no cure."""
    cell = grid.cell(row, column)
    start = f"{grid.place(row, column)} ({what}): '{text_of(cell)[:60]}'"
    if is_number(cell):
        shown = None if convention.presumed else convention.cell
        since = f", as in '{grid.cell(*shown)}' at {grid.address(*shown)}" if shown else ""
        return InputError(
            f"{start} does not fit a decimal {MARK_NAMES[convention.mark]}{since}. "
            "Write every number the same way."
        )
    if text_of(cell).startswith("="):
        return InputError(
            f"{start} is a formula without a saved result. Open the file in a spreadsheet, "
            "recalculate and save it, or type the number."
        )
    cure = "leave the cell empty if it is missing" if gaps else "0 if there is none"
    return InputError(f"{start} is not a finite number. Type the number, or {cure}.")
