"""The solved scenarios of a study, as tables."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from growth import SolveError
from growth.economy.equilibrium import corner_labels
from growth.economy.states import states
from hydrogrowth.files.output import long_form
from hydrogrowth.results import (
    caveats,
    comparative,
    financing,
    first_year,
    paths,
    physical,
    published_changes,
    ranges,
    regional,
    storage,
    structural_change,
    tables,
    trades,
    welfare,
)
from hydrogrowth.results.appraisal import AppraisalTables
from hydrogrowth.results.published_water import read_published as read_published_water
from hydrogrowth.results.record import study_record
from hydrogrowth.results.rights import certain_rights
from hydrogrowth.run.blanks import blanked, undetermined, unknown_welfare
from hydrogrowth.run.linked import LinkedStudy
from hydrogrowth.run.measures import Measures
from hydrogrowth.run.solving import (
    naming,
    solve_scenario,
)
from sam import InputError

if TYPE_CHECKING:  # the network's solver is slow to import
    from hydrogrowth.results.basin import BasinTables

TRADE_COLUMNS = trades.COLUMNS


def check_report_inputs(study: LinkedStudy) -> None:
    """Refuse, before any scenario is solved, what would stop the tables from being made."""
    read_published_water(study)
    measures, _ = Measures(study.structure), study.years
    if study.file.has_risk and study.years[0] < study.file.data.base_year:
        raise InputError(
            f"{study.path}: report.years has {study.years[0]:g}, but under risk no one path leads "
            "to the base year. Give the base year and later ones."
        )
    ranges.assumed_ranges(study)
    financing.check_ways(study)
    regional.population(study)
    regional.shapes(study)
    physical.followed_goods(measures)
    if published_changes.has_published_changes(study):
        published_changes.read_published(study, tables.change_rows(measures))


class ResultTables(AppraisalTables):
    """The tables of the output folder. `hydrogrowth.Results` adds writing them."""

    failed_checks: Sequence[str] = ()  # of the scenarios that were left out for failing one

    def __repr__(self) -> str:
        return f"<Results of '{self.study.title}': {', '.join(self.solutions)}>"

    @cached_property
    def welfare(self) -> pd.DataFrame:
        """Equivalent variation: by household, unless they pool their incomes through time.

        It is in SAM units, and as a share of consumption in the baseline, or in the scenario that
        this one builds on. A static study's table also has
        the scenario's changes in the spending that welfare does not count.
        """
        rows, study = [], self.study
        for name in study.scenarios[1:]:
            reference, other = self.reference(name), []
            base, solved = self.solutions[reference], self.solutions[name]
            if study.is_static:
                other = welfare.other_spending(
                    self.model.layout, base.indicators, solved.indicators
                )
                utility = base.indicators.utility, solved.indicators.utility
                gains = welfare.household_welfare(self.measures, *utility, self._scale)
            else:
                assets = self._period(reference, study.file.data.base_year)[0].assets
                lifetimes = base.lifetime_consumption, solved.lifetime_consumption
                gains = welfare.dynasty_welfare(assets, *lifetimes, self._scale)
            unknown = unknown_welfare(
                self.measures, name, *map(self._blanks.get, (reference, name))
            )
            gains = np.where(unknown, np.nan, gains)  # type: ignore[assignment]
            rows += [
                (name, account, study.tables.region.get(account, ""), *gain, *other)
                for account, *gain in zip(
                    welfare.welfare_accounts(self.measures), *gains, strict=True
                )
            ]
        columns = [*welfare.MEASURES, *(welfare.OTHER_SPENDING if study.is_static else ())]
        return self._naming_references(
            pd.DataFrame(rows, columns=["scenario", "account", "region", *columns])
        )

    @cached_property
    def first_year(self) -> pd.DataFrame:
        """Through time: the SAM's saving rate, rents and outputs beside the baseline's first."""
        if self.study.is_static:
            return pd.DataFrame(columns=first_year.COLUMNS)
        first = self._period("baseline", self.study.file.data.base_year)[1]
        return first_year.first_year_table(self.measures, first)

    @cached_property
    def ranges(self) -> pd.DataFrame:
        """The base year's prices and values, with their range over `report.plus_or_minus`."""
        return ranges.range_table(self)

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
        """Who sells land or water to whom, in physical units a year, and what is paid for it."""

        def rows(name: str, year: float, solved: Any) -> list[dict]:
            if not any(market.rank for market in self.study.structure.order.markets):
                return []
            core = solved.period.core
            held = self.resources[
                (self.resources["scenario"] == name) & (self.resources["year"] == year)
            ]
            return trades.trades(
                self.measures, held, core.exogenous.is_member, core, self._money(year)
            )

        return self._each_period(rows, TRADE_COLUMNS)

    @cached_property
    def physical(self) -> pd.DataFrame:
        """Amounts that earn no rent, such as raw water, electricity or jobs."""
        rows, found = physical.physical_rows(self.measures), []
        shared = ["none"] * len(rows)
        columns = ["scenario", "year", *rows.columns, "quantity"]
        if not self.study.is_static:
            rows["productivity"] = rows["resource"].map(physical.shared_productivity(self.measures))
            shared = [*rows["productivity"]]
            columns.append("productivity")
        for name, year in self._reported():
            amounts = self._physical_amounts(name, year)
            levels = self.levels(year)
            trend = [{"none": levels.trend, "labour": levels.labour}.get(p, 1.0) for p in shared]
            found.append(rows.assign(scenario=name, year=year, quantity=amounts * trend))
        return pd.concat(found, ignore_index=True)[columns]

    def _physical_amounts(self, scenario: str, year: float) -> np.ndarray:
        solved, intensity = (
            self._period(scenario, year)[0],
            self.study.structure.intensity(scenario),
        )
        return physical.physical_amounts(self.measures, solved, intensity)

    @cached_property
    def rights(self) -> pd.DataFrame:
        """Each class of `[rights]`: its delivery in the base year, and its price a nominal unit."""
        return self._without_unknown(
            certain_rights(self.measures, self.solutions, self._scale), "price"
        )

    @cached_property
    def regions(self) -> pd.DataFrame:
        """By region: real GDP, jobs and residents against the baseline and, if static, welfare."""
        if not regional.region_names(self.study):
            return pd.DataFrame()
        return regional.regional_table(self.study, self.measures, self._reported(), self.welfare)

    @cached_property
    def shares(self) -> pd.DataFrame:
        """Through time: each activity's share of value added, in the nation and in its region.

        `share` is at current prices and `real_share` at the base year's. A row with a blank
        account has a region's share of the nation.
        """
        if self.study.is_static:
            return pd.DataFrame()
        return structural_change.share_table(self.economy, self.study.tables.region)

    @cached_property
    def regional_resources(self) -> pd.DataFrame:
        """Through time: `resources` by region, with rents and prices weighted by quantity."""
        if self.study.is_static:
            return pd.DataFrame()
        return structural_change.regional_resource_table(self.resources)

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

    def _static_results(self, intensity: np.ndarray, given: np.ndarray) -> np.ndarray:
        intensity = np.maximum(intensity, given)  # the shocks of the reference always hold
        known = [
            n
            for n in self.solutions
            if np.array_equal(self.study.structure.intensity(n), intensity)
        ]
        model, near = self.model.with_schedule(intensity=intensity), self.solutions["baseline"]
        solved = self.solutions[known[0]] if known else solve_scenario(self.study, model, near=near)
        blanks = undetermined(self.measures, self.model, solved)
        measured = blanked(self.measures(self.model, solved, self._scale), blanks)
        return tables.change_vector(self.measures, solved, measured, intensity)

    @cached_property
    def changes(self) -> pd.DataFrame:
        """Static: each result beside the baseline, exactly and by one linear (Johansen) step."""
        structure, parts = self.study.structure, []
        for name in self.study.scenarios[1:] if self.study.is_static else ():
            intensity, given = structure.intensity(name), structure.intensity(self.reference(name))
            beyond = partial(self._static_results, given=given)
            baseline, linear = beyond(given), np.nan
            if comparative.has_linear_answer(structure, name):
                with suppress(SolveError):  # the base year may sit on a corner
                    linear = comparative.linearise(beyond, intensity, baseline, 1e-9 * self._scale)  # type: ignore[assignment]
            table = tables.change_rows(self.measures)
            table = table.assign(baseline=baseline, exact=beyond(intensity), linear=linear)
            parts.append(_for_scenario(comparative.with_percent(table, "exact", "linear"), name))
        return (
            self._naming_references(pd.concat(parts, ignore_index=True))
            if parts
            else pd.DataFrame()
        )

    @cached_property
    def decomposition(self) -> pd.DataFrame:
        """Static: what each shock of a scenario contributes. The parts add up to the change."""
        parts = []
        for name in self.study.scenarios[1:] if self.study.is_static else ():
            if groups := comparative.shock_groups(self.study.structure, name):
                with naming(
                    f"{name}, with only some of its shocks; give them one label to skip this"
                ):
                    given = self.study.structure.intensity(self.reference(name))
                    shares = comparative.decompose(
                        partial(self._static_results, given=given), groups
                    )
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
    def caveats(self) -> dict[str, list[str]]:
        """What to know of the results, by the subject beside which the report shows it."""
        measures, solutions = self.measures, self.solutions.items()
        found = {
            "run": [f"In scenario '{n}': {text}" for n, s in solutions for text in s.caveats],
            "first_year": [],
            "values": [*caveats.what_values_hold(measures, self.solutions)],
            "welfare": [*welfare.welfare_notes(measures, self.welfare)],
            "physical": [],
        }
        if not self.study.is_static:
            found["first_year"].append(first_year.first_year_note(measures, self.first_year))
            found["values"] += [n for each in solutions for n in caveats.foreseen_jumps(*each)]
            found["physical"] += physical.trend_notes(measures, self.model.growth)
        return found | self._appraisal_caveats()

    @cached_property
    def notes(self) -> list[str]:
        """All that was estimated, assumed or set aside, and then the caveats, as in the report."""
        assumed = [*self.study.notes, *self.study.structure.sets.notes]
        return [*assumed, *chain(*self.caveats.values())]

    @cached_property
    def main_notes(self) -> list[str]:
        """Those `notes` that move a number among the main results, which the terminal shows."""
        found = [*self.study.notes, *self.study.structure.sets.caveats]
        return [*found, *self.caveats["run"], *self.caveats["welfare"]]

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
        """Through time: years close enough to draw a `scenario`, with both sides of every jump."""
        base = self.study.file.data.base_year
        span = max(self.study.years[-1] - base, 30)
        return [base + time for time in paths.drawn_times(self.solutions[scenario], span)]

    @cached_property
    def basin(self) -> "BasinTables | None":
        """The tables of the river basin, if the study has one."""
        if (link := self.study.basin_link) is None:
            return None
        from hydrogrowth.results.basin import BasinTables

        return BasinTables(self.study, link.outcomes, self.resources, self.economy)

    @cached_property
    def reservoirs(self) -> pd.DataFrame:
        """Each reservoir's capacity, and the worth of one more unit. Under risk, how full it is."""
        if self.study.is_static:
            return pd.DataFrame()
        return pd.concat(
            (
                _for_scenario(storage.reservoirs(self.measures, solved, self._scale), name)
                for name, solved in self.solutions.items()
            ),
            ignore_index=True,
        )

    def files(self) -> dict[str, pd.DataFrame]:
        """Every table of the output folder, by the name of its file."""
        files: dict[str, Any] = {"resources.csv": self.resources, "economy.csv": self.economy}
        extra = ["welfare", "trades", "physical", "corners", "changes", "decomposition"]
        extra += ["regions", "inequality", "compared", "first_year", "rights", "ranges"]
        extra += ["shares", "regional_resources", "reservoirs"]
        files |= {f"{name}.csv": table for name in extra if len(table := getattr(self, name))}
        if self.study.is_static:
            files["flows.csv"] = pd.concat(_for_scenario(self._flows(n), n) for n in self.solutions)
        return files | self._appraisal_files() | (self.basin.files() if self.basin else {})

    def _flows(self, scenario: str) -> pd.DataFrame:
        """A static scenario's SAM as a list of cells, with a blank for each undetermined one."""
        solved, year = self.solutions[scenario], self.study.file.data.base_year
        table = long_form(self._sam_of(solved, scenario, year))
        cells = pd.MultiIndex.from_frame(table.iloc[:, :2])

        def paid(other: Any) -> np.ndarray:
            flows = self._sam_of(other, scenario, year).to_frame().stack()
            return flows.reindex(cells, fill_value=0.0).to_numpy() / self._scale

        for each in solved.alternatives:
            table["value"] = table["value"].mask(each.moves(paid))
        return table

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
                stocks = states(self.model.layout).stock_names
                scenarios[name]["steady_state"] = {
                    "stocks": dict(zip(stocks, steady.capital.tolist(), strict=True)),
                    "roots": steady.roots.real.tolist(),
                    "roots_imaginary": steady.roots.imag.tolist(),
                }
        for name, found in self.basin.record().items() if self.basin else ():
            scenarios[name]["basin"] = found
        return record | {
            "scenarios": scenarios,
            "failed_checks": list(self.failed_checks),
            "notes": self.notes,
        }


def _for_scenario(table: pd.DataFrame, scenario: str) -> pd.DataFrame:
    return table.assign(scenario=scenario)[["scenario", *table.columns]]
