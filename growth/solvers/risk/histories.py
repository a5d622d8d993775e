"""Simulated histories of the regimes and the stocks."""

from itertools import pairwise, product

import numpy as np

from growth.economy.risk import switching
from growth.numerics.cells import carried
from growth.numerics.grid import Grid
from growth.solvers.risk.equations import SolvedSpan
from growth.solvers.risk.forward import in_force, limits_at
from growth.solvers.risk.plans import ContingentPlans

_STEP, _STEP_WITH_LIMITS = 0.25, 0.125  # years
_TABULATED = 400  # levels of capital, or a tenth as many at each level of another stock


class Lookup:
    """Reads functions on a grid at many places, along straight lines in a fine table."""

    def __init__(self, grid: Grid) -> None:
        self.grid, edges = grid, grid.cells.edges
        self.axes = [np.linspace(edges[0], edges[-1], _TABULATED // (10 if grid.levels else 1))]
        self.axes += [grid.levels.nodes] if grid.levels else []
        self._to_table = grid.cells.weights(self.axes[0])

    def tabulated(self, values: np.ndarray) -> np.ndarray:
        """From an array by regime, node and column, one by regime, each stock and column."""
        table = self._to_table @ values.reshape(len(values), *self.grid.shape, -1)
        return table.swapaxes(1, 2) if self.grid.levels else table[:, 0]

    def read(self, table: np.ndarray, regime: np.ndarray, places: np.ndarray) -> np.ndarray:
        """A row for each place, in its regime."""
        first, sides = regime, list[list[tuple]]()
        for axis, place in zip(self.axes, places.T, strict=True):
            position = np.interp(place, axis, np.arange(len(axis), dtype=float))
            below = np.minimum(position.astype(int), len(axis) - 2)
            first, above = first * len(axis) + below, (position - below)[:, None]
            sides = [[(step * len(axis), share) for step, share in side] for side in sides]
            sides.append([(0, 1 - above), (1, above)])
        flat, found = table.reshape(-1, table.shape[-1]), 0.0
        for corner in product(*sides):
            value = flat.take(first + sum(step for step, _ in corner), 0)
            for _, share in corner:
                value *= share
            found = found + value
        return np.asarray(found)


def histories(
    solved: ContingentPlans, times: np.ndarray, count: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """The regime of `count` histories, by date and history, and their places on the grid.

    Regimes switch, with their exact odds, in the middle of each step. One seed gives every
    scenario the same random numbers, whatever dates are asked for.
    """
    lookup, random = Lookup(solved.grid), np.random.default_rng(seed)
    low, high = solved.grid.nodes[[0, -1]]
    step = _STEP_WITH_LIMITS if solved.grid.limit.any() else _STEP
    regime, places = np.zeros(count, int), solved.start.repeat(count, 0)
    found, stretches = {0.0: (regime, places)}, list(in_force(solved.plans))
    ends, odds, tables = [end for *_, end in stretches], {}, {}
    dates = np.union1d(np.arange(0, times.max(), step), [*times, *ends])

    def drifted(piece: SolvedSpan, time: float, years: float) -> np.ndarray:
        """By the midpoint rule."""
        if not (piece.span.is_last and id(piece) in tables):
            drift = piece.span.interpolate(piece.drift, time + years / 2)
            tables[id(piece)] = lookup.tabulated(drift)
        table = tables[id(piece)]
        middle = places + years / 2 * lookup.read(table, regime, places)
        # A stock that is about to reach a limit must not be read as if it rested there.
        middle = np.where((middle < low) | (middle > high), places, middle)
        return np.clip(places + years * lookup.read(table, regime, middle), low, high)

    for start, stop in pairwise(dates[dates <= times.max()]):
        plan, piece, end = stretches[number := int(np.searchsorted(ends, start, "right"))]
        half, (model, risk, _) = (stop - start) / 2, plan.problem
        rates = switching(model, risk, np.array([start + half]), piece.span.jump_side)[0]
        if (key := (half, rates.tobytes())) not in odds:
            each = [carried(row, rates, np.array([2 * half]))[0] for row in np.eye(len(rates))]
            odds[key] = np.cumsum(each, 1)[:, :-1]
        # A step that a date cuts short draws from a stream of its own.
        source = random if start % step == 0 else np.random.default_rng([seed, int(1e6 * start)])
        places = drifted(piece, start, half)
        regime = (source.random(count)[:, None] > odds[key][regime]).sum(1)
        places = drifted(piece, start + half, half)
        if (
            stop == end
            and (old := limits_at(piece, end))
            and (new := stretches[number + 1][1].limits)
        ):
            places = places * [1, old.width[0] / new.width[0]]
        if stop in times:
            found[stop] = regime, places
    return np.array([found[t][0] for t in times]), np.array([found[t][1] for t in times])
