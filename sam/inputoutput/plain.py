"""A plain input-output table: the sectors, final demand to their right, and other rows below."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sam.errors import InputError, suggest
from sam.files import numbers
from sam.files.grid import Grid, check_account_count, listing, text_of
from sam.inputoutput import labels
from sam.inputoutput.block import Block, find_sectors, shared_labels
from sam.inputoutput.cells import Cells, Line, NotATable, stacked_tables
from sam.inputoutput.domestic import domestic_table, own_use
from sam.inputoutput.labels import means
from sam.inputoutput.margins import Margins, lines_around
from sam.inputoutput.proof import Reading, Sums
from sam.inputoutput.table import Table
from sam.names import Names, key

SATELLITES = ("value_added", "jobs", "water")
CLOSURE = "Closed model: households earn the wages, and their consumption moves in step with them."


@dataclass(frozen=True)
class Choices:
    """What the user names, where the table's labels are not the usual ones."""

    sectors: int | None = None
    output: str | None = None
    wages: Sequence[str] = ()
    households: Sequence[str] = ()
    satellites: Sequence[str] = ()


class Found(NamedTuple):
    """One of a sheet's tables, or why it cannot be read."""

    sheet: str
    cells: str  # its range
    table: Table | InputError
    proof: int = 0  # 1 if the rows' totals are printed, and 2 if they are also the columns' totals
    has_buyers: bool = False  # whether a heading names final demand


def plain_tables(grid: Grid, choices: Choices, decimal: str | None) -> Iterator[Found]:
    """Each table on a sheet, from the top."""
    waiting = stacked_tables(grid)
    while waiting and (rows := waiting.pop(0)):
        if shared := shared_labels(grid, rows):
            # A header of numbers may start another table too, such as the printed inverse.
            header = [grid.cell(shared.header, k) for k in shared.columns[:40]]
            for k, row in enumerate(rows):
                is_below = (
                    row > shared.rows[-1] and len(header) > 1 and k + len(shared.rows) < len(rows)
                )
                if is_below and [grid.cell(row, c) for c in shared.columns[:40]] == header:
                    rows, waiting = rows[:k], [rows[k:], *waiting]
                    break
        corner = grid.address(rows[-1], max(map(grid.width, rows)) - 1)
        place = grid.sheet, f"{grid.address(rows[0], 0)}:{corner}"
        top = (row for row in rows[:40] if not shared or row < shared.rows[0])
        texts = {text_of(cell) for row in top for cell in grid.row(row)[2:][-100:]}
        has_buyers = any(means(t, "households", "demand") for t in texts if 3 < len(t) < 60)
        try:
            yield Found(*place, *_either_mark(grid, rows, shared, choices, decimal), has_buyers)
        except InputError as error:
            sides = (text_of(cell) for row in rows[-40:] for cell in grid.row(row)[:3])
            yield Found(*place, error, 1 + any(means(text, "output") for text in sides), has_buyers)


def _either_mark(
    grid: Grid, rows: list[int], shared: Block | None, choices: Choices, decimal: str | None
) -> tuple[Table, int]:
    """The table under its decimal mark, which its totals settle where its numbers do not."""
    rows = [row for row in rows if not shared or row > shared.header]
    body = [row for row in rows if not shared or row >= shared.rows[0]]
    columns = range(min(shared.columns) if shared else 1, max(map(grid.width, rows)))

    def read(convention: numbers.Convention) -> tuple[Table, int]:
        cells = Cells(grid, rows, shared.side + 1 if shared else 1, convention)
        return _table(cells, rows, find_sectors(cells, rows, shared, choices.sectors), choices)

    convention = numbers.find_convention(grid, body, columns, decimal)
    if convention.in_doubt or convention.presumed:
        proven = []
        for mark in ".,":
            with suppress(InputError):
                proven += [found] if (found := read(numbers.Convention(mark)))[1] else []
        if len(proven) == 1:
            return proven[0]
        if not proven:  # a table that is none is not worth a doubt
            read(convention)
        convention = numbers.settled_convention(grid, body, columns, decimal)
    return read(convention)


