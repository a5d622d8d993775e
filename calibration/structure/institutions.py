"""Final buyers, and the rule that each transfer follows under the study's closure."""

from calibration.accounts import CAPITAL_ACCOUNTS, FACTORS, INSTITUTIONS, TAXES
from calibration.structure.numbers import ONE, ZERO, Amount, add
from calibration.structure.sets import Buyer, IndexSets, Transfer
from calibration.structure.taxes import tax_kind
from calibration.structure.technology import factor_inputs, purchases
from sam import InputError

_BASKETS = {"household": "consumption", "government": "government", "investment": "investment"}
_RECIPIENTS = (*INSTITUTIONS, *CAPITAL_ACCOUNTS, "world")


def read_buyers(sets: IndexSets) -> None:
    for account in sets.active(*INSTITUTIONS, *CAPITAL_ACCOUNTS):
        buyer, role = Buyer(account, []), sets.role(account)
        buyer.inputs = [*(purchases(sets, account) | factor_inputs(sets, buyer)).values()]
        if not buyer.inputs:
            continue
        if role in _BASKETS:
            if add(each.amount for each in buyer.inputs).value <= 0:
                raise InputError(
                    f"{sets.accounts.sam.name}: the purchases of '{account}' do not add up to a "
                    "positive amount. If they are changes in stocks, give it the role 'stocks'."
                )
            buyer.elasticity = sets.elasticity(_BASKETS[role], account)
        sets.buyers.append(buyer)
    source = sets.accounts.source
    if not buyers(sets, "household"):
        raise InputError(f"{source}: no account with the role 'household' buys goods. One must.")
    if (sets.grows or sets.active(*CAPITAL_ACCOUNTS)) and not buyers(sets, "investment"):
        raise InputError(
            f"{source}: no account with the role 'investment' buys goods, so saving has nowhere "
            "to go. Give that role to the account that buys capital goods."
        )


def buyers(sets: IndexSets, role: str) -> list[Buyer]:
    return [buyer for buyer in sets.buyers if sets.role(buyer.account) == role]


def nearest(sets: IndexSets, role: str, account: str) -> list[str]:
    """The buyers of a role in this account's region, or else all of them; the largest first."""
    region = sets.accounts.region
    every = sorted(buyers(sets, role), key=lambda b: -sum(i.amount.value for i in b.inputs))
    names = [buyer.account for buyer in every]
    here = region.get(account, "")
    return [name for name in names if here and region[name] == here] or names


def main_partner(sets: IndexSets) -> str:
    return max(sets.partners, key=lambda name: sets.income(name).value)


def transfer(sets: IndexSets, payee: str, payer: str) -> Transfer:
    return sets.transfers.setdefault((payee, payer), Transfer(payee, payer))


def to_households(sets: IndexSets, payer: str, near: str | None = None) -> None:
    """Hand what is left of an account's income to households, in proportion to theirs.

    Households with their own lifetime budgets all share it, in proportion to their spending. So
    they do in any path with a budget, whose income taxes then do not depend on that choice.
    """
    if sets.separates_households or (sets.looks_ahead and sets.assumptions.budget):
        for buyer in buyers(sets, "household"):
            share = transfer(sets, buyer.account, payer)
            share.of_remainder, share.is_unowned = add(i.amount for i in buyer.inputs), True
        return
    for household in nearest(sets, "household", near or payer):
        transfer(sets, household, payer).of_remainder = sets.income(household)


def foreign_saving(sets: IndexSets) -> Amount:
    net = ZERO
    for (payee, payer), each in sets.transfers.items():
        if sets.role(payer) == "world" and sets.role(payee) in CAPITAL_ACCOUNTS:
            net += each.foreign
        elif sets.role(payee) == "world" and sets.role(payer) in CAPITAL_ACCOUNTS:
            net -= each.foreign
    return net


def read_transfers(sets: IndexSets) -> None:
    for payer in sets.active("world"):
        for payee in sets.numbers.paid_by(payer, *_RECIPIENTS, *FACTORS, *TAXES):
            transfer(sets, payee, payer).foreign = sets.numbers.cell(payee, payer)
    if sets.partners and (investors := nearest(sets, "investment", "")):
        transfer(sets, investors[0], main_partner(sets)).is_foreign_saving = True

    buying = {buyer.account: buyer for buyer in sets.buyers}
    for payer in sets.active(*FACTORS, *INSTITUTIONS, *CAPITAL_ACCOUNTS) + sets.accounts.of(*TAXES):
        role, cells = sets.role(payer), _payments(sets, payer)
        if role in CAPITAL_ACCOUNTS:
            for payee, amount in cells.items():
                transfer(sets, payee, payer).real = amount
        elif role == "government":
            _government(sets, payer, buying.get(payer), cells)
        elif role == "household" and payer in buying:
            _household(sets, buying[payer], cells)
        else:
            _pass_on(sets, payer, cells)


