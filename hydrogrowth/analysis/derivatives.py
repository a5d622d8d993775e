"""The derivative of every result of a study with respect to chosen keys."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.keys import Key, directions, matching_keys, single_key
from hydrogrowth.analysis.function import StudyFunction
from hydrogrowth.analysis.kinks import SIDES, derivatives_by_key, require_finite
from hydrogrowth.analysis.risk import study_function
from hydrogrowth.analysis.selection import named_results
from hydrogrowth.run.extending import require_continuous
from hydrogrowth.run.linked import LinkedStudy
from sam import InputError

_RESOURCE_COLUMNS = ["scenario", "year", "resource", "account", "measure", "parameter"]
_ECONOMY_COLUMNS = ["scenario", "year", "variable", "account", "parameter"]


def single_valued(study: LinkedStudy, names: Sequence[str]) -> list[Key]:
    keys = [single_key(study.structure, name) for name in matching_keys(study.structure, names)]
    if not keys:
        raise InputError("Name at least one key, such as elasticities.value_added.")
    require_continuous(study.structure, "its derivatives")
    return keys


def jacobian(function: StudyFunction, keys: Sequence[Key]) -> tuple[np.ndarray, np.ndarray]:
    """The results at the study's own values, and their derivatives with a column for each key."""
    values, columns = function.slopes(directions(function.study.structure, list(keys)))
    require_finite(columns)
    return values, columns


def differentiate(
    study: LinkedStudy, names: Sequence[str], show: Sequence[str] = ()
) -> "DerivativeTables":
    keys = single_valued(study, names)
    function = study_function(study)
    for name in show:
        named_results(study, function.rows, name)
    values, by_key = derivatives_by_key(function, keys, directions(study.structure, keys))
    tables, notes = [], list(function.notes)
    for key, found in zip(keys, by_key, strict=True):
        if SIDES[0] in found:
            notes.append(
                f"Some results have a kink at {key.name} = {key.value:g}. Their derivative is "
                "blank, and derivative_below and derivative_above give its two sides."
            )
        found["elasticity"] = (
            found["derivative"] * key.value / np.where(values == 0, np.nan, values)
        )
        numbers = {name: each + 0.0 for name, each in found.items()}
        tables.append(function.rows.assign(parameter=key.name, value=values, **numbers))
    table = pd.concat(tables, ignore_index=True)
    for side in table.columns.intersection(SIDES):
        table[side] = table.pop(side).mask(table["derivative"].notna(), table["derivative"])
    return DerivativeTables(study, {key.name: key.value for key in keys}, table, notes, show)


@dataclass(frozen=True)
class DerivativeTables:
    """An elasticity is the % change in a result for 1% of the key."""

    study: LinkedStudy
    parameters: dict[str, float]
    table: pd.DataFrame  # every result, with its value
    notes: Sequence[str] = ()  # caveats to show beside the numbers
    show: Sequence[str] = ()  # the results to draw

    @property
    def _numbers(self) -> list[str]:
        return ["derivative", "elasticity", *self.table.columns.intersection(SIDES)]

    @property
    def resources(self) -> pd.DataFrame:
        """The derivatives of each holding's rent, price and value, as in `derivatives.csv`."""
        rows = self.table[(self.table["resource"] != "") & (self.table["variable"] != "use")]
        rows = rows.rename(columns={"variable": "measure"})
        return rows[_RESOURCE_COLUMNS + self._numbers].reset_index(drop=True)

    @property
    def economy(self) -> pd.DataFrame:
        """The derivatives of the other results, as in `economy_derivatives.csv`."""
        rows = self.table[self.table["resource"] == ""]
        return rows[_ECONOMY_COLUMNS + self._numbers].reset_index(drop=True)
