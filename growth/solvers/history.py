"""The path before the base year: the one that reaches the first stocks on time. Not for `jit`."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from growth.arrays import Index
from growth.errors import SolveError
from growth.solvers.steady import SteadyState

Solved = TypeVar("Solved")
_ATTEMPTS = 40


def earlier_start(
    reach: Callable[[np.ndarray], tuple[np.ndarray, Solved]],
    steady: SteadyState,
    places: Index,
    stocks: np.ndarray,
    years: float,
    tolerance: float,
) -> Solved | None:
    """Shoot for the log stocks from which `reach` arrives at `stocks` after `years`.

    `places` are those of the stocks among the states.

    Broyden's method, from the response that the linearised model gives. None if there are no
    such stocks: going back, the gap to the steady state widens until capital runs out.
    """
    count = len(stocks)
    roots, vectors = np.linalg.eig(steady.dynamics)
    stable = np.argsort(roots.real)[:count]
    modes = vectors[places][:, stable]
    response = (modes * np.exp(roots[stable] * years) @ np.linalg.inv(modes)).real
    start, (arrival, solved) = stocks, reach(stocks)
    length = 1.0
    for _ in range(_ATTEMPTS):
        if np.abs(arrival - stocks).max() <= tolerance / 10:
            return solved
        step = np.linalg.lstsq(response, stocks - arrival)[0]
        step *= length / max(1, np.abs(step).max())
        if np.abs(start + step - stocks).max() > 4 or length < 0.1:
            break
        try:
            moved, solved = reach(start + step)
        except SolveError:
            length /= 2
            continue
        response += np.outer(moved - arrival - response @ step, step) / (step @ step)
        start, arrival = start + step, moved
    return None
