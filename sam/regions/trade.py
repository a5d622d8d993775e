"""Trade between regions, estimated by location quotients and a gravity model."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sam.errors import InputError
from sam.regions.totals import aligned, amounts, ras

EARTH_RADIUS_KM = 6371.0
LOCAL_SHARE = 0.7  # assumed, where the kind of sector is not known


class TradeSettings(NamedTuple):
    """The local shares of goods and of services, and the power of distance."""

    goods: float
    services: float
    decay: float


# The fitted ones best match an interstate table of Brazil: see benchmarks/regional_data.py.
TRADE_SETTINGS = {"fitted": TradeSettings(0.4, 0.9, 1.0), "assumed": TradeSettings(0.5, 0.9, 2.0)}
LOCAL_GOODS, LOCAL_SERVICES, DISTANCE_DECAY = TRADE_SETTINGS["fitted"]


def coordinates(places: pd.DataFrame) -> pd.DataFrame:
    """A table's `latitude` and `longitude`, checked to be degrees."""
    angles = {}
    for column, limit in (("latitude", 90), ("longitude", 180)):
        if column not in places:
            raise InputError(f"The table of places has no column '{column}'. Add it.")
        angles[column] = pd.to_numeric(places[column], errors="coerce").astype(float)
        for place in places.index[~(angles[column].abs() <= limit)]:
            raise InputError(f"Give the {column} of '{place}' in degrees, -{limit} to {limit}.")
    return pd.DataFrame(angles)


def distances(places: pd.DataFrame) -> pd.DataFrame:
    """Great-circle distances between places.

    Args:
        places: A row by place, with `latitude` and `longitude` in degrees.

    Returns:
        Kilometres, with a row and a column for each place.

    Raises:
        InputError: If a coordinate is missing or out of range.
    """
    angles = np.radians(coordinates(places).to_numpy()).T
    north, east = (np.sin(np.subtract.outer(angle, angle) / 2) ** 2 for angle in angles)
    haversine = north + np.outer(np.cos(angles[0]), np.cos(angles[0])) * east
    km = 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
    return pd.DataFrame(km, places.index, places.index)


def gravity_trade(
    supply: pd.Series,
    demand: pd.Series,
    distance: pd.DataFrame,
    *,
    local_share: float = LOCAL_SHARE,
    distance_decay: float = DISTANCE_DECAY,
    quotient: pd.Series | None = None,
) -> pd.DataFrame:
    """Estimate the sales of one good from each region to each region.

    A region first buys `local_share * min(1, quotient)` of its demand at home. Of the rest, it
    supplies its share of national supply, and the others the remainder, in proportion to their
    supply over `distance ** distance_decay`. RAS then fits this to supply and demand.

    Args:
        supply: Each region's sales within the country, in money.
        demand: Each region's purchases from within the country. The two totals must agree.
        distance: Between the regions, in any unit. The diagonal is not used.
        local_share: The most that a region starts by buying at home, above 0 and up to 0.99.
        distance_decay: From 0 to 5. The default is fitted to Brazil's states; 2 is the inverse
            square of the textbook gravity model.
        quotient: Each region's location quotient. By default, its supply over its demand.

    Returns:
        The sales from each row's region to each column's, in the unit of `supply`.

    Raises:
        InputError: If the totals or the regions differ, an amount is negative, two regions are
            at one place, or a setting is out of range.
    """
    regions = list(supply.index)

    def by_region(values: pd.Series, what: str) -> np.ndarray:
        return aligned(amounts(values.to_frame(what), what), regions, what)[what].to_numpy()

    sold, bought = by_region(supply, "supply"), by_region(demand, "demand")
    if not np.isclose(sold.sum(), bought.sum(), rtol=1e-7, atol=0):
        raise InputError(
            f"Supply adds up to {sold.sum():.10g} and demand to {bought.sum():.10g}. Leave "
            "foreign trade out of both, so that they agree."
        )
    ratio = None if quotient is None else by_region(quotient, "quotient")
    pull = nearness(distance, regions, distance_decay)
    return pd.DataFrame(fitted(sold, bought, pull, local_share, ratio), regions, regions)


def nearness(distance: pd.DataFrame, regions: list[str], decay: float) -> np.ndarray:
    """Distance to the power of minus `decay`, with nothing on the diagonal."""
    if not 0 <= decay <= 5:
        raise InputError(f"distance_decay is {decay}. Give a number from 0 to 5; 1 to 2 is usual.")
    table = aligned(amounts(distance, "The distances"), regions, "The distances")
    km = aligned(table.T, regions, "The distances").T.to_numpy().copy()
    np.fill_diagonal(km, np.inf)
    if (km == 0).any():
        first, second = np.argwhere(km == 0)[0]
        raise InputError(
            f"The distance from '{regions[first]}' to '{regions[second]}' is zero. "
            "Give different places, or merge the regions."
        )
    return np.where(np.isfinite(km), km**-decay, 0)


def fitted(
    supply: np.ndarray,
    demand: np.ndarray,
    pull: np.ndarray,
    local_share: float,
    quotient: np.ndarray | None,
) -> np.ndarray:
    # At 1, no region could sell its surplus to one that is self-sufficient, and RAS would stall.
    if not 0 < local_share <= 0.99:
        raise InputError(f"local_share is {local_share}. Give a fraction above 0 and up to 0.99.")
    if not demand.any() or not supply.any():
        return np.zeros_like(pull)
    if quotient is None:
        quotient = supply / np.where(demand > 0, demand, 1)
    home = local_share * np.minimum(quotient, 1)
    # Without this, a region that is most of the nation would start by buying much of its demand
    # from a small neighbour, and RAS would strip the neighbour of its home market.
    home = home + (1 - home) * supply / supply.sum()
    away = supply[:, None] * pull
    away = away / np.where(away.any(axis=0), away.sum(axis=0), 1)
    prior = (np.diag(home) + away * (1 - home)) * demand
    return ras(prior, supply * demand.sum() / supply.sum(), demand, "Sales between regions")
