"""Cells as a file holds them, before anything is known of their meaning."""

import re
import unicodedata
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from sam.errors import InputError, some
from sam.names import fold

MAX_ACCOUNTS = 6_000
SPARE_LINES = 100  # room beside the accounts for labels, totals and notes
MOST_BLANK_ROWS = 8  # a longer run of blank rows means no more, and is not kept
MAX_CELLS = 40_000_000
MAX_FILE_BYTES = 800_000_000
MAX_UNPACKED_BYTES = 500_000_000

Cell = str | float

# A row of text is kept as one string, its cells joined by this: a tenth of a list's memory.
JOINT = "\x1f"
FORMULA_STARTS = ("=", "+", "-", "@")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad"))
_RANGE = re.compile(r"\$?([A-Z]{1,3})\$?(\d{1,9})\s*(?::|\.\.)\s*\$?([A-Z]{1,3})\$?(\d{1,9})")


@dataclass(frozen=True)
class Grid:
    """Rows of any lengths. `positions` and `left` place them in the file, counting from zero.

    Long runs of blank rows are left out, so that a stray cell far below a table costs nothing.
    """

    source: str
    rows: Sequence[str | list[Cell]]
    sheet: str = ""
    separator: str = ""
    positions: Sequence[int] = ()  # of each row; by default 0, 1, 2 and so on
    left: int = 0
    lines: Sequence[int] = ()  # each row's first line in a text file
    ends_abruptly: bool = False  # a text file whose last line has no line end
    notes: tuple[str, ...] = field(default=())

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def name(self) -> str:
        return f"{self.source}, sheet '{self.sheet}'" if self.sheet else self.source

    def row(self, row: int) -> Sequence[Cell]:
        cells = self.rows[row]
        return cells.split(JOINT) if isinstance(cells, str) else cells

    def width(self, row: int) -> int:
        cells = self.rows[row]
        return cells.count(JOINT) + 1 if isinstance(cells, str) else len(cells)

    def cell(self, row: int, column: int) -> Cell:
        packed = self.rows[row]
        cells = packed.split(JOINT, column + 1) if isinstance(packed, str) else packed
        return cells[column] if column < len(cells) else ""

    def column(self, column: int) -> list[Cell]:
        return [self.cell(row, column) for row in range(len(self))]

    def number(self, row: int) -> int:
        """The row's number in a spreadsheet."""
        return (self.positions[row] if self.positions else row) + 1

    def line(self, row: int) -> int:
        """The number that an editor or a spreadsheet shows beside this row."""
        return self.lines[row] if self.lines else self.number(row)

    def letter(self, column: int) -> str:
        return column_letters(self.left + column)

    def address(self, row: int, column: int) -> str:
        return f"{self.letter(column)}{self.number(row)}"

    def place(self, row: int, column: int) -> str:
        line = f" on line {self.line(row)}" if self.lines else ""
        return f"{self.name}, cell {self.address(row, column)}{line}"

    def crop(self, cells: str) -> "Grid":
        """The part inside a range such as A1:P16."""
        found = _RANGE.fullmatch(cells.strip().upper())
        if not found or not int(found[2]) or not int(found[4]):
            raise InputError(f"{self.name}: '{cells}' is not a range. Write it like A1:P16.")
        left, right = sorted(column_number(found[k]) for k in (1, 3))
        top, bottom = sorted(int(found[k]) - 1 for k in (2, 4))
        positions = self.positions or range(len(self))
        kept = range(bisect_left(positions, top), bisect_left(positions, bottom + 1))
        start, stop = max(left - self.left, 0), max(right + 1 - self.left, 0)
        rows: list[str | list[Cell]] = []
        for packed in (self.rows[row] for row in kept):
            text = isinstance(packed, str)
            rows.append(
                JOINT.join(str(packed).split(JOINT)[start:stop]) if text else packed[start:stop]
            )
        if not any(text_of(cell) for row in kept for cell in self.row(row)[start:stop]):
            raise InputError(f"{self.name}: the range {cells} is empty. Check it, and the sheet.")
        notes = [f"Looked only inside {cells.strip().upper()}."]
        # A range that stops short drops an account, and the rest may even balance.
        if kept.stop < len(self) and stop > start:
            label = next(filter(None, map(text_of, self.row(kept.stop)[start:stop])), "")
            if label and fold(label) in (fold(text_of(self.cell(row, stop))) for row in kept[:8]):
                notes.append(f"Warning: the range stops just before the row and column '{label}'.")
        return replace(
            self,
            rows=rows,
            positions=positions[kept.start : kept.stop],
            left=self.left + start,
            lines=self.lines[kept.start : kept.stop],
            ends_abruptly=self.ends_abruptly and kept.stop == len(self),
            notes=(*self.notes, *notes),
        )


def rows_to_keep(filled: Iterable[int]) -> list[int]:
    """The positions of the filled rows, in order, and of the few blank ones above each."""
    kept: list[int] = []
    for row in sorted(filled):
        kept += range(max(row - MOST_BLANK_ROWS, kept[-1] + 1 if kept else 0), row + 1)
    return kept


def column_letters(column: int) -> str:
    letters = ""
    while column >= 0:
        column, last = divmod(column, 26)
        letters, column = chr(ord("A") + last) + letters, column - 1
    return letters


def column_number(letters: str) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def text_of(cell: Cell) -> str:
    """A cell as a label: no padding, no invisible marks, and no '.0' after a whole number."""
    if not isinstance(cell, str):
        return str(int(cell)) if float(cell).is_integer() else repr(cell)
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    text = " ".join(cell.split())
    # The apostrophe that keeps a label from running as a formula is not part of the label.
    return text[1:] if text[:1] == "'" and text.lstrip("'").startswith(FORMULA_STARTS) else text


def listing(names: Sequence[str], most: int = 6) -> str:
    """Some names for a message, quoted."""
    return some([f"'{name[:60]}'" for name in names], most)


def check_account_count(count: int, source: str) -> None:
    if count > MAX_ACCOUNTS:
        raise InputError(
            f"{source} has at least {count:,} accounts, and the limit is {MAX_ACCOUNTS:,}. "
            "Aggregate it first."
        )
