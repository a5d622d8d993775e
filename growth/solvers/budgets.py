"""The weights at which each household meets its lifetime budget. Not for `jit`.

The path is solved at given weights, each weight is scaled by what the household can afford over
what it spends, and the two steps are repeated with the same Jacobian until they agree.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from growth.arrays import split
from growth.economy import households, valuation
from growth.economy.model import Households, Model
from growth.economy.states import states
from growth.errors import SolveError
from growth.numerics import refine
from growth.numerics.boundary import present_values
from growth.numerics.collocation import Path
from growth.numerics.fixed_point import anderson
from growth.numerics.mesh import Mesh
from growth.numerics.newton import Root, newton
from growth.solvers import diagnosis, paths, steady
from growth.solvers.programs import Periods
from growth.solvers.search import search
from growth.solvers.steady import TAIL_SLOWNESS, SteadyState

_ROUGH = 1e-3  # the error of the path on which the weights are first found
_LEAST_STEP = 0.05  # a weight falls to no less than this share of itself in one step
_DESTITUTE = 1e-7  # a weight, which is about 1 in the base year


def with_households(model: Model, **changes: Any) -> Model:
    return model.with_growth(households=_constants(model)._replace(**changes))


def _constants(model: Model) -> Households:
    assert model.growth.households is not None
    return model.growth.households


def has_capital_shares(model: Model) -> bool:
    return bool(np.any(_constants(model).capital_share))


def capital_shares(model: Model, values: Any) -> np.ndarray:
    """Each household's share of capital, from the values of all assets at one date."""
    held = households.capital_held(split(values, valuation.assets(model.layout)))
    return held / held.sum()


def _affordable(model: Model, mesh: Mesh, points: np.ndarray) -> np.ndarray:
    """The weights that would meet each household's condition, if prices stayed as on this path.

    Without shares of capital, the condition is that it has the SAM's share of spending at first.
    """
    layout, (weight, share) = model.layout, _constants(model)
    if has_capital_shares(model):
        periods = Periods(model, mesh.times, mesh.pieces().middle[:, None])
        paid = periods.survey(points.reshape(-1, points.shape[-1])).paid
        values = present_values(
            mesh, model.growth.net_discount, paid.reshape(*points.shape[:2], -1)
        )
        found: Any = split(values[0, 0], valuation.assets(layout))
        held = households.capital_held(found)
        spare = share * held.sum() - held
    else:
        first = Periods(model, mesh.start, mesh.pieces().middle[0]).survey(points[0, :1]).paid[0]
        found = split(first, valuation.assets(layout))
        spent = found["household_consumption"]
        spare = households.spending_shares(model) * spent.sum() - spent
    scale = 1 + spare / found["household_discretionary"]
    weight = weight * np.where(scale.real > _LEAST_STEP, scale, _LEAST_STEP)
    # The marginal utility of money takes up a common factor, so fix their average.
    size = model.demand.baskets.size[layout.is_household]
    return weight * size.sum() / (size @ weight)


def _accuracy(tolerance: float) -> float:
    return min(max(tolerance / 100, 1e-11), 1e-8)


def _balance(
    model: Model, mesh: Mesh, stocks: np.ndarray, guess: np.ndarray, tolerance: float
) -> tuple[Model, Path]:
    """The weights and the path on one mesh. The path has not converged if Newton's method fails."""
    equations, goal = partial(paths.equations_on, mesh, stocks), paths.residual_tolerance(tolerance)
    root = Root(guess, guess, 0, False, None)

    def update(weight: np.ndarray) -> np.ndarray:
        nonlocal model, root
        if weight.min() < _DESTITUTE:
            name = np.array(model.layout.buyers)[model.layout.is_household][weight.argmin()]
            raise SolveError(
                f"From {diagnosis.year(model, float(mesh.start))}, the wealth of {name} does not "
                "cover its taxes, its transfers and its subsistence. Try a smaller shock, or set "
                'growth.households = "pooled".'
            )
        model, last = with_households(model, weight=weight), root
        root = newton(equations(model), last.value, goal, 12, last.solve)
        if not root.converged:
            root = search(equations, model, last.value, goal, is_near=True).root
        return _affordable(model, mesh, root.value) if root.converged else weight

    def size(weight: np.ndarray, change: np.ndarray) -> float:
        return np.abs(change / weight).max() / _accuracy(tolerance)

    if anderson(update, _constants(model).weight, size, lambda each: each.min() > 0.01) is None:
        raise SolveError(_UNSETTLED)
    return model, paths.valued(model, mesh, root)


_UNSETTLED = (
    "No shares of spending were found that meet every household's lifetime budget. Try smaller "
    'shocks, or set growth.households = "pooled".'
)


def solve_stage(
    model: Model, date: float, stocks: np.ndarray, near: Path | None, tolerance: float
) -> tuple[Model, Path, SteadyState]:
    """As `paths.solve_stage`, and the model with the weights that go with the path."""

    def on(mesh: Mesh, coarse: Path) -> Path:
        nonlocal model
        balanced, path = _balance(
            model, mesh, stocks, paths.guess_on(model, mesh, coarse), tolerance
        )
        model = balanced if path.converged else model
        return path

    # The weights move the corners, so the mesh is refined only once they are nearly known. If that
    # fails, the path is solved afresh at those weights, with all the means that one path has.
    for accuracy in (max(_ROUGH, tolerance), tolerance, tolerance):
        path, rest = paths.solve_stage(model, date, stocks, near, accuracy)
        held = path.mesh.held
        tail = path.mesh.tail if held is not None else TAIL_SLOWNESS / -rest.slowest_root
        path = refine.refine(on, on(path.mesh, path), tail, tolerance)
        if path.converged and path.error.max() <= tolerance:
            break
    paths.require_accuracy(model, path, tolerance)
    rest = steady.linearised(model, np.concatenate(path.nodes, -1)[-1, -1], held)
    return with_shares_found(model, path), path, rest


def with_shares_found(model: Model, path: Path) -> Model:
    """A baseline with the shares of capital that its path gives. Any other model keeps its own."""
    if has_capital_shares(model):
        return model
    return with_households(model, capital_share=capital_shares(model, path.values[0, 0]))


def complex_step(
    model: Model, mesh: Mesh, step: Callable[[Model], np.ndarray], weight: np.ndarray
) -> Model:
    """A model that has tiny imaginary parts, with those of the weights that meet the budgets.

    `weight` is their real part, and `step` gives the path's nodes for any such model.
    """

    def moved(change: np.ndarray) -> Model:
        return with_households(model, weight=weight + 1j * change)

    def update(change: np.ndarray) -> np.ndarray:
        return _affordable(moved(change), mesh, step(moved(change))).imag

    # A key may move no weight, so the change is also measured against the path's.
    noise = 1e-3 * np.abs(step(moved(0 * weight)).imag[..., : states(model.layout).size]).max()

    def size(value: np.ndarray, change: np.ndarray) -> float:
        return np.abs(change).max() / (1e-9 * (np.abs(value).max() + noise) + 1e-118)

    if (change := anderson(update, 0 * weight, size)) is None:
        raise SolveError(_UNSETTLED)
    return moved(change)
