"""What a reader must know to read a solution rightly. Each note looks at the whole path."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from growth import Solution
from growth.risk import RiskSolution
from growth.solvers.sampling import sample
from hydrogrowth.run.measures import Measures

_ZERO = 1e-9  # of base-year factor income
_JUMP = 1e-3  # the least jump in prices that is worth a note
_MOMENT = 1e-7  # years


def _whole_path(solved: Any) -> Any:
    """A path at all its nodes, or a static equilibrium as a path of one date."""
    if isinstance(solved, RiskSolution):
        return solved.everywhere()
    return sample(solved, solved.node_times) if isinstance(solved, Solution) else solved


def foreseen_jumps(name: str, solution: Solution) -> Iterator[str]:
    """Asset prices that jump at a date known in advance, which interest rates cannot show."""
    schedule = solution.model.schedule
    surprises = np.asarray(schedule.announced)[np.asarray(schedule.intensity) != 0]
    dates = np.setdiff1d(schedule.knots, [0.0, *surprises])
    if not (len(dates) and len(surprises)):
        return
    sides = sample(solution, np.ravel(dates[:, None] + [-_MOMENT, _MOMENT]))
    before, after = np.reshape(sides.period.log_marginal_utility, (-1, 2)).T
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
    taxed = len(held) > 0 and measures.is_taxed
    taxes, quotas = [], []
    for name, solved in solutions.items() if capped or taxed else ():
        period = _whole_path(solved).period
        if taxed and np.abs(period.income_tax[:, held]).max() > _ZERO:
            taxes.append(period.income_tax[:, held])
        if period.core.prices.quota_rent[..., held].max() > _ZERO:
            quotas.append(repr(name))
    if taxes:
        highest = max(each.max() for each in taxes)
        whose = (
            " Each is the worth of a holding to its own owner, so the same right may have two "
            "prices, and neither is a market's."
        )
        yield (
            f"Rents are before income tax. Prices and values are what owners keep after a tax of "
            f"up to {highest:.1%}, which resources.csv gives as income_tax_rate."
            f"{whose * bool(sets.accounts.owners)}"
        )
    if quotas:
        included = "its value includes" if sets.grows else "its water_rent or land_rent includes"
        yield (
            f"In {', '.join(quotas)}, a quota binds on a holding that trades. Its rent is the "
            f"market's, and {included} the quota's rent, which goes to the same owners."
        )
