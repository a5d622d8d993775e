"""From the shocks of every scenario to their effects on the model's given conditions."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from calibration.accounts import CAPITAL_ACCOUNTS, FACTORS, INSTITUTIONS, RESOURCES, TAXES
from calibration.settings import shocks as kinds
from calibration.structure import institutions
from calibration.structure.markets import measured
from calibration.structure.numbers import MONEY, ONE, ZERO, Amount, add
from calibration.structure.profiles import Stretch, Timing, timing
from calibration.structure.sets import FactorMarket, IndexSets, Levy, Use
from calibration.structure.taxes import likely_payers, taxable
from sam import InputError
from sam.errors import suggest

_NO_DYNAMICS = (kinds.Recharge, kinds.Management, kinds.Slowdown)


class Weight(NamedTuple):
    """`size * times / over`, measured from the base-year value if the shock sets a level."""

    size: Amount
    times: Amount = ONE
    over: Amount = ONE
    sets_level: bool = False


class Effect(NamedTuple):
    shock: int
    profile: tuple[Stretch, ...]
    weights: dict[Any, Weight]  # by the part that it affects


class Entry(NamedTuple):
    scenario: str
    key: str
    shock: Any
    timing: Timing
    # What it does to physical accounts, which are outside the equilibrium.
    satellites: dict[tuple[str, str], tuple[float, float]]  # change and elasticity


@dataclass
class Scenarios:
    sets: IndexSets
    entries: list[Entry] = field(default_factory=list)
    effects: dict[str, list[Effect]] = field(default_factory=lambda: defaultdict(list))

    def read(self) -> "Scenarios":
        for scenario, shocks in self.sets.assumptions.scenarios.items():
            for number, shock in enumerate(shocks, 1):
                key = f"scenarios.{scenario}.{number}"
                when = timing(self.sets, shock, key)
                self.entries.append(Entry(scenario, key, shock, when, {}))
                if isinstance(shock, _NO_DYNAMICS) and not self.sets.grows:
                    self.sets.note(f"{key} ({shock.kind}) acts only through time, and is left out.")
                else:
                    getattr(self, f"_{shock.kind}")(shock, key)
        return self

    def _affect(self, name: str, weights: dict[Any, Weight], switch: bool = False) -> None:
        when = self.entries[-1].timing
        effect = Effect(len(self.entries) - 1, when.switch if switch else when.size, weights)
        self.effects[name].append(effect)

    def _size(self, shock: kinds.Sized, key: str, account: str | None = None) -> Amount:
        """A shock's size as a parameter. That of a series is a scale, which is 1."""
        numbers, name = self.sets.numbers, f"{key}.{shock.size_key}"
        if shock.series:
            return numbers.parameter(f"{key}.scale", 1.0)
        if account is None:
            return numbers.parameter(name, shock.size)
        return numbers.by_account(name, shock.size, account)

    def _targets(
        self, shock: Any, key: str, among: Iterable[str], what: str, usual: list[str] | None = None
    ) -> list[str]:
        accounts, among = self.sets.accounts, list(dict.fromkeys(among))
        size = shock.size if isinstance(shock, kinds.Sized) else None
        chosen = among if usual is None else usual
        if isinstance(size, Mapping):
            name = f"{key}.{shock.size_key}"
            listed = accounts.select(
                (e for e in size if e.casefold() != "default"), among, name, what
            )
            has_default = "default" in map(str.casefold, size)
            chosen = list(dict.fromkeys(chosen + listed)) if has_default else listed
        if shock.accounts:
            chosen = accounts.select(shock.accounts, among, f"{key}.accounts", what)
        if shock.regions:
            known = {accounts.region[name].casefold(): accounts.region[name] for name in chosen}
            for region in shock.regions:
                if region.casefold() not in known:
                    raise InputError(
                        f"{key}.regions: '{region}' is not the region of {what}. "
                        + suggest(region, filter(None, known.values()))
                    )
            wanted = {region.casefold() for region in shock.regions}
            chosen = [name for name in chosen if accounts.region[name].casefold() in wanted]
        if isinstance(size, Mapping):  # an entry outside `accounts` would be ignored
            entries = (entry for entry in size if entry.casefold() != "default")
            accounts.select(entries, chosen, name, "among this shock's accounts")
        if not chosen:
            raise InputError(f"{key}: there is nothing to apply it to, since it needs {what}.")
        return chosen

    def _uses(self, shock: Any, key: str, *roles: str) -> list[Use]:
        sets, roles = self.sets, roles or FACTORS
        factors = sets.active(*roles)
        if shock.factor:
            what = "a factor" if roles == FACTORS else "land or water"
            factors = sets.accounts.select([shock.factor], factors, f"{key}.factor", what)
        uses = [use for use in sets.uses if use.factor in factors]
        what = f"an account that pays for {shock.factor or ' or '.join(roles)}"
        users = set(self._targets(shock, key, (use.account for use in uses), what))
        return [use for use in uses if use.account in users]

    def _each(self, shock: kinds.Sized, key: str, items: Iterable[Any]) -> dict[Any, Weight]:
        return {item: Weight(self._size(shock, key, item.account)) for item in items}

    def _collector(self, name: str, role: str, recipient: str | None, key: str) -> str:
        """An account for revenue that the SAM does not have, and that passes it all on."""
        sets = self.sets
        if recipient is not None:
            among = sets.active(*INSTITUTIONS, *CAPITAL_ACCOUNTS, *FACTORS, "world")
            recipient = sets.accounts.one(recipient, among, f"{key}.recipient", "an institution")
            name = f"{name}_to_{recipient}"
        while sets.accounts.matching(name):
            name += "_"
        if name not in sets.added:
            sets.added[name] = role
            if recipient is None:
                institutions.to_households(sets, name)
            else:
                institutions.transfer(sets, recipient, name).of_remainder = ONE
        return name

    def _levy(self, base: str, item: object, collector: str, payer: str) -> Levy:
        for levy in self.sets.levies:
            if levy.collector == collector and levy.base == base and levy.item == item:
                return levy
        self.sets.levies.append(Levy(base, item, collector, payer))
        return self.sets.levies[-1]

    def _endowment(self, shock: kinds.Endowment, key: str) -> None:
        uses = self._uses(shock, key)
        if any(use.stock >= 0 for use in uses):
            raise InputError(
                f"{key}.factor: through time, capital follows saving and has no endowment. "
                "Shock its productivity, or run the study with --static."
            )
        elastic = {
            u for m in self.sets.markets.values() if m.supply == "fixed-real-return" for u in m.uses
        }
        if elastic & set(uses):
            raise InputError(
                f"{key}: '{shock.factor}' is supplied freely at a fixed real return, so its "
                "endowment has no effect. Change closure.supply, or use a quota."
            )
        self._affect("endowment", self._each(shock, key, uses))

    def _productivity(self, shock: kinds.Productivity, key: str) -> None:
        self._affect("productivity", self._each(shock, key, self._uses(shock, key)))

    def _requirement(self, shock: kinds.Requirement, key: str) -> None:
        if shock.resource is None:
            self._affect("requirement", self._each(shock, key, self._uses(shock, key)))
            return
        accounts, wanted = self.sets.accounts, shock.resource.casefold()
        held = {
            s.account: s.resource for s in accounts.satellites if s.resource.casefold() == wanted
        }
        if not held:
            known = dict.fromkeys(each.resource for each in accounts.satellites)
            raise InputError(
                f"{key}.resource: '{shock.resource}' does not follow output in the resources "
                f"table. {suggest(shock.resource, known)} If it earns a rent, use factor."
            )
        chosen = self._targets(shock, key, held, f"an account that uses {shock.resource}")
        changes = self._plain(shock.change, f"{key}.change", chosen)
        elasticities = self._plain(shock.elasticity, f"{key}.elasticity", chosen)
        for account, *response in zip(chosen, changes, elasticities, strict=True):
            self.entries[-1].satellites[held[account], account] = (response[0], response[1])

    def _plain(self, given: Any, key: str, chosen: list[str]) -> list[float]:
        """A number by account that is no input of the model. It is 1 if it is not given."""
        if not isinstance(given, Mapping):
            return [1.0 if given is None else given] * len(chosen)
        entries = self.sets.accounts.spread(given, key)
        default = next((entry for entry in given if entry.casefold() == "default"), None)
        if default is None and (missing := [name for name in chosen if name not in entries]):
            raise InputError(f"{key} has no value for '{missing[0]}'. Add it, or add a default.")
        return [given[entries.get(name, default)] for name in chosen]

    def _slowdown(self, shock: kinds.Slowdown, key: str) -> None:
        rate = self.sets.numbers.parameter(f"{key}.growth", shock.growth)
        weight = Weight(rate * -1, sets_level=True)
        self._affect("slowdown", dict.fromkeys(self._uses(shock, key, *RESOURCES), weight))

    def _world_price(self, shock: kinds.WorldPrice, key: str) -> None:
        flows = [f for f in self.sets.trade if shock.side in ("both", f.side) or f.side == "both"]
        what = f"an account with {shock.side.replace('both', 'foreign trade')}"
        chosen = self._targets(shock, key, (flow.account for flow in flows), what)
        flows = [flow for flow in flows if flow.account in chosen]
        if shock.side != "both" and (one := [f.account for f in flows if f.side == "both"]):
            raise InputError(f"{key}.side: '{one[0]}' has one world price for both. Remove side.")
        self._affect("world_price", self._each(shock, key, flows))

    def _foreign_saving(self, shock: kinds.ForeignSaving, key: str) -> None:
        sets = self.sets
        if not any(each.is_foreign_saving for each in sets.transfers.values()):
            raise InputError(f"{key}: foreign saving needs a world and an investment account.")
        if not sets.grows and sets.assumptions.closure.foreign != "fixed-saving":
            raise InputError(
                f"{key}: foreign saving adjusts under this closure.foreign. Fix it first."
            )
        base = add(use.payment for use in sets.uses)
        if shock.of != "gdp":
            saving = institutions.foreign_saving(sets)
            if abs(saving.value) <= 1e-9 * base.value:
                raise InputError(
                    f"{key}: foreign saving is zero in the base year, so a change in it is none. "
                    'Add of = "gdp" to give the change as a share of GDP.'
                )
            base = saving
        self._affect("foreign_saving", {None: Weight(self._size(shock, key), base)})

    def _market(self, shock: kinds.Market, key: str) -> None:
        sets, region = self.sets, self.sets.accounts.region
        pools: dict[tuple[str, str], list[Use]] = defaultdict(list)
        for use in measured(sets, self._uses(shock, key, *RESOURCES), key, bool(shock.accounts)):
            if shock.scope == "region" and not region[use.account]:
                sets.note(f"{key} leaves out '{use.account}', which has no region.")
                continue
            pools[use.factor, region[use.account] if shock.scope == "region" else ""].append(use)
        memberships: dict[tuple[FactorMarket, Use], Weight] = {}
        for (factor, where), uses in pools.items():
            if len(uses) > 1:
                name = f"{factor} traded {f'in {where}' if where else 'nationally'}"
                market = sets.markets.setdefault(tuple(uses), FactorMarket(name, uses, len(uses)))
                memberships |= {(market, use): Weight(ONE) for use in uses}
        if len(factors := {factor for factor, _ in pools}) > 1:
            sets.note(
                f"{key}: {', '.join(sorted(factors))} are different accounts, so each trades only "
                "with itself. Merge them in the SAM to make one market."
            )
        if not memberships:
            raise InputError(
                f"{key}: no two of its accounts share a {shock.scope}, so none can trade."
            )
        self._affect("market", memberships, switch=True)

    def _charge(self, shock: kinds.Charge, key: str) -> None:
        sets = self.sets
        growth, when = sets.assumptions.growth, self.entries[-1].timing
        shrinks = growth and growth.productivity_growth + growth.labour_growth < 0
        if shrinks and not shock.indexed and when.end == float("inf"):
            raise InputError(
                f"{key}: it outgrows a shrinking economy. Give an end, or indexed = true."
            )
        weights = {}
        for use in measured(sets, self._uses(shock, key, *RESOURCES), key, bool(shock.accounts)):
            quantity = sets.accounts.holdings[use.factor, use.account].quantity
            collector = self._collector(f"{use.factor}_charges", "factor_tax", None, key)
            levy = self._levy("charge", use, collector, use.account)
            units = MONEY * (quantity / sets.accounts.money_unit)
            weights[levy] = Weight(self._size(shock, key, use.account), units, use.payment)
        self._affect("tax" if shock.indexed else "fixed_charge", weights)

    def _tax(self, shock: kinds.Tax, key: str) -> None:
        sets = self.sets
        among = sets.accounts.of(*TAXES, "government")
        weights = {}
        for collector in sets.accounts.select([shock.tax], among, f"{key}.tax", "a tax account"):
            could = [name for name in sets.accounts.sam.accounts if taxable(sets, collector, name)]
            usual = likely_payers(sets, collector)
            payers = self._targets(shock, key, could, f"an account that {collector} can tax", usual)
            for payer in payers:
                for base, item, _ in taxable(sets, collector, payer):
                    rate = self._size(shock, key, payer)
                    if base == "income" and rate.value >= 1 and not shock.series:
                        raise InputError(f"{key}.rate: an income tax must be below 1 (0.2 is 20%).")
                    levy = self._levy(base, item, collector, payer)
                    weights[levy] = Weight(rate, sets_level=not shock.series)
            if sets.role(collector) == "government" and not (
                shock.accounts or isinstance(shock.rate, dict)
            ):
                kinds_paid = {levy.base for levy in weights}
                if len(kinds_paid) > 1:
                    raise InputError(
                        f"{key}: '{collector}' collects several kinds of tax. Name accounts."
                    )
        scaled = not sets.grows and sets.assumptions.closure.government == "income-tax"
        if scaled and any(
            t.base == "income" and sets.role(t.payer) == "household" for t in weights
        ):
            sets.note(
                f"{key} sets only the pattern of households' tax rates: closure.government is "
                "'income-tax', which scales them all until the budget balances."
            )
        exempt = [flow.account for flow in sets.trade if flow.side == "both"]
        if exempt and not shock.accounts and any(levy.base == "border" for levy in weights):
            sets.note(f"{key} leaves out the world-priced goods: {', '.join(exempt)}.")
        self._refuse_overlap(weights, key)
        self._affect("tax", weights)
        if shock.series:
            self._affect("tax", dict.fromkeys(weights, Weight(ZERO, sets_level=True)), switch=True)

    def _refuse_overlap(self, levies: Iterable[Levy], key: str) -> None:
        new = self.entries[-1]
        for effect in self.effects["tax"]:
            old = self.entries[effect.shock]
            at_once = max(old.timing.start, new.timing.start) < min(old.timing.end, new.timing.end)
            shared = [levy for levy in levies if levy in effect.weights]
            if not (old.scenario == new.scenario and at_once and shared):
                continue
            if not self.sets.grows and (old.shock.end or float("inf")) <= (new.shock.start or 0):
                self.sets.note(
                    f"A static run takes the rate of {new.key}, which follows {old.key}."
                )
                for levy in shared:
                    del effect.weights[levy]
            else:
                raise InputError(
                    f"{key} and {old.key} both set the rate of '{shared[0].collector}' on "
                    f"'{shared[0].payer}' at the same time. Give one an end, or other accounts."
                )

    def _markup(self, shock: kinds.Markup, key: str) -> None:
        makers = self.sets.makers
        chosen = self._targets(shock, key, self._activities(), "an activity")
        recipients = self._recipients(shock.recipient, chosen, key)
        collectors = {
            name: self._collector("markup", "output_tax", name, key)
            for name in dict.fromkeys(recipients.values())
        }
        levies = {self._levy("markup", makers[n], collectors[recipients[n]], n): n for n in chosen}
        self._affect("tax", {levy: Weight(self._size(shock, key, n)) for levy, n in levies.items()})

    def _recipients(self, entry: str, payers: list[str], key: str) -> dict[str, str]:
        """Where an entry names an account in each region, each payer's is that of its own."""
        accounts = self.sets.accounts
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

    def _activities(self) -> list[str]:
        return [name for name, maker in self.sets.makers.items() if maker.is_activity]

    def _quota(self, shock: kinds.Quota, key: str) -> None:
        sets = self.sets
        items: list[Any]
        if shock.factor:
            if shock.recipient:
                raise InputError(
                    f"{key}.recipient: a factor's owners get its quota rent. Remove it."
                )
            base, role, items = "charge", "factor_tax", self._uses(shock, key)
        elif shock.on == "imports":
            flows = [flow for flow in sets.trade if flow.side == "imports"]
            chosen = self._targets(shock, key, (f.account for f in flows), "an Armington importer")
            base, role, items = "border", "tariff", [f for f in flows if f.account in chosen]
        else:
            chosen = self._targets(shock, key, self._activities(), "an activity")
            base, role, items = "markup", "output_tax", [sets.makers[name] for name in chosen]
        sizes = {}
        for item in items:
            name, recipient = (
                f"{shock.on or 'use'}_quota_rent",
                getattr(item, "factor", shock.recipient),
            )
            levy = self._levy(base, item, self._collector(name, role, recipient, key), item.account)
            if (levy, item) not in sets.quotas:
                sets.quotas.append((levy, item))
            sizes[levy] = Weight(self._size(shock, key, item.account))
        self._affect("quota", sizes)
        self._affect("has_quota", dict.fromkeys(sizes, Weight(ONE)), switch=True)

    def _aquifer(self, shock: kinds.Recharge | kinds.Management, key: str) -> str:
        known = self.sets.assumptions.aquifers
        if shock.aquifer not in known:
            raise InputError(
                f"{key}.aquifer: there is no '{shock.aquifer}'. {suggest(shock.aquifer, known)}"
            )
        return shock.aquifer

    def _recharge(self, shock: kinds.Recharge, key: str) -> None:
        self._affect("recharge", {self._aquifer(shock, key): Weight(self._size(shock, key))})

    def _management(self, shock: kinds.Management, key: str) -> None:
        self._affect("management", {self._aquifer(shock, key): Weight(ONE)}, switch=True)
