"""Solving with error control, continuation and errors that name their cause. Not for `jit`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike

from growth import diagnosis
from growth.economy import dynasty, static
from growth.economy.equilibrium import corner_labels
from growth.economy.model import Model
from growth.errors import SolveError
from growth.history import earlier_start
from growth.solvers import refine
from growth.solvers.compiling import quick_jit, shelved_jit
from growth.solvers.mesh import Mesh
from growth.solvers.newton import RESIDUAL_TOLERANCE, Root, find_root, persevere
from growth.solvers.period import (
    Snapshot,
    StaticSolution,
    growth_root,
    snapshots,
    static_guess,
    static_root,
)
from growth.solvers.plans import Plan, common_plan
from growth.solvers.relaxation import Nodes, Path, blank_nodes, flat_guess, relax
from growth.solvers.steady import (
    STEADY_SYSTEM,
    TAIL_SLOWNESS,
    SteadyState,
    rough_tail,
    steady_guess,
    steady_state,
)
from growth.trajectory import TOLERANCE, lifetime_utility, residual_tolerance, steady_equivalent

METHODS = ("relaxation", "backward", "time-elimination")

_relax, _snapshots, _static_root = (
    shelved_jit(relax),
    shelved_jit(snapshots),
    shelved_jit(static_root),
)
_steady_state = shelved_jit(steady_state)
_find_root = quick_jit(find_root, static_argnums=0)
_growth_roots = quick_jit(jax.vmap(growth_root, (None, None, None, 0, 0)))


class Corner(NamedTuple):
    """A stretch of time, in years from the base year, during which `what` holds."""

    what: str
    start: float
    end: float


@dataclass(frozen=True)
class Solution:
    """A solved growth model. Times are years from the base year."""

    model: Model
    paths: tuple[Path, ...]  # from the base year, then from each announcement
    steady_state: SteadyState
    method: str
    tolerance: float
    _past: dict[float, "Solution"] = field(default_factory=dict, repr=False, compare=False)

    def plan(self, depth: int = 2) -> Plan:
        """Meshes and guesses with which `solve_path` can solve this model and those near it."""
        return jax.tree.map(lambda a: a[0], common_plan([self], depth))

    @property
    def error(self) -> float:
        """The largest relative error, estimated between the nodes."""
        return max(float(path.error.max()) for path in self.paths)

    @property
    def residual(self) -> float:
        """The largest residual of the within-period conditions at the nodes."""
        return max(float(np.abs(path.residual.within).max()) for path in self.paths)

    @property
    def walras(self) -> float:
        return max(float(path.walras) for path in self.paths)

    @cached_property
    def lifetime_consumption(self) -> float:
        """The constant real consumption, against the base year's, that is as good as this path."""

        def read(path: Path, time: float) -> np.ndarray:
            return refine.sample(path, path.values, np.array([time]), np.inf)[0]

        model = jax.device_get(self.model)
        return float(steady_equivalent(model.growth, lifetime_utility(model, self.paths, read)))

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
        """The estimated error of the pieces that meet at, or hold, this date."""
        path = self._path_at(time)
        breaks = np.asarray(path.mesh.breaks)
        touching = (breaks <= time + 1e-4) & (np.append(breaks[1:], np.inf) >= time - 1e-4)
        return float(path.error[touching].max())

    def at(self, time: float) -> Snapshot:
        """The economy at any date. Before the base year it is on the path without shocks."""
        time = float(time)
        if time < 0:
            lead, earlier = self._from_before(-time)
            return earlier.at(time + lead)._replace(time=np.float64(time))  # type: ignore[arg-type]
        path = self._path_at(time)
        found = refine.sample(path, (*path.nodes, path.values), np.array([time]), np.inf)
        return settle(self.model, time, *(each[0] for each in found))

    def _path_at(self, time: float) -> Path:
        return [path for path in self.paths if path.mesh.start <= max(time, 0)][-1]

    def _from_before(self, years: float) -> tuple[float, "Solution"]:
        if enough := [lead for lead in self._past if lead >= years]:
            return enough[0], self._past[enough[0]]
        calm = self.model.with_schedule(intensity=0 * np.asarray(self.model.schedule.intensity))
        first = self.paths[0].nodes.state[0, 0]
        count = len(first) // 2

        def reach(start: np.ndarray) -> tuple[np.ndarray, Solution]:
            early = solve(calm, tolerance=self.tolerance, stocks=np.exp(start), guess=self)
            path = early.paths[0]
            return refine.sample(path, path.nodes.state, np.array([years]), np.inf)[
                0, :count
            ], early

        steady = reach(np.asarray(first[:count]))[1].steady_state
        found = earlier_start(reach, steady, np.asarray(first[:count]), years, self.tolerance)
        if found is None:
            raise SolveError(
                f"No path from {diagnosis.year(self.model, -years)} reaches the stocks of the base "
                "year: going back, their gap to the steady state widens until there is no "
                "equilibrium. Report years nearer the base year."
            )
        self._past[years] = found
        return years, found


