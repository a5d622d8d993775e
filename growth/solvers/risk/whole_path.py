"""The unknowns of the whole path under risk, by Newton's method around the plans.

They are the same in every regime and at every date. For households' weights that is the model of
complete markets, in which each lifetime budget holds in expected present value.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from growth.arrays import COMPLEX_STEP
from growth.economy import whole_path
from growth.economy.model import Model
from growth.errors import SolveError
from growth.solvers import diagnosis
from growth.solvers.paths import residual_tolerance
from growth.solvers.risk.derivatives import stepped
from growth.solvers.risk.equations import RiskProblem
from growth.solvers.risk.plans import ContingentPlans, on_same_grid
from growth.solvers.risk.stationary import settled
from growth.solvers.risk.water import solve_plans
from growth.solvers.steady import first_guesses

_MOST_STEPS = 40
_LONGEST = 0.5  # step, in unknowns that move by about 1 at most
_SHORTEST = 1 / 64  # share of a step


def gaps(solved: ContingentPlans) -> np.ndarray:
    """The conditions of the free unknowns, in the base year and its regime."""
    problem, (first, *_) = solved.plans[0]
    model = problem.model
    free, is_valued = (whole_path.where(model, each) for each in ("is_free", "is_valued"))
    valued = solved.first @ first.conditions[0, 0]
    if is_valued[free].all():
        return model.growth.net_discount * valued[free]
    regimes, points = settled(problem, solved.grid, first, 0.0, solved.start)
    at_first = regimes.conditions(points)[0, 0, 0]
    return np.where(is_valued, model.growth.net_discount * valued, at_first)[free]


def moved_by(problem: RiskProblem, change: np.ndarray) -> RiskProblem:
    """The problem with this change in its free unknowns."""
    model = problem.model
    values = np.array(whole_path.values(model))
    values = values.astype(np.result_type(values, change))
    values[whole_path.where(model, "is_free")] += change
    return problem._replace(model=whole_path.with_values(model, values))


def jacobian(solved: ContingentPlans, problem: RiskProblem) -> np.ndarray:
    """That of the `gaps` of `problem`, which `solved` solves, once the plans have responded."""
    units = np.eye(whole_path.where(problem.model, "is_free").sum())
    first = solved._replace(plans=solved.plans[:1])
    moved = stepped(first, [moved_by(problem, 1j * COMPLEX_STEP * each) for each in units])
    return np.column_stack([gaps(each).imag / COMPLEX_STEP for each in moved])


def stepped_free(
    solved: ContingentPlans, moved: Sequence[RiskProblem], slopes: np.ndarray
) -> list[RiskProblem]:
    """Problems with tiny imaginary parts, given those of the unknowns that keep the `gaps` at 0.

    `slopes` is the `jacobian`, which is the Schur complement of the plans' own equations.
    """
    held = stepped(solved._replace(plans=solved.plans[:1]), moved)
    changes = np.linalg.solve(slopes, np.column_stack([gaps(each).imag for each in held]))
    return [moved_by(each, -1j * change) for each, change in zip(moved, changes.T, strict=True)]


def solve_free(
    problem: RiskProblem,
    tolerance: float,
    near: ContingentPlans | None,
    first_jacobian: Callable[[], np.ndarray] | None = None,
) -> tuple[RiskProblem, ContingentPlans]:
    """The problem at the unknowns that meet their conditions, and its plans.

    `first_jacobian` gives that of a similar problem. It is updated as in Broyden's method, and
    worked out afresh only if a step fails.
    """
    problem, solved = _first_plans(problem, tolerance, near)
    missed, year = gaps(solved), diagnosis.year(problem.model, 0.0)
    slopes, is_fresh = None, False
    for count in range(_MOST_STEPS):
        if not np.abs(missed).max() > residual_tolerance(tolerance):
            break
        if slopes is None:
            is_fresh = count > 0 or first_jacobian is None
            slopes = jacobian(solved, problem) if is_fresh else first_jacobian()  # type: ignore[misc]
        step = -np.linalg.lstsq(slopes, missed)[0]
        step *= min(1, _LONGEST / np.abs(step).max())
        # Near the root, what is left may be rounding errors, which no shorter step will cure.
        is_near = np.abs(missed).max() <= tolerance
        shortest = _SHORTEST if is_fresh and not is_near else 1
        found = _better(problem, solved, missed, step, shortest, tolerance)
        if found is None:
            if is_fresh or is_near:
                break
            slopes = None
            continue
        before, (problem, solved, missed, step) = missed, found
        slopes = slopes + np.outer(missed - before - slopes @ step, step) / (step @ step)
        is_fresh = False
        if np.linalg.norm(missed) > np.linalg.norm(before) / 2:
            slopes = None
    if not np.abs(missed).max() <= tolerance:
        every = np.zeros(len(whole_path.values(problem.model)))
        every[whole_path.where(problem.model, "is_free")] = missed
        raise SolveError(whole_path.failure(problem.model, every, year))
    if solved.coarse:  # which has not moved with the unknowns, and is to estimate errors
        solved = solve_plans(problem, tolerance, solved)
    return problem, solved


def _better(
    problem: RiskProblem,
    solved: ContingentPlans,
    missed: np.ndarray,
    step: np.ndarray,
    shortest: float,
    tolerance: float,
) -> tuple[RiskProblem, ContingentPlans, np.ndarray, np.ndarray] | None:
    """The problem, plans, gaps and step at the longest share of `step` that narrows the gaps."""
    share = 1.0
    while share >= shortest:
        trial = moved_by(problem, share * step)
        if not whole_path.objections(trial.model, ""):
            with suppress(SolveError):
                # On one grid the gaps are smooth in the unknowns, and each solve is far quicker.
                plans = on_same_grid(solved, trial, tolerance)
                plans = plans or solve_plans(trial, tolerance, solved)
                if np.linalg.norm(left := gaps(plans)) < np.linalg.norm(missed):
                    return trial, plans, left, share * step
        share /= 2
    return None


def _first_plans(
    problem: RiskProblem, tolerance: float, near: ContingentPlans | None
) -> tuple[RiskProblem, ContingentPlans]:
    """The plans at the first guess of the unknowns that has any."""
    failures = []
    for model in _guesses(problem.model, near):
        start = problem._replace(model=model)
        try:
            return start, solve_plans(start, tolerance, near)
        except SolveError as error:
            failures.append(error)
    raise failures[0]


def _guesses(model: Model, near: ContingentPlans | None) -> Iterator[Model]:
    if near is not None:
        yield whole_path.with_values(model, whole_path.values(near.plans[0].problem.model))
    others = first_guesses(model)
    if near is None or len(others) > 1:
        yield from others
