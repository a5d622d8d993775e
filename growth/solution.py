"""Solving with error control, continuation and errors that name their cause. Not for `jit`."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike

from growth.arrays import Numbers, split
from growth.economy import trend, whole_path
from growth.economy.equilibrium import corner_labels
from growth.economy.exogenous import FADING, known_at
from growth.economy.model import Dynamics, Households, Model
from growth.economy.states import states
from growth.economy.valuation import assets
from growth.errors import InputError, SolveError
from growth.numerics.collocation import Path
from growth.solvers import diagnosis, market_values
from growth.solvers.dates import (
    MOST_DATES,
    announcements,
    shock_dates,
)
from growth.solvers.history import earlier_start
from growth.solvers.paths import (
    check_path_unique,
)
from growth.solvers.period import Snapshot
from growth.solvers.plans import Plan, common_plan
from growth.solvers.snapshots import settle
from growth.solvers.spells import solve_with_spells
from growth.solvers.stage import solve_stage
from growth.solvers.steady import SteadyState
from growth.solvers.uniqueness import Alternatives, describe
from growth.trajectory import TOLERANCE, lifetime_consumption

METHODS = ("relaxation", "backward", "time-elimination")


class Corner(NamedTuple):
    """A stretch of time, in years from the base year, during which `what` holds."""

    what: str
    start: float
    end: float


@dataclass(frozen=True, eq=False)
class Solution:
    """A solved growth model, made by `solve`. Times are years from the base year."""

    model: Model
    paths: tuple[Path, ...]  # from the base year, then from each announcement
    steady_state: SteadyState
    method: str
    tolerance: float
    dynamics: tuple[Dynamics, ...]  # for each path, with the unknowns of the whole path
    _past: dict[float, "Solution"] = field(default_factory=dict, init=False, repr=False)
    _checked: dict[int, list[Alternatives]] = field(default_factory=dict, init=False, repr=False)
    _dates: dict[float, Snapshot] = field(default_factory=dict, init=False, repr=False)

    def planned(self, stage: int) -> Model:
        """The model that one of `paths`, at the place `stage`, solves: without later surprises."""
        model = known_at(self.model, self.paths[stage].mesh.start)
        return replace(model, dynamics=self.dynamics[stage])

    @property
    def households(self) -> tuple[Households, ...]:
        """Their weights and shares of capital on each path, if they have their own budgets."""
        return tuple(each.households for each in self.dynamics if each.households)

    def plan(self, depth: int = 2) -> Plan:
        """Meshes and guesses with which `solve_path` can solve this model and those near it.

        Each mesh has `depth` more pieces than this solution needed.
        """
        return jax.tree.map(lambda a: a[0], common_plan([(self.model, self.paths)], depth))

    @property
    def error(self) -> float:
        """The largest relative error, estimated between the nodes."""
        return max(float(path.error.max()) for path in self.paths)

    @property
    def residual(self) -> float:
        """The largest residual of the within-period conditions at the nodes."""
        return max(float(np.abs(path.residual.algebraic).max()) for path in self.paths)

    @property
    def walras(self) -> float:
        """The largest residual of Walras' law, as a share of base-year factor income."""
        return max(float(path.walras) for path in self.paths)

    @cached_property
    def lifetime_consumption(self) -> Numbers:
        """The constant real consumption, against the base year's, that is as good as this path.

        It is an array by household if they have their own budgets.
        """
        found = lifetime_consumption(self.model, self.paths)
        return found if self.households else found.item()

    @cached_property
    def alternatives(self) -> list[Alternatives]:
        """Other equilibria beside the path's. What differs among them is undetermined."""
        for stage, path in enumerate(self.paths):
            if stage not in self._checked:
                self._checked[stage] = check_path_unique(self.planned(stage), path)
        return [found for _, each in sorted(self._checked.items()) for found in each]

    @cached_property
    def caveats(self) -> tuple[str, ...]:
        """What is undetermined or never settles, in sentences to show beside the results."""
        undetermined = describe(self.model, self.alternatives)
        infinite = market_values.infinite_values(self.model, self.paths)
        return (*undetermined, *infinite, *diagnosis.unsettled(self.model, self.paths[-1]))

    @property
    def node_times(self) -> np.ndarray:
        """Every finite date at which the path was solved, with a moment before each jump."""
        ends = [*(float(path.mesh.start) for path in self.paths[1:]), np.inf]
        dates: list[Any] = []
        for path, end in zip(self.paths, ends, strict=True):
            times = np.array(path.mesh.times)
            times[:, -1] -= 1e-8
            dates += [times.ravel()[:-1][times.ravel()[:-1] < end], [end - 1e-8]]
        return np.unique(np.concatenate(dates[:-1]))

    @cached_property
    def corners(self) -> list[Corner]:
        """When a sector is closed, a factor is partly idle or a quota binds."""
        labels, found = corner_labels(self.model.layout), []
        ends = [*(float(path.mesh.start) for path in self.paths[1:]), np.inf]
        for path, end in zip(self.paths, ends, strict=True):
            found += [
                Corner(labels[corner], start, min(stop, end))
                for corner, start, stop in diagnosis.spells(path)
                if start < end
            ]
        merged: list[Corner] = []
        for corner in sorted(found):
            if merged and merged[-1].what == corner.what and corner.start <= merged[-1].end + 1e-5:
                merged[-1] = merged[-1]._replace(end=corner.end)
            else:
                merged.append(corner)
        return [corner for corner in merged if corner.end - corner.start > 1e-5]

    def error_near(self, time: float) -> float:
        """The estimated error of the pieces that meet at, or hold, `time`."""
        path = self._path_at(time)
        breaks = np.asarray(path.mesh.breaks)
        touching = (breaks <= time + 1e-4) & (np.append(breaks[1:], np.inf) >= time - 1e-4)
        return float(path.error[touching].max())

    def at(self, time: float) -> Snapshot:
        """The economy `time` years from the base year, per effective worker.

        Before the base year it is on the path without shocks, and `SolveError` is raised if that
        path does not reach back so far.
        """
        return self.snapshots([time])[0]

    def along(self, times: ArrayLike) -> Snapshot:
        """As `at`, for a list of `times`: each array starts with an axis of dates."""
        return jax.tree.map(lambda *each: np.stack(each), *self.snapshots(times))

    def snapshots(self, times: ArrayLike) -> list[Snapshot]:
        """As `at`, for each of a list of `times`. They are solved together, which is quicker."""
        wanted = np.asarray(times, float).ravel().tolist()
        new = np.unique([time for time in wanted if time not in self._dates])
        if len(before := new[new < 0]):
            lead, earlier = self._from_before(-before[0])
            for time, each in zip(before, earlier.snapshots(before + lead), strict=True):
                if self.model.layout.has_fixed_saving:  # discounting starts from the base year
                    then = earlier.at(lead).period
                    change = -then.log_marginal_utility - np.log(then.capital_price)
                    each = market_values.shifted(each, change)
                self._dates[time] = each._replace(time=time)
        stage = np.searchsorted([path.mesh.start for path in self.paths], new, "right") - 1
        for number, path in enumerate(self.paths):
            if len(dates := new[stage == number]):
                found = settle(self.planned(number), path, dates)
                found = market_values.with_discounting(self.model, self.paths, found)
                leaves, tree = jax.tree.flatten(found)
                for place, time in enumerate(dates):
                    self._dates[time] = jax.tree.unflatten(
                        tree, map(itemgetter((place, ...)), leaves)
                    )
        return [self._dates[time] for time in wanted]

    def _path_at(self, time: float) -> Path:
        return [path for path in self.paths if path.mesh.start <= max(time, 0)][-1]

    def _from_before(self, years: float) -> tuple[float, "Solution"]:
        if enough := [lead for lead in self._past if lead >= years]:
            return enough[0], self._past[enough[0]]
        if not all(each.has_history for each in self.model.layout.mechanisms):
            raise InputError(
                "Debts, reservoirs, and stocks and rules of your own, start in the base year. "
                "Report no earlier."
            )
        calm = self.model.with_schedule(intensity=0 * np.asarray(self.model.schedule.intensity))
        calm = trend.earlier(calm, years)
        table = states(calm.layout)
        first = np.asarray(self.paths[0].nodes.state[0, 0, table.stocks])

        def reach(start: np.ndarray) -> tuple[np.ndarray, Solution]:
            _, path, steady, _ = solve_stage(calm, 0.0, start, self.paths[0], self.tolerance, True)
            early = Solution(calm, (path,), steady, METHODS[0], self.tolerance, (calm.growth,))
            return stocks_at(calm, path, years), early

        steady = reach(first)[1].steady_state
        found = earlier_start(reach, steady, table.stocks, first, years, self.tolerance)
        if found is None:
            raise SolveError(
                f"No path from {diagnosis.year(self.model, -years)} reaches the stocks of the base "
                "year: going back, their gap to the steady state widens until there is no "
                "equilibrium. Report years nearer the base year."
            )
        self._past[years] = found
        return years, found


