"""The equations of a path on a mesh, its value and its steady state. Not for `jit`."""

from collections.abc import Callable

import numpy as np

from growth.arrays import Numbers, xp
from growth.economy import dynasty, trend, whole_path
from growth.economy.model import Model
from growth.economy.projections import seeks_productivity
from growth.economy.states import states
from growth.errors import SolveError
from growth.numerics import refine
from growth.numerics.bordered import Bordered
from growth.numerics.boundary import FIRST_RISE, one_column, quadrature
from growth.numerics.collocation import Nodes, Path
from growth.numerics.factorisation import Solve
from growth.numerics.mesh import FAR_FUTURE, NODES, Mesh, basis
from growth.numerics.newton import Equations, Root, newton
from growth.solvers import diagnosis, market_values, productivity, steady
from growth.solvers.dates import shock_dates
from growth.solvers.period import NodeValues, valued_path
from growth.solvers.programs import Periods
from growth.solvers.search import search
from growth.solvers.steady import ZERO_ROOT, SteadyState
from growth.solvers.uniqueness import Alternatives, Conditions, describe, find_alternatives

_ROUGH_STEPS = 8
_SLOWEST_STOCK = 2e-3  # a year; one that settles more slowly is followed for a long time instead


def residual_tolerance(tolerance: float) -> float:
    # An error in the Euler equation builds up over decades, and rents magnify it.
    return min(max(tolerance / 1000, 5e-13), 1e-10)


