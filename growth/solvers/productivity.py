"""A baseline's path together with the productivity that meets its projected GDP. Not for `jit`.

The level of productivity in each listed year is the unknown of the first node of that year. It
borders the path's Jacobian, and a Schur complement solves for it with the factors in hand.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from growth.arrays import Index, split
from growth.economy import dynasty, trend
from growth.economy.model import Model
from growth.economy.projections import REAL_GDP
from growth.numerics.factorisation import Factorisation, Solve
from growth.numerics.mesh import Mesh
from growth.numerics.newton import Equations


def places(model: Model) -> dict[str, Index]:
    """Where each kind of state or unknown stands in a point."""
    sizes = dynasty.point_sizes(model.layout)
    return split(np.arange(sum(sizes.values())), sizes)


def _listed_pieces(model: Model, mesh: Mesh) -> Index:
    """The piece that starts in each listed year, with the base year first."""
    given: Any = model.growth.projections
    return np.searchsorted(mesh.breaks, given.productivity.knots)


def with_productivity(model: Model, mesh: Mesh, value: np.ndarray) -> Model:
    """The model with the levels of productivity that these nodes hold."""
    given: Any = model.growth.projections
    level = value[_listed_pieces(model, mesh)[1:], 0, places(model)[trend.PRODUCTIVITY][0]]
    series = given.productivity._replace(level=np.append(0.0, level))
    return model.with_growth(projections=given._replace(productivity=series))


def terms_on(model: Model, mesh: Mesh) -> Callable[[Any], np.ndarray]:
    """From the levels of productivity at its knots to its `trend.terms`, by piece and node."""
    given: Any = model.growth.projections
    times, sides = np.broadcast_arrays(mesh.times, mesh.pieces().middle[:, None])
    return lambda level: trend.terms(
        given.productivity._replace(level=level), given.spells, times, sides
    )


def meeting_gdp(held: Equations, model: Model, mesh: Mesh) -> Equations:
    """Equation 52 in place of the productivity at which the path's equations are `held`."""
    given: Any = model.growth.projections
    own, (gdp,) = places(model)[trend.PRODUCTIVITY], places(model)[REAL_GDP]
    listed, terms = _listed_pieces(model, mesh)[1:], terms_on(model, mesh)
    levels = listed, 0, own[0]

    def growth(value: np.ndarray) -> np.ndarray:
        return value[listed, 0, gdp] - value[0, 0, gdp]

    def residual(value: np.ndarray) -> np.ndarray:
        gaps = held.residual(value)
        gaps[..., own] = value[..., own] - terms(np.append(0.0, value[levels]))
        gaps[levels] = growth(value) - given.real_gdp[1:]
        return gaps

    def factorise(value: np.ndarray) -> Solve:
        solve = held.factorise(value)

        def moved(change: np.ndarray) -> np.ndarray:
            """How the path moves with the listed levels of productivity."""
            right = np.zeros(value.shape)
            right[..., own] = terms(np.append(0.0, change))
            return solve(right)

        schur = Factorisation(np.stack([growth(moved(e)) for e in np.eye(len(listed))], 1)[None])

        def inverse(right: np.ndarray) -> np.ndarray:
            others = right.copy()
            others[levels] = 0
            change = solve(others)
            return change + moved(schur.solve_vectors((right[levels] - growth(change))[None])[0])

        return inverse

    return held._replace(residual=residual, factorise=factorise)


def unmet(model: Model, mesh: Mesh, missed: np.ndarray) -> str:
    """What to say if the residuals of `meeting_gdp` came no nearer to 0 than `missed`."""
    listed = _listed_pieces(model, mesh)[1:]
    gaps = np.nan_to_num(missed[listed, 0, places(model)[trend.PRODUCTIVITY][0]])
    year = float(model.base_year) + mesh.breaks[listed[np.abs(gaps).argmax()]]
    return (
        f"No path of productivity was found at which real GDP meets its projection, above all in "
        f"{year:g}. Check real_gdp in baseline.projections for a slip or a break in its series."
    )
