"""From a published SAM to one that a model can be calibrated to, with a record of each change."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sam.balancing import balance, drop_dead_ends
from sam.errors import InputError
from sam.matrix import SAM
from sam.obstacles import find_obstacles, obstacle_error
from sam.repairs import faults, layouts
from sam.repairs.worksheet import Change, Repaired, Worksheet

__all__ = ["MAX_CHANGE", "Change", "Repaired", "changed_cells", "repair", "standard_layout"]

MAX_CHANGE = 0.03  # of GDP


def standard_layout(
    sam: SAM, roles: Mapping[str, str], home_goods: Mapping[str, str] | None = None
) -> Repaired:
    """Rewrite imports, subsidies, depreciation and traded margins as a model reads them.

    Args:
        sam: The SAM.
        roles: The role of every account.
        home_goods: For each account of imports, the home good that it competes with.

    Returns:
        The SAM, which is unchanged if it has none of these, with its roles and the changes.
    """
    sheet = Worksheet(sam, roles)
    _rewrite_layout(sheet, home_goods or {})
    return sheet.result(keep_empty=True)


def repair(
    sam: SAM,
    roles: Mapping[str, str],
    home_goods: Mapping[str, str] | None = None,
    max_change: float = MAX_CHANGE,
) -> Repaired:
    """Balance a SAM, give it the standard layout, and cure whatever else a model cannot read.

    Args:
        sam: The SAM as published.
        roles: The role of every account.
        home_goods: For each account of imports, the home good that it competes with.
        max_change: The largest change to make, as a fraction of GDP at factor cost. Changes of
            layout have no limit.

    Returns:
        A balanced SAM without empty accounts, its roles, and each change with its size.

    Raises:
        InputError: A change would exceed `max_change`, or an obstacle has no automatic cure.

    Example:
        >>> roles = draft_roles(sam).set_index("account")["role"].to_dict()
        >>> print(*repair(sam, roles).changes, sep="\\n")
    """
    sheet = Worksheet(sam, roles)
    if (empty := np.flatnonzero(~sam.used())).size:
        description = f"Left out {sheet.listed(empty)}, with no flows."
        sheet.changes.append(Change(description, 0.0, 0.0, is_layout=True))
    _balance(sheet)
    _rewrite_layout(sheet, home_goods or {})
    layouts.surplus_through_capital(sheet)
    layouts.join_depreciation(sheet)
    for _ in range(3):  # one cure can uncover the need for another
        faults.drop_own_payments(sheet)
        faults.move_meaningless(sheet)
        faults.turn_negative_trade(sheet)
        faults.exports_from_stocks(sheet)
        faults.merge_unsold(sheet)
        faults.merge_loss_makers(sheet)
        faults.losses_as_subsidies(sheet)
    if large := [c for c in sheet.changes if c.share > max_change and not c.is_layout]:
        needed = int(np.ceil(100 * max(change.share for change in large)))
        raise InputError(
            f"{sam.name} needs a change of more than {100 * max_change:g}% of GDP, which is too "
            "large to make unasked:\n" + "".join(f"- {change}\n" for change in large) + "Look for "
            f"a wrong cell or a wrong role first. To allow it, give --max-change {needed}."
        )
    repaired = sheet.result(keep_empty=False)
    if left := find_obstacles(repaired.sam, repaired.roles):
        raise obstacle_error(sam, left)
    return repaired


def changed_cells(changes: tuple[Change, ...]) -> pd.DataFrame:
    """Each cell that `changes` alter: the change's number from 1, row, column, before, after."""
    rows = [(number, *cell) for number, each in enumerate(changes, 1) for cell in each.cells]
    return pd.DataFrame(rows, columns=["change", "row", "column", "before", "after"])


def _rewrite_layout(sheet: Worksheet, home_goods: Mapping[str, str]) -> None:
    layouts.subsidies_as_taxes(sheet)
    layouts.margins_abroad(sheet)
    layouts.join_imports(sheet, home_goods)
    layouts.depreciation_through_capital(sheet)


def _balance(sheet: Worksheet) -> None:
    if sheet.source.balanced:
        return
    gaps = sheet.source.gaps()
    trimmed = drop_dead_ends(sheet.source)
    sheet.flows = trimmed.flows.copy()
    sheet.record("".join(trimmed.history[-1:]), np.abs(sheet.source.flows - trimmed.flows).sum())
    sheet.flows = balance(trimmed).flows.copy()
    worst = gaps.loc[gaps["gap"].abs().idxmax()]
    sheet.record(
        f"Balanced by cross-entropy. The largest gap was {worst['gap']:+,.6g}, in "
        f"'{worst['account']}'.",
        gaps["gap"].abs().sum() / 2,
    )
