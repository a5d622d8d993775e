"""What every layout needs: settling the decimal mark, and making a SAM of a list of cells."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from sam.errors import InputError
from sam.files.grid import Grid, check_account_count, listing
from sam.files.numbers import MARK_NAMES, Convention, doubt_error
from sam.layouts.proof import NEARLY_BALANCED, check_totals, subtotals
from sam.matrix import SAM
from sam.names import key
from sam.slips import rounding_gaps
from sam.totals import is_total


class NoSAM(InputError):
    """Nothing here looks like a SAM, as against a SAM with something wrong in it."""


def settle(grid: Grid, convention: Convention, read: Callable[[Convention], SAM]) -> SAM:
    """Read with the decimal mark. If it is in doubt, take the only one that nearly balances."""
    if not (convention.in_doubt or convention.presumed):
        sam = read(convention)
        return sam.noting("The decimal mark is a comma.") if convention.mark == "," else sam
    readings, failure = {}, None
    for mark in MARK_NAMES:
        try:
            readings[mark] = read(Convention(mark))
        except InputError as error:  # as when the printed totals contradict this mark
            failure = failure or error
    gaps = {mark: readings[mark].imbalance if mark in readings else 1 for mark in MARK_NAMES}
    best, other = sorted(gaps, key=gaps.__getitem__)
    if convention.presumed and best == "." and not failure and gaps[other] > 3 * gaps[best] + 1e-9:
        return readings[best]
    if gaps[best] >= NEARLY_BALANCED or gaps[other] <= 10 * gaps[best] + 1e-9:
        raise failure or doubt_error(grid, convention)
    return readings[best].noting(
        f"Took the decimal mark to be a {MARK_NAMES[best]}: the numbers read both ways, "
        f"and the SAM {'' if readings[best].balanced else 'nearly '}balances only in this one."
    )


def from_cells(
    rows: Sequence[str],
    columns: Sequence[str],
    values: np.ndarray,
    source: str,
    line: Callable[[int], str],
    order: Iterable[str] = (),
    kinds: Sequence[Sequence[str]] = (),
    cure: str = "delete the totals if they are wrong",
) -> SAM:
    """A SAM from a list of cells. Totals and subtotals are checked and set aside.

    Args:
        rows, columns, values: The cells.
        source: The file.
        line: Where cell `k` stands in it, as "line 7".
        order: Labels to put first.
        kinds: The list's other columns, which may tell apart the lines of one cell.
        cure: How to leave out totals that contradict the cells.
    """
    position: dict[str, int] = {}
    by_key: dict[str, int] = {}
    labels = list(dict.fromkeys([*order, *rows, *columns]))
    totals = [label for label in labels if is_total(label)]
    # Two spellings of a label are one account, unless each has its own row and column.
    whole = set(rows) & set(columns)
    accounts: list[str] = []
    for label in labels:
        twin = by_key.get(spelling := key(label).rstrip("."))
        if label in totals:
            position[label] = -1
        elif twin is not None and not (label in whole and accounts[twin] in whole):
            position[label] = twin
            accounts[twin] = label if label in whole else accounts[twin]
        else:
            position[label] = by_key[spelling] = len(accounts)
            accounts.append(label)
    check_account_count(len(accounts), source)
    at = np.array([[position[label] for label in side] for side in (rows, columns)], dtype=int)
    kept = np.flatnonzero((at >= 0).all(axis=0))
    if not kept.size:
        raise NoSAM(f"{source} lists no cells. Give a line for each: row, column, value.")
    count = len(accounts)

    def table(cells: np.ndarray) -> np.ndarray:
        return np.bincount(at[0, cells] * count + at[1, cells], values[cells], count**2).reshape(
            count, count
        )

    flows, notes = table(kept), [f"Set aside the totals {listing(totals)}."] * bool(totals)
    places = at[0, kept] * count + at[1, kept]
    by_place = np.argsort(places, kind="stable")
    for k in np.flatnonzero(np.diff(places[by_place]) == 0)[:1]:
        varying = [kind for each in kinds if len(set(kind := np.array(each)[kept])) > 1]
        commonest = (kept[kind == Counter(kind).most_common(1)[0][0]] for kind in varying)
        # Years or regions each balance alone. Kinds of flow balance only together.
        is_distinct = len(set(zip(places, *varying, strict=True))) == len(places)
        if not is_distinct or not _balances(flows) or any(map(_balances, map(table, commonest))):
            first, second = kept[by_place[k : k + 2]]
            raise InputError(
                f"{source}: {line(first)} and {line(second)} both give the cell in row "
                f"'{rows[first]}', column '{columns[first]}'. Keep one, or add them up. A list of "
                "several years or regions must be cut down to one."
            )
        notes.append("Added up the lines of each cell, since the SAM balances only with them all.")
    printed: list[list[np.ndarray]] = [[], []]
    for side, across in enumerate((columns, rows)):
        for label in totals:
            cells = np.flatnonzero((np.array(across) == label) & (at[side] >= 0))
            printed[side].append(np.bincount(at[side, cells], values[cells], count))
    return proved(SAM(tuple(accounts), flows, source, tuple(notes)), printed[0], printed[1], cure)


def proved(sam: SAM, receipts: list[np.ndarray], payments: list[np.ndarray], cure: str) -> SAM:
    """A SAM without its subtotals, once it agrees with any lines of totals that came with it."""
    kept = np.arange(len(sam.accounts))
    if twice := subtotals(sam):
        kept, names = np.delete(kept, twice), np.array(sam.accounts)
        step = f"Set aside the subtotals {listing(names[twice].tolist())}."
        sam = sam.after(step, sam.flows[np.ix_(kept, kept)], names[kept])
    down, across = ([line[kept] for line in side] for side in (receipts, payments))
    return sam.noting(*check_totals(sam, down, across, lambda *_: f"{sam.name}: the cell", cure))


def _balances(flows: np.ndarray) -> bool:
    return bool((np.abs(flows.sum(axis=1) - flows.sum(axis=0)) <= rounding_gaps(flows)).all())
