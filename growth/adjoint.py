"""The adjoint method: how one objective moves with every number of a solved model. Not for `jit`.

A cotangent has the form of the thing that it belongs to, such as a model or a snapshot, and holds
the objective's derivative in each of its numbers. Each function here is the transpose of a
`complex_step`, and raises `NotImplementedError` where only that can give the derivative.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from growth.arrays import COMPLEX_STEP, split
from growth.derivatives import on_deeper_mesh
from growth.economy import whole_path
from growth.economy.exogenous import known_at
from growth.economy.model import Model
from growth.economy.states import states
from growth.economy.valuation import assets
from growth.numerics.boundary import present_values, transposed, weights_in_values
from growth.numerics.collocation import Path
from growth.numerics.factorisation import Factorisation
from growth.numerics.mesh import Mesh
from growth.numerics.refine import AT_CORNER
from growth.numerics.tape import Jacobians
from growth.numerics.tape.reverse import vjp
from growth.solution import Solution, is_baseline
from growth.solvers.paths import as_solved, condition_weights
from growth.solvers.period import Snapshot, StaticSolution
from growth.solvers.programs import Periods, pull_back, static_program
from growth.trajectory import lifetime_consumption, lifetime_utility, steady_equivalent


class SolutionCotangent(NamedTuple):
    model: Model
    snapshots: dict[float, Snapshot]  # by time
    lifetime_consumption: Any


def zeros(tree: Any) -> Any:
    return jax.tree.map(lambda each: np.zeros(np.shape(each)), tree)


def total(*cotangents: Any) -> Any:
    return jax.tree.map(lambda *each: sum(each), *cotangents)


def through_static(model: Model, solution: StaticSolution, cotangent: StaticSolution) -> Model:
    """The cotangent of the model, from that of its equilibrium."""
    program, unknown = static_program(model), [np.asarray(solution.unknown)[None]]
    by_node = jax.tree.map(lambda each: each[None], cotangent)
    direct, (moved,) = pull_back(program, model, "solution", unknown, by_node)
    multipliers = _multipliers(program.jacobians(*unknown), moved)
    return total(direct, pull_back(program, model, "equations", unknown, multipliers)[0])


def through_path(
    solution: Solution, given: Model, cotangent: SolutionCotangent, depth: int
) -> Model:
    """The cotangent of the model that `solve` was `given`. Meshes get `depth` more pieces."""
    if solution.model.growth.projections is not None or solution.model.layout.has_fixed_saving:
        raise NotImplementedError
    model, paths, stocks = solution.model, solution.paths, states(solution.model.layout).stocks
    given = whole_path.as_baseline(given) if is_baseline(model) else given
    starts = np.array([path.mesh.start for path in paths])
    found, utility = _through_welfare(solution, cotangent.lifetime_consumption)
    wanted = {t: c for t, c in cotangent.snapshots.items() if any(map(np.any, jax.tree.leaves(c)))}
    next_stocks, next_values = np.zeros(len(stocks)), 0 * utility
    for stage, path in reversed(list(enumerate(paths))):
        mesh, _, root = on_deeper_mesh(solution, stage, depth)
        known, ends = solution.planned(stage), starts[stage : stage + 2]
        at_ends = _interpolation(mesh, ends)
        # A surprise takes over the stocks and the assets, and replaces the utility still to come.
        kept = np.exp(-model.growth.net_discount * ends) * [1, -1][: len(ends)]
        values = np.outer(at_ends @ kept, utility) + np.outer(at_ends[:, -1], next_values)
        points = np.zeros((len(values), root.value.shape[-1]))
        points[:, stocks] = np.outer(at_ends[:, -1], next_stocks)

        if own := {t: c for t, c in wanted.items() if sum(starts <= t) == stage + 1}:
            direct, by_point, by_value = _through_snapshots(solution, stage, own)
            at_dates, found = _interpolation(mesh, np.array([*own])), total(found, direct)
            points, values = points + at_dates @ by_point, values + at_dates @ by_value
        if stage == 0:
            found = total(found, cotangent.model)
            if not whole_path.is_calibrated(given):
                found, first = _through_hand_over(known, path, 0.0, found)
                values[0] += first
                known = as_solved(known_at(given, 0.0), root.value)
        found, next_stocks = _through_nodes(known, mesh, root.value, (found, points, values))
        if stage:
            found, next_values = _through_hand_over(known, paths[stage - 1], ends[0], found)
    return found


def _through_welfare(solution: Solution, cotangent: Any) -> tuple[Model, np.ndarray]:
    """From that of `lifetime_consumption`, the cotangents of the model and of assets' values."""
    model, paths = solution.model, solution.paths
    utility: Any = np.zeros(paths[0].values.shape[-1])
    if not np.any(cotangent):
        return zeros(model), utility
    moved = steady_equivalent(model.growth, lifetime_utility(model, paths) + 1j * COMPLEX_STEP)
    name = "household_utility" if model.layout.has_separate_households else "utility"
    split(utility, assets(model.layout))[name][:] = cotangent * moved.imag / COMPLEX_STEP
    return _by_rates(model, lambda m: np.sum(cotangent * lifetime_consumption(m, paths))), utility


