"""Reading a monthly or yearly series of river flows, as one flow a year."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from hydrogrowth.basin.months import read_months
from hydrogrowth.basin.sheets import headers
from sam import InputError, read_table

_YEARS = ("year", "ano", "anio", "annee", "yr", "water_year", "wy", "calendar_year")
_MONTHS = ("month", "mes", "mois", "mon", "mo")
_DATES = ("date", "data", "fecha", "period", "periodo", "time", "datetime", "year_month")
_GAP = r"[-–—.]+|#?n[./]?[ad]\.?|s[./][di]\.?|nan|null|missing"
_NINES = re.compile(r"9{3,}(\.9+)?")
_YEAR = re.compile(r"(?:wy ?)?(\d{4})(?:[.,]0*|\s?[-/–]\s?(\d\d|\d{4}))?", re.IGNORECASE)


def read_flows(
    path: Path, column: str, date: str | None = None, first_month: int = 1, **options: Any
) -> tuple[pd.Series, list[str]]:
    """The flow of each complete year, and notes on what was left out.

    A year's flow is the mean of its twelve months. One that starts in another `first_month` than
    January is named for the year in which it ends. `options` are those of `sam.read_table`.
    """
    given = headers(path, [column], options.get("encoding"), options.get("sheet"))
    given = {key: name for key, name in given.items() if name.casefold() != column.casefold()}
    year, month, whole = (
        next((given[key] for key in keys if key in given), None)
        for keys in (_YEARS, _MONTHS, _DATES)
    )
    dates = [date] if date else [year, month] if year and month else [whole or month or year]
    if dates == [None]:
        raise InputError(
            f"{path} has no column called year, month or date. Name its column of dates with "
            f"--date, from: {', '.join(given.values()) or 'none but the flows'}."
        )
    names = [str(each) for each in dates]
    rows = read_table(path, required=[*names, column], numeric=[column], gaps=_GAP, **options)
    flow, text = rows[column], rows[names[-1]]
    if len(names) == 2:
        # Spreadsheets often give the year on its first row alone.
        written = rows[names[0]].where(rows[names[0]].str.strip() != "").ffill().fillna("")
        text = text.where(text.str.contains(r"\d{4}"), text + " " + written)
    if flow.isna().all():
        raise InputError(f"{path}: the column '{column}' has no flows.")
    if (flow < 0).any():
        line = flow.index[flow < 0][0]
        raise InputError(
            f"{path}, line {line}: the flow is {flow[line]:g}. If that stands for a missing "
            "value, leave its cell empty."
        )
    when = _dates(text.str.strip(), path)
    if (twice := when.duplicated()).any():
        line = when.index[twice][0]
        raise InputError(
            f"{path}, line {line}: '{text[line]}' falls in a month or year that has a flow "
            "already. Give one flow for each month, or one for each year."
        )
    is_monthly = when["year"].duplicated().any()
    if first_month != 1 and not is_monthly:
        raise InputError(f"--first-month needs a monthly series, and {path} is yearly.")
    years = when["year"] + (first_month > 1) * (when["month"] >= first_month)
    by_year = flow.groupby(years)
    flows = by_year.mean().where(by_year.count() == (12 if is_monthly else 1))
    every = pd.RangeIndex(years.min(), years.max() + 1)
    notes = []
    if len(missing := every.difference(flows.dropna().index)):
        listed = ", ".join(map(str, missing[:12])) + ", and more" * (len(missing) > 12)
        lack = "lack at least one month" if is_monthly else "have no flow"
        notes.append(f"These years {lack}, and are left out: {listed}.")
    if _NINES.fullmatch(highest := f"{flow.max():.15g}"):
        notes.append(
            f"The highest value, {highest} on line {flow.idxmax()}, is read as a flow. If it is "
            "the code for a missing value, empty each cell that holds it and run again."
        )
    return flows.dropna(), notes


def _dates(text: pd.Series, path: Path) -> pd.DataFrame:
    """The `year` and `month` of each line. A span such as 1990/91 is named for its end."""
    found = [_YEAR.fullmatch(each) for each in text]
    if all(each and (not each[2] or (int(each[2]) - int(each[1])) % 100 == 1) for each in found):
        years = [int(each[1]) + bool(each[2]) for each in found if each]
        return pd.DataFrame({"year": years, "month": 1}, text.index)
    if sum(bool(each and not each[2]) for each in found) > len(found) / 2:
        line = next(
            line for line, each in zip(text.index, found, strict=True) if not each or each[2]
        )
        raise InputError(
            f"{path}, line {line}: '{text[line]}' is not a year. Correct or remove it."
        )
    return read_months(text, path)
