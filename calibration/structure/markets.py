"""Where each factor trades: its markets, the capital stocks, and the sector-specific factors."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from calibration.accounts import FACTORS, RESOURCES
from calibration.structure.sets import FactorMarket, IndexSets, Input, Node, Producer, Use
from sam import InputError

_OTHER = "other"


def read_markets(sets: IndexSets) -> None:
    closure, accounts = sets.assumptions.closure, sets.accounts
    mobility = _by_factor(sets, closure.mobility, "closure.mobility")
    supply = _by_factor(sets, closure.supply, "closure.supply")
    for factor in sets.active(*FACTORS):
        role = accounts.role[factor]
        mobility.setdefault(factor, "specific" if role in RESOURCES else "mobile")
        supply.setdefault(factor, "fixed")
        if supply[factor] == "wage-curve" and role != "labour":
            raise InputError(f"closure.supply: '{factor}' is not labour, so it has no wage curve.")
        if supply[factor] != "fixed" and role in RESOURCES and sets.grows:
            raise InputError(
                f"closure.supply: a growth study prices a given amount of '{factor}'. Remove it."
            )
        if sets.grows and role == "capital":
            if supply[factor] != "fixed" or mobility[factor] in ("specific", "regional"):
                sets.note("Through time capital follows saving and [capital], not the closure.")
            supply[factor] = "fixed"
            mobility[factor] = "national" if mobility[factor] == "national" else "mobile"
    apart = [name for name in sets.active("capital") if mobility[name] != "national"]
    if sets.grows and len(apart) > 1 and not sets.assumptions.capital:
        sets.note(
            "The capital accounts grow in fixed proportions, and each earns its own return. To let "
            'capital move among them, set closure.mobility."role:capital" = "national".'
        )
    if sets.grows:
        _read_stocks(sets)
        _read_aquifers(sets)

    for producer in sets.producers:
        _choose_specific_nest(
            producer, {f for f in mobility if (mobility[f], supply[f]) == ("specific", "fixed")}
        )
    for use in sets.uses:
        if use.is_specific:
            continue
        region = accounts.region[use.account]
        name = {
            "mobile": use.factor,
            "regional": f"{use.factor} in {region}" if region else use.factor,
            "national": f"all {accounts.role[use.factor]}",
            "specific": use.name,
        }[mobility[use.factor]]
        if len(sets.stocks) > 1 and use.stock >= 0:
            name += f" of {sets.stocks[use.stock]}"
        market = sets.markets.setdefault(name, FactorMarket(name, [], supply=supply[use.factor]))
        market.uses.append(use)
        if market.supply != supply[use.factor]:
            raise InputError(
                f"closure.supply: '{use.factor}' shares a national market with "
                f"'{market.uses[0].factor}', so both need the same rule."
            )
    for market in list(sets.markets.values()):
        if market.supply == "fixed":
            _conserve_quantities(sets, market)


def _conserve_quantities(sets: IndexSets, market: FactorMarket) -> None:
    """Let a mobile resource move only among the uses whose quantities can be added up."""
    by_unit: dict[str | None, list[Use]] = defaultdict(list)
    for use in market.uses:
        by_unit[sets.unit(use)].append(use)
    if len(by_unit) > 1:
        del sets.markets[market.name]
        for unit, uses in by_unit.items():
            name = f"{market.name} {'without a quantity' if unit is None else f'in {unit}'}"
            sets.markets[name] = FactorMarket(name, uses)
        sets.caveat(
            f"closure.mobility: not all of {market.name} has a quantity in one unit. To conserve "
            "the quantities, it moves only among the holdings that share a unit, and among those "
            "that have no quantity."
        )
    for unit, uses in by_unit.items():
        held = [] if unit is None else [sets.accounts.holdings[u.factor, u.account] for u in uses]
        rents = [use.payment.value / each.quantity for use, each in zip(uses, held, strict=False)]
        if rents and max(rents) > 1.001 * min(rents):
            sets.note(
                f"closure.mobility: the rent of {market.name} is up to "
                f"{max(rents) / min(rents):.3g} times as high in one use as in another. It keeps "
                "these differences as it moves, so moving it changes real GDP. A market shock "
                "makes the rents equal."
            )


def refuse_mixed_sources(sets: IndexSets) -> None:
    """Water is pumped where it is used, so a right to an aquifer cannot leave its users."""
    for market in (each.pool or each for each in sets.markets.values()):
        if len({use.aquifer for use in market.uses}) > 1:
            pumps = max(market.uses, key=lambda use: use.aquifer)
            other = next(use for use in market.uses if use.aquifer != pumps.aquifer)
            raise InputError(
                f"aquifers.{list(sets.assumptions.aquifers)[pumps.aquifer]}: '{pumps.account}' "
                f"draws on it and '{other.account}' does not, yet both are in the market for "
                f"{market.name}. Limit the market's accounts to the users of one source."
            )


def nodes(inputs: list[Input]) -> Iterator[Node]:
    for each in inputs:
        if isinstance(each.item, Node):
            yield each.item
            yield from nodes(each.item.inputs)


def measured(sets: IndexSets, uses: list[Use], key: str, named: bool) -> list[Use]:
    """The uses that have a physical quantity, all in one unit. `named` ones must have it."""
    holdings = sets.accounts.holdings
    kept = [use for use in uses if (use.factor, use.account) in holdings]
    if left_out := [use.name for use in uses if use not in kept]:
        if named or not kept:
            raise InputError(
                f"{key} needs physical quantities, and there is none for {left_out[0]}. "
                "Add it to the resources table."
            )
        sets.caveat(f"{key} leaves out what has no physical quantity: {', '.join(left_out)}.")
    units = sorted({holdings[use.factor, use.account].unit for use in kept})
    if len(units) > 1:
        raise InputError(
            f"{key} covers quantities in different units ({', '.join(units)}). "
            "Use one unit in the resources table."
        )
    return kept


def _by_factor(sets: IndexSets, table: Mapping[str, str], key: str) -> dict[str, str]:
    sets.accounts.select(table, sets.accounts.of(*FACTORS), key, "a factor")
    return {name: table[entry] for name, entry in sets.accounts.spread(table, key).items()}


def _choose_specific_nest(producer: Producer, specific: set[str]) -> None:
    """Price a producer's specific factors through the CES nest that holds most of them."""

    def specific_inputs(node: Node) -> list[Use]:
        items = (each.item for each in node.inputs)
        return [item for item in items if isinstance(item, Use) and item.factor in specific]

    candidates = [
        node for node in nodes(producer.inputs) if specific_inputs(node) and not node.cresh
    ]
    if candidates:
        producer.specific_nest = max(
            candidates, key=lambda n: sum(use.payment.value for use in specific_inputs(n))
        )
        for use in specific_inputs(producer.specific_nest):
            use.is_specific = True


