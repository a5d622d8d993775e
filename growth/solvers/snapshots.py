"""The economy at given dates of a solved path. Not for `jit`."""

import jax
import numpy as np

from growth.economy import dynasty
from growth.economy.model import Model
from growth.economy.states import states
from growth.errors import SolveError
from growth.numerics.collocation import Path
from growth.numerics.factorisation import Factorisation
from growth.numerics.newton import RESIDUAL_TOLERANCE
from growth.numerics.refine import AT_CORNER
from growth.solvers import diagnosis
from growth.solvers.period import Snapshot, with_interest_rate
from growth.solvers.programs import Periods
from growth.solvers.search import search

MOMENT = 1e-6  # years
NEAR = 1e-7  # of a residual: one step settles it, and its Jacobian is as good as the root's


def settle(model: Model, path: Path, times: np.ndarray) -> Snapshot:
    """The equilibrium at each date, solved afresh at the path's stocks and shadow values."""
    nodes, values = path.mesh.interpolate((path.nodes, path.values), times, np.inf)
    periods = Periods(model, times, times)
    size, points = periods.states, np.hstack(nodes)
    residual = periods.equations(points)[:, size:]
    if (far := ~(np.abs(residual).max(1) <= NEAR)).any():
        _solve_dates(model, times, points, far)
        residual = periods.equations(points)[:, size:]

    # On a kink the Jacobian has two sides, and the interest rate is that of the moment after.
    after = points
    if (np.abs(path.corners) < AT_CORNER).any():
        leaving = (np.abs(periods.node_values(points).corners) < AT_CORNER).any(1)
        later = np.hstack(path.mesh.interpolate(path.nodes, times + MOMENT, -np.inf))
        after = np.where(leaving[:, None], later, points)
    jacobian = periods.dated_jacobians(after).block(slice(size, None), slice(None))
    prices = Factorisation(jacobian.block(slice(-1), slice(1 + size, None)))
    change = prices.solve(residual[..., None])[..., 0]
    points = points - np.pad(change, ((0, 0), (size, 0)))
    found = periods.snapshots(points, values)
    if (far := ~(found.residual.real <= 10 * RESIDUAL_TOLERANCE)).any():
        _solve_dates(model, times, points, far)
        found = periods.snapshots(points, values)
    return with_interest_rate(found, jacobian, prices.solve)


def _solve_dates(model: Model, times: np.ndarray, points: np.ndarray, chosen: np.ndarray) -> None:
    """Solve these dates in place. One beside a kink, or off the path, needs more than a step."""
    real, times = jax.tree.map(np.real, model), times[chosen]
    state, guess = np.split(points.real[chosen], [states(model.layout).size], 1)
    root = search(lambda m: Periods(m, times, times).given_states(state), real, guess).root
    if not root.converged:
        date = diagnosis.worst_node(root.residual)
        cause = diagnosis.worst(diagnosis.flat(dynasty.equations(real.layout)), root.residual[date])
        raise SolveError(f"In {diagnosis.year(real, times[date])}, {cause}.")
    points.real[chosen] = np.hstack([state, root.value])
