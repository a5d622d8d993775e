"""Published figures on water use, beside those of a run."""

import pandas as pd

from hydrogrowth.study.data import StudyData
from sam import InputError, read_table
from sam.errors import suggest

CHANGE, SHARE, REGION_SHARE = "water_change_pct", "water_share_pct", "region_share_pct"
EFFICIENCY = "efficiency_change_pct"
_LABELS = ["table", "region", "group", "caveat"]


def read_published(study: StudyData) -> pd.DataFrame:
    """The rows for the study's scenarios, with `accounts` as lists."""
    basin, users, data = study.file.basin, study.water_users, study.file.data
    if not (basin and users and basin.published and study.is_static):
        return pd.DataFrame()
    path = study.file_of(basin.published)
    table = read_table(
        path,
        required=["measure", "scenario", "accounts", "value"],
        optional=_LABELS,
        numeric=["value"],
        decimal=data.decimal,
        encoding=data.encoding,
    )
    table = table.assign(**{name: "" for name in _LABELS if name not in table})
    known = [CHANGE, SHARE, REGION_SHARE, f"efficiency_{data.currency.casefold()}_per_m3"]
    for line, measure in table["measure"].items():
        if measure not in known:
            raise InputError(
                f"{path}, line {line}: there is no measure '{measure}'. {suggest(measure, known)}"
            )
    table["accounts"] = [
        study.tables.select(
            text.split("|"), users.accounts, f"{path}, line {line}", "served by the network"
        )
        for line, text in table["accounts"].items()
    ]
    return table[table["scenario"].isin(study.scenarios)]


def against_published(study: StudyData, water_use: pd.DataFrame) -> pd.DataFrame:
    """Efficiency is compared as a change, since its level depends on how GDP is measured."""
    table = read_published(study)
    if table.empty:
        return table
    ours = water_use.set_index(["scenario", "account"])[["use", "value_added"]]
    levels = {
        tuple(row["accounts"]): row["value"]
        for row in table[table["scenario"] == "baseline"].to_dict("records")
        if row["measure"].startswith("efficiency")
    }
    rows = []
    for row in table.to_dict("records"):
        name, accounts, value = row["scenario"], row["accounts"], row["value"]
        now, before = (ours.loc[each].loc[accounts].sum() for each in (name, "baseline"))
        if row["measure"] == CHANGE:
            found = now["use"] / before["use"] - 1
        elif row["measure"] == SHARE:
            found = now["use"] / ours.loc[name, "use"].sum()
        elif row["measure"] == REGION_SHARE:
            group = table.loc[table["group"] == row["group"], "accounts"].explode().unique()
            found = now["use"] / ours.loc[name].loc[group, "use"].sum()
        elif name != "baseline" and levels.get(tuple(accounts)):
            row["measure"], value = EFFICIENCY, 100 * (value / levels[tuple(accounts)] - 1)
            found = now["value_added"] / before["value_added"] * before["use"] / now["use"] - 1
        else:
            continue
        rows.append(row | {"published": value, "model": 100 * found})
    columns = ["measure", "scenario", "table", "region", "group", "published", "model", "caveat"]
    return pd.DataFrame(rows, columns=columns)
