"""A scenario under risk: its problem, and its results by regime and in expectation."""

from functools import lru_cache
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from calibration.risk import calibrate_classes, calibrate_risk
from calibration.structure.build import ModelStructure
from growth import Model
from growth.economy.risk import expectation
from growth.risk import RiskSolution
from growth.solvers.period import Snapshot
from growth.solvers.risk.equations import RiskProblem
from hydrogrowth.run.measures import Measured, Measures

_BATCH = 500  # periods. So many take as long to measure one by one as compiling does


def risk_problem(structure: ModelStructure, model: Model, inputs: np.ndarray) -> RiskProblem:
    return RiskProblem(
        model, calibrate_risk(structure, inputs), calibrate_classes(structure, inputs)
    )


def _parts(measures: Measures, model: Model, period: Snapshot, scale: Any) -> list[Any]:
    return [each for part in measures(model, period, scale) for each in part.values()]


@lru_cache(maxsize=4)
def _compiled(measures: Measures) -> Any:
    def vector(model: Model, period: Snapshot, scale: Any) -> Any:
        return jnp.concatenate(_parts(measures, model, period, scale))

    return jax.jit(jax.vmap(vector, (None, 0, None)))


class Expectations:
    """The results of a solution in the user's units. Times are years from the base year.

    Each result is measured in every regime and at every node before it is averaged, since most are
    not linear in the model's unknowns. A vector of results holds those of a `Measured`, end to end.
    """

    def __init__(self, measures: Measures, solution: RiskSolution, scale: Any) -> None:
        self.measures, self.solution, self.scale = measures, solution, scale
        self._tables: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self.first = solution.at()
        self._like = measures(solution.problem.model, self.first, scale)

    def _vectors(self, states: Snapshot) -> np.ndarray:
        """A row of results for each of a list of periods."""
        model = self.solution.problem.model
        if (count := len(states.time)) > _BATCH:
            model = model.with_schedule(effects={})  # which no result reads, and whose shapes vary
            rows = np.resize(np.arange(count), (-(-count // _BATCH), _BATCH))
            batches = (jax.tree.map(itemgetter(each), states) for each in rows)
            found = [_compiled(self.measures)(model, each, self.scale) for each in batches]
            return np.concatenate(found)[:count]
        leaves, tree = jax.tree.flatten(states)
        each = (jax.tree.unflatten(tree, own) for own in zip(*leaves, strict=True))
        return np.array([np.concatenate(_parts(self.measures, model, s, self.scale)) for s in each])

    def named(self, vector: np.ndarray) -> Measured:
        """The results in the last axis of `vector`, by name."""
        sizes = [len(each) for part in self._like for each in part.values()]
        parts = iter(np.split(vector, np.cumsum(sizes)[:-1], -1))
        return Measured(*({name: next(parts) for name in part} for part in self._like))

    def table(self, time: float, capital: Any = None) -> np.ndarray:
        """The vector of results by regime and level of log `capital`, by default the nodes."""
        states = self.solution.states(time, capital)[0]
        if id(states) not in self._tables:
            flat = jax.tree.map(
                lambda each: each.reshape(states.time.size, *each.shape[2:]), states
            )
            found = self._vectors(flat)
            # Where nothing else depends on the date, each result just grows at its own trend.
            growth = np.ones_like(found[0])
            if self.solution.plan_at(time).piece_at(time).span.is_last:
                rows, row = np.unique(np.abs(found).argmax(0), return_inverse=True)
                own, column = jax.tree.map(itemgetter(rows), flat), np.arange(len(row))
                later = self._vectors(own._replace(time=own.time + 1))[row, column]
                np.divide(later, now := found[rows[row], column], growth, where=now.real != 0)
            self._tables[id(states)] = found.reshape(*np.shape(states.time), -1), growth
        found, growth = self._tables[id(states)]
        return found * growth ** (time - np.ravel(states.time)[0])

    def outcomes(self, time: float) -> tuple[np.ndarray, Snapshot, np.ndarray]:
        """What may happen at `time`: weights, periods and results, by regime and node."""
        if time == 0:
            weights, capital = np.eye(len(self.solution.problem.risk.regimes), 1), [0.0]
        else:
            weights, capital = self.solution.weights(time), None
        return weights, self.solution.states(time, capital)[0], self.table(time, capital)

    def mean(
        self, weights: np.ndarray, states: Snapshot, table: np.ndarray, time: float
    ) -> tuple[Snapshot, Measured]:
        """The average period, and the average of each result, for `outcomes` with any weights."""
        vector = expectation(weights, table)
        if not np.iscomplexobj(vector):  # a weight can be negative, which must not make a rent so
            vector = np.clip(vector, *_bounds(table))
        flat = weights.ravel()
        period = jax.tree.map(
            lambda each: (flat @ each.reshape(len(flat), -1)).reshape(each.shape[2:]), states
        )
        return period._replace(time=time), self.named(vector)

    def expected(self, time: float) -> tuple[Snapshot, Measured]:
        """The expectation, in the base year, of the period and of each result at `time`."""
        return self.mean(*self.outcomes(time), time)

    def discount_factor(self, time: float) -> float:
        """The base year's price of a sure unit of the numeraire at `time`."""
        weights, states, _ = self.outcomes(time)
        ratio = np.exp(states.period.log_marginal_utility - self.first.period.log_marginal_utility)
        rate = self.solution.problem.model.growth.interest_rate
        return float(expectation(weights, ratio) * np.exp(-rate * time))

    def by_regime(self, time: float) -> list[tuple[int, float, Snapshot, Measured]]:
        """Each regime that may hold at `time`, with its chance and the averages within it."""
        weights, states, table = self.outcomes(time)
        return [
            (regime, chance, *self.mean(own * weights / chance, states, table, time))
            for regime, (chance, own) in enumerate(
                zip(weights.sum(1), np.eye(len(weights))[..., None], strict=True)
            )
            if chance > 1e-10
        ]


def _bounds(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most of each result, from its values by regime and node.

    A smooth result, such as a sector's share, may peak between two nodes. So an extreme is a bound
    only if it holds at several, and otherwise the result just keeps its sign.
    """
    least, most = table.min((0, 1)), table.max((0, 1))
    low, high = (np.isclose(table, each, 1e-12, 0).sum(1).max(0) > 1 for each in (least, most))
    return np.where(low, least, np.where(least >= 0, 0, -np.inf)), np.where(high, most, np.inf)