def solve(
    model: Model,
    method: str = "relaxation",
    tolerance: float = TOLERANCE,
    *,
    stocks: ArrayLike | None = None,
    guess: Solution | None = None,
) -> Solution:
    """Solve a growth model over the infinite horizon, with error control and continuation.

    Args:
        model: From `Study.model`.
        method: `relaxation`, or as a check `backward` or `time-elimination`.
        tolerance: The largest relative error, as estimated between the nodes.
        stocks: The first stocks as multiples of the base year's: capital, then groundwater.
        guess: A solution of a similar model, to start from.

    Returns:
        The solution, which gives the economy at any date. If households have their own budgets,
        its `model` holds their weights and their shares of capital. A model with shocks keeps
        the shares that it has, and without any, its baseline is solved first to find them.

    Raises:
        InputError: If the model is static, or the method or the stocks do not suit it.
        SolveError: If no path is found, or the path is not the only one.

    Example:
        >>> from hydrogrowth import load_study
        >>> solution = solve(load_study("brazil2005").model())
        >>> solution.error < 1e-8
        True
    """
    model = jax.device_get(model)
    start = _first_stocks(model, method, stocks)
    if method != "relaxation":
        from growth.solvers.manifold import follow_manifold  # diffrax is slow to import

        path, steady = follow_manifold(model, method, start, tolerance)
        return Solution(model, (path,), steady, method, tolerance, (model.growth,))
    return solve_by_relaxation(model, tolerance, start, guess)


