"""A SAM with the role of each account and the physical amounts behind its rents."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calibration.irrigation import KINDS, SHARE, named_parts, split_irrigated
from calibration.land_rent import RENT_COLUMNS, add_rents
from calibration.owners import Owner, read_owner_column
from sam import SAM, InputError
from sam.errors import suggest
from sam.names import Names
from sam.repairs import standard_layout
from sam.roles.names import (  # noqa: F401 - calibration takes the roles from here
    ACTIVITIES,
    CAPITAL_ACCOUNTS,
    FACTORS,
    INSTITUTIONS,
    RESOURCES,
    ROLES,
    SELLERS,
    TAXES,
    matching,
)
from sam.roles.table import TRADE, expand_accounts, import_accounts  # noqa: F401


class Holding(NamedTuple):
    resource: str
    account: str
    quantity: float
    unit: str


@dataclass(frozen=True)
class Accounts:
    """Checked tables, with every label spelt as in the SAM."""

    sam: SAM
    role: Mapping[str, str]
    region: Mapping[str, str]
    trade: Mapping[str, str]
    taxed_factor: Mapping[str, str]
    holdings: Mapping[tuple[str, str], Holding]  # of land and water, by resource and account
    satellites: Sequence[Holding]  # physical amounts that earn nothing and follow output
    base_year: int
    money_unit: float
    source: str = "the accounts table"
    owners: Mapping[tuple[str, str], Owner] = field(default_factory=dict)  # keyed as `holdings`
    series: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # shocks' files, by name
    projections: Mapping[str, pd.Series] = field(
        default_factory=dict
    )  # by year, from the base year
    names: Mapping[str, str] = field(default_factory=dict)  # to show in place of accounts' codes
    parts: Mapping[str, Sequence[str]] = field(default_factory=dict)  # of an account that was split
    part_of: Mapping[str, str] = field(default_factory=dict)  # a region's account's national one
    same_good: Mapping[str, str] = field(default_factory=dict)  # whose good an activity sells
    notes: tuple[str, ...] = ()  # how the files were read, and what was done to the SAM

    def whole(self, account: str) -> str:
        """The national account that this one is a region's part of, or else itself."""
        return self.part_of.get(account, account)

    def of(self, *roles: str) -> list[str]:
        return [name for name in self.sam.accounts if self.role[name] in roles]

    @cached_property
    def _folded(self) -> dict[str, list[str]]:
        folded: dict[str, list[str]] = {}
        for name in self.sam.accounts:
            folded.setdefault(name.casefold(), []).append(name)
        for name, parts in self.parts.items():
            folded.setdefault(name.casefold(), []).extend(parts)
        return folded

    def matching(self, entry: str) -> list[str]:
        """The accounts that an entry names: itself, else a role, else a pattern with * or ?.

        The name of an account that was split names its parts too, and | joins several entries.
        """
        wanted = entry.strip().casefold()
        if entry in self.role:
            return [entry, *self.parts.get(entry, ())]
        if wanted in self._folded:
            return self._folded[wanted]
        if (role := wanted.removeprefix("role:")) in ROLES:
            return self.of(role)
        if "|" in entry:
            return list(dict.fromkeys(n for each in entry.split("|") for n in self.matching(each)))
        pattern = wanted.replace("[", "[[]")
        fits = {
            n for key, names in self._folded.items() if fnmatchcase(key, pattern) for n in names
        }
        return [name for name in self.sam.accounts if name in fits]

    def select(
        self, entries: Iterable[str], among: Iterable[str], key: str, what: str
    ) -> list[str]:
        """Those of `among` that the entries name. An entry that names none of them is refused."""
        among, chosen = list(among), set[str]()
        for entry in entries:
            named = self.matching(entry)
            if not set(named) & set(among):
                problem = f"is not {what}" if named else "is not an account"
                raise InputError(f"{key}: '{entry}' {problem}. {suggest(entry, among)}")
            chosen.update(named)
        return [name for name in among if name in chosen]

    def one(self, entry: str, among: Iterable[str], key: str, what: str) -> str:
        found = self.select([entry], among, key, what)
        found = [name for name in found if name in self.parts][:1] or found
        if len(found) > 1:
            raise InputError(f"{key}: '{entry}' names several accounts. {suggest('', found)}")
        return found[0]

    def spread(self, table: Mapping[str, Any], key: str) -> dict[str, str]:
        """For each account, the entry of `table` that covers it. Its own name beats a pattern."""
        covering: dict[str, str] = {}
        entries = [entry for entry in table if entry.casefold() != "default"]
        sizes = {entry: len(self._folded.get(entry.strip().casefold(), ())) for entry in entries}
        for entry in sorted(entries, key=lambda each: (sizes[each] > 0, -sizes[each])):
            named = self.select([entry], self.sam.accounts, key, "an account")
            covering |= dict.fromkeys(named, entry)
        return covering


