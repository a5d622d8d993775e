"""Which draws are near each other, and first guesses from those that are solved.

A draw's `position` has a coordinate for each key that varies, from -1 to 1 over most of its range.
"""

from functools import reduce
from itertools import combinations_with_replacement
from math import comb
from operator import mul
from typing import NamedTuple

import numpy as np

from growth.arrays import Index, Numbers, xp

_MOST_TERMS = 330
_DRAWS_A_TERM = 2.2


def in_groups(position: np.ndarray, members: int) -> Index:
    """An order in which each run of `members` draws is close together, as in a k-d tree.

    The last draw is repeated to fill the last group.
    """

    def halve(draws: Index) -> list[Index]:
        if len(draws) <= members or members == 1:
            return [draws]
        own = position[draws]
        draws = draws[own[:, np.ptp(own, 0).argmax()].argsort(kind="stable")]
        cut = -(-len(draws) // (2 * members)) * members
        return halve(draws[:cut]) + halve(draws[cut:])

    order = np.concatenate(halve(np.arange(len(position))))
    return np.pad(order, (0, -len(order) % members), "edge")


def nearest(position: np.ndarray, among: np.ndarray) -> tuple[Index, np.ndarray]:
    """For each draw, the nearest of `among` and the square of its distance."""
    found, sizes = [], (among**2).sum(1) / 2
    for some in np.array_split(position, len(position) // 256 + 1):
        found.append((sizes - some @ among.T).argmin(1))
    places = np.concatenate(found)
    return places, ((position - among[places]) ** 2).sum(1)


class Fit(NamedTuple):
    """A polynomial in the position, for each unknown."""

    powers: Index  # by term and key
    centre: np.ndarray
    spread: np.ndarray
    coefficients: np.ndarray

    def __call__(self, position: Numbers) -> Numbers:
        return self.terms(position) @ self.coefficients

    def terms(self, position: Numbers) -> Numbers:
        """Products of Chebyshev's polynomials, by draw."""
        scaled = (position - self.centre) / self.spread
        each = [xp.ones_like(scaled), scaled]
        while len(each) <= self.powers.max():
            each.append(2 * scaled * each[-1] - each[-2])
        by_key = xp.stack(each).swapaxes(1, 2)
        return reduce(mul, (by_key[powers, key] for key, powers in enumerate(self.powers.T))).T


def fit(position: np.ndarray, solved: np.ndarray, most: int) -> Fit | None:
    """Of the highest degree up to `most` that these draws support. None if they are too few."""
    keys, terms = position.shape[1], min(len(position) / _DRAWS_A_TERM, _MOST_TERMS)
    degree = max(d for d in range(most + 1) if d == 0 or comb(keys + d, d) <= terms)
    if not degree:
        return None
    chosen = combinations_with_replacement(range(keys + 1), degree)
    powers = np.array([np.bincount(each, minlength=keys + 1)[:keys] for each in chosen])
    low, high = position.min(0), position.max(0)
    found = Fit(powers, (low + high) / 2, np.maximum((high - low) / 2, 1e-3), solved[:0])
    return found._replace(coefficients=np.linalg.pinv(found.terms(position), 1e-9) @ solved)
