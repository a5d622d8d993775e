"""The column `irrigated_share` of the resources table, which splits an activity in two."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from sam import SAM, InputError
from sam.errors import some, suggest
from sam.names import Names
from sam.roles.names import ACTIVITIES, FACTORS, RESOURCES, matching

SHARE = "irrigated_share"
KINDS = ("irrigated", "rainfed")
# What a sector pays for its good, and not for making it.
OF_THE_GOOD = ("world", "margin", "sales_tax", "tariff", "export_tax")


class Split(NamedTuple):
    """The tables of a study, with an irrigated and a rainfed activity in place of some."""

    sam: SAM
    roles: dict[str, str]
    resources: pd.DataFrame
    parts: dict[str, tuple[str, ...]]  # by the account that was split


def split_irrigated(
    sam: SAM, roles: Mapping[str, str], resources: pd.DataFrame, source: str
) -> Split:
    """Split each activity that has an `irrigated_share` of its output. Raises `InputError`.

    Other inputs are divided as output is. The irrigated activity pays all the rent of water, and so
    much less to its other factors. A sector keeps its name as the commodity that both supply.
    """
    found = Split(sam, dict(roles), resources, {})
    for account, (share, place) in _shares(sam, roles, resources, source).items():
        found = _split(found, account, share, place) if share < 1 else found
    if not found.parts:
        return found
    step = (
        f"Split {some(found.parts)} into irrigated and rainfed, by this table's shares of output. "
        "They are assumed to use the same inputs, but for water."
    )
    return found._replace(sam=found.sam.noting(step))


def named_parts(same_good: Mapping[str, str]) -> dict[str, tuple[str, ...]]:
    """The accounts that were split before the SAM was saved, as in an exported year."""
    wholes = (name.removesuffix(f"_{KINDS[1]}") for name in same_good)
    parts = {whole: tuple(f"{whole}_{kind}" for kind in KINDS) for whole in wholes}
    return {whole: each for whole, each in parts.items() if same_good.get(each[1]) == each[0]}


def _shares(
    sam: SAM, roles: Mapping[str, str], table: pd.DataFrame, source: str
) -> dict[str, tuple[float, str]]:
    """By activity, its share and the line that gives it."""
    found: dict[str, tuple[float, str]] = {}
    activities = [name for name in sam.accounts if roles[name] in ACTIVITIES]
    water = np.array([roles[name] == "water" for name in sam.accounts])
    for line, row in table.reindex(columns=["account", SHARE]).dropna().iterrows():
        place, entry, share = f"{source}, line {line}", row["account"], float(row[SHARE])
        if not 0 < share <= 1:
            raise InputError(
                f"{place}: {SHARE} is {share:g}. Give the irrigated fraction of output, above 0 "
                "and at most 1, such as 0.2 for 20%."
            )
        if not (named := matching(Names(sam.accounts).get(entry) or entry, activities)):
            raise InputError(f"{place}: '{entry}' is not an activity. {suggest(entry, activities)}")
        if not (named := [n for n in named if sam.flows[water, sam.position(n)].any()]):
            raise InputError(
                f"{place}: '{entry}' pays no rent for water, so nothing sets its irrigated part "
                "apart. Give its water a total_rent or a capital_share."
            )
        for name in named:
            if found.setdefault(name, (share, place))[0] != share:
                raise InputError(f"{place}: '{name}' has another {SHARE} already. Keep one.")
    return found


def _split(tables: Split, account: str, share: float, place: str) -> Split:
    sam, roles, here = tables.sam, tables.roles, tables.sam.position(account)
    parts = tuple(f"{account}_{kind}" for kind in KINDS)
    for name in filter(Names(sam.accounts).get, parts):
        raise InputError(f"{place}: {sam.name} has an account '{name}' already. Rename it.")
    role, is_sector = np.array([roles[n] for n in sam.accounts]), roles[account] == "sector"
    if is_sector and sam.flows[here, np.isin(role, ("commodity", "export"))].any():
        raise InputError(
            f"{place}: '{account}' is a sector that supplies a commodity, and cannot be split. "
            "Give it the role 'activity'."
        )
    inputs = sam.flows[:, here] * ~(is_sector & np.isin(role, OF_THE_GOOD))
    irrigated = _irrigated_fractions(inputs, role, share, f"{place}: the water of '{account}'")

    flows = np.pad(sam.flows, (0, 2))
    flows[:-2, here] -= inputs
    flows[:-2, -2:] = np.column_stack([irrigated, 1 - irrigated]) * inputs[:, None]
    if is_sector:
        flows[-2:, here] = flows[:, -2:].sum(0)
    else:
        flows[-2:] = np.outer([share, 1 - share], flows[here])
    count = len(sam.accounts)
    order = [*range(here), count, count + 1, *range(here + (not is_sector), count)]
    names = tuple((*sam.accounts, *parts)[k] for k in order)
    roles = roles | {account: "commodity"} | dict.fromkeys(parts, "activity")
    held = {
        n: part for n, part in zip(sam.accounts, irrigated, strict=True) if roles[n] in RESOURCES
    }
    return Split(
        SAM(names, flows[np.ix_(order, order)], sam.source, sam.history),
        {name: roles[name] for name in names},
        _split_lines(tables.resources, Names(sam.accounts), account, parts, held, share),
        tables.parts | {account: parts},
    )


def _irrigated_fractions(
    inputs: np.ndarray, role: np.ndarray, share: float, what: str
) -> np.ndarray:
    """The fraction of each input that the irrigated activity pays."""
    is_factor, is_water = np.isin(role, FACTORS), role == "water"
    water, added = inputs[is_water].sum(), inputs[is_factor].sum()
    if water >= share * added:
        raise InputError(
            f"{what} earns {water:,.6g}, but its irrigated part pays only {share * added:,.6g} to "
            f"all factors. Lower the rent, or raise {SHARE} above {water / added:.3g}."
        )
    others = (share * added - water) / (added - water)
    return np.where(is_water, 1.0, np.where(is_factor, others, share))


def _split_lines(
    table: pd.DataFrame,
    spelt: Names,
    account: str,
    parts: tuple[str, ...],
    held: Mapping[str, float],
    share: float,
) -> pd.DataFrame:
    """Divide the account's quantities as their rents are, or else as output is."""
    is_own = np.array([spelt.get(name) == account for name in table["account"]], bool)
    own = table[is_own]
    irrigated = np.array([held.get(spelt.get(name) or "", share) for name in own["resource"]])
    halves = [
        own.assign(account=name, quantity=own["quantity"] * fraction)[fraction > 0]
        for name, fraction in zip(parts, (irrigated, 1 - irrigated), strict=True)
    ]
    return pd.concat([table[~is_own], *halves]).sort_index(kind="stable")
