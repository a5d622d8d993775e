"""A reading proves itself against the table's own totals and balance, whatever its labels say."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from sam.errors import InputError
from sam.files.grid import listing
from sam.matrix import SAM
from sam.slips import suspect_cell
from sam.totals import adds_up, allowance, mentions_total, rounding_unit

NEARLY_BALANCED = 0.02  # gaps as a share of all flows
_NO_SAM = 0.1  # a table of coefficients, multipliers or tonnes has far larger gaps than this
# Totals that were printed before a SAM's last balancing differ a little from its cells' sums.
_STALE = 0.005


def only_balanced(readings: Mapping[str, SAM]) -> str | None:
    """The name of the one reading that nearly balances, if all the others are far from it."""
    best, *others = sorted(readings, key=lambda name: readings[name].imbalance)
    is_clear = all(readings[name].imbalance > _NO_SAM for name in others)
    return best if is_clear and readings[best].imbalance < NEARLY_BALANCED else None


def subtotals(sam: SAM) -> list[int]:
    """The accounts that only add up others, and that the SAM balances without.

    An account that was split by shares can equal the sum of its neighbours too, but the SAM then
    needs it to balance. Raises `InputError` where the balance does not tell the two apart.
    """
    named = [k for k, name in enumerate(sam.accounts) if mentions_total(name)]
    suspects = sorted({*named, *sums_of_neighbours(sam.flows)} & set(np.flatnonzero(sam.used())))
    if not suspects:
        return []
    others = np.setdiff1d(np.arange(len(sam.accounts)), suspects)
    gaps = (sam.flows.sum(axis=1) - sam.flows.sum(axis=0))[others]
    added = (sam.flows[:, suspects] - sam.flows[suspects].T)[others]
    # Each suspect's weight in the others' gaps is 1 if it is counted twice, and 0 if not.
    weights, _, rank, _ = np.linalg.lstsq(added, gaps, rcond=1e-3)
    twice = np.abs(weights - 1) < 0.1
    if rank < len(suspects) or (~twice & (np.abs(weights) > 0.5)).any():
        raise InputError(
            f"{sam.name}: {listing([sam.accounts[k] for k in suspects])} may be subtotals of the "
            "accounts next to them, and the SAM's balance does not show whether they are. Delete "
            "the row and the column of each subtotal. If they are accounts, rename or move them."
        )
    return [k for k, is_subtotal in zip(suspects, twice, strict=True) if is_subtotal]


def sums_of_neighbours(flows: np.ndarray) -> list[int]:
    """The accounts whose row and column both add up those of a run of accounts beside them."""
    unit = rounding_unit(flows)
    # A few weighted sums of each line find the likely runs without comparing whole lines.
    weights = np.random.default_rng(0).uniform(0, 1, (len(flows), 3)) ** 4
    marks = np.hstack([flows @ weights, flows.T @ weights]).T
    running = np.pad(marks.cumsum(axis=1), ((0, 0), (1, 0)))
    found = []
    for k, own in enumerate(marks.T):
        sums = np.concatenate(
            [running[0, k] - running[0, : k + 1], running[0, k + 1 :] - running[0, k + 1]]
        )
        for end in np.flatnonzero(np.abs(sums - own[0]) < 0.02 * abs(own[0])):
            run = slice(end, k) if end < k else slice(k + 1, end)
            if (np.abs(marks[:, run].sum(axis=1) - own) > 0.02 * np.abs(own)).any():
                continue
            total, parts = np.r_[flows[k], flows[:, k]], np.hstack([flows[run], flows.T[run]])
            is_large = np.abs(total).sum() > 20 * unit and parts.any(axis=1).sum() > 1
            if is_large and adds_up(total, parts, unit).all():
                found.append(k)
    return found


def check_totals(
    sam: SAM,
    receipts: Sequence[np.ndarray],
    payments: Sequence[np.ndarray],
    place: Callable[[int, int], str],
    cure: str,
) -> list[str]:
    """Refuse cells that contradict the totals printed with them.

    Args:
        sam: The cells.
        receipts, payments: Each printed line of the rows' and of the columns' totals. A zero or
            NaN in it is a total that was not printed.
        place: Where the cell in a row and a column stands in the file.
        cure: How to leave the totals out.

    Returns:
        What the comparison showed, for the SAM's history.
    """
    if not (receipts or payments):
        return []
    flows, unit = sam.flows, rounding_unit(sam.flows)
    sums = np.array([flows.sum(axis=1), flows.sum(axis=0)])
    size = np.array([np.abs(flows).sum(axis=1), np.abs(flows).sum(axis=0)])
    excess = np.array([_excess(sums[0], receipts), _excess(sums[1], payments)])
    # Any empty cell may have been rounded to zero, unless nearly all the totals are met exactly.
    inexact = (np.abs(excess) > allowance(0, size, 0)).sum(axis=1)
    is_one_cell = inexact.tolist() == [1, 1] and len(flows) > 7
    limit = allowance(0 if inexact.sum() <= 2 else len(flows), size, 0 if is_one_cell else unit)
    off = np.abs(excess) > limit
    if not off.any():
        return ["The printed totals agree with the cells."]
    row, column = np.where(off, np.abs(excess), 0).argmax(axis=1)
    too_much = excess[0, row]
    if off.sum(axis=1).tolist() == [1, 1] and abs(too_much - excess[1, column]) <= limit[0, row]:
        raise InputError(
            f"{place(row, column)} (row '{sam.accounts[row]}', column '{sam.accounts[column]}') is "
            f"{flows[row, column]:,.10g}, but the totals of its row and of its column both make it "
            f"{flows[row, column] - too_much:,.10g}. Correct the cell, or {cure}."
        )
    # A total is itself the slip where the account balances and meets its other total.
    outvoted = (np.abs(excess) <= limit).any(axis=0) & (np.abs(sums[0] - sums[1]) <= limit[0])
    wrong = np.where(off & ~outvoted & (np.abs(excess) > _STALE * size), np.abs(excess), 0)
    side, worst = np.unravel_index((wrong if wrong.any() else off * size).argmax(), off.shape)
    found = (
        f"'{sam.accounts[worst]}' {('receives', 'pays')[side]} {sums[side, worst]:,.10g} in the "
        f"cells, but its printed total is {sums[side, worst] - excess[side, worst]:,.10g}"
    )
    # A table far from balance is a first estimate with its targets, and no model runs on it.
    if wrong.any() and ((slip := suspect_cell(sam)) or sam.imbalance < NEARLY_BALANCED):
        raise InputError(
            f"{sam.name} contradicts its own totals: {found}. {slip and slip + ' '}Correct the "
            f"cells, or {cure}."
        )
    return [f"Used the cells, though some totals differ: {found}."]


def _excess(sums: np.ndarray, lines: Sequence[np.ndarray]) -> np.ndarray:
    """Each sum less the nearest total that is printed for it, or NaN if there is none."""
    printed = np.array([*lines, np.zeros(len(sums))])
    excess = np.where(printed == 0, np.nan, sums - printed)
    return excess[np.nan_to_num(np.abs(excess), nan=np.inf).argmin(axis=0), np.arange(len(sums))]
