"""Fixed points of a few numbers, where each evaluation is costly."""

from collections.abc import Callable

import numpy as np

_MOST_STEPS = 60
_REMEMBERED = 8


def anderson(
    update: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    size: Callable[[np.ndarray, np.ndarray], float],
    is_allowed: Callable[[np.ndarray], bool] = lambda value: True,
) -> np.ndarray | None:
    """Iterate `update`, with Anderson's acceleration, until `size(value, change)` is at most 1.

    The result is the last value that `update` was given, or None if the iteration does not settle.
    A mixture of earlier steps is tried only if it `is_allowed`.
    """
    values, changes, value = [], [], start
    for _ in range(_MOST_STEPS):
        change = update(value) - value
        if not np.isfinite(change).all():
            return None
        if size(value, change) <= 1:
            return value
        values.append(value + change)
        changes.append(change)
        steps, turns = (np.diff(each[-_REMEMBERED:], axis=0).T for each in (values, changes))
        value = values[-1] - steps @ np.linalg.lstsq(turns, change, rcond=1e-10)[0]
        value = value if is_allowed(value) else values[-1]
    return None