def equations_on(
    mesh: Mesh, stocks: np.ndarray, model: Model, is_held: bool = False, is_rough: bool = False
) -> Equations:
    """The path's equations. If `is_held`, the unknowns of the whole path stay at the model's.

    If `is_rough`, the Jacobian at the middle of each piece stands for those of all its nodes.
    """
    sides, chosen = mesh.pieces().middle[:, None], [mesh.nodes // 2] if is_rough else slice(None)
    periods = Periods(model, mesh.times, sides)
    linearised = Periods(model, mesh.times[:, chosen], sides)
    path = bordered(model, mesh, model.growth.net_discount, is_held)
    is_sought = seeks_productivity(model) and not is_held

    def residual(value: np.ndarray) -> np.ndarray:
        found = periods.with_conditions(value.reshape(-1, periods.size))
        gaps = path.residuals(stocks, value, found.reshape(*value.shape[:-1], -1))
        return productivity.meeting_gdp(model, mesh, value, gaps) if is_sought else gaps

    def factorise(value: np.ndarray) -> Solve:
        found = linearised.all_jacobians(value[:, chosen].reshape(-1, periods.size))
        solve = path.eliminate(found.block(slice(None), slice(1, None)))
        if is_sought:
            solve = productivity.with_levels_free(solve, model, mesh, value.shape)
        return one_column(solve)

    return Equations(residual, factorise, FIRST_RISE)


def quickly(
    equations: Callable[..., Equations], mesh: Mesh, guess: np.ndarray, goal: float, steps: int
) -> Root:
    """Newton's method on `equations_on`, with rough Jacobians first where pieces are short."""
    if mesh.nodes < NODES:
        # Its steps are not quadratic, so stop where `newton`'s last ones have reached the goal.
        root = newton(equations(is_rough=True), guess, 100 * goal, _ROUGH_STEPS)
        if root.converged and not np.abs(root.residual).max() <= goal:
            root = newton(equations(is_rough=True), root.value, goal, 2, root.solve)
        if root.converged:
            return root
    return newton(equations(), guess, goal, steps)


def bordered(model: Model, mesh: Mesh, rate: Numbers, is_held: bool = False) -> Bordered:
    """The rows of `Periods.with_conditions` on a mesh, for a model that discounts at `rate`."""
    layout = model.layout
    free = np.flatnonzero(whole_path.where(model, "is_free") & (not is_held))
    rows = sum(dynasty.point_sizes(layout).values()) + 1 + free
    weights = condition_weights(model, mesh, rate)[..., free] if len(free) else None
    is_stock = states(layout).where(tied_at="start")
    return Bordered(mesh, is_stock, whole_path.places(layout)[free], rows, weights)


def condition_weights(model: Model, mesh: Mesh, rate: Numbers) -> Numbers:
    """By piece and node, the weight of each of `whole_path.conditions`.

    It is discounted, or on the first node alone.
    """
    is_valued = whole_path.where(model, "is_valued")
    first = np.arange(np.shape(mesh.breaks)[-1] * mesh.nodes).reshape(-1, mesh.nodes, 1) == 0
    valued = rate * quadrature(mesh, rate)[..., None] if is_valued.any() else 0.0
    return xp.where(is_valued, valued, first)


def as_solved(model: Model, nodes: Nodes | np.ndarray, mesh: Mesh | None = None) -> Model:
    """The model with the values that these nodes give to the unknowns of the whole path.

    Productivity that is sought is among them if the nodes come with their `mesh`.
    """
    value = np.concatenate(nodes, -1) if isinstance(nodes, Nodes) else nodes
    if mesh is not None and seeks_productivity(model):
        model = productivity.with_productivity(model, mesh, value)
    return whole_path.with_values(model, value[0, 0, whole_path.places(model.layout)])


def valued(model: Model, mesh: Mesh, root: Root) -> Path:
    """The path through these nodes, with the values of its assets and its estimated error."""
    model = as_solved(model, root.value, mesh)
    grid, pieces = basis(mesh.nodes), mesh.pieces()
    points = np.concatenate([root.value, grid.to_between @ root.value], 1)
    times = pieces.time(np.append(grid.nodes, grid.between))
    found = Periods(model, times, pieces.middle[:, None]).node_values(
        points.reshape(times.size, -1)
    )
    found = NodeValues(*(each.reshape(*times.shape, *each.shape[1:]) for each in found))
    path = valued_path(model, mesh, root, found)
    return (
        market_values.revalued(model, path, found.paid) if model.layout.has_fixed_saving else path
    )


def guess_on(model: Model, mesh: Mesh, near: Path | None) -> np.ndarray:
    if near is not None:
        return np.concatenate(refine.resample(near, mesh), -1)
    point = steady.starting_point(model) * (mesh.held is None)
    guess = np.tile(point, (len(mesh.breaks), mesh.nodes, 1))
    if (given := model.growth.projections) is not None:
        places, levels = productivity.places(model), trend.listed(given, mesh.times)
        guess[..., places.get("mu", [])] += trend.log_weight(model.growth, levels)[..., None]
        if given.productivity is not None:
            terms = productivity.terms_on(model, mesh)(given.productivity.level)
            guess[..., places[trend.PRODUCTIVITY]] = terms
    return guess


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
    return require_saddle(model, steady.linearised(model, root.value[0]))


def is_saddle(found: SteadyState, model: Model) -> bool:
    """Whether there are as many stable roots as stocks."""
    return bool(np.isfinite(found.dynamics).all() and has_saddle_roots(model, found.dynamics))


def has_saddle_roots(model: Model, dynamics: Numbers) -> Numbers:
    """As `is_saddle`, for each of a stack of linearised laws of motion."""
    table = states(model.layout)
    slowest = _SLOWEST_STOCK if table.may_drift.any() else ZERO_ROOT
    return (np.linalg.eigvals(dynamics).real < -slowest).sum(-1) == len(table.stocks)


def require_saddle(model: Model, found: SteadyState) -> SteadyState:
    if is_saddle(found, model):
        return found
    point = np.concatenate([found.state, found.unknown])[None]
    check_unique(model, np.array([FAR_FUTURE]), point, np.zeros(1))
    raise SolveError(diagnosis.not_a_saddle(model, found))


def inside(nodes: int) -> list[int]:
    """Two nodes well inside a piece, or one in a short piece."""
    return [nodes // 4, 3 * nodes // 4] if nodes == NODES else [nodes // 2]


def check_path_unique(model: Model, path: Path) -> list[Alternatives]:
    """As `check_unique`, at dates inside each piece, since its ends may lie on a kink."""
    pieces, nodes = np.arange(len(path.error)), inside(path.mesh.nodes)
    if path.mesh.nodes < NODES:  # of many short pieces, every tenth and any that a corner changes
        cornered = path.corners[:, nodes[0]] < refine.AT_CORNER
        is_new = np.diff(cornered, axis=0, prepend=False).any(1)
        is_new |= np.isin(path.mesh.breaks, shock_dates(trend.at_constant_rates(model), 0.0))
        pieces = pieces[is_new | (pieces % 10 == 0) | (pieces == pieces[-1])]
    chosen = np.ix_(pieces, np.array(nodes))
    points, times = np.concatenate(path.nodes, -1)[chosen], np.asarray(path.mesh.times)[chosen]
    return check_unique(model, times.ravel(), points.reshape(times.size, -1), path.corners[chosen])


def check_unique(
    model: Model, times: np.ndarray, points: np.ndarray, margins: Numbers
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
