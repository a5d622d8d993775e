"""Equations 63 to 65: borrowing from abroad, at a rate that rises with the debt."""

from dataclasses import dataclass

import jax.numpy as jnp

from growth.arrays import Blocks
from growth.economy.dynasty import GrowthPeriod
from growth.economy.layout import Layout
from growth.economy.mechanism import Declaration, Given, Mechanism, Outcome
from growth.economy.model import Model
from growth.economy.states import State

PREMIUM, WORLD_RATE = "borrowing.premium", "borrowing.world_rate"


@dataclass(frozen=True)
class ForeignBorrowing(Mechanism):
    """The debt is in foreign currency, and so is the unknown: new loans, less interest.

    `foreign_value` is the log of the marginal utility of that currency.
    """

    has_history = False

    def declare(self, layout: Layout) -> Declaration:
        debt = ("foreign debt",)
        return Declaration(
            states=(
                State("foreign_debt", debt, "start", "money"),
                State("foreign_value", debt, "end", "log", "the Euler equation of {}"),
            ),
            unknowns={"borrowing": ["the choice to borrow abroad"]},
            assets={"repayments": 1},
            reported={"foreign_debt": [""], "foreign_interest_rate": [""]},
            in_money=["foreign_debt"],
        )

    def before(self, model: Model, given: Given, values: Blocks) -> Given:
        inflow = given.exogenous.foreign_saving + values["borrowing"][0]
        return given._replace(exogenous=given.exogenous._replace(foreign_saving=inflow))

    def after(self, model: Model, period: GrowthPeriod, values: Blocks) -> Outcome:
        growth, debt, borrowed = model.growth, values["foreign_debt"], values["borrowing"]
        long_run = growth._replace(now=None).interest_rate
        rate = model.parameters.get(WORLD_RATE, long_run) + model.parameters[PREMIUM] * debt
        exchange_rate = period.core.prices.exchange_rate
        value = period.log_marginal_utility + jnp.log(exchange_rate)
        return Outcome(
            {  # equations 64 and 65
                "foreign_debt": (rate - growth.trend) * debt + borrowed,
                "foreign_value": growth.interest_rate - rate,
                "borrowing": value - values["foreign_value"],
            },
            {
                "foreign_debt": exchange_rate * debt,
                "foreign_interest_rate": rate,
                "borrowing": exchange_rate * borrowed[0],
            },
        )

    def dividends(self, model: Model, period: GrowthPeriod) -> Blocks:
        return {"repayments": -period.variables["borrowing"]}
