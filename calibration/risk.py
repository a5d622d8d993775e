"""The chain of regimes and the classes of rights, from a study's vector of inputs."""

from typing import Any

import numpy as np

from calibration.shocks.hazard import Hazard
from calibration.structure.build import ModelStructure
from calibration.structure.profiles import on_knots
from calibration.structure.risk import classed_factors, holds_in
from growth.economy.model import Effects
from growth.economy.risk import Classes, Risk


def calibrate_risk(structure: ModelStructure, inputs: np.ndarray) -> Risk:
    """The study's regimes at these `inputs`, which may be complex."""
    sets, settings = structure.sets, structure.sets.assumptions.risk
    assert settings is not None
    names, keys = settings.regimes, sets.numbers.keys
    rates = [
        [inputs[keys[f"risk.rates.{old}.{new}"][0]] if old != new else 0.0 for new in names]
        for old in names
    ]
    holds = [holds_in(sets, entry.shock, entry.key) for entry in structure.shocks]
    hazards = {n: e for n, e in enumerate(structure.shocks) if isinstance(e.shock, Hazard)}
    dates = {date for e in hazards.values() for stretch in e.timing.size for date in stretch[:2]}
    knots = np.array(sorted({0.0, *dates} - {np.inf}), float)
    level, slope = np.zeros((2, len(hazards), len(knots)))
    weight = np.zeros((len(hazards), len(names), len(names)), inputs.dtype)
    for row, entry in enumerate(hazards.values()):
        level[row], slope[row] = on_knots(entry.timing.size, knots)
        weight[row][entry.shock.switch(entry)] = inputs[entry.size().terms[0][0]]
    effects: Any = np.array(list(hazards), int), level, slope, weight
    by_regime = np.array(holds, float).reshape(-1, len(names)).T
    return Risk(tuple(names), np.array(rates), by_regime, knots, Effects(*effects))


def class_rows(structure: ModelStructure) -> list[tuple[int, str, float, float]]:
    """For each class of each holding: the holding's place, a name, the shares ahead and its own."""
    sets, rows = structure.sets, []
    factors = classed_factors(sets) if sets.grows else {}
    for place, use in enumerate(structure.order.resources):
        if use.factor in factors and (use.factor, use.account) in sets.accounts.holdings:
            classes = factors[use.factor].classes
            shares = np.array(list(classes.values()))
            shares /= shares.sum()
            each = zip(classes, np.cumsum(shares) - shares, shares, strict=True)
            rows += [(place, *row) for row in each]
    return rows


def calibrate_classes(structure: ModelStructure, inputs: np.ndarray | None = None) -> Classes:
    """The study's classes at these `inputs`, which are by default its own."""
    rows, keys = class_rows(structure), structure.sets.numbers.keys
    holding, ahead, share = (np.array([row[column] for row in rows]) for column in (0, 2, 3))
    places = [keys[f"rights.{structure.order.resources[row[0]].factor}.nominal"][0] for row in rows]
    nominal = (structure.inputs if inputs is None else inputs)[places]
    return Classes(holding.astype(int), nominal * ahead, nominal * share)
