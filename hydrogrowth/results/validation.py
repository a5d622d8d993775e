"""A study's results beside published figures and observed series."""

import numpy as np
import pandas as pd

from calibration.validation import fit_statistics
from hydrogrowth.results.results import ResultTables
from hydrogrowth.study.data import StudyData
from sam import InputError, read_table

_MEASURES = ("use", "rent", "price", "value")
_KEYS = ["scenario", "year", "resource", "account"]


def read_published(study: StudyData) -> pd.DataFrame:
    """The figures that `report.published` names, in the units of `resources.csv`.

    Args:
        study: A growth study with that key.

    Raises:
        InputError: The table is missing, or a line names no holding, scenario or measure of it.
    """
    path = study.file_of(study.file.report.published or "")
    table = read_table(
        path,
        required=["resource", "measure", "account", "year", "value"],
        optional=["scenario", "decimals", "table"],
        numeric=["year", "value", "decimals"],
    )
    table["scenario"] = table["scenario"].replace("", "baseline")
    table = table[~table["scenario"].isin(study.left_out)].copy()
    table["measure"] = table["measure"].str.casefold()
    holdings = {(use.factor, use.account) for use in study.structure.order.resources}
    for column in ("resource", "account"):
        table[column] = [
            study.sam.accounts[study.sam.position(name, f"{path}, line {line}")]
            for line, name in table[column].items()
        ]
    for line, row in table.to_dict("index").items():
        place, names = f"{path}, line {line}", (row["resource"], row["account"])
        if names not in holdings or row["scenario"] not in study.scenarios:
            raise InputError(
                f"{place}: the study has no such holding or scenario. Correct the line."
            )
        if row["measure"] not in _MEASURES or not np.isfinite([row["year"], row["value"]]).all():
            raise InputError(
                f"{place}: give a year, a value and a measure: {', '.join(_MEASURES)}."
            )
    return table


def against_published(results: ResultTables) -> pd.DataFrame:
    """Each published figure beside ours.

    Args:
        results: Of a growth study with `report.published`.

    Returns:
        The published table with `published`, `ours` and `error`. The error is relative, and leaves
        out what the published figure's rounding can explain.

    Raises:
        InputError: As `read_published` does.
    """
    table = read_published(results.study)
    held = results.at(table["year"].unique(), table["scenario"].unique().tolist())[0]
    ours = held.rename(columns={"value": "value_"}).melt(
        _KEYS, [*_MEASURES[:3], "value_"], "measure", "ours"
    )
    ours["measure"] = ours["measure"].str.rstrip("_")
    table = table.rename(columns={"value": "published"}).merge(ours, on=[*_KEYS, "measure"])
    gap = table["ours"] - table["published"]
    rounding = (0.5 * 10.0 ** -table["decimals"]).fillna(0)
    size = table["published"].abs().clip(lower=rounding)
    return table.assign(error=np.sign(gap) * (gap.abs() - rounding).clip(lower=0) / size)


def read_observed(study: StudyData) -> pd.DataFrame:
    path = study.file_of(study.file.report.observed or "")
    table = read_table(
        path, required=["series", "accounts", "year", "value"], numeric=["year", "value"]
    )
    activities = [name for name, maker in study.structure.sets.makers.items() if maker.is_activity]
    for line, row in table.iterrows():
        if not (np.isfinite(row["year"]) and row["value"] > 0):
            raise InputError(f"{path}, line {line}: give a year and a positive value.")
    for name, rows in table.groupby("series"):
        if (
            study.file.data.base_year not in set(rows["year"])
            or rows["year"].duplicated().any()
            or len(rows) < 3
        ):
            raise InputError(
                f"{path}: series '{name}' needs three years or more, each once, and the base year."
            )
    chosen = {
        entry: study.tables.select(
            entry.split("|"), activities, f"{path}, line {line}", "an activity"
        )
        for line, entry in table["accounts"].drop_duplicates().items()
    }
    return table.assign(accounts=table["accounts"].map(chosen))


def against_observed(results: ResultTables) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The baseline's real value added beside the series of `report.observed`.

    Args:
        results: Of a growth study with that key.

    Returns:
        Both as indices that are 100 in the base year, and the statistics of each series' fit.

    Raises:
        InputError: The table is missing, or a series is too short or lacks the base year.
        SolveError: No path from an observed year before the base year reaches its stocks.
    """
    table, base = read_observed(results.study), results.study.file.data.base_year
    economy = results.at(table["year"].unique(), ["baseline"])[1]
    added = economy[economy["variable"] == "value_added"].pivot(
        index="year", columns="account", values="value"
    )
    table["simulated"] = [added.loc[row.year, row.accounts].sum() for row in table.itertuples()]
    table = table.rename(columns={"value": "observed"}).drop(columns="accounts").sort_values("year")
    first = table[table["year"] == base].set_index("series")
    for column in ("observed", "simulated"):
        table[column] *= 100 / table["series"].map(first[column])
    fits = [
        {"series": name} | fit_statistics(rows["simulated"], rows["observed"])
        for name, rows in table.groupby("series")
    ]
    return table, pd.DataFrame(fits)
