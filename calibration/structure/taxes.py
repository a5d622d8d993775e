"""Which cells are taxes, and what each falls on."""

import re
from collections.abc import Sequence

from calibration.accounts import ACTIVITIES, CAPITAL_ACCOUNTS, FACTORS, INSTITUTIONS, SELLERS, TAXES
from calibration.irrigation import OF_THE_GOOD
from calibration.structure.numbers import Amount, add
from calibration.structure.sets import IndexSets, Levy, Use

# By the payer's role and then the collector's: what the tax is on.
_ON_PRODUCTION = {"output_tax": "output", "sales_tax": "output", "government": "output"}
_ON_TRADE = {"tariff": "imports", "export_tax": "exports"}
_ON_PURCHASES = dict.fromkeys(("output_tax", "sales_tax", "tariff"), "purchase")
_KINDS = {
    "sector": _ON_PRODUCTION | _ON_TRADE | {"sales_tax": "sales", "factor_tax": "use"},
    "activity": _ON_PRODUCTION | _ON_TRADE | {"factor_tax": "use"},
    "commodity": _ON_TRADE | {"output_tax": "output", "sales_tax": "sales", "government": "sales"},
    "margin": _ON_PRODUCTION,
    "export": dict.fromkeys(("export_tax", "sales_tax", "government"), "exports"),
    **{role: {"factor_tax": "income", "income_tax": "income"} for role in FACTORS},
    **dict.fromkeys(INSTITUTIONS, _ON_PURCHASES | {"income_tax": "income", "factor_tax": "use"}),
    **dict.fromkeys(CAPITAL_ACCOUNTS, _ON_PURCHASES),
}
# What a tax falls on when only its payer is known.
_BY_PAYER = {
    **dict.fromkeys((*ACTIVITIES, "margin"), "output"),
    **{"commodity": "sales", "export": "exports"},
    **dict.fromkeys((*FACTORS, *INSTITUTIONS), "income"),
    **dict.fromkeys(CAPITAL_ACCOUNTS, "purchase"),
}
_BASES = {"purchase": "purchases", "use": "use of factors"}


def tax_kind(sets: IndexSets, collector: str, payer: str) -> str | None:
    """What a payment would be a tax on, or None if it would be no tax.

    The collector's role decides. A tax account may have several bases, so where the payer has no
    such base, or the role is plain `tax`, the payer's role does.
    """
    roles = sets.role(collector), sets.role(payer)
    if roles[0] == "government" and roles[1] in ("household", "enterprise"):
        # Where direct taxes have no account of their own, this cell holds them. A regional
        # household is an enterprise that collects taxes, and it only passes them on.
        is_regional = roles[1] == "enterprise" and sets.numbers.paying(payer, *TAXES)
        return None if is_regional or _has_direct_tax(sets) else "income"
    if roles[0] == "government" and roles[1] in CAPITAL_ACCOUNTS:
        # A deficit is often written here, to keep cells positive. Beside saving, it cannot be.
        saves = bool(sets.numbers.paid_by(collector, "investment"))
        if sets.numbers.cell(collector, payer, read=False).terms:
            meaning = "a tax on its purchases" if saves else f"borrowing by '{collector}'"
            sets.note(f"The payment from '{payer}' to '{collector}' is read as {meaning}.")
        return "purchase" if saves else None
    if roles[0] == "tax":
        return _BY_PAYER.get(roles[1])
    kind = _KINDS.get(roles[1], {}).get(roles[0])
    is_paid = roles[0] in TAXES and sets.numbers.cell(collector, payer, read=False).terms
    if not is_paid or roles[1] not in _BY_PAYER or _has_base(sets, collector, payer, kind):
        return kind
    kind = _BY_PAYER[roles[1]]
    sets.note(
        f"'{collector}' has the role {roles[0]}, but what some {roles[1]} accounts pay it is read "
        f"as a tax on their {_BASES.get(kind, kind)}."
    )
    return kind


def _has_direct_tax(sets: IndexSets) -> bool:
    general = sets.accounts.of("tax")
    paid = any(sets.numbers.paying(name, "household", "enterprise") for name in general)
    return paid or bool(sets.active("income_tax"))


def _has_base(sets: IndexSets, collector: str, payer: str, kind: str | None) -> bool:
    numbers = sets.numbers
    match kind:
        case "imports":
            return bool(numbers.paid_by(payer, "world"))
        case "exports":
            return bool(numbers.paying(payer, "world"))
        case "output" if sets.role(payer) == "commodity":
            return bool(numbers.paid_by(payer, *ACTIVITIES))
        case "use":
            factor = _taxed_factor(sets, collector)
            paid = numbers.paid_by(payer, *FACTORS)
            return any(factor in (None, each, sets.accounts.whole(each)) for each in paid)
        case "purchase" if sets.role(payer) in INSTITUTIONS:
            # If an institution that buys nothing pays it too, it is no tax on purchases.
            payers = numbers.paying(collector, *INSTITUTIONS)
            return all(numbers.paid_by(each, *SELLERS, *FACTORS) for each in payers)
    return kind is not None


