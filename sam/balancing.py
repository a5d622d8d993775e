"""Balancing by cross-entropy or GRAS. Both keep every cell's sign, and keep zeros at zero."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sam.errors import InputError, some, suggest
from sam.files.grid import listing
from sam.matrix import BALANCE_TOLERANCE, SAM

if TYPE_CHECKING:
    from sam.scaling import Blocked

METHODS = ("cross-entropy", "gras")
Place = tuple[str, str]


def balance(
    sam: SAM,
    method: str = "cross-entropy",
    *,
    totals: Mapping[str, float] | None = None,
    fixed: Iterable[Place] | Mapping[Place, float] = (),
) -> SAM:
    """The balanced SAM nearest to this one. One that already balances comes back unchanged.

    Both methods minimise the sum of `|old| (z ln z - z + 1)` over the cells, z being new / old.

    Args:
        sam: The SAM.
        method: `cross-entropy` leaves an account's total free unless `totals` gives it. `gras`
            (Junius and Oosterhaven 2003, with the objective of Lenzen, Wood and Gallego 2007) sets
            every other total to the mean of the account's receipts and payments.
        totals: Known totals by account, in the SAM's unit.
        fixed: Cells, as (row, column), that keep their values; or a mapping from them to new ones.

    Returns:
        A SAM with the same accounts, signs and zeros, and the step in its history.

    Raises:
        InputError: No such SAM exists. The message names the accounts and cells that prevent one.

    Example:
        >>> balance(read_sam("rough.csv"), totals={"households": 101}, fixed=[("labour", "goods")])
    """
    if method not in METHODS:
        raise InputError(f"'{method}' is not a method of balancing. {suggest(method, METHODS)}")
    flows, held = sam.flows, np.zeros(sam.flows.shape, dtype=bool)
    if isinstance(fixed, Mapping) and fixed:
        flows = flows.copy()
    for row, column in fixed:
        at = sam.position(row, "Fixed cells"), sam.position(column, "Fixed cells")
        held[at] = True
        if isinstance(fixed, Mapping):
            flows[at] = _finite(fixed[row, column], f"The fixed cell ({row}, {column})")
    known = np.full(len(flows), np.nan)
    for account, total in (totals or {}).items():
        known[sam.position(account, "Totals")] = _finite(total, f"The total of '{account}'")
    missed = np.abs(flows.sum(axis=1) - known) > BALANCE_TOLERANCE * np.abs(known)
    if sam.balanced and not missed.any() and np.array_equal(flows, sam.flows):
        return sam.noting("Already balanced, so left as it was.")

    def fit(targets: np.ndarray) -> np.ndarray:
        return _fit(flows, held, targets, targets, sam.accounts, sam.accounts, sam.name)

    how = "cross-entropy"
    if method == "gras":
        how = "GRAS"
        try:
            means = (flows.sum(axis=0) + flows.sum(axis=1)) / 2
            result = fit(np.where(np.isnan(known), means, known))
        except InputError:
            if not np.isnan(known).any():
                raise
            # Two accounts that deal only with each other need equal totals, which means lack.
            how += " with totals from cross-entropy, as no table has the mean totals"
            result = fit(known)
    else:
        result = fit(known)
    given = {"fixed cells": held.sum(), "known totals": len(totals or ())}
    if any(given.values()):
        how += f" ({', '.join(f'{name}: {n:,}' for name, n in given.items() if n)})"
    moved = np.abs(result - sam.flows).sum() / max(np.abs(sam.flows).sum(), 1e-300)
    step = (
        f"Balanced by {how}. The largest gap was "
        f"{sam.gaps()['gap'].abs().max():,.6g}, and the cells moved by {100 * moved:.3g}% in all."
    )
    balanced = sam.after(step, result)
    balanced.require_balanced()
    return balanced


def gras(
    matrix: ArrayLike,
    row_totals: ArrayLike,
    column_totals: ArrayLike,
    fixed: ArrayLike | None = None,
) -> np.ndarray:
    """Scale any matrix to given row and column totals: RAS, extended to negative cells.

    Args:
        matrix: The cells to start from.
        row_totals, column_totals: The sums to reach, in the matrix's unit.
        fixed: True at the cells that keep their values.

    Returns:
        The scaled matrix, with the same signs and zeros.

    Raises:
        InputError: The shapes do not agree, a number is not finite, or no scaling gives the totals.

    Example:
        >>> gras([[1, 2], [3, 4]], row_totals=[4, 6], column_totals=[5, 5])
    """
    cells, rows, columns = (np.asarray(x, dtype=float) for x in (matrix, row_totals, column_totals))
    held = np.zeros(cells.shape, dtype=bool) if fixed is None else np.asarray(fixed, dtype=bool)
    if cells.ndim != 2 or not cells.shape == held.shape == (*rows.shape, *columns.shape):
        raise InputError(
            f"A matrix of shape {cells.shape} needs a total for each row and for each column, and "
            "a mask of fixed cells of its own shape."
        )
    if not all(np.isfinite(each).all() for each in (cells, rows, columns)):
        raise InputError("The matrix and its totals must be finite numbers.")
    names = [[str(k + 1) for k in range(size)] for size in cells.shape]
    return _fit(cells, held, rows, columns, names[0], names[1], "The matrix")


def largest_changes(before: SAM, after: SAM, count: int | None = 10) -> pd.DataFrame:
    """The cells that differ most between two SAMs.

    Args:
        before, after: SAMs with the same accounts.
        count: How many cells to list, or None for all that differ.

    Returns:
        The columns row, column, before, after and change, in the SAM's unit, and percent. The
        largest change comes first.

    Raises:
        InputError: The accounts differ.
    """
    if before.accounts != after.accounts:
        raise InputError("The two SAMs have different accounts, so their cells do not compare.")
    size = np.abs(after.flows - before.flows).ravel()
    moved = np.flatnonzero(size)
    if count is not None and count < len(moved):
        moved = moved[np.argpartition(-size[moved], count)[:count]]
    moved = moved[np.argsort(-size[moved], kind="stable")]
    rows, columns = np.divmod(moved, len(before.accounts))
    names = np.array(before.accounts, dtype=object)
    old, new = before.flows[rows, columns], after.flows[rows, columns]
    table = pd.DataFrame({"row": names[rows], "column": names[columns]})
    percent = 100 * (new - old) / np.where(old == 0, np.nan, np.abs(old))
    return table.assign(before=old, after=new, change=new - old, percent=percent)


def drop_dead_ends(sam: SAM, spared: Iterable[str] = (), most: float = 0.01) -> SAM:
    """Set to zero the cells whose money can never come back to its payer.

    Rounding leaves such cells when all of a small account's costs, or all of its sales, become
    zero. No scaling balances a SAM until they are dropped.

    Args:
        sam: The SAM.
        spared: Accounts whose cells must stay.
        most: The largest fraction of all flows to drop. More than that is no matter of rounding.

    Returns:
        The SAM with the same accounts, and the step in its history. It is unchanged if there are
        no such cells, or if they cannot be dropped within these limits.
    """
    if sam.balanced:
        return sam
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    # A negative cell is a payment in the other direction.
    links = csr_array((sam.flows > 0) | (sam.flows < 0).T)
    circuit = connected_components(links, connection="strong")[1]
    stuck = (sam.flows != 0) & (circuit[:, None] != circuit)
    amount, flows = np.abs(sam.flows[stuck]).sum(), np.where(stuck, 0, sam.flows)
    emptied = sam.used() & ~(flows.any(axis=0) | flows.any(axis=1))
    gone = [sam.accounts[k] for k in np.flatnonzero(emptied)]
    if not amount or amount > most * np.abs(sam.flows).sum() or set(gone) & set(spared):
        return sam
    cells = [f"{sam.accounts[row]}, {sam.accounts[column]}" for row, column in np.argwhere(stuck)]
    what = f"the account{'s' * (len(gone) > 1)} {listing(gone)}" if gone else "cells"
    return sam.after(
        f"Dropped {what} where money only comes in or only goes out, as rounding can leave it: "
        f"{amount:,.6g} in all, in (row, column) {listing(cells)}.",
        flows,
    )


def _finite(value: float, what: str) -> float:
    if not np.isfinite(value):
        raise InputError(f"{what} is {value}. Give a finite number.")
    return value


def _fit(
    cells: np.ndarray,
    held: np.ndarray,
    row_totals: np.ndarray,
    column_totals: np.ndarray,
    row_names: Sequence[str],
    column_names: Sequence[str],
    source: str,
) -> np.ndarray:
    """Each row and each column is a node. An account without a total is one node for both."""
    from sam.scaling import Blocked, Network  # SciPy would slow every command's start

    height = len(row_totals)
    tied = np.isnan(column_totals)
    node = np.where(tied, np.arange(len(tied)), height + np.cumsum(~tied) - 1).astype(np.int32)
    free = (cells != 0) & ~held
    free[np.flatnonzero(tied), np.flatnonzero(tied)] = False
    rows, columns = (each.astype(np.int32) for each in np.nonzero(free))
    values = cells[free]
    result = np.where(free, 0, cells)
    # A diagonal cell cancels in its own account, and is left out so as not to blur the sums.
    own = result[tied.nonzero()[0], tied.nonzero()[0]]
    result[tied.nonzero()[0], tied.nonzero()[0]] = 0
    need, precision = np.zeros((2, height + (~tied).sum()))
    for nodes, sign, axis, totals in (
        (np.arange(height), 1, 1, np.nan_to_num(row_totals)),
        (node, -1, 0, np.nan_to_num(column_totals)),
    ):
        need[nodes] += sign * (totals - result.sum(axis=axis))
        precision[nodes] += np.abs(totals) + np.abs(result).sum(axis=axis)
    result[tied.nonzero()[0], tied.nonzero()[0]] = own
    # A negative cell is a payment in the other direction.
    heads = np.where(values > 0, rows, node[columns])
    tails = np.where(values > 0, node[columns], rows)
    order = np.argsort(heads, kind="stable")
    heads, tails, rows, columns, values = (x[order] for x in (heads, tails, rows, columns, values))
    del order
    try:
        sizes = Network(heads, tails, np.abs(values), need, precision).solve()
    except Blocked as block:
        names = [name if k in node else f"row {name}" for k, name in enumerate(row_names)]
        names += [f"column {name}" for name, one in zip(column_names, tied, strict=True) if not one]
        edges = zip(rows[block.edges[:50]], columns[block.edges[:50]], strict=True)
        crossing = [f"{row_names[row]}, {column_names[column]}" for row, column in edges]
        inward = bool(block.edges.size) and heads[block.edges[0]] in block.nodes
        reason = _explain(block, [names[k] for k in np.sort(block.nodes)], crossing, inward)
        cure = "Add the missing cells or correct the wrong ones"
        if held.any() or not tied.all():
            cure += ", or change the totals or the fixed cells"
        raise InputError(f"{source} cannot be balanced: {reason} {cure}.") from None
    # A cell that only rounding has touched keeps its value.
    still = np.abs(sizes - np.abs(values)) <= 1e-14 * sizes
    result[rows, columns] = np.where(still, values, np.copysign(sizes, values))
    return result


def _explain(block: "Blocked", names: list[str], crossing: list[str], inward: bool) -> str:
    who = listing(names) + (", taken together," if len(names) > 1 else "")
    if np.isnan(block.need):
        return f"no scaling of the cells closes the gap of {who}."
    short = f"{abs(block.need):,.10g}"
    if not crossing:
        return f"the sums of {who} are out by {short}, and no free cell can take that up."
    cells = some((f"({each})" for each in crossing), 4, "; ")
    has, lacks = ("in", "out") if inward else ("out", "in")
    beyond = f", and still be out by {short}" if block.need else ""
    return (
        f"the free cells of {who} only carry money {has}, and none carries it {lacks}. The cells "
        f"{cells}, as (row, column), would have to fall to zero{beyond}."
    )
