"""Each account's broad kind, from who pays whom.

Every SAM shows the same circular flow: producers pay factors, factors pay institutions, and
institutions buy goods. An assignment of kinds is charged for each payment that is unusual between
those kinds, and for each payment that a kind should have and lacks. Labels earn a small discount.
The search looks for the cheapest assignment, starting in turn from each likely factor account.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

# A regional household, as in GTAP, collects all income and taxes and shares them out. A category
# of consumption, such as food or housing, is a bundle of goods that households buy.
KINDS = (
    *("producer", "commodity", "margin", "factor", "tax", "household", "enterprise"),
    *("government", "investment", "world", "regional household", "category of consumption"),
)
PRODUCER, COMMODITY, MARGIN, FACTOR, TAX, HOUSEHOLD, ENTERPRISE = range(7)
GOVERNMENT, INVESTMENT, WORLD, REGIONAL, CATEGORY = range(7, 12)
_GOODS = (PRODUCER, COMMODITY, MARGIN)

# How unusual it is for the row's kind to pay the column's: 0 is usual, and 6 is unheard of.
# fmt: off
_UNUSUAL = np.array([
    # pro  com  mar  fac  tax  hou  ent  gov  inv  wor  reg  cat
    [0.0, 0.0, 0.2, 0.0, 0.0, 1.5, 2.0, 0.3, 0.6, 0.0, 2.0, 6.0],  # producer
    [0.0, 0.1, 0.0, 6.0, 0.0, 6.0, 6.0, 0.4, 4.0, 0.0, 3.0, 6.0],  # commodity
    [0.2, 0.0, 2.0, 6.0, 1.5, 6.0, 6.0, 3.0, 6.0, 2.0, 6.0, 6.0],  # margin
    [6.0, 6.0, 6.0, 1.0, 0.3, 0.0, 0.0, 0.6, 0.5, 0.6, 0.0, 6.0],  # factor
    [4.0, 4.0, 6.0, 4.0, 0.5, 3.0, 2.0, 0.0, 3.0, 1.5, 0.0, 6.0],  # tax
    [0.0, 0.0, 0.2, 2.5, 0.0, 0.5, 0.3, 0.1, 0.0, 0.4, 2.0, 0.0],  # household
    [2.5, 2.5, 4.0, 3.0, 0.0, 0.0, 0.2, 0.1, 0.0, 0.2, 2.0, 4.0],  # enterprise
    [0.0, 0.0, 1.0, 1.5, 0.7, 0.0, 0.1, 0.2, 0.0, 0.3, 2.0, 2.0],  # government
    [0.0, 0.0, 1.0, 4.0, 0.6, 2.0, 2.0, 1.0, 0.1, 0.4, 3.0, 6.0],  # investment
    [0.0, 0.0, 0.2, 0.4, 1.0, 0.3, 0.4, 0.4, 0.0, 0.7, 1.0, 1.5],  # world
    [4.0, 4.0, 6.0, 6.0, 2.0, 0.0, 3.0, 0.0, 0.0, 1.0, 3.0, 6.0],  # regional household
    [0.0, 0.0, 0.2, 6.0, 0.0, 6.0, 6.0, 0.4, 6.0, 0.6, 6.0, 6.0],  # category of consumption
])
# fmt: on
_SAVERS = (HOUSEHOLD, ENTERPRISE, GOVERNMENT, INVESTMENT, WORLD, REGIONAL)
# A kind, the kinds that it deals with, the least share that it has with them, and the charge
# for having none.
_PAYS = (
    (PRODUCER, (FACTOR,), 1e-6, 1.5),
    (PRODUCER, (FACTOR,), 0.005, 0.7),
    (PRODUCER, (FACTOR,), 0.1, 0.4),
    (PRODUCER, (*_GOODS, FACTOR, WORLD, TAX), 0.7, 3.0),
    (COMMODITY, (PRODUCER, WORLD), 0.3, 2.5),
    (MARGIN, _GOODS, 0.9, 3.0),
    (FACTOR, (HOUSEHOLD, ENTERPRISE, REGIONAL, FACTOR), 0.3, 2.0),
    (TAX, (GOVERNMENT, TAX, REGIONAL), 0.9, 4.0),
    (HOUSEHOLD, (*_GOODS, CATEGORY), 0.2, 3.0),
    (HOUSEHOLD, (TAX, GOVERNMENT, INVESTMENT), 0.005, 0.3),
    (GOVERNMENT, (*_GOODS, GOVERNMENT), 0.1, 1.5),
    (INVESTMENT, (*_GOODS, INVESTMENT), 0.5, 2.0),
    (WORLD, (*_GOODS, INVESTMENT, WORLD), 0.4, 2.0),
    (REGIONAL, (HOUSEHOLD,), 0.3, 3.0),
    (REGIONAL, (GOVERNMENT,), 0.03, 2.0),
    (CATEGORY, _GOODS, 0.5, 3.0),
)
_RECEIVES = (
    (FACTOR, (PRODUCER, FACTOR), 0.6, 3.0),
    (HOUSEHOLD, (FACTOR, REGIONAL), 0.05, 0.6),
    (ENTERPRISE, (FACTOR, ENTERPRISE, HOUSEHOLD), 0.1, 0.8),
    (HOUSEHOLD, (FACTOR, ENTERPRISE, REGIONAL, GOVERNMENT), 0.5, 1.0),
    (GOVERNMENT, (TAX, PRODUCER, COMMODITY, HOUSEHOLD, GOVERNMENT, REGIONAL), 0.4, 1.5),
    (GOVERNMENT, (TAX, HOUSEHOLD, ENTERPRISE, GOVERNMENT, REGIONAL), 0.1, 0.7),
    (INVESTMENT, _SAVERS, 0.3, 2.0),
    (INVESTMENT, (HOUSEHOLD, ENTERPRISE, INVESTMENT, REGIONAL), 0.05, 0.8),
    (WORLD, _GOODS, 0.4, 2.5),
    (REGIONAL, (FACTOR,), 0.5, 3.0),
    (REGIONAL, (TAX,), 0.01, 1.0),
    (CATEGORY, (HOUSEHOLD,), 0.9, 6.0),
)
# The charges for a SAM with no account of a kind, and for each one after the first.
_ABSENCE = np.array([20, 0, 0, 20, 0, 20, 0, 0.1, 0.6, 0, -0.5, -1.5])
_REPETITION = np.array([0, 0, 0.2, 0, 0.15, 0, 0.1, 1.0, 0.8, 0.9, 3.0, 0])
_MOST_TAX = 0.3  # of a producer's costs
LABEL_DISCOUNT = 1.0
_STARTS = 8
_LARGE = 500  # accounts, beyond which only the cheaper moves are tried


@dataclass(frozen=True)
class Assignment:
    """Each account's kind, its next best kind, and how much more that one would be charged."""

    kind: np.ndarray
    rival: np.ndarray
    lead: np.ndarray
    misfit: np.ndarray  # each account's own charge, labels apart
    charge: float
    two_sided: bool


