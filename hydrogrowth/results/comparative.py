"""Taking a static result apart: by shock, and into its linear and its exact answer."""

from collections.abc import Callable, Mapping
from functools import cache
from itertools import combinations
from math import comb

import numpy as np
import pandas as pd

from calibration.settings.shocks import Market
from calibration.structure.build import ModelStructure

# Solves a scenario with these intensities of its shocks, and gives its vector of results.
Solve = Callable[[np.ndarray], np.ndarray]
_EVERY_ORDER_UP_TO = 5
_STEP = 2e-4


def shock_groups(structure: ModelStructure, scenario: str) -> dict[str, np.ndarray]:
    """The intensity of each part of a scenario. Shocks with one label are one part."""
    groups: dict[str, np.ndarray] = {}
    for place, entry in enumerate(structure.shocks):
        if entry.scenario == scenario:
            name = entry.shock.label or f"{entry.key.rsplit('.', 1)[1]}: {entry.shock.kind}"
            groups.setdefault(name, np.zeros(len(structure.shocks)))[place] = 1
    return groups


def decompose(solve: Solve, groups: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """What each part adds, averaged over the orders in which the parts can be applied.

    That is the Shapley value. With many parts only the given order and its reverse are
    averaged. Either way the contributions add up to the whole change.
    """
    names, none = list(groups), 0 * next(iter(groups.values()))

    @cache
    def with_parts(chosen: frozenset[str]) -> np.ndarray:
        return solve(sum((groups[name] for name in chosen), none))

    shares = {}
    for place, name in enumerate(names):
        others = names[:place] + names[place + 1 :]
        before = [(names[:place], 0.5), (names[place + 1 :], 0.5)]
        if len(names) <= _EVERY_ORDER_UP_TO:
            before = [
                (list(chosen), 1 / (len(names) * comb(len(others), size)))
                for size in range(len(names))
                for chosen in combinations(others, size)
            ]
        shares[name] = np.sum(
            [
                weight * (with_parts(frozenset([*chosen, name])) - with_parts(frozenset(chosen)))
                for chosen, weight in before
            ],
            axis=0,
        )
    return shares


def has_linear_answer(structure: ModelStructure, scenario: str) -> bool:
    """Opening a market is not a matter of degree."""
    return not any(e.scenario == scenario and isinstance(e.shock, Market) for e in structure.shocks)


def linearise(
    solve: Solve, intensity: np.ndarray, baseline: np.ndarray, noise: float
) -> np.ndarray:
    """Johansen's one-step answer: the base year plus the derivative times the whole shock.

    The derivative is one-sided, since a quota has a kink at the base year. Extrapolated
    differences give it to about 1e-7 without compiling a second model. A result that jumps as
    soon as the shock begins has no derivative, and is NaN. `noise` is an amount of money too small
    to tell from zero.
    """
    near, far = (solve(steps * _STEP * intensity) - baseline for steps in (1, 2))
    jumps = np.abs(near) > 2 * np.abs(far - near) + 1e-7 * np.abs(baseline) + noise * (
        np.abs(baseline) < noise
    )
    return np.where(jumps, np.nan, baseline + (4 * near - far) / (2 * _STEP))


def with_percent(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    base = table["baseline"].where(table["baseline"].abs() > 1e-12)
    return table.assign(**{f"{c}_percent": 100 * (table[c] - base) / base.abs() for c in columns})
