"""The dates at which a scenario under risk jumps or bends, in years from the base year."""

from itertools import pairwise

import numpy as np

from growth.economy.model import Model
from growth.economy.risk import Classes, in_regime
from growth.numerics.mesh import basis
from growth.solvers.dates import shock_dates
from growth.solvers.programs import Periods
from growth.solvers.risk.equations import Problem

_LAST_REPORTED = 1000  # years
_FORGOTTEN = 25  # time constants, after which 1e-11 is left
_APART = 1e-7  # years


def changing_dates(problem: Problem, start: float) -> list[float]:
    """`start`, and each later date at which something changes. After the last, nothing does."""
    model, risk, classes = problem
    hazards = model.with_schedule(knots=risk.knots, effects={"hazard": risk.hazards})
    dates = sorted({*shock_dates(model, start), *shock_dates(hazards, start)})
    for regime in range(len(risk.regimes)):
        dates = with_rationing_dates(in_regime(model, risk, regime), classes, dates)
    fading = model.schedule.effects.get("fixed_charge")
    if fading is not None and (trend := float(model.growth.trend)) > 0:
        lasting = np.asarray(model.schedule.intensity)[fading.shock] * fading.level[:, -1]
        # A charge that is not indexed to growth fades for ever, so follow it while it matters.
        if lasting.any():
            unseen = _LAST_REPORTED + _FORGOTTEN / float(model.growth.net_discount)
            dates.append(dates[-1] + min(_FORGOTTEN / trend, unseen))
    return dates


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
                    if when[0] < root < when[-1] and np.abs(np.subtract(found, root)).min() > _APART:
                        found.append(float(root))
    return sorted(found)
