"""How closely a simulated series follows an observed one."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sam import InputError


def fit_statistics(simulated: ArrayLike, observed: ArrayLike) -> dict[str, float]:
    """Four statistics of two series in the same unit, date by date.

    pearson   correlation: 1 for any rising straight-line relation
    lin       Lin's (1989) concordance: 1 only if the series are equal
    theil_u   root mean squared error over the root mean square of the observed levels: 0 is exact
    mape      mean absolute error, in percent of each observation

    A statistic that is undefined, for a constant series or an observed zero, is NaN.

    Args:
        simulated, observed: The values. Two pandas series are matched by their dates.

    Returns:
        The statistics by name.

    Raises:
        InputError: The series differ in their dates or lengths, have fewer than two values, or have
            a missing one.

    Example:
        >>> fit_statistics([101, 104, 110], [100, 105, 108])["mape"]
    """
    if isinstance(simulated, pd.Series) and isinstance(observed, pd.Series):
        if sorted(simulated.index) != sorted(observed.index):
            raise InputError("The two series have different dates. Keep the dates that they share.")
        if not simulated.index.equals(observed.index):
            simulated, observed = simulated.sort_index(), observed.sort_index()
    model, data = np.asarray(simulated, dtype=float), np.asarray(observed, dtype=float)
    if model.ndim != 1 or model.shape != data.shape or len(data) < 2:
        raise InputError(
            f"The series have {model.size} and {data.size} values. Give two of the same length, "
            "with at least two values each."
        )
    if not (np.isfinite(model).all() and np.isfinite(data).all()):
        raise InputError("A series has a missing or infinite value. Leave that date out of both.")
    covariance = np.mean((model - model.mean()) * (data - data.mean()))
    bias, error = model.mean() - data.mean(), model - data
    varies = np.ptp(model) > 0 and np.ptp(data) > 0
    return {
        "pearson": _ratio(covariance, model.std() * data.std() * varies),
        "lin": _ratio(2 * covariance, model.var() + data.var() + bias**2),
        "theil_u": math.sqrt(_ratio(error @ error, data @ data)),
        "mape": 100 * float(np.mean(np.abs(error / data))) if data.all() else math.nan,
    }


def _ratio(numerator: float, denominator: float) -> float:
    return float(numerator / denominator) if denominator else math.nan
