"""Derivatives of a solved path by the complex step, and the mesh that they need. Not for `jit`."""

from dataclasses import replace
from functools import partial

import jax
import numpy as np

from growth.economy import whole_path
from growth.economy.exogenous import known_at
from growth.economy.model import Model
from growth.economy.reservoirs import with_spells_of
from growth.errors import SolveError
from growth.numerics.collocation import Path
from growth.numerics.mesh import Mesh
from growth.numerics.newton import Root
from growth.numerics.refine import beside_kinks
from growth.solution import (
    Solution,
    calibrated,
    handed_over,
    is_baseline,
    solve_by_relaxation,
    stocks_at,
)
from growth.solvers import diagnosis
from growth.solvers.dates import (
    hardly_fades,
    until_forgotten,
)
from growth.solvers.paths import (
    as_solved,
    equations_on,
    guess_on,
    residual_tolerance,
    valued,
)
from growth.solvers.plans import deepened
from growth.solvers.search import search


def complex_step(solution: Solution, moved: list[Model], depth: int = 2) -> list[Solution]:
    """The solutions of models whose numbers differ from this one's by tiny imaginary parts.

    Their own imaginary parts are derivatives, by the implicit function theorem: each takes one
    linear solve with the same factors. Derivatives die out more slowly than the path does, so each
    mesh gets `depth` more pieces.
    """
    if is_baseline(solution.model):
        moved = list(map(whole_path.as_baseline, moved))
    elif not all(map(whole_path.is_calibrated, moved)):
        start = stocks_at(solution.model, solution.paths[0], 0.0)
        baseline = whole_path.as_baseline(solution.model)
        stepped = complex_step(
            solve_by_relaxation(baseline, solution.tolerance, start, solution), moved, depth
        )
        moved = [whole_path.taken_from(m, s.model) for m, s in zip(moved, stepped, strict=True)]
    found: list[list[Path]] = [[] for _ in moved]
    solved: list[list[Model]] = [[] for _ in moved]
    for stage in range(len(solution.paths)):
        (mesh, stocks, root), inverse = on_deeper_mesh(solution, stage, depth), None
        for each, paths, earlier in zip(moved, found, solved, strict=True):
            known = with_spells_of(known_at(each, mesh.start), solution.planned(stage))
            start = stocks
            if paths:
                known = handed_over(
                    whole_path.taken_from(known, earlier[-1]), paths[-1], mesh.start
                )
                start = stocks_at(each, paths[-1], mesh.start)
            if inverse is None:  # of the moved model, which says what is free
                real = jax.tree.map(np.real, known)
                inverse = equations_on(mesh, stocks, real).factorise(root.value)
            value = root.value - 1j * inverse(
                equations_on(mesh, start, known).residual(root.value).imag
            )
            paths.append(valued(known, mesh, root._replace(value=value)))
            earlier.append(calibrated(as_solved(known, value, mesh), paths[-1]))
    return [
        replace(
            solution,
            model=replace(each, dynamics=models[0].growth),
            paths=tuple(paths),
            dynamics=tuple(model.growth for model in models),
        )
        for each, paths, models in zip(moved, found, solved, strict=True)
    ]


def on_deeper_mesh(solution: Solution, stage: int, depth: int) -> tuple[Mesh, np.ndarray, Root]:
    """One of a solution's paths with `depth` more pieces: its mesh, first stocks and nodes."""
    path, model = solution.paths[stage], solution.planned(stage)
    mesh = deepened(path.mesh, len(path.error) + depth)
    more = beside_kinks(path)
    if hardly_fades(model):
        more = np.append(more, until_forgotten(model, mesh.breaks[-1], mesh.tail))
    mesh = replace(mesh, breaks=np.union1d(mesh.breaks, more))
    stocks = stocks_at(model, path, mesh.start)
    equations, guess = partial(equations_on, mesh, stocks), guess_on(model, mesh, path)
    root = search(equations, model, guess, residual_tolerance(solution.tolerance)).root
    if not root.converged:
        raise SolveError(diagnosis.inaccurate(model, path, solution.tolerance))
    return mesh, stocks, root
