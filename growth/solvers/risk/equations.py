"""The economy of every regime on a grid of the stocks, through one span of time.

The stocks are capital and at most one other. Arrays are by date, regime and node. A point holds
each stock's shadow value, and then the period's unknowns. The stocks are the node itself: log
capital, and the other's state or, if it has limits, the share of the way from one to the other.
A sweep's arrays start with an axis of draws.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from growth.arrays import Numbers, xp
from growth.economy import risk as economy
from growth.economy.dynasty import GrowthPeriod
from growth.economy.model import Model
from growth.economy.risk import Classes, Risk
from growth.economy.states import Limits, states
from growth.errors import SolveError
from growth.numerics.factorisation import Factorisation, Solve
from growth.numerics.grid import Grid
from growth.numerics.mesh import FAR_FUTURE, basis, lagrange
from growth.solvers.period import NodeValues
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

    def weights(self, times: Numbers) -> np.ndarray:
        """The matrix that interpolates from the span's dates to others."""
        if self.is_last:
            return np.ones((*np.shape(times), 1))
        shares = (np.asarray(times) - self.start) / (self.end - self.start)
        return lagrange(basis(self.dates).nodes, shares)

    def interpolate(self, values: np.ndarray, times: Numbers) -> np.ndarray:
        """From the span's dates to others, along the first axis."""
        if self.is_last:
            return np.broadcast_to(values[0], (*np.shape(times), *values.shape[1:]))
        return np.tensordot(self.weights(times), values, 1)


def over_dates(matrix: np.ndarray, values: Numbers) -> Numbers:
    """Apply a matrix along the dates of an array that ends in date, regime, node and column."""
    found = matrix @ values.reshape(*values.shape[:-3], -1)
    return found.reshape(*found.shape[:-1], *values.shape[-3:])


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
    residual: Numbers
    walras: Numbers
    cell_error: Numbers = 0.0
    time_error: Numbers = 0.0


class Ending(NamedTuple):
    """All that a span's own equations need of the piece that follows."""

    points: Numbers
    limits: Limits | None = None


class GridValues(NamedTuple):
    """What the economy gives at each point."""

    drift: Numbers
    required: Numbers  # change in each shadow value
    residual: Numbers
    paid: Numbers
    log_lambda: Numbers
    cpi: Numbers
    corners: Numbers
    walras: Numbers


def beside_node_values(period: GrowthPeriod) -> tuple[Numbers, Numbers, Numbers]:
    """What else `grid_values` needs of a period."""
    return period.core.exogenous.available, period.log_marginal_utility, period.core.prices.cpi


def grid_values(
    model: Model,
    classes: Classes,
    found: NodeValues,
    available: Numbers,
    log_lambda: Numbers,
    cpi: Numbers,
) -> GridValues:
    """Its `drift` is in the stocks' own units."""
    by_class = economy.delivery(model, classes, available) * found.paid[..., classes.holding]
    paid = xp.concatenate([found.paid, by_class], -1)
    drift, required = xp.split(found.time_derivative, 2, -1)
    corners = found.corners.real
    return GridValues(drift, required, found.residual, paid, log_lambda, cpi, corners, found.walras)


def value_scale(problem: RiskProblem, values: Numbers, rate: Numbers = None) -> Numbers:
    """What an error in each value is measured against, at the problem's `rate` or another.

    As on a path, one near zero has a hundredth of the base year's dividend, and utility is a
    relative change already.
    """
    is_utility = np.arange(values.shape[-1])[::-1] == len(problem.classes.share)
    rate = problem.model.growth.net_discount if rate is None else rate
    return abs(values) + (0.01 + is_utility) / rate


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
        self.problem, self.places, table = problem, places, states(problem.model.layout)
        self.count = len(table.stocks)
        self.is_log = table.where(scale="log")[self.count :]  # by shadow value
        # Among a period's equations: the laws of motion, the Euler equations, and all the others.
        self.laws, self.euler = slice(table.size), slice(self.count, table.size)
        self.within = slice(table.size, None)
        self.shape: tuple[int, ...] = len(times), len(problem.risk.regimes), places.shape[-2]
        # A stock is `least + unit * place`, and at a fixed place it moves by `carried` a year.
        self.unit, self.carried = np.ones(self.count), np.zeros(1)
        self.limits: Limits | None = None
        self._prepare(times, jump_side)

    def _prepare(self, times: np.ndarray, jump_side: float) -> None:
        (model, risk, _), places, least = self.problem, self.places, np.zeros(1)
        self.net_discount: Numbers = model.growth.net_discount
        self.steady_rate: Numbers = np.asarray(model.growth.interest_rate)
        self.generator = economy.switching(model, risk, times, jump_side)
        self.models = [economy.in_regime(model, risk, each) for each in range(self.shape[1])]
        self.periods = [Periods(m, times.repeat(len(places)), jump_side) for m in self.models]
        if states(model.layout).where(grid="limits").any():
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
        after = values[..., None, :, :, :]
        ratios = xp.exp(self.is_log * (after - values[..., None, :, :]))
        return self.generator[..., None, None] * xp.where(self.is_log, ratios, after)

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

    def linearised(self, points: np.ndarray) -> tuple[Callable[[slice, slice], Numbers], Solve]:
        """A function that gives blocks of the periods' Jacobians, and the inverse of `within`."""
        jacobians = self.each("jacobians", points)
        factors = [Factorisation(each.block(self.within, self.within)) for each in jacobians]

        def block(rows: slice, columns: slice) -> np.ndarray:
            return self.stacked(*(each.block(rows, columns).dense() for each in jacobians))

        def within(right: np.ndarray) -> np.ndarray:
            sides = (right[:, n].reshape(-1, *right.shape[-2:]) for n in range(len(factors)))
            return self.stacked(*map(Factorisation.solve, factors, sides))

        return block, within

    def conditions(self, points: np.ndarray) -> np.ndarray:
        """Those of `whole_path.conditions`."""
        return self.stacked(*self.each("with_conditions", points))[..., self.periods[0].size + 1 :]

    def snapshots(self, points: np.ndarray, *values: np.ndarray) -> Any:
        return jax.tree.map(self.stacked, *self.each("snapshots", points, *values))

    def node_values(self, points: np.ndarray) -> GridValues:
        model, _, classes = self.problem
        found = jax.tree.map(self.stacked, *self.each("node_values", points))
        read = (beside_node_values(each.period) for each in self.each("snapshots", points))
        values = grid_values(model, classes, found, *map(self.stacked, *read))
        return values._replace(drift=self.drift(values.drift))
