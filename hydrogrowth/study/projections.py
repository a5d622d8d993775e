"""Reading projections: a plain table by year, the IAMC's wide layout, or a World Bank download."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calibration.settings.baseline import Baseline
from sam import InputError, read_table
from sam.errors import suggest
from sam.files.grid import listing, text_of
from sam.files.tables import Header, find_header
from sam.names import Names, fold, key
from sam.notes import note

SERIES = ("population", "labour", "real_gdp")
# What the IAMC and the World Bank call each series, the most suitable first.
_CALLED = {
    "population": ("Population", "SP.POP.TOTL"),
    "labour": ("Labor Force", "Labour Force", "Employment", "SL.TLF.TOTL.IN"),
    "real_gdp": (
        *("GDP|PPP", "GDP|MER", "GDP"),
        *("NY.GDP.MKTP.KN", "NY.GDP.MKTP.KD", "NY.GDP.MKTP.PP.KD"),
    ),
}
_VARIABLE, _COUNTRY = ("Variable", "Indicator Code", "Series Code"), ("Region", "Country Name")
_CODE, _HISTORY = "Country Code", "Historical Reference"
_MEANT = {"real_gdp": "gdp|pib", "labour": "labor|employ|work", "population": "^pop(?!ulat)|people"}
_YEAR = re.compile(r"[xXyY]?(\d{4})(?: \[YR\d{4}\])?")
_GAPS = r"\.\.|n/?a|nan|[-–—]"
_MOST_EXTENDED, _MOST_AHEAD = 10, 1000  # years
_FASTEST = {"population": 0.2, "labour": 0.3, "real_gdp": 0.7}  # a year, in logs


class Source(NamedTuple):
    """One series as a file gives it."""

    place: str
    name: str  # among `SERIES`
    logs: pd.Series  # by year, in order


def read_projections(
    files: Sequence[Path], choice: Baseline, base_year: int, **options: Any
) -> dict[str, pd.Series]:
    """By name, each series that the files give: by year, from the base year, where it is 1.

    Args:
        files: The tables.
        choice: The country, the scenario and the model to take from a file that has several.
        base_year: The year in which each series must start.
        **options: `decimal` and `encoding`, as `sam.read_table` takes them.

    Raises:
        InputError: A file has no such series, or they cannot be joined as `_joined` says.
    """
    headers = [find_header(f, ["year"], None, options.get("encoding"), _is_wide) for f in files]
    tables = {n: _labels(each) for n, each in enumerate(headers) if "year" not in each.keys}
    countries = _with_aliases(choice.country or [], [*tables.values()])
    for name in ("country", "scenario", "model"):
        if getattr(choice, name) and not any(name in table for table in tables.values()):
            raise InputError(
                f"baseline.{name}, or --{name}: no file of projections has one. Remove it."
            )
    sources: list[Source] = []
    for number, (path, header) in enumerate(zip(files, headers, strict=True)):
        if number in tables:
            sources += _wide(header, tables[number], countries, choice, options.get("decimal"))
        else:
            _refuse_other_names(header)
            sources += _by_year(path, options)
    own = {name: [each for each in sources if each.name == name] for name in SERIES}
    return {name: _joined(each, base_year) for name, each in own.items() if each}


def _refuse_other_names(header: Header) -> None:
    """A column that is passed over must not be one that the user meant as a series."""
    for written in header.names.values():
        meant = next((n for n, words in _MEANT.items() if re.search(words, fold(written))), None)
        if meant and key(written) not in map(key, SERIES) and key(meant) not in header.keys:
            raise InputError(
                f"{header.grid.name}: the column '{written}' is unknown. Call it {meant} if it has "
                "those levels, or else remove it."
            )


def _by_year(path: Path, options: dict[str, Any]) -> list[Source]:
    table = read_table(
        path, required=["year"], optional=SERIES, numeric=["year", *SERIES], gaps=_GAPS, **options
    )
    for line in table.index[table["year"].isna()]:
        raise InputError(f"{path}, line {line}: give a year.")
    for line, year in table.loc[table["year"].duplicated(), "year"].items():
        raise InputError(f"{path}, line {line}: {year:g} is listed twice. Keep one line.")
    columns = table.set_index("year")
    found = [_source(str(path), n, columns[n]) for n in SERIES if columns[n].notna().any()]
    if not found:
        raise InputError(f"{path} has no numbers under any of {listing(SERIES)}. Add a column.")
    return found


def _source(place: str, name: str, values: pd.Series) -> Source:
    values = values.dropna().sort_index()
    for year, value in values[~(values > 0)].items():
        raise InputError(
            f"{place}: {name} is {value:g} in {year:g}. Give a positive level, or leave it blank."
        )
    return Source(place, name, np.log(values))


def _is_wide(cells: list[str]) -> bool:
    known = set(map(key, cells))
    return all(known & set(map(key, names)) for names in (_VARIABLE, _COUNTRY))


def _labels(header: Header) -> pd.DataFrame:
    """By row of a wide table, those of its variable, country, code, scenario and model it has."""
    names = {"variable": _VARIABLE, "country": _COUNTRY, "code": [_CODE]}
    names |= {"scenario": ["Scenario"], "model": ["Model"]}
    columns = {
        label: header.keys.index(key(name))
        for label, spellings in names.items()
        for name in spellings
        if key(name) in header.keys
    }
    rows = list(header.body({"variable": columns["variable"]}))
    cells = [[text_of(header.grid.cell(row, k)) for k in columns.values()] for row in rows]
    return pd.DataFrame(cells, index=rows, columns=[*columns], dtype=str)


def _with_aliases(countries: list[str], tables: list[pd.DataFrame]) -> list[str]:
    """With the name that any file gives to a country's code, and the code of its name."""
    wanted = set(map(key, countries))
    pairs = (pair for t in tables if "code" in t for pair in zip(t.country, t.code, strict=True))
    return [*countries, *(name for pair in pairs if wanted & set(map(key, pair)) for name in pair)]


