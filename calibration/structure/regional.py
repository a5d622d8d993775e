"""The closure's rules by region and by sector: who follows what, and what they need of a SAM."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from calibration.accounts import ACTIVITIES
from calibration.structure.institutions import buyers, nearest
from calibration.structure.numbers import ONE, ZERO, Amount, add
from calibration.structure.sets import FactorMarket, IndexSets, Levy, Use
from growth.economy.layout import RegionalRules
from sam import InputError

_INDIRECT = ("output", "use", "border", "purchase")
_FEDERAL_RULES = ("follows-consumption", "follows-revenue")


def has_federal_part(sets: IndexSets) -> bool:
    """Whether the closure tells federal purchases from regional ones."""
    closure = sets.assumptions.closure
    follows = closure.government in _FEDERAL_RULES and not sets.grows
    return follows and closure.federal_share is not None and bool(buyers(sets, "government"))


def region_names(sets: IndexSets) -> list[str]:
    names = (sets.accounts.region[name] for name in sets.active(*ACTIVITIES, "labour", "household"))
    return [name for name in dict.fromkeys(names) if name]


def read_rules(sets: IndexSets, levies: Sequence[Levy]) -> RegionalRules | None:
    """The index sets of the rules, or None if the closure has none of them."""
    if sets.grows:
        return None
    _check_tables(sets)
    closure, region, names = sets.assumptions.closure, sets.accounts.region, region_names(sets)
    followers = {
        "household": closure.consumption == "follows-wages",
        "government": closure.government == "follows-revenue",
    }
    indexed = [k for k, b in enumerate(sets.buyers) if followers.get(sets.role(b.account))]
    migration, sloping = closure.migration == "utility-differentials", _sloping_markets(sets)
    if closure.federal_share is not None and not has_federal_part(sets):
        sets.note(
            "closure.federal_share has no effect: it needs a government whose purchases follow "
            "consumption or revenue."
        )
    if not (indexed or migration or sloping or has_federal_part(sets)):
        return None
    place = {name: number for number, name in enumerate(names)}

    def numbered(regions: Sequence[str | None]) -> np.ndarray:
        return np.array([-1 if r is None else place.get(r, len(names)) for r in regions], np.int64)

    def of_role(role: str, regions: Sequence[str]) -> list[str | None]:
        return [
            r if sets.role(u.factor) == role else None
            for u, r in zip(sets.uses, regions, strict=True)
        ]

    homes = [region[use.factor] or region[use.account] for use in sets.uses]
    rules = RegionalRules(
        regions=tuple(names),
        buyer_region=numbered([region[buyer.account] for buyer in sets.buyers]),
        labour_region=numbered(of_role("labour", homes)),
        capital_region=numbered(of_role("capital", [region[use.account] for use in sets.uses])),
        tax_region=numbered([region[t.payer] if _is_indirect(sets, t) else None for t in levies]),
        indexed=np.array(indexed, np.int64),
        sloping=np.array(sloping, np.int64),
        migration=migration,
    )
    _check_bases(sets, rules, levies)
    if migration:
        _check_migration(sets, names)
    return rules


def rule_amounts(sets: IndexSets, rules: RegionalRules, levies: Sequence[Levy]) -> dict[str, Any]:
    """The amounts that the rules are calibrated from, by the fields of the model's `Regional`."""
    closure, numbers, markets = sets.assumptions.closure, sets.numbers, list(sets.markets.values())

    def parameter(name: str, account: str, applies: bool = True) -> Amount:
        given = getattr(closure, name)
        if given is None or not applies:
            return ZERO
        return numbers.by_account(f"closure.{name}", given, account, 0.0)

    federal = has_federal_part(sets)
    sloping = [markets[k].uses[0].account for k in rules.sloping]
    return {
        "federal_share": [
            parameter("federal_share", b.account, federal and sets.role(b.account) == "government")
            for b in sets.buyers
        ],
        "base_revenue": _base_revenue(levies),
        "population": _population(sets, rules) if rules.migration else [],
        "return_slope": [parameter("return_slope", account) for account in sloping],
        "depreciation_share": [parameter("depreciation_share", account) for account in sloping],
    }


