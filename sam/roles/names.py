"""The roles that an account can have, and the ways to name a role or a group of accounts."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from itertools import takewhile

from sam.errors import InputError, suggest
from sam.names import fold

ACTIVITIES = ("sector", "activity")
SELLERS = (*ACTIVITIES, "commodity", "margin")
RESOURCES = ("land", "water")
FACTORS = ("labour", "capital", *RESOURCES)
INSTITUTIONS = ("household", "enterprise", "government")
CAPITAL_ACCOUNTS = ("investment", "stocks")
# The base of a plain `tax` depends on who pays it.
TAXES = ("output_tax", "sales_tax", "tariff", "export_tax", "factor_tax", "income_tax", "tax")
ROLES = (*SELLERS, "export", *FACTORS, *INSTITUTIONS, *CAPITAL_ACCOUNTS, "world", *TAXES)
_SPELLINGS = {"labor": "labour", "households": "household"}


def role_named(text: str, account: str) -> str:
    """The role that a user's text means for an account. Raises `InputError` if it means none."""
    given = text.strip().casefold().replace(" ", "_").replace("-", "_")
    if (role := _SPELLINGS.get(given, given)) in ROLES:
        return role
    problem = f"has the unknown role '{text}'" if given else "has no role"
    hint = suggest(given, ROLES)
    cure = hint if hint.startswith("Did") else f"Choose from: {', '.join(ROLES)}."
    raise InputError(f"account '{account}' {problem}. {cure}")


def is_pattern(entry: str, accounts: Sequence[str]) -> bool:
    """Whether an entry has * or ?, and is not itself the name of an account."""
    wanted = entry.strip().casefold()
    return any(mark in entry for mark in "*?") and wanted not in map(str.casefold, accounts)


def matching(entry: str, accounts: Sequence[str]) -> list[str]:
    """The account of this name, or else those that fit it as a pattern in any letter case."""
    if entry in accounts:
        return [entry]
    wanted = entry.strip().casefold()
    if not is_pattern(entry, accounts):
        return [name for name in accounts if name.casefold() == wanted]
    return [name for name in accounts if fnmatchcase(name.casefold(), wanted.replace("[", "[[]"))]


def shared_start(one: str, other: str) -> int:
    """How many letters two labels have in common before they differ, in any letter case."""
    pairs = zip(one.casefold(), other.casefold(), strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))


def last_word(label: str) -> str:
    """The end of a label, which a tax on a factor shares with the factor in PEP and GTAP."""
    return re.split(r"[._\-]", fold(label))[-1]


def spread_roles(given: Mapping[str, str], accounts: Sequence[str]) -> dict[str, str]:
    """Roles by account, from roles by account or pattern.

    An account's own entry beats a pattern, and a later pattern beats an earlier one. Raises
    `InputError` for an unknown role, or for an entry that names no account.
    """
    roles: dict[str, str] = {}
    for entry in sorted(given, key=lambda each: not is_pattern(each, accounts)):
        if not (named := matching(entry, accounts)):
            raise InputError(f"'{entry}' names no account. {suggest(entry, accounts)}")
        roles |= dict.fromkeys(named, role_named(given[entry], entry))
    return roles
