"""Solving a static model, with continuation and errors that name their cause. Not for `jit`."""

from functools import partial
from typing import Any

import jax
import numpy as np

from growth.economy import static
from growth.economy.model import Model
from growth.errors import SolveError
from growth.solvers import diagnosis
from growth.solvers.period import Diagnostics, StaticSolution
from growth.solvers.programs import static_equations, static_program
from growth.solvers.search import search
from growth.solvers.uniqueness import Conditions, describe, find_alternatives


def solve_static(model: Model, guess: StaticSolution | None = None) -> StaticSolution:
    """Solve a static model, and check that the equilibrium is locally unique.

    Args:
        model: From `Study.model` of a static study.
        guess: A solution of a similar model, to start from. By default, the SAM.

    Returns:
        The equilibrium, with its `indicators` and `caveats`. Money is in units of the base
        year's factor payments, and prices are multiples of the base year's.

    Raises:
        SolveError: If no equilibrium is found, its outputs are undetermined, or a purchase in it
            is negative.

    Example:
        >>> from hydrogrowth import load_study
        >>> model = load_study("brazil2005", static=True).model()
        >>> round(float(solve_static(model).indicators.gdp), 9)
        1.0
    """
    model = jax.device_get(model)
    layout, program = model.layout, static_program(model)
    start = np.zeros(sum(static.unknowns(layout).values())) if guess is None else guess.unknown
    inverse = guess.diagnostics.inverse if guess and guess.diagnostics else None
    found = search(static_equations, model, np.asarray(start)[None], solve=inverse)
    root = found.root
    solution = _first(program.extras("solution", root.value))
    if not root.converged:
        raise SolveError(diagnosis.unsolved_static(model, found, solution))
    if not solution.converged:
        raise SolveError(diagnosis.insolvent(model, solution.period.core.flows))
    solution = solution._replace(steps=np.int64(root.steps))
    if (
        guess
        and guess.diagnostics
        and guess.diagnostics.inverse
        and root.steps == 0
        and _alike(solution, guess)
    ):
        return solution._replace(diagnostics=guess.diagnostics)  # its Jacobian has served here too
    others, factors = find_alternatives(model, root.value, solution.corners, _conditions)
    is_sam = not np.any(model.schedule.intensity)  # which settles what the equations leave open
    caveats, inverse = describe(model, others, is_sam), None if others else factors.solve_vectors
    return solution._replace(diagnostics=Diagnostics(caveats, [] if is_sam else others, inverse))


def _conditions(model: Model) -> Conditions:
    program = static_program(model)
    return Conditions(program.equations, program.jacobians, partial(program.extras, "solution"))


def _alike(one: Any, other: Any) -> bool:
    """Whether the same markets are open and the same corners hold, none of them only just."""
    members = (each.period.core.exogenous.is_member for each in (one, other))
    return np.array_equal(*members) and bool((one.corners * other.corners > 1e-9).all())


def complex_step(model: Model, solution: StaticSolution, moved: list[Model]) -> list[Any]:
    """The solutions of models whose numbers differ from `model`'s by tiny imaginary parts.

    Their own imaginary parts are derivatives, by the implicit function theorem.
    """
    unknown = np.asarray(solution.unknown)[None]
    solve, found = static_equations(model).factorise(unknown), []
    for program in map(static_program, moved):
        change = solve(program.equations(unknown).imag)
        found.append(_first(program.extras("solution", unknown - 1j * change)))
    return found


def _first(tree: Any) -> Any:
    return jax.tree.map(lambda a: a[0, ...], tree)
