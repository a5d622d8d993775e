"""Where a saved table differs from the same table worked out again."""

import csv
import io
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd

_SHOWN = 5  # differences in one file
_KINDS = ["resource", "variable", "measure", "parameter"]  # whose numbers are of one size
_FRACTIONS = re.compile("elasticity|first|total|explained|delta_share|share_of|premium|change$")
_LEVELS = {"sd": "mean", "delta_sd": "mean", "derivative": "value"}  # what each is a change of
# Amounts of money that are differences, and so may be all noise.
_BALANCES = "equivalent_variation|^(?:land|water|wages|capital|transfers|prices|financing)$|^net_"
_BALANCES += "|_deficit|_debt|foreign_saving|^revenue"
_NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d{1,3})?")
_PRINTED_NOISE = Decimal("1e-7")


class Tolerance(NamedTuple):
    """Two numbers agree to `relative`, or if both are noise beside others of their kind."""

    relative: float
    money: float  # the size of the economy, in the SAM's unit

    def floor(self, column: str, rows: pd.DataFrame) -> np.ndarray:
        """The size below which a number that should be zero is measured against this instead."""
        kind = rows["variable"] if "variable" in rows else pd.Series(column, rows.index)
        if "percent" in column or ("unit" in rows and (rows["unit"] == "percent").any()):
            return np.full(len(rows), 10.0)
        if _FRACTIONS.match(column):
            return np.full(len(rows), 1.0)
        if (level := _LEVELS.get(column.removesuffix("_below").removesuffix("_above"))) in rows:
            return 1e-2 * pd.to_numeric(rows[level], errors="coerce").abs().fillna(0).to_numpy()
        floor = np.where(kind.str.contains(_BALANCES), 1e-3 * self.money, 1e-4)
        if column == "contribution":
            return np.maximum(floor, 1e-6 * self.money)
        return np.where(kind.str.contains("rent|price$"), 0.0, floor)


def table_differences(
    saved: str, again: pd.DataFrame, text: str, tolerance: Tolerance
) -> Iterator[str]:
    """A phrase for each of the first few cells that differ. `text` is `again` as CSV."""
    try:
        old, new = ([r for r in csv.reader(io.StringIO(each)) if r] for each in (saved, text))
    except csv.Error:
        yield "it cannot be read as CSV"
        return
    if old == new:
        return
    if old[:1] != new[:1] or {len(row) for row in old} != {len(new[0])}:
        yield f"its columns are not {', '.join(new[0])}"
        return
    if len(old) != len(new):
        yield f"it has {len(old) - 1:,} rows, and solving again gives {len(new) - 1:,}"
        return
    was, now = (pd.DataFrame(rows[1:], columns=new[0]) for rows in (old, new))
    differs = (was != now).to_numpy().copy()
    labels = [n for n, kind in again.dtypes.items() if kind.kind != "f" or n in ("year", "draw")]
    kinds = [now[name] for name in _KINDS if name in now] or [np.zeros(len(now))]
    for place, name in enumerate(again.columns):
        if name == "error":  # the solver's own estimate, which is noise by design
            differs[:, place] = False
        elif again[name].dtype.kind in "fi" and differs[:, place].any():
            a, b = (pd.to_numeric(each.iloc[:, place], errors="coerce") for each in (was, now))
            largest = b.abs().where(np.isfinite(b), 0).groupby(kinds).transform("max")
            size = np.maximum(np.maximum(b.abs(), 1e-3 * largest), tolerance.floor(name, now))
            allowed = 0 if name in labels else tolerance.relative * size.where(np.isfinite(b), 0)
            differs[:, place] &= ~((a - b).abs() <= allowed).to_numpy()
    cells = np.argwhere(differs)
    for row, place in cells[:_SHOWN]:
        which = ", ".join(filter(None, now.loc[row, labels]))
        yield (
            f"line {row + 2} ({which}): {new[0][place]} is {was.iat[row, place] or 'blank'}, and "
            f"solving again gives {now.iat[row, place] or 'a blank'}"
        )
    if len(cells) > _SHOWN:
        yield f"{len(cells) - _SHOWN:,} more cells differ"


def printed_differences(saved: str, again: str, is_exact: bool) -> Iterator[str]:
    """The same for a LaTeX table's rows. Unless `is_exact`, a last digit may round either way."""
    old, new = (
        re.findall(r"(?m)^(?!\\caption|%)(.* & .*?) *\\\\\*?\s*$", text.replace("$-$", "-"))
        for text in (saved, again)
    )
    if len(old) != len(new):
        yield f"it has {len(old)} rows, and solving again gives {len(new)}"
        return
    pairs = [pair for pair in zip(old, new, strict=True) if not _alike(*pair, is_exact)]
    for was, now in pairs[:_SHOWN]:
        yield f"a row is '{was}', and solving again gives '{now}'"


def _alike(was: str, now: str, is_exact: bool) -> bool:
    if _NUMBER.sub("0", was).split() != _NUMBER.sub("0", now).split():
        return False
    for texts in zip(_NUMBER.findall(was), _NUMBER.findall(now), strict=True):
        a, b = (Decimal(text.replace(",", "")) for text in texts)
        last_digit = Decimal(1).scaleb(int(b.as_tuple().exponent))
        if abs(a - b) > (0 if is_exact else max(last_digit, _PRINTED_NOISE)):
            return False
    return True
