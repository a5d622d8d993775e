"""The readable names that a file gives beside its accounts' codes."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path

from sam.errors import InputError
from sam.files.grid import Cell, fold, text_of
from sam.files.har import is_har
from sam.files.numbers import is_word
from sam.files.text import decode, likely_separators, read_bytes, split_cells
from sam.files.workbook import OLE, ZIP, Workbook
from sam.layouts.gams import is_gams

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
    lists = [each for table in _tables(Path(path), encoding) for each in _lists(table, codes)]
    names: dict[str, str] = {}
    for found in sorted(lists, key=lambda each: (-len(each), -sum(map(len, each.values())))):
        names = found | names
    return {account: names[account] for account in accounts if account in names}


def _tables(path: Path, encoding: str | None) -> Iterator[Iterable[Sequence[Cell]]]:
    """The left of each sheet and, turned on its side, its top."""
    data, grids = read_bytes(path), []
    if data.startswith((ZIP, OLE)):
        book = Workbook(path, data)
        for name in book.names:
            with suppress(InputError):  # a sheet that is not the SAM's need not be readable
                grids.append(book.grid(name))
    elif not is_har(data):
        text = decode(data, str(path), encoding)[0]
        if is_gams(text, path.suffix.lower()):
            yield _SET_ELEMENT.findall(text)
        else:
            grids = [split_cells(text, str(path), mark) for mark in likely_separators(text)[:1]]
    for grid in grids:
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
