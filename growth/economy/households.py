"""What each household receives through time, when each has its own lifetime budget.

Its budget counts capital as wealth, and so leaves out the income that capital pays. The tax that it
pays on that income is its own, whatever the others pay.
"""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Blocks, Numbers, Scalar, gather, segment_sum, xp
from growth.economy import incomes
from growth.economy.ces import expm1_over
from growth.economy.circulation import circulate, circulated, responding
from growth.economy.dynasty import GrowthPeriod, disposable_income
from growth.economy.layout import Layout
from growth.economy.mechanism import Declaration, Given, Outcome
from growth.economy.model import Model
from growth.economy.whole_path import WholePath

SOURCES = ("land", "water", "wages", "transfers")  # of income other than capital
_DESTITUTE = 1e-7  # a weight, which is about 1 in the base year
_ASSETS = (*SOURCES, "capital_tax", "consumption", "discretionary", "utility")
_CURE = 'Try a smaller shock, or set growth.households = "pooled".'


@dataclass(frozen=True)
class SeparateBudgets(WholePath):
    """The unknowns are the households' weights, less 1.

    In the baseline they give each its share of the SAM's spending at first, which shows what share
    of capital it must hold. In a scenario they meet its lifetime budget with that share.
    """

    name = "weight"
    fields = ("households",)

    def declare(self, layout: Layout) -> Declaration:
        names = np.array(layout.buyers)[layout.is_household]
        return Declaration(
            unknowns={self.name: [f"the lifetime budget of {name}" for name in names]},
            assets={f"household_{each}": len(names) for each in _ASSETS},
        )

    def guess(self, model: Model) -> Blocks:
        return {self.name: _constants(model).weight - 1}

    def adjust(self, model: Model, values: Blocks) -> Model:
        return _with_constants(model, weight=1 + values[self.name])

    def before(self, model: Model, given: Given, values: Blocks) -> Given:
        place = np.maximum(np.cumsum(model.layout.is_household) - 1, 0)
        return given._replace(weights=gather(_constants(model).weight, place))

    def after(self, model: Model, period: GrowthPeriod, values: Blocks) -> Outcome:
        return Outcome({}, {self.name: values[self.name], "incomes": _incomes(model, period)})

    def dividends(self, model: Model, period: GrowthPeriod) -> Blocks:
        core, households = period.core, np.flatnonzero(model.layout.is_household)
        spent = gather(core.flows.spending, households)
        log_real = jnp.log(gather(core.flows.basket, households))
        paid = period.variables["incomes"] | {
            "consumption": spent,
            "discretionary": spent - gather(core.prices.committed, households),
            "utility": log_real * expm1_over((1 - model.growth.inverse_eis) * log_real),
        }
        return {f"household_{each}": paid[each] for each in _ASSETS}

    def conditions(self, model: Model, period: GrowthPeriod) -> Numbers:
        paid, share = self.dividends(model, period), _constants(model).capital_share
        held, spent, own = capital_held(paid), paid["household_consumption"], spending_shares(model)
        budget = jnp.exp(period.log_marginal_utility) * (held - share * held.sum())
        gap = jnp.where((share != 0).any(), budget, spent - own * spent.sum())
        # The gaps add up to 0, and the marginal utility of money takes up a common factor in the
        # weights. So fix their average too. The scale keeps rounding errors below any tolerance.
        size = gather(model.demand.baskets.size, np.flatnonzero(model.layout.is_household))
        return 0.1 * (gap / (own + 1e-3) + size @ period.variables[self.name] / size.sum())

    def is_valued(self, model: Model) -> bool:
        return self.is_calibrated(model)

    def is_calibrated(self, model: Model) -> bool:
        return bool(np.any(_constants(model).capital_share))

    def as_baseline(self, model: Model) -> Model:
        return _with_constants(model, capital_share=np.zeros(model.layout.is_household.sum()))

    def hand_over(self, model: Model, assets: Blocks) -> Model:
        """Each household keeps its land and water, and holds the rest of its wealth as capital."""
        held = capital_held(assets)
        return _with_constants(model, capital_share=held / xp.sum(held))

    def objection(self, model: Model, year: str) -> str:
        return _destitute(model, year, _DESTITUTE)

    def failure(self, model: Model, gaps: np.ndarray, year: str) -> str:
        unmet = f"No shares of spending were found that meet every household's budget. {_CURE}"
        return _destitute(model, year, 0.05) or unmet


