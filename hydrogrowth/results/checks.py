"""Identities that every solution must meet, though the solver imposes none of them.

Each check yields a sentence for each way in which it fails.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from calibration.accounts import RESOURCES
from calibration.structure.sets import Use
from growth import Model
from growth.arrays import segment_sum
from growth.economy import dynasty, equilibrium
from growth.economy.pools import traders
from growth.solvers import diagnosis
from growth.solvers.programs import Periods
from hydrogrowth.run.measures import Measured, Measures
from sam import SAM

_CELL_TOLERANCE = 1e-4  # of the larger of a cell's two accounts; a SAM need not balance exactly
_SCARCE = 1e-6  # of the base year's rent: above this, none of a resource is idle


def checks_passed(is_static: bool) -> str:
    """What every scenario that has results has passed."""
    own = "the baseline is the SAM" if is_static else "the balance sheet closes"
    return f"Checked: physical quantities add up, use times price is income, and {own}."


def baseline_is_the_sam(given: SAM, solved: SAM, price_level: float) -> Iterator[str]:
    """A static baseline pays every cell of the SAM that it was calibrated to."""
    names = list(given.accounts)
    flows = solved.to_frame().loc[names, names].to_numpy() / price_level
    size = np.abs(given.flows).sum(1) + 1e-9 * np.abs(given.flows).sum()
    gap = np.abs(flows - given.flows) / np.maximum.outer(size, size)
    if not gap.max() <= _CELL_TOLERANCE:
        row, column = np.unravel_index(gap.argmax(), gap.shape)
        yield (
            f"the baseline is not the SAM: '{names[column]}' pays '{names[row]}' "
            f"{flows[row, column]:.6g}, where {given.name} has {given.flows[row, column]:.6g}"
        )


def sam_is_an_equilibrium(model: Model) -> Iterator[str]:
    """A growth model that is made to invest what the SAM does meets every condition of a period."""
    layout, model = model.layout, dynasty.investing_as_in_sam(model)
    calm = model.with_schedule(intensity=0 * model.schedule.intensity, price_level=np.float64(1))
    periods = Periods(calm, 0.0, 0.0)
    labels = diagnosis.flat(equilibrium.equations(layout))
    residual = periods.equations(np.zeros((1, periods.size)))[0, periods.states :][: len(labels)]
    if not np.abs(residual).max() <= _CELL_TOLERANCE:
        yield f"the SAM is no equilibrium of the model: {diagnosis.worst(labels, residual)}"


def check_period(
    measures: Measures, solved: Any, measured: Measured, money: float, tolerance: float
) -> Iterator[str]:
    """The checks of one solved period, in which a unit of the model's money is `money`."""
    yield from quantities_add_up(measures, solved, measured, tolerance)
    yield from use_times_price_is_income(measures, solved, measured, money, tolerance)
    # Under fixed saving, values may be infinite, and are then blank.
    if measures.sets.looks_ahead or (measures.sets.grows and solved.assets["wages"] < np.inf):
        yield from balance_sheet_closes(solved, measured, money, tolerance)


def quantities_add_up(
    measures: Measures, solved: Any, measured: Measured, tolerance: float
) -> Iterator[str]:
    """Holdings that trade together use no more than they have, and all of it if it earns a rent."""
    order, exogenous = measures.structure.order, solved.period.core.exogenous
    trades_in = {
        use: market
        for (market, use), is_open in zip(order.memberships, exogenous.is_member, strict=True)
        if is_open
    }
    pools: dict[str, list[int]] = {}
    for row, use in enumerate(order.resources):
        market = trades_in.get(use)
        if measures.sets.unit(use) is not None and (market is None or market.supply == "fixed"):
            pools.setdefault((market.pool or market).name if market else use.name, []).append(row)
    layout, trades = measures.structure.calibration_map.layout, solved.period.core.flows.trades
    uses, left = layout.resources, exogenous.available / exogenous.endowment
    if trades is not None:  # some of what is sold is lost on the way
        _, sellers, pool = traders(layout)
        left = left * (
            1 - segment_sum(trades.sold * exogenous.frictions.loss[pool], sellers, len(left))
        )
    allowed = measured.resources["quantity"] * left[uses]
    for name, rows in pools.items():
        used, held = measured.resources["use"][rows].sum(), allowed[rows].sum()
        is_scarce = solved.indicators.rent[uses[rows]].min() > _SCARCE
        if not (abs(used - held) if is_scarce else used - held) <= tolerance * held:
            yield f"physical quantities do not add up: {name} uses {used:.8g} out of {held:.8g}"


def use_times_price_is_income(
    measures: Measures, solved: Any, measured: Measured, money: float, tolerance: float
) -> Iterator[str]:
    """Each factor's reported use times its reported price is what its users pay its account.

    For land and water, that includes the rents of quotas.
    """
    sets, core = measures.sets, solved.period.core
    income = dict.fromkeys(measures.accounts["factor_use"], 0.0)
    for use, earned in zip(sets.uses, core.earnings, strict=True):
        income[use.factor] += money * earned
    for levy, item in sets.quotas:
        if isinstance(item, Use) and sets.role(item.factor) in RESOURCES:
            income[item.factor] += money * core.revenue[measures.number[levy]]
    products = measured.economy["factor_use"] * measured.economy["factor_price"]
    for (factor, earned), product in zip(income.items(), products, strict=True):
        if not abs(product - earned) <= tolerance * (abs(earned) + 1e-3 * money):
            yield f"use times price is {product:.8g} for {factor}, but its income is {earned:.8g}"


def balance_sheet_closes(
    solved: Any, measured: Measured, money: float, tolerance: float
) -> Iterator[str]:
    """Equation 25: wealth of every kind adds up to the present value of consumption."""
    wealth, consumption = measured.economy["wealth"], money * solved.assets["consumption"][0]
    if not abs(wealth.sum() - consumption) <= tolerance * np.abs(wealth).sum():
        yield (
            f"the balance sheet does not close: wealth is {wealth.sum():.8g}, and the present "
            f"value of consumption is {consumption:.8g}"
        )
