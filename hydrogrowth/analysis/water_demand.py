"""The panel that `hydrogrowth water-demand` reads, and the files that it writes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from calibration.water_demand import WaterDemand
from sam import read_table

_GROUPS = ["sector", "region"]
_USE = """\
# Short-run price elasticities of water use. Paste this below a scenario's shock of
# kind = "requirement" with a resource, and put the scenario's name in place of NAME.
"""


def read_panel(path: Path, controls: Sequence[str], reading: Mapping[str, Any]) -> pd.DataFrame:
    numbers = list(dict.fromkeys(["year", "water", "price", *controls]))
    rows = read_table(
        path, required=["place", *numbers], optional=_GROUPS, numeric=numbers, **reading
    )
    return rows.drop(columns=[name for name in _GROUPS if (rows[name].astype(str) == "").all()])


def result_files(demand: WaterDemand) -> dict[str, pd.DataFrame | str]:
    table = {account: round(value, 6) for account, value in demand.by_account().items()}
    return {
        "elasticities.csv": demand.elasticities,
        "elasticities.toml": _USE + tomli_w.dumps({"scenarios": {"NAME": {"elasticity": table}}}),
        "estimates.csv": demand.estimates,
        "coefficients.csv": demand.coefficients,
    }


def caveats(
    panel: pd.DataFrame, demand: WaterDemand, price: str, system: bool, significance: float
) -> list[str]:
    notes = [
        f"Two-step {'system' if system else 'difference'} GMM, with Windmeijer's standard errors. "
        f"The price is taken to be {price}."
    ]
    if price != "endogenous":
        notes[0] += (
            " If it is an average, revenue over volume, it moves with use: give --price endogenous."
        )
    if "region" in panel:
        own = (demand.elasticities["source"] == "regional").sum()
        notes.append(
            f"Of {len(demand.elasticities)} elasticities, {own} are the region's own, with p below "
            f"{significance:g}, and the others are pooled. Choosing by significance favours large "
            "estimates."
        )
    if incomplete := panel.isna().any(axis=1).sum():
        notes.append(f"Lines with a blank cell, and so no equation of their own: {incomplete:,}.")
    return notes
