"""What an appraisal needs under risk: expected flows, and the worth of small changes."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import jax
import numpy as np

from growth.arrays import COMPLEX_STEP
from growth.economy import valuation
from growth.economy.risk import switching
from growth.risk import RiskSolution, responses
from growth.social import money_for_utility
from growth.solvers.risk.equations import Regimes, RiskProblem, SolvedSpan
from growth.solvers.risk.forward import in_force
from growth.solvers.sampling import FIRST_STRETCH, Comparison, dates_and_weights

_IMPOSSIBLE = 1e-12  # a chance


def compare_regimes(baseline: RiskSolution, solution: RiskSolution) -> Comparison:
    """Both by date and regime, each averaged over the capital that it may have by then.

    The averages are weighted by marginal utility, so the present value of any one flow is exact.
    That of a product of two leaves out how they vary together with capital within a regime.
    """
    times, weights = _quadrature(baseline, solution)
    (price, before), (_, after) = _by_regime(baseline, times), _by_regime(solution, times)
    own = solution.model.schedule.intensity - baseline.model.schedule.intensity
    holds = solution.problem.risk.holds
    discount = weights[:, None] * price * np.exp(-baseline.at().period.log_marginal_utility)
    intensity = np.tile(own * holds, (len(times), 1))
    return Comparison(times.repeat(len(holds)), discount.ravel(), before, after, intensity)


def changes_odds(baseline: RiskSolution, solution: RiskSolution) -> bool:
    """Whether the scenario has a hazard of its own."""
    own = solution.model.schedule.intensity - baseline.model.schedule.intensity
    return bool(own[solution.problem.risk.hazards.shock].any())


def worth_of_odds(baseline: RiskSolution, solution: RiskSolution) -> float:
    """The scenario's hazards at baseline prices, as a present value in the model's money.

    Each switch that they add is worth the change that it makes to the baseline's expected utility.
    """
    times, weights = _quadrature(baseline, solution)
    chances, gain = baseline.distribution.at(times), 0.0
    for problem, piece, inside in _lived(baseline, times):
        added = [
            switching(solution.model, problem.risk, np.array([time]), time)[0]
            - switching(baseline.model, problem.risk, np.array([time]), time)[0]
            for time in times[inside]
        ]
        utility = baseline.utility(piece.span.interpolate(piece.values, times[inside]))
        rises = np.einsum("dst,dtnh->dsnh", added, utility)
        gain = gain + np.einsum("d,dsn,dsnh->h", weights[inside], chances[inside], rises)
    return float(money_for_utility(baseline.model, baseline.at().period) @ gain)


def social_prices(solution: RiskSolution) -> np.ndarray:
    """As `growth.social.social_prices`, for a unit that is delivered in every regime."""
    model = solution.model
    held, unit = model.layout.resources, np.eye(len(model.layout.uses))
    first = solution.before_surprises()
    more = [first.model.with_schedule(extra=1j * COMPLEX_STEP * unit[use]) for use in held]
    moved = responses(first, [first.problem._replace(model=each) for each in more])
    gains = np.array([each.expected_utility.imag / COMPLEX_STEP for each in moved])
    return gains @ money_for_utility(model, solution.at().period) / model.factors.payment[held]


def _quadrature(*solutions: RiskSolution) -> tuple[np.ndarray, np.ndarray]:
    """After each change, the odds of the regimes move as fast as the fastest switch."""
    fastest = max(
        np.abs(switching(problem.model, problem.risk, piece.span.times, piece.span.jump_side)).max()
        for each in solutions
        for problem, pieces in each.solved.plans
        for piece in pieces
    )
    breaks = np.concatenate([each.dates for each in solutions])
    rate = float(solutions[0].model.growth.net_discount)
    return dates_and_weights(rate, breaks, FIRST_STRETCH / max(2 * fastest, 1))


def _lived(
    solution: RiskSolution, times: np.ndarray
) -> Iterator[tuple[RiskProblem, SolvedSpan, np.ndarray]]:
    """Each span that people live through, as they know it, with those of `times` that it holds."""
    for plan, piece, end in in_force(solution.solved.plans):
        if (inside := (piece.span.start <= times) & (times < end)).any():
            yield plan.problem, piece, inside


def _by_regime(solution: RiskSolution, times: np.ndarray) -> tuple[np.ndarray, Any]:
    """By date and regime: its chance times its mean marginal utility, and the mean snapshots."""
    chances, assets = solution.distribution.at(times), valuation.assets(solution.model.layout)
    prices, found = [], []
    for problem, piece, inside in _lived(solution, times):
        span = piece.span
        dates, to_times = times[inside], None
        if span.is_last or solution.solved.grid.levels:  # whose periods are too many for each time
            dates, to_times = span.times, span.interpolate(np.eye(span.dates), dates)
        points, values = (span.interpolate(each, dates) for each in (piece.points, piece.values))
        regimes = Regimes(problem, dates, span.jump_side, solution.solved.grid.nodes)
        states = regimes.snapshots(points, values[..., : sum(assets.values())])
        log_lambda = states.period.log_marginal_utility
        if to_times is not None:
            log_lambda = np.tensordot(to_times, log_lambda, 1)
        weights = chances[inside] * np.exp(log_lambda)
        prices.append(weights.sum(-1))
        is_possible = chances[inside].sum(-1, keepdims=True) > _IMPOSSIBLE
        weights = np.where(is_possible, weights, solution.solved.first)
        shares = weights / weights.sum(-1, keepdims=True)
        found.append(jax.tree.map(partial(_mean, shares, to_times), states))
    return np.concatenate(prices), jax.tree.map(lambda *each: np.concatenate(each), *found)


def _mean(shares: np.ndarray, to_times: np.ndarray | None, values: np.ndarray) -> np.ndarray:
    """Over the nodes, and from the first, so that what no stock moves stays exact.

    `to_times` interpolates from the dates of `values` to those of `shares`, if they differ.
    """
    dates, regimes, nodes = shares.shape
    flat = values.reshape(len(values), regimes, nodes, -1).astype(float)
    if to_times is None:
        mean = flat[:, :, :1] + shares[:, :, None] @ (flat - flat[:, :, :1])
    else:
        first = flat[:1, :, :1]
        mean = first + sum(
            weight[:, None, None, None] * (shares[:, :, None] @ (each - first))
            for weight, each in zip(to_times.T, flat, strict=True)
        )
    return mean.reshape(dates * regimes, *values.shape[3:])
