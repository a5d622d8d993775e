"""Whether a project pays: in general equilibrium, and by the usual appraisal at baseline prices."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from calibration.structure.build import ModelStructure
from growth import Model, Solution, SolveError
from growth.arrays import COMPLEX_STEP, segment_sum
from growth.capacity import marginal_gains
from growth.economy.trend import log_levels
from growth.risk_appraisal import worth_of_odds
from growth.trajectory import TOLERANCE
from hydrogrowth.results.comparison import changes_odds, compare, solve_near
from hydrogrowth.results.welfare import dynasty_welfare, whose_spending
from sam.errors import some

COLUMNS = ["method", "cost", "costs", "benefits", "net_benefit", "ratio", "break_even_cost"]
COLUMNS += ["financing"]
METHODS = ("general equilibrium", "baseline prices")
HOW_IT_IS_APPRAISED = (
    "Every other shock of the scenario counts as the project's benefit, so put what would happen "
    "anyway in a scenario that it builds on. "
    "In general equilibrium, benefits are the equivalent variation that the scenario would give if "
    "its project cost nothing, and costs are what paying for it takes from that. At baseline "
    "prices, the scenario's extra resources and productivity are valued at the baseline's rents "
    "and interest rates. Households' gains are added up, whoever gets them. The break-even cost "
    "leaves upkeep as it is. Costs are those of paying by lump sums. Financing is the further gain "
    "or loss from paying by the budget's tax, or from a change in foreign saving. It is no benefit."
)
UNDER_RISK = (
    "Under risk, all are expected present values. At baseline prices, each switch of regime that "
    "the scenario prevents is worth what households would pay in the baseline to avoid it."
)
_FINANCING = {"foreign_saving", "budgeted"}  # the effects that only say who pays
_MOST_SOLVES = 8  # in the search for a break-even cost


def stated_costs(structure: ModelStructure) -> dict[str, float]:
    """For each scenario that builds something, what its projects cost, in SAM units."""
    found: dict[str, float] = {}
    for entry in structure.shocks:
        builds = [each.weights[None] for each in entry.effects if each.name == "construction"]
        if builds and entry.scenario != "baseline":
            found[entry.scenario] = found.get(entry.scenario, 0.0) + sum(
                each.size.value * each.times.value for each in builds
            )
    return found


def counted_shocks(structure: ModelStructure, scenario: str) -> str:
    """The shocks whose effects are a project's benefits, each by its label or number and kind."""
    own = (entry for entry in structure.shocks if entry.scenario == scenario)
    names = [
        entry.shock.label or f"{entry.key.rsplit('.', 1)[1]}: {entry.shock.kind}"
        for entry in own
        if entry.shock.kind not in ("project", "foreign_saving")
    ]
    return some([*dict.fromkeys(names)]) if names else "none"


def _scaled(model: Model, own: Any, **factors: float) -> Model:
    """With these multiples of some effects, for the shocks that `own` marks."""
    effects: Any = dict(model.schedule.effects)
    for name in factors.keys() & effects.keys():
        each = effects[name]
        factor = np.where(own[each.shock], factors[name], 1.0)
        effects[name] = each._replace(weight=factor[:, None] * each.weight)
    return model.with_schedule(effects=effects)


