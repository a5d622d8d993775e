"""Dates as people and spreadsheets write them."""

import re
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from sam.errors import InputError
from sam.names import fold

_NAMES = (
    "january janeiro enero janvier",
    "february fevereiro febrero fevrier",
    "march marco marzo mars",
    "april abril avril",
    "may maio mayo mai",
    "june junho junio juin",
    "july julho julio juillet",
    "august agosto aout",
    "september setembro septiembre septembre",
    "october outubro octubre octobre",
    "november novembro noviembre novembre",
    "december dezembro diciembre decembre",
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
# A date's shape has Y for four digits, n for one or two, and b for the name of a month. These are
# the orders of year, month and day that each shape may have, in the letters of strptime.
_ORDERS = {
    **{"Ynn": ["Ymd"], "Ybn": ["Ymd"], "nbY": ["dmY"], "bnY": ["mdY"], "nnY": ["dmY", "mdY"]},
    **{"Yn": ["Ym"], "Yb": ["Ym"], "nY": ["mY"], "bY": ["mY"]},
}
_SEASONAL = {"n": ["m"], "b": ["m"]}
_SHORT_YEARS = {"bn": ["my"], "nbn": ["dmy"], "bnn": ["mdy"], "nnn": ["dmy", "mdy"]}
_IGNORED = re.compile(r"[t ]\s*\d{1,2}:\d\d.*$|(?<=\d)(st|nd|rd|th)\b|\bde\b|(?<=\d)m(?=\d)")
Date = tuple[int, int, int]


def read_dates(
    cells: pd.Series, path: Path, *, seasonal: bool = False, past: bool = False
) -> pd.DataFrame:
    """The `year`, `month` and `day` of each cell, by line. A cell without a day has day 1.

    With `seasonal`, a bare month is allowed, and has year 0. Dates that are known to be in the
    `past` may have years of two digits.
    """
    allowed = _ORDERS | (_SEASONAL if seasonal else {}) | (_SHORT_YEARS if past else {})
    shapes: dict[str, dict[str, str]] = {}
    for text in cells.unique():
        shape, digits = _shape(text)
        shapes.setdefault(shape, {})[text] = digits
    found: dict[str, Date] = {}
    for shape, texts in shapes.items():
        readings = [
            {text: when for text, digits in texts.items() if (when := _parse(digits, order))}
            for order in allowed.get(shape, [""])
        ]
        # A monthly series varies in its month, and not in its day.
        ranks = [(len(each), len({day for *_, day in each.values()}) == 1) for each in readings]
        best, *rivals = (r for r, rank in zip(readings, ranks, strict=True) if rank == max(ranks))
        for text in texts:
            if text not in best:
                cure = "or 3 for every March" if seasonal else "or add a column 'year'"
                problem = (
                    f"is not a month with a year of four digits. Write it like 2011-03, {cure}"
                )
            elif any(rival.get(text) != best[text] for rival in rivals):
                problem = "is ambiguous: either number could be the month. Write it like 2011-03"
            else:
                continue
            raise InputError(f"{path}, line {cells.index[cells == text][0]}: '{text}' {problem}.")
        found |= best
    dates = pd.DataFrame([found[text] for text in cells], cells.index, ["year", "month", "day"])
    return dates.assign(year=full_years(dates["year"])) if past else dates.astype(int)


def full_years(years: pd.Series) -> pd.Series:
    """Past years, with the century added to those of two digits: 99 and 00 are 1999 and 2000."""
    is_short = years.between(0, 99)
    if not len(short := np.unique(years[is_short])):
        return years
    # They end at their longest gap, at the latest date that is not in the future.
    gaps = np.diff(short, append=short[0] + 100)
    last = short[gaps == gaps.max()][-1]
    today = date.today().year
    return years.mask(is_short, today - (today - last) % 100 - (last - years) % 100)


def _shape(text: str) -> tuple[str, str]:
    """A date's shape, and its parts as numbers."""
    plain = _IGNORED.sub(" ", fold(text)).strip()
    compact = re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", plain)
    words = [*filter(None, compact.groups())] if compact else re.findall(r"\d+|[^\W\d_]+", plain)
    if len(words) == 3 and len(words[0]) == 4 and words[2] == "00":  # the GRDC's whole month
        words.pop()
    sizes = {1: "n", 2: "n", 4: "Y"}
    shape = ("b" if w in MONTHS else sizes.get(len(w) * w.isdigit(), "?") for w in words)
    return "".join(shape), " ".join(str(MONTHS.get(word, word)) for word in words)


def _parse(digits: str, order: str) -> Date | None:
    with suppress(ValueError):
        when = datetime.strptime(digits, " ".join(f"%{part}" for part in order) or "none")
        year = when.year if "Y" in order else when.year % 100 if "y" in order else 0
        return year, when.month, when.day
    return None
