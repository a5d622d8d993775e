"""A study's results for many draws at once, from the solver of batches."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from calibration.calibrate import money_scale
from calibration.risk import calibrate_classes, calibrate_risk
from growth import Model
from growth.arrays import Numbers
from growth.economy.risk import Classes, Risk
from growth.numerics.tape.batched import Batched
from growth.numerics.tape.scalars import Steps, recorded
from growth.solvers.batch.problem import Family, Results
from growth.solvers.batch.scenarios import Scenarios, Solved
from hydrogrowth.analysis.solved import SolvedStudy
from hydrogrowth.results.rights import per_unit
from hydrogrowth.results.tables import result_rows, result_vector
from hydrogrowth.run.solving import uncalibrated_model


class BatchedStudy:
    """The rows of `function` at the places `kept`. Raises `NoRule` if batches cannot solve it.

    `inputs` takes a value for each key, as `example` has, to the model's inputs.
    """

    def __init__(
        self,
        function: SolvedStudy,
        kept: np.ndarray,
        inputs: Callable[[Any], Any],
        example: np.ndarray,
    ) -> None:
        structure, measures = function.study.structure, function._measures
        self._function, self._inputs, self._example = function, inputs, example
        self._times = np.unique([0.0, *function.times])
        # Every scenario and year has the same results of a period. Welfare and rights follow.
        places, width = function._kept[kept], len(result_rows(measures))
        periods = len(function.solutions) * len(function.times)
        period, column = np.divmod(places, width)
        columns = np.unique(column[period < periods])
        self._places = np.where(
            period < periods,
            period * len(columns) + np.searchsorted(columns, column),
            places - periods * (width - len(columns)),
        )

        def measure(model: Model, solved: Any, keys: Numbers) -> Results:
            found = measures(model, solved, self._scale(keys))
            vector = {"": result_vector(measures, found, jnp.concatenate)[columns]}
            if function.study.is_static:
                return vector | {"utility": solved.indicators.utility}
            if function.is_for_risk:
                unit = per_unit(measures, model, self._scale(keys))
                vector["class_units"] = unit[calibrate_classes(structure).holding]
            return vector | solved.assets

        def model(keys: Numbers) -> Model:
            return uncalibrated_model(structure, inputs(keys))

        def risk(keys: Numbers) -> tuple[Risk, Classes]:
            own = inputs(keys)
            return calibrate_risk(structure, own), calibrate_classes(structure, own)

        family = Family(model, measure, function.study.file.solver.tolerance, risk)
        self.scenarios = Scenarios(family, function.solutions, example, self._times)
        self._welfare: Batched | None = None

    def _scale(self, keys: Numbers) -> Numbers:
        return money_scale(self._function.study.structure.calibration_map, self._inputs(keys))

    def results(self, keys: np.ndarray, solved: Solved) -> np.ndarray:
        """A row for each draw. Some draw must have been solved."""
        dates, each = len(self._function.times), solved.results.values()
        parts = [found[""][:, -dates:].reshape(len(keys), -1) for found in each]
        if len(parts) > 1:
            first = {
                n: np.stack([found[n][:, 0] for found in each], 1) for n in next(iter(each)) if n
            }
            worth = (
                (np.stack([*solved.lifetimes.values()], 1), first)
                if solved.lifetimes
                else first["utility"]
            )
            parts.append(self._welfare_of(keys, worth))
        if self._function.is_for_risk:
            parts += [(found["class_units"] * found["class_prices"])[:, 0] for found in each]
        found = (np.hstack(parts) if len(parts) > 1 else parts[0])[:, self._places]
        found[~solved.is_solved] = np.nan
        return found

    def _welfare_of(self, keys: np.ndarray, worth: Any) -> np.ndarray:
        leaves, structure = jax.tree.flatten((keys, worth))
        if self._welfare is None:
            steps = Steps()
            given = [steps.input(f"_{n}", np.ones(leaf.shape[1:])) for n, leaf in enumerate(leaves)]
            welfare = recorded(
                lambda keys, worth: self._function._welfare(worth, self._scale(keys))
            )
            self._welfare = Batched(
                steps, steps.call(welfare, *jax.tree.unflatten(structure, given))
            )
        found = self._welfare(**{f"_{n}": leaf[:, None] for n, leaf in enumerate(leaves)})
        return np.hstack([each.reshape(len(keys), -1) for each in found])