class Appraisal:
    """A scenario with a project, against its baseline. The model's money has `scale` SAM units.

    The project is appraised as if lump sums paid for it, and without the scenario's foreign saving.
    """

    def __init__(self, baseline: Solution, solution: Solution, cost: float, scale: float) -> None:
        self.baseline, self.cost, self.scale = baseline, cost, scale
        self.unfinanced: Solution | None = solution
        effects = solution.model.schedule.effects
        # Under risk the baseline has shocks too, and they are no part of the project.
        self.own = solution.model.schedule.intensity != baseline.model.schedule.intensity
        self.model = _scaled(solution.model, self.own, **dict.fromkeys(_FINANCING, 0.0))
        if any(self.own[effects[name].shock].any() for name in _FINANCING & effects.keys()):
            self.unfinanced = self._solve(solution)
        self.net = self._gain(self.unfinanced)
        self.financing = self._gain(solution) - self.net
        self.benefits = self._gain(self._solve(solution, construction=0.0, upkeep=0.0))
        *usual, self.largest = _at_baseline_prices(baseline, solution)
        self.usual, self.building, self.upkeep, self.inflow = scale * np.array(usual)
        assets = baseline.at(0).assets
        spent = assets[f"{whose_spending(assets)}consumption"].sum()
        tolerance = solution.tolerance
        if getattr(solution, "coarser", None):  # a loose one coarsens the grid, but welfare barely
            tolerance = min(tolerance, TOLERANCE)
        self.noise = tolerance * 1e-3 * scale * spent

    def _solve(self, near: Solution, **factors: float) -> Solution | None:
        try:
            return solve_near(_scaled(self.model, self.own, **factors), near)
        except SolveError:
            return None

    def _gain(self, solved: Solution | None) -> float:
        if solved is None:
            return np.nan
        lifetimes = self.baseline.lifetime_consumption, solved.lifetime_consumption
        return float(dynasty_welfare(self.baseline.at(0).assets, *lifetimes, self.scale)[1].sum())

    def table(self, multiple: float = np.nan) -> pd.DataFrame:
        """A row for each of `METHODS`, in SAM units. `multiple` is from `break_even`."""
        usual, noise, building = self.usual, self.noise, self.building
        rows = [
            (self.benefits - self.net, self.benefits, multiple),
            (building + self.upkeep, usual, (usual - self.upkeep) / (building or np.nan)),
        ]
        table = pd.DataFrame(rows, columns=["costs", "benefits", "multiple"])
        benefits = table["benefits"].mask(table["benefits"].abs() < noise, 0.0)
        multiples = table["multiple"].mask(table["multiple"].abs() * building < 10 * noise, 0.0)
        return table.assign(
            method=METHODS,
            cost=self.cost,
            benefits=benefits,
            net_benefit=[self.net, usual - building - self.upkeep],
            ratio=benefits / table["costs"].where(table["costs"] > noise),
            break_even_cost=self.cost * multiples.where(multiples >= 0),
            financing=[self.financing, self.inflow],
        )[COLUMNS]

    def break_even(self, progress: Callable[[int, int], None]) -> float:
        """The multiple of the cost at which the gain is zero, by secants, or else NaN.

        The search ends where building would take all of the baseline's investment, at the first
        cost without a solution, or after `_MOST_SOLVES`. `progress` gets each solve's number.
        """
        near, net, multiple = self.unfinanced, self.net, 1.0
        building = self.building if np.isfinite(self.building) else self.benefits - net
        slope = -building
        if not self.upkeep and self.benefits > net:  # the free project is a second point
            slope = net - self.benefits
        for count in range(1, _MOST_SOLVES + 2):
            if near is None or not self.cost:
                break
            step = max(-net / slope, -multiple)
            if abs(net) <= self.noise or abs(step) <= 1e-6 * multiple:
                return multiple + step if multiple or abs(net) <= self.noise else np.nan
            if count > _MOST_SOLVES or multiple + step > max(self.largest, 1):
                break
            progress(count, _MOST_SOLVES)
            near = self._solve(near, construction=multiple + step)
            found = self._gain(near)
            slope = min((found - net) / step, -building / 10)
            multiple, net = multiple + step, found
        return np.nan


def _at_baseline_prices(baseline: Any, solution: Any) -> list[float]:
    """The present values of a scenario's benefits, construction, upkeep and foreign saving.

    The last result is the multiple of its construction that equals the baseline's investment.
    """
    times, discount, planned, scenario, intensity = compare(baseline, solution)
    before, after = planned.period, scenario.period
    schedule = solution.model.schedule
    log_trend = log_levels(solution.model.growth, times, before.trend).trend
    knot = np.searchsorted(schedule.knots, times, "right") - 1

    def paid(name: Any) -> np.ndarray:
        each = schedule.effects[name]
        goods = (intensity[:, each.shock] * each.level[:, knot].T) @ each.weight[:, 0]
        return before.capital_price * goods * np.exp(-log_trend)

    def given(period: Any) -> np.ndarray:
        """Foreign saving, without the loans that are paid back."""
        loans = period.variables.get("borrowing", 0.0) / period.core.prices.exchange_rate
        return period.core.exogenous.foreign_saving - loans

    flows = [sum(_benefits(solution.model, before, after)), paid("construction"), paid("upkeep")]
    flows.append(before.core.prices.exchange_rate * (given(after) - given(before)).round(14))
    while_building = discount * (flows[1] > 0)
    room = while_building @ planned.indicators.investment / (discount @ flows[1] or np.inf)
    worth = [float(discount @ each) for each in flows]
    if changes_odds(baseline, solution):
        worth[0] += worth_of_odds(baseline, solution)
    worth[0] += _worth_of_capacity(baseline, solution)
    return [*worth, float(room)]


