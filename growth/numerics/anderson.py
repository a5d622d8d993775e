"""Many similar systems at once, by steps from shared Jacobians with Anderson's acceleration.

See Walker and Ni (2011), SIAM Journal on Numerical Analysis 49(4). This serves NumPy and JAX alike.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from growth.arrays import Numbers, is_jax, largest_over, xp
from growth.numerics.linear import solve_each

_MEMORY = 5  # earlier steps that the next one draws on
_MOST_STEPS = 24
_SHORTENINGS = 3
_PATIENCE = 3  # steps that a draw may take without halving its residuals
_LEFT_OVER = 0.06  # the share of draws that are cheaper to take up again than to wait for


class Systems(NamedTuple):
    """The equations of some draws, which are the rows of each array."""

    residual: Callable[[Numbers], Numbers]
    step: Callable[[Numbers, Numbers], Numbers]  # at a point, what would mend its residuals
    guess: Numbers


class _Iterate(NamedTuple):
    """Each array is by draw."""

    value: Numbers
    residual: Numbers
    best: Numbers
    least: Numbers  # the largest residual at `best`
    waited: Numbers
    steps: tuple  # the latest changes that the shared Jacobians proposed
    targets: tuple  # and where those led


@np.errstate(all="ignore")
def anderson(systems: Systems, goal: float) -> tuple[Numbers, Numbers]:
    """Each draw's best point, and its largest residual."""
    residual, step, guess = systems
    is_traced = is_jax(guess)

    def advance(count: Numbers, now: _Iterate) -> _Iterate:
        change = _limited(step(now.value, now.residual), now.value)
        value = target = now.value + change
        if now.steps:
            is_real = (np.arange(len(now.steps))[::-1] < count)[:, None]
            by_step, by_target = (
                xp.stack([new - old for old in olds], 1)
                for new, olds in ((change, now.steps), (target, now.targets))
            )
            by_step = xp.where(is_real, by_step, 0) if is_traced else by_step
            value = target - (_least_squares(by_step, change).mT @ by_target)[:, 0]
        missed = residual(value)
        size = largest_over(missed, 1)
        return _Iterate(
            value,
            missed,
            xp.where((size < now.least)[:, None], value, now.best),
            xp.minimum(size, now.least),
            xp.where(size < now.least / 2, 0, now.waited + 1),
            (*now.steps, change)[-_MEMORY:],
            (*now.targets, target)[-_MEMORY:],
        )

    def goes_on(count: Numbers, now: _Iterate) -> Numbers:
        hopeful = (now.least > goal) & (now.waited < _PATIENCE)
        return (count < _MOST_STEPS) & (hopeful.mean() > _LEFT_OVER * (not is_traced))

    first, history = residual(guess), (xp.zeros_like(guess),) * (_MEMORY * is_traced)
    waited = np.zeros(len(guess), int)
    count, now = 0, _Iterate(guess, first, guess, largest_over(first, 1), waited, history, history)
    if is_traced:
        loop = jax.lax.while_loop
        _, now = loop(lambda c: goes_on(*c), lambda c: (c[0] + 1, advance(*c)), (count, now))
    while not is_traced and goes_on(count, now):
        count, now = count + 1, advance(count, now)
    return now.best, now.least


def damped_step(systems: Systems) -> tuple[np.ndarray, np.ndarray]:
    """As `anderson`, after one step, which is shortened for each draw until it helps.

    The shortest is taken even uphill, since it may cross a corner.
    """
    residual, step, value = systems
    missed = residual(value)
    change, before = _limited(step(value, missed), value), np.linalg.norm(missed, axis=1)
    for _ in range(_SHORTENINGS):
        missed = residual(trial := value + change)
        if not (is_worse := ~(np.linalg.norm(missed, axis=1) <= before)).any():
            break
        change[is_worse] /= 3
    return trial, largest_over(missed, 1)


def _limited(change: Numbers, value: Numbers) -> Numbers:
    """An unknown may move by 1, or double, in one step: most are logs."""
    return change / xp.maximum(largest_over(change / (1 + xp.abs(value)), 1), 1)[:, None]


def _least_squares(rows: Numbers, wanted: Numbers) -> Numbers:
    """For each draw, the mixture of its `rows` that is nearest to its row of `wanted`."""
    normal = rows @ rows.mT
    damping = 1e-12 * xp.diagonal(normal, 0, 1, 2) + 1e-100
    return solve_each(normal + damping[:, None] * np.eye(rows.shape[1]), rows @ wanted[..., None])
