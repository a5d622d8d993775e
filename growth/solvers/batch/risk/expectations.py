"""What many draws under risk are expected to give at the reported dates."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from growth.arrays import Numbers, largest_over, xp
from growth.economy.valuation import own_utility
from growth.numerics.cells import carried, row_norm
from growth.numerics.tape.batched import Batched
from growth.numerics.transport import Transport
from growth.solvers.batch.draws import SETTLED
from growth.solvers.batch.problem import Results
from growth.solvers.batch.risk.regimes import DrawnCollocation
from growth.solvers.risk.equations import SolvedSpan, Span, over_dates
from growth.solvers.risk.forward import carrying
from growth.solvers.snapshots import NEAR


class ForwardStep(NamedTuple):
    """One of the steps that carry the odds forward, as a template has planned it."""

    piece: int  # among those of all the plans
    span: Span
    end: float
    fastest: float  # the `speed` up to which it is accurate


class ValuedSpan(NamedTuple):
    equations: DrawnCollocation
    solved: SolvedSpan


def speed(piece: ValuedSpan) -> Numbers:
    """By draw, how fast the odds can move."""
    if (span := piece.solved.span).is_last:
        return row_norm(_carrying(piece, span).generator())
    return largest_over(piece.equations.regimes.generator, (1, 2, 3))


def _carrying(piece: ValuedSpan, step: Span) -> Transport:
    (equations, solved), times = piece, step.times
    rates = equations.drawn.generator(times, solved.span.jump_side)
    drift = over_dates(solved.span.weights(times), solved.drift)
    return carrying(equations.grid, step, drift, rates)


def odds(pieces: list[ValuedSpan], steps: list[ForwardStep], times: np.ndarray) -> Numbers:
    """As `Distribution.at`, with a first axis of draws. `times` rise."""
    draws, _, *shape = pieces[0].solved.log_lambda.shape
    first = np.eye(shape[0], 1) * pieces[0].equations.to_start
    now, found = first.reshape(draws, -1), []
    for place, span, end, fastest in (step for step in steps if step.span.start <= times[-1]):
        wanted = times[(span.start <= times) & (times < end)]
        dates, change = (
            np.append(wanted, end) if end < np.inf else wanted,
            _carrying(pieces[place], span),
        )
        if span.is_last:
            later = carried(now, change.generator(), dates - span.start, fastest)
        else:
            right = (now[:, None] * np.eye(span.dates, 1)).reshape(change.local.shape)
            later = change.solver(0, is_transposed=True)(right).reshape(draws, span.dates, -1)
            later = span.weights(dates) @ later
        found.append(later[:, : len(wanted)])
        now = later[:, -1]
    return xp.concatenate(found, 1).reshape(draws, len(times), *shape)


def expected(
    plans: list[list[ValuedSpan]], steps: list[ForwardStep], times: np.ndarray
) -> tuple[Numbers, Results]:
    """Whether each draw's dates are equilibria, and its results. The first of `times` is 0."""
    pieces = [piece for plan in plans for piece in plan]
    news = np.array([plan[0].solved.span.start for plan in plans[1:]])
    every = np.union1d(times, news)
    weights = odds(pieces, steps, every)
    is_settled, results = _in_the_base_year(pieces[0])
    found = [results[""]]
    for place, (equations, solved) in enumerate(pieces):
        end = max((step.end for step in steps if step.piece == place), default=0)
        if len(dates := times[1:][(solved.span.start <= times[1:]) & (times[1:] < end)]):
            programs = equations.drawn.programs
            is_near, (table, missed) = _states(pieces[place], dates, programs.later_results)
            is_settled &= is_near & (largest_over(missed, (1, 2, 3)) <= SETTLED)
            own = weights[:, np.searchsorted(every, dates)]
            flat = table.reshape(*own.shape[:2], -1, table.shape[-1])
            found.append((own.reshape(*own.shape[:2], 1, -1) @ flat)[:, :, 0])
    utility = _utility(plans, weights[:, np.searchsorted(every, news)])
    drawn = pieces[0].equations.drawn
    lifetime = drawn.programs.lifetime(**drawn.given, utility=utility)
    return is_settled, results | {"": xp.concatenate(found, 1), "lifetime": lifetime[:, 0]}


def _in_the_base_year(piece: ValuedSpan) -> tuple[Numbers, Results]:
    """With the prices of assets and of classes, in the first regime and at its own capital."""
    equations, solved = piece
    program, count = equations.drawn.programs.first_results, len(equations.problem.classes.share)
    is_near, (results, log_lambda, missed) = _states(piece, np.zeros(1), program, at_start=True)
    values = equations.to_start @ solved.values[:, 0, 0]
    prices = values[..., values.shape[-1] - count :] * xp.exp(-log_lambda[:, 0, 0, :, None])
    handed_on = equations.drawn.programs.handed_on(
        **equations.drawn.given, values=values[..., : values.shape[-1] - count]
    )
    first = {name: each[:, :, 0, 0] for name, each in results.items()}
    first["for_scenarios"] = handed_on[:, 0]
    return is_near & (largest_over(missed, (1, 2, 3)) <= SETTLED), first | {"class_prices": prices}


def _states(
    piece: ValuedSpan, times: np.ndarray, program: Batched, at_start: bool = False
) -> tuple[Numbers, Any]:
    """As `RiskSolution.states`: whether one Newton step was enough, and the program's results."""
    equations, solved = piece
    span, grid, is_near = solved.span, equations.grid, np.ones(len(solved.points), bool)
    places = equations.drawn.start[:, None, None, None] if at_start else grid.nodes
    regimes = equations.regimes_at(span.times.repeat(len(times)) if span.is_last else times, places)
    points, values, interest = (
        over_dates(
            span.weights(times), equations.to_start[:, None, None] @ each if at_start else each
        )
        for each in (solved.points, solved.values, solved.interest[..., None])
    )
    if at_start or not span.is_last:
        residual = regimes.equations(points)[..., regimes.within]
        change = regimes.linearised(points)[1](residual[..., None])[..., 0]
        points = points - xp.pad(change, [(0, 0)] * 4 + [(regimes.count, 0)])
        is_near = largest_over(residual, (1, 2, 3, 4)) <= NEAR
    date = np.broadcast_to(times[:, None, None, None], (1, *regimes.shape[1:], 1))
    return is_near, regimes.at(program, points, values=values, interest=interest, date=date)


def _utility(plans: list[list[ValuedSpan]], weights: Numbers) -> Numbers:
    """As `RiskSolution.expected_utility`. `weights` are the odds at each surprise."""
    equations, first = plans[0][0]
    place = own_utility(equations.problem.model.layout)
    utility = (equations.to_start @ first.values[:, 0, 0])[..., place]
    for number, (planned, ((_, new), *_)) in enumerate(pairwise(plans)):
        date = new.span.start
        old = [each.solved for each in planned if each.solved.span.start <= date][-1]
        before = over_dates(old.span.weights([date]), old.values)
        revision = weights[:, number, ..., None] * (new.values[:, 0] - before[:, 0])[..., place]
        discount = xp.exp(-equations.drawn.rates.net_discount * date)
        utility = utility + (discount[:, None] * revision.sum((1, 2)))[:, None]
    return utility
