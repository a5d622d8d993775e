"""What a reservoir's capacity adds to welfare at the margin, on a path or under risk."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from growth.arrays import COMPLEX_STEP
from growth.derivatives import complex_step
from growth.economy.model import Model
from growth.risk import RiskSolution, responses
from growth.social import money_for_utility
from growth.solution import Solution
from growth.trajectory import lifetime_utility


def capacity_values(solution: Solution | RiskSolution) -> np.ndarray:
    """Equation 74: the derivative of equivalent variation in each reservoir's capacity.

    It is in the model's money, for room for one more year of use from the base year on. Like a
    price, it is blind to later surprises.
    """
    if isinstance(solution, RiskSolution):
        solution = solution.before_surprises()
    else:
        first = {"paths": solution.paths[:1], "dynamics": solution.dynamics[:1]}
        solution = replace(solution, model=solution.planned(0), **first)  # type: ignore[arg-type]
    model: Any = solution.model
    given, steps = model.growth.reservoirs, np.eye(len(model.layout.reservoirs)) * COMPLEX_STEP
    more = [model.with_growth(reservoirs=given._replace(extra=1j * step)) for step in steps]
    return marginal_gains(solution, more)


def marginal_gains(solution: Solution | RiskSolution, moved: Sequence[Model]) -> np.ndarray:
    """The derivative of equivalent variation, in the model's money, along each complex step."""
    if isinstance(solution, RiskSolution):
        found = responses(solution, [solution.problem._replace(model=each) for each in moved])
        utility = [each.expected_utility for each in found]
    else:
        # Unlike a baseline, a scenario does not calibrate the model afresh.
        other = solution.model.with_schedule(baseline=np.full(1, np.nan))
        paths = complex_step(replace(solution, model=other), list(moved))
        utility = [np.atleast_1d(lifetime_utility(each.model, each.paths)) for each in paths]
    first = solution.at(0).period
    return np.imag(utility) / COMPLEX_STEP @ money_for_utility(solution.model, first)