def solve_by_relaxation(
    model: Model, tolerance: float, start: np.ndarray, guess: Solution | None
) -> Solution:
    if is_baseline(model):
        model = whole_path.as_baseline(model)
    elif not whole_path.is_calibrated(model):
        baseline = solve_by_relaxation(whole_path.as_baseline(model), tolerance, start, guess)
        model, guess = whole_path.taken_from(model, baseline.model), guess or baseline
    paths: list[Path] = []
    solved: list[Model] = []
    checked: dict[int, list[Alternatives] | None] = {}
    for date in announcements(model):
        near, known = guess.paths[0] if guess else None, known_at(model, date)
        if paths:
            near, start = paths[-1], stocks_at(model, paths[-1], date)
            known = handed_over(whole_path.taken_from(known, solved[-1]), near, date)
        known, path, steady, checked[len(paths)] = solve_with_spells(
            known, date, start, near, tolerance
        )
        paths.append(path)
        solved.append(calibrated(known, path))
    dynamics = tuple(each.growth for each in solved)
    model = replace(model, dynamics=dynamics[0])
    solution = Solution(model, tuple(paths), steady, METHODS[0], tolerance, dynamics)
    solution._checked.update({stage: each for stage, each in checked.items() if each is not None})
    return solution


def is_baseline(model: Model) -> bool:
    return np.array_equal(model.schedule.intensity, model.schedule.baseline)


def handed_over(model: Model, planned: Path, date: Numbers) -> Model:
    values = planned.mesh.interpolate(planned.values, date, np.inf)
    return whole_path.hand_over(model, split(values, assets(model.layout)))


def calibrated(model: Model, path: Path) -> Model:
    """A baseline with what its path gives to its scenarios. Any other model keeps its own."""
    return model if whole_path.is_calibrated(model) else handed_over(model, path, path.mesh.start)


def _first_stocks(model: Model, method: str, stocks: ArrayLike | None) -> np.ndarray:
    """The stocks as states, once the request is known to make sense."""
    if method not in METHODS:
        raise InputError(f"There is no method '{method}'. Choose from: {', '.join(METHODS)}.")
    if not model.growth.net_discount > 0:
        raise InputError(
            "Present values are infinite unless discount_rate + inverse_eis * productivity_growth "
            "exceeds productivity_growth + labour_growth."
        )
    if method != "relaxation" and (reason := manifold_obstacle(model)):
        raise InputError(f"The {method} method cannot solve a model with {reason}. Use relaxation.")
    if len(shock_dates(model, 0.0)) > MOST_DATES + 1:
        raise InputError(f"A scenario may have at most {MOST_DATES} shock dates.")
    table, levels = states(model.layout), np.ravel(1.0 if stocks is None else stocks).astype(float)
    if len(levels) not in (1, len(table.stocks)) or not (np.isfinite(levels) & (levels > 0)).all():
        names = ", ".join(table.stock_names)
        raise InputError(f"stocks must be one positive number, or one for each of: {names}.")
    return table.stocks_from_levels(levels * np.ones(len(table.stocks)))


def stocks_at(model: Model, path: Path, time: Numbers) -> np.ndarray:
    return path.mesh.interpolate(path.nodes.state, time, np.inf)[states(model.layout).stocks]


def manifold_obstacle(model: Model) -> str:
    """What keeps backward integration and time elimination from this model, if anything."""
    schedule = model.schedule
    fading = (schedule.effects[name] for name in FADING if name in schedule.effects)
    if model.layout.has_separate_households:
        return "separate households"
    if states(model.layout).size > 2:
        return "several stocks"
    if model.layout.has_fixed_saving:
        return "fixed saving"
    if model.growth.projections is not None:
        return "projections"
    if model.growth.subsistence is not None:
        return "subsistence (elasticities.frisch)"
    if len(shock_dates(model, 0.0)) > 1 or len(announcements(model)) > 1:
        return "dated shocks"
    if any(np.asarray(schedule.intensity)[np.asarray(each.shock)].any() for each in fading):
        return "a charge or a cost that is not indexed to growth"
    return ""
