"""Spatial statistics of a user's table of places: what `hydrogrowth spatial` computes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sam import InputError, read_table
from sam.regions import spatial
from sam.regions.names import distinct
from sam.regions.shapes import Shapes


@dataclass(frozen=True, eq=False)
class SpatialAnalysis:
    values: pd.Series  # as they were given or spread, before any logarithm
    variable: str  # what the statistics are of
    shapes: Shapes
    places: pd.DataFrame
    moran: spatial.Moran
    regressions: spatial.SpatialRegressions | None
    notes: list[str]

    def tables(self) -> dict[str, pd.DataFrame]:
        moran = self.moran
        overall = {"moran_i": moran.statistic, "expected": moran.expected, "p_value": moran.p_value}
        files = {
            "places.csv": self.places,
            "moran.csv": pd.DataFrame([{"variable": self.variable, **overall}]),
        }
        for name in ("coefficients", "fit", "tests") if self.regressions else ():
            files[f"{name}.csv"] = getattr(self.regressions, name).reset_index()
        return files


@dataclass(frozen=True, eq=False)
class Places:
    """The variable, the regressors, and the columns that are only passed on, each by place."""

    values: pd.Series
    regressors: pd.DataFrame
    details: pd.DataFrame
    is_spread: bool


def read_places(
    path: Path,
    place: str,
    value: str | None,
    water: Path | None,
    regressors: Sequence[str],
    reading: Mapping[str, Any],
) -> Places:
    """Read the column `value`, or spread the totals in `water` by the columns of its sectors."""
    if (value is None) == (water is None):
        raise InputError(
            "Give either --value, the column to study, or --water, a table of sector,water to "
            "spread over the places."
        )
    totals = _water_totals(water, reading) if water else None
    terms = [*(totals.index if totals is not None else [value]), *regressors]
    parts = {term: [part.strip() for part in term.split("+")] for term in terms}
    columns = list(dict.fromkeys(part for each in parts.values() for part in each))
    rows = read_table(
        path, required=[place, *columns], optional=["name"], numeric=columns, **reading
    )
    distinct(rows[place], str(path))
    for column in columns:
        for line in rows.index[rows[column].isna()]:
            raise InputError(f"{path}, line {line}: {column} is blank. Give a number, or 0.")
    rows = rows.set_axis(pd.Index(rows[place], name="place"))
    table = pd.DataFrame({term: rows[each].sum(axis=1) for term, each in parts.items()})
    names = rows[["name"] if place != "name" and (rows["name"] != "").any() else []]
    if totals is None:
        return Places(table[value], table[list(regressors)], names.join(table[value]), False)
    by_sector = spatial.spread_water(totals, table[totals.index])
    used = by_sector.sum(axis=1).rename("water")
    details = names.join(used).join(by_sector.add_prefix("water_"))
    return Places(used, table[list(regressors or totals.index)], details, True)


def _water_totals(path: Path, reading: Mapping[str, Any]) -> pd.Series:
    options: dict[str, Any] = {**reading, "sheet": None}
    rows = read_table(path, required=["sector", "water"], numeric=["water"], **options)
    if distinct(rows["sector"], str(path)).empty:
        raise InputError(f"{path} has no rows below its header. Add them.")
    return rows.set_index("sector")["water"]


def analyse(
    places: Places,
    shapes: Shapes,
    *,
    rule: str | int,
    log: bool,
    permutations: int,
    significance: float,
    seed: int,
) -> SpatialAnalysis:
    y, x = places.values.to_frame(), places.regressors
    y, x = (_logarithms(y), _logarithms(x)) if log else (y, x)
    variable, neighbours = str(y.columns[0]), spatial.neighbours(shapes, rule)
    moran = spatial.moran(
        y[variable], neighbours, permutations=permutations, significance=significance, seed=seed
    )
    regressions = spatial.spatial_regressions(y[variable], x, neighbours) if x.shape[1] else None
    notes = []
    if places.is_spread:
        notes.append(
            "Water by place is an estimate: each sector's total is spread by its value added. So "
            "its pattern is that of value added, and slopes on value added are not elasticities "
            "of the demand for water."
        )
    if regressions is not None and regressions.robust:
        notes.append(
            "The errors' variances differ among places. The standard errors allow for that, but "
            "the spatial estimates, and the tests that choose a model, take them to be equal."
        )
    local = moran.local.rename(columns={"value": "standardised"})
    local.insert(0, "neighbours", [len(neighbours[name]) for name in local.index])
    table = pd.concat([places.details, local], axis=1).reset_index(allow_duplicates=True)
    return SpatialAnalysis(places.values, variable, shapes, table, moran, regressions, notes)


def _logarithms(table: pd.DataFrame) -> pd.DataFrame:
    for row, column in np.argwhere(table.to_numpy() <= 0):
        raise InputError(
            f"'{table.index[row]}' has {table.iat[row, column]:g} for {table.columns[column]}, "
            "which has no logarithm. Leave the place out, or leave out --log."
        )
    return np.log(table).add_prefix("log ")
