"""Saving: the SAM's rate, the rate to which a study calibrates, and what fixed saving allows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from calibration.accounts import CAPITAL_ACCOUNTS
from calibration.structure.institutions import foreign_saving
from calibration.structure.numbers import Amount, add
from calibration.structure.sets import IndexSets
from sam import InputError

KEY = "growth.saving_rate"
_LEAST_NET_DISCOUNT = 0.01  # of a discount rate that is assumed


def sam_saving_rate(sets: IndexSets, inputs: Any = None) -> Any:
    """National saving over GDP at market prices, in the SAM or with the cells in `inputs`."""
    taxes = {
        (t.collector, t.payer): t.paid for t in sets.levies if t.paid.terms and t.base != "income"
    }
    investors = [buyer for buyer in sets.buyers if sets.role(buyer.account) in CAPITAL_ACCOUNTS]
    investment = add(each.amount for buyer in investors for each in buyer.inputs)
    investment += add(
        paid for cell, paid in taxes.items() if sets.role(cell[1]) in CAPITAL_ACCOUNTS
    )
    gdp = add(use.payment for use in sets.uses) + add(taxes.values())

    def value(amount: Amount) -> Any:
        places, weights = zip(*amount.terms, strict=True)
        return amount.value if inputs is None else inputs[np.array(places)] @ np.array(weights)

    return value(investment - foreign_saving(sets)) / value(gdp)


def add_saving_rate(sets: IndexSets, rate: float | None) -> Amount:
    """Make the first year's saving rate a parameter: `rate`, or else the SAM's."""
    if rate is None:
        rate = sam_saving_rate(sets)
        sets.note(
            "[growth] gives neither discount_rate nor saving_rate, so the discount rate is "
            f"calibrated to the SAM's saving rate of {rate:.2%}."
        )
    return sets.numbers.parameter(KEY, rate)


def saving_target(sets: IndexSets, inputs: Any) -> Any | None:
    """The saving rate that the discount rate must give, or None if the study states that rate."""
    growth, places = sets.assumptions.growth, sets.numbers.keys.get(KEY)
    if growth is None or places is None:
        return None
    if growth.saving_rate is not None:
        return inputs[places[0]]
    # A rate that was taken from the SAM moves with its cells.
    return inputs[places[0]] + sam_saving_rate(sets, inputs) - sam_saving_rate(sets)


def assumed_discount_rate(sets: IndexSets) -> float:
    """Fixed saving reveals no discount rate, and welfare needs one."""
    growth: Any = sets.assumptions.growth
    earned = sum(use.payment.value for use in sets.uses if use.stock >= 0)
    share = earned / sum(use.payment.value for use in sets.uses)
    trend = growth.productivity_growth + growth.labour_growth
    net_return = share / growth.capital_output_ratio - growth.depreciation - trend
    rate = growth.lowest_discount_rate + max(net_return, _LEAST_NET_DISCOUNT)
    (sets.caveat if sets.assumptions.scenarios else sets.note)(
        f"growth.discount_rate is not given, and is assumed to be {rate:.4g}, in line with "
        "capital's return before tax in the SAM. With fixed saving it weighs the years in welfare, "
        "and moves no price."
    )
    return rate


def check_fixed_saving(sets: IndexSets) -> None:
    for what in _obstacles(sets) if sets.has_fixed_saving else ():
        raise InputError(
            f'growth.saving: "fixed" cannot be solved together with {what}, or set it to "optimal".'
        )


def _obstacles(sets: IndexSets) -> Iterator[str]:
    """Each feature that needs foresight or that is static alone, and how to do without it."""
    assumptions: Any = sets.assumptions
    closure = assumptions.closure
    if assumptions.growth.saving_rate is not None:
        yield "growth.saving_rate, since the SAM gives the rates of saving. Remove that key"
    if sets.separates_households:
        yield 'separate households and their lifetime budgets. Set growth.households = "pooled"'
    if any(each.capacity for each in assumptions.reservoirs.values()):
        yield "a reservoir, which is run by those who look ahead. Remove [reservoirs]"
    if assumptions.borrowing:
        yield "borrowing abroad, which is a choice of when to consume. Remove [borrowing]"
    if assumptions.budget and assumptions.budget.response is not None:
        yield "public debt. Remove budget.response"
    if assumptions.capital:
        yield "costs of adjusting capital, which only those who look ahead pay. Remove [capital]"
    if assumptions.risk:
        yield "risk. Remove [risk]"
    regional = ["preset", "federal_share", "migration", "return_slope", "depreciation_share"]
    regional += ["investment"] * (closure.investment != "fixed")
    regional += ["consumption"] * (closure.consumption != "follows-income")
    regional += ["government"] * closure.government.startswith("follows")
    for key in (key for key in regional if getattr(closure, key) is not None):
        yield f"closure.{key}, a rule for one year of an interregional model. Remove that key"
