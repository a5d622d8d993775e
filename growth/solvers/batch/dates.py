"""The results of many paths at given dates, and what each hands on to the next plan."""

from typing import Any, NamedTuple

import numpy as np

from growth.arrays import Numbers, is_jax, largest_over, xp
from growth.economy.states import states
from growth.numerics.factorisation import SINGULAR, probe
from growth.numerics.linear import solve_sparse
from growth.numerics.mesh import FAR_FUTURE
from growth.numerics.tape.batched import Batched
from growth.solvers.batch.draws import SETTLED, Draws, Valued
from growth.solvers.batch.meshes import interpolation
from growth.solvers.batch.problem import Results
from growth.solvers.snapshots import MOMENT, NEAR


class Horizon(NamedTuple):
    """In years from the base year."""

    start: float  # when the path is planned
    end: float  # when a surprise replaces it, or else `FAR_FUTURE`
    times: np.ndarray  # of its results


def at_dates(draws: Draws, valued: Valued, horizon: Horizon) -> tuple[Numbers, Results]:
    """As `settle`, which makes each date an equilibrium. It says for which draws it did.

    Beside the results by date, it gives the far future's `dynamics` and what the plan hands on.
    """
    programs, table = draws.model.programs, states(draws.model.own.layout)
    points, values, falls = (
        each.reshape(len(each), -1, each.shape[-1])
        for each in (draws.points, valued.values, valued.fall[..., None])
    )
    weights = interpolation(draws.mesh, np.append(horizon.times, [FAR_FUTURE, horizon.end]))
    dated, worth, shown = weights @ points, weights @ values, slice(len(horizon.times))
    if not is_jax(dated) and valued.is_smooth.all():  # so interpolation is as good as a step
        is_regular, _, slopes = _linearised(draws, np.array([FAR_FUTURE]))
        point, fall = dated[:, shown], (weights @ falls)[..., 0]
    else:
        times = np.append(horizon.times, FAR_FUTURE)
        found = _at(draws, draws.model.tape.equations, times, dated[:, :-1])
        residual = found[..., table.size : points.shape[-1]]
        is_regular, change, slopes = _linearised(draws, times, residual)
        is_regular &= largest_over(residual[:, shown], (1, 2)) <= NEAR
        point = dated[:, :-1] - xp.pad(change[..., 0], ((0, 0), (0, 0), (table.size, 0)))
        fall = -slopes[..., -1, 0] - (slopes[..., -1, 1:] * found[..., : table.size]).sum(-1)
    results, missed = programs.results(
        **draws.given,
        time=horizon.times[None],
        side=horizon.times[None],
        point=point[:, shown],
        values=worth[:, shown],
        fall=fall[:, shown],
    )
    for_scenarios, for_next = programs.handed_on(
        **draws.given, point=points[:, :1], values=values[:, :1], later=worth[:, -1:]
    )
    return is_regular & (largest_over(missed, 1) <= SETTLED), results | {
        "dynamics": slopes[:, -1, :-1, 1:],
        "first_values": values[:, 0],
        "last_values": worth[:, -1],
        "for_scenarios": for_scenarios[:, 0],
        "for_next": xp.hstack([dated[:, -1, table.stocks], for_next[:, 0]]),
    }


def _at(draws: Draws, program: Batched, times: np.ndarray, points: Numbers) -> Numbers:
    """On a kink the equations have two sides, and these are those of the moment after."""
    branch: Any = draws.template.branch
    held, given = program.holding(branch), {"time": times[None], "side": times[None]}
    if held.reads("branch"):
        given["branch"] = xp.round(interpolation(draws.mesh, times + MOMENT) @ branch[0])
    return held(**draws.given, **given, point=points)


def _linearised(
    draws: Draws, times: np.ndarray, *residual: Numbers
) -> tuple[Numbers, Numbers, Numbers]:
    """Whether each draw's periods are determined, and the step that mends any `residual`.

    Then come the derivatives of the laws of motion and of the log marginal utility of money, in
    time and the states, once the period's unknowns have adjusted.
    """
    tape, size = draws.model.tape, states(draws.model.own.layout).size
    points = draws.points.reshape(len(draws.points), -1, count := draws.points.shape[-1])
    entries = _at(draws, tape.jacobians, times, interpolation(draws.mesh, times + MOMENT) @ points)
    jacobian = tape.pattern._replace(data=entries.reshape(-1, entries.shape[-1]))
    # Columns are for time and the states, and then for the period's unknowns.
    rest, given, unknown = slice(size, count), slice(1 + size), slice(1 + size, None)
    moved = jacobian.block(rest, given).dense()
    trial = np.broadcast_to(probe(count - size), (*moved.shape[:2], 1))
    right = xp.concatenate([moved, trial, *(each.reshape(trial.shape) for each in residual)], -1)
    solved = solve_sparse(jacobian.block(rest, unknown), right)
    direct, through = (
        xp.hstack([jacobian.block(rows, each).dense() for rows in np.s_[:size, count : count + 1]])
        for each in (given, unknown)
    )
    slopes = (direct - through @ solved[..., given]).reshape(*entries.shape[:2], 1 + size, -1)
    solved = solved.reshape(*entries.shape[:2], *solved.shape[1:])
    return largest_over(solved[..., 1 + size], (1, 2)) < SINGULAR, solved[..., 2 + size :], slopes
