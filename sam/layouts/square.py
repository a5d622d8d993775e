"""A SAM laid out as a matrix, among titles, totals, checks and notes."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sam.errors import InputError
from sam.files import numbers
from sam.files.grid import MAX_CELLS, Grid, check_account_count, text_of
from sam.layouts import headers
from sam.layouts.common import NoSAM, settle
from sam.layouts.extras import Extras, repeats_totals, summarises
from sam.layouts.headers import Corner, Key, Side, by_code, by_name, filled_down, repeats
from sam.layouts.proof import only_balanced, subtotals
from sam.matrix import SAM
from sam.names import fold
from sam.slips import rounding_gaps
from sam.totals import is_total, may_summarise


@dataclass
class Match:
    """The accounts, and each one's place among the rows and among the columns."""

    names: list[str]
    rows: list[int]
    columns: list[int]
    notes: list[str]

    def without(self, dropped: set[int]) -> "Match":
        kept = [k for k in range(len(self.names)) if k not in dropped]
        names, rows, columns = self.names, self.rows, self.columns
        return Match(
            [names[k] for k in kept],
            [rows[k] for k in kept],
            [columns[k] for k in kept],
            self.notes,
        )


def read_square(grid: Grid, decimal: str | None, cropped: bool, plain: bool) -> SAM:
    """Match rows with columns by name; failing that by code; failing that by position."""
    named = (
        [Corner(len(grid) - 1, len(grid) - 1, 0, 0, 0)] if plain else headers.named_corners(grid)
    )
    failure = None
    if named:
        try:
            return _read_any(grid, named, decimal)
        except InputError as error:
            failure = error
    coded = headers.coded_corners(grid)
    if coded and coded[0].distinct > (named[0].matches if named else 0):
        try:
            return _read(grid, coded[:1], by_code, decimal)
        except InputError as error:
            failure = failure or error
    corner = headers.unmatched_corner(grid)
    labelled = sum(map(bool, grid.row(corner.row)[corner.column + 1 :])) if corner else 0
    if corner and 2 * (named[0].matches if named else 0) < labelled:
        try:
            sam = _read(grid, [corner], None, decimal)
        except InputError:
            pass
        else:
            if sam.flows.any() and (
                cropped or sam.gaps()["gap"].abs().sum() < 0.01 * np.abs(sam.flows).sum()
            ):
                return sam
            failure = InputError(
                f"{grid.name}: the labels in row {grid.line(corner.row)} are not those in column "
                f"{grid.letter(corner.column)}, and the table does not balance if they are paired "
                "in order. Use the same labels on both sides, or give --range to pair them so."
            )
    raise failure or NoSAM(
        f"No SAM found in {grid.name}: no row names the same accounts as a column. Give a matrix "
        "with its labels above it and to its left (--range must include them), or a list headed "
        "row,column,value. For an input-output table, see: hydrogrowth io --help"
    )


def _read_any(grid: Grid, corners: list[Corner], decimal: str | None) -> SAM:
    """Among matrices of one size, such as a SAM and its multipliers, take the one that balances."""
    found, _ = _matrices(grid, corners)
    rivals = {
        grid.address(c.row, c.column): c for c in found if c.matches >= 0.6 * found[0].matches
    }
    if len(rivals) == 1:
        return _read(grid, corners, by_name, decimal)
    with suppress(InputError):
        readings = {at: _read(grid, [c, *found], by_name, decimal) for at, c in rivals.items()}
        if chosen := only_balanced(readings):
            return readings[chosen]
    raise InputError(
        f"{grid.name} holds more than one matrix: their labels meet at {' and at '.join(rivals)}. "
        "Choose one with --range (`range` in a study), labels included."
    )


