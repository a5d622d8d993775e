"""A change in the rate of a tax, and who gets the revenue."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from calibration.accounts import CAPITAL_ACCOUNTS, INSTITUTIONS, TAXES
from calibration.settings.section import FORMS, by_account
from calibration.shocks.base import Rate, Sized, Targeted
from calibration.shocks.entry import Entry, Weight
from calibration.structure.institutions import buyers
from calibration.structure.numbers import ONE, Amount
from calibration.structure.sets import Levy, Refund
from calibration.structure.taxes import likely_payers, taxable

Recipient = Annotated[
    Annotated[str, Tag(FORMS[0])]
    | Annotated[dict[str, Annotated[float, Field(ge=0)]], Tag(FORMS[1])],
    Discriminator(lambda value: FORMS[isinstance(value, dict)]),
]


class Tax(Sized, Targeted):
    """Sets the rate of a tax, or adds `points` to it."""

    size_key: ClassVar[str] = "rate"
    kind: Literal["tax"]
    tax: str
    rate: Rate | None = None  # type: ignore[valid-type]
    points: by_account(Field()) | None = None  # type: ignore[valid-type]
    recipient: Recipient | None = None  # of what the change in the rate raises or costs

    @property
    def sized_by(self) -> str:
        return "rate" if self.points is None else "points"

    @field_validator("points")
    @classmethod
    def _is_a_fraction(cls, points: float | dict[str, float] | None) -> Any:
        for each in points.values() if isinstance(points, dict) else [points or 0]:
            if abs(each) >= 1:
                raise ValueError(f"{each:g} is {100 * each:g} points. One point is 0.01")
        return points

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if sum(each is not None for each in (self.rate, self.points, self.series)) != 1:
            raise ValueError("give one of rate, points and series")
        return super()._one_size()  # type: ignore[operator]

    @field_validator("recipient")
    @classmethod
    def _shares_add_up(cls, shares: str | dict[str, float] | None) -> str | dict[str, float] | None:
        if isinstance(shares, dict) and abs(sum(shares.values()) - 1) > 1e-6:
            raise ValueError(
                f"the shares add up to {sum(shares.values()):g}. Make them add up to 1"
            )
        return shares

    def apply(self, entry: Entry) -> None:
        rates = self._rates(entry)
        self._add_notes(entry, list(rates))
        if sets_rate := _sets_rate(entry):
            _refuse_overlap(entry, list(rates))
        shares = self._shares(entry, list(rates))
        # The new rate less the base year's is levied for each recipient, in its share.
        added, removed = {}, {}
        for levy, rate in rates.items():
            for recipient, share in shares.items():
                payee = _payee(entry, levy, recipient)
                part = entry.levy(levy.base, levy.item, levy.collector, levy.payer, payee)
                added[part] = Weight(rate, ONE * (share * self._part(entry, levy.collector)))
                if levy.paid.terms and sets_rate:
                    removed[part] = Weight(levy.paid, ONE * -share, levy.on)
        entry.affect("tax", added)
        if removed:
            entry.affect("tax", removed, entry.timing.switch if self.series else entry.timing.size)

    def _part(self, entry: Entry, collector: str) -> float:
        """The regions' governments levy a national tax between them, each by its income."""
        sets = entry.sets
        if collector not in sets.accounts.part_of or sets.role(collector) != "government":
            return 1.0
        named, whole = sets.accounts.matching(self.tax), sets.accounts.whole(collector)
        incomes = {n: sets.income(n).value for n in sets.accounts.parts[whole] if n in named}
        return incomes[collector] / total if (total := sum(incomes.values())) else 1 / len(incomes)

    def _rates(self, entry: Entry) -> dict[Levy, Amount]:
        """The new rate of each levy that the shock covers, or the points that are added to it."""
        sets, rates = entry.sets, {}
        among = sets.accounts.of(*TAXES, "government")
        named = sets.accounts.select([self.tax], among, f"{entry.key}.tax", "a tax account")
        for collector in named:
            could = [name for name in sets.accounts.sam.accounts if taxable(sets, collector, name)]
            usual = likely_payers(sets, collector)
            for payer in entry.targets(could, f"an account that {collector} can tax", usual):
                for base, item, _ in taxable(sets, collector, payer):
                    levy = entry.levy(base, item, collector, payer)
                    rates[levy] = entry.size(payer)
                    for size in self._extremes(entry):
                        self._check(entry, levy, size * rates[levy].value)
            is_vague = not (self.accounts or isinstance(self.size, dict))
            is_mixed = len({levy.base for levy in rates}) > 1
            if sets.role(collector) == "government" and is_vague and is_mixed:
                raise entry.error(f"'{collector}' collects several kinds of tax. Name accounts.")
        return rates

    def _extremes(self, entry: Entry) -> list[float]:
        """The least and the greatest multiple of its size that the shock takes."""
        if not self.series:
            return [1.0]
        return entry.sets.accounts.series[entry.key]["rate"].agg(["min", "max"]).tolist()

    def _check(self, entry: Entry, levy: Levy, size: float) -> None:
        rate = size if _sets_rate(entry) else size + levy.paid.value / levy.on.value
        if rate <= -1 or (levy.base == "income" and rate >= 1):
            limit = "a tax must be above -1" if rate < 0 else "an income tax must be below 1"
            raise entry.error(
                f"{limit} (0.2 is 20%), and that on '{levy.payer}' would be {rate:g}.",
                "series" if self.series else self.sized_by,
            )

    def _shares(self, entry: Entry, levies: list[Levy]) -> dict[str, float]:
        """Each recipient's share. Without any, the collector gets all, under the name ''."""
        if self.recipient is None:
            return {"": 1.0}
        sets, key = entry.sets, f"{entry.key}.recipient"
        table = {self.recipient: 1.0} if isinstance(self.recipient, str) else self.recipient
        among = sets.active(*INSTITUTIONS, *CAPITAL_ACCOUNTS, "world")
        names = [sets.accounts.one(name, among, key, "an institution") for name in table]
        if len(set(names)) < len(names):
            raise entry.error("it names an account twice. Keep one.", "recipient")
        goes_abroad = "world" in map(sets.role, names)
        if sets.grows and goes_abroad and any(levy.base == "income" for levy in levies):
            raise entry.error(
                "through time, an income tax cannot be paid abroad. Name an account at home, or "
                "run the study with --static.",
                "recipient",
            )
        if any(levy.paid.terms for levy in levies):
            sets.note(
                f"{key} gets what the change in the rate raises, and pays for what it costs. The "
                "revenue at the base year's rate still goes where it does in the SAM."
            )
        if sets.looks_ahead and not (
            goes_abroad or sets.separates_households or sets.budget_levies
        ):
            sets.note(
                f"{key}: through time, households pool their incomes and transfers balance the "
                "government's budget, so the recipient changes only the exported SAM."
            )
        total = sum(table.values())
        return {name: share / total for name, share in zip(names, table.values(), strict=True)}

    def _add_notes(self, entry: Entry, levies: list[Levy]) -> None:
        sets = entry.sets
        scaled = not sets.looks_ahead and sets.assumptions.closure.government == "income-tax"
        if scaled and "household" in {sets.role(t.payer) for t in levies if t.base == "income"}:
            sets.caveat(
                f"{entry.key} sets only the pattern of households' tax rates: closure.government "
                "is 'income-tax', which scales them all until the budget balances."
            )
        if self.recipient is None and set(levies) & set(sets.budget_levies):
            sets.caveat(
                f"{entry.key} changes the tax that balances the budget, so all its rates then move "
                "by the same number of points to make up for it."
            )
        exempt = [flow.account for flow in sets.trade if flow.side == "both"]
        if exempt and not self.accounts and any(levy.base == "border" for levy in levies):
            sets.caveat(f"{entry.key} leaves out the world-priced goods: {', '.join(exempt)}.")


