"""The results of many paths at given dates, and what each hands on to the next plan."""

from typing import NamedTuple

import numpy as np

from growth.arrays import Numbers, largest_over, xp
from growth.economy.states import states
from growth.numerics.factorisation import SINGULAR, probe
from growth.numerics.linear import solve_sparse
from growth.numerics.mesh import FAR_FUTURE
from growth.numerics.newton import RESIDUAL_TOLERANCE
from growth.solvers.batch.draws import Draws
from growth.solvers.batch.meshes import interpolation
from growth.solvers.batch.problem import Results
from growth.solvers.snapshots import MOMENT, NEAR


class Horizon(NamedTuple):
    """In years from the base year."""

    start: float  # when the path is planned
    end: float  # when a surprise replaces it, or else `FAR_FUTURE`
    times: np.ndarray  # of its results


def at_dates(draws: Draws, values: Numbers, horizon: Horizon) -> tuple[Numbers, Results]:
    """As `settle`: one Newton step makes each date an equilibrium. It says for which draws it did.

    Beside the results by date, it gives the far future's `dynamics` and what the plan hands on.
    """
    (_, programs, tape, *_), table = draws.model, states(draws.model.own.layout)
    mesh, points, branch = draws.mesh, draws.points, np.asarray(draws.template.branch)
    size, count = table.size, points.shape[-1]
    points, values = (each.reshape(len(points), -1, each.shape[-1]) for each in (points, values))
    times, given = np.append(horizon.times, FAR_FUTURE), draws.given
    weights = interpolation(mesh, np.append(times, horizon.end))
    dated, worth = weights @ points, weights @ values
    # On a kink the Jacobian has two sides, and the interest rate is that of the moment after.
    after = interpolation(mesh, times + MOMENT)
    sides = branch[:, :1] if (branch == branch[:, :1]).all() else xp.round(after @ branch[0])
    common = given | {"time": times[None], "side": times[None], "branch": sides}
    found = tape.equations.holding(branch)(**common, point=dated[:, :-1])
    entries = tape.jacobians.holding(branch)(**common, point=after @ points)
    jacobian = tape.pattern._replace(data=entries.reshape(-1, entries.shape[-1]))

    # Columns are for time and the states, and then for the period's unknowns.
    rest, first, later = slice(size, count), slice(1 + size), slice(1 + size, None)
    residual = found[..., rest].reshape(-1, count - size, 1)
    trial = np.broadcast_to(probe(count - size), residual.shape)
    right = xp.concatenate([residual, trial, jacobian.block(rest, first).dense()], -1)
    solved = solve_sparse(jacobian.block(rest, later), right)
    ahead = xp.concatenate([xp.ones_like(found[..., :1]), found[..., :size]], -1)

    def total(rows: slice) -> Numbers:
        """Derivatives in time and the states, once the period's unknowns have adjusted."""
        own = (
            jacobian.block(rows, first).dense()
            - jacobian.block(rows, later).dense() @ solved[..., 2:]
        )
        return own.reshape(len(points), len(times), -1, 1 + size)

    fall = -(total(slice(count, count + 1))[:, :, 0] * ahead).sum(-1)
    change = xp.pad(solved[..., 0], ((0, 0), (size, 0))).reshape(len(points), len(times), -1)
    shown = slice(len(horizon.times))
    results, missed = programs.results(
        **given,
        time=times[None, shown],
        side=times[None, shown],
        point=dated[:, shown] - change[:, shown],
        values=worth[:, shown],
        fall=fall[:, shown],
    )
    is_settled = (
        (largest_over(found[:, shown, rest], (1, 2)) <= NEAR)
        & (largest_over(missed, 1) <= 10 * RESIDUAL_TOLERANCE)
        & (largest_over(solved[..., 1].reshape(len(points), -1), 1) < SINGULAR)
    )
    for_scenarios, for_next = programs.handed_on(
        **given, point=points[:, :1], values=values[:, :1], later=worth[:, -1:]
    )
    return is_settled, results | {
        "dynamics": total(slice(size))[:, -1, :, 1:],
        "first_values": values[:, 0],
        "last_values": worth[:, -1],
        "for_scenarios": for_scenarios[:, 0],
        "for_next": xp.hstack([dated[:, -1, table.stocks], for_next[:, 0]]),
    }