def _table(cells: Cells, rows: list[int], block: Block, choices: Choices) -> tuple[Table, int]:
    grid = cells.grid
    check_account_count(len(block.rows), grid.name)
    _refuse_sam(cells, block, margins := lines_around(cells, rows, block))
    if len(block.rows) > 1 and means(block.sectors[-1], "households"):  # printed in closed form
        block = block.only([*range(len(block.rows) - 1)])
        margins = lines_around(cells, rows, block)
    flows = cells.at(block.rows, block.columns)
    stated = margins.take(choices.output, "--output") if choices.output else None
    wages = [margins.take(label, "--wages") for label in choices.wages]
    named = [margins.take(label, "--satellite") for label in choices.satellites]
    extra = {labels.bare(line.label): line for line in named}
    wages = wages or list(filter(None, [margins.best("wages")]))
    for kind in SATELLITES:
        if kind not in map(key, extra) and (found := margins.best(kind)):
            extra[kind] = found
    used = [*wages, *extra.values()]
    columns = [line for line in margins.columns if line not in used]
    money = [line for line in margins.rows if line in wages or line not in used]
    money += [extra["value_added"]] if extra.get("value_added") in margins.rows else []
    sums = Sums(cells, block, flows, sorted(money, key=lambda line: line.position), columns, stated)
    try:
        reading = sums.reading()
    except InputError:
        cells.require(block.rows, [*block.columns, *(line.position for line in columns)])
        raise
    is_proven = bool(reading.output and reading.buyers)
    cells.require(block.rows, block.columns, but_gaps=is_proven)
    for line in (*reading.buyers, *reading.imports, *filter(None, [reading.output]), *used):
        where = ([line.position], block.columns) if line.is_row else (block.rows, [line.position])
        cells.require(*where, but_gaps=is_proven and line not in used)

    _refuse_sector_without_row(cells, reading, [*wages, *filter(None, [reading.output])])
    table, kept = domestic_table(sums, reading, margins, extra)
    own = own_use(sums, reading, extra, list(table.final_demand))
    used += [*reading.buyers, *reading.imports, *filter(None, [reading.output])]
    notes = [
        f"Read {len(block.rows)} sectors from {grid.name}, cell "
        f"{grid.address(block.rows[0], min(block.columns))} on.",
        *margins.notes,
    ]
    for what, lines in (("Columns set aside", columns), ("Rows not used", margins.rows)):
        if unused := [line.label for line in lines if line not in used]:
            notes.append(f"{what}: {listing(unused, 40)}.")
    table = replace(table, own_use=own, notes=(*grid.notes, *notes))
    pay = pd.Series(sum(line.values for line in wages), block.sectors, dtype=float)[kept]
    buyers = dict(zip(reading.buyers, table.final_demand, strict=False))
    homes = choices.households or [buyers[line] for line in margins.households(reading.buyers)]
    is_square = any(sums.agree(line.values, sums.sold + reading.final()) for line in margins.rows)
    return closed_by(table, pay if wages else None, homes), is_proven * (1 + is_square)


def closed_by(table: Table, wages: pd.Series | None, households: Sequence[str]) -> Table:
    """The table with its households, if it has both wages and their consumption."""
    buyers = Names(table.final_demand)
    for label in (label for label in households if not buyers.get(label)):
        known = suggest(label, table.final_demand)
        raise InputError(f"{table.name} has no final demand '{label}' for --households. {known}")
    columns = list(dict.fromkeys(filter(None, map(buyers.get, households))))
    if not columns:
        ranks = {
            name: labels.rank(name.removeprefix(f"{table.regions.get(name, '')}."), "households")
            for name in table.final_demand
        }
        best = min((r for r in ranks.values() if r is not None), default=-1)
        columns = [name for name, r in ranks.items() if r == best]
    if wages is not None and columns:
        closed = table.with_households(wages, table.final_demand[columns].sum(axis=1))
        note = f"{CLOSURE} Their consumption is {listing(columns)}."
        return replace(closed, notes=(*table.notes, note))
    if wages is not None:
        table = table.with_satellite("income", wages)
    missing = "wages (--wages)" if wages is None else "household consumption (--households)"
    return replace(table, notes=(*table.notes, f"Open model only: found no {missing}."))


def _refuse_sector_without_row(cells: Cells, reading: Reading, costs: list[Line]) -> None:
    """A column that pays wages or has an output, as final buyers do not, is a sector's."""
    for line in (line for line in costs if line.is_row and len(reading.buyers) > 1):
        own, *others = cells.at([line.position], [each.position for each in reading.buyers])[0]
        first = reading.buyers[0]
        if own and not any(others) and own != line.total and not means(first.label):
            raise InputError(
                f"{cells.grid.place(line.position, first.position)}: '{first.label}' has "
                f"'{line.label}' as a sector does, but no row. Add its row, or empty that cell."
            )


def _refuse_sam(cells: Cells, block: Block, margins: Margins) -> None:
    flows = cells.at(block.rows, block.columns)
    bought, sold = flows.sum(axis=0), flows.sum(axis=1)
    lines = (*margins.rows, *margins.columns)
    is_sum = [any(np.allclose(line.values, s, rtol=0.02) for s in (bought, sold)) for line in lines]
    factors = [sector for sector in block.sectors if means(sector, "factor")]
    # In a SAM the block holds all of an account's receipts, and payments of the same size.
    circular = np.abs(bought - sold) < 0.01 * sold
    for line in lines:
        if line.means("output", "total"):
            circular &= line.values < 1.01 * sold
        elif not line.is_row:
            circular &= np.abs(line.values) < 0.01 * sold
    if all(is_sum) or factors or circular.mean() > 0.5:
        found = f"'{factors[0]}' is among its sectors" if factors else "it has no final demand"
        raise (InputError if factors else NotATable)(
            f"{cells.grid.name} is not an input-output table: {found}. If it is a SAM, give "
            "--accounts a table of its accounts' roles. Otherwise add a column of final demand or "
            "of output."
        )
