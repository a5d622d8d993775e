"""The trend through time: effective labour and population, where projections move them.

A mechanism reads them from `model.growth`, which in `before`, `after` and `dividends` is `dated`:

- `trend` is `g(t)`, the growth of effective labour. Stocks per effective worker use it.
- `net_discount` is one constant for all dates, and whatever is valued with `lambda` uses it. Only
  fixed saving moves it, and `dynasty.at_its_date` then gives the date's own.
- `interest_rate` is their sum, which is `rho + theta x` if rates are constant.

What else varies in the rate of discount is folded into `lambda`, as the weight of equation 51. So
an equation that holds at constant rates holds under projections as it is written. Outside a period
the three are the long run's, and `log_levels` turns an amount per effective worker into a level.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from growth.arrays import Blocks, Numbers, at_most, xp
from growth.economy.ces import expm1_over
from growth.economy.model import Dynamics, Model, Projections, Series, Trend

PRODUCTIVITY = "log_productivity"  # the unknowns that stand for `terms`, if GDP is projected
_LARGEST_LOG = 50.0


class Levels(NamedTuple):
    """Against the base year."""

    trend: Numbers  # effective labour
    labour: Numbers
    population: Numbers


def log_levels(growth: Dynamics, time: Numbers, trend: Trend) -> Levels:
    """Equation 50, from a period's `trend`."""
    people = growth.labour_growth * time
    effective = people + growth.productivity_growth * time
    return Levels(effective + trend.level, people + trend.labour, people + trend.population)


def read(series: Series, time: Numbers, side: Numbers) -> tuple[Numbers, Numbers]:
    """A series and its slope, on the stretch between knots that holds `side`."""
    knots, level = series
    slopes = xp.concatenate([xp.diff(level) / xp.diff(knots), np.zeros(1)])
    knot = xp.maximum((knots <= xp.asarray(side)[..., None]).sum(-1) - 1, 0)
    slope = slopes[knot] * (side >= 0)
    return level[knot] + slope * (time - knots[knot]), slope


def terms(series: Series | None, spells: Numbers, time: Numbers, side: Numbers) -> Numbers:
    """All that a period needs of a series, in a last axis.

    That is its level, its slope, and what it has gained so far in each spell of a slowdown.
    """
    if series is None:
        return np.zeros(2 + len(spells))
    level, slope = read(series, time, side)
    gains = []
    for number in range(len(spells)):
        start, end = spells[number, 0], spells[number, 1]
        first, last = read(series, start, start)[0], read(series, end, end)[0]
        gains.append(xp.where(side < start, 0.0, xp.where(side < end, level, last) - first))
    return xp.stack([level, slope, *gains], -1)


def dated(model: Model, time: Numbers, side: Numbers, values: Blocks) -> Model:
    """The model with the trend of this date. `values` are a period's states and unknowns."""
    given = model.growth.projections
    if given is None:
        return model
    own = terms(given.productivity, given.spells, time, side)
    labour = terms(given.labour, given.spells, time, side)
    total = labour + values.get(PRODUCTIVITY, own)
    people = read(given.population, time, side)[0] if given.population else np.zeros(())
    return model.with_growth(now=Trend(total[0], labour[0], people, total[1], total[2:], own))


def log_weight(growth: Dynamics, trend: Trend) -> Numbers:
    """Equation 51: what projections add to the weight of a date's utility."""
    return trend.population + (1 - growth.inverse_eis) * (trend.level - trend.population)


def listed(given: Projections, times: Numbers) -> Trend:
    """The levels of the trend at many dates, outside any period."""
    labour, people, productivity = (
        0 * times if series is None else read(series, times, times)[0]
        for series in (given.labour, given.population, given.productivity)
    )
    return Trend(labour + productivity, labour, people)


def annuity(growth: Dynamics) -> Numbers:
    """The lifetime utility of one unit of utility at every date."""
    if growth.projections is None:
        return 1 / growth.net_discount
    knots = growth.projections.knots
    logs = log_weight(growth, listed(growth.projections, knots)) - growth.net_discount * knots
    stretches = xp.exp(logs[:-1]) * expm1_over(xp.diff(logs)) * xp.diff(knots)
    return stretches.sum() + xp.exp(logs[-1]) / growth.net_discount


def subsistence(model: Model, time: Numbers) -> Numbers:
    """Equation 53, by buyer: its committed purchases per effective worker, against the SAM's."""
    growth = model.growth
    if growth.subsistence is None:
        return 1.0
    levels = log_levels(growth, time, growth.date)
    people = xp.exp(at_most(levels.population - levels.trend, _LARGEST_LOG))
    return xp.where(growth.subsistence > 0, growth.subsistence * people, 1.0)


def at_constant_rates(model: Model) -> Model:
    """The model without its projections, but with arrays of the same shapes."""
    if (given := model.growth.projections) is None:
        return model
    flat: dict[str, Any] = {
        name: series._replace(level=0 * series.level)
        for name, series in given._asdict().items()
        if isinstance(series, Series)
    }
    return model.with_growth(projections=given._replace(**flat))


def earlier(model: Model, years: float) -> Model:
    """At constant rates, and with its time counted from so many `years` before the base year."""
    growth = model.growth
    rise = np.exp(growth.productivity_growth * years)
    model = model.with_growth(subsistence=jax.tree.map(lambda a: a * rise, growth.subsistence))
    return at_constant_rates(model)
