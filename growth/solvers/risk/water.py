"""Plans on a grid of capital and a stock of water, with their error.

The equations are those of capital alone, with a second stock. But water's value has kinks that
polynomials cannot follow, so the same problem is solved on ever finer grids, each from the last.
The gap between the last two bounds the error, which is about a third of it.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from growth.economy.mechanism import at_rest
from growth.economy.reservoirs import LEAST_RENT, with_least_rent
from growth.economy.states import states
from growth.errors import SolveError
from growth.numerics.cells import Cells
from growth.numerics.continuation import follow
from growth.numerics.grid import Grid, Levels
from growth.numerics.mesh import FAR_FUTURE, basis
from growth.numerics.newton import Equations, OutOfWork, Root, limited_work, newton
from growth.solvers.dates import announcements
from growth.solvers.risk import stationary
from growth.solvers.risk.collocation import Collocation
from growth.solvers.risk.dates import changing_dates
from growth.solvers.risk.equations import (
    Regimes,
    RiskProblem,
    SolvedSpan,
    Span,
    value_scale,
)
from growth.solvers.risk.grid import DriftsOut
from growth.solvers.risk.plans import ContingentPlan, ContingentPlans, as_known, checked, on_cells
from growth.solvers.risk.stationary import LAST
from growth.solvers.spells import require_room
from growth.solvers.steady import SteadyState

# Each grid's levels of water, its nodes of capital where that stays close, and its dates in a span.
_GRIDS = ((11, 4, 2), (21, 5, 2), (41, 6, 3), (61, 8, 4), (121, 10, 4))
_USUAL = 3  # the same for every scenario if it will do, so that their errors cancel in a change
_ENOUGH, _ENOUGH_DATED = 1e-3, 3e-3  # errors that no finer grid is tried for
_GOAL, _ROUGH = 1e-10, 1e-6  # for residuals, at a solution and on the way to one
REPORTED_LEVELS = 21
_BRIEF, _BUSY = 0.02, 3.0  # years
_MARGIN = 0.05  # of a log
_MOST_WIDENINGS, _MOST_STEPS = 30, 60


def solve_plans(
    problem: RiskProblem, tolerance: float, near: ContingentPlans | None = None
) -> ContingentPlans:
    """Every plan on one grid. With a stock of water, or kinks, the error may miss `tolerance`."""
    if len(states(problem.model.layout).stocks) == 1:
        return on_cells(problem, tolerance, near)
    known = [as_known(problem, date) for date in announcements(problem.model)]
    if problem.model.layout.reservoirs:
        require_room(known[0].model)
    steady = stationary.anchor(known[-1])[1]
    extent = near.extent if near and near.extent else _first_extent(problem, steady)
    number, solved, widenings = 0, list[ContingentPlans](), 0
    while number < len(_GRIDS):
        try:
            near = _on(_grid(extent, number, near), _GRIDS[number][2], known, steady, near)
        except DriftsOut as out:
            if (widenings := widenings + 1) > _MOST_WIDENINGS:
                raise SolveError(
                    "No range of stocks was found that holds in every regime."
                ) from None
            extent = out.grid
            continue
        except SolveError:
            if number <= _USUAL:
                raise
            break
        if solved:
            coarse = solved[-1]._replace(coarse=None)
            near = near._replace(compared=_difference(coarse, near), coarse=coarse, extent=extent)
        solved.append(near)
        enough = _ENOUGH if len(near.pieces) == len(near.plans) else _ENOUGH_DATED
        if number >= _USUAL - 1 and near.error <= max(tolerance, enough * (number >= _USUAL)):
            break
        number += 1
    return solved[-1]


def _first_extent(problem: RiskProblem, steady: SteadyState) -> Grid:
    """From the base year's stocks to those of the steady state."""
    ends = np.sort([np.zeros(2), *np.add.outer([-_MARGIN, _MARGIN], steady.state[:2])], 0)[::2].T
    is_limited = bool(states(problem.model.layout).where(grid="limits").any())
    return Grid(Cells(ends[0]), Levels(np.arange(2.0) if is_limited else ends[1], 0, is_limited))


def _grid(extent: Grid, number: int, near: ContingentPlans | None) -> Grid:
    assert extent.levels is not None
    (count, nodes, _), edges = _GRIDS[number], extent.cells.edges
    nodes += int(min(number, _USUAL) * min(np.ptp(edges), 1.4))
    # Water's value has kinks in capital too, so the base year's is made a node.
    shares = basis(nodes).nodes
    widths = np.maximum(-edges[0] / (shares + 1e-300), edges[1] / (1 - shares + 1e-300))
    edges = widths.min() * (np.arange(2) - shares[widths.argmin()])
    levels = replace(extent.levels, count=count, shares=None)
    if near and near.grid.levels and not levels.is_limited:
        piece = near.pieces[-1]
        values = np.concatenate([piece.values[0], piece.points[0, ..., 1:2]], -1)
        values = values.reshape(len(values), *near.grid.shape, -1).swapaxes(0, 1)
        values = values / (np.abs(values).max((0, 1, 2)) + 0.1)
        levels = levels.suited_to(near.grid.levels, values.reshape(len(values), -1))
    return Grid(Cells(edges, nodes), levels)


