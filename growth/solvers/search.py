"""Finding a root where Newton's method fails: by continuation from an easier economy."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from growth.arrays import Numbers
from growth.economy.ces import Nests
from growth.economy.model import Model
from growth.numerics.continuation import follow, from_guess
from growth.numerics.factorisation import Solve
from growth.numerics.newton import RESIDUAL_TOLERANCE, Equations, Root, newton

_EASY_ELASTICITIES = (0.7, 1.0)
_NEAR_ZERO = 0.02  # added to an elasticity before it is moved in logs


class Homotopy(NamedTuple):
    """How near a model is to the one that was asked for."""

    shock: float  # the share of every shock
    elasticity: float  # the share of the way from easy elasticities to the model's own
    smoothing: float  # of corners, as a power of ten


_FAINT, _SHARP = 1e-3, Homotopy(1, 1, -13)  # a faint shock has already opened its markets
_ROUTES = (
    (Homotopy(1, 1, -3), _SHARP),
    (Homotopy(_FAINT, 0, -4), Homotopy(1, 0, -4), Homotopy(1, 1, -4), _SHARP),
    (Homotopy(_FAINT, 1, -5), Homotopy(1, 1, -5), _SHARP),
    (Homotopy(_FAINT, 0, -8), Homotopy(1, 0, -8), Homotopy(1, 1, -8), _SHARP),
)
_NEARBY = ((Homotopy(1, 1, -8), _SHARP), (Homotopy(1, 1, -4), _SHARP))


class Found(NamedTuple):
    root: Root  # if it has not converged, the last attempt at the model itself
    shock: float = 1.0  # the largest share of the shocks that was solved
    with_easy_elasticities: bool = True  # whether the whole shocks were solved with those


def search(
    equations: Callable[[Model], Equations],
    model: Model,
    guess: np.ndarray,
    tolerance: float = RESIDUAL_TOLERANCE,
    solve: Solve | None = None,
    *,
    is_near: bool = False,
    suits: Callable[[np.ndarray], bool] = lambda value: True,
) -> Found:
    """Newton's method from `guess`, and then each route of continuation until one arrives.

    A guess that `is_near` has only corners in its way. A root that `suits` refuses is passed over.
    """
    exact = equations(model)
    root = newton(exact, guess, tolerance, solve=solve)
    if root.converged and suits(root.value):
        return Found(root)
    shock, with_easy, nearest = 0.0, False, root.value
    for route in _NEARBY if is_near else _ROUTES:
        value, reached = from_guess(equations(on_homotopy(model, route[0])), guess)
        for start, end in pairwise(route):
            if reached < 1:
                break
            with_easy |= start.shock == 1 and start.elasticity == 0
            if end == _SHARP and (root := newton(exact, value, tolerance, 8)).converged:
                break

            def on_the_way(done: float, start: Numbers = start, end: Any = end) -> Equations:
                return equations(
                    on_homotopy(model, Homotopy(*start + done * np.subtract(end, start)))
                )

            value, reached = follow(on_the_way, value)
            if start.elasticity == 1 and start.shock < 1:
                shock, nearest = reached, value
            if end == _SHARP:
                root = newton(exact, value, tolerance)
        if root.converged and suits(root.value):
            return Found(root)
    return Found(root if root.converged else newton(exact, nearest, tolerance, 5), shock, with_easy)


def on_homotopy(model: Model, homotopy: Homotopy) -> Model:
    def eased(elasticity: Any) -> Any:
        own = np.abs(elasticity) + _NEAR_ZERO
        easy = np.clip(own, *np.add(_EASY_ELASTICITIES, _NEAR_ZERO))
        return np.copysign(easy * (own / easy) ** homotopy.elasticity - _NEAR_ZERO, elasticity)

    def nearer(nests: Nests) -> Nests:
        # Only fixed proportions can hold a negative share.
        free = (np.asarray(nests.share) >= 0).all(1)
        moved: Any = np.where(free, eased(nests.elasticity), 0.0)
        by_input = None if nests.input_elasticity is None else eased(nests.input_elasticity)
        return nests._replace(elasticity=moved, input_elasticity=by_input)

    model = model.with_schedule(
        intensity=homotopy.shock * model.schedule.intensity,
        price_level=model.schedule.price_level**homotopy.shock,  # the first guess is at the SAM's
        smoothing=np.float64(10.0**homotopy.smoothing),
    )
    if homotopy.elasticity == 1:
        return model
    production = model.production._replace(layers=tuple(map(nearer, model.production.layers)))
    demand = model.demand._replace(baskets=nearer(model.demand.baskets))
    return replace(model, production=production, demand=demand)
