"""The price of each class of rights on a path without risk."""

from itertools import pairwise

import numpy as np

from growth.economy.model import Model
from growth.economy.risk import Classes, delivery
from growth.numerics.boundary import present_values
from growth.numerics.collocation import Path
from growth.numerics.mesh import Mesh, basis
from growth.numerics.refine import resample
from growth.solvers.programs import Periods

_APART = 1e-7  # years


def class_prices(model: Model, path: Path, classes: Classes) -> np.ndarray:
    """Equation 23 for delivery times rent, at the path's start and in the model's money."""
    breaks = with_rationing_dates(model, classes, np.asarray(path.mesh.breaks).tolist())
    mesh = Mesh(np.array(breaks), path.mesh.tail, path.mesh.held, path.mesh.nodes)
    periods = Periods(model, mesh.times, mesh.pieces().middle[:, None])
    points = np.concatenate(resample(path, mesh), -1).reshape(len(periods.times), -1)
    period = periods.snapshots(points).period
    served = delivery(model, classes, period.core.exogenous.available)
    paid = served * periods.survey(points).paid[:, classes.holding]
    values = present_values(mesh, model.growth.net_discount, paid.reshape(*mesh.times.shape, -1))
    return values[0, 0] * np.exp(-period.log_marginal_utility[0])


def with_rationing_dates(model: Model, classes: Classes, dates: list[float]) -> list[float]:
    """Add the dates between these at which a phased shock starts or ends the cut of a class."""
    if not len(classes.share) or len(dates) < 2:
        return dates
    shares, found = basis(12).nodes, list(dates)
    starts, ends = np.array(list(pairwise(dates))).T[..., None]
    times = starts + (ends - starts) * shares
    periods = Periods(model, times, (starts + ends) / 2)
    exogenous = periods.snapshots(np.zeros((times.size, periods.size))).period.core.exogenous
    amounts = exogenous.available.reshape(*times.shape, -1)[..., model.layout.resources]
    limits = {*zip(classes.holding, classes.ahead + classes.share, strict=True)}
    for when, amount in zip(times, amounts, strict=True):
        for holding, limit in sorted(limits):
            gap = amount[:, holding] - limit
            if gap.min() < -1e-9 and gap.max() > 1e-9:
                roots = np.polynomial.Chebyshev.fit(when, gap, len(when) - 1).trim(1e-12).roots()
                for root in roots[np.isreal(roots)].real:
                    if (
                        when[0] < root < when[-1]
                        and np.abs(np.subtract(found, root)).min() > _APART
                    ):
                        found.append(float(root))
    return sorted(found)
