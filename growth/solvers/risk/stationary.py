"""Shadow values as functions of the stocks in each regime, once nothing depends on the date."""

from collections.abc import Callable

import jax
import numpy as np

from growth.economy.mechanism import at_rest
from growth.economy.model import Model
from growth.economy.risk import in_regime, long_run_shares, switching
from growth.errors import SolveError
from growth.numerics.cells import Cells
from growth.numerics.continuation import follow, from_guess
from growth.numerics.factorisation import Factorisation
from growth.numerics.grid import Grid
from growth.numerics.mesh import FAR_FUTURE
from growth.numerics.newton import RESIDUAL_TOLERANCE, Equations, Root, newton
from growth.solvers import diagnosis
from growth.solvers.paths import find_steady_state
from growth.solvers.programs import Periods
from growth.solvers.risk.collocation import Collocation
from growth.solvers.risk.equations import Regimes, RiskProblem, SolvedSpan, Span
from growth.solvers.search import search
from growth.solvers.steady import SteadyState, starting_point

LAST = Span(0.0)
_FEW_NODES = 5  # a polynomial of low degree can be extended towards a steady state outside it
_MARGIN = 0.05  # in log capital
_FAINT = 1e-3  # of a shock, which has already opened its markets


def anchor(problem: RiskProblem) -> tuple[int, SteadyState]:
    """The most common regime that would have a steady state if it lasted for ever, with that."""
    model, risk, _ = problem
    shares = long_run_shares(switching(model, risk, LAST.times, FAR_FUTURE)[0])
    failures = []
    for regime in np.argsort(-shares, kind="stable").tolist():
        try:
            own = at_rest(in_regime(model, risk, regime))
            return regime, find_steady_state(own, starting_point(model))
        except SolveError as error:
            failures.append(f"If the regime '{risk.regimes[regime]}' lasted for ever: {error}")
    raise SolveError(failures[0])


def first_solution(
    problem: RiskProblem, regime: int, steady: SteadyState, goal: float
) -> tuple[Cells, np.ndarray]:
    """A rough solution from the base year's capital to the steady state of one regime."""
    model, risk, _ = problem
    centre, (roots, vectors) = float(steady.state[0]), np.linalg.eig(steady.dynamics)
    stable = vectors[:, roots.real.argmin()].real

    def along_the_saddle_path(cells: Cells) -> np.ndarray:
        points = np.tile([steady.state[1], *steady.unknown], (len(cells.nodes), 1))
        points[:, 0] += stable[1] / stable[0] * (cells.nodes - centre)
        return np.tile(points, (1, len(risk.regimes), 1, 1))

    ends = np.array([min(centre, 0) - _MARGIN, max(centre, 0) + _MARGIN])
    cells = Cells(ends, _FEW_NODES)
    guess = along_the_saddle_path(cells)
    root = newton(Collocation(problem, Grid(cells), LAST, None).equations, guess, goal)
    if root.converged:
        return cells, root.value

    # Start beside the steady state with every regime alike, and draw them apart.
    near = centre + np.array([-_MARGIN, _MARGIN])

    def on_the_way(done: float) -> Equations:
        holds = risk.holds[regime] + max(done, _FAINT) * (risk.holds - risk.holds[regime])
        easier = RiskProblem(_smoothed(model), risk._replace(holds=holds), problem.classes)
        between = Cells(near + done * (ends - near), _FEW_NODES)
        return Collocation(easier, Grid(between), LAST, None).equations

    guess, reached = from_guess(on_the_way(0), along_the_saddle_path(Cells(near, _FEW_NODES)))
    if reached == 1:
        guess = follow(on_the_way, guess).value
    return cells, solved(problem, Grid(cells), LAST, None, guess, goal)


def _smoothed(model: Model) -> Model:
    return model.with_schedule(smoothing=np.float64(1e-4))


def solved(
    problem: RiskProblem,
    grid: Grid,
    span: Span,
    after: SolvedSpan | None,
    guess: np.ndarray,
    goal: float,
) -> np.ndarray:
    """The points of a span from a guess that is near, or a `SolveError` that names an equation."""

    def equations(model: Model) -> Equations:
        return Collocation(problem._replace(model=model), grid, span, after).equations

    root = newton(equations(problem.model), guess, goal, 12)
    if not root.converged:
        guess = in_equilibrium(problem, span.times, span.jump_side, grid.nodes, guess)
        root = search(equations, problem.model, guess, goal, is_near=True).root
    if not root.converged:
        raise _failure(problem, span.times, grid.nodes, root, diagnosis.worst_node(root.residual))
    return root.value


