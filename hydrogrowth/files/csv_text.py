"""Tables as CSV."""

from uuid import uuid4

import numpy as np
import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = "%.12g"


def csv_text(table: pd.DataFrame, header: bool = True) -> str:
    """A table as CSV. A label that a spreadsheet would run as a formula gets an apostrophe."""

    def as_text(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell

    safe = table.rename(columns=as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(as_text)
    return safe.to_csv(index=False, header=header, float_format=_NUMBER, lineterminator="\n")


def crossed_csv(counter: str, labels: pd.DataFrame, values: np.ndarray) -> bytes:
    """As `csv_text`, for a row number of `values`, a row of `labels` and the `value` there.

    A sweep has millions of these, so the labels are written once and the numbers filled in.
    """
    draw, value = uuid4().hex, uuid4().hex  # which stand in no name
    form = labels.assign(**{counter: draw, "value": value})[[counter, *labels, "value"]]
    rows = csv_text(form, header=False).replace("%", "%%").replace(value, _NUMBER).encode()
    filled = (
        rows.replace(draw.encode(), b"%d" % number) % tuple(row.tolist())
        for number, row in enumerate(values)
    )
    if np.isnan(values).any():
        filled = (each.replace(b",nan\n", b",\n") for each in filled)
    return b"".join([csv_text(form[:0]).encode(), *filled])
