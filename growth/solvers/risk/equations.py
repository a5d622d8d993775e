"""The equations of every regime on a grid of the stocks, through one span of time.

The stocks are capital and at most one other. Arrays are by date, regime and node. A point holds
each stock's shadow value, and then the period's unknowns. The stocks are the node itself: log
capital, and the other's state or, if it has limits, the share of the way from one to the other.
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
from growth.economy.states import Limits, states
from growth.errors import SolveError
from growth.numerics.factorisation import Factorisation, Solve
from growth.numerics.grid import Grid
from growth.numerics.mesh import FAR_FUTURE, basis, lagrange
from growth.numerics.newton import Equations
from growth.numerics.transport import Transport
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
    drift: np.ndarray  # of each stock, in the grid's units
    interest: np.ndarray  # the safe rate
    corners: np.ndarray
    limits: Limits | None  # of the second stock, by date
    residual: float
    walras: float
    cell_error: np.ndarray | float = 0.0
    time_error: float = 0.0


class GridValues(NamedTuple):
    """What the economy gives at each point."""

    drift: np.ndarray
    required: np.ndarray  # change in each shadow value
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


def stretched(grid: Grid, before: Limits | None, after: Limits | None) -> np.ndarray | None:
    """Interpolation from the nodes after a date to those before it, if the limits jump then."""
    if before is None or after is None or (ratio := before.width[-1] / after.width[0]) == 1:
        return None
    if ratio.real > 1 + 1e-9:
        raise SolveError("A reservoir's capacity falls all at once. Let it fall by phase_in.")
    return grid.weights(grid.nodes * [1, ratio])


class Regimes:
    """Every regime's economy at some dates, and at some `places`, which are by place and stock."""

    def __init__(
        self, problem: RiskProblem, times: np.ndarray, jump_side: float, places: np.ndarray
    ) -> None:
        model, risk, _ = self.problem = problem
        table = states(model.layout)
        self.count = len(table.stocks)
        self.is_log = table.where(scale="log")[self.count :]  # by shadow value
        # Among a period's equations: the laws of motion, the Euler equations, and all the others.
        self.laws, self.euler = slice(table.size), slice(self.count, table.size)
        self.within = slice(table.size, None)
        self.shape = len(times), len(risk.regimes), len(places)
        self.generator = economy.switching(model, risk, times, jump_side)
        self.models = [economy.in_regime(model, risk, each) for each in range(self.shape[1])]
        self.periods = [Periods(m, times.repeat(len(places)), jump_side) for m in self.models]
        self.places, self.limits = places, None
        # A stock is `least + unit * place`, and at a fixed place it moves by `carried` a year.
        least, self.unit, self.carried = np.zeros(1), np.ones(self.count), np.zeros(1)
        if table.where(grid="limits").any():
            dated = Periods(model, times, jump_side)
            found = dated.snapshots(np.zeros((len(times), dated.size))).period.variables["limits"]
            self.limits = Limits(*(each[:, 0] for each in found))
            least, width, widening = (np.pad(e, ((0, 0), (1, 0)))[:, None, None] for e in found)
            self.unit, self.carried = width + np.eye(2)[0], widening * places
        stocks = np.broadcast_to(least + self.unit * places, (len(times), 1, *places.shape))
        self.stocks = stocks.reshape(-1, self.count)

    def drift(self, changes: np.ndarray) -> np.ndarray:
        """How fast each place moves, from the laws of motion."""
        return (changes[..., : self.count] - self.carried) / self.unit

    def switches(self, points: np.ndarray) -> np.ndarray:
        """Each rate times what its switch leads to: a shadow value, or its ratio if that is a log.

        It is by date, regime, next regime, node and stock.
        """
        values = points[..., : self.count]
        ratios = np.exp(self.is_log * (values[:, None] - values[:, :, None]))
        return self.generator[..., None, None] * np.where(self.is_log, ratios, values[:, None])

    def each(self, method: str, points: np.ndarray, *others: np.ndarray) -> list[Any]:
        """A method of `Periods` in each regime, with the dates and nodes as one axis."""
        found = []
        for regime, periods in enumerate(self.periods):
            own, *more = (a[:, regime].reshape(len(self.stocks), -1) for a in (points, *others))
            found.append(getattr(periods, method)(np.hstack([self.stocks, own]), *more))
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
        return GridValues(
            self.drift(found.time_derivative),
            found.time_derivative[..., self.euler],
            found.residual,
            np.concatenate([found.paid, by_class], -1),
            self.stacked(*(each.log_marginal_utility for each in periods)),
            self.stacked(*(each.core.prices.cpi for each in periods)),
            found.corners.real,
            found.walras,
        )


