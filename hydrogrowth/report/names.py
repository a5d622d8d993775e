"""The readable names that a report's tables and figures show in place of accounts' codes."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from calibration.accounts import ROLES

_NAMES: ContextVar[Mapping[str, str]] = ContextVar("names")
_VARIABLES = (*ROLES, "consumption", "exports", "imports", "output", "income", "baseline")


@contextmanager
def showing(names: Mapping[str, str]) -> Iterator[None]:
    """Show these names, by account, in every table and figure that is made inside the block.

    A name that two accounts share keeps their codes beside it. A code that is a plain word, such as
    `investment`, stays as it is, since it also names a variable.
    """
    count = Counter(names.values())
    token = _NAMES.set(
        {
            code: name if count[name] == 1 else f"{name} ({code})"
            for code, name in names.items()
            if code not in _VARIABLES
        }
    )
    try:
        yield
    finally:
        _NAMES.reset(token)


def named(label: str) -> str:
    """An account's name; or a holding's, as in "water of Rice"; or else the label itself."""
    names = _NAMES.get({})
    return names.get(label) or " of ".join(names.get(part, part) for part in label.split(" of ", 1))
