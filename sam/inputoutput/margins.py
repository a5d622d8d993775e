"""The rows below a table's sectors and the columns to their right, with their labels."""

import re
from collections import Counter
from dataclasses import dataclass, field

from sam.errors import InputError, suggest
from sam.files.grid import Grid, listing, text_of
from sam.files.numbers import is_word
from sam.inputoutput.block import Block
from sam.inputoutput.cells import Cells, Line
from sam.inputoutput.labels import means
from sam.names import key

_CODE = re.compile(r"[A-Z_][A-Z.]*[\d_][\w.+ -]{0,12}|[A-Z]{2,6}")  # as P3_S14, D.1 and HFCE


@dataclass
class Margins:
    grid: Grid
    rows: list[Line]
    columns: list[Line]
    sectors: set[str]  # their keys
    notes: list[str] = field(default_factory=list)

    def take(self, label: str, option: str) -> Line:
        """The line that the user names, by its label or its code."""
        for lines in (self.rows, self.columns):
            found = [line for line in lines if key(label) in map(key, (line.label, line.code))]
            if len(found) > 1:
                raise InputError(f"{self.grid.name} has more than one '{label}'. Rename one.")
            if found:
                return found[0]
        known = suggest(label, [line.label for line in (*self.rows, *self.columns)])
        raise InputError(f"{self.grid.name} has no row or column '{label}' for {option}. {known}")

    def best(self, kind: str) -> Line | None:
        """The one line that is plainly of this kind. Columns of households are buyers, not pay."""
        # Imported inputs may be listed by product, and one product may be water.
        rows = [row for row in self.rows if key(row.label.split(": ")[-1]) not in self.sectors]
        rows = rows if len(rows) < len(self.rows) - 1 else self.rows
        first = _best([*rows, *(c for c in self.columns if not c.means("households"))], kind)
        if any((line.values != first[0].values).any() for line in first):
            option = "wages" if kind == "wages" else "satellite"
            self.notes.append(
                f"Any of {listing([line.label for line in first])} could be {kind}, so none is "
                f"used. Name those that you want with --{option}."
            )
            self.columns = [line for line in self.columns if line not in first]
            return None
        if first:
            self.notes.append(f"Took {kind.replace('_', ' ')} from '{first[0].label}'.")
        return next(iter(first), None)

    def households(self, buyers: list[Line]) -> list[Line]:
        return _best(buyers, "households")


def _best(lines: list[Line], kind: str) -> list[Line]:
    ranks = {line: rank for line in lines if (rank := line.rank(kind)) is not None}
    return [line for line, rank in ranks.items() if rank == min(ranks.values())]


def lines_around(cells: Cells, rows: list[int], block: Block) -> Margins:
    grid, left = cells.grid, min(block.columns)
    width = cells.columns(0).stop
    top, above = (
        [[*map(text_of, grid.row(row)), *[""] * width] for row in some]
        for some in (block.rows[:30], range(block.rows[0] - 1, max(block.header - 4, -1), -1))
    )
    sides = [[key(line[k]) for line in top] for k in range(left)]
    first = [k for k in cells.columns(0) if k < left and any(means(h[k], "output") for h in above)]
    columns = []
    for k in (*cells.columns(max(block.columns) + 1), *first):
        texts, (label, code) = [line[k] for line in top], _label([line[k] for line in above])
        # Wide tables repeat their labels on the right, and Eurostat's have columns of flags.
        same = (
            sum(t != "" and key(t) == s for t, s in zip(texts, side, strict=True)) for side in sides
        )
        is_text = not label or not any(texts) or all(map(is_word, texts))
        if max(same) > 0.8 * len(texts) or (is_text and not cells.figures(block.rows, [k]).any()):
            continue
        if not label:
            raise InputError(
                f"{grid.place(block.header, k)}: this column has figures and no heading. Name it, "
                "or quote any cell that holds the separator."
            )
        columns.append(Line(label, cells.at(block.rows, [k])[:, 0], k, False, code))
    if block.region_row is not None:
        places = {key(region): region for region in block.regions.values()}
        repeats, region = Counter(line.label for line in columns), ""
        for line in columns:
            own = key(text_of(grid.cell(block.region_row, line.position)))
            region = places.get(own, "") if own or repeats[line.label] == 1 else region
            line.region = region
    below = []
    # Text under the table, such as its source, has no number in the sectors' columns.
    for row in rows:
        if row > block.rows[-1] and cells.figures([row], block.columns).any():
            label, code = _label([text_of(cell) for cell in grid.row(row)[:left]][::-1])
            values = cells.at([row], block.columns)[0]
            below.append(Line(label or f"row {grid.line(row)}", values, row, True, code))
    return Margins(grid, below, columns, {*map(key, (*block.sectors, *block.names.values()))})


def _label(texts: list[str]) -> tuple[str, str]:
    """A line's name and its code, from the cells that lead away from its numbers."""
    words = list(filter(is_word, texts)) or list(filter(None, texts)) or [""]
    code = next(filter(_CODE.fullmatch, words), "")
    name = next((text for text in words if text != code), code)
    # A name above a code describes it only if it is the line's own, and not a group's.
    return (name, code) if re.search(r"[\d_]", code) or words[0] != code else (code, "")
