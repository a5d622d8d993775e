"""Whether a project pays: in general equilibrium, and by the usual appraisal at baseline prices."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from calibration.structure.build import ModelStructure
from growth import Model, Solution, SolveError, solve
from growth.arrays import segment_sum
from growth.solvers.sampling import dates_and_weights, sample
from hydrogrowth.results.welfare import dynasty_welfare

COLUMNS = ["method", "cost", "costs", "benefits", "net_benefit", "ratio", "break_even_cost"]
METHODS = ("general equilibrium", "baseline prices")
HOW_IT_IS_APPRAISED = (
    "In general equilibrium, benefits are the equivalent variation that the scenario would give if "
    "its project cost nothing, and costs are what paying for it takes from that. At baseline "
    "prices, the scenario's extra resources and productivity are valued at the baseline's rents "
    "and interest rates. Households' gains are added up, whoever gets them. The break-even cost "
    "leaves upkeep as it is."
)
_MOST_STEPS = 25


def stated_costs(structure: ModelStructure) -> dict[str, float]:
    """For each scenario that builds something, what its projects cost, in SAM units."""
    found: dict[str, float] = {}
    for entry in structure.shocks:
        if any(effect.name == "construction" for effect in entry.effects):
            found[entry.scenario] = found.get(entry.scenario, 0.0) + entry.shock.cost
    return found


def _scaled(model: Model, **factors: float) -> Model:
    effects: Any = model.schedule.effects
    moved = {n: effects[n]._replace(weight=f * effects[n].weight) for n, f in factors.items()}
    return model.with_schedule(effects=effects | moved)


def appraise(baseline: Solution, solution: Solution, cost: float, scale: float) -> pd.DataFrame:
    """A row for each of `METHODS`, in SAM units, of which the model's money has `scale`."""
    assets, last = baseline.at(0).assets, solution

    def gain(solved: Solution) -> float:
        lifetimes = baseline.lifetime_consumption, solved.lifetime_consumption
        return float(dynasty_welfare(assets, *lifetimes, scale)[1].sum())

    def gain_with(construction: float, upkeep: float = 1.0) -> float:
        nonlocal last
        model = _scaled(solution.model, construction=construction, upkeep=upkeep)
        try:
            last = solve(model, tolerance=solution.tolerance, guess=last)
        except SolveError:
            return np.nan
        return gain(last)

    benefits, net = gain_with(0.0, 0.0), gain(solution)
    usual, building, upkeep = scale * _at_baseline_prices(baseline, solution)
    noise = solution.tolerance * 1e-3 * scale * float(assets["consumption"][0])
    multiple = _break_even(gain_with, net, building, noise) if cost else np.nan
    rows = [
        (benefits - net, benefits, multiple),
        (building + upkeep, usual, (usual - upkeep) / building if cost else np.nan),
    ]
    table = pd.DataFrame(rows, columns=["costs", "benefits", "multiple"])
    table["benefits"] = table["benefits"].mask(table["benefits"].abs() < noise, 0.0)
    table["multiple"] = table["multiple"].mask(table["multiple"].abs() * building < 10 * noise, 0.0)
    return table.assign(
        method=METHODS,
        cost=cost,
        net_benefit=[net, usual - building - upkeep],
        ratio=table["benefits"] / table["costs"].where(table["costs"] > noise),
        break_even_cost=cost * table["multiple"].where(table["multiple"] >= 0),
    )[COLUMNS]


def _break_even(gain: Callable[[float], float], net: float, costs: float, noise: float) -> float:
    """The multiple of the cost at which the gain is zero, by secants. NaN if there is none."""
    multiple, slope = 1.0, -costs
    for _ in range(_MOST_STEPS):
        step = max(-net / slope, -multiple)
        if abs(net) <= noise or abs(step) <= 1e-8 * multiple:
            return multiple + step if multiple or abs(net) <= noise else np.nan
        if np.isnan(found := gain(multiple + step)):  # no solution, so take a shorter step
            slope *= 2
            continue
        multiple, slope, net = multiple + step, min((found - net) / step, -costs / 10), found
    return np.nan


def _at_baseline_prices(baseline: Solution, solution: Solution) -> np.ndarray:
    """The present values of a scenario's benefits, its construction and its upkeep."""
    times, weights = dates_and_weights(baseline, solution)
    before, after = sample(baseline, times).period, sample(solution, times).period
    first = baseline.at(0).period.log_marginal_utility
    discount = weights * np.exp(before.log_marginal_utility - first)
    schedule, trend = solution.model.schedule, solution.model.growth.trend
    knot = np.searchsorted(schedule.knots, times, "right") - 1

    def paid(name: Any) -> float:
        each = schedule.effects[name]
        goods = (schedule.intensity[each.shock] * each.weight[:, 0]) @ each.level[:, knot]
        return float(discount @ (before.capital_price * goods * np.exp(-trend * times)))

    benefits = discount @ sum(_benefits(solution.model, before, after))
    return np.array([benefits, paid("construction"), paid("upkeep")])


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
    more = np.where(layout.use_stock >= 0, 1.0, new.available / old.available)
    # Where the scenario opens a market, land or water is valued in the use that it moves to.
    opened = np.maximum(new.is_member - old.is_member, 0)
    trades = np.stack([segment_sum(each, layout.member_use, len(layout.uses)) for each in opened])
    more = np.where(trades > 0, now.flows.use / old.available, more)
    yield (rents * base.flows.use * (more * new.productivity / old.productivity - 1)).sum(1)
    if now.flows.trades:
        yield -now.flows.trades.cost.sum(1) * base.prices.cpi / now.prices.cpi
    costs = base.prices.cost * model.production.cost * base.flows.output.level
    yield (costs * (1 - new.unit_inputs / old.unit_inputs)).sum(1)
    yield (base.flows.trade_balance * (new.world_price / old.world_price - 1)).sum(1)
    yield base.prices.exchange_rate * (new.foreign_saving - old.foreign_saving)
    aquifers = model.growth.aquifers
    recharge = (new.recharge - old.recharge) * aquifers.recharge / aquifers.turnover
    yield (recharge * before.groundwater.value).sum(1)


def project_notes(projects: pd.DataFrame) -> Iterator[str]:
    """Why a figure of the appraisal is missing."""
    exact = projects[projects["method"] == METHODS[0]]
    for name in exact.loc[exact["benefits"].isna(), "scenario"]:
        yield f"'{name}' has no solution with a free project, so only its net benefit is given."
    for row in exact[exact["break_even_cost"].isna() & (exact["cost"] > 0)].itertuples():
        why = "it does not pay even if building it is free"
        if row.net_benefit > 0:
            why = "it pays at every cost for which the economy was solved"
        yield f"The project in '{row.scenario}' has no break-even cost: {why}."


def readable(projects: pd.DataFrame) -> pd.DataFrame:
    """The table under headings for readers."""
    names = {"cost": "stated cost", "ratio": "benefits over costs", "net_benefit": "net benefit"}
    return projects.rename(columns=names | {"break_even_cost": "break-even cost"})
