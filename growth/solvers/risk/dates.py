"""The dates at which a scenario under risk jumps or bends, in years from the base year."""

import numpy as np

from growth.economy.risk import in_regime
from growth.solvers.dates import shock_dates
from growth.solvers.rights import with_rationing_dates
from growth.solvers.risk.equations import Problem

_LAST_REPORTED = 1000  # years
_FORGOTTEN = 25  # time constants, after which 1e-11 is left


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