def _through_hand_over(
    model: Model, path: Path, date: float, cotangent: Model
) -> tuple[Model, Any]:
    """The cotangents of the model that is handed over, and of the values of assets at the date."""
    values = path.mesh.interpolate(path.values, date, np.inf)
    if not whole_path.mechanisms(model.layout):
        return cotangent, 0 * values

    def handed(dynamics: Any, values: Any) -> Any:
        named = split(values, assets(model.layout))
        return whole_path.hand_over(replace(model, dynamics=dynamics), named).growth

    dynamics, values = vjp(handed, model.growth, values)(cotangent.growth, model.growth, values)
    return replace(cotangent, dynamics=dynamics), values


def _through_nodes(
    model: Model, mesh: Mesh, nodes: np.ndarray, cotangents: tuple[Model, np.ndarray, np.ndarray]
) -> tuple[Model, np.ndarray]:
    """The cotangents of the model and of the first stocks, once the path has adjusted to them.

    `cotangents` are those of the solved model, and of each node's point and values of assets.
    """
    (found, by_point, by_value), points = cotangents, nodes.reshape(-1, nodes.shape[-1])
    periods, rate = (
        Periods(model, mesh.times, mesh.pieces().middle[:, None]),
        model.growth.net_discount,
    )
    if by_value.any():
        node_values: Any = periods.node_values(points)
        values = present_values(mesh, rate, node_values.paid.reshape(*nodes.shape[:2], -1))
        paid = weights_in_values(mesh, rate, by_value.reshape(values.shape))
        node_values = node_values._make([0] * len(node_values))._replace(
            paid=paid.reshape(by_value.shape)
        )
        direct, moved, _ = periods.pull_back(model, "node_values", node_values, points)
        found, by_point = (
            total(found, direct, _by_rate(model, -(paid * values).sum())),
            by_point + moved,
        )

    # The conditions on the unknowns of the whole path are further objectives.
    size, free = periods.size, np.flatnonzero(whole_path.where(model, "is_free"))
    jacobian = periods.all_jacobians(points).block(slice(None), slice(1, None))
    weights = _by_node(model, mesh)[:, free, None]
    border = jacobian.block(slice(size + 1, None), slice(None)).dense()[:, free]
    border = np.where(weights == 0, 0, weights * border).mT
    solve = transposed(
        mesh, states(model.layout).where(tied_at="start"), jacobian.block(slice(size), slice(None))
    )
    multipliers, stocks = solve(np.concatenate([by_point[..., None], border], -1))
    by_equation, mixture = np.zeros((len(points), jacobian.shape[0])), np.ones(1)
    if len(free):
        # Their own multipliers are those that leave nothing to gain from moving such an unknown.
        own = whole_path.values(model)
        moves = [
            whole_path.with_values(model, own + 1j * COMPLEX_STEP * way)
            for way in np.eye(len(own))[free]
        ]
        gains = -multipliers[:, whole_path.places(model.layout)[free]].sum(0)
        gains[:, 0] += [_along(found.growth, each.growth) for each in moves]
        mixture = np.append(
            1.0, -Factorisation(gains[None, :, 1:]).solve_vectors(gains[None, :, 0])
        )
        by_equation[:, size + 1 + free] = weights[..., 0] * mixture[1:]
        if whole_path.where(model, "is_valued").any():
            patient = model.with_growth(
                discount_rate=model.growth.discount_rate + 1j * COMPLEX_STEP
            )
            gaps = _by_node(patient, mesh).imag * periods.with_conditions(points)[:, size + 1 :]
            found = total(found, _by_rate(model, gaps.sum(0)[free] @ mixture[1:] / COMPLEX_STEP))
    by_equation[:, :size] = multipliers @ mixture
    return total(
        found, periods.pull_back(model, "equations", by_equation, points)[0]
    ), stocks @ mixture


