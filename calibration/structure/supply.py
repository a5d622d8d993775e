"""The supply of each good: who makes it, what is exported, and how imports are mixed in."""

from collections.abc import Iterator

from calibration.accounts import ACTIVITIES
from calibration.settings.shocks import Tax
from calibration.structure.numbers import ZERO, Amount, add
from calibration.structure.sets import Good, IndexSets, Input, Node, Producer, TradeFlow
from calibration.structure.taxes import taxes
from calibration.structure.technology import Trees, factor_inputs, purchases
from sam import InputError

_ROUNDING = 1e-8
_NET_OUT = "Move it to the opposite cell with its sign changed."


def read_supply(sets: IndexSets) -> None:
    trees = Trees(sets)
    for account in sets.active(*ACTIVITIES):
        _activity(sets, trees, account)
    for account in sets.active("margin"):
        producer = _add(sets, account, account, [*purchases(sets, account).values()])
        sets.makers[account] = producer
        sets.sold[account] = _outlet(producer, Good(account), _value(sets, producer))
    for account in sets.active("export"):
        _exporter(sets, account)
    for account in sets.active("commodity"):
        _commodity(sets, account)
    for account in sets.active(*ACTIVITIES):
        # An activity with a commodity to itself has come to market already, as that commodity.
        is_sole = account in sets.sole_supplier.values() and len(sets.numbers.rows[account]) == 1
        if not (is_sole and sets.makers[account].outlets):
            _bring_to_market(sets, account, sets.makers.get(account), [])
    for account, other in sets.accounts.same_good.items():
        _sell_one_good(sets, account, other)


def _sell_one_good(sets: IndexSets, account: str, other: str) -> None:
    """Put an activity's home sales into the market for the other's, so that they have one price."""
    own, shared = sets.sold.get(account), sets.sold.get(other)
    if own is None or shared is None or own.world_priced or shared.world_priced:
        return
    sets.sold[account] = shared
    for outlet in sets.makers[account].outlets:
        outlet.item = shared if outlet.item is own else outlet.item
    for flow in sets.trade:
        flow.good = shared if flow.good is own else flow.good


def settle_goods(sets: IndexSets) -> None:
    """Point every purchase at the good that its seller turned out to supply."""
    for each in every_input(sets):
        if each.cell and isinstance(each.item, Good) and each.item.name == each.cell[0]:
            each.item = _sold(sets, each.cell)


def every_input(sets: IndexSets) -> Iterator[Input]:
    pending = [each for owner in (*sets.producers, *sets.buyers) for each in owner.inputs]  # type: ignore[attr-defined]
    while pending:
        each = pending.pop()
        yield each
        if isinstance(each.item, Node):
            pending += each.item.inputs


def _sold(sets: IndexSets, cell: tuple[str, str]) -> Good:
    seller = cell[0]
    if seller not in sets.sold and seller in sets.sole_supplier:
        seller = sets.sole_supplier[seller]
    if seller not in sets.sold:
        raise InputError(
            f"{sets.numbers.place(*cell)} is a purchase, but '{cell[0]}' has nothing to sell at "
            "home once its exports are met. Merge it with a similar account."
        )
    return sets.sold[seller]


def _add(sets: IndexSets, name: str, account: str, inputs: list[Input]) -> Producer:
    producer = Producer(name, account, inputs)
    sets.producers.append(producer)
    return producer


def _outlet(producer: Producer, good: Good, amount: Amount) -> Good:
    producer.outlets.append(Input(good, amount))
    return good


def _value(sets: IndexSets, maker: Producer) -> Amount:
    return maker.cost + taxes(sets, maker.account, "output")


def _activity(sets: IndexSets, trees: Trees, account: str) -> None:
    producer = Producer(account, account, [], is_activity=True)
    is_sector = sets.role(account) == "sector"
    # A sector's imports and margins belong to its good; an activity's are inputs.
    sellers = (*ACTIVITIES, "commodity") if is_sector else ()
    inputs = purchases(sets, account, *sellers) | factor_inputs(sets, producer)
    producer.inputs = trees.arrange(account, inputs)
    if not is_sector:
        producer.inputs += [Node([each], ZERO).as_input() for each in _imports(sets, account)]
    if producer.inputs:
        sets.producers.append(producer)
        sets.makers[account] = producer


