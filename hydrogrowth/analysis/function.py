"""A study's results as one pure function, for `jit`, `vmap`, `grad` and the rest."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from calibration.calibrate import calibrate, money_scale
from calibration.keys import set_inputs
from calibration.targets import keep_saving_rate, meet_saving_rate
from growth import Model, evaluate, solve_path
from growth import solution as paths
from growth.arrays import void_unless
from growth.economy.equilibrium import corner_labels
from growth.numerics.refine import AT_CORNER
from growth.solvers import static
from growth.solvers.compiled import static_root
from growth.solvers.plans import common_plan
from growth.trajectory import lifetime_consumption
from hydrogrowth.results.tables import result_rows, result_vector
from hydrogrowth.results.welfare import (
    dynasty_welfare,
    household_welfare,
    sensitivity_notes,
    welfare_rows,
)
from hydrogrowth.run.linked import LinkedStudy
from hydrogrowth.run.measures import Measured, Measures
from hydrogrowth.run.solving import (
    baseline_model,
    check_scenarios,
    naming,
    refuse_risk,
    saving_target,
    solve_scenario,
)
from sam import InputError
from sam.errors import suggest

_COMPLEX_STEP = 1e-100  # so small that its square is lost, which makes derivatives exact
DEPTH = 2  # pieces added to each mesh, so that it serves derivatives and nearby values too


class StudyFunction:
    """Made by `Study.function`. Call it with values by key to get a vector of results.

    `rows` says what each number is. If any scenario is not solved to the study's tolerance,
    every result and every derivative is NaN.
    """

    is_for_risk = False

    def __init__(
        self, study: LinkedStudy, scenarios: Sequence[str], years: Sequence[float] | None
    ) -> None:
        if not self.is_for_risk:
            refuse_risk(study, "a JAX function, as Study.function and Study.fit use,")
        study.require_fixed_allocation(scenarios)
        self.study, base = study, study.file.data.base_year
        self.years = sorted(
            set([y for y in study.years if y >= base] or [base] if years is None else years)
        )
        if self.years[0] < base or (study.is_static and self.years != [base]):
            allowed = f"{base} alone" if study.is_static else f"{base} and later years"
            raise InputError(f"Derivatives and sweeps of this study cover {allowed}.")
        # Welfare is measured against the baseline, so that is always solved.
        self._solved = list(dict.fromkeys(["baseline", *scenarios]))
        self._intensity = np.stack([study.structure.intensity(name) for name in self._solved])
        self._measures = Measures(study.structure)
        self._scenarios = list(scenarios)
        self.centre = study.structure.inputs  # where the meshes and first guesses are taken

    def around(self, inputs: np.ndarray) -> "StudyFunction":
        """This function with its meshes and first guesses taken at another vector of `inputs`."""
        moved = type(self)(self.study, self._scenarios, self.years)
        moved.centre = inputs
        return moved

    @cached_property
    def _every_row(self) -> pd.DataFrame:
        keys = pd.MultiIndex.from_product([self._solved, self.years], names=["scenario", "year"])
        periods = keys.to_frame(index=False).merge(result_rows(self._measures), how="cross")
        return pd.concat(
            [periods, welfare_rows(self._measures, self._solved[1:])], ignore_index=True
        )

    @cached_property
    def _kept(self) -> np.ndarray:
        return np.flatnonzero(self._every_row["scenario"].isin(self._scenarios))

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The scenario, year, resource, variable and account of each result."""
        return self._every_row.iloc[self._kept].reset_index(drop=True)

    @cached_property
    def notes(self) -> list[str]:
        """The caveats of the study, and of its solutions at `centre`."""
        structure, labels = self.study.structure, corner_labels(self._own[0].layout)
        notes = [*self.study.notes, *structure.sets.notes, *sensitivity_notes(structure)]
        for name, solution in zip(self._solved, self._own[1], strict=True):
            notes += [f"In scenario '{name}': {caveat}" for caveat in solution.caveats]
            if self.study.is_static:
                margins = solution.corners[None]
            else:  # a kink that lasts, and not one that the path only crosses
                pieces = [each for path in getattr(solution, "paths", ()) for each in path.corners]
                margins = [np.abs(each).max(0) for each in pieces]
            if kinks := [
                labels[at] for at in np.unique(np.nonzero(np.abs(margins) < AT_CORNER)[-1])
            ]:
                notes.append(
                    f"In scenario '{name}' it is only just true that {', '.join(kinks[:4])}. "
                    "Results have a kink there, so derivatives fit neither a rise nor a fall."
                )
        return notes

    def __call__(self, values: Mapping[str, Any]) -> Float[Array, " result"]:
        return self._compiled(set_inputs(self.study.structure, values), self._start)  # type: ignore[arg-type]

    def result(
        self,
        variable: str,
        account: str = "",
        *,
        resource: str = "",
        year: float | None = None,
        scenario: str | None = None,
    ) -> Callable[[Mapping[str, Any]], Float[Array, ""]]:
        """One result as a function of values by key, in the unit that the output tables give it.

        Args:
            variable: Such as `rent`, `price` or `real_gdp`.
            account: Whose it is, if the variable is by account.
            resource: For a holding, its land or water account.
            year: A calendar year. By default, the first.
            scenario: Its name. By default, the first.

        Raises:
            InputError: No result has these labels.
        """
        wanted = {
            "scenario": scenario,
            "variable": variable,
            "resource": resource,
            "account": account,
        }
        place = self.locate(wanted | {"year": year})
        one = jax.jit(lambda inputs, start: self.from_inputs(inputs, start, {variable})[place])
        return lambda values: one(set_inputs(self.study.structure, values), self._start)  # type: ignore[arg-type]

    def locate(self, wanted: Mapping[str, Any]) -> int:
        """The place in `rows` of the result with the `wanted` labels. None takes the first."""
        rows = self.rows
        for column, label in wanted.items():
            found = rows[rows[column] == (rows[column].iloc[0] if label is None else label)]
            if found.empty:
                known = suggest(
                    str(label),
                    [repr(each).strip("'") or "''" for each in rows[column].unique().tolist()],
                )
                raise InputError(f"No such result has the {column} '{label}'. {known}")
            rows = found
        return int(rows.index[0])

    def solve(
        self, inputs: np.ndarray, near: Sequence[Any] | None = None
    ) -> tuple[Model, list[Any]]:
        """The model at a vector of `inputs` and its solutions, found outside `jit`.

        `near` has a solution for each scenario to start from. Raises `SolveError` if one fails.
        """
        model = baseline_model(self.study, inputs)
        solutions: list[Any] = []
        check_scenarios(self.study, model, "relaxation")
        for place, (name, intensity) in enumerate(zip(self._solved, self._intensity, strict=True)):
            guess = near[place] if near else solutions[0] if solutions else None
            with naming(name):
                shocked = model.with_schedule(intensity=intensity)
                solutions.append(solve_scenario(self.study, shocked, near=guess, inputs=inputs))
            model = paths.with_capital_shares(model, solutions[0])
        return model, solutions

    def solve_adaptively(self, inputs: np.ndarray) -> np.ndarray:
        """The results at a vector of `inputs` from `solve`: no compiling and no fixed mesh."""
        return self._vector(inputs, *self.solve(inputs, self._own[1]))

    carefully = solve_adaptively  # its name in release 0.1.0

    def slopes(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The results at `centre`, and a column of their derivatives for each row of `directions`.

        A change of the inputs is carried as a tiny imaginary part through the same calibration,
        solution and measures as a run's: the complex step, which subtracts nothing.
        """
        model, solutions = self._own
        moved = list(self.centre + 1j * _COMPLEX_STEP * directions)
        models = [calibrate(self.study.structure.calibration_map, each) for each in moved]
        if saving_target(self.study.structure, self.centre) is not None:
            targets = [saving_target(self.study.structure, each) for each in moved]
            models = keep_saving_rate(solutions[0], models, targets, _COMPLEX_STEP)
        found = []
        for solution, intensity in zip(solutions, self._intensity, strict=True):
            shocked = [each.with_schedule(intensity=intensity) for each in models]
            if self.study.is_static:
                own = model.with_schedule(intensity=intensity)
                found.append(static.complex_step(own, solution, shocked))
            else:
                found.append(paths.complex_step(solution, shocked, DEPTH))
                models = list(map(paths.with_capital_shares, models, found[0]))
        vectors = np.array(list(map(self._vector, moved, models, zip(*found, strict=True))))
        return vectors[0].real, vectors.imag.T / _COMPLEX_STEP

    def _vector(self, inputs: np.ndarray, model: Model, solutions: Sequence[Any]) -> np.ndarray:
        scale, found = money_scale(self.study.structure.calibration_map, inputs), []
        times = [0, *np.subtract(self.years, self.study.file.data.base_year)]
        for each in solutions:
            if self.study.is_static:
                periods, worth = [each], each.indicators.utility
            else:
                first, *periods = each.snapshots(times)
                worth = each.lifetime_consumption, first.assets
            measured = [self._measures(model, period, scale) for period in periods]
            found.append((np.stack([result_vector(self._measures, m) for m in measured]), worth))
        vectors, worth = jax.tree.map(lambda *each: np.stack(each), *found)
        return self._assemble(vectors, worth, scale, np.concatenate)

    def _assemble(self, vectors: Any, worth: Any, scale: Any, join: Callable) -> Any:
        if self.study.is_static:
            share, money = household_welfare(self._measures, worth[0], worth[1:], scale)
        else:
            assets = {name: each[0] for name, each in worth[1].items()}
            share, money = dynasty_welfare(assets, worth[0][0], worth[0][1:], scale)
        return join([vectors.ravel(), share.ravel(), money.ravel()])[self._kept]

    @cached_property
    def _own(self) -> tuple[Model, list[Any]]:
        return self.solve(self.centre)

    def start(self, depth: int = DEPTH) -> Any:
        """Where Newton's method starts in each scenario: the solution at the study's own values.

        `depth` is the number of pieces of time added to each mesh.
        """
        solutions = self._own[1]
        if self.study.is_static:
            return np.stack([solution.unknown for solution in solutions])
        return common_plan([(each.model, each.paths) for each in solutions], depth)

    @cached_property
    def _start(self) -> Any:
        return self.start()

    @cached_property
    def _compiled(self) -> Callable[[Any, Any], Array]:
        return jax.jit(self.from_inputs)

    def from_inputs(
        self, inputs: Float[Array, " input"], start: Any, only: Collection[str] | None = None
    ) -> Float[Array, " result"]:
        """The results at a vector of `inputs`, solved from `start`, as a pure function.

        Variables not in `only` are left as zeros, which saves compiling their derivatives.
        """
        study, structure, measures = self.study, self.study.structure, self._measures
        model, scale = (
            calibrate(structure.calibration_map, inputs),
            money_scale(structure.calibration_map, inputs),
        )
        tolerance, base = study.file.solver.tolerance, study.file.data.base_year
        if (target := saving_target(structure, inputs)) is not None:
            near = model.with_growth(discount_rate=self._own[0].growth.discount_rate)
            model = meet_saving_rate(near, target, jax.tree.map(lambda a: a[0], start), tolerance)

        def vector(period: Any) -> Array:
            parts = (
                {n: v if only is None or n in only else np.zeros(v.shape) for n, v in part.items()}
                for part in measures(model, period, scale)
            )
            return result_vector(measures, Measured(*parts), jnp.concatenate)

        def scenario(each: tuple[Array, Any]) -> tuple[Array, Any, Array]:
            shocked = model.with_schedule(intensity=each[0])
            if study.is_static:
                solution = static_root(shocked, each[1])
                return vector(solution)[None], solution.indicators.utility, solution.converged
            path = solve_path(shocked, each[1], tolerance=tolerance)
            times = np.unique([0.0, *np.subtract(self.years, base)])
            periods = evaluate(shocked, path, times)
            first = jax.tree.map(lambda a: a[0], periods.assets)
            vectors = jax.vmap(vector)(periods)[-len(self.years) :]
            solved = path.solved & jnp.isfinite(periods.residual).all()
            return vectors, (lifetime_consumption(shocked, path.paths), first), solved

        every = (self._intensity, start)
        if len(self._solved) == 1:
            found = jax.tree.map(lambda a: a[None], scenario(jax.tree.map(lambda a: a[0], every)))
        else:
            found = jax.lax.map(scenario, every)
        vectors, worth, solved = found
        return void_unless(solved.all(), self._assemble(vectors, worth, scale, jnp.concatenate))
