"""What an agency reads about its reservoirs and, under risk, its aquifer: each for one scenario."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from calibration.structure.reservoirs import yearly_use
from growth.capacity import capacity_values
from growth.risk import RiskSolution
from growth.solvers.risk.forward import Distribution
from growth.solvers.risk.water import REPORTED_LEVELS
from hydrogrowth.run.measures import Measures
from hydrogrowth.run.risk import Expectations

# The variables of economy.csv that are a source's stock, its release and its value.
RESERVOIR = "reservoir_stock", "release", "stored_water_value"
AQUIFER = "aquifer_stock", "pumping", "groundwater_value"
DIGITS = 4  # of a chance or a reliability, which are no more accurate


def unit_of(measures: Measures, source: str, is_reservoir: bool = True) -> str:
    """The physical unit of a reservoir's water, or else of an aquifer's."""
    sets = measures.sets
    number = (sets.reservoirs if is_reservoir else [*sets.assumptions.aquifers]).index(source)
    use = next(u for u in sets.uses if (u.reservoir if is_reservoir else u.aquifer) == number)
    return sets.accounts.holdings[use.factor, use.account].unit


def reservoirs(measures: Measures, solution: Any, scale: float) -> pd.DataFrame:
    """Each reservoir's capacity in the base year, and what one more unit of it is worth."""
    sets, model = measures.sets, solution.model
    if not sets.reservoirs:
        return pd.DataFrame(columns=["reservoir", "unit", "capacity", "capacity_value"])
    volume = np.array([yearly_use(sets, number) for number in range(len(sets.reservoirs))])
    worth = capacity_values(solution)
    worth[np.abs(worth) < 1e-12] = 0  # of one that never fills
    table = {
        "reservoir": sets.reservoirs,
        "unit": [unit_of(measures, name) for name in sets.reservoirs],
        "capacity": measures(model, solution.at(0), scale).economy["reservoir_capacity"],
        "capacity_value": worth * scale * sets.accounts.money_unit / volume,
    }
    if isinstance(solution, RiskSolution):
        weights, grid = solution.distribution.in_the_long_run, solution.solved.grid
        table["mean_fill"] = np.round(weights.sum(0) @ grid.nodes[:, 1], DIGITS)
        table["chance_empty"], table["chance_full"] = at_limits(solution, weights)
    return pd.DataFrame(table)


def at_limits(solution: RiskSolution, weights: np.ndarray) -> np.ndarray:
    """The chances of being empty and full, from weights that end in regime and node."""
    sides = solution.solved.grid.limit[:, None] == [-1, 1]
    return np.moveaxis((weights.sum(-2) @ sides).clip(0, 1).round(DIGITS) + 0.0, -1, 0)


def running_empty(solution: RiskSolution, times: Sequence[float]) -> pd.DataFrame:
    """The chance that the reservoir is empty at each date, and that it has been by then."""
    solution.prepare(times)
    now = np.array([solution.weights(time) for time in times])
    ever = Distribution(solution.solved, stops_when_empty=True).at(times)
    chances = at_limits(solution, np.stack([now, ever]))[0]
    # A first stock between two nodes has weights on both, and yet is known.
    chances[:, np.equal(times, 0)] = solution.solved.start[0, 1] == 0
    return pd.DataFrame({"chance_empty": chances[0], "chance_has_run_empty": chances[1]})


def by_storage(expectations: Expectations) -> pd.DataFrame:
    """The release and the value of a stored unit, by regime and stock, in the base year."""
    solution, measures = expectations.solution, expectations.measures
    if (levels := solution.solved.grid.levels) is None:
        return pd.DataFrame(columns=["source", "regime", "unit", "stock", "release", "value"])
    places = np.column_stack([np.zeros(REPORTED_LEVELS), levels.evenly(REPORTED_LEVELS)])
    found = expectations.named(expectations.table(0.0, places)).economy
    names = RESERVOIR if levels.is_limited else AQUIFER
    (source,), regimes = measures.accounts[names[0]], solution.problem.risk.regimes
    labels = {"source": source, "regime": np.repeat(regimes, REPORTED_LEVELS)}
    labels["unit"] = unit_of(measures, source, levels.is_limited)
    columns = zip(("stock", "release", "value"), names, strict=True)
    return pd.DataFrame(labels | {column: found[name].ravel() for column, name in columns})
