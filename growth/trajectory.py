"""A path with its surprises, as pure functions for `jit`, `vmap` and `grad`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool

from growth.arrays import Scalar, void_unless
from growth.economy import dynasty
from growth.economy.ces import log1p_over
from growth.economy.exogenous import known_at
from growth.economy.model import Dynamics, Model
from growth.solvers.mesh import NODES, Mesh
from growth.solvers.period import Snapshot, snapshots
from growth.solvers.plans import Plan, deeper
from growth.solvers.relaxation import Nodes, Path, flat_guess, relax
from growth.solvers.steady import rough_tail

TOLERANCE = 1e-8


class Trajectory(NamedTuple):
    """One planned path from the base year, and another from each announcement.

    Unless `solved`, the paths' values and all their derivatives are NaN.
    """

    paths: tuple[Path, ...]
    error: Scalar  # estimated, relative
    converged: Bool[Array, ""]
    solved: Bool[Array, ""]  # converged, with the error inside the tolerance


def residual_tolerance(tolerance: float) -> float:
    # An error in the Euler equation builds up over decades, and rents magnify it.
    return min(max(tolerance / 1000, 5e-13), 1e-10)


def first_stocks(model: Model) -> Array:
    return jnp.zeros(len(dynasty.states(model.layout).stocks))


@partial(jax.jit, static_argnames=("tolerance", "nodes", "depth"))
def solve_path(
    model: Model,
    plan: Plan | None = None,
    *,
    stocks: Array | None = None,
    tolerance: float = TOLERANCE,
    nodes: int = NODES,
    depth: int = 1,
) -> Trajectory:
    """Solve and value the path by relaxation, on a mesh that stays fixed.

    `plan` holds meshes and first guesses, from `Solution.plan()`; a model with surprises comes
    back unsolved without one. Otherwise the mesh has a piece of `nodes` nodes between each two
    of the study's dates, `depth` more after them, and the tail.
    `stocks` are the first stocks as multiples of the base year's.
    """
    tail = rough_tail(model)
    if plan is None:
        knots = jax.lax.stop_gradient(model.schedule.knots)
        breaks = jnp.concatenate([knots, knots[-1] + tail * deeper(depth)])
        mesh = Mesh(breaks, jnp.ones(()), None, nodes)
        plan = jax.tree.map(lambda a: a[None], Plan(mesh, flat_guess(model, mesh)))
    plan = jax.tree.map(jnp.asarray, plan)
    start = first_stocks(model) if stocks is None else jnp.log(jnp.atleast_1d(stocks))

    def stage(start: Array, step: tuple[Plan, Scalar]) -> tuple[Array, Path]:
        (mesh, guess), end = step
        mesh, known = replace(mesh, tail=mesh.tail * tail), known_at(model, mesh.start)
        path = relax(known, mesh, start, guess, tolerance=residual_tolerance(tolerance))
        return mesh.interpolate(path.nodes.state, end)[: len(start)], path

    starts = plan.mesh.breaks[:, 0]
    steps = (plan, jnp.append(starts[1:], starts[-1]))
    if len(starts) == 1:
        paths = [stage(start, jax.tree.map(lambda a: a[0], steps))[1]]
    else:
        stacked = jax.lax.scan(stage, start, steps)[1]
        paths = [jax.tree.map(itemgetter(each), stacked) for each in range(len(starts))]

    heard = (model.schedule.announced[:, None] == starts).any(1) | (model.schedule.intensity == 0)
    error = jnp.stack([path.error.max() for path in paths]).max()
    converged = jnp.stack([path.converged for path in paths]).all()
    solved = converged & heard.all() & (error <= tolerance) & (model.growth.net_discount > 0)
    checked = tuple(
        path._replace(
            nodes=void_unless(solved, path.nodes), values=void_unless(solved, path.values)
        )
        for path in paths
    )
    return Trajectory(checked, error, converged, solved)


@jax.jit
def evaluate(model: Model, trajectory: Trajectory, time: ArrayLike) -> Snapshot:
    """The economy `time` years after the base year. It is NaN unless solved, or if `time < 0`.

    With an array of times, each result starts with that array's axes. It is faster than `vmap`.
    """

    def read(time: Scalar) -> tuple[Nodes, Array]:
        each = [p.mesh.interpolate((p.nodes, p.values), time) for p in trajectory.paths]
        stage = sum(path.mesh.start <= time for path in trajectory.paths[1:])
        return jax.tree.map(lambda *a: jnp.stack(a)[stage], *each)

    time = jnp.asarray(time, float)
    nodes, values = jax.vmap(read)(time.ravel())
    result = snapshots(model, time.ravel(), nodes.state, nodes.within, values)
    settled = result.residual <= jnp.maximum(10 * trajectory.error, 1e-10)
    result = jax.vmap(void_unless)(settled & trajectory.solved & (result.time >= 0), result)
    return jax.tree.map(lambda a: a.reshape(time.shape + a.shape[1:]), result)


def lifetime_utility(model: Model, paths: Sequence[Path], read: Callable[[Path, Any], Any]) -> Any:
    """The present value of the utility actually had: each surprise revises what was expected.

    `read(path, time)` interpolates a path's asset values.
    """
    utility = read(paths[0], paths[0].mesh.start)[-1]
    for planned, replanned in pairwise(paths):
        date = replanned.mesh.start
        revision = read(replanned, date)[-1] - read(planned, date)[-1]
        utility = utility + math.e ** (-model.growth.net_discount * date) * revision
    return utility


@jax.jit
def steady_equivalent(growth: Dynamics, utility: Scalar) -> Scalar:
    """The constant real consumption, against the base year's, that gives this lifetime utility."""
    flow = growth.net_discount * utility
    return jnp.exp(flow * log1p_over((1 - growth.inverse_eis) * flow))


def lifetime_consumption(model: Model, trajectory: Trajectory) -> Scalar:
    utility = lifetime_utility(
        model, trajectory.paths, lambda p, t: p.mesh.interpolate(p.values, t)
    )
    return steady_equivalent(model.growth, utility)
