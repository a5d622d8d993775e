"""Reading a daily, monthly or yearly series of river flows, as one flow a year."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from sam import InputError
from sam.errors import some
from sam.files.dates import MONTHS, full_years, read_dates
from sam.files.grid import text_of
from sam.files.tables import GAPS, Header, find_header
from sam.names import fold, key

_GRDC = "yyyy_mm_dd"
_WATER_YEARS = ("water_year", "wateryear", "wy", "hydrological_year", "ano_hidrologico")
_YEARS = ("calendar_year", "year", "ano", "anio", "annee", "yr", "yyyy", "year_nu", *_WATER_YEARS)
_MONTHS = ("month", "mes", "mois", "mon", "mo", "mm", "month_nu")
_DAYS = ("day", "dia", "jour", "dd", "day_nu")
_FULL_DATES = ("date", "data", "fecha", "datetime", _GRDC)
_DATES = (*_FULL_DATES, "period", "periodo", "time", "year_month")
# The USGS's reasons for a missing flow. "Dry" is left to the user, since it is no gap.
_USGS_GAPS = "ice|eqp|ssn|bkw|dis|fld|mnt|pr|rat|tst"
_USGS_WIDTH = re.compile(r"\d+[sdn]")
_NINES = re.compile(r"(?=(\.?9){3})9+(\.9+)?")
_YEAR = re.compile(r"(?:wy ?)?(\d{4}|\d\d?$)(?:\s?[-/–]\s?(\d\d|\d{4}))?", re.IGNORECASE)


def read_flows(
    path: Path,
    column: str,
    date: str | None = None,
    first_month: int = 1,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[pd.Series, list[str]]:
    """The flow of each complete year, and notes on what was left out.

    A year's flow is the mean of its days, or of its twelve months. One that starts in another
    `first_month` than January is named for the year in which it ends. A table with a row for each
    year and a column for each month needs no column called `column`.
    """
    header = find_header(path, [column], sheet, encoding, lambda cells: bool(_across(cells)))
    across = {} if key(column) in header.keys else _across(list(header.names.values()))
    numeric = list(across) or [column]
    labels = _date_columns(header, date, numeric)
    rows = _lines(header, labels, numeric, decimal)
    flow, texts = rows[numeric[0]], [rows[name] for name in labels]
    if across:
        flow = pd.Series(rows[numeric].to_numpy().ravel(), rows.index.repeat(12))
        months = np.tile([str(month) for month in across.values()], len(rows))
        texts = [texts[0].repeat(12), pd.Series(months, flow.index)]
    _check_values(flow, path, column)
    when = _dates(texts, path, first_month if key(labels[0]) in _WATER_YEARS else None)
    if (twice := when.duplicated().to_numpy()).any():
        text = " ".join(each[twice].iloc[0] for each in texts).strip()
        raise InputError(
            f"{path}, line {when.index[twice][0]}: '{text}' falls in a day, month or year that has "
            "a flow already. Give one gauge's flows, with one for each day, month or year."
        )
    return _yearly(flow, when, first_month, path)


def _across(cells: list[str]) -> dict[str, int]:
    """The months by their columns, if these cells head a table of years by months."""
    months = {cell: MONTHS[word] for cell in cells if (word := key(cell).strip(".")) in MONTHS}
    if not months and key(cells[0]) in _YEARS:
        months = {cell: int(cell) for cell in cells if cell.isdecimal()}
    return months if sorted(months.values()) == [*range(1, 13)] else {}


def _date_columns(header: Header, date: str | None, numeric: list[str]) -> list[str]:
    """One column of dates, or those of the year, the month and perhaps the day."""
    given = {k: name for k, name in header.names.items() if k not in map(key, numeric)}
    year, month, day, whole = (
        next((given[each] for each in keys if each in given), "")
        for keys in (_YEARS, _MONTHS, _DAYS, _DATES)
    )
    if date and key(date) not in given:
        raise InputError(f"{header.grid.name} has no column '{date}'. Give --date one of its own.")
    if len(numeric) > 1:
        whole, month = year or next(iter(given.values()), ""), ""
    if not date and year and month and (day or key(whole) not in _FULL_DATES):
        return [year, month, day] if day else [year, month]
    if name := date or whole or month or year or day:
        return [name]
    raise InputError(
        f"{header.grid.name} has no column called year, month or date. Name its column of dates "
        f"with --date, from: {some(given.values(), 12) or 'none but the flows'}."
    )


def _lines(
    header: Header, labels: list[str], numeric: list[str], decimal: str | None
) -> pd.DataFrame:
    """The table without its lines of units at the top, or of means and totals at the foot."""
    columns = header.columns([*labels, *numeric])
    rows, gaps = list(header.body(columns)), f"{GAPS}|{_USGS_GAPS}"

    def dates(row: int) -> list[str]:
        return [fold(text_of(header.grid.cell(row, columns[name]))) for name in labels]

    def is_dated(row: int) -> bool:
        opening = re.search(r"\d|[^\W\d]+", " ".join(dates(row)))
        return bool(opening and (opening[0].isdigit() or opening[0] in (*MONTHS, "wy")))

    if rows and all(map(_USGS_WIDTH.fullmatch, dates(rows[0]))):
        rows, decimal = rows[1:], decimal or "."
    if _GRDC in header.keys and "hh:mm" in header.keys:
        gaps, decimal = rf"{gaps}|-999(\.0*)?", decimal or "."
    while rows and not is_dated(rows[-1]):
        rows.pop()
    start = next((k for k, row in enumerate(rows) if is_dated(row)), 0)
    table = header.read(rows[start:], [*labels, *numeric], numeric, decimal, gaps)
    whole = {name: table[name].str.replace(r"^(\d+)[.,]0+$", r"\1", regex=True) for name in labels}
    return table.assign(**whole)


def _check_values(flow: pd.Series, path: Path, column: str) -> None:
    if flow.isna().all():
        raise InputError(f"{path}: the column '{column}' has no flows with a date.")
    counts = flow.value_counts()
    codes = [value for value in counts.index if _NINES.fullmatch(f"{value:.15g}")]
    others = counts.drop(codes)
    # A gauge may truly read 999, but not far beyond its other flows, or far more often.
    codes = [c for c in codes if c > 1.5 * others.index.max() or counts[c] > 2 * others.max()]
    codes += [c for c in counts.index[counts > 1] if c > others.index.max()]
    for line, value in flow[(flow < 0) | flow.isin(codes)].items():
        raise InputError(
            f"{path}, line {line}: the flow is {value:.15g}, which looks like a code for a missing "
            "value. Empty each cell that holds it."
            + f" If it is a true flow, write {value + 0.001:.4f}."
            * (value > 0)
        )


def _dates(texts: list[pd.Series], path: Path, water_year_start: int | None) -> pd.DataFrame:
    """The calendar `year`, `month` and `day` of each flow."""
    first, *rest = texts
    if not rest:
        spans = [_YEAR.fullmatch(text) for text in first]
        is_yearly = all(each and (not each[2] or _is_span(each)) for each in spans)
        if is_yearly or sum(bool(each and not each[2]) for each in spans) > len(spans) / 2:
            return pd.DataFrame({"year": _years(first, path), "month": 1, "day": 1})
    if not rest or not rest[0].str.fullmatch(r"\d{0,2}|\D*").all():  # its months have their years
        return read_dates(rest[0] if rest else first, path, past=True)
    # Spreadsheets often give the year on its first row alone.
    years = _years(first.where(first != "").ffill().fillna(""), path).to_numpy()
    months = read_dates(rest[0], path, seasonal=True)["month"].to_numpy()
    # Years that turn in another month than January are water years, named for their end.
    step = np.diff(years)
    turns = (abs(step) == 1) & (np.diff(months) % 12 == step % 12)
    starts = set(np.where(step > 0, months[1:], months[:-1])[turns])
    start = starts.pop() if len(starts) == 1 else 1
    start = start if start > 1 else water_year_start or 1
    years = years - (start > 1) * (months >= start)
    days = rest[1] if len(rest) > 1 else ["1"] * len(years)
    written = [f"{y}-{m}-{d}" for y, m, d in zip(years, months, days, strict=True)]
    return read_dates(pd.Series(written, first.index), path)


def _is_span(found: re.Match[str]) -> bool:
    return (int(found[2]) - int(found[1])) % 100 == 1


def _years(texts: pd.Series, path: Path) -> pd.Series:
    """A span such as 1990/91 is named for its end."""
    years = []
    for line, text in texts.items():
        if not (found := _YEAR.fullmatch(text)) or (found[2] and not _is_span(found)):
            raise InputError(f"{path}, line {line}: '{text}' is not a year. Correct or remove it.")
        years.append(int(found[1]) + bool(found[2]))
    return full_years(pd.Series(years, texts.index))


def _yearly(
    flow: pd.Series, when: pd.DataFrame, first_month: int, path: Path
) -> tuple[pd.Series, list[str]]:
    year, month, day = (when[name].to_numpy() for name in ("year", "month", "day"))
    # A few dates that slip into the next month or year do not make a series daily or monthly.
    is_daily = when.duplicated(["year", "month"]).mean() > 0.4
    is_monthly = when.duplicated("year").mean() > 0.4
    period, needed = ("day", 365) if is_daily else ("month", 12) if is_monthly else ("year", 1)
    if not is_daily:
        for line in when.index[when.duplicated(["year", "month"] if is_monthly else "year")]:
            raise InputError(
                f"{path}, line {line}: this {period} has a flow already. Give it only one."
            )
    if first_month != 1 and period == "year":
        raise InputError(f"--first-month needs a daily or monthly series, and {path} is yearly.")
    years = year + (first_month > 1) * (month >= first_month)
    counted = flow.notna().to_numpy() & ~(is_daily & (month == 2) & (day == 29))
    flows = flow.groupby(years).mean()[pd.Series(counted).groupby(years).sum() == needed]
    if flows.empty:
        raise InputError(
            f"{path} has no year with a flow for every {period}. Give a daily, monthly or yearly "
            "series, with its gaps filled."
        )
    missing = pd.RangeIndex(years.min(), years.max() + 1).difference(flows.index)
    lack = "have no flow" if period == "year" else f"lack at least one {period}"
    notes = [f"These years {lack}, and are left out: {some(missing, 12)}."]
    return flows, notes if len(missing) else []
