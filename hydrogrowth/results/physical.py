"""Physical accounts: amounts that earn no rent, such as raw water, electricity or jobs."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from calibration.accounts import SELLERS
from calibration.structure.profiles import on_knots
from hydrogrowth.run.measures import Measures
from sam import InputError
from sam.errors import suggest


def physical_rows(measures: Measures) -> pd.DataFrame:
    region, satellites = measures.sets.accounts.region, measures.sets.accounts.satellites
    rows = [(s.resource, s.account, region[s.account], s.unit) for s in satellites]
    return pd.DataFrame(rows, columns=["resource", "account", "region", "unit"])


def followed_goods(measures: Measures) -> dict[str, set[str]]:
    """The resources that `[physical]` ties to purchases, each with the sellers that count."""
    accounts, followed = measures.sets.accounts, {}
    known = {each.resource.casefold(): each.resource for each in accounts.satellites}
    for name, rule in measures.sets.assumptions.physical.items():
        if name.casefold() not in known:
            raise InputError(
                f"physical.{name}: the resources table has no such resource with follows = output. "
                + suggest(name, known.values())
            )
        key, goods = f"physical.{name}.purchases", accounts.of(*SELLERS)
        followed[known[name.casefold()]] = set(
            accounts.select(rule.purchases, goods, key, "a good")
        )
    return followed


def physical_amounts(measures: Measures, solved: Any, intensity: np.ndarray) -> np.ndarray:
    """Per effective worker, in the order of `physical_rows`."""
    flows, now = solved.period.core.flows, np.array([getattr(solved, "time", 0.0)], float)
    bought = {
        (resource, account): index
        for resource, sellers in followed_goods(measures).items()
        for account, index in _purchases(measures, flows, sellers).items()
    }
    amounts = {
        (resource, account): quantity
        * bought.get((resource, account), _activity(measures, flows, account))
        for resource, account, quantity, _ in measures.sets.accounts.satellites
    }
    for entry, strength in zip(measures.structure.shocks, intensity, strict=True):
        level = strength * on_knots(entry.timing.size, now)[0][0]
        for held, (change, elasticity) in entry.satellites.items():
            amounts[held] *= (1 + level * change) ** elasticity
    return np.array(list(amounts.values()), float)


def _purchases(measures: Measures, flows: Any, sellers: set[str]) -> dict[str, float]:
    """Each account's real purchases from these sellers, against the base year."""
    order, scale = measures.structure.order, measures.structure.scale
    bought = [
        *zip(order.slots, scale * np.asarray(flows.output.inputs), strict=True),
        *zip(order.basket_slots, scale * np.ravel(flows.purchases), strict=True),
    ]
    for producer, level in zip(measures.sets.producers, flows.output.level, strict=True):
        bought += [(each, level * each.amount.value) for each in producer.inputs]
    totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for each, quantity in bought:
        if each and each.cell and each.cell[0] in sellers:
            totals[each.cell[1]] += quantity, each.amount.value
    return {account: now / base for account, (now, base) in totals.items() if base > 0}


def _activity(measures: Measures, flows: Any, account: str) -> float:
    """An account's output or, if it makes nothing, all its real purchases."""
    sets, number = measures.sets, measures.number
    seller = sets.sole_supplier.get(account, account)
    producer = sets.makers.get(account) if sets.role(account) != "commodity" else None
    if producer := producer or sets.mixers.get(account) or sets.makers.get(seller):
        return flows.output.level[number[producer]]
    for buyer in sets.buyers:
        if buyer.account == account:
            base = sum(each.amount.value for each in buyer.inputs)
            return flows.purchases[number[buyer]].sum() * measures.structure.scale / base
    return 1.0
