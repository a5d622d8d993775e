"""The discount rate at which the first year's saving rate meets a target."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from growth import Model, SolveError, evaluate, solve, solve_path
from growth.arrays import Scalar, void_unless
from growth.economy.states import states
from growth.solvers.plans import Plan
from growth.solvers.programs import Periods
from growth.solvers.steady import starting_point

# How far the search goes above the lowest discount rate with finite values.
_LEAST_MARGIN, _MOST_MARGIN = 1e-3, 0.8
_ROUGH = 1e-3  # the tolerance of a path that is far from the target


def find_discount_rate(
    model: Model,
    saving_rate: float,
    tolerance: float,
    solve: Callable[..., Any] = solve,
    near: Any = None,
) -> float:
    """Bracket the rate with error-controlled solves of the baseline, or raise `SolveError`."""
    lowest, last = float(model.growth.discount_rate - model.growth.net_discount), near

    def excess(margin: float, is_near: bool) -> float:
        # Far from the target a rough path will do, and spares the search for each corner's date.
        nonlocal last
        trial = model.with_growth(discount_rate=np.float64(lowest + margin))
        last = solve(trial, tolerance=tolerance if is_near else max(tolerance, _ROUGH), guess=last)
        return float(last.at(0).indicators.saving_rate) - saving_rate

    failure = None
    for start in _first_margins(model):
        try:
            margin, missed = _secant(excess, start, tolerance)
        except SolveError as error:
            failure = failure or error
            continue
        if abs(missed) <= tolerance:
            return lowest + margin
        raise SolveError(
            f"No discount rate gives a first-year saving rate of {saving_rate:g}. The nearest is "
            f"{saving_rate + missed:.4g}, at a rate of {lowest + margin:.4g}. Change "
            "growth.saving_rate or growth.capital_output_ratio."
        )
    raise SolveError(f"No discount rate that was tried gives a path. {failure}")


def _first_margins(model: Model) -> list[float]:
    """Where to start. With extreme elasticities, only a narrow band of rates has a steady state."""
    own, table = float(model.growth.net_discount), states(model.layout)
    # The Euler equation's gap in the SAM is how far the rate is from one that keeps capital there.
    changes = Periods(model, 0.0, -1.0).equations(starting_point(model)[None])[0, : table.size]
    balanced = own - float(changes[table.where(name="mu")].mean())
    # That rate comes first: far from it, sectors close.
    first, *rest = (max(share * balanced, 0.005) for share in (1.0, 0.7, 0.4))
    return [first, own, *rest] if balanced > 0.005 else [own, first]


def _secant(
    excess: Callable[[float, bool], float], margin: float, tolerance: float
) -> tuple[float, float]:
    """The margin at which excess saving, which falls with it, is nearest zero, and that excess."""
    missed, low, high = excess(margin, False), _LEAST_MARGIN, _MOST_MARGIN
    # Saving falls by about the capital-output ratio times the rise in the rate.
    size = np.clip(abs(missed) / 4, 1e-4 * margin, 0.03 * margin)
    step, is_exact = np.copysign(size, missed), False
    for _ in range(60):
        if is_exact or abs(missed) > 10 * _ROUGH:
            low, high = (margin, high) if missed > 0 else (low, margin)
        trial = margin + np.clip(step, -margin / 3, 0.3 * margin)
        if not low < trial < high:
            trial = (margin + (high if missed > 0 else low)) / 2
        if (is_exact and abs(missed) < 1e-4 * tolerance) or high - low < 1e-13:
            break
        is_near = is_exact or abs(missed) < _ROUGH
        try:
            found = excess(trial, is_near)
        except SolveError:
            low, high = (low, trial) if trial > margin else (trial, high)
            if high - low < 1e-3 * margin:
                break
            continue
        slope = (found - missed) / (trial - margin)
        step = -found / slope if slope < 0 else np.copysign(2 * (trial - margin), found)
        margin, missed, is_exact = float(trial), found, is_near
        if is_exact and abs(step) < 1e-14:
            break
    return margin, missed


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
