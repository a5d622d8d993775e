"""Continuation (homotopy): following a root while an easy problem turns into a hard one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from growth.numerics.newton import Equations, newton

_TOLERANCE = 1e-7  # on the way, a root serves only as the next guess
_STEPS_A_POINT = 8
_MOST_POINTS = 60
_SHORTEST_STRIDE = 1e-3


class Progress(NamedTuple):
    value: np.ndarray  # the last root that was found
    reached: float  # the share of the way to it


def follow(problem: Callable[[float], Equations], root: np.ndarray) -> Progress:
    """Follow a root of `problem(0)` to one of `problem(1)`, in strides that adapt."""
    done, stride, slope = 0.0, 0.25, 0 * root
    for _ in range(_MOST_POINTS):
        goal = min(done + stride, 1.0)
        found = newton(problem(goal), root + (goal - done) * slope, _TOLERANCE, _STEPS_A_POINT)
        if found.converged:
            slope = (found.value - root) / (goal - done)
            root, done, stride = found.value, goal, stride * (2 if found.steps < 5 else 1.2)
        else:
            stride = (goal - done) / 3
        if done == 1 or stride < _SHORTEST_STRIDE:
            break
    return Progress(root, done)


def from_guess(equations: Equations, guess: np.ndarray) -> Progress:
    """Newton's method or, if it fails, Newton's homotopy: the guess's residuals fade out."""
    found = newton(equations, guess, _TOLERANCE, 2 * _STEPS_A_POINT)
    if found.converged:
        return Progress(found.value, 1.0)
    missed = equations.residual(guess)
    if not np.isfinite(missed).all():
        return Progress(guess, 0.0)
    return follow(lambda done: equations.shifted((1 - done) * missed), guess)
