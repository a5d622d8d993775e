"""Derivatives and sweeps, with their reports and their folders."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from hydrogrowth.analysis import derivatives
from hydrogrowth.analysis.sweeps import sweep as sweeps
from hydrogrowth.analysis.sweeps.sampling import Sampler
from hydrogrowth.analysis.sweeps.tables import SweepTables
from hydrogrowth.api.arguments import ArgumentError, as_names, whole_number
from hydrogrowth.api.outputs import Outputs
from hydrogrowth.files.output import write_folder
from hydrogrowth.results.record import study_record
from hydrogrowth.run.linked import LinkedStudy
from sam import InputError
from sam.errors import suggest

if TYPE_CHECKING:  # Matplotlib is slow to import
    from matplotlib.figure import Figure

    from hydrogrowth.report.page import Page


class _Shown(Outputs):
    """Outputs whose figures draw chosen results."""

    show: Any

    def _page(self, show: Sequence[str]) -> "Page":
        raise NotImplementedError

    def _report(self) -> "Page":
        return self._page(self.show)

    def figure(self, words: str) -> "Figure":
        """One figure of the report, or one of a result that the report need not show.

        Args:
            words: Any part of its caption, in any letter case, such as `"Sobol"`. Or a result as
                `show` names it, such as `"water"`, for the first figure that would draw it.

        Returns:
            A Matplotlib figure, as in `figures`.

        Raises:
            InputError: The words name no result, and no caption has them or several have.
        """
        try:
            return super().figure(words)
        except ArgumentError:
            with suppress(InputError):
                for caption, figure in self._page([words]).figures().items():
                    if "failed draws" not in caption:
                        return figure
            raise


class Derivatives(derivatives.DerivativeTables, _Shown):
    """Made by `Study.derivatives`.

    A `derivative` is in the result's unit for one unit of the key. An `elasticity` is the % change
    in the result for 1% of the key.

    Attributes:
        parameters: The value of each key at which the derivatives were taken.
        table: Every result with its `value`, once for each key, which is its `parameter`.
    """

    def write(self, folder: str | Path, *, workbook: bool = False) -> None:
        """Write the tables, `run.json` and `report.html`: all of them or, on failure, none.

        Args:
            folder: Where to write. It is made if need be.
            workbook: Also write the tables as `results.xlsx`, as `write_workbook` does.

        Raises:
            InputError: A file would replace one that hydrogrowth did not write, or that has been
                edited since; or the folder cannot be written.
        """
        record = study_record(self.study) | {"with_respect_to": self.parameters}
        write_folder(Path(folder), self._folder_files(workbook), record, self.study.inputs)

    def files(self) -> dict[str, pd.DataFrame]:
        """Every table of the output folder, by the name of its file."""
        return {"derivatives.csv": self.resources, "economy_derivatives.csv": self.economy}

    def _caveats(self) -> list[str]:
        return list(self.notes)

    def _page(self, show: Sequence[str]) -> "Page":
        from hydrogrowth.report.sensitivity import derivatives_report

        return derivatives_report(self, show)

    def _summary(self) -> "Page":
        from hydrogrowth.report.summary import largest_elasticities, tables_summary

        shown = largest_elasticities(self.resources if len(self.resources) else self.economy)
        return tables_summary(self.study, [shown], self._caveats())


class Sweep(SweepTables, _Shown):
    """Made by `Study.sweep`. Statistics are in the results' own units, and blank if draws fail.

    Attributes:
        draws: Each draw's values, any calibrated `discount_rate`, and its `status`: `ok`, or the
            reason that it failed.
        distributions: That of each key that varies.
        design, seed: How the draws were made.
    """

    def outcomes(self, **labels: Any) -> pd.DataFrame:
        """Every draw's results, with NaN for a draw that failed.

        Args:
            **labels: Keep only the results with this `scenario`, `year`, `resource`, `variable`
                or `account`, as in `variable="price", year=2005`.

        Raises:
            InputError: The sweep kept no such result.
        """
        if unknown := sorted(labels.keys() - set(self._rows)):
            raise ArgumentError(
                f"Results have no '{unknown[0]}'. {suggest(unknown[0], self._rows)}"
            )
        return super().outcomes(**labels)

    def write(self, folder: str | Path, *, workbook: bool = False) -> None:
        """Write the tables, `run.json` and `report.html`: all of them or, on failure, none.

        Args:
            folder: Where to write. It is made if need be.
            workbook: Also write the tables as `results.xlsx`, as `write_workbook` does.

        Raises:
            InputError: A file would replace one that hydrogrowth did not write, or that has been
                edited since; or the folder cannot be written.
        """
        files = self._folder_files(workbook, self._files(self._outcomes_csv))
        write_folder(Path(folder), files, self.record(), self.study.inputs)

    def _caveats(self) -> list[str]:
        from hydrogrowth.report.summary import calibrated_ranges, draws_solved

        return [draws_solved(self), *calibrated_ranges(self), *self.notes, *self.caveats]

    def _page(self, show: Sequence[str]) -> "Page":
        from hydrogrowth.report.sensitivity import sweep_report

        page = sweep_report(self, show)
        page.blocks[:0] = [{"kind": "note", "text": note} for note in self.notes]
        return page

    def _summary(self) -> "Page":
        from hydrogrowth.report.summary import tables_summary, widest_spreads

        return tables_summary(self.study, [widest_spreads(self.summary)], self._caveats())


def differentiate(study: LinkedStudy, names: Sequence[str], show: Sequence[str]) -> Derivatives:
    """As `Study.derivatives`."""
    study.require_fixed_allocation(study.scenarios)
    return Derivatives(**vars(derivatives.differentiate(study, names, as_names(show))))


def sweep(
    study: LinkedStudy,
    vary: Mapping[str, Any],
    draws: int | None,
    sampler: Sampler,
    **options: Any,
) -> Sweep:
    """As `Study.sweep`."""
    study.require_fixed_allocation(study.scenarios)
    if not isinstance(vary, Mapping):
        raise ArgumentError('Give vary by key, as in {"elasticities.value_added": "0.5:1.5"}.')
    for name in options.keys() & {"seed", "batch_size", "threads"}:
        options[name] = whole_number(name, options[name])
    for name in options.keys() & {"keep", "show"}:
        options[name] = as_names(options[name])
    return Sweep(
        **vars(sweeps.sweep(study, vary, whole_number("draws", draws), sampler, **options))
    )