def check_accounts(
    sam: SAM,
    table: pd.DataFrame,
    resources: pd.DataFrame | None,
    sources: tuple[str, str],
    mentioned: Iterable[str] = (),
    **settings: Any,
) -> Accounts:
    """Check the accounts and resources tables against the SAM, and give it the standard layout.

    Args:
        sam: The SAM as it was read.
        table: The accounts table, indexed by line.
        resources: The resources table, indexed by line, if there is one.
        sources: What messages call those two tables.
        mentioned: Names and patterns that the study uses. An account of imports that is among them
            stays a good of its own, unless the table gives its `home_good`.
        **settings: The other fields of `Accounts`.

    Returns:
        The accounts. Their `notes` list what was done to the SAM.

    Raises:
        InputError: A line of either table is wrong.
    """
    table = expand_accounts(table, sam, sources[0])
    lines = table.set_index("account")
    joined = import_accounts(sam, table)
    if joined:
        entries = {*mentioned, *(() if resources is None else resources["account"])} - {"*"}
        named = {name for entry in entries for name in matching(entry, list(joined))}
        joined = {n: home for n, home in joined.items() if n not in named or lines["home_good"][n]}
    laid_out = standard_layout(sam, lines["role"].to_dict(), joined)
    sam, role = laid_out.sam, laid_out.roles
    notes = [f"{sam.name}: {change}" for change in laid_out.changes]
    parts: dict[str, tuple[str, ...]] = {}
    if resources is not None:
        before = len(sam.history)
        sam, role = add_rents(sam, role, resources, sources[1])
        sam, role, resources, parts = split_irrigated(sam, role, resources, sources[1])
        notes += [f"{sources[1]}: {step}" for step in sam.history[before:]]
    lines = _with_parts(lines, parts, role).reindex(sam.accounts, fill_value="")
    spellings: dict[str, str] = {}
    region = {n: spellings.setdefault(r.casefold(), r) for n, r in lines["region"].items()}
    taxed, names, part_of = (
        {n: v for n, v in lines[key].items() if v} for key in ("factor", "name", "part_of")
    )
    parts |= _regional_parts(part_of, Names(sam.accounts), sources[0])
    holdings, satellites = _resources(sam, role, resources, sources[1])
    trade, same_good = lines["trade"].to_dict(), _same_goods(lines, role, sources[0])
    return Accounts(
        sam,
        role,
        region,
        trade,
        taxed,
        holdings,
        satellites,
        source=sources[0],
        names=names,
        parts=named_parts(same_good) | parts,
        part_of=part_of,
        same_good=same_good,
        owners=read_owner_column(sam, role, resources, sources[1]),
        notes=tuple(notes),
        **settings,
    )


def _with_parts(
    lines: pd.DataFrame, parts: Mapping[str, Sequence[str]], role: Mapping[str, str]
) -> pd.DataFrame:
    """The accounts table, with a line for each irrigated and each rainfed activity."""
    lines = lines.copy()
    for account, names in parts.items():
        whole = lines.loc[account].copy()
        for name, kind in zip(names, KINDS, strict=True):
            lines.loc[name] = whole
            lines.loc[name, "name"] = whole["name"] and f"{whole['name']}, {kind}"
            lines.loc[name, "trade"] = "" if account in role else whole["trade"]
        lines.loc[names[1], "same_good"] = whole["same_good"] or names[0]
    return lines


