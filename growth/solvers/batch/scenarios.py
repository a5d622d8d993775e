"""Many draws of a baseline and its scenarios, each from its first plan to its last surprise."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from growth.arrays import Index, Mask, Numbers
from growth.economy.model import Model
from growth.economy.states import states
from growth.economy.valuation import assets
from growth.numerics.mesh import FAR_FUTURE
from growth.numerics.tape.batched import Batched
from growth.numerics.tape.scalars import Steps, recorded
from growth.risk import RiskSolution
from growth.solution import Solution
from growth.solvers.batch.dates import Horizon
from growth.solvers.batch.device import Device
from growth.solvers.batch.paths import PathProblem
from growth.solvers.batch.problem import Family, Problem, Results, Sketch
from growth.solvers.batch.programs import inheritance_row, inheriting
from growth.solvers.batch.risk.problem import PlansUnderRisk
from growth.solvers.batch.sharing import Batch, Region
from growth.solvers.batch.static import StaticProblem
from growth.solvers.programs import growth_program, static_program
from growth.trajectory import revised_utility, steady_equivalent

Regions = Mapping[tuple[str, int], list[Region]]  # by scenario and plan


# The rows of a tape, with the draws that repay writing it out for a path and for a static economy.
_REPAID = (200_000, 1, 1), (3_000_000, 128, 2048)


def repays(model: Model, draws: int) -> bool:
    """Whether this many draws of a model are solved sooner in batches than one at a time."""
    is_static = model.dynamics is None
    if model.layout.reservoirs:  # whose spells, empty or full, take a search of their own
        return False
    tape = (static_program if is_static else growth_program)(model).tape
    rows = sum(step.rows for step in tape.steps) if tape else np.inf
    return any(rows <= most and draws >= fewest[is_static] for most, *fewest in _REPAID)


class _Plan(NamedTuple):
    problem: Problem
    near: Sketch | None  # the study's own solution of it


@dataclass
class Solved:
    """`results` are by scenario, and then by draw and date. They are NaN unless `is_solved`."""

    is_solved: Mask
    results: dict[str, Results] = field(default_factory=dict)
    lifetimes: dict[str, np.ndarray] = field(default_factory=dict)  # as `lifetime_consumption`
    failures: dict[int, str] = field(default_factory=dict)
    regions: dict[tuple[str, int], list[Region]] = field(default_factory=dict)
    alone: int = 0  # paths or static economies that were solved one at a time


class Scenarios:
    """Raises `NoRule` if the model cannot be solved in batches.

    Args:
        family: The model and its results, as functions of the keys.
        own: By scenario, its intensities and its solution at some values. The baseline is first.
        example: A value for each key.
        times: Of the results, in years from the base year. The first is 0.
    """

    def __init__(
        self,
        family: Family,
        own: Mapping[str, tuple[np.ndarray, Any]],
        example: np.ndarray,
        times: np.ndarray,
    ) -> None:
        self._plans: dict[str, list[_Plan]] = {}
        self._lifetimes: dict[str, Batched] = {}
        for name, (intensity, solution) in own.items():
            if isinstance(solution, Solution):
                self._add_paths(name, family, solution, example, times)
            elif isinstance(solution, RiskSolution):
                given = inheritance_row(solution.model).value if self._plans else np.zeros(0)
                problem = PlansUnderRisk(family, solution, example, given, times)
                self._plans[name] = [_Plan(problem, None)]
            else:
                self._plans[name] = [_Plan(StaticProblem(family, intensity, example), None)]

    def _add_paths(
        self, name: str, family: Family, solution: Solution, example: np.ndarray, times: np.ndarray
    ) -> None:
        stocks, plans = states(solution.model.layout).stocks, list[_Plan]()
        starts = [float(path.mesh.start) for path in solution.paths]
        for place, (path, start, end) in enumerate(
            zip(solution.paths, starts, [*starts[1:], FAR_FUTURE], strict=True)
        ):
            model = solution.planned(place)
            given = inheritance_row(model).value if self._plans or plans else np.zeros(0)
            parameters = np.concatenate([example, path.nodes.state[0, 0, stocks], given])
            horizon = Horizon(start, end, times[(start <= times) & (times < end)])
            intensity = np.asarray(model.schedule.intensity)
            plans.append(
                _Plan(
                    PathProblem(family, intensity, parameters, len(example), horizon),
                    Sketch((), path),
                )
            )
        self._plans[name] = plans

        steps, worth = Steps(), np.ones((len(starts), sum(assets(model.layout).values())))
        model = steps.call(family.recorded_model, steps.input("keys", example))
        model = inheriting(model, steps.input("inherited", inheritance_row(solution.model).value))
        ends = (steps.input(each, worth) for each in ("first", "last"))
        self._lifetimes[name] = Batched(
            steps, steps.call(_lifetime, model, np.array(starts), *ends)
        )

    def solve(
        self, keys: np.ndarray, position: np.ndarray, known: Regions, device: Device | None = None
    ) -> Solved:
        """`keys` and `position` are by draw. `known` are the regions of an earlier batch."""
        # Once it has freed a block this large, glibc keeps its heap between batches' arrays.
        np.empty(4_000_000)
        solved, inherited = Solved(np.ones(len(keys), bool)), np.zeros((len(keys), 0))
        for name, plans in self._plans.items():
            found: list[Results] = []
            for place, plan in enumerate(plans):
                given = found[-1]["for_next"] if found else self._first(plan, keys, inherited)
                parameters = np.hstack([keys, given])
                found.append(
                    _solve(solved, (name, place), plan, parameters, position, known, device)
                )
                if not solved.is_solved.any():
                    return solved
            solved.results[name] = {
                key: np.concatenate([each[key] for each in found], 1)
                for key in found[0].keys() - _OF_A_PLAN
            }
            if len(solved.results) == 1:
                inherited = found[0].get("for_scenarios", inherited)
            if "lifetime" in found[0]:
                solved.lifetimes[name] = found[0]["lifetime"]
            elif name in self._lifetimes:
                first, last = (
                    np.stack([each[k] for each in found], 1)
                    for k in ("first_values", "last_values")
                )
                given = {"keys": keys, "inherited": inherited, "first": first, "last": last}
                solved.lifetimes[name] = self._lifetimes[name](
                    **{k: v[:, None] for k, v in given.items()}
                )[:, 0]
        return solved

    @staticmethod
    def _first(plan: _Plan, keys: np.ndarray, inherited: np.ndarray) -> np.ndarray:
        """The base year's stocks, which are the same in every draw, and the baseline's findings."""
        example = plan.problem.example[keys.shape[1] :]
        stocks = example[: len(example) - inherited.shape[1]]
        return np.hstack([np.tile(stocks, (len(keys), 1)), inherited])


_OF_A_PLAN = {"dynamics", "first_values", "last_values", "for_scenarios", "for_next", "lifetime"}


def _solve(
    solved: Solved,
    label: tuple[str, int],
    plan: _Plan,
    parameters: np.ndarray,
    position: np.ndarray,
    known: Regions,
    device: Device | None,
) -> Results:
    """One plan of the draws that have not failed. Draws that it cannot tell apart are one."""
    draws: Index = np.flatnonzero(solved.is_solved)
    distinct, each = draws, np.arange(len(draws))
    if not plan.problem.matters[: position.shape[1]].all():
        read = parameters[draws][:, plan.problem.matters]
        _, first, each = np.unique(read, True, True, axis=0) if read.size else (0, [0], 0 * each)
        distinct = draws[first]
    batch = Batch(plan.problem, parameters[distinct], position[distinct], plan.near)
    solved.regions[label] = batch.solve(known.get(label, []), device)
    solved.alone += batch.alone
    solved.is_solved[draws] = batch.is_solved[each]
    for place, text in batch.failures.items():
        solved.failures |= dict.fromkeys(
            draws[each == place].tolist(), f"scenario '{label[0]}': {text}"
        )
    if len(distinct) == len(parameters) and (each == np.arange(len(each))).all():
        return batch.results
    rows = np.zeros(len(parameters), int)
    rows[draws] = each
    return {name: values[rows] for name, values in batch.results.items()}


@recorded
def _lifetime(model: Model, starts: Numbers, first: Numbers, last: Numbers) -> Numbers:
    return steady_equivalent(model.growth, revised_utility(model, starts, first, last))
