"""What the solver of many draws under risk works out at each node, for one scenario."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from growth.arrays import Numbers
from growth.economy import risk as economy
from growth.economy import whole_path
from growth.economy.model import Model
from growth.economy.valuation import assets, own_utility
from growth.numerics.tape.batched import Batched
from growth.numerics.tape.scalars import Scalars, Steps, recorded
from growth.solvers.batch.problem import Family, Unrolled, elasticities
from growth.solvers.batch.programs import as_solved, handed_over, inheritance_row
from growth.solvers.period import Snapshot
from growth.solvers.programs import growth_program
from growth.solvers.risk.equations import GridValues, beside_node_values, grid_values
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

    `whole` are the unknowns of the whole path. `in_force` says which shocks are known and hold.
    """

    rates: Batched
    elasticities: Batched
    generator: Batched
    node_values: Batched
    first_results: Batched  # with assets, and then the log of `lambda` and the residual
    later_results: Batched  # and the residual
    lifetime: Batched  # from the `utility` that is expected
    handed_on: Batched  # the `inheritance` of scenarios, from the first `values`


def risk_programs(
    family: Family, steps: Steps, model: Model, own: Model, keys: Scalars
) -> tuple[RiskPrograms, Unrolled]:
    """For a `model` of scalars that is like `own`."""
    time, side, date = (steps.input(name, 0.0) for name in ("time", "side", "date"))
    point, intensity = steps.input("point", starting_point(own)), np.asarray(own.schedule.intensity)
    values = steps.input("values", np.ones(sum(assets(own.layout).values())))
    whole = steps.input("whole", whole_path.values(own))
    solved = steps.call(as_solved, model, whole, whole_path.where(own, "is_free"))
    in_force = steps.call(_product, intensity, steps.input("in_force", np.ones(len(intensity))))
    in_regime, dated = solved.with_schedule(intensity=in_force), Scalars.joined([time, point])
    tape = Unrolled(steps, growth_program(own), in_regime, own, dated, side, values)
    snapshot = tape.group("snapshot")._replace(
        time=date, interest_rate=steps.input("interest", 0.0)
    )
    results = steps.call(family.recorded_measure, solved, snapshot, keys)
    node_values = recorded(partial(_node_values, family, own))
    utility = steps.input("utility", np.zeros(len(own_utility(own.layout))))
    trees = (
        steps.call(_rates, solved),
        elasticities(model),
        steps.call(recorded(partial(_generator, family, own)), keys, in_force, time, side),
        steps.call(node_values, keys, tape.group("node_values"), snapshot),
        (results, snapshot.period.log_marginal_utility, snapshot.residual),
        (results[""], snapshot.residual),
        steps.call(_lifetime, solved, utility),
        inheritance_row(steps.call(handed_over, solved, values)),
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
