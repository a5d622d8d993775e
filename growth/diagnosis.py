"""Putting a failed solve, or a corner, into words."""

from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np

from growth.economy import dynasty
from growth.economy.equilibrium import corner_labels
from growth.economy.layout import Layout
from growth.economy.model import Model
from growth.solvers import refine
from growth.solvers.mesh import FAR_FUTURE
from growth.solvers.relaxation import Path


def flat(equations: Mapping[str, list[str]]) -> list[str]:
    return [label for labels in equations.values() for label in labels]


def growth_labels(model: Model) -> list[str]:
    return dynasty.states(model.layout).laws_of_motion + flat(dynasty.equations(model.layout))


def year(model: Model, time: float) -> str:
    if time >= FAR_FUTURE:
        return "the steady state"
    return f"{float(model.base_year) + time:.1f}".removesuffix(".0")


def worst(labels: list[str], residual: np.ndarray) -> str:
    index = int(_sizes(residual).argmax())
    size = abs(residual[index])
    return f"{labels[index]} " + (f"is off by {size:.3g}" if np.isfinite(size) else "is undefined")


def at_corners(layout: Layout, margins: Any) -> str:
    labels = [corner_labels(layout)[each] for each in np.flatnonzero(np.asarray(margins) < 0)]
    return f" At the last attempt, {', '.join(labels[:4])}." if labels else ""


def unsolved(model: Model, path: Path) -> str:
    residual = np.concatenate(path.residual, -1)
    piece, node, _ = np.unravel_index(_sizes(residual).argmax(), residual.shape)
    when = year(model, refine.node_times(path.mesh)[piece, node])
    return (
        f"In {when}, {worst(growth_labels(model), residual[piece, node])}."
        f"{at_corners(model.layout, path.corners[piece, node])} "
        f"Try smaller shocks, or a capital stock nearer the steady state.{likely_causes(model)}"
    )


def likely_causes(model: Model) -> str:
    """What in a model's make-up is known to leave it without one solution."""
    layout, causes = model.layout, []
    unbounded = (layout.outlets >= layout.home_goods).all(1) & (layout.specific_nest < 0)
    mobile = set(layout.member_market[~np.isin(layout.member_use, layout.resources)])
    if unbounded.sum() > len(mobile):
        names = ", ".join(np.array(layout.producers)[unbounded][:6])
        causes.append(
            f"The outputs of {names} may be undetermined: they sell at world prices, have no land "
            "or water, and outnumber the mobile factors. Set their trade to 'armington'."
        )
    production = jax.device_get(model.production)
    elasticity = np.concatenate([nests.elasticity for nests in production.layers])
    if layout.stocks and (elasticity[layout.is_activity[layout.nest_owner]] > 1).any():
        causes.append(
            "With elasticities above 1, the return on capital may never fall to the discount "
            "rate, and there is then no steady state."
        )
    if layout.aquifers:
        causes.append(
            "An aquifer without a discharge has no steady state if, in the long run, its users "
            "take out less than its recharge."
        )
    return "".join(f" {cause}" for cause in causes)


def inaccurate(model: Model, path: Path, tolerance: float) -> str:
    piece = int(_sizes(path.error).argmax())
    return (
        f"From {year(model, float(path.mesh.breaks[piece]))} the path's error is "
        f"{path.error[piece]:.2g} with {len(path.error)} pieces, above the tolerance of "
        f"{tolerance:g}.{at_corners(model.layout, path.corners[piece].min(0))} "
        "Raise the tolerance to accept that accuracy."
    )


def spells(path: Path) -> Iterator[tuple[int, float, float]]:
    """Each corner that holds within a piece, with the dates between which it does."""
    ends = np.append(np.asarray(path.mesh.breaks), np.inf)
    for piece, margins in enumerate(path.corners):
        inside = margins < refine.AT_CORNER
        if not inside.any():
            continue
        switches = refine.switches(path, piece)
        for corner in np.flatnonzero(inside.any(0)):
            dates = [ends[piece], *(date for date, c in switches if c == corner), ends[piece + 1]]
            for spell in range(0 if inside[0, corner] else 1, len(dates) - 1, 2):
                yield int(corner), float(dates[spell]), float(dates[spell + 1])


def _sizes(residual: Any) -> np.ndarray:
    return np.nan_to_num(np.abs(residual), nan=np.inf)
