"""Numbering the index sets of an economy, which gives the model's layout."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from calibration.accounts import CAPITAL_ACCOUNTS, FACTORS, INSTITUTIONS, RESOURCES, TAXES
from calibration.structure.closure import read_closure
from calibration.structure.financing import financing_mechanisms
from calibration.structure.markets import nodes
from calibration.structure.sets import Good, IndexSets, Input, Node, Producer, Use
from growth.economy.aquifers import Groundwater
from growth.economy.capital import Capital
from growth.economy.fixed_saving import FixedSaving
from growth.economy.households import SeparateBudgets
from growth.economy.layout import TAX_BASES, Layout
from growth.economy.mechanism import Mechanism
from growth.economy.projections import ProjectedGdp
from growth.economy.reservoirs import Storage
from growth.economy.saving import SavingRate

_NARROW = 6  # nests with more inputs get their own layer when padding would be costly


def indices(values: Iterable[int]) -> np.ndarray:
    return np.fromiter(values, np.int64)


def flags(values: Iterable[Any]) -> np.ndarray:
    return np.fromiter(map(bool, values), bool)


def ragged(rows: Sequence[Sequence[Any]], filler: Any = None) -> list[list[Any]]:
    """Rows padded to one length, with `filler` or else with their own first item."""
    width = max(map(len, rows), default=1) or 1
    return [[*row, *[row[0] if filler is None else filler] * (width - len(row))] for row in rows]


class Numbering:
    """The order of every index set. `number` gives an item's place in its set."""

    def __init__(self, sets: IndexSets) -> None:
        self.sets = sets
        made = dict.fromkeys(each.item for producer in sets.producers for each in producer.outlets)
        self.trade = sorted(sets.trade, key=lambda flow: not flow.good.world_priced)
        self.goods: list[Any] = [good for good in made if not good.world_priced]  # type: ignore[union-attr]
        self.home_goods = len(self.goods)
        self.goods += [flow.good for flow in self.trade if flow.good.world_priced]
        self.levies = sorted(sets.levies, key=lambda levy: TAX_BASES.index(levy.base))
        self.transfers = list(sets.transfers.values())
        self.markets = list(sets.markets.values())
        self.pools = list(sets.pools.values())
        self.memberships = [(market, use) for market in self.markets for use in market.uses]
        self.earners = [
            *sets.active(*FACTORS, *INSTITUTIONS),
            *sets.accounts.of(*TAXES),
            *sets.added,
        ]
        self.agents = [*self.earners, *sets.active(*CAPITAL_ACCOUNTS), *sets.partners]
        self.resources = [use for use in sets.uses if sets.role(use.factor) in RESOURCES]
        self.resources.sort(key=lambda use: sets.accounts.sam.position(use.factor))

        self.owner = {node: p for p in sets.producers for node in nodes(p.inputs)}
        self.layers = _layers(list(self.owner))
        self.nests = [node for layer in self.layers for node in layer]
        self.slots = [each for layer in self.layers for row in _rows(layer) for each in row]
        self.basket_slots = [each for row in _rows(sets.buyers) for each in row]

        self.number: dict[Any, int] = {}
        kinds = (sets.producers, sets.uses, sets.buyers, self.goods, self.trade, self.levies)
        kinds += (self.transfers, self.pools)  # type: ignore[assignment]
        for kind in (*kinds, self.markets, self.memberships, self.nests, self.agents):
            self.number |= {item: place for place, item in enumerate(kind)}
        top = (each.item for producer in sets.producers for each in producer.inputs)
        self.intermediates = sorted({self.number[item] for item in top if isinstance(item, Good)})

    def index_set(self, name: str) -> Sequence[Any]:
        """The items of one of the layout's index sets, in their order."""
        quotas = [levy for levy, _ in self.sets.quotas]
        sets = {"uses": self.sets.uses, "quotas": quotas, "economy": [None]}
        sets["producers"], sets["stocks"] = self.sets.producers, self.sets.stocks
        sets["reservoirs"] = self.sets.reservoirs
        sets["aquifers"] = list(self.sets.assumptions.aquifers)
        return sets[name] if name in sets else getattr(self, name)  # type: ignore[return-value]

    def as_input(self, item: Good | Use | Node) -> int:
        goods, uses = len(self.goods), len(self.sets.uses)
        return self.number[item] + {Good: 0, Use: goods, Node: goods + uses}[type(item)]

    def _inputs(self, rows: Iterable[Sequence[Input]]) -> np.ndarray:
        return np.array(ragged([[self.as_input(each.item) for each in row] for row in rows]))

    def _quota_item(self, item: Any) -> int:
        producers, uses = len(self.sets.producers), len(self.sets.uses)
        return self.number[item] + {Producer: 0, Use: producers}.get(type(item), producers + uses)

    def layout(self) -> Layout:
        sets, number, role = self.sets, self.number, self.sets.role
        slot = {e.item: place for place, e in enumerate(self.slots + self.basket_slots) if e}
        specific_inputs: dict[Any, list[int]] = defaultdict(list)
        memberships: dict[Use, list[int]] = defaultdict(list)
        for use in sets.uses:
            specific_inputs[use.owner] += [number[use]] * use.is_specific
        for market, use in sorted(self.memberships, key=lambda membership: -membership[0].rank):
            memberships[use].append(number[market, use])
        return Layout(
            goods=tuple(good.name for good in self.goods),
            producers=tuple(producer.name for producer in sets.producers),
            uses=tuple(use.name for use in sets.uses),
            buyers=tuple(buyer.account for buyer in sets.buyers),
            agents=tuple(self.agents),
            factor_markets=tuple(market.name for market in self.markets),
            quotas=tuple(_quota_name(item) for _, item in sets.quotas),
            pools=tuple(pool.name for pool in self.pools),
            stocks=tuple(sets.stocks),
            aquifers=tuple(sets.assumptions.aquifers) if sets.grows else (),
            mechanisms=(*_mechanisms(sets), *financing_mechanisms(sets, number)),
            reservoirs=tuple(sets.reservoirs),
            closure=read_closure(sets, number, self.agents, self.levies),
            home_goods=self.home_goods,
            intermediates=indices(self.intermediates),
            layers=tuple(self._inputs(node.inputs for node in layer) for layer in self.layers),
            nest_owner=indices(number[self.owner[node]] for node in self.nests),
            nest_parent=indices(slot.get(node, -1) for node in self.nests),
            outlets=self._inputs(producer.outlets for producer in sets.producers),
            is_activity=flags(producer.is_activity for producer in sets.producers),
            baskets=self._inputs(buyer.inputs for buyer in sets.buyers),
            is_household=flags(role(buyer.account) == "household" for buyer in sets.buyers),
            is_investor=flags(role(buyer.account) == "investment" for buyer in sets.buyers),
            spends_remainder=flags(buyer.spends_remainder for buyer in sets.buyers),
            use_slot=indices(slot[use] for use in sets.uses),
            use_agent=indices(number[use.factor] for use in sets.uses),
            specific_to=indices(number[use.owner] if use.is_specific else -1 for use in sets.uses),
            use_stock=indices(use.stock for use in sets.uses),
            use_aquifer=indices(use.aquifer for use in sets.uses),
            use_reservoir=indices(use.reservoir for use in sets.uses),
            use_manager=indices(number.get(sets.managed.get(use), -1) for use in sets.uses),
            use_remits=_remitting(sets),
            use_transfer=indices(
                number[sets.transfers[u.held_by, u.factor]] if u.held_by else -1 for u in sets.uses
            ),
            is_water=flags(role(use.factor) == "water" for use in sets.uses),
            use_measure=_measures(sets),
            resources=indices(number[use] for use in self.resources),
            specific_nest=indices(
                number.get(producer.specific_nest, -1) for producer in sets.producers
            ),
            specific_uses=np.array(
                ragged([specific_inputs[producer] for producer in sets.producers], -1)
            ),
            member_use=indices(number[use] for _, use in self.memberships),
            member_market=indices(number[market] for market, _ in self.memberships),
            member_is_shared=flags(
                len(m.uses) > 1 or m.supply != "fixed" or m.pool for m, _ in self.memberships
            ),
            member_pool=indices(number.get(market.pool, -1) for market, _ in self.memberships),
            pool_converts=flags(pool.converts for pool in self.pools),
            use_memberships=np.array(ragged([memberships[use] for use in sets.uses], -1)),
            fixed_return=flags(market.supply == "fixed-real-return" for market in self.markets),
            wage_curve=flags(market.supply == "wage-curve" for market in self.markets),
            trade_good=indices(number[flow.good] for flow in self.trade),
            is_import=flags(flow.side == "imports" for flow in self.trade),
            earners=len(self.earners),
            buyer_agent=indices(number[buyer.account] for buyer in sets.buyers),
            is_capital_account=flags(role(agent) in CAPITAL_ACCOUNTS for agent in self.agents),
            is_world=flags(role(agent) == "world" for agent in self.agents),
            is_government=flags(role(agent) == "government" for agent in self.agents),
            levies=tuple(
                indices(number[levy.item] for levy in self.levies if levy.base == base)
                for base in TAX_BASES
            ),
            levy_agent=indices(number[levy.recipient or levy.collector] for levy in self.levies),
            levy_collector=indices(number[levy.collector] for levy in self.levies),
            refund_to=indices(
                number[sets.refunds[name].household] if name in sets.refunds else -1
                for name in self.earners
            ),
            refunds_purchases=flags(
                name in sets.refunds and sets.refunds[name].of_purchases for name in self.earners
            ),
            is_household_tax=flags(
                levy.base == "income" and role(levy.payer) == "household" for levy in self.levies
            ),
            quota_levy=indices(number[levy] for levy, _ in sets.quotas),
            quota_item=indices(self._quota_item(item) for _, item in sets.quotas),
            payer=indices(number[each.payer] for each in self.transfers),
            payee=indices(number[each.payee] for each in self.transfers),
            is_household_saving=flags(each.is_household_saving for each in self.transfers),
            is_foreign_saving=flags(each.is_foreign_saving for each in self.transfers),
            is_unowned=flags(each.is_unowned for each in self.transfers),
            has_separate_households=sets.separates_households,
            has_fixed_saving=sets.has_fixed_saving,
            cresh=tuple(node.name for node in self.nests if node.cresh),
        )


