"""The index sets of an economy, as they are read from a SAM and before they are numbered."""

from dataclasses import dataclass, field
from typing import NamedTuple

from calibration.accounts import Accounts
from calibration.settings.assumptions import Assumptions, Elasticities
from calibration.structure.numbers import ONE, ZERO, Amount, Numbers, add

Cell = tuple[str, str]


@dataclass(eq=False)
class Good:
    name: str
    world_priced: bool = False


@dataclass(eq=False)
class Use:
    """One factor in one account."""

    factor: str
    account: str
    payment: Amount
    owner: "Producer | Buyer"
    is_specific: bool = False
    stock: int = -1
    aquifer: int = -1
    reservoir: int = -1
    held_by: str = ""  # the household that gets its rent, if one does

    @property
    def name(self) -> str:
        return f"{self.factor} of {self.account}"


@dataclass(eq=False)
class Input:
    item: "Good | Use | Node"
    amount: Amount  # with the taxes that its buyer pays
    cell: Cell | None = None  # where a good's purchase stands in the SAM


@dataclass(eq=False)
class Node:
    inputs: list[Input]
    elasticity: Amount
    cresh: list[Amount] = field(default_factory=list)  # in its place, one for each input
    name: str = ""

    def as_input(self) -> Input:
        return Input(self, add(each.amount for each in self.inputs))


@dataclass(eq=False)
class Producer:
    name: str
    account: str
    inputs: list[Input]  # in fixed proportions
    is_activity: bool = False
    outlets: list[Input] = field(default_factory=list)
    transformation: Amount = ZERO
    specific_nest: Node | None = None

    @property
    def cost(self) -> Amount:
        return add(each.amount for each in self.inputs)


@dataclass(eq=False)
class Buyer:
    account: str
    inputs: list[Input]
    elasticity: Amount = ONE
    spends_remainder: bool = False


@dataclass(eq=False)
class TradeFlow:
    good: Good
    account: str
    partner: str
    side: str  # "imports", "exports", or "both" for the net trade of a world-priced good
    border: Amount  # at the border: positive, but for net imports
    home: Amount  # at home prices
    elasticity: Amount | None = None  # of export demand
    two_way: dict[Cell, float] = field(default_factory=dict)  # the gross flows behind "both"


@dataclass(eq=False)
class Levy:
    base: str  # one of the model's tax bases
    item: object  # the producer, use, trade flow, buyer or account that it falls on
    collector: str
    payer: str
    paid: Amount = ZERO  # its rate is this over the next
    on: Amount = ONE
    recipient: str = ""  # who gets its revenue, if the collector does not


class Refund(NamedTuple):
    """The revenue of a tax, on its way to a household that a shock names."""

    household: str
    of_purchases: bool  # the tax is on what households buy


@dataclass(eq=False)
class Transfer:
    payee: str
    payer: str
    foreign: Amount = ZERO
    real: Amount = ZERO
    of_income: Amount = ZERO
    of_remainder: Amount = ZERO  # a weight among the payer's transfers
    is_household_saving: bool = False
    is_foreign_saving: bool = False
    is_unowned: bool = False  # handed to households for want of an owner


@dataclass(eq=False)
class Pool:
    """Holdings that trade at a cost or convert with difficulty, so that each keeps its own rent."""

    name: str
    uses: list[Use]
    converts: bool


@dataclass(eq=False)
class FactorMarket:
    name: str
    uses: list[Use]
    rank: int = 0  # a use trades in the open market of highest rank; 0 is always open
    supply: str = "fixed"
    pool: Pool | None = None  # through which its one use trades with others


