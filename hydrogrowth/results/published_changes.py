"""A static study's changes beside published ones: `[report] published`."""

from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np
import pandas as pd

from hydrogrowth.study.data import StudyData
from sam import InputError, read_table
from sam.errors import suggest

_NOT_ADDITIVE = ("price", "purchaser_price", "factor_price", "rent", "unemployment")
_FEWEST_RANKED = 5
# Changes below this are zero to within the solver's tolerance, and have no sign.
_NOISE = 1e-8


class Published(NamedTuple):
    table: pd.DataFrame
    members: list[np.ndarray]  # for each of its lines, the rows of results that add up to it


def has_published_changes(study: StudyData) -> bool:
    """A growth study's published table holds paths, even when it is run with --static."""
    grows = any(key.casefold() == "growth" for key in study.contents)
    return bool(study.file.report.published) and not grows


def read_published(study: StudyData, results: pd.DataFrame) -> Published:
    """`results` labels the rows of the study's changes."""
    path = study.file_of(study.file.report.published or "")
    table = read_table(
        path,
        required=["scenario", "variable"],
        optional=["account", "group", "label", "percent", "change"],
        numeric=["percent", "change"],
    )
    table = table[~table["scenario"].isin(study.left_out)].copy()
    variable = results["variable"].where(results["variable"] != "physical", results["resource"])
    table["group"] = table["group"].where(table["group"] != "", table["variable"])
    for stand_in in ("account", "variable"):
        table["label"] = table["label"].where(table["label"] != "", table[stand_in])
    for line in table.index[table.duplicated(["scenario", "group", "label"])]:
        raise InputError(
            f"{path}, line {line}: it is listed twice. Give it another label or group."
        )
    members = []
    for line, row in table.iterrows():
        place = f"{path}, line {line}"
        if row["scenario"] not in study.scenarios[1:]:
            raise InputError(
                f"{place}: the study has no scenario '{row['scenario']}'. Remove its lines, or "
                "remove report.published."
            )
        if pd.isna(row["percent"]) == pd.isna(row["change"]):
            raise InputError(f"{place}: give either a percent or a change.")
        accounts = results.loc[variable == row["variable"], "account"]
        if accounts.empty:
            raise InputError(
                f"{place}: there is no result '{row['variable']}'. "
                + suggest(row["variable"], variable.unique())
            )
        chosen: set[int] = set()
        for pattern in map(str.strip, row["account"].split("+")):
            found = [k for k, name in accounts.items() if fnmatchcase(name, pattern)]
            if not found:
                raise InputError(
                    f"{place}: {row['variable']} has no account '{pattern}'. "
                    + suggest(pattern, accounts)
                )
            chosen.update(found)
        if len(chosen) > 1 and row["variable"] in _NOT_ADDITIVE:
            raise InputError(f"{place}: {row['variable']} does not add up. Name one account.")
        members.append(np.array(sorted(chosen)))
    return Published(table, members)


def beside(published: Published, changes: pd.DataFrame) -> pd.DataFrame:
    if published.table.empty:  # every scenario that it lists has failed
        return pd.DataFrame()
    columns, rows = ["baseline", "exact", "linear"], []
    ours = {name: each[columns].to_numpy(float) for name, each in changes.groupby("scenario")}
    for (_, row), members in zip(published.table.iterrows(), published.members, strict=True):
        baseline, exact, linear = ours[row["scenario"]][members].sum(0)
        unit = "percent" if pd.notna(row["percent"]) else "change"
        scale = 1.0 if unit == "change" else 100 / abs(baseline) if baseline else np.nan
        rows.append(
            {"scenario": row["scenario"], "group": row["group"], "label": row["label"]}
            | {"variable": row["variable"], "unit": unit, "published": row[unit]}
            | {"exact": scale * (exact - baseline), "linear": scale * (linear - baseline)}
        )
    return pd.DataFrame(rows)


def agreement(compared: pd.DataFrame) -> pd.DataFrame:
    """By scenario and group: how many signs agree, and Spearman's rank correlation."""
    rows = []
    for (scenario, group), each in compared.groupby(["scenario", "group"], sort=False):
        row = {"scenario": scenario, "group": group, "count": len(each)}
        # Ranks across different variables, or of a handful, say nothing.
        is_ranked = (
            len(each) >= _FEWEST_RANKED and (each[["variable", "unit"]].nunique() == 1).all()
        )
        for kind in ("exact", "linear"):
            ours = each[kind].mask(each[kind].abs() < _NOISE, 0.0)
            same = (np.sign(ours) == np.sign(each["published"])).sum()
            varies = is_ranked and min(ours.nunique(), each["published"].nunique()) > 1
            row[f"{kind}_signs"] = same if ours.notna().any() else np.nan
            row[f"{kind}_rank"] = ours.rank().corr(each["published"].rank()) if varies else np.nan
        rows.append(row)
    return pd.DataFrame(rows)
