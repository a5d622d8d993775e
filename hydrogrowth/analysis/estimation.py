"""Fitting chosen parameters to target results by least squares."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optimistix as optx
import pandas as pd

from calibration.keys import set_inputs
from growth import SolveError
from hydrogrowth.analysis.derivatives import single_valued
from hydrogrowth.analysis.function import StudyFunction
from hydrogrowth.run.linked import LinkedStudy
from sam import InputError

_LABELS = {"scenario": "baseline", "variable": None, "resource": "", "account": ""}
_MOST_STEPS = 100
_UNSOLVED = 1e3  # the miss given to values at which the model does not solve, to turn the search


@dataclass(frozen=True)
class Fit:
    """Made by `Study.fit`. Results at these values are fitted, and so are no test of the model.

    Attributes:
        values: The estimate of each key.
        table: Each target, with the result `before` the fit and the one `fitted`.
        rms_before, rms: The weighted root mean square of the relative misses, before and after.
    """

    values: dict[str, float]
    table: pd.DataFrame
    rms_before: float
    rms: float


def fit(study: LinkedStudy, names: Sequence[str], targets: pd.DataFrame) -> Fit:
    """Minimise the sum of `weight * (result / value - 1) ** 2` over the rows of `targets`."""
    keys = single_valued(study, names)
    table = targets.rename(columns={"measure": "variable"}).reset_index(drop=True)
    if not {"variable", "value"} <= set(table) or len(table) < len(keys):
        raise InputError(
            "Targets need the columns variable and value, and a row for each key at least."
        )
    defaults = _LABELS | {"year": study.file.data.base_year, "weight": 1.0}
    table = table.assign(
        **{c: table[c].fillna(d) if c in table else d for c, d in defaults.items() if d is not None}
    )
    wanted, weight = table["value"].to_numpy(float), table["weight"].to_numpy(float)
    if not (np.isfinite(wanted) & (wanted != 0) & (weight > 0)).all():
        raise InputError(
            "Misses are relative, so each target needs a non-zero value and a positive weight."
        )

    scenarios, years = (table[column].unique().tolist() for column in ("scenario", "year"))
    function = StudyFunction(study, scenarios, years)
    places = np.array(
        [function.locate(row) for row in table[[*_LABELS, "year"]].to_dict("records")]
    )
    first, start = np.array([key.value for key in keys]), function.start()
    unit = np.where(first == 0, 1.0, np.abs(first))

    def misses(point: jax.Array, start: Any) -> Any:
        inputs = set_inputs(study.structure, list(zip(keys, point * unit, strict=True)))
        results = function.from_inputs(inputs, start, set(table["variable"]))[places]
        miss = np.sqrt(weight) * (results / wanted - 1)
        return jnp.where(jnp.isnan(miss), _UNSOLVED, miss)

    method: Any = optx.LevenbergMarquardt(rtol=1e-8, atol=1e-8)
    found: Any = optx.least_squares(
        misses,
        method,
        jnp.asarray(first / unit),
        start,
        max_steps=_MOST_STEPS,
        throw=False,
    )
    values = {key.name: float(value) for key, value in zip(keys, found.value * unit, strict=True)}
    if found.result != optx.RESULTS.successful:
        raise SolveError(f"The fit did not settle in {_MOST_STEPS} steps. It had reached {values}.")
    study.check_values(values)  # refuses values outside a key's range

    def solved(point: dict[str, float]) -> np.ndarray:
        return function.solve_adaptively(set_inputs(study.structure, point))[places]  # type: ignore[arg-type]

    table = table.assign(before=solved({}), fitted=solved(values))
    rms = [
        float(np.sqrt(np.average((table[c] / wanted - 1) ** 2, weights=weight)))
        for c in ("before", "fitted")
    ]
    return Fit(values, table, *rms)
