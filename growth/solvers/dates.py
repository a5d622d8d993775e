"""The dates at which a scenario changes, in years from the base year. Not for `jit`."""

import numpy as np

from growth.economy.exogenous import FADING
from growth.economy.model import Model
from growth.numerics.mesh import FAR_FUTURE, NODES

MOST_DATES = 300
_SLOW_GROWTH = 1e-4  # a year
LAST_REPORTED = 1000  # years
FORGOTTEN = 30  # time constants of discounting or of decay, after which 1e-13 is left


def shock_dates(model: Model, start: float) -> list[float]:
    """`start`, and each later date at which the trend or a shock in force jumps or bends.

    Once a path has been solved, so do the ends of its reservoirs' spells.
    """
    schedule = model.schedule
    knots, in_force = np.asarray(schedule.knots), np.asarray(schedule.intensity) != 0
    changes = np.zeros(len(knots) - 1, bool)
    for each in schedule.effects.values():
        level, slope = np.asarray(each.level), np.asarray(each.slope)
        reached = level[:, :-1] + slope[:, :-1] * np.diff(knots)
        bends = (np.abs(level[:, 1:] - reached) > 1e-13) | (np.diff(slope) != 0)
        changes |= bends[in_force[np.asarray(each.shock)]].any(0)
    dates = knots[1:][changes]
    if model.dynamics is not None:
        dates = np.union1d(dates, projected_dates(model))
        if reservoirs := model.growth.reservoirs:
            dates = np.union1d(dates, [reservoirs.spells.start, reservoirs.spells.end])
    return [start, *(float(knot) for knot in dates if start < knot < FAR_FUTURE)]


def projected_dates(model: Model) -> np.ndarray:
    """The years that the projections list, unless all is at constant rates."""
    if (given := model.growth.projections) is None:
        return np.zeros(0)
    series = filter(None, (given.population, given.labour, given.productivity))
    is_moved = given.is_sought or any(np.any(each.level) for each in series)
    return np.asarray(given.knots) if is_moved else np.zeros(0)


def nodes_for(model: Model) -> int:
    """The nodes in a piece of time. Projections for many years make short pieces that need few."""
    count = len(projected_dates(model))
    return NODES if count <= 20 else 12 if count <= 40 else 6


def announcements(model: Model) -> list[float]:
    """The base year, and each later date at which people learn of a shock."""
    in_force = np.asarray(model.schedule.intensity) != 0
    return sorted({0.0, *np.asarray(model.schedule.announced)[in_force].tolist()})


def fading_rates(model: Model) -> list[float]:
    """How fast each thing shrinks against the trend for ever.

    Such are a shock without an end that is not indexed to growth, and subsistence.
    """
    schedule, intensity, growth = model.schedule, np.asarray(model.schedule.intensity), model.growth
    fading = (schedule.effects[name] for name in FADING if name in schedule.effects)
    lasts = any((intensity[each.shock] * each.level[:, -1]).any() for each in fading)
    rates = [growth.trend] * lasts + [growth.productivity_growth] * (growth.subsistence is not None)
    return [float(rate) for rate in rates]


def hardly_fades(model: Model) -> bool:
    """Whether such a thing is all but constant, while its derivative in growth rises for ever."""
    return any(rate < _SLOW_GROWTH for rate in fading_rates(model))


def until_forgotten(model: Model, last: float, first_step: float) -> np.ndarray:
    """Dates after `last`, ever farther apart, to where discounting leaves nothing of any result."""
    horizon = max(LAST_REPORTED - last, 0) + FORGOTTEN / float(model.growth.net_discount)
    count = max(int(np.log2(horizon / first_step)) + 1, 2)
    return last + np.geomspace(min(first_step, horizon / 2), horizon, count)
