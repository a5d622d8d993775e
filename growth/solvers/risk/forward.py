"""Where the economy may be at later dates, and so the expectation of any result."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from growth.arrays import Numbers
from growth.economy.risk import switching
from growth.economy.states import Limits
from growth.numerics.cells import carried
from growth.numerics.grid import Grid
from growth.numerics.transport import Transport
from growth.solvers.risk.dates import changing_dates
from growth.solvers.risk.equations import SolvedSpan, Span, stretched
from growth.solvers.risk.plans import ContingentPlan, ContingentPlans, kink_moves

_DATES = 12
_LONGEST = 25.0  # years in one step, over which capital's drift may change
# With two stocks: the dates in a step, the years in the first, and the share of the time since the
# last change that a later one may take.
_FEW_DATES, _FIRST, _SHARE = 5, 0.1, 0.6
_AN_AGE = 1e5  # years


def in_force(plans: Sequence[ContingentPlan]) -> Iterator[tuple[ContingentPlan, SolvedSpan, float]]:
    """Each piece that people live through, with its plan and the date at which it gives way."""
    for plan, end in zip(plans, [*(plan.start for plan in plans[1:]), np.inf], strict=True):
        for piece in plan.pieces:
            if piece.span.start < end:
                yield plan, piece, min(piece.span.end, end)


def limits_at(piece: SolvedSpan, time: float) -> Limits | None:
    return piece.limits and Limits(*(piece.span.interpolate(each, [time]) for each in piece.limits))


def steps_forward(
    span: Span, end: float, fastest: float, dates: int = _DATES
) -> Iterator[tuple[float, Span]]:
    """Steps through a span, each after its end, if no regime is left at a rate above `fastest`.

    The odds move fastest just after a change, so the steps start short and lengthen.
    """
    if span.is_last:
        yield end, span
        return
    start, length = span.start, 1.5 / max(fastest, 0.1)
    while start < end:
        yield (stop := min(start + length, end)), Span(start, stop, dates)
        start, length = stop, min(2 * length, max(_LONGEST, stop / 4))


def carrying(grid: Grid, step: Span, drift: Numbers, rates: Numbers) -> Transport:
    """Equation 32 through a step, given the drift and the chain's generator at its dates."""
    is_first = (np.arange(step.dates) == 0)[:, None, None, None, None]
    local = np.broadcast_to(1.0 * is_first, (*drift.shape[:-1], 1, 1))
    return Transport(-step.derivative, grid.motion(drift), rates[..., None, None], local)


class Distribution:
    """Equation 32: weights on the regimes and nodes, whose sum with any result is its expectation.

    They start at the base year's stocks in the first regime. They are the weights of an
    interpolation, so some are negative. If it `stops_when_empty`, a history stays where it is once
    its reservoir has run empty, so that the weights there are the chance that it has.
    """

    def __init__(self, solved: ContingentPlans, stops_when_empty: bool = False) -> None:
        self._moves = (solved.grid.limit[:, None] >= 0) | (not stops_when_empty)
        self.grid, self.first, self._plans = solved.grid, solved.first, solved.plans
        self._last = np.eye(len(solved.plans[0].problem.risk.regimes), 1) * self.first
        self._shape, self._ahead = self._last.shape, self._steps()
        # Each step's end, its span, its first weights, and then its generator or all its weights.
        self._done: list[tuple[float, Span, np.ndarray, np.ndarray]] = []
        self._heard: dict[float, tuple[np.ndarray, np.ndarray | None]] = {}

    def _steps(self) -> Iterator[tuple[float, Span, Transport]]:
        limits = None
        for plan, piece, end in in_force(self._plans):
            (model, risk, _), span = plan.problem, piece.span
            stretch = stretched(self.grid, limits, piece.limits)
            self._heard[span.start] = self._last, stretch
            self._last = self._last if stretch is None else self._last @ stretch
            for stop, step in self._spans(plan, piece, end):
                drift = span.interpolate(piece.drift, step.times) * self._moves
                rates = switching(model, risk, step.times, span.jump_side)
                yield stop, step, carrying(self.grid, step, drift, rates)
            limits = limits_at(piece, end)

    def _spans(
        self, plan: ContingentPlan, piece: SolvedSpan, end: float
    ) -> Iterator[tuple[float, Span]]:
        (model, risk, _), span, start = plan.problem, piece.span, piece.span.start
        if self.grid.levels:  # too many nodes for a dense matrix, even once nothing changes
            since = max(d for d in changing_dates(plan.problem, plan.start) if d <= start)
            while start < end:
                length = max(_FIRST, _SHARE * (start - since), start - since - 4 * _LONGEST)
                stop = end if end - start < 1.2 * length else start + length
                yield stop, Span(start, stop, _FEW_DATES)
                start = stop
        else:
            fastest = np.abs(switching(model, risk, span.times, span.jump_side).real).max()
            # In a span that a moving kink has kept short, more dates would add only cost.
            yield from steps_forward(
                span, end, fastest, _DATES // 2 if kink_moves(piece) else _DATES
            )

    def _advance(self) -> None:
        end, span, change = next(self._ahead)
        first = self._last.ravel()
        if span.is_last:
            found = change.generator()
            if end < np.inf:
                self._last = carried(first, found, np.array([end - span.start]))[0]
        else:
            right = np.zeros(change.local.shape, first.dtype)
            right[0, ..., 0, 0] = self._last
            found = change.solver(0, is_transposed=True)(right).reshape(span.dates, -1)
            self._last = found[-1]
        self._last = self._last.reshape(self._shape)
        self._done.append((end, span, first, found))

    @cached_property
    def in_the_long_run(self) -> np.ndarray:
        """The weights once every date, and the base year's stocks, are forgotten."""
        (model, risk, _), (*_, piece) = self._plans[-1]
        span, weights = piece.span, self.at([piece.span.start])[..., None, None]
        rates = switching(model, risk, span.times, span.jump_side)[..., None, None]
        # Each solve is one implicit step, an age long.
        ages = Transport(
            np.zeros((1, 1)), self.grid.motion(piece.drift), rates, np.ones(weights.shape), -_AN_AGE
        ).solver(is_transposed=True)
        return ages(ages(ages(weights)))[0, ..., 0, 0]

    def on_hearing(self, plan: ContingentPlan) -> tuple[np.ndarray, np.ndarray | None]:
        """The weights just before a surprise, and the `stretched` nodes if it moves a limit."""
        self.at([plan.start])
        return self._heard[plan.start]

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
