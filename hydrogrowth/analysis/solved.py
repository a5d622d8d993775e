"""A study's results as one vector, at any values of its inputs."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from copy import copy
from functools import cached_property
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from calibration.calibrate import calibrate, money_scale
from calibration.targets import meet_saving_rate
from growth import Model, SolveError, evaluate, solve_path
from growth import derivatives as paths
from growth.arrays import COMPLEX_STEP, void_unless
from growth.economy.projections import projects_gdp
from growth.numerics.refine import AT_CORNER, beside_kinks
from growth.solvers import static
from growth.solvers.compiled import static_root
from growth.solvers.dates import hardly_fades
from growth.solvers.plans import common_plan
from growth.trajectory import lifetime_consumption
from hydrogrowth.results.periods import SolvedPeriods
from hydrogrowth.results.tables import result_rows, result_vector
from hydrogrowth.results.welfare import (
    MEASURES,
    dynasty_welfare,
    household_welfare,
    sensitivity_notes,
    welfare_accounts,
    welfare_rows,
)
from hydrogrowth.run.blanks import blanked, undetermined, unknown_welfare
from hydrogrowth.run.extending import may_jump
from hydrogrowth.run.linked import LinkedStudy
from hydrogrowth.run.measures import Measured, Measures
from hydrogrowth.run.solving import (
    check_scenarios,
    for_scenarios,
    naming,
    saving_target,
    solve_scenario,
    uncalibrated_model,
)
from sam import InputError
from sam.errors import suggest

_FEW_SOLVES, _MANY_PRODUCERS = 600, 60
DEPTH = 2  # pieces added to each mesh, so that it serves derivatives and nearby values too


class SolvedStudy:
    """The results of some scenarios and years, solved and differentiated around `centre`."""

    is_for_risk = False
    _tables: type[SolvedPeriods] = SolvedPeriods  # which make the checks of a run

    def __init__(
        self, study: LinkedStudy, scenarios: Sequence[str], years: Sequence[float] | None
    ) -> None:
        study.require_fixed_allocation(scenarios)
        self.study, base = study, study.file.data.base_year
        self.years = sorted(
            set([y for y in study.years if y >= base] or [base] if years is None else years)
        )
        if self.years[0] < base or (study.is_static and self.years != [base]):
            allowed = f"{base} alone" if study.is_static else f"{base} and later years"
            raise InputError(f"Derivatives and sweeps of this study cover {allowed}.")
        self.times = [float(year - base) for year in self.years]
        # Welfare is measured against the baseline or another reference, so those are solved too.
        lineages = (each for name in scenarios for each in study.file.lineage(name))
        self._solved = list(dict.fromkeys(["baseline", *scenarios, *lineages]))
        references = [self._solved.index(study.file.reference(n)) for n in self._solved[1:]]
        self._references = np.array(references, int)
        self._intensity = np.stack([study.structure.intensity(name) for name in self._solved])
        self._measures = Measures(study.structure)
        self._scenarios = list(scenarios)
        self.centre = study.structure.inputs  # where the meshes and first guesses are taken
        self._near: list[Any] | None = None
        self._reversed: dict[str, Callable[..., Any]] = {}  # kept for the adjoint method

    def around(self, inputs: np.ndarray) -> Self:
        """This function with its meshes and first guesses taken at another vector of `inputs`."""
        moved = copy(self)
        for name in ("_own", "_traced", "levels", "notes", "is_on_kink", "usual_start"):
            vars(moved).pop(name, None)
        moved.centre, moved._near = inputs, self._own[1]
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
        rows, unbuilt = self._every_row, self.study.structure.sets.unbuilt
        unknown = rows["scenario"].isin(unbuilt) & rows["variable"].isin(MEASURES)
        return np.flatnonzero(rows["scenario"].isin(self._scenarios) & ~unknown)

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The scenario, year, resource, variable and account of each result."""
        return self._every_row.iloc[self._kept].reset_index(drop=True)

    @cached_property
    def notes(self) -> list[str]:
        """The caveats of the study, and of its solutions at `centre`."""
        structure = self.study.structure
        notes = [*self.study.notes, *structure.sets.caveats, *sensitivity_notes(structure)]
        if coupled := [name for name in self.study.file.coupled_scenarios if name in self._solved]:
            notes.append(
                f"The allocation of water in {', '.join(coupled)} is held at that of the study's "
                "own values: the network does not respond to the keys that are varied."
            )
        for name, solution in zip(self._solved, self._own[1], strict=True):
            notes += [f"In scenario '{name}': {caveat}" for caveat in solution.caveats]
        return notes

    @property
    def is_undetermined(self) -> bool:
        """Whether some price at `centre` could have other values. Raises `SolveError` as a run."""
        return any(solution.alternatives for solution in self._own[1])

    @cached_property
    def is_on_kink(self) -> bool:
        """Whether a solution at `centre` stays on the edge of a corner, not just crossing it."""
        return self.is_undetermined or any(
            (margins < AT_CORNER).any() for each in self._own[1] for margins in self._margins(each)
        )

    def _margins(self, solution: Any) -> list[np.ndarray]:
        """For each piece of time, the farthest that it gets from the edge of each corner."""
        if self.study.is_static:
            return [np.abs(solution.corners)]
        return [np.abs(piece).max(0) for path in solution.paths for piece in path.corners]

    @cached_property
    def levels(self) -> np.ndarray:
        """The results at `centre`. Raises `SolveError` if a scenario has no solution there."""
        return self._vector(self.centre, *self._own) + self._unknown(*self._own)

    @property
    def compiles(self) -> bool:
        """Whether `from_inputs` can solve this study. Raises `SolveError` as a run does."""
        sets = self.study.structure.sets
        if projects_gdp(self.study.structure.calibration_map.layout) or sets.has_fixed_saving:
            return False
        if sets.reservoirs:  # each draw has its own spells
            return False
        return not (self.is_undetermined or sets.separates_households or self.is_for_risk)

    @property
    def differentiates_compiled(self) -> bool:
        """Whether the fixed meshes of `from_inputs` serve derivatives as well as they do levels."""
        if self.study.is_static:
            return True
        has_kinks = any(len(beside_kinks(path)) for each in self._own[1] for path in each.paths)
        is_slow = any(hardly_fades(each.model) for each in self._own[1])
        return not (has_kinks or is_slow or may_jump(self.study.structure))

    def gains_by_compiling(self, points: int) -> bool:
        """Whether `from_inputs` repays its compiling over this many `points`, on a processor.

        It does not for a large model, whose sparse Jacobians are solved faster than dense ones.
        """
        many = points * len(self._solved) > _FEW_SOLVES * (2 if self.study.is_static else 1)
        return many and len(self.study.structure.sets.producers) <= _MANY_PRODUCERS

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
        model = uncalibrated_model(self.study.structure, inputs)
        solutions: list[Any] = []
        check_scenarios(self.study, model, "relaxation")
        for place, (name, intensity) in enumerate(zip(self._solved, self._intensity, strict=True)):
            guess = near[place] if near else solutions[0] if solutions else None
            with naming(name):
                shocked = model.with_schedule(intensity=intensity)
                solutions.append(solve_scenario(self.study, shocked, near=guess, inputs=inputs))
            model = for_scenarios(model, solutions[0])
        return model, solutions

    def solve_adaptively(self, inputs: np.ndarray) -> np.ndarray:
        """The results at a vector of `inputs` from `solve`: no compiling and no fixed mesh."""
        return self.around(inputs).levels

    def slopes(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The results at `centre`, and a column of their derivatives for each row of `directions`.

        A change of the inputs is carried as a tiny imaginary part through the same calibration,
        solution and measures as a run's: the complex step, which subtracts nothing.
        """
        model, solutions = self._own
        moved = list(self.centre + 1j * COMPLEX_STEP * directions)
        models = [uncalibrated_model(self.study.structure, each) for each in moved]
        found = []
        for solution, intensity in zip(solutions, self._intensity, strict=True):
            shocked = [each.with_schedule(intensity=intensity) for each in models]
            if self.study.is_static:
                own = model.with_schedule(intensity=intensity)
                found.append(static.complex_step(own, solution, shocked))
            else:
                found.append(paths.complex_step(solution, shocked, DEPTH))
                models = list(map(for_scenarios, models, found[0]))
        vectors = np.array(list(map(self._vector, moved, models, zip(*found, strict=True))))
        unknown = self._unknown(model, solutions)
        return vectors[0].real + unknown, vectors.imag.T / COMPLEX_STEP + unknown[:, None]

    def _unknown(self, model: Model, solutions: Sequence[Any]) -> np.ndarray:
        """NaN for each result that these solutions leave undetermined, and 0 for the others."""
        measures = self._measures
        blanks = [undetermined(measures, model, each) for each in solutions]
        if not any(blanks):
            return np.zeros(len(self._kept))
        zeros = Measured(
            dict.fromkeys(self._every_row["variable"], np.zeros(len(measures.holdings))),
            {name: np.zeros(len(accounts)) for name, accounts in measures.accounts.items()},
        )
        periods = [
            np.tile(result_vector(measures, blanked(zeros, b)), len(self.years)) for b in blanks
        ]
        nothing = np.zeros(len(welfare_accounts(measures)))
        welfare = [
            np.where(unknown_welfare(measures, name, blanks[place], each), np.nan, nothing)
            for name, place, each in zip(
                self._solved[1:], self._references, blanks[1:], strict=True
            )
        ]
        return np.concatenate([*periods, *welfare * len(MEASURES)])[self._kept]

    def _vector(self, inputs: np.ndarray, model: Model, solutions: Sequence[Any]) -> np.ndarray:
        scale = money_scale(self.study.structure.calibration_map, inputs)
        return self._assemble(*self._measured(model, solutions, scale), scale, np.concatenate)

    def _measured(self, model: Model, solutions: Sequence[Any], scale: Any) -> tuple[Any, Any]:
        """By scenario, the results of each year, and what welfare is worked out from."""
        found = []
        for each in solutions:
            if self.study.is_static:
                periods, worth = [each], each.indicators.utility
            else:
                first, *periods = each.snapshots([0, *self.times])
                worth = each.lifetime_consumption, first.assets
            measured = [self._measures(model, period, scale) for period in periods]
            found.append((np.stack([result_vector(self._measures, m) for m in measured]), worth))
        return jax.tree.map(lambda *each: np.stack(each), *found)

    def _assemble(self, vectors: Any, worth: Any, scale: Any, join: Callable) -> Any:
        share, money = self._welfare(worth, scale)
        return join([vectors.ravel(), share.ravel(), money.ravel()])[self._kept]

    def _welfare(self, worth: Any, scale: Any) -> tuple[Any, Any]:
        """Each scenario's, as a share and in money, from the `worth` that `_measured` gives."""
        base = self._references
        if self.study.is_static:
            share, money = household_welfare(self._measures, worth[base], worth[1:], scale)
        else:
            assets = {name: each[base] for name, each in worth[1].items()}
            lifetimes = worth[0].reshape(len(worth[0]), -1)
            share, money = dynasty_welfare(assets, lifetimes[base], lifetimes[1:], scale)
        return share, money

    @property
    def model(self) -> Model:
        """The baseline's, at `centre`."""
        return self._own[0]

    @property
    def solutions(self) -> dict[str, tuple[np.ndarray, Any]]:
        """For each scenario that is solved, its intensities and its solution at `centre`."""
        return dict(zip(self._solved, zip(self._intensity, self._own[1], strict=True), strict=True))

    @cached_property
    def _own(self) -> tuple[Model, list[Any]]:
        if self._near:
            with suppress(SolveError):  # a far solution may be a worse guess than a run's own
                return self.solve(self.centre, self._near)
        model, solutions = self.solve(self.centre)
        if self.centre is self.study.structure.inputs:
            tables = self._tables(
                self.study, model, dict(zip(self._solved, solutions, strict=True)), ""
            )
            years = sorted({self.study.file.data.base_year, *self.years})
            for text in filter(None, (tables.failed_check(name, years) for name in self._solved)):
                raise SolveError(text)
        return model, solutions

    def start(self, depth: int = DEPTH) -> Any:
        """Where Newton's method starts in each scenario: the solution at the study's own values.

        `depth` is the number of pieces of time added to each mesh.
        """
        solutions = self._own[1]
        if self.is_undetermined:
            raise SolveError(next(each.caveats[0] for each in solutions if each.alternatives))
        if self.study.is_static:
            return np.stack([solution.unknown for solution in solutions])
        return common_plan([(each.model, each.paths) for each in solutions], depth)

    @cached_property
    def usual_start(self) -> Any:
        """`start`, at its usual depth."""
        return self.start()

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