def _read(grid: Grid, corners: list[Corner], key: Key | None, decimal: str | None) -> SAM:
    corner = corners[0]
    check_account_count(corner.matches - 10, grid.name)
    row_lines, column_lines, notes = _extent(grid, corners)
    rows = Side.read(grid, corner, row_lines, "row")
    columns = Side.read(grid, corner, column_lines, "column")
    if key is None:
        match = _match_in_order(grid, rows, columns)
    else:
        match = _match(grid, corner, rows, columns, key)
    check_account_count(sum(not is_total(name) for name in match.names), grid.name)
    certain = match.without({k for k, name in enumerate(match.names) if may_summarise(name)})
    convention = numbers.find_convention(
        grid,
        [row_lines[k] for k in certain.rows],
        [column_lines[k] for k in certain.columns],
        decimal,
    )

    def read(convention: numbers.Convention) -> SAM:
        values = np.zeros((len(row_lines), len(column_lines)))
        for k, row in enumerate(row_lines):
            cells = grid.row(row)[corner.column + 1 : corner.column + 1 + len(column_lines)]
            values[k, : len(cells)] = numbers.parse_many(cells, convention.mark)
        found = _without_totals(match, certain, rows, columns, values)
        found = _with_lone_lines(found, rows, columns, values)
        if len(found.names) < 2:
            raise NoSAM(f"No SAM found in {grid.name}: fewer than two accounts match.")
        flows = values[np.ix_(found.rows, found.columns)]
        for r, c in np.argwhere(np.isnan(flows))[:1]:
            place = row_lines[found.rows[r]], column_lines[found.columns[c]]
            what = f"row '{found.names[r]}', column '{found.names[c]}'"
            raise numbers.cell_error(grid, *place, convention, what)
        _require_whole(grid, [row_lines[k] for k in found.rows])
        sam = SAM(tuple(found.names), flows, grid.source)
        if twice := subtotals(sam):
            found = found.without(set(twice))
            sam = SAM(tuple(found.names), values[np.ix_(found.rows, found.columns)], grid.source)
        aside = Extras(grid, rows, columns, found.rows, found.columns, values, sam).account_for()
        first = grid.address(row_lines[min(found.rows)], column_lines[min(found.columns)])
        last = grid.address(row_lines[max(found.rows)], column_lines[max(found.columns)])
        where = (
            f"Found {len(found.names):,} accounts in {first}:{last}, with labels in row "
            f"{grid.number(corner.row)} and column {grid.letter(corner.column)}."
        )
        return sam.noting(where, *found.notes, *notes, *_surroundings(grid, corner), *aside)

    return settle(grid, convention, read)


def _matrices(grid: Grid, corners: list[Corner]) -> tuple[list[Corner], set[int]]:
    """The corners of separate matrices, and the rows where the first one's header is repeated."""
    corner = corners[0]
    header = list(map(text_of, grid.row(corner.row)))[corner.column + 1 :]
    labels = [by_name(text_of(cell)) for cell in grid.column(corner.column)]
    seen, page_breaks = [corner], set()
    for other in corners[1:]:
        if other.distinct < 3 or any(other.near(each) for each in seen):
            continue
        again = list(map(text_of, grid.row(other.row)))[corner.column + 1 :] == header
        above = set(labels[corner.row + 1 : other.row]) & set(map(by_name, filter(None, header)))
        if again and other.row > corner.row and not above & set(labels[other.row + 1 :]):
            page_breaks.add(other.row)
        # A row of one matrix and a column of another also share labels, but frame no numbers.
        elif _frames_numbers(grid, other):
            seen.append(other)
    return seen, page_breaks


def _extent(grid: Grid, corners: list[Corner]) -> tuple[list[int], list[int], list[str]]:
    """The rows and columns from the corner up to the edge, or up to another matrix."""
    (corner, *others), page_breaks = _matrices(grid, corners)
    bottom, right, notes = len(grid), None, []
    for other in others:
        notes.append(f"Set aside another matrix at {grid.address(other.row, other.column)}.")
        if other.column > corner.column + corner.matches:
            right = min(right or other.column, other.column)
        elif other.row > corner.row + corner.matches:
            bottom = min(bottom, other.row)
    rows = [row for row in range(corner.row + 1, bottom) if row not in page_breaks]
    width = max(grid.width(row) for row in (corner.row, *rows))
    if len(rows) * width > MAX_CELLS:
        raise InputError(f"{grid.name} spans more than {MAX_CELLS:,} cells. Give --range.")
    return rows, list(range(corner.column + 1, right or width)), notes


def _frames_numbers(grid: Grid, corner: Corner) -> bool:
    """Whether the shared labels begin near where their row and column meet."""
    across = {k: fold(w) for k, w in headers.words_in(grid, corner.row).items()}
    down = {
        fold(text_of(grid.cell(row, corner.column)))
        for row in range(corner.row + 1, min(len(grid), corner.row + 6))
    }
    return any(corner.column < k <= corner.column + 5 and w in down for k, w in across.items())


