"""Who sells land or water to whom, what is lost on the way, and what is paid."""

from typing import Any

import numpy as np
import pandas as pd

from hydrogrowth.run.measures import Measures

COLUMNS = ["resource", "market", "seller", "buyer", "unit", "quantity", "rent"]
COLUMNS += ["sent", "lost", "seller_rent", "paid", "cost"]
_ROUNDING = 1e-9  # of a holding


def trades(
    measures: Measures,
    resources: pd.DataFrame,
    is_member: np.ndarray,
    core: Any = None,
    money: float = 1.0,
) -> list[dict[str, Any]]:
    """One period's trades. Buyers draw on sellers in proportion to what these offer.

    A market with frictions needs `core`, the period's equilibrium, and `money`, the SAM units in a
    unit of the model's money.
    """
    order, rows = measures.structure.order, []
    held = resources.set_index(["resource", "account"])
    members: dict[Any, list[Any]] = {}
    for (market, use), is_open in zip(order.memberships, is_member, strict=True):
        if market.rank and is_open:
            members.setdefault(market.pool or market, []).append(use)
    for market, uses in members.items():
        here, loss = held.loc[[(use.factor, use.account) for use in uses]], 0.0
        places, surplus = [order.number[use] for use in uses], here["quantity"] - here["use"]
        costs = np.zeros(len(uses))
        if market in order.pools:  # where what is not used may be idle, and not sold
            traders = [(each.pool, use) for each, use in order.memberships if each.pool]
            found = core.flows.trades
            sold = found.sold[[traders.index((market, use)) for use in uses]]
            surplus, costs = (
                np.minimum(surplus, here["quantity"] * sold),
                money * (found.cost + found.lifting)[places],
            )
            loss = float(core.exogenous.frictions.loss[order.number[market]])
        surplus = surplus.where(surplus.abs() > _ROUNDING * here["quantity"], 0)
        offered = surplus[surplus > 0]
        for ((resource, buyer), bought), cost in zip((-surplus).items(), costs, strict=True):
            rent, unit = here.loc[(resource, buyer), ["rent", "unit"]]
            for seller, share in (offered / offered.sum()).items() if bought > 0 else ():
                sent = bought * share / (1 - loss)
                paid = bought * share * rent / measures.sets.accounts.money_unit
                row = (resource, market.name, seller[1], buyer, unit, bought * share, rent)
                terms = (sent, loss * sent, here.loc[seller, "rent"], paid, cost * share)
                rows.append(dict(zip(COLUMNS, row + terms, strict=True)))
    return rows
