"""The dates at which a scenario under risk jumps or bends, in years from the base year."""

from growth.economy.risk import in_regime
from growth.solvers.dates import FORGOTTEN, LAST_REPORTED, fading_rates, shock_dates
from growth.solvers.rights import with_rationing_dates
from growth.solvers.risk.equations import RiskProblem


def changing_dates(problem: RiskProblem, start: float) -> list[float]:
    """`start`, and each later date at which something changes. After the last, nothing does."""
    model, risk, classes = problem
    hazards = model.with_schedule(knots=risk.knots, effects={"hazard": risk.hazards})
    dates = sorted({*shock_dates(model, start), *shock_dates(hazards, start)})
    for regime in range(len(risk.regimes)):
        dates = with_rationing_dates(in_regime(model, risk, regime), classes, dates)
    # What is not indexed to growth fades for ever, so follow it while it matters.
    if (trend := min(fading_rates(model), default=-1.0)) >= 0:
        unseen = LAST_REPORTED + FORGOTTEN / float(model.growth.net_discount)
        # Without growth it is constant, but its derivative in the rate of growth is not. No error
        # then asks for the spans that this derivative needs, so more dates do.
        shares = [1.0] if trend else [0.25, 0.5, 0.75, 1.0]
        years = FORGOTTEN / max(trend, FORGOTTEN / unseen)
        dates += [dates[-1] + share * years for share in shares]
    return dates