def _worth_of_capacity(baseline: Any, solution: Any) -> float:
    """The scenario's changes in capacity, at what a little of them is worth in the baseline."""
    given, own = baseline.model.schedule.intensity, solution.model.schedule.intensity
    if (effects := solution.model.schedule.effects.get("storage")) is None:
        return 0.0
    if not (more := (own - given) * np.isin(np.arange(len(own)), effects.shock)).any():
        return 0.0
    # A trace of them gives the baseline their dates.
    faint = solve_near(baseline.model.with_schedule(intensity=given + 1e-9 * more), baseline)
    moved = faint.model.schedule.intensity + 1j * COMPLEX_STEP * more
    return float(marginal_gains(faint, [faint.model.with_schedule(intensity=moved)])[0])


def _benefits(model: Model, before: Any, after: Any) -> Iterator[np.ndarray]:
    """By date, each thing that a scenario provides, at the prices of the baseline `before`.

    Taxes, charges and markups only move money, and count for nothing.
    """
    layout, base, now = model.layout, before.core, after.core
    old, new, rents = (
        base.exogenous,
        now.exogenous,
        base.prices.factors.rent * model.factors.payment,
    )
    # Capital is what households choose to save, so only its productivity is provided.
    # Likewise a reservoir's release is chosen, and only its inflow and its capacity are provided.
    is_chosen = (layout.use_stock >= 0) | (layout.use_reservoir >= 0)
    more = np.where(is_chosen, 1.0, new.available / old.available)
    # Where the scenario opens a market, land or water is valued in the use that it moves to.
    opened = np.maximum(new.is_member - old.is_member, 0)
    trades = np.stack([segment_sum(each, layout.member_use, len(layout.uses)) for each in opened])
    more = np.where(trades > 0, more * now.flows.use / new.available, more)
    better = new.productivity / old.productivity
    yield (rents * base.flows.use * (more * better - 1)).sum(1)
    # Water that does more work needs no more pumping, so its user's whole price counts.
    pumping = base.prices.factors.groundwater * model.factors.payment * base.flows.use
    yield (pumping * more * (better - 1)).sum(1)
    if moved := now.flows.trades:
        yield -moved.cost.sum(1) * base.prices.untaxed_cpi / now.prices.untaxed_cpi
        yield -(base.prices.factors.groundwater * model.factors.payment * moved.lost).sum(1)
    costs = base.prices.cost * model.production.cost * base.flows.output.level
    yield (costs * (1 - new.unit_inputs / old.unit_inputs)).sum(1)
    yield (base.flows.trade_balance * (new.world_price / old.world_price - 1)).sum(1)
    if new.depreciation is not None:
        capital = before.capital_price[:, None] * before.tobins_q * before.capital
        yield (capital * (old.depreciation - new.depreciation)).sum(1)
    if layout.reservoirs:
        paid = segment_sum(model.factors.payment, layout.use_reservoir, len(layout.reservoirs))
        inflow = new.storage.inflow - old.storage.inflow
        yield (inflow * before.variables["reservoirs"].rent) @ paid
    if layout.aquifers:
        aquifers = model.growth.aquifers
        recharge = (new.recharge - old.recharge) * aquifers.recharge / aquifers.turnover
        yield (recharge * before.variables["groundwater"].value).sum(1)


def project_notes(projects: pd.DataFrame) -> Iterator[str]:
    """Why a figure of the appraisal is missing."""
    exact = projects[projects["method"] == METHODS[0]]
    for name in exact.loc[exact["benefits"].isna(), "scenario"]:
        yield f"'{name}' has no solution with a free project, so its benefits are not known."
    for row in exact[exact["break_even_cost"].isna() & (exact["cost"] > 0)].itertuples():
        why = "it does not pay even if building it is free"
        if row.net_benefit > 0:
            why = "it pays at every cost that was tried, within what the economy invests"
        yield f"The project in '{row.scenario}' has no break-even cost: {why}."


def readable(projects: pd.DataFrame) -> pd.DataFrame:
    """The table under headings for readers."""
    names = {"cost": "stated cost", "ratio": "benefits over costs", "net_benefit": "net benefit"}
    shown = projects if projects["financing"].any() else projects.drop(columns="financing")
    names |= {"break_even_cost": "break-even cost", "benefits_of": "benefits are those of"}
    return shown.rename(columns=names | {"reference": "against"})
