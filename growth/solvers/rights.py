"""The price of each class of rights on a path without risk."""

from itertools import pairwise

import numpy as np

from growth.economy.dynasty import NET_RETURN
from growth.economy.model import Model
from growth.economy.risk import Classes, delivery
from growth.numerics.boundary import present_values
from growth.numerics.collocation import Path
from growth.numerics.mesh import Mesh
from growth.numerics.refine import resample
from growth.solvers.market_values import values_at_returns
from growth.solvers.programs import Periods

_APART = 1e-6  # years
_SECTIONS, _ROUNDS = 32, 6  # which narrow a date down to a billionth of its stretch


def class_prices(model: Model, path: Path, classes: Classes) -> np.ndarray:
    """Equation 23 for delivery times rent, at the path's start and in the model's money."""
    breaks = with_rationing_dates(model, classes, np.asarray(path.mesh.breaks).tolist(), path)
    mesh = Mesh(np.array(breaks), path.mesh.tail, path.mesh.held, path.mesh.nodes)
    periods = Periods(model, mesh.times, mesh.pieces().middle[:, None])
    points = np.concatenate(resample(path, mesh), -1).reshape(len(periods.times), -1)
    period = periods.snapshots(points).period
    served = delivery(model, classes, period.core.exogenous.available)
    paid = served * periods.node_values(points).paid[:, classes.holding]
    paid = paid.reshape(*mesh.times.shape, -1)
    if model.layout.has_fixed_saving:
        values = values_at_returns(mesh, period.variables[NET_RETURN].reshape(paid.shape[:2]), paid)
    else:
        values = present_values(mesh, model.growth.net_discount, paid)
    return values[0, 0] * np.exp(-period.log_marginal_utility[0])


def with_rationing_dates(
    model: Model, classes: Classes, dates: list[float], path: Path | None = None
) -> list[float]:
    """Add the dates between these at which a phased shock starts or ends some rationing.

    That is where a class is first cut, or where a quota falls below what its holder has. On a
    `path`, a reservoir's release does so too.
    """
    path = path if model.layout.reservoirs else None
    is_phased = any(np.any(each.slope) for each in model.schedule.effects.values())
    if len(dates) < 2 or not (is_phased or path):
        return dates
    brackets = np.array(list(pairwise(dates)))
    for _ in range(_ROUNDS):
        times = np.linspace(brackets[:, 0], brackets[:, 1], _SECTIONS + 1, axis=1)
        periods = Periods(model, times, brackets.mean(1, keepdims=True))
        points = np.zeros((times.size, periods.size))
        if path:
            nodes = path.mesh.interpolate(path.nodes, times, brackets.mean(1, keepdims=True))
            points = np.dstack(nodes).reshape(points.shape)
        exogenous = periods.snapshots(points).period.core.exogenous
        served = delivery(model, classes, exogenous.available)
        flags = np.hstack([exogenous.available < exogenous.endowment - 1e-12, served < 1 - 1e-9])
        flags = np.hstack([flags, served > 1e-9])
        row, step = np.nonzero(np.diff(flags.reshape(*times.shape, -1), axis=1).any(-1))
        if not len(row):
            return dates
        brackets = np.column_stack([times[row, step], times[row, step + 1]])
    found = list(dates)
    for date in brackets.mean(1).tolist():
        found += [date] * bool(np.abs(np.subtract(found, date)).min() > _APART)
    return sorted(found)
