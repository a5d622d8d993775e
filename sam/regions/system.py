"""Share a national SAM among regions, and estimate the trade that ties them together."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from sam.errors import InputError
from sam.files.grid import check_account_count
from sam.inputoutput.goods import FACTORS, TAXES
from sam.matrix import SAM
from sam.regions.industries import by_industry
from sam.regions.totals import aligned, amounts, ras
from sam.regions.trade import DISTANCE_DECAY, LOCAL_SHARE, fitted, nearness

NATIONAL = ("world", *TAXES)
QUOTIENTS = ("supply-demand", "simple", "flegg")
FLEGG_DELTA = 0.3


@dataclass(frozen=True, eq=False)
class Interregional:
    """An estimated interregional SAM, with accounts such as `a_SECTOR_REGION`.

    Attributes:
        sam: The interregional SAM, in the money unit of the national one.
        accounts: Each account's `role`, `region` and `trade`, and the `national` account that it
            is part of.
        national: The national SAM with one commodity for each activity. `sam` adds up to it, but
            for saving that moves between regions, which lands on the diagonal.
        trade: `sector`, `from_region`, `to_region` and `value` of the sales within the country.
        output: A row for each activity, under its original name, and a column by region.
        original: For each account of `national`, its name in the SAM that was given. A commodity
            has that of the good that it mostly holds.
    """

    sam: SAM
    accounts: pd.DataFrame
    national: SAM
    trade: pd.DataFrame
    output: pd.DataFrame
    original: Mapping[str, str] = field(default_factory=dict)


def regionalise(
    sam: SAM,
    accounts: pd.DataFrame,
    output: pd.DataFrame,
    distance: pd.DataFrame,
    *,
    value_added: pd.DataFrame | None = None,
    spending: pd.DataFrame | None = None,
    population: pd.Series | None = None,
    rents: Mapping[str, pd.DataFrame] | None = None,
    local_share: float | Mapping[str, float] = LOCAL_SHARE,
    distance_decay: float = DISTANCE_DECAY,
    quotient: Literal["supply-demand", "simple", "flegg"] = "supply-demand",
) -> Interregional:
    """Share a national SAM among regions, and estimate the trade between them.

    In `output`, `value_added`, `spending` and `rents`, only the shares along each row count.

    Args:
        sam: A balanced national SAM.
        accounts: Each account's `role`.
        output: A row by activity and a column by region.
        distance: Between the regions, in any unit, as from `distances`.
        value_added: In the shape of `output`. By default it follows output.
        spending: A row for any household, government or investment account whose purchases are
            known by region.
        population: By region. It shares out transfers from government and from abroad, which
            otherwise follow factor income.
        rents: By account of land or water, a row for any activity whose rent is known by region.
            It otherwise follows value added. The activity's capital income makes room for it.
        local_share: That of `gravity_trade`: one number, or one by activity.
        distance_decay: That of `gravity_trade`.
        quotient: The location quotient that scales the local share.

    Returns:
        The balanced interregional SAM, with its accounts and its trade.

    Raises:
        InputError: If an activity or a region is missing or unknown, an amount is negative, a
            region has no output, or the result would exceed 6,000 accounts.
    """
    if quotient not in QUOTIENTS:
        raise InputError(f"quotient is '{quotient}'. Choose from: {', '.join(QUOTIENTS)}.")
    national, table = by_industry(sam, accounts)
    regions = [str(name).strip() for name in output.columns]
    if len(regions) < 2 or not all(regions):
        raise InputError("The regional output needs a named column for each of 2 or more regions.")
    check_account_count(len(table) * len(regions), f"{sam.name}, in {len(regions)} regions,")
    split = _Split(national.flows, table, regions)
    split.share_production(output, value_added)
    split.share_rents(rents or {})
    split.share_institutions(spending, population)
    cells = split.payments()
    pull = nearness(distance, regions, distance_decay)
    trade = split.add_trade(cells, pull, split.local_shares(local_share), quotient)
    split.settle(cells)

    used = cells.any(axis=0) | cells.any(axis=1)
    listed = split.listing()[used]
    local = f"{local_share:g}" if isinstance(local_share, int | float) else "set by sector"
    step = (
        f"Estimated {len(regions)} regions. Each has the nation's input mix and spending patterns. "
        f"Trade between them is not observed: it comes from {quotient} location quotients (local "
        f"share {local}) and a gravity model (distance decay {distance_decay:g}), fitted by RAS."
    )
    result = SAM(tuple(listed.index), cells[np.ix_(used, used)], "", (*national.history, step))
    result.require_balanced()
    made = split.having("activity")
    by_region = split.share[made] * national.flows[made].sum(axis=1, keepdims=True)
    outputs = pd.DataFrame(by_region, list(table["original"].iloc[made]), regions)
    return Interregional(result, listed, national, trade, outputs, table["original"].to_dict())


class _Split:
    """`share[k, r]` is region r's part of national account k, and `place[k, r]` its position."""

    def __init__(self, flows: np.ndarray, table: pd.DataFrame, regions: list[str]) -> None:
        self.flows, self.table, self.regions = flows, table, regions
        self.roles = table["role"].to_numpy()
        self.whole = np.isin(self.roles, NATIONAL)
        self.sizes = np.where(self.whole, 1, len(regions))
        first = np.cumsum(self.sizes) - self.sizes
        self.place = first[:, None] + np.outer(~self.whole, np.arange(len(regions)))
        self.share = np.zeros(self.place.shape)
        # Regions' parts of an account's purchases, and of an activity's value added.
        self.buying, self.earning = self.share.copy(), self.share.copy()
        self.transfers = np.zeros(len(regions))
        self.rents: dict[int, dict[int, np.ndarray]] = {}  # regions' parts, by activity and factor

    def having(self, *roles: str) -> np.ndarray:
        return np.flatnonzero(np.isin(self.roles, roles))

    def rows(
        self, given: pd.DataFrame, among: np.ndarray, what: str, partial: bool
    ) -> pd.DataFrame:
        """A user's table, indexed by the positions of its accounts."""
        names = list(self.table.index[among])
        aliases = {name[2:]: name for name in names if self.table.loc[name, "role"] == "activity"}
        aliases |= dict(zip(self.table["original"].iloc[among], names, strict=True))
        table = aligned(amounts(given, what), names, what, partial=partial, aliases=aliases)
        return table.set_axis(self.table.index.get_indexer(table.index))

    def parts(
        self, given: pd.DataFrame, among: np.ndarray, what: str, partial: bool = False
    ) -> pd.DataFrame:
        table = aligned(self.rows(given, among, what, partial).T, self.regions, what).T
        for k in table.index[table.sum(axis=1) == 0]:
            raise InputError(f"{what}: '{self.table.index[k]}' is zero in every region. Place it.")
        return table.div(table.sum(axis=1), axis=0)

    def local_shares(self, given: float | Mapping[str, float]) -> dict[int, float]:
        made = self.having("activity")
        if isinstance(given, int | float):
            return dict.fromkeys(made, given)
        column = pd.Series(dict(given)).to_frame("local_share")
        return self.rows(column, made, "local_share", False)["local_share"].to_dict()

    def share_production(self, output: pd.DataFrame, value_added: pd.DataFrame | None) -> None:
        made = self.having("activity")
        self.share[made] = self.parts(output, made, "The regional output").to_numpy()
        for region in np.flatnonzero(~self.share.any(axis=0)):
            raise InputError(f"Region '{self.regions[region]}' has no output. Leave it out.")
        self.buying[made] = self.earning[made] = self.share[made]
        if value_added is None:
            return
        earning = self.parts(value_added, made, "The regional value added")
        primary = self.having(*FACTORS, "output_tax", "factor_tax")
        for k in made:
            total, added = self.flows[:, k].sum(), self.flows[primary, k].sum()
            if not 0 < added < total * (1 - 1e-9):
                continue
            size, wanted = total * self.share[k], added * earning.loc[k].to_numpy()
            for region in np.flatnonzero((size > 0) != (wanted > 0)):
                raise InputError(
                    f"'{self.table.index[k]}' in '{self.regions[region]}' has only one of output "
                    "and value added. Give both, or zero for both."
                )
            # Totals from different sources can put value added above output.
            wanted = np.minimum(wanted, size * max(0.99, added / total))
            blocks = np.array([added, total - added])
            fit = ras(np.array([wanted, size - wanted]), blocks, size, "Value added and inputs")
            self.earning[k], self.buying[k] = fit / blocks[:, None]

    def share_rents(self, rents: Mapping[str, pd.DataFrame]) -> None:
        made, names = self.having("activity"), self.table.index
        for resource, given in rents.items():
            if resource not in names[self.having("land", "water")]:
                raise InputError(f"The regional rents: '{resource}' is not land or water.")
            known = self.parts(given, made, f"The regional rents of {resource}", True)
            for k in known.index:
                self.rents.setdefault(k, {})[names.get_loc(resource)] = known.loc[k].to_numpy()
        for k, parts in self.rents.items():
            paid, usual = self.flows[:, k], self.earning[k]
            capital, labour = self.having("capital"), self.having("labour")
            others = capital if paid[capital].sum() > 0 else labour
            excess = sum(paid[factor] * (part - usual) for factor, part in parts.items())
            left = paid[others].sum() * usual - excess
            for region in np.flatnonzero(left < -1e-12 * paid.sum()):
                raise InputError(
                    f"The rents of '{self.table['original'].iloc[k]}' in '{self.regions[region]}' "
                    "exceed all that it pays there to capital, land and water. Lower them, or "
                    "raise its output in that region."
                )
            if paid[others].sum() > 0:
                parts |= dict.fromkeys(others, left.clip(0) / paid[others].sum())

    def share_institutions(self, spending: pd.DataFrame | None, people: pd.Series | None) -> None:
        flows, share = self.flows, self.share
        made, factors = self.having("activity"), self.having(*FACTORS)
        income = flows[np.ix_(factors, made)].sum(axis=0) @ self.earning[made]
        if not (income > 0).all():
            raise InputError(
                f"Factors earn nothing in '{self.regions[income.argmin()]}'. Check the roles of "
                "the labour and capital accounts, and the region's output."
            )
        self.transfers = income / income.sum()
        if people is not None:
            count = aligned(amounts(people.to_frame(), "population"), self.regions, "population")
            if not count.to_numpy().any():
                raise InputError("population is zero in every region. Give it, or leave it out.")
            self.transfers = count.to_numpy()[:, 0] / count.to_numpy().sum()
        share[self.having("government", "investment", "stocks")] = income / income.sum()
        for k in self.having("government"):
            # Public services are consumed where they are made.
            bought = np.array([max(flows[self.pool(j), k].sum(), 0) for j in made])
            if bought.any():
                share[k] = bought @ share[made] / bought.sum()
        final = self.having("household", "government", "investment")
        known = (
            pd.DataFrame() if spending is None else self.parts(spending, final, "spending", True)
        )
        for k in known.index:
            share[k] = known.loc[k]

        earners = self.having(*FACTORS, "household", "enterprise")
        payers = np.setdiff1d(np.arange(len(flows)), [*earners, *self.having("commodity")])
        received = sum(self.portions(k)[earners] * flows[earners, k][:, None] for k in payers)
        passing = np.diag(flows[earners].sum(axis=1)) - flows[np.ix_(earners, earners)]
        received += np.outer(
            flows[np.ix_(earners, self.having("commodity"))].sum(1), self.transfers
        )
        try:
            share[earners] = np.linalg.solve(passing, received)
        except np.linalg.LinAlgError as error:
            raise InputError(
                "A factor, household or enterprise account has no income. Check the roles."
            ) from error
        others = self.roles != "activity"
        self.buying[others] = share[others]
        for k in known.index:
            self.buying[k] = known.loc[k]

    def pool(self, activity: int) -> np.ndarray:
        """The activity's commodity, or nothing if it only exports."""
        return np.flatnonzero(self.table.index == "c" + self.table.index[activity][1:])

    def pooled(self, payer: int) -> np.ndarray:
        """The accounts that are paid from a national pot, wherever the payer is."""
        if self.whole[payer]:
            return np.ones(len(self.roles), bool)
        pooled = self.roles == "government"
        if self.roles[payer] in ("government", "commodity"):
            pooled |= np.isin(self.roles, (*FACTORS, "household", "enterprise"))
        pooled[payer] = False
        return pooled

    def portions(self, payer: int) -> np.ndarray:
        """For each account, the regions' parts of what it receives from `payer`."""
        parts = np.tile(self.share[payer], (len(self.roles), 1))
        if self.roles[payer] == "activity":
            parts[:] = self.buying[payer]
            parts[self.having(*FACTORS, "output_tax", "factor_tax")] = self.earning[payer]
            for factor, known in self.rents.get(payer, {}).items():
                parts[factor] = known
        elif self.roles[payer] != "commodity":
            parts[self.having("commodity", "sales_tax")] = self.buying[payer]
        pooled = self.pooled(payer)
        parts[pooled] = self.transfers
        own = pooled & np.isin(self.roles, ("activity", "government", "investment", "stocks"))
        parts[own] = self.share[own]
        return parts

    def payments(self) -> np.ndarray:
        """Every cell but sales between regions and the balancing flows of saving."""
        cells = np.zeros((self.sizes.sum(),) * 2)
        pools = self.having("commodity")
        late = [*self.having("stocks", "world"), *pools]
        for payer in (*np.setdiff1d(np.arange(len(self.roles)), late), *late):
            if self.roles[payer] == "commodity":
                own = cells[self.place[payer]].sum(axis=1)
                self.share[payer] = own / own.sum() if own.sum() else self.transfers
            parts = self.portions(payer)
            if self.roles[payer] in ("stocks", "world"):
                # Stocks follow other demand, so that a fall never exceeds what a region buys.
                demand = cells.sum(axis=1)[self.place[pools]]
                wanted = demand.sum(axis=1) > 0
                parts[pools[wanted]] = demand[wanted] / demand[wanted].sum(axis=1, keepdims=True)
            pooled = self.pooled(payer)
            source = np.eye(len(self.regions))[0] if self.whole[payer] else self.share[payer]
            for k in np.flatnonzero(self.flows[:, payer]):
                if self.roles[payer] == "commodity" and self.roles[k] == "activity":
                    continue
                paid = self.flows[k, payer] * parts[k]
                if pooled[k]:
                    np.add.at(
                        cells, np.ix_(self.place[k], self.place[payer]), np.outer(paid, source)
                    )
                else:
                    np.add.at(cells, (self.place[k], self.place[payer]), paid)
        return cells

    def add_trade(
        self, cells: np.ndarray, pull: np.ndarray, local: Mapping[int, float], quotient: str
    ) -> pd.DataFrame:
        made = self.having("activity")
        size = self.flows[made].sum(axis=1) @ self.share[made]
        size = size / size.sum()
        damping = np.log2(1 + size) ** FLEGG_DELTA if quotient == "flegg" else 1.0
        rows = []
        for k in made:
            for pool in self.pool(k):
                sales = self.flows[k, pool]
                if sales and (self.share[pool] < 0).any():
                    raise InputError(
                        f"Demand for '{self.table.index[pool]}' is negative in a region. Merge "
                        "the sector with a related one."
                    )
                ratio = None if quotient == "supply-demand" else damping * self.share[k] / size
                trade = fitted(
                    sales * self.share[k], sales * self.share[pool], pull, local[k], ratio
                )
                cells[np.ix_(self.place[k], self.place[pool])] = trade
                rows += [
                    (self.table.index[k][2:], self.regions[o], self.regions[d], trade[o, d])
                    for o, d in np.argwhere(trade)
                ]
        return pd.DataFrame(rows, columns=["sector", "from_region", "to_region", "value"])

    def settle(self, cells: np.ndarray) -> None:
        """Close each region's budgets through saving, and lend the surpluses to the deficits."""
        banks = [*self.having("investment"), *self.having("household")]
        if not banks:
            return
        bank = self.place[banks[0]]

        def gap(places: np.ndarray) -> np.ndarray:
            left = cells[places].sum(axis=1) - cells[:, places].sum(axis=0)
            return np.where(np.abs(left) > 1e-13 * np.abs(cells[places]).sum(axis=1), left, 0)

        for k in self.having("household", "enterprise", "government", "investment", "stocks"):
            places = self.place[k]
            if k == banks[0]:
                continue
            if self.roles[k] in ("investment", "stocks"):
                cells[places, bank] -= gap(places)
            else:
                cells[bank, places] += gap(places)
        surplus, deficit = np.maximum(gap(bank), 0), np.maximum(-gap(bank), 0)
        if surplus.any():
            cells[np.ix_(bank, bank)] += np.outer(deficit, surplus) / surplus.sum()

    def listing(self) -> pd.DataFrame:
        rows = [
            (f"{name}_{region}" if region else name, role, region, name)
            for name, role in self.table["role"].items()
            for region in ([""] if role in NATIONAL else self.regions)
        ]
        table = pd.DataFrame(rows, columns=["account", "role", "region", "national"])
        table.insert(3, "trade", np.where(table["role"] == "commodity", "armington", ""))
        return table.set_index("account")