def _match(grid: Grid, corner: Corner, rows: Side, columns: Side, key: Key) -> Match:
    if key is by_name and all(
        len(set(side.labels)) > len(set(map(key, side.labels))) for side in (rows, columns)
    ):
        key = str  # letter case or accents tell accounts apart here
    keys = [[key(label) if label else "" for label in side.labels] for side in (rows, columns)]
    shared = set(keys[0]) & set(keys[1]) - {""}
    on_rows, on_columns = (
        [k for k, each in enumerate(own) if each in shared and not is_total(side.labels[k])]
        for own, side in zip(keys, (rows, columns), strict=True)
    )
    # A heading above a group of rows may have the name of an account.
    surplus = Counter(keys[0][k] for k in on_rows) - Counter(keys[1][k] for k in on_columns)
    for k in list(on_rows):
        if surplus[keys[0][k]] and not any(
            map(text_of, grid.row(rows.lines[k])[corner.column + 1 :])
        ):
            surplus[keys[0][k]] -= 1
            on_rows.remove(k)
    row_keys, column_keys = [keys[0][k] for k in on_rows], [keys[1][k] for k in on_columns]
    names, notes = [rows.labels[k] for k in on_rows], []

    if twice := repeats(row_keys) or repeats(column_keys):
        # Groups may also be headings, on lines of their own among the rows.
        rows.beside[-headers.NEAR - 1] = [
            "" if k in on_rows or may_summarise(label) else label
            for k, label in enumerate(rows.labels)
        ]
        down, across = next(rows.qualified(on_rows), []), next(columns.qualified(on_columns), [])
        if down and sorted(map(fold, down)) == sorted(map(fold, across)):
            names, row_keys, column_keys = down, list(map(fold, down)), list(map(fold, across))
        elif (down or across) and row_keys == column_keys:
            names = row_keys = column_keys = down or across
        else:
            side, own = (rows, keys[0]) if repeats(row_keys) else (columns, keys[1])
            at = [k for k, each in enumerate(own) if each == twice[0]][:2]
            places = [side.lines[k] for k in at]
            shown = [str(grid.line(p)) if side is rows else grid.letter(p) for p in places]
            raise InputError(
                f"{grid.name}: '{side.labels[at[0]]}' labels more than one {side.kind} "
                f"({' and '.join(shown)}). Rename or delete one; or put the same group names "
                "beside the rows and above the columns; or give --range if there are two tables."
            )
        notes.append(f"Names repeat, so each is joined to its group, as in '{names[0]}'.")
    elif row_keys and all(each.isdigit() for each in row_keys):
        names = _names_for_numbers(rows, columns, on_rows, on_columns, row_keys, column_keys)
    place = dict(zip(column_keys, on_columns, strict=True))
    ordered = [place.get(each) for each in row_keys]
    kept = [k for k, at in enumerate(ordered) if at is not None]
    match = Match(
        [names[k] for k in kept],
        [on_rows[k] for k in kept],
        [place[row_keys[k]] for k in kept],
        notes,
    )
    if match.columns != sorted(match.columns):
        notes.append("Put the columns in the order of the rows.")
    return match


def _names_for_numbers(
    rows: Side,
    columns: Side,
    on_rows: list[int],
    on_columns: list[int],
    row_keys: list[str],
    column_keys: list[str],
) -> list[str]:
    """Accounts numbered 1, 2, 3 take the names beside their numbers, if they have any."""
    labels = [rows.labels[k] for k in on_rows]
    if row_keys != [str(k + 1) for k in range(len(row_keys))]:
        return labels
    choices = [[re.sub(r"^\(?\d+[-.):– ]*", "", label) for label in labels]]
    choices += [[each[k] for k in on_rows] for each in rows.beside.values()]
    if column_keys == row_keys:
        choices += [[each[k] for k in on_columns] for each in columns.beside.values()]
    usable = (each for each in choices if all(map(numbers.is_word, each)) and not repeats(each))
    return next(usable, None) or _in_groups(rows, on_rows) or labels


def _in_groups(rows: Side, chosen: list[int]) -> list[str] | None:
    """Where a name stands once beside several numbers, each account is NAME.NUMBER."""
    for beside in rows.beside.values():
        groups = filled_down(beside)
        names = [groups[k] for k in chosen]
        if all(map(numbers.is_word, names)) and len(set(names)) > 1:
            shared = repeats(names)
            return [groups[k] + f".{rows.labels[k]}" * (groups[k] in shared) for k in chosen]
    return None


def _match_in_order(grid: Grid, rows: Side, columns: Side) -> Match:
    on_rows, on_columns = (
        [k for k, label in enumerate(side.labels) if label and not may_summarise(label)]
        for side in (rows, columns)
    )
    while on_rows and not any(map(text_of, grid.row(rows.lines[on_rows[-1]])[columns.lines[0] :])):
        if len(on_rows) <= len(on_columns):
            break
        on_rows.pop()
    if len(on_rows) != len(on_columns):
        raise NoSAM(f"No SAM found in {grid.name}.")
    note = "The rows and the columns have different labels, and were paired in order."
    return Match([rows.labels[k] for k in on_rows], on_rows, on_columns, [note])


