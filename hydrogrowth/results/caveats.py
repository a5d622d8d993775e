"""What a reader must know to read a solution rightly. Each note looks at the whole path."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from growth import Model, Solution
from growth.risk import RiskSolution
from hydrogrowth.run.measures import Measures

_ZERO = 1e-9  # of base-year factor income
_JUMP = 1e-3  # the least jump in prices that is worth a note
_MOMENT = 1e-7  # years


def _whole_path(solved: Any) -> tuple[Any, np.ndarray | None]:
    """A path at all its nodes with their years, or a static equilibrium as a path of one date."""
    if isinstance(solved, RiskSolution):
        return solved.everywhere(), None
    if not isinstance(solved, Solution):
        return solved, None
    times = solved.node_times
    return solved.along(times), float(solved.model.base_year) + times


def negative_amounts(model: Model, name: str, solved: Any) -> Iterator[str]:
    """Purchases that fall below zero at any date, reported or not."""
    path, years = _whole_path(solved)
    layout, demand, flows = model.layout, model.demand, path.period.core.flows

    def when(values: np.ndarray) -> str:
        if years is None:
            return ""
        below = years[values < -_ZERO]
        first, last = (f"{year:.0f}" for year in below[[0, -1]])
        if below[-1] == years[-1]:
            return f" in {first} and in the long run"
        return f" in {first}" if first == last else f" between {first} and {last}"

    # A rise in stocks can hide negative fixed investment, so look at both.
    fixed = flows.spending @ layout.is_investor - path.period.core.pumping.sum(-1)
    spending = {
        "investment spending": np.minimum(path.indicators.investment, fixed),
        "government spending": path.indicators.government,
    }
    if len(layout.stocks) > 1:
        growth = path.period.time_derivative[:, : len(layout.stocks)]
        gross = growth + model.growth.trend + model.growth.depreciation
        spending |= {f"investment in {n}": g for n, g in zip(layout.stocks, gross.T, strict=True)}
    for what, values in spending.items():
        if np.min(values) < -_ZERO:
            yield (
                f"In scenario '{name}', {what} is negative{when(values)}: the model lets those "
                "goods be sold back, which a real economy cannot do."
            )
    bought = (demand.committed + demand.baskets.size[:, None] * demand.baskets.share) > 0
    least = np.where(bought, flows.purchases, np.inf).min(-1)
    for buyer in np.flatnonzero(layout.is_household):
        if np.min(least[..., buyer]) < -_ZERO:
            yield (
                f"In scenario '{name}', LES demand makes {layout.buyers[buyer]} buy a negative "
                f"amount of some good{when(least[..., buyer])}. Lower its income elasticity, or "
                "the shock."
            )
            break


def foreseen_jumps(name: str, solution: Solution) -> Iterator[str]:
    """Asset prices that jump at a date known in advance, which interest rates cannot show."""
    schedule = solution.model.schedule
    surprises = np.asarray(schedule.announced)[np.asarray(schedule.intensity) != 0]
    dates = np.setdiff1d(schedule.knots, [0.0, *surprises])
    if not (len(dates) and len(surprises)):
        return
    sides = solution.along(np.concatenate([dates - _MOMENT, dates]))
    before, after = np.reshape(sides.period.log_marginal_utility, (2, -1))
    jumps = np.expm1(before - after)
    if count := int((np.abs(jumps) > _JUMP).sum()):
        largest = np.abs(jumps).argmax()
        year = float(solution.model.base_year) + dates[largest]
        others = f", and by less at {count - 1} other date{'s' * (count > 2)}" * (count > 1)
        yield (
            f"In scenario '{name}', the prices of all assets jump by {jumps[largest]:+.1%} in "
            f"{year:g}{others}, though that is foreseen: the value of capital jumps against "
            "the numeraire, and every asset earns the same return. interest_rate leaves the jump "
            "out, so discount with discount_factor."
        )


def what_values_hold(measures: Measures, solutions: Mapping[str, Any]) -> Iterator[str]:
    """Where a holding's price or value is not simply its reported rent, discounted."""
    sets, held = measures.sets, measures.structure.calibration_map.layout.resources
    capped = [item for _, item in sets.quotas if item in measures.structure.order.resources]
    taxed = len(held) > 0 and "income_tax_rate" in measures.accounts
    taxes, quotas = [], []
    for name, solved in solutions.items() if capped or taxed else ():
        period = _whole_path(solved)[0].period
        if taxed and np.abs(period.income_tax[:, held]).max() > _ZERO:
            taxes.append(period.income_tax[:, held])
        if period.core.prices.quota_rent[..., held].max() > _ZERO:
            quotas.append(repr(name))
    if taxes:
        highest = max(each.max() for each in taxes)
        yield (
            f"Rents are before income tax. Prices and values are what owners keep after a tax of "
            f"up to {highest:.1%}, which economy.csv gives as income_tax_rate."
        )
    if quotas:
        included = "its value includes" if sets.grows else "its water_rent or land_rent includes"
        yield (
            f"In {', '.join(quotas)}, a quota binds on a holding that trades. Its rent is the "
            f"market's, and {included} the quota's rent, which goes to the same owners."
        )
