"""The network's tables, and messages that point at their cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sam import InputError, read_table
from sam.errors import suggest
from sam.files.tables import find_header
from sam.names import Names, key

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
REMARKS = ("note", "remark", "comment", "description", "source", "name", "region")


@dataclass
class Sheet:
    """A table whose index is the line number, and what to call each line in a message."""

    path: Path
    rows: pd.DataFrame
    subjects: pd.Series

    def refuse(self, wrong: pd.Series | np.ndarray, problem: str, column: str = "") -> None:
        """Raise for the first wrong line. `{}` in `problem` stands for its cell in `column`."""
        if wrong.any():
            first = int(np.argmax(np.asarray(wrong)))
            if column:
                cell = self.rows[column].iloc[first]
                problem = problem.replace("{}", cell if isinstance(cell, str) else f"{cell:.12g}")
            raise InputError(
                f"{self.path}, line {self.rows.index[first]}: {self.subjects.iloc[first]} {problem}"
            )

    def check_range(self, column: str, high: float = np.inf, *, signed: bool = False) -> None:
        cells = self.rows[column]
        if not signed:
            self.refuse(cells < 0, f"has a negative {column}, {{}}. Give zero or more.", column)
        self.refuse(
            cells.abs() > high,
            f"has {column} {{}}. Give "
            + ("a share from 0 to 1, such as 0.05 for 5%." if high == 1 else f"at most {high:g}."),
            column,
        )

    def find(self, column: str, known: pd.Index, what: str = "node") -> np.ndarray:
        """The position among `known` of the name in each line; -1 for a blank."""
        cells = self.rows[column]
        place, names = {name: k for k, name in enumerate(known)} | {"": -1}, Names(known)
        found = {name: place.get(names.get(name) or name) for name in cells.unique()}
        for name, position in found.items():
            if position is None:
                raise InputError(
                    f"{self.path}, line {cells.index[cells == name][0]}: '{name}' in column "
                    f"'{column}' is not a {what} of the network. {suggest(name, known)}"
                )
        return cells.map(found).to_numpy(dtype=int)


def find_file(folder: Path, stem: str) -> Path | None:
    found = [
        path
        for path in sorted(folder.iterdir())
        if path.stem.casefold() == stem and path.suffix.casefold() in SUFFIXES
    ]
    if len(found) > 1:
        raise InputError(f"{folder} holds both {found[0].name} and {found[1].name}. Remove one.")
    # An optional table under a near name must not be left out in silence.
    for path in [] if found else sorted(folder.iterdir()):
        if path.is_file() and path.name.casefold().startswith(stem):
            raise InputError(f"{path} would not be read. Save it as {stem}.csv, or move it away.")
    return found[0] if found else None


def read_sheet(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str],
    numeric: Sequence[str],
    options: dict[str, str | None],
) -> Sheet:
    # A column passed over, such as "max_flow", would silently drop a limit from the network.
    known = [*required, *optional]
    for name, written in find_header(path, required, None, options["encoding"]).names.items():
        if name not in map(key, known) and not name.startswith(REMARKS):
            raise InputError(
                f"{path}: the column '{written}' is unknown. {suggest(name, known)} Headers carry "
                "no units, and a column of remarks needs a name that begins with 'note'."
            )
    rows = read_table(path, required=required, optional=optional, numeric=numeric, **options)
    sheet = Sheet(path, rows, pd.Series("this line", rows.index))
    for name in required:
        if name not in numeric:
            sheet.refuse(rows[name] == "", f"has no '{name}'. Fill it in.")
    return sheet


def refuse_dashes(
    sheet: Sheet,
    required: Sequence[str],
    matters: dict[str, np.ndarray],
    options: dict[str, str | None],
) -> None:
    """A dash reads as zero. Refuse one in the cells where zero and a blank differ."""
    texts = read_table(sheet.path, required=required, optional=list(matters), numeric=(), **options)
    for name, cells in matters.items():
        no_digit = texts[name].reindex(sheet.rows.index).str.fullmatch(r"\D*")
        dash = no_digit & sheet.rows[name].notna() & cells
        sheet.refuse(dash, f"has a dash for its {name}. Write 0 for zero, or empty the cell.")