def _by_node(model: Model, mesh: Mesh) -> np.ndarray:
    weights = condition_weights(model, mesh, model.growth.net_discount)
    return weights.reshape(np.size(mesh.times), weights.shape[-1])


def _through_snapshots(
    solution: Solution, stage: int, dates: dict[float, Snapshot]
) -> tuple[Model, np.ndarray, np.ndarray]:
    """The cotangents of the model, and of the point and the values that a path has at each date."""
    model, path, times = solution.planned(stage), solution.paths[stage], np.array([*dates])
    cotangent = jax.tree.map(lambda *each: np.stack(each), *dates.values())
    nodes, values = path.mesh.interpolate((path.nodes, path.values), times, np.inf)
    points = np.hstack([nodes.state, [each.unknown for each in solution.snapshots(times)]])
    periods = Periods(model, times, times)
    is_on_corner = (np.abs(path.corners) < AT_CORNER).any() and (
        np.abs(periods.node_values(points).corners) < AT_CORNER
    ).any()
    if is_on_corner or cotangent.interest_rate.any():  # that rate is itself a derivative
        raise NotImplementedError
    direct, moved, values = periods.pull_back(model, "snapshot", cotangent, points, values)
    rest, jacobian = slice(periods.states, periods.size), periods.all_jacobians(points)
    jacobian = jacobian.block(slice(None), slice(1, None))
    multipliers = np.zeros((len(points), jacobian.shape[0]))
    multipliers[:, rest] = _multipliers(jacobian.block(rest, rest), moved[:, rest])
    adjusted, settled, _ = periods.pull_back(model, "equations", multipliers, points)
    return total(direct, adjusted), moved + settled, values


def _multipliers(jacobian: Jacobians, cotangent: np.ndarray) -> np.ndarray:
    """The Lagrange multipliers of each node's equations."""
    return -Factorisation(jacobian.transpose()).solve_vectors(cotangent)


def _interpolation(mesh: Mesh, times: np.ndarray) -> np.ndarray:
    """The weight of each node in the path's value at each date."""
    each = np.eye(len(mesh.breaks) * mesh.nodes)
    return mesh.interpolate(each.reshape(-1, mesh.nodes, len(each)), times, np.inf).T


def _by_rates(model: Model, objective: Callable[[Model], Any]) -> Model:
    """The cotangent of the model, for an objective that only the rates of growth enter."""
    found = {
        name: objective(model.with_growth(**{name: rate + 1j * COMPLEX_STEP})).imag / COMPLEX_STEP
        for name, rate in model.growth._asdict().items()
        if getattr(rate, "shape", None) == ()
    }
    return zeros(model).with_growth(**found)


def _by_rate(model: Model, cotangent: float) -> Model:
    """The cotangent of the model, from that of `net_discount`."""
    return _by_rates(model, lambda moved: cotangent * moved.growth.net_discount)


def _along(cotangent: Any, moved: Any) -> float:
    """The objective's derivative along a complex step."""
    pairs = zip(jax.tree.leaves(cotangent), jax.tree.leaves(moved), strict=True)
    return sum(np.sum(weight * np.imag(each)) for weight, each in pairs) / COMPLEX_STEP
