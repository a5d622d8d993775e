"""One result of one scenario, as a function of the keys that are chosen."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from calibration.keys import Key, file_settings, set_inputs
from growth import SolveError
from hydrogrowth.analysis.adjoint import adjoint
from hydrogrowth.analysis.function import KEYS_FOR_ADJOINT, directions_together
from hydrogrowth.analysis.risk import study_function
from hydrogrowth.analysis.selection import RESULT, named_results, result_name
from hydrogrowth.analysis.solved import SolvedStudy
from hydrogrowth.run.linked import LinkedStudy
from sam import InputError
from sam.errors import some

_MOST_KEPT = 32
# Amounts of money, which can be added up over accounts.
_ADDITIVE = (
    *("equivalent_variation", "revenue", "water_rent", "land_rent", "value", "value_added"),
    *("output", "regional_gdp", "exports", "imports", "net_exports", "wealth"),
)


def objective_rows(study: LinkedStudy, scenario: str, result: str, year: float) -> pd.DataFrame:
    """The rows of the study's function whose sum is the objective."""
    rows = study_function(study, [scenario], [year]).rows
    if "equivalent_variation" in result.casefold() and "equivalent_variation" not in {
        *rows["variable"]
    }:
        raise InputError(
            f"Scenario '{scenario}' has no equivalent variation. Name a scenario that has, or "
            "another result to maximise, such as real_gdp."
        )
    rows = named_results(study, rows, result)
    variables = rows["variable"].unique()
    if len(rows) > 1 and (len(variables) > 1 or variables[0] not in _ADDITIVE):
        names = some(result_name(*each) for each in rows[RESULT].to_numpy())
        raise InputError(f"'{result}' names results that cannot be added up. Name one of: {names}.")
    return rows


class Objective:
    """What is maximised. A point gives each key's place in its range, from 0 to 1.

    Every point is solved as a run solves it, and its gradient is exact. So nothing is compiled.
    """

    def __init__(
        self,
        study: LinkedStudy,
        keys: Sequence[Key],
        bounds: np.ndarray,
        rows: pd.DataFrame,
        sign: int,
        progress: Callable[[str], None],
    ) -> None:
        self.study, self.keys, self.rows, self.sign = study, list(keys), rows, sign
        self.low, self.high = bounds.T
        self.failure = ""  # why the latest point without a value has none
        self.noise = 0.0  # the error that a solve may leave in a value
        self._ways = directions_together(study.structure, self.keys) * np.diff(bounds)
        self._progress = progress
        self._solutions: dict[tuple[float, ...], SolvedStudy] = {}  # the latest, to start from
        self._values: dict[tuple[float, ...], float] = {}
        self._gradients: dict[tuple[float, ...], np.ndarray] = {}

    def settings(self, point: np.ndarray) -> dict[str, float]:
        """The keys' values at a point."""
        values = (1 - point) * self.low + point * self.high
        return {key.name: float(value) for key, value in zip(self.keys, values, strict=True)}

    def study_at(self, point: np.ndarray) -> LinkedStudy:
        """The study with these values. Raises `SolveError` unless it gives the same objective."""
        study = self.study.with_settings(file_settings(self.study.structure, self.settings(point)))
        if not study.file.coupled_scenarios:  # whose allocation the search holds fixed
            function = self._function(study)
            value = function.levels[function.rows.reset_index().merge(self.rows)["index"]].sum()
            if not abs(self.sign * value - self.value(point)) <= 1e4 * self.noise:
                raise SolveError(
                    f"a run gives {value:.8g}, where the search found "
                    f"{self.sign * self.value(point):.8g}. The model may have several solutions."
                )
        return study

    def _function(self, study: LinkedStudy) -> SolvedStudy:
        labels = (self.rows[column].unique().tolist() for column in ("scenario", "year"))
        return study_function(study, *labels)

    def value(self, point: np.ndarray) -> float:
        """The objective, or minus infinity where it has no value."""
        if (place := tuple(point.tolist())) not in self._values:
            try:
                value = float(self._solve(place).levels[self.rows.index].sum())
                if np.isnan(value):
                    raise SolveError("the result is undetermined")
                self._values[place] = self.sign * value
            except (InputError, SolveError) as error:
                self._values[place], self.failure = -np.inf, str(error)
            self._progress(f"Searching, with {len(self._values)} values solved")
        return self._values[place]

    def gradient(self, point: np.ndarray) -> np.ndarray:
        """The objective's derivatives by the point. They are NaN where it has no value."""
        if (place := tuple(point.tolist())) not in self._gradients:
            found = np.full(len(point), np.nan)
            if np.isfinite(self.value(point)):
                found = self.sign * self._derivatives(self._solve(place))
            self._gradients[place] = found
        return self._gradients[place]

    def _derivatives(self, solved: SolvedStudy) -> np.ndarray:
        weights = np.isin(solved.rows.index, self.rows.index).astype(float)
        if len(self.keys) >= KEYS_FOR_ADJOINT and not solved.is_on_kink:
            found = self._ways @ adjoint(solved, weights[None])[0]
            if np.isfinite(found).all():
                return found
        try:
            return solved.slopes(self._ways)[1][self.rows.index].sum(0)
        except SolveError as error:
            self.failure = str(error)
            return np.full(len(self.keys), np.nan)

    def _solve(self, place: tuple[float, ...]) -> SolvedStudy:
        known = self._solutions
        if place in known:
            return known[place]
        values = self.settings(np.array(place))
        self.study.check_values(values)
        inputs = set_inputs(self.study.structure, values)
        if known:
            solved = known[min(known, key=lambda each: math.dist(each, place))].around(inputs)
        else:  # not from the study's own values, which may have no solution
            solved = self._function(self.study)
            solved.centre = inputs
        levels = pd.Series(np.abs(solved.levels))
        # A result near zero is as accurate as the largest of its kind, and welfare is as GDP is.
        kind = self.rows["variable"].iloc[0]
        size = levels[solved.rows["variable"] == kind.replace("equivalent_variation", "gdp")].max()
        tolerance = 1e-11 if self.study.is_static else self.study.file.solver.tolerance
        self.noise = self.noise or tolerance * (1.0 if kind == "share_of_consumption" else size)
        known[place] = solved
        if len(known) > _MOST_KEPT:
            del known[next(iter(known))]
        return solved