def _exporter(sets: IndexSets, account: str) -> None:
    """An account that only sells abroad. Its suppliers' exports differ from their home sales."""
    sources = []
    for supplier in sets.numbers.paid_by(account, *ACTIVITIES):
        amount = sets.numbers.positive(supplier, account, "a sale", _NET_OUT)
        if supplier not in sets.makers:
            raise InputError(
                f"{sets.numbers.place(supplier, account)} is a sale by an account that buys no "
                "inputs. Check its role."
            )
        good = _outlet(sets.makers[supplier], Good(f"{supplier} sold to {account}"), amount)
        sets.makers[supplier].transformation = sets.elasticity("transformation", supplier)
        sources.append(Input(good, amount, (supplier, account)))
    margins = purchases(sets, account, "commodity", "margin").values()
    inputs = [*_blend(sets, "origin", account, sources), *margins]
    _export(sets, account, _add(sets, account, account, inputs), ZERO)


def _commodity(sets: IndexSets, account: str) -> None:
    numbers = sets.numbers
    sources = purchases(sets, account, *ACTIVITIES)
    if priced := [
        name
        for name in sources
        if sets.role(name) == "activity" and sets.accounts.trade[name] == "world"
    ]:
        raise InputError(
            f"{sets.accounts.source}: '{priced[0]}' is an activity, and sells through "
            f"'{account}'. Leave its trade blank, and set that of the commodity to 'world'."
        )
    blend = _blend(sets, "origin", account, [s for s in sources.values() if s.amount.value > 0])
    if negative := {name: each for name, each in sources.items() if each.amount.value < 0}:
        # Supply tables have a few, such as negative trade margins. They stay in proportion.
        blend = [Node([*blend, *negative.values()], ZERO).as_input()]
        if blend[0].amount.value <= 0:
            numbers.positive(min(negative), account, "a good's whole output", _NET_OUT)
    is_taxed = bool(taxes(sets, account, "output").terms)
    is_traded = numbers.paying(account, "world") or sets.accounts.trade[account] == "world"
    if not sources or not (is_traded or is_taxed):
        _bring_to_market(sets, account, None, blend)
        return
    supplier = next(iter(sources))
    only_here = len(sources) == 1 and list(numbers.rows[supplier]) == [account]
    if only_here and not is_taxed and sets.role(supplier) == "activity" and supplier in sets.makers:
        # An activity with a commodity to itself splits its own output, as a sector does.
        sets.sole_supplier[account] = supplier
        _bring_to_market(sets, account, sets.makers[supplier], [])
    else:
        sets.makers[account] = _add(sets, f"the home output of {account}", account, blend)
        _bring_to_market(sets, account, sets.makers[account], [])


def _blend(sets: IndexSets, elasticity: str, account: str, inputs: list[Input]) -> list[Input]:
    if len(inputs) < 2:
        return inputs
    return [Node(inputs, sets.elasticity(elasticity, account)).as_input()]


def _bring_to_market(
    sets: IndexSets, account: str, maker: Producer | None, home: list[Input]
) -> None:
    """Split a maker's output between home and abroad, then add imports, margins and taxes."""
    is_good, trade = sets.role(account) != "activity", sets.accounts.trade[account]
    made = ZERO if maker is None else _value(sets, maker) - add(o.amount for o in maker.outlets)
    imports: list[Input] = []
    re_exports = False
    if trade == "world" and maker is not None:
        home = [_world_priced(sets, account, maker, made, is_good)]
    else:
        exports = ZERO if trade == "home" else _exports(sets, account)
        slack = _ROUNDING * (made.value + exports.value)
        re_exports = is_good and exports.value > made.value + slack
        if maker is not None:
            left = made if re_exports else made - exports
            good = _export(sets, account, maker, left if left.value > slack else ZERO, re_exports)
            home = [Input(good, left)] if good else []
        if is_good and trade != "home":
            imports = _imports(sets, account)

    extras = [*purchases(sets, account, *_margin_roles(sets, account)).values()] if is_good else []
    is_taxed = is_good and (taxes(sets, account, "sales").terms or _may_be_taxed(sets))
    single = len(home) == 1 and isinstance(home[0].item, Good)
    if not (home or imports):
        return
    if single and not (imports or extras or is_taxed or re_exports):
        if home[0].cell:
            sets.sole_supplier[account] = home[0].cell[0]
        else:
            sets.sold[account] = home[0].item  # type: ignore[assignment]
            home[0].item.name = account  # type: ignore[union-attr,misc]
        return
    if single and imports and not home[0].cell:
        sets.home_sales[account] = home[0].item  # type: ignore[assignment]
    mix = home + imports
    mixed = Node(mix, sets.elasticity("armington", account) if len(mix) > 1 else ZERO).as_input()
    mixer = sets.mixers[account] = _add(sets, f"the supply of {account}", account, [mixed, *extras])
    supply = mixer.cost + taxes(sets, account, "sales")
    if not re_exports:
        sets.sold[account] = _outlet(mixer, Good(account), supply)
        return
    sets.note(
        f"'{account}' exports more than is made of it, so its exports come from its whole supply."
    )
    left = supply - _exports(sets, account)
    if good := _export(
        sets, account, mixer, left if abs(left.value) > _ROUNDING * supply.value else ZERO
    ):
        sets.sold[account], good.name = good, account


