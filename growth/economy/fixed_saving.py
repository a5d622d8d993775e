"""Recursive dynamics: each date is the static model with its closure, and nobody looks ahead."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from growth.arrays import Blocks, at_least, gather
from growth.economy import incomes
from growth.economy.capital import rentals, with_capital, with_losses
from growth.economy.dynasty import NET_RETURN, PEGGED, GrowthPeriod
from growth.economy.layout import Layout
from growth.economy.mechanism import Declaration, Given, Mechanism, Outcome
from growth.economy.model import Model
from growth.economy.quantities import basket_size
from growth.economy.states import State
from growth.economy.valuation import marginal_utility

_LEAST_SCALE = 0.1  # of an income: that of a new account starts at 0, and may come to be large


@dataclass(frozen=True)
class FixedSaving(Mechanism):
    """Budgets set what is consumed, and what is left adds to one stock of capital.

    It takes the place of `Capital`. Money is counted in capital goods, so `lambda` is `1 / pk`.
    """

    def declare(self, layout: Layout) -> Declaration:
        closure, spenders = layout.closure, np.array(layout.buyers)[layout.spends_remainder]
        return Declaration(
            states=[State("capital", layout.stocks, "start", "log", "the accumulation of {}")],
            unknowns={
                "income": [f"the income of {name}" for name in layout.agents[: layout.earners]],
                "basket": [f"the budget of {name}" for name in spenders],
                "income_tax": ["the government's budget"] * closure.income_tax,
                "saving_rate": ["the given investment"] * closure.saving_rate,
                "foreign_saving": ["the given investment"]
                * (closure.foreign_saving and not closure.is_pegged),
                NET_RETURN: ["the return on capital"],
            },
            assets={"utility_of_consumption": 1, "utility_of_discretionary": 1},
        )

    def before(self, model: Model, given: Given, values: Blocks) -> Given:
        layout, growth = model.layout, with_losses(model, given.exogenous).growth
        gross = values["accumulation"] + growth.trend + growth.depreciation
        exogenous = with_capital(layout, given.exogenous, values)
        borrowed = values["foreign_saving"].sum() + values.get(PEGGED, jnp.zeros(0)).sum()
        borrowed += exogenous.foreign_saving
        place = np.maximum(np.cumsum(layout.spends_remainder) - 1, 0)
        return given._replace(
            exogenous=exogenous._replace(foreign_saving=borrowed),
            investment=given.investment + growth.capital * jnp.exp(values["capital"]) @ gross,
            baskets=jnp.exp(gather(values["basket"], place) * layout.spends_remainder),
        )

    def after(self, model: Model, period: GrowthPeriod, values: Blocks) -> Outcome:
        layout, core, rules = model.layout, period.core, model.incomes
        growth, prices = with_losses(model, core.exogenous).growth, core.prices
        scale = at_least(rules.scale, _LEAST_SCALE)
        income = rules.base + scale * values["income"]
        fixed = incomes.foreign_transfers(model, prices, core.exogenous.foreign_saving)
        fixed = incomes.with_owned_rents(
            model, core.exogenous, prices, core.flows, core.earnings, fixed
        )
        shift = values["saving_rate"].sum()
        paid = incomes.outlays(model, prices, income, core.flows.spending, fixed, shift)
        revenue = incomes.with_income_taxes(model, prices, core.revenue, income)
        received = incomes.receipts(model, core.earnings + core.remitted, revenue, paid.transfers)

        capital, earned = growth.capital * jnp.exp(values["capital"]), rentals(layout, period)
        wear = growth.trend + growth.depreciation
        # Equation 54.
        net_return = earned / (capital * period.capital_price) - wear
        invested = basket_size(model, prices) @ layout.is_investor
        unmet = capital @ (values["accumulation"] + wear) / invested - 1
        spenders = layout.buyer_agent[layout.spends_remainder]
        return Outcome(
            {
                "capital": values["accumulation"],
                "income": (received[: layout.earners] - income) / scale,  # equation 15
                "basket": gather(paid.remainder / rules.scale, spenders),
                "income_tax": paid.remainder @ layout.is_government[: layout.earners],
                "saving_rate": unmet,
                "foreign_saving": unmet,
                NET_RETURN: values[NET_RETURN] - net_return,
            },
            {
                "capital": capital,
                "tobins_q": jnp.ones(1),
                "capital_income": earned.sum(),
                "distributed": (income, revenue, paid.transfers),
                NET_RETURN: values[NET_RETURN][0],
            },
        )

    def dividends(self, model: Model, period: GrowthPeriod) -> Blocks:
        """Households value their spending by its marginal utility, and not at capital's return."""
        households, core = model.layout.is_household, period.core
        spent, worth = core.flows.spending @ households, marginal_utility(model, period)
        return {
            "utility_of_consumption": worth * spent,
            "utility_of_discretionary": worth * (spent - core.prices.committed @ households),
        }
