"""One planned path to a given accuracy: its steady state, its mesh and its value. Not for `jit`."""

from functools import partial
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from growth.arrays import split
from growth.economy import whole_path
from growth.economy.model import Model
from growth.economy.quantities import sells_back
from growth.economy.states import states
from growth.errors import SolveError
from growth.numerics import refine
from growth.numerics.bordered import bordered
from growth.numerics.boundary import path_equations, present_values, quadrature
from growth.numerics.collocation import Nodes, Path
from growth.numerics.continuation import from_guess
from growth.numerics.mesh import FAR_FUTURE, Mesh, basis, lagrange
from growth.numerics.newton import Equations, Root, newton
from growth.solvers import diagnosis, steady
from growth.solvers.dates import FORGOTTEN, LAST_REPORTED, shock_dates
from growth.solvers.period import Survey, path_error
from growth.solvers.programs import Periods
from growth.solvers.search import search
from growth.solvers.steady import TAIL_SLOWNESS, ZERO_ROOT, SteadyState
from growth.solvers.uniqueness import Alternatives, Conditions, describe, find_alternatives

_SLOWEST_STOCK = 2e-3  # a year; one that settles more slowly is followed for a long time instead


def residual_tolerance(tolerance: float) -> float:
    # An error in the Euler equation builds up over decades, and rents magnify it.
    return min(max(tolerance / 1000, 5e-13), 1e-10)


def equations_on(mesh: Mesh, stocks: np.ndarray, model: Model, is_held: bool = False) -> Equations:
    """The path's equations. If `is_held`, the unknowns of the whole path stay at the model's."""
    periods = Periods(model, mesh.times, mesh.pieces().middle[:, None])
    is_stock = states(model.layout).where(tied_at="start")
    path = partial(path_equations, mesh=mesh, is_stock=is_stock, stocks=stocks)
    free = np.flatnonzero(whole_path.where(model, "is_free"))
    if is_held or not len(free):
        return path(periods.equations, periods.jacobians)
    return bordered(
        path,
        periods.with_conditions,
        lambda points: periods.all_jacobians(points).block(slice(None), slice(1, None)),
        whole_path.places(model.layout)[free],
        periods.size + 1 + free,
        condition_weights(model, mesh)[:, free],
    )


def condition_weights(model: Model, mesh: Mesh) -> np.ndarray:
    """By node, the weight of each of `whole_path.conditions`: discounted, or on the first alone."""
    rate, is_valued = model.growth.net_discount, whole_path.where(model, "is_valued")
    first = np.arange(np.size(mesh.times))[:, None] == 0
    valued = rate * quadrature(mesh, rate).reshape(-1, 1) if is_valued.any() else 0.0
    return np.where(is_valued, valued, first)


def as_solved(model: Model, nodes: Nodes | np.ndarray) -> Model:
    """The model with the values that these nodes give to the unknowns of the whole path."""
    first = np.concatenate([a[0, 0] for a in nodes]) if isinstance(nodes, Nodes) else nodes[0, 0]
    return whole_path.with_values(model, first[whole_path.places(model.layout)])


def valued(model: Model, mesh: Mesh, root: Root) -> Path:
    """The path through these nodes, with the values of its assets and its estimated error."""
    model = as_solved(model, root.value)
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
    model: Model,
    date: float,
    stocks: np.ndarray,
    near: Path | None,
    tolerance: float,
    is_held: bool = False,
) -> tuple[Model, Path, SteadyState]:
    """The path that is planned at `date` from these stocks, or a `SolveError` that says why not.

    It comes with its model, which has the unknowns of the whole path unless these are held.
    """
    goal, dates = residual_tolerance(tolerance), shock_dates(model, date)
    if is_held or not whole_path.where(model, "is_free").any():
        mesh, root, rest = _first_solution(model, dates, stocks, near, goal)
    else:
        mesh, root, rest = _first_free_solution(model, dates, stocks, near, goal)
        model = as_solved(model, root.value)

    def on(finer: Mesh, coarse: Path) -> Path:
        equations = partial(equations_on, finer, stocks, is_held=is_held)
        guess = guess_on(model, finer, coarse)
        root = newton(equations(model), guess, goal, 12)
        if not root.converged:  # a polynomial overshoots where prices all but jump
            guess[..., states(model.layout).size :] = refine.nearest(coarse, finer)
            root = search(equations, model, guess, goal, is_near=True).root
        return valued(model, finer, root)

    path = valued(model, mesh, root)
    check_path_unique(model, path)  # refining a path that is not unique would never end
    if not path.error.max() <= tolerance:
        path = _with_limits_at_ends(model, path, equations_on(mesh, stocks, model, is_held), goal)
    tail = mesh.tail if mesh.held is not None else TAIL_SLOWNESS / -rest.slowest_root
    path = refine.refine(on, path, tail, tolerance)
    model = as_solved(model, path.nodes)
    for text in whole_path.objections(model, diagnosis.year(model, date)):
        raise SolveError(text)
    require_accuracy(model, path, tolerance)
    _require_purchases(model, path)
    if len(path.error) > len(mesh.breaks) and whole_path.mechanisms(model.layout):
        rest = steady.linearised(model, np.concatenate(path.nodes, -1)[-1, -1], mesh.held)
    return model, path, rest


