"""The dates at which a scenario changes, in years from the base year. Not for `jit`."""

import numpy as np

from growth.economy.model import Model

MOST_DATES = 300
LAST_REPORTED = 1000  # years
FORGOTTEN = 30  # time constants of discounting or of decay, after which 1e-13 is left


def shock_dates(model: Model, start: float) -> list[float]:
    """`start`, and each later date at which a shock that is in force jumps or bends."""
    schedule = model.schedule
    knots, in_force = np.asarray(schedule.knots), np.asarray(schedule.intensity) != 0
    changes = np.zeros(len(knots) - 1, bool)
    for each in schedule.effects.values():
        level, slope = np.asarray(each.level), np.asarray(each.slope)
        reached = level[:, :-1] + slope[:, :-1] * np.diff(knots)
        bends = (np.abs(level[:, 1:] - reached) > 1e-13) | (np.diff(slope) != 0)
        changes |= bends[in_force[np.asarray(each.shock)]].any(0)
    return [start, *(float(knot) for knot in knots[1:][changes] if knot > start)]


def announcements(model: Model) -> list[float]:
    """The base year, and each later date at which people learn of a shock."""
    in_force = np.asarray(model.schedule.intensity) != 0
    return sorted({0.0, *np.asarray(model.schedule.announced)[in_force].tolist()})
