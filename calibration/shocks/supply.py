"""Shocks to the supply and the productivity of factors, and to aquifers."""

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from calibration.accounts import RESOURCES
from calibration.settings.section import Names, by_account
from calibration.shocks.base import Change, Dated, Sized, Targeted
from calibration.shocks.entry import Entry, Weight
from calibration.structure.numbers import ONE, add
from calibration.structure.profiles import Stretch, on_knots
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
        entry.affect("slowdown", dict.fromkeys(uses, shortfall), _years_so_far(entry))
        if entry.sets.accounts.projections:
            start, end = entry.timing.start, entry.timing.end
            entry.sets.spells.add((start, end))
            for_ever = (Stretch(start, float("inf"), 1.0),)
            entry.affect("off_trend", dict.fromkeys(uses, Weight(ONE)), for_ever)


class ProductivityGrowth(Dated, Targeted):
    """Adds to the yearly growth of the productivity of a factor, or of all value added."""

    needs_time: ClassVar[bool] = True
    sized_by: ClassVar[str] = "rate"
    kind: Literal["productivity_growth"]
    factor: str | None = None
    rate: by_account(Field(gt=-0.2, lt=0.2))  # type: ignore[valid-type]
    years: float | None = Field(default=None, gt=0)

    @property
    def size(self) -> Any:
        return self.rate

    @model_validator(mode="after")
    def _ends(self) -> Self:
        if (self.years is None) == (self.end is None):
            raise ValueError(
                "give either years or end: unequal growth for ever has no steady state"
            )
        return self

    def apply(self, entry: Entry) -> None:
        rate = partial(entry.sets.numbers.by_account, f"{entry.key}.rate", self.rate)
        gains = {use: Weight(rate(use.account) * -1) for use in entry.uses(self.factor)}
        entry.affect("slowdown", gains, _years_so_far(entry))


def _years_so_far(entry: Entry) -> tuple[Stretch, ...]:
    """A gap in log productivity builds up year by year, and then stays."""
    start, end = entry.timing.start, entry.timing.end
    return Stretch(start, end, 0.0, 1.0), Stretch(end, float("inf"), end - start)


class Depreciation(Sized):
    """Adds to the yearly rate at which capital is lost, as floods do."""

    needs_time: ClassVar[bool] = True
    size_key: ClassVar[str] = "rate"
    kind: Literal["depreciation"]
    rate: float | None = Field(default=None, gt=-1, le=10)
    stocks: Names | None = None

    def apply(self, entry: Entry) -> None:
        sets, stocks = entry.sets, entry.sets.stocks
        if self.stocks and len(stocks) == 1:
            raise entry.error(
                "the study has one stock of capital. Remove stocks, or set capital.by.", "stocks"
            )
        known = {name.casefold(): name for name in stocks}
        for name in (name for name in self.stocks or () if name.casefold() not in known):
            raise entry.error(f"there is no stock '{name}'. {suggest(name, stocks)}", "stocks")
        chosen = [known[name.casefold()] for name in self.stocks or stocks]
        entry.affect("depreciation", dict.fromkeys(chosen, Weight(entry.size())))
        usual = sets.assumptions.growth.depreciation  # type: ignore[union-attr]
        if usual + _least_added([*entry.earlier, entry]) < -1e-12:
            raise entry.error(
                f"it takes depreciation below zero, from growth.depreciation = {usual:g}. "
                "Give a smaller cut.",
                "rate",
            )


def _least_added(entries: list[Entry]) -> float:
    """The least that these shocks add to the depreciation of any stock at any of their dates."""
    effects = [each for entry in entries for each in entry.effects if each.name == "depreciation"]
    dates = np.array([date for each in effects for part in each.profile for date in part[:2]])
    dates = np.unique(np.append(dates, dates - 1e-9)[np.tile(np.isfinite(dates), 2)])
    added: dict[str, Any] = {}
    for each in effects:
        for stock, weight in each.weights.items():
            added[stock] = (
                added.get(stock, 0) + weight.size.value * on_knots(each.profile, dates)[0]
            )
    return min(float(each.min()) for each in added.values())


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