def _chosen(table: pd.DataFrame, label: str, wanted: list[str], file: str) -> pd.Series:
    """Which rows have the wanted country, scenario or model. A file's only one needs no naming."""
    known = list(dict.fromkeys(table[label]))
    if not wanted and len(known) > 1:
        raise InputError(
            f"{file} has more than one {label}: {listing(known)}. Choose one with "
            f"baseline.{label}, or with --{label} in hydrogrowth start."
        )
    found = next(filter(None, map(Names(known).get, wanted or known)), None)
    if found is None:
        raise InputError(f"{file} has no {label} '{wanted[0]}'. {suggest(wanted[0], known)}")
    return table[label] == found


def _wide(
    header: Header, table: pd.DataFrame, countries: list[str], choice: Baseline, decimal: str | None
) -> Iterator[Source]:
    file, every = header.grid.name, list(dict.fromkeys(table["variable"]))
    table = table[table["variable"].map(key).isin([key(n) for s in SERIES for n in _CALLED[s]])]
    if table.empty:
        raise InputError(
            f"{file} has {listing(every)}, and none is population, labour or GDP at constant "
            "prices. Download Population or GDP|PPP, or from the World Bank SP.POP.TOTL, "
            "SL.TLF.TOTL.IN or NY.GDP.MKTP.KD."
        )
    parts = [table[_chosen(table, "country", countries, file)]]
    if "scenario" in table:  # the past, which the SSP database lists as a scenario, comes first
        is_past = parts[0]["scenario"].map(key) == key(_HISTORY)
        past, future = parts[0][is_past], parts[0][~is_past]
        wanted = [choice.scenario] if choice.scenario else []
        parts = [past, future[_chosen(future, "scenario", wanted, file)]] if len(future) else parts
    years = {n: int(found[1]) for n in header.names.values() if (found := _YEAR.fullmatch(n))}
    for name in SERIES:
        for part in parts:
            called = (part[part["variable"].map(key) == key(each)] for each in _CALLED[name])
            rows = next((each for each in called if len(each)), part[:0])
            if "model" in rows and rows["model"].nunique() > 1:
                rows = rows[_chosen(rows, "model", [choice.model] if choice.model else [], file)]
            lines = [header.grid.line(row) for row in rows.index]
            if len(rows) > 1:
                raise InputError(
                    f"{file}: lines {lines[0]} and {lines[1]} both give {name}. Keep one."
                )
            if len(rows):
                values = header.read([*rows.index], [*years], [*years], decimal, _GAPS).iloc[0]
                if values.isna().all():
                    raise InputError(f"{file}, line {lines[0]}: {name} has no number in any year.")
                yield _source(f"{file}, line {lines[0]}", name, values.rename(years))


