"""Allocating a network's water."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hydrogrowth.basin.allocation import VOLUMES, Allocation, Solved
from hydrogrowth.basin.diagnosis import diagnose
from hydrogrowth.basin.marginal import Optimum
from hydrogrowth.basin.network import Network
from hydrogrowth.basin.objectives import add_benefits, permit_worth, storage_worth
from hydrogrowth.basin.programme import Linear, NoAllocation, Programme, physics
from hydrogrowth.basin.sharing import shared
from hydrogrowth.basin.thresholds import GAP, Choice, Thresholds, choose, find_thresholds, improved
from hydrogrowth.basin.ties import Face, snapped
from sam import InputError

MAX_STEPS = 20
MAX_VARIABLES = 3_000_000
BALANCE_TOLERANCE = 1e-9
WEIGHTS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)


class _Best(NamedTuple):
    programme: Programme
    linear: Linear
    thresholds: Thresholds
    face: Face
    solved: Solved


def allocate(
    network: Network, storage_weight: float = 0.0, *, steps: int | None = None
) -> Allocation:
    """Allocate a network's water by the priorities of its permits.

    Args:
        network: From `read_network`.
        storage_weight: From 0, to meet permits, to 1, to keep reservoirs full.
        steps: By default, users of one priority share its shortage, over all months. With a
            number, each permit is instead cut into that many parts of falling worth, so that all
            priorities share. With 1, whoever has the smallest advantage gets a whole permit.

    Returns:
        The allocation. Volumes are in m3, and values in m3 delivered at priority 1.

    Raises:
        InputError: An argument is out of its range, or the problem is too large.
        NoAllocation: No operation meets the network's minimums and limits.
    """
    best, aims = _weighed(network, storage_weight, steps)
    programme = best.programme
    if steps is None:
        priority = permit_worth(network, programme)
        stored = programme.only("storage") if storage_weight > 0 else None
        face = shared(
            best.linear, best.face, aims, priority, stored, best.thresholds, best.solved.shut
        )
        best = best._replace(face=face)
    if storage_weight == 0:
        best.face.prefer(programme.only("storage"))
    return _settled(network, best, None)


def allocate_by_value(
    network: Network,
    benefits: pd.DataFrame,
    *,
    headroom: float = 1.0,
    yearly_limit: ArrayLike | None = None,
    storage_value: float = 0.0,
    other_value: ArrayLike | None = None,
    near: Allocation | None = None,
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
            This and `yearly_limit` may also be a number for each year.
        near: An allocation of the same network. The months in which it leaves a reservoir below
            dead storage, or a reach dry, are then adjusted and not searched for afresh.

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
        numbers, years = np.ravel(0 if value is None else value), network.months.year.nunique()
        if len(numbers) not in (1, years):
            raise InputError(f"{name} has {len(numbers)} numbers. Give 1, or {years}, by year.")
        for each in numbers:
            _check(name, each, 0, 1e30)
    programme = physics(network, headroom=headroom)
    pools = add_benefits(network, programme, benefits, other_value, yearly_limit)
    programme.worth[programme.columns["storage"][-1]] = storage_value
    return _settled(network, _optimum(network, programme, headroom, near), pools)


def trade_off(
    network: Network, weights: Iterable[float] = WEIGHTS, *, steps: int | None = None
) -> pd.DataFrame:
    """How meeting permits trades against keeping reservoirs full.

    Each point is the best that its weight allows. Sharing a shortage can deliver a little less.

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
        (programme, _, _, face, _), _ = _weighed(network, weight, steps)
        face.prefer(programme.only("storage"))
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


def _weighed(network: Network, weight: float, steps: int | None) -> tuple[_Best, list[np.ndarray]]:
    """The best allocations for this weight on storage, and the aims that chose them, in order."""
    _check("The storage weight", weight, 0, 1)
    steps = 1 if steps is None else steps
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
    best = _optimum(network, programme, 1.0)
    if weight == 0:
        return best, [permits]
    best.face.prefer(permits)  # so that keeping reservoirs full still delivers what would spill
    return best, [programme.worth, permits]


def _optimum(
    network: Network, programme: Programme, headroom: float, near: Allocation | None = None
) -> _Best:
    # The smallest worth must stand clear of the solver's tolerance, and the largest not swamp it.
    sizes = np.abs(programme.worth[programme.worth != 0])
    scale = float(max(np.sqrt(sizes.min() * sizes.max()), sizes.max() / 1e4)) if len(sizes) else 1.0
    linear, thresholds = programme.scaled(scale), find_thresholds(network, programme)
    known = near._solved[0].shut if near and len(thresholds.column) else None
    shut, _ = improved(linear, thresholds, known)
    choice = choose(linear, thresholds) if shut is None else Choice(shut, np.nan)
    chosen = thresholds.imposed(linear, choice.shut) if choice else linear
    if choice is None or (found := Face.optimal(chosen)) is None:
        raise NoAllocation(
            diagnose(network, headroom)
            or "the deliveries that the network must make, for min_share or for want of an "
            "outlet, exceed the yearly limit or the last step of a benefit curve. Raise those."
        )
    face, duals = found
    optimum = Optimum(
        linear.matrix, linear.worth, duals, face.x < chosen.upper, face.x > chosen.lower
    )
    reached = float(linear.worth @ face.x)
    gap = choice.bound / reached - 1 if reached > 0 else 0.0
    gap = np.nan if shut is not None else gap if gap > GAP else 0.0
    objective = reached * scale * programme.unit
    solved = Solved(optimum, scale, objective, gap, choice.shut)
    return _Best(programme, linear, thresholds, face, solved)


def _settled(network: Network, best: _Best, pools: pd.Series | None) -> Allocation:
    """Break the remaining ties: share shortages, store what is spare, move the least water."""
    programme, linear, _, face, solved = best
    face.share_equally(np.where(programme.only("delivery"), linear.upper, 0))
    face.prefer(programme.only("storage"))
    face.prefer(-programme.only("flow"))
    x = snapped(face.x, linear.lower, linear.upper) * programme.unit
    volumes = {kind: x[programme.columns[kind]] for kind in VOLUMES}
    allocation = Allocation(network, volumes, (solved._replace(pools=pools),))
    if not allocation.balance_error <= BALANCE_TOLERANCE:
        raise NoAllocation(
            f"water balances only to {allocation.balance_error:.1e} of the flow at some node. "
            "The network's volumes span too many orders of magnitude: check their units."
        )
    return allocation


def _check(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{name} is {value:g}. Give a number from {low:g} to {high:g}.")
