"""An interregional system as the tables of a study."""

import numpy as np
import pandas as pd

from calibration.accounts import TAXES, Accounts
from hydrogrowth.files.output import long_form
from sam import SAM, InputError, aggregate
from sam.regions import Interregional

_COLUMNS = ["resource", "account", "quantity", "unit"]


def accounts_table(system: Interregional) -> pd.DataFrame:
    return system.accounts.reset_index()[["account", "role", "region", "trade"]]


def resource_rows(resource: str, amounts: pd.DataFrame, unit: str) -> pd.DataFrame:
    """Rows of a resources table, from amounts with a row by `a_SECTOR` and a column by region."""
    rows = [
        (resource, f"{activity}_{region}", quantity, unit)
        for (activity, region), quantity in amounts.stack().items()
        if quantity > 0
    ]
    return pd.DataFrame(rows, columns=_COLUMNS).assign(follows="output")


def study_tables(system: Interregional, national: Accounts | None) -> tuple[SAM, pd.DataFrame]:
    """The SAM and its accounts table, which keeps what a `national` study says of each account."""
    table, sam = accounts_table(system).set_index("account"), system.sam
    original = system.accounts["national"].map(system.original)
    regional, is_good = table["region"] != "", table["role"] == "commodity"
    table["part_of"] = original.where(regional, "")
    if national is None:
        return sam, table.reset_index()
    produces = table["role"].isin(["activity", "commodity"])
    codes = original.mask(produces, system.accounts["national"].str[2:])
    names = original.map(lambda name: national.names.get(name)).fillna(codes)
    where = is_good.map({True: " sold in ", False: ", "}) + table["region"]
    table["name"] = (names + where).where(regional, names.where(names != original, ""))
    if national.taxed_factor:
        table["factor"] = original.map(lambda name: national.taxed_factor.get(name, ""))
    # Activities that sell one good, as irrigated and rainfed ones do, supply one commodity.
    merged, activity = {}, _activities(system)
    for own, other in national.same_good.items():
        for region in system.output.columns:
            first, second = (f"{activity[name][1:]}_{region}" for name in (own, other))
            if {f"a{first}", f"a{second}"} <= set(table.index):
                table.loc[f"a{first}", "same_good"] = f"a{second}"
            if {f"c{first}", f"c{second}"} <= set(table.index):
                merged[f"c{first}"] = f"c{second}"
    if merged:
        sam = aggregate(sam, merged)
    # A tax that nobody pays yet may be there for a scenario to levy.
    unpaid = [name for name in national.of(*TAXES) if name not in table.index]
    for name in unpaid:
        given = {"name": national.names.get(name), "factor": national.taxed_factor.get(name)}
        table.loc[name, "role"] = national.role[name]
        for column in (column for column in given if given[column]):
            table.loc[name, column] = given[column]
    sam = SAM((*sam.accounts, *unpaid), np.pad(sam.flows, (0, len(unpaid))))
    return sam, table.loc[list(sam.accounts)].fillna("").reset_index()


def cells_table(sam: SAM) -> pd.DataFrame:
    """The SAM as a list of cells, with a zero for each account that has no other."""
    empty = [name for name, is_used in zip(sam.accounts, sam.used(), strict=True) if not is_used]
    zeros = pd.DataFrame({"row": empty, "column": empty, "value": 0.0})
    return pd.concat([long_form(sam), zeros]) if empty else long_form(sam)


def _activities(system: Interregional) -> dict[str, str]:
    """By its original name, each activity's `a_SECTOR`."""
    return dict(zip(system.output.index, system.national.accounts, strict=False))


def split_resources(
    system: Interregional, resources: pd.DataFrame, known: pd.DataFrame
) -> pd.DataFrame:
    """Activities' resources by region: as `known` gives them, or else in proportion to their rent.

    Land and water accounts become one by region. An amount that earns no rent follows output.
    """
    activity, flows = _activities(system), system.sam.to_frame()
    priced = set(system.accounts.loc[system.accounts["role"].isin(["land", "water"]), "national"])
    known_accounts = set(flows.index)
    rows, amounts = [], pd.concat([resources, known.dropna(subset="quantity")])
    for (resource, account), lines in amounts.groupby(["resource", "account"], sort=False):
        users = {region: f"{activity[account]}_{region}" for region in system.output.columns}
        is_priced, size = resource in priced, system.output.loc[account]
        if is_priced:
            cells = {region: (f"{resource}_{region}", user) for region, user in users.items()}
            size = pd.Series(
                {r: flows.at[c] if set(c) <= known_accounts else 0.0 for r, c in cells.items()}
            )
        given = lines.dropna(subset="region").set_index("region")["quantity"]
        quantity = given if len(given) else lines["quantity"].sum() * size / size.sum()
        for region, each in quantity.reindex(size.index, fill_value=0.0).items():
            if (each > 0) != (size[region] > 0) and len(given) and (each > 0 or is_priced):
                has, lacks = ("rent", "quantity") if each == 0 else ("quantity", "output or rent")
                raise InputError(
                    f"--holdings: the {resource} of '{account}' in '{region}' has a {has} but no "
                    f"{lacks}. Give both, or give it a total_rent of 0 and no quantity."
                )
            if each > 0:
                name, follows = (f"{resource}_{region}", "") if is_priced else (resource, "output")
                rows.append((name, users[region], each, lines["unit"].iloc[-1], follows))
    return pd.DataFrame(rows, columns=[*_COLUMNS, "follows"])