def assign_kinds(flows: np.ndarray, discounts: np.ndarray) -> Assignment:
    """The cheapest assignment found for accounts that all have flows.

    `discounts` has a row for each account and a column for each of the `KINDS`. A very large one
    fixes a kind.
    """
    starts = {}
    for two_sided in (False, True):
        search = _Search(flows, discounts, two_sided)
        for factors in search.likely_factors():
            for widely in (False, True):
                kind = search.settle(search.spread_from(factors, widely))
                starts[two_sided, kind.tobytes()] = search, kind
        kind = search.settle(search.around_collector())
        starts[two_sided, kind.tobytes()] = search, kind
    ranked = sorted(starts.values(), key=_charge)
    ends = [(s, s.improve(kind)) for s, kind in ranked[: max(1, min(12, 600 // len(flows)))]]
    ends = [(s, s.rethink(kind)) for s, kind in sorted(ends, key=_charge)[: 1 + (len(flows) < 80)]]
    search, kind = min(ends, key=_charge)
    return search.verdict(kind)


def _charge(candidate: tuple["_Search", np.ndarray]) -> float:
    return candidate[0].charge(candidate[1])


class _Search:
    """In a `two_sided` SAM, activities sell to commodity accounts, and not straight to users."""

    def __init__(self, flows: np.ndarray, discounts: np.ndarray, two_sided: bool) -> None:
        size = np.abs(flows)
        buys_from_itself = size.diagonal() > 0
        np.fill_diagonal(size, 0)
        self.totals = size.sum(axis=1)
        receipts = np.maximum(self.totals, 1e-300)
        # Both have a row for each account: its shares of what it pays, and of what it receives.
        self.pays = size.T / np.maximum(size.sum(axis=0), 1e-300)[:, None]
        self.receives = size / receipts[:, None]
        self.discounts = discounts
        self.two_sided = two_sided
        # Only textbooks and small models do without a government or investment.
        self.absence = _ABSENCE + np.isin(range(len(KINDS)), (GOVERNMENT, INVESTMENT)) * (
            2.0 * (len(flows) > 25)
        )
        self.base, self.unusual = -discounts, _UNUSUAL.copy()
        if two_sided:
            self.unusual[:, PRODUCER] += [1.5, 0, 1, 0, 0, 1, 1, 1, 1.5, 0.5, 0, 1]
            self.base[:, PRODUCER] += 0.2 * (1 - self.receives.max(axis=1))
        else:
            self.unusual[COMMODITY, PRODUCER] += 2
            self.base[:, [COMMODITY, MARGIN]] += 1, 0.7
        self.base[:, FACTOR] += 0.1 * self.receives.max(axis=1)
        # An account that is much of others' business counts for more.
        self.influence = self.pays.sum(axis=0) + self.receives.sum(axis=0)
        self.weight = np.sqrt(np.maximum(self.influence / 2, 1))
        self.base[:, [FACTOR, TAX, MARGIN]] += 1.0 * buys_from_itself[:, None]
        self.base[:, FACTOR] += np.sqrt((size * (flows < 0)).sum(axis=1) / receipts)
        self.gathers = (size > 0).sum(axis=1) > 3
        self.scatters = (size > 0).sum(axis=1) < (size > 0).sum(axis=0) / 2
        self.base[:, WORLD] += 0.5 * (self.receives.max(axis=1) > 0.99) * (len(flows) > 12)
        self.rules = [_tabulate(_PAYS), _tabulate(_RECEIVES)]

    def own_charges(self, paid: np.ndarray, received: np.ndarray, power: float = 0.5) -> np.ndarray:
        """Each account's charge as each kind, given its shares by the kind of its counterparts.

        The square root makes a small payment of an unheard-of kind count.
        """
        paid, received = np.maximum(paid, 0), np.maximum(received, 0)
        charges = self.base + paid**power @ self.unusual.T + received**power @ self.unusual
        for shares, (among, charge) in zip((paid, received), self.rules, strict=True):
            # Rounding can leave an account with no flows on one side, which then says nothing.
            charges += np.maximum(shares.sum(axis=1, keepdims=True) - shares @ among, 0) @ charge
        charges[:, PRODUCER] += 2 * np.maximum(paid[:, TAX] - _MOST_TAX, 0)
        # A margin gathers from many goods for a few, and an activity does the opposite.
        charges[:, MARGIN] += 1.5 * self.scatters * received[:, COMMODITY]
        # What many commodities pay for, and nobody else, is a tax or a margin.
        charges[:, COMMODITY] += self.gathers * (received[:, COMMODITY] > 0.99)
        return charges

    def shares(self, kind: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        members = np.eye(len(KINDS))[kind]
        return self.pays @ members, self.receives @ members

    def charge(self, kind: np.ndarray, shares: tuple[np.ndarray, ...] | None = None) -> float:
        paid, received = shares or self.shares(kind)
        own = self.own_charges(paid, received)[np.arange(len(kind)), kind]
        count = np.bincount(kind, minlength=len(KINDS))
        numbers = self.absence @ (count == 0) + _REPETITION @ np.maximum(count - 1, 0)
        return float(own @ self.weight + numbers)

    def likely_factors(self) -> list[list[int]]:
        """Large accounts that pay nothing back to their payers, and those labelled as factors."""
        paid_back = (self.receives * (self.pays > 0)).sum(axis=1)
        gathering = ((self.receives > 0).sum(axis=1) / (self.pays > 0).sum(axis=1).clip(1)) ** 0.5
        weight = self.totals * gathering * np.where(paid_back < 0.2, 1, 0.05)
        labelled = np.flatnonzero(self.discounts[:, FACTOR] > 0)
        labelled = labelled[np.argsort(-weight[labelled] * self.discounts[labelled, FACTOR])]
        alone = dict.fromkeys([*labelled[:3], *np.argsort(-weight)[:_STARTS]])
        together = [k for k in labelled if paid_back[k] < 0.2]
        # Activities spread their costs more widely than their sales, and buy what they sell.
        makers = ((self.pays**2).sum(axis=1) < (self.receives**2).sum(axis=1)) & (paid_back > 0.2)
        earners = (self.receives @ makers > 0.6) & (self.pays @ makers < 0.05) & (paid_back < 0.05)
        groups = (together, np.flatnonzero(earners).tolist())
        return [[k] for k in alone] + [group for group in groups if group]

    def spread_from(self, start: list[int], widely: bool) -> np.ndarray:
        """Follow the circular flow out from supposed factors. Accounts not reached get -1."""
        factors = np.isin(np.arange(len(self.pays)), start)
        for _ in range(4):
            earners = (self.receives @ factors > 0.02) & ~factors
            producers = (self.pays @ factors > 0.005) & ~factors & ~earners
            goods = (self.pays @ producers > 0.2) & ~earners & ~producers & ~factors
            earners &= self.receives @ (goods | producers) < 0.3
            # What both producers and earners buy is a good, and those it pays are producers.
            both = (self.receives @ producers > 0) & (self.receives @ earners > 0)
            goods |= widely & both & ~earners & ~producers & ~factors
            others = ~goods & ~earners & ~factors
            others &= widely
            producers |= (self.receives @ goods > 0.6) & (self.pays @ goods > 0.05) & others
            buys = self.pays @ (producers | goods)
            # Another factor is paid by these producers, or pays the same earners.
            like = (self.receives @ producers > 0.6) | (self.pays @ earners > 0.6)
            like &= (buys < 0.02) & (self.receives @ (goods | earners | factors) < 0.1)
            factors |= like & (
                (self.pays @ earners > 0.3) | widely & (self.receives @ producers > 0.95)
            )
        earners = (self.receives @ factors > 0.1) & ~factors
        collects = self.pays[factors].mean(axis=0) > 0.6
        kinds = np.where(collects, REGIONAL, ENTERPRISE)
        kinds[self.pays @ (producers | goods) > 0.1] = HOUSEHOLD
        return np.select(
            [factors, producers, goods, earners], [FACTOR, PRODUCER, COMMODITY, kinds], -1
        )

    def around_collector(self) -> np.ndarray:
        """Suppose a regional household: it takes most of what many pay, and pays only a few."""
        feeds = self.pays > 0.5
        collector = np.argmax(feeds.sum(axis=0) * ((self.pays > 0).sum(axis=1) < 5))
        # Taxes on incomes and on purchases are paid by accounts that deal with it directly.
        near = (self.pays[:, collector] > 0) | (self.pays[collector] > 0)
        feeders = self.totals * feeds[:, collector] * (self.receives @ near < 0.05)
        factors = feeders > 0.4 * feeders.max()
        start = np.select([factors, self.pays @ factors > 0.005], [FACTOR, PRODUCER], -1)
        start[self.pays[collector].argmax()], start[collector] = HOUSEHOLD, REGIONAL
        return start

    def settle(self, kind: np.ndarray) -> np.ndarray:
        """Let every account lean to its cheapest kind, those that were not reached first."""
        belief = np.eye(len(KINDS))[kind] * (kind >= 0)[:, None]
        for step in range(20):
            paid, received = self.pays @ belief, self.receives @ belief
            # An account is believed in only as far as its counterparts are.
            known = (paid.sum(axis=1) + received.sum(axis=1))[:, None].clip(1e-9) / 2
            charges = self.own_charges(paid / known, received / known, power=1)
            charges += _REPETITION * (belief.sum(axis=0) - belief).clip(0, 1)
            charges[kind != CATEGORY, CATEGORY] = np.inf  # only `rethink` proposes them
            odds = np.exp(-(3 + step / 3) * (charges - charges.min(axis=1, keepdims=True)))
            leaning = odds / odds.sum(axis=1, keepdims=True) * np.minimum(3 * known, 1)
            free = (kind < 0) | (step >= 12)
            belief[free] = (belief + leaning)[free] / 2
        return belief.argmax(axis=1)

    def moved(
        self, kind: np.ndarray, shares: tuple[np.ndarray, ...], move: dict[int, int]
    ) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        """The assignment and its shares once some accounts have changed kind."""
        after, shares = kind.copy(), tuple(each.copy() for each in shares)
        for account, new in move.items():
            after[account] = new
            for by_kind, by_account in zip(shares, (self.pays, self.receives), strict=True):
                by_kind[:, kind[account]] -= by_account[:, account]
                by_kind[:, new] += by_account[:, account]
        return after, shares

    def moves(self, kind: np.ndarray) -> Iterator[dict]:
        own = self.own_charges(*self.shares(kind))
        extra = own - own[np.arange(len(kind)), kind][:, None]
        # An influential account may be worth changing at a cost to itself.
        worth_trying = extra < 1 + np.minimum(self.influence, 4)[:, None] * (len(kind) < _LARGE)
        worth_trying[np.arange(len(kind)), kind] = False
        for account, new in np.argwhere(worth_trying):
            yield {account: new}
        if len(kind) > _LARGE:
            return
        # Accounts that deal mostly with each other can hold each other in the wrong kinds.
        for account in np.flatnonzero((kind != PRODUCER) & (self.pays.max(axis=1) < 0.99)):
            if kind[account] == COMMODITY and self.influence[account] < 2:
                continue
            sellers = np.flatnonzero(self.pays[:, account] > 0.2)
            earners = (self.receives[:, account] > 0.05) & np.isin(kind, (HOUSEHOLD, ENTERPRISE))
            move: dict = dict.fromkeys(sellers, COMMODITY) | {account: PRODUCER}
            yield move
            yield dict.fromkeys(np.flatnonzero(earners), FACTOR) | move
        for payer, payee in np.argwhere((self.pays > 0.4) | (self.receives.T > 0.6)):
            for owner in (HOUSEHOLD, ENTERPRISE):
                if kind[payer] != FACTOR and extra[payer, FACTOR] + extra[payee, owner] < 10:
                    yield {payer: FACTOR, payee: owner}

    def improve(self, kind: np.ndarray) -> np.ndarray:
        """Make every move that lowers the charge, until none does."""
        best = self.charge(kind)
        for _ in range(8):
            before, shares = best, self.shares(kind)
            for move in self.moves(kind):
                trial = self.moved(kind, shares, move)
                if (charge := self.charge(*trial)) < best - 1e-6:
                    best, (kind, shares) = charge, trial  # type: ignore[assignment]
            if best == before:
                break
        return kind

    def rethink(self, kind: np.ndarray) -> np.ndarray:
        """Suppose each large account to be each institution in turn, and settle the others again.

        No single move finds a government, which is recognised only together with its taxes.
        """
        for _ in range(3):
            swapped = np.select(
                [kind == each for each in _GOODS], [COMMODITY, PRODUCER, FACTOR], -1
            )
            trials = {b"": self.settle(swapped)}
            loose = (kind >= TAX) | (kind == MARGIN)
            if (start := self.with_categories(kind)) is not None:
                trials[b"categories"] = self.settle(start)
            influence = self.influence * np.where(loose, 1, 0.3)
            for account in np.argsort(-influence)[: 10 if len(kind) < _LARGE else 0]:
                for new in (HOUSEHOLD, GOVERNMENT, INVESTMENT, WORLD, REGIONAL):
                    start = np.where(loose & ((kind != HOUSEHOLD) | (self.influence > 1)), -1, kind)
                    if new in (GOVERNMENT, WORLD):
                        feeders = self.pays[:, account] > (0.9 if new == GOVERNMENT else 0.6)
                        start[feeders] = TAX if new == GOVERNMENT else COMMODITY
                    start[account] = new
                    settled = self.settle(start)
                    trials[settled.tobytes()] = settled
            trials.pop(kind.tobytes(), None)
            ends = map(self.improve, sorted(trials.values(), key=self.charge)[:3])
            best = min((kind, *ends), key=self.charge)
            if best is kind:
                break
            kind = best
        return kind

    def with_categories(self, kind: np.ndarray) -> np.ndarray | None:
        """Suppose that what only earners pay, and buys only goods, is a category of consumption."""
        earners = np.isin(kind, (HOUSEHOLD, ENTERPRISE, REGIONAL))
        buys = self.pays @ np.isin(kind, (PRODUCER, COMMODITY, TAX))
        bundles = (self.receives @ earners > 0.9) & (buys > 0.9) & (kind != TAX)
        if bundles.sum() < 2:
            return None
        start = np.where(kind > TAX, -1, kind)
        start[self.pays @ bundles > 0.2], start[bundles] = HOUSEHOLD, CATEGORY
        return start

    def verdict(self, kind: np.ndarray) -> Assignment:
        shares, every = self.shares(kind), np.arange(len(kind))
        best, own = self.charge(kind), self.own_charges(*shares)
        misfit = (own + self.discounts)[every, kind]
        lead = own - own[every, kind][:, None]
        lead[every, kind] = np.inf
        for account, new in np.argwhere(lead < 1):
            lead[account, new] = self.charge(*self.moved(kind, shares, {account: new})) - best
        return Assignment(kind, lead.argmin(axis=1), lead.min(axis=1), misfit, best, self.two_sided)


def _tabulate(rules: tuple) -> tuple[np.ndarray, np.ndarray]:
    """Matrices from shares to the part of each rule that is met, and from rules to charges."""
    among, charges = np.zeros((len(KINDS), len(rules))), np.zeros((len(rules), len(KINDS)))
    for number, (kind, counterparts, least, charge) in enumerate(rules):
        among[list(counterparts), number] = 1 / least
        charges[number, kind] = charge
    return among, charges
