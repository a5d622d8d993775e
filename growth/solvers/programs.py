"""A model's equations as NumPy functions of many nodes, for the solvers that run outside `jit`."""

from collections.abc import Sequence
from dataclasses import fields, replace
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from growth.arrays import Numbers, Scalar, xp
from growth.economy import dynasty, static, valuation, whole_path
from growth.economy.layout import Layout
from growth.economy.model import Effects, Model, Schedule
from growth.economy.states import states
from growth.numerics import tape
from growth.numerics.newton import Equations, at_each_node
from growth.numerics.tape import Jacobians, Program
from growth.numerics.tape.reverse import like
from growth.solvers import period


def _static(model: Model, unknown: Array) -> tuple[Array, dict[str, Any]]:
    found = period.static_period(model, unknown)
    return found.core.residual, {"solution": period.static_solution(model, unknown, found)}


def _growth(
    model: Model, dated: Array, jump_side: Scalar, values: Array
) -> tuple[Array, dict[str, Any]]:
    time, point = dated[0], dated[1:]
    found = period.period_at(model, jump_side, point, time)
    vector = [found.time_derivative, found.core.residual, found.log_marginal_utility[None]]
    return jnp.concatenate([*vector, whole_path.conditions(model, found)]), {
        "node_values": period.node_values(model, found),
        "snapshot": period.snapshot(model, time, point, found, values),
    }


@lru_cache(maxsize=64)
def _unlabelled(layout: Layout) -> str:
    """A key that renaming an account leaves alone."""
    named = {each.name: getattr(layout, each.name) for each in fields(layout)}
    labels = {
        n: v for n, v in named.items() if isinstance(v, tuple) and v and isinstance(v[0], str)
    }
    blank: dict[str, Any] = {name: ("",) * len(each) for name, each in labels.items()}
    return replace(layout, **blank).digest


def _in_force(effects: Effects, shock: Numbers, intensity: np.ndarray) -> Effects:
    """Without other scenarios' effects, where there are so many that they would slow each solve.

    The count of rows is a power of four, so that few tapes serve every scenario.
    """
    rows, count = np.flatnonzero(intensity[shock]), 16
    while count < len(rows) + 1:
        count *= 4
    if 2 * count > len(effects.shock):
        return effects
    # The spare rows move nothing, but still show which markets some shock can open.
    spare = Effects._make([0, 0.0, 0.0, xp.abs(effects.weight).sum(0)])
    return jax.tree.map(
        lambda each, fill: xp.concatenate(
            [each[rows], xp.broadcast_to(fill, (count - len(rows), *each.shape[1:]))]
        ),
        effects,
        spare,
    )


def with_effects_in_force(model: Model, schedule: Schedule) -> Model:
    """The model as its tape takes it. `schedule` is its own, or that of an untraced one like it."""
    intensity, own = np.asarray(schedule.intensity), model.schedule.effects
    effects = {n: _in_force(own[n], e.shock, intensity) for n, e in schedule.effects.items()}
    return model.with_schedule(effects=effects)


_latest: list[tuple] = [(None, None, None)]  # a solve asks for one model's program many times


def model_program(function: Any, model: Model, *shapes: tuple[int, ...]) -> Program:
    given, key, program = _latest[0]
    if given is not model or key != (function, shapes):
        _latest[0] = (model, (function, shapes), program := _program(function, model, shapes))
    return program


def _program(function: Any, model: Model, shapes: tuple) -> Program:
    model = with_effects_in_force(model, model.schedule)
    demand = model.demand  # in these tables a zero comes from the SAM, and no parameter moves it
    sparse: list[Any] = [model.production.intermediates, model.factors.deflator]
    sparse += [demand.follows_consumption, demand.follows_capital, model.incomes.real]
    return tape.program(function, model, shapes, _unlabelled(model.layout), sparse)