def _on(
    grid: Grid,
    count: int,
    known: list[RiskProblem],
    steady: SteadyState,
    near: ContingentPlans | None,
) -> ContingentPlans:
    """The plans on one grid, with `count` dates in a span. May raise `DriftsOut`."""
    plans, moved = [], near and near.grid.weights(grid.nodes)
    for own, date in zip(known, announcements(known[-1].model), strict=True):
        dates = changing_dates(own, date)
        like = near and [plan for plan in near.plans if plan.start <= date][-1]
        points = _long_run(own, grid, like and moved @ like.pieces[-1].points, steady)
        pieces = [checked(own, grid, Span(dates[-1]), None, points)]
        waiting = list(_spans(dates, count, float(own.model.growth.net_discount)))[::-1]
        if grid.shape[0] == _GRIDS[-1][0]:  # finer in time too, at less cost than more dates
            waiting = [half for span in waiting for half in _halves(span, span.dates)]
        while waiting:
            span, after = waiting.pop(), pieces[-1]
            guess = after.points[:1].repeat(span.dates, 0)
            if like and grid.shape[0] > _GRIDS[0][0]:  # the same plan on a coarser grid
                guess = moved @ _during(like, span)
            if (found := _solved(own, grid, span, after, guess)) is not None:
                pieces.append(checked(own, grid, span, after, found))
            else:  # shorter steps of a lower order cannot overshoot as far
                waiting += _halves(span, max(span.dates - 1, 2))
        plans.append(ContingentPlan(own, tuple(pieces[::-1])))
    return ContingentPlans(grid, tuple(plans), steady)


def _halves(span: Span, later_dates: int) -> list[Span]:
    middle = (span.start + span.end) / 2
    return [Span(span.start, middle, span.dates), Span(middle, span.end, later_dates)]


def _during(plan: ContingentPlan, span: Span) -> np.ndarray:
    """A plan's points at the dates of a span."""
    pieces = map(plan.piece_at, np.minimum(span.times, span.end - 1e-9))
    every = zip(pieces, span.times, strict=True)
    return np.array([piece.span.interpolate(piece.points, time) for piece, time in every])


def _spans(dates: list[float], count: int, rate: float) -> Iterator[Span]:
    """Backward in time. Plans change fastest just before a date, but far ones count less."""
    for start, end in reversed(list(pairwise(dates))):
        length, date = 0.2 * np.exp(min(rate * end / 3, 10)), end
        if length < 1 and end - start > 3 * _BRIEF:  # one implicit step smooths a jump
            yield Span(end - _BRIEF, end, 2)
            end -= _BRIEF
        while end > start:
            length = min(length, max(8, end / 2))
            fewer = max(count - (length > 25) - (length > 100), 2)  # where little still changes
            span = Span(start if end - start < 1.3 * length else end - length, end, fewer)
            yield span
            # A reservoir fills or empties in the few years before a date, which takes short steps.
            end, length = span.start, length * (1.2 if date - span.start < _BUSY else 2.5)


def _first_guess(problem: RiskProblem, grid: Grid, steady: SteadyState) -> np.ndarray:
    """The steady state, with marginal utility on the saddle path of capital alone."""
    roots, vectors = np.linalg.eig(steady.dynamics[::2, ::2])
    stable = vectors[:, roots.real.argmin()].real
    point = np.append(steady.state[2:], steady.unknown)
    points = np.tile(point, (1, len(problem.risk.regimes), len(grid.nodes), 1))
    points[..., 0] += stable[1] / stable[0] * (grid.nodes[:, 0] - steady.state[0])
    if grid.limit.any():  # each regime's inflow is used as it comes, with a part of the stock
        resting = problem._replace(model=at_rest(problem.model))
        points = stationary.in_equilibrium(resting, LAST.times, FAR_FUTURE, grid.nodes, points)
        found = Regimes(resting, LAST.times, FAR_FUTURE, grid.nodes).snapshots(points)
        points[..., 1:2] = found.period.variables["reservoirs"].worth - 1
    return points


def _long_run(
    problem: RiskProblem, grid: Grid, guess: np.ndarray | None, steady: SteadyState
) -> np.ndarray:
    """The points once nothing depends on the date.

    Where Newton's method fails, an easier economy is solved first. Its corners are rounded off,
    and its water is never free.
    """

    def lasting(own: RiskProblem, guess: np.ndarray, steps: int) -> Root:
        return newton(Collocation(own, grid, LAST, None).equations, guess, _GOAL, steps)

    if guess is not None and (root := lasting(problem, guess, 6)).converged:
        return root.value
    if guess is None or grid.shape[0] == _GRIDS[0][0]:
        guess = _first_guess(_eased(problem, 0), grid, steady)
    guess = _put_off(_eased(problem, 0), grid, guess)
    if (root := lasting(problem, guess, 6)).converged:
        return root.value

    def on_the_way(done: float) -> Equations:
        return Collocation(_eased(problem, done), grid, LAST, None).equations

    return _at_last(problem, grid, LAST, None, follow(on_the_way, guess).value)