def settle(model: Model, time: float, state: Any, unknown: Any, values: Any) -> Snapshot:
    """The equilibrium at these stocks and shadow values, from a close guess."""
    for _ in range(8):
        one = (np.asarray(each, float)[None] for each in (time, state, unknown, values))
        result = jax.tree.map(lambda a: np.asarray(a)[0, ...], _snapshots(model, *one))
        if result.residual <= 10 * RESIDUAL_TOLERANCE:
            return result
        unknown = result.unknown
    labels = diagnosis.flat(dynasty.equations(model.layout))
    cause = diagnosis.worst(labels, result.period.core.residual)
    raise SolveError(f"In {diagnosis.year(model, time)}, {cause}.")


def solve(
    model: Model,
    method: str = "relaxation",
    tolerance: float = TOLERANCE,
    *,
    stocks: ArrayLike | None = None,
    guess: Solution | None = None,
) -> Solution:
    """Solve a growth model to `tolerance`, or raise `SolveError`.

    `stocks` are the first stocks as multiples of the base year's: capital, then groundwater.
    `guess` is a solution of a similar model to start from.
    """
    if method not in METHODS:
        raise ValueError(f"There is no method '{method}'. Choose from: {', '.join(METHODS)}.")
    if not jax.device_get(model.growth).net_discount > 0:
        raise ValueError(
            "Present values are infinite unless discount_rate + inverse_eis * productivity_growth "
            "exceeds productivity_growth + labour_growth."
        )
    count = len(dynasty.states(model.layout).stocks)
    start = np.log(np.broadcast_to(1.0 if stocks is None else stocks, count).astype(float))
    if method != "relaxation":
        path, steady = _follow_manifold(model, method, start, tolerance)
        return Solution(model, (path,), steady, method, tolerance)

    paths: list[Path] = []
    for date in announcements(model):
        near = guess.paths[0] if guess else None
        if paths:
            near = paths[-1]
            start = refine.sample(near, near.nodes.state, np.array([date]), np.inf)[0, :count]
        path, steady = _relax_to_tolerance(_known(model, date), date, start, near, tolerance)
        paths.append(path)
    return Solution(model, tuple(paths), steady, method, tolerance)


def announcements(model: Model) -> list[float]:
    schedule = model.schedule
    return sorted(
        {0.0, *np.asarray(schedule.announced)[np.asarray(schedule.intensity) != 0].tolist()}
    )


def solve_static(model: Model, guess: StaticSolution | None = None) -> StaticSolution:
    """Solve a static model, or raise `SolveError`."""

    def attempt(value: Any, offset: Any, smoothing: float, steps: int) -> Root:
        root, solution = _static_root(_smoothed(model, smoothing), value, offset, np.int64(steps))
        return root._replace(extra=solution)

    blank = static_guess(model)
    root = persevere(attempt, blank if guess is None else guess.unknown, blank)
    solution: StaticSolution = jax.tree.map(np.asarray, root.extra)
    layout = model.layout
    if not root.converged:
        cause = diagnosis.worst(diagnosis.flat(static.equations(layout)), np.asarray(root.residual))
        raise SolveError(
            f"In {diagnosis.year(model, 0)}, {cause}."
            f"{diagnosis.at_corners(layout, solution.corners)} "
            "Try a smaller shock, higher elasticities or another closure."
            f"{diagnosis.likely_causes(model)}"
        )
    if not solution.converged:
        basket = np.where(layout.is_household, solution.period.core.flows.basket, np.inf)
        raise SolveError(
            f"In {diagnosis.year(model, 0)}, the budget of {layout.buyers[basket.argmin()]} "
            "does not cover its taxes, saving and committed purchases. Try a smaller shock or "
            "another closure."
        )
    return solution


def _known(model: Model, time: float) -> Model:
    """As `known_at`, in NumPy, since every JAX operation outside `jit` has to be compiled."""
    heard = np.asarray(model.schedule.announced) <= time
    return model.with_schedule(intensity=np.asarray(model.schedule.intensity) * heard)


def _smoothed(model: Model, smoothing: float) -> Model:
    return model.with_schedule(smoothing=np.float64(smoothing))  # type: ignore[arg-type]


