"""The results of many paths at given dates, and what each hands on to the next plan."""

from typing import NamedTuple

import numpy as np

from growth.arrays import Numbers, is_jax, largest_over, xp
from growth.economy.states import states
from growth.numerics.factorisation import SINGULAR, probe
from growth.numerics.linear import solve_sparse
from growth.numerics.mesh import FAR_FUTURE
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
        is_regular, *_, dynamics = _newton(draws, np.array([FAR_FUTURE]), dated[:, -2:-1])
        point, fall = dated[:, shown], (weights @ falls)[..., 0]
    else:
        times = np.append(horizon.times, FAR_FUTURE)
        is_regular, point, fall, dynamics = _newton(draws, times, dated[:, :-1])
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
        "dynamics": dynamics,
        "first_values": values[:, 0],
        "last_values": worth[:, -1],
        "for_scenarios": for_scenarios[:, 0],
        "for_next": xp.hstack([dated[:, -1, table.stocks], for_next[:, 0]]),
    }


def _newton(draws: Draws, times: np.ndarray, dated: Numbers) -> tuple[Numbers, ...]:
    """One Newton step from the points at these times, of which the last is the far future.

    It gives whether each draw's step is short and unique, the points that it leads to, how fast the
    marginal utility of money falls at each, and the Jacobian of the last one's laws of motion.
    """
    tape, branch = draws.model.tape, np.asarray(draws.template.branch)
    size, count = states(draws.model.own.layout).size, dated.shape[-1]
    # On a kink the Jacobian has two sides, and the interest rate is that of the moment after.
    after = interpolation(draws.mesh, times + MOMENT)
    sides = branch[:, :1] if (branch == branch[:, :1]).all() else xp.round(after @ branch[0])
    common = draws.given | {"time": times[None], "side": times[None], "branch": sides}
    found = tape.equations.holding(branch)(**common, point=dated)
    later = after @ draws.points.reshape(len(dated), -1, count)
    entries = tape.jacobians.holding(branch)(**common, point=later)
    jacobian = tape.pattern._replace(data=entries.reshape(-1, entries.shape[-1]))

    # Columns are for time and the states, and then for the period's unknowns.
    rest, given, unknown = slice(size, count), slice(1 + size), slice(1 + size, None)
    residual = found[..., rest].reshape(-1, count - size, 1)
    trial = np.broadcast_to(probe(count - size), residual.shape)
    right = xp.concatenate([residual, trial, jacobian.block(rest, given).dense()], -1)
    solved = solve_sparse(jacobian.block(rest, unknown), right)
    ahead = xp.concatenate([xp.ones_like(found[..., :1]), found[..., :size]], -1)

    def total(rows: slice) -> Numbers:
        """Derivatives in time and the states, once the period's unknowns have adjusted."""
        direct, through = (jacobian.block(rows, each).dense() for each in (given, unknown))
        return (direct - through @ solved[..., 2:]).reshape(*dated.shape[:2], -1, 1 + size)

    fall = -(total(slice(count, count + 1))[:, :, 0] * ahead).sum(-1)
    change = xp.pad(solved[..., 0], ((0, 0), (size, 0))).reshape(dated.shape)
    is_near = largest_over(found[:, :-1, rest], (1, 2)) <= NEAR
    is_unique = largest_over(solved[..., 1].reshape(len(dated), -1), 1) < SINGULAR
    return is_near & is_unique, dated - change, fall, total(slice(size))[:, -1, :, 1:]
