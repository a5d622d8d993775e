"""Many draws of a static economy."""

from functools import cached_property
from typing import Any

import numpy as np

from growth.arrays import Mask, Numbers, largest_over
from growth.economy import static
from growth.numerics.anderson import Systems
from growth.numerics.linear import solver
from growth.numerics.newton import RESIDUAL_TOLERANCE
from growth.numerics.tape.batched import Batched
from growth.solvers.batch.problem import (
    Family,
    Problem,
    Results,
    Sketch,
    Template,
    Unrolled,
    branches_at,
    by_member,
    elasticities,
    leaders,
    regime,
)
from growth.solvers.programs import static_program
from growth.solvers.static import solve_static


class StaticProblem(Problem):
    goal = RESIDUAL_TOLERANCE

    def __init__(self, family: Family, intensity: np.ndarray, example: np.ndarray) -> None:
        super().__init__(family, intensity, example)
        steps, own = self.steps, family.model(example).with_schedule(intensity=intensity)
        model = steps.call(family.recorded_model, self.parameters).with_schedule(
            intensity=intensity
        )
        unknown = steps.input("unknown", np.zeros(sum(static.unknowns(own.layout).values())))
        self._tape = tape = Unrolled(steps, static_program(own), model, own, unknown)
        self._outline = solution = tape.group("solution")
        results = steps.call(family.recorded_measure, model, solution, self.parameters)
        self._branches = Batched(steps, steps.branches)
        self._regime = Batched(steps, (solution.corners, elasticities(model)))
        self._results = Batched(steps, (solution.converged, tape.group("equations"), results))

    @cached_property
    def matters(self) -> Mask:
        return self._read_by([self._regime, self._results])

    def alone(self, parameters: np.ndarray, near: Sketch | None) -> Template | None:
        model = self.family.model(parameters).with_schedule(intensity=self.intensity)
        found = solve_static(model, near and self._outline._replace(unknown=near.solved))
        if found.alternatives:
            return None
        one = parameters[None], found.unknown[None]
        own, branch = self._regime_at(*one)[0], branches_at(self._at(self._branches, *one))
        return Template(np.asarray(found.unknown), own, branch, Sketch(tuple(own), found.unknown))

    def systems(
        self, template: Template, members: int, parameters: Numbers, guess: Numbers
    ) -> Systems:
        at, tape = self._at, self._tape
        equations, jacobians = (
            p.holding(template.branch) for p in (tape.equations, tape.jacobians)
        )
        shared = at(jacobians, leaders(parameters, members), leaders(guess, members))
        solve = solver(tape.pattern._replace(data=shared[:, 0]))
        return Systems(
            lambda draws, unknown: at(equations, parameters[draws], unknown)[:, 0],
            lambda draws, _, residual: -by_member(solve, members, len(guess), draws, residual),
            guess,
        )

    def sketches(
        self, template: Template, parameters: np.ndarray, roots: np.ndarray
    ) -> list[Sketch]:
        return list(map(Sketch, map(tuple, self._regime_at(parameters, roots)), roots))

    def guesses_from(
        self, sketches: list[Sketch], template: Template, parameters: np.ndarray
    ) -> np.ndarray:
        return np.array([each.solved for each in sketches])

    def finish(
        self, template: Template, parameters: Numbers, unknowns: Numbers
    ) -> tuple[Numbers, Results]:
        is_solvent, residual, results = self._at(self._results, parameters, unknowns)
        is_alike = (self._regime_at(parameters, unknowns) == template.regime).all(1)
        is_root = largest_over(residual, (1, 2)) <= 2 * self.goal
        return is_root & is_alike & (is_solvent[:, 0] == 1), results

    def _regime_at(self, parameters: Numbers, unknowns: Numbers) -> Numbers:
        return regime(*(each[:, 0] for each in self._at(self._regime, parameters, unknowns)))

    @staticmethod
    def _at(program: Batched, parameters: Numbers, unknowns: Numbers) -> Any:
        return program(parameters=parameters[:, None], unknown=unknowns[:, None])
