"""A table as CSV. A sweep writes millions of rows, over which pandas would take seconds."""

import io

import numpy as np
import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ROWS = 50_000  # held as separate strings at once


def csv_text(table: pd.DataFrame) -> str:
    """A table as CSV. A label that a spreadsheet would run as a formula gets an apostrophe."""
    parts = [",".join(map(_cell, table.columns)) + "\n"]
    for first in range(0, len(table), _ROWS):
        columns = [_cells(column) for _, column in table.iloc[first : first + _ROWS].items()]
        if len(columns) == 1:  # an empty line would not be read as a row
            columns = [[cell or '""' for cell in columns[0]]]
        parts.append("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")
    return "".join(parts)


def crossed_csv(counter: str, labels: pd.DataFrame, values: np.ndarray) -> bytes:
    """As `csv_text`, for a row number of `values`, a row of `labels` and the `value` there.

    The labels are made into text only once, and the table itself is never made.
    """
    text = io.BytesIO()
    text.write((",".join(map(_cell, [counter, *labels, "value"])) + "\n").encode())
    columns = [_cells(column) for _, column in labels.items()]
    lines = [f",{','.join(row)},".replace("%", "%%").encode() for row in zip(*columns, strict=True)]
    whole = [b"", *(line + b"%.12g\n" for line in lines)]
    for number, row in enumerate(values):
        parts = whole
        if (missing := np.isnan(row)).any():
            parts = [
                b"",
                *(lines[n] + b"\n" if missing[n] else whole[n + 1] for n in range(len(row))),
            ]
        text.write((b"%d" % number).join(parts) % tuple(row[~missing].tolist()))
    return text.getvalue()


def _cells(column: pd.Series) -> list[str]:
    if column.dtype.kind == "f":
        numbers = column.to_numpy(float, na_value=np.nan).tolist()
        return ("%.12g," * len(numbers) % tuple(numbers)).replace("nan", "").split(",")[:-1]
    if column.dtype.kind in "mM":
        column = column.astype(str).mask(column.isna())
    elif column.dtype == object and pd.api.types.infer_dtype(column) != "string":
        return list(map(_cell, column))  # or 1, 1.0 and True would count as one value
    codes, values = column.factorize()
    return np.array([*map(_cell, values), ""], object)[codes].tolist()


def _cell(value: object) -> str:
    text = "" if pd.isna(value) is True else str(value)  # type: ignore[call-overload]
    if isinstance(value, str) and text.startswith(_FORMULA_STARTS):
        text = f"'{text}"
    return '"{}"'.format(text.replace('"', '""')) if any(c in text for c in ',"\r\n') else text
