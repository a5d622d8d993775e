"""Many similar systems at once, by steps from shared Jacobians with Anderson's acceleration.

See Walker and Ni (2011), SIAM Journal on Numerical Analysis 49(4). This serves NumPy and JAX alike.
"""

from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from growth.arrays import Numbers, is_jax, largest_over, xp
from growth.numerics.linear import solve_each

EVERY = slice(None)
_MEMORY = 4  # earlier steps that the next one draws on
_MOST_STEPS = 30
_SHORTENINGS = 3
_PATIENCE = 3  # steps that a draw may take without halving its residuals
_ENOUGH_AT_ONCE = 0.7  # the share of guesses that, if they are roots, spare all a Jacobian
_LEFT_OVER = 0.1  # the share of draws that are cheaper to take up again than to wait for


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
    change: Numbers  # the latest that the shared Jacobians proposed
    target: Numbers  # and where that led
    changes: Numbers  # how the latest few differed, each from the one before
    targets: Numbers
    products: Numbers  # of each two `changes`


@np.errstate(all="ignore")
def anderson(systems: Systems, goal: float) -> tuple[Numbers, Numbers]:
    """Each draw's best point, and its largest residual."""
    guess, count = systems.guess, len(systems.guess)
    first = systems.residual(EVERY, guess)
    size = largest_over(first, 1)
    if not is_jax(guess) and (size <= goal).mean() > _ENOUGH_AT_ONCE:
        return guess, size
    shapes = [(count, _MEMORY, length) for length in (guess.shape[1], guess.shape[1], _MEMORY)]
    history = map((jnp if is_jax(guess) else np).zeros, shapes)
    now = _Iterate(guess, first, guess, size, np.zeros(count, int), guess, guess, *history)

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
    changes, targets, products = now.changes, now.targets, now.products
    if is_jax(value) or taken:
        # JAX reads the whole history, which starts with zeros.
        row, used = (taken - 1) % _MEMORY, slice(None if is_jax(value) else taken)
        differences = [change - now.change, target - now.target]
        if is_jax(value):
            differences = [xp.where(taken > 0, each, 0) for each in differences]
        changes, targets = map(partial(_put, np.s_[:, row]), (changes, targets), differences)
        own, wanted = (changes[:, used] @ each[..., None] for each in (differences[0], change))
        products = _put(np.s_[:, row, used], products, own[..., 0])
        products = _put(np.s_[:, used, row], products, own[..., 0])
        mixture = _least_squares(products[:, used, used], wanted)
        value = target - (mixture.mT @ targets[:, used])[:, 0]
    missed = systems.residual(draws, value)
    size = largest_over(missed, 1)
    is_better = size < now.least
    is_always_better = not is_jax(value) and is_better.all()
    return _Iterate(
        value,
        missed,
        value if is_always_better else xp.where(is_better[:, None], value, now.best),
        xp.minimum(size, now.least),
        xp.where(size < now.least / 2, 0, now.waited + 1),
        *(change, target, changes, targets, products),
    )


def _put(index: Any, array: Numbers, values: Numbers) -> Numbers:
    if is_jax(array):
        return array.at[index].set(values)
    array[index] = values
    return array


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
    if not is_jax(change) and -1 <= change.min() <= change.max() <= 1:
        return change
    return change / xp.maximum(largest_over(change / (1 + xp.abs(value)), 1), 1)[:, None]


def _least_squares(products: Numbers, wanted: Numbers) -> Numbers:
    """For each draw, a solution of these normal equations, though they be singular."""
    damping = 1e-12 * xp.diagonal(products, 0, 1, 2) + 1e-100
    return solve_each(products + damping[:, None] * np.eye(products.shape[1]), wanted)
