"""The panel that `hydrogrowth water-demand` reads, and the files that it writes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from calibration.water_demand import WaterDemand
from sam import read_table
from sam.files.dates import full_years
from sam.files.tables import GAPS

_GROUPS = ["sector", "region"]
_USE = """\
# Short-run price elasticities of water use. Paste this below a scenario's shock of
# kind = "requirement" with a resource, and put the scenario's name in place of NAME.
"""


def read_panel(path: Path, controls: Sequence[str], reading: Mapping[str, Any]) -> pd.DataFrame:
    numbers = list(dict.fromkeys(["year", "water", "price", *controls]))
    rows = read_table(
        path, required=["place", *numbers], optional=_GROUPS, numeric=numbers, gaps=GAPS, **reading
    )
    rows["year"] = full_years(rows["year"])
    return rows.drop(columns=[name for name in _GROUPS if (rows[name].astype(str) == "").all()])


def result_files(demand: WaterDemand) -> dict[str, pd.DataFrame | str]:
    table = {account: round(value, 6) for account, value in demand.by_account().items()}
    return {
        "elasticities.csv": demand.elasticities,
        "elasticities.toml": _USE + tomli_w.dumps({"scenarios": {"NAME": {"elasticity": table}}}),
        "estimates.csv": demand.estimates,
        "coefficients.csv": demand.coefficients,
    }


def caveats(panel: pd.DataFrame, price: str, significance: float | None) -> list[str]:
    notes = []
    if price != "endogenous":
        notes.append(
            f"The price is taken to be {price}. If it is an average, revenue over volume, it "
            "moves with use: give --price endogenous."
        )
    if significance is not None and "region" in panel:
        notes.append(
            f"A region keeps its own estimate if its p-value is below {significance:g}, which "
            "favours large estimates. Leave out --significance to shrink them instead."
        )
    if incomplete := panel.isna().any(axis=1).sum():
        notes.append(f"Lines with a blank cell, and so no equation of their own: {incomplete:,}.")
    return notes
