"""The solvers as pure JAX functions on a fixed mesh, for `jit`, `vmap`, `grad` and GPUs."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Index, Scalar
from growth.economy.dynasty import GrowthPeriod
from growth.economy.exogenous import known_at
from growth.economy.layout import Layout
from growth.economy.model import Model
from growth.economy.states import states
from growth.economy.static import StaticPeriod
from growth.numerics import boundary
from growth.numerics.collocation import Nodes, Path
from growth.numerics.compiled_newton import Iterate, Linearised, System, dense, find_root
from growth.numerics.linear import MOST_KEPT, NO_INDEX, solver
from growth.numerics.mesh import Mesh, Piece, basis
from growth.numerics.tape import Jacobians, traced
from growth.solvers import period
from growth.solvers.period import Snapshot, StaticSolution

_PathData = tuple[Model, Mesh, Array]  # with the first stocks

_period_at = jax.jit(period.period_at)


@jax.jit
def _static_equations(model: Model, unknown: Array) -> tuple[Array, StaticPeriod]:
    found = period.static_period(model, unknown)
    return found.core.residual, found


def _growth_equations(data: tuple[Model, Array], unknown: Array) -> tuple[Array, GrowthPeriod]:
    now = jnp.zeros(())
    found = _period_at(data[0], now, jnp.concatenate([data[1], unknown]), now)
    return found.core.residual, found


def _on_piece(shared: tuple[Model, Scalar], point: Array, time: Scalar) -> tuple[Array, dict]:
    """The model comes with a date inside the piece, which picks the side of a jump."""
    found = period.period_at(*shared, point, time)
    vector = jnp.concatenate([found.time_derivative, found.core.residual])
    return vector, {"node_values": period.node_values(shared[0], found)}


def _at_date(model: Model, dated: Array, jump_side: Scalar, values: Array) -> tuple[Array, dict]:
    time, point = dated[0], dated[1:]
    found = period.period_at(known_at(model, jump_side), jump_side, point, time)
    vector = jnp.append(found.core.residual, found.log_marginal_utility)
    return vector, {"snapshot": period.snapshot(model, time, point, found, values)}


def _by_piece(model: Model, mesh: Mesh, points: Array, tau: np.ndarray, *groups: str) -> list:
    """Results by piece and node, but for Jacobians, which have all the nodes in one list."""
    sparse: list[Jacobians] = []

    def one(piece: Piece, here: Array) -> list:
        found = traced.evaluate(_on_piece, groups, (model, piece.middle), here, piece.time(tau))
        sparse.extend(each for each in found if isinstance(each, Jacobians))
        return [each.data if isinstance(each, Jacobians) else each for each in found]

    return [
        sparse[0]._replace(data=each.reshape(-1, each.shape[-1])) if group == "jacobians" else each
        for group, each in zip(groups, mesh.map(one, points), strict=True)
    ]


@jax.jit
def _path_residuals(data: _PathData, value: Array) -> tuple[Array, tuple]:
    model, mesh, stocks = data
    (found,) = _by_piece(model, mesh, value, basis(mesh.nodes).nodes, "equations")
    is_stock = states(model.layout).where(tied_at="start")
    return boundary.residuals(mesh, is_stock, stocks, value, found), ()


def _path_linearised(data: _PathData, value: Array, exact: bool) -> Linearised:
    model, mesh, stocks = data
    is_stock, tau = states(model.layout).where(tied_at="start"), basis(mesh.nodes).nodes
    found, jacobian = _by_piece(model, mesh, value, tau, "equations", "jacobians")
    diagonal = NO_INDEX if exact else specific_supply(model.layout)
    unknowns = value.shape[-1] - len(is_stock)
    return Linearised(
        boundary.residuals(mesh, is_stock, stocks, value, found),
        boundary.one_column(boundary.eliminate(mesh, is_stock, jacobian, diagonal)),
        max(3, unknowns // 10) * (len(jacobian.data) * unknowns**2 <= MOST_KEPT),
    )


_STATIC, _GROWTH = dense(_static_equations), dense(_growth_equations)
_PATH = System(_path_residuals, _path_linearised, boundary.FIRST_RISE)


def specific_supply(layout: Layout) -> Index:
    """Where the `activity` of each producer with specific factors stands, and so its zero profit.

    Of all activities, a producer's profit depends on its own alone, so these are a diagonal block.
    """
    return layout.home_goods + np.flatnonzero(layout.specific_nest >= 0)


def static_root(model: Model, guess: Array | np.ndarray) -> StaticSolution:
    root = find_root(_STATIC, model, guess)
    found = period.static_solution(model, root.value, root.extra)
    return found._replace(steps=root.steps, converged=root.converged & found.converged)


def growth_root(model: Model, state: Array, guess: Array) -> Iterate:
    """The base year's period for the given stocks and shadow values."""
    return find_root(_GROWTH, (model, state), guess)


def relax(
    model: Model, mesh: Mesh, stocks: Float[Array, " stock"], guess: Nodes, tolerance: float
) -> Path:
    """The path from `stocks`, with its valuation: Newton's method on all of it at once."""
    fixed, grid = jax.lax.stop_gradient(mesh), basis(mesh.nodes)
    root = find_root(_PATH, (model, fixed, stocks), jnp.concatenate(guess, -1), tolerance)
    points = jnp.concatenate([root.value, grid.to_between @ root.value], 1)
    (found,) = _by_piece(model, fixed, points, np.append(grid.nodes, grid.between), "node_values")
    return period.valued_path(model, fixed, root, found)._replace(mesh=mesh)


def snapshots(
    model: Model, times: Float[Array, " date"], nodes: Nodes, values: Float[Array, "date asset"]
) -> Snapshot:
    """One Newton step from each interpolated guess, which makes it an equilibrium between nodes."""
    given = jnp.column_stack([times, nodes.state])
    size, dated = given.shape[1], jnp.hstack([given, nodes.algebraic])
    residuals, jacobian = traced.evaluate(
        _at_date, ("equations", "jacobians"), model, dated, times, values
    )
    conditions = jacobian.block(slice(-1), slice(size, None))
    fixed = solver(conditions._replace(data=jax.lax.stop_gradient(conditions.data)))
    dated = jnp.hstack([given, nodes.algebraic - fixed(residuals[:, :-1, None])[..., 0]])
    (found,) = traced.evaluate(_at_date, ("snapshot",), model, dated, times, values)
    return period.with_interest_rate(found, jacobian, solver(conditions))
