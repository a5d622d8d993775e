"""Something that is built, and the capital goods that it takes."""

from collections.abc import Iterator
from math import inf
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from calibration.shocks.base import Dated
from calibration.shocks.entry import Entry, Weight
from calibration.structure.numbers import MONEY, ONE, Amount
from calibration.structure.profiles import Stretch


class Project(Dated):
    """Uses capital goods to build something, and then to keep it up."""

    needs_time: ClassVar[bool] = True
    kind: Literal["project"]
    cost: float = Field(ge=0)  # in the SAM's money unit, at base-year prices
    upkeep: float = Field(default=0.0, ge=0)  # the same, a year
    # In currency, for each unit of capacity that the scenario's `storage` shock adds.
    cost_per_unit: float = Field(default=0.0, ge=0)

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
        parts = [building, *self._of_capacity(entry, building.over)]
        for each in parts:
            entry.affect("construction", {None: each})
        entry.affect("upkeep", {None: Weight(upkeep, MONEY)}, after)
        if sets.budget_levies:  # an effect of its own, so that an appraisal can take it away
            for each in parts:
                entry.affect("budgeted", {None: each})
            entry.affect("budgeted", {None: Weight(upkeep, MONEY)}, after)

    def _of_capacity(self, entry: Entry, years: Amount) -> Iterator[Weight]:
        """The cost that follows the size of a dam, so that the two can be chosen together."""
        if not self.cost_per_unit:
            return
        sets, numbers = entry.sets, entry.sets.numbers
        dams = [
            (key, shock)
            for scenario, key, shock in sets.assumptions.every_shock
            if scenario == entry.scenario and shock.kind == "storage"
        ]
        if len(dams) != 1 or dams[0][1].change is None or dams[0][1].change < 0:
            raise entry.error(
                "it needs one storage shock in the same scenario, whose change adds capacity. Add "
                "one, or give the whole cost in cost.",
                "cost_per_unit",
            )
        ((key, shock),) = dams
        for name, given in sets.assumptions.reservoirs.items():
            if name.casefold() == shock.reservoir.casefold():
                capacity = numbers.parameter(f"reservoirs.{name}.capacity", given.capacity)
                change = numbers.parameter(f"{key}.change", shock.change)
                price = numbers.parameter(f"{entry.key}.cost_per_unit", self.cost_per_unit)
                added = numbers.share_of(change, capacity, ONE * sets.accounts.money_unit)
                yield Weight(added, numbers.share_of(MONEY, price, ONE), years)