def _check_tables(sets: IndexSets) -> None:
    """Refuse an entry that names no account of the right role, since it would be ignored."""
    for name, roles, what in (
        ("federal_share", ("government",), "a government"),
        ("return_slope", ACTIVITIES, "an activity"),
        ("depreciation_share", ACTIVITIES, "an activity"),
    ):
        if isinstance(table := getattr(sets.assumptions.closure, name), Mapping):
            entries = [entry for entry in table if entry.casefold() != "default"]
            sets.accounts.select(entries, sets.accounts.of(*roles), f"closure.{name}", what)


def capital_built(sets: IndexSets) -> dict[str, list[Use]]:
    """For each investment account, the uses of capital that its purchases follow.

    They are those that `closure.investors` gives it, or else the remaining ones in its region,
    or else all the remaining ones.
    """
    accounts, given = sets.accounts, sets.assumptions.closure.investors or {}
    uses = [u for u in sets.uses if sets.role(u.factor) == "capital" and u.account in sets.makers]
    investors = [buyer.account for buyer in buyers(sets, "investment")]
    built: dict[str, list[Use]] = {}
    for name, entries in given.items():
        key = f"closure.investors.{name}"
        investor = accounts.one(name, investors, key, "an investment account that buys goods")
        what = "an activity that pays for capital"
        chosen = accounts.select(entries, dict.fromkeys(use.account for use in uses), key, what)
        built.setdefault(investor, []).extend(use for use in uses if use.account in chosen)
    named = {use for each in built.values() for use in each}
    rest = [use for use in uses if use not in named]
    for investor in (name for name in investors if name not in built):
        here = accounts.region[investor]
        built[investor] = [u for u in rest if accounts.region[u.account] == here != ""] or rest
        if given and not rest:
            raise InputError(
                f"closure.investors leaves no activity for '{investor}'. List those it builds for."
            )
    covered = {use for each in built.values() for use in each}
    for use in (use for use in rest if given and use not in covered):
        raise InputError(
            f"closure.investors: no account builds for '{use.account}'. Add it to one."
        )
    return built


def followers(sets: IndexSets, built: Mapping[str, list[Use]]) -> dict[str, np.ndarray]:
    """By buyer: the households whose consumption it follows, and the uses of capital."""
    closure, names, found = sets.assumptions.closure, [b.account for b in sets.buyers], {}
    if closure.government in ("follows-consumption", "follows-national-consumption"):
        is_local = closure.government == "follows-consumption"
        followed = {
            buyer.account: nearest(sets, "household", buyer.account if is_local else "")
            for buyer in buyers(sets, "government")
        }
        found["follows_consumption"] = np.array(
            [np.isin(names, followed.get(n, [])) for n in names]
        )
    if closure.investment in ("follows-capital", "by-sector"):
        chosen = [set(built.get(name, ())) for name in names]
        found["follows_capital"] = np.array([[use in each for use in sets.uses] for each in chosen])
    return found


def capital_goods_buyers(
    sets: IndexSets, market: FactorMarket, built: Mapping[str, list[Use]], account: str
) -> list[str]:
    """The investment accounts whose prices make a market's rental of capital real."""
    if not sets.assumptions.closure.investors or not built:
        return nearest(sets, "investment", account)
    chosen = {tuple(name for name, uses in built.items() if use in uses) for use in market.uses}
    if len(chosen) > 1:
        raise _needs_own_markets("investors", market)
    return list(chosen.pop()) or nearest(sets, "investment", account)


def _needs_own_markets(key: str, market: FactorMarket) -> InputError:
    return InputError(
        f"closure.{key} gives sectors their own rentals, but they share the market for "
        f'{market.name}. Set closure.mobility."role:capital" = "specific".'
    )


