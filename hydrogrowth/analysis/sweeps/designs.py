"""Which values to solve at: the distribution of each key, and the design that samples them."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats import qmc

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


@dataclass(frozen=True)
class Distribution:
    name: str
    numbers: tuple[float, ...]

    def __str__(self) -> str:
        return ":".join([self.name, *(f"{number:.15g}" for number in self.numbers)])

    @property
    def scipy(self) -> Any:
        """The same distribution as a frozen one of `scipy.stats`."""
        first, second, last = self.numbers[0], self.numbers[1], self.numbers[-1]
        match self.name:
            case "uniform":
                return stats.uniform(first, last - first)
            case "triangular":
                return stats.triang((second - first) / (last - first), first, last - first)
            case "normal":
                return stats.norm(first, second)
        return stats.lognorm(second, scale=first)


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


def draw(
    distributions: Mapping[str, Distribution], design: str, draws: int | None, seed: int
) -> np.ndarray:
    """A row of values for each solve."""
    if design not in DESIGNS:
        raise InputError(f"There is no design '{design}'. {suggest(design, DESIGNS)}")
    count = len(distributions)
    if design == "stroud":
        if draws not in (None, 2 * count):
            raise InputError(
                f"Stroud's rule takes two solves a key, so {2 * count}. Leave draws out."
            )
        return _stroud(distributions)
    if draws is None or draws < 1 or seed < 0:
        raise InputError("Give a positive number of draws, and a seed that is not negative.")
    solves = {"sobol": draws, "saltelli": draws * (count + 2), "grid": draws**count}[design]
    if solves > MOST_DRAWS:
        raise InputError(
            f"That design takes {solves:,} solves, and a sweep can have {MOST_DRAWS:,}."
        )
    if design == "grid":
        if odd := [key for key, each in distributions.items() if each.name != "uniform"]:
            raise InputError(f"{odd[0]}: a grid runs from LOW to HIGH, and takes no distribution.")
        axes = [
            np.linspace(each.numbers[0], each.numbers[1], draws) for each in distributions.values()
        ]
        return np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, count)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # any number of draws is valid
        unit = qmc.Sobol(count * (2 if design == "saltelli" else 1), rng=seed, bits=52).random(
            draws
        )
    if design == "saltelli":
        # A block is a point, that point with one key at a time from a second point, and the second.
        first, second = unit[:, None, :count], unit[:, None, count:]
        swapped = np.vstack([np.zeros(count), np.eye(count), np.ones(count)]).astype(bool)
        unit = np.where(swapped, second, first).reshape(-1, count)
    return np.column_stack(
        [each.scipy.ppf(u) for each, u in zip(distributions.values(), unit.T, strict=True)]
    )


def _stroud(distributions: Mapping[str, Distribution]) -> np.ndarray:
    """Stroud's (1957) rule: equal weights, exact for cubics in independent symmetric keys."""
    count = len(distributions)
    if skewed := [key for key, each in distributions.items() if abs(each.scipy.stats("s")) > 1e-9]:
        raise InputError(
            f"{skewed[0]}: Stroud's rule needs a symmetric distribution. Use the sobol design."
        )
    point, key = np.arange(1, 2 * count + 1)[:, None], np.arange(count)
    angle = (key // 2 * 2 + 1) * point * np.pi / count
    standard = np.sqrt(2) * np.where(key % 2, np.sin(angle), np.cos(angle))
    if count % 2:
        standard[:, -1] = (-1.0) ** point[:, 0]
    mean, spread = np.transpose(
        [(each.scipy.mean(), each.scipy.std()) for each in distributions.values()]
    )
    return mean + spread * standard
