"""The social price of land and water: what one more unit, held for ever, adds to welfare."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from growth.arrays import Scalar, segment_sum, split
from growth.economy import dynasty, households, valuation
from growth.economy.exogenous import exogenous_at
from growth.economy.model import Model
from growth.economy.states import states
from growth.numerics.boundary import quadrature, total_slopes
from growth.solution import Solution, on_deeper_mesh
from growth.solvers import budgets
from growth.solvers.programs import model_program

_DEPTH = 2  # pieces added to the mesh, since derivatives die out more slowly than the path


def _parts(model: Model) -> dict[str, int]:
    """The entries of a node's point: its unknowns, and then the constants that may move."""
    layout = model.layout
    return {
        "state": states(layout).size,
        "unknown": sum(dynasty.unknowns(layout).values()),
        "extra": len(layout.resources),
        "weight": int(layout.is_household.sum()) * layout.has_separate_households,
    }


def _with_more(model: Model, point: Array, time: Scalar, side: Scalar) -> tuple[Array, dict]:
    """A node's equations, then utility and what households need in capital, with extra holdings."""
    layout, part = model.layout, split(point, _parts(model))
    extra = segment_sum(part["extra"], layout.resources, len(layout.uses))
    given = exogenous_at(model, time, side)
    # A holding that a quota caps, and that cannot be sold, has no use for more.
    usable = jnp.where(given.available < given.endowment, 0.0, extra)
    given = given._replace(endowment=given.endowment + extra, available=given.available + usable)
    if layout.has_separate_households:
        model = budgets.with_households(model, weight=part["weight"])
    period = dynasty.evaluate(model, given, part["state"], part["unknown"])
    paid = split(valuation.dividends(model, period), valuation.assets(layout))
    payments = [paid["utility"]]
    if layout.has_separate_households:
        payments = [paid["household_utility"], households.capital_held(paid)]
    return jnp.concatenate([period.time_derivative, period.core.residual, *payments]), {}


def social_prices(solution: Solution) -> np.ndarray:
    """For each holding, the derivative of equivalent variation in its amount, in the base year.

    It is in the units of the asset `price`, and as that is, it is blind to later surprises.
    """
    model, (mesh, _, root) = solution.planned(0), on_deeper_mesh(solution, 0, _DEPTH)
    parts, growth, first = _parts(model), model.growth, solution.at(0)
    size, times = root.value.shape[-1], np.ravel(mesh.times)
    weight = np.zeros(0) if growth.households is None else growth.households.weight
    constants = np.tile(np.append(np.zeros(parts["extra"]), weight), (len(times), 1))
    points = np.hstack([root.value.reshape(-1, size), constants])
    program = model_program(_with_more, model, (points.shape[1],), (), ())
    jacobian = program.jacobians(points, times, np.repeat(mesh.pieces().middle, mesh.nodes))
    is_stock = states(model.layout).where(tied_at="start")
    slopes = total_slopes(jacobian, size, mesh, is_stock, quadrature(mesh, growth.net_discount))

    count = max(len(weight), 1)
    utility, by_weight = np.split(slopes[:count], [parts["extra"]], 1)
    if growth.households is not None:
        # The weights move so that equation 36 still holds, with their average unchanged.
        unmet = slopes[count:] - np.outer(growth.households.capital_share, slopes[count:].sum(0))
        average = np.append(np.zeros(parts["extra"]), np.ones(count))
        forced, response = np.split(np.vstack([unmet[1:], average]), [parts["extra"]], 1)
        utility = utility - by_weight @ np.linalg.solve(response, forced)

    # Money buys utility at `q^(1 - theta)` over spending beyond subsistence.
    core: Any = first.period.core
    flows, prices = core.flows, core.prices
    spent = (flows.spending - prices.committed)[model.layout.is_household]
    real = flows.basket[model.layout.is_household]
    if growth.households is None:
        spent, real = spent.sum(keepdims=True), np.exp(first.period.log_consumption)
    in_money = (spent * real ** (growth.inverse_eis - 1)) @ utility
    return np.asarray(in_money / model.factors.payment[model.layout.resources])
