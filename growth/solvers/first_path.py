"""A first path on a coarse mesh, by Newton's method or else by continuation. Not for `jit`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from growth.economy import whole_path
from growth.economy.model import Model
from growth.economy.states import states
from growth.errors import SolveError
from growth.numerics.collocation import Path
from growth.numerics.continuation import from_guess
from growth.numerics.mesh import NODES, Mesh
from growth.numerics.newton import MAX_STEPS, Root, newton
from growth.solvers import diagnosis, productivity, steady
from growth.solvers.dates import LAST_REPORTED, nodes_for, until_forgotten
from growth.solvers.paths import (
    as_solved,
    equations_on,
    find_steady_state,
    guess_on,
    is_saddle,
    quickly,
    require_saddle,
    valued,
)
from growth.solvers.programs import Periods
from growth.solvers.search import search
from growth.solvers.steady import TAIL_SLOWNESS, SteadyState

_MOST_MESHES = 12
_STRIDE, _SETTLED = 2.0, 0.05  # years, and a gap in logs
_LONGEST_STEP = 0.2  # in an unknown of the whole path, between one mesh and the next


def first_solution(
    model: Model, dates: list[float], stocks: np.ndarray, near: Path | None, goal: float
) -> tuple[Mesh, Root, SteadyState]:
    """A solution on a coarse mesh, whatever its error between the nodes."""
    held = partial(equations_on, stocks=stocks, model=model, is_held=True)
    if unaided := _at_once(model, dates, near, held, goal):
        return unaided

    if states(model.layout).may_drift.any():
        mesh = _long_mesh(model, dates)
    else:
        # One polynomial may be too stiff to pass through a corner at all.
        last = steady.starting_point(model) if near is None else np.dstack(near.nodes)[-1, -1]
        rest = find_steady_state(model, last)
        tail = TAIL_SLOWNESS / -rest.slowest_root
        mesh = _first_mesh(model, dates, tail, [0.02, 0.06, 0.15, 0.4, 1])

    def ends_well(value: np.ndarray) -> bool:
        return mesh.held is not None or is_saddle(steady.linearised(model, value[-1, -1]), model)

    guess = guess_on(model, mesh, near)
    if model.layout.has_fixed_saving and mesh.held is None:
        mesh, guess = _marched(model, mesh, stocks, guess[0, 0], rest) or (mesh, guess)
    equations = partial(equations_on, mesh, stocks, is_held=True)
    found = search(equations, model, guess, goal, suits=ends_well)
    if not found.root.converged:
        raise SolveError(diagnosis.unsolved_path(model, found, valued(model, mesh, found.root)))
    rest = steady.linearised(model, found.root.value[-1, -1], mesh.held)
    if mesh.held is None:
        require_saddle(model, rest)
    return mesh, found.root, rest


def first_free_solution(
    model: Model, dates: list[float], stocks: np.ndarray, near: Path | None, goal: float
) -> tuple[Mesh, Root, SteadyState]:
    """As `first_solution`. If need be, the unknowns of the whole path are held, and then freed."""
    starts = steady.first_guesses(model)
    if near is not None:
        starts.insert(0, as_solved(model, near.nodes))
    equations = partial(equations_on, stocks=stocks, model=model)
    if found := _at_once(starts[0], dates, near, equations, goal):
        return found

    failures = []
    for start in starts[1:] if len(starts) == 2 and near is not None else starts:
        try:
            mesh, root, _ = first_solution(start, dates, stocks, near, goal)
        except SolveError as error:
            failures.append(error)
        else:
            return _set_free(model, dates, stocks, mesh, root, goal)
    raise failures[0]


def _at_once(
    model: Model, dates: list[float], near: Path | None, equations: Any, goal: float
) -> tuple[Mesh, Root, SteadyState] | None:
    """What Newton's method finds unaided, with one piece between each two dates."""
    if near is not None and near.mesh.held is not None:
        return None
    mesh = _first_mesh(model, dates, steady.rough_tail(model))
    root = quickly(partial(equations, mesh), mesh, guess_on(model, mesh, near), goal, MAX_STEPS)
    if root.converged and is_saddle(rest := steady.linearised(model, root.value[-1, -1]), model):
        return mesh, root, rest
    return None


