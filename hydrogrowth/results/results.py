"""The solved scenarios of a study, as tables."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import jax
import numpy as np
import pandas as pd

from calibration.ledger import period_sam
from growth import Model, SolveError
from growth.economy.dynasty import distribute
from growth.economy.equilibrium import corner_labels
from hydrogrowth.files.output import long_form
from hydrogrowth.results import (
    comparative,
    paths,
    physical,
    published_changes,
    regional,
    tables,
    welfare,
)
from hydrogrowth.results.basin import BasinTables
from hydrogrowth.results.published_water import read_published as read_published_water
from hydrogrowth.results.record import study_record
from hydrogrowth.run.linked import LinkedStudy
from hydrogrowth.run.measures import Measured, Measures
from hydrogrowth.run.solving import (
    naming,
    solve_scenario,
)
from sam import SAM, InputError

_distribute = jax.jit(distribute)
TRADE_COLUMNS = ["resource", "market", "seller", "buyer", "unit", "quantity", "rent"]


def check_report_inputs(study: LinkedStudy) -> None:
    """Refuse, before any scenario is solved, what would stop the tables from being made."""
    read_published_water(study)
    measures, _ = Measures(study.structure), study.years
    regional.population(study)
    physical.followed_goods(measures)
    if published_changes.has_published_changes(study):
        published_changes.read_published(study, tables.change_rows(measures))


@dataclass(eq=False)
class ResultTables:
    """The tables of the output folder. `hydrogrowth.Results` adds writing them."""

    study: LinkedStudy
    model: Model  # of the baseline
    solutions: dict[str, Any]  # by scenario: a `growth.Solution`, or the static equilibrium
    method: str
    seconds: float = 0.0
    _periods: dict[tuple[str, float], tuple[Any, Measured]] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Results of '{self.study.title}': {', '.join(self.solutions)}>"

    @cached_property
    def measures(self) -> Measures:
        return Measures(self.study.structure)

    @cached_property
    def _scale(self) -> float:
        return self.study.structure.scale

    def _period(self, scenario: str, year: float) -> tuple[Any, Measured]:
        if (scenario, year) not in self._periods:
            self.study.structure.intensity(scenario)  # refuses an unknown name
            base, solved = self.study.file.data.base_year, self.solutions[scenario]
            if self.study.is_static and year != base:
                raise InputError(f"A static study has the year {base} alone, and not {year}.")
            if not self.study.is_static:
                with naming(scenario):
                    solved = (self.solutions["baseline"] if year < base else solved).at(year - base)
            self._periods[scenario, year] = solved, self.measures(self.model, solved, self._scale)
        return self._periods[scenario, year]

    def at(
        self, years: Iterable[float], scenarios: Iterable[str] | None = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The resources table and the economy table for any years, before the base year too."""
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
        """Each holding of land and water: its use, shadow rent, shadow price and value."""
        return self.at(self.study.years)[0]

    @cached_property
    def economy(self) -> pd.DataFrame:
        return self.at(self.study.years)[1]

    @cached_property
    def welfare(self) -> pd.DataFrame:
        """Equivalent variation: by household if static, else over the infinite horizon."""
        rows, study, base = [], self.study, self.solutions["baseline"]
        for name in study.scenarios[1:]:
            solved = self.solutions[name]
            if study.is_static:
                utility = base.indicators.utility, solved.indicators.utility
                gains = welfare.household_welfare(self.measures, *utility, self._scale)
            else:
                assets = self._period("baseline", study.file.data.base_year)[0].assets
                lifetimes = base.lifetime_consumption, np.array([solved.lifetime_consumption])
                gains = welfare.dynasty_welfare(assets, *lifetimes, self._scale)
            rows += [
                (name, account, study.tables.region.get(account, ""), *gain)
                for account, *gain in zip(
                    welfare.welfare_accounts(self.measures), *gains, strict=True
                )
            ]
        return pd.DataFrame(rows, columns=["scenario", "account", "region", *welfare.MEASURES])

    def _each_period(
        self, rows: Callable[[str, float, Any], list[dict]], columns: list[str]
    ) -> pd.DataFrame:
        found = [
            {"scenario": name, "year": year} | row
            for name in self.solutions
            for year in self.study.years
            for row in rows(name, year, self._period(name, year)[0])
        ]
        return pd.DataFrame(found, columns=["scenario", "year", *columns])

    @cached_property
    def trades(self) -> pd.DataFrame:
        """Who sells land or water to whom, in physical units a year."""

        def rows(name: str, year: float, solved: Any) -> list[dict]:
            if not any(market.rank for market in self.study.structure.order.markets):
                return []
            held = self.resources[
                (self.resources["scenario"] == name) & (self.resources["year"] == year)
            ]
            return tables.trades(self.measures, held, solved.period.core.exogenous.is_member)

        return self._each_period(rows, TRADE_COLUMNS)

    @cached_property
    def physical(self) -> pd.DataFrame:
        """Amounts that earn no rent, such as raw water, electricity or jobs."""
        rows, found = physical.physical_rows(self.measures), []
        for (name, year), (solved, _) in self._reported().items():
            trend = 0.0 if self.study.is_static else float(self.model.growth.trend * solved.time)
            intensity = self.study.structure.intensity(name)
            amounts = physical.physical_amounts(self.measures, solved, intensity) * np.exp(trend)
            found.append(rows.assign(scenario=name, year=year, quantity=amounts))
        return pd.concat(found, ignore_index=True)[["scenario", "year", *rows.columns, "quantity"]]

    def _reported(self) -> regional.Solved:
        keys = [(name, year) for name in self.solutions for year in self.study.years]
        return {key: self._period(*key) for key in keys}

    @cached_property
    def regions(self) -> pd.DataFrame:
        """By region: real GDP, jobs and residents against the baseline and, if static, welfare."""
        if not regional.region_names(self.study):
            return pd.DataFrame()
        return regional.regional_table(self.study, self.measures, self._reported(), self.welfare)

    @cached_property
    def inequality(self) -> pd.DataFrame:
        """Gini indices between regions: of real GDP and, given `[population]`, of GDP per head."""
        if not regional.region_names(self.study):
            return pd.DataFrame()
        return regional.inequality_table(self.study, self.measures, self._reported())

    @cached_property
    def corners(self) -> pd.DataFrame:
        """When a sector is closed, a factor is partly idle or a quota binds."""
        base, rows = self.study.file.data.base_year, []
        for name, solved in self.solutions.items():
            if self.study.is_static:
                labels = corner_labels(self.model.layout)
                rows += [
                    (name, labels[i], base, np.nan, np.nan)
                    for i in np.flatnonzero(solved.corners < 1e-9)
                ]
                continue
            for what, start, end in solved.corners:
                error = max(solved.error_near(date) for date in (start, end) if np.isfinite(date))
                rows.append(
                    (name, what, base + start, base + end if np.isfinite(end) else np.nan, error)
                )
        return pd.DataFrame(rows, columns=["scenario", "corner", "start", "end", "error"])

    def _static_results(self, intensity: np.ndarray) -> np.ndarray:
        known = [
            n
            for n in self.solutions
            if np.array_equal(self.study.structure.intensity(n), intensity)
        ]
        model, near = self.model.with_schedule(intensity=intensity), self.solutions["baseline"]
        solved = self.solutions[known[0]] if known else solve_scenario(self.study, model, near=near)
        measured = self.measures(self.model, solved, self._scale)
        return tables.change_vector(self.measures, solved, measured, intensity, self._scale)

    @cached_property
    def changes(self) -> pd.DataFrame:
        """Static: each result beside the baseline, exactly and by one linear (Johansen) step."""
        structure, parts = self.study.structure, []
        for name in self.study.scenarios[1:] if self.study.is_static else ():
            intensity = structure.intensity(name)
            baseline, linear = self._static_results(0 * intensity), np.nan
            if comparative.has_linear_answer(structure, name):
                with suppress(SolveError):  # the base year may sit on a corner
                    linear = comparative.linearise(self._static_results, intensity, baseline)  # type: ignore[assignment]
            table = tables.change_rows(self.measures)
            table = table.assign(
                baseline=baseline, exact=self._static_results(intensity), linear=linear
            )
            parts.append(_for_scenario(comparative.with_percent(table, "exact", "linear"), name))
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()

    @cached_property
    def decomposition(self) -> pd.DataFrame:
        """Static: what each shock of a scenario contributes. The parts add up to the change."""
        parts = []
        for name in self.study.scenarios[1:] if self.study.is_static else ():
            if groups := comparative.shock_groups(self.study.structure, name):
                with naming(
                    f"{name}, with only some of its shocks; give them one label to skip this"
                ):
                    shares = comparative.decompose(self._static_results, groups)
                rows = _for_scenario(tables.change_rows(self.measures), name)
                parts += [
                    rows.assign(shock=shock, contribution=each) for shock, each in shares.items()
                ]
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()

    @cached_property
    def compared(self) -> pd.DataFrame:
        """Static: the changes that `[report] published` lists, beside ours."""
        if not published_changes.has_published_changes(self.study):
            return pd.DataFrame()
        published = published_changes.read_published(self.study, tables.change_rows(self.measures))
        return published_changes.beside(published, self.changes)

    def sam(self, scenario: str = "baseline", year: float | None = None) -> SAM:
        """Every payment of a scenario in one year, at that year's prices, as a balanced SAM."""
        year = self.study.file.data.base_year if year is None else year
        solved, scale = self._period(scenario, year)[0], self._scale
        if self.study.is_static:
            revenue, transfers = solved.period.core.revenue, solved.period.transfers
        else:
            _, revenue, transfers = jax.device_get(_distribute(self.model, solved.period))
            scale *= np.exp(self.model.growth.trend * solved.time)
        origin = f"solved by hydrogrowth: '{self.study.title}', scenario {scenario}, {year:g}"
        return period_sam(
            self.study.structure, solved.period.core, revenue, transfers, scale, origin
        )

    @cached_property
    def accuracy(self) -> pd.DataFrame:
        """By scenario: the largest residual, Walras' law and, through time, the estimated error."""
        rows = []
        for name, solved in self.solutions.items():
            if self.study.is_static:
                core = solved.period.core
                found = {"residual": np.abs(core.residual).max(), "walras": abs(core.walras)}
                rows.append({"scenario": name, **found, "newton_steps": int(solved.steps)})
                continue
            rows.append(
                {"scenario": name, "error": solved.error, "residual": solved.residual}
                | {"walras": solved.walras, "pieces": sum(len(p.error) for p in solved.paths)}
                | {"half_life": solved.steady_state.half_life}
            )
        return pd.DataFrame(rows)

    @cached_property
    def notes(self) -> list[str]:
        """What was estimated, assumed or set aside, and what to know of the results."""
        notes = [*self.study.notes, *self.study.structure.sets.notes]
        spending = self.economy[self.economy["variable"].isin(["investment", "government"])]
        for (name, variable), rows in spending[spending["value"] < 0].groupby(
            ["scenario", "variable"]
        ):
            notes.append(
                f"In scenario '{name}', {variable} spending is negative in "
                f"{rows['year'].iloc[0]:g}: the model lets those goods be sold back, which a real "
                "economy cannot do."
            )
        demand, layout = self.model.demand, self.model.layout
        bought = (demand.committed + demand.baskets.size[:, None] * demand.baskets.share) > 0
        for name in self.solutions:
            periods = [self._period(name, year)[0].period.core for year in self.study.years]
            least = np.min([period.flows.purchases for period in periods], 0)
            if (short := layout.is_household & (bought & (least < 0)).any(1)).any():
                notes.append(
                    f"In scenario '{name}', LES demand makes {layout.buyers[short.argmax()]} buy a "
                    "negative amount of some good. Lower its income elasticity, or the shock."
                )
        return notes

    @cached_property
    def long_run(self) -> paths.LongRun:
        """Through time: the rates and the roots of the baseline's steady state."""
        return paths.long_run(self.solutions["baseline"])

    @cached_property
    def phase_diagram(self) -> paths.PhaseDiagram:
        """Through time: the baseline's path in capital and consumption, with its surroundings."""
        return paths.phase_diagram(self.solutions["baseline"])

    def is_large(self) -> bool:
        """Whether each point of a figure takes long enough to solve that fewer are drawn."""
        return paths.is_large(self.model)

    def drawn_years(self, scenario: str = "baseline") -> list[float]:
        """Through time: years close enough for a smooth line, with both sides of every jump."""
        base = self.study.file.data.base_year
        span = max(self.study.years[-1] - base, 30)
        return [base + time for time in paths.drawn_times(self.solutions[scenario], span)]

    @cached_property
    def basin(self) -> BasinTables | None:
        """The tables of the river basin, if the study has one."""
        if (link := self.study.basin_link) is None:
            return None
        return BasinTables(self.study, link.outcomes, self.resources, self.economy)

    def files(self) -> dict[str, pd.DataFrame]:
        """Every table of the output folder, by the name of its file."""
        files: dict[str, Any] = {"resources.csv": self.resources, "economy.csv": self.economy}
        extra = ["welfare", "trades", "physical", "corners", "changes", "decomposition"]
        extra += ["regions", "inequality", "compared"]
        files |= {f"{name}.csv": table for name in extra if len(table := getattr(self, name))}
        if self.study.is_static:
            files["flows.csv"] = pd.concat(
                _for_scenario(long_form(self.sam(n)), n) for n in self.solutions
            )
        return files | (self.basin.files() if self.basin else {})

    def record(self) -> dict[str, Any]:
        """What `run.json` holds: the inputs, the settings and the accuracy of each scenario."""
        scenarios = self.accuracy.set_index("scenario").to_dict("index")
        record = study_record(self.study) | {
            "method": self.method,
            "seconds": round(self.seconds, 2),
        }
        if not self.study.is_static:
            record["discount_rate"] = float(self.model.growth.discount_rate)
            for name, solved in self.solutions.items():
                steady = solved.steady_state
                stocks = [*self.model.layout.stocks, *self.model.layout.aquifers]
                scenarios[name]["steady_state"] = {
                    "stocks": dict(zip(stocks, steady.capital.tolist(), strict=True)),
                    "roots": steady.roots.real.tolist(),
                    "roots_imaginary": steady.roots.imag.tolist(),
                }
        for name, found in self.basin.record().items() if self.basin else ():
            scenarios[name]["basin"] = found
        return record | {"scenarios": scenarios, "notes": self.notes}


def _for_scenario(table: pd.DataFrame, scenario: str) -> pd.DataFrame:
    return table.assign(scenario=scenario)[["scenario", *table.columns]]
