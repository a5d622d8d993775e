"""The results that a solution leaves unknown, which are reported as blanks."""

from typing import Any

import numpy as np

from growth import Model
from hydrogrowth.run.measures import Measured, Measures


def undetermined(measures: Measures, model: Model, solution: Any) -> Measured | None:
    """For each result, whether other equilibria give it another value. None if none does."""
    if not solution.alternatives:
        return None

    def moves(read: Any) -> np.ndarray:
        return np.any([each.moves(read) for each in solution.alternatives], 0)

    sizes = np.cumsum([len(accounts) for accounts in measures.accounts.values()])
    moved = moves(lambda solved: np.concatenate([*measures(model, solved, 1.0).economy.values()]))
    economy = dict(zip(measures.accounts, np.split(moved, sizes[:-1]), strict=True))
    rents = moves(lambda solved: solved.indicators.rent)
    for name in economy.keys() & {"wealth", "capital_share"}:  # present values of those prices
        economy[name] |= rents.any()
    return Measured(
        dict.fromkeys(("rent", "price", "value"), rents[model.layout.resources]), economy
    )


def blanked(measured: Measured, blanks: Measured | None) -> Measured:
    """These results with NaN in place of those that `undetermined` has found."""
    if blanks is None:
        return measured
    return Measured(
        *(
            {name: np.where(unknown.get(name, False), np.nan, each) for name, each in part.items()}
            for part, unknown in zip(measured, blanks, strict=True)
        )
    )


def unknown_welfare(measures: Measures, scenario: str, *blanks: Measured | None) -> Any:
    """Whether a scenario's welfare is unknown, by household. `blanks` are its and the baseline's.

    A static run cannot pay for a project, and undetermined prices may move income among households.
    """
    found: Any = scenario in measures.sets.unbuilt
    for each in filter(None, blanks):
        found = found | each.economy.get("utility", each.economy.get("capital_share", False))
    return found
