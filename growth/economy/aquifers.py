"""Equations 20 to 22: aquifers, the cost of lifting their water, and its value in the ground."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Blocks, gather, segment_sum, xp
from growth.economy.dynasty import GrowthPeriod, at_its_date, taken
from growth.economy.exogenous import Extraction
from growth.economy.layout import Layout
from growth.economy.mechanism import Declaration, Given, Mechanism, Outcome
from growth.economy.model import Model
from growth.economy.states import State

_STILL_FILLING = (
    "The aquifer '{name}' is still filling after {years:,.0f} years, because its users take out "
    "less than its recharge, so pumping comes to cost almost nothing. If it has a natural "
    "capacity, give it a discharge that matches."
)


class AquiferPeriod(NamedTuple):
    """Each aquifer at one date, in the units of `Aquifers`."""

    stock: Float[Array, " aquifer"]
    pumped: Float[Array, " aquifer"]
    cost: Float[Array, " aquifer"]  # of lifting a unit, in capital goods
    value: Float[Array, " aquifer"]  # of a unit left in the ground


@dataclass(frozen=True)
class Groundwater(Mechanism):
    """Pumping costs more as the stock falls. Under management, users also pay for what they take.

    Like rents, the cost of lifting a cubic metre grows at `x + n`, which gives a balanced path.
    """

    def declare(self, layout: Layout) -> Declaration:
        names, balance = layout.aquifers, "the water balance of {}"
        return Declaration(
            states=(
                # At or below safe yield, an aquifer without a discharge has no steady state.
                State("water", names, "start", "log", balance, _STILL_FILLING, grid="drift"),
                State("water_value", names, "end", "level", "the value of water in {}"),
            ),
            unknowns={"groundwater": [f"the price of water from {name}" for name in names]},
        )

    def guess(self, model: Model) -> Blocks:
        """While users pump all that they may, nothing pulls an aquifer towards a steady state.

        So each starts where lifting costs a little more than water earned in the base year.
        """
        aquifer = model.growth.aquifers
        stock = -xp.log1p(1.1 / aquifer.pumping_cost) / aquifer.cost_elasticity
        return {"water": stock, "groundwater": 1.1 + 0 * stock}

    def before(self, model: Model, given: Given, values: Blocks) -> Given:
        aquifer, source = model.growth.aquifers, np.maximum(model.layout.use_aquifer, 0)
        by_aquifer = values["groundwater"], _cost(model, values) - aquifer.pumping_cost
        extraction = Extraction(*(aquifer.weight * gather(each, source) for each in by_aquifer))
        return given._replace(exogenous=given.exogenous._replace(extraction=extraction))

    def after(self, model: Model, period: GrowthPeriod, values: Blocks) -> Outcome:
        layout, aquifer, exogenous = model.layout, model.growth.aquifers, period.core.exogenous
        stock, cost, pk = jnp.exp(values["water"]), _cost(model, values), period.capital_price
        drawn = aquifer.weight * taken(model, period.core.flows)
        pumped = segment_sum(drawn, layout.use_aquifer, len(layout.aquifers))
        lambda_, lost = jnp.exp(period.log_marginal_utility), 1 - aquifer.return_flow
        value, withdrawal = values["water_value"] / lambda_, aquifer.turnover * pumped
        price = pk * (cost - aquifer.pumping_cost) + exogenous.managed * lost * value
        net_recharge = aquifer.recharge * exogenous.recharge - lost * withdrawal
        # Equation 21: a unit left in the ground saves pumping costs.
        saving = lambda_ * pk * aquifer.cost_elasticity * cost * withdrawal / stock
        rate = at_its_date(model, period).growth.net_discount + aquifer.discharge
        return Outcome(
            {
                "water": net_recharge / stock - aquifer.discharge,
                "water_value": rate * values["water_value"] - saving,
                "groundwater": values["groundwater"] - price,
            },
            {"groundwater": AquiferPeriod(stock, pumped, cost, value)},
        )


def _cost(model: Model, values: Blocks) -> Float[Array, " aquifer"]:
    aquifer = model.growth.aquifers
    return aquifer.pumping_cost * jnp.exp(-aquifer.cost_elasticity * values["water"])
