"""Tables as one Excel workbook, in which numbers are numbers and text is text."""

from collections.abc import Mapping, Sequence
from itertools import chain

import pandas as pd

from sam.files.grid import column_letters
from sam.files.xlsx import Sheet, xlsx_bytes

WORKBOOK = "results.xlsx"  # its name in an output folder
MOST_ROWS = 1_048_575  # Excel's limit, less the header


def workbook_bytes(about: Sequence[str], tables: Mapping[str, pd.DataFrame]) -> bytes:
    """A sheet `About` with a line for each paragraph, and then a sheet for each table.

    A table that is too long for a sheet is left out, and `About` says so.
    """
    fitting = {name: table for name, table in tables.items() if len(table) <= MOST_ROWS}
    left_out = [
        f"The table {name} is left out: its {len(table):,} rows are more than a sheet holds."
        for name, table in tables.items()
        if name not in fitting
    ]
    sheets = {"About": Sheet([[paragraph] for paragraph in (*about, *left_out)], [120], wrap=True)}
    for name, table in fitting.items():
        texts = ((c for c in column.unique() if isinstance(c, str)) for _, column in table.items())
        sheets[name] = Sheet(
            chain([map(str, table)], table.itertuples(index=False)),
            [min(max([16, *map(len, each)]) + 2, 50) for each in texts],
            "A2",
            f"A1:{column_letters(max(table.shape[1], 1) - 1)}{len(table) + 1}",
        )
    return xlsx_bytes(sheets)
