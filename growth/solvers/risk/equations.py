"""The equations of every regime on a grid of capital, through one span of time.

Arrays are by date, regime and node. A point holds log marginal utility and then the period's
unknowns. Log capital is the node itself.
"""

from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from growth.arrays import Numbers
from growth.economy import risk as economy
from growth.economy import whole_path
from growth.economy.model import Model
from growth.economy.risk import Classes, Risk
from growth.economy.states import states
from growth.numerics.cells import Cells, coupled
from growth.numerics.factorisation import Factorisation, Solve
from growth.numerics.mesh import FAR_FUTURE, basis, lagrange
from growth.numerics.newton import Equations
from growth.solvers.programs import Periods


class RiskProblem(NamedTuple):
    """A scenario under risk."""

    model: Model
    risk: Risk
    classes: Classes


class Span(NamedTuple):
    """Years from the base year. The last span has no end, and in it nothing depends on the date."""

    start: float
    end: float = np.inf
    dates: int = 1  # how many

    @property
    def is_last(self) -> bool:
        return self.end == np.inf

    @property
    def jump_side(self) -> float:
        return FAR_FUTURE if self.is_last else (self.start + self.end) / 2

    def at(self, shares: np.ndarray) -> np.ndarray:
        return self.start + (self.end - self.start) * shares

    @property
    def times(self) -> np.ndarray:
        return np.array([FAR_FUTURE]) if self.is_last else self.at(basis(self.dates).nodes)

    @property
    def derivative(self) -> np.ndarray:
        """The matrix that differentiates in time."""
        if self.is_last:
            return np.zeros((1, 1))
        return basis(self.dates).derivative / (self.end - self.start)

    def interpolate(self, values: np.ndarray, times: Numbers) -> np.ndarray:
        """From the span's dates to others, along the first axis."""
        if self.is_last:
            return np.broadcast_to(values[0], (*np.shape(times), *values.shape[1:]))
        shares = (np.asarray(times) - self.start) / (self.end - self.start)
        return np.tensordot(lagrange(basis(self.dates).nodes, shares), values, 1)


class SolvedSpan(NamedTuple):
    """A span, solved."""

    span: Span
    points: np.ndarray
    values: np.ndarray  # in utility: the assets of `valuation.assets`, and then the classes
    paid: np.ndarray  # their dividends
    conditions: np.ndarray  # the present values of those of the whole path that have one; else 0
    log_lambda: np.ndarray
    cpi: np.ndarray
    drift: np.ndarray  # of log capital
    interest: np.ndarray  # the safe rate
    corners: np.ndarray
    residual: float
    walras: float
    cell_error: np.ndarray | float = 0.0
    time_error: float = 0.0


class GridValues(NamedTuple):
    """What the economy gives at each point."""

    drift: np.ndarray
    required: np.ndarray  # growth of marginal utility
    residual: np.ndarray
    paid: np.ndarray
    log_lambda: np.ndarray
    cpi: np.ndarray
    corners: np.ndarray
    walras: np.ndarray


def value_scale(problem: RiskProblem, values: np.ndarray) -> np.ndarray:
    """What an error in each value is measured against.

    As on a path, one near zero has a hundredth of the base year's dividend, and utility is a
    relative change already.
    """
    rate = problem.model.growth.net_discount
    size = np.abs(values) + 0.01 / rate
    size[..., -1 - len(problem.classes.share)] += 1 / rate
    return size


