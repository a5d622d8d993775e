"""A chain of drought regimes, estimated from a river's yearly flows."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sam import InputError

NORMAL = "normal"
FEWEST_YEARS, FEW_YEARS = 15, 40
_FEW_SWITCHES = 5
_DEEPEST_CUT = -0.99  # a holding cannot vanish


@dataclass(frozen=True)
class RegimeFit:
    """Each year is taken to be spent wholly in one regime.

    A rate is then the number of switches over the years at risk of one, which is its maximum
    likelihood estimate. A gap in the series hides the switches on both of its sides.
    """

    flows: pd.Series  # by year, with NaN in each gap
    limits: dict[str, float]  # the highest flow of each regime but the normal one, wettest first

    @property
    def names(self) -> list[str]:
        return [NORMAL, *self.limits]

    @cached_property
    def states(self) -> np.ndarray:
        """Each year's regime by its number, or -1 in a gap."""
        flows = self.flows.to_numpy()
        return np.where(np.isnan(flows), -1, (flows[:, None] <= [*self.limits.values()]).sum(1))

    @cached_property
    def counts(self) -> np.ndarray:
        """How often a year in the row's regime was followed by one in the column's."""
        pairs, found = np.c_[self.states[:-1], self.states[1:]], np.zeros((len(self.names),) * 2)
        np.add.at(found, tuple(pairs[pairs.min(1) >= 0].T), 1)
        return found

    @cached_property
    def generator(self) -> np.ndarray:
        return self.counts / self.counts.sum(1, keepdims=True) - np.eye(len(self.names))

    @cached_property
    def spells(self) -> pd.DataFrame:
        """Each run of years in one regime. Those at a gap or an end may have been longer."""
        starts = np.flatnonzero(np.diff(self.states, prepend=-2))
        runs = zip(starts, np.diff(starts, append=len(self.states)), strict=True)
        rows = [
            (self.names[self.states[start]], self.flows.index[start], length)
            for start, length in runs
            if self.states[start] >= 0
        ]
        return pd.DataFrame(rows, columns=["regime", "first_year", "years"])

    @cached_property
    def years(self) -> pd.DataFrame:
        regimes = np.array([*self.names, ""])[self.states]
        return pd.DataFrame({"year": self.flows.index, "flow": self.flows.array, "regime": regimes})

    @cached_property
    def rates(self) -> pd.DataFrame:
        """Each rate a year that is above zero, with its switches and its standard error."""
        rows = [
            (self.names[old], self.names[new], int(count), self.generator[old, new])
            for (old, new), count in np.ndenumerate(self.counts)
            if old != new and count
        ]
        table = pd.DataFrame(rows, columns=["from", "to", "switches", "rate"])
        return table.assign(standard_error=table["rate"] / np.sqrt(table["switches"]))

    @cached_property
    def table(self) -> pd.DataFrame:
        """By regime: its flows, and the fitted shares of time and spells beside those observed."""
        count, known = len(self.names), self.years.dropna(subset="flow").groupby("regime")["flow"]
        balance = np.vstack([self.generator.T, np.ones(count)])
        shares = np.linalg.lstsq(balance, np.eye(count + 1)[-1])[0]
        lengths, mean = self.spells.groupby("regime")["years"], -1 / self.generator.diagonal()
        seen = lengths.size()[self.names]
        columns = {
            "highest_flow": pd.Series(self.limits),
            "mean_flow": known.mean(),
            "flow_change": known.mean() / known.mean()[NORMAL] - 1,
            "observed_share": known.size() / known.size().sum(),
            "fitted_share": shares,
            "spells": seen,
            "observed_spell": lengths.mean(),
            "fitted_spell": mean,
            "observed_longest": lengths.max(),
            # The expected longest of as many exponential spells.
            "fitted_longest": mean * [(1 / np.arange(1, each + 1)).sum() for each in seen],
        }
        return pd.DataFrame(columns, pd.Index(self.names, name="regime")).reset_index()

    def changes(self, pass_through: float) -> dict[str, float]:
        """Each drought's change in water, if that follows the flow with this elasticity."""
        flow = self.table.set_index("regime")["flow_change"].drop(NORMAL)
        return {str(n): max((1 + c) ** pass_through - 1, _DEEPEST_CUT) for n, c in flow.items()}

    def caveats(self) -> list[str]:
        """Where the series is too short, or too unsteady, to take the rates at face value."""
        known, found = self.states[self.states >= 0], []
        if len(known) < FEW_YEARS:
            found.append(f"The series has only {len(known)} years, so its rates are rough.")
        if len(rare := self.rates[self.rates["switches"] < _FEW_SWITCHES]):
            pairs = ", ".join(rare["from"] + " to " + rare["to"])
            found.append(
                f"Fewer than {_FEW_SWITCHES} switches lie behind each of these rates, so its "
                f"standard error is at least half its size: {pairs}. A sweep shows what that does."
            )
        early, late = (float((half > 0).mean()) for half in np.array_split(known, 2))
        if max(early, late) > 2 * min(early, late):
            found.append(
                f"Droughts fill {early:.0%} of the first half of the series and {late:.0%} of the "
                "second. The rates assume a steady climate: a hazard scenario can change them."
            )
        if (last := self.years.iloc[-1])["regime"] != NORMAL:
            found.append(
                f"The series ends in {last['year']} in the regime '{last['regime']}'. A study "
                "starts in the first of risk.regimes, and its SAM is taken to show a normal year."
            )
        return found


def fit_regimes(flows: pd.Series, shares: Mapping[str, float]) -> RegimeFit:
    """Sort years into regimes by their flow, and estimate how these follow each other.

    Args:
        flows: The mean or total flow of each year, indexed by year. Gaps are missing or NaN.
        shares: For each drought regime, wettest first, the share of years at least that dry.

    Raises:
        InputError: If the series is too short, or never shows some regime beginning and ending.
    """
    known = flows.dropna().sort_index()
    if len(known) < FEWEST_YEARS:
        raise InputError(
            f"there are {len(known)} complete years, and estimating the odds of a drought takes "
            f"at least {FEWEST_YEARS}. Give a longer series, or write [risk] by hand."
        )
    ordered, every = np.sort(known.to_numpy()), range(known.index[0], known.index[-1] + 1)
    limits = {n: float(ordered[max(round(s * len(ordered)), 1) - 1]) for n, s in shares.items()}
    fit = RegimeFit(known.reindex(every), limits)
    reach = np.linalg.matrix_power(fit.counts + np.eye(len(fit.names)), len(fit.names))
    for number, name in enumerate(fit.names):
        if number not in fit.states:
            raise InputError(
                f"no year falls in the regime '{name}', since too many have the same flow or the "
                "shares are too close. Change --dry or --severe, or leave one out with --severe 0."
            )
    for (old, new), paths in np.ndenumerate(reach):
        if not paths:
            raise InputError(
                f"from one year to the next, '{fit.names[old]}' never leads to '{fit.names[new]}', "
                "so its rates cannot be estimated. Give a longer series without gaps or a trend, "
                "change --dry, or leave the driest regime out with --severe 0."
            )
    return fit
