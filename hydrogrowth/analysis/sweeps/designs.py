"""Reading and checking the distribution of each key, and the design that samples them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hydrogrowth.analysis.sweeps.sampling import Design, Distribution
from sam import InputError
from sam.errors import suggest

DESIGNS = ("sobol", "saltelli", "grid", "stroud")
MOST_DRAWS = 2_000_000
_FORMS = {
    "uniform": "LOW:HIGH",
    "triangular": "triangular:LOW:MODE:HIGH",
    "normal": "normal:MEAN:SD",
    "lognormal": "lognormal:MEDIAN:SD_OF_LOG",
}


def parse_distribution(key: str, given: Any) -> Distribution:
    """A distribution from `LOW:HIGH` or `NAME:NUMBER:...`, or from a tuple of the same."""
    words = [
        str(word).strip()
        for word in (
            given.split(":") if isinstance(given, str) else np.ravel(np.array(given, object))
        )
    ]
    name = (
        words.pop(0).casefold().replace("-", "") if words and words[0][:1].isalpha() else "uniform"
    )
    if name not in _FORMS:
        raise InputError(f"{key}: there is no distribution '{name}'. {suggest(name, _FORMS)}")
    try:
        numbers = tuple(map(float, words))
    except ValueError:
        numbers = ()
    if len(numbers) != (3 if name == "triangular" else 2) or not np.isfinite(numbers).all():
        raise InputError(
            f"{key}: write the distribution as {_FORMS[name]}, with decimal points, not '{given}'."
        )
    if name in ("uniform", "triangular"):
        if numbers[0] >= numbers[-1] or sorted(numbers) != list(numbers):
            raise InputError(
                f"{key}: in {_FORMS[name]} the numbers must rise, and '{given}' does not."
            )
    elif numbers[1] <= 0 or (name == "lognormal" and numbers[0] <= 0):
        raise InputError(f"{key}: in {_FORMS[name]} a spread or a median must be positive.")
    return Distribution(name, numbers)


def checked_design(
    distributions: Mapping[str, Distribution], name: str, draws: int | None, seed: int
) -> Design:
    """Raises `InputError` if the design does not suit these distributions, or is too large."""
    if name not in DESIGNS:
        raise InputError(f"There is no design '{name}'. {suggest(name, DESIGNS)}")
    if name == "stroud":
        if draws not in (None, solves := 2 * len(distributions)):
            raise InputError(f"Stroud's rule takes two solves a key, so {solves}. Leave draws out.")
        if skewed := [key for key, each in distributions.items() if not each.is_symmetric]:
            raise InputError(
                f"{skewed[0]}: Stroud's rule needs a symmetric distribution. Use the sobol design."
            )
        return Design(name, [*distributions.values()], solves, seed)
    if draws is None or draws < 1 or seed < 0:
        raise InputError("Give a positive number of draws, and a seed that is not negative.")
    design = Design(name, [*distributions.values()], draws, seed)
    if design.solves > MOST_DRAWS:
        raise InputError(
            f"That design takes {design.solves:,} solves, and a sweep can have {MOST_DRAWS:,}."
        )
    odd = [key for key, each in distributions.items() if each.name != "uniform"]
    if odd and name == "grid":
        raise InputError(f"{odd[0]}: a grid runs from LOW to HIGH, and takes no distribution.")
    return design