class Regimes:
    """Every regime's economy at some dates, and at some levels of log capital."""

    def __init__(
        self, problem: RiskProblem, times: np.ndarray, jump_side: float, capital: Numbers
    ) -> None:
        model, risk, _ = self.problem = problem
        table = states(model.layout)
        # Among a period's equations: the laws of motion, the Euler equations, and all the others.
        self.laws, self.euler = slice(table.size), slice(len(table.stocks), table.size)
        self.within = slice(table.size, None)
        self.shape = len(times), len(risk.regimes), len(capital)
        self.generator = economy.switching(model, risk, times, jump_side)
        self.capital = np.tile(capital, len(times))[:, None]
        self.models = [economy.in_regime(model, risk, each) for each in range(self.shape[1])]
        self.periods = [Periods(m, times.repeat(len(capital)), jump_side) for m in self.models]

    def each(self, method: str, points: np.ndarray, *others: np.ndarray) -> list[Any]:
        """A method of `Periods` in each regime, with the dates and nodes as one axis."""
        found = []
        for regime, periods in enumerate(self.periods):
            own, *more = (a[:, regime].reshape(len(self.capital), -1) for a in (points, *others))
            found.append(getattr(periods, method)(np.hstack([self.capital, own]), *more))
        return found

    def stacked(self, *arrays: np.ndarray) -> np.ndarray:
        """From an array for each regime, as `each` gives them."""
        dates, _, nodes = self.shape
        return np.stack([a.reshape(dates, nodes, *a.shape[1:]) for a in arrays], 1)

    def equations(self, points: np.ndarray) -> np.ndarray:
        return self.stacked(*self.each("equations", points))

    def conditions(self, points: np.ndarray) -> np.ndarray:
        """Those of `whole_path.conditions`."""
        return self.stacked(*self.each("with_conditions", points))[..., self.periods[0].size + 1 :]

    def snapshots(self, points: np.ndarray, *values: np.ndarray) -> Any:
        return jax.tree.map(self.stacked, *self.each("snapshots", points, *values))

    def node_values(self, points: np.ndarray) -> GridValues:
        model, _, classes = self.problem
        found = jax.tree.map(self.stacked, *self.each("node_values", points))
        periods = [each.period for each in self.each("snapshots", points)]
        available = self.stacked(*(each.core.exogenous.available for each in periods))
        by_class = economy.delivery(model, classes, available) * found.paid[..., classes.holding]
        drift, required = np.moveaxis(found.time_derivative, -1, 0)
        return GridValues(
            drift,
            required,
            found.residual,
            np.concatenate([found.paid, by_class], -1),
            self.stacked(*(each.log_marginal_utility for each in periods)),
            self.stacked(*(each.core.prices.cpi for each in periods)),
            found.corners.real,
            found.walras,
        )


