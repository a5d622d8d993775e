"""The solved scenarios of a study under risk: the usual tables as expectations, and its own."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from growth import SolveError
from hydrogrowth.results import (
    caveats,
    first_year,
    paths,
    physical,
    rights,
    risk_caveats,
    risk_tables,
    storage,
    tables,
    welfare,
)
from hydrogrowth.results.comparison import changes_odds
from hydrogrowth.results.results import TRADE_COLUMNS, ResultTables
from hydrogrowth.run.measures import Measured
from hydrogrowth.run.risk import Expectations
from hydrogrowth.run.solving import naming, refuse_risk
from sam import SAM, InputError

_FILES = ("regimes", "spells", "reliability", "risk_premia", "risk_cost", "quantiles")
_FILES += ("storage", "running_empty")  # type: ignore[assignment]


class RiskTables(ResultTables):
    """Each solution is a `growth.risk.RiskSolution`. Later years are seen from the base year."""

    @cached_property
    def _expected(self) -> dict[str, Expectations]:
        return {}

    def _expectations(self, scenario: str) -> Expectations:
        if scenario not in self._expected:
            self.study.structure.intensity(scenario)  # refuses an unknown name
            self._expected[scenario] = Expectations(
                self.measures, self.solutions[scenario], self._scale
            )
        return self._expected[scenario]

    def _times(self, years: Iterable[float]) -> list[float]:
        base = self.study.file.data.base_year
        if early := [year for year in years if year < base]:
            raise InputError(f"Under risk there is no one path before {base}, as {early[0]:g} is.")
        return [float(year - base) for year in years]

    def _period(self, scenario: str, year: float) -> tuple[Any, Measured]:
        if (scenario, year) not in self._periods:
            with naming(scenario):
                expectations, (time,) = self._expectations(scenario), self._times([year])
                solved, measured = expectations.expected(time)
            measured.economy["discount_factor"] = np.array([expectations.discount_factor(time)])
            self._periods[scenario, year] = solved, measured
        return self._periods[scenario, year]

    def at(
        self, years: Iterable[float], scenarios: Iterable[str] | None = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The expected results of any `years` from the base year on, for some `scenarios`."""
        years, names = sorted(set(years)), list(scenarios or self.solutions)
        for name in self.solutions.keys() & names:
            self.solutions[name].prepare(self._times(years))
        periods = {(n, year): self._period(n, year)[1] for n in names for year in years}
        return tables.resource_table(self.measures, periods), tables.economy_table(
            self.measures, periods
        )

    def sam(self, scenario: str = "baseline", year: float | None = None) -> SAM:
        """Refused for any `scenario` and `year`, since each regime has a SAM of its own."""
        refuse_risk(self.study, "A year's SAM")
        return super().sam(scenario, year)

    def _by_scenario(self, table: Callable[[Expectations], pd.DataFrame]) -> pd.DataFrame:
        parts = [table(self._expectations(name)).assign(scenario=name) for name in self.solutions]
        found = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
        return found[["scenario", *found.columns.drop("scenario")]]

    @cached_property
    def regimes(self) -> pd.DataFrame:
        """Each holding's use, rent, price and value in each regime, at the base year's capital."""
        return self._by_scenario(risk_tables.by_regime)

    @cached_property
    def rights(self) -> pd.DataFrame:
        """Each class's delivery, and its price a nominal unit, in each regime."""
        return self._by_scenario(risk_tables.by_class)[rights.COLUMNS]

    @cached_property
    def exposed(self) -> pd.DataFrame:
        """The `resource` and `account` of the holdings that the regimes move most, water first.

        Their use or rent differs among regimes by a tenth of the largest such gap, or more.
        """
        rows = self.regimes[self.regimes["scenario"] == "baseline"].dropna(subset="rent")
        each = rows.groupby(["resource", "account"], sort=False)
        high, low = each[["use", "rent"]].max(), each[["use", "rent"]].min()
        gap = (1 - low / high).fillna(0).max(axis=1).round(9)
        weight = (gap * each["value"].first())[gap >= gap.max() / 10]
        found = weight.sort_values(ascending=False, kind="stable").index.to_frame(index=False)
        is_land = found["resource"].map(self.study.tables.role) == "land"
        return pd.concat([found[~is_land], found[is_land]], ignore_index=True)

    @cached_property
    def spells(self) -> pd.DataFrame:
        """In the long run: each regime's share of time, and its mean spell in years."""
        return self._by_scenario(risk_tables.spells)

    @cached_property
    def reliability(self) -> pd.DataFrame:
        """In the long run: the share of time that each class is served in full, and its mean."""
        return self._by_scenario(risk_tables.reliability)

    @cached_property
    def storage(self) -> pd.DataFrame:
        """A reservoir's or an aquifer's release, and a stored unit's value, by stock and regime."""
        return self._by_scenario(storage.by_storage)

    @cached_property
    def running_empty(self) -> pd.DataFrame:
        """By year, the chances that the reservoir is empty, and that it has run empty."""
        years, names = self.study.years, self.study.structure.sets.reservoirs
        if not names:
            return pd.DataFrame(columns=["scenario", "reservoir", "year"])
        labels, times = pd.DataFrame({"reservoir": names[0], "year": years}), self._times(years)
        return self._by_scenario(lambda e: labels.join(storage.running_empty(e.solution, times)))

    @cached_property
    def risk_premia(self) -> pd.DataFrame:
        """Each price beside its expected rents at the safe rate, and the yearly premium between."""
        return self._by_scenario(risk_tables.risk_premia)

    @cached_property
    def risk_cost(self) -> pd.DataFrame:
        """The welfare cost of risk, against the regimes' average for certain, if there is one."""

        def cost(expectations: Expectations) -> pd.DataFrame:
            with suppress(SolveError):
                return risk_tables.risk_cost(expectations)
            return pd.DataFrame(columns=list(welfare.MEASURES), dtype=float)

        return self._by_scenario(cost)

    def quantiles_at(self, years: Sequence[float], scenario: str = "baseline") -> pd.DataFrame:
        """Quantiles over simulated histories of one `scenario`, in any `years`."""
        self._times(years)
        risk: Any = self.study.file.risk
        return risk_tables.quantiles(self._expectations(scenario), years, risk.histories, risk.seed)

    @cached_property
    def quantiles(self) -> pd.DataFrame:
        """Quantiles of rents, prices, values and real totals over simulated histories."""
        risk: Any = self.study.file.risk
        drawn = self.study.years, risk.histories, risk.seed
        return self._by_scenario(lambda expectations: risk_tables.quantiles(expectations, *drawn))

    @cached_property
    def trades(self) -> pd.DataFrame:
        """Expected sales of land or water a year, at the rents that they are expected to fetch."""

        def rows(name: str, year: float, _: Any) -> list[dict]:
            if not any(market.rank for market in self.study.structure.order.markets):
                return []
            expectations = self._expectations(name)
            return risk_tables.expected_trades(
                expectations, self._times([year])[0], self._money(year)
            )

        return self._each_period(rows, TRADE_COLUMNS)

    def _physical_amounts(self, scenario: str, year: float) -> np.ndarray:
        if not self.study.tables.satellites:
            return np.zeros(0)
        holds = self.solutions[scenario].problem.risk.holds * self.study.structure.intensity(
            scenario
        )
        return sum(
            chance * physical.physical_amounts(self.measures, solved, holds[regime])
            for regime, chance, solved, _ in self._expectations(scenario).by_regime(
                *self._times([year])
            )
        )  # type: ignore[return-value]

    @cached_property
    def corners(self) -> pd.DataFrame:
        """In which regimes a sector is closed, a factor is partly idle or a quota binds."""
        base = self.study.file.data.base_year
        rows = [
            (name, what, base + start, base + end if np.isfinite(end) else np.nan, error)
            for name, solved in self.solutions.items()
            for what, start, end, error in risk_caveats.corners(solved)
        ]
        return pd.DataFrame(rows, columns=["scenario", "corner", "start", "end", "error"])

    @cached_property
    def _expectation_errors(self) -> dict[str, float]:
        times = self._times(self.study.years)
        return {n: risk_caveats.expectation_error(s, times) for n, s in self.solutions.items()}

    def _welfare_error(self, scenario: str) -> float:
        """With a stock of water, how far `share_of_consumption` moves on the coarser grids."""
        if scenario == "baseline":
            return np.nan
        new, old = (self.solutions[name] for name in (scenario, self.reference(scenario)))
        fine = new.lifetime_consumption / old.lifetime_consumption
        coarse = new.coarser.lifetime_consumption / old.coarser.lifetime_consumption
        return float(np.abs(fine - coarse).max())

    @cached_property
    def accuracy(self) -> pd.DataFrame:
        """By scenario: the estimated error, the largest residual, Walras' law and the grid."""
        return pd.DataFrame(
            {"scenario": name, "error": max(each.error, self._expectation_errors[name])}
            | {"residual": each.residual, "walras": each.walras}
            | {"pieces": len(each.solved.pieces), "nodes": len(each.nodes)}
            | {"least_capital": np.exp(each.nodes[0]), "most_capital": np.exp(each.nodes[-1])}
            | ({"welfare_error": self._welfare_error(name)} if each.coarser else {})
            for name, each in self.solutions.items()
        )

    @cached_property
    def caveats(self) -> dict[str, list[str]]:
        """What to know of the results, by the subject beside which the report shows it."""
        measures, run = self.measures, list[str]()
        for name, solved in self.solutions.items():
            run += risk_caveats.accuracy_notes(name, solved, self._expectation_errors[name])
        first, base = self.spells["regime"][0], self.study.file.data.base_year
        unpriced = [repr(n) for n in self.solutions if n not in set(self.risk_cost["scenario"])]
        no_cost = (
            f"No cost of risk is given for {', '.join(unpriced)}. It needs an average economy to "
            "compare with: pooled households, no rule, odds and regimes without dates, no "
            "surprise, no market or binding quota on trade in some regimes only, and a first "
            "regime that ends and comes back."
        )
        found = {
            "run": run,
            "expectations": [risk_caveats.expectations_note(first, base)],
            "first_year": [first_year.first_year_note(measures, self.first_year)],
            "values": [*caveats.what_values_hold(measures, self.solutions)],
            "welfare": [*welfare.welfare_notes(measures, self.welfare)],
            "physical": [*physical.trend_notes(measures, self.model.growth)],
            "storage": [*risk_caveats.chance_notes(self.solutions, self._times(self.study.years))],
            "risk": [no_cost] * bool(unpriced),
        } | self._appraisal_caveats()
        found["run"] += risk_caveats.welfare_notes(self.welfare, self.accuracy)
        if self._separates:
            found["welfare"].append(risk_caveats.COMPLETE_MARKETS)
            baseline = self.solutions["baseline"]
            found["households"] += [
                f"The gains in '{name}' are not split, since it changes the odds of the regimes."
                for name, solved in self.solutions.items()
                if changes_odds(baseline, solved)
            ]
        return found

    def _check_year(self, scenario: str, year: float, tolerance: float) -> Iterable[str]:
        solved, (time,) = self.solutions[scenario], self._times([year])
        tolerance = max(tolerance, solved.error * (1 if solved.coarser else 100))
        expectations = self._expectations(scenario)
        return risk_caveats.failed_checks(expectations, time, self._money(year), tolerance)

    @cached_property
    def long_run(self) -> paths.LongRun:
        """The rates and roots of the steady state of the most common regime, if it were to last."""
        steady, rates = self.solutions["baseline"].steady_state, self.model.growth
        given = map(float, (rates.trend, rates.interest_rate, rates.discount_rate))
        return paths.LongRun._make([*given, float(steady.half_life), np.asarray(steady.roots)])

    def drawn_years(self, scenario: str = "baseline") -> list[float]:
        """Years close enough to draw a `scenario`, with both sides of its first jumps."""
        base = self.study.file.data.base_year
        span, dates = max(self.study.years[-1] - base, 30), self.solutions[scenario].dates[1:9]
        even = (span * np.linspace(0, 1, 21) ** 2).round(2)
        times = {*even, *dates, *(date - 1e-4 for date in dates)}
        return [base + time for time in sorted(times) if time <= span]

    def files(self) -> dict[str, pd.DataFrame]:
        """Every table of the output folder, by the name of its file."""
        own = {f"{name}.csv": table for name in _FILES if len(table := getattr(self, name))}
        return super().files() | own
