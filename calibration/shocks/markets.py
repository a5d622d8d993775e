"""Markets for land and water: free, costly, or with land that is hard to convert."""

from collections import defaultdict
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from calibration.accounts import RESOURCES, Accounts
from calibration.settings.section import choice
from calibration.shocks.base import Dated, Targeted
from calibration.shocks.entry import Entry, Weight
from calibration.structure.numbers import MONEY, add
from calibration.structure.sets import FactorMarket, Pool, Use


class Market(Dated, Targeted):
    """Lets holdings of land or water trade, in a region or in the nation."""

    kind: Literal["market"]
    factor: str
    scope: Annotated[Literal["region", "nation"], choice]
    loss: float | None = Field(default=None, ge=0, lt=1)  # the share of each unit sold
    cost: float | None = Field(default=None, ge=0)  # in currency, for each unit sold
    indexed: bool = False  # whether that cost grows with the economy
    elasticity: float | None = Field(default=None, ge=0, le=100)  # of transformation among uses

    @property
    def is_costly(self) -> bool:
        return self.loss is not None or self.cost is not None

    @model_validator(mode="after")
    def _one_friction(self) -> Self:
        if self.is_costly and self.elasticity is not None:
            raise ValueError("give either loss and cost, or an elasticity of transformation")
        if self.indexed and self.cost is None:
            raise ValueError("indexed makes a cost grow with the economy. Give cost, or remove it")
        return self

    def apply(self, entry: Entry) -> None:
        sets, region = entry.sets, entry.sets.accounts.region
        groups: dict[tuple[str, str], list[Use]] = defaultdict(list)
        holdings = entry.holdings(self.factor)
        resource = _resources(sets.accounts, {use.factor for use in holdings})
        for use in holdings:
            if self.scope == "region" and not region[use.account]:
                sets.caveat(f"{entry.key} leaves out '{use.account}', which has no region.")
            elif self.scope == "region":
                groups[use.factor, region[use.account]].append(use)
            else:
                groups[resource[use.factor], ""].append(use)
        memberships: list[tuple[FactorMarket, Use]] = []
        for (factor, where), uses in groups.items():
            if len(uses) > 1:
                name = f"{factor} traded {f'in {where}' if where else 'nationally'}"
                memberships += self._open(entry, name, uses)
        apart = ""
        if len(kinds := set(resource.values())) > 1:
            apart = (
                f"{', '.join(sorted(kinds))} are different accounts, so each trades only with "
                "itself. To make one market, merge them in the SAM or, if they are one resource in "
                "several regions, give them the same part_of in the accounts table."
            )
        if not memberships:
            lone = f"no two of its accounts share a {self.scope}, so none can trade."
            raise entry.error(f"{lone} {apart}".strip())
        if apart:
            sets.caveat(f"{entry.key}: {apart}")
        entry.switch_on("market", memberships)
        _check_overlap(entry)

    def _open(self, entry: Entry, name: str, uses: list[Use]) -> list[tuple[FactorMarket, Use]]:
        """The memberships through which these uses trade."""
        sets, converts = entry.sets, self.elasticity is not None
        if not (self.is_costly or converts):
            market = sets.markets.setdefault(tuple(uses), FactorMarket(name, uses, len(uses)))
            return [(market, use) for use in uses]
        # Shocks that never hold together share a pool and its unknowns.
        pool = sets.pools.setdefault((tuple(uses), converts), Pool(name, uses, converts))
        self._set_frictions(entry, pool)
        own = (FactorMarket(use.name, [use], len(uses), pool=pool) for use in uses)
        return [(sets.markets.setdefault((pool, m.name), m), m.uses[0]) for m in own]

    def _set_frictions(self, entry: Entry, pool: Pool) -> None:
        accounts = entry.sets.accounts

        def size(key: str) -> Weight:
            return Weight(entry.sets.numbers.parameter(f"{entry.key}.{key}", getattr(self, key)))

        if self.elasticity is not None:
            entry.affect("conversion", {pool: size("elasticity")})
        if self.loss is not None:
            entry.affect("trade_loss", {pool: size("loss")})
        if self.cost is None:
            return
        if not self.indexed and self.end is None and entry.outgrows_the_economy():
            raise entry.error("it outgrows a shrinking economy. Give an end, or indexed = true.")
        if entry.sets.grows and self.cost and not self.indexed:
            entry.sets.note(
                f"{entry.key}.cost is constant in consumer prices, so rents that grow with the "
                "economy overtake it in time. With indexed = true it grows as they do."
            )
        quantity = sum(accounts.holdings[use.factor, use.account].quantity for use in pool.uses)
        units, rents = MONEY * (quantity / accounts.money_unit), add(u.payment for u in pool.uses)
        cost = Weight(size("cost").size, units, rents)
        entry.affect("trade_cost" if self.indexed else "fixed_trade_cost", {pool: cost})


def _resources(accounts: Accounts, factors: set[str]) -> dict[str, str]:
    """For each account of land or water, the resource of which it is one region's part."""
    found = {name: accounts.whole(name) for name in factors}
    for role in RESOURCES:
        alike = [n for n in factors if accounts.role[n] == role and n not in accounts.part_of]
        if len(alike) == len({accounts.region[name] for name in alike} - {""}) > 1:
            found |= dict.fromkeys(alike, role)
    return found


def _check_overlap(new: Entry) -> None:
    """A holding trades in one market at a time, which matters if their terms differ."""

    def markets(entry: Entry) -> dict[Use, FactorMarket]:
        opened = (e.weights for e in entry.effects if e.name == "market")
        return {use: market for weights in opened for market, use in weights}

    for old in new.earlier:
        if max(old.timing.start, new.timing.start) >= min(old.timing.end, new.timing.end):
            continue
        before = markets(old)
        for use, market in markets(new).items():
            if use not in before or not (market.pool or before[use].pool):
                continue
            if market.rank == before[use].rank:
                raise new.error(
                    f"it and {old.key} both trade the {use.name} at the same time, on terms that "
                    "may differ. Give one an end, or give it other accounts."
                )
            new.sets.caveat(
                f"{old.key} and {new.key} overlap. A holding that is in both trades only in the "
                "one with more members, and on its terms."
            )
