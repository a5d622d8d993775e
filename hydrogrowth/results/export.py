"""One year of a solved study as the data of a new, static one."""

from typing import Any

import numpy as np
import tomli_w

from calibration.ledger import period_accounts, with_gross_rents
from hydrogrowth.results.results import ResultTables

_NOTE = (
    "This SAM is a model's projection, not an observation. Its rents include any charge or quota "
    "rent, any rise in pumping costs and any cost of trading are among its inputs, and its "
    "quantities are those in use, without owners."
)
_SUBSISTENCE = (
    "The Frisch parameter and the income elasticities are assumed to be those of {}, although "
    "subsistence has become a smaller part of spending since then."
)
_KEPT = ("elasticities", "nests", "closure", "budget")


def static_study_files(results: ResultTables, scenario: str, year: float) -> dict[str, Any]:
    """The study file and its tables, by the name of their file."""
    study = results.study
    sam = with_gross_rents(study.structure, results.sam(scenario, year))
    held = results.at([year], [scenario])[0]
    # A resource that earns nothing that year has no cell in the SAM to hold it.
    flows = sam.to_frame()
    paid = [flows.loc[cell] > 0 for cell in zip(held["resource"], held["account"], strict=True)]
    held = held[(held["use"] > 0) & np.array(paid, bool)]
    resources = held[["resource", "account", "use", "unit"]].rename(columns={"use": "quantity"})
    data = {"sam": "sam.csv", "accounts": "accounts.csv", "base_year": round(year)}
    data |= study.file.data.model_dump(include={"money_unit", "currency"}, exclude_unset=True)
    files = {
        "sam.csv": sam.to_frame().reset_index(),
        "accounts.csv": period_accounts(study.structure, sam),
    }
    if names := study.tables.names:
        files["accounts.csv"]["name"] = [names.get(account, "") for account in sam.accounts]
    if part_of := study.tables.part_of:
        files["accounts.csv"]["part_of"] = [part_of.get(account, "") for account in sam.accounts]
    if len(resources):
        files["resources.csv"], data["resources"] = resources, "resources.csv"
    contents: dict[str, Any] = {
        "format": 1,
        "title": f"{study.title}: {scenario} in {year:g}",
        "notes": [_NOTE, *study.notes, *results.caveats["run"]],
        "data": data,
    } | study.file.model_dump(include=set(_KEPT), exclude_unset=True, exclude_none=True)
    base_year = study.file.data.base_year
    if study.file.elasticities.frisch is not None and year > base_year:
        contents["notes"].append(_SUBSISTENCE.format(base_year))
    contents.get("budget", {}).pop("response", None)
    return files | {"study.toml": tomli_w.dumps(contents)}
