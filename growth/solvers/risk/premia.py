"""What risk does to prices, against those of safe bonds."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from growth.economy.risk import safe_payment, switching
from growth.solvers.dates import FORGOTTEN
from growth.solvers.risk.forward import Distribution
from growth.solvers.risk.plans import ContingentPlan

_GAUSS = np.polynomial.legendre.leggauss(10)


class Premia(NamedTuple):
    """By asset, in the base year and the first regime, in the model's money."""

    price: np.ndarray  # by adding up expected payments, which checks the solved price
    at_safe_rate: np.ndarray
    spread: np.ndarray  # a year, over the safe rate


def premia(plan: ContingentPlan, distribution: Distribution) -> Premia:
    """Equation 33: each price beside its expected dividends, discounted as safe bonds are.

    `distribution` is the one that people expect under `plan`, with no later surprise.
    """
    model, risk, _ = plan.problem
    rate, dates, widths = float(model.growth.net_discount), [], []
    for span in (piece.span for piece in plan.pieces):
        fastest = np.abs(switching(model, risk, span.times, span.jump_side)).max()
        length = min(span.end - span.start, FORGOTTEN / rate)
        doubling = np.append(0, 2.0 ** np.arange(40) / max(fastest, rate, 0.2))
        breaks = span.start + np.append(doubling[doubling < length], length)
        dates.append(np.ravel([a + (b - a) * (1 + _GAUSS[0]) / 2 for a, b in pairwise(breaks)]))
        widths.append(np.outer(np.diff(breaks) / 2, _GAUSS[1]).ravel())
    risky, safe = [], []
    for piece, times in zip(plan.pieces, dates, strict=True):
        # The safe bond pays in consumer prices, so that no premium depends on the numeraire.
        weights, lambda_ = distribution.at(times), (np.exp(piece.log_lambda) * piece.cpi)[..., None]
        paid, dividend, expected_lambda = (
            np.einsum("dsn,dsna->da", weights, piece.span.interpolate(each, times))
            for each in (piece.paid, piece.paid / lambda_, lambda_)
        )
        risky.append(paid)
        safe.append(safe_payment(expected_lambda, dividend))
    times, first = np.concatenate(dates), distribution.first @ plan.pieces[0].log_lambda[0, 0]
    discount = (np.concatenate(widths) * np.exp(-rate * times - first))[:, None]
    price, flows = (discount * np.concatenate(risky)).sum(0), discount * np.concatenate(safe)
    spread = np.zeros(len(price))
    with np.errstate(all="ignore"):  # an asset that pays nothing has no premium
        for _ in range(8):  # Newton's method on the log of the price, which is nearly linear
            each = flows * np.exp(-times[:, None] * spread)
            spread = spread + np.log(each.sum(0) / price) * each.sum(0) / (times @ each)
    return Premia(price, flows.sum(0), spread)
