"""The equations that join a span's dates, regimes and nodes, with its values and their errors.

Arrays end in date, regime, node and column. On one cell they may start with draws, and be JAX's.
"""

from functools import cached_property
from typing import Any

import numpy as np

from growth.arrays import Numbers, largest_over, xp
from growth.economy import risk as economy
from growth.economy import whole_path
from growth.numerics.boundary import one_column
from growth.numerics.factorisation import Solve
from growth.numerics.grid import Grid
from growth.numerics.mesh import basis
from growth.numerics.newton import Equations
from growth.numerics.transport import Transport
from growth.solvers.risk.equations import (
    Ending,
    Regimes,
    RiskProblem,
    SolvedSpan,
    Span,
    over_dates,
    stretched,
    value_scale,
)

_GRID = -4, -3, -2, -1


class Collocation:
    """Equations 27 and 73, and the periods' conditions. `after` is the piece that follows."""

    def __init__(
        self, problem: RiskProblem, grid: Grid, span: Span, after: SolvedSpan | Ending | None
    ) -> None:
        self.problem, self.grid, self.span, self.after = problem, grid, span, after
        self.regimes = self.regimes_at(span.times, grid.nodes)
        self._given = None if after is None else -1
        self.is_end = (np.arange(span.dates) == span.dates - 1)[:, None, None, None] & bool(after)
        # In a very short span, rounding errors would swamp the slopes in time.
        self._weight = min(span.end - span.start, 1.0)
        self._limit = grid.limit[:, None] * (np.arange(self.regimes.count) > 0)
        self._stretch = after and stretched(grid, self.regimes.limits, after.limits)

    def regimes_at(self, times: np.ndarray, places: np.ndarray) -> Regimes:
        return Regimes(self.problem, times, self.span.jump_side, places)

    @cached_property
    def equations(self) -> Equations:
        return Equations(self.residual, lambda points: one_column(self.inverse(points)))

    def _ending(self, following: Numbers) -> Numbers:
        """At the span's last date, from an array of the piece that follows."""
        first = following[..., :1, :, :, :]
        return first if self._stretch is None else self._stretch @ first

    def _growth(self, values: Numbers, drift: Numbers) -> Numbers:
        """The rate of change of `values` while the regime lasts."""
        found = over_dates(self.span.derivative, values)
        for stock, slope in enumerate(self.grid.slopes(drift, values)):
            found = found + drift[..., stock, None] * slope
        return found

    def _gaps(self, points: Numbers, found: Numbers) -> tuple[Numbers, Numbers]:
        """Each shadow value's residual, and whether it is that its stock stays on a limit.

        Otherwise it is the expected change in that value, less what its mechanism requires.
        """
        regimes, values = self.regimes, points[..., : self.regimes.count]
        drift = regimes.drift(found)
        gap = self._growth(values, drift) + regimes.switches(points).sum(-3)
        gap = self._weight * (gap - found[..., regimes.euler])
        if self.after is not None:
            ending = self._ending(self.after.points[..., : regimes.count])
            gap = xp.where(self.is_end, ending - values, gap)
        falling = -drift * regimes.unit
        is_held = (self._limit * (gap - falling)).real > 0
        return xp.where(is_held, falling, gap), is_held

    def residual(self, points: Numbers, found: Numbers = None) -> Numbers:
        """`found` are the regimes' `equations` at these points, if they are at hand."""
        found = self.regimes.equations(points) if found is None else found
        return xp.concatenate([self._gaps(points, found)[0], found[..., self.regimes.within]], -1)

    def inverse(self, points: Numbers) -> Solve:
        """That of the Jacobian of `residual`, for right sides with one more axis, of columns.

        Each period's unknowns are eliminated node by node, which leaves the shadow values.
        """
        regimes, count = self.regimes, self.regimes.count
        (block, within), found = regimes.linearised(points), regimes.equations(points)
        drift, is_held = regimes.drift(found), self._gaps(points, found)[1]
        slopes, own = self.grid.slopes(drift, points[..., :count]), np.eye(count, points.shape[-1])
        moving, required = xp.split(block(regimes.laws, slice(count, None)), 2, -2)
        switches = regimes.switches(points)
        direct = xp.stack(slopes, -1) @ (moving / regimes.unit[..., None]) - required
        direct = self._weight * (direct - own * (regimes.is_log * switches.sum(-3))[..., None])
        direct = xp.where(self.is_end[..., None], -own, direct)
        direct = xp.where(is_held[..., None], -moving, direct)
        response = -within(block(regimes.within, regimes.euler))
        solve = Transport(
            self.span.derivative,
            self.grid.motion(drift),
            xp.where(regimes.is_log, switches, regimes.generator[..., None, None]),
            direct[..., :count] + direct[..., count:] @ response,
            self._weight * ~is_held,
        ).solver(self._given)

        def inverse(right: Numbers) -> Numbers:
            unknown = within(right[..., count:, :])
            change = solve(right[..., :count, :] - direct[..., count:] @ unknown)
            return xp.concatenate([change, unknown + response @ change], -2)

        return inverse

    def present_values(self, drift: Numbers, paid: Numbers, following: Numbers) -> Numbers:
        """Equation 29, given the values in the piece that follows, if there is one."""
        regimes = self.regimes
        rate = xp.where(self.is_end, np.ones((*regimes.shape, 1)), regimes.net_discount)[..., None]
        if following is not None:
            paid = xp.where(self.is_end, self._ending(following), paid)
        motion, switches = self.grid.motion(drift), regimes.generator[..., None, None]
        solve = Transport(self.span.derivative, motion, switches, rate, -1.0).solver(self._given)
        return solve(paid[..., None, :])[..., 0, :]

    def valued(self, points: Numbers) -> SolvedSpan:
        """The piece through these points, with the values of its assets."""
        regimes, after = self.regimes, self.after
        found = regimes.node_values(points)
        is_valued = whole_path.where(self.problem.model, "is_valued")
        unmet, following = np.zeros((*regimes.shape, len(is_valued))), None
        if is_valued.any():
            unmet = xp.where(is_valued, regimes.conditions(points), 0.0)
        if isinstance(after, SolvedSpan):
            following = xp.concatenate([after.values, after.conditions], -1)
        worth = self.present_values(found.drift, xp.concatenate([found.paid, unmet], -1), following)
        values, conditions = xp.split(worth, [found.paid.shape[-1]], -1)
        growth = self._growth(found.log_lambda[..., None], found.drift)[..., 0]
        jumps = economy.relative_jumps(regimes.generator, found.log_lambda)
        interest = economy.safe_rate(regimes.steady_rate, growth, jumps)
        worst = (largest_over(each, _GRID) for each in (found.residual, found.walras[..., None]))
        read = found.log_lambda, found.cpi, found.drift, interest, found.corners, regimes.limits
        return SolvedSpan(self.span, points, values, found.paid, conditions, *read, *worst)

    @np.errstate(all="ignore")
    def with_errors(self, piece: SolvedSpan) -> SolvedSpan:
        """Estimate relative errors from how the equations fail between the nodes and the dates.

        A defect counts for as long as the economy can stay near it. The grid is of capital alone.
        """
        cells, span, horizon = self.grid.cells, self.span, 1 / self.regimes.net_discount
        # A span's last date is given by the next, so its equations are not imposed there.
        defect, drift = self._defects(piece, span.times[: max(span.dates - 1, 1)], cells.between)
        stay = xp.minimum(np.diff(cells.nodes)[:, None] / abs(drift), horizon)
        error = defect * xp.minimum(stay, span.end - span.start)
        by_cell = error.reshape(*error.shape[:-2], len(cells.edges) - 1, -1)
        piece = piece._replace(cell_error=largest_over(by_cell, (-4, -3, -1)))
        if span.is_last:
            return piece
        defect, _ = self._defects(piece, span.at(basis(span.dates).between), cells.nodes)
        years = xp.minimum(np.diff(span.times)[:, None, None, None], horizon)
        return piece._replace(time_error=largest_over(defect * years, _GRID))

    def _defects(
        self, piece: SolvedSpan, times: np.ndarray, capital: np.ndarray
    ) -> tuple[Any, Any]:
        """The largest relative defect a year at each date, regime and level, and the drift."""
        span, cells, rate = self.span, self.grid.cells, self.regimes.net_discount
        regimes = self.regimes_at(times, capital[:, None])
        level, dated = cells.weights(capital), span.weights(times)
        points = level @ over_dates(dated, piece.points)
        found = regimes.node_values(points)
        slopes = cells.weights(capital, True)
        if capital is cells.nodes and not self.grid.is_one_cell:
            slopes = np.where(found.drift > 0, cells.slopes[1], cells.slopes[0])

        def growth(at_nodes: Numbers) -> Numbers:
            ageing = over_dates(dated, over_dates(span.derivative, at_nodes))
            return level @ ageing + found.drift * (slopes @ over_dates(dated, at_nodes))

        euler = growth(piece.points[..., :1]) + regimes.switches(points).sum(-3) - found.required
        worth = level @ over_dates(dated, piece.values)
        switches = (regimes.generator @ worth.reshape(*worth.shape[:-2], -1)).reshape(worth.shape)
        unpaid = rate * worth - growth(piece.values) - switches - found.paid
        size = value_scale(self.problem, worth, rate)
        every = xp.concatenate([euler, rate * found.residual, unpaid / size], -1)
        return largest_over(every, -1)[..., None], found.drift
