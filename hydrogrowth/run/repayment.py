"""Why a study with a budget has no solution, and the least response that pays a debt back.

A debt moves interest rates and the tax's base, so a response above interest less growth may still
be too weak.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from growth import Model, Solution, SolveError
from growth.economy.budget import RESPONSE
from growth.economy.states import states
from growth.numerics.newton import newton
from growth.solvers import steady
from growth.solvers.paths import is_saddle
from hydrogrowth.study.data import StudyData

Solve = Callable[[Model], Any]

_STRONG = 1.0  # a response that pays a debt back in about a year
_MARGIN = 1.05  # since a calibrated discount rate moves with the response
_HALVINGS, _MOST_SOLVES = 12, 6


def plainly_weak_rule(model: Model, solve: Solve) -> str:
    """As `weak_rule`, but from steady states, before a long search for a path that is not there."""
    if _response(model) >= _STRONG or states(model.layout).may_drift.any():
        return ""
    if _stable(steady.first_guesses(model)[0], steady.starting_point(model)) is not None:
        return ""
    strong = _solved(model, _STRONG, solve)
    if strong and (least := _least_stable(strong)) > _MARGIN * _response(model):
        return _refusal(model, strong, least, solve)
    return ""


def weak_rule(model: Model, solve: Solve) -> str:
    """Why the rule of a model without a solution is too weak, or '' if it is not at fault."""
    if _response(model) >= _STRONG or not (strong := _solved(model, _STRONG, solve)):
        return ""
    least = 0.0 if states(model.layout).may_drift.any() else _least_stable(strong)
    return _refusal(model, strong, max(least, _response(model)), solve)


def narrow_tax(study: StudyData) -> str:
    """What the budget may have to do with a scenario's having no solution, in a sentence or ''."""
    if (budget := study.file.budget) is None:
        return ""
    may_borrow = (
        budget.response is None and study.structure.sets.looks_ahead and not study.file.risk
    )
    return (
        f" It may be that no rate of '{budget.tax}' raises enough. Try a tax with a broader base"
        f"{', or let the government borrow with budget.response' * may_borrow}."
    )


def _refusal(model: Model, strong: Solution, least: float, solve: Solve) -> str:
    """It names the first response above `least`, to two digits, at which the model is solved."""
    for attempt in range(1, _MOST_SOLVES + 1):
        digit = 10.0 ** (math.floor(math.log10(least)) - 1)
        least = math.ceil(least * _MARGIN**attempt / digit) * digit
        if least >= _STRONG or _solved(model, least, solve):
            break
    else:
        least = _STRONG
    return (
        f"budget.response: at {_response(model):g}, the debt would never be paid back. Interest "
        f"less growth adds {strong.model.growth.net_discount:.3g} of it a year, and the debt moves "
        f"the tax's base too. Raise it to {min(least, _STRONG):.2g} or more."
    )


def _response(model: Model) -> float:
    return float(model.parameters.get(RESPONSE, _STRONG))


def _with_response(model: Model, response: float) -> Model:
    changed: dict[str, Any] = {RESPONSE: np.float64(response)}
    return replace(model, parameters=model.parameters | changed)


def _solved(model: Model, response: float, solve: Solve) -> Any:
    try:
        return solve(_with_response(model, response))
    except SolveError:
        return None


def _stable(model: Model, guess: np.ndarray) -> np.ndarray | None:
    """A steady state near `guess` to which a path leads, if Newton's method finds one."""
    root = newton(steady.steady_equations(model), guess[None])
    is_found = root.converged and is_saddle(steady.linearised(model, root.value[0]), model)
    return root.value[0] if is_found else None


def _least_stable(strong: Solution) -> float:
    """By bisection, the least response at which a path leads to the steady state."""
    model, rest = strong.planned(-1), strong.steady_state
    point = np.append(rest.state, rest.unknown)
    low, high = float(model.growth.net_discount), _STRONG
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        if (found := _stable(_with_response(model, middle), point)) is None:
            low = middle
        else:
            point, high = found, middle
    return high
