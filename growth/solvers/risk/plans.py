"""What people plan to do in every regime and at every stock, to a given accuracy.

The long run is solved first, and then each span of time before it, backward. That is collocation
in time as well as in capital. Unlike an ODE solver, it takes the periods' unknowns along in one
Newton's method, is stable however fast regimes switch, and has exact derivatives on its own mesh.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from growth.economy.exogenous import known_at
from growth.errors import SolveError
from growth.numerics.cells import Cells
from growth.numerics.grid import Grid
from growth.numerics.newton import newton
from growth.numerics.refine import AT_CORNER
from growth.solvers.dates import announcements
from growth.solvers.paths import residual_tolerance
from growth.solvers.risk import stationary
from growth.solvers.risk.collocation import Collocation
from growth.solvers.risk.dates import changing_dates
from growth.solvers.risk.equations import RiskProblem, SolvedSpan, Span, value_scale
from growth.solvers.risk.grid import NARROWEST, DriftsOut, finer, require_inside
from growth.solvers.risk.stationary import LAST
from growth.solvers.steady import SteadyState

_NODES, _DATES = 14, 10  # in a cell of capital, and in a span of time
_MOST_CELLS, _MOST_DATED_CELLS = 24, 6
_MOST_ROUNDS, _MOST_DATED_ROUNDS = 24, 3
_MOST_ATTEMPTS = 150  # at spans between two dates
_SHORTEST = 1e-4  # span, in years
_MOVING_KINK = 1e-4  # a kink that moves through the cells is not followed beyond this error


class ContingentPlan(NamedTuple):
    """What is planned from one announcement on, until the next comes as a surprise."""

    problem: RiskProblem  # as it is known then
    pieces: tuple[SolvedSpan, ...]  # in the order of time

    @property
    def start(self) -> float:
        return self.pieces[0].span.start

    def piece_at(self, time: float) -> SolvedSpan:
        return [piece for piece in self.pieces if piece.span.start <= time][-1]


class ContingentPlans(NamedTuple):
    grid: Grid
    plans: tuple[ContingentPlan, ...]
    steady: SteadyState  # of the most common regime, if it lasted for ever
    compared: float = np.inf  # the gap to a solution on fewer nodes, if one was needed
    coarse: "ContingentPlans | None" = None  # that solution, where there are two stocks
    extent: Grid | None = None  # and the ranges that both grids had to cover

    @property
    def start(self) -> np.ndarray:
        """The base year's place on the grid, as one row."""
        if (limits := self.plans[0].pieces[0].limits) is None:
            return np.zeros_like(self.grid.nodes[:1])
        return np.array([[0.0, -limits.least[0] / limits.width[0]]])

    @property
    def first(self) -> np.ndarray:
        """By node, the weights that interpolate to the `start`."""
        return self.grid.weights(self.start)[0]

    @property
    def pieces(self) -> list[SolvedSpan]:
        return [piece for plan in self.plans for piece in plan.pieces]

    @property
    def defect(self) -> float:
        """The error that the equations' failures between the nodes suggest."""
        return float(max(max(np.max(each.cell_error), each.time_error) for each in self.pieces))

    @property
    def error(self) -> float:
        return self.compared if self.grid.levels else min(self.defect, self.compared)


def as_known(problem: RiskProblem, date: float) -> RiskProblem:
    return problem._replace(model=known_at(problem.model, date))


