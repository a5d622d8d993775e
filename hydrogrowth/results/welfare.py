"""Equivalent variation, as a share of consumption and in money. For NumPy arrays or JAX tracers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hydrogrowth.run.measures import Measures

MEASURES = ("share_of_consumption", "equivalent_variation")


def household_welfare(measures: Measures, before: Any, after: Any, scale: Any) -> tuple[Any, Any]:
    """From the money-metric utility of every buyer."""
    households = np.flatnonzero(measures.structure.calibration_map.layout.is_household)
    gain = (after - before)[..., households]
    return gain / before[households], gain * scale


def dynasty_welfare(
    assets: Mapping[str, Any], before: Any, after: Any, scale: Any
) -> tuple[Any, Any]:
    """From lifetime consumption, and the baseline's asset values in the base year."""
    gain = (after / before - 1) * assets["discretionary"][0]
    return gain / assets["consumption"][0], gain * scale


def welfare_accounts(measures: Measures) -> list[str]:
    return measures.accounts.get("utility", [""])


def welfare_rows(measures: Measures, scenarios: Sequence[str]) -> pd.DataFrame:
    """Labels for all the shares, and then all the amounts of money."""
    year = measures.sets.accounts.base_year
    rows = [
        (scenario, year, "", measure, account)
        for measure in MEASURES
        for scenario in scenarios
        for account in welfare_accounts(measures)
    ]
    columns = ["scenario", "year", "resource", "variable", "account"]
    return pd.DataFrame(rows, columns=columns).astype({"year": int})
