"""Months as people and spreadsheets write them."""

import re
import unicodedata
from pathlib import Path

import pandas as pd

from sam import InputError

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
_BY_NAME = {
    name[:length]: number
    for number, names in enumerate(_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_TIME = re.compile(r"[t ]\s*\d{1,2}:\d\d.*$")


def read_months(cells: pd.Series, path: Path, *, seasonal: bool = False) -> pd.DataFrame:
    """The `year` and `month` of each cell, by line. With `seasonal`, a bare month has year 0."""
    words = {text: _words(text) for text in cells.unique()}
    day_first = _day_first(cells, words, path)
    found = {}
    for text, parts in words.items():
        year, month = _year_and_month(parts, day_first)
        if not (1 <= month <= 12 and (1000 <= year <= 9999 or (seasonal and year == 0))):
            raise InputError(
                f"{path}, line {cells.index[cells == text][0]}: '{text}' is not a month with a "
                "year of four digits. Write it like 2011-03"
                + (", or 3 for every March." if seasonal else ", or add a column 'year'.")
            )
        found[text] = year, month
    return pd.DataFrame([found[text] for text in cells], cells.index, ["year", "month"], dtype=int)


def _words(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    plain = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _TIME.sub("", plain))
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", plain):
        return [part for part in compact.groups() if part]
    return [word for word in re.findall(r"\d+|[a-z]+", plain) if word not in ("de", "m")]


def _year_and_month(words: list[str], day_first: bool) -> tuple[int, int]:
    """(0, 0) if the words are no month."""
    named = [_BY_NAME.get(word, 0) for word in words if word.isalpha()]
    years = [int(word) for word in words if word.isdigit() and len(word) == 4]
    small = [int(word) for word in words if word.isdigit() and len(word) < 3]
    if len(words) == 1 and (named or small):
        return 0, (named or small)[0]
    if len(years) != 1 or len(named) > 1 or len(named) + len(small) not in (1, 2):
        return 0, 0
    if len(words) != len(named) + len(small) + 1:
        return 0, 0
    if named:
        return years[0], named[0]
    return years[0], small[-1 if day_first and len(words[0]) < 4 else 0]


def _day_first(cells: pd.Series, words: dict[str, list[str]], path: Path) -> bool:
    """Whether 01/02/2011 is in February: a monthly series varies in its month, not its day."""
    dates = {
        text: (int(parts[0]), int(parts[1]))
        for text, parts in words.items()
        if len(parts) == 3 and len(parts[2]) == 4 and all(part.isdigit() for part in parts)
    }
    if all(first == second for first, second in dates.values()):
        return True
    firsts, seconds = (set(side) for side in zip(*dates.values(), strict=True))
    if max(firsts) > 12 or max(seconds) > 12:
        return max(firsts) > 12
    if (len(firsts) == 1) != (len(seconds) == 1):
        return len(firsts) == 1
    text = next(text for text, (first, second) in dates.items() if first != second)
    raise InputError(
        f"{path}, line {cells.index[cells == text][0]}: in '{text}' either number could be the "
        "month. Write it like 2011-03."
    )
