"""Cures for cells and accounts that no model can be calibrated to. Each keeps a SAM balanced."""

import numpy as np

from sam.obstacles import PAYEES
from sam.repairs.worksheet import Worksheet
from sam.roles.names import (
    ACTIVITIES,
    CAPITAL_ACCOUNTS,
    FACTORS,
    INSTITUTIONS,
    SELLERS,
    TAXES,
    shared_start,
)


def drop_own_payments(sheet: Worksheet) -> None:
    """A good or a tax that pays itself only swells its own totals."""
    own = sheet.having("commodity", "margin", "export", *TAXES) & (sheet.flows.diagonal() != 0)
    amount = sum(sheet.turn(k, k) for k in np.flatnonzero(own))
    description = f"Removed the payments of {sheet.listed(np.flatnonzero(own))} to themselves."
    sheet.record(description, amount, is_layout=True)


def move_meaningless(sheet: Worksheet) -> None:
    """Send a payment through the account that such payments usually pass, or else turn it round."""
    moved: dict[tuple[str, str, str], list[tuple[int, int, int | None]]] = {}
    for payee, payer in np.argwhere(sheet.meaningless()):
        receiving, paying = sheet.role[payee], sheet.role[payer]
        through = None
        if receiving in FACTORS:
            through = sheet.largest(sheet.having(*ACTIVITIES), sheet.flows[:, payer])
        elif paying in FACTORS:
            through = sheet.largest(sheet.having("household"))
        elif paying in CAPITAL_ACCOUNTS and receiving in TAXES:
            through = sheet.largest(sheet.having("investment"), sheet.purchases())
        if through is not None:
            how = f"by way of {sheet.role[through]} accounts"
        elif paying in PAYEES[receiving] and receiving not in FACTORS:
            how = "as negative payments in the other direction"
        else:
            continue
        moved.setdefault((paying, receiving, how), []).append((payee, payer, through))
    for (paying, receiving, how), cells in moved.items():
        amount = sum(
            sheet.turn(payee, payer) if through is None else sheet.route(payee, payer, {through: 1})
            for payee, payer, through in cells
        )
        sheet.record(
            f"Rewrote the payments of {sheet.listed(cell[1] for cell in cells)} to "
            f"{sheet.listed(cell[0] for cell in cells)} {how}, since in a model no {paying} "
            f"account pays a {receiving} account.",
            amount,
        )


def losses_as_subsidies(sheet: Worksheet) -> None:
    """A negative factor payment becomes a subsidy, paid by the owners who bore the loss."""
    cells = np.argwhere(sheet.losses())
    if not len(cells):
        return
    subsidy, amount = sheet.add("losses", "output_tax"), 0.0
    for factor, user in cells:
        owned = np.where(sheet.having(*INSTITUTIONS), sheet.flows[:, factor], 0).clip(0)
        if not owned.any():
            owned = np.abs(sheet.flows[:, factor])
        loss, sheet.flows[factor, user] = -sheet.flows[factor, user], 0
        sheet.flows[subsidy, user] -= loss
        sheet.flows[:, factor] += loss * owned / owned.sum()
        sheet.flows[:, subsidy] -= loss * owned / owned.sum()
        amount += loss
    sheet.record(
        f"Moved the negative factor payments of {sheet.listed(cells[:, 1])} to a subsidy, "
        f"'{sheet.names[subsidy]}', which the factors' owners pay.",
        amount,
    )


def turn_negative_trade(sheet: Worksheet) -> None:
    """Negative imports are exports, and negative exports are imports."""
    cells = np.argwhere(sheet.negative_trade())
    goods = [payer if sheet.role[payee] == "world" else payee for payee, payer in cells]
    amount = sum(sheet.turn(*cell) for cell in cells if sheet.flows[tuple(cell)] < 0)
    description = f"Wrote the negative trade of {sheet.listed(goods)} as trade the other way."
    sheet.record(description, amount)


def exports_from_stocks(sheet: Worksheet) -> None:
    """Exports out of stocks are a sale of assets, and can leave a good's home sales negative."""
    drawn = sheet.block(SELLERS, CAPITAL_ACCOUNTS) & (sheet.flows < 0) & sheet.unsold()[:, None]
    amount, goods = 0.0, list[int]()
    for good, holder in np.argwhere(drawn):
        partner, taken = sheet.largest(sheet.having("world"), sheet.flows[good]), 0.0
        if partner is not None and sheet.flows[good, partner] > (
            taken := -sheet.flows[good, holder]
        ):
            sheet.flows[good, holder] = 0
            sheet.flows[good, partner] -= taken
            sheet.flows[holder, partner] += taken
            amount, goods = amount + taken, [*goods, good]
    description = f"Counted the exports of {sheet.listed(goods)} out of stocks as foreign saving."
    sheet.record(description, amount)


def merge_unsold(sheet: Worksheet) -> None:
    """A good with no buyer or no supply joins the sound one that is most like it."""
    # Once its commodity is merged, an activity has buyers.
    _merge(sheet, sheet.unsold() & ~sheet.having(*ACTIVITIES), "has no final buyer")
    _merge(sheet, sheet.unsold(), "has no final buyer")
    _merge(sheet, sheet.unmade(), "has no supply")


def merge_loss_makers(sheet: Worksheet) -> None:
    """A subsidy to an activity with negative value added would let it make goods from nothing."""
    value_added = sheet.flows[sheet.having(*FACTORS)].sum(axis=0)
    _merge(sheet, sheet.having(*ACTIVITIES) & (value_added < 0), "has negative value added")


def _merge(sheet: Worksheet, faulty: np.ndarray, fault: str) -> None:
    for account in np.flatnonzero(faulty):
        size, role = np.abs(sheet.flows), sheet.role[account]
        faulty = faulty | sheet.unsold() | sheet.unmade()
        sound = sheet.having(role) & ~faulty
        if role in ("commodity", "margin", "export") and sheet.largest(sound) is None:
            sound = sheet.having("commodity", "sector") & ~faulty
        makers = size[:, account] * sheet.having(*ACTIVITIES)
        alike = np.array([shared_start(sheet.names[account], name) for name in sheet.names])
        # They share a supplier or a buyer; or their labels begin alike; or one is an input.
        shared = size @ size[account] if role in ACTIVITIES else makers @ size
        unusually = alike - max(np.median(alike[sheet.having(role)]) + 2, 3)
        likeness = [shared, unusually, size @ makers, size[:, account], size.sum(axis=1)]
        partners = (sheet.largest(sound, each) for each in likeness)
        if (partner := next((k for k in partners if k is not None), None)) is not None:
            sheet.merge(account, partner)
            sheet.record(
                f"Merged '{sheet.names[account]}', which {fault}, into '{sheet.names[partner]}'.",
                max(size[account].sum(), size[:, account].max()),
            )
