"""What the solver of many paths works out at each node, for one scenario and one plan."""

from typing import Any, NamedTuple

import jax
import numpy as np

from growth.arrays import Mask, Numbers, split, xp
from growth.economy import whole_path
from growth.economy.model import Model
from growth.economy.projections import seeks_productivity
from growth.economy.quantities import sells_back
from growth.economy.valuation import assets
from growth.numerics.tape.batched import Batched
from growth.numerics.tape.scalars import Scalars, Steps, recorded
from growth.solvers.batch.problem import Family, Unrolled, elasticities
from growth.solvers.period import Snapshot
from growth.solvers.programs import growth_program
from growth.solvers.steady import rough_tail, starting_point


class Settings(NamedTuple):
    """Of one draw, given its first point."""

    net_discount: Numbers
    scale: Numbers  # in years, of its mesh
    elasticities: Numbers
    real_gdp: Numbers  # that its projections ask for, if productivity is sought


class Programs(NamedTuple):
    """Each takes `parameters`, and what it needs of `time`, `side`, `point` and the like."""

    settings: Batched
    scale: Batched
    with_margins: Batched  # the equations, and the margins of their corners
    branches: Batched  # what has the sign of the right `branch`
    node_values: Batched  # whether a purchase is negative, and the log marginal utility of money
    results: Batched  # and the residual, given the `fall` in the marginal utility of money
    handed_on: Batched  # `inheritance` for scenarios, and for a plan at the `later` values


def inheritance(model: Model) -> dict[str, Any]:
    """What a scenario takes from its baseline, and a plan from the one before it."""
    names = [name for each in whole_path.mechanisms(model.layout) for name in each.fields]
    return {name: getattr(model.growth, name) for name in names}


def inheritance_row(model: Model) -> Scalars:
    """The `inheritance` as one row of numbers."""
    return Scalars.joined([[], *jax.tree.leaves(inheritance(model))])


def inheriting(model: Model, numbers: Any) -> Model:
    """The model with an `inheritance` that is given as one row of numbers."""
    leaves, structure = jax.tree.flatten(inheritance(model))
    shapes = [Scalars.of(leaf).value.shape for leaf in leaves]
    parts = split(numbers, {str(n): np.prod(shape, dtype=int) for n, shape in enumerate(shapes)})
    given = (part.reshape(shape) for part, shape in zip(parts.values(), shapes, strict=True))
    return model.with_growth(**jax.tree.unflatten(structure, given))


def in_scenario(model: Model, intensity: np.ndarray, inherited: Any) -> Model:
    """With a scenario's shocks, and with the row that it has `inherited` unless that is empty."""
    if Scalars.of(inherited).value.size:
        model = inheriting(model, inherited)
    return model.with_schedule(intensity=intensity)


def unopposed(own: Model, passed: Mask, inherited: np.ndarray) -> Mask:
    """Which draws have `passed`, and have an `inheritance` that no mechanism objects to."""
    passed = passed.copy()
    if whole_path.mechanisms(own.layout):
        solved = (inheriting(own, row) for row in inherited[passed])
        passed[passed] = [not whole_path.objections(each, "") for each in solved]
    return passed


def path_programs(
    family: Family, steps: Steps, model: Model, own: Model, keys: Scalars
) -> tuple[Programs, Unrolled]:
    """For a `model` of scalars that is like `own`."""
    time, side, fall = (steps.input(name, 0.0) for name in ("time", "side", "fall"))
    point, worth = (
        steps.input("point", starting_point(own)),
        np.ones(sum(assets(own.layout).values())),
    )
    values, later = steps.input("values", worth), steps.input("later", worth)
    real_gdp = np.zeros(0)
    if seeks_productivity(own):
        given: Any = model.growth.projections
        levels = steps.input("levels", np.zeros(len(given.productivity.knots.value) - 1))
        series = given.productivity._replace(level=Scalars.joined([0.0, levels]))
        model, real_gdp = (
            model.with_growth(projections=given._replace(productivity=series)),
            given.real_gdp,
        )
    # Each date carries the unknowns of the whole path, so any point gives the model as solved.
    solved = steps.call(
        as_solved, model, point[whole_path.places(own.layout)], whole_path.where(own, "is_free")
    )
    dated = Scalars.joined([time, point])
    tape = Unrolled(steps, growth_program(own), solved, own, dated, side, values)
    scale, rate = steps.call(_scale, model), steps.call(_rate, solved)
    snapshot, is_negative = steps.call(_settled, solved, tape.group("snapshot"), fall)
    results = steps.call(family.recorded_measure, solved, snapshot, keys)
    if not whole_path.is_calibrated(own):
        solved = steps.call(handed_over, solved, values)
    handed_on = [solved, steps.call(handed_over, solved, later)]
    trees = (
        Settings(rate, scale, elasticities(model), real_gdp),
        scale,
        (tape.group("equations"), tape.group("node_values").corners),
        steps.branches,
        (tape.group("node_values"), is_negative, tape.group("equations")[len(point.value)]),
        (results, snapshot.residual),
        [inheritance_row(each) for each in handed_on],
    )
    return Programs(*(Batched(steps, each) for each in trees)), tape


@recorded
def as_solved(model: Model, whole: Numbers, is_free: Numbers) -> Model:
    """The model with these values for those unknowns of the `whole` path that are free."""
    layout = model.layout
    values = xp.where(is_free, whole, whole_path.values(model))
    for each in whole_path.mechanisms(layout):
        model = each.adjust(model, split(values, whole_path.sizes(layout)))
    return model


_scale, _rate = recorded(rough_tail), recorded(lambda model: model.growth.net_discount)


@recorded
def _settled(model: Model, snapshot: Snapshot, fall: Numbers) -> tuple[Snapshot, Numbers]:
    is_negative = sells_back(model, snapshot.period.core.flows).any()
    return snapshot._replace(interest_rate=snapshot.interest_rate + fall), is_negative


@recorded
def handed_over(model: Model, values: Numbers) -> Model:
    return whole_path.hand_over(model, split(values, assets(model.layout)))
