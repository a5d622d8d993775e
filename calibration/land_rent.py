"""The rents of land and water: telling them apart, and giving them accounts in a SAM."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sam import SAM, InputError
from sam.errors import suggest
from sam.files.grid import listing
from sam.roles.names import ACTIVITIES, RESOURCES, is_pattern, matching
from sam.vocabulary import suggested_roles

COLUMNS = ("rent", "irrigated_area", "rainfed_area", "irrigated_output", "rainfed_output")
RENT_COLUMNS = ("total_rent", "capital_share")  # of the resources table


def split_land_rent(crops: pd.DataFrame, source: str = "The crops table") -> pd.DataFrame:
    """Split each crop's rent into the rent of land and the rent of water.

    Irrigated and rainfed fields share the rent as they share output. Water earns what an irrigated
    hectare earns beyond a rainfed one (Arias Santos, doctoral thesis, ESALQ/USP, section 4.2.1).
    That credits water with every advantage of irrigated fields, better soil included.

    Args:
        crops: The columns `account` and `rent`, in money. For irrigated crops, also
            `irrigated_area` and `rainfed_area` in one unit, and `irrigated_output` and
            `rainfed_output` as values. Where those four are absent or blank, the rent is land's.
        source: What messages call the table.

    Returns:
        The columns `account`, `land` and `water`, in the unit of `rent`, and
        `rainfed_rent_per_area` and `irrigated_rent_per_area`.

    Raises:
        InputError: A figure is missing or negative, a crop has no rainfed fields, or it yields
            less with irrigation than without.

    Example:
        >>> split_land_rent(pd.DataFrame({"account": ["rice"], "rent": [8.0]}))["land"].item()
        8.0
    """
    for name in ("account", *(COLUMNS if set(COLUMNS[1:]) & set(crops) else COLUMNS[:1])):
        if name not in crops:
            raise InputError(f"{source} has no column '{name}'. Add it.")

    def refuse(where: pd.Series, problem: str) -> None:
        for account in crops["account"][where]:
            raise InputError(f"{source}: '{account}' {problem}.")

    refuse(crops["account"].duplicated(), "is listed twice. Keep one line")
    crops = crops.reindex(columns=["account", *COLUMNS])
    compared = crops[list(COLUMNS[1:])].notna().any(axis=1)
    for name in COLUMNS:
        wrong = ~(np.isfinite(crops[name]) & (crops[name] >= 0))
        refuse(wrong & (compared | (name == "rent")), f"needs a {name} of zero or more")
    rent, wet_area, dry_area, wet_output, dry_output = (crops[name] for name in COLUMNS)
    refuse(
        (dry_area == 0) | (dry_output == 0),
        "has no rainfed crop to compare with. Merge it with a similar crop or region",
    )
    refuse((wet_area == 0) != (wet_output == 0), "needs both irrigated area and output, or neither")
    dry = rent * dry_output / (wet_output + dry_output) / dry_area
    wet = rent * wet_output / (wet_output + dry_output) / wet_area.where(wet_area > 0)
    water = ((wet - dry) * wet_area).fillna(0)
    refuse(
        water < -1e-12 * rent,
        "yields less per hectare with irrigation than without, so its water would earn a negative "
        "rent. Check the figures, or merge it with a similar crop or region",
    )
    water = water.clip(lower=0)
    return crops[["account"]].assign(
        land=rent - water, water=water, rainfed_rent_per_area=dry, irrigated_rent_per_area=wet
    )


def take_rents(sam: SAM, rents: pd.DataFrame, factor: str | Sequence[str]) -> SAM:
    """Move the rents of land and water out of the factor in which a SAM hides them.

    Accounts `land` and `water` are added, or filled if the SAM has them empty. They pay their
    income to the old factor's owners in its proportions, so a balanced SAM stays balanced.

    Args:
        sam: The SAM.
        rents: The columns `account`, `land` and `water`, in the SAM's unit.
        factor: The account that holds the rents: capital, or land itself. Several give up each
            rent in proportion to what its payer pays them.

    Returns:
        The new SAM, with the step in its history.

    Raises:
        InputError: A rent exceeds its payer's payment to the factor, or the SAM already has flows
            in an account `land` or `water` other than `factor`.

    Example:
        >>> rents = pd.DataFrame({"account": ["farming"], "land": [8.0], "water": [2.0]})
        >>> take_rents(sam, rents, "capital")
    """
    factors = [sam.position(name) for name in ([factor] if isinstance(factor, str) else factor)]
    payers = [sam.position(account, "Rents") for account in rents["account"]]
    _require_room(sam, factors, dict(zip(payers, rents["land"] + rents["water"], strict=True)))
    after = sam
    for resource in RESOURCES:
        existing = [k for k, name in enumerate(sam.accounts) if name.casefold() == resource]
        if set(existing) & set(factors) or not rents[resource].any():
            continue
        if sam.used()[existing].any():
            raise InputError(
                f"{sam.name} already has an account '{resource}', so its rent would count twice. "
                "Take the rents out of that account, or rename it if it is not a factor."
            )
        name = sam.accounts[existing[0]] if existing else resource
        after = _move(after, name, dict(zip(payers, rents[resource], strict=True)), factors)
    step = (
        f"Took estimated rents of land ({rents['land'].sum():,.6g}) and water "
        f"({rents['water'].sum():,.6g}) out of {listing([sam.accounts[k] for k in factors])}."
    )
    return sam.after(step, after.flows, after.accounts)


def add_rents(
    sam: SAM, roles: Mapping[str, str], table: pd.DataFrame, source: str = "The resources table"
) -> tuple[SAM, dict[str, str]]:
    """Give a SAM the land and water that a resources table takes out of capital.

    Args:
        sam: The SAM.
        roles: The role of every account.
        table: Lines of `resource` and `account`, indexed by line number. A line adds a rent if it
            has `total_rent`, in the SAM's unit, or `capital_share`, the fraction of the account's
            payments to capital. With a share, the account may be a pattern. The resource is a land
            or water account, or a new one whose name says which it is.
        source: What messages call the table.

    Returns:
        The SAM, with a step in its history for each resource, and the roles with the new accounts'.

    Raises:
        InputError: A rent is not positive, is given twice, or exceeds the payments to capital.

    Example:
        >>> table = pd.DataFrame({"resource": ["land"], "account": ["a*"], "capital_share": [0.3]})
        >>> sam, roles = add_rents(sam, roles, table)
    """
    roles, given = dict(roles), table.reindex(columns=RENT_COLUMNS)
    capital = [k for k, name in enumerate(sam.accounts) if roles[name] == "capital"]
    rents: dict[str, dict[int, float]] = {}
    whole: dict[int, float] = {}
    for line, row in table[given.notna().any(axis=1)].iterrows():
        place, (total, share) = f"{source}, line {line}", given.loc[line]
        if not ((total > 0 and np.isnan(share)) or (0 < share <= 1 and np.isnan(total))):
            raise InputError(
                f"{place}: give either a positive total_rent, or a capital_share between 0 and 1, "
                "such as 0.3 for 30%."
            )
        resource = _resource_named(row["resource"], roles, place)
        for payer in _payers(sam, roles, row, place):
            is_paid = resource in sam.accounts and sam.flows[sam.position(resource), payer]
            if is_paid or payer in rents.setdefault(resource, {}):
                raise InputError(
                    f"{place}: '{sam.accounts[payer]}' already pays '{resource}', so its rent "
                    "would count twice. Leave total_rent and capital_share blank."
                )
            rent = total if total > 0 else share * sam.flows[capital, payer].sum()
            rents[resource][payer], whole[payer] = rent, whole.get(payer, 0) + rent
            _require_room(sam, capital, {payer: whole[payer]}, place)
    for resource, paid in rents.items():
        moved = _move(sam, resource, paid, capital)
        step = (
            f"The rent of '{resource}' ({sum(paid.values()):,.6g}) is this table's estimate, taken "
            "out of capital. Its price and value rest on that estimate."
        )
        sam = sam.after(step, moved.flows, moved.accounts)
    return sam, roles


def _resource_named(name: str, roles: dict[str, str], place: str) -> str:
    """The land or water account of this name, which is added to `roles` if it is new."""
    name = next(iter(matching(name, list(roles))), name)
    named = [role for role in suggested_roles(name) if role in RESOURCES]
    if roles.setdefault(name, named[0] if named else "") not in RESOURCES:
        raise InputError(
            f"{place}: '{name}' is not land or water. Name an account of one of those roles, or a "
            "new one such as 'land' or 'irrigation water'."
        )
    return name


def _payers(sam: SAM, roles: Mapping[str, str], row: pd.Series, place: str) -> list[int]:
    entry = row["account"]
    users = [name for name in sam.accounts if roles[name] in ACTIVITIES]
    capital = np.array([roles[name] == "capital" for name in sam.accounts])
    if is_pattern(entry, sam.accounts):
        if pd.notna(row.get("total_rent")) or pd.notna(row.get("quantity")):
            raise InputError(f"{place}: a pattern takes only a capital_share. Name one account.")
        payers = [sam.position(name) for name in matching(entry, users)]
    else:
        payers = [sam.position(entry, place)]
    if payers := [k for k in payers if sam.flows[capital, k].sum() > 0]:
        return payers
    raise InputError(
        f"{place}: '{entry}' names no activity that pays capital. {suggest(entry, users)}"
    )


def _require_room(
    sam: SAM, factors: list[int], rents: Mapping[int, float], place: str = ""
) -> None:
    names = listing([sam.accounts[k] for k in factors])
    if sam.flows[:, factors].sum() <= 0:
        raise InputError(f"{sam.name}: {names} has no income to share. Name another factor.")
    for payer, rent in rents.items():
        if rent > (paid := sam.flows[factors, payer].sum()) * (1 + 1e-9):
            raise InputError(
                f"{place or sam.name}: '{sam.accounts[payer]}' pays {names} {paid:,.10g}, less "
                f"than its rent of {rent:,.10g}. Give rents in the SAM's money unit."
            )


def _move(sam: SAM, resource: str, rents: Mapping[int, float], factors: list[int]) -> SAM:
    names = sam.accounts if resource in sam.accounts else (*sam.accounts, resource)
    flows, new = np.pad(sam.flows, (0, len(names) - len(sam.accounts))), names.index(resource)
    taken = np.zeros(len(factors))
    for payer, rent in rents.items():
        paid = flows[factors, payer].clip(0)
        parts = np.minimum(rent * (paid / paid.sum()), paid) if rent else 0 * paid
        flows[factors, payer] -= parts
        flows[new, payer] += parts.sum()
        taken += parts
    for factor, amount in zip(factors, taken, strict=True):
        if amount:
            owners = flows[:, factor] / flows[:, factor].sum()
            flows[:, new] += amount * owners
            flows[:, factor] -= amount * owners
    return SAM(names, flows, sam.source)
