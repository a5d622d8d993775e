"""Physical accounts: amounts that earn no rent, such as raw water, electricity or jobs."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from calibration.accounts import FACTORS, RESOURCES, SELLERS
from calibration.structure.profiles import on_knots
from hydrogrowth.run.measures import Measures
from sam import InputError
from sam.errors import suggest

# Names and units that count work, in English, Portuguese, Spanish and French.
_WORK = re.compile(
    r"\b(jobs?|employ\w*|workers?|labou?r|persons?|people|ftes?|emprego?s?|empleos?|emplois?|"
    r"pessoa[sl]|personas|personnes|ocupa\w+|trabalhadores|trabajadores)\b"
)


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
        key, goods = f"physical.{name}.purchases", accounts.of(*SELLERS, *FACTORS)
        sellers = accounts.select(rule.purchases or [], goods, key, "a good or a factor")
        roles = {accounts.role[seller] for seller in sellers}
        if roles & set(FACTORS) and len(roles) > 1:
            raise InputError(f"{key}: name either goods, or factors that have one role.")
        followed[known[name.casefold()]] = set(sellers)
    return followed


def shared_productivity(measures: Measures) -> dict[str, str]:
    """Whose trend in productivity each physical account shares: labour, land, water or none.

    Unless `[physical]` says, it is that of the factors that the account follows, or labour's if
    its name or its unit counts work.
    """
    sets, followed, shared = measures.sets, followed_goods(measures), {}
    stated = {
        name.casefold(): rule.productivity for name, rule in sets.assumptions.physical.items()
    }
    for resource, unit in {each.resource: each.unit for each in sets.accounts.satellites}.items():
        roles = {sets.role(seller) for seller in followed.get(resource, ())}
        is_work = _WORK.search(f"{resource} {unit}".casefold().replace("_", " "))
        usual = min(roles & {"labour", *RESOURCES}, default="labour" if is_work else "none")
        shared[resource] = stated.get(resource.casefold()) or usual
    return shared


def trend_growth(growth: Any, productivity: str) -> float:
    """How fast an amount grows on a balanced path: as output does, less its productivity."""
    rates = {"none": growth.trend, "labour": growth.labour_growth}
    return float(rates.get(productivity, 0.0))


def trend_notes(measures: Measures, growth: Any) -> Iterator[str]:
    """For each physical account, the trend that it is assumed to have."""
    for resource, shared in shared_productivity(measures).items():
        gain = "has no trend in" if shared == "none" else f"shares {shared}'s trend in"
        yield (
            f"The physical account '{resource}' {gain} productivity, so in the long run it grows "
            f"by {trend_growth(growth, shared):.2%} a year, and output by {growth.trend:.2%}. "
            f'physical.{resource}.productivity may be "labour", "land", "water" or "none".'
        )


def physical_amounts(measures: Measures, solved: Any, intensity: np.ndarray) -> np.ndarray:
    """Per effective worker, in the order of `physical_rows`."""
    flows, now = solved.period.core.flows, np.array([getattr(solved, "time", 0.0)], float)
    bought = {
        (resource, account): index
        for resource, sellers in followed_goods(measures).items()
        if sellers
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
    for producer, level in zip(measures.sets.producers, flows.output.input_level, strict=True):
        bought += [(each, level * each.amount.value) for each in producer.inputs]
    totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for each, quantity in bought:
        if each and each.cell and each.cell[0] in sellers:
            totals[each.cell[1]] += quantity, each.amount.value
    for use, index in zip(measures.sets.uses, flows.use, strict=True):
        if use.factor in sellers:
            totals[use.account] += index * use.payment.value, use.payment.value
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
