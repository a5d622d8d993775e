"""The accounts table: a line for each account, or for each pattern of accounts."""

from pathlib import Path

import pandas as pd

from sam.errors import InputError, some, suggest
from sam.files.tables import read_table
from sam.matrix import SAM
from sam.roles.imports import home_goods
from sam.roles.names import SELLERS, is_pattern, matching, role_named

TRADE = ("home", "world", "armington")
OPTIONAL = ("region", "trade", "factor", "name", "home_good", "same_good", "part_of")


def read_accounts(
    path: str | Path, sam: SAM, *, decimal: str | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """Read an accounts table, and check it against its SAM.

    Args:
        path: A table with `account`, `role` and any of `region`, `trade`, `factor`, `name` and
            `home_good`. An account may be a pattern with * and ?.
        sam: The SAM.
        decimal, encoding: As for `read_table`.

    Returns:
        All those columns, with a row for each account in the SAM's order and spelling.

    Raises:
        InputError: It lists every line that is wrong, and every account without a role.
    """
    table = read_table(
        path, required=["account", "role"], optional=OPTIONAL, decimal=decimal, encoding=encoding
    )
    return expand_accounts(table, sam, str(path))


def expand_accounts(table: pd.DataFrame, sam: SAM, source: str) -> pd.DataFrame:
    """What `read_accounts` returns, from a table that is already read and indexed by line.

    An account's own line beats a pattern, and a later pattern beats an earlier one.
    """
    problems: list[str] = []
    own: dict[str, dict] = {}
    by_pattern: dict[str, dict] = {}
    wholes = set(table.get("part_of", ()))
    for line, given in zip(table.index, table.to_dict("records"), strict=True):
        row = dict.fromkeys(OPTIONAL, "") | given | {"line": line}
        entry, names = row["account"], []
        try:
            if is_pattern(entry, sam.accounts):
                if not (names := matching(entry, sam.accounts)):
                    raise InputError(f"the pattern '{entry}' fits no account of {sam.name}.")
                by_pattern |= dict.fromkeys(names, row)
            elif (name := sam.accounts[sam.position(entry)]) in own:
                raise InputError(f"'{name}' is also on line {own[name]['line']}. Keep one line.")
            else:
                own[name] = row
            _check_line(row, entry if names else name, sam, wholes)
        except InputError as error:
            problems.append(f"{source}, line {line}: {error}")
    rows = by_pattern | own
    if missing := [name for name in sam.accounts if name not in rows]:
        problems.append(
            f"{source} gives no role to {some(map(repr, missing), 40)}, of {sam.name}. Add "
            "a line for each account, or draft the table with: hydrogrowth sam roles"
        )
    if problems:
        raise InputError(some(problems, 40, "\n"))
    expanded = pd.DataFrame([rows[name] | {"account": name} for name in sam.accounts])
    expanded = expanded.set_index("line")[["account", "role", *OPTIONAL]]
    _check_home_goods(expanded, source)
    return expanded


def import_accounts(sam: SAM, table: pd.DataFrame) -> dict[str, str]:
    """The home good of each account of imports: as the table says, or else by its label.

    An account whose `trade` is filled in is a good in its own right.
    """
    apart = set(table["account"][table["trade"] != ""])
    by_label = home_goods(sam, table["role"].tolist(), by_flows=False)
    stated = dict(zip(table["account"], table["home_good"], strict=True))
    found = {name: home for name, home in by_label.items() if name not in apart}
    return found | {name: home for name, home in stated.items() if home}


def _check_line(row: dict, name: str, sam: SAM, wholes: set[str]) -> None:
    given, row["trade"] = row["trade"], row["trade"].casefold()
    row["role"] = role_named(row["role"], name)
    if row["trade"] and row["trade"] not in TRADE:
        raise InputError(f"trade cannot be '{given}'. {suggest(given, TRADE)}")
    if row["trade"] and row["role"] not in (*SELLERS, "export"):
        raise InputError(f"'{name}' is not a good, so it has no trade. Leave it blank.")
    for column in ("factor", "home_good"):
        if row[column] and not (column == "factor" and row[column] in wholes):
            row[column] = sam.accounts[sam.position(row[column])]


def _check_home_goods(table: pd.DataFrame, source: str) -> None:
    homes = set(
        table["account"][table["role"].isin(("commodity", "sector")) & (table["home_good"] == "")]
    )
    for line, row in table[table["home_good"] != ""].iterrows():
        if row["role"] != "commodity" or row["home_good"] not in homes:
            raise InputError(
                f"{source}, line {line}: only a commodity has a home_good, which must be another "
                "commodity or a sector that has none itself. Correct it, or leave it blank."
            )
