"""The closure's unknowns, and the refusal of closures that do not determine the model."""

from collections.abc import Mapping, Sequence
from typing import Any

from calibration.accounts import FACTORS, SELLERS
from calibration.structure import regional
from calibration.structure.institutions import buyers
from calibration.structure.sets import IndexSets, Levy
from growth.economy.layout import Closure
from sam import InputError

_STATIC_KEYS = (
    *("saving", "investment", "foreign", "government", "federal_share", "consumption"),
    *("migration", "investors", "return_slope", "depreciation_share"),
)


def read_closure(
    sets: IndexSets, number: Mapping[Any, int], agents: list[str], levies: Sequence[Levy]
) -> Closure:
    given, is_open = sets.assumptions.closure, bool(sets.partners)
    if sets.looks_ahead and (
        ignored := [key for key in _STATIC_KEYS if key in given.model_fields_set]
    ):
        sets.note(
            f"closure.{', closure.'.join(ignored)} hold only in a static run. Through time, saving "
            "is forward-looking, and only [budget] and [borrowing] change who pays."
        )
    foreign = "fixed-saving" if sets.looks_ahead else given.foreign
    kind, index = _numeraire(sets, number, agents)
    if not sets.looks_ahead:
        _check(sets, kind)
    _check_factors(sets, kind, agents[index] if kind == "factor" else "")
    static, invests = not sets.looks_ahead, bool(buyers(sets, "investment"))
    driven = static and sets.is_investment_driven
    return Closure(
        exchange_rate=is_open and kind != "exchange_rate" and foreign != "fixed-exchange-rate",
        foreign_saving=foreign != "fixed-saving",
        investment=static and invests and not driven,
        saving_rate=driven and foreign != "residual",
        income_tax=static and given.government == "income-tax",
        numeraire=kind,
        numeraire_index=index,
        regional=regional.read_rules(sets, levies),
        is_pegged=sets.has_fixed_saving and foreign == "fixed-exchange-rate",
    )


def _numeraire(sets: IndexSets, number: Mapping[Any, int], agents: list[str]) -> tuple[str, int]:
    accounts, closure = sets.accounts, sets.assumptions.closure
    name, is_named = closure.numeraire, "numeraire" in closure.model_fields_set
    if name.casefold() == "cpi" and not (is_named and accounts.matching(name)):
        return "cpi", 0
    among = sets.active(*SELLERS, *FACTORS) + sets.partners
    account = accounts.one(name, among, "closure.numeraire", "a good, a factor, the world or 'cpi'")
    role, maker = accounts.role[account], sets.makers.get(account)
    if role == "world":
        return "exchange_rate", 0
    if role in FACTORS:
        return "factor", agents.index(account)
    if maker and maker.is_activity:
        return "producer", number[maker]
    good = sets.sold.get(account) or sets.sold.get(sets.sole_supplier.get(account, ""))
    if good is None:
        raise InputError(f"closure.numeraire: '{account}' is not sold at home. Choose another.")
    return "good", number[good]


def _check(sets: IndexSets, numeraire: str) -> None:
    given = sets.assumptions.closure
    invests, driven = buyers(sets, "investment"), sets.is_investment_driven

    def refuse(key: str, reason: str) -> InputError:
        return InputError(f"closure.{key} cannot be '{getattr(given, key)}' here: {reason}.")

    if driven and not invests:
        raise refuse("saving", "there is no investment account. Remove the key")
    if given.investment and not driven:
        raise refuse("investment", 'saving already sets it. Set saving = "investment-driven"')
    if given.investors and given.investment not in ("follows-capital", "by-sector"):
        sets.note(
            "closure.investors sets only the prices of capital goods, since investment does not "
            "follow capital."
        )
    if given.consumption == "follows-wages" and not invests:
        raise refuse("consumption", "there is no investment account to take households' saving")
    if given.consumption == "follows-wages" and driven and given.foreign != "residual":
        raise refuse(
            "consumption",
            "households' saving is then a residual, and cannot also pay for a given investment. "
            'Add foreign = "residual", or set saving = "saving-driven"',
        )
    if given.foreign != "fixed-saving" and not (invests and sets.partners):
        raise refuse(
            "foreign", "foreign saving adjusts only between a world and an investment account"
        )
    if given.foreign == "residual" and not driven:
        raise refuse(
            "foreign",
            "investment and foreign saving would both be free, with one equation between them. "
            'Set saving = "investment-driven"',
        )
    if given.foreign == "fixed-exchange-rate":
        world_priced = {flow.account for flow in sets.trade if flow.side == "both"}
        named = sets.accounts.matching(given.numeraire)
        if numeraire == "exchange_rate" or world_priced & set(named):
            raise refuse(
                "foreign",
                "the numeraire already fixes the exchange rate, so nothing sets foreign saving. "
                'Take "cpi", a factor or a home good as the numeraire',
            )
    if given.foreign == "fixed-exchange-rate" and numeraire != "cpi":
        sets.caveat(
            f"The exchange rate is fixed against the price of '{given.numeraire}', so under this "
            'closure the numeraire affects real results. Take "cpi" to fix it in real terms.'
        )
    if given.government == "income-tax":
        taxed = [
            levy
            for levy in sets.levies
            if levy.base == "income" and sets.role(levy.payer) == "household" and levy.paid.terms
        ]
        if not taxed or not sets.active("government"):
            raise refuse("government", "no household pays income tax to scale. Choose 'transfers'")


def _check_factors(sets: IndexSets, numeraire: str, factor: str) -> None:
    always_open = [market for market in sets.markets.values() if market.rank == 0]
    elastic = {use for m in always_open if m.supply == "fixed-real-return" for use in m.uses}
    if len(elastic) == len(sets.uses):
        raise InputError(
            "closure.supply: with every factor at a fixed real return, nothing sets the size of "
            "the economy. Keep at least one factor in fixed supply."
        )
    if sets.grows and all(use in elastic or use.stock >= 0 for use in sets.uses):
        raise InputError(
            "A growth study needs labour, land or water in fixed supply beside capital, or it has "
            "no steady state. Check the roles and closure.supply."
        )