def collectors(sets: IndexSets, payer: str, kind: str) -> list[str]:
    paid = sets.numbers.paid_by(payer, *TAXES, "government")
    return [collector for collector in paid if tax_kind(sets, collector, payer) == kind]


def taxes(sets: IndexSets, payer: str, kind: str) -> Amount:
    """What an account pays in taxes of one kind. Their cells are read when they are levied."""
    return add(sets.numbers.cell(c, payer, read=False) for c in collectors(sets, payer, kind))


def taxable(sets: IndexSets, collector: str, payer: str) -> list[tuple[str, object, Amount]]:
    """What this tax would fall on for this payer: each item with its tax base and its value."""
    kind, whole = tax_kind(sets, collector, payer), _sector_of(sets, payer)
    # A sector that was split pays each tax once: on its good, or else on its activities.
    if whole and (payer == whole) != (sets.role(collector) in OF_THE_GOOD):
        return []
    if _is_regional_sector(sets, payer) and not sets.numbers.cell(collector, payer, False).terms:
        on_the_good = sets.role(collector) in ("sales_tax", "tariff")
        if on_the_good != (sets.role(payer) == "commodity"):
            return []
    match kind:
        case "output" | "sales":
            producer = (sets.makers if kind == "output" else sets.mixers).get(payer)
            return [("output", producer, producer.cost)] if producer else []
        case "imports" | "exports":
            flows = [flow for flow in sets.trade if (flow.account, flow.side) == (payer, kind)]
            return [("border", f, f.border if kind == "imports" else f.home) for f in flows]
        case "use":
            uses = taxed_uses(sets, collector, [use for use in sets.uses if use.account == payer])
            return [("use", use, use.payment) for use in uses]
        case "purchase":
            buyers = [buyer for buyer in sets.buyers if buyer.account == payer]
            return [("purchase", b, add(each.amount for each in b.inputs)) for b in buyers]
        case "income":
            return [("income", payer, sets.income(payer))] if sets.numbers.rows[payer] else []
    return []


def _is_regional_sector(sets: IndexSets, account: str) -> bool:
    """Whether it is the activity or the commodity that a national sector has in one region."""
    accounts = sets.accounts
    parts = accounts.parts[accounts.whole(account)] if account in accounts.part_of else ()
    return {"activity", "commodity"} <= {accounts.role[name] for name in parts}


def _sector_of(sets: IndexSets, account: str) -> str:
    """The sector that was split into this account and others, or ''."""
    if account in sets.accounts.part_of:
        return ""
    split = (name for name, parts in sets.accounts.parts.items() if account in (name, *parts))
    return next((name for name in split if sets.accounts.role.get(name) == "commodity"), "")


def taxed_uses(sets: IndexSets, collector: str, uses: Sequence[Use]) -> list[Use]:
    """The uses that a factor tax falls on: its named factor, else its namesake, else them all."""
    factor = _taxed_factor(sets, collector)
    if collector not in sets.accounts.taxed_factor:
        sets.note(
            f"'{collector}' is read as a tax on the use of "
            f"{repr(factor) if factor else 'all factors'}. "
            "A column 'factor' in the accounts table names another."
        )
    return [use for use in uses if factor in (None, use.factor, sets.accounts.whole(use.factor))]


def _taxed_factor(sets: IndexSets, collector: str) -> str | None:
    factors = dict.fromkeys(map(sets.accounts.whole, sets.accounts.of(*FACTORS)))
    namesakes = [name for name in factors if _stem(name) == _stem(collector)]
    return sets.accounts.taxed_factor.get(collector, namesakes[0] if len(namesakes) == 1 else None)


def read_levies(sets: IndexSets) -> None:
    """One levy for each tax cell and each item that it falls on, all at one rate."""
    for collector in sets.accounts.of(*TAXES, "government"):
        for payer in sets.numbers.rows[collector]:
            items = taxable(sets, collector, payer)
            whole = add(value for *_, value in items)
            if whole.value != 0:
                paid = sets.numbers.cell(collector, payer)
                sets.levies += [
                    Levy(base, item, collector, payer, paid, whole) for base, item, _ in items
                ]


def likely_payers(sets: IndexSets, collector: str) -> list[str]:
    """Whom a new rate applies to by default: all accounts like those that pay it now."""
    accounts = sets.accounts
    could = [name for name in sets.active(*_KINDS) if taxable(sets, collector, name)]
    paying = [levy.payer for levy in sets.levies if levy.collector == collector and levy.paid.terms]
    usual = {"sales_tax": ("sector", "commodity"), "income_tax": ("household",)}
    role = {
        name: "sector" if _sector_of(sets, name) else accounts.role[name] for name in accounts.role
    }
    roles = {role[name] for name in paying} or usual.get(
        accounts.role[collector], (*ACTIVITIES, "commodity", "export")
    )
    region = accounts.region[collector]
    alike = [n for n in could if role[n] in roles and region in ("", accounts.region[n])]
    return list(dict.fromkeys(alike + paying))


def _stem(name: str) -> str:
    return re.split(r"[._\-]", name)[-1].casefold()
