"""The readable names that a file gives beside its accounts' codes."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path

from sam.errors import InputError
from sam.files.grid import Cell, text_of
from sam.files.har import is_har
from sam.files.numbers import is_word
from sam.files.opening import open_table
from sam.files.text import read_bytes
from sam.files.workbook import Workbook
from sam.layouts.gams import is_gams
from sam.layouts.gdx import is_gdx
from sam.names import fold

_NEAR = (-1, 1, -2, 2)  # where a name may stand, from its code
_WIDEST, _HEADERS = 60, 12
_SET_ELEMENT = re.compile(r"""(?m)^[ \t/]*["']?(\w[\w+-]*)["']?[ \t]+["']?([^\W\d][^"'\n/;]*)""")


def read_names(
    path: str | Path, accounts: Sequence[str], *, encoding: str | None = None
) -> dict[str, str]:
    """The descriptions that stand beside account codes in a SAM's file.

    They may be next to the SAM's labels, in a list on another sheet, or in a GAMS set.

    Args:
        path: The file that the SAM was read from.
        accounts: Its accounts.
        encoding: The code page of a text file, as for `read_sam`.

    Returns:
        A description for each account that has one. It is empty if the file has only codes.

    Raises:
        InputError: The file cannot be read.
    """
    codes = {fold(account): account for account in accounts}
    lists = [
        each for table in _tables(Path(path), encoding, codes) for each in _lists(table, codes)
    ]
    names: dict[str, str] = {}
    for found in sorted(lists, key=lambda each: (-len(each), -sum(map(len, each.values())))):
        names = found | names
    return {account: names[account] for account in accounts if account in names}


def _tables(
    path: Path, encoding: str | None, codes: dict[str, str]
) -> Iterator[Iterable[Sequence[Cell]]]:
    """The left of each sheet and, turned on its side, its top."""
    data, grids = read_bytes(path), []
    if is_har(data) or is_gdx(data):
        return
    if isinstance(file := open_table(path, encoding, data), Workbook):
        for name in file.names:
            with suppress(InputError):  # a sheet that is not the SAM's need not be readable
                grids.append(file.grid(name))
    elif is_gams(file.text, path.suffix.lower()):
        yield _SET_ELEMENT.findall(file.text)
    else:
        grids.append(next(file.grids()))
    for grid in grids:
        # Any list may be numbered, so numbers are codes only where they also head the columns.
        heads = ({*map(text_of, grid.row(row))} for row in range(min(len(grid), 30)))
        numbers = set(filter(str.isdigit, codes))
        if 2 * len(numbers) > len(codes) and not any(numbers <= each for each in heads):
            continue
        yield (grid.row(row)[:_WIDEST] for row in range(len(grid)))
        yield zip_longest(*map(grid.row, range(min(len(grid), _HEADERS))), fillvalue="")


def _lists(rows: Iterable[Sequence[Cell]], codes: dict[str, str]) -> Iterator[dict[str, str]]:
    """Each column of codes with a column beside it whose words tell them apart."""
    found: dict[tuple[int, int], dict[str, str]] = defaultdict(dict)
    for row in rows:
        for column, cell in enumerate(row):
            if cell != "" and (account := codes.get(fold(text_of(cell)))):
                for beside in (column + k for k in _NEAR if 0 <= column + k < len(row)):
                    if is_word(row[beside]) and fold(text := text_of(row[beside])) not in codes:
                        found[column, beside].setdefault(account, text)
    for names in found.values():
        distinct = len(set(names.values())) > 0.8 * len(names)
        longer = sum(map(len, names.values())) > 1.3 * sum(map(len, names))
        # A group's heading stands beside its first account only, and is no description of it.
        enough = len(names) > max(12, len(codes) / 5) or len(names) > 0.8 * len(codes)
        if distinct and longer and enough:
            yield names
