"""Sharing a shortage among the users of one priority, and among months.

A linear objective gives a whole permit to whoever has the smallest advantage in losses, returns or
timing. So the objective decides only how much water each priority gets, and how much is stored.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from hydrogrowth.basin.programme import Linear
from hydrogrowth.basin.thresholds import Thresholds, choose
from hydrogrowth.basin.ties import AT_BOUND, Face

_PARTS = 10  # of a permit, while it is decided which nodes are shut


def shared(
    linear: Linear,
    best: Face,
    aims: Sequence[np.ndarray],
    priority: np.ndarray,
    stored: np.ndarray | None,
    thresholds: Thresholds,
    shut: np.ndarray,
) -> Face:
    """The allocations in which each priority in turn, from the highest, shares its shortage.

    `best` are the best allocations by the `aims`, with these thresholds `shut`. `priority` is that
    of each variable that is a delivery, and `stored` marks storage, if sharing may not lower it.
    """
    permit, face = linear.upper, best
    linear = replace(linear, lower=linear.lower.copy(), upper=linear.upper.copy())
    for level in np.unique(priority[priority > 0])[::-1]:
        mine = (priority == level) & (permit > 0)
        size = np.where(mine, permit, 0)
        face.prefer(mine.astype(float))
        if (face.x < size - AT_BOUND).any():
            # Sharing takes no more water from lower priorities than the objective gave this one.
            kept = [-1.0 * mine] * bool(((priority > 0) & (priority < level)).any())
            kept += [] if stored is None else [stored]
            sums = sparse.csr_array(np.reshape(kept, (-1, len(size))))
            x, shut = _spread(linear.at_least(sums, sums @ face.x), face.x, size, thresholds, shut)
            # Nobody gets less than this share, and any water that it leaves follows the aims.
            linear.lower[mine] = np.clip(x, linear.lower, linear.upper)[mine]
            face = Face.around(thresholds.imposed(linear, shut), x)
            for aim in aims:
                face.prefer(aim)
            face.share_equally(size)
        face.hold(mine)
        linear.lower[mine] = linear.upper[mine] = face.x[mine]
    return face


def _spread(
    linear: Linear, x: np.ndarray, size: np.ndarray, thresholds: Thresholds, shut: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From `x`, the allocation with the least sum of `(size - x)^2 / size`, and its shut nodes."""
    count = len(x)
    x, size = (np.pad(each, (0, len(linear.worth) - count)) for each in (x, size))
    if (thresholds.floor < thresholds.level).any():
        coarse = _in_parts(linear, size)
        choice = choose(coarse, thresholds, shut)
        if choice and (solved := Face.optimal(thresholds.imposed(coarse, choice.shut))):
            x, shut = solved[0].x[: len(x)], choice.shut
    face = Face.around(thresholds.imposed(linear, shut), x)
    face.share_equally(size)
    return face.x[:count], shut


def _in_parts(linear: Linear, size: np.ndarray) -> Linear:
    """The programme whose objective is that sum of squares, in straight pieces."""
    chosen = np.flatnonzero(size)
    picked = sparse.eye_array(len(size), format="csr")[chosen]
    linear = replace(linear, worth=0 * size).at_least(picked, np.zeros(len(chosen)))
    rows = linear.matrix[:, len(size) :]
    slopes = 1 - (np.arange(_PARTS) + 0.5) / _PARTS
    return linear.with_columns(
        sparse.hstack([rows] * _PARTS),
        np.repeat(slopes, len(chosen)),
        np.tile(size[chosen] / _PARTS, _PARTS),
    )