def _require_purchases(model: Model, path: Path) -> None:
    """A household with a negative subsistence amount may want less than nothing of that good."""
    if (np.asarray(model.demand.committed)[model.layout.is_household] < 0).any():
        periods = Periods(model, path.mesh.times, path.mesh.pieces().middle[:, None])
        points = np.concatenate(path.nodes, -1).reshape(len(periods.times), -1)
        flows = periods.snapshots(points).period.core.flows
        for node in np.flatnonzero(sells_back(model, flows).any(-1))[:1]:
            own = jax.tree.map(itemgetter(node), flows)
            raise SolveError(diagnosis.insolvent(model, own, periods.times[node]))


def _at_once(
    model: Model, dates: list[float], near: Path | None, equations: Any, goal: float
) -> tuple[Mesh, Root, SteadyState] | None:
    """What Newton's method finds unaided, with one piece between each two dates."""
    if near is not None and near.mesh.held is not None:
        return None
    mesh = Mesh(np.array(dates), steady.rough_tail(model))
    root = newton(equations(mesh), guess_on(model, mesh, near), goal)
    if root.converged and is_saddle(rest := steady.linearised(model, root.value[-1, -1]), model):
        return mesh, root, rest
    return None


def _first_free_solution(
    model: Model, dates: list[float], stocks: np.ndarray, near: Path | None, goal: float
) -> tuple[Mesh, Root, SteadyState]:
    """As `_first_solution`. If need be, the unknowns of the whole path are held, and then freed."""
    table, year = states(model.layout), diagnosis.year(model, dates[0])
    changes = Periods(model, 0.0, -1.0).equations(steady.starting_point(model)[None])
    starts = whole_path.first_guesses(model, split(changes[0, : table.size], table.sizes))
    if near is not None:
        starts.insert(0, as_solved(model, near.nodes))
    equations = partial(equations_on, stocks=stocks, model=model)
    if found := _at_once(starts[0], dates, near, equations, goal):
        return found

    failures = []
    for start in starts[1:] if len(starts) == 2 and near is not None else starts:
        try:
            mesh, root, _ = _first_solution(start, dates, stocks, near, goal)
        except SolveError as error:
            failures.append(error)
            continue
        value, reached = from_guess(equations(mesh), root.value)
        solved = as_solved(model, value)
        if reached == 1 and mesh.held is not None:  # its horizon depends on the discount rate
            path = valued(model, mesh, root._replace(value=value))
            mesh = _long_mesh(solved, dates)
            value = guess_on(solved, mesh, path)
        if reached == 1 or solved.growth.net_discount == model.growth.net_discount:
            root = search(
                partial(equations_on, mesh, stocks), solved, value, goal, is_near=True
            ).root
            if root.converged:
                rest = steady.linearised(solved, root.value[-1, -1], mesh.held)
                return mesh, root, rest if mesh.held is not None else _require_saddle(solved, rest)
        gaps = equations(mesh).residual(value)[0, 0, whole_path.places(model.layout)]
        raise SolveError(whole_path.failure(solved, gaps, year))
    raise failures[0]