def _set_free(
    model: Model, dates: list[float], stocks: np.ndarray, mesh: Mesh, root: Root, goal: float
) -> tuple[Mesh, Root, SteadyState]:
    """From a path on which the unknowns of the whole path are held, to one on which they are not.

    Their conditions are met little by little. Where the mesh no longer serves, they are held a
    step farther on, and the path is solved afresh.
    """
    places, nearest = whole_path.places(model.layout), (np.inf, model, np.zeros(0))
    for _ in range(_MOST_MESHES):
        equations = equations_on(mesh, stocks, model)
        value, reached = from_guess(equations, root.value)
        solved, missed = as_solved(model, value, mesh), equations.residual(value)
        path = valued(model, mesh, root._replace(value=value))
        if reached == 1:
            # A long mesh's horizon depends on the discount rate.
            mesh = mesh if mesh.held is None else _long_mesh(solved, dates)
            on_mesh, guess = partial(equations_on, mesh, stocks), guess_on(solved, mesh, path)
            if (root := search(on_mesh, solved, guess, goal, is_near=True).root).converged:
                rest = steady.linearised(solved, root.value[-1, -1], mesh.held)
                return mesh, root, rest if mesh.held is not None else require_saddle(solved, rest)
        if not whole_path.where(model, "is_free").any():
            raise SolveError(productivity.unmet(model, mesh, missed))
        gaps = missed[0, 0, places]
        if not np.abs(gaps).max() < nearest[0]:
            break
        nearest = np.abs(gaps).max(), solved, gaps
        step = equations.factorise(value)(missed)[0, 0, places]
        step *= min(1, _LONGEST_STEP / np.abs(step).max())
        try:
            farther = whole_path.with_values(model, value[0, 0, places] - step)
            mesh, root, _ = first_solution(farther, dates, stocks, path, goal)
        except SolveError:
            break
    _, solved, gaps = nearest if len(nearest[2]) else (0, solved, gaps)
    raise SolveError(whole_path.failure(solved, gaps, diagnosis.year(model, dates[0])))


def _marched(
    model: Model, mesh: Mesh, stocks: np.ndarray, point: np.ndarray, rest: SteadyState
) -> tuple[Mesh, np.ndarray] | None:
    """With fixed saving, a guess from Euler's steps, on a mesh that lasts until they settle.

    Saving that rises with income can keep capital still for centuries, and then carry it far.
    """
    table, times, points = states(model.layout), [float(mesh.start)], []
    point = point.copy()
    point[table.stocks] = stocks
    while times[-1] < mesh.start + LAST_REPORTED:
        periods = Periods(model, times[-1], times[-1])
        root = newton(periods.given_states(point[None, : table.size]), point[None, table.size :])
        if not root.converged:
            return None
        points.append(point := np.append(point[: table.size], root.value))
        gap = np.abs(point[: table.size] - rest.state)[table.stocks].max()
        if gap < _SETTLED and times[-1] > mesh.breaks[-1]:
            break
        point = point.copy()
        point[table.stocks] += _STRIDE * periods.equations(point[None])[0, table.stocks]
        times.append(times[-1] + _STRIDE)
    later = np.arange(mesh.breaks[-1], times[-1], mesh.tail / 3)
    mesh = replace(mesh, breaks=np.union1d(mesh.breaks, later))
    columns = [np.interp(mesh.times, times[: len(points)], each) for each in np.transpose(points)]
    return mesh, np.stack(columns, -1)


def _first_mesh(model: Model, dates: list[float], tail: float, later: Sequence[float] = ()) -> Mesh:
    """A piece between each two dates, and `later` ones that end at these multiples of `tail`."""
    if (nodes := nodes_for(model)) < NODES:  # one such piece cannot follow the path to its end
        later = np.sinh(np.linspace(0, 2.5, 144 // nodes)[1:]) ** 1.3 / 3  # type: ignore[assignment]
    return Mesh(np.append(dates, dates[-1] + tail * np.array(later)), tail, None, nodes)


def _long_mesh(model: Model, dates: list[float]) -> Mesh:
    """Pieces out to where discounting leaves nothing, for stocks that have no steady state."""
    tail = steady.rough_tail(model)
    later = until_forgotten(model, dates[-1], tail / 4)
    return Mesh(np.append(dates, later), tail, states(model.layout).may_drift, nodes_for(model))