def moved(
    problem: RiskProblem, old: Cells, points: np.ndarray, new: Cells, goal: float
) -> np.ndarray:
    """The solution on other cells. If need be, their ends are drawn out little by little."""
    guess = old.extending(new.nodes) @ points
    try:
        return solved(problem, Grid(new), LAST, None, guess, goal)
    except SolveError:
        if len(old.edges) != len(new.edges) or np.array_equal(old.edges, new.edges):
            raise

    def on_the_way(done: float) -> Equations:
        cells = Cells(old.edges + done * (new.edges - old.edges), old.count)
        easier = problem._replace(model=_smoothed(problem.model))
        return Collocation(easier, Grid(cells), LAST, None).equations

    guess = follow(on_the_way, from_guess(on_the_way(0), points).value).value
    guess = Cells(new.edges, old.count).weights(new.nodes) @ guess
    return solved(problem, Grid(new), LAST, None, guess, goal)


def in_equilibrium(
    problem: RiskProblem,
    times: np.ndarray,
    jump_side: float,
    places: np.ndarray,
    points: np.ndarray,
) -> np.ndarray:
    """These points with each period solved at its stocks and their shadow values."""
    regimes, found = Regimes(problem, times, jump_side, places), points.copy()
    count, shape = regimes.count, (len(times), len(places), -1)
    for regime, model in enumerate(regimes.models):
        values, guess = np.split(points[:, regime].reshape(len(regimes.stocks), -1), [count], 1)
        given = _given(np.hstack([regimes.stocks, values]), times.repeat(len(places)), jump_side)
        root = search(given, model, guess).root
        if not root.converged:
            date, node = divmod(int(diagnosis.worst_node(root.residual)[0]), len(places))
            residual = np.zeros(points.shape)
            residual[:, regime, :, count:] = root.residual.reshape(shape)
            raise _failure(
                problem, times, places, root._replace(residual=residual), (date, regime, node)
            )
        found[:, regime, :, count:] = root.value.reshape(shape)
    return found


def settled(
    problem: RiskProblem, grid: Grid, piece: SolvedSpan, time: float, places: np.ndarray
) -> tuple[Regimes, np.ndarray]:
    """The points at one date, with each period solved at the interpolated shadow values."""
    span = piece.span
    points = span.interpolate(piece.points, [time])
    points = points.copy() if places is grid.nodes else grid.weights(places) @ points
    times = span.times if span.is_last else np.array([time])
    regimes = Regimes(problem, times, span.jump_side, places)
    residual = regimes.equations(points)[..., regimes.within]
    if not np.abs(residual.real).max() <= 10 * RESIDUAL_TOLERANCE:
        real = jax.tree.map(lambda a: a.real if np.iscomplexobj(a) else a, problem)
        points.real = in_equilibrium(real, times, span.jump_side, places.real, points.real)
        residual = regimes.equations(points)[..., regimes.within]
    if np.iscomplexobj(points):  # one Newton step carries the derivatives
        for regime, jacobian in enumerate(regimes.each("jacobians", points.real)):
            within = jacobian.block(regimes.within, regimes.within)
            factors = Factorisation(within._replace(data=within.data.real))
            change = factors.solve(residual[0, regime].imag[..., None])[..., 0]
            points[0, regime, :, regimes.count :] -= 1j * change
    return regimes, points


def _given(state: np.ndarray, times: np.ndarray, jump_side: float) -> Callable[[Model], Equations]:
    return lambda model: Periods(model, times, jump_side).given_states(state)


def _failure(
    problem: RiskProblem, times: np.ndarray, places: np.ndarray, root: Root, place: tuple[int, ...]
) -> SolveError:
    (date, regime, node), model = place, problem.model
    when = "the long run" if times[date] >= FAR_FUTURE else diagnosis.year(model, times[date])
    cause = diagnosis.worst(diagnosis.growth_labels(model)[places.shape[1] :], root.residual[place])
    return SolveError(
        f"In {when}, in the regime '{problem.risk.regimes[regime]}' and with "
        f"{np.exp(places[node, 0]):.3g} times the base year's capital, {cause}. Under risk there "
        "must be an equilibrium at every stock that a long spell of any regime might lead to. "
        "Each regime looks ahead to the others, so the cause may lie in another. Make the "
        "largest shocks milder, or raise the elasticities."
    )