class Collocation:
    """Equation 27 and the periods' conditions at every node. `after` is the piece that follows."""

    def __init__(
        self, problem: RiskProblem, cells: Cells, span: Span, after: SolvedSpan | None
    ) -> None:
        self.problem, self.cells, self.span, self.after = problem, cells, span, after
        self.regimes = Regimes(problem, span.times, span.jump_side, cells.nodes)
        # In a very short span, rounding errors would swamp the slopes in time.
        self._weight = min(span.end - span.start, 1.0)

    @cached_property
    def equations(self) -> Equations:
        return Equations(self._residual, self._factorise)

    def _slope(self, logs: np.ndarray, drift: np.ndarray) -> np.ndarray:
        left, right = (logs @ each.T for each in self.cells.slopes)
        return np.where(drift.real > 0, right, left)

    def _growth(self, logs: np.ndarray, drift: np.ndarray) -> np.ndarray:
        """The rate of change of `logs` while the regime lasts."""
        return np.tensordot(self.span.derivative, logs, 1) + drift * self._slope(logs, drift)

    def _residual(self, points: np.ndarray) -> np.ndarray:
        found, logs = self.regimes.equations(points), points[..., 0]
        jumps = economy.relative_jumps(self.regimes.generator, logs)
        gap = economy.euler_gap(self._growth(logs, found[..., 0]), jumps, found[..., 1])
        gap = self._weight * gap
        if self.after is not None:
            gap = np.concatenate([gap[:-1], logs[-1:] - self.after.points[:1, ..., 0]])
        return np.concatenate([gap[..., None], found[..., self.regimes.within]], -1)

    def _solver(self, across: np.ndarray, blocks: np.ndarray) -> Solve:
        """With the last date's rows replaced by its values, which the next piece gives."""
        if self.after is not None:
            across[-1], blocks[-1] = 0, np.eye(blocks.shape[-1])
        return coupled(across, blocks)

    def _factorise(self, points: np.ndarray) -> Solve:
        """Each period's unknowns are eliminated node by node, which leaves marginal utility."""
        regimes, logs = self.regimes, points[..., 0]
        laws, own, rest = regimes.laws, regimes.euler, regimes.within
        jacobians = regimes.each("jacobians", points)
        factors = [Factorisation(each.block(rest, rest)) for each in jacobians]

        def block(rows: slice, columns: slice) -> np.ndarray:
            return regimes.stacked(*(each.block(rows, columns).dense() for each in jacobians))

        def within(right: np.ndarray) -> np.ndarray:
            sides = (right[:, n].reshape(-1, right.shape[-1], 1) for n in range(len(factors)))
            return regimes.stacked(*map(Factorisation.solve, factors, sides))[..., 0]

        drift = regimes.equations(points)[..., 0]
        slope = self._slope(logs, drift)[..., None]
        of_motion = block(laws, slice(1, None))
        sensitivity = slope * of_motion[..., 0, :] - of_motion[..., 1, :]
        response = -within(block(rest, own)[..., 0])
        jumps = economy.relative_jumps(regimes.generator, logs)
        diagonal = sensitivity[..., 0] + (sensitivity[..., 1:] * response).sum(-1) - jumps.sum(2)
        motion = drift[..., None] * self.cells.upwind(drift)
        motion += diagonal[..., None] * np.eye(len(self.cells.nodes))
        blocks = self._weight * economy.expected_change(jumps, motion)
        solve = self._solver(self._weight * self.span.derivative, blocks)

        def inverse(right: np.ndarray) -> np.ndarray:
            unknown = within(right[..., 1:])
            moved = self._weight * (sensitivity[..., 1:] * unknown).sum(-1)
            if self.after is not None:
                moved[-1] = 0
            change = solve(right[..., 0] - moved)[..., None]
            return np.concatenate([change, unknown + response * change], -1)

        return inverse

    def valued(self, points: np.ndarray) -> SolvedSpan:
        """The piece through these points, with the values of its assets."""
        model, generator = self.problem.model, self.regimes.generator
        found = self.regimes.node_values(points)
        motion = found.drift[..., None] * self.cells.upwind(found.drift)
        blocks = economy.valuation_matrix(model, economy.expected_change(generator, motion))
        is_valued = whole_path.where(model, "is_valued")
        unmet = np.zeros((*self.regimes.shape, len(is_valued)))
        if is_valued.any():
            unmet = np.where(is_valued, self.regimes.conditions(points), 0.0)
        paid = np.concatenate([found.paid, unmet], -1)
        if self.after is not None:
            paid[-1] = np.concatenate([self.after.values[0], self.after.conditions[0]], -1)
        worth = self._solver(-self.span.derivative, blocks.astype(paid.dtype))(paid)
        values, conditions = np.split(worth, [found.paid.shape[-1]], -1)
        growth = self._growth(found.log_lambda, found.drift)
        interest = economy.safe_rate(
            model, growth, economy.relative_jumps(generator, found.log_lambda)
        )
        worst = (float(np.abs(each).max()) for each in (found.residual, found.walras))
        read = found.log_lambda, found.cpi, found.drift, interest, found.corners
        return SolvedSpan(self.span, points, values, found.paid, conditions, *read, *worst)

    @np.errstate(all="ignore")
    def with_errors(self, piece: SolvedSpan) -> SolvedSpan:
        """Estimate relative errors from how the equations fail between the nodes and the dates.

        A defect counts for as long as the economy can stay near it.
        """
        cells, span = self.cells, self.span
        rate = float(self.problem.model.growth.net_discount)
        # A span's last date is given by the next, so its equations are not imposed there.
        defect, drift = self._defects(piece, span.times[: max(span.dates - 1, 1)], cells.between)
        stay = np.minimum(np.diff(cells.nodes) / np.abs(drift), 1 / rate)
        error = np.nan_to_num(defect * np.minimum(stay, span.end - span.start), nan=np.inf)
        by_cell = error.max((0, 1)).reshape(len(cells.edges) - 1, -1).max(1)
        if span.is_last:
            return piece._replace(cell_error=by_cell)
        defect, _ = self._defects(piece, span.at(basis(span.dates).between), cells.nodes)
        years = np.minimum(np.diff(span.times), 1 / rate)[:, None, None]
        error = np.nan_to_num(defect * years, nan=np.inf)
        return piece._replace(cell_error=by_cell, time_error=float(error.max()))

    def _defects(
        self, piece: SolvedSpan, times: np.ndarray, capital: np.ndarray
    ) -> tuple[Any, Any]:
        """The largest relative defect a year at each date, regime and level, and the drift."""
        span, model = self.span, self.problem.model
        regimes, rate = (
            Regimes(self.problem, times, span.jump_side, capital),
            model.growth.net_discount,
        )
        level = self.cells.weights(capital)
        points = level @ span.interpolate(piece.points, times)
        found = regimes.node_values(points)
        slopes = self.cells.weights(capital, True)
        if capital is self.cells.nodes:
            slopes = self.cells.upwind(found.drift)

        def growth(at_nodes: np.ndarray) -> np.ndarray:
            ageing = span.interpolate(np.tensordot(span.derivative, at_nodes, 1), times)
            moving = slopes @ span.interpolate(at_nodes, times)
            return level @ ageing + found.drift[..., None] * moving

        jumps = economy.relative_jumps(regimes.generator, points[..., 0])
        euler = economy.euler_gap(growth(piece.points[..., :1])[..., 0], jumps, found.required)
        worth = level @ span.interpolate(piece.values, times)
        switches = np.einsum("dst,dtna->dsna", regimes.generator, worth)
        unpaid = rate * worth - growth(piece.values) - switches - found.paid
        size = value_scale(self.problem, worth)
        every = np.concatenate([euler[..., None], rate * found.residual, unpaid / size], -1)
        return np.abs(every).max(-1), found.drift
