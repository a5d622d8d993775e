"""One planned path to a given accuracy: its steady state, its mesh and its value. Not for `jit`."""

from functools import partial
from typing import Any

import numpy as np

from growth.economy.model import Model
from growth.economy.states import states
from growth.errors import SolveError
from growth.numerics import refine
from growth.numerics.boundary import path_equations, present_values
from growth.numerics.collocation import Nodes, Path
from growth.numerics.mesh import Mesh, basis
from growth.numerics.newton import Equations, Root, newton
from growth.solvers import diagnosis, steady
from growth.solvers.dates import shock_dates
from growth.solvers.period import Survey, path_error
from growth.solvers.programs import Periods
from growth.solvers.search import Found, search
from growth.solvers.steady import TAIL_SLOWNESS, ZERO_ROOT, SteadyState
from growth.solvers.uniqueness import check_unique

_SLOWEST_AQUIFER = 2e-3  # a year; one that settles more slowly is followed for a long time instead
_LAST_REPORTED = 1000  # years
_FORGOTTEN = 30  # time constants of discounting, after which a payment is worth 1e-13


def residual_tolerance(tolerance: float) -> float:
    # An error in the Euler equation builds up over decades, and rents magnify it.
    return min(max(tolerance / 1000, 5e-13), 1e-10)


def equations_on(mesh: Mesh, stocks: np.ndarray, model: Model) -> Equations:
    periods = Periods(model, mesh.times, mesh.pieces().middle[:, None])
    is_stock = states(model.layout).where(tied_at="start")
    return path_equations(periods.equations, periods.jacobians, mesh, is_stock, stocks)


def valued(model: Model, mesh: Mesh, root: Root) -> Path:
    """The path through these nodes, with the values of its assets and its estimated error."""
    grid, pieces, count = basis(mesh.nodes), mesh.pieces(), mesh.nodes
    size, rate = states(model.layout).size, model.growth.net_discount
    points = np.concatenate([root.value, grid.to_between @ root.value], 1)
    times = pieces.time(np.append(grid.nodes, grid.between))
    found = Periods(model, times, pieces.middle[:, None]).survey(points.reshape(times.size, -1))
    found = [each.reshape(*times.shape, *each.shape[1:]) for each in found]
    at_nodes, between = (Survey(*(a[:, part] for a in found)) for part in np.s_[:count, count:])
    nodes, residual = (Nodes(*np.split(a, [size], -1)) for a in (root.value, root.residual))  # type: ignore[arg-type]
    with np.errstate(all="ignore"):  # a path that has failed may hold anything
        values: Any = present_values(mesh, rate, at_nodes.paid)  # type: ignore[arg-type]
        error = path_error(np.real(rate), mesh, pieces, nodes.state, values, between)
    rest: Any = np.abs(at_nodes.walras).max(), error, np.int64(root.steps), np.bool_(root.converged)
    return Path(mesh, nodes, values, residual, at_nodes.corners.real, *rest)


def guess_on(model: Model, mesh: Mesh, near: Path | None) -> np.ndarray:
    if near is not None:
        return np.concatenate(refine.resample(near, mesh), -1)
    point = steady.starting_point(model) * (mesh.held is None)
    return np.tile(point, (len(mesh.breaks), mesh.nodes, 1))


def solve_stage(
    model: Model, date: float, stocks: np.ndarray, near: Path | None, tolerance: float
) -> tuple[Path, SteadyState]:
    """The path that is planned at `date` from these stocks, or a `SolveError` that says why not."""
    goal, dates = residual_tolerance(tolerance), shock_dates(model, date)
    mesh = Mesh(np.array(dates), steady.rough_tail(model))
    if near is not None and near.mesh.held is not None:
        mesh = _long_mesh(model, dates)
    root = newton(equations_on(mesh, stocks, model), guess_on(model, mesh, near), goal)

    rest = _steady_state(model, mesh, root, near)
    if rest is None:
        mesh = _long_mesh(model, dates)
        root = root._replace(converged=False)
    elif not root.converged:
        # One polynomial may be too stiff to pass through a corner at all.
        tail = TAIL_SLOWNESS / -rest.slowest_root
        later = dates[-1] + tail * np.array([0.02, 0.06, 0.15, 0.4, 1])
        mesh = Mesh(np.append(dates, later), tail)
    if not root.converged:
        guess = guess_on(model, mesh, near)
        found = search(partial(equations_on, mesh, stocks), model, guess, goal)
        if not (root := found.root).converged:
            raise SolveError(diagnosis.unsolved_path(model, found, valued(model, mesh, root)))
    if mesh.held is not None:
        rest = steady.linearised(model, root.value[-1, -1], mesh.held)
    assert rest is not None

    def on(finer: Mesh, coarse: Path) -> Path:
        equations = partial(equations_on, finer, stocks)
        return valued(
            model, finer, search(equations, model, guess_on(model, finer, coarse), goal).root
        )

    tail = mesh.tail if mesh.held is not None else TAIL_SLOWNESS / -rest.slowest_root
    path = valued(model, mesh, root)
    check_path_unique(model, path)  # refining a path that is not unique would never end
    path = refine.refine(on, path, tail, tolerance)
    require_accuracy(model, path, tolerance)
    return path, rest


