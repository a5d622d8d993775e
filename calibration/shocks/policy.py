"""Charges, markups and quotas."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from calibration.settings.section import by_account, choice
from calibration.shocks.base import Change, Rate, Sized, Targeted
from calibration.shocks.entry import Entry, Weight
from calibration.structure.numbers import MONEY
from calibration.structure.sets import IndexSets
from sam import InputError

_MARKUPS: dict[str | None, str] = {
    "real-cost": "a markup is spent on more inputs, and is nobody's income",
    "rebate": "a markup goes to the households of its activity's region",
}


class Charge(Sized, Targeted):
    """Charges for each physical unit of water or land that is used."""

    size_key: ClassVar[str] = "rate"
    is_signed: ClassVar[bool] = False
    kind: Literal["charge"]
    factor: str = "water"
    rate: by_account(Field(ge=0)) | None = None  # type: ignore[valid-type]
    indexed: bool = False
    recipient: str | None = None  # by default, households

    def apply(self, entry: Entry) -> None:
        sets = entry.sets
        if entry.outgrows_the_economy() and not self.indexed and self.end is None:
            raise entry.error("it outgrows a shrinking economy. Give an end, or indexed = true.")
        weights = {}
        for use in entry.holdings(self.factor):
            quantity = sets.accounts.holdings[use.factor, use.account].quantity
            collector = entry.collector(f"{use.factor}_charges", "factor_tax", self.recipient)
            levy = entry.levy("charge", use, collector, use.account)
            units = MONEY * (quantity / sets.accounts.money_unit)
            weights[levy] = Weight(entry.size(use.account), units, use.payment)
        entry.affect("tax" if self.indexed else "fixed_charge", weights)


class Markup(Sized, Targeted):
    """Adds a markup to activities' costs, and pays it to a recipient."""

    size_key: ClassVar[str] = "rate"
    kind: Literal["markup"]
    recipient: str
    rate: Rate | None = None  # type: ignore[valid-type]

    def apply(self, entry: Entry) -> None:
        makers = entry.sets.makers
        chosen = entry.targets(_activities(entry.sets), "an activity")
        recipients = _recipients(entry.sets, self.recipient, chosen, entry.key)
        treatment = entry.sets.assumptions.closure.markups
        if treatment in _MARKUPS:
            entry.sets.caveat(
                f"closure.markups is '{treatment}', so {_MARKUPS[treatment]}. To pay it to the "
                'recipient that the shock names, set closure.markups = "recipient".'
            )
        if treatment == "real-cost":
            entry.affect("unit_cost", entry.sizes(makers[name] for name in chosen))
            return

        def collector(name: str) -> str:
            if treatment != "rebate":
                return entry.collector("markup", "output_tax", recipients[name])
            rebate = f"markup_rebate_{entry.sets.accounts.region[name]}".rstrip("_")
            return entry.collector(rebate, "output_tax", None, near=name)

        levies = {entry.levy("markup", makers[n], collector(n), n): n for n in chosen}
        entry.affect("tax", {levy: Weight(entry.size(n)) for levy, n in levies.items()})


class UnitCost(Sized, Targeted):
    """Changes all the inputs that activities need for a unit of output."""

    kind: Literal["unit_cost"]
    change: Change | None = None  # type: ignore[valid-type]

    def apply(self, entry: Entry) -> None:
        chosen = entry.targets(_activities(entry.sets), "an activity")
        entry.affect("unit_cost", entry.sizes(entry.sets.makers[name] for name in chosen))


class Quota(Sized, Targeted):
    """Caps the use of a factor, imports or output."""

    kind: Literal["quota"]
    factor: str | None = None
    on: Annotated[Literal["imports", "output"], choice] | None = None
    recipient: str | None = None
    change: Change | None = None  # type: ignore[valid-type]

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if (self.factor is None) == (self.on is None):
            raise ValueError('give either factor, or on = "imports" or "output"')
        return self

    def apply(self, entry: Entry) -> None:
        sets = entry.sets
        items: list[Any]
        if self.factor:
            if self.recipient:
                raise entry.error("a factor's owners get its quota rent. Remove it.", "recipient")
            base, role, items = "charge", "factor_tax", entry.uses(self.factor)
        elif self.on == "imports":
            flows = [flow for flow in sets.trade if flow.side == "imports"]
            chosen = entry.targets((f.account for f in flows), "an Armington importer")
            base, role, items = "border", "tariff", [f for f in flows if f.account in chosen]
        else:
            chosen = entry.targets(_activities(entry.sets), "an activity")
            base, role, items = "markup", "output_tax", [sets.makers[name] for name in chosen]
        sizes = {}
        for item in items:
            name = f"{self.on or 'use'}_quota_rent"
            recipient = getattr(item, "factor", self.recipient)
            levy = entry.levy(base, item, entry.collector(name, role, recipient), item.account)
            if (levy, item) not in sets.quotas:
                sets.quotas.append((levy, item))
            sizes[levy] = Weight(entry.size(item.account))
        entry.affect("quota", sizes)
        entry.switch_on("has_quota", sizes)


def _recipients(sets: IndexSets, entry: str, payers: list[str], key: str) -> dict[str, str]:
    """Where an entry names an account in each region, each payer's is that of its own."""
    accounts = sets.accounts
    named = accounts.matching(entry)
    by_region = {accounts.region[name]: name for name in named}
    if len(named) < 2 or len(by_region) < len(named):
        return dict.fromkeys(payers, entry)
    if stray := [name for name in payers if accounts.region[name] not in by_region]:
        raise InputError(
            f"{key}.recipient: '{entry}' names no account in the region of '{stray[0]}'. "
            "Name one account."
        )
    return {name: by_region[accounts.region[name]] for name in payers}


def _activities(sets: IndexSets) -> list[str]:
    return [name for name, maker in sets.makers.items() if maker.is_activity]
