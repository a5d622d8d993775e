"""Every regime's economy for many draws at once, in the form that a run's equations take."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from growth.arrays import Numbers, xp
from growth.economy import risk as economy
from growth.economy.model import Model
from growth.economy.valuation import assets
from growth.numerics.factorisation import Solve
from growth.numerics.grid import Grid
from growth.numerics.linear import solver
from growth.numerics.tape.batched import Batched
from growth.numerics.tape.scalars import Scalars, Steps, recorded
from growth.solvers.batch.problem import Family, Unrolled, elasticities
from growth.solvers.period import Snapshot
from growth.solvers.programs import growth_program
from growth.solvers.risk.collocation import Collocation
from growth.solvers.risk.equations import (
    Ending,
    GridValues,
    Regimes,
    RiskProblem,
    SolvedSpan,
    Span,
    beside_node_values,
    grid_values,
)
from growth.solvers.steady import starting_point
from growth.trajectory import steady_equivalent


class Rates(NamedTuple):
    """Of each draw, a year."""

    net_discount: Numbers
    interest: Numbers  # in the steady state
    trend: Numbers
    productivity_growth: Numbers


class RiskPrograms(NamedTuple):
    """Each takes `parameters`, and what it needs of `time`, `side`, `point` and the like.

    `in_force` says which of the scenario's shocks are known and hold.
    """

    rates: Batched
    elasticities: Batched
    generator: Batched
    node_values: Batched
    first_results: Batched  # with the prices of assets, and then the residual
    later_results: Batched
    lifetime: Batched  # from the `utility` that is expected


def risk_programs(
    family: Family, steps: Steps, keys: Scalars, problem: RiskProblem
) -> tuple[RiskPrograms, Unrolled]:
    """For draws like the one that has this `problem`, at these `keys`."""
    own, intensity = problem.model, np.asarray(problem.model.schedule.intensity)
    scenario = steps.call(family.recorded_model, keys).with_schedule(intensity=intensity)
    time, side, date = (steps.input(name, 0.0) for name in ("time", "side", "date"))
    point = steps.input("point", starting_point(own))
    values = steps.input("values", np.ones(sum(assets(own.layout).values())))
    in_force = steps.call(_product, intensity, steps.input("in_force", np.ones(len(intensity))))
    model = scenario.with_schedule(intensity=in_force)
    tape = Unrolled(
        steps, growth_program(own), model, own, Scalars.joined([time, point]), side, values
    )
    snapshot = tape.group("snapshot")._replace(
        time=date, interest_rate=steps.input("interest", 0.0)
    )
    results = steps.call(family.recorded_measure, scenario, snapshot, keys)
    node_values = recorded(partial(_node_values, family, own))
    trees = (
        steps.call(_rates, scenario),
        elasticities(scenario),
        steps.call(recorded(partial(_generator, family, own)), keys, in_force, time, side),
        steps.call(node_values, keys, tape.group("node_values"), snapshot),
        (results, snapshot.period.log_marginal_utility, snapshot.residual),
        (results[""], snapshot.residual),
        steps.call(_lifetime, scenario, steps.input("utility", 0.0)),
    )
    return RiskPrograms(*(Batched(steps, each) for each in trees)), tape


_product = recorded(lambda one, other: one * other)
_lifetime = recorded(lambda model, utility: steady_equivalent(model.growth, utility))


@recorded
def _rates(model: Model) -> Rates:
    growth = model.growth
    return Rates(
        growth.net_discount, growth.interest_rate, growth.trend, growth.productivity_growth
    )


def _generator(
    family: Family, own: Model, keys: Numbers, intensity: Numbers, time: Numbers, side: Numbers
) -> Numbers:
    known = own.with_schedule(intensity=intensity)
    return economy.switching(known, family.risk(keys)[0], time[None], side)[0]


def _node_values(
    family: Family, own: Model, keys: Numbers, found: Any, snapshot: Snapshot
) -> GridValues:
    return grid_values(own, family.risk(keys)[1], found, *beside_node_values(snapshot.period))


class Drawn(NamedTuple):
    """Some draws of one scenario, as it is known from some date on."""

    programs: RiskPrograms
    tape: Unrolled
    parameters: Numbers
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
            parameters=self.parameters[:, None],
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
        self.shape = len(drawn.parameters), *self.shape
        self.net_discount = drawn.rates.net_discount[:, None, None, None, None]
        self.steady_rate = drawn.rates.interest[:, None, None, None]
        self._least, most = (drawn.ends[:, end, None, None, None, None] for end in (0, 1))
        self.unit = most - self._least
        self.generator = drawn.generator(times, jump_side)
        in_force = drawn.known * self.problem.risk.holds
        self._given = {
            "parameters": drawn.parameters[:, None],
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
        return self.at(self._drawn.tape.equations, points)[..., : self.count + points.shape[-1]]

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

    def regimes_at(self, times: np.ndarray, places: Numbers) -> DrawnRegimes:
        return DrawnRegimes(self.drawn, self.problem, times, self.span.jump_side, places)
