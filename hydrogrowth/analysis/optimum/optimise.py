"""Choosing the values of some keys that are best for a scenario."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from calibration.keys import require_distinct, values_by_key
from growth import SolveError
from hydrogrowth.analysis.derivatives import single_valued
from hydrogrowth.analysis.optimum.objective import Objective, objective_rows
from hydrogrowth.analysis.optimum.search import GRID, NEAR, NoMaximum, Search, moved, sample
from hydrogrowth.run.linked import LinkedStudy
from hydrogrowth.run.solving import one_blas_thread
from sam import InputError
from sam.errors import suggest

_BESIDE = (-1 / 24, -1 / 72, 0, 1 / 72, 1 / 24)  # more points to draw, around the best


@dataclass(frozen=True)
class Goal:
    """The result that is to be as great, or as small, as it can be."""

    scenario: str | None
    result: str
    is_maximum: bool
    year: float


@dataclass(frozen=True, eq=False)
class OptimumTables:
    study: LinkedStudy  # at the best values
    goal: Goal
    rows: pd.DataFrame  # the results that the objective adds up
    table: pd.DataFrame
    profile: pd.DataFrame
    starts: pd.DataFrame
    findings: list[str]  # on bounds, kinks and other optima


def optimise(
    study: LinkedStudy,
    choose: Mapping[str, Any],
    goal: Goal,
    starts: int,
    progress: Callable[[str], None],
) -> OptimumTables:
    if starts < 1:
        raise InputError("The number of starts must be at least 1.")
    choose = values_by_key(study.structure, choose)
    keys = single_valued(study, list(choose))
    require_distinct(keys)
    for key in (key for key in keys if key.direction is not None):
        raise InputError(f"{key.name} is data, and cannot be chosen. Choose the size of a shock.")
    bounds = np.array([_bounds(key, given) for key, given in choose.items()])
    for name, ends in zip(choose, bounds.tolist(), strict=True):
        for end in ends:
            study.check_values({name: end})
    goal = Goal(_scenario(study, goal.scenario), goal.result, goal.is_maximum, goal.year)
    rows = objective_rows(study, str(goal.scenario), goal.result, goal.year)
    objective = Objective(study, keys, bounds, rows, 1 if goal.is_maximum else -1, progress)

    own = np.clip(([key.value for key in keys] - bounds[:, 0]) / np.diff(bounds)[:, 0], 0, 1)
    points = sample(len(keys))
    search = Search(objective, np.vstack([own, *points[np.abs(points - own).max(1) > NEAR]]))
    with one_blas_thread():
        if not np.isfinite(search.values).any():
            raise SolveError(f"No value within the bounds has a solution: {objective.failure}")
        try:
            return _best(search, objective, goal, starts)
        except NoMaximum as error:
            raise _no_maximum(error, objective, goal) from None


def _bounds(key: str, given: Any) -> tuple[float, float]:
    try:
        low, high = map(float, given.split(":") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        low = high = np.nan
    if not (np.isfinite([low, high]).all() and low < high):
        raise InputError(
            f"{key}: write its bounds as LOW:HIGH, with decimal points and the lower first, "
            f"not '{given}'."
        )
    return low, high


def _scenario(study: LinkedStudy, name: str | None) -> str:
    if name is None and len(study.scenarios) <= 2:
        return study.scenarios[-1]
    if name is None:
        raise InputError(f"Name the scenario to optimise: one of {', '.join(study.scenarios[1:])}.")
    found = [each for each in study.scenarios if each.casefold() == str(name).strip().casefold()]
    if not found:
        raise InputError(f"There is no scenario '{name}'. {suggest(str(name), study.scenarios)}")
    return name if name in found else found[0]


def _best(search: Search, objective: Objective, goal: Goal, count: int) -> OptimumTables:
    starts, tops = search.starts(count), list[np.ndarray]()
    for start in starts:
        tops.append(search.climb(start, tops))
    best = search.finish(max(tops, key=objective.value))
    positions, findings = list[str](), list[str]()
    for key in range(len(best)):
        best, position, finding = _position(search, objective, goal, best, key)
        positions.append(position)
        findings += filter(None, [finding])

    names, width = [key.name for key in objective.keys], objective.high - objective.low
    below, above = (
        [
            search.slope(best, key, best[key] + step) if 0 <= best[key] + step <= 1 else np.nan
            for key in range(len(best))
        ]
        for step in (-NEAR, NEAR)
    )

    def level(point: np.ndarray) -> float:
        value = objective.value(point)
        return objective.sign * value + 0.0 if np.isfinite(value) else np.nan

    table = pd.DataFrame(
        {"key": names, "value": objective.settings(best).values(), "position": positions}
        | {"low": objective.low, "high": objective.high, "objective": level(best)}
        | {"derivative_below": objective.sign * np.array(below) / width + 0.0}
        | {"derivative_above": objective.sign * np.array(above) / width + 0.0}
    )
    profile = [
        (name, objective.settings(point)[name], level(point))
        for key, name in enumerate(names)
        for place in np.unique(np.clip([*GRID, *best[key] + _BESIDE], 0, 1))
        for point in [moved(best, key, place)]
    ]
    climbs = [
        (number, name, objective.settings(start)[name], value, level(top))
        for number, (start, top) in enumerate(zip(starts, tops, strict=True), 1)
        for name, value in objective.settings(top).items()
    ]
    if "flat" not in positions:
        findings += _other_optimum(search, objective, best, tops)
    if np.isnan([row[2] for row in profile]).any() or np.isinf(search.values).any():
        findings.append(f"Some values within the bounds have no solution: {objective.failure}")
    if goal.scenario in objective.study.file.coupled_scenarios:
        findings.append(
            "The search holds the basin's allocation at that of the study's own values. The run at "
            "the optimum allocates again, so its result may differ from the objective."
        )
    try:
        study = objective.study_at(best)
    except SolveError as error:
        raise SolveError(f"at the best values, {_listed(objective, best)}: {error}") from None
    return OptimumTables(
        study,
        goal,
        objective.rows,
        table,
        pd.DataFrame(profile, columns=["key", "value", "objective"]),
        pd.DataFrame(climbs, columns=["start", "key", "first", "last", "objective"]),
        findings,
    )


def _position(
    search: Search, objective: Objective, goal: Goal, best: np.ndarray, key: int
) -> tuple[np.ndarray, str, str]:
    """Where a key's best value lies, in a word and in a sentence. On a flat top, take its edge."""
    name = objective.keys[key].name

    def shown(place: float) -> str:
        return f"{objective.settings(moved(best, key, place))[name]:z.6g}"

    if flat := search.flat_range(best, key):
        if flat == (0, 1):
            raise InputError(
                f"In scenario '{goal.scenario}', {goal.result} does not respond to {name} from "
                f"{shown(0)} to {shown(1)}, so no value is best. Choose a key that moves it or, "
                "for a limit, bounds within which it binds."
            )
        edge = flat[flat[0] == 0]
        return (
            moved(best, key, edge),
            "flat",
            f"Every value of {name} from {shown(flat[0])} to {shown(flat[1])} is equally good, as "
            f"when a limit does not bind. The one given is at the kink, {shown(edge)}.",
        )
    if best[key] in (0, 1):
        side = f"{'upper' if best[key] else 'lower'} bound"
        finding = f"The best value of {name} is at its {side}, {shown(best[key])}."
        return best, side, f"{finding} A wider range may hold a better one."
    if search.has_kink(best, key):
        finding = f"The best value of {name} is at a kink, {shown(best[key])}, where"
        return best, "kink", f"{finding} the derivative jumps from one sign to the other."
    return best, "interior", ""


def _other_optimum(
    search: Search, objective: Objective, best: np.ndarray, tops: list[np.ndarray]
) -> list[str]:
    others = [top for top in tops if np.abs(top - best).max() > 0.02]
    if not others:
        return []
    other = max(others, key=objective.value)
    gap = objective.value(best) - objective.value(other)
    if gap <= search.slack:
        return [f"The best values are not unique: {_listed(objective, other)} is as good."]
    return [f"Another start ended at {_listed(objective, other)}, which is worse by {gap:.4g}."]


def _listed(objective: Objective, point: np.ndarray) -> str:
    return ", ".join(f"{key} = {value:z.6g}" for key, value in objective.settings(point).items())


def _no_maximum(error: NoMaximum, objective: Objective, goal: Goal) -> SolveError:
    place = _listed(objective, error.point)
    if error.key is None:
        return SolveError(f"The search did not settle. It had reached {place}. Choose fewer keys.")
    return SolveError(
        f"{goal.result} keeps improving up to {place}, where the search cannot go on: "
        f"{objective.failure or 'its derivative is not finite'}\n"
        f"Narrow the bounds of {objective.keys[error.key].name}."
    )
