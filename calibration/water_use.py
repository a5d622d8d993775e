"""Estimates of direct water use, in m3 a year, from areas, herds and jobs (Soares, 2023).

Each argument is a number or a Series. Series are matched by label, and must hold the same labels.
"""

from typing import TypeAlias

import numpy as np
import pandas as pd

from sam import InputError

__all__ = ["aquaculture_water", "crop_water", "employment_water", "livestock_water"]

Amount: TypeAlias = float | pd.Series
M3_PER_MM_HECTARE = 10


def crop_water(area_ha: Amount, evapotranspiration_mm: Amount, efficiency: Amount) -> Amount:
    """Water withdrawn to irrigate: the crop's need over the share of water that reaches it.

    Args:
        area_ha: The irrigated area, in hectares.
        evapotranspiration_mm: The crop's need, in mm a year. Rainfall is not subtracted: to count
            it, pass the need net of effective rainfall.
        efficiency: The share of the water withdrawn that reaches the crop, above 0 and up to 1.

    Returns:
        m3 a year: a Series if any argument is one, and otherwise a number.

    Raises:
        InputError: If an amount is missing or out of range, or two Series have different labels.
    """
    _check(area_ha=area_ha, evapotranspiration_mm=evapotranspiration_mm, efficiency=efficiency)
    if np.min(efficiency) <= 0 or np.max(efficiency) > 1:
        raise InputError("efficiency must be above 0 and at most 1. Write 74% as 0.74.")
    return _ordered(M3_PER_MM_HECTARE * area_ha * evapotranspiration_mm / efficiency, area_ha)


def livestock_water(head: Amount, litres_per_head_day: Amount, days: Amount = 365) -> Amount:
    """Water that herds use.

    Args:
        head: The number of animals.
        litres_per_head_day: What each uses in a day.
        days: The days of the year for which they are kept.

    Returns:
        m3 a year: a Series if any argument is one, and otherwise a number.

    Raises:
        InputError: If an amount is negative or missing, or two Series have different labels.
    """
    _check(head=head, litres_per_head_day=litres_per_head_day, days=days)
    return _ordered(head * litres_per_head_day * days / 1000, head)


def aquaculture_water(pond_area_ha: Amount, m3_per_ha: Amount) -> Amount:
    """Water that fills and renews ponds.

    Args:
        pond_area_ha: The ponds' surface, in hectares.
        m3_per_ha: What a hectare takes in a year.

    Returns:
        m3 a year: a Series if any argument is one, and otherwise a number.

    Raises:
        InputError: If an amount is negative or missing, or two Series have different labels.
    """
    _check(pond_area_ha=pond_area_ha, m3_per_ha=m3_per_ha)
    return _ordered(pond_area_ha * m3_per_ha, pond_area_ha)


def employment_water(jobs: Amount, m3_per_job: Amount, location_quotient: Amount = 1.0) -> Amount:
    """Water in industry and services, from a national rate for each job.

    Args:
        jobs: The number of people employed.
        m3_per_job: The nation's yearly use for each.
        location_quotient: The sector's, in the region. Below 1, it scales the rate down.

    Returns:
        m3 a year: a Series if any argument is one, and otherwise a number.

    Raises:
        InputError: If an amount is negative or missing, or two Series have different labels.
    """
    _check(jobs=jobs, m3_per_job=m3_per_job, location_quotient=location_quotient)
    return _ordered(jobs * m3_per_job * np.minimum(location_quotient, 1), jobs)


def _check(**amounts: Amount) -> None:
    labels: pd.Index | None = None
    for name, amount in amounts.items():
        if not isinstance(amount, pd.Series) and np.ndim(amount):
            raise InputError(f"{name} must be a number or a pandas Series.")
        values = pd.Series(amount)
        if not pd.api.types.is_numeric_dtype(values):
            raise InputError(f"{name} holds text. Convert it to numbers.")
        bad = values[~(np.isfinite(values) & (values >= 0)).fillna(False)]
        if len(bad):
            where = f" for '{bad.index[0]}'" if isinstance(amount, pd.Series) else ""
            raise InputError(f"{name} is {bad.iloc[0]}{where}. Give a number, zero or more.")
        if isinstance(amount, pd.Series):
            if amount.index.has_duplicates:
                twice = amount.index[amount.index.duplicated()][0]
                raise InputError(f"{name} lists '{twice}' twice. Give each row its own label.")
            labels = amount.index if labels is None else labels
            if odd := list(labels.symmetric_difference(amount.index, sort=False)):
                raise InputError(f"'{odd[0]}' is in only some of the Series; compare {name}.")


def _ordered(volume: Amount, first: Amount) -> Amount:
    """pandas sorts labels when it matches Series that list them in different orders."""
    if isinstance(volume, pd.Series) and isinstance(first, pd.Series):
        return volume.reindex(first.index)
    return volume
