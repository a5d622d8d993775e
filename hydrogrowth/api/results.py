"""The route of a run: from a study to its solutions, its tables, its report and its folder."""

import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import pandas as pd

from growth import SolveError
from hydrogrowth.api.arguments import checked_years
from hydrogrowth.api.outputs import Outputs
from hydrogrowth.files.output import check_new, write_folder
from hydrogrowth.results.export import static_study_files
from hydrogrowth.results.published_water import read_published as read_published_water
from hydrogrowth.results.ranges import assumed_ranges
from hydrogrowth.results.record import study_record
from hydrogrowth.results.results import ResultTables, check_report_inputs
from hydrogrowth.results.risk import RiskTables
from hydrogrowth.run.linked import LinkedStudy
from hydrogrowth.run.scenarios import in_order, solve_scenarios, without_reference
from hydrogrowth.run.solving import one_blas_thread, refuse_risk
from sam import InputError
from sam.errors import suggest

if TYPE_CHECKING:  # Matplotlib is slow to import
    from hydrogrowth.report.page import Page

_STUDY_FILES = ("study.toml", "sam.csv", "accounts.csv", "resources.csv")


def _of_the_basin(name: str) -> Any:
    """An attribute of `Results.basin` as one of the results themselves."""

    def read(results: ResultTables) -> Any:
        if results.basin is None:
            raise AttributeError(f"Only the results of a study with a [basin] have {name}.")
        return getattr(results.basin, name)

    return property(read, doc=f"With a basin, the `{name}` of `basin`.")


