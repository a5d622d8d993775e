"""The social price of land and water: what one more unit, held for ever, adds to welfare."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from growth.arrays import Scalar, segment_sum, split
from growth.derivatives import on_deeper_mesh
from growth.economy import dynasty, valuation, whole_path
from growth.economy.model import Model
from growth.economy.states import states
from growth.numerics.boundary import quadrature, total_slopes
from growth.solution import Solution
from growth.solvers.programs import model_program

_DEPTH = 2  # pieces added to the mesh, since derivatives die out more slowly than the path


def _with_more(model: Model, vector: Array, time: Scalar, jump_side: Scalar) -> tuple[Array, dict]:
    """A node's equations, then utility and the conditions of the whole path.

    After the node's point, `vector` has the extra holdings and the unknowns of the whole path.
    """
    layout = model.layout
    sizes = {"point": sum(dynasty.point_sizes(layout).values()), "extra": len(layout.resources)}
    part = split(vector, sizes | whole_path.sizes(layout))
    model = model.with_schedule(
        extra=segment_sum(part["extra"], layout.resources, len(layout.uses))
    )
    for each in whole_path.mechanisms(layout):
        model = each.adjust(model, part)
    period = dynasty.evaluate(model, time, jump_side, part["point"])
    paid = split(valuation.dividends(model, period), valuation.assets(layout))
    utility, conditions = (
        paid.get("household_utility", paid["utility"]),
        whole_path.conditions(model, period),
    )
    return jnp.concatenate([period.time_derivative, period.core.residual, utility, conditions]), {}


def social_prices(solution: Solution) -> np.ndarray:
    """For each holding, the derivative of equivalent variation in its amount, in the base year.

    It is in the units of the asset `price`, and as that is, it is blind to later surprises.
    """
    model, (mesh, _, root) = solution.planned(0), on_deeper_mesh(solution, 0, _DEPTH)
    growth, holdings = model.growth, len(model.layout.resources)
    size, times = root.value.shape[-1], np.ravel(mesh.times)
    constants = np.tile(np.append(np.zeros(holdings), whole_path.values(model)), (len(times), 1))
    points = np.hstack([root.value.reshape(-1, size), constants])
    program = model_program(_with_more, model, (points.shape[1],), (), ())
    jacobian = program.jacobians(points, times, np.repeat(mesh.pieces().middle, mesh.nodes))
    is_stock = states(model.layout).where(tied_at="start")
    slopes = total_slopes(jacobian, size, mesh, is_stock, quadrature(mesh, growth.net_discount))

    # What a calibrated model leaves free moves so that its conditions hold in present value.
    free, count = whole_path.where(model, "is_free"), len(slopes) - len(whole_path.values(model))
    utility, by_free = slopes[:count, :holdings], slopes[:count, holdings:][:, free]
    forced, response = np.split(slopes[count:][free], [holdings], 1)
    utility = utility - by_free @ np.linalg.solve(response[:, free], forced)

    in_money = money_for_utility(model, solution.at(0).period) @ utility
    return np.asarray(in_money / model.factors.payment[model.layout.resources])


def money_for_utility(model: Model, period: Any) -> Any:
    """By household, or for all if they pool: the money that a unit of utility costs in a period.

    Money buys utility at `q^(1 - theta)` over spending beyond subsistence.
    """
    flows, households = period.core.flows, model.layout.is_household
    spent = (flows.spending - period.core.prices.committed)[households]
    real = flows.basket[households]
    if not model.layout.has_separate_households:
        spent, real = spent.sum(keepdims=True), np.exp(period.log_consumption)
    return spent * real ** (model.growth.inverse_eis - 1)