def _payments(sets: IndexSets, payer: str) -> dict[str, Amount]:
    """An account's transfers at home. Those abroad are fixed in foreign currency.

    Only an account whose whole income is an indirect tax pays the world a share of it.
    """
    role = sets.role(payer)
    levied = {
        levy.payer for levy in sets.levies if levy.collector == payer and levy.base != "income"
    }
    shares_abroad = role in TAXES and levied >= set(sets.numbers.rows[payer])
    alike = (*TAXES, *FACTORS) if role in TAXES else FACTORS if role in FACTORS else ()
    cells = {}
    for payee in sets.numbers.paid_by(payer, *_RECIPIENTS, *alike):
        if tax_kind(sets, payee, payer):
            continue
        amount = sets.numbers.cell(payee, payer)
        if sets.role(payee) == "world" and not shares_abroad:
            transfer(sets, payee, payer).foreign = amount
        else:
            cells[payee] = amount
    return cells


def _pass_on(sets: IndexSets, payer: str, cells: dict[str, Amount]) -> None:
    """Factors, taxes and enterprises share out whatever they have left."""
    gross = sum(abs(amount.value) for amount in cells.values())
    if abs(add(cells.values()).value) > 1e-6 * gross:
        for payee, amount in cells.items():
            transfer(sets, payee, payer).of_remainder = amount
        return
    for payee, amount in cells.items():
        rule = "foreign" if sets.role(payee) == "world" else "real"
        setattr(transfer(sets, payee, payer), rule, amount)
    if sets.role(payer) in TAXES and (governments := sets.active("government")):
        here = [g for g in governments if sets.accounts.region[g] == sets.accounts.region[payer]]
        whole = sets.accounts.whole
        parts = here[:1] or [each for each in governments if whole(each) == whole(governments[0])]
        for each in parts:
            transfer(sets, each, payer).of_remainder = sets.income(each) if parts[1:] else ONE
    else:
        to_households(sets, payer)


def _saving(sets: IndexSets, payer: str, cells: dict[str, Amount]) -> Transfer | None:
    """The transfer that holds an institution's saving, if the economy invests at all."""
    saved = [payee for payee in cells if sets.role(payee) == "investment"]
    saved.sort(key=lambda payee: -abs(cells[payee].value))
    accounts = saved or nearest(sets, "investment", payer)
    return transfer(sets, accounts[0], payer) if accounts else None


def _household(sets: IndexSets, buyer: Buyer, cells: dict[str, Amount]) -> None:
    for payee, amount in cells.items():
        transfer(sets, payee, buyer.account).of_income = amount
    saves_remainder = sets.looks_ahead or sets.assumptions.closure.consumption == "follows-wages"
    buyer.spends_remainder = not saves_remainder
    if saving := _saving(sets, buyer.account, cells):
        saving.is_household_saving = True
        saving.of_remainder = ONE if saves_remainder else ZERO


def _government(sets: IndexSets, payer: str, buyer: Buyer | None, cells: dict[str, Amount]) -> None:
    adjusts = "transfers" if sets.looks_ahead else sets.assumptions.closure.government
    spends = buyer is not None and adjusts == "consumption"
    is_saved = adjusts != "transfers" or sets.assumptions.budget  # which has no lump sums
    for payee, amount in cells.items():
        is_share = spends and sets.role(payee) in CAPITAL_ACCOUNTS and sets.income(payer).value > 0
        setattr(transfer(sets, payee, payer), "of_income" if is_share else "real", amount)
    if buyer is not None and spends:
        buyer.spends_remainder = True
    elif is_saved and (saving := _saving(sets, payer, cells)):
        saving.of_remainder = ONE
    elif adjusts == "saving" or adjusts.startswith("follows"):
        raise InputError(
            f"closure.government is '{adjusts}', which lets the government's saving adjust, but "
            "there is no investment account to take it. Choose 'consumption' or 'transfers'."
        )
    else:
        to_households(sets, payer)