def _read_stocks(sets: IndexSets) -> None:
    accounts, capital = sets.accounts, sets.assumptions.capital
    uses = [use for use in sets.uses if accounts.role[use.factor] == "capital"]
    if not uses:
        raise InputError(
            f"{accounts.source}: a growth study needs an account with the role 'capital' that "
            "sectors pay. Add one, or run it with --static."
        )
    users = list(dict.fromkeys(use.account for use in uses))
    group: dict[str, str] = defaultdict(lambda: "capital")
    if capital and capital.by:
        group |= {u: u if capital.by == "sector" else accounts.region[u] or _OTHER for u in users}
    elif capital and capital.groups:
        group = defaultdict(lambda: _OTHER)
        for name, entries in capital.groups.items():
            key = f"capital.groups.{name}"
            for user in accounts.select(entries, users, key, "an account that pays capital"):
                if group.setdefault(user, name) != name:
                    raise InputError(f"{key}: '{user}' is also in '{group[user]}'. Keep it in one.")
    size: dict[str, float] = defaultdict(float)
    for use in uses:
        size[group[use.account]] += use.payment.value
    # The first stock's growth is the unknown from which the others follow, so take the largest.
    sets.stocks = sorted(size, key=lambda name: -size[name])
    for use in uses:
        use.stock = sets.stocks.index(group[use.account])


def _read_aquifers(sets: IndexSets) -> None:
    accounts = sets.accounts
    for number, (name, aquifer) in enumerate(sets.assumptions.aquifers.items()):
        key = f"aquifers.{name}"
        factors = accounts.select([aquifer.factor], accounts.of("water"), f"{key}.factor", "water")
        uses = [use for use in sets.uses if use.factor in factors]
        users = accounts.select(
            aquifer.accounts or ["*"],
            (u.account for u in uses),
            f"{key}.accounts",
            "a user of water",
        )
        uses = measured(sets, [u for u in uses if u.account in users], key, bool(aquifer.accounts))
        for use in uses:
            if use.aquifer >= 0:
                raise InputError(f"{key}: '{use.account}' already draws on another aquifer.")
            use.aquifer = number
        rights = sum(accounts.holdings[use.factor, use.account].quantity for use in uses)
        if aquifer.discharge == 0 and aquifer.recharge >= (1 - aquifer.return_flow) * rights:
            raise InputError(
                f"{key}: recharge ({aquifer.recharge:g}) is at least what its users can take out "
                f"({(1 - aquifer.return_flow) * rights:g}), so the stock would grow for ever. "
                "Give a discharge, the share of the stock that drains away each year."
            )