def _sloping_markets(sets: IndexSets) -> list[int]:
    closure, sloping = sets.assumptions.closure, []
    for number, market in enumerate(
        sets.markets.values() if closure.return_slope is not None else ()
    ):
        if market.supply == "fixed-real-return" and sets.role(market.uses[0].factor) == "capital":
            if len(market.uses) > 1:
                raise _needs_own_markets("return_slope", market)
            sloping.append(number)
    for key in ("return_slope", "depreciation_share"):
        if getattr(closure, key) is not None and not sloping:
            sets.note(
                f"closure.{key} has no effect: returns slope only if closure.return_slope is given "
                "and the supply of capital is 'fixed-real-return'."
            )
    return sloping


def _is_indirect(sets: IndexSets, levy: Levy) -> bool:
    """A tax on goods or production, and not a quota's rent or one that a shock hands elsewhere."""
    is_public = not levy.recipient or sets.role(levy.recipient) == "government"
    return levy.base in _INDIRECT and levy.collector not in sets.added and is_public


def _base_revenue(levies: Sequence[Levy]) -> list[Amount]:
    """Levies that share a cell of the SAM are in one region, so they may share it equally."""
    sharing = Counter(levy.paid.terms for levy in levies)
    return [levy.paid * (1 / sharing[levy.paid.terms]) for levy in levies]


def _check_bases(sets: IndexSets, rules: RegionalRules, levies: Sequence[Levy]) -> None:
    wages = np.array([use.payment.value for use in sets.uses])
    taxes = np.array([amount.value for amount in _base_revenue(levies)])
    for number in rules.indexed:
        account, home = sets.buyers[number].account, rules.buyer_region[number]
        key, what, amounts, regions = "government", "indirect taxes", taxes, rules.tax_region
        if sets.role(account) == "household":
            key, what, amounts, regions = "consumption", "wages", wages, rules.labour_region
        is_national = home == len(rules.regions)
        if not amounts @ (regions >= 0 if is_national else regions == home) > 0:
            where = "the economy" if is_national else f"'{rules.regions[home]}'"
            raise InputError(
                f"closure.{key} ties '{account}' to the {what} of {where}, but they are not "
                "positive. Check the accounts' roles and regions, or choose another rule."
            )


def _check_migration(sets: IndexSets, names: list[str]) -> None:
    region = sets.accounts.region
    workers = {region[use.factor] for use in sets.uses if sets.role(use.factor) == "labour"}
    families = {region[buyer.account] for buyer in buyers(sets, "household")}
    if len(names) < 2 or not workers == families == set(names):
        raise InputError(
            "closure.migration needs two or more regions, each with labour and household accounts "
            "of its own, and none of those without a region. Check the accounts' regions."
        )
    for market in sets.markets.values():
        if sets.role(market.uses[0].factor) != "labour":
            continue
        if len({region[use.factor] for use in market.uses}) > 1:
            raise InputError(
                "closure.migration moves workers between regional labour markets, but "
                f'{market.name} is one market. Set closure.mobility."role:labour" = "mobile".'
            )
        if market.supply == "fixed-real-return":
            raise InputError(
                f"closure.migration cannot move {market.name}, of which any amount is supplied at "
                "a fixed real wage. Change closure.supply, or remove closure.migration."
            )


def _population(sets: IndexSets, rules: RegionalRules) -> list[Amount]:
    """Each region's people, or without `[population]` its wage bill."""
    given = {name.casefold(): count for name, count in sets.assumptions.population.items()}
    if not given:
        sets.caveat(
            "Without [population], migration conserves the base year's wage bill, not people."
        )
        homes = list(zip(sets.uses, rules.labour_region, strict=True))
        return [add(u.payment for u, home in homes if home == k) for k in range(len(rules.regions))]
    for name in (name for name in rules.regions if name.casefold() not in given):
        raise InputError(f"population.{name} is missing. Give every region.")
    return [ONE * given[name.casefold()] for name in rules.regions]
