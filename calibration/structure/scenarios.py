"""From the shocks of every scenario to their dates and their effects on the exogenous variables."""

from itertools import groupby
from operator import itemgetter

import numpy as np

from calibration.shocks.base import Dated, Sized
from calibration.shocks.entry import Entry
from calibration.structure.profiles import Stretch, Timing, on_knots
from calibration.structure.risk import holds_in
from calibration.structure.sets import IndexSets
from sam import InputError


def read_scenarios(sets: IndexSets) -> list[Entry]:
    """An entry for each shock of each scenario, with its effects. Raises `InputError`."""
    assumptions = sets.assumptions
    entries = {
        scenario: [Entry(sets, scenario, k, s, _timing(sets, s, k), []) for _, k, s in shocks]
        for scenario, shocks in groupby(assumptions.every_shock, itemgetter(0))
    }
    # A scenario's shocks come on top of those that it builds on, so those are read first.
    for scenario in sorted(entries, key=lambda name: len(assumptions.lineage(name))):
        own, before = entries[scenario], assumptions.lineage(scenario)[:-1]
        shared = [e for name in before for e in entries.get(name, ()) if sets.grows or e.effects]
        for entry in own if sets.grows else _at_one_date(sets, own):
            regimes = holds_in(sets, entry.shock, entry.key)
            entry.earlier = [
                other
                for other in shared
                if np.logical_and(regimes, holds_in(sets, other.shock, other.key)).any()
            ]
            entry.shock.apply(entry)
            shared.append(entry)
    return [part for own in entries.values() for entry in own for part in entry.apart()]


def _at_one_date(sets: IndexSets, entries: list[Entry]) -> list[Entry]:
    """The shocks of a static scenario, at the last date at which they come nearest to full size.

    Shocks that never hold together are thus never multiplied.
    """
    acting = []
    for entry in entries:
        kind, first_regime = entry.shock.kind, holds_in(sets, entry.shock, entry.key)[0]
        if first_regime and not entry.shock.needs_time:
            acting.append(entry)
        elif first_regime and kind == "project":
            # What builds on it has the same project for nothing, which cancels in its welfare.
            sets.unbuilt.add(entry.scenario)
            sets.caveat(
                f"A static run cannot pay for the project of '{entry.scenario}', so that scenario "
                "has no welfare. Its other results are those of a project that costs nothing."
            )
        else:
            when = "through time" if entry.shock.needs_time else "in other regimes"
            sets.caveat(f"{entry.key} ({kind}) acts only {when}, and is left out.")

    profiles = [entry.timing.size for entry in acting]
    dates = np.unique([date for each in profiles for s in each for date in s[:2] if date < np.inf])
    levels = np.array([_levels(each, dates) for each in profiles]).reshape(
        len(acting), 2 * len(dates)
    )
    sizes = np.abs(levels)
    nearness = (sizes / np.maximum(sizes.max(1, keepdims=True, initial=0), 1e-300)).sum(0).round(9)
    moment = len(nearness) - 1 - int(nearness[::-1].argmax()) if acting else 0
    holding, weakened = [], []
    for entry, level, size in zip(acting, levels, sizes, strict=True):
        date, is_after = dates[moment // 2], moment % 2
        start, end = entry.timing.start, entry.timing.end
        holding += [entry] * bool(start <= date < end if is_after else start < date <= end)
        weakened += [entry.key] * bool(size[moment] < (1 - 1e-9) * size.max())
        entry.timing = Timing(0.0, np.inf, 0.0, (Stretch(0.0, np.inf, level[moment]),))
    if weakened:
        year = sets.accounts.base_year + dates[moment // 2]
        sets.caveat(
            f"A static run has one date, and takes '{entries[0].scenario}' as it is "
            f"{'in' if moment % 2 else 'just before'} {year:g}. These shocks are then absent or "
            f"below their full size: {', '.join(weakened[:6])}{' and more' * (len(weakened) > 6)}."
        )
    return holding


def _levels(profile: tuple[Stretch, ...], dates: np.ndarray) -> np.ndarray:
    """A profile just before and just after each of these dates, which include all of its own."""
    after, slope = on_knots(profile, dates)
    before = np.append(0, after[:-1] + slope[:-1] * np.diff(dates))
    return np.column_stack([before, after]).ravel()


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
    return Timing(start, end, announced - base, tuple(size))


def _series(sets: IndexSets, shock: Sized, key: str) -> list[tuple[float, float]]:
    table = sets.accounts.series[key]
    if table.empty:
        raise InputError(f"{shock.series} has no years. Add a line for each.")
    points: dict[float, float] = {}
    for line, year, value in table[["year", shock.size_key]].itertuples():
        place = f"{shock.series}, line {line}"
        if not np.isfinite([year, value]).all():
            raise InputError(f"{place}: give a number for both year and {shock.size_key}.")
        shock.check_series(value, place)
        if year in points:
            raise InputError(f"{place}: {year:g} is listed twice. Keep one line.")
        points[year] = value
    return sorted(points.items())
