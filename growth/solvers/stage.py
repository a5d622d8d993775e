"""The path that is planned at one date, refined to a given accuracy. Not for `jit`."""

from functools import partial
from operator import itemgetter
from typing import NamedTuple

import jax
import numpy as np

from growth.economy import whole_path
from growth.economy.model import Model
from growth.economy.projections import seeks_productivity
from growth.economy.quantities import sells_back
from growth.economy.states import states
from growth.errors import SolveError
from growth.numerics import refine
from growth.numerics.collocation import Path
from growth.numerics.mesh import Mesh, basis, lagrange
from growth.numerics.newton import Equations, newton
from growth.solvers import diagnosis, steady
from growth.solvers.dates import shock_dates
from growth.solvers.first_path import first_free_solution, first_solution
from growth.solvers.paths import (
    as_solved,
    check_path_unique,
    equations_on,
    guess_on,
    quickly,
    residual_tolerance,
    valued,
)
from growth.solvers.programs import Periods
from growth.solvers.search import search
from growth.solvers.steady import TAIL_SLOWNESS, SteadyState
from growth.solvers.uniqueness import Alternatives


class Stage(NamedTuple):
    model: Model  # with the unknowns of the whole path, unless these are held
    path: Path
    steady: SteadyState
    alternatives: list[Alternatives] | None  # if they were sought on this very path


def solve_stage(
    model: Model,
    date: float,
    stocks: np.ndarray,
    near: Path | None,
    tolerance: float,
    is_held: bool = False,
) -> Stage:
    """The path that is planned at `date` from these stocks, or a `SolveError` that says why not."""
    goal, dates = residual_tolerance(tolerance), shock_dates(model, date)
    if is_held or not (whole_path.where(model, "is_free").any() or seeks_productivity(model)):
        mesh, root, rest = first_solution(model, dates, stocks, near, goal)
    else:
        mesh, root, rest = first_free_solution(model, dates, stocks, near, goal)
        model = as_solved(model, root.value, mesh)

    def on(finer: Mesh, coarse: Path) -> Path:
        equations = partial(equations_on, finer, stocks, is_held=is_held)
        guess = guess_on(model, finer, coarse)
        root = quickly(partial(equations, model), finer, guess, goal, 12)
        if not root.converged:  # a polynomial overshoots where prices all but jump
            guess[..., states(model.layout).size :] = refine.nearest(coarse, finer)
            root = search(equations, model, guess, goal, is_near=True).root
        return valued(model, finer, root)

    path = coarse = valued(model, mesh, root)
    others = check_path_unique(model, path)  # refining a path that is not unique would never end
    if not path.error.max() <= tolerance:
        path = _with_limits_at_ends(model, path, equations_on(mesh, stocks, model, is_held), goal)
    tail = mesh.tail if mesh.held is not None else TAIL_SLOWNESS / -rest.slowest_root
    path = refine.refine(on, path, tail, tolerance)
    model = as_solved(model, path.nodes, path.mesh)
    for text in whole_path.objections(model, diagnosis.year(model, date)):
        raise SolveError(text)
    require_accuracy(model, path, tolerance)
    _require_purchases(model, path)
    if len(path.error) > len(mesh.breaks) and whole_path.mechanisms(model.layout):
        rest = steady.linearised(model, np.concatenate(path.nodes, -1)[-1, -1], mesh.held)
    return Stage(model, path, rest, others if path is coarse else None)


def _with_limits_at_ends(model: Model, path: Path, equations: Equations, goal: float) -> Path:
    """Give each piece's end the prices that its inside tends to, if they are an equilibrium too.

    With fixed proportions, prices are undetermined at an instant when factors are used up exactly,
    as they are in the SAM. The limit is the one value that a polynomial can join.
    """
    grid, size = basis(path.mesh.nodes).nodes, path.nodes.state.shape[-1]
    for _ in range(8):  # each end that moves corrects the inside a little
        value = np.concatenate(path.nodes, -1)
        limits = value.copy()
        limits[:, [0, -1], size:] = lagrange(grid[1:-1], grid[[0, -1]]) @ value[:, 1:-1, size:]
        missed = np.abs(equations.residual(limits)[..., size:]).max(-1)
        moved = np.abs(limits - value).max(-1) > np.maximum(30 * missed, 1e-9)
        if not moved.any():
            break
        root = newton(equations, np.where(moved[..., None], limits, value), goal, 8)
        better = valued(model, path.mesh, root)
        if not (root.converged and better.error.max() < 0.9 * path.error.max()):
            break
        path = better
    return path


def require_accuracy(model: Model, path: Path, tolerance: float) -> None:
    if not (path.converged and path.error.max() <= tolerance):
        raise SolveError(diagnosis.inaccurate(model, path, tolerance))


def _require_purchases(model: Model, path: Path) -> None:
    """A household with a negative subsistence amount may want less than nothing of that good.

    Under fixed saving, investment may turn negative too.
    """
    committed = np.asarray(model.demand.committed)[model.layout.is_household]
    if (committed < 0).any() or model.layout.has_fixed_saving:
        periods = Periods(model, path.mesh.times, path.mesh.pieces().middle[:, None])
        points = np.concatenate(path.nodes, -1).reshape(len(periods.times), -1)
        flows = periods.snapshots(points).period.core.flows
        for node in np.flatnonzero(sells_back(model, flows).any(-1))[:1]:
            own = jax.tree.map(itemgetter(node), flows)
            raise SolveError(diagnosis.insolvent(model, own, periods.times[node]))
