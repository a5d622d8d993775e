"""From the study's projections to the knots and levels of the model's trend."""

from typing import Any

import numpy as np

from calibration.shocks.entry import Entry
from calibration.structure.sets import IndexSets
from sam import InputError


def check_projections(sets: IndexSets) -> None:
    """Refuse what cannot be solved with a trend that changes, or with subsistence per person."""
    assumptions, given = sets.assumptions, sets.accounts.projections
    if assumptions.growth is None:
        if assumptions.baseline.projections:
            sets.note("baseline.projections act only through time, and a static run has none.")
        return
    if assumptions.elasticities.frisch is not None and assumptions.growth.productivity_growth < 0:
        raise InputError(
            "growth.productivity_growth is negative, so incomes would in time fall below the "
            "subsistence that elasticities.frisch gives. Raise it to 0, or remove frisch."
        )
    if given and assumptions.has_risk:
        raise InputError(
            "risk: it cannot be solved together with baseline.projections. Remove one of them."
        )
    if "labour" in given and "population" not in given:
        sets.caveat("The projections have no population, so it grows at growth.labour_growth.")
    for scenario, key, shock in assumptions.every_shock if "real_gdp" in given else ():
        if scenario == "baseline" and (shock.announced or -np.inf) > sets.accounts.base_year:
            raise InputError(
                f"{key}.announced: a baseline that meets projected real_gdp can have no surprise. "
                "Remove announced, or move the shock to a scenario."
            )


def projection_arrays(sets: IndexSets, shocks: list[Entry]) -> dict[str, Any]:
    """Each series as two rows, of years from the base year and of logs, and the slowdowns."""
    given, base = dict(sets.accounts.projections), sets.accounts.base_year
    if not (given and sets.grows):
        return {}
    if "population" in given:
        given.setdefault("labour", given["population"])
    rows = {
        f"projected_{name}": np.array([series.index - base, np.log(series / series.iloc[0])], float)
        for name, series in given.items()
    }
    spells = sorted(sets.spells)
    own = [(e.timing.start, e.timing.end) for e in shocks]
    return rows | {
        "projected_knots": np.unique(np.concatenate([each[0] for each in rows.values()])),
        "spells": np.reshape(spells, (-1, 2)),
        "shock_spell": np.reshape([a == b for a in own for b in spells], (len(own), len(spells)))
        * 1.0,
    }
