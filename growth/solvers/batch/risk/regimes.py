"""Every regime's economy for many draws at once, in the form that a run's equations take."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from growth.arrays import Numbers, xp
from growth.numerics.factorisation import Solve
from growth.numerics.grid import Grid
from growth.numerics.linear import solver
from growth.numerics.mesh import lagrange
from growth.numerics.tape.batched import Batched
from growth.solvers.batch.problem import Unrolled
from growth.solvers.batch.risk.programs import Rates, RiskPrograms
from growth.solvers.risk.collocation import Collocation
from growth.solvers.risk.equations import (
    Ending,
    GridValues,
    Regimes,
    RiskProblem,
    SolvedSpan,
    Span,
)


class Drawn(NamedTuple):
    """Some draws of one scenario, as it is known from some date on."""

    programs: RiskPrograms
    tape: Unrolled
    given: dict[str, Numbers]  # what every program takes, by draw
    rates: Rates
    ends: Numbers  # of each draw's cell, in log capital. Places on the grid run from 0 to 1
    known: np.ndarray  # by shock

    @property
    def start(self) -> Numbers:
        """The base year's place, by draw."""
        return self.ends[:, :1] / (self.ends[:, :1] - self.ends[:, 1:])

    def generator(self, times: np.ndarray, jump_side: float) -> Numbers:
        """The chain's, by draw and date."""
        return self.programs.generator(
            **self.given,
            time=times[None],
            side=np.full((1, 1), jump_side),
            in_force=self.known[None, None],
        )


class DrawnRegimes(Regimes):
    """As `Regimes`, with a first axis of draws. `problem` is that of one of them."""

    def __init__(self, drawn: Drawn, *as_in_a_run: Any) -> None:
        self._drawn = drawn
        super().__init__(*as_in_a_run)

    def _prepare(self, times: np.ndarray, jump_side: float) -> None:
        drawn, (dates, regimes, nodes) = self._drawn, self.shape
        self.shape = len(drawn.ends), *self.shape
        self.net_discount = drawn.rates.net_discount[:, None, None, None, None]
        self.steady_rate = drawn.rates.interest[:, None, None, None]
        self._least, most = (drawn.ends[:, end, None, None, None, None] for end in (0, 1))
        self.unit = most - self._least
        self.generator = drawn.generator(times, jump_side)
        in_force = drawn.known * self.problem.risk.holds
        self._given = drawn.given | {
            "time": times.repeat(regimes * nodes)[None],
            "side": np.full((1, 1), jump_side),
            "in_force": np.tile(in_force.repeat(nodes, 0), (1, dates, 1)),
        }

    def at(self, program: Batched, points: Numbers, **others: Numbers) -> Any:
        """A program at every point. The `others` are by draw, date, regime and node too."""
        stocks = xp.broadcast_to(self._least + self.unit * self.places, (*self.shape, 1))
        given = others | {"point": xp.concatenate([stocks, points], -1)}
        flat = {name: each.reshape(len(each), -1, each.shape[-1]) for name, each in given.items()}
        found = program(**self._given, **flat)
        return jax.tree.map(lambda each: each.reshape(*self.shape, *each.shape[2:]), found)

    def equations(self, points: Numbers) -> Numbers:
        return self.with_conditions(points)[0]

    def conditions(self, points: Numbers) -> Numbers:
        return self.with_conditions(points)[1]

    def with_conditions(self, points: Numbers) -> tuple[Numbers, Numbers]:
        found, size = self.at(self._drawn.tape.equations, points), self.count + points.shape[-1]
        return found[..., :size], found[..., size + 1 :]

    def linearised(self, points: Numbers) -> tuple[Callable[[slice, slice], Numbers], Solve]:
        tape, size = self._drawn.tape, self.count + points.shape[-1]
        entries = self.at(tape.jacobians, points)
        jacobians = tape.pattern._replace(data=entries.reshape(-1, entries.shape[-1]))
        jacobians = jacobians.block(slice(size), slice(1, None))  # without time
        solve = solver(jacobians.block(self.within, self.within))

        def block(rows: slice, columns: slice) -> Numbers:
            found = jacobians.block(rows, columns).dense()
            return found.reshape(*self.shape, *found.shape[1:])

        return block, lambda right: solve(right.reshape(-1, *right.shape[-2:])).reshape(right.shape)

    def node_values(self, points: Numbers) -> GridValues:
        found = self.at(self._drawn.programs.node_values, points)
        return found._replace(drift=self.drift(found.drift))


class DrawnCollocation(Collocation):
    """A run's equations, values and errors, for some draws on a grid of one cell."""

    regimes: DrawnRegimes

    def __init__(
        self,
        drawn: Drawn,
        problem: RiskProblem,
        grid: Grid,
        span: Span,
        after: SolvedSpan | Ending | None,
    ) -> None:
        self.drawn = drawn
        super().__init__(problem, grid, span, after)

    @cached_property
    def to_start(self) -> Numbers:
        """By draw, the one row that interpolates to the base year's capital."""
        return lagrange(self.grid.cells.nodes, self.drawn.start)

    def regimes_at(self, times: np.ndarray, places: Numbers) -> DrawnRegimes:
        return DrawnRegimes(self.drawn, self.problem, times, self.span.jump_side, places)
