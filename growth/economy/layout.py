"""What is connected to what: the part of a model that is fixed when it is compiled.

A *producer* turns inputs into goods under constant returns: an activity, a margin, or the
mixing of home sales with imports. A *good* has a home market or a world price. A *use* is one
factor in one account. A *buyer* is a final demand. An *agent* is an account with an income.
"""

import hashlib
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from growth.arrays import Index, Mask, Numbers

# What a tax can be levied on, in the order in which levies are numbered.
TAX_BASES = ("output", "markup", "use", "charge", "border", "purchase", "income")


class RegionalRules(NamedTuple):
    """Whom the rules in `regional` apply to. The number after the last region's is the nation."""

    regions: tuple[str, ...]
    buyer_region: Index
    labour_region: Index  # by use: where the workers live, or -1 if it is not labour
    capital_region: Index  # by use, or -1
    tax_region: Index  # by levy: where it is paid, or -1 if it is no indirect tax
    indexed: Index  # the households whose spending follows wages, and governments' taxes
    sloping: Index  # the markets whose required return rises with their share of capital
    migration: bool


@dataclass(frozen=True, eq=False)
class Closure:
    """Which macroeconomic quantities adjust. Each flag adds one unknown."""

    exchange_rate: bool
    foreign_saving: bool
    investment: bool
    saving_rate: bool
    income_tax: bool
    numeraire: str  # "exchange_rate", "cpi", "good", "producer" or "factor"
    numeraire_index: int
    regional: RegionalRules | None = None
    is_pegged: bool = False  # foreign saving adjusts to hold the exchange rate