def _eased(problem: RiskProblem, done: float) -> RiskProblem:
    """From the easier economy at 0 to all but the problem's own at 1."""
    model = problem.model.with_schedule(smoothing=np.float64(10.0 ** (-4 - 9 * done)))
    if model.layout.reservoirs:
        model = with_least_rent(model, 0.03 ** (1 - done) * LEAST_RENT**done)
    return problem._replace(model=model)


def _put_off(problem: RiskProblem, grid: Grid, guess: np.ndarray) -> np.ndarray:
    """The long run, or as near as can be got, by putting off a last date in ever longer steps."""
    lasting = Collocation(problem, grid, LAST, None)
    guess = stationary.in_equilibrium(problem, LAST.times, FAR_FUTURE, grid.nodes, guess)
    limits = lasting.regimes.limits  # a small reservoir fills and empties in little time
    years = first = 0.25 * (min(2 * np.sqrt(limits.width[0]), 1) if limits else 1)
    for _ in range(_MOST_STEPS):
        span = Span(FAR_FUTURE, FAR_FUTURE + years, 2)
        equations = Collocation(problem, grid, span, lasting.valued(guess)).equations
        if (root := newton(equations, guess.repeat(2, 0), _ROUGH, 10)).converged:
            guess, years = root.value[:1], 3 * years
            if years < 10 * first:
                continue
            if (root := newton(lasting.equations, guess, _ROUGH, 6)).converged:
                return root.value
        elif (years := years / 4) < 1e-3 * first:
            break
    return guess


def _solved(
    problem: RiskProblem, grid: Grid, span: Span, after: SolvedSpan, guess: np.ndarray
) -> np.ndarray | None:
    """A span's points, or None if it should be split."""
    equations = Collocation(problem, grid, span, after).equations
    if (root := newton(equations, guess, _GOAL, 8)).converged:
        return root.value
    if span.dates > 2 and span.end - span.start > _BRIEF:
        return None
    # The periods' unknowns may jump at a date, though the shadow values cannot.
    guess = after.points[:1].repeat(span.dates, 0)
    guess = stationary.in_equilibrium(problem, span.times, span.jump_side, grid.nodes, guess)
    if (root := newton(equations, guess, _GOAL, 15)).converged:
        return root.value
    return (
        None if span.end - span.start > _BRIEF / 8 else _at_last(problem, grid, span, after, guess)
    )


def _at_last(
    problem: RiskProblem, grid: Grid, span: Span, after: SolvedSpan | None, guess: np.ndarray
) -> np.ndarray:
    """With corners rounded off on the way. Each step is costly, so only so many are tried."""
    try:
        with limited_work(max(_MOST_STEPS * guess.size, 1e6) * guess.shape[-1]):
            return stationary.solved(problem, grid, span, after, guess, _GOAL)
    except (OutOfWork, SolveError) as error:
        name = states(problem.model.layout).stock_names[1]
        text = (
            f"Under risk, no plan was found for the water in '{name}' at every stock. That happens "
            "where its users' demand hardly responds to its rent, or where a charge leaves none of "
            f"them any rent. Raise their elasticities, or lower the charge. {error}"
        )
        raise SolveError(text.strip()) from None


def _difference(coarse: ContingentPlans, fine: ContingentPlans) -> float:
    """The largest relative gap in what is reported where each plan starts, in any regime.

    That is prices at the base year's stocks, and rents and water's value by level of water. Later
    years have their own test.
    """
    assert fine.grid.levels is not None
    levels = fine.grid.levels.evenly(REPORTED_LEVELS)
    places = np.vstack([fine.start, np.column_stack([0 * levels, levels])])

    def results(solved: ContingentPlans, plan: ContingentPlan) -> tuple[np.ndarray, np.ndarray]:
        problem, piece = plan.problem, plan.pieces[0]
        regimes, points = stationary.settled(problem, solved.grid, piece, plan.start, places)
        rents = regimes.snapshots(points).indicators.rent[..., problem.model.layout.resources]
        stored = points[..., 1:2] + solved.grid.limit.any()  # a reservoir's is 0 in the SAM
        return solved.first @ piece.values[0], np.concatenate([rents, stored], -1)

    worst = 0.0
    for rough, plan in zip(coarse.plans, fine.plans, strict=True):
        (old, old_rents), (values, rents) = results(coarse, rough), results(fine, plan)
        prices = np.abs(old - values) / value_scale(plan.problem, values)
        worst = max(worst, prices.max(), (np.abs(old_rents - rents) / (np.abs(rents) + 0.1)).max())
    return float(worst)
