"""Solved paths at the dates of one quadrature rule, for present values that compare them."""

from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from growth.solvers.programs import Periods

if TYPE_CHECKING:
    from growth.solution import Solution

_POINTS = 10  # in each stretch of time
_FORGOTTEN = 28  # time constants of discounting, after which a payment is worth 1e-12
_FIRST_STRETCH = 4.0  # years


def dates_and_weights(*solutions: "Solution") -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre rules between all the dates at which any of these paths may jump or bend.

    The weights include the discounting of amounts that are per effective worker and in utility.
    """
    rate = float(solutions[0].model.growth.net_discount)
    horizon = _FORGOTTEN / rate
    breaks = np.concatenate([path.mesh.breaks for each in solutions for path in each.paths])
    # Paths move fastest just after a break, so stretches start short and lengthen from there.
    edges = [0.0]
    for end in [*np.unique(breaks[(breaks > 0) & (breaks < horizon)]), horizon]:
        start = edges[-1]
        while edges[-1] < end:
            edges.append(min(edges[-1] + _FIRST_STRETCH + edges[-1] - start, end))
    nodes, weights = np.polynomial.legendre.leggauss(_POINTS)
    half = np.diff(edges)[:, None] / 2
    times = (np.array(edges[:-1])[:, None] + half * (1 + nodes)).ravel()
    return times, (half * weights).ravel() * np.exp(-rate * times)


def sample(solution: "Solution", times: np.ndarray) -> Any:
    """The snapshots that come to pass at these increasing dates, stacked.

    Each is read from the path's polynomials, and is not solved afresh as `Solution.at` does.
    """
    stage = np.searchsorted([path.mesh.start for path in solution.paths], times, "right") - 1
    found = []
    for number, path in enumerate(solution.paths):
        if len(dates := times[stage == number]):
            nodes, values = path.mesh.interpolate((path.nodes, path.values), dates)
            periods = Periods(solution.planned(number), dates, dates)
            found.append(periods.snapshots(np.hstack(nodes), values))
    return jax.tree.map(lambda *each: np.concatenate(each), *found)
