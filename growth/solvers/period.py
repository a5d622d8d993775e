"""One period's equations and results as JAX functions, which every solver shares."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from growth.arrays import Blocks, Numbers, Scalar, is_jax, largest_over, xp
from growth.economy import dynasty, static, valuation
from growth.economy.dynasty import GrowthPeriod
from growth.economy.indicators import Indicators, indicators, saving_from_abroad
from growth.economy.model import Model
from growth.economy.quantities import sells_back
from growth.economy.states import states
from growth.economy.static import StaticPeriod
from growth.numerics.boundary import present_values
from growth.numerics.collocation import Nodes, Path, defect, error_from
from growth.numerics.factorisation import Solve
from growth.numerics.linear import product
from growth.numerics.mesh import Mesh, Piece, basis
from growth.numerics.tape import Jacobians


@jax.tree_util.register_static
@dataclass(frozen=True, eq=False)
class Diagnostics:
    """What `solve_static` knows beside the numbers."""

    caveats: tuple[str, ...]
    alternatives: list[Any]  # other equilibria beside this one
    inverse: Any  # of the last Jacobian, which spares a similar problem its own


class StaticSolution(NamedTuple):
    """A static equilibrium. Money is in units of the base year's factor payments."""

    period: StaticPeriod
    indicators: Indicators
    unknown: Float[Array, " unknown"]
    corners: Float[Array, " corner"]
    steps: Int[Array, ""]
    converged: Bool[Array, ""]
    diagnostics: Diagnostics | None = None

    @property
    def caveats(self) -> tuple[str, ...]:
        """What the equations leave undetermined, in sentences to show beside the results."""
        return self.diagnostics.caveats if self.diagnostics else ()

    @property
    def alternatives(self) -> list[Any]:
        """Other equilibria beside this one. What differs among them is undetermined."""
        return self.diagnostics.alternatives if self.diagnostics else []


class Snapshot(NamedTuple):
    """The economy at one date of a path, per effective worker."""

    time: Scalar
    period: GrowthPeriod
    indicators: Indicators
    assets: Blocks
    interest_rate: Scalar
    unknown: Float[Array, " unknown"]
    residual: Scalar

    @property
    def incomes(self) -> Blocks:
        """By source and household, if they have their own budgets."""
        return self.period.variables["incomes"]


class NodeValues(NamedTuple):
    """What a path needs to know of each node to value its assets and check its accuracy."""

    time_derivative: Float[Array, " state"]
    residual: Float[Array, " unknown"]
    paid: Float[Array, " asset"]
    corners: Float[Array, " corner"]
    walras: Scalar


def static_period(model: Model, unknown: Array) -> StaticPeriod:
    return static.evaluate(model, unknown)


def static_solution(model: Model, unknown: Array, period: StaticPeriod) -> StaticSolution:
    """`converged` says only that no purchase is negative: the caller knows about the residuals."""
    layout = model.layout
    # A household that cannot afford its subsistence has no demand, though the equations hold.
    solvent = ((period.core.flows.basket > 0) | ~layout.is_household).all()
    solvent &= ~sells_back(model, period.core.flows).any()
    measured = indicators(model, period.core, saving_from_abroad(model, period.transfers))
    return StaticSolution(period, measured, unknown, period.corners, jnp.zeros((), int), solvent)


def period_at(model: Model, jump_side: Scalar, point: Array, time: Scalar) -> GrowthPeriod:
    """`point` holds the states and then the unknowns. At a jump, `jump_side` picks the side."""
    return dynasty.evaluate(model, time, jump_side, point)


def equations(
    model: Model, jump_side: Scalar, point: Array, time: Scalar
) -> Float[Array, " point"]:
    """The time derivative of the state, and then the period's residuals."""
    period = period_at(model, jump_side, point, time)
    return jnp.concatenate([period.time_derivative, period.core.residual])


def node_values(model: Model, period: GrowthPeriod) -> NodeValues:
    core, paid = period.core, valuation.dividends(model, period)
    return NodeValues(period.time_derivative, core.residual, paid, period.corners, core.walras)


def snapshot(
    model: Model, time: Scalar, point: Array, period: GrowthPeriod, values: Array
) -> Snapshot:
    """Its interest rate is the steady state's. The caller takes off the growth of `lambda`."""
    core = period.core
    return Snapshot(
        time=time,
        period=period,
        indicators=dynasty.national_accounts(model, period),
        assets=valuation.in_money(model, period, values),
        interest_rate=dynasty.at_its_date(model, period).growth.interest_rate,
        unknown=point[states(model.layout).size :],
        residual=jnp.where(jnp.isnan(core.residual), jnp.inf, jnp.abs(core.residual)).max(),
    )


def with_interest_rate(found: Snapshot, jacobian: Jacobians, prices: Solve) -> Snapshot:
    """The interest rate is how fast the marginal utility of money falls, a moment forward.

    `jacobian` has rows for the period's conditions and then for log marginal utility, and columns
    for time, the states and the unknowns. `prices` solves with its conditions and unknowns.
    """
    ahead = xp.column_stack([np.ones(len(found.time)), found.period.time_derivative])[..., None]
    given = slice(ahead.shape[1])
    moved = -prices(product(jacobian.block(slice(-1), given).dense(), ahead))
    rise = product(jacobian.block(slice(-1, None), slice(None)).dense(), xp.hstack([ahead, moved]))
    return found._replace(interest_rate=found.interest_rate - rise[:, 0, 0])


@np.errstate(all="ignore")  # a path that has failed may hold anything
def valued_path(model: Model, mesh: Mesh, root: Any, found: NodeValues) -> Path:
    """The path that Newton's method found, with the values of its assets and its estimated error.

    `found` is by piece: at its nodes, and then halfway between them.
    """
    count, size, rate = mesh.nodes, states(model.layout).size, model.growth.net_discount
    at_nodes, between = (NodeValues(*(a[:, part] for a in found)) for part in np.s_[:count, count:])
    nodes, residual = (Nodes(a[..., :size], a[..., size:]) for a in (root.value, root.residual))
    values = present_values(mesh, rate, at_nodes.paid)
    checked: Any = (xp.real(rate), nodes.state, values, between)
    rate, state, worth, between = jax.lax.stop_gradient(checked) if is_jax(checked) else checked
    error = path_error(rate, mesh, mesh.pieces(), state, worth, between)
    walras = xp.abs(at_nodes.walras).max()
    steps, converged = xp.asarray(root.steps)[()], xp.asarray(root.converged)[()]
    corners = at_nodes.corners.real
    return Path(mesh, nodes, values, residual, corners, walras, error, steps, converged)


def path_error(
    rate: Numbers, mesh: Mesh, piece: Piece, state: Numbers, value: Numbers, between: NodeValues
) -> Any:
    """Estimate a piece's relative error from how its equations fail between the nodes."""
    worth = basis(mesh.nodes).to_between @ value
    # A value near zero is measured against a hundredth of the base year's dividend.
    # Utility, which comes last, is already a relative change.
    is_utility = np.arange(value.shape[-1]) == value.shape[-1] - 1
    size = xp.where(is_utility, 1 / rate, xp.abs(worth) + 0.01 / rate)
    unpaid = defect(piece, value, rate * worth - between.paid) / size
    motion = defect(piece, state, between.time_derivative)
    if mesh.held is not None:
        motion = xp.where(mesh.held & xp.asarray(piece.is_tail)[..., None, None], 0.0, motion)
    parts = motion, rate * between.residual, unpaid
    return error_from(piece, rate, xp.stack([largest_over(each, -1) for each in parts], -1))