@dataclass(eq=False)
class IndexSets:
    accounts: Accounts
    assumptions: Assumptions
    numbers: Numbers
    producers: list[Producer] = field(default_factory=list)
    buyers: list[Buyer] = field(default_factory=list)
    uses: list[Use] = field(default_factory=list)
    trade: list[TradeFlow] = field(default_factory=list)
    levies: list[Levy] = field(default_factory=list)
    transfers: dict[Cell, Transfer] = field(default_factory=dict)
    markets: dict[object, FactorMarket] = field(default_factory=dict)
    pools: dict[object, Pool] = field(default_factory=dict)
    quotas: list[tuple[Levy, Producer | Use | TradeFlow]] = field(default_factory=list)
    stocks: list[str] = field(default_factory=list)
    reservoirs: list[str] = field(default_factory=list)  # those that have a capacity
    sold: dict[str, Good] = field(default_factory=dict)  # what buyers get from each account
    makers: dict[str, Producer] = field(default_factory=dict)  # of each account's home output
    mixers: dict[str, Producer] = field(default_factory=dict)  # of its supply to buyers
    home_sales: dict[str, Good] = field(default_factory=dict)  # that compete with imports
    sole_supplier: dict[str, str] = field(default_factory=dict)  # of commodities passed through
    added: dict[str, str] = field(default_factory=dict)  # accounts that shocks add, with roles
    notes: list[str] = field(default_factory=list)  # for the report's assumptions
    caveats: list[str] = field(default_factory=list)  # those notes that move a number
    refunds: dict[str, Refund] = field(default_factory=dict)  # by added account
    managed: dict[Use, Levy] = field(default_factory=dict)  # the manager's charge on each use
    budget_levies: list[Levy] = field(default_factory=list)  # whose rates balance the budget
    unbuilt: set[str] = field(default_factory=set)  # static scenarios that lack their project
    spells: set[tuple[float, float]] = field(default_factory=set)  # of slowdowns under projections

    @property
    def grows(self) -> bool:
        return self.assumptions.growth is not None

    @property
    def has_fixed_saving(self) -> bool:
        """Whether it grows, with the closure of a static run at each date."""
        return self.assumptions.growth is not None and self.assumptions.growth.saving == "fixed"

    @property
    def looks_ahead(self) -> bool:
        """Whether households choose their saving, so that the static closure has no say."""
        return self.grows and not self.has_fixed_saving

    @property
    def separates_households(self) -> bool:
        """Whether each household has its own lifetime budget."""
        growth = self.assumptions.growth
        return growth is not None and growth.households == "separate"

    @property
    def is_investment_driven(self) -> bool:
        """Whether a static run fixes investment. By default it does wherever saving can adjust.

        Under fixed saving it does not by default, since saving is what is fixed.
        """
        closure = self.assumptions.closure
        if "saving" in closure.model_fields_set:
            return closure.saving == "investment-driven"
        is_residual = closure.consumption == "follows-wages" and closure.foreign != "residual"
        return bool(self.active("investment")) and not (is_residual or self.has_fixed_saving)

    @property
    def migrants_change_household(self) -> bool:
        """Under the interregional closures, they join the households where they work."""
        closure = self.assumptions.closure
        return not self.grows and bool(closure.migration or closure.preset)

    @property
    def partners(self) -> list[str]:
        """The world accounts, unless the economy is closed and they are all empty."""
        return self.accounts.of("world") if self.trade or self.active("world") else []

    def role(self, account: str) -> str:
        return self.added.get(account) or self.accounts.role[account]

    def active(self, *roles: str) -> list[str]:
        """The accounts of these roles that have any flow."""
        rows, columns = self.numbers.rows, self.numbers.columns
        return [name for name in self.accounts.of(*roles) if rows[name] or columns[name]]

    def income(self, account: str) -> Amount:
        payers = self.numbers.rows.get(account, ())
        return add(self.numbers.cell(account, payer, read=False) for payer in payers)

    def unit(self, use: Use) -> str | None:
        """The unit of a use's physical quantity, or None if it has no quantity."""
        holding = self.accounts.holdings.get((use.factor, use.account))
        return holding.unit if holding else None

    def elasticity(self, name: str, account: str) -> Amount:
        given = getattr(self.assumptions.elasticities, name)
        default = Elasticities.model_fields[name].default
        return self.numbers.by_account(f"elasticities.{name}", given, account, default)

    def note(self, text: str) -> None:
        """Record how the study was read, for the report's assumptions."""
        if text not in self.notes:
            self.notes.append(text)

    def caveat(self, text: str) -> None:
        """Record an assumption that the data cannot settle and that moves the main results."""
        if text not in self.notes:
            self.notes.append(text)
            self.caveats.append(text)
