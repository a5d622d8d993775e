"""Accounts that hold only the imports of a good, and the home good that each competes with."""

import re
from collections.abc import Sequence

import numpy as np

from sam.matrix import SAM
from sam.names import fold
from sam.roles.names import ACTIVITIES

_IMPORTED = r"m|imp|import\w*"
_HOME = r"c|d|i|p|com|dom|nac|nat|(commodit|domest|produ|nacional|national|loca|home|interi)\w*"


def home_goods(sam: SAM, roles: Sequence[str], by_flows: bool = True) -> dict[str, str]:
    """For each account of imports, its home good.

    An account of imports is a commodity that pays the world and no producer. Its home good has the
    same label but for a mark, as C-Rice is to M-Rice. With `by_flows` it may also be the one
    commodity that buys it, where most imports enter in that way.
    """
    role, flows, names = np.array(roles), sam.flows, sam.accounts
    abroad = flows[role == "world"].any(axis=0)
    makes = flows[role == "activity"].any(axis=0) if "activity" in roles else np.zeros_like(abroad)
    is_import = (role == "commodity") & abroad & ~makes
    homes = np.flatnonzero(((role == "commodity") & makes) | (role == "sector"))
    by_stem: dict[str, set[int]] = {}
    for k in homes:
        for stem in {_plain(names[k]), *stems(names[k], _HOME)}:
            by_stem.setdefault(stem, set()).add(int(k))
    found = {}
    for k in np.flatnonzero(is_import):
        twins = {twin for stem in stems(names[k], _IMPORTED) for twin in by_stem.get(stem, ())}
        if len(twins) == 1:
            found[names[k]] = names[twins.pop()]
    if by_flows and flows[role == "world"][:, is_import].sum() > 0.5 * _imports(flows, role):
        for k in np.flatnonzero(is_import):
            buyers = np.flatnonzero(flows[k])
            if len(buyers) == 1 and role[buyers[0]] == "commodity" and buyers[0] in homes:
                found.setdefault(names[k], names[buyers[0]])
    return found


def _imports(flows: np.ndarray, role: np.ndarray) -> float:
    return float(flows[role == "world"][:, np.isin(role, (*ACTIVITIES, "commodity"))].sum())


def _plain(label: str) -> str:
    return re.sub(r"[\W_]+", " ", fold(label)).strip()


def stems(label: str, marks: str) -> set[str]:
    """What is left of a label without a mark at its start, at its end or between its words."""
    forms = (rf"(?:{marks}) (?P<stem>.+)", rf"(?P<stem>.+) (?:{marks})")
    short = "|".join(mark for mark in marks.split("|") if mark.isalpha() and len(mark) < 4)
    joined = (rf"{mark}(?P<stem>\S.*)" for mark in short.split("|"))
    found = (re.fullmatch(form, _plain(label)) for form in (*forms, *joined))
    inner = re.sub(rf" (?:{marks}) ", " ", _plain(label), count=1)
    return {each["stem"] for each in found if each} | {inner} - {_plain(label)}
