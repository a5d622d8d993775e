"""The SAM's saving rate, and the first-year saving rate to which a study calibrates."""

from typing import Any

import numpy as np

from calibration.accounts import CAPITAL_ACCOUNTS
from calibration.structure.institutions import foreign_saving
from calibration.structure.numbers import Amount, add
from calibration.structure.sets import IndexSets

KEY = "growth.saving_rate"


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