def _sets_rate(entry: Entry) -> bool:
    """Whether a shock gives a new rate, and no points to add, in its keys or in its series."""
    columns = entry.sets.accounts.series.get(entry.key, ())
    return getattr(entry.shock, "points", None) is None and "points" not in columns


def _payee(entry: Entry, levy: Levy, recipient: str) -> str:
    """A household gets revenue through an account of its own, so that it is not taxed again."""
    sets = entry.sets
    if recipient not in [buyer.account for buyer in buyers(sets, "household")]:
        return recipient
    of_purchases = levy.base == "purchase" and sets.role(levy.payer) == "household"
    account = entry.collector("purchase_tax" if of_purchases else "revenue", "tax", recipient)
    sets.refunds[account] = Refund(recipient, of_purchases)
    return account


def _refuse_overlap(new: Entry, levies: list[Levy]) -> None:
    """Two shocks cannot set one rate at once."""
    taxed = {(levy.collector, levy.base, levy.item) for levy in levies}
    setting = [old for old in new.earlier if _sets_rate(old)]
    for old, effect in ((o, e) for o in setting for e in o.effects if e.name == "tax"):
        at_once = max(old.timing.start, new.timing.start) < min(old.timing.end, new.timing.end)
        shared = [t for t in effect.weights if (t.collector, t.base, t.item) in taxed]
        if at_once and shared:
            raise new.error(
                f"it and {old.key} both set the rate of '{shared[0].collector}' on "
                f"'{shared[0].payer}' at the same time. Give one an end, or other accounts."
            )
