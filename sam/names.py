"""Matching a name or a code across a user's files, however each of them spells it."""

import re
import unicodedata
from collections.abc import Iterable


def fold(label: str) -> str:
    """A label without regard to letter case or accents."""
    if label.isascii():
        return label.lower()
    letters = unicodedata.normalize("NFKD", label.casefold().replace("ı", "i"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def key(label: object) -> str:
    """What all spellings of a name share, or "" for a missing one.

    Letter case and accents do not count, nor do the leading zeros that spreadsheets drop. Spaces,
    hyphens and underscores between words are all alike.
    """
    if not isinstance(label, str):
        if str(label) in ("None", "nan", "<NA>"):
            return ""
        label = str(label).removesuffix(".0")
    text = re.sub(r"(?<=.)[\s_-]+(?=.)", "_", fold(label).strip())
    return (text.lstrip("0") or "0") if text.isdigit() else text


class Names:
    """Finds one of the `known` names by any spelling that fits no other."""

    def __init__(self, known: Iterable[str]) -> None:
        self._spellings: dict[str, list[str]] = {}
        for name in dict.fromkeys(known):
            self._spellings.setdefault(key(name), []).append(name)

    def get(self, given: str) -> str | None:
        """The known name that is meant, or None."""
        alike = self._spellings.get(key(given), [])
        for spell in (str.strip, lambda name: name.strip().casefold(), key):
            if len(found := [name for name in alike if spell(name) == spell(given)]) == 1:
                return found[0]
        return None