def _measures(sets: IndexSets) -> np.ndarray:
    """For each use, the first use of its factor in the same physical unit, or -1."""
    first: dict[tuple[str, str | None], int] = {}
    return indices(
        -1 if sets.unit(use) is None else first.setdefault((use.factor, sets.unit(use)), place)
        for place, use in enumerate(sets.uses)
    )


def _remitting(sets: IndexSets) -> np.ndarray:
    """The uses in a market that joins several factors' accounts, whose owners stay as they are."""
    markets = [each.uses for each in sets.markets.values() if each.supply != "fixed-real-return"]
    markets += [pool.uses for pool in sets.pools.values()]
    joined = {use for uses in markets if len({use.factor for use in uses}) > 1 for use in uses}
    # What one holding is paid, another pays, in whichever of their markets is open.
    resources = {use.factor for use in joined if sets.role(use.factor) in RESOURCES}
    joined |= {use for use in sets.uses if use.factor in resources}
    migrate = sets.migrants_change_household
    return flags(
        use in joined and use.stock < 0 and not (migrate and sets.role(use.factor) == "labour")
        for use in sets.uses
    )


def _quota_name(item: Any) -> str:
    if isinstance(item, Producer):
        return f"the output of {item.name}"
    return item.name if isinstance(item, Use) else item.good.name


def _rows(holders: Sequence[Any]) -> list[list[Any]]:
    """Each holder's inputs, padded with False."""
    return ragged([holder.inputs for holder in holders], False)


def _layers(every: list[Node]) -> list[list[Node]]:
    def height(node: Node) -> int:
        return 1 + max((height(e.item) for e in node.inputs if isinstance(e.item, Node)), default=0)

    is_large = len(every) * max(len(node.inputs) for node in every) > 2000
    layers = defaultdict(list)
    for node in every:
        layers[height(node), bool(node.cresh), is_large and len(node.inputs) > _NARROW].append(node)
    return [layers[key] for key in sorted(layers)]


def _mechanisms(sets: IndexSets) -> Iterator[Mechanism]:
    if growth := sets.assumptions.growth:
        yield FixedSaving() if sets.has_fixed_saving else Capital()
        if sets.assumptions.aquifers:
            yield Groundwater()
        if "real_gdp" in sets.accounts.projections:
            yield ProjectedGdp(len(sets.spells))
        if sets.reservoirs:
            yield Storage()
        if sets.separates_households:
            yield SeparateBudgets()
        if growth.discount_rate is None and sets.looks_ahead:
            yield SavingRate()
