"""Bring the goods of any SAM into one form, which tables and regions both start from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sam.errors import InputError, suggest
from sam.matrix import SAM
from sam.names import key
from sam.roles.names import FACTORS, ROLES, TAXES  # noqa: F401 - other modules take them from here


@dataclass
class Goods:
    """A balanced SAM without sector, export or margin accounts, in which activities export.

    A commodity is then what home buyers purchase, and pays other commodities for its margins.
    The world buys from it only what activities cannot have made: re-exports and stock falls.
    """

    names: np.ndarray
    roles: np.ndarray
    regions: np.ndarray
    flows: np.ndarray
    make: np.ndarray  # activity by commodity, before exports were taken out

    def having(self, *roles: str) -> np.ndarray:
        return np.flatnonzero(np.isin(self.roles, roles))

    def through_margins(self, purchases: np.ndarray) -> np.ndarray:
        """Demand for each commodity, with that for the margins which `purchases` carry."""
        goods = self.having("commodity")
        margins = shares(self.flows[:, goods])[goods]
        if not margins.any():
            return purchases
        try:
            return np.linalg.solve(np.eye(len(goods)) - margins, purchases)
        except np.linalg.LinAlgError as error:
            raise InputError(
                "Some commodity accounts pay only one another. Check their roles."
            ) from error


def shares(columns: np.ndarray) -> np.ndarray:
    """Each column over its sum. A column that adds up to nothing passes nothing on."""
    total = columns.sum(axis=0)
    empty = np.abs(total) <= 1e-12 * np.abs(columns).sum(axis=0)
    return np.where(empty, 0, columns / np.where(empty, 1, total))


def described(sam: SAM, accounts: pd.DataFrame) -> pd.DataFrame:
    """The role and region of each account, in the SAM's order."""
    if "account" in accounts:
        accounts = accounts.set_index("account")
    if "role" not in accounts:
        raise InputError("The accounts table has no column 'role'. Add it.")
    places = pd.Index([sam.position(str(name), "The accounts table") for name in accounts.index])
    if places.has_duplicates:
        twice = sam.accounts[places[places.duplicated()][0]]
        raise InputError(f"The accounts table lists '{twice}' twice. Keep one row.")
    table = accounts.reindex(columns=["role", "region"]).set_axis(places).astype(object)
    table = table.reindex(range(len(sam.accounts))).set_axis(list(sam.accounts))
    table = table.map(lambda cell: "" if pd.isna(cell) else str(cell).strip())
    table["role"] = table["role"].str.casefold().str.replace(r"[ -]", "_", regex=True)
    table["role"] = table["role"].replace({"labor": "labour", "households": "household"})
    for account, role in table["role"].items():
        if role not in ROLES:
            has = f"the unknown role '{role}'" if role else "no role"
            raise InputError(f"The accounts table gives '{account}' {has}. {suggest(role, ROLES)}")
    return table.assign(region=table["region"].groupby(table["region"].map(key)).transform("first"))


def standard_form(sam: SAM, accounts: pd.DataFrame) -> Goods:
    sam.require_balanced()
    table = described(sam, accounts)
    if not table["role"].isin(["sector", "activity"]).any():
        raise InputError(f"{sam.name} has no account whose role is sector or activity. Give some.")
    goods = _sectors_split(sam, table)
    _margins_bought_directly(goods)
    goods.make = goods.flows[np.ix_(goods.having("activity"), goods.having("commodity"))]
    _exports_to_activities(goods)
    keep = np.flatnonzero(~np.isin(goods.roles, ("margin", "export")))
    flows = goods.flows[np.ix_(keep, keep)]
    return Goods(goods.names[keep], goods.roles[keep], goods.regions[keep], flows, goods.make)


def _sectors_split(sam: SAM, table: pd.DataFrame) -> Goods:
    """A sector keeps its name as an activity. What it pays the world is imports of its good."""
    roles, regions = table["role"].to_numpy(object), table["region"].to_numpy(object)
    sectors, n = np.flatnonzero(roles == "sector"), len(roles)
    new = n + np.arange(len(sectors))
    flows = np.pad(sam.flows, (0, len(sectors)))
    flows[new], flows[sectors] = flows[sectors], 0
    on_goods = np.isin(roles, ("world", "tariff", "sales_tax", "export_tax", "margin"))
    rows = np.flatnonzero(on_goods)
    flows[np.ix_(rows, new)], flows[np.ix_(rows, sectors)] = flows[np.ix_(rows, sectors)], 0
    flows[sectors, new] = flows[:, sectors].sum(axis=0)
    return Goods(
        np.array([*sam.accounts, *(f"c_{sam.accounts[k]}" for k in sectors)], object),
        np.array([*np.where(roles == "sector", "activity", roles), *["commodity"] * len(new)]),
        np.concatenate([regions, regions[sectors]]),
        flows,
        np.empty(0),
    )


def _margins_bought_directly(goods: Goods) -> None:
    flows = goods.flows
    for margin in goods.having("margin"):
        flows[margin, margin] = 0
        flows += np.outer(shares(flows[:, [margin]]), flows[margin])
        flows[margin], flows[:, margin] = 0, 0


def _exports_to_activities(goods: Goods) -> None:
    """Exports bear a good's margins at its average rate, and its export taxes, but no others."""
    flows, world = goods.flows, goods.having("world")
    activities, commodities = goods.having("activity"), goods.having("commodity")
    duties = goods.having("export_tax")

    def move(rows: np.ndarray, good: int, amounts: np.ndarray, buyers: np.ndarray) -> None:
        flows[rows, good] -= amounts
        flows[np.ix_(rows, buyers)] += np.outer(amounts, split := shares(flows[good, buyers]))
        flows[good, buyers] -= amounts.sum() * split

    def pass_duties(good: int) -> None:
        makers = shares(flows[activities, good])
        if makers.any():
            flows[np.ix_(duties, activities)] += np.outer(flows[duties, good], makers)
            flows[activities, good] += flows[duties, good].sum() * makers
            flows[duties, good] = 0

    for account in goods.having("export"):
        pass_duties(account)
        rows = np.flatnonzero(flows[:, account])
        move(rows, account, flows[rows, account], np.flatnonzero(flows[account]))
    exported = {good: flows[good, world].sum() for good in commodities}
    for good in (good for good, amount in exported.items() if amount > 0):
        pass_duties(good)
        untaxed = flows[np.concatenate([activities, commodities, world]), good].sum()
        if untaxed > 0 and flows[commodities, good].any():
            rate = min(1, exported[good] / untaxed)
            move(commodities, good, flows[commodities, good] * rate, world)
    for good in commodities:
        made, sold = flows[activities, good].sum(), flows[good, world].sum()
        if made > 0 and sold != 0:
            move(activities, good, flows[activities, good] * min(1, sold / made), world)
