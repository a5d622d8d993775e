"""Iterating between a network and an economy until they agree on what water is worth.

Each round gives the network the economy's demand curves, in steps that are finest around the
last allocation, and then solves the economy with the water that the network delivers. The
curves pass through the economy's own rents, so their slopes affect the number of rounds but
not the answer.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from growth import SolveError
from hydrogrowth.basin import Allocation, allocate_by_value
from hydrogrowth.study.basin_keys import BasinShock
from hydrogrowth.study.water_users import Users

LEAST_WATER = 1e-6  # of base-year use: an economy cannot be solved with none at all
_FLOOR = 0.01  # of the mean base rent: added to values, so that one of zero has a logarithm
_SLOPES = 0.02, 50.0
_PROBE = 1e-3
_STEP_RATIO = 1.3
_REACH = 1.5  # the furthest that a round may cut an account's water, in logs
_SEARCHES = 2  # rounds that choose afresh when reservoirs are shut; more could swing for ever
_RETRACE = 0.02  # slopes are worth measuring again once a volume has moved this far, in logs


class NoAgreement(ArithmeticError):
    """The network and the economy still differ after the last round."""


class Response(NamedTuple):
    """What the economy does with its water, by year and account."""

    use: np.ndarray  # m3
    rent: np.ndarray  # currency per m3; through time, a present value
    # The network's own values are fixed in consumer goods. These are their price, discounted as
    # the rents are: in each year, and when the last year ends.
    price_level: np.ndarray | float = 1.0
    final_price_level: float = 1.0


Economy = Callable[[np.ndarray], Response]


class Agreement(NamedTuple):
    allocation: Allocation
    volume: np.ndarray  # each account's water from every source, by year and account
    rent: np.ndarray
    rounds: pd.DataFrame  # the largest `gap` in value and `move` in volume of each


def agree(users: Users, economy: Economy, shock: BasinShock, headroom: float) -> Agreement:
    covered = users.length @ users.covered
    limit = None if shock.total_change is None else covered * (1 + shock.total_change)
    least, most = LEAST_WATER * users.base, users.outside + headroom * users.permit
    volume = np.tile(users.base, (len(users.years), 1))
    response = economy(volume)
    floor = _FLOOR * (float(response.rent.mean()) or 1.0)
    traced, slope = volume, _slopes(economy, volume, response, floor)
    caution, last_move = np.ones_like(volume), np.zeros_like(volume)
    history: list[tuple[int, float, float]] = []
    near = None

    for number in range(1, shock.rounds + 1):
        centre = np.maximum(response.use, least)
        finest = max(history[-1][1] / 200 if history else 1e-3, shock.tolerance / 8)
        curves = _curves(users, centre, response.rent, floor, slope * caution, most, finest)
        assumed = response
        allocation = allocate_by_value(
            users.network,
            curves,
            headroom=headroom,
            yearly_limit=limit,
            storage_value=shock.storage_value * assumed.final_price_level,
            other_value=shock.other_value and shock.other_value * assumed.price_level,
            near=near,
        )
        near = allocation if number >= _SEARCHES else None
        before, volume = volume, np.maximum(users.volume(allocation), least)
        try:
            response, move = economy(volume), np.log(volume / before)
        except SolveError as error:
            reached = f", from a gap in value of {history[-1][1]:.1e}" if history else ""
            raise NoAgreement(
                f"the economy has no solution with the basin's allocation of round {number}"
                f"{reached}. {error}"
            ) from None
        gap = _gaps(users, allocation, response.rent, floor)
        gap[(volume == least) & (before == least)] = 0  # it bids too little to get any
        largest = max(float(gap.max()), _drift(shock, assumed, response))
        history.append((number, largest, float(np.abs(volume / before - 1).max())))
        if largest <= shock.tolerance:
            rounds = pd.DataFrame(history, columns=["round", "gap", "move"])
            return Agreement(allocation, volume, response.rent, rounds)
        # An account that swings back and forth gets a steeper curve, and so shorter moves.
        swings = (move * last_move < 0) & (np.abs(move) > 0.6 * np.abs(last_move))
        caution = np.where(swings, 2 * caution, np.maximum(caution / 1.3, 1))
        last_move = move
        # Slopes cost a solve for each account, so they are kept while they serve.
        slow = number > 1 and history[-1][1] > history[-2][1] / 2
        if slow and np.abs(np.log(volume / traced)).max() > _RETRACE:
            traced, slope = volume, _slopes(economy, volume, response, floor)

    year, account = worst = np.unravel_index(gap.argmax(), gap.shape)
    low, high = (users.grid(allocation, name)[worst] for name in ("value", "value_of_loss"))
    raise NoAgreement(
        f"the basin and the economy do not agree after {shock.rounds} "
        f"round{'s' * (shock.rounds > 1)}. The largest gap in value went from "
        f"{history[0][1]:.1e} to {history[-1][1]:.1e}, and the tolerance is {shock.tolerance:g}. "
        f"In {users.years[year]}, a m3 earns {response.rent[worst]:.6g} in "
        f"'{users.accounts[account]}', and the network values it at {low:.6g} to {high:.6g}. "
        "Raise the shock's rounds or its tolerance. Water used in fixed proportions has no "
        "demand curve, so give its nest an elasticity above 0."
    )


def _gaps(users: Users, allocation: Allocation, rent: np.ndarray, floor: float) -> np.ndarray:
    """How far each rent is from both the value of one more m3 and that of one less.

    Lying between the two would not do, since a coarse step leaves them far apart.
    """
    more, less = (users.grid(allocation, name) for name in ("value", "value_of_loss"))
    # With nothing delivered there is no m3 to lose.
    less = np.where(users.grid(allocation, "delivery") > 0, less, more)
    return np.maximum(np.abs(more - rent), np.abs(less - rent)) / (rent + floor)


def _drift(shock: BasinShock, assumed: Response, found: Response) -> float:
    """How far the network's own values were discounted wrongly, in relative terms."""
    other = np.abs(np.divide(found.price_level, assumed.price_level) - 1).max()
    stored = abs(found.final_price_level / assumed.final_price_level - 1)
    return float(max(other * bool(shock.other_value), stored * bool(shock.storage_value)))