class Results(ResultTables, Outputs):
    """Made by `Study.run`. Its tables are those of the output folder, as pandas DataFrames.

    Totals are in the SAM's money unit. Rents and prices are in currency units a physical unit.

    Attributes:
        study: The study, whose `scenarios` are those that solved.
        solutions: By scenario, its `growth.Solution` or its static equilibrium.
        failures: By scenario, why it has no solution. It is empty unless `Study.run` raised.
        failed_checks: Those of the `failures` that are a failed check.
    """

    users = _of_the_basin("users")
    outcomes = _of_the_basin("outcomes")
    water_use = _of_the_basin("water_use")
    basin_accounts = _of_the_basin("basin_accounts")
    coupling = _of_the_basin("coupling")
    undeliverable = _of_the_basin("undeliverable")
    published_water = _of_the_basin("published_water")
    failures: Mapping[str, str] = MappingProxyType({})  # why each missing scenario has no solution

    def at(
        self, years: Iterable[float], scenarios: Iterable[str] | None = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        names = [scenarios] if isinstance(scenarios, str) else scenarios
        return super().at(checked_years(self.study, years), names)

    def _period(self, scenario: str, year: float) -> Any:
        if scenario in self.failures:
            raise SolveError(self.failures[scenario])
        return super()._period(scenario, *checked_years(self.study, year))

    def write(
        self,
        folder: str | Path,
        *,
        workbook: bool = False,
        progress: Callable[[str], None] = lambda step: None,
    ) -> Path:
        """Write the tables, `run.json` and `report.html`: all of them or, on failure, none.

        Appraising a project takes more solves, so the other tables are first saved as an
        incomplete run.

        Args:
            folder: Where to write. It is made if need be.
            workbook: Also write the tables as `results.xlsx`, as `write_workbook` does.
            progress: Called with a few words as each step starts.

        Returns:
            The folder that holds the files. If a scenario failed and `folder` holds complete
            results, those are kept, and this is the folder `incomplete` inside it.

        Raises:
            InputError: A file would replace one that hydrogrowth did not write, or that has been
                edited since; or the folder cannot be written.
        """
        if assumed_ranges(self.study):
            progress("Finding the range of values")
            _ = self.ranges
        if self.has_projects and "projects" not in vars(self):
            vars(self)["projects"] = pd.DataFrame()
            try:
                self._write(folder, self.files(), {"projects": "They were not yet appraised."})
            finally:
                del self.projects
            progress("Appraising the projects")
            self.appraise(progress)
        progress("Writing the report")
        return self._write(folder, self._folder_files(workbook), {})

    def _write(self, folder: str | Path, files: dict[str, Any], missing: dict[str, str]) -> Path:
        failed = missing | dict(self.failures)
        record = ({"failed": failed} if failed else {}) | self.record()
        return write_folder(Path(folder), files, record, self.study.inputs)

    def files(self) -> dict[str, pd.DataFrame]:
        self._try_decomposition()
        return super().files()

    def _try_decomposition(self) -> None:
        try:
            _ = self.decomposition
        except SolveError as error:  # the scenarios solved, though a part of one does not
            self.decomposition = pd.DataFrame()
            self.notes.append(f"There is no decomposition by shock. No solution: {error}")

    def _failure_notes(self) -> list[str]:
        said = "NO SOLUTION, so it is left out of this report and its tables:"
        return [f"{said} {why}" for why in self.failures.values()]

    def _caveats(self) -> list[str]:
        return [*self._failure_notes(), *self.notes]

    def _report(self) -> "Page":
        from hydrogrowth.report.run import run_report

        self._try_decomposition()
        with one_blas_thread():
            page = run_report(self)
        page.title += " (incomplete)" * bool(self.failures)
        page.blocks[:0] = [{"kind": "note", "text": note} for note in self._failure_notes()]
        return page

    def _summary(self) -> "Page":
        from hydrogrowth.report.main_results import main_results
        from hydrogrowth.report.summary import tables_summary

        return tables_summary(
            self.study, main_results(self), [*self._failure_notes(), *self.main_notes]
        )


class RiskResults(Results, RiskTables):
    """The results of a study with `[risk]`: expectations, and tables by regime and by class."""


class ScenariosFailed(SolveError):
    """The baseline solved, but some scenario did not. `results` has all that solved."""

    def __init__(self, results: Results) -> None:
        super().__init__("\n".join(results.failures.values()))
        self.results = results

    def __reduce__(self) -> tuple[type, tuple]:
        return SolveError, self.args  # solutions do not pass between processes


def run(study: LinkedStudy, method: str, progress: Callable[[str], None]) -> Results:
    """Solve and tabulate every scenario, or raise `SolveError`."""
    started = time.perf_counter()
    read_published_water(study)  # refuses a bad table before the basin's solves
    if study.file.coupled_scenarios:
        progress("Iterating between the basin and the economy")
    failures = study.basin_failures
    study = study.without(failures) if failures or study.left_out else study
    check_report_inputs(study)
    model, solutions, failed = solve_scenarios(study, method, progress)
    kind = RiskResults if study.file.has_risk else Results
    results, failures = kind(study, model, solutions, method), failures | failed
    progress("Tabulating")
    results.failed_checks = []
    for name in in_order(study, solutions):
        try:
            if (reference := study.file.reference(name)) in failures:
                raise SolveError(without_reference(name, reference))
            results.at(study.years, [name])
            if text := results.failed_check(
                name, sorted({study.file.data.base_year, *study.years})
            ):
                results.failed_checks = [*results.failed_checks, text]
                raise SolveError(text)
        except SolveError as error:
            if name == "baseline":
                raise
            failures[name] = str(error)
            del solutions[name]
    results.seconds = time.perf_counter() - started
    if failures:
        results.study, results.failures = study.without(failures), failures
        raise ScenariosFailed(results)
    return results


def export_year(
    study: LinkedStudy, scenario: str, year: float, folder: Path, progress: Callable[[str], None]
) -> None:
    """Write one year of a scenario as a static study. The other scenarios need not solve."""
    refuse_risk(study, "export")
    check_new(folder, _STUDY_FILES)  # they are inputs from now on, so they are never replaced
    if scenario not in study.scenarios:
        raise InputError(f"There is no scenario '{scenario}'. {suggest(scenario, study.scenarios)}")
    try:
        results = run(study, study.file.solver.method, progress)
    except ScenariosFailed as error:
        if scenario in error.results.failures:
            raise
        results = error.results
    record = study_record(study) | {"exported": {"scenario": scenario, "year": year}}
    write_folder(folder, static_study_files(results, scenario, year), record, study.inputs)
