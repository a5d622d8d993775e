"""Checks of what a Python caller passes, which the command line's parser makes for its users."""

import math
from collections.abc import Iterable
from numbers import Integral
from typing import Any

from hydrogrowth.study.data import StudyData
from sam import InputError

_FURTHEST = 10_000  # years from the base year; much further, and growing totals overflow


class ArgumentError(InputError, TypeError, IndexError, KeyError):
    """An argument of the wrong kind, which can still be caught as Python's own errors."""

    __str__ = InputError.__str__  # KeyError would put the message in quotes


def checked_years(study: StudyData, years: Any) -> list[float]:
    """One calendar year or several, as a list."""
    base = study.file.data.base_year
    found = list(years) if isinstance(years, Iterable) else [years]
    try:
        fine = all(math.fabs(year - base) <= _FURTHEST for year in found)
    except TypeError:
        fine = False
    if not (found and fine):
        raise ArgumentError(f"Give calendar years, such as [{base}], and not {years!r}.")
    return found


def whole_number(name: str, value: Any) -> int | None:
    """An option that counts something, as a plain integer. None stays None."""
    if not (value is None or isinstance(value, Integral)):
        raise ArgumentError(f"{name} is {value!r}. Give a whole number.")
    return None if value is None else int(value)


def as_names(given: str | Iterable[str] | None) -> tuple[str, ...]:
    """One name, several or none."""
    return (given,) if isinstance(given, str) else tuple(() if given is None else given)
