"""The chain of regimes and the classes of rights, from a study's vector of inputs."""

from typing import Any

import numpy as np

from calibration.shocks.hazard import Hazard
from calibration.structure.build import ModelStructure
from calibration.structure.profiles import on_knots
from calibration.structure.risk import classed_factors, holds_in
from growth.arrays import Numbers
from growth.economy.model import Effects
from growth.economy.risk import Classes, Risk


def calibrate_risk(structure: ModelStructure, inputs: Numbers) -> Risk:
    """The study's regimes at these `inputs`, which may be complex, or traced by JAX."""
    sets, settings = structure.sets, structure.sets.assumptions.risk
    assert settings is not None
    names, keys = settings.regimes, sets.numbers.keys
    is_switch = ~np.eye(len(names), dtype=bool)
    places = np.zeros(is_switch.shape, int)
    places[is_switch] = [keys[f"risk.rates.{a}.{b}"][0] for a in names for b in names if a != b]
    holds = [holds_in(sets, entry.shock, entry.key) for entry in structure.shocks]
    hazards = {n: e for n, e in enumerate(structure.shocks) if isinstance(e.shock, Hazard)}
    dates = {date for e in hazards.values() for stretch in e.timing.size for date in stretch[:2]}
    knots = np.array(sorted({0.0, *dates} - {np.inf}), float)
    level, slope = np.zeros((2, len(hazards), len(knots)))
    switch, sizes = np.zeros((len(hazards), *places.shape)), np.zeros((len(hazards), 1, 1), int)
    for row, entry in enumerate(hazards.values()):
        level[row], slope[row] = on_knots(entry.timing.size, knots)
        switch[row][entry.shock.switch(entry)], sizes[row] = 1, entry.size().terms[0][0]
    effects: Any = np.array(list(hazards), int), level, slope, switch * inputs[sizes]
    by_regime = np.array(holds, float).reshape(-1, len(names)).T
    return Risk(tuple(names), is_switch * inputs[places], by_regime, knots, Effects(*effects))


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


def calibrate_classes(structure: ModelStructure, inputs: Numbers = None) -> Classes:
    """The study's classes at these `inputs`, which are by default its own."""
    rows, keys = class_rows(structure), structure.sets.numbers.keys
    holding, ahead, share = (np.array([row[column] for row in rows]) for column in (0, 2, 3))
    places = [keys[f"rights.{structure.order.resources[row[0]].factor}.nominal"][0] for row in rows]
    nominal = (structure.inputs if inputs is None else inputs)[np.array(places, int)]
    return Classes(holding.astype(int), nominal * ahead, nominal * share)
