"""Ordinary layouts, rewritten as the one that the model reads. GDP and balance are unchanged."""

from collections.abc import Mapping

import numpy as np

from sam.repairs.worksheet import Worksheet
from sam.roles.names import ACTIVITIES, SELLERS, TAXES


def subsidies_as_taxes(sheet: Worksheet) -> None:
    """An account that government pays, and that pays producers, is a negative tax."""
    paid = sheet.block((*SELLERS, "export"), TAXES)
    amount = sum(sheet.turn(*cell) for cell in np.argwhere(paid))
    accounts = np.flatnonzero(paid.any(axis=0))
    for account in accounts:
        for government in np.flatnonzero(sheet.having("government")):
            if sheet.flows[government, account] == 0:
                sheet.turn(account, government)
    description = f"Wrote the subsidies that {sheet.listed(accounts)} pays as negative taxes."
    sheet.record(description, amount, is_layout=True)


def join_imports(sheet: Worksheet, home_goods: Mapping[str, str]) -> None:
    """Merge each account of imports into its home good, so that buyers choose between the two."""
    pairs = {sheet.names.index(name): sheet.names.index(home) for name, home in home_goods.items()}
    pairs = {account: home for account, home in pairs.items() if sheet.flows[:, account].any()}
    if not pairs:
        return
    imports = list(pairs)
    makes = np.where(sheet.block(("activity",), ("commodity",)), sheet.flows, 0).clip(0)
    goods = np.flatnonzero(makes.any(axis=0))
    bought = sheet.flows[np.ix_(np.array(imports), goods)].sum()
    own = sum(sheet.flows[account, home] for account, home in pairs.items() if home in goods)
    # A commodity that buys its own imports mixes them in. One that buys others' uses them up.
    if own < 0.9 * bought:
        for good in goods:
            makers = {int(k): makes[k, good] for k in np.flatnonzero(makes[:, good])}
            for account in imports:
                sheet.route(account, good, makers)
        description = "Moved the imported inputs that commodities pay for to their activities."
        sheet.record(description, bought, is_layout=True)
    amount = sheet.flows[:, imports].sum()
    for account, home in pairs.items():
        sheet.merge(account, home)
    first = imports[0]
    sheet.record(
        f"Joined {len(pairs)} account{'s' * (len(pairs) > 1)} of imports to home goods, as "
        f"'{sheet.names[first]}' to '{sheet.names[pairs[first]]}'. All buyers of a good now take "
        "the same mix of imports and home output.",
        amount,
        is_layout=True,
    )


def travel_as_exports(sheet: Worksheet) -> None:
    """Visitors' spending is an export of goods that the SAM counts as households' purchases.

    A travel account corrects for that. Nobody makes it: it exports what visitors spend, imports
    what residents spend abroad, and takes the balance off households' purchases.
    """
    homes, abroad = sheet.having("household"), sheet.having("world")
    is_travel = sheet.having("commodity", "sector") & sheet.flows[:, abroad].any(axis=1)
    is_travel &= (sheet.flows[:, homes].sum(axis=1) < 0) & (sheet.purchases() == 0)
    # Only what is made at home, and sold there, can be sold to visitors.
    supply, imports = sheet.flows.sum(axis=0), sheet.flows[abroad].sum(axis=0)
    exports = sheet.flows[:, abroad].sum(axis=1)
    local = (1 - imports / np.maximum(supply - exports, 1e-300)).clip(0, 1)
    local *= sheet.having("commodity", "sector", "margin") & ~is_travel & (sheet.purchases() > 0)
    amount, accounts = 0.0, list[int]()
    for travel in np.flatnonzero(is_travel):
        visitors = np.where(abroad, sheet.flows[travel], 0)
        netted = np.where(homes, -sheet.flows[travel], 0).clip(0)
        baskets = local[:, None] * sheet.flows.clip(0)
        # Households are left with what they spent abroad, which is never negative.
        spent = max(visitors.sum(), netted.sum()) * netted / netted.sum()
        if (spent > baskets.sum(axis=0) / 2).any() or visitors.sum() < netted.sum() * (1 - 1e-9):
            continue
        taken = baskets * spent / np.maximum(baskets.sum(axis=0), 1e-300)
        sheet.flows += np.outer(taken.sum(axis=1), visitors / visitors.sum()) - taken
        sheet.flows[travel] += spent - visitors
        amount, accounts = amount + visitors.sum(), [*accounts, int(travel)]
    sheet.record(
        f"Wrote visitors' spending in {sheet.listed(accounts)} as exports of the goods that "
        "households buy, and left residents' spending abroad as an import.",
        amount,
        is_layout=True,
    )


