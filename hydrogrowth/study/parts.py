"""A user's own stocks and rules, which `Study.extend` adds to a study."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from numbers import Real
from typing import Any

from sam import InputError
from sam.errors import suggest


@dataclass(frozen=True)
class Stock:
    """A state of your own, which people foresee and take as given.

    Args:
        name: Its variable in `economy.csv`, and its name in `now.stock`.
        start: Its level in the base year, in any unit. Its key is `stocks.NAME.start`.
        change: A function of `now` that gives its change in a year, in that unit.
        parameters: Numbers by name, for `now.parameter`. Each has the key `stocks.NAME.PARAMETER`.

    Example:
        >>> Stock("salt", 0.0, lambda now: 0.04 * now.index("gdp") - 0.08 * now.stock("salt")).key
        'stocks.salt'
    """

    name: str
    start: float
    change: Callable[[Any], Any]
    _: KW_ONLY
    parameters: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _check(self, "A stock", self.change, "change")
        _require_number(f"{self.key}.start", self.start)
        if "start" in self.parameters:
            raise InputError(f"{self.key}: 'start' is its first level. Rename that parameter.")

    @property
    def key(self) -> str:
        """What the keys of its numbers begin with."""
        return f"stocks.{self.name}"


@dataclass(frozen=True)
class Rule:
    """A shock whose size follows the economy, in the baseline and in every scenario.

    Args:
        shock: The keys of a shock of the study file, without its `change` or `rate`.
        size: A function of `now` that gives that change or rate, in the study file's unit.
        name: Its name in keys, tables and messages. By default, its number among the rules.
        parameters: Numbers by name, for `now.parameter`. Each has the key `rules.NAME.PARAMETER`.

    Example:
        >>> Rule({"kind": "productivity"}, lambda now: -0.2 * now.stock("salt"), name="damage").key
        'rules.damage'
    """

    shock: Mapping[str, Any]
    size: Callable[[Any], Any]
    _: KW_ONLY
    name: str = ""
    parameters: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.shock, Mapping):
            raise InputError(
                f"A rule's shock is {self.shock!r}. Give the keys of a shock, such as "
                '{"kind": "productivity", "accounts": ["rice"]}.'
            )
        _check(self, "A rule", self.size, "size")

    @property
    def key(self) -> str:
        """What the keys of its numbers begin with."""
        return f"rules.{self.name}"


def _check(part: Stock | Rule, what: str, function: Any, argument: str) -> None:
    names = [*part.parameters, *[part.name] * (isinstance(part, Stock) or part.name != "")]
    for name in names:
        if not (isinstance(name, str) and re.fullmatch(r"\w[\w-]*", name)):
            raise InputError(f"{what} has the name {name!r}. Use letters, digits, _ and - alone.")
    if not callable(function):
        raise InputError(f"{what} has {argument} = {function!r}. Give a function of `now`.")
    for name, value in part.parameters.items():
        _require_number(f"{what}'s parameter '{name}'", value)


def _require_number(what: str, value: Any) -> None:
    if isinstance(value, bool) or not (isinstance(value, Real) and math.isfinite(value)):
        raise InputError(f"{what} is {value!r}. Give it a finite number.")


def numbers_of(parts: Sequence[Any]) -> dict[str, float]:
    """Every number of these stocks and rules, by its key."""
    own = [part for part in parts if isinstance(part, Stock | Rule)]
    starts = {f"{part.key}.start": part.start for part in own if isinstance(part, Stock)}
    return starts | {f"{p.key}.{name}": value for p in own for name, value in p.parameters.items()}


def is_own_key(key: str) -> bool:
    return key.strip().casefold().startswith(("stocks.", "rules."))


def with_numbers(parts: Sequence[Any], values: Mapping[str, Any]) -> tuple[Any, ...]:
    """These parts with other values for some keys. Raises `InputError`."""
    numbers = numbers_of(parts)
    spelt = {key.casefold(): key for key in numbers}
    for key, value in values.items():
        if (found := key if key in numbers else spelt.get(key.strip().casefold())) is None:
            hint = suggest(key, numbers) if numbers else "Add stocks and rules with Study.extend."
            raise InputError(f"'{key}' is not a number of this study's stocks and rules. {hint}")
        numbers[found] = value.item() if getattr(value, "shape", None) == () else value
        _require_number(key, numbers[found])

    def changed(part: Any) -> Any:
        if isinstance(part, Stock):
            part = replace(part, start=numbers[f"{part.key}.start"])
        return replace(part, parameters={n: numbers[f"{part.key}.{n}"] for n in part.parameters})

    return tuple(changed(part) if isinstance(part, Stock | Rule) else part for part in parts)