def _margin_roles(sets: IndexSets, account: str) -> tuple[str, ...]:
    return ("margin",) if sets.role(account) == "sector" else ("margin", "commodity")


def _may_be_taxed(sets: IndexSets) -> bool:
    """Whether a scenario or the budget may levy a new sales tax, which any good must then carry."""
    moved = [shock.tax for _, _, shock in sets.assumptions.every_shock if isinstance(shock, Tax)]
    if budget := sets.assumptions.budget:
        is_paid = any(sets.numbers.rows[name] for name in sets.accounts.matching(budget.tax))
        moved += [budget.tax] * bool(budget.accounts or not is_paid)
    named = [name for tax in moved for name in sets.accounts.matching(tax)]
    return any(sets.role(name) in ("sales_tax", "tax", "government") for name in named)


def _exports(sets: IndexSets, account: str) -> Amount:
    """At home prices, so without export taxes."""
    partners = sets.numbers.paying(account, "world")
    abroad = add(sets.numbers.cell(account, partner, read=False) for partner in partners)
    return abroad - taxes(sets, account, "exports") if partners else ZERO


def _export(
    sets: IndexSets, account: str, seller: Producer, home: Amount, hold: bool = False
) -> Good | None:
    """Give a seller its outlets: `home` and, unless `hold`, the account's exports."""
    numbers, assumptions = sets.numbers, sets.assumptions
    hold = hold or sets.accounts.trade[account] == "home"
    partners = [] if hold else numbers.paying(account, "world")
    sales = {p: numbers.positive(account, p, "exports", _NET_OUT) for p in partners}
    whole, tax = add(sales.values()), taxes(sets, account, "exports")
    key, given = "elasticities.export_demand", assumptions.elasticities.export_demand
    has_curve = bool(sales) and numbers.covers(key, given, account)
    same_good = bool(sales) and assumptions.closure.exports == "homogeneous"
    if same_good and not has_curve:
        raise InputError(
            f"closure.exports is 'homogeneous', which leaves the exports of '{account}' "
            f"undetermined at a fixed world price. Give it a value in {key}."
        )
    home_good = Good(f"the home sales of {account}") if home.terms or same_good else None
    if home_good:
        _outlet(seller, home_good, home + _exports(sets, account) if same_good else home)
    for partner, border in sales.items():
        amount = border - numbers.share_of(tax, border, whole)
        good = home_good
        if not same_good or good is None:
            good = _outlet(
                seller, Good(f"the exports of {account} to {partner}", not has_curve), amount
            )
        curve = numbers.by_account(key, given, account) if has_curve else None
        sets.trade.append(TradeFlow(good, account, partner, "exports", border, amount, curve))
    if len(seller.outlets) > 1 and sales and not same_good:
        seller.transformation = sets.elasticity("transformation", account)
    return home_good if home.terms else None


def _imports(sets: IndexSets, account: str) -> list[Input]:
    numbers = sets.numbers
    partners = numbers.paid_by(account, "world")
    bought = {p: numbers.positive(p, account, "imports", _NET_OUT) for p in partners}
    whole, tariff = add(bought.values()), taxes(sets, account, "imports")
    inputs = []
    for partner, border in bought.items():
        good = Good(f"the imports of {account} from {partner}", world_priced=True)
        inputs.append(Input(good, border + numbers.share_of(tariff, border, whole)))
        sets.trade.append(TradeFlow(good, account, partner, "imports", border, inputs[-1].amount))
    return inputs


def _world_priced(
    sets: IndexSets, account: str, maker: Producer, made: Amount, is_good: bool
) -> Input:
    """A perfect substitute for the world's good: only its net trade matters."""
    numbers, world = sets.numbers, sets.accounts.of("world")
    if not world:
        raise InputError(
            f"{sets.accounts.source}: '{account}' trades at a world price, but no account has "
            "the role 'world'. Add one to the SAM, or set its trade to 'home'."
        )
    sold = {(account, partner): numbers.cell(account, partner) for partner in world}
    bought = {(partner, account): numbers.cell(partner, account) for partner in world if is_good}
    net = add(sold.values()) - add(bought.values())
    gross = {cell: amount.value for cell, amount in (sold | bought).items()}
    main = max(world, key=lambda p: abs(gross[account, p]) + abs(gross.get((p, account), 0)))
    good = _outlet(maker, Good(account, world_priced=True), made)
    sets.trade.append(TradeFlow(good, account, main, "both", net, net, two_way=gross))
    return Input(good, made - net)
