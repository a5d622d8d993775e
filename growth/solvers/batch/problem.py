"""What a path and a static economy have in common when many draws are solved at once."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from growth.arrays import Mask, Numbers, xp
from growth.economy.model import Model
from growth.economy.risk import Classes, Risk
from growth.numerics.anderson import EVERY, Systems
from growth.numerics.factorisation import Solve
from growth.numerics.refine import AT_CORNER
from growth.numerics.tape import Jacobians, Program
from growth.numerics.tape.batched import Batched
from growth.numerics.tape.rules import NoRule
from growth.numerics.tape.scalars import Scalars, Steps, recorded
from growth.solvers.programs import with_effects_in_force

Results = dict[str, Numbers]  # each is by draw


class Family:
    """A model and its results as functions of some keys, which take NumPy or JAX arrays.

    `measure(model, period, keys)` gives the results of one `Snapshot` or `StaticSolution`. Under
    risk, `risk(keys)` gives the chain of regimes and the classes of rights.
    """

    def __init__(
        self,
        model: Callable[[Numbers], Model],
        measure: Callable[..., Results],
        tolerance: float,
        risk: Callable[[Numbers], tuple[Risk, Classes]],
    ) -> None:
        self.model, self.tolerance, self.risk = model, tolerance, risk
        self.recorded_model, self.recorded_measure = recorded(model), recorded(measure)


class Sketch(NamedTuple):
    """A solution that is good enough to start from."""

    sequence: tuple  # the corners that hold, and the order in which they come and go
    solved: Any  # a `Path`, a grid under risk with its points, or the unknowns of a static economy


class Template(NamedTuple):
    """One draw that a run's solver has solved and checked, which others then follow."""

    unknowns: np.ndarray  # all of them, in a row
    regime: np.ndarray  # its corners, and its elasticities of zero
    branch: np.ndarray | None  # by node, the side that each corner is held on, if they are held
    sketch: Sketch
    stretching: Any = None  # the mesh of a path
    grid: Any = None  # or that of the plans under risk


class Problem:
    """One scenario's equilibrium, for rows of `parameters` that start with the family's keys.

    A draw is accepted only in the regime of its template, since that is where a run's solver has
    found the equilibrium to be unique. Making a problem raises `NoRule` if it cannot be batched.
    """

    goal: float  # the largest residual

    def __init__(self, family: Family, intensity: np.ndarray, example: np.ndarray) -> None:
        self.family, self.intensity, self.steps = family, intensity, Steps()
        self.example, self.parameters = example, self.steps.input("parameters", example)

    def alone(self, parameters: np.ndarray, near: Sketch | None) -> Template | None:
        """One draw as a run solves it. None if a price is undetermined. Raises `SolveError`."""
        raise NotImplementedError

    def for_sharing(
        self, parameters: np.ndarray, template: Template, margin: float
    ) -> Template | None:
        """The template in a form that serves other draws too, if one is found.

        Its error should be `margin` times smaller than it need be.
        """
        return template

    def systems(
        self, template: Template, members: int, parameters: Numbers, guess: Numbers
    ) -> Systems:
        """Each run of `members` draws shares the Jacobian of its average."""
        raise NotImplementedError

    def unconstrained(self, template: Template, guess: np.ndarray) -> tuple[Template, np.ndarray]:
        """For draws in any regime, a template that holds no corner, and guesses for it."""
        return template._replace(branch=None), guess

    def sketches(
        self, template: Template, parameters: np.ndarray, roots: np.ndarray
    ) -> list[Sketch]:
        """What each of these roots, which may have failed the tests, shows of its draw."""
        raise NotImplementedError

    def guesses_from(
        self, sketches: list[Sketch], template: Template, parameters: np.ndarray
    ) -> np.ndarray:
        """Some draws' unknowns for a template that has the same `sequence`."""
        raise NotImplementedError

    def finish(
        self, template: Template, parameters: Numbers, unknowns: Numbers
    ) -> tuple[Numbers, Results]:
        """Which of these roots pass every test of a run, and their results."""
        raise NotImplementedError

    def approves(self, template: Template, passed: Mask, results: Results) -> Mask:
        """Which of the draws that have `passed` also pass the tests that a device cannot make."""
        return passed

    def nodes(self, template: Template) -> int:
        return 1

    @property
    def matters(self) -> Mask:
        """Which parameters the results depend on."""
        raise NotImplementedError

    def _read_by(self, programs: Iterable[Batched]) -> Mask:
        read = [place for each in programs for place in each.reads("parameters")]
        return np.isin(np.arange(len(self.example)), read)


class Unrolled:
    """A model's tape for many draws. `model` is of scalars, and `own` is one of its draws.

    A program that holds its corners has smooth equations, so that one Jacobian serves many draws.
    A root is tested by one that does not.
    """

    def __init__(
        self, steps: Steps, program: Program, model: Model, own: Model, *arguments: Any
    ) -> None:
        if program.tape is None:
            raise NoRule("this model")
        trimmed, whole = partial(with_effects_in_force, schedule=own.schedule), own.schedule.effects
        if any(each is not whole[name] for name, each in trimmed(own).schedule.effects.items()):
            model = steps.call(recorded(trimmed), model)
        self.group = steps.replay(program.tape, model, *arguments)  # the scalars of some results
        self.pattern: Jacobians = self.group("jacobians")._replace(data=None)
        self.equations = Batched(steps, self.group("equations"))
        self.jacobians = Batched(steps, self.group("jacobians").data)


def branches_at(arguments: np.ndarray) -> np.ndarray:
    """For one draw and by node, the branches that hold inside each piece of time.

    `arguments` are those of `smooth_max`, by piece and node.
    """
    signs = np.sign(np.nan_to_num(arguments))
    inside = signs[:, 1:-1] if signs.shape[1] > 2 else signs
    return np.sign(inside.sum(1)).repeat(signs.shape[1], 0)[None]


def elasticities(model: Model) -> Any:
    nests = (*model.production.layers, model.production.outlets, model.demand.baskets)
    return Scalars.joined([each.elasticity for each in nests])


def regime(margins: Numbers, elasticity: Numbers) -> Numbers:
    """By draw, the side of each corner or 0 on its edge, and which elasticities are zero."""
    sides = xp.where(xp.abs(margins) < AT_CORNER, 0, xp.sign(margins))
    return xp.hstack([sides.reshape(len(sides), -1), elasticity == 0])


def leaders(rows: Numbers, members: int) -> Numbers:
    """The average of each run of `members` rows."""
    return (
        rows
        if members == 1
        else rows.reshape(len(rows) // members, members, *rows.shape[1:]).mean(1)
    )


def by_member(solve: Solve, members: int, count: int, draws: Any, right: Numbers) -> Numbers:
    """Apply each group's inverse Jacobian, which takes columns, to these of `count` draws."""
    if draws is not EVERY:
        every = np.zeros((count, *right.shape[1:]))
        every[draws] = right
        return by_member(solve, members, count, EVERY, every)[draws]
    columns = xp.moveaxis(right.reshape(-1, members, *right.shape[1:]), 1, -1)
    found = xp.moveaxis(solve(columns), -1, 1)
    return found.reshape(len(right), *found.shape[2:])
