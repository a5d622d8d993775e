"""The derivative of every result of a study with respect to chosen keys."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.keys import Key, directions, find_key
from growth import SolveError
from hydrogrowth.analysis.function import StudyFunction
from hydrogrowth.analysis.risk import study_function
from hydrogrowth.run.linked import LinkedStudy
from sam import InputError

_RESOURCE_COLUMNS = ["scenario", "year", "resource", "account", "measure", "parameter"]
_ECONOMY_COLUMNS = ["scenario", "year", "variable", "account", "parameter"]
_NUMBERS = ["derivative", "elasticity"]


def single_valued(study: LinkedStudy, names: Sequence[str]) -> list[Key]:
    keys = [find_key(study.structure, name) for name in dict.fromkeys(names)]
    if not keys:
        raise InputError("Name at least one key, such as elasticities.value_added.")
    for key in keys:
        if np.isnan(key.value):
            raise InputError(
                f"'{key.name}' has different values by account. Name one of them, or its default: "
                f"{key.name}.ACCOUNT or {key.name}.default."
            )
    return keys


def jacobian(function: StudyFunction, keys: Sequence[Key]) -> tuple[np.ndarray, np.ndarray]:
    """The results at the study's own values, and their derivatives with a column for each key."""
    values, columns = function.slopes(directions(function.study.structure, list(keys)))
    if not np.isfinite(columns).all():
        raise SolveError(
            "The study solves, but its derivatives are not finite, as happens when a sector or a "
            "quota sits exactly at a corner. Move the shock or the parameter a little."
        )
    return values, columns


def differentiate(study: LinkedStudy, names: Sequence[str]) -> "DerivativeTables":
    keys = single_valued(study, names)
    function = study_function(study)
    values, columns = jacobian(function, keys)
    tables = []
    for key, column in zip(keys, columns.T, strict=True):
        elasticity = column * key.value / np.where(values == 0, np.nan, values)
        tables.append(
            function.rows.assign(
                parameter=key.name,
                value=values,
                derivative=column + 0.0,
                elasticity=elasticity + 0.0,
            )
        )
    parameters = {key.name: key.value for key in keys}
    return DerivativeTables(study, parameters, pd.concat(tables, ignore_index=True), function.notes)


@dataclass(frozen=True)
class DerivativeTables:
    """An elasticity is the % change in a result for 1% of the key."""

    study: LinkedStudy
    parameters: dict[str, float]
    table: pd.DataFrame  # every result, with its value
    notes: Sequence[str] = ()  # caveats to show beside the numbers

    @property
    def resources(self) -> pd.DataFrame:
        """The derivatives of each holding's rent, price and value, as in `derivatives.csv`."""
        rows = self.table[(self.table["resource"] != "") & (self.table["variable"] != "use")]
        rows = rows.rename(columns={"variable": "measure"})
        return rows[_RESOURCE_COLUMNS + _NUMBERS].reset_index(drop=True)

    @property
    def economy(self) -> pd.DataFrame:
        """The derivatives of the other results, as in `economy_derivatives.csv`."""
        rows = self.table[self.table["resource"] == ""]
        return rows[_ECONOMY_COLUMNS + _NUMBERS].reset_index(drop=True)
