"""The best use of a store with limits through a list of periods, by the taut-string method."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

_WINDOW = 200.0  # years that are looked ahead
_SECTIONS, _ROUNDS, _RANGE = 16, 9, 60.0  # of the search for a log price


class Store(NamedTuple):
    """By period. Demand is log-linear around a given `release` and `log_price`."""

    edges: np.ndarray  # in years, with one more than there are periods
    inflow: np.ndarray
    release: np.ndarray
    log_price: np.ndarray
    elasticity: np.ndarray  # positive
    capacity: np.ndarray  # at the period's end


def contacts(store: Store, stock: float, loss: float, rate: float) -> Iterator[tuple[int, bool]]:
    """Each of the `edges` at which the store is at a limit, and whether it is full.

    It loses the share `loss` a year. Between contacts the price rises at `rate + loss`. If it is
    too low the store runs dry first, and if too high it overflows first or is never used up.
    """
    middle, years = (store.edges[1:] + store.edges[:-1]) / 2, np.diff(store.edges)
    discounted = store.log_price - (rate + loss) * middle
    unstored = discounted - np.log(store.inflow / store.release) / store.elasticity
    is_peak = unstored >= np.maximum.accumulate(unstored[::-1])[::-1]
    start = 0
    while start < len(middle):
        if stock == 0 and is_peak[start]:  # no later price repays storing
            yield (start := start + 1), False
            continue
        ahead = slice(start, max(np.searchsorted(middle, middle[start] + _WINDOW), start + 1))
        kept, left = (
            np.exp(loss * (t[ahead] - store.edges[start])) for t in (middle, store.edges[1:])
        )
        low, high = discounted[start] + np.array([-_RANGE, _RANGE])
        for _ in range(_ROUNDS):
            prices = np.linspace(low, high, _SECTIONS + 1)
            logs = store.elasticity[ahead] * (discounted[ahead] - prices[:, None])
            gained = store.inflow[ahead] - store.release[ahead] * np.exp(np.minimum(logs, 50))
            levels = (stock + np.cumsum(kept * years[ahead] * gained, 1)) / left
            dry, spills = (_first(each) for each in (levels < 0, levels > store.capacity[ahead]))
            below = int(np.clip((dry < spills).sum(), 1, _SECTIONS)) - 1
            low, high = prices[below : below + 2]
        is_full = bool(spills[below + 1] < dry[below])
        start += min(int(min(dry[below], spills[below + 1])) + 1, len(kept))
        stock = store.capacity[start - 1] * is_full
        yield start, is_full


def _first(flags: np.ndarray) -> np.ndarray:
    """In each row, the place of the first that is set, or else the row's length."""
    return np.where(flags.any(1), flags.argmax(1), flags.shape[1])
