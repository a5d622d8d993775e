"""Two solutions at the dates of one quadrature rule, for present values that compare them."""

from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from growth.solvers.dates import FORGOTTEN
from growth.solvers.market_values import is_finite, net_return, with_discounting
from growth.solvers.programs import Periods

if TYPE_CHECKING:
    from growth.solution import Solution

_POINTS = 10  # in each stretch of time
FIRST_STRETCH = 4.0  # years


class Comparison(NamedTuple):
    """A baseline and a scenario, with a row for each date or, under risk, each date and regime."""

    times: np.ndarray
    discount: np.ndarray  # the baseline's present value of money per effective worker in each row
    before: Any  # snapshots, stacked
    after: Any
    intensity: np.ndarray  # by row and shock: those that hold in the scenario alone


def dates_and_weights(
    rate: float, breaks: np.ndarray, first: float = FIRST_STRETCH
) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre rules between the `breaks`, with weights that discount at `rate`."""
    horizon = FORGOTTEN / rate
    # Paths move fastest just after a break, so stretches start short and lengthen from there.
    edges = [0.0]
    for end in [*np.unique(breaks[(breaks > 0) & (breaks < horizon)]), horizon]:
        start = edges[-1]
        while edges[-1] < end:
            edges.append(min(edges[-1] + first + edges[-1] - start, end))
    nodes, weights = np.polynomial.legendre.leggauss(_POINTS)
    half = np.diff(edges)[:, None] / 2
    times = (np.array(edges[:-1])[:, None] + half * (1 + nodes)).ravel()
    return times, (half * weights).ravel() * np.exp(-rate * times)


def compare_paths(baseline: "Solution", solution: "Solution") -> Comparison:
    """Both at dates between all those at which either may jump or bend."""
    breaks = np.concatenate([path.mesh.breaks for path in (*baseline.paths, *solution.paths)])
    rate = slowest = float(baseline.model.growth.net_discount)
    if baseline.model.layout.has_fixed_saving:
        slowest = float(net_return(baseline.model, baseline.steady_state.unknown))
        slowest = slowest if is_finite(slowest) else np.nan
    times, weights = dates_and_weights(slowest if slowest > 0 else 1.0, breaks)
    before, after = sample(baseline, times), sample(solution, times)
    first = baseline.at(0).period.log_marginal_utility
    discount = weights * np.exp(
        before.period.log_marginal_utility - first + (slowest - rate) * times
    )
    own = solution.model.schedule.intensity - baseline.model.schedule.intensity
    return Comparison(times, discount, before, after, np.tile(own, (len(times), 1)))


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
    stacked = jax.tree.map(lambda *each: np.concatenate(each), *found)
    return with_discounting(solution.model, solution.paths, stacked)
