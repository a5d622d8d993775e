"""A scenario under risk: its problem, and its results by regime and in expectation."""

from operator import itemgetter
from typing import Any

import jax
import numpy as np

from calibration.risk import calibrate_classes, calibrate_risk
from calibration.structure.build import ModelStructure
from growth import Model
from growth.economy.risk import expectation
from growth.risk import RiskSolution
from growth.solvers.period import Snapshot
from growth.solvers.risk.equations import RiskProblem
from hydrogrowth.run.measures import Measured, Measures


def risk_problem(structure: ModelStructure, model: Model, inputs: np.ndarray) -> RiskProblem:
    return RiskProblem(model, calibrate_risk(structure, inputs), calibrate_classes(structure))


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

    def _vector(self, snapshot: Snapshot) -> np.ndarray:
        measured = self.measures(self.solution.problem.model, snapshot, self.scale)
        return np.concatenate([each for part in measured for each in part.values()])

    def named(self, vector: np.ndarray) -> Measured:
        """The results in the last axis of `vector`, by name."""
        sizes = [len(each) for part in self._like for each in part.values()]
        parts = iter(np.split(vector, np.cumsum(sizes)[:-1], -1))
        return Measured(*({name: next(parts) for name in part} for part in self._like))

    def table(self, time: float, capital: Any = None) -> np.ndarray:
        """The vector of results by regime and level of log `capital`, by default the nodes."""
        states = self.solution.states(time, capital)[0]
        if id(states) not in self._tables:
            leaves, tree = jax.tree.flatten(states)

            def one(place: tuple[int, ...]) -> Snapshot:
                return jax.tree.unflatten(tree, map(itemgetter(place), leaves))

            places = list(np.ndindex(np.shape(states.time)))
            found = np.array([self._vector(one(place)) for place in places])
            # Where nothing else depends on the date, each result just grows at its own trend.
            growth, largest = np.ones_like(found[0]), np.abs(found).argmax(0)
            is_last = self.solution.plan_at(time).piece_at(time).span.is_last
            for row in np.unique(largest) if is_last else ():
                snapshot, own = one(places[row]), (largest == row) & (found[row].real != 0)
                later = self._vector(snapshot._replace(time=snapshot.time + 1))
                growth[own] = later[own] / found[row, own]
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
