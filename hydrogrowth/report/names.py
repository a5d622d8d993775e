"""The readable names that a report's tables and figures show in place of accounts' codes."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from calibration.accounts import ROLES

_NAMES: ContextVar[Mapping[str, str]] = ContextVar("names")
_VARIABLES = (*ROLES, "consumption", "exports", "imports", "output", "income", "baseline")


@contextmanager
def showing(names: Mapping[str, str], roles: Mapping[str, str]) -> Iterator[None]:
    """Show these names, by account, in every table and figure that is made inside the block.

    A commodity with an activity's name is marked as a commodity, and any other accounts that share
    a name keep their codes beside it. A code that is a plain word, such as `investment`, stays as
    it is, since it also names a variable.
    """
    made = {name for code, name in names.items() if roles.get(code) == "activity"}
    names = {
        code: f"{name} (commodity)" if roles.get(code) == "commodity" and name in made else name
        for code, name in names.items()
    }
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


def named_corner(label: str) -> str:
    """A corner such as "water of a_rice is partly idle", with its accounts' names."""
    found = re.fullmatch(r"(the quota on )?(.+?)( is closed| is partly idle| binds)", label)
    return f"{found[1] or ''}{named(found[2])}{found[3]}" if found else label