def _long_mesh(model: Model, dates: list[float]) -> Mesh:
    """Pieces out to where discounting leaves nothing, after which the aquifers are held still.

    At or below safe yield, an aquifer without a discharge has no steady state to aim for.
    """
    tail = steady.rough_tail(model)
    horizon = max(_LAST_REPORTED - dates[-1], 0) + _FORGOTTEN / model.growth.net_discount
    later = np.geomspace(tail / 4, horizon, max(int(np.log2(4 * horizon / tail)) + 1, 2))
    return Mesh(np.append(dates, dates[-1] + later), tail, states(model.layout).where(name="water"))


def _steady_state(model: Model, mesh: Mesh, root: Root, near: Path | None) -> SteadyState | None:
    """Where the path must end. None if an aquifer does not settle, or is held."""
    if mesh.held is not None:
        return None
    if root.converged:
        found: Any = steady.linearised(model, root.value[-1, -1])
    else:
        guess = guess_on(model, mesh, near)[-1, -1]
        found = find_steady_state(model, guess, patient=not model.layout.aquifers)
    if model.layout.aquifers:
        settles = found is not None and _stable_roots(found, _SLOWEST_AQUIFER) == len(found.capital)
        return found if settles else None
    require_saddle(model, found)
    return found


def find_steady_state(model: Model, guess: np.ndarray, patient: bool = True) -> Any:
    """The steady state. Unless `patient`, None in place of a long search and an error."""
    root = newton(steady.steady_equations(model), guess[None])
    if not root.converged and patient:
        earned = steady.follow_return(model)
        start = guess[None] if earned is None else earned.point
        if earned and (reason := diagnosis.no_steady_state(model, earned.capital, earned.rate)):
            raise SolveError(reason)
        found = search(steady.steady_equations, model, start)
        if not (root := found.root).converged:
            raise SolveError(diagnosis.unsolved_steady_state(model, found))
    return steady.linearised(model, root.value[0]) if root.converged else None


def _stable_roots(found: SteadyState, at_least: float = ZERO_ROOT) -> int:
    return int((found.roots.real < -at_least).sum()) if np.isfinite(found.dynamics).all() else 0


def require_saddle(model: Model, found: SteadyState) -> None:
    if (stable := _stable_roots(found)) != len(found.capital):
        point = np.concatenate([found.state, found.unknown])[None]
        _check_unique(model, np.array([steady.FAR_FUTURE]), point, np.zeros(1))
        raise SolveError(
            f"The steady state has {stable} stable roots for {len(found.capital)} stocks, so no "
            f"unique path leads to it. Its roots are {', '.join(f'{r:.4g}' for r in found.roots)}."
            f"{diagnosis.likely_causes(model)}"
        )


def require_accuracy(model: Model, path: Path, tolerance: float) -> None:
    if not path.converged:
        raise SolveError(diagnosis.unsolved_path(model, Found(None), path))  # type: ignore[arg-type]
    if not path.error.max() <= tolerance:
        raise SolveError(diagnosis.inaccurate(model, path, tolerance))


def check_path_unique(model: Model, path: Path) -> tuple[str, ...]:
    """At two dates inside each piece. Its ends may lie on a kink, where anything can hold."""
    inside = [path.mesh.nodes // 4, 3 * path.mesh.nodes // 4]
    points = np.concatenate(path.nodes, -1)[:, inside]
    times = np.asarray(path.mesh.times)[:, inside].ravel()
    return _check_unique(model, times, points.reshape(len(times), -1), path.corners[:, inside])


def _check_unique(model: Model, times: np.ndarray, points: np.ndarray, margins: Any) -> tuple:
    periods = Periods(model, times, times)
    state, rest = points[:, : periods.states], slice(periods.states, None)
    return check_unique(
        model,
        points[:, rest],
        margins,
        lambda unknown: periods.equations(np.hstack([state, unknown])),
        lambda unknown: periods.jacobians(np.hstack([state, unknown])).block(rest, rest),
        lambda unknown: periods.snapshots(np.hstack([state, unknown])).period.core,
    )
