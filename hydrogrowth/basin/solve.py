"""Allocating a network's water."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from hydrogrowth.basin.allocation import Allocation
from hydrogrowth.basin.diagnosis import diagnose
from hydrogrowth.basin.marginal import Optimum
from hydrogrowth.basin.network import Network
from hydrogrowth.basin.objectives import add_benefits, permit_worth, storage_worth
from hydrogrowth.basin.programme import NoAllocation, Programme, maximise, physics
from hydrogrowth.basin.ties import Face, snapped
from sam import InputError

MAX_STEPS = 20
MAX_VARIABLES = 3_000_000
BALANCE_TOLERANCE = 1e-9
WEIGHTS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)


def allocate(network: Network, storage_weight: float = 0.0, *, steps: int = 1) -> Allocation:
    """Allocate a network's water by the priorities of its permits.

    Args:
        network: From `read_network`.
        storage_weight: From 0, to meet permits, to 1, to keep reservoirs full.
        steps: Above 1, deep shortages count for more than shallow ones, so they are spread over
            users and months.

    Returns:
        The allocation. Volumes are in m3, and values in m3 delivered at priority 1.

    Raises:
        InputError: An argument is out of its range, or the problem is too large.
        NoAllocation: No operation meets the network's minimums and limits.
    """
    programme, face, optimum, scale = _weighed(network, storage_weight, steps)
    return _settled(network, programme, face, optimum, scale, None)


def allocate_by_value(
    network: Network,
    benefits: pd.DataFrame,
    *,
    headroom: float = 1.0,
    yearly_limit: float | None = None,
    storage_value: float = 0.0,
    other_value: float | None = None,
) -> Allocation:
    """Allocate a network's water so that the benefit of each account's yearly water is greatest.

    Args:
        network: From `read_network`, with whole calendar years.
        benefits: A row for each step of an `account`'s demand curve: water up to the yearly
            `volume`, in m3, is worth `value` a m3. With a column `year`, curves differ by year.
            No account takes more than its last step.
        headroom: How many times a month's permit a node may take.
        yearly_limit: The most m3 that the accounts with curves may take together in a year.
        storage_value: The worth of a m3 left in a reservoir at the end.
        other_value: The worth of a m3 to demands without a curve. It is needed if there are any.

    Returns:
        The allocation. Volumes are in m3, and values in money a m3.

    Raises:
        InputError: A curve or an argument is wrong.
        NoAllocation: No operation meets the network's minimums and these limits.
    """
    _check("headroom", headroom, 1, 1000)
    for name, value in [
        ("yearly_limit", yearly_limit),
        ("storage_value", storage_value),
        ("other_value", other_value),
    ]:
        _check(name, value or 0, 0, 1e30)
    programme = physics(network, headroom=headroom)
    pools = add_benefits(network, programme, benefits, other_value, yearly_limit)
    programme.worth[programme.columns["storage"][-1]] = storage_value
    return _settled(network, programme, *_optimum(network, programme, headroom), pools)


def trade_off(
    network: Network, weights: Iterable[float] = WEIGHTS, *, steps: int = 1
) -> pd.DataFrame:
    """How meeting permits trades against keeping reservoirs full.

    Args:
        network, steps: As `allocate` takes them.
        weights: The storage weights to try, each from 0 to 1.

    Returns:
        By `storage_weight`: `delivery`, `shortage` and `mean_storage` in m3, and `permits_met` and
        `fullness` as shares.

    Raises:
        InputError, NoAllocation: As `allocate` does.
    """
    rows = []
    for weight in weights:
        programme, face, _, _ = _weighed(network, weight, steps)
        x = snapped(face.x, programme.lower / programme.unit, programme.upper / programme.unit)
        x *= programme.unit
        delivered, stored = (x[programme.columns[name]].sum() for name in ("delivery", "storage"))
        permits, room = network.permit.sum(), network.capacity.sum()
        rows.append(
            {
                "storage_weight": weight,
                "delivery": delivered,
                "shortage": permits - delivered,
                "permits_met": delivered / permits if permits else np.nan,
                "mean_storage": stored / len(network.months),
                "fullness": stored / room if room else np.nan,
            }
        )
    return pd.DataFrame(rows)


def _weighed(network: Network, weight: float, steps: int) -> tuple[Programme, Face, Optimum, float]:
    _check("The storage weight", weight, 0, 1)
    if steps not in range(1, MAX_STEPS + 1):
        raise InputError(f"steps is {steps}. Give a whole number from 1 to {MAX_STEPS}.")
    size = len(network.months) * (len(network.links) + steps * len(network.of_kind("demand")))
    if size > MAX_VARIABLES:
        raise InputError(
            f"With {steps} steps the network has {size:,} variables, and the limit is "
            f"{MAX_VARIABLES:,}. Use fewer steps or months."
        )
    programme = physics(network, int(steps))
    permits, storage = permit_worth(network, programme), storage_worth(network, programme)
    programme.worth = (1 - weight) * permits + weight * storage
    face, optimum, scale = _optimum(network, programme, 1.0)
    # Of equally good allocations take the best for permits, then for storage, so that neither
    # end of the trade-off wastes water.
    face.prefer(permits if weight > 0 else storage)
    return programme, face, optimum, scale


def _optimum(
    network: Network, programme: Programme, headroom: float
) -> tuple[Face, Optimum, float]:
    matrix, unit = programme.matrix(), programme.unit
    lower, upper = programme.lower / unit, programme.upper / unit
    # The smallest worth must stand clear of the solver's tolerance, and the largest not swamp it.
    sizes = np.abs(programme.worth[programme.worth != 0])
    scale = float(max(np.sqrt(sizes.min() * sizes.max()), sizes.max() / 1e4)) if len(sizes) else 1.0
    worth = programme.worth / scale
    found = maximise(worth, matrix, programme.supply / unit, lower, upper)
    if found is None:
        raise NoAllocation(
            diagnose(network, headroom)
            or "the deliveries that the network must make, for min_share or for want of an "
            "outlet, exceed the yearly limit or the last step of a benefit curve. Raise those."
        )
    x, duals = snapped(found[0], lower, upper), found[1]
    optimum = Optimum(matrix, worth, duals, x < upper, x > lower)
    face = Face(matrix, x, lower, upper)
    face.keep_best(worth, duals)
    return face, optimum, scale


def _settled(
    network: Network,
    programme: Programme,
    face: Face,
    optimum: Optimum,
    scale: float,
    pools: pd.Series | None,
) -> Allocation:
    """Break the remaining ties: share shortages, store what is spare, move the least water."""
    unit = programme.unit

    def only(kind: str) -> np.ndarray:
        chosen = np.zeros(len(face.x))
        chosen[programme.columns[kind]] = 1
        return chosen

    face.share_equally(np.where(only("delivery"), programme.upper / unit, 0))
    face.prefer(only("storage"))
    face.prefer(-only("flow"))
    x = snapped(face.x, programme.lower / unit, programme.upper / unit) * unit
    volumes = {kind: x[columns] for kind, columns in programme.columns.items()}
    allocation = Allocation(network, float(programme.worth @ x), volumes, optimum, scale, pools)
    if not allocation.balance_error <= BALANCE_TOLERANCE:
        raise NoAllocation(
            f"water balances only to {allocation.balance_error:.1e} of the flow at some node. "
            "The network's volumes span too many orders of magnitude: check their units."
        )
    return allocation


def _check(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{name} is {value:g}. Give a number from {low:g} to {high:g}.")
