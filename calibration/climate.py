"""From temperature and rainfall to shocks on the cost of water, after Rocha (2021)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from sam import InputError

__all__ = [
    "CostCurve",
    "balance_change",
    "cost_shocks",
    "fit_cost_curve",
    "raw_water_response",
    "thornthwaite",
    "water_balance",
]

DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
HOT = 26.5  # deg C; above it Thornthwaite's table replaces his power law
HOTTEST = 45.0  # above any monthly mean on record, and below most in Fahrenheit or kelvin


def thornthwaite(temperature: ArrayLike, latitude: ArrayLike | None = None) -> NDArray[np.float64]:
    """Potential evapotranspiration, by Thornthwaite's formula.

    Args:
        temperature: Monthly means in degrees Celsius, January to December along the last axis.
        latitude: Degrees, negative in the south: one, or one for each series. Without it, every
            month has 30 days of 12 hours.

    Returns:
        mm in each month, in the shape of `temperature`.

    Raises:
        InputError: If a value is missing, there are not 12 months, a temperature is above 45, or
            a latitude is out of range.
    """
    t = _finite(temperature, "temperature")
    if t.shape[-1:] != (12,):
        raise InputError(
            f"temperature has shape {t.shape}. Give 12 monthly means along its last axis."
        )
    if (t > HOTTEST).any():
        raise InputError(f"temperature reaches {t.max():g}. Give monthly means in degrees Celsius.")
    warm = np.maximum(t, 0)
    heat = ((warm / 5) ** 1.514).sum(axis=-1, keepdims=True)
    power = 6.75e-7 * heat**3 - 7.71e-5 * heat**2 + 1.7912e-2 * heat + 0.49239
    mild = 16 * (10 * warm / np.where(heat > 0, heat, 1)) ** power
    standard = np.where(t < HOT, mild, -415.85 + 32.24 * t - 0.43 * t**2)
    if latitude is None:
        return standard
    return standard * DAYS / 30 * _daylight_hours(latitude, t.shape[:-1]) / 12


def water_balance(
    rainfall: ArrayLike, temperature: ArrayLike, latitude: ArrayLike | None = None
) -> NDArray[np.float64]:
    """Rainfall less potential evapotranspiration.

    Args:
        rainfall: mm in each month, in the shape of `temperature`.
        temperature: Monthly means in degrees Celsius, as for `thornthwaite`.
        latitude: Degrees, as for `thornthwaite`.

    Returns:
        mm in each of the 12 months. A deficit is negative.

    Raises:
        InputError: If rainfall is negative or has another shape, or as `thornthwaite` does.
    """
    rain, demand = _finite(rainfall, "rainfall"), thornthwaite(temperature, latitude)
    if rain.shape != demand.shape:
        raise InputError(
            f"rainfall has shape {rain.shape} and temperature {demand.shape}. Give both by month."
        )
    if (rain < 0).any():
        raise InputError(f"rainfall holds {rain.min():g}. Replace codes for missing values.")
    return rain - demand


def balance_change(past: pd.Series, future: pd.Series) -> pd.Series:
    """The change in each region's water balance, relative to its absolute past value.

    Args:
        past: The balance by region, in mm. One near zero gives a huge relative change, whatever
            the change in mm.
        future: The projected balance of the same regions, in the same unit.

    Returns:
        A fraction for each region: -0.5 is a fall by half.

    Raises:
        InputError: If the regions differ, a value is missing, or a past balance is zero.
    """
    if past.index.has_duplicates or future.index.has_duplicates:
        raise InputError("A region is listed twice. Give one water balance for each.")
    if odd := list(past.index.symmetric_difference(future.index)):
        raise InputError(f"Region '{odd[0]}' needs both a past and a future water balance.")
    base, later = _finite(past, "past"), _finite(future[past.index], "future")
    if (base == 0).any():
        raise InputError(
            f"The past water balance of '{past.index[base == 0][0]}' is zero, so it has no "
            "relative change. Set that region's shock directly."
        )
    return pd.Series((later - base) / np.abs(base), past.index, name="change")


@dataclass(frozen=True)
class CostCurve:
    """How the unit cost of water answers to the water available.

    Attributes:
        elasticity: The percentage change in unit cost for 1% more water. It is usually negative.
        standard_error: That of the elasticity.
        p_value: Of the two-sided test that the elasticity is zero, if it was estimated.
    """

    elasticity: float
    standard_error: float = 0.0
    p_value: float | None = None


def fit_cost_curve(availability: ArrayLike, unit_cost: ArrayLike) -> CostCurve:
    """Regress the logarithm of unit cost on that of availability, by least squares.

    Args:
        availability: The water available in each period, in any unit.
        unit_cost: The real cost of a unit of water in the same periods.

    Returns:
        The slope, its standard error and its p-value.

    Raises:
        InputError: If there are under three periods, a value is not positive, or availability
            never changes.
    """
    water, cost = _finite(availability, "availability"), _finite(unit_cost, "unit_cost")
    if water.ndim != 1 or water.shape != cost.shape or len(water) < 3:
        raise InputError("Give availability and unit_cost for the same three or more periods.")
    if min(water.min(), cost.min()) <= 0 or np.ptp(water) == 0:
        raise InputError("availability and unit_cost must be positive, and availability must vary.")
    fit = stats.linregress(np.log(water), np.log(cost))
    return CostCurve(float(fit.slope), float(fit.stderr), float(fit.pvalue))


def cost_shocks(change: pd.Series, curve: CostCurve) -> pd.DataFrame:
    """Proportional changes in the cost of water, with bounds of one standard error.

    Args:
        change: The relative change in each region's water balance, from `balance_change`.
        curve: The elasticity of cost to that balance.

    Returns:
        By region, as fractions: `shock`, which is linear in `change`, and its `lower` and `upper`
        bounds. The shock applies to treated water (channel 1), and is the input of
        `raw_water_response` (channel 2). `extrapolated` marks a fall in the balance of 100% or
        more, where the constant-elasticity curve itself is undefined.

    Raises:
        InputError: If a change is missing.
    """
    d = _finite(change, "change")
    shock, spread = curve.elasticity * d, np.abs(curve.standard_error * d)
    columns = {"shock": shock, "lower": shock - spread, "upper": shock + spread}
    return pd.DataFrame({**columns, "extrapolated": d <= -1}, index=change.index)


def raw_water_response(
    shock: ArrayLike,
    price_elasticity: ArrayLike,
    semi_elasticity: ArrayLike,
    capital_income: ArrayLike,
    *,
    linear: bool = False,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Channel 2: how dearer raw water makes a sector use less of it, and more capital.

    Args:
        shock: The change in the cost of water, as a fraction.
        price_elasticity: That of raw water per unit of output. Its sign is ignored.
        semi_elasticity: The capital services bought per 100% of `shock`, in the money unit of
            `capital_income`. Its sign is ignored.
        capital_income: The sector's, in the base year.
        linear: Use the published first-order form, which can save more water than there is.

    Returns:
        The two factors that multiply raw water and capital per unit of output.

    Raises:
        InputError: If a shock is -1 or less, capital income is not positive, or cheaper water
            would save more capital than the sector has.
    """
    cost, capital = _finite(shock, "shock"), _finite(capital_income, "capital_income")
    psi = np.abs(_finite(price_elasticity, "price_elasticity"))
    phi = np.abs(_finite(semi_elasticity, "semi_elasticity"))
    if (cost <= -1).any():
        raise InputError(f"A shock of {cost.min():g} leaves no cost. Give fractions, not percent.")
    if (capital <= 0).any():
        raise InputError("capital_income must be positive. Leave out sectors without capital.")
    shifter = 1 + phi * cost / capital
    if not linear and (shifter <= 0).any():
        raise InputError(
            "Cheaper water would save a sector more capital than it has. Check that "
            "semi_elasticity and capital_income are in the same money unit."
        )
    return (1 - psi * cost if linear else (1 + cost) ** -psi), shifter


def _daylight_hours(latitude: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """At mid-month, from the declination of the sun and the hour angle of sunset."""
    degrees = _finite(latitude, "latitude")
    if (np.abs(degrees) > 90).any() or degrees.shape not in ((), shape):
        raise InputError("Give one latitude, from -90 to 90, or one for each temperature series.")
    day = np.cumsum(DAYS) - DAYS + 15
    declination = 0.409 * np.sin(2 * np.pi * day / 365 - 1.39)
    sunset = -np.tan(np.radians(degrees))[..., None] * np.tan(declination)
    return 24 / np.pi * np.arccos(np.clip(sunset, -1, 1))


def _finite(values: ArrayLike, name: str) -> NDArray[np.float64]:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only: {error}.") from error
    if not np.isfinite(array).all():
        raise InputError(f"{name} has missing or infinite values. Fill or drop them.")
    return array
