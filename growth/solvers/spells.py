"""The spells in which reservoirs are empty or full, on a path without risk. Not for `jit`.

Given its spells, a path has smooth equations, which the usual solver meets. Each round finds the
best spells for the demand for water along the last path. Once those are the same, Newton's method
moves their dates until the value of water is continuous wherever no shock makes it jump. Moving
such a date then changes no result to first order, so derivatives hold the dates fixed.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from growth.arrays import split
from growth.economy import dynasty
from growth.economy.mechanism import at_rest
from growth.economy.model import Model
from growth.economy.reservoirs import (
    FLOORS,
    NEVER,
    SETTLING,
    as_spells,
    with_least_rent,
    with_spells,
)
from growth.economy.states import states
from growth.errors import SolveError
from growth.numerics.collocation import Path
from growth.numerics.factorisation import Factorisation
from growth.numerics.taut_string import Store, contacts
from growth.solvers import diagnosis
from growth.solvers.dates import shock_dates
from growth.solvers.paths import residual_tolerance
from growth.solvers.programs import Periods
from growth.solvers.stage import Stage, solve_stage

_INSTANT = 1e-7  # years: the spell of a reservoir that only touches a limit
_SHORTEST, _GRADING = 2e-3, 0.15  # a period's years, and what each year from a date adds to them
_TAIL = 300.0  # years after the last date, by which any reservoir is empty
_STEP = 1e-4  # years, for a slope
_MOST_ROUNDS, _MOST_CHANGES = 24, 10
_ROUGH = 1e-6  # the tolerance until the spells are known
_MARGINAL = 1e-4  # of a year's use: what a reservoir that all but touches a limit may miss it by


class Spell(NamedTuple):
    start: float
    end: float
    is_full: bool
    jump: float = 0.0


def solve_with_spells(
    model: Model, date: float, stocks: np.ndarray, near: Path | None, tolerance: float
) -> Stage:
    """As `solve_stage`. If the model has reservoirs, the result's model holds their spells."""
    if not model.layout.reservoirs:
        return solve_stage(model, date, stocks, near, tolerance)
    if date == 0:
        require_room(model)
    table, given = states(model.layout), _reservoirs(model)
    own = table.where(name="storage")[table.stocks]
    first, dates = given.stock + stocks[own], shock_dates(with_spells(model, None), date)
    emptied = stocks.copy()
    emptied[own] = -given.stock
    stage, edges = solve_stage(at_rest(model), date, emptied, near, _ROUGH), _periods(dates)
    # Where water is free at times, its value is first kept up, and then let down step by step.
    is_free = _along(stage, edges, edges)[1].worth.min() < FLOORS[2]
    # As stiff as rounding errors in the stock allow.
    stiffness = 1e15 * residual_tolerance(tolerance) / (1 + 2 * given.capacity)
    spells: list[list[Spell]] = []

    def settled(stage: Stage, floor: float, tolerance: float) -> Stage:
        nonlocal spells
        gap, rough = np.inf, max(tolerance, _ROUGH)
        stage = stage._replace(model=with_least_rent(stage.model, floor))
        for count in range(_MOST_ROUNDS):
            is_open = count < _MOST_CHANGES and gap > 1e-3 and not (spells and count == 0)
            best = _best(stage, edges, dates, first) if is_open else spells
            if not spells or not all(map(_are_alike, best, spells, [dates] * len(best))):
                spells, gap = best, np.inf
            elif count:
                moved = [_moved(stage, number, each, dates) for number, each in enumerate(spells)]
                spells, gap = [each for each, _ in moved], max(gap for _, gap in moved)
            is_last = gap**2 < tolerance / 100  # this step leaves about the square of the gap
            trial = with_spells(stage.model, as_spells(spells, stiffness))
            stage = solve_stage(trial, date, stocks, stage.path, tolerance if is_last else rough)
            if is_last and _overrun(stage, edges) < max(_MARGINAL, tolerance):
                return stage
            gap = np.inf if is_last else gap
        names, year = ", ".join(model.layout.reservoirs), diagnosis.year(model, date)
        raise SolveError(
            f"From {year} on, the dates at which {names} fills and empties were not found. That "
            "happens where the demand for water hardly responds to its rent. Raise the "
            "elasticities of its users."
        )

    for floor in FLOORS if is_free else ():
        stage = settled(stage, floor, 1e-2)
    return settled(stage, given.least_rent, tolerance)


def require_room(model: Model) -> None:
    """A study checks this when it is read, but a sweep may draw a stock and a capacity apart."""
    periods = Periods(model, 0.0, 0.0)
    found = periods.snapshots(np.zeros((1, periods.size))).period.variables["reservoirs"]
    for name, stock, room in zip(
        model.layout.reservoirs, *found.stock, *found.capacity, strict=True
    ):
        if not (room > 0 and 0 <= stock <= room * (1 + 1e-9)):
            raise SolveError(f"The reservoir '{name}' has no room for its first stock.")


def _reservoirs(model: Model) -> Any:
    return model.growth.reservoirs


def _periods(dates: list[float]) -> np.ndarray:
    """The edges of short periods, which are shortest beside each date."""
    steps = _SHORTEST / _GRADING * np.expm1(_GRADING * np.arange(80))
    edges = [dates, dates[-1] + steps[steps < _TAIL]]
    for start, end in pairwise(dates):
        own = steps[steps * (1 + _GRADING / 2) < (end - start) / 2]
        edges += [start + own, end - own]
    return np.unique(np.concatenate(edges))


