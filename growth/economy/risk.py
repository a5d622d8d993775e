"""Regimes that switch at random, and rights that are served in order of priority.

Within a period, a regime is the ordinary economy with the shocks that hold in it. These functions
are in NumPy, and carry complex numbers through as a value and its derivative.
"""

from typing import Any, NamedTuple

import numpy as np

from growth.arrays import Numbers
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
    knot = np.searchsorted(risk.knots, jump_side, "right") - 1
    profile = hazards.level[:, knot] + hazards.slope[:, knot] * (times[:, None] - risk.knots[knot])
    strength = np.asarray(model.schedule.intensity)[hazards.shock] * profile
    rates = risk.rates * (1 + strength[..., None, None] * hazards.weight).prod(1)
    return rates - rates.sum(-1, keepdims=True) * np.eye(len(risk.regimes))


def relative_jumps(generator: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """Each rate times the ratio, after its switch to before, of what `logs` is the log of.

    `logs` is by date, regime and node, and the result by date, regime, next regime and node.
    Summed over next regimes, it is the growth that switches are expected to bring.
    """
    return generator[..., None] * np.exp(logs[:, None] - logs[:, :, None])


def safe_rate(model: Model, growth: np.ndarray, jumps: np.ndarray) -> Numbers:
    """Equation 30: the safe rate of interest. The arguments are of `lambda`, as in `euler_gap`."""
    return np.asarray(model.growth.interest_rate) - growth - jumps.sum(2)


def delivery(model: Model, classes: Classes, available: Numbers) -> np.ndarray:
    """Equation 31: the share of its nominal volume that each class gets. `available` is by use."""
    amount = available[..., model.layout.resources[classes.holding]]
    filled = (amount - classes.ahead) / classes.share
    return np.where(filled.real < 0, 0.0, np.where(filled.real < 1, filled, 1.0))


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