def pull_back(
    program: Program, model: Model, group: str, by_node: Sequence[np.ndarray], cotangent: Any
) -> tuple[Model, list[np.ndarray]]:
    """From the cotangent of a group of results, those of the model and of the arguments by node."""
    if program.sweep is None:
        raise NotImplementedError
    seeds, intensity = jax.tree.leaves(cotangent), np.asarray(model.schedule.intensity)
    shared, own = program.sweep(group, by_node, seeds)
    found = like(with_effects_in_force(model, model.schedule), shared)
    effects = dict(found.schedule.effects)
    for name, whole in model.schedule.effects.items():
        if len(effects[name].shock) < len(whole.shock):
            rows, full = np.flatnonzero(intensity[whole.shock]), [np.zeros(a.shape) for a in whole]
            for array, part in zip(full, effects[name], strict=True):
                array[rows] = part[: len(rows)]
            effects[name] = Effects._make(full)
    return found.with_schedule(effects=effects), own


def static_program(model: Model) -> Program:
    """Its extras are named `solution`."""
    return model_program(_static, model, (sum(static.unknowns(model.layout).values()),))


def static_equations(model: Model) -> Equations:
    program = static_program(model)
    return at_each_node(program.equations, program.jacobians)


def growth_program(model: Model) -> Program:
    """Its arguments are a time with its point, a `jump_side`, and the values of the assets."""
    size = sum(dynasty.point_sizes(model.layout).values())
    assets = sum(valuation.assets(model.layout).values())
    return model_program(_growth, model, (1 + size,), (), (assets,))


class Periods:
    """A growth model at a list of dates. A point holds a date's states and then its unknowns.

    At a jump, the date in `sides` picks the side.
    """

    def __init__(self, model: Model, times: Numbers, sides: Numbers) -> None:
        layout = model.layout
        self.states = states(layout).size
        self.size = self.states + sum(dynasty.unknowns(layout).values())
        assets = sum(valuation.assets(layout).values())
        self.times, self._sides = (np.ravel(a) for a in np.broadcast_arrays(times, sides))
        self._no_values = np.zeros((len(self.times), assets))
        self._program = growth_program(model)

    def _arguments(self, points: np.ndarray, values: Numbers = None) -> tuple[np.ndarray, ...]:
        dated = np.column_stack([self.times, points])
        return dated, self._sides, self._no_values if values is None else values

    def equations(self, points: np.ndarray) -> np.ndarray:
        """The states' time derivatives, and then the periods' residuals."""
        return self.with_conditions(points)[:, : self.size]

    def with_conditions(self, points: np.ndarray) -> np.ndarray:
        """As `equations`, then the log marginal utility of money, then `whole_path.conditions`."""
        return self._program.equations(*self._arguments(points))

    def jacobians(self, points: np.ndarray) -> Jacobians:
        return self.all_jacobians(points).block(slice(self.size), slice(1, None))

    def dated_jacobians(self, points: np.ndarray) -> Jacobians:
        """With a first column for time, and a last row for the log marginal utility of money."""
        return self.all_jacobians(points).block(slice(self.size + 1), slice(None))

    def all_jacobians(self, points: np.ndarray) -> Jacobians:
        """Those of `with_conditions`, with a first column for time."""
        return self._program.jacobians(*self._arguments(points))

    def node_values(self, points: np.ndarray) -> Any:
        return self._program.extras("node_values", *self._arguments(points))

    def snapshots(self, points: np.ndarray, values: Numbers = None) -> Any:
        return self._program.extras("snapshot", *self._arguments(points, values))

    def pull_back(
        self, model: Model, group: str, cotangent: Any, points: np.ndarray, values: Numbers = None
    ) -> tuple[Model, np.ndarray, np.ndarray]:
        """The cotangents of the model, the points and the values."""
        arguments = self._arguments(points, values)
        found, (dated, _, values) = pull_back(self._program, model, group, arguments, cotangent)
        return found, dated[:, 1:], values

    def given_states(self, state: np.ndarray) -> Equations:
        """Each date's equilibrium conditions, in its unknowns alone."""
        rest = slice(self.states, None)
        return at_each_node(
            lambda unknown: self.equations(np.hstack([state, unknown]))[:, rest],
            lambda unknown: self.jacobians(np.hstack([state, unknown])).block(rest, rest),
        )
