"""Something that is built, and the capital goods that it takes."""

from math import inf
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from calibration.shocks.base import Dated
from calibration.shocks.entry import Entry, Weight
from calibration.structure.numbers import MONEY, ONE
from calibration.structure.profiles import Stretch


class Project(Dated):
    """Uses capital goods to build something, and then to keep it up."""

    needs_time: ClassVar[bool] = True
    kind: Literal["project"]
    cost: float = Field(ge=0)  # in the SAM's money unit, at base-year prices
    upkeep: float = Field(default=0.0, ge=0)  # the same, a year

    @model_validator(mode="after")
    def _is_finished(self) -> Self:
        if self.end is None:
            raise ValueError("a project's cost is spread from start to end. Give an end")
        return self

    def apply(self, entry: Entry) -> None:
        sets, start, end = entry.sets, entry.timing.start, entry.timing.end
        cost, upkeep = (
            sets.numbers.parameter(f"{entry.key}.{key}", getattr(self, key))
            for key in ("cost", "upkeep")
        )
        if self.upkeep and entry.outgrows_the_economy():
            raise entry.error("for ever, it outgrows an economy that shrinks. Remove it.", "upkeep")
        building, after = Weight(cost, MONEY, ONE * (end - start)), (Stretch(end, inf, 1.0),)
        entry.affect("construction", {None: building})
        entry.affect("upkeep", {None: Weight(upkeep, MONEY)}, after)
        if sets.budget_levies:  # an effect of its own, so that an appraisal can take it away
            entry.affect("budgeted", {None: building})
            entry.affect("budgeted", {None: Weight(upkeep, MONEY)}, after)