def _regional_parts(
    part_of: Mapping[str, str], accounts: Names, source: str
) -> dict[str, tuple[str, ...]]:
    """By national account, the regions' accounts that are part of it."""
    parts: dict[str, tuple[str, ...]] = {}
    for name, whole in part_of.items():
        if accounts.get(whole):
            raise InputError(
                f"{source}: '{name}' is part_of '{whole}', which is an account itself. Give the "
                "regions' accounts a common name that no account has."
            )
        parts[whole] = (*parts.get(whole, ()), name)
    return parts


def _same_goods(lines: pd.DataFrame, role: Mapping[str, str], source: str) -> dict[str, str]:
    """By activity, the other one whose good it sells."""
    activities = [name for name in lines.index if role[name] == "activity"]
    found = {name: Names(activities).get(to) or "" for name, to in lines["same_good"].items() if to}
    for name, other in found.items():
        if not other or other in found or role[name] != "activity":
            raise InputError(
                f"{source}: the same_good of '{name}' is '{lines['same_good'][name]}'. Both must "
                "have the role 'activity', and the second must leave same_good blank."
            )
    return found


def _resources(
    sam: SAM, role: Mapping[str, str], table: pd.DataFrame | None, source: str
) -> tuple[dict[tuple[str, str], Holding], list[Holding]]:
    found: dict[tuple[str, str], Holding] = {}
    names = Names(sam.accounts)
    priced = [name for name in sam.accounts if role[name] in RESOURCES]
    units: dict[str, str] = {}
    for line, row in () if table is None else table.iterrows():
        place = f"{source}, line {line}"
        # A line that only adds a rent, or is still to be filled in, gives no quantity.
        gives_rent = any(pd.notna(row.get(column)) for column in (*RENT_COLUMNS, SHARE))
        if np.isnan(row["quantity"]) and (gives_rent or not (row["unit"] or row.get("follows"))):
            continue
        account = sam.accounts[sam.position(row["account"], place)]
        quantity, resource = float(row["quantity"]), row["resource"]
        if row.get("follows", "").casefold() not in ("", "output"):
            raise InputError(f"{place}: follows must be 'output' or blank.")
        if row.get("follows"):
            if role.get(names.get(resource) or "") in RESOURCES:
                raise InputError(f"{place}: '{resource}' earns a rent. Leave follows blank.")
            if role[account] not in (*ACTIVITIES, "commodity", *INSTITUTIONS):
                raise InputError(f"{place}: '{account}' has no output. Name a sector or a buyer.")
        else:
            resource = names.get(resource) or resource
            if resource not in priced:
                raise InputError(
                    f"{place}: '{resource}' is not a land or water account of {sam.name}. "
                    f"{suggest(resource, priced)} For an amount that earns no rent, add a column "
                    "'follows' with the value 'output'. To take a rent out of capital, add a "
                    "column 'total_rent' or 'capital_share'."
                )
            if sam.flows[sam.position(resource), sam.position(account)] == 0:
                raise InputError(
                    f"{place}: '{account}' holds {resource}, but pays it nothing in {sam.name}, so "
                    "it has no rent to price. Put its rent in the SAM or in a column total_rent, "
                    "or remove this line."
                )
        if not (np.isfinite(quantity) and (quantity > 0 or (quantity == 0 and row.get("follows")))):
            raise InputError(f"{place}: the quantity of {resource} must be a positive number.")
        if (resource, account) in found:
            raise InputError(f"{place}: {resource} of '{account}' is listed twice. Keep one line.")
        unit = units.setdefault(row["unit"].casefold(), row["unit"])
        found[resource, account] = Holding(resource, account, quantity, unit)
    holdings = {key: each for key, each in found.items() if each.resource in priced}
    return holdings, [each for key, each in found.items() if key not in holdings]
