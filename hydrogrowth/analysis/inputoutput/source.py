"""What the user points `io` and `regionalise` at: a study, a SAM or a table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from hydrogrowth.files.inputs import Inputs
from sam import SAM, InputError, draft_roles, read_sam, read_table
from sam import inputoutput as io
from sam.files.grid import listing
from sam.inputoutput.extract import FINAL_USERS, with_resources
from sam.inputoutput.goods import described
from sam.inputoutput.plain import closed_by
from sam.regions.shapes import Shapes
from sam.roles.names import is_pattern
from sam.roles.table import expand_accounts

if TYPE_CHECKING:
    from hydrogrowth.study.data import StudyData

PRODUCERS = ("sector", "activity")
Options = Mapping[str, Any]


@dataclass
class Economy:
    """A SAM with what is known about it. `caveats` must be shown with any result."""

    sam: SAM
    accounts: pd.DataFrame
    inputs: dict[Path, str]  # each file that was read, with its hash
    title: str
    resources: pd.DataFrame | None = None
    caveats: list[str] = field(default_factory=list)
    data: dict[str, Any] = field(default_factory=dict)  # base year, money unit and currency
    read_map: Callable[[list[str]], Shapes | None] = lambda _: None  # of the given regions
    study: "StudyData | None" = None

    @property
    def money(self) -> str:
        size, currency = self.data.get("money_unit", 1), self.data.get("currency") or ""
        words = {1: "", 1e3: "thousand", 1e6: "million", 1e9: "billion"}
        return f"{words.get(size, f'{size:,.10g}')} {currency}".strip()

    def resources_of(self, users: Sequence[str]) -> pd.DataFrame | None:
        """The resources of the accounts with these roles. Any others become a caveat."""
        if self.resources is None or self.resources.empty:
            return None
        roles = described(self.sam, self.accounts)["role"]
        places = [self.sam.position(name, "The resources") for name in self.resources["account"]]
        rows = self.resources.assign(account=roles.index[places])
        kept = rows["account"].map(roles).isin(users)
        for (name, unit), others in rows[~kept].groupby(["resource", "unit"], sort=False):
            self.caveats.append(
                f"Not counted, being outside production: {others['quantity'].sum():,.6g} "
                f"{unit} of {name} listed for {listing(list(others['account']))}."
            )
        return rows[kept]


def is_study(source: str) -> bool:
    path = Path(source)
    bundled = not path.exists() and not path.suffix and path.name == source
    return path.suffix.lower() == ".toml" or path.is_dir() or bundled


def study_economy(source: str, given: Options) -> Economy:
    from hydrogrowth.study.loading import read_study
    from hydrogrowth.study.map import read_map

    refuse(given, "a study, whose file names its own tables")
    study = read_study(source)
    data = {key: getattr(study.file.data, key) for key in ("base_year", "money_unit", "currency")}
    inputs, notes = dict(study.hashes), list(study.notes)
    return Economy(
        study.sam,
        study.accounts,
        inputs,
        study.title,
        study.resources,
        notes,
        data,
        partial(read_map, study),
        study,
    )


def sam_economy(
    path: Path, accounts: Path | None, resources: Path | None, reading: Options
) -> Economy:
    """A SAM, with the roles in `accounts`, else in accounts.csv beside it, else as drafted."""
    beside = path.parent / "accounts.csv"
    watched = Inputs(path, accounts or beside, resources)
    sam, caveats = read_sam(path, **reading), []
    caveats += [step for step in sam.history if step.startswith("Warning")]
    if accounts is None and beside.is_file():
        accounts = beside
        caveats.append(f"Roles are from {beside}.")
    if accounts is None:
        roles = draft_roles(sam)
        doubtful = roles[roles["check"] != ""]
        goods = doubtful[doubtful["role"].isin([*PRODUCERS, "commodity", "margin", "export"])]
        if len(goods) or not roles["role"].isin(PRODUCERS).any():
            raise InputError(
                f"{path} is a SAM, and it is not clear which accounts produce. Draft their roles "
                "with `hydrogrowth sam roles`, check them, and give that file to --accounts."
            )
        groups = roles.groupby("role", sort=False)["account"]
        guesses = "; ".join(f"{role} {listing(list(names), 3)}" for role, names in groups)
        caveats.append(f"Roles are guessed. Check them, or give --accounts: {guesses}.")
    else:
        roles = read_table(
            accounts,
            required=["account", "role"],
            optional=["region"],
            encoding=reading["encoding"],
        )
        if any(is_pattern(entry, sam.accounts) for entry in roles["account"]):
            roles = expand_accounts(roles, sam, str(accounts))
        try:
            described(sam, roles)
        except InputError as error:
            raise InputError(f"{accounts}: {error}") from error
    held = read_resources(resources, reading) if resources else None
    inputs = watched.hashes(filter(None, (path, accounts, resources)))
    return Economy(sam, roles, inputs, path.name, held, caveats)


def read_resources(path: Path, reading: Options) -> pd.DataFrame:
    columns = ["resource", "account", "quantity"]
    options = {key: reading.get(key) for key in ("decimal", "encoding")}
    rows = read_table(path, required=columns, optional=["unit"], numeric=["quantity"], **options)
    for line in rows.index[(rows["resource"] == "") | ~(rows["quantity"] >= 0)]:
        raise InputError(f"{path}, line {line}: give a resource, and a quantity of 0 or more.")
    return rows


def economy_table(economy: Economy) -> io.Table:
    held = economy.resources_of([*PRODUCERS, *FINAL_USERS])
    table = io.from_sam(economy.sam, economy.accounts, held)
    money = dict.fromkeys(("output", "income", "value_added"), economy.money)
    return replace(table, units={**money, **table.units})


def file_table(path: Path, resources: Path | None, reading: Options, labels: Options) -> io.Table:
    """A table with its resources. Those called `wages` close a table that has none."""
    table = io.read_io(path, **reading, **labels)
    if resources is None:
        return table
    table = with_resources(table, read_resources(resources, reading), str(resources))
    wages = [name for name in table.satellites if name.casefold() == "wages"]
    if not wages or "income" in table.satellites:
        return table
    notes = tuple(note for note in table.notes if not note.startswith("Open model only"))
    rest = replace(table, satellites=table.satellites.drop(columns=wages), notes=notes)
    return closed_by(rest, table.satellites[wages[0]], labels.get("households") or ())


def holds_sam(path: Path, reading: Options) -> bool:
    """Whether the file reads as a SAM in which most accounts balance, at least roughly."""
    try:
        return bool(read_sam(path, **reading).gaps()["relative_gap"].quantile(0.75) < 0.01)
    except InputError:
        return False


def refuse(given: Options, what: str) -> None:
    for name in (name for name, value in given.items() if value):
        option = "satellite" if name == "satellites" else name.replace("_", "-")
        raise InputError(f"--{option} does not apply to {what}. Leave it out.")