def _along(stage: Stage, times: Any, sides: Any) -> tuple[np.ndarray, Any]:
    """The path's points and its reservoirs at these dates. At a jump, `sides` pick the side."""
    points = np.hstack(stage.path.mesh.interpolate(stage.path.nodes, times, sides))
    found = Periods(stage.model, times, sides).snapshots(points)
    return points, found.period.variables["reservoirs"]


def _best(
    stage: Stage, edges: np.ndarray, dates: list[float], first: np.ndarray
) -> list[list[Spell]]:
    """By reservoir, the best spells for the demand for water along this path."""
    model, middle = stage.model, (edges[1:] + edges[:-1]) / 2
    (points, found), at_ends = _along(stage, middle, middle), _along(stage, edges[1:], middle)[1]
    place = split(np.arange(points.shape[1]), dynasty.point_sizes(model.layout))
    points[:, place["storage_value"]] = found.worth - 1
    periods = Periods(with_spells(model, None), middle, middle)
    jacobian, rest = periods.jacobians(points), slice(periods.states, None)
    pushed = jacobian.block(rest, slice(periods.states)).dense()[..., place["storage_value"]]
    response = Factorisation(jacobian.block(rest, rest)).solve(pushed)
    slopes = response[:, place["release"] - periods.states, np.arange(len(first))]
    elasticity = np.clip(np.nan_to_num(slopes * found.worth), 0.02, 20)
    parts = found.inflow, found.release, np.log(found.worth), elasticity, at_ends.capacity
    rate, every = float(model.growth.net_discount), []
    for number, (stock, loss) in enumerate(zip(first, _reservoirs(model).evaporation, strict=True)):
        store, limit = Store(edges, *(each[:, number] for each in parts)), found.capacity[0, number]
        stock, spells, last = stock * (stock > 1e-7), list[Spell](), None
        if stock == 0 or abs(stock - limit) < 1e-7:
            last = 0, stock > 0
        for edge, is_full in contacts(store, stock, loss, rate):
            if last != (edge - 1, is_full):
                spells.append(Spell(edges[edge], edges[edge], is_full))
            elif spells:
                spells[-1] = spells[-1]._replace(end=edges[edge])
            else:
                spells.append(Spell(edges[0], edges[edge], is_full))
            last = edge, is_full
        spells[-1] = spells[-1]._replace(end=NEVER)
        every.append([_lasting(each, dates) for each in spells])
    return every


def _lasting(spell: Spell, dates: list[float]) -> Spell:
    """A touch lasts an instant at a shock's date, where the value of water may jump."""
    if spell.end > spell.start:
        return spell
    if spell.end in dates:
        return spell._replace(start=spell.end - _INSTANT)
    return spell._replace(start=spell.start - _SHORTEST / 4, end=spell.end + _SHORTEST / 4)


def _are_alike(one: list[Spell], other: list[Spell], dates: list[float]) -> bool:
    """Whether the same spells start and end at, or between, the same shocks' dates."""

    def shape(spells: list[Spell]) -> list[tuple]:
        return [
            (each.is_full, *np.searchsorted(dates, np.add.outer(each[:2], [-2e-7, 2e-7])).ravel())
            for each in spells
        ]

    return shape(one) == shape(other)


def _moved(
    stage: Stage, number: int, spells: list[Spell], dates: list[float]
) -> tuple[list[Spell], float]:
    """A reservoir's spells after a step of Newton's method, and the largest gap before it."""
    ends = np.array([each[:2] for each in spells]).ravel()
    is_free = (np.abs(ends[:, None] - dates).min(1) > 2 * _INSTANT) & (ends < NEVER)
    moved, worst = ends.copy(), 0.0
    if is_free.any():
        inward = _STEP * np.resize([1, -1], len(ends))[is_free]
        held, later, free = (
            np.log(_along(stage, ends[is_free] + shift, ends[is_free] + side)[1].worth[:, number])
            for shift, side in ((0, inward), (inward, inward), (0, -inward))
        )
        # Outside a spell, the value rises at a known rate.
        rise = stage.model.growth.net_discount + _reservoirs(stage.model).evaporation[number]
        gaps, bends = held - free, (later - held) / inward - rise
        # A date stays between its neighbours, and those of shocks.
        fixed = np.union1d(dates, ends)
        place = np.searchsorted(fixed, ends[is_free])
        room = [(fixed[place + side] - ends[is_free]).clip(-20, 20) * 0.45 for side in (-1, 1)]
        steps = np.clip(-gaps / bends, *room)
        moved[is_free] += steps
        worst = float(np.abs(steps * bends).max())
    start, end = ends.reshape(-1, 2).T
    found, is_full = _along(stage, start, start + _INSTANT / 2)[1], [e.is_full for e in spells]
    missed = found.stock[:, number] - is_full * found.capacity[:, number]
    missed *= start > dates[0]  # where history gives the stock
    # What the stock missed its limit by fades through the spell, and a jump does not.
    stiffness = _reservoirs(stage.model).spells.stiffness[number]
    jumps = stiffness * missed * (1 + np.exp(-SETTLING * (end - start))) / 2
    every = zip(moved.reshape(-1, 2).tolist(), spells, jumps.tolist(), strict=True)
    found = [Spell(a, b, old.is_full, old.jump + jump) for (a, b), old, jump in every]
    return found, max(worst, float(np.abs(missed).max()))


def _overrun(stage: Stage, edges: np.ndarray) -> float:
    """How far any stock goes beyond its limits."""
    found = _along(stage, edges, edges)[1]
    return float(np.maximum(-found.stock, found.stock - found.capacity).max())
