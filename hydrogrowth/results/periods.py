"""The solved scenarios of a study, measured and checked year by year."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import jax
import numpy as np
import pandas as pd

from calibration.ledger import period_sam
from growth import Model, SolveError
from growth.economy import trend
from growth.economy.dynasty import distribute
from growth.economy.valuation import discount_factor
from hydrogrowth.results import (
    checks,
    regional,
    tables,
)
from hydrogrowth.run.blanks import blanked, undetermined
from hydrogrowth.run.linked import LinkedStudy
from hydrogrowth.run.measures import TREND_MEASURES, Measured, Measures
from hydrogrowth.run.solving import (
    naming,
)
from sam import SAM, InputError

_distribute = jax.jit(distribute)


@dataclass(eq=False)
class SolvedPeriods:
    """The solutions, and the tables that describe one scenario in one year."""

    study: LinkedStudy
    model: Model  # of the baseline
    solutions: dict[str, Any]  # by scenario: a `growth.Solution`, or the static equilibrium
    method: str
    seconds: float = 0.0
    _periods: dict[tuple[str, float], tuple[Any, Measured]] = field(default_factory=dict)

    @cached_property
    def measures(self) -> Measures:
        """The results that this study has, and how each is read from a solved period."""
        return Measures(self.study.structure)

    @cached_property
    def _scale(self) -> float:
        return self.study.structure.scale

    @cached_property
    def _blanks(self) -> dict[str, Measured | None]:
        return {n: undetermined(self.measures, self.model, s) for n, s in self.solutions.items()}

    def _without_unknown(self, table: pd.DataFrame, *columns: str) -> pd.DataFrame:
        """A table by scenario and holding, blank in these columns where a rent is undetermined."""
        holdings = pd.MultiIndex.from_frame(self.measures.holdings[["resource", "account"]])
        for name, blanks in self._blanks.items():
            if blanks and len(table):
                rows = pd.MultiIndex.from_frame(table[["resource", "account"]])
                unknown = rows.isin(holdings[blanks.resources["rent"]]) & (
                    table["scenario"] == name
                )
                table.loc[unknown, list(columns)] = np.nan
        return table

    def _money(self, year: float) -> float:
        """SAM units in a unit of the model's money, which is per effective worker."""
        return self._scale * float(self.levels(year).trend)

    def levels(self, year: float) -> trend.Levels:
        """Effective labour, labour and population in a `year`, as multiples of the base year's."""
        if self.study.is_static:
            return trend.Levels(1.0, 1.0, 1.0)
        growth, time = self.model.growth, np.float64(year - self.study.file.data.base_year)
        beyond = trend.listed(growth.projections, time) if growth.projections else growth.date
        return trend.Levels(*np.exp(trend.log_levels(growth, time, beyond)))

    def reference(self, scenario: str) -> str:
        """The scenario that a `scenario` builds on and is measured against, or else `baseline`."""
        return self.study.file.reference(scenario)

    def against(self, scenario: str | None = None) -> str:
        """The `reference` of one `scenario`, or of each, as a sentence names it."""
        if scenario is None and self.study.file.builds_on:
            return "the baseline, or from the scenario that each builds on"
        reference = self.reference(scenario or "baseline")
        return "the baseline" if reference == "baseline" else f"'{reference}'"

    def percent_change(self, levels: pd.Series) -> pd.Series:
        """From `levels` by scenario, each one's change from that of its `reference`, in percent."""
        return 100 * (levels / levels[levels.index.map(self.reference)].to_numpy() - 1)

    def _naming_references(self, table: pd.DataFrame) -> pd.DataFrame:
        """With a last column for each scenario's `reference`, if any builds on another."""
        if not (self.study.file.builds_on and len(table)):
            return table
        return table.assign(reference=table["scenario"].map(self.reference))

    def _period(self, scenario: str, year: float) -> tuple[Any, Measured]:
        if (scenario, year) not in self._periods:
            self.study.structure.intensity(scenario)  # refuses an unknown name
            base, solved = self.study.file.data.base_year, self.solutions[scenario]
            if self.study.is_static and year != base:
                raise InputError(f"A static study has the year {base} alone, and not {year}.")
            source = "baseline" if year < base else scenario  # no shock holds before the base year
            if not self.study.is_static:
                with naming(scenario):
                    solved = self.solutions[source].at(year - base)
            measured = self.measures(self.model, solved, self._scale)
            if not self.study.is_static:
                first = solved if year == base else self._period(source, base)[0]
                factor = discount_factor(
                    self.model.growth, solved.time, solved.period, first.period
                )
                measured.economy["discount_factor"] = np.atleast_1d(factor)
                effective, labour, people = self.levels(year)
                indices = np.array([[people], [labour], [effective / labour]])
                measured.economy.update(zip(TREND_MEASURES, indices, strict=True))
            self._periods[scenario, year] = solved, blanked(measured, self._blanks[source])
        return self._periods[scenario, year]

    def _reported(self) -> regional.Solved:
        keys = [(name, year) for name in self.solutions for year in self.study.years]
        return {key: self._period(*key) for key in keys}

    def at(
        self, years: Iterable[float], scenarios: Iterable[str] | None = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The results of any years, as in `resources` and `economy`.

        Args:
            years: Calendar years, which may be fractions or come before the base year.
            scenarios: Their names. By default, all of them.

        Returns:
            The resources table and the economy table.

        Raises:
            InputError: For an unknown scenario or, in a static study, any year but the base year.
            SolveError: If no path from an earlier year reaches the base year's stocks.
        """
        years = sorted(set(years))
        keys = [(name, year) for name in scenarios or self.solutions for year in years]
        times = np.subtract(years, self.study.file.data.base_year)
        for name in () if self.study.is_static else {name for name, _ in keys} & {*self.solutions}:
            with naming(name):  # dates are solved far faster together
                self.solutions[name].snapshots(times if name == "baseline" else times[times >= 0])
        periods = {key: self._period(*key)[1] for key in keys}
        return tables.resource_table(self.measures, periods), tables.economy_table(
            self.measures, periods
        )

    @cached_property
    def resources(self) -> pd.DataFrame:
        """Each holding of land and water: its use, shadow rent, shadow price and value.

        Rents and prices are in currency units a physical unit, and values are in SAM units.
        """
        return self.at(self.study.years)[0]

    @cached_property
    def economy(self) -> pd.DataFrame:
        """A `value` for each scenario, year, variable and account. Totals are in SAM units."""
        return self.at(self.study.years)[1]

    def sam(self, scenario: str = "baseline", year: float | None = None) -> SAM:
        """Every payment of a scenario in one year, at that year's prices, as a balanced SAM.

        Args:
            scenario: Its name.
            year: A calendar year. By default, the base year.

        Raises:
            InputError, SolveError: As `at` does, and if the scenario's prices are undetermined.
        """
        year = self.study.file.data.base_year if year is None else year
        solved = self._period(scenario, year)[0]
        if self._blanks[scenario]:
            raise SolveError(f"scenario '{scenario}': {self.solutions[scenario].caveats[0]}")
        return self._sam_of(solved, scenario, year)

    def _sam_of(self, solved: Any, scenario: str, year: float) -> SAM:
        origin = f"solved by hydrogrowth: '{self.study.title}', scenario {scenario}, {year:g}"
        capital_price = 1.0 if self.study.is_static else float(solved.period.capital_price)
        core, paid = solved.period.core, self._payments(solved)
        return period_sam(
            self.study.structure, core, *paid, self._money(year), origin, capital_price
        )

    def _payments(self, solved: Any) -> tuple[np.ndarray, np.ndarray]:
        """The revenue of each levy, and each transfer."""
        if self.study.is_static:
            return solved.period.core.revenue, solved.period.transfers
        return jax.device_get(_distribute(self.model, solved.period))[1:]

    def failed_check(self, scenario: str, years: Iterable[float]) -> str:
        """The identities that a scenario breaks, in the first of these years with any, or ''."""
        texts = "; ".join(self._broken_identities(scenario, years))
        return texts and f"scenario '{scenario}': a check failed, so it has no results: {texts}."

    def _broken_identities(self, scenario: str, years: Iterable[float]) -> list[str]:
        file = self.study.file
        if scenario == "baseline" and self.study.is_static:
            level, is_moved = file.closure.numeraire_price, np.any(self.model.schedule.baseline)
            if not is_moved and (
                found := [*checks.baseline_is_the_sam(self.study.sam, self.sam(), level)]
            ):
                return found
        elif scenario == "baseline" and (found := [*checks.sam_is_an_equilibrium(self.model)]):
            return found
        tolerance = max(1e-6, 100 * file.solver.tolerance)
        for year in years:
            if found := [*self._check_year(scenario, year, tolerance)]:
                return [f"in {year:g}, {text}" for text in found]
        return []

    def _check_year(self, scenario: str, year: float, tolerance: float) -> Iterable[str]:
        solved, measured = self._period(scenario, year)
        if self._blanks[scenario] or self._blanks["baseline"]:  # any one equilibrium must pass
            measured = self.measures(self.model, solved, self._scale)
        return checks.check_period(self.measures, solved, measured, self._money(year), tolerance)
