"""Equations 60 to 62: the government's budget, the tax that balances it, and public debt."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from growth.arrays import Blocks, Scalar, gather
from growth.economy import incomes
from growth.economy.circulation import circulated
from growth.economy.dynasty import GrowthPeriod
from growth.economy.layout import Layout
from growth.economy.mechanism import Declaration, Given, Mechanism, Outcome
from growth.economy.model import Model
from growth.economy.states import State

RESPONSE = "budget.response"
_TOTALS = ("government_revenue", "government_spending", "government_deficit")


@dataclass(frozen=True)
class BudgetTax(Mechanism):
    """The unknown is added to the rate of each of `levies`, and leaves no deficit.

    `earmarked` are the parts of the same tax that a shock hands to a recipient of its own.
    """

    levies: tuple[int, ...]
    earmarked: tuple[int, ...] = ()

    def declare(self, layout: Layout) -> Declaration:
        return Declaration(
            unknowns={"budget_points": ["the government's budget"]},
            reported={name: [""] for name in ("budget_tax_rate", *_TOTALS)},
            in_money=_TOTALS,
        )

    def before(self, model: Model, given: Given, values: Blocks) -> Given:
        moves = np.isin(np.arange(model.layout.size("levies")), self.levies)
        tax = given.exogenous.tax + moves * values["budget_points"]
        return given._replace(exogenous=given.exogenous._replace(tax=tax))

    def after(self, model: Model, period: Any, values: Blocks) -> Outcome:
        layout, core, levies = model.layout, period.core, np.array(self.levies)
        if isinstance(period, GrowthPeriod):
            income, transfers = circulated(model, core)
        else:
            income, transfers = period.income, period.transfers
        revenue, deficit = _revenue(layout, income, transfers), _deficit(model, period, transfers)
        bases = incomes.tax_bases(model, core.prices, core.flows, income)
        raised = gather(core.prices.levy * bases, np.array(self.levies + self.earmarked)).sum()
        base = gather(bases, levies).sum()
        # The equations would let an income tax take more than the whole income.
        is_payable = (core.prices.tax["income"] < 1).all()
        totals = dict(zip(_TOTALS, (revenue, revenue + deficit, deficit), strict=True))
        return Outcome(
            {"budget_points": jnp.where(is_payable, deficit, jnp.nan)},
            {name: each[None] for name, each in totals.items()}
            | {"budget_tax_rate": (raised / base)[None], "budget_tax_base": base},
        )


@dataclass(frozen=True)
class PublicDebt(Mechanism):
    """The government borrows its deficit, and `BudgetTax` raises a share of the debt each year.

    The state is the debt in units of installed capital, `lambda b / mu`. Like `lambda b`, it does
    not jump at a foreseen date. It passes through a surprise unchanged too, as capital does, so the
    debt is then revalued with the price of capital and not with marginal utility.
    """

    has_history = False

    def declare(self, layout: Layout) -> Declaration:
        return Declaration(
            states=[State("public_debt", ("public debt",), "start", "money")],
            assets={"surplus": 1},
            reported={"public_debt": [""]},
            in_money=["public_debt"],
        )

    def after(self, model: Model, period: GrowthPeriod, values: Blocks) -> Outcome:
        growth, known, response = model.growth, period.variables, model.parameters[RESPONSE]
        weights = growth.capital / growth.capital.sum()
        price = jnp.exp(weights @ values["mu"] - period.log_marginal_utility)
        rate = growth.net_discount - weights @ known["mu_growth"]
        debt = price * values["public_debt"]  # which follows equation 61
        rule = values["budget_points"] * known["budget_tax_base"] - response * debt
        return Outcome(
            {
                "public_debt": rate * values["public_debt"] + known["government_deficit"] / price,
                "budget_points": jnp.where(response > growth.net_discount, rule, jnp.nan),
            },
            {"public_debt": debt},
        )

    def dividends(self, model: Model, period: GrowthPeriod) -> Blocks:
        return {"surplus": -period.variables["government_deficit"]}


def _revenue(layout: Layout, income: Any, transfers: Any) -> Scalar:
    """All governments' income, but for what they borrow or get from one another."""
    inside = (layout.is_government | layout.is_capital_account)[layout.payer]
    own = income @ layout.is_government[: layout.earners]
    return own - transfers @ (inside & layout.is_government[layout.payee])


def _deficit(model: Model, period: Any, transfers: Any) -> Scalar:
    """Equation 60. What governments pass on beyond their fixed transfers is their surplus."""
    layout, core = model.layout, period.core
    fixed = core.prices.cpi * model.incomes.real + core.prices.exchange_rate * model.incomes.foreign
    surplus = (transfers - fixed) @ layout.is_government[layout.payer]
    built = core.exogenous.budgeted
    return -surplus if built is None else period.capital_price * built - surplus
