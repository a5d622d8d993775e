"""Fitting chosen parameters to target results by least squares."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from calibration.keys import set_inputs
from growth import SolveError
from hydrogrowth.analysis.derivatives import single_valued
from hydrogrowth.analysis.function import directions_together
from hydrogrowth.analysis.kinks import SIDES, Columns, derivatives_by_key, require_finite
from hydrogrowth.analysis.risk import study_function
from hydrogrowth.analysis.solved import SolvedStudy
from hydrogrowth.run.linked import LinkedStudy
from sam import InputError

_LABELS = {"scenario": "baseline", "variable": None, "resource": "", "account": ""}
_MOST_STEPS = 100
_NO_RESPONSE = 1e-10  # an elasticity of the targets that is only rounding error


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
    function = study_function(study, scenarios, years)
    places = np.array(
        [function.locate(row) for row in table[[*_LABELS, "year"]].to_dict("records")]
    )
    first = np.array([key.value for key in keys])

    ways, scale = directions_together(study.structure, keys), np.sqrt(weight) / wanted

    @lru_cache(1)  # derivatives are asked for just after their values
    def solved_at(*point: float) -> SolvedStudy:
        # Values outside a key's range are refused, which turns the search.
        study.check_values({key.name: each for key, each in zip(keys, point, strict=True)})
        return function.around(set_inputs(study.structure, list(zip(keys, point, strict=True))))

    def solved(point: np.ndarray) -> np.ndarray:
        return solved_at(*point.tolist()).levels[places]

    def misses(point: np.ndarray) -> np.ndarray:
        try:
            return np.sqrt(weight) * (solved(point) / wanted - 1)
        except (InputError, SolveError):
            return np.full(len(wanted), np.inf)

    def slopes(point: np.ndarray) -> np.ndarray:
        moved = [key._replace(value=each) for key, each in zip(keys, point.tolist(), strict=True)]
        found, gaps = derivatives_by_key(solved_at(*point.tolist()), moved, ways)[1], misses(point)
        columns = [
            _downhill({n: scale * a[places] for n, a in each.items()}, gaps) for each in found
        ]
        require_finite(jacobian := np.stack(columns, 1))
        return jacobian

    before, unit = solved(first), np.where(first == 0, 1.0, np.abs(first))
    found = least_squares(misses, first, slopes, x_scale=unit, gtol=1e-12, max_nfev=_MOST_STEPS)
    values = {key.name: float(value) for key, value in zip(keys, found.x, strict=True)}
    if not found.success:
        raise SolveError(f"The fit did not settle in {_MOST_STEPS} steps. It had reached {values}.")
    for place in np.flatnonzero(np.abs(found.jac * unit).max(0) < _NO_RESPONSE)[:1]:
        raise InputError(
            f"No target responds to {keys[place].name} at {found.x[place]:g}, so it has no "
            "estimate. Add a target that it moves or, if it sets a limit that does not bind, "
            "start from a value at which it binds."
        )
    # The search also stops where the model no longer solves, and that is no estimate.
    if (steepest := np.abs(found.grad * unit).max()) > 1e-5:
        solved(found.x - 1e-3 * unit**2 * found.grad / steepest)

    table = table.assign(before=before, fitted=solved(found.x))
    rms = [
        float(np.sqrt(np.average((table[c] / wanted - 1) ** 2, weights=weight)))
        for c in ("before", "fitted")
    ]
    return Fit(values, table, *rms)


def _downhill(columns: Columns, misses: np.ndarray) -> np.ndarray:
    """The derivatives of the misses in a key. At a kink, those of the side where they fall most."""
    if np.isfinite(columns["derivative"]).all() or SIDES[0] not in columns:
        return columns["derivative"]
    below, above = (columns[side] for side in SIDES)
    falls = np.nan_to_num([misses @ below, -misses @ above], nan=-np.inf)
    if falls.max() <= 0:  # the least misses are at the kink, where one side may be flat
        falls = np.nan_to_num([below @ below, above @ above], nan=-np.inf)
    return (below, above)[falls.argmax()]
