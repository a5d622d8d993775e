"""The search for the kinds of account that fit the circular flow best, and for their rivals.

Arrays of kinds have a row for each account and a column for each assignment, so that many are
tried at once. A kind of -1 is still to be found.
"""

from dataclasses import dataclass

import numpy as np

from sam.roles import circuit
from sam.roles.circuit import (
    ACTIVITY,
    BASKET,
    BUNDLE,
    COMMODITY,
    ENTERPRISE,
    FACTOR,
    GOVERNMENT,
    HOUSEHOLD,
    INVESTMENT,
    KINDS,
    OWNERS,
    REGIONAL,
    SECTOR,
    SUPPLY,
    TAX,
    WORLD,
)

_COUNT = len(KINDS)
_ONE_HOT = np.eye(_COUNT + 1, _COUNT, dtype=np.float32)  # the last row is for -1
_NEAR = 3.0  # rivals that are charged more than this beyond the best are forgotten
_EFFORT = 40_000  # accounts times assignments, in one batch


@dataclass(frozen=True)
class Assignment:
    """The kinds that fit best, and the others that were seen to fit nearly as well."""

    kind: np.ndarray
    charge: float
    misfit: np.ndarray  # what each account is charged for its payments and receipts
    rivals: np.ndarray  # a column for each, the cheapest first
    extra: np.ndarray  # how much more each rival is charged


def assign_kinds(flows: np.ndarray, discounts: np.ndarray) -> Assignment:
    """The cheapest assignment found for accounts that all have flows.

    `discounts` has a row for each account and a column for each of the `KINDS`: what its label
    takes off its charge. A very large one fixes a kind.
    """
    search = _Search(flows, discounts)
    ends, tried = search.polish(search.settle(search.starts()), 8), list[bytes]()
    for _ in range(6):
        # A small SAM is worth a second look from the runner-up too.
        fresh = [end for end in ends.T[: 1 + (len(flows) < 60)] if end.tobytes() not in tried]
        if not fresh:
            break
        tried.append(fresh[0].tobytes())
        others = search.settle(search.second_thoughts(fresh[0]))
        ends = search.polish(np.c_[ends[:, :2], others], 12)
    return search.verdict(ends[:, 0])


