"""A plain input-output table: the sectors, final demand to their right, and other rows below."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
import pandas as pd

from sam.errors import InputError, suggest
from sam.files import numbers
from sam.files.grid import Grid, check_account_count, fold, listing, text_of
from sam.inputoutput import labels
from sam.inputoutput.block import Block, key
from sam.inputoutput.labels import is_total, means
from sam.inputoutput.table import Table
from sam.notes import note

SATELLITES = ("value_added", "jobs", "water")
CLOSURE = "Closed model: households earn the wages, and their consumption moves in step with them."
IMPORTS = "Imports count as negative final demand. The flows include them, and so do multipliers."


class NotATable(InputError):
    """A labelled matrix without output or final demand, such as one of coefficients."""


@dataclass(frozen=True)
class Choices:
    """Labels that the user names, where they are not the usual ones."""

    output: str | None = None
    wages: Sequence[str] = ()
    households: Sequence[str] = ()
    satellites: Sequence[str] = ()


@dataclass(eq=False)
class Line:
    """A row or column with one number for each sector."""

    label: str
    values: np.ndarray
    region: str = ""


@dataclass
class Margins:
    """The lines around the block that have not yet been given a meaning."""

    grid: Grid
    rows: list[Line]
    columns: list[Line]
    notes: list[str] = field(default_factory=list)

    def take(self, label: str, option: str) -> Line:
        for lines in (self.rows, self.columns):
            found = [line for line in lines if fold(line.label) == fold(text_of(label))]
            if len(found) > 1:
                raise InputError(f"{self.grid.name} has more than one '{label}'. Rename one.")
            if found:
                lines.remove(found[0])
                return found[0]
        known = suggest(label, [line.label for line in (*self.rows, *self.columns)])
        raise InputError(f"{self.grid.name} has no row or column '{label}' for {option}. {known}")

    def best(self, kind: str) -> Line | None:
        """The one line that is plainly of this kind. Columns of households are buyers, not pay."""
        lines = [*self.rows, *(c for c in self.columns if not means(c.label, "households"))]
        ranked = [(r, line) for line in lines if (r := labels.rank(line.label, kind)) is not None]
        first = [line for r, line in ranked if r == min(r for r, _ in ranked)]
        if len(first) > 1:
            option = "wages" if kind == "wages" else "satellite"
            self.notes.append(
                f"Any of {listing([line.label for line in first])} could be {kind}, so none is "
                f"used. Name those that you want with --{option}."
            )
            self.columns = [line for line in self.columns if line not in first]
        if len(first) != 1:
            return None
        self.notes.append(f"Took {kind.replace('_', ' ')} from '{first[0].label}'.")
        (self.rows if first[0] in self.rows else self.columns).remove(first[0])
        return first[0]


def plain_table(grid: Grid, block: Block, choices: Choices, decimal: str | None) -> Table:
    check_account_count(len(block.rows), grid.name)
    flows, margins = _numbers(grid, block, decimal)
    _refuse_sam(grid, block, flows, margins)
    if len(flows) > 1 and means(block.sectors[-1], "households"):
        # A table printed in its closed form.
        for line in (*margins.rows, *margins.columns):
            line.values = line.values[:-1]
        margins.rows.insert(0, Line(block.sectors[-1], flows[-1, :-1]))
        margins.columns.insert(0, Line(block.sectors[-1], flows[:-1, -1]))
        flows, block = flows[:-1, :-1], replace(block, sectors=block.sectors[:-1])
    sectors = pd.Index(block.sectors, name="account")

    stated = margins.take(choices.output, "--output") if choices.output else None
    wages = [margins.take(label, "--wages") for label in choices.wages]
    named = [margins.take(label, "--satellite") for label in choices.satellites]
    extra = {labels.bare(line.label): line for line in named}
    wages = wages or list(filter(None, [margins.best("wages")]))
    for kind in SATELLITES:
        if kind not in map(fold, extra) and (found := margins.best(kind)):
            extra[kind] = found
    final, regions = _final_demand(flows, margins, sectors, stated)
    if flows.any() and np.abs(flows).max() < 1 and flows.sum() < 0.05 * final.to_numpy().sum():
        raise InputError(
            f"{grid.name}: the sectors' cells look like coefficients, not flows. Multiply each "
            "column by its sector's output."
        )
    if margins.rows:
        margins.notes.append(f"Rows not used: {listing([r.label for r in margins.rows], 40)}.")

    satellites = pd.DataFrame({name: line.values for name, line in extra.items()}, sectors)
    pay = pd.Series(sum(line.values for line in wages), sectors, dtype=float)
    active = flows.any(axis=0) | flows.any(axis=1) | final.any(axis=1) | satellites.any(axis=1)
    if not active.all():
        margins.notes.append(f"Left out, having no flows: {listing(list(sectors[~active]), 40)}.")
    corner = grid.address(block.rows[0], min(block.columns))
    table = Table(
        pd.DataFrame(flows, sectors, sectors).loc[active, active],
        final[active],
        satellites[active],
        units={
            name: labels.unit(line.label) for name, line in extra.items() if name != "value_added"
        },
        regions=block.regions | regions,
        names=block.names,
        source=grid.source,
        notes=(
            *grid.notes,
            f"Read {len(sectors)} sectors from {grid.name}, cell {corner} on.",
            *margins.notes,
        ),
    )
    return closed_by(table, pay[active] if wages else None, choices.households)


def closed_by(table: Table, wages: pd.Series | None, households: Sequence[str]) -> Table:
    """The table with its households, if it has both wages and their consumption."""
    buyers = {fold(name): name for name in table.final_demand}
    for label in households:
        if fold(text_of(label)) not in buyers:
            known = suggest(label, buyers.values())
            raise InputError(
                f"{table.name} has no final demand '{label}' for --households. {known}"
            )
    columns = list(dict.fromkeys(buyers[fold(text_of(label))] for label in households))
    if not columns:
        ranks = {
            name: labels.rank(name.removeprefix(f"{table.regions.get(name, '')}."), "households")
            for name in buyers.values()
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


def _numbers(grid: Grid, block: Block, decimal: str | None) -> tuple[np.ndarray, Margins]:
    left, width = min(block.columns), max(map(grid.width, block.rows))
    cells = {row: grid.row(row) for row in block.rows}
    inside = set(block.columns)
    beside = [
        k
        for k in range(left, width)
        if k not in inside and any(text_of(c) for row in cells.values() for c in row[k : k + 1])
    ]
    # Text under the table, such as its source, has no number in the sectors' columns.
    below = [
        row
        for row in range(block.rows[0], len(grid))
        if row not in cells
        and any(text_of(c) and numbers.is_number(c) for c in grid.row(row)[left : max(inside) + 1])
    ]
    convention = numbers.find_convention(grid, [*cells, *below], [*inside, *beside], decimal)
    if convention.in_doubt:
        raise numbers.doubt_error(grid, convention)
    if convention.presumed:
        note(numbers.presumption(grid, convention))

    def parsed(row: int, columns: list[int], what: str) -> np.ndarray:
        line = [*grid.row(row), *[""] * (max(columns) + 1 - grid.width(row))]
        values = numbers.parse_many([line[k] for k in columns], convention.mark)
        for bad in np.flatnonzero(np.isnan(values)):
            raise numbers.cell_error(grid, row, columns[bad], convention, what)
        return values

    def heading(k: int) -> str:
        rows = range(block.rows[0] - 1, max(block.header - 3, -1), -1)
        texts = [text_of(grid.cell(row, k)) for row in rows]
        found = next(filter(numbers.is_word, texts), next(filter(None, texts), ""))
        if not found:
            raise InputError(
                f"{grid.place(block.header, k)}: this column has figures and no heading. Name it, "
                "or quote any cell that holds the separator."
            )
        return found

    def label(row: int) -> str:
        texts = [text_of(cell) for cell in grid.row(row)[:left]]
        return next(filter(numbers.is_word, reversed(texts)), f"row {grid.line(row)}")

    beside = [k for k in beside if not all(numbers.is_word(grid.cell(row, k)) for row in cells)]
    order = [*block.columns, *beside]
    body = np.array([parsed(row, order, label(row)) for row in block.rows])
    n = len(block.rows)
    columns = [Line(heading(k), body[:, n + j]) for j, k in enumerate(beside)]
    if block.region_row is not None:
        places = {key(region): region for region in block.regions.values()}
        repeats, region = Counter(line.label for line in columns), ""
        for k, line in zip(beside, columns, strict=True):
            own = key(text_of(grid.cell(block.region_row, k)))
            region = places.get(own, "") if own or repeats[line.label] == 1 else region
            line.region = region
    rows = [Line(label(row), parsed(row, block.columns, label(row))) for row in below]
    return body[:, :n], Margins(grid, rows, columns)


def _refuse_sam(grid: Grid, block: Block, flows: np.ndarray, margins: Margins) -> None:
    lines = (*margins.rows, *margins.columns)
    sums = flows.sum(axis=0), flows.sum(axis=1)
    only_sums = all(
        is_total(line.label) and any(np.allclose(line.values, s, rtol=0.02) for s in sums)
        for line in lines
    )
    factors = [sector for sector in block.sectors if means(sector, "factor")]
    # In a SAM the block holds all of an account's receipts, and payments of the same size.
    beyond = sum(np.abs(c.values) for c in margins.columns if not means(c.label, "total"))
    circular = (np.abs(sums[0] - sums[1]) < 0.01 * sums[1]) & (beyond < 0.01 * sums[1])
    for line in margins.columns:
        circular &= (not means(line.label, "total")) | (line.values < 1.01 * sums[1])
    for line in margins.rows:
        circular &= (not means(line.label, "output", "total")) | (line.values < 1.01 * sums[0])
    if only_sums or factors or circular.mean() > 0.5:
        found = f"'{factors[0]}' is among its sectors" if factors else "it has no final demand"
        raise (InputError if factors else NotATable)(
            f"{grid.name} is not an input-output table: {found}. If it is a SAM, give --accounts "
            "a table of its accounts' roles. Otherwise add a column of final demand or of output."
        )


def _final_demand(
    flows: np.ndarray, margins: Margins, sectors: pd.Index, stated: Line | None
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The columns that are not totals, checked against the output that the table states."""
    grid, sold = margins.grid, flows.sum(axis=1)
    # Whole numbers were probably rounded, each by up to a half.
    rounding = np.sqrt(len(sold) + len(margins.columns)) * (flows == flows.round()).all()

    def slack(size: np.ndarray) -> np.ndarray:
        return np.maximum(1e-3 * np.abs(size), np.minimum(rounding, 0.02 * np.abs(size)))

    def close(line: Line, total: np.ndarray) -> bool:
        limit = slack(total) if is_total(line.label) else 1e-9 * np.abs(total)
        return bool(line.values.any() and (np.abs(line.values - total) <= limit).all())

    buyers, totals, grand = _sorted_columns(margins.columns, sold, close)
    if stated is None:
        rows = [row for row in margins.rows if not close(row, flows.sum(axis=0))]
        named = [row for row in rows if means(row.label, "output")] or [
            row for row in rows if means(row.label, "total")
        ]
        stated = named[-1] if named else grand
    if stated is None and not buyers:
        raise NotATable(f"{grid.name} has neither final demand nor output. Add a column of one.")
    suspects = [line for line in totals if not is_total(line.label)]
    if stated is not None and close(stated, sold + sum(c.values for c in (*buyers, *suspects))):
        # They only happened to equal a sum of their neighbours.
        buyers = [line for line in margins.columns if line in buyers or line in suspects]
    for line in (c for c in buyers if means(c.label, "imports") and c.values.sum() > 0):
        if stated is None:
            raise InputError(
                f"{grid.name}: '{line.label}' is positive, so it would add to output. Write "
                "imports with a minus sign, or add a column of output."
            )
        line.values = -line.values
    if any(means(line.label, "imports") for line in buyers):
        margins.notes.append(IMPORTS)
    if unused := [line.label for line in margins.columns if line not in (*buyers, stated)]:
        margins.notes.append(f"Columns set aside, as totals or beyond them: {listing(unused, 40)}.")

    names = [f"{line.region}{line.region and '.'}{line.label}" for line in buyers]
    final = pd.DataFrame(
        np.array([c.values for c in buyers]).reshape(-1, len(sold)).T, sectors, names
    )
    regions = {name: line.region for name, line in zip(names, buyers, strict=True) if line.region}
    if stated is None:
        margins.notes.append(f"Output is sales to sectors and to {listing(names, 40)}.")
        return final, regions
    margins.rows = [row for row in margins.rows if row is not stated]
    margins.notes.append(f"Took output from '{stated.label}'.")
    gap = stated.values - sold - final.sum(axis=1).to_numpy()
    if not buyers:
        return pd.DataFrame({"final demand": gap}, sectors), regions
    if (np.abs(gap) > slack(stated.values)).any() or means(stated.label, "total"):
        for row in [row for row in margins.rows if means(row.label, "imports")]:
            if (np.abs(gap + row.values) <= slack(stated.values)).all() and row.values.any():
                final[row.label], gap = -row.values, gap + row.values
                margins.rows.remove(row)
                margins.notes.append(IMPORTS)
    excess = np.abs(gap) - slack(stated.values)
    if (excess > 0).any():
        k = excess.argmax()
        raise InputError(
            f"{grid.name}: '{sectors[k]}' has {stated.values[k]:,.10g} under '{stated.label}', but "
            f"sells {stated.values[k] - gap[k]:,.10g} to sectors and to {listing(names)}. Correct "
            "its row, remove any column that is not final demand, or name the output with --output."
        )
    if (np.abs(gap) > 1e-12 * stated.values).any():
        final["rounding"] = gap
        margins.notes.append(f"Rows miss output by up to {np.abs(gap).max():.3g}: see 'rounding'.")
    return final, regions


def _sorted_columns(
    columns: list[Line], sold: np.ndarray, close: Callable[[Line, np.ndarray], bool]
) -> tuple[list[Line], list[Line], Line | None]:
    """The final buyers, the subtotals and the grand total. Nothing after that is a buyer."""
    buyers: list[Line] = []
    totals: list[Line] = []
    grand = None
    for k, line in enumerate(columns):
        labelled = is_total(line.label)
        runs = [
            np.cumsum([each.values for each in side], axis=0)[0 if labelled else 1 :]
            for side in (buyers[::-1], [c for c in columns[k + 1 :] if not is_total(c.label)])
            if side and (labelled or len(sold) > 2)
        ]
        whole = sold + sum(buyer.values for buyer in buyers)
        if means(line.label, "output") or (buyers and close(line, whole)):
            grand = line
            if buyers and means(line.label, "output"):
                break
        elif (labelled or len(sold) > 2) and any(close(line, s) for s in (sold, *chain(*runs))):
            totals.append(line)
        elif means(line.label, "total"):
            grand = line
        elif not (grand and buyers) or means(line.label, "imports"):
            buyers.append(line)
    return buyers, totals, grand
