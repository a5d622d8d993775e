"""A path with its surprises, as pure functions for `jit`, `vmap` and `grad`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool

from growth.arrays import Numbers, Scalar, split, void_unless, xp
from growth.economy.ces import log1p_over
from growth.economy.exogenous import known_at
from growth.economy.model import Dynamics, Model
from growth.economy.quantities import sells_back
from growth.economy.states import states
from growth.economy.trend import annuity
from growth.economy.valuation import assets
from growth.numerics.collocation import Nodes, Path
from growth.numerics.mesh import NODES, Mesh
from growth.solvers.compiled import relax, snapshots
from growth.solvers.paths import residual_tolerance
from growth.solvers.period import Snapshot
from growth.solvers.plans import Plan, deeper
from growth.solvers.steady import require_pooled, rough_tail, starting_point

TOLERANCE = 1e-8


class Trajectory(NamedTuple):
    """One planned path from the base year, and another from each announcement.

    Unless `solved`, the paths' values and all their derivatives are NaN.
    """

    paths: tuple[Path, ...]
    error: Scalar  # estimated, relative
    converged: Bool[Array, ""]
    solved: Bool[Array, ""]  # converged, with the error inside the tolerance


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
    """Solve and value the path on a mesh that stays fixed, as a pure JAX function.

    Args:
        model: A growth model.
        plan: Meshes and first guesses, from `Solution.plan()`. A model with surprises comes back
            unsolved without one. By default the mesh has a piece between each two of the study's
            dates, `depth` more after them, and the tail.
        stocks: The first stocks as multiples of the base year's: capital, then groundwater.
        tolerance: The largest relative error of a path that counts as solved.
        nodes: The nodes in each piece, without a plan.
        depth: Pieces to add without a plan, for a model that is far from its steady state.

    Returns:
        The path, with `solved` and `error`. Unless solved, it and its derivatives are NaN.

    Raises:
        InputError: If the model is static, or its households have their own budgets.
    """
    require_pooled(model)
    tail, table = jax.lax.stop_gradient(rough_tail(model)), states(model.layout)
    if plan is None:
        knots = jax.lax.stop_gradient(model.schedule.knots)
        breaks = jnp.concatenate([knots, knots[-1] + tail * deeper(depth)])
        mesh = Mesh(breaks, jnp.ones(()), None, nodes)
        flat = jnp.tile(starting_point(model), (len(breaks), nodes, 1))
        plan = jax.tree.map(
            lambda a: a[None], Plan(mesh, Nodes(*jnp.split(flat, [table.size], -1)))
        )
    plan = jax.tree.map(jnp.asarray, plan)
    levels = jnp.ones(len(table.stocks)) * (1.0 if stocks is None else jnp.asarray(stocks))
    start = table.stocks_from_levels(levels, jnp.log)

    def stage(start: Array, step: tuple[Plan, Scalar]) -> tuple[Array, Path]:
        (mesh, guess), end = step
        mesh, known = replace(mesh, tail=mesh.tail * tail), known_at(model, mesh.start)
        path = relax(known, mesh, start, guess, residual_tolerance(tolerance))
        return mesh.interpolate(path.nodes.state, end)[table.stocks], path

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
    if model.growth.projections is not None:  # only `solve` finds the productivity that meets GDP
        solved &= model.growth.projections.is_sought == 0
    checked = tuple(
        path._replace(
            nodes=void_unless(solved, path.nodes), values=void_unless(solved, path.values)
        )
        for path in paths
    )
    return Trajectory(checked, error, converged, solved)


@jax.jit
def evaluate(model: Model, trajectory: Trajectory, time: ArrayLike) -> Snapshot:
    """The economy at any date of a path from `solve_path`, as a pure JAX function.

    Args:
        model: The model that was solved.
        trajectory: Its path.
        time: Years from the base year. With an array, which is faster than `vmap`, each result
            starts with that array's axes.

    Returns:
        The `indicators`, `assets` and `interest_rate`, per effective worker and in units of the
        base year's factor payments. They are NaN unless the path is solved, or if `time < 0`.
    """

    def read(time: Scalar) -> tuple[Nodes, Array]:
        each = [p.mesh.interpolate((p.nodes, p.values), time) for p in trajectory.paths]
        stage = sum(path.mesh.start <= time for path in trajectory.paths[1:])
        return jax.tree.map(lambda *a: jnp.stack(a)[stage], *each)

    time = jnp.asarray(time, float)
    nodes, values = jax.vmap(read)(time.ravel())
    result = snapshots(model, time.ravel(), nodes, values)
    settled = result.residual <= jnp.maximum(10 * trajectory.error, 1e-10)
    settled &= ~sells_back(model, result.period.core.flows).any(-1)
    result = jax.vmap(void_unless)(settled & trajectory.solved & (result.time >= 0), result)
    return jax.tree.map(lambda a: a.reshape(time.shape + a.shape[1:]), result)


def lifetime_utility(model: Model, paths: Sequence[Path]) -> Numbers:
    """The present value of the utility actually had: each surprise revises what was expected.

    Households that have their own budgets get one each.
    """
    starts = [path.mesh.start for path in paths]
    first = [path.mesh.interpolate(path.values, path.mesh.start) for path in paths]
    last = [one.mesh.interpolate(one.values, later.mesh.start) for one, later in pairwise(paths)]
    return revised_utility(model, starts, first, last)


def revised_utility(model: Model, starts: Numbers, first: Numbers, last: Numbers) -> Numbers:
    """From the values of each plan's assets at its start, and when the next plan replaces it."""
    is_separate = model.layout.has_separate_households

    def read(values: Numbers) -> Numbers:
        named = split(values, assets(model.layout))
        return named["household_utility"] if is_separate else named["utility"][0]

    utility = read(first[0])
    for plan in range(1, len(starts)):
        revision = read(first[plan]) - read(last[plan - 1])
        utility = utility + math.e ** (-model.growth.net_discount * starts[plan]) * revision
    return utility


def steady_equivalent(growth: Dynamics, utility: Numbers) -> Numbers:
    """The constant real consumption, against the base year's, that gives this lifetime utility."""
    flow = utility / annuity(growth)
    return xp.exp(flow * log1p_over((1 - growth.inverse_eis) * flow))


def lifetime_consumption(model: Model, paths: Sequence[Path]) -> Numbers:
    return steady_equivalent(model.growth, lifetime_utility(model, paths))
