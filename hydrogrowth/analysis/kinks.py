"""Derivatives where a result may have a kink, and so one on each side."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from calibration.keys import Key
from growth import SolveError
from hydrogrowth.analysis.solved import SolvedStudy
from sam import InputError

SIDES = ["derivative_below", "derivative_above"]  # only where some result has a kink
_BESIDE = 1e-6  # of a key's value: far enough to leave a kink, and too near to bend a derivative
Columns = dict[str, np.ndarray]


def derivatives_by_key(
    function: SolvedStudy, keys: Sequence[Key], directions: np.ndarray
) -> tuple[np.ndarray, list[Columns]]:
    """The results at the function's `centre`, where the keys have their values, and for each key
    their `derivative`. That is NaN at a kink, and the key then has both `SIDES` too.
    """
    values, columns = function.slopes(directions)
    found = []
    for key, direction, column in zip(keys, directions, columns.T, strict=True):
        each = {"derivative": column}
        if may_bend(function, key):
            each = _across_kink(function, key, direction, values)
            if not (np.isnan(each["derivative"]) & ~np.isnan(values)).any():  # smooth after all
                exact = np.isclose(column, each["derivative"], rtol=1e3 * _BESIDE, atol=0)
                each = {"derivative": np.where(exact, column, each["derivative"])}
        else:
            require_finite(column)
        if (is_singular := _at_a_limit(function, key)).any():
            each = dict.fromkeys(SIDES, each["derivative"]) | each
            each = {name: np.where(is_singular, np.nan, own) for name, own in each.items()}
        found.append(each)
    return values, found


def _at_a_limit(function: SolvedStudy, key: Key) -> np.ndarray:
    """The results that have no derivative in this key, since a reservoir starts empty or full.

    The release then goes as the square root of the distance from that limit.
    """
    rows, file = function.rows, function.study.file
    for name in function.study.structure.sets.reservoirs:
        given, own = file.reservoirs[name], key.name.removeprefix(f"reservoirs.{name}.")
        if own == "stock" and given.stock == 0:
            return np.ones(len(rows), bool)
        if own in ("stock", "capacity") and given.stock == given.capacity:
            is_stock = rows["variable"].str.match("price_|value$|wealth|equivalent_|share_of_con")
            is_stock |= (rows["variable"] == "price") & (rows["resource"] != "")
            return ((rows["year"] == file.data.base_year) & ~is_stock).to_numpy()
    return np.zeros(len(rows), bool)


def require_finite(derivatives: np.ndarray) -> None:
    if not np.isfinite(derivatives).all():
        raise SolveError(
            "The study solves, but its derivatives are not finite, as happens when a sector or a "
            "quota sits exactly at a corner. Move the shock or the parameter a little."
        )


def may_bend(function: SolvedStudy, key: Key) -> bool:
    """Whether results may have a kink in this key.

    Beside the edges of corners, a shock may exactly meet a quota or the end of a class of rights.
    """
    structure = function.study.structure
    has_limits = structure.sets.quotas or (
        structure.sets.assumptions.rights and function.is_for_risk
    )
    is_shock = key.name.casefold().startswith(("scenarios.", "risk.shocks.", "rules.", "rights."))
    return function.is_on_kink or bool(has_limits and is_shock)


def _one_sided(
    function: SolvedStudy, key: Key, direction: np.ndarray, sign: int
) -> np.ndarray | None:
    """The derivatives just below or above the key's value. None if it cannot go that way."""
    step = sign * _BESIDE * max(abs(key.value), 0.01)
    try:
        function.study.check_values({key.name: key.value + step})
    except InputError:
        return None
    try:
        return function.around(function.centre + step * direction).slopes(direction[None])[1][:, 0]
    except SolveError:
        return np.full(len(function.rows), np.nan)


def _across_kink(
    function: SolvedStudy, key: Key, direction: np.ndarray, values: np.ndarray
) -> Columns:
    """Both one-sided derivatives, and the derivative itself wherever they agree."""
    sides = [_one_sided(function, key, direction, sign) for sign in (-1, 1)]
    possible = [each for each in sides if each is not None]
    # A result near zero is as accurate as the largest of its kind.
    kinds = function.rows[["resource", "variable"]].replace("equivalent_variation", "real_gdp")
    size = pd.Series(np.abs(values)).groupby([kinds[c] for c in kinds]).transform("max").to_numpy()
    noise = 10 * _BESIDE * np.nan_to_num(size) / max(abs(key.value), 0.01)
    agree = np.ptp(possible, axis=0) <= 1e3 * _BESIDE * np.abs(possible).max(0) + noise
    below, above = (np.full(len(values), np.nan) if each is None else each for each in sides)
    derivative = np.where(agree, np.mean(possible, 0), np.nan) + 0 * values
    return dict(zip(("derivative", *SIDES), (derivative, below, above), strict=True))
