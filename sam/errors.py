"""The one error that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, cell or key is wrong. The message names the place and the cure."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists some if none is near."""
    by_fold = {each.casefold(): each for each in known}
    near = get_close_matches(name.casefold(), by_fold, n=1)
    if near:
        return f"Did you mean '{by_fold[near[0]]}'?"
    return f"Choose from: {some(by_fold.values(), 12)}." if by_fold else "There are none."


def some(items: Iterable[object], most: int = 6, separator: str = ", ") -> str:
    """The first few items of a list for a message, and how many more there are."""
    texts = list(map(str, items))
    return separator.join(texts[:most]) + f" and {len(texts) - most:,} more" * (len(texts) > most)
