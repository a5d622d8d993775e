"""From a SAM as it was downloaded to the files of a study that runs."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calibration.irrigation import SHARE
from calibration.land_rent import RENT_COLUMNS, add_rents
from calibration.settings.baseline import Baseline
from hydrogrowth.files.csv_text import csv_text
from hydrogrowth.files.output import STUDY_FILE
from hydrogrowth.study import template
from hydrogrowth.study.loading import read_resources, read_study
from hydrogrowth.study.projections import read_projections
from sam import SAM, InputError, collect_notes, read_names, read_sam
from sam.files.grid import listing
from sam.files.writing import sam_text
from sam.repairs import MAX_CHANGE, Change, Repaired, changed_cells, repair
from sam.repairs.worksheet import percent
from sam.roles.draft import Draft, drafted
from sam.roles.names import RESOURCES, spread_roles
from sam.roles.table import OPTIONAL, read_accounts
from sam.vocabulary import rows_receive

CHANGES, CELLS = "data-changes.txt", "data-changes.csv"
PROJECTIONS = "projections.csv"
_NOTED = 0.001  # of GDP: a smaller repair moves no figure that a run prints
_RESOURCE_COLUMNS = ["resource", "account", "quantity", "unit", *RENT_COLUMNS]
_ASSUMED = (
    "The elasticities, the growth rates and the capital stock are assumed, not estimated for this "
    "economy. Every figure beyond the base year's rents is illustrative until they are replaced."
)


@dataclass(frozen=True)
class Start:
    """A drafted study.

    Attributes:
        files: Its files' contents by name.
        reading: How the SAM's file was read, a sentence a step.
        draft: The drafted roles of the SAM as it was read, from `sam.draft_roles`.
        changes: Each change to the data.
        advice: What the user can add, or must know, before running it.
    """

    files: dict[str, str | pd.DataFrame]
    reading: tuple[str, ...]
    draft: pd.DataFrame
    changes: tuple[Change, ...]
    advice: tuple[str, ...]


class RolesInDoubt(InputError):
    """The drafted roles could give a wrong GDP. `draft` has them, for the user to check."""

    def __init__(self, message: str, draft: pd.DataFrame) -> None:
        super().__init__(message)
        self.draft = draft


def start_study(
    path: Path,
    base_year: int,
    *,
    reading: Mapping[str, str | None],
    roles: Mapping[str, str],
    accounts: Path | None = None,
    resources: Path | None = None,
    money_unit: float | None = None,
    currency: str = "",
    max_change: float = MAX_CHANGE,
    projections: Sequence[Path] = (),
    choice: Mapping[str, Any] | None = None,
) -> Start:
    """Read a SAM, draft its roles, repair it, and draft a study of it. Nothing is written.

    Args:
        path: The SAM's file.
        base_year: Its year.
        reading: The options of `sam.read_sam`.
        roles: Known roles, by account or pattern.
        accounts: An accounts table that the user has checked. `roles` overrides it.
        resources: A resources table, with quantities or with rents to take out of capital.
        money_unit: Currency units in one unit of the SAM.
        currency: Their name.
        max_change: The largest change to make to the data, as a fraction of GDP.
        projections: Files of population, labour or real GDP, which are joined into one table.
        choice: The `country`, `scenario` and `model` to take from them.

    Returns:
        The study, which has passed every check that comes before solving.

    Raises:
        RolesInDoubt: The draft of the roles as a whole is in doubt.
        InputError: The SAM cannot be read, needs too large a change, or has an obstacle that only
            its user can cure.
    """
    sam = read_sam(path, **reading)
    options = {key: reading[key] for key in ("decimal", "encoding")}
    chosen = Baseline.model_validate(choice or {})
    with collect_notes() as joins:
        series = read_projections(projections, chosen, base_year, **options)
    checked = read_accounts(accounts, sam, **options).set_index("account") if accounts else None
    if checked is not None:
        roles = checked["role"].to_dict() | spread_roles(roles, sam.accounts)
    names = read_names(path, sam.accounts, encoding=reading["encoding"])
    sam, found, turned = _oriented(sam, roles, names)
    draft = found.table
    if found.doubts:
        reasons = "".join(f"\n- {doubt}" for doubt in found.doubts)
        raise RolesInDoubt(f"The roles drafted for {path} are in doubt:{reasons}", draft)
    if checked is not None:
        for column in (each for each in OPTIONAL if (checked[each] != "").any()):
            draft[column] = np.where(checked[column] != "", checked[column], draft.get(column, ""))
    by_account = draft.set_index("account")
    home_goods = {name: home for name, home in by_account["home_good"].items() if home}
    try:
        repaired = repair(sam, by_account["role"].to_dict(), home_goods, max_change)
    except InputError as error:
        raise InputError(
            f"{error}\nThe roles were drafted. See them with `hydrogrowth sam roles`, and correct "
            "any with --role PATTERN=ROLE."
        ) from None
    repaired = replace(repaired, changes=(*turned, *repaired.changes))

    with collect_notes() as read_notes:
        held = read_resources(resources, **options) if resources else _blank_holdings(repaired)
    with_rents = add_rents(repaired.sam, repaired.roles, held, str(resources))
    caveats = [*read_notes, *_caveats(sam, found, repaired)]
    notes = [_ASSUMED, *[" ".join(caveats)] * bool(caveats), *joins]

    files = repaired_files(repaired, draft.drop(columns="home_good"), len(sam.history))
    files["resources.csv"] = held[[c for c in held if c not in ("follows", SHARE) or held[c].any()]]
    data = {"base_year": base_year, "money_unit": money_unit, "currency": currency}

    def study(growth: str) -> str:
        return template.study_text(*with_rents, f"{path.stem}, {base_year}", data, notes, growth)

    advice = _advice(with_rents[1], held, money_unit)
    files[STUDY_FILE] = study("")
    if problem := _refusal(files):
        raise InputError(f"The study drafted from {path} would not run. {problem}")
    problem = "It needs accounts of capital and of investment."
    if {"capital", "investment"} <= set(with_rents[1].values()):
        sections = template.growth_section(*with_rents)
        if series:
            files[PROJECTIONS] = _by_year(series)
            sections += template.baseline_section(PROJECTIONS, projections, chosen)
        files[STUDY_FILE] = study(sections)
        problem = _refusal(files)
    if problem:
        files[STUDY_FILE] = study(template.no_growth_section(problem))
        advice.insert(0, f"This study is static only, and cannot run through time. {problem}")
    return Start(files, sam.history, draft, repaired.changes, tuple(advice))


def _by_year(series: Mapping[str, pd.Series]) -> pd.DataFrame:
    table = pd.DataFrame(series).sort_index()
    return table.rename(lambda year: f"{year:g}").rename_axis("year").reset_index()


def repaired_files(
    repaired: Repaired, accounts: pd.DataFrame, steps_read: int
) -> dict[str, str | pd.DataFrame]:
    """The SAM, its accounts table and the lists of changes, by the name of their file.

    `accounts` is the table before the repairs. The first `steps_read` lines of the SAM's history
    say how it was read.
    """
    table = accounts.set_index("account").reindex(repaired.sam.accounts, fill_value="")
    table["role"] = pd.Series(repaired.roles)
    changes = [f"{number}. {change}" for number, change in enumerate(repaired.changes, 1)]
    lines = [
        "How the file was read:",
        *repaired.sam.history[:steps_read],
        f"\nChanges to the data. Sizes are in the SAM's unit, and {CELLS} has every cell.",
        *(changes or ["None."]),
    ]
    return {
        "sam.csv": sam_text(repaired.sam),
        "accounts.csv": table.rename_axis("account").reset_index(),
        CHANGES: "\n".join(lines) + "\n",
        CELLS: changed_cells(repaired.changes),
    }


def _oriented(
    sam: SAM, roles: Mapping[str, str], names: Mapping[str, str]
) -> tuple[SAM, Draft, list[Change]]:
    """Rows and columns are exchanged if the labels say so and the flows allow it."""
    draft = drafted(sam, roles, names)
    rows_pay = rows_receive(sam) is False
    if rows_pay or draft.doubts:
        history = tuple(step for step in sam.history if "--transpose" not in step)
        turned = SAM(sam.accounts, sam.flows.T, sam.source, history)
        other = drafted(turned, roles, names)
        if other.charge < draft.charge + (2 if rows_pay else -2) and not other.doubts:
            step = "Exchanged rows and columns, since the file's rows pay."
            return turned, other, [Change(step, 0, 0, is_layout=True)]
    return sam, draft, []


def _caveats(sam: SAM, draft: Draft, repaired: Repaired) -> list[str]:
    """What reading and repairs leave unsettled that moves a result. The rest is only listed."""
    caveats = [step for step in sam.history if step.startswith("Warning")]
    if draft.guesses:
        guesses = [f"{n} ({repaired.roles[n]})" for n in draft.guesses if n in repaired.roles]
        caveats.append(f"These factors' kinds are guesses, in accounts.csv: {listing(guesses)}.")
    largest = max((each.share for each in repaired.changes if not each.is_layout), default=0)
    if largest > _NOTED:
        caveats.append(f"Repairs moved up to {percent(largest)} of GDP, as {CHANGES} lists.")
    return caveats


def _blank_holdings(repaired: Repaired) -> pd.DataFrame:
    """A line for each holding of land or water, for the user to give its quantity."""
    sam, roles = repaired.sam, repaired.roles
    holdings = [
        (sam.accounts[row], sam.accounts[column])
        for row, column in np.argwhere(sam.flows > 0)
        if roles[sam.accounts[row]] in RESOURCES
        and roles[sam.accounts[column]] in ("sector", "activity")
    ]
    table = pd.DataFrame(holdings, columns=_RESOURCE_COLUMNS[:2])
    return table.reindex(columns=_RESOURCE_COLUMNS)


def _advice(roles: Mapping[str, str], held: pd.DataFrame, money_unit: float | None) -> list[str]:
    advice = []
    present = [role for role in RESOURCES if role in roles.values()]
    example = next(name for name, role in roles.items() if role in ("sector", "activity"))
    if present and held["quantity"].isna().all():
        advice.append(
            f"A run gives the rent and the value of {' and '.join(present)}. For a price per "
            "hectare or per cubic metre, fill in quantity and unit (ha or m3) in resources.csv."
        )
    if absent := [role for role in RESOURCES if role not in present]:
        unit = {"land": "ha", "water": "m3"}[absent[0]]
        advice.append(
            f"The SAM has no {' or '.join(absent)}. To price it, add a line to resources.csv for "
            "each activity that uses it, with its total_rent or its capital_share (the part of the "
            "activity's capital income that is that rent), and a quantity for a price per unit. "
            f"With invented figures: {absent[0]},{example},50000,{unit},,0.3"
        )
    if money_unit is None:
        advice.append(
            f"Prices per unit are in the SAM's own unit until {STUDY_FILE} has money_unit."
        )
    return advice


def _refusal(files: Mapping[str, str | pd.DataFrame]) -> str:
    """Why a study with these files would be refused before it is solved, if it would."""
    with tempfile.TemporaryDirectory() as folder:
        for name, contents in files.items():
            text = contents if isinstance(contents, str) else csv_text(contents)
            Path(folder, name).write_text(text, encoding="utf-8")
        try:
            _ = read_study(folder).structure
        except InputError as error:
            return str(error).replace(str(Path(folder, "_"))[:-1], "")
    return ""
