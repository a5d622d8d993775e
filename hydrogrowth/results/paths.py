"""What a report shows of a path through time beside its tables, as plain numbers."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from growth import Model, Solution, SolveError, solve
from growth.economy.dynasty import GrowthPeriod
from growth.economy.trend import at_constant_rates
from growth.solvers.dates import fading_rates, projected_dates, shock_dates
from growth.solvers.market_values import net_return
from growth.solvers.steady import nullcline


class LongRun(NamedTuple):
    """The steady state. Rates are yearly."""

    trend: float  # the growth of effective labour
    interest_rate: float
    discount_rate: float
    half_life: float  # years
    roots: np.ndarray


class PhaseDiagram(NamedTuple):
    """Each curve has a row for each point: capital and real consumption, 100 in the SAM."""

    path: np.ndarray  # from the base year to the steady state
    arms: list[np.ndarray]  # the saddle path on each side of the steady state
    nullclines: dict[str, np.ndarray]  # by the state that is constant along each
    stocks: int


def long_run(solution: Solution) -> LongRun:
    growth, steady = solution.model.growth, solution.steady_state
    interest = growth.interest_rate
    if solution.model.layout.has_fixed_saving:
        interest = growth.trend + net_return(solution.model, steady.unknown)
    rates = map(float, (growth.trend, interest, growth.discount_rate))
    return LongRun._make([*rates, float(steady.half_life), np.asarray(steady.roots)])


def drawn_times(solution: Solution, span: float) -> list[float]:
    """Times up to `span` years, close enough for a smooth line, with both sides of every jump."""
    dates = {
        *shock_dates(at_constant_rates(solution.model), 0.0)[1:],
        *(float(path.mesh.start) for path in solution.paths[1:]),
        *(date for corner in solution.corners for date in corner[1:] if date > 0),
    }
    even = span * np.linspace(0, 1, 17 if is_large(solution.model) else 41) ** 1.5
    listed = projected_dates(solution.model)  # at which paths only bend
    times = {
        *even,
        *listed[:: 1 + len(listed) // len(even)],
        *dates,
        *(date - 1e-4 for date in dates),
    }
    return [time for time in sorted(times) if time <= span]


def phase_diagram(solution: Solution) -> PhaseDiagram:
    """The saddle path and the nullclines are given only for a small model with one stock.

    Nor do they exist where anything but that stock changes through time.
    """
    steady, arms, nullclines = solution.steady_state, [], {}
    is_timeless = len(shock_dates(solution.model, 0.0)) == 1 and not fading_rates(solution.model)
    if (
        len(steady.state) == 2 * len(steady.capital) == 2
        and is_timeless
        and not is_large(solution.model)
    ):
        centre = float(steady.state[0])
        reach = max(1.3 * abs(centre), 0.05)
        for end in centre + np.array([-reach, min(reach, 0.4 - min(centre, 0))]):
            with suppress(SolveError):  # the model may have no path from so far out
                arm = solve(solution.model, tolerance=1e-4, stocks=np.exp(end), guess=solution)
                arms.append(_points(arm))
        for equation, name in enumerate(("capital", "marginal utility")):
            periods = nullcline(solution.model, steady, equation, 1.25 * reach)
            nullclines[name] = np.array([_point(solution, each) for each in periods]).reshape(-1, 2)
    path = _points(solution, 12 if is_large(solution.model) else 40)
    return PhaseDiagram(path, arms, nullclines, len(steady.capital))


def is_large(model: Model) -> bool:
    """Whether each point of a figure takes long enough to solve that fewer should be drawn."""
    return len(model.layout.producers) > 60


def _point(solution: Solution, period: GrowthPeriod) -> list[float]:
    capital = period.capital.sum() / np.sum(np.asarray(solution.model.growth.capital))
    households, core = solution.model.layout.is_household, period.core
    spent = core.flows.spending @ households / (solution.model.demand.spending @ households)
    return [100 * float(capital), 100 * float(spent / core.prices.cpi)]


def _points(solution: Solution, count: int = 20) -> np.ndarray:
    times = -solution.steady_state.half_life * np.log2(np.linspace(1, 1e-3, count) ** 3)
    last, rates = shock_dates(solution.model, 0.0)[-1], fading_rates(solution.model)
    if slowest := min(filter(None, rates), default=0.0):  # what fades does so in its own time
        times = np.union1d(times, -np.log(np.linspace(1, 1e-3, count) ** 2) / abs(slowest))
    times = np.union1d(np.linspace(0, last, count), last + times)
    return np.array([_point(solution, each.period) for each in solution.snapshots(times)])
