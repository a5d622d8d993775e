"""What risk does to prices and to welfare, against an economy without it."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from growth.economy.model import Model
from growth.economy.risk import long_run_shares, safe_payment, switching
from growth.solvers.dates import announcements
from growth.solvers.risk.equations import Problem
from growth.solvers.risk.forward import Distribution
from growth.solvers.risk.plans import Plan

_GAUSS = np.polynomial.legendre.leggauss(10)
_FORGOTTEN = 30  # time constants of discounting
# The effects whose average is an economy too. A market that is half open is not.
_MULTIPLIED = ("endowment", "productivity", "requirement", "unit_cost", "world_price", "quota")
_ADDED = ("tax", "fixed_charge", "foreign_saving", "has_quota")


class Premia(NamedTuple):
    """By asset, in the base year and the first regime, in the model's money."""

    price: np.ndarray  # by adding up expected payments, which checks the solved price
    at_safe_rate: np.ndarray
    spread: np.ndarray  # a year, over the safe rate


def premia(plan: Plan, distribution: Distribution) -> Premia:
    """Equation 33: each price beside its expected dividends, discounted as safe bonds are.

    `distribution` is the one that people expect under `plan`, with no later surprise.
    """
    model, risk, _ = plan.problem
    rate, dates, widths = float(model.growth.net_discount), [], []
    for span in (piece.span for piece in plan.pieces):
        fastest = np.abs(switching(model, risk, span.times, span.side)).max()
        length = min(span.end - span.start, _FORGOTTEN / rate)
        doubling = np.append(0, 2.0 ** np.arange(40) / max(fastest, rate, 0.2))
        breaks = span.start + np.append(doubling[doubling < length], length)
        dates.append(np.ravel([a + (b - a) * (1 + _GAUSS[0]) / 2 for a, b in pairwise(breaks)]))
        widths.append(np.outer(np.diff(breaks) / 2, _GAUSS[1]).ravel())
    cells, risky, safe = distribution.cells, [], []
    for piece, times in zip(plan.pieces, dates, strict=True):
        weights, lambda_ = distribution.at(times), np.exp(piece.log_lambda)[..., None]
        paid, dividend, expected_lambda = (
            np.einsum("dsn,dsna->da", weights, piece.span.interpolate(each, times))
            for each in (piece.paid, piece.paid / lambda_, lambda_)
        )
        risky.append(paid)
        safe.append(safe_payment(expected_lambda, dividend))
    times, first = np.concatenate(dates), cells.weights(0.0)[0] @ plan.pieces[0].log_lambda[0, 0]
    discount = (np.concatenate(widths) * np.exp(-rate * times - first))[:, None]
    price, flows = (discount * np.concatenate(risky)).sum(0), discount * np.concatenate(safe)
    spread = np.zeros(len(price))
    with np.errstate(all="ignore"):  # an asset that pays nothing has no premium
        for _ in range(8):  # Newton's method on the log of the price, which is nearly linear
            each = flows * np.exp(-times[:, None] * spread)
            spread = spread + np.log(each.sum(0) / price) * each.sum(0) / (times @ each)
    return Premia(price, flows.sum(0), spread)


def average_economy(problem: Problem) -> tuple[Model, np.ndarray] | None:
    """The economy that has for certain what the regimes give on average, and their shares of time.

    It is None where there is no such average: the odds or the regimes' own shocks have dates, a
    shock is a surprise, a market opens in some regimes only, or the first regime does not recur.
    """
    model, risk, _ = problem
    schedule: Any = model.schedule
    in_force = schedule.intensity != 0
    differs = in_force & (np.ptp(risk.holds, axis=0) > 0)

    def has_dates(effects: Any, rows: np.ndarray) -> bool:
        return bool(np.ptp(effects.level[rows], axis=1).any() or effects.slope[rows].any())

    shares = long_run_shares(switching(model, risk, np.zeros(1), 0.0)[0])
    if has_dates(risk.hazards, in_force[risk.hazards.shock]) or len(announcements(model)) > 1:
        return None
    if not 1e-9 < shares[0] < 1 - 1e-9:
        return None
    averaged = {}
    for name, effects in schedule.effects.items():
        rows, weight = np.flatnonzero(differs[effects.shock]), effects.weight.copy()
        holds = risk.holds[:, effects.shock[rows]]
        if len(rows) and name in _ADDED:
            weight[rows] *= (shares @ holds)[:, None]
        elif len(rows):
            if name not in _MULTIPLIED or has_dates(effects, rows):
                return None
            level = effects.level[rows, :1]
            mean = shares @ (1 + holds[..., None] * level * weight[rows]).prod(1)
            carrier = np.abs(level).argmax()  # one row carries the average of them all
            weight[rows] = 0
            weight[rows[carrier]] = (mean - 1) / (level[carrier, 0] or 1.0)
        averaged[name] = effects._replace(weight=weight)
    return model.with_schedule(effects=averaged), shares
