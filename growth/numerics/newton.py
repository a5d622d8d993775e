"""Newton's method in NumPy, with a line search and Broyden's updates between Jacobians."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from growth.numerics.factors import Factors, Solve
from growth.numerics.tape import Jacobians

RESIDUAL_TOLERANCE = 1e-11
MAX_STEPS = 30
SHORTEST_STEP = 1e-3  # of the longest that is allowed
_LARGE = 100  # unknowns at a node, beyond which a Jacobian costs far more than a residual
_MOST_UPDATES = 25


class Equations(NamedTuple):
    """As many equations as unknowns. The unknowns' last axis holds those of one node."""

    residual: Callable[[np.ndarray], np.ndarray]
    factorise: Callable[[np.ndarray], Solve]  # gives the inverse of the Jacobian at a point
    first_rise: float = 1.0  # how many times larger the first step may leave the residuals

    def shifted(self, offset: np.ndarray) -> "Equations":
        return self._replace(residual=lambda value: self.residual(value) - offset)


class Root(NamedTuple):
    value: np.ndarray
    residual: np.ndarray
    steps: int  # Jacobians that were worked out
    converged: bool
    solve: Solve | None  # with the last of them


def at_each_node(
    residual: Callable[[np.ndarray], np.ndarray], jacobians: Callable[[np.ndarray], Jacobians]
) -> Equations:
    """Equations that do not join one node to another."""

    def factorise(value: np.ndarray) -> Solve:
        factors = Factors(jacobians(value))
        return lambda right: factors.solve(right[..., None])[..., 0]

    return Equations(residual, factorise)


@np.errstate(all="ignore")
def newton(
    equations: Equations,
    guess: np.ndarray,
    tolerance: float = RESIDUAL_TOLERANCE,
    max_steps: int = MAX_STEPS,
    solve: Solve | None = None,
) -> Root:
    """Look for a root from `guess`, which is left as it is if it is one already.

    `solve` is the inverse Jacobian of a similar problem, to try before working out a new one.
    """
    value, residual, steps = guess, equations.residual(guess), 0
    slowest = 0.7 if guess.shape[-1] > _LARGE else 0.2
    while not np.abs(residual).max() <= tolerance:
        if solve is not None:
            value, residual = _reuse(equations, solve, value, residual, tolerance, slowest)
            if np.abs(residual).max() <= tolerance:
                break
        if steps == max_steps or not np.isfinite(residual).all():
            return Root(value, residual, steps, False, None)
        solve, steps = equations.factorise(value), steps + 1
        change, before = -solve(residual), _norm(residual)
        if not np.isfinite(change).all():
            return Root(value, residual, steps, False, None)
        merit = before * (equations.first_rise if steps == 1 else 1.0)
        length = longest = _longest(value, change)
        while True:
            trial = equations.residual(value + length * change)
            # A short step is taken even uphill, since it may cross a corner.
            if _norm(trial) < (1 - 1e-4 * length) * merit or length <= SHORTEST_STEP * longest:
                break
            length /= 2
        value, residual = value + length * change, trial
        if np.abs(residual).max() <= tolerance:
            value, residual = _reuse(equations, solve, value, residual, tolerance, slowest)
        elif length < 1 or _norm(residual) > slowest * before:
            solve = None
    return Root(value, residual, steps, True, solve)


def _reuse(
    equations: Equations,
    solve: Solve,
    value: np.ndarray,
    residual: np.ndarray,
    tolerance: float,
    slowest: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Broyden's steps from an old Jacobian, while each shrinks the residuals to `slowest`.

    They are cheap, so they go on to a hundredth of the tolerance. The updates are kept as a
    product of earlier steps, and never formed.
    """
    taken: list[np.ndarray] = []
    while len(taken) < _MOST_UPDATES and np.abs(residual).max() > tolerance / 100:
        change = -solve(residual)
        for earlier, later in pairwise(taken):
            change += later * np.vdot(earlier, change) / np.vdot(earlier, earlier)
        if taken:
            change /= 1 - np.vdot(taken[-1], change) / np.vdot(taken[-1], taken[-1])
        if _longest(value, change) != 1:
            break
        trial = equations.residual(value + change)
        rate = _norm(trial) / _norm(residual)
        if rate < 1:
            value, residual = value + change, trial
            taken.append(change)
        if not rate < slowest:
            break
    return value, residual


def _longest(value: np.ndarray, change: np.ndarray) -> float:
    """An unknown may move by 2, or double, in one step: most are logs."""
    return float(1 / np.maximum(np.abs(change / (2 + np.abs(value))).max(), 1))


def _norm(residual: np.ndarray) -> float:
    return float(np.linalg.norm(residual.ravel()))
