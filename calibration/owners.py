"""The `owner` column of the resources table."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from sam import SAM, InputError
from sam.errors import suggest
from sam.names import Names
from sam.roles.names import RESOURCES


class Owner(NamedTuple):
    household: str
    place: str  # the line that says so, for messages


def read_owner_column(
    sam: SAM, role: Mapping[str, str], table: pd.DataFrame | None, source: str
) -> dict[tuple[str, str], Owner]:
    """The owner of each holding that has one, by resource and account. Raises `InputError`."""
    found: dict[tuple[str, str], Owner] = {}
    if table is None or "owner" not in table:
        return found
    spelt = Names(sam.accounts)
    households = [name for name in sam.accounts if role[name] == "household"]
    for line, row in table[table["owner"] != ""].iterrows():
        place = f"{source}, line {line}"
        resource, account, owner = (
            spelt.get(row[column]) or "" for column in ("resource", "account", "owner")
        )
        if owner not in households:
            raise InputError(
                f"{place}: the owner '{row['owner']}' is not a household of {sam.name}. "
                + suggest(row["owner"], households)
            )
        is_holding = role.get(resource) in RESOURCES and account
        if not (is_holding and sam.flows[sam.position(resource), sam.position(account)]):
            raise InputError(
                f"{place}: '{row['account']}' pays no rent for {row['resource']} in {sam.name}, so "
                "there is none to own. Leave owner blank."
            )
        if found.setdefault((resource, account), Owner(owner, place)).household != owner:
            raise InputError(f"{place}: the {resource} of '{account}' has two owners. Keep one.")
    return found
