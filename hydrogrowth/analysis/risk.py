"""A study's results under risk as a function of its inputs, for derivatives and sweeps."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import jax
import numpy as np
import pandas as pd

from calibration.calibrate import money_scale
from growth import Model
from growth.arrays import COMPLEX_STEP
from growth.risk import complex_step
from hydrogrowth.analysis.function import StudyFunction
from hydrogrowth.results.rights import class_labels, per_unit
from hydrogrowth.results.risk import RiskTables
from hydrogrowth.results.risk_caveats import COMPLETE_MARKETS, accuracy_notes, expectations_note
from hydrogrowth.results.tables import result_vector
from hydrogrowth.run.linked import LinkedStudy
from hydrogrowth.run.risk import Expectations, risk_problem
from hydrogrowth.run.solving import for_scenarios, uncalibrated_model


def study_function(
    study: LinkedStudy, scenarios: Sequence[str] | None = None, years: Sequence[float] | None = None
) -> StudyFunction:
    """The results of these `scenarios` and `years`. By default, those that a run reports."""
    kind = RiskFunction if study.file.has_risk else StudyFunction
    return kind(study, study.scenarios if scenarios is None else scenarios, years)


class RiskFunction(StudyFunction):
    """The results are expectations, and then the base year's price of each class of rights."""

    is_for_risk = True
    _tables = RiskTables

    def _margins(self, solution: Any) -> list[np.ndarray]:
        return [np.abs(piece.corners).max((0, 2)) for piece in solution.solved.pieces]

    @cached_property
    def _every_row(self) -> pd.DataFrame:
        classes = class_labels(self._measures)
        classes["variable"] = ["price_" + name for name in classes.pop("class")]
        scenarios = pd.DataFrame({"scenario": self._solved, "year": self.study.file.data.base_year})
        usual = StudyFunction._every_row.func(self)  # type: ignore[attr-defined]
        return pd.concat([usual, scenarios.merge(classes, how="cross")], ignore_index=True)

    @cached_property
    def notes(self) -> list[str]:
        """The caveats of the study, and of its solutions at `centre`."""
        solutions = self._own[1]
        first = solutions[0].problem.risk.regimes[0]
        own = [expectations_note(first, self.study.file.data.base_year)]
        own += [COMPLETE_MARKETS] * self.study.structure.sets.separates_households
        for name, solution in zip(self._solved, solutions, strict=True):
            own += accuracy_notes(name, solution, 0.0)
            if solution.has_kinks:
                own.append(
                    f"In scenario '{name}' a corner comes and goes as capital moves. Derivatives "
                    "are less accurate than levels there, and have no estimate of their error."
                )
        return [*StudyFunction.notes.func(self), *own]  # type: ignore[attr-defined]

    def slopes(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The results at `centre`, and a column of their derivatives for each of `directions`."""
        structure, solutions = self.study.structure, self._own[1]
        moved = list(self.centre + 1j * COMPLEX_STEP * directions)
        models = [uncalibrated_model(structure, each) for each in moved]
        found = []
        for solution, intensity in zip(solutions, self._intensity, strict=True):
            problems = [
                risk_problem(structure, model.with_schedule(intensity=intensity), inputs)
                for model, inputs in zip(models, moved, strict=True)
            ]
            found.append(complex_step(solution, problems))
            models = list(map(for_scenarios, models, found[0]))
        vectors = np.array(list(map(self._vector, moved, models, zip(*found, strict=True))))
        return vectors[0].real, vectors.imag.T / COMPLEX_STEP

    def _vector(self, inputs: np.ndarray, model: Model, solutions: Sequence[Any]) -> np.ndarray:
        measures = self._measures
        scale = money_scale(self.study.structure.calibration_map, inputs)
        times = [float(year - self.study.file.data.base_year) for year in self.years]
        vectors, prices = [], []
        for each in solutions:
            each.prepare(times)
            expectations = Expectations(measures, each, scale)
            vectors.append([result_vector(measures, expectations.expected(t)[1]) for t in times])
            unit = per_unit(measures, model, scale)[each.problem.classes.holding]
            prices.append(unit * each.states(0, [0.0])[1][0, 0])
        assets = jax.tree.map(lambda *a: np.stack(a), *(each.at().assets for each in solutions))
        worth = np.array([each.lifetime_consumption for each in solutions]), assets
        return self._assemble(
            np.array(vectors), worth, scale, lambda parts: np.concatenate([*parts, *prices])
        )
