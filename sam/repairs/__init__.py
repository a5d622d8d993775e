"""From a published SAM to one that a model can be calibrated to, with a record of each change."""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil

import numpy as np
import pandas as pd

from sam.balancing import balance, drop_dead_ends
from sam.errors import InputError
from sam.matrix import SAM
from sam.obstacles import find_obstacles, obstacle_error
from sam.repairs import faults, layouts
from sam.repairs.worksheet import NEGLIGIBLE, Change, Repaired, Worksheet
from sam.roles.names import RESOURCES
from sam.slips import MAX_GAP, describe_gap, gap_shares, is_one_cell, suspect_cell

__all__ = ["MAX_CHANGE", "Change", "Repaired", "changed_cells", "repair", "standard_layout"]

MAX_CHANGE = 0.03  # of GDP


def standard_layout(
    sam: SAM, roles: Mapping[str, str], home_goods: Mapping[str, str] | None = None
) -> Repaired:
    """Rewrite imports, subsidies, depreciation, travel and traded margins as a model reads them.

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
        max_change: The largest change to make, as a fraction of GDP at factor cost. The limit for
            each account, a tenth of its own size by default, moves in proportion. Changes of
            layout have no limit.

    Returns:
        A balanced SAM without empty accounts, its roles, and each change with its size.

    Raises:
        InputError: A change would exceed these limits or remove an account of land or water, or an
            obstacle has no automatic cure.

    Example:
        >>> roles = draft_roles(sam).set_index("account")["role"].to_dict()
        >>> print(*repair(sam, roles).changes, sep="\\n")
    """
    sheet = Worksheet(sam, roles)
    if (empty := np.flatnonzero(~sam.used())).size:
        description = f"Left out {sheet.listed(empty)}, with no flows."
        sheet.changes.append(Change(description, 0.0, 0.0, is_layout=True))
    _balance(sheet, max_change)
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
    repairs = [change for change in sheet.changes if not change.is_layout]
    if large := [change for change in repairs if _needs(change) > max_change]:
        raise _too_large(sam, list(map(str, large)), max(map(_needs, large)))
    _require_resources(sheet)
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
    layouts.travel_as_exports(sheet)
    layouts.taxes_on_exports(sheet)
    layouts.margins_abroad(sheet)
    layouts.join_imports(sheet, home_goods)
    layouts.depreciation_through_capital(sheet)


def _balance(sheet: Worksheet, max_change: float) -> None:
    sam = sheet.source
    if sam.balanced:
        return
    gaps = sam.flows.sum(axis=1) - sam.flows.sum(axis=0)
    resources = sheet.having(*RESOURCES)
    needs = gap_shares(sam, resources) * MAX_CHANGE / MAX_GAP
    needs[(np.abs(gaps) < NEGLIGIBLE * sheet.gdp) & ~resources] /= 2
    if needs.max() > max_change:
        needed = max(needs.max(), np.abs(gaps).sum() / 2 / sheet.gdp)
        raise _too_large(sam, [describe_gap(sam, int(needs.argmax()))], needed)
    trimmed = drop_dead_ends(sam)
    sheet.flows = trimmed.flows.copy()
    _require_resources(sheet)
    sheet.record("".join(trimmed.history[-1:]), np.abs(sam.flows - trimmed.flows).sum())
    sheet.flows = balance(trimmed).flows.copy()
    worst = np.abs(gaps).argmax()
    sheet.record(
        f"Balanced by cross-entropy. The largest gap was {gaps[worst]:+,.6g}, in "
        f"'{sam.accounts[worst]}'. {suspect_cell(sam) * is_one_cell(sam)}".strip(),
        np.abs(gaps).sum() / 2,
    )
    # These changes were bounded by each account's gap, with the allowance for rounding.
    sheet.changes = [replace(change, own_share=0) for change in sheet.changes]


def _needs(change: Change) -> float:
    """The least `max_change` that allows a change."""
    return max(change.share, change.own_share * MAX_CHANGE / MAX_GAP)


def _too_large(sam: SAM, changes: list[str], needed: float) -> InputError:
    return InputError(
        f"{sam.name} needs a repair that is too large to make unasked, against GDP or against the "
        "account that it changes:\n" + "".join(f"- {change}\n" for change in changes) + "Look for "
        f"a wrong cell or a wrong role first. To allow it, give --max-change {ceil(100 * needed)}."
    )


def _require_resources(sheet: Worksheet) -> None:
    before = np.flatnonzero(sheet.source.used())
    if lost := [k for k in before if sheet.role[k] in RESOURCES and not sheet.flows[k].any()]:
        raise InputError(
            f"{sheet.source.name} can be repaired only by removing the rent of {sheet.listed(lost)}"
            ", and land and water are never removed. Give the account a positive rent from its "
            "users, and the same amount to its owners; or delete it yourself."
        )
