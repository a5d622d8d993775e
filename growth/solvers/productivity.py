"""A baseline's path together with the productivity that meets its projected GDP.

The level of productivity in each listed year is the unknown of the first node of that year. It
borders the path's Jacobian, and a Schur complement solves for it with the factors in hand.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from growth.arrays import Index, Mask, Numbers, split, xp
from growth.economy import dynasty, trend
from growth.economy.model import Model
from growth.economy.projections import REAL_GDP
from growth.numerics.factorisation import Solve
from growth.numerics.linear import solver
from growth.numerics.mesh import Mesh


def places(model: Model) -> dict[str, Index]:
    """Where each kind of state or unknown stands in a point."""
    sizes = dynasty.point_sizes(model.layout)
    return split(np.arange(sum(sizes.values())), sizes)


def _listed_pieces(model: Model, mesh: Mesh) -> Index:
    """The piece that starts in each listed year, with the base year first."""
    given: Any = model.growth.projections
    return np.searchsorted(mesh.breaks, given.productivity.knots)


def levels(model: Model, mesh: Mesh, value: Numbers) -> Numbers:
    """The levels of productivity that these nodes hold, in each listed year after the first."""
    return value[..., _listed_pieces(model, mesh)[1:], 0, places(model)[trend.PRODUCTIVITY][0]]


def with_productivity(model: Model, mesh: Mesh, value: np.ndarray) -> Model:
    """The model with those `levels`."""
    given: Any = model.growth.projections
    series = given.productivity._replace(level=np.append(0.0, levels(model, mesh, value)))
    return model.with_growth(projections=given._replace(productivity=series))


def terms_on(model: Model, mesh: Mesh) -> Callable[[Any], np.ndarray]:
    """From the levels of productivity at its knots to its `trend.terms`, by piece and node."""
    given: Any = model.growth.projections
    times, sides = np.broadcast_arrays(mesh.times, mesh.pieces().middle[:, None])
    return lambda level: trend.terms(
        given.productivity._replace(level=level), given.spells, times, sides
    )


def meeting_gdp(model: Model, mesh: Mesh, value: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Residuals with equation 52, from those at which productivity is `held` at the model's."""
    given: Any = model.growth.projections
    own, terms = places(model)[trend.PRODUCTIVITY], terms_on(model, mesh)
    held[..., own] = value[..., own] - terms(np.append(0.0, levels(model, mesh, value)))
    return held + unmet_gdp(model, mesh, value, given.real_gdp)


def unmet_gdp(model: Model, mesh: Mesh, value: Numbers, real_gdp: Numbers) -> Numbers:
    """Equation 52 in each listed year, in the place of that year's productivity among zeros."""
    listed, (gdp,) = _listed_pieces(model, mesh), places(model)[REAL_GDP]
    reached = value[..., listed, 0, gdp]
    gaps = reached[..., 1:] - reached[..., :1] - real_gdp[..., 1:]
    by_piece = gaps @ (listed[1:, None] == np.arange(value.shape[-3]))
    return xp.where(_is_level(model, mesh), by_piece[..., None, None], 0)


def _is_level(model: Model, mesh: Mesh) -> Mask:
    """By piece, node and unknown."""
    own, size = places(model)[trend.PRODUCTIVITY], sum(map(len, places(model).values()))
    found = np.zeros((*np.shape(mesh.times), size), bool)
    found[_listed_pieces(model, mesh)[1:], 0, own[0]] = True
    return found


def with_levels_free(solve: Solve, model: Model, mesh: Mesh, shape: tuple[int, ...]) -> Solve:
    """As `boundary.eliminate`, for `meeting_gdp`, given `solve` for the equations that are held.

    `shape` is that of the unknowns, and may start with an axis of draws.
    """
    listed, (gdp,) = _listed_pieces(model, mesh), places(model)[REAL_GDP]
    own, terms = places(model)[trend.PRODUCTIVITY], terms_on(model, mesh)
    is_level, count = _is_level(model, mesh)[..., None], len(listed) - 1

    def growth(change: Numbers) -> Numbers:
        reached = change[..., listed, 0, gdp, :]
        return (reached[..., 1:, :] - reached[..., :1, :]).reshape(-1, count, change.shape[-1])

    units = np.zeros((*shape[-3:], count))
    units[:, :, own] = np.stack([terms(each) for each in np.eye(count + 1)[1:]], -1)
    moves = solve(np.broadcast_to(units, (*shape, count)))  # of the path, with each level
    schur = solver(growth(moves))

    def inverse(right: Numbers) -> Numbers:
        change = solve(xp.where(is_level, 0, right))
        wanted = right[..., listed[1:], 0, own[0], :].reshape(-1, count, right.shape[-1])
        moved = moves.reshape(len(wanted), -1, count) @ schur(wanted - growth(change))
        return change + moved.reshape(right.shape)

    return inverse


def unmet(model: Model, mesh: Mesh, missed: np.ndarray) -> str:
    """What to say if the residuals of `meeting_gdp` came no nearer to 0 than `missed`."""
    listed = _listed_pieces(model, mesh)[1:]
    gaps = np.nan_to_num(missed[listed, 0, places(model)[trend.PRODUCTIVITY][0]])
    year = float(model.base_year) + mesh.breaks[listed[np.abs(gaps).argmax()]]
    return (
        f"No path of productivity was found at which real GDP meets its projection, above all in "
        f"{year:g}. Check real_gdp in baseline.projections for a slip or a break in its series."
    )