@dataclass(frozen=True, eq=False)
class Layout:
    """Labels and indices. Inputs are numbered goods first, then uses, then nests."""

    goods: tuple[str, ...]
    producers: tuple[str, ...]
    uses: tuple[str, ...]
    buyers: tuple[str, ...]
    agents: tuple[str, ...]
    factor_markets: tuple[str, ...]
    quotas: tuple[str, ...]
    pools: tuple[str, ...]  # markets in which each holding keeps its own rent
    stocks: tuple[str, ...]  # none in a static model
    aquifers: tuple[str, ...]
    reservoirs: tuple[str, ...]
    closure: Closure

    # Production. Goods with a home market come first; the others are the first trade flows.
    home_goods: int
    intermediates: Index  # the goods that producers use in fixed proportions
    layers: tuple[Index, ...]  # the inputs of each nest; a layer needs only earlier ones
    nest_owner: Index
    nest_parent: Index  # place among the inputs of all layers, or -1 at the top of a tree
    outlets: Index  # the goods that each producer makes
    is_activity: Mask
    baskets: Index  # the inputs of each buyer
    is_household: Mask
    is_investor: Mask
    spends_remainder: Mask  # by buyer: spending is what is left of income

    # Factors. A producer's sector-specific factors are priced through one of its nests.
    use_slot: Index  # place among the inputs of all layers, and then of all baskets
    use_agent: Index
    specific_to: Index  # the producer in whose nest of specific factors the use is, or -1
    use_stock: Index  # the capital stock that supplies the use, or -1
    use_aquifer: Index
    use_reservoir: Index
    use_manager: Index  # the levy through which its aquifer's manager charges it, or -1
    use_remits: Mask  # its factor may work for another factor's account, and is paid at home
    use_transfer: Index  # that takes the use's rent to the household that owns it, or -1
    is_water: Mask
    use_measure: Index  # the same for uses of one factor in one physical unit, or -1 without any
    resources: Index  # the uses of land and water
    specific_nest: Index  # by producer, or -1
    specific_uses: Index  # by producer, padded with -1
    member_use: Index  # a membership is a use's place in a market that may be open or closed
    member_market: Index
    member_is_shared: Mask
    member_pool: Index  # the pool that the market of this one use belongs to, or -1
    pool_converts: Mask  # by pool: it has an elasticity of transformation, and no loss or cost
    use_memberships: Index  # by use, the largest market first, padded with -1
    fixed_return: Mask  # by factor market
    wage_curve: Mask

    # Trade: the world-priced goods, then the export demand curves.
    trade_good: Index
    is_import: Mask

    # Incomes. Agents whose income is an unknown come first.
    earners: int
    buyer_agent: Index
    is_capital_account: Mask  # by agent
    is_world: Mask
    is_government: Mask
    levies: tuple[Index, ...]  # for each tax base, the item that each levy falls on
    levy_agent: Index  # who gets the revenue
    levy_collector: Index  # whose tax it is: the same, unless a shock names a recipient
    refund_to: Index  # by earner: the household to which it hands a tax back, untaxed, or -1
    refunds_purchases: Mask  # by earner: that is a tax on households' purchases
    is_household_tax: Mask  # by levy
    quota_levy: Index
    quota_item: Index  # among producers, then uses, then trade flows
    payer: Index  # by transfer
    payee: Index
    is_household_saving: Mask
    is_foreign_saving: Mask
    is_unowned: Mask  # what is left of an income that no household owns
    has_separate_households: bool  # each has its own lifetime budget
    mechanisms: tuple[Any, ...]  # each is a `Mechanism`
    has_fixed_saving: bool = False  # through time, the closure sets saving as in a static model
    cresh: tuple[str, ...] = ()  # the CRESH nests, which have layers of their own

    @property
    def has_charges(self) -> bool:
        """Whether a shock sets any levy on a physical unit, as no quota's or manager's is."""
        solved = np.append(self.quota_levy, self.use_manager[self.use_manager >= 0])
        return bool((np.delete(self.levy_base, solved) == "charge").any())

    @property
    def indexes_to_cpi(self) -> bool:
        """Whether a charge or a cost of trading is fixed in consumer prices."""
        return self.has_charges or not self.pool_converts.all()

    @property
    def has_owners(self) -> bool:
        return bool((self.use_transfer >= 0).any())

    @property
    def is_resource(self) -> Mask:
        """Which uses are of land or water."""
        return np.isin(np.arange(len(self.uses)), self.resources)

    @property
    def quota_use(self) -> Index:
        """The use that each quota caps. It is out of range for one on output or imports."""
        return self.quota_item - len(self.producers)

    @property
    def slot_input(self) -> Index:
        """The good, use or nest that is each input of each layer."""
        return np.concatenate([layer.ravel() for layer in self.layers])

    @property
    def slot_owner(self) -> Index:
        """The producer behind each input of each layer."""
        widths = np.concatenate([np.full(len(layer), layer.shape[1]) for layer in self.layers])
        return np.repeat(self.nest_owner, widths)

    def size(self, index_set: str) -> int:
        """The number of uses, quotas, pools, aquifers, levies, memberships or trade flows."""
        named = {"levies": "levy_agent", "memberships": "member_use", "trade": "trade_good"}
        return 1 if index_set == "economy" else len(getattr(self, named.get(index_set, index_set)))

    @property
    def levy_base(self) -> np.ndarray:
        """The name of each levy's tax base."""
        return np.repeat(TAX_BASES, [len(items) for items in self.levies])

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(_describe(self)).hexdigest()

    # Equal layouts share compiled code, however they were built.
    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layout) and self.digest == other.digest

    def __repr__(self) -> str:
        return f"Layout({len(self.producers)} producers, {self.digest})"


def _describe(value: Numbers) -> bytes:
    if isinstance(value, Layout | Closure):
        return _describe(tuple(getattr(value, each.name) for each in fields(value)))
    if isinstance(value, tuple):
        return b"(" + b",".join(map(_describe, value)) + b")"
    if isinstance(value, np.ndarray):
        return repr(value.shape).encode() + value.tobytes()
    return repr(getattr(value, "identity", value)).encode()
