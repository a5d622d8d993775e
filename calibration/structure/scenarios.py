"""From the shocks of every scenario to their dates and their effects on the exogenous variables."""

import numpy as np

from calibration.shocks.base import Dated, Sized
from calibration.shocks.entry import Entry
from calibration.structure.profiles import Stretch, Timing
from calibration.structure.risk import holds_in
from calibration.structure.sets import IndexSets
from sam import InputError


def read_scenarios(sets: IndexSets) -> list[Entry]:
    """An entry for each shock of each scenario, with its effects. Raises `InputError`."""
    entries: list[Entry] = []
    for scenario, key, shock in sets.assumptions.every_shock:
        regimes = holds_in(sets, shock, key)
        earlier = [
            entry
            for entry in entries
            if entry.scenario in (scenario, "baseline")
            and np.logical_and(regimes, holds_in(sets, entry.shock, entry.key)).any()
        ]
        entries.append(Entry(sets, scenario, key, shock, _timing(sets, shock, key), earlier))
        if not sets.grows and (shock.needs_time or not regimes[0]):
            when = "through time" if shock.needs_time else "in other regimes"
            sets.note(f"{key} ({shock.kind}) acts only {when}, and is left out.")
        else:
            shock.apply(entries[-1])
    return entries


def _timing(sets: IndexSets, shock: Dated, key: str) -> Timing:
    base = sets.accounts.base_year
    series = _series(sets, shock, key) if isinstance(shock, Sized) and shock.series else None
    first = series[0][0] if series else base if shock.start is None else shock.start
    last = np.inf if shock.end is None else shock.end
    if duration := getattr(shock, "years", None):
        last = first + duration
    announced = base if shock.announced is None else shock.announced
    if first < base or announced < base:
        name, year = ("start", first) if first < base else ("announced", announced)
        raise InputError(f"{key}.{name}: {year:g} is before the base year. Give {base} or later.")
    if last <= (series[-1][0] if series else first):
        raise InputError(
            f"{key}.end: {last:g} must come after the shock's start, or its last year."
        )
    if max(first, 0 if last == np.inf else last) > base + 1000:
        raise InputError(f"{key}: its dates must be within 1,000 years of {base}.")
    if announced > first:
        raise InputError(
            f"{key}.announced: {announced:g} is after the start ({first:g}). A shock is known "
            f"once it has begun: give {first:g} for a surprise."
        )
    start, end = first - base, last - base

    size = [Stretch(start, end, 1.0)]
    if isinstance(shock, Sized) and series:
        years, values = [year - base for year, _ in series], [value for _, value in series]
        slopes = np.diff(values) / np.diff(years) * (shock.interpolation == "linear")
        size = list(map(Stretch, years, [*years[1:], end], values, [*slopes, 0.0]))
        if end == np.inf and values[-1] != 0 and sets.grows:
            sets.note(f"{key} has no end, so the last value of {shock.series} holds for ever.")
    elif isinstance(shock, Sized) and shock.phase_in:
        full = start + shock.phase_in
        if full > end:
            raise InputError(f"{key}.phase_in: the shock ends before it is whole. Shorten it.")
        size = [Stretch(start, full, 0.0, 1 / shock.phase_in), Stretch(full, end, 1.0)]
    if sets.grows:
        return Timing(start, end, announced - base, tuple(size))

    if (start, end, len(size)) != (0, np.inf, 1):
        sets.note(
            "A static run has no dates: each shock holds at its full size, a series at its "
            "largest value, and all the shocks of a scenario hold together."
        )
    peak = max((stretch.level for stretch in size), key=abs)
    return Timing(0.0, np.inf, 0.0, (Stretch(0.0, np.inf, peak),))


def _series(sets: IndexSets, shock: Sized, key: str) -> list[tuple[float, float]]:
    table = sets.accounts.series[key]
    if table.empty:
        raise InputError(f"{shock.series} has no years. Add a line for each.")
    points: dict[float, float] = {}
    for line, year, value in table[["year", shock.size_key]].itertuples():
        place = f"{shock.series}, line {line}"
        if not np.isfinite([year, value]).all():
            raise InputError(f"{place}: give a number for both year and {shock.size_key}.")
        if value <= -1 or (value < 0 and not shock.is_signed):
            least = "above -1 (-0.3 is a cut of 30%)" if shock.is_signed else "0 or more"
            raise InputError(f"{place}: {shock.size_key} is {value:g}, and must be {least}.")
        if year in points:
            raise InputError(f"{place}: {year:g} is listed twice. Keep one line.")
        points[year] = value
    return sorted(points.items())
