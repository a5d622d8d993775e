"""Many similar systems at once, by steps from shared Jacobians with Anderson's acceleration.

See Walker and Ni (2011), SIAM Journal on Numerical Analysis 49(4). This serves NumPy and JAX alike.
"""

from collections.abc import Callable
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np

from growth.arrays import Numbers, is_jax, largest_over, xp
from growth.numerics.linear import solve_each

EVERY = slice(None)
_MEMORY = 5  # earlier steps that the next one draws on
_MOST_STEPS = 30
_SHORTENINGS = 3
_PATIENCE = 3  # steps that a draw may take without halving its residuals
_LEFT_OVER = 0.04  # the share of draws that are cheaper to take up again than to wait for


class Systems(NamedTuple):
    """The equations of some draws, which are the rows of each array.

    The first argument of each function says which draws the others are for: `EVERY`, or an index.
    """

    residual: Callable[[Any, Numbers], Numbers]
    step: Callable[[Any, Numbers, Numbers], Numbers]  # at a point, what would mend its residuals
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
    guess, count = systems.guess, len(systems.guess)
    first, history = (
        systems.residual(EVERY, guess),
        (xp.zeros_like(guess),) if is_jax(guess) else (),
    )
    history *= _MEMORY
    now = _Iterate(
        guess, first, guess, largest_over(first, 1), np.zeros(count, int), history, history
    )

    def is_going(now: _Iterate) -> Numbers:
        return (now.least > goal) & (now.waited < _PATIENCE)

    if is_jax(guess):
        _, now = jax.lax.while_loop(
            lambda each: (each[0] < _MOST_STEPS) & is_going(each[1]).any(),
            lambda each: (each[0] + 1, _advance(systems, EVERY, *each)),
            (0, now),
        )
        return now.best, now.least

    best, least, draws = guess.copy(), now.least.copy(), np.arange(count)
    for taken in range(_MOST_STEPS):
        if (going := is_going(now)).sum() <= _LEFT_OVER * count:
            break
        if going.mean() < 0.8:  # draws leave as they are solved
            best[draws], least[draws] = now.best, now.least
            draws, now = draws[going], jax.tree.map(itemgetter(going), now)
        now = _advance(systems, EVERY if len(draws) == count else draws, taken, now)
    best[draws], least[draws] = now.best, now.least
    return best, least


def _advance(systems: Systems, draws: Any, taken: Numbers, now: _Iterate) -> _Iterate:
    change = _limited(systems.step(draws, now.value, now.residual), now.value)
    value = target = now.value + change
    if now.steps:
        by_step, by_target = (
            xp.stack([new - old for old in olds], 1)
            for new, olds in ((change, now.steps), (target, now.targets))
        )
        if is_jax(by_step):  # whose history has a fixed length, and starts with zeros
            by_step = xp.where((np.arange(_MEMORY)[::-1] < taken)[:, None], by_step, 0)
        value = target - (_least_squares(by_step, change).mT @ by_target)[:, 0]
    missed = systems.residual(draws, value)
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


def damped_step(systems: Systems) -> tuple[np.ndarray, np.ndarray]:
    """As `anderson`, after one step, which is shortened for each draw until it helps.

    The shortest is taken even uphill, since it may cross a corner.
    """
    residual, step, value = systems
    missed, draws = residual(EVERY, value), np.arange(len(value))
    change, before = _limited(step(EVERY, value, missed), value), np.linalg.norm(missed, axis=1)
    trial = value.copy()
    for _ in range(_SHORTENINGS):
        trial[draws] = value[draws] + change[draws]
        missed[draws] = residual(draws, trial[draws])
        if not len(draws := np.flatnonzero(~(np.linalg.norm(missed, axis=1) <= before))):
            break
        change /= 3
    return trial, largest_over(missed, 1)


def _limited(change: Numbers, value: Numbers) -> Numbers:
    """An unknown may move by 1, or double, in one step: most are logs."""
    return change / xp.maximum(largest_over(change / (1 + xp.abs(value)), 1), 1)[:, None]


def _least_squares(rows: Numbers, wanted: Numbers) -> Numbers:
    """For each draw, the mixture of its `rows` that is nearest to its row of `wanted`."""
    normal = rows @ rows.mT
    damping = 1e-12 * xp.diagonal(normal, 0, 1, 2) + 1e-100
    return solve_each(normal + damping[:, None] * np.eye(rows.shape[1]), rows @ wanted[..., None])
