"""Reading `[budget]` and `[borrowing]`, and refusing what they cannot be solved with."""

from collections.abc import Iterator, Mapping
from typing import Any

from calibration.accounts import TAXES
from calibration.structure.sets import IndexSets, Levy
from calibration.structure.taxes import likely_payers, taxable
from growth.economy.borrowing import PREMIUM, WORLD_RATE, ForeignBorrowing
from growth.economy.budget import RESPONSE, BudgetTax, PublicDebt
from growth.economy.mechanism import Mechanism
from sam import InputError


def read_financing(sets: IndexSets) -> None:
    """Find the levies that balance the budget, before any shock adds one. Raises `InputError`."""
    assumptions = sets.assumptions
    if assumptions.budget:
        _read_budget(sets)
    for key in financing_parameters(sets).keys() & {RESPONSE, PREMIUM} if sets.grows else ():
        if assumptions.has_risk:
            what = key if key == RESPONSE else "[borrowing]"
            raise InputError(f"risk: it cannot be solved with a debt. Remove {what}, or [risk].")
    builds = any(
        shock.kind == "project" for each in assumptions.scenarios.values() for shock in each
    )
    if assumptions.financing and not (builds and sets.grows):
        sets.caveat("[financing] has no effect, since no scenario builds a project through time.")
    if not sets.grows:
        if assumptions.borrowing or (
            assumptions.budget and assumptions.budget.response is not None
        ):
            sets.caveat("A static run has one date, so nothing is borrowed, at home or abroad.")
    elif assumptions.borrowing and not any(t.is_foreign_saving for t in sets.transfers.values()):
        raise InputError("borrowing: the SAM has no world account to borrow from. Remove it.")
    elif assumptions.borrowing and not assumptions.capital:
        raise InputError(
            "borrowing: it needs capital.adjustment_cost, or loans would make the capital stock "
            "jump. Add a [capital] section, such as adjustment_cost = 3."
        )


def financing_parameters(sets: IndexSets) -> dict[str, float]:
    """By key, the numbers of the two debts."""
    budget, borrowing = sets.assumptions.budget, sets.assumptions.borrowing
    given = {RESPONSE: budget.response if budget else None}
    if borrowing:
        given |= {PREMIUM: borrowing.premium, WORLD_RATE: borrowing.world_rate}
    return {key: value for key, value in given.items() if value is not None and sets.grows}


def financing_mechanisms(sets: IndexSets, number: Mapping[Any, int]) -> Iterator[Mechanism]:
    given = financing_parameters(sets)
    if moved := sets.budget_levies:
        taxed = {(levy.collector, levy.base, levy.item) for levy in moved}
        earmarked = [
            t for t in sets.levies if t.recipient and (t.collector, t.base, t.item) in taxed
        ]
        yield BudgetTax(*(tuple(number[levy] for levy in each) for each in (moved, earmarked)))
    if RESPONSE in given:
        yield PublicDebt()
    if PREMIUM in given:
        yield ForeignBorrowing()


def _read_budget(sets: IndexSets) -> None:
    accounts, budget, closure = sets.accounts, sets.assumptions.budget, sets.assumptions.closure
    assert budget is not None
    if not sets.active("government"):
        raise InputError("budget: the SAM has no account of the role 'government'. Remove it.")
    if not sets.looks_ahead and closure.government != "transfers":
        raise InputError(
            f"closure.government is '{closure.government}', but budget.tax says what balances the "
            "budget. Remove one of them."
        )
    tax = accounts.one(budget.tax, accounts.of(*TAXES, "government"), "budget.tax", "a tax account")
    if not _reaches_government(sets, tax):
        raise InputError(
            f"budget.tax: '{tax}' pays its revenue to no government, so it cannot balance the "
            "budget. Name another tax."
        )
    paid = {(t.base, t.item): t for t in sets.levies if t.collector == tax}
    payers = list(dict.fromkeys(levy.payer for levy in paid.values())) or likely_payers(sets, tax)
    if budget.accounts:
        could = [name for name in accounts.sam.accounts if taxable(sets, tax, name)]
        payers = accounts.select(budget.accounts, could, "budget.accounts", f"taxable by '{tax}'")
    for payer in payers:
        for base, item, _ in taxable(sets, tax, payer):
            if (base, item) not in paid:
                sets.levies.append(paid.setdefault((base, item), Levy(base, item, tax, payer)))
            sets.budget_levies.append(paid[base, item])
    if not sets.budget_levies:
        raise InputError(f"budget.tax: nobody pays '{tax}'. Name its payers in budget.accounts.")
    is_mixed = len({levy.base for levy in sets.budget_levies}) > 1
    if sets.role(tax) == "government" and is_mixed and not budget.accounts:
        raise InputError(
            f"budget.tax: '{tax}' collects several kinds of tax. Name the payers of one in "
            'budget.accounts, such as ["role:household"].'
        )


def _reaches_government(sets: IndexSets, account: str, seen: tuple[str, ...] = ()) -> bool:
    """Whether a government gets some of this account's extra revenue, through tax accounts."""
    if sets.role(account) not in TAXES or account in seen:
        return sets.role(account) == "government"
    onward = [t for t in sets.transfers.values() if t.payer == account and t.of_remainder.value]
    return any(_reaches_government(sets, each.payee, (*seen, account)) for each in onward)
