"""The discount rate at which the first year's saving rate meets a target."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from growth import Model, SolveError, evaluate, solve, solve_path
from growth.arrays import Scalar, void_unless
from growth.solution import Solution, complex_step
from growth.solvers.plans import Plan

# How far the search goes above the lowest discount rate with finite values.
_LEAST_MARGIN, _MOST_MARGIN = 1e-3, 0.8


def find_discount_rate(model: Model, saving_rate: float, tolerance: float) -> float:
    """Bracket the rate with error-controlled solves of the baseline, or raise `SolveError`."""
    from scipy.optimize import brentq  # slow to import

    lowest, seen = float(model.growth.discount_rate - model.growth.net_discount), {}
    last: list[Any] = [None]

    def excess(margin: float) -> float:
        if margin not in seen:
            trial = model.with_growth(discount_rate=np.float64(lowest + margin))
            last[0] = solve(trial, tolerance=tolerance, guess=last[0])
            seen[margin] = float(last[0].at(0).indicators.saving_rate)
        return seen[margin] - saving_rate

    near, failure = float(model.growth.net_discount), None
    # With extreme elasticities, only a narrow band of rates has a steady state.
    rental = float(
        model.factors.payment @ (model.layout.use_stock >= 0) / model.growth.capital.sum()
    )
    balanced = rental - float(model.growth.depreciation + model.growth.trend)
    # The rate of a steady state at the base year's capital comes first: far from it, sectors close.
    rates = [max(share * balanced, 0.005) for share in (1.0, 0.7, 0.4)]
    for start in (rates[0], near, *rates[1:]) if balanced > near else (near, *rates):
        try:
            near, step = start, 1.3 if excess(start) > 0 else 1 / 1.5
            break
        except SolveError as error:
            failure = failure or error
    else:
        raise SolveError(f"No discount rate that was tried gives a path. {failure}")
    while _LEAST_MARGIN < near < _MOST_MARGIN and abs(step - 1) > 1e-3:
        try:
            if (excess(near * step) > 0) != (step > 1):
                return lowest + brentq(excess, near, near * step, xtol=1e-13)
            near *= step
        except SolveError:
            step **= 0.5
    raise SolveError(
        f"No discount rate gives a first-year saving rate of {saving_rate:g}. The nearest is "
        f"{seen[near]:.4g}, at a rate of {lowest + near:.4g}. Change growth.saving_rate or "
        "growth.capital_output_ratio."
    )


def keep_saving_rate(
    baseline: Solution, moved: list[Model], targets: list[Any], step: float
) -> list[Model]:
    """Models with a tiny imaginary change, each given the discount rate that meets its target."""
    rate = baseline.model.growth.discount_rate
    trials = [each.with_growth(discount_rate=rate) for each in moved]
    trials.append(baseline.model.with_growth(discount_rate=rate + 1j * step))
    *rises, slope = (
        each.at(0).indicators.saving_rate.imag for each in complex_step(baseline, trials)
    )
    return [
        each.with_growth(discount_rate=rate + 1j * step * (target.imag - rise) / slope)
        for each, target, rise in zip(moved, targets, rises, strict=True)
    ]


def meet_saving_rate(model: Model, saving_rate: Scalar, plan: Plan, tolerance: float) -> Model:
    """The same, from the model's own rate and as a pure function. The rate is NaN on failure."""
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
