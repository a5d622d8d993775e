"""The regional tables that `hydrogrowth regionalise` is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sam import InputError, read_table
from sam.names import key
from sam.regions import distances, read_regional_accounts
from sam.regions.ibge import GOODS, ibge_groups
from sam.regions.industries import sector_names
from sam.regions.totals import aligned, spread
from sam.regions.trade import LOCAL_SHARE, TRADE_SETTINGS, TradeSettings


@dataclass
class Totals:
    output: pd.DataFrame
    value_added: pd.DataFrame | None
    local_share: float | dict[str, float]
    places: pd.DataFrame | None = None


def read_totals(
    path: Path,
    sizes: pd.Series,
    year: int,
    groups: Path | None,
    decimal: str | None,
    trade: TradeSettings = TRADE_SETTINGS["fitted"],
    parts: Mapping[str, Sequence[str]] | None = None,
) -> Totals:
    """From IBGE's regional accounts, or from a table of sector, region and output.

    The `parts` of an activity that was split share its figures, unless they have their own.
    """
    sectors = list(sizes.index)
    group = None
    if groups:
        table = read_table(groups, required=["sector", "group"]).set_index("sector")
        table = _with_parts(table, parts or {}, sectors)
        aliases = dict(zip(sector_names(sectors), sectors, strict=True))
        group = aligned(table, sectors, str(groups), aliases=aliases)["group"].to_dict()
    if path.is_dir() or path.suffix.lower() == ".zip":
        group = group or ibge_groups(sectors)
        states = read_regional_accounts(path, year).by_sector(sizes, group)
        local = {s: trade.goods if group[s].startswith(GOODS) else trade.services for s in sectors}
        return Totals(states.output, states.value_added, local, states.capitals)

    numbers = ["output", "value_added"]
    rows = read_table(
        path,
        required=["sector", "region", "output"],
        optional=["value_added"],
        numeric=numbers,
        decimal=decimal,
    )
    wanted = numbers if rows["value_added"].notna().any() else numbers[:1]
    tables = [_wide(rows, path, "sector", "region", column).fillna(0) for column in wanted]
    if group:
        ratio = (tables[-1] / tables[0].where(tables[0] > 0)).fillna(0)
        output = spread(tables[0], sizes, group)
        ratio = aligned(ratio, list(dict.fromkeys(group.values())), str(path))
        tables = [output, output * ratio.loc[output.index.map(group)].to_numpy()][: len(wanted)]
    else:
        tables = [_with_parts(table, parts or {}, sectors) for table in tables]
    return Totals(tables[0], tables[1] if len(tables) > 1 else None, LOCAL_SHARE)


def _with_parts(
    table: pd.DataFrame, parts: Mapping[str, Sequence[str]], sectors: list[str]
) -> pd.DataFrame:
    split = {key(name): each for name, each in parts.items() if set(each) <= set(sectors)}
    listed = set(map(key, table.index))
    rows = [
        (label, name)
        for label in table.index
        for name in split.get(key(label), [label])
        if name == label or key(name) not in listed
    ]
    return table.loc[[label for label, _ in rows]].set_axis([name for _, name in rows])


def read_places(path: Path, decimal: str | None) -> pd.DataFrame:
    angles = ["latitude", "longitude"]
    rows = read_table(path, required=["region", *angles], numeric=angles, decimal=decimal)
    return rows.set_index("region")


def read_distances(places: Path | None, pairs: Path | None, decimal: str | None) -> pd.DataFrame:
    if places and not pairs:
        return distances(read_places(places, decimal))
    if places or not pairs:
        raise InputError(
            "Give either --places (region,latitude,longitude) or --distances (from,to,distance)."
        )
    columns = ["from", "to", "distance"]
    rows = read_table(pairs, required=columns, numeric=["distance"], decimal=decimal)
    rows[["from", "to"]] = _one_spelling(rows[["from", "to"]].stack()).unstack()
    km = _wide(rows, pairs, "from", "to", "distance")
    km = km.combine_first(km.T)
    for first in km.index:
        km.at[first, first] = 0.0
        for second in km.columns[km.loc[first].isna()]:
            raise InputError(f"{pairs} has no distance from '{first}' to '{second}'. Add it.")
    return km


def read_local_shares(given: str, decimal: str | None) -> float | dict[str, float]:
    try:
        return float(given)
    except ValueError:
        columns = ["sector", "local_share"]
        rows = read_table(given, required=columns, numeric=columns[1:], decimal=decimal)
    return _wide(rows.assign(all="all"), Path(given), "sector", "all", columns[1])["all"].to_dict()


def _one_spelling(labels: pd.Series) -> pd.Series:
    return labels.groupby(labels.map(key)).transform("first")


def _wide(rows: pd.DataFrame, path: Path, down: str, across: str, value: str) -> pd.DataFrame:
    if rows.empty:
        raise InputError(f"{path} has no rows below its header. Add them.")
    rows = rows.assign(**{name: _one_spelling(rows[name]) for name in (down, across)})
    for line in rows.index[~(rows[value] >= 0) | (rows[down] == "") | (rows[across] == "")]:
        raise InputError(f"{path}, line {line}: fill in every column, with {value} 0 or more.")
    for line in rows.index[rows.duplicated([down, across])]:
        raise InputError(f"{path}, line {line} repeats an earlier line's labels. Keep one.")
    table = rows.pivot(index=down, columns=across, values=value)
    return table.loc[rows[down].unique(), rows[across].unique()].rename_axis(
        index=None, columns=None
    )
