"""The government's budget line by line, with all governments taken together."""

from collections import defaultdict
from typing import Any

import numpy as np

from calibration.structure.build import ModelStructure
from growth import Model

COLUMNS = ["side", "item", "value"]
HOW_IT_IS_KEPT = (
    "Purchases, transfers and saving follow the trend from their levels in the SAM. So the deficit "
    "is what the government borrows beyond the SAM's, before interest."
)
_ROUNDING = 1e-9  # of base-year factor income


def budget_lines(
    structure: ModelStructure, model: Model, period: Any, revenue: np.ndarray, transfers: np.ndarray
) -> list[tuple[str, str, float]]:
    """Equation 60 in the model's money. Revenue is by the account that pays it in."""
    layout, order, core = model.layout, structure.order, period.core
    governs, saves = layout.is_government, layout.is_capital_account
    pays, gets = governs[layout.payer], governs[layout.payee]
    received: dict[str, float] = defaultdict(float)
    for place in np.flatnonzero(governs[layout.levy_agent]):
        received[order.levies[place].collector] += revenue[place]
    for place in np.flatnonzero(gets & ~pays & ~saves[layout.payer]):
        received[order.transfers[place].payer] += transfers[place]

    fixed = core.prices.cpi * model.incomes.real + core.prices.exchange_rate * model.incomes.foreign
    own_taxes = np.flatnonzero(layout.levy_base == "income")[governs[layout.levies[-1]]]
    built = getattr(period, "capital_price", 1.0) * (core.exogenous.project or 0.0)
    spent = {
        "purchases": core.flows.spending @ governs[layout.buyer_agent],
        "transfers": fixed @ (pays & ~gets & ~saves[layout.payee]) + revenue[own_taxes].sum(),
        "saving": fixed @ (1.0 * (pays & saves[layout.payee]) - (gets & saves[layout.payer])),
        "projects": built,
    }
    gap = sum(spent.values()) - sum(received.values())
    lines = [("revenue", name, value) for name, value in received.items()]
    if not structure.sets.budget_levies:
        lines, gap = [*lines, ("revenue", "lump sums", gap)], 0.0
    lines += [("spending", name, value) for name, value in spent.items()]
    lines.append(("deficit", "", gap))
    return [(side, item, float(value) * (abs(value) > _ROUNDING)) for side, item, value in lines]