def taxes_on_exports(sheet: Worksheet) -> None:
    """A tax on goods that the world pays is part of the price of exports, and so of GDP."""
    exports = np.where(sheet.having(*ACTIVITIES, "commodity", "export")[:, None], sheet.flows, 0)
    cells = np.argwhere(sheet.block(("export_tax", "sales_tax", "output_tax"), ("world",)))
    amount, levy = 0.0, 0
    for tax, partner in cells:
        sold = {int(k): exports[k, partner] for k in np.flatnonzero(exports[:, partner] > 0)}
        if not sold:
            continue
        if sheet.role[tax] != "export_tax":  # which would fall on the goods' home sales
            levy = levy or sheet.add("tax_on_exports", "export_tax")
            sheet.route(tax, partner, {levy: 1})
        amount += sheet.route(tax if sheet.role[tax] == "export_tax" else levy, partner, sold)
    sheet.record(
        f"Counted what the world pays to {sheet.listed(cells[:, 0])} as a tax on all its purchases "
        "at one rate, which the exported goods pay.",
        amount,
        is_layout=True,
    )


def margins_abroad(sheet: Worksheet) -> None:
    """Margins that cross the border are trade in the services that they are made of."""
    amount, margins = 0.0, []
    # In GTAP, freight that is not supplied from home is paid to saving, as part of the deficit.
    if (main := sheet.largest(sheet.having("world"))) is not None:
        for saving, margin in np.argwhere(sheet.block(("investment",), ("margin",))):
            if sheet.flows[saving, margin] > 0:
                sheet.route(saving, margin, {main: 1})
            else:
                sheet.turn(saving, margin)
                sheet.route(margin, saving, {main: 1})
                sheet.turn(main, saving)
    sold, bought = sheet.block(("margin",), ("world",)), sheet.block(("world",), ("margin",))
    for margin in np.flatnonzero(sold.any(axis=1) | bought.any(axis=0)):
        costs = np.where(sheet.having(*ACTIVITIES, "commodity"), sheet.flows[:, margin], 0).clip(0)
        margins.append(margin)
        if not costs.any():
            sheet.role[margin] = "commodity"  # a service that is only imported
            continue
        for partner in np.flatnonzero(sheet.having("world")):
            services = {int(k): costs[k] for k in np.flatnonzero(costs)}
            amount += sheet.route(partner, margin, services)
            exports, sheet.flows[margin, partner] = sheet.flows[margin, partner], 0
            sheet.flows[:, partner] += exports * costs / costs.sum()
            sheet.flows[:, margin] -= exports * costs / costs.sum()
            amount += abs(exports)
    sheet.record(
        f"Wrote the foreign trade of the margin {sheet.listed(margins)} as trade in the services "
        "that supply it.",
        amount,
        is_layout=True,
    )


def depreciation_through_capital(sheet: Worksheet) -> None:
    """What producers pay straight into saving is part of capital's gross income."""
    saved = sheet.flows[sheet.having("investment")].sum(axis=0)
    passes_on = sheet.having("enterprise") & (saved > 0.99 * np.abs(sheet.flows).sum(axis=0))
    payees = sheet.having("investment") | passes_on
    _through_capital(sheet, payees, "as depreciation, which is part of capital's gross income")


def surplus_through_capital(sheet: Worksheet) -> None:
    """What producers pay straight to their owners is capital income too."""
    payees = sheet.having("household", "enterprise")
    _through_capital(sheet, payees, "as operating surplus or mixed income, and so as capital's")


def _through_capital(sheet: Worksheet, payees: np.ndarray, reason: str) -> None:
    cells = np.argwhere(np.outer(payees, sheet.having(*ACTIVITIES)) & (sheet.flows != 0))
    if not len(cells):
        return
    main = sheet.largest(sheet.having("capital"))
    main = sheet.add("capital", "capital") if main is None else main
    amount = 0.0
    for payee, producer in cells:
        own = sheet.largest(sheet.having("capital"), sheet.flows[:, producer])
        amount += sheet.route(payee, producer, {main if own is None else own: 1})
    description = f"Counted what producers pay to {sheet.listed(cells[:, 0])} {reason}."
    sheet.record(description, amount, is_layout=True)


def join_depreciation(sheet: Worksheet) -> None:
    """A capital account that is wholly saved holds depreciation, and is no factor of its own."""
    saved = sheet.flows[sheet.having("investment")].sum(axis=0)
    worn = sheet.having("capital") & (saved > 0.99 * np.abs(sheet.flows).sum(axis=0))
    if worn.any() and (main := sheet.largest(sheet.having("capital") & ~worn)) is not None:
        for account in np.flatnonzero(worn):
            sheet.merge(account, main)
        sheet.record(
            f"Joined {sheet.listed(np.flatnonzero(worn))}, which is depreciation, to "
            f"'{sheet.names[main]}'.",
            saved[worn].sum(),
            is_layout=True,
        )
