"""Keys and results as a reader would name them, with their units."""

import textwrap
from collections.abc import Sequence
from typing import Any

from hydrogrowth.report.names import named
from hydrogrowth.report.units import result_unit
from hydrogrowth.study.data import StudyData

_WORDS = {
    "gdp": "GDP",
    "cpi": "CPI",
    "eis": "EIS",
    "armington": "Armington",
    "frisch": "Frisch",
    "tobins": "Tobin's",
}


def _words(code: str) -> str:
    return " ".join(_WORDS.get(word, word) for word in code.split("_"))


def result_label(study: StudyData, row: Any) -> str:
    """Such as "Price of water, Rice", from a row with a resource, a variable and an account."""
    what = _words(row["variable"])
    if row["resource"]:
        name, role = named(row["resource"]), study.tables.role.get(row["resource"], "")
        what += f" of {name}" if role in name.casefold() else f" of {role} ({name})"
    account = named(row["account"])
    return what[0].upper() + what[1:] + f", {account}" * bool(account)


def unit_label(study: StudyData, row: Any) -> str:
    return result_unit(study, row["variable"], row["resource"], row["account"])


def key_labels(study: StudyData, keys: Sequence[str]) -> dict[str, str]:
    """A short label for each key. The account always stays, and what all the keys share goes."""
    parts = {key: _parts(study, key) for key in keys}
    shared = shared_label(study, keys)
    labels = {
        key: account if shared and account else ": ".join(filter(None, (what, account)))
        for key, (what, account) in parts.items()
    }
    taken = list(labels.values())
    return {key: label if taken.count(label) == 1 else key for key, label in labels.items()}


def shared_label(study: StudyData, keys: Sequence[str]) -> str:
    """What `key_labels` leaves out of every label, if anything."""
    shared = {_parts(study, key)[0] for key in keys}
    return shared.pop() if len(shared) == 1 and len(keys) > 1 else ""


def _parts(study: StudyData, key: str) -> tuple[str, str]:
    """What a key is, and the name of its account. Accounts may have dots in their codes."""
    words = key.strip().split(".")
    section = words[0].casefold()
    if section == "sam":
        return "SAM", " from ".join(map(named, words[1:])) if len(words) == 3 else key[4:]
    cut = next((n for n in range(2, len(words)) if ".".join(words[n:]) in study.tables.role), None)
    words, account = words[:cut], named(".".join(words[cut:])) if cut else ""
    if section == "elasticities" and len(words) > 1:
        kind = "all elasticities" if words[1] == "scale" else f"{_words(words[1])} elasticity"
        return ", ".join([kind, *words[2:]]), account
    if [word.casefold() for word in words[:2]] == ["risk", "rates"] and len(words) == 4:
        return f"rate from {words[2]} to {words[3]}", account
    if section == "scenarios":
        is_alone = len(words) > 3 and len(study.file.scenarios.get(words[1], "..")) == 1
        words = [words[1], *words[2 + (is_alone and words[2] == "1") :]]
        return " ".join([words[0], *map(_words, words[1:])]), account
    return " ".join(map(_words, words[section in ("growth", "closure") :])), account


def wrapped(label: str, width: int) -> str:
    """A whole label, on lines of at most `width` letters."""
    # A code may be broken after an underscore, as a name is at a space.
    found = textwrap.wrap(
        label.replace("_", "_\t"), width, expand_tabs=False, replace_whitespace=False
    )
    return "\n".join(line.replace("\t", "") for line in found)
