"""The accounts that a network serves, matched to the water that they hold in the economy."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calibration.accounts import Accounts
from hydrogrowth.basin import Allocation, Network
from hydrogrowth.basin.reading import CUBIC_METRES
from hydrogrowth.study.basin_keys import Basin
from sam import InputError
from sam.errors import suggest
from sam.names import Names

_LIKELY_UNIT_ERROR = 100


@dataclass(frozen=True, eq=False)
class Users:
    """Arrays are by account, and volumes are m3 a year."""

    network: Network  # with its accounts spelt as in the SAM
    factor: str
    accounts: list[str]
    years: list[int]
    unit: np.ndarray  # m3 in a unit of the resources table
    base: np.ndarray
    permit: np.ndarray  # of the year in which it is largest
    length: np.ndarray  # by year too: its permit over that without the leap day

    @property
    def covered(self) -> np.ndarray:
        """The base-year water that comes from the network."""
        return np.minimum(self.permit, self.base)

    @property
    def outside(self) -> np.ndarray:
        """Water used beyond the permits has some other source, which the network cannot cut."""
        return self.base - self.covered

    def volume(self, allocation: Allocation) -> np.ndarray:
        """The water from every source, by year and account, at its rate for a year of 365 days."""
        return self.outside + self.grid(allocation, "delivery") / self.length

    def from_year(self, place: int, network: Network) -> "Users":
        """The same accounts from the year at this `place` on, with that part of the `network`."""
        return replace(self, network=network, years=self.years[place:], length=self.length[place:])

    def grid(self, allocation: Allocation, column: str) -> np.ndarray:
        """A column of the allocation's `shortages`, by year and account."""
        table = allocation.shortages.pivot(index="year", columns="account", values=column)
        return table.loc[self.years, self.accounts].to_numpy(float)

    def table(self, **columns: np.ndarray) -> pd.DataFrame:
        """Arrays by year and account as a long table."""
        index = pd.MultiIndex.from_product([self.years, self.accounts], names=["year", "account"])
        cells = {name: each.ravel() for name, each in columns.items()}
        return pd.DataFrame(cells, index).reset_index()

    def notes(self) -> list[str]:
        partly = np.array(self.accounts)[self.permit < 0.999 * self.base]
        note = (
            "The network permits these accounts less than they use, so the rest of their water is "
            f"taken to have another source and is never cut: {', '.join(partly)}."
        )
        return [note] * bool(len(partly))


def match_users(network: Network, tables: Accounts, basin: Basin) -> Users:
    factor = tables.one(basin.factor or "water", tables.of("water"), "basin.factor", "water")
    if basin.factor is None and len(waters := tables.of("water")) > 1:
        raise InputError(f"basin.factor is missing. Choose from: {', '.join(waters)}.")
    held = {account: each for (name, account), each in tables.holdings.items() if name == factor}
    spelling = Names(held)
    named = {}
    for node, name in network.nodes["account"].items():
        named[node] = spelling.get(name) or ""
        if name and not named[node]:
            raise InputError(
                f"basin.network: node '{node}' serves '{name}', which holds no {factor} in the "
                f"resources table. Add it there, or leave the node's account blank. "
                + suggest(name, held)
            )
    network = replace(network, nodes=network.nodes.assign(account=pd.Series(named)))
    accounts = [name for name in held if name in set(named.values())]
    if not accounts:
        raise InputError(
            "basin.network: no demand serves an account of the economy. Fill in the column "
            "'account' of its nodes."
        )
    years, months = np.unique(network.months.year, return_counts=True)
    if (months < 12).any():
        raise InputError(
            f"basin.network: the economy takes whole years, but the inflows cover "
            f"{months.min()} months of {years[months.argmin()]}. Give January to December."
        )
    unit = np.array([_cubic_metres(held[name].unit, name) for name in accounts])
    base = unit * [held[name].quantity for name in accounts]
    serves = network.nodes["account"].to_numpy()[:, None] == np.array(accounts)
    permits = (network.permit @ serves).reshape(len(years), 12, -1)
    yearly = permits.sum(axis=1)
    common = yearly - _leap_days(permits[:, 1], network.months.is_leap_year[::12])
    permit = common.max(axis=0)
    length = np.divide(yearly, common, out=np.ones_like(common), where=common > 0)
    if not 1 / _LIKELY_UNIT_ERROR < permit.sum() / base.sum() < _LIKELY_UNIT_ERROR:
        raise InputError(
            f"basin.unit: the network permits its accounts {permit.sum():,.0f} m3 a year, but "
            f"they use {base.sum():,.0f} m3. Check basin.unit and basin.flow_unit."
        )
    # Permits that were meant to equal use miss it by the rounding of their files.
    permit = np.where(np.isclose(permit, base, rtol=1e-9, atol=0), base, permit)
    return Users(network, factor, accounts, years.tolist(), unit, base, permit, length)


def _leap_days(february: np.ndarray, is_leap: np.ndarray) -> np.ndarray:
    """What 29 February adds to each year's permit: nothing, if permits are not by the day."""
    if is_leap.all():
        return np.zeros_like(february)
    return np.clip(february - february[~is_leap].max(axis=0), 0, february / 29)


def _cubic_metres(unit: str, account: str) -> float:
    plain = unit.casefold().replace("³", "3").replace("^", "").strip()
    if plain not in CUBIC_METRES:
        raise InputError(
            f"data.resources: the water of '{account}' is in '{unit}', which a basin cannot "
            f"convert. Use one of: {', '.join(CUBIC_METRES)}."
        )
    return CUBIC_METRES[plain]
