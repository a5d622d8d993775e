"""The discount rate at which the first year's saving rate meets a target."""

from typing import Any

import jax
import jax.numpy as jnp

from growth import Model, evaluate, solve_path
from growth.arrays import Scalar, void_unless
from growth.solvers.plans import Plan


def meet_saving_rate(model: Model, saving_rate: Scalar, plan: Plan, tolerance: float) -> Model:
    """The model with that rate, found from its own as a pure function. It is NaN on failure."""
    import optimistix as optx

    def excess(discount_rate: Scalar, data: tuple[Model, Scalar]) -> Scalar:
        trial = data[0].with_growth(discount_rate=discount_rate)
        path = solve_path(trial, plan, tolerance=tolerance)
        return evaluate(trial, path, 0.0).indicators.saving_rate - data[1]

    start = jax.lax.stop_gradient(jnp.asarray(model.growth.discount_rate))
    method: Any = optx.Newton(rtol=1e-10, atol=1e-10)
    found: Any = optx.root_find(
        excess, method, start, (model, saving_rate), max_steps=20, throw=False
    )
    rate = void_unless(found.result == optx.RESULTS.successful, found.value)
    return model.with_growth(discount_rate=rate)
