"""Regimes that switch at random, and rights that are served in order of priority.

Within a period, a regime is the ordinary economy with the shocks that hold in it. These functions
carry complex numbers through as a value and its derivative.
"""

from typing import Any, NamedTuple

import numpy as np

from growth.arrays import Numbers, xp
from growth.economy.model import Effects, Model


class Classes(NamedTuple):
    """A row for each class of each holding that has classes."""

    holding: np.ndarray  # its place in `layout.resources`
    ahead: np.ndarray  # the volume of the classes that are served before it
    share: np.ndarray  # its own volume. Both are shares of the holding's base-year use


class Risk(NamedTuple):
    """The Markov chain of regimes. The first holds in the base year."""

    regimes: tuple[str, ...]
    rates: np.ndarray  # a year, from the row's regime to the column's
    holds: np.ndarray  # by regime and shock
    knots: np.ndarray  # of the hazards, in years from the base year
    hazards: Effects  # each weight is a matrix like `rates`


def in_regime(model: Model, risk: Risk, regime: int) -> Model:
    """The economy with just the shocks that hold in this regime."""
    return model.with_schedule(intensity=model.schedule.intensity * risk.holds[regime])


def switching(model: Model, risk: Risk, times: np.ndarray, jump_side: float) -> np.ndarray:
    """Equation 26: the chain's generator at each date. At a jump, `jump_side` picks the side."""
    hazards: Any = risk.hazards
    knot = (risk.knots <= jump_side).sum() - 1
    level, slope, start = (
        xp.take(each, knot, -1, mode="clip") for each in (hazards.level, hazards.slope, risk.knots)
    )
    strength = model.schedule.intensity[hazards.shock] * (level + slope * (times[:, None] - start))
    rates = risk.rates * np.ones((len(times), 1, 1))
    for hazard, weight in enumerate(hazards.weight):
        rates = rates * (1 + strength[:, hazard, None, None] * weight)
    return rates - rates.sum(-1, keepdims=True) * np.eye(len(risk.rates))


def relative_jumps(generator: Numbers, logs: Numbers) -> Numbers:
    """Each rate times the ratio, after its switch to before, of what `logs` is the log of.

    `logs` ends in regime and node, and the result in regime, next regime and node.
    Summed over next regimes, it is the growth that switches are expected to bring.
    """
    return generator[..., None] * xp.exp(logs[..., None, :, :] - logs[..., None, :])


def safe_rate(steady_rate: Numbers, growth: Numbers, jumps: Numbers) -> Numbers:
    """Equation 30: the safe rate of interest, from the `growth` and the `jumps` of `lambda`."""
    return steady_rate - growth - jumps.sum(-2)


def delivery(model: Model, classes: Classes, available: Numbers) -> np.ndarray:
    """Equation 31: the share of its nominal volume that each class gets. `available` is by use."""
    amount = available[..., model.layout.resources[classes.holding]]
    filled = (amount - classes.ahead) / classes.share
    return xp.where(filled.real < 0, 0.0, xp.where(filled.real < 1, filled, 1.0))


def expectation(weights: np.ndarray, results: np.ndarray) -> np.ndarray:
    """Equation 32: the mean of results by regime and node, with the weights that its date gives."""
    return np.tensordot(weights, results, weights.ndim)


def safe_payment(lambda_: np.ndarray, dividend: np.ndarray) -> np.ndarray:
    """Equation 33: the utility of a sure dividend. Both are expectations, in consumer prices."""
    return lambda_ * dividend


def long_run_shares(generator: np.ndarray, odds: np.ndarray | None = None) -> np.ndarray:
    """The share of time in each regime in the long run, from these `odds` or the first regime."""
    count = len(generator)
    chance = np.eye(count) + generator / max(2 * np.abs(generator).max(), 1e-300)
    for _ in range(80):
        chance = chance @ chance
        chance /= chance.sum(1, keepdims=True)
    return chance[0] if odds is None else odds @ chance