def _without_totals(
    match: Match, certain: Match, rows: Side, columns: Side, values: np.ndarray
) -> Match:
    """Drop the matched labels whose numbers show them to be totals or checks."""
    dropped = set()
    ends = [max(certain.rows, default=0), max(certain.columns, default=0)]
    for k, name in enumerate(match.names):
        if not may_summarise(name):
            continue
        r, c = match.rows[k], match.columns[k]
        after_totals = all(
            any(map(is_total, side.labels[end + 1 : at]))
            for side, end, at in zip((rows, columns), ends, (r, c), strict=True)
        )
        if after_totals or (
            summarises(values, r, certain.rows, certain.columns)
            and summarises(values.T, c, certain.columns, certain.rows)
        ):
            dropped.add(k)
    match = match.without(dropped)
    if len(match.names) < 4:
        return match
    # The last row and column may add up all the others, whatever their label.
    (*down, last_row), (*across, last_column) = match.rows, match.columns
    flows = np.nan_to_num(values[np.ix_(down, across)])
    sides = (values[last_row, across], flows), (values[down, last_column], flows.T)
    # Subtotals that are still among the accounts spoil many of the sums.
    is_grand = all(repeats_totals(*side, most=0.3) for side in sides)
    return match.without({len(down)}) if is_grand else match


def _with_lone_lines(match: Match, rows: Side, columns: Side, values: np.ndarray) -> Match:
    """Pair a row and a column whose labels differ, as imports and exports, if their sums agree."""
    lone = [
        [
            k
            for k, label in enumerate(side.labels)
            if label and k not in own and not may_summarise(label)
            if not np.isnan(cells[k, other]).any() and not summarises(cells, k, own, other, least=2)
        ]
        for side, cells, own, other in (
            (rows, values, match.rows, match.columns),
            (columns, values.T, match.columns, match.rows),
        )
    ]
    count = len(match.names)
    if not lone[0] or len(lone[0]) != len(lone[1]):
        return match
    flows = np.nan_to_num(values[np.ix_(match.rows + lone[0], match.columns + lone[1])])
    if flows[count:, :count][:, flows[:, :count].any(axis=0)].all(axis=1).any():
        return match  # all pay one row, as all sectors of an input-output table pay value added
    receipts, payments = flows.sum(axis=1), flows.sum(axis=0)
    limit = 0.01 * np.abs(receipts) + rounding_gaps(flows)
    agree = (np.abs(receipts[:, None] - payments) <= limit[:, None])[count:, count:]
    if not agree.diagonal().all():
        if (agree.sum(axis=0) != 1).any() or (agree.sum(axis=1) != 1).any():
            return match
        lone[1] = [lone[1][k] for k in agree.argmax(axis=1)]
    # Lines that belong to the SAM close the other accounts' gaps.
    without = flows[:count, :count].sum(axis=1) - flows[:count, :count].sum(axis=0)
    if np.abs(receipts - payments)[:count].sum() >= 0.99 * np.abs(without).sum():
        return match
    pairs = [f"'{rows.labels[r]}' with '{columns.labels[c]}'" for r, c in zip(*lone, strict=True)]
    note = f"Paired rows with the columns that have the same totals: {', '.join(pairs)}."
    names = match.names + [rows.labels[k] for k in lone[0]]
    lines = sorted(zip(match.rows + lone[0], match.columns + lone[1], names, strict=True))
    down, across, names = map(list, zip(*lines, strict=True))
    return Match(names, down, across, [*match.notes, note])


def _require_whole(grid: Grid, lines: list[int]) -> None:
    """A last line that is shorter than all the others, and has no line end, was cut off."""
    last = len(grid) - 1
    if grid.ends_abruptly and lines[-1] == last:
        widths = {grid.width(row) for row in lines[:-1]}
        if len(widths) == 1 and grid.width(last) < min(widths):
            raise InputError(
                f"{grid.name} seems cut short: its last line, {grid.line(last)}, has "
                f"{grid.width(last)} cells and the others have {min(widths)}. Get the whole file."
            )


def _surroundings(grid: Grid, corner: Corner) -> list[str]:
    """What lies above the header and to the left of the labels."""
    above = [row for row in range(corner.row) if any(map(text_of, grid.row(row)))]
    left = [k for k in range(corner.column) if any(map(text_of, grid.column(k)[corner.row + 1 :]))]
    notes = []
    if above:
        title = next(filter(None, map(text_of, grid.row(above[0]))))
        span = "-".join(dict.fromkeys(str(grid.line(row)) for row in (above[0], above[-1])))
        notes.append(f"Read no flows above the labels (row {span}, from '{title[:60]}').")
    if left:
        span = "-".join(dict.fromkeys(grid.letter(k) for k in (left[0], left[-1])))
        notes.append(f"Read no flows to the left of the labels (column {span}).")
    return notes
