"""Shocks to the supply and the productivity of factors, and to aquifers."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from calibration.accounts import RESOURCES
from calibration.settings.section import by_account
from calibration.shocks.base import Change, Dated, Sized, Targeted
from calibration.shocks.entry import Entry, Weight
from calibration.structure.numbers import add
from calibration.structure.profiles import Stretch
from calibration.structure.sets import IndexSets
from sam import InputError
from sam.errors import suggest


class Endowment(Sized, Targeted):
    """Changes the amount of a factor."""

    kind: Literal["endowment"]
    factor: str
    change: Change | None = None  # type: ignore[valid-type]

    def apply(self, entry: Entry) -> None:
        uses = entry.uses(self.factor)
        if any(use.stock >= 0 for use in uses):
            raise entry.error(
                "through time, capital follows saving and has no endowment. "
                "Shock its productivity, or run the study with --static.",
                "factor",
            )
        elastic = [m for m in entry.sets.markets.values() if m.supply == "fixed-real-return"]
        if any(set(market.uses) & set(uses) for market in elastic):
            raise entry.error(
                f"'{self.factor}' is supplied freely at a fixed real return, so its "
                "endowment has no effect. Change closure.supply, or use a quota."
            )
        entry.affect("endowment", entry.sizes(uses))


class Productivity(Sized, Targeted):
    """Changes the productivity of a factor, or of all value added."""

    kind: Literal["productivity"]
    factor: str | None = None
    change: Change | None = None  # type: ignore[valid-type]

    def apply(self, entry: Entry) -> None:
        entry.affect("productivity", entry.sizes(entry.uses(self.factor)))


class Requirement(Sized, Targeted):
    """Changes how much of a factor, or of a physical account, the same work takes."""

    kind: Literal["requirement"]
    factor: str | None = None
    resource: str | None = None
    change: Change | None = None  # type: ignore[valid-type]
    elasticity: by_account(Field(ge=-100, le=100)) | None = None  # type: ignore[valid-type]

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if (self.factor is None) == (self.resource is None):
            raise ValueError("give either factor, or a resource that follows output")
        if self.factor is not None and self.elasticity is not None:
            raise ValueError("elasticity goes with a resource, not with a factor. Remove it")
        return self

    def apply(self, entry: Entry) -> None:
        if self.resource is None:
            entry.affect("requirement", entry.sizes(entry.uses(self.factor)))
            return
        physical, wanted = entry.sets.accounts.satellites, self.resource.casefold()
        held = {s.account: s.resource for s in physical if s.resource.casefold() == wanted}
        if not held:
            known = dict.fromkeys(each.resource for each in physical)
            raise entry.error(
                f"'{self.resource}' does not follow output in the resources "
                f"table. {suggest(self.resource, known)} If it earns a rent, use factor.",
                "resource",
            )
        chosen = entry.targets(held, f"an account that uses {self.resource}")
        changes = _by_account(entry.sets, self.change, f"{entry.key}.change", chosen)
        elasticities = _by_account(entry.sets, self.elasticity, f"{entry.key}.elasticity", chosen)
        for account, *response in zip(chosen, changes, elasticities, strict=True):
            entry.satellites[held[account], account] = (response[0], response[1])


class Slowdown(Dated, Targeted):
    """Sets the growth of land and water productivity for some years."""

    needs_time: ClassVar[bool] = True
    kind: Literal["slowdown"]
    factor: str | None = None
    growth: float = Field(gt=-0.2, lt=0.2)
    years: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _ends(self) -> Self:
        if (self.years is None) == (self.end is None):
            raise ValueError("give either years or end: a slowdown for ever has no steady state")
        return self

    def apply(self, entry: Entry) -> None:
        numbers, growth = entry.sets.numbers, entry.sets.assumptions.growth
        keys = "productivity_growth", "labour_growth"
        trend = add(numbers.parameter(f"growth.{key}", getattr(growth, key)) for key in keys)
        shortfall = Weight(trend - numbers.parameter(f"{entry.key}.growth", self.growth))
        uses = entry.uses(self.factor, *RESOURCES)
        # The shortfall in log productivity builds up year by year, and then stays.
        start, end = entry.timing.start, entry.timing.end
        profile = Stretch(start, end, 0.0, 1.0), Stretch(end, float("inf"), end - start)
        entry.affect("slowdown", dict.fromkeys(uses, shortfall), profile)


class Recharge(Sized):
    """Changes an aquifer's recharge."""

    needs_time: ClassVar[bool] = True
    kind: Literal["recharge"]
    aquifer: str
    change: float | None = Field(default=None, gt=-1)

    def apply(self, entry: Entry) -> None:
        entry.affect("recharge", {_aquifer(entry, self.aquifer): Weight(entry.size())})


class Management(Dated):
    """Charges the users of an aquifer the value of the water that they take from it."""

    needs_time: ClassVar[bool] = True
    kind: Literal["management"]
    aquifer: str

    @model_validator(mode="after")
    def _lasts(self) -> Self:
        if self.end is not None:
            raise ValueError("optimal management plans for ever. Remove end")
        return self

    def apply(self, entry: Entry) -> None:
        sets, name = entry.sets, _aquifer(entry, self.aquifer)
        entry.switch_on("management", [name])
        for use in sets.uses:
            if use.aquifer == list(sets.assumptions.aquifers).index(name):
                manager = entry.collector(f"{use.factor}_management", "factor_tax", None)
                sets.managed[use] = entry.levy("charge", use, manager, use.account)


def _aquifer(entry: Entry, name: str) -> str:
    if name not in (known := entry.sets.assumptions.aquifers):
        raise entry.error(f"there is no '{name}'. {suggest(name, known)}", "aquifer")
    return name


def _by_account(sets: IndexSets, given: Any, key: str, chosen: list[str]) -> list[float]:
    """A number by account that is no input of the model. It is 1 if it is not given."""
    if not isinstance(given, Mapping):
        return [1.0 if given is None else given] * len(chosen)
    entries = sets.accounts.spread(given, key)
    default = next((entry for entry in given if entry.casefold() == "default"), None)
    if default is None and (missing := [name for name in chosen if name not in entries]):
        raise InputError(f"{key} has no value for '{missing[0]}'. Add it, or add a default.")
    return [given[entries.get(name, default)] for name in chosen]
