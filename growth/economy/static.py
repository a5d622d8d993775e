"""The static model: the shared conditions, with saving set by a closure."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Blocks, Numbers, Scalar, gather, join, segment_sum, split, static_where
from growth.economy import equilibrium, incomes, mechanism, regional
from growth.economy.equilibrium import Equilibrium
from growth.economy.exogenous import Exogenous, exogenous_at
from growth.economy.layout import Layout
from growth.economy.model import Model
from growth.economy.prices import Prices, price_system
from growth.economy.quantities import Output, allocate, basket_size, produce, spend


class StaticPeriod(NamedTuple):
    """An equilibrium of the static model, with the incomes and transfers behind it."""

    core: Equilibrium
    income: Float[Array, " earner"]
    transfers: Float[Array, " transfer"]
    real_federal_government: Scalar  # its purchases at base prices, if the closure has one
    variables: dict[str, Any]  # of the mechanisms, by name
    corners: Numbers = None  # the distance from each of `corner_labels`


def unknowns(layout: Layout) -> dict[str, int]:
    """How many within-period unknowns there are of each kind, in their order."""
    closure = layout.closure
    return {
        **equilibrium.unknowns(layout),
        "income": layout.earners,
        "foreign_saving": int(closure.foreign_saving),
        "investment": int(closure.investment),
        "saving_rate": int(closure.saving_rate),
        "income_tax": int(closure.income_tax),
        **regional.unknowns(layout),
        **{name: len(labels) for name, labels in mechanism.declared(layout, "unknowns").items()},
    }


def equations(layout: Layout) -> dict[str, list[str]]:
    """A label for each within-period condition, in the order of the residuals."""
    return equilibrium.equations(layout) | {
        "income": [f"the income of {layout.agents[agent]}" for agent in _budgets(layout)],
        "government": ["the government's budget"] * layout.closure.income_tax,
        **regional.equations(layout),
        **mechanism.declared(layout, "unknowns"),
    }


def evaluate(model: Model, vector: Float[Array, " unknown"]) -> StaticPeriod:
    """The economy at these unknowns. It is an equilibrium where `core.residual` is zero."""
    layout = model.layout
    unknown, now = split(vector, unknowns(layout)), jnp.zeros(())
    own, model = model, mechanism.adjusted(model, unknown)
    exogenous = mechanism.taken_as_given(model, exogenous_at(model, now, now), unknown).exogenous
    exogenous, residents = regional.after_migration(layout, exogenous, unknown)
    prices = price_system(model, exogenous, unknown)
    prices = prices._replace(committed=prices.committed * residents)
    output = produce(model, prices, unknown)
    income = model.incomes.base + model.incomes.scale * unknown["income"]
    new_saving = exogenous.foreign_saving + unknown["foreign_saving"].sum()
    foreign = incomes.foreign_transfers(model, prices, new_saving)
    shift = unknown["saving_rate"].sum()

    basket = _baskets(model, exogenous, unknown, prices, output, income, foreign, shift)
    flows = allocate(model, exogenous, prices, output, basket, residents)
    purchases = flows.spending * ~layout.spends_remainder
    earnings = incomes.factor_earnings(model, prices, flows)
    fixed = incomes.with_owned_rents(model, exogenous, prices, flows, earnings, foreign)
    paid = incomes.outlays(model, prices, income, purchases, fixed, shift)
    revenue = incomes.tax_revenue(model, prices, flows, income)
    remitted = incomes.remittances(model, exogenous, prices, flows)
    received = incomes.receipts(model, earnings + remitted, revenue, paid.transfers)
    inflow = incomes.net_inflow(model, foreign, revenue)

    shortfall = received[: layout.earners] - income  # equation 15
    residual = equilibrium.residuals(model, exogenous, unknown, prices, flows, earnings, inflow) | {
        "income": gather(shortfall / model.incomes.scale, _budgets(layout)),
        "government": paid.remainder @ layout.is_government[: layout.earners],
        **regional.residuals(model, unknown, prices, flows, earnings, revenue),
    }
    residual["factor"] -= regional.return_premium(model, flows)
    if layout.is_capital_account.any():
        spent = segment_sum(paid.transfers, layout.payer, len(layout.agents))
        spent += segment_sum(flows.spending, layout.buyer_agent, len(layout.agents))
        walras = (received - spent) @ layout.is_capital_account
    else:
        walras = shortfall[_first_household(layout)]
    no_pumping, unstacked = jnp.zeros(len(layout.uses)), jnp.zeros(0)
    core = Equilibrium(
        exogenous, prices, flows, earnings, remitted, no_pumping, revenue, inflow, unstacked, walras
    )
    federal = regional.federal_purchases(model, prices, flows, revenue)
    period = StaticPeriod(core, income, paid.transfers, federal, {})
    period, added, margins = mechanism.concluded(own, model, period, unknown)
    return period._replace(
        core=core._replace(residual=join(residual | added, equations(layout))),
        corners=jnp.concatenate([equilibrium.corner_margins(model, unknown, core), *margins]),
    )


def _baskets(
    model: Model,
    exogenous: Exogenous,
    unknown: Blocks,
    prices: Prices,
    output: Output,
    income: Float[Array, " earner"],
    foreign: Float[Array, " transfer"],
    saving_shift: Scalar,
) -> Float[Array, " buyer"]:
    """How much each buyer takes: what its budget allows, or what the closure fixes."""
    layout, demand = model.layout, model.demand
    nothing = jnp.zeros(len(layout.buyers))
    left = incomes.outlays(model, prices, income, nothing, foreign, saving_shift).remainder
    budget = gather(left, layout.buyer_agent * layout.spends_remainder)
    unit = static_where(layout.spends_remainder, basket_size(model, prices) * prices.basket, 1.0)
    fixed = 1 + layout.is_investor * unknown["investment"].sum()
    fixed = fixed + regional.extra_purchases(layout, unknown)
    basket = static_where(layout.spends_remainder, (budget - prices.committed) / unit, fixed)

    if demand.follows_consumption is not None:
        growth = regional.consumption_growth(model, prices, spend(model, prices, basket))
        national = regional.national_consumption_growth(model, growth)
        basket += regional.with_federal_share(model, demand.follows_consumption @ growth, national)
    if demand.follows_capital is not None:
        slot = np.minimum(layout.use_slot, len(output.input_index) - 1)
        basket += demand.follows_capital @ (
            gather(output.input_index, slot) / exogenous.productivity - 1
        )
    return basket


def _first_household(layout: Layout) -> int:
    return int(layout.buyer_agent[layout.is_household][0])


def _budgets(layout: Layout) -> np.ndarray:
    """Walras' law drops saving = investment or, in an economy without it, one budget."""
    every = np.arange(layout.earners)
    return every if layout.is_capital_account.any() else every[every != _first_household(layout)]
