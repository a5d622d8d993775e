"""Putting a failed solve, or a corner, into words."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from growth.arrays import Numbers
from growth.economy import dynasty, static
from growth.economy.equilibrium import corner_labels
from growth.economy.layout import Layout
from growth.economy.model import Model
from growth.economy.quantities import sells_back
from growth.economy.states import states
from growth.numerics import refine
from growth.numerics.collocation import Path
from growth.numerics.mesh import FAR_FUTURE
from growth.solvers.period import StaticSolution
from growth.solvers.search import Found
from growth.solvers.steady import ZERO_ROOT, SteadyState

_NEVER_SETTLES = (
    "With fixed saving under this closure, capital per effective worker never settles: it grows "
    'without limit, or is run down. Try closure.government = "transfers" and closure.foreign = '
    '"fixed-saving", or bring the elasticities between capital and the other factors nearer 1.'
)


def flat(equations: Mapping[str, list[str]]) -> list[str]:
    return [label for labels in equations.values() for label in labels]


def growth_labels(model: Model) -> list[str]:
    return states(model.layout).laws_of_motion + flat(dynasty.equations(model.layout))


def year(model: Model, time: float) -> str:
    if time >= FAR_FUTURE:
        return "the steady state"
    return f"{float(model.base_year) + time:.1f}".removesuffix(".0")


def worst(labels: list[str], residual: np.ndarray) -> str:
    index = int(_sizes(residual).argmax())
    size = abs(residual[index])
    return f"{labels[index]} " + (f"is off by {size:.3g}" if np.isfinite(size) else "is undefined")


def at_corners(layout: Layout, margins: Numbers) -> str:
    labels = [corner_labels(layout)[each] for each in np.flatnonzero(np.asarray(margins) < 0)]
    return f" At the last attempt, {', '.join(labels[:4])}." if labels else ""


def worst_node(residual: np.ndarray) -> Any:
    return np.unravel_index(_sizes(residual).argmax(), residual.shape)[:-1]


def unsolved_static(model: Model, found: Found, last: StaticSolution) -> str:
    cause = worst(flat(static.equations(model.layout)), found.root.residual[0])
    corners = at_corners(model.layout, last.corners)
    return f"In {year(model, 0)}, {cause}.{corners}{_advice(model, found)}"


def unsolved_path(model: Model, found: Found, path: Path) -> str:
    residual = np.concatenate(path.residual, -1)
    node = worst_node(residual)
    return (
        f"In {year(model, float(path.mesh.times[node]))}, "
        f"{worst(growth_labels(model), residual[node])}."
        f"{at_corners(model.layout, path.corners[node])}{_advice(model, found)}"
    )


def unsolved_steady_state(model: Model, found: Found) -> str:
    cause = worst(growth_labels(model), found.root.residual[0])
    return f"In the steady state, {cause}.{_advice(model, found)}"


def insolvent(model: Model, flows: Any, time: float = 0.0) -> str:
    """Who would have to buy a negative amount, in the `flows` of one date."""
    layout, when = model.layout, f"In {year(model, time)}"
    if (poor := layout.is_household & (flows.basket <= 0)).any():
        return (
            f"{when}, the budget of {layout.buyers[poor.argmax()]} does not cover its taxes, "
            "saving and committed purchases. Try a smaller shock or another closure."
        )
    buyer = sells_back(model, flows).argmax()
    if layout.is_household[buyer]:
        return (
            f"{when}, LES demand would have {layout.buyers[buyer]} buy a negative amount of some "
            "good. Lower the highest income elasticities, or the shock."
        )
    return (
        f"{when}, {layout.buyers[buyer]} would have to buy a negative amount, since the closure "
        "leaves it less than nothing to spend. Fix its purchases in [closure], or lower the shock."
    )


def no_steady_state(model: Model, capital: float, rate: float) -> str:
    """Why there is none, if capital earns `rate` where the search for one ended."""
    if model.layout.has_fixed_saving:
        return _NEVER_SETTLES
    needed = float(model.growth.interest_rate)
    discount = float(model.growth.discount_rate) + rate - needed
    trend, cure = "grow faster than the trend", f"Raise growth.discount_rate above {discount:.3g}"
    if capital < 1:
        trend, cure = "be run down", f"Lower growth.discount_rate below {discount:.3g}"
        cure = cure if rate > model.growth.trend else "Try smaller shocks"
    return (
        f"There is no steady state. With {capital:.3g} times the base year's capital per effective "
        f"worker, capital still earns {rate:.2%} a year against the long-run interest rate of "
        f"{needed:.2%}, so it would {trend} for ever. {cure}, or bring the elasticities between "
        "capital and the other factors nearer 1."
    )


def not_a_saddle(model: Model, found: SteadyState) -> str:
    roots = found.roots if np.isfinite(found.dynamics).all() else np.array([np.nan])
    if model.layout.has_fixed_saving:
        return _NEVER_SETTLES
    return (
        f"The steady state has {(roots.real < -ZERO_ROOT).sum()} stable roots for "
        f"{len(found.capital)} stocks, so no unique path leads to it. Its roots are "
        f"{', '.join(f'{root:.4g}' for root in roots[:12])}. That happens where factors can hardly "
        f"be substituted for each other: raise elasticities.value_added.{likely_causes(model)}"
    )


def _advice(model: Model, found: Found) -> str:
    """What continuation showed of the cause."""
    if not np.any(model.schedule.intensity):
        advice = " No shock is at fault, so check the closure and the elasticities."
        if model.dynamics is not None:
            advice += " A growth.capital_output_ratio nearer the steady state's may help."
    elif 0.01 < found.shock < 1:
        advice = (
            f" The model solves with {np.floor(100 * found.shock):.0f}% of these shocks, and not "
            "with more, so there may be no equilibrium beyond that. Try smaller shocks."
        )
    elif found.shock <= 0.01:
        advice = (
            " It fails even with a hundredth of these shocks. Unless one is in the wrong unit, as "
            "a project's cost would be if not in the SAM's, their size is not at fault."
        )
    else:
        advice = " It solves with its corners rounded off, so try a slightly different shock."
    if found.with_easy_elasticities and found.shock < 1:
        advice += " It solves with elasticities near 1, so less extreme ones may help."
    if model.layout.closure.numeraire == "factor":
        name = model.layout.agents[model.layout.closure.numeraire_index]
        advice += f" The numeraire is {name}, whose price may be falling to zero: try 'cpi'."
    return advice + likely_causes(model)


def likely_causes(model: Model) -> str:
    """What in a model's make-up is known to leave it without one solution."""
    layout = model.layout
    unbounded = (layout.outlets >= layout.home_goods).all(1) & (layout.specific_nest < 0)
    mobile = set(layout.member_market[~np.isin(layout.member_use, layout.resources)])
    if unbounded.sum() <= len(mobile):
        return ""
    names = ", ".join(np.array(layout.producers)[unbounded][:6])
    return (
        f" The outputs of {names} may be undetermined: they sell at world prices, have no land "
        "or water, and outnumber the mobile factors. Set their trade to 'armington'."
    )


def inaccurate(model: Model, path: Path, tolerance: float) -> str:
    piece = int(_sizes(path.error).argmax())
    return (
        f"From {year(model, float(path.mesh.breaks[piece]))} the path's error is "
        f"{path.error[piece]:.2g} with {len(path.error)} pieces, above the tolerance of "
        f"{tolerance:g}.{at_corners(model.layout, path.corners[piece].min(0))} "
        "Raise solver.tolerance to accept that accuracy. If an elasticity is almost 0, prices may "
        "jump there, and raising it to 0.01 smooths them."
    )


def unsettled(model: Model, path: Path) -> list[str]:
    """A caveat for each stock that is still moving where its path is cut off."""
    if path.mesh.held is None:
        return []
    named = [(row, item) for row in states(model.layout).rows for item in row.items]
    state, years = np.asarray(path.nodes.state)[-2], round(float(path.mesh.breaks[-2]), -2)
    return [
        row.unsettled.format(name=name, years=years)
        for (row, name), change in zip(named, state[-1] - state[0], strict=True)
        if row.unsettled and (change if row.scale == "log" else abs(change)) > 0.01
    ]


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


def _sizes(residual: Numbers) -> np.ndarray:
    return np.nan_to_num(np.abs(residual), nan=np.inf)