def _first_solution(
    model: Model, dates: list[float], stocks: np.ndarray, near: Path | None, goal: float
) -> tuple[Mesh, Root, SteadyState]:
    """A solution on a coarse mesh, whatever its error between the nodes."""
    held = partial(equations_on, stocks=stocks, model=model, is_held=True)
    if unaided := _at_once(model, dates, near, held, goal):
        return unaided

    if states(model.layout).may_drift.any():
        mesh = _long_mesh(model, dates)
    else:
        # One polynomial may be too stiff to pass through a corner at all.
        last = steady.starting_point(model) if near is None else np.dstack(near.nodes)[-1, -1]
        rest = find_steady_state(model, last)
        tail = TAIL_SLOWNESS / -rest.slowest_root
        mesh = Mesh(np.append(dates, dates[-1] + tail * np.array([0.02, 0.06, 0.15, 0.4, 1])), tail)

    def ends_well(value: np.ndarray) -> bool:
        return mesh.held is not None or is_saddle(steady.linearised(model, value[-1, -1]), model)

    equations = partial(equations_on, mesh, stocks, is_held=True)
    found = search(equations, model, guess_on(model, mesh, near), goal, suits=ends_well)
    if not found.root.converged:
        raise SolveError(diagnosis.unsolved_path(model, found, valued(model, mesh, found.root)))
    rest = steady.linearised(model, found.root.value[-1, -1], mesh.held)
    if mesh.held is None:
        _require_saddle(model, rest)
    return mesh, found.root, rest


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


def _long_mesh(model: Model, dates: list[float]) -> Mesh:
    """Pieces out to where discounting leaves nothing, for stocks that have no steady state."""
    tail = steady.rough_tail(model)
    horizon = max(LAST_REPORTED - dates[-1], 0) + FORGOTTEN / model.growth.net_discount
    later = np.geomspace(tail / 4, horizon, max(int(np.log2(4 * horizon / tail)) + 1, 2))
    return Mesh(np.append(dates, dates[-1] + later), tail, states(model.layout).may_drift)


def find_steady_state(model: Model, guess: np.ndarray) -> SteadyState:
    """A steady state that one path leads to, or a `SolveError` that says why there is none."""

    def suits(point: np.ndarray) -> bool:
        return is_saddle(steady.linearised(model, point[0]), model)

    root = newton(steady.steady_equations(model), guess[None])
    if not (root.converged and suits(root.value)):
        earned = steady.follow_return(model)
        if earned and earned.is_farthest:
            raise SolveError(diagnosis.no_steady_state(model, earned.capital, earned.rate))
        start = guess[None] if earned is None else earned.point
        found = search(steady.steady_equations, model, start, suits=suits)
        if not (root := found.root).converged:
            raise SolveError(diagnosis.unsolved_steady_state(model, found))
    return _require_saddle(model, steady.linearised(model, root.value[0]))


def is_saddle(found: SteadyState, model: Model) -> bool:
    """Whether there are as many stable roots as stocks."""
    if not np.isfinite(found.dynamics).all():
        return False
    slowest = _SLOWEST_STOCK if states(model.layout).may_drift.any() else ZERO_ROOT
    return (found.roots.real < -slowest).sum() == len(found.capital)


def _require_saddle(model: Model, found: SteadyState) -> SteadyState:
    if is_saddle(found, model):
        return found
    point = np.concatenate([found.state, found.unknown])[None]
    check_unique(model, np.array([FAR_FUTURE]), point, np.zeros(1))
    raise SolveError(diagnosis.not_a_saddle(model, found))


def require_accuracy(model: Model, path: Path, tolerance: float) -> None:
    if not (path.converged and path.error.max() <= tolerance):
        raise SolveError(diagnosis.inaccurate(model, path, tolerance))


def check_path_unique(model: Model, path: Path) -> list[Alternatives]:
    """As `check_unique`, at two dates inside each piece, since its ends may lie on a kink."""
    inside = [path.mesh.nodes // 4, 3 * path.mesh.nodes // 4]
    points = np.concatenate(path.nodes, -1)[:, inside]
    times = np.asarray(path.mesh.times)[:, inside].ravel()
    return check_unique(model, times, points.reshape(len(times), -1), path.corners[:, inside])


def check_unique(
    model: Model, times: np.ndarray, points: np.ndarray, margins: Any
) -> list[Alternatives]:
    """The equilibria that differ from these only in prices. Undetermined outputs are refused."""
    size = states(model.layout).size
    state, rest = points[:, :size], slice(size, None)

    def conditions(model: Model) -> Conditions:
        periods = Periods(model, times, times)
        return Conditions(
            lambda unknown: periods.equations(np.hstack([state, unknown]))[:, rest],
            lambda unknown: periods.jacobians(np.hstack([state, unknown])).block(rest, rest),
            lambda unknown: periods.snapshots(np.hstack([state, unknown]))._replace(time=0 * times),
        )

    found, _ = find_alternatives(model, points[:, rest], margins, conditions)
    describe(model, found)
    return found