def _joined(sources: list[Source], base_year: int) -> pd.Series:
    """One series from the base year on.

    The source that starts first holds to its last year, and each later one adds its growth from
    there, so their units may differ. Years that none covers, up to `_MOST_EXTENDED`, have the first
    rate of growth of the source that follows them.
    """
    name, joined, last = sources[0].name, pd.Series({float(base_year): 0.0}), None
    for source in sorted(sources, key=lambda each: max(each.logs.index[0], base_year)):
        years, logs, end = (
            source.logs.index.to_numpy(float),
            source.logs.to_numpy(),
            joined.index[-1],
        )
        said = f"{Path(source.place).name}: {name}"
        if years[-1] <= end:
            if years[-1] > base_year:
                note(f"{said} ends in {years[-1]:g}, and adds no year, so it is not used.")
            continue
        if len(years) < 2 or years[0] - end > _MOST_EXTENDED:
            raise InputError(
                f"{source.place}: {name} starts in {years[0]:g}, and nothing gives its growth "
                f"from {end:g} until then. Add those years, or list a file that has them, such as "
                "the World Bank's, in baseline.projections."
            )
        rate = (logs[1] - logs[0]) / (years[1] - years[0])
        at_end = np.interp(end, years, logs) - rate * max(years[0] - end, 0)
        if years[0] > end:
            note(
                f"{said} starts in {years[0]:g}. From {end:g} until then it is assumed to grow "
                f"by {np.expm1(rate):.2%} a year, as it does up to {years[1]:g}."
            )
        elif last is not None:
            note(
                f"{said} adds its growth after {end:g} to that of {last}.{_overlap(joined, source)}"
            )
        later = source.logs[years > end] - at_end + joined.iloc[-1]
        joined, last = pd.concat([joined, later]), Path(source.place).name
        _check_growth(source, joined.loc[end:], base_year)
    if len(joined) == 1:
        raise InputError(
            f"{sources[-1].place}: {name} has no year after the base year, {base_year}. Give "
            "calendar years, add a file with later ones, or remove it."
        )
    return np.exp(joined)


def _overlap(joined: pd.Series, source: Source) -> str:
    """How far the two disagree in the years that both cover, in a sentence or ''."""
    span = max(joined.index[0], source.logs.index[0]), joined.index[-1]
    used, other = (np.diff(np.interp(span, s.index, s)).item() for s in (joined, source.logs))
    return (abs(used - other) > 5e-4) * (
        f" From {span[0]:g} to {span[1]:g} they disagree: growth of {np.expm1(used):.1%} is used, "
        f"and not {np.expm1(other):.1%}."
    )


def _check_growth(source: Source, logs: pd.Series, base_year: int) -> None:
    if logs.index[-1] > base_year + _MOST_AHEAD:
        raise InputError(f"{source.place}: years must be within 1,000 years of {base_year}.")
    for (start, before), (end, after) in pairwise(logs.items()):
        if abs(after - before) > _FASTEST[source.name] * (end - start):  # type: ignore[operator]
            raise InputError(
                f"{source.place}: {source.name} is {np.exp(after - before):.3g} times as large in "
                f"{end:g} as in {start:g}. Give levels in one unit, and not rates of growth."
            )
