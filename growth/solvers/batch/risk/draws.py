"""Some draws under risk on one template's grid: their equations, and their values with errors."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from growth.arrays import Numbers, is_jax, xp
from growth.economy import whole_path
from growth.numerics.anderson import EVERY, Systems
from growth.numerics.grid import Grid
from growth.numerics.linear import solver
from growth.solvers.batch.problem import Unrolled, by_member, leaders
from growth.solvers.batch.risk.expectations import ForwardStep, ValuedSpan
from growth.solvers.batch.risk.programs import Rates, RiskPrograms
from growth.solvers.batch.risk.regimes import Drawn, DrawnCollocation
from growth.solvers.risk.equations import Ending, RiskProblem, Span

_MARGIN = 0.03  # in log capital, beyond the base year's and where any regime would lead
_END_WEIGHT = 1e-7  # of the distance by which a cell's end is out of place, among the residuals
_NUDGE = 1e-6  # of an unknown of the whole path, for a Jacobian that need not be exact


class RiskModel(NamedTuple):
    """What all draws of one scenario have in common."""

    own: RiskProblem  # one of them
    programs: RiskPrograms
    tape: Unrolled


class RiskGrid(NamedTuple):
    """What the draws that follow one template share."""

    grid: Grid  # from 0 to 1
    plans: list[list[Span]]  # each in the order of time
    steps: list[ForwardStep]
    rates: Rates | None = None  # of the template, if something fades for ever

    @property
    def spans(self) -> list[Span]:
        return [span for plan in self.plans for span in plan]


class Parts(NamedTuple):
    """Of the unknowns of some draws, or of their residuals."""

    points: Numbers  # by the dates of all spans, regime and node
    whole: Numbers  # the unknowns of the whole path
    ends: Numbers  # of the cell, in log capital

    @classmethod
    def of(cls, model: RiskModel, shared: RiskGrid, unknowns: Numbers) -> "Parts":
        others = 2 + len(whole_path.places(model.own.model.layout))
        dates, regimes = sum(span.dates for span in shared.spans), len(model.own.risk.regimes)
        points = unknowns[:, :-others].reshape(
            len(unknowns), dates, regimes, len(shared.grid.nodes), -1
        )
        return cls(points, unknowns[:, -others:-2], unknowns[:, -2:])

    def by_span(self, shared: RiskGrid) -> list[Numbers]:
        return xp.split(self.points, np.cumsum([s.dates for s in shared.spans[:-1]], dtype=int), 1)

    def joined(self) -> Numbers:
        return xp.hstack([self.points.reshape(len(self.ends), -1), self.whole, self.ends])


class RiskDraws:
    """`unknowns` are by draw, and hold its `Parts`."""

    def __init__(
        self, model: RiskModel, shared: RiskGrid, parameters: Numbers, unknowns: Numbers
    ) -> None:
        self.model, self.shared, self.parameters = model, shared, parameters
        self.unknowns, self.parts = unknowns, Parts.of(model, shared, unknowns)
        self._points = self.parts.by_span(shared)
        self.given = {"parameters": parameters[:, None], "whole": self.parts.whole[:, None]}
        self.rates = Rates(*(each[:, 0] for each in model.programs.rates(**self.given)))
        self._is_free = whole_path.where(model.own.model, "is_free")

    def _others(self, parameters: Numbers, unknowns: Numbers) -> "RiskDraws":
        return RiskDraws(self.model, self.shared, parameters, unknowns)

    def _collocation(self, place: int, after: Any) -> DrawnCollocation:
        """The equations of one of all the spans."""
        (own, programs, tape), shared = self.model, self.shared
        heard = [plan[0].start for plan in shared.plans for _ in plan][place]
        known = 1.0 * (np.asarray(own.model.schedule.announced) <= heard)
        drawn = Drawn(programs, tape, self.given, self.rates, self.parts.ends, known)
        return DrawnCollocation(drawn, own, shared.grid, shared.spans[place], after)

    @cached_property
    def _spans(self) -> list[DrawnCollocation]:
        return [
            self._collocation(place, None if span.is_last else Ending(self._points[place + 1]))
            for place, span in enumerate(self.shared.spans)
        ]

    def valued(self) -> list[list[ValuedSpan]]:
        """By plan, each span with its values and errors."""
        plans: list[list[ValuedSpan]] = []
        for place, span in reversed([*enumerate(self.shared.spans)]):
            plans = [[], *plans] if span.is_last else plans
            equations = self._collocation(place, plans[0][0].solved if plans[0] else None)
            solved = equations.with_errors(equations.valued(self._points[place]))
            plans[0].insert(0, ValuedSpan(equations, solved))
        return plans

    def residuals(self) -> Parts:
        spans, ends = [*zip(self._spans, self._points, strict=True)], self.parts.ends
        found, unmet = zip(*(each.regimes.with_conditions(p) for each, p in spans), strict=True)
        gaps = [each.residual(p, own) for (each, p), own in zip(spans, found, strict=True)]
        at_ends = xp.concatenate([each[..., [0, -1], 0] for each in found], 1)
        misplaced = _END_WEIGHT * (_wanted_ends(ends, at_ends) - ends)
        return Parts(xp.concatenate(gaps, 1), self._whole_gaps(found, unmet), misplaced)

    def _whole_gaps(self, found: tuple, unmet: tuple) -> Numbers:
        """As a run's `gaps`, from each span's equations and conditions. 0 unless it is free."""
        first, worth = unmet[0], None
        if (is_valued := whole_path.where(self.model.own.model, "is_valued")).any():
            for place in reversed(range(len(self.shared.plans[0]))):
                drift = self._spans[place].regimes.drift(found[place])
                worth = self._spans[place].present_values(drift, unmet[place], worth)
            first = xp.where(is_valued, self._spans[0].regimes.net_discount * worth, first)
        at_start = self._spans[0].to_start @ first[:, 0, 0]
        return xp.where(self._is_free, at_start[:, 0], 0.0)

    def _plans_step(self) -> Callable[[int, Any, Parts], Numbers]:
        """What mends the points' gaps, for a group of so many `members` near each draw."""
        inverses = [each.inverse(p) for each, p in zip(self._spans, self._points, strict=True)]

        def step(members: int, draws: Any, missed: Parts) -> Numbers:
            changes, count = list[Numbers](), members * len(self.unknowns)
            each = zip(self.shared.spans, missed.by_span(self.shared), inverses, strict=True)
            for span, gap, solve in reversed([*each]):
                if not span.is_last:  # it ends on the shadow values of the next
                    is_tied = np.outer(np.eye(span.dates)[-1], np.eye(gap.shape[-1])[0])
                    gap = gap + is_tied[:, None, None] * changes[-1][:, :1]
                changes.append(-by_member(solve, members, count, draws, gap))
            return xp.concatenate(changes[::-1], 1)

        return step

    def _whole_step(self, plans_step: Callable) -> Callable[[Numbers], Numbers]:
        """From columns of the whole path's gaps, how all the unknowns move to close them."""
        draws, count = self.parts.whole.shape
        here = Parts(*(each.repeat(count, 0) for each in self.parts))
        before = Parts(*(each.repeat(count, 0) for each in self.residuals()))
        units, parameters = np.tile(np.eye(count), (draws, 1)), self.parameters.repeat(count, 0)

        def slopes(direction: Parts) -> Parts:
            after = self._others(parameters, here.joined() + _NUDGE * direction.joined())
            return Parts(
                *((a - b) / _NUDGE for a, b in zip(after.residuals(), before, strict=True))
            )

        moves = Parts(0 * here.points, units * self._is_free, 0 * here.ends)
        moves = moves._replace(points=plans_step(count, EVERY, slopes(moves)))
        schur = (slopes(moves).whole + units * ~self._is_free).reshape(draws, count, count)
        solve, columns = solver(schur.mT), moves.joined().reshape(draws, count, -1).mT
        return lambda gaps: -columns @ solve(gaps)

    def systems(self, members: int) -> Systems:
        """As `Problem.systems`."""
        model, shared, cells = self.model, self.shared, self.shared.grid.cells

        @cache
        def steps() -> tuple[Callable, Callable | None]:
            leader = self._others(
                leaders(self.parameters, members), leaders(self.unknowns, members)
            )
            plans_step = leader._plans_step()
            return plans_step, leader._whole_step(plans_step) if self._is_free.any() else None

        def residual(draws: Any, unknowns: Numbers) -> Numbers:
            return self._others(self.parameters[draws], unknowns).residuals().joined()

        def step(draws: Any, unknowns: Numbers, residuals: Numbers) -> Numbers:
            now, missed = (Parts.of(model, shared, each) for each in (unknowns, residuals))
            plans_step, whole_step = steps()
            change, moved = plans_step(members, draws, missed), missed.ends / _END_WEIGHT
            # Moving an end leaves the plans as they are, so the nodes slide along them.
            slid = moved @ np.stack([1 - cells.nodes, cells.nodes]) / xp.diff(now.ends)
            change += slid[:, None, None, :, None] * (cells.slopes[0] @ (now.points + change))
            found = Parts(change, 0 * now.whole, moved).joined()
            if whole_step is None:
                return found
            count = len(self.unknowns)
            return found + by_member(whole_step, members, count, draws, missed.whole)

        if is_jax(self.unknowns):  # outside the loop of steps
            steps()
        return Systems(residual, step, self.unknowns)


def _wanted_ends(ends: Numbers, drift: Numbers) -> Numbers:
    """From the `drift` at the present `ends`, which is by draw, date, regime and end."""
    low, high = (drift[..., end].reshape(len(ends), -1) for end in (0, 1))
    at_rest = ends[:, :1] + xp.diff(ends) * low / (low - high)  # if the drift were linear
    farthest = xp.stack([-at_rest.min(1), at_rest.max(1)], 1)
    # The base year's capital is held too, with no kink for the guesses to follow.
    return np.array([-_MARGIN, _MARGIN]) * (1 + xp.logaddexp(0, 2 * farthest / _MARGIN) / 2)
