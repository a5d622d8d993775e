"""Derivatives and sweeps, with their reports and their folders."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hydrogrowth.analysis import derivatives
from hydrogrowth.analysis.sweeps import sweep as sweeps
from hydrogrowth.files.output import write_folder
from hydrogrowth.results.record import study_record
from hydrogrowth.run.linked import LinkedStudy


class Derivatives(derivatives.DerivativeTables):
    """Made by `Study.derivatives`. An elasticity is the % change in a result for 1% of the key."""

    def write(self, folder: str | Path) -> None:
        from hydrogrowth.report.sensitivity import derivatives_report

        files = {
            "derivatives.csv": self.resources,
            "economy_derivatives.csv": self.economy,
            "report.html": derivatives_report(self).render(),
        }
        record = study_record(self.study) | {"with_respect_to": self.parameters}
        write_folder(Path(folder), files, record, self.study.inputs)


class Sweep(sweeps.SweepTables):
    """Made by `Study.sweep`. Statistics cover the draws whose `status` is `ok`."""

    laws = property(lambda self: self.distributions, doc="As release 0.1.0 named `distributions`.")

    def write(self, folder: str | Path) -> None:
        from hydrogrowth.report.sensitivity import sweep_report

        page = sweep_report(self)
        page.blocks[:0] = [{"kind": "note", "text": note} for note in self.notes]
        files = self.files() | {"report.html": page.render()}
        write_folder(Path(folder), files, self.record(), self.study.inputs)


def differentiate(study: LinkedStudy, names: Sequence[str]) -> Derivatives:
    study.require_fixed_allocation(study.scenarios)
    return Derivatives(**vars(derivatives.differentiate(study, names)))


def sweep(
    study: LinkedStudy, vary: Mapping[str, Any], draws: int | None = None, **options: Any
) -> Sweep:
    study.require_fixed_allocation(study.scenarios)
    return Sweep(**vars(sweeps.sweep(study, vary, draws, **options)))