class _Search:
    def __init__(self, flows: np.ndarray, discounts: np.ndarray) -> None:
        size = np.abs(flows)
        np.fill_diagonal(size, 0)
        self.totals = size.sum(axis=1)
        # Both have a row for each account: its shares of what it pays, and of what it receives.
        self.pays = (size.T / np.maximum(size.sum(axis=0), 1e-300)[:, None]).astype(np.float32)
        self.receives = (size / np.maximum(self.totals, 1e-300)[:, None]).astype(np.float32)
        self.discounts = discounts
        traits = circuit.traits(flows, self.pays, self.receives)
        self.base = (circuit.EACH + traits @ circuit.TRAITS - discounts).astype(np.float32)
        self.absence = circuit.NONE + circuit.NONE_IF_LARGE * (len(flows) > 20)
        self.unusual = circuit.UNUSUAL.astype(np.float32)
        self.rules = [_tabulate(circuit.PAYS), _tabulate(circuit.RECEIVES)]
        # An account that is much of others' business counts for more.
        self.influence = self.pays.sum(axis=0) + self.receives.sum(axis=0)
        self.weight = np.sqrt(np.maximum(self.influence / 2, 1))
        self.batch = max(_EFFORT // len(flows), 8)
        self.seen: dict[bytes, float] = {}

    def shares(self, belief: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each account pays to each kind and receives from it, as shares."""
        flat = belief.reshape(len(belief), -1)
        return (self.pays @ flat).reshape(-1, _COUNT), (self.receives @ flat).reshape(-1, _COUNT)

    def own_charges(self, paid: np.ndarray, received: np.ndarray, root: bool = True) -> np.ndarray:
        """Each account's charge as each kind, in each assignment, given its `shares`.

        The square root makes a small payment of an unheard-of kind count.
        """
        out, into = (np.sqrt(paid), np.sqrt(received)) if root else (paid, received)
        charges = out @ self.unusual.T + into @ self.unusual
        for shares, (among, charge) in zip((paid, received), self.rules, strict=True):
            # Rounding can leave an account with no flows on one side, which then says nothing.
            charges += np.maximum(shares @ among, 0) @ charge
        return charges.reshape(len(self.base), -1, _COUNT) + self.base[:, None]

    def charge(self, kinds: np.ndarray) -> np.ndarray:
        """The whole charge of each assignment."""
        if kinds.shape[1] > self.batch:
            halves = np.array_split(kinds, 2, axis=1)
            return np.concatenate([self.charge(half) for half in halves])
        members = _ONE_HOT[kinds]
        paid, received = self.shares(members)
        own = np.take_along_axis(self.own_charges(paid, received), kinds[..., None], 2)[..., 0]
        count = members.sum(axis=0)
        lends = paid[:, [*OWNERS, INVESTMENT, WORLD]].any(axis=1) | (received[:, INVESTMENT] > 0)
        is_isolated = (kinds == WORLD) & ~lends.reshape(kinds.shape) & (count[:, INVESTMENT] > 0)
        total = self.weight @ (own.astype(float) + circuit.ISOLATED * is_isolated)
        total += (count == 0) @ self.absence + np.maximum(count - 1, 0) ** 0.7 @ circuit.SEVERAL
        total += self.drained(members)
        for k in np.flatnonzero(total < total.min() + _NEAR):
            self.seen[kinds[:, k].astype(np.int8).tobytes()] = total[k]
        return total

    def drained(self, members: np.ndarray) -> np.ndarray:
        """The charge for a circuit in which factors or households receive almost nothing."""
        carriers = members[..., [FACTOR, HOUSEHOLD]]
        carried = np.tensordot(self.totals / self.totals.sum(), carriers, 1)
        return np.maximum(1 - carried / circuit.LEAST_CARRIED, 0).sum(axis=1) * (10 + len(members))

    def starts(self) -> np.ndarray:
        """Start from the labels, and from each supposition about which accounts are factors."""
        labelled = np.where(self.discounts.max(axis=1) > 0, self.discounts.argmax(axis=1), -1)
        paid_back = (self.receives * (self.pays > 0)).sum(axis=1)
        gathering = (self.receives > 0).sum(axis=1) / (self.pays > 0).sum(axis=1).clip(1)
        # Factors are large, have many payers, and pay them nothing back.
        weight = self.totals * gathering**0.5 * np.where(paid_back < 0.2, 1, 0.05)
        every = np.arange(len(weight))
        groups = [every == k for k in np.argsort(-weight)[: min(12, self.batch // 4)]]
        groups.append((labelled == FACTOR) & (paid_back < 0.2))
        # Activities spread their costs more widely than their sales, and buy what they sell.
        makers = ((self.pays**2).sum(axis=1) < (self.receives**2).sum(axis=1)) & (paid_back > 0.2)
        groups.append((self.receives @ makers > 0.6) & (self.pays @ makers + paid_back < 0.05))
        # An activity may also be known by its many suppliers and its one or two buyers.
        scatters = gathering < 0.5
        starts = [labelled, np.where(scatters, ACTIVITY, -1), np.where(makers, ACTIVITY, -1)]
        starts.append(np.where(scatters & (self.receives.max(axis=1) > 0.7), ACTIVITY, -1))
        for factors in filter(np.any, groups):
            earners = (self.receives @ factors > 0.02) & ~factors
            payers = (self.pays @ factors > 0.005) & ~factors & ~earners
            starts += [
                np.select([factors, payers, earners], [FACTOR, producer, owner], rest)
                for producer in (SECTOR, ACTIVITY, BUNDLE)
                for owner, rest in ((-1, -1), (-1, labelled), (REGIONAL, -1))
            ]
        return np.array(starts).T

    def second_thoughts(self, kind: np.ndarray) -> np.ndarray:
        """Suppose a whole kind, or one large account, to be something else, and free the others.

        No single move finds a government, which is recognised only together with its taxes.
        """
        institutions = (HOUSEHOLD, GOVERNMENT, INVESTMENT, WORLD, REGIONAL)
        makers = np.isin(kind, (SECTOR, ACTIVITY))
        anchors = makers | (kind == FACTOR) | (kind == COMMODITY) & (self.pays @ makers > 0)
        starts = [np.where(anchors, kind, -1)]
        for account in np.argsort(-self.influence * np.where(anchors, 0.3, 1))[:10]:
            for new in institutions:
                start = np.where(anchors | (kind == HOUSEHOLD) & (self.influence < 1), kind, -1)
                if new in (GOVERNMENT, WORLD):
                    feeders = self.pays[:, account] > (0.9 if new == GOVERNMENT else 0.6)
                    start[feeders] = TAX if new == GOVERNMENT else COMMODITY
                start[account] = new
                starts.append(start)
        close = (self.pays > 0.8) & (self.receives.T > 0.4)
        for old in np.unique(kind):
            loose = (kind == old) | (close | close.T) @ (kind == old)
            starts.append(np.where(loose, -1, kind))
            starts.append(np.where(kind == old, -1, np.where(kind > FACTOR, kind, -1)))
            for new in (SECTOR, ACTIVITY, BUNDLE, COMMODITY, SUPPLY, BASKET, FACTOR, HOUSEHOLD):
                starts.append(np.where(kind == old, new, -1))
        # What looks like households may be the baskets of those who look like enterprises.
        starts.append(np.select([kind == HOUSEHOLD, kind == ENTERPRISE], [BASKET, -1], kind))
        order = np.random.default_rng(0).permutation(len(starts))
        return np.array(starts)[order[: self.batch]].T

    def settle(self, kinds: np.ndarray) -> np.ndarray:
        """Let accounts lean to their cheapest kinds: first those that have none yet, and then all.

        It returns the assignments after each of these two stages.
        """
        belief, is_new = _ONE_HOT[kinds], (kinds < 0)[..., None]
        several = circuit.SEVERAL.astype(np.float32)
        stages = []
        for step in range(20):
            paid, received = self.shares(belief)
            # An account is believed in only as far as its counterparts are.
            known = (paid.sum(axis=1) + received.sum(axis=1))[:, None].clip(1e-9) / 2
            # Roots would magnify the faint beliefs with which each stage begins.
            charges = self.own_charges(paid / known, received / known, root=step % 12 > 5)
            charges += several * (belief.sum(axis=0) - belief).clip(0, 1)
            if step % 12 > 2:  # an account's kind also decides what its counterparts are charged
                weight = self.weight[:, None, None]
                for side, unusual in ((self.pays, self.unusual), (self.receives, self.unusual.T)):
                    felt = side.T @ (weight * belief @ unusual).reshape(len(belief), -1)
                    charges += 0.5 * felt.reshape(belief.shape) / weight
            excess = charges - charges.min(axis=2, keepdims=True)
            odds = np.exp(-np.minimum((3 + step / 3) * excess, 30))
            odds *= np.minimum(3 * known, 1).reshape(is_new.shape) / odds.sum(2, keepdims=True)
            belief = np.where(is_new | (step >= 12), (belief + odds) / 2, belief)
            stages += [belief.argmax(axis=2)] * (step in (11, 19))
        return np.hstack(stages)

    def moves(self, kind: np.ndarray, most: float) -> np.ndarray:
        """The assignments in which one account has another kind, at little cost to itself."""
        own = self.own_charges(*self.shares(_ONE_HOT[kind]))[:, 0]
        every = np.arange(len(kind))
        # An influential account may be worth changing at a cost to itself.
        extra = own - own[every, kind][:, None] - np.minimum(self.influence, 4)[:, None]
        extra[every, kind] = np.inf
        chosen = np.argsort(extra, axis=None)[: min((extra < most).sum(), 2 * self.batch)]
        moved = np.repeat(kind[:, None], len(chosen), axis=1)
        moved[chosen // _COUNT, np.arange(len(chosen))] = chosen % _COUNT
        return moved

    def improve(self, kind: np.ndarray) -> np.ndarray:
        """Make the moves that lower the charge, until none does."""
        for _ in range(12):
            moved = np.c_[kind, self.moves(kind, 0.5)]
            charges = self.charge(moved)
            gains = np.argsort(charges)[: (charges < charges[0] - 1e-3).sum()]
            if not gains.size:
                break
            # The best move, the best two, and so on.
            joint = [moved[:, gains[0]]]
            for k in gains[1:]:
                joint.append(
                    np.where((moved[:, k] != kind) & (joint[-1] == kind), moved[:, k], joint[-1])
                )
            kind = joint[self.charge(np.array(joint).T).argmin()]
        return kind

    def polish(self, kinds: np.ndarray, count: int) -> np.ndarray:
        """Improve the cheapest few of some assignments, and put the best first."""
        kinds = np.unique(kinds, axis=1)
        few = np.argsort(self.charge(kinds))[: min(count, 1 + self.batch // 50)]
        ends = np.unique([self.improve(kinds[:, k]) for k in few], axis=0).T
        return ends[:, np.argsort(self.charge(ends), kind="stable")]

    def verdict(self, kind: np.ndarray) -> Assignment:
        best = self.charge(np.c_[kind, self.moves(kind, 1.5)])[0]
        own = self.own_charges(*self.shares(_ONE_HOT[kind]))[:, 0] - self.base
        near = sorted((c, key) for key, c in self.seen.items() if c < best + _NEAR)[:1000]
        rivals = np.array([np.frombuffer(key, dtype=np.int8) for _, key in near]).T
        extra = np.array([charge for charge, _ in near]) - best
        return Assignment(kind, best, own[np.arange(len(kind)), kind], rivals, extra)


def _tabulate(rules: list) -> tuple[np.ndarray, np.ndarray]:
    """Matrices from shares to the part of each rule that is not met, and from that to charges."""
    unmet = np.ones((_COUNT, len(rules)), dtype=np.float32)
    charges = np.zeros((len(rules), _COUNT), dtype=np.float32)
    for number, (kinds, counterparts, least, charge) in enumerate(rules):
        unmet[list(counterparts), number] -= 1 / least
        charges[number, list(kinds)] = charge
    return unmet, charges
