"""The route of a run: from a study to its solutions, its tables, its report and its folder."""

import time
from collections.abc import Callable
from operator import attrgetter
from pathlib import Path

from hydrogrowth.files.output import write_folder
from hydrogrowth.results.export import static_study_files
from hydrogrowth.results.record import study_record
from hydrogrowth.results.results import ResultTables, check_report_inputs
from hydrogrowth.run.linked import LinkedStudy
from hydrogrowth.run.scenarios import solve_scenarios
from hydrogrowth.run.solving import one_blas_thread
from sam import InputError

_FILES = ("study.toml", "sam.csv", "accounts.csv", "resources.csv")


class Results(ResultTables):
    """Made by `Study.run`. The tables are those of the output folder."""

    # The tables of a study that has a basin.
    users = property(attrgetter("basin.users"))
    outcomes = property(attrgetter("basin.outcomes"))
    water_use = property(attrgetter("basin.water_use"))
    basin_accounts = property(attrgetter("basin.basin_accounts"))
    coupling = property(attrgetter("basin.coupling"))
    undeliverable = property(attrgetter("basin.undeliverable"))
    published_water = property(attrgetter("basin.published_water"))

    def write(self, folder: str | Path) -> None:
        """Write the tables, `run.json` and `report.html`: all of them or, on failure, none."""
        from hydrogrowth.report.run import run_report  # Matplotlib is slow to import

        files = self.files()
        with one_blas_thread():
            files["report.html"] = run_report(self).render()
        write_folder(Path(folder), files, self.record(), self.study.inputs)


def run(study: LinkedStudy, method: str, progress: Callable[[str], None]) -> Results:
    started = time.perf_counter()
    if study.file.coupled_scenarios:
        progress("Iterating between the basin and the economy (the first run compiles the model)")
    check_report_inputs(study)
    results = Results(study, *solve_scenarios(study, method, progress), method)
    progress("Tabulating")
    results.at(study.years)
    results.seconds = time.perf_counter() - started
    return results


def export_year(
    study: LinkedStudy, scenario: str, year: float, folder: Path, progress: Callable[[str], None]
) -> None:
    study.structure.intensity(scenario)  # refuses an unknown name before the solve
    # These are inputs from now on, and the user may have edited them.
    if taken := [name for name in _FILES if (folder / name).exists()]:
        raise InputError(
            f"{folder / taken[0]} exists, and would be overwritten. Choose another folder."
        )
    results = run(study, study.file.solver.method, progress)
    record = study_record(study) | {"exported": {"scenario": scenario, "year": year}}
    write_folder(folder, static_study_files(results, scenario, year), record, study.inputs)
