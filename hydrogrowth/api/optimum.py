"""The best policy, with its report and its folder."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from growth import SolveError
from hydrogrowth.analysis.optimum import optimise as analysis
from hydrogrowth.api.arguments import ArgumentError, checked_years, whole_number
from hydrogrowth.api.outputs import Outputs
from hydrogrowth.api.results import Results, ScenariosFailed, run
from hydrogrowth.files.output import write_folder
from hydrogrowth.run.linked import LinkedStudy

if TYPE_CHECKING:  # Matplotlib is slow to import
    from hydrogrowth.report.page import Page


class Optimum(Outputs):
    """Made by `Study.optimise`. The objective is in the unit that the output tables give it.

    Attributes:
        values: The best value of each key.
        objective: The result at those values.
        table: For each `key`, its `value`, its bounds, the objective's derivative on each side, and
            its `position`: `interior`, `lower bound`, `upper bound`, `kink` or `flat`.
        profile: The `objective` along each key's range, with the other keys at their best.
        starts: The `first` and `last` value of each key in each start, and the objective there.
        notes: Sentences on any bound, kink or other optimum.
        study, results: The study at the best values, and its run.
    """

    def __init__(self, found: analysis.OptimumTables, results: Results) -> None:
        self._found, self.results, self.study = found, results, results.study
        self.table, self.profile, self.starts = found.table, found.profile, found.starts
        self.values = dict(zip(self.table["key"], self.table["value"].tolist(), strict=True))
        self.objective, self.notes = float(self.table["objective"].iloc[0]), found.findings

    def files(self) -> dict[str, pd.DataFrame]:
        """Every table of the output folder, by the name of its file."""
        own = {"optimum.csv": self.table, "objective.csv": self.profile, "starts.csv": self.starts}
        return own | self.results.files()

    def write(self, folder: str | Path, *, workbook: bool = False) -> Path:
        """Write the optimum and the run at it: all the files or, on failure, none.

        Args:
            folder: Where to write. It is made if need be.
            workbook: Also write the tables as `results.xlsx`, as `write_workbook` does.

        Returns:
            The folder that holds the files, as `Results.write` does.

        Raises:
            InputError: A file would replace one that hydrogrowth did not write, or that has been
                edited since; or the folder cannot be written.
        """
        files, failed = self._folder_files(workbook), dict(self.results.failures)
        optimum = vars(self._found.goal) | {"values": self.values, "objective": self.objective}
        record = self.results.record() | {"optimum": optimum | {"notes": self.notes}}
        record |= {"failed": failed} if failed else {}
        return write_folder(Path(folder), files, record, self.study.inputs)

    def _caveats(self) -> list[str]:
        return [*self.notes, *self.results._caveats()]

    def _report(self) -> "Page":
        from hydrogrowth.report.optimum import with_optimum

        return with_optimum(self.results._report(), self._found)

    def _summary(self) -> "Page":
        from hydrogrowth.report.optimum import best_values
        from hydrogrowth.report.summary import tables_summary

        return tables_summary(self.study, best_values(self._found), self.notes)


def optimise(
    study: LinkedStudy,
    choose: Mapping[str, Any],
    goal: analysis.Goal,
    starts: int,
    progress: Callable[[str], None],
) -> Optimum:
    """As `Study.optimise`."""
    if not isinstance(choose, Mapping):
        raise ArgumentError('Give choose by key, as in {"scenarios.charge.rate": (0, 0.5)}.')
    checked_years(study, goal.year)
    found = analysis.optimise(study, choose, goal, whole_number("starts", starts) or 0, progress)
    try:
        results = run(found.study, study.file.solver.method, progress)
    except ScenariosFailed as error:
        if why := error.results.failures.get(str(found.goal.scenario)):
            values = ", ".join(f"{row.key} = {row.value:.6g}" for row in found.table.itertuples())
            raise SolveError(f"at the best values, {values}: {why} Narrow the bounds.") from None
        results = error.results
    return Optimum(found, results)