class Collocation:
    """Equations 27 and 73, and the periods' conditions. `after` is the piece that follows."""

    def __init__(
        self, problem: RiskProblem, grid: Grid, span: Span, after: SolvedSpan | None
    ) -> None:
        self.problem, self.grid, self.span, self.after = problem, grid, span, after
        self.regimes = Regimes(problem, span.times, span.jump_side, grid.nodes)
        self._given = None if after is None else -1
        # In a very short span, rounding errors would swamp the slopes in time.
        self._weight = min(span.end - span.start, 1.0)
        self._limit = grid.limit[:, None] * (np.arange(self.regimes.count) > 0)
        self._stretch = after and stretched(grid, self.regimes.limits, after.limits)

    @cached_property
    def equations(self) -> Equations:
        return Equations(self._residual, self._factorise)

    def _ending(self, following: np.ndarray) -> np.ndarray:
        """At the span's last date, from an array of the piece that follows."""
        return following[:1] if self._stretch is None else self._stretch @ following[:1]

    def _growth(self, values: np.ndarray, drift: np.ndarray) -> np.ndarray:
        """The rate of change of `values` while the regime lasts."""
        return np.tensordot(self.span.derivative, values, 1) + self.grid.motion(drift).apply(values)

    def _gaps(self, points: np.ndarray, found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each shadow value's residual, and whether it is that its stock stays on a limit.

        Otherwise it is the expected change in that value, less what its mechanism requires.
        """
        regimes, values = self.regimes, points[..., : self.regimes.count]
        drift = regimes.drift(found)
        gap = self._growth(values, drift) + regimes.switches(points).sum(2)
        gap = self._weight * (gap - found[..., regimes.euler])
        if self.after is not None:
            ending = self._ending(self.after.points[..., : regimes.count])
            gap = np.concatenate([gap[:-1], ending - values[-1:]])
        falling = -drift * regimes.unit
        is_held = (self._limit * (gap - falling)).real > 0
        return np.where(is_held, falling, gap), is_held

    def _residual(self, points: np.ndarray) -> np.ndarray:
        found = self.regimes.equations(points)
        return np.concatenate([self._gaps(points, found)[0], found[..., self.regimes.within]], -1)

    def _factorise(self, points: np.ndarray) -> Solve:
        """Each period's unknowns are eliminated node by node, which leaves the shadow values."""
        regimes, count = self.regimes, self.regimes.count
        laws, own, rest = regimes.laws, regimes.euler, regimes.within
        jacobians = regimes.each("jacobians", points)
        factors = [Factorisation(each.block(rest, rest)) for each in jacobians]

        def block(rows: slice, columns: slice) -> np.ndarray:
            return regimes.stacked(*(each.block(rows, columns).dense() for each in jacobians))

        def within(right: np.ndarray) -> np.ndarray:
            sides = (right[:, n].reshape(-1, *right.shape[-2:]) for n in range(len(factors)))
            return regimes.stacked(*map(Factorisation.solve, factors, sides))

        found = regimes.equations(points)
        drift, is_held = regimes.drift(found), self._gaps(points, found)[1]
        scale = self._weight * ~is_held
        slopes = [each.apply(points[..., :count]) for each in self.grid.upwind(drift)]
        moving, required = np.split(block(laws, slice(count, None)), 2, -2)
        direct = np.stack(slopes, -1) @ (moving / regimes.unit[..., None]) - required
        switches = regimes.switches(points)
        direct[..., :count] -= np.eye(count) * (regimes.is_log * switches.sum(2))[..., None]
        direct *= self._weight
        if self.after is not None:
            direct[-1] = -np.eye(count, points.shape[-1])
        direct = np.where(is_held[..., None], -moving, direct)
        response = -within(block(rest, own))
        solve = Transport(
            self.span.derivative,
            self.grid.motion(drift),
            np.where(regimes.is_log, switches, regimes.generator[..., None, None]),
            direct[..., :count] + direct[..., count:] @ response,
            scale,
        ).solver(self._given)

        def inverse(right: np.ndarray) -> np.ndarray:
            unknown = within(right[..., count:, None])
            change = solve(right[..., :count, None] - direct[..., count:] @ unknown)
            return np.concatenate([change, unknown + response @ change], -2)[..., 0]

        return inverse

    def valued(self, points: np.ndarray) -> SolvedSpan:
        """The piece through these points, with the values of its assets, by equation 29."""
        model, regimes = self.problem.model, self.regimes
        found = regimes.node_values(points)
        is_valued = whole_path.where(model, "is_valued")
        unmet = np.zeros((*regimes.shape, len(is_valued)))
        if is_valued.any():
            unmet = np.where(is_valued, regimes.conditions(points), 0.0)
        paid = np.concatenate([found.paid, unmet], -1)
        rate = np.full((*regimes.shape, 1, 1), model.growth.net_discount)
        if self.after is not None:
            rate[-1] = 1
            paid[-1:] = self._ending(np.concatenate([self.after.values, self.after.conditions], -1))
        motion, switches = self.grid.motion(found.drift), regimes.generator[..., None, None]
        solve = Transport(self.span.derivative, motion, switches, rate, -1.0).solver(self._given)
        worth = solve(paid[..., None, :])[..., 0, :]
        values, conditions = np.split(worth, [found.paid.shape[-1]], -1)
        growth = self._growth(found.log_lambda[..., None], found.drift)[..., 0]
        interest = economy.safe_rate(
            model, growth, economy.relative_jumps(regimes.generator, found.log_lambda)
        )
        worst = (float(np.abs(each).max()) for each in (found.residual, found.walras))
        read = found.log_lambda, found.cpi, found.drift, interest, found.corners, regimes.limits
        return SolvedSpan(self.span, points, values, found.paid, conditions, *read, *worst)

    @np.errstate(all="ignore")
    def with_errors(self, piece: SolvedSpan) -> SolvedSpan:
        """Estimate relative errors from how the equations fail between the nodes and the dates.

        A defect counts for as long as the economy can stay near it. The grid is of capital alone.
        """
        cells, span = self.grid.cells, self.span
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
        span, cells, rate = self.span, self.grid.cells, self.problem.model.growth.net_discount
        regimes = Regimes(self.problem, times, span.jump_side, capital[:, None])
        level = cells.weights(capital)
        points = level @ span.interpolate(piece.points, times)
        found = regimes.node_values(points)
        slopes = cells.weights(capital, True)
        if capital is cells.nodes:
            slopes = np.where(found.drift > 0, cells.slopes[1], cells.slopes[0])

        def growth(at_nodes: np.ndarray) -> np.ndarray:
            ageing = span.interpolate(np.tensordot(span.derivative, at_nodes, 1), times)
            return level @ ageing + found.drift * (slopes @ span.interpolate(at_nodes, times))

        euler = growth(piece.points[..., :1]) + regimes.switches(points).sum(2) - found.required
        worth = level @ span.interpolate(piece.values, times)
        switches = np.einsum("dst,dtna->dsna", regimes.generator, worth)
        unpaid = rate * worth - growth(piece.values) - switches - found.paid
        size = value_scale(self.problem, worth)
        every = np.concatenate([euler, rate * found.residual, unpaid / size], -1)
        return np.abs(every).max(-1), found.drift[..., 0]