def _constants(model: Model) -> Any:
    return model.growth.households


def _with_constants(model: Model, **changes: Any) -> Model:
    return model.with_growth(households=_constants(model)._replace(**changes))


def _destitute(model: Model, year: str, least: float) -> str:
    """A sentence that names the households whose weights are below `least`, if any is."""
    names = np.array(model.layout.buyers)[model.layout.is_household]
    poor = names[_constants(model).weight < least]
    return bool(len(poor)) * (
        f"From {year}, the wealth of {' and of '.join(poor[:6])} does not cover "
        f"its taxes, its transfers and its subsistence. {_CURE}"
    )


def spending_shares(model: Model) -> Float[Array, " household"]:
    """Each household's share of consumption in the SAM."""
    spending = gather(model.demand.spending, np.flatnonzero(model.layout.is_household))
    return spending / spending.sum()


def capital_held(assets: Blocks) -> Numbers:
    """Equation 36: what each household needs in capital, beside its other wealth, to consume."""
    spent = assets["household_consumption"] + assets["household_capital_tax"]
    return spent - sum(assets[f"household_{each}"] for each in SOURCES)


def _incomes(model: Model, period: GrowthPeriod) -> Blocks:
    """Each household's income after tax from `SOURCES` and from capital, and its tax on the last.

    Capital income is shared as in the SAM.
    """
    core, layout = period.core, model.layout

    def with_rest(own: Array, whole: Scalar) -> Float[Array, " household"]:
        """Equation 35: what no household owns is shared in proportion to base-year spending."""
        return own + spending_shares(model) * (whole - own.sum())

    owed = incomes.owners_income(model, core.exogenous, core.prices, core.flows, core.earnings)
    kept = owed * (1 - period.income_tax)
    kinds = _factor_kinds(layout)
    rate = gather(core.prices.tax["income"], layout.buyer_agent[layout.is_household])
    gross = {name: _passed_on(model, period, owed * uses) for name, uses in kinds.items()}
    found = {name: with_rest(gross[name] * (1 - rate), kept @ kinds[name]) for name in kinds}
    whole = with_rest(_disposable(model, period), disposable_income(model, period))
    return found | {
        "transfers": whole - sum(found.values()),
        "capital_tax": rate * gross["capital"],
    }


def _factor_kinds(layout: Layout) -> dict[str, np.ndarray]:
    """Which uses pay each kind of factor income."""
    is_capital = layout.use_stock >= 0
    return {
        "land": layout.is_resource & ~layout.is_water,
        "water": layout.is_water,
        "wages": ~is_capital & ~layout.is_resource,
        "capital": is_capital,
    }


def _passed_on(
    model: Model, period: GrowthPeriod, owed: Float[Array, " use"]
) -> Float[Array, " household"]:
    """What reaches each household, before its own income tax, of these payments to factors."""
    layout, prices = model.layout, period.core.prices
    households, kept = layout.buyer_agent[layout.is_household], 1 - prices.tax["income"]
    is_owned = layout.use_transfer >= 0
    first = np.where(is_owned, layout.payee[layout.use_transfer], layout.use_agent)
    owed = owed * jnp.where(is_owned, gather(kept, layout.use_agent), 1.0)
    onward = responding(layout) & ~layout.is_unowned & ~np.isin(layout.payer, households)
    shares, given = incomes.passed_on(model, prices, onward), segment_sum(owed, first, len(kept))
    received = circulate(given, layout.payer[onward], layout.payee[onward], shares)
    return gather(received, households)


def _disposable(model: Model, period: GrowthPeriod) -> Float[Array, " household"]:
    """Each household's income by the rules of equation 15, less its taxes and its transfers."""
    layout, prices, earners = model.layout, period.core.prices, model.layout.earners
    households = layout.buyer_agent[layout.is_household]
    income, paid = circulated(model, period.core, layout.is_unowned)

    # What a household pays to a capital account is saving, and what it gets from one is borrowed.
    is_saving = layout.is_capital_account
    given_away = segment_sum(paid * ~is_saving[layout.payee], layout.payer, earners)
    borrowed = segment_sum(paid * is_saving[layout.payer], layout.payee, earners)
    taxes = prices.tax["income"] * incomes.taxable(layout, income)
    return gather(income - taxes - given_away - borrowed, households)
