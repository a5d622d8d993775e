"""Telling the gaps that rounding leaves in a SAM from those that a wrong cell does."""

import numpy as np

from sam.matrix import SAM
from sam.totals import allowance, rounding_unit

MAX_GAP = 0.1  # of an account's own size, beyond rounding
# The rents of land and water are what a study prices, so their limit is this many times tighter.
_CARE = 10


def gross_flows(flows: np.ndarray) -> np.ndarray:
    """Each account's size: the larger of its receipts and its payments, without their signs."""
    size = np.abs(flows)
    return np.maximum(size.sum(axis=0), size.sum(axis=1))


def rounding_gaps(flows: np.ndarray) -> np.ndarray:
    """The largest gap between receipts and payments that rounding could leave in each account."""
    count = np.count_nonzero(flows, axis=0) + np.count_nonzero(flows, axis=1)
    size, unit = gross_flows(flows), rounding_unit(flows)
    # Rounding leaves gaps in many accounts. Where only two have one, the others' sums are exact.
    return allowance(0 if _uneven(flows) <= 2 else count + len(flows) // 10, size, unit)


def _uneven(flows: np.ndarray) -> int:
    gaps = np.abs(flows.sum(axis=1) - flows.sum(axis=0))
    return int((gaps > allowance(0, gross_flows(flows), 0)).sum())


def gap_shares(sam: SAM, is_resource: np.ndarray) -> np.ndarray:
    """Each account's gap beyond rounding as a share of its size, to compare with `MAX_GAP`.

    For the accounts of land and water that `is_resource` marks, the share is multiplied by ten.
    Where one of their cells is the only fault, it is a share of that cell.
    """
    flows, size = sam.flows, gross_flows(sam.flows)
    gaps, rounding = np.abs(flows.sum(axis=1) - flows.sum(axis=0)), rounding_gaps(flows)
    if is_one_cell(sam):
        pair = np.argsort(gaps)[-2:]
        for resource, other in (pair, pair[::-1]):
            if is_resource[resource]:
                size[resource] = abs(flows[resource, other]) or size[resource]
                rounding[resource] *= _uneven(flows) > 2
    shares = np.maximum(gaps - rounding, 0) / np.where(size > 0, size, 1)
    return np.where(is_resource, _CARE * shares, shares)


def is_one_cell(sam: SAM) -> bool:
    """Whether two accounts are out by one amount, and all the others balance but for rounding."""
    gaps = np.abs(sam.flows.sum(axis=1) - sam.flows.sum(axis=0))
    return bool((gaps > rounding_gaps(sam.flows)).sum() <= 2 and _likely_cells(sam.flows))


def suspect_cell(sam: SAM) -> str:
    """A sentence that names the one cell that would close a SAM's largest gaps, if one would."""
    cells = "; or to that in ".join(
        f"row '{sam.accounts[row]}', column '{sam.accounts[column]}', which is "
        f"{sam.flows[row, column]:,.10g} and would balance at {value:,.10g}"
        for row, column, value in _likely_cells(sam.flows)
    )
    return cells and f"The gaps point to the cell in {cells}."


def describe_gap(sam: SAM, account: int) -> str:
    """An account's receipts and payments, and the cell that is to blame if there is one."""
    return (
        f"'{sam.accounts[account]}' receives {sam.flows[account].sum():,.10g} and pays "
        f"{sam.flows[:, account].sum():,.10g}, which is too far apart for an account of its size. "
        f"{suspect_cell(sam)}"
    ).strip()


def _likely_cells(flows: np.ndarray) -> list[tuple[int, int, float]]:
    gaps = flows.sum(axis=1) - flows.sum(axis=0)
    over, under = int(gaps.argmax()), int(gaps.argmin())
    amount = (gaps[over] - gaps[under]) / 2
    rest = np.abs(np.delete(gaps, [over, under])).max(initial=0)
    if max(rest, abs(gaps[over] + gaps[under])) >= 0.25 * amount:
        return []
    # One account receives too much from the other, or pays it too little.
    cures = [(over, under, flows[over, under] - amount), (under, over, flows[under, over] + amount)]
    filled = [cure for cure in cures if flows[cure[:2]] != 0]
    return [cure for cure in filled if cure[2] * flows[cure[:2]] >= 0] or filled or cures[1:]
