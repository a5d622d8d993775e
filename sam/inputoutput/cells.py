"""A sheet's tables, one under another, and the numbers of each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from sam.errors import InputError
from sam.files import numbers
from sam.files.grid import Cell, Grid, text_of
from sam.files.numbers import is_number, is_word
from sam.files.tables import GAPS
from sam.inputoutput import labels
from sam.names import fold

_SAMPLE = 40  # the first cells of a row show what kind of row it is


def is_figure(cell: Cell) -> bool:
    return bool(text_of(cell)) and is_number(cell)


def has_figures(cells: Sequence[Cell]) -> bool:
    return len(list(islice(filter(is_figure, cells[:_SAMPLE]), 2))) > 1


def stacked_tables(grid: Grid) -> list[list[int]]:
    """The filled rows of each table. A new one starts where words stand under numbers."""
    cells = {row: grid.row(row)[:_SAMPLE] for row in range(len(grid))}
    filled = [row for row in cells if any(map(text_of, grid.row(row)))]
    data = {row for row in filled if has_figures(cells[row])}
    tables: list[list[int]] = [[]]
    above: list[int] = []
    for k, row in enumerate(filled):
        pairs = zip(cells[row], cells[above[-1]], strict=False) if len(above) > 1 else ()
        words = [new for new, old in pairs if is_word(new) and is_figure(old) and not is_gap(new)]
        if len(words) > 1:
            following = next((each for each in filled[k + 1 :] if each in data), row)
            name = next(filter(text_of, cells[following]), "")
            seen = {cell for each in tables[-1] for cell in cells[each]}
            if name not in seen and len(set(words) - seen) < 3:
                continue  # the header over again, or a row of units
            tables.append([])
            above = []
        tables[-1].append(row)
        above += [row] * (row in data)
    return tables


def is_gap(cell: Cell) -> bool:
    return bool(re.fullmatch(f"{GAPS}|x", fold(text_of(cell)))) and not str(cell).startswith("#")


class Cells:
    """The numbers of some rows, from the column `left` on. A cell without one counts as zero."""

    def __init__(
        self, grid: Grid, rows: Sequence[int], left: int, convention: numbers.Convention
    ) -> None:
        self.grid, self.convention, self.left = grid, convention, left
        self._index = {row: k for k, row in enumerate(rows)}
        self._values = np.zeros((len(rows), max(max(map(grid.width, rows)) - left, 0)))
        self._is_filled = np.zeros(self._values.shape, dtype=bool)
        for k, row in enumerate(rows):
            if cells := grid.row(row)[left:]:
                self._values[k, : len(cells)] = numbers.parse_many(cells, convention.mark)
                self._is_filled[k, : len(cells)] = [cell != "" for cell in cells]

    def _where(self, rows: Sequence[int], columns: Sequence[int]) -> tuple[np.ndarray, ...]:
        return np.ix_([self._index[row] for row in rows], np.array(columns, int) - self.left)

    def at(self, rows: Sequence[int], columns: Sequence[int]) -> np.ndarray:
        return np.nan_to_num(self._values[self._where(rows, columns)], copy=False)

    def figures(self, rows: Sequence[int], columns: Sequence[int]) -> np.ndarray:
        """Which cells hold a number, and are not blank."""
        where = self._where(rows, columns)
        return self._is_filled[where] & ~np.isnan(self._values[where])

    def columns(self, start: int) -> range:
        return range(max(start, self.left), self.left + self._values.shape[1])

    def require(self, rows: Sequence[int], columns: Sequence[int], but_gaps: bool = False) -> None:
        """Refuse a cell that is not a number. Where totals prove it zero, a gap may pass."""
        for i, j in np.argwhere(np.isnan(self._values[self._where(rows, columns)])):
            if not (but_gaps and is_gap(self.grid.cell(rows[i], columns[j]))):
                what = next(filter(is_word, self.grid.row(rows[i])), "a sector")
                raise numbers.cell_error(self.grid, rows[i], columns[j], self.convention, str(what))


@dataclass(eq=False)
class Line:
    """A row or a column beside the sectors, with one number for each of them."""

    label: str
    values: np.ndarray
    position: int  # in the grid
    is_row: bool
    code: str = ""
    region: str = ""

    @cached_property
    def total(self) -> float:
        return float(self.values.sum())

    def rank(self, kind: str) -> int | None:
        """How well its name, or else its code, names this kind. Offices use P1 for other things."""
        by_name = labels.rank(self.label, kind)
        if by_name is not None or labels.means(self.label, *labels.SPECIFIC):
            return by_name
        return labels.rank(self.code, kind)

    def means(self, *kinds: str) -> bool:
        return any(self.rank(kind) is not None for kind in kinds)


class NotATable(InputError):
    """A labelled matrix that is no input-output table, such as one of coefficients."""
