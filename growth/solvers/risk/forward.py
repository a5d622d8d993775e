"""Where the economy may be at later dates: exact expectations, and simulated histories."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from growth.economy.risk import expected_change, switching
from growth.numerics.cells import Cells, carried, coupled
from growth.solvers.risk.equations import SolvedSpan, Span
from growth.solvers.risk.plans import ContingentPlan, kink_moves

_DATES = 12
_LONGEST = 25.0  # years in one step, over which capital's drift may change
_STEP = 0.25  # years, in a simulated history
_TABULATED = 400  # levels of capital


def in_force(plans: Sequence[ContingentPlan]) -> Iterator[tuple[ContingentPlan, SolvedSpan, float]]:
    """Each piece that people live through, with its plan and the date at which it gives way."""
    for plan, end in zip(plans, [*(plan.start for plan in plans[1:]), np.inf], strict=True):
        for piece in plan.pieces:
            if piece.span.start < end:
                yield plan, piece, min(piece.span.end, end)


class Distribution:
    """Equation 32: weights on the regimes and nodes, whose sum with any result is its expectation.

    They start at the base year's capital in the first regime. They are the weights of an
    interpolation, so some are negative.
    """

    def __init__(self, cells: Cells, plans: Sequence[ContingentPlan]) -> None:
        self.cells, self._ahead = cells, self._steps(plans)
        first = np.zeros(plans[0].pieces[0].drift.shape[1:])
        first[0] = cells.weights(0.0)[0]
        self._shape, self._last = first.shape, first.ravel()
        # Each step's end, its span, its first weights, and then its generator or all its weights.
        self._done: list[tuple[float, Span, np.ndarray, np.ndarray]] = []

    def _steps(self, plans: Sequence[ContingentPlan]) -> Iterator[tuple[float, Span, np.ndarray]]:
        for plan, piece, end in in_force(plans):
            model, risk, _ = plan.problem
            span = piece.span
            breaks = [span.start, end]
            if not span.is_last:
                # The odds move fastest just after a change, so the steps start short and double.
                rates = switching(model, risk, span.times, span.jump_side)
                breaks, length = [span.start], 1.5 / max(np.abs(rates.real).max(), 0.1)
                while breaks[-1] < end:
                    breaks.append(min(breaks[-1] + length, end))
                    length = min(2 * length, max(_LONGEST, breaks[-1] / 4))
            # In a span that a moving kink has kept short, more dates would add only cost.
            count = _DATES // 2 if kink_moves(piece) else _DATES
            for start, stop in pairwise(breaks):
                step = span if span.is_last else Span(start, stop, count)
                drift = span.interpolate(piece.drift, step.times)
                motion = drift[..., None] * self.cells.upwind(drift)
                rates = switching(model, risk, step.times, span.jump_side)
                yield stop, step, expected_change(rates, motion)

    def _advance(self) -> None:
        end, span, change = next(self._ahead)
        first = self._last
        if span.is_last:
            found = change[0]
            if end < np.inf:
                self._last = carried(first, found, np.array([end - span.start]))[0]
        else:
            across, blocks = span.derivative, -change.swapaxes(1, 2)
            across[0], blocks[0] = 0, np.eye(len(first))
            right = np.zeros((span.dates, len(first)), blocks.dtype)
            right[0] = first
            found = coupled(across, blocks)(right)
            self._last = found[-1]
        self._done.append((end, span, first, found))

    def at(self, times: Sequence[float] | np.ndarray) -> np.ndarray:
        """The weights by date, regime and node."""
        times = np.asarray(times, float)
        while not self._done or self._done[-1][0] <= times.max():
            self._advance()
        step = np.searchsorted([each[0] for each in self._done], times, "right")
        weights = np.zeros((len(times), self._last.size), self._done[-1][3].dtype)
        for number in np.unique(step):
            (_, span, first, found), inside = self._done[number], step == number
            if span.is_last:
                weights[inside] = carried(first, found, times[inside] - span.start)
            else:
                weights[inside] = span.interpolate(found, times[inside])
        return weights.reshape(len(times), *self._shape)


def histories(
    cells: Cells, plans: Sequence[ContingentPlan], times: np.ndarray, count: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """The regime and the log capital of `count` histories, by date and history.

    Regimes switch, with their exact odds, in the middle of each step of a quarter of a year.
    One seed gives every scenario the same random numbers, whatever dates are asked for.
    """
    levels = np.linspace(cells.edges[0], cells.edges[-1], _TABULATED)
    to_levels, random = cells.weights(levels).T, np.random.default_rng(seed)
    regime, capital = np.zeros(count, int), np.zeros(count)
    found, stretches = {0.0: (regime, capital)}, list(in_force(plans))
    ends, odds = [end for *_, end in stretches], {}
    dates = np.union1d(np.arange(0, times.max(), _STEP), [*times, *ends])

    def drifted(piece: SolvedSpan, time: float, years: float) -> np.ndarray:
        """By the midpoint rule, with the drift read from a table."""
        table = (piece.span.interpolate(piece.drift, time + years / 2) @ to_levels).ravel()

        def drift(level: np.ndarray) -> np.ndarray:
            place = np.clip((level - levels[0]) / (levels[1] - levels[0]), 0, len(levels) - 1.001)
            below = place.astype(int) + regime * len(levels)
            return table[below] + place % 1 * (table[below + 1] - table[below])

        return capital + years * drift(capital + years / 2 * drift(capital))

    for start, stop in pairwise(dates[dates <= times.max()]):
        plan, piece, _ = stretches[np.searchsorted(ends, start, "right")]
        half, (model, risk, _) = (stop - start) / 2, plan.problem
        rates = switching(model, risk, np.array([start + half]), piece.span.jump_side)[0]
        if (key := (half, rates.tobytes())) not in odds:
            each = [carried(row, rates, np.array([2 * half]))[0] for row in np.eye(len(rates))]
            odds[key] = np.cumsum(each, 1)[:, :-1]
        # A step that a date cuts short draws from a stream of its own.
        source = random if start % _STEP == 0 else np.random.default_rng([seed, int(1e6 * start)])
        capital = drifted(piece, start, half)
        regime = (source.random(count)[:, None] > odds[key][regime]).sum(1)
        capital = drifted(piece, start + half, half)
        if stop in times:
            found[stop] = regime, capital
    return np.array([found[t][0] for t in times]), np.array([found[t][1] for t in times])
