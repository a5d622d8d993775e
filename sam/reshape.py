"""Merging and splitting accounts. Both keep a balanced SAM balanced."""

import math
from collections.abc import Mapping

import numpy as np

from sam.errors import InputError
from sam.files.grid import check_account_count, listing
from sam.matrix import SAM


def aggregate(sam: SAM, mapping: Mapping[str, str]) -> SAM:
    """Merge accounts into the groups that `mapping` gives them. The others stay as they are.

    A group stands where its first member stood. Payments within it land on the diagonal.

    Args:
        sam: The SAM.
        mapping: The name of the group of each account to merge.

    Returns:
        The smaller SAM, with the step in its history.

    Raises:
        InputError: An account is unknown, or has no group or two.

    Example:
        >>> aggregate(sam, {"skilled": "labour", "unskilled": "labour"})
    """
    chosen: dict[int, str] = {}
    for account, group in mapping.items():
        group = str(group).strip()
        if chosen.setdefault(sam.position(account), group) != group or not group:
            raise InputError(f"The mapping must give '{account}' exactly one group.")
    groups = [chosen.get(k, name) for k, name in enumerate(sam.accounts)]
    position = {name: k for k, name in enumerate(dict.fromkeys(groups))}
    count = len(groups)
    into = np.array([position[group] for group in groups])
    order = np.argsort(into, kind="stable")
    starts = np.searchsorted(into[order], range(len(position)))
    rows = np.add.reduceat(sam.flows[order], starts)
    step = f"Aggregated {count} accounts into {len(position)}."
    kept = [name for k, name in enumerate(sam.accounts) if k not in chosen]
    if kept:
        step += f" The mapping leaves out {listing(kept)}."
    return sam.after(step, np.add.reduceat(rows[:, order], starts, axis=1), position)


def split(sam: SAM, account: str, shares: Mapping[str, float]) -> SAM:
    """Replace an account by several, each with its share of the row and of the column.

    The shares must add up to 1. The parts have the same pattern of costs and of sales.

    Args:
        sam: The SAM.
        account: The account to replace.
        shares: The fraction that each new account takes, by its name.

    Returns:
        The larger SAM, with the step in its history.

    Raises:
        InputError: The account is unknown, a new name is taken, or the shares do not add up to 1.

    Example:
        >>> split(sam, "labour", {"skilled": 0.4, "unskilled": 0.6})
    """
    old = sam.position(account)
    weights = np.array(list(shares.values()), dtype=float)
    if not (weights > 0).all() or not math.isclose(weights.sum(), 1, abs_tol=1e-6):
        raise InputError(
            f"The shares of '{account}' must be positive and add up to 1, but they are "
            f"{', '.join(f'{w:g}' for w in weights)}, which add up to {weights.sum():.8g}."
        )
    before, after = sam.accounts[:old], sam.accounts[old + 1 :]
    for name in shares:
        if name in before + after:
            raise InputError(f"{sam.name} already has an account '{name}'. Choose another name.")
    check_account_count(len(sam.accounts) + len(shares) - 1, f"{sam.name}, once split,")
    origin = np.r_[0:old, [old] * len(shares), old + 1 : len(sam.accounts)].astype(int)
    scale = np.r_[np.ones(old), weights / weights.sum(), np.ones(len(after))]
    parts = ", ".join(f"{name} ({share:.4g})" for name, share in shares.items())
    return sam.after(
        f"Split '{sam.accounts[old]}' into {parts}.",
        sam.flows[np.ix_(origin, origin)] * scale[:, None] * scale,
        (*before, *shares, *after),
    )