def on_cells(
    problem: RiskProblem, tolerance: float, near: ContingentPlans | None = None
) -> ContingentPlans:
    """Every plan on one set of cells. Where there are kinks, the error may miss `tolerance`."""
    dates, goal = announcements(problem.model), residual_tolerance(tolerance)
    known = [as_known(problem, date) for date in dates]
    settled = [_long_run(each, tolerance, near) for each in known]
    several = [each.grid.cells for each in settled]
    cells = several[0] if len(several) == 1 else _common(several)
    breaks = [changing_dates(each, date) for each, date in zip(known, dates, strict=True)]
    if breaks == [[0.0]]:
        return settled[0]
    if len(cells.edges) > _MOST_DATED_CELLS + 1 and any(len(each) > 1 for each in breaks):
        cells = Cells(cells.edges, _NODES // 2)

    def plan(own: RiskProblem, last: ContingentPlans, dates: list[float]) -> ContingentPlan:
        points = stationary.moved(own, last.grid.cells, last.pieces[0].points, cells, goal)
        pieces = [checked(own, Grid(cells), Span(dates[-1]), None, points)]
        for start, _ in reversed(list(pairwise(dates))):
            pieces += _back_to(start, own, cells, pieces[-1], tolerance)
        return ContingentPlan(own, tuple(pieces[::-1]))

    rounds: list[ContingentPlans] = []
    while len(rounds) < _MOST_DATED_ROUNDS:
        try:
            found = ContingentPlans(
                Grid(cells), tuple(map(plan, known, settled, breaks)), settled[-1].steady
            )
        except DriftsOut as out:
            cells = out.grid.cells
            continue
        except SolveError:
            if not rounds:
                raise
            break
        moving = any(kink_moves(piece) for piece in found.pieces)
        if moving and rounds:
            found = found._replace(compared=_difference(rounds[-1], found))
        rounds.append(found)
        wanted = max(tolerance, _MOVING_KINK * moving)
        edges = finer(cells, found.pieces, wanted, _MOST_DATED_CELLS if moving else _MOST_CELLS)
        if edges is None or found.error <= wanted:
            break
        cells = Cells(edges, cells.count)
    return min(rounds, key=lambda each: each.error)


def on_same_grid(
    near: ContingentPlans, problem: RiskProblem, tolerance: float
) -> ContingentPlans | None:
    """The plans of a problem with the same dates, on the cells and spans of `near` if they suit."""
    grid, goal, plans = near.grid, residual_tolerance(tolerance), []
    for plan in near.plans:
        known, pieces = as_known(problem, plan.start), list[SolvedSpan]()
        for old in reversed(plan.pieces):
            after = pieces[-1] if pieces else None
            equations = Collocation(known, grid, old.span, after).equations
            if not (root := newton(equations, old.points, goal, 8)).converged:
                return None
            try:
                pieces.append(checked(known, grid, old.span, after, root.value))
            except DriftsOut:
                return None
        plans.append(ContingentPlan(known, tuple(pieces[::-1])))
    found = near._replace(plans=tuple(plans))
    if found.defect > (tolerance if near.defect <= tolerance else 1.5 * near.defect):
        return None
    return found._replace(steady=stationary.anchor(known)[1])


def _difference(coarse: ContingentPlans, fine: ContingentPlans) -> float:
    """The largest relative gap in values between two solutions, which bounds the finer's error.

    Where a kink moves through the cells, defects between the nodes overstate errors many times.
    """
    to_nodes, worst = fine.grid.weights(coarse.grid.nodes), 0.0
    for rough, plan in zip(coarse.plans, fine.plans, strict=True):
        for piece in plan.pieces:
            other = rough.piece_at(piece.span.start)
            values = to_nodes @ piece.values[0]
            gap = other.span.interpolate(other.values, piece.span.start) - values
            worst = max(worst, float(np.abs(gap / value_scale(plan.problem, values)).max()))
    return worst


def _common(several: Sequence[Cells]) -> Cells:
    every = np.concatenate([each.edges for each in several])
    inner = np.unique(np.concatenate([each.edges[1:-1] for each in several]))
    inner = inner[np.diff(inner, prepend=every.min()) > NARROWEST]
    return Cells(np.array([every.min(), *inner, every.max()]), _NODES)


def checked(
    problem: RiskProblem, grid: Grid, span: Span, after: SolvedSpan | None, points: np.ndarray
) -> SolvedSpan:
    """The valued piece, with its errors if capital is the one stock. None may leave the grid."""
    collocation = Collocation(problem, grid, span, after)
    piece = collocation.valued(points)
    require_inside(collocation, piece)
    return piece if grid.levels else collocation.with_errors(piece)


def _long_run(
    problem: RiskProblem, tolerance: float, near: ContingentPlans | None
) -> ContingentPlans:
    """The plan once nothing depends on the date, on cells that suit it."""
    goal, (regime, steady) = residual_tolerance(tolerance), stationary.anchor(problem)
    if near is not None and len((cells := near.grid.cells).edges) == 2:
        equations = Collocation(problem, near.grid, LAST, None).equations
        root = newton(equations, near.pieces[-1].points, goal, 6)
        with suppress(SolveError):
            if root.converged and cells.edges[0] < steady.state[0] < cells.edges[1]:
                return _refined(problem, cells, root.value, steady, tolerance)
    cells, points = stationary.first_solution(problem, regime, steady, goal)
    return _refined(problem, cells, points, steady, tolerance)


def _refined(
    problem: RiskProblem, cells: Cells, points: np.ndarray, steady: SteadyState, tolerance: float
) -> ContingentPlans:
    """Widen the cells until capital cannot leave them, and split them to meet the tolerance."""
    best, edges = None, None
    for _ in range(_MOST_ROUNDS):
        try:
            piece = checked(problem, grid := Grid(cells), LAST, None, points)
            found = ContingentPlans(grid, (ContingentPlan(problem, (piece,)),), steady)
        except DriftsOut as out:
            new = out.grid.cells
        else:
            best = found if best is None or found.error < best.error else best
            edges = cells.edges
            if cells.count == _NODES:
                edges = finer(cells, found.pieces, tolerance, _MOST_CELLS)
            if edges is None:
                break
            new = Cells(edges, _NODES)
        try:
            goal = residual_tolerance(tolerance)
            cells, points = new, stationary.moved(problem, cells, points, new, goal)
        except SolveError:
            if best is None:
                raise
            break
    if best is None:
        raise SolveError("No range of capital was found that holds it in every regime.")
    return best


def _back_to(
    start: float, problem: RiskProblem, cells: Cells, after: SolvedSpan, tolerance: float
) -> Iterator[SolvedSpan]:
    """Pieces from `after` back to `start`, each as long as its error allows."""
    goal, count = residual_tolerance(tolerance), _DATES if len(cells.edges) < 4 else _DATES - 3
    grid = Grid(cells)
    fastest = np.abs(Collocation(problem, grid, LAST, None).regimes.generator).max()
    end = after.span.start
    length, growth = max(3 / max(fastest, 0.2), (end - start) / 2 * (end - start > 200)), 3.0
    # The periods' unknowns may jump at a date, though marginal utility cannot.
    jump_side, attempts = (start + end) / 2, 0
    guess = stationary.in_equilibrium(
        problem, np.array([end]), jump_side, grid.nodes, after.points[:1]
    )
    while end > start:
        span = Span(start if end - start < 1.2 * length else end - length, end, count)
        length, attempts = end - span.start, attempts + 1
        try:
            points = stationary.solved(problem, grid, span, after, guess.repeat(count, 0), goal)
        except SolveError:
            if length < 0.1 or attempts > _MOST_ATTEMPTS:
                raise
            length /= 4
            continue
        piece = checked(problem, grid, span, after, points)
        wanted = tolerance
        if kink_moves(piece) or np.max(piece.cell_error) > 100 * tolerance:
            wanted = max(tolerance, min(np.max(piece.cell_error), _MOVING_KINK))
        scale = np.clip(0.85 * (wanted / max(piece.time_error, 1e-30)) ** (1 / count), 0.3, growth)
        if attempts > _MOST_ATTEMPTS or length < _SHORTEST:
            scale = max(scale, 1.5)
        elif piece.time_error > wanted:
            length, growth = length * min(scale, 0.7), 1.0
            continue
        yield piece
        growth = min(growth + 0.5, 3.0)
        after, guess, end, length = piece, points[:1], span.start, length * scale


def kink_moves(piece: SolvedSpan) -> bool:
    """Whether, at some node, a regime enters or leaves a corner as time passes."""
    inside = piece.corners < AT_CORNER
    return bool((inside != inside[0]).any())


def has_kinks(piece: SolvedSpan) -> bool:
    """Whether some regime enters or leaves a corner within the piece."""
    inside = piece.corners < AT_CORNER
    return bool((inside != inside[:1, :, :1]).any())
