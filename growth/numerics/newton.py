"""Newton's method in NumPy, with a line search and Broyden's updates between Jacobians."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from growth.numerics.factorisation import Factorisation, Solve
from growth.numerics.tape import Jacobians

RESIDUAL_TOLERANCE = 1e-11
MAX_STEPS = 30
SHORTEST_STEP = 1e-3  # of the longest that is allowed
_LARGE = 100  # unknowns at a node, beyond which a Jacobian costs far more than a residual
_MOST_UPDATES = 40
_LONG_STEP = 0.5  # a longer step than is allowed must leave at most this share of the residuals


_work_left: ContextVar[float] = ContextVar("work_left", default=np.inf)


class OutOfWork(Exception):
    """The Jacobians that `limited_work` allows are used up."""


@contextmanager
def limited_work(entries: float) -> Iterator[None]:
    """Raise `OutOfWork` once Jacobians of this many entries in all have been worked out.

    Unlike a limit on time, it gives the same outcome on every machine.
    """
    token = _work_left.set(entries)
    try:
        yield
    finally:
        _work_left.reset(token)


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
    return Equations(residual, lambda value: Factorisation(jacobians(value)).solve_vectors)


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
    while not np.abs(residual).max() <= tolerance:
        if solve is not None:
            value, residual = _reuse(equations, solve, value, residual, tolerance)
            if np.abs(residual).max() <= tolerance:
                break
        if steps == max_steps or not np.isfinite(residual).all():
            return Root(value, residual, steps, False, None)
        _work_left.set(_work_left.get() - value.size * value.shape[-1])
        if _work_left.get() < 0:
            raise OutOfWork
        solve, steps = equations.factorise(value), steps + 1
        change, before = -solve(residual), _norm(residual)
        if not np.isfinite(change).all():
            return Root(value, residual, steps, False, None)
        merit = before * (equations.first_rise if steps == 1 else 1.0)
        length = longest = _longest(value, change)
        if longest < 1 and _norm(equations.residual(value + change)) < _LONG_STEP * before:
            length = 1.0
        while True:
            trial = equations.residual(value + length * change)
            # A short step is taken even uphill, since it may cross a corner.
            if _norm(trial) < (1 - 1e-4 * length) * merit or length <= SHORTEST_STEP * longest:
                break
            length /= 2
        value, residual = value + length * change, trial
        if np.abs(residual).max() <= tolerance:
            value, residual = _reuse(equations, solve, value, residual, tolerance)
        elif length < 1 or _norm(residual) > _slowest(value) * before:
            solve = None
    return Root(value, residual, steps, True, solve)


def _reuse(
    equations: Equations, solve: Solve, value: np.ndarray, residual: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """The best point of Broyden's steps from an old Jacobian, until too many have been slow.

    They are cheap, so they go on to a hundredth of the tolerance. The updates are kept as a
    product of earlier steps, and never formed.
    """
    taken: list[np.ndarray] = []
    best, patience = (value, residual), 4 if value.shape[-1] > _LARGE else 1
    while patience and len(taken) < _MOST_UPDATES and np.abs(residual).max() > tolerance / 100:
        change = -solve(residual)
        for earlier, later in pairwise(taken):
            change += later * np.vdot(earlier, change) / np.vdot(earlier, earlier)
        if taken:
            change /= 1 - np.vdot(taken[-1], change) / np.vdot(taken[-1], taken[-1])
        trial = equations.residual(value + change)
        rate = _norm(trial) / _norm(residual)
        if not rate < (2 if _longest(value, change) == 1 else _LONG_STEP):
            break
        value, residual = value + change, trial
        taken.append(change)
        best = min(best, (value, residual), key=lambda each: _norm(each[1]))
        patience -= rate >= _slowest(value)
    return best


def _slowest(value: np.ndarray) -> float:
    """The share of the residuals that a step may leave, for its Jacobian to be used again."""
    return 0.7 if value.shape[-1] > _LARGE else 0.2


def _longest(value: np.ndarray, change: np.ndarray) -> float:
    """An unknown may move by 2, or double, in one step: most are logs."""
    return float(1 / np.maximum(np.abs(change / (2 + np.abs(value))).max(), 1))


def _norm(residual: np.ndarray) -> float:
    return float(np.linalg.norm(residual.ravel()))
