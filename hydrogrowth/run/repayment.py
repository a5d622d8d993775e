"""Why a study with a budget has no solution, and the least response that pays a debt back."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from growth import Model, Solution, SolveError
from growth.economy.budget import RESPONSE
from growth.numerics.newton import newton
from growth.solvers import steady
from growth.solvers.paths import is_saddle
from hydrogrowth.study.data import StudyData

_STRONG = 1.0  # a response that pays a debt back in about a year
_HALVINGS, _MOST_SOLVES = 14, 6


def weak_rule(model: Model, solve: Callable[..., Any]) -> str:
    """For a model without a solution, why its rule is too weak, or '' if the rule is not at fault.

    A debt also moves interest rates and the tax's base, so a response above interest less growth
    may still be too weak.
    """
    given = float(model.parameters.get(RESPONSE, _STRONG))
    if given >= _STRONG or not (strong := _solved(model, _STRONG, solve)):
        return ""
    least = max(_least_stable(strong), 1.01 * given)
    for _ in range(_MOST_SOLVES):
        digit = 10.0 ** (math.floor(math.log10(least)) - 1)
        if _solved(model, least := math.ceil(least / digit) * digit, solve):
            break
        least *= 1.1
    else:
        least = _STRONG
    return (
        f"budget.response: at {given:g}, the debt would never be paid back. Interest less growth "
        f"adds {strong.model.growth.net_discount:.3g} of it a year, and the debt moves the tax's "
        f"base too. Raise it to {least:.2g} or more."
    )


def narrow_tax(study: StudyData) -> str:
    """What the budget may have to do with a scenario's having no solution, in a sentence or ''."""
    if (budget := study.file.budget) is None:
        return ""
    may_borrow = budget.response is None and not (study.is_static or study.file.has_risk)
    return (
        f" It may be that no rate of '{budget.tax}' raises enough. Try a tax with a broader base"
        f"{', or let the government borrow with budget.response' * may_borrow}."
    )


def _with_response(model: Model, response: float) -> Model:
    changed: dict[str, Any] = {RESPONSE: np.float64(response)}
    return replace(model, parameters=model.parameters | changed)


def _solved(model: Model, response: float, solve: Callable[..., Any]) -> Any:
    try:
        return solve(_with_response(model, response))
    except SolveError:
        return None


def _least_stable(strong: Solution) -> float:
    """By bisection, the least response at which a path leads to the steady state."""
    model, rest = strong.planned(-1), strong.steady_state
    point, low, high = (
        np.append(rest.state, rest.unknown),
        float(model.growth.net_discount),
        _STRONG,
    )
    for _ in range(_HALVINGS):
        tried = _with_response(model, middle := math.sqrt(low * high))
        root = newton(steady.steady_equations(tried), point[None])
        if root.converged and is_saddle(steady.linearised(tried, root.value[0]), tried):
            point, high = root.value[0], middle
        else:
            low = middle
    return high
