"""Each region's hectares, cubic metres and rents, as `regionalise --holdings` gives them."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from hydrogrowth.analysis.inputoutput.source import PRODUCERS, Economy
from sam import InputError, read_table
from sam.errors import some, suggest
from sam.inputoutput.goods import described
from sam.names import Names, key

_COLUMNS = ["resource", "account", "quantity", "unit"]
_ROUNDING = 0.01  # by which the regions' quantities may miss the nation's


@dataclass
class Holdings:
    national: pd.DataFrame  # the activities' resources
    regional: pd.DataFrame  # the same columns and `region`, where they are known by region
    rents: dict[str, pd.DataFrame]  # by resource: a row by activity and a column by region
    notes: list[str]


def read_holdings(
    path: Path | None, economy: Economy, regions: Iterable[str], decimal: str | None
) -> Holdings:
    """The nation's holdings, and whatever the table at `path` says of the regions'."""
    national, regions = economy.resources_of(PRODUCERS), list(regions)
    national = pd.DataFrame(columns=_COLUMNS) if national is None else national[_COLUMNS]
    found = Holdings(national, pd.DataFrame(columns=[*_COLUMNS, "region"]), {}, [])
    if path:
        _add_table(found, _read(path, economy, national, regions, decimal), path, regions)
    given = set(found.regional.set_index(_COLUMNS[:2]).index)
    if shared := [pair for pair in national.set_index(_COLUMNS[:2]).index if pair not in given]:
        names = some(f"{resource} of {account}" for resource, account in shared)
        found.notes.append(
            f"These quantities are not given by region: {names}. Each is shared as its rent is, or "
            "else as output is, so the base year's rent a unit is the same in every region."
        )
    return found


def _read(
    path: Path, economy: Economy, national: pd.DataFrame, regions: list[str], decimal: str | None
) -> pd.DataFrame:
    """The table, with each label spelt as the SAM or the totals spell it."""
    numbers, labels = ["quantity", "total_rent"], ["resource", "sector", "region"]
    rows = read_table(
        path, required=labels, optional=[*numbers, "unit"], numeric=numbers, decimal=decimal
    )
    if rows.empty:
        raise InputError(f"{path} has no rows below its header. Add them.")
    role, flows = described(economy.sam, economy.accounts)["role"], economy.sam.to_frame()
    priced = list(role.index[role.isin(["land", "water"])])
    known = {
        "resource": list(dict.fromkeys([*priced, *national["resource"]])),
        "sector": list(role.index[role.isin(PRODUCERS)]),
        "region": regions,
    }
    for column, names in known.items():
        spelt = rows[column].map(Names(names).get)
        for line, name in rows[column][spelt.isna()].items():
            hint = suggest(name, names)
            raise InputError(f"{path}, line {line}: there is no {column} '{name}'. {hint}")
        rows[column] = spelt
    for line in rows.index[rows.duplicated(labels)]:
        raise InputError(f"{path}, line {line} repeats an earlier line's labels. Keep one.")
    for line, row in rows.iterrows():
        if (row[numbers].dropna() < 0).any() or row[numbers].isna().all():
            raise InputError(f"{path}, line {line}: give a quantity or a total_rent, of 0 or more.")
        is_priced = row["resource"] in priced
        pays = is_priced and flows.at[row["resource"], row["sector"]] > 0
        if not pays and (is_priced or pd.notna(row["total_rent"])):
            raise InputError(
                f"{path}, line {line}: '{row['sector']}' pays no rent for {row['resource']} in the "
                "nation. Give it one in the national resources table, or remove this line."
            )
    return rows.rename(columns={"sector": "account"})


def _add_table(found: Holdings, rows: pd.DataFrame, path: Path, regions: list[str]) -> None:
    whole, parts = found.national.set_index(_COLUMNS[:2]), []
    for (resource, account), lines in rows.groupby(_COLUMNS[:2], sort=False):
        what = f"{path}: the {resource} of '{account}'"
        for column in ("quantity", "total_rent"):
            blank = lines[column].isna() & ~(lines[["quantity", "total_rent"]].sum(axis=1) == 0)
            for line in lines.index[blank] if lines[column].notna().any() else ():
                raise InputError(f"{what} has a {column} on some lines. Give line {line} one too.")
        if lines["total_rent"].notna().any():
            rent = lines.set_index("region")["total_rent"].reindex(regions).fillna(0)
            found.rents.setdefault(resource, pd.DataFrame(columns=regions)).loc[account] = rent
        if lines["quantity"].isna().all():
            continue
        nation = whole.loc[(resource, account)] if (resource, account) in whole.index else None
        units = [*([] if nation is None else [nation["unit"]]), *filter(None, lines["unit"])]
        if len(set(map(key, units))) != 1:
            given = f"is in {some(dict.fromkeys(units))}" if units else "has no unit"
            raise InputError(f"{what} {given}. Give it one unit, the nation's if that has one.")
        total = lines["quantity"].sum()
        if nation is not None and abs(total - nation["quantity"]) > _ROUNDING * nation["quantity"]:
            raise InputError(
                f"{what} adds up to {total:,.10g} {units[0]}, and the nation has "
                f"{nation['quantity']:,.10g}. Correct one of the two, so that they agree to 1%."
            )
        parts.append(lines.assign(unit=units[0], quantity=lines["quantity"].fillna(0)))
    if parts:
        found.regional = pd.concat(parts)[[*_COLUMNS, "region"]]
        found.notes.append(f"The regions' quantities are from {path.name}.")
    if found.rents:
        found.notes.append(
            f"Rents are shared among the regions as in {path.name}, where it has them. Each "
            "activity's capital income makes up the difference."
        )
