"""One shock of one scenario, with the tools that its kind uses to state its effects."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from calibration.accounts import CAPITAL_ACCOUNTS, FACTORS, INSTITUTIONS, RESOURCES
from calibration.structure import institutions
from calibration.structure.markets import measured
from calibration.structure.numbers import ONE, Amount
from calibration.structure.profiles import Stretch, Timing
from calibration.structure.sets import IndexSets, Levy, Use
from sam import InputError
from sam.errors import suggest

if TYPE_CHECKING:
    from growth.economy.exogenous import EffectName


_RULED = Amount(ONE.terms)  # a rule's size, until the model multiplies it by an unknown


class Weight(NamedTuple):
    """`size * times / over`. Each is a sum of inputs, so that it can be differentiated."""

    size: Amount
    times: Amount = ONE
    over: Amount = ONE


class Effect(NamedTuple):
    """What a shock does to one exogenous variable: its profile through time, times a weight."""

    name: "EffectName"
    profile: tuple[Stretch, ...]
    weights: dict[Any, Weight]  # by item, such as a use of a factor or a levy


@dataclass(eq=False, repr=False)
class Entry:
    """A shock in its study. `key` names it in messages, as in `scenarios.drought.1`."""

    sets: IndexSets
    scenario: str
    key: str
    shock: Any
    timing: Timing
    earlier: list["Entry"]  # in the same scenario
    effects: list[Effect] = field(default_factory=list)
    # The change and its elasticity for each physical account, which is outside the equilibrium.
    satellites: dict[tuple[str, str], tuple[float, float]] = field(default_factory=dict)

    def error(self, text: str, key: str = "") -> InputError:
        """An error that names the shock and, if given, one of its keys."""
        return InputError(f"{self.key}{key and '.'}{key}: {text}")

    def affect(
        self, name: "EffectName", weights: dict[Any, Weight], profile: tuple[Stretch, ...] = ()
    ) -> None:
        """Add an effect. By default it follows the shock's dates, phasing and series."""
        self.effects.append(Effect(name, profile or self.timing.size, weights))

    def switch_on(self, name: "EffectName", items: Iterable[Any]) -> None:
        """Add an effect of 1 on each item for as long as the shock holds."""
        self.affect(name, dict.fromkeys(items, Weight(ONE)), self.timing.switch)

    def outgrows_the_economy(self) -> bool:
        """Whether an amount that stays constant for ever would, because the economy shrinks."""
        growth = self.sets.assumptions.growth
        return growth is not None and growth.productivity_growth + growth.labour_growth < 0

    def size(self, account: str | None = None) -> Amount:
        """The shock's size as a parameter. That of a series is its scale."""
        numbers, name = self.sets.numbers, f"{self.key}.{self.shock.sized_by}"
        if self.sets.assumptions.is_rule(self.key):
            return _RULED
        if self.shock.series:
            scale = self.shock.scale
            return numbers.parameter(f"{self.key}.scale", 1.0 if scale is None else scale)
        if account is None:
            return numbers.parameter(name, self.shock.size)
        return numbers.by_account(name, self.shock.size, account)

    @property
    def limits(self) -> tuple[float, float]:
        """The least size that the shock can have, and the one that it must stay below."""
        items = (item for effect in self.effects for item in effect.weights)
        on_income = any(isinstance(item, Levy) and item.base == "income" for item in items)
        return -1 + 1e-9 if self.shock.is_signed else 0.0, 1.0 if on_income else float("inf")

    def apart(self) -> list["Entry"]:
        """A rule as two entries: the effects that its size multiplies, and any others."""
        sized = [e for e in self.effects if any(w.size is _RULED for w in e.weights.values())]
        fixed = [effect for effect in self.effects if all(effect is not each for each in sized)]
        return (
            [replace(self, effects=each) for each in (sized, fixed)] if sized and fixed else [self]
        )

    def sizes(self, items: Iterable[Any]) -> dict[Any, Weight]:
        """The shock's size for the account of each item."""
        return {item: Weight(self.size(item.account)) for item in items}

    def targets(self, among: Iterable[str], what: str, usual: list[str] | None = None) -> list[str]:
        """The accounts that the shock names, of those in `among`; by default `usual`, or all.

        `what` describes them in the `InputError` for a name that is not among them.
        """
        accounts, among = self.sets.accounts, list(dict.fromkeys(among))
        shock, key, size = self.shock, self.key, getattr(self.shock, "size", None)
        chosen = among if usual is None else usual
        if isinstance(size, Mapping):
            name = f"{key}.{shock.sized_by}"
            entries = [entry for entry in size if entry.casefold() != "default"]
            listed = accounts.select(entries, among, name, what)
            has_default = "default" in map(str.casefold, size)
            chosen = list(dict.fromkeys(chosen + listed)) if has_default else listed
        if shock.accounts:
            chosen = accounts.select(shock.accounts, among, f"{key}.accounts", what)
        if shock.regions:
            known = {accounts.region[name].casefold(): accounts.region[name] for name in chosen}
            for region in shock.regions:
                if region.casefold() not in known:
                    hint = suggest(region, filter(None, known.values()))
                    raise self.error(f"'{region}' is not the region of {what}. {hint}", "regions")
            wanted = {region.casefold() for region in shock.regions}
            chosen = [name for name in chosen if accounts.region[name].casefold() in wanted]
        if isinstance(size, Mapping):  # an entry outside `accounts` would be ignored
            accounts.select(entries, chosen, name, "among this shock's accounts")
        if not chosen:
            raise InputError(f"{key}: there is nothing to apply it to, since it needs {what}.")
        return chosen

    def uses(self, factor: str | None, *roles: str) -> list[Use]:
        """The uses of `factor`, or of all factors with these roles, by the shock's accounts."""
        sets, roles = self.sets, roles or FACTORS
        factors = sets.active(*roles)
        if factor:
            what = "a factor" if roles == FACTORS else "land or water"
            factors = sets.accounts.select([factor], factors, f"{self.key}.factor", what)
        uses = [use for use in sets.uses if use.factor in factors]
        what = f"an account that pays for {factor or ' or '.join(roles)}"
        users = set(self.targets((use.account for use in uses), what))
        return [use for use in uses if use.account in users]

    def holdings(self, factor: str) -> list[Use]:
        """The shock's uses of land or water that have a physical quantity."""
        uses = self.uses(factor, *RESOURCES)
        return measured(self.sets, uses, self.key, bool(self.shock.accounts))

    def collector(
        self, name: str, role: str, recipient: str | None, near: str | None = None
    ) -> str:
        """An account for revenue that the SAM does not have, and that passes it all on.

        Without a `recipient`, households get it: those in the region of the account `near`.
        """
        sets = self.sets
        if recipient is not None:
            among = sets.active(*INSTITUTIONS, *CAPITAL_ACCOUNTS, *FACTORS, "world")
            key = f"{self.key}.recipient"
            recipient = sets.accounts.one(recipient, among, key, "an institution")
            name = f"{name}_to_{recipient}"
        while sets.accounts.matching(name):
            name += "_"
        if name not in sets.added:
            sets.added[name] = role
            if recipient is None:
                institutions.to_households(sets, name, near)
            else:
                institutions.transfer(sets, recipient, name).of_remainder = ONE
        return name

    def levy(
        self, base: str, item: object, collector: str, payer: str, recipient: str = ""
    ) -> Levy:
        """The levy of this collector on this item, which is added at a rate of 0 if it is new."""
        wanted = collector, base, item, recipient
        for levy in self.sets.levies:
            if (levy.collector, levy.base, levy.item, levy.recipient) == wanted:
                return levy
        self.sets.levies.append(Levy(base, item, collector, payer, recipient=recipient))
        return self.sets.levies[-1]
