"""Unknowns of the whole path: numbers that hold at every date, and that one condition each decides.

Each is also an unknown of every period, whose equation holds it at the model's own value. So a
steady state or a single date takes it as given, and only the solver of a whole path sets it free.
"""

from typing import Any, ClassVar

import numpy as np

from growth.arrays import Blocks, Index, Mask, Numbers, split, xp
from growth.economy import dynasty
from growth.economy.layout import Layout
from growth.economy.mechanism import Mechanism, Outcome
from growth.economy.model import Model


class WholePath(Mechanism):
    """A mechanism whose one kind of unknown, `name`, belongs to the whole path.

    Its `adjust` puts that unknown into the model, and its `guess` reads it from there.
    """

    name: ClassVar[str]
    fields: ClassVar[tuple[str, ...]]  # of `Dynamics`, which a scenario takes from its baseline

    def after(self, model: Model, period: Any, values: Blocks) -> Outcome:
        return Outcome(variables={self.name: values[self.name]})

    def conditions(self, model: Model, period: dynasty.GrowthPeriod) -> Numbers:
        """One for each unknown. It must be 0 at the first date or, if `is_valued`, on average."""
        raise NotImplementedError

    def is_free(self, model: Model) -> bool:
        """Whether a path of this model solves for it."""
        return True

    def is_valued(self, model: Model) -> bool:
        """Whether the conditions are flows of utility, whose present value must be 0."""
        return False

    def is_calibrated(self, model: Model) -> bool:
        """Whether a scenario can be solved without solving its baseline first."""
        raise NotImplementedError

    def as_baseline(self, model: Model) -> Model:
        """The model without what its baseline is to find afresh."""
        return model

    def hand_over(self, model: Model, assets: Blocks) -> Model:
        """The model for the scenarios or the plans that start where assets have these values."""
        raise NotImplementedError

    def first_guesses(self, model: Model, changes: Blocks) -> list[Model]:
        """Where to start, best first. `changes` are the states' time derivatives in the SAM."""
        return [model]

    def objection(self, model: Model, year: str) -> str:
        """Why values that meet the conditions are no equilibrium, if they are none."""
        return ""

    def failure(self, model: Model, gaps: np.ndarray, year: str) -> str:
        """What to say if the conditions came no nearer to 0 than `gaps`, in this model."""
        raise NotImplementedError


def mechanisms(layout: Layout) -> list[WholePath]:
    return [each for each in layout.mechanisms if isinstance(each, WholePath)]


def sizes(layout: Layout) -> dict[str, int]:
    return {each.name: dynasty.unknowns(layout)[each.name] for each in mechanisms(layout)}


def places(layout: Layout) -> Index:
    """Where they stand in a point, which holds a date's states and then its unknowns."""
    parts = dynasty.point_sizes(layout)
    return np.flatnonzero(np.repeat([name in sizes(layout) for name in parts], [*parts.values()]))


def values(model: Model) -> Numbers:
    """The model's own."""
    own = (each.guess(model)[each.name] for each in mechanisms(model.layout))
    return xp.concatenate([np.zeros(0), *own])


def with_values(model: Model, values: Numbers) -> Model:
    """The model with these values for the unknowns that are free."""
    named = split(values, sizes(model.layout))
    for each in mechanisms(model.layout):
        model = each.adjust(model, named) if each.is_free(model) else model
    return model


def conditions(model: Model, period: dynasty.GrowthPeriod) -> Numbers:
    own = (each.conditions(model, period) for each in mechanisms(model.layout))
    return xp.concatenate([np.zeros(0), *own])


def where(model: Model, question: str) -> Mask:
    """For each unknown, the answer to `is_free` or `is_valued`."""
    answers = [getattr(each, question)(model) for each in mechanisms(model.layout)]
    return np.repeat(np.array(answers, bool), np.array([*sizes(model.layout).values()], int))


def is_calibrated(model: Model) -> bool:
    return all(each.is_calibrated(model) for each in mechanisms(model.layout))


def as_baseline(model: Model) -> Model:
    """With the baseline's shocks alone, and without what its solution is to give."""
    model = model.with_schedule(intensity=model.schedule.baseline)
    for each in mechanisms(model.layout):
        model = each.as_baseline(model)
    return model


def hand_over(model: Model, assets: Blocks) -> Model:
    """A solved baseline for its scenarios, or a plan for the one that a surprise starts."""
    for each in mechanisms(model.layout):
        model = each.hand_over(model, assets)
    return model


def taken_from(model: Model, solved: Model) -> Model:
    """`model` with what the solution of another has found, such as that of its baseline."""
    names = [name for each in mechanisms(model.layout) for name in each.fields]
    return model.with_growth(**{n: getattr(solved.growth, n) for n in names}) if names else model


def first_guesses(model: Model, changes: Blocks) -> list[Model]:
    """`changes` are the states' time derivatives in the SAM."""
    each = [m.first_guesses(model, changes) for m in mechanisms(model.layout)]
    return max(each, key=len, default=[model])


def objections(model: Model, year: str) -> list[str]:
    return [text for each in mechanisms(model.layout) if (text := each.objection(model, year))]


def failure(model: Model, gaps: np.ndarray, year: str) -> str:
    """The message of the mechanism whose conditions are farthest from 0."""
    named = split(np.nan_to_num(gaps), sizes(model.layout))
    free = [each for each in mechanisms(model.layout) if each.is_free(model)]
    worst = max(free, key=lambda each: np.abs(named[each.name]).max())
    return worst.failure(model, named[worst.name], year)
