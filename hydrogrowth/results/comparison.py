"""What the appraisal tables ask of a solution, whether it is a path or is under risk."""

from typing import Any

import numpy as np

from growth import Model, risk_appraisal, social, solve
from growth.risk import RiskSolution, solve_risk
from growth.solvers.sampling import Comparison, compare_paths


def compare(baseline: Any, solution: Any) -> Comparison:
    if isinstance(baseline, RiskSolution):
        return risk_appraisal.compare_regimes(baseline, solution)
    return compare_paths(baseline, solution)


def changes_odds(baseline: Any, solution: Any) -> bool:
    return isinstance(baseline, RiskSolution) and risk_appraisal.changes_odds(baseline, solution)


def social_prices(solution: Any) -> np.ndarray:
    if isinstance(solution, RiskSolution):
        return risk_appraisal.social_prices(solution)
    return social.social_prices(solution)


def solve_near(model: Model, near: Any) -> Any:
    """Solve `model` as `near` was solved, and from there."""
    if isinstance(near, RiskSolution):
        return solve_risk(near.problem._replace(model=model), near.tolerance, near)
    return solve(model, tolerance=near.tolerance, guess=near)