def _slopes(economy: Economy, volume: np.ndarray, at: Response, floor: float) -> np.ndarray:
    """The % by which each account's rent rises if it alone has 1% less water."""
    slope = np.empty_like(volume)
    for account in range(volume.shape[1]):
        less = volume.copy()
        less[:, account] = np.minimum(volume, np.maximum(at.use, 1e-3 * volume))[:, account]
        less[:, account] *= np.exp(-_PROBE)
        rise = (economy(less).rent + floor) / (at.rent + floor)
        slope[:, account] = np.log(rise[:, account]) / _PROBE
    return np.clip(slope, *_SLOPES)


def _curves(
    users: Users,
    centre: np.ndarray,
    rent: np.ndarray,
    floor: float,
    slope: np.ndarray,
    most: np.ndarray,
    finest: float,
) -> pd.DataFrame:
    """Curves of constant elasticity through each account's water and rent, in widening steps.

    `finest` is the change in log value from the centre to the first edge on either side.
    """
    count = int(np.ceil(np.log(5 / finest) / np.log(_STEP_RATIO)))
    side = finest * _STEP_RATIO ** np.arange(count)
    curves = []
    for (year, account), middle in np.ndenumerate(centre):
        steep = slope[year, account]
        # The last step lies past all that the account can take, so that it never ends the curve.
        top = np.log(1.01 * max(most[account], middle) / middle)
        edges = np.concatenate([-side[::-1], side]) / steep
        bottom = -min(_REACH, 5 / steep)
        edges = np.concatenate([[bottom], edges[(edges > bottom) & (edges < top)], [top]])
        heights = np.exp(-steep * np.concatenate([[bottom], (edges[1:] + edges[:-1]) / 2]))
        volume = (middle * np.exp(edges) - users.outside[account]) * users.length[year, account]
        value = (rent[year, account] + floor) * heights - floor
        labels = {"year": users.years[year], "account": users.accounts[account]}
        curves.append(pd.DataFrame(labels | {"volume": volume, "value": value})[volume > 0])
    return pd.concat(curves, ignore_index=True)
