"""One year of a solved study as the data of a new, static one."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import tomli_w

from calibration.ledger import period_accounts, with_gross_rents
from hydrogrowth.results.results import study_record
from hydrogrowth.files.output import write_folder
from hydrogrowth.study.data import Study
from sam import InputError

_FILES = ("study.toml", "sam.csv", "accounts.csv", "resources.csv")
_NOTE = (
    "This SAM is a model's projection, not an observation. Its rents include any charge, quota "
    "rent or rise in pumping costs, and its quantities are those in use that year."
)
_KEPT = ("elasticities", "nests", "closure")


def export_year(
    study: Study, scenario: str, year: float, folder: Path, progress: Callable[[str], None]
) -> None:
    study.structure.intensity(scenario)  # refuses an unknown name before the solve
    # These are inputs from now on, and the user may have edited them.
    if taken := [name for name in _FILES if (folder / name).exists()]:
        raise InputError(
            f"{folder / taken[0]} exists, and would be overwritten. Choose another folder."
        )
    results = study.run(progress=progress)
    sam = with_gross_rents(study.structure, results.sam(scenario, year))
    held = results.at([year], [scenario])[0]
    # A resource that earns nothing that year has no cell in the SAM to hold it.
    flows = sam.to_frame()
    paid = [flows.loc[cell] > 0 for cell in zip(held["resource"], held["account"], strict=True)]
    held = held[(held["use"] > 0) & np.array(paid, bool)]
    resources = held[["resource", "account", "use", "unit"]].rename(columns={"use": "quantity"})
    data = {"sam": "sam.csv", "accounts": "accounts.csv", "base_year": round(year)}
    data |= {"money_unit": study.file.data.money_unit, "currency": study.file.data.currency}
    files = {
        "sam.csv": sam.to_frame().reset_index(),
        "accounts.csv": period_accounts(study.structure, sam),
    }
    if len(resources):
        files["resources.csv"], data["resources"] = resources, "resources.csv"
    contents = {
        "format": 1,
        "title": f"{study.title}: {scenario} in {year:g}",
        "notes": [_NOTE, *study.notes],
        "data": data,
    } | study.file.model_dump(include=set(_KEPT), exclude_unset=True, exclude_none=True)
    files["study.toml"] = tomli_w.dumps(contents)
    record = study_record(study) | {"exported": {"scenario": scenario, "year": year}}
    write_folder(folder, files, record, study.inputs)