def _relax_to_tolerance(
    model: Model, date: float, stocks: np.ndarray, near: Path | None, tolerance: float
) -> tuple[Path, SteadyState]:
    goal = np.float64(residual_tolerance(tolerance))

    def on(mesh: Mesh, near: Path | None) -> Path:
        def attempt(value: Nodes, offset: Nodes, smoothing: float, steps: int) -> Root:
            eased = _smoothed(model, smoothing)
            path = _relax(eased, mesh, stocks, value, offset, np.int64(steps), goal)
            return Root(path.nodes, path.residual, path, path.steps, path.converged)

        guess = flat_guess(model, mesh) if near is None else refine.resample(near, mesh)
        root = persevere(attempt, guess, blank_nodes(model, mesh))
        return refine.trimmed(root.extra)

    dates, tail = refine.shock_dates(model, date), float(rough_tail(model))
    if len(dates) > refine.MOST_DATES + 1:
        raise ValueError(f"A scenario may have at most {refine.MOST_DATES} shock dates.")
    path = on(refine.padded(dates, tail), near)
    if not path.converged:
        # One polynomial may be too stiff to pass through a corner at all.
        finer = sorted({*dates, *(dates[-1] + tail * np.array([0.05, 0.15, 0.4, 1, 2, 4]))})
        retried = on(refine.padded(finer, tail), None)
        path = retried if retried.converged else path
    if not path.converged:
        raise SolveError(diagnosis.unsolved(model, path))
    steady = _checked_steady_state(model, np.concatenate([a[-1, -1] for a in path.nodes]))
    path = refine.refine(on, path, TAIL_SLOWNESS / -steady.slowest_root, tolerance)
    _require_accuracy(model, path, tolerance)
    return path, steady


def _require_accuracy(model: Model, path: Path, tolerance: float) -> None:
    if not path.converged:
        raise SolveError(diagnosis.unsolved(model, path))
    if not path.error.max() <= tolerance:
        raise SolveError(diagnosis.inaccurate(model, path, tolerance))


def _checked_steady_state(model: Model, guess: np.ndarray) -> SteadyState:
    steady = jax.device_get(_steady_state(model, guess))
    if not steady.converged:

        def attempt(value: Any, offset: Any, smoothing: float, steps: int) -> Root:
            eased = _smoothed(model, smoothing)
            return _find_root(STEADY_SYSTEM, eased, value, offset, np.int64(steps))

        root = persevere(attempt, guess, 0 * guess)
        steady = jax.device_get(_steady_state(model, np.asarray(root.value)))
        if not steady.converged:
            cause = diagnosis.worst(diagnosis.growth_labels(model), np.asarray(root.residual))
            raise SolveError(f"In the steady state, {cause}.")
    stable, states = int((steady.roots.real < -1e-9).sum()), len(steady.state) // 2
    if stable != states:
        raise SolveError(
            f"The steady state has {stable} stable roots for {states} stocks, so no unique path "
            f"leads to it. Its roots are {', '.join(f'{root:.4g}' for root in steady.roots)}."
        )
    return steady


def _follow_manifold(
    model: Model, method: str, stocks: np.ndarray, tolerance: float
) -> tuple[Path, SteadyState]:
    from growth.solvers import manifold  # diffrax is slow to import

    if reason := manifold_obstacle(model):
        raise ValueError(f"The {method} method cannot solve a model with {reason}. Use relaxation.")
    steady = _checked_steady_state(model, np.asarray(steady_guess(model)))
    root = np.float64(steady.slowest_root)
    curve = manifold.trace(model, steady, root, stocks[0], method)
    if not curve.arrived:
        raise SolveError(
            f"The {method} method did not get from the steady state to the capital stock of "
            f"{diagnosis.year(model, 0)}. Use relaxation, which also says what stands in the way."
        )

    def on(mesh: Mesh, _: Path | None = None) -> Path:
        nodes, times, now = blank_nodes(model, mesh), refine.node_times(mesh), np.float64(0)
        near = np.tile(steady.unknown, (mesh.nodes, 1))
        for piece in reversed(range(int(mesh.first or 0), len(times))):
            state = np.asarray(manifold.states_along(curve, steady, root, times[piece], method))
            within = np.asarray(_growth_roots(model, now, now, state, near).value)
            nodes.state[piece], nodes.within[piece] = state, within
            near = np.tile(within[0], (mesh.nodes, 1))
        # No Newton step is taken: this values the path, and checks it against the equations.
        goal, blank = np.float64(residual_tolerance(tolerance)), blank_nodes(model, mesh)
        path = refine.trimmed(_relax(model, mesh, stocks, nodes, blank, np.int64(0), goal))
        return path._replace(converged=np.abs(path.residual.within).max() <= 1e-10)

    tail = TAIL_SLOWNESS / -root
    path = refine.refine(on, on(refine.padded([0.0], tail)), tail, tolerance)
    _require_accuracy(model, path, tolerance)
    return path, steady


def manifold_obstacle(model: Model) -> str:
    """What keeps backward integration and time elimination from this model, if anything."""
    schedule = model.schedule
    fading = schedule.effects.get("fixed_charge")
    if len(model.layout.stocks) + len(model.layout.aquifers) > 1:
        return "several stocks"
    if len(refine.shock_dates(model, 0.0)) > 1 or len(announcements(model)) > 1:
        return "dated shocks"
    if fading is not None and np.asarray(schedule.intensity)[np.asarray(fading.shock)].any():
        return "a charge that is not indexed to growth"
    return ""
