"""Tables of a million lines, such as invoices, which `read_table` would take long to read."""

import io
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from sam.errors import InputError
from sam.files import numbers
from sam.files.grid import MAX_CELLS, Grid, text_of
from sam.files.opening import TextFile, open_table
from sam.files.tables import HEADER_WITHIN, read_table
from sam.files.text import likely_separators, read_bytes
from sam.names import key

LONG_BYTES = 500_000  # a shorter file is not worth the short cut


def read_long_table(
    path: str | Path,
    labels: Sequence[str],
    amount: str,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """What `read_table` gives for columns of `labels` and one numeric column, `amount`.

    Regular delimited text is split by pandas. Anything else, such as a workbook, a footnote or a
    cell that is not a number, is left to `read_table`, which also words every error.
    """
    data = read_bytes(path := Path(path))
    if len(data) >= LONG_BYTES and isinstance(file := open_table(path, encoding, data), TextFile):
        table = _regular(file.text, str(path), [*labels], amount, numbers.decimal_option(decimal))
        if table is not None:
            return table
    columns = [*labels, amount]
    return read_table(
        path, required=columns, numeric=[amount], sheet=sheet, decimal=decimal, encoding=encoding
    )


def _regular(
    text: str, source: str, labels: list[str], amount: str, decimal: str | None
) -> pd.DataFrame | None:
    separator = (likely_separators(text) or [","])[0]
    start = 0
    for skipped in range(HEADER_WITHIN):  # noqa: B007 - the count is used below
        stop = text.find("\n", start) + 1
        header = [key(text_of(cell).strip('"')) for cell in text[start:stop].split(separator)]
        if all(header.count(name) == 1 for name in (*labels, amount)):
            break
        start = stop
    else:
        return None
    body = text[start:].rstrip("\n")
    if body.count("\n") * len(header) > MAX_CELLS:
        raise InputError(f"{source} has more than the limit of {MAX_CELLS:,} cells. Split it.")
    try:
        cells = pd.read_csv(
            io.BytesIO(body.encode()),
            sep=separator,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except ValueError:
        return None
    # A line break or a separator inside quotation marks would put lines or columns out of step.
    if cells.shape != (body.count("\n") + 1, len(header)):
        return None
    cells = cells.set_axis(pd.Index(cells.index + skipped + 1, name="line"))[1:]
    filled = cells.to_numpy() != ""
    if filled[:, [not name for name in header]].any():
        return None
    cells = cells[filled.any(axis=1)]

    table = pd.DataFrame(index=cells.index)
    for name in labels:
        codes, spellings = pd.factorize(cells[header.index(name)])
        words = np.array([re.sub("^[-–—]$", "", text_of(each)) for each in spellings], object)
        table[name] = pd.Series(words[codes], table.index, str)
    written = cells[header.index(amount)].tolist()
    commented = cells[0].to_numpy(dtype="U1") == "#"
    if not written or "" in written or commented.any():
        return None
    if (table.iloc[[0, -1]] != "").sum(axis=1).min() < 2:  # perhaps a line of units, or a total
        return None
    column = Grid("", written, separator=separator)
    convention = numbers.find_convention(column, range(len(written)), [0], decimal)
    table[amount] = numbers.parse_many(written, convention.mark)
    doubtful = convention.in_doubt or convention.presumed or table[amount].isna().any()
    return None if doubtful else table
