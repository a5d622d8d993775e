"""What each account's label, or its given role, takes off its charge as each kind of account."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from sam.roles import circuit
from sam.roles.circuit import KINDS
from sam.roles.imports import stems
from sam.roles.names import FACTORS, INSTITUTIONS, RESOURCES, TAXES, last_word
from sam.vocabulary import label_evidence

# The kinds that an account of each role, or with each word of `sam.vocabulary`, can be.
KINDS_OF = {
    **dict.fromkeys(("sector", "activity"), (*circuit.PRODUCERS, circuit.SUPPLY)),
    "commodity": (circuit.COMMODITY, circuit.SUPPLY, circuit.SECTOR),
    **dict.fromkeys(("export", "import"), (circuit.COMMODITY, circuit.SUPPLY, circuit.WORLD)),
    "margin": (circuit.MARGIN, circuit.BASKET, circuit.COMMODITY, circuit.WORLD),
    **dict.fromkeys(FACTORS, (circuit.FACTOR,)),
    "factor": (circuit.FACTOR, circuit.BUNDLE),
    **dict.fromkeys((*TAXES, "indirect"), circuit.TAXES),
    "household": (circuit.HOUSEHOLD,),
    "enterprise": (circuit.ENTERPRISE, circuit.REGIONAL),
    "regional": (circuit.REGIONAL,),
    "government": (circuit.GOVERNMENT,),
    **dict.fromkeys(("investment", "stocks"), (circuit.INVESTMENT,)),
    "world": (circuit.WORLD,),
    "namesake": (),
}
# Second meanings: a tax may have its factor's name, Workers may be households, Capital may be
# saving, and Households may only receive income. A good may be called almost anything.
_ALSO = {
    "namesake": circuit.TAXES,
    "water": circuit.GOODS,
    **dict.fromkeys(("land", "labour"), (circuit.HOUSEHOLD,)),
    "capital": (circuit.INVESTMENT, circuit.ENTERPRISE),
    "household": (circuit.ENTERPRISE, circuit.REGIONAL),
    "enterprise": circuit.GOODS,
    "government": (circuit.TAX, *circuit.GOODS),
    **dict.fromkeys(("import", "export"), circuit.TAXES),
    **dict.fromkeys(("activity", "commodity", "margin"), circuit.GOODS),
}
_TWINS = ("activity", "commodity")
DISCOUNT = (0, 1.5, 3.0, 4.0)  # by the strength of the evidence
_RENT_NOT_TAX = 3.0
_UNNAMED = {circuit.GOVERNMENT: -2.0, circuit.WORLD: -1.0}
_FIXED = 100.0  # a discount that no pattern of flows outweighs


def evidence(labels: Sequence[str], names: Mapping[str, str]) -> list[dict[str, int]]:
    """Each account's `label_evidence`, from its code, its description and its twin's code."""
    both = [(label_evidence(names.get(label, "")), label_evidence(label)) for label in labels]
    found = [{hint: max(a.get(hint, 0), b.get(hint, 0)) for hint in a | b} for a, b in both]
    endings = Counter(map(last_word, labels))
    for label, hints in zip(labels, found, strict=True):
        if hints.keys() & FACTORS and endings[last_word(label)] > 1:
            hints["namesake"] = max(hints.values())
        # An institution's capital account, as in cap-gov.
        if "capital" in hints and hints.keys() & {*INSTITUTIONS, "world"}:
            hints["investment"] = max(hints.values())
    # Activities and commodities come in pairs, as amaiz and cmaiz, or AGR-A and AGR-C.
    marked = {role: [stems(label, role[0]) for label in labels] for role in _TWINS}
    paired = set.intersection(*(set().union(*each) for each in marked.values()))
    for role, each in marked.items() if len(paired) > 1 else ():
        for hints, own in zip(found, each, strict=True):
            if own & paired:
                hints[role] = max(hints.get(role, 0), 2)
    return found


def discounts(suggested: Sequence[Mapping[str, int]], given: Sequence[str]) -> np.ndarray:
    """A row for each account, from its `evidence` or, if it has one, its given role."""
    table = np.zeros((len(given), len(KINDS)))
    for row, hints, role in zip(table, suggested, given, strict=True):
        # "Tax on capital" and "Household income tax" are taxes, whatever else they mention.
        is_tax = any(hint in TAXES and (hints[hint] > 1 or len(hints) > 1) for hint in hints)
        for hint, strength in () if role else hints.items():
            main = 0.4 if is_tax and hint not in TAXES else 1
            strength = max(hints.values()) if hint in TAXES else strength
            goods = circuit.GOODS * (strength < 3)
            for kinds, part in ((goods, 0.5), (_ALSO.get(hint, ()), 0.6), (KINDS_OF[hint], 1)):
                row[[*kinds]] = np.maximum(row[[*kinds]], main * part * DISCOUNT[strength])
        # Government may own all the land or water, whose rent then flows just as a tax does.
        if max(hints.get(each, 0) for each in RESOURCES) > 1 and not row[circuit.TAX]:
            row[list(circuit.TAXES)] = -_RENT_NOT_TAX
        if role:
            row[list(KINDS_OF[role])] = _FIXED
    # Labels that name factors and households would usually name a government or a world too.
    if {circuit.FACTOR, circuit.HOUSEHOLD} <= set(table.argmax(axis=1)[table.max(axis=1) > 0]):
        table[np.flatnonzero(~table.any(axis=1))[:, None], [*_UNNAMED]] = [*_UNNAMED.values()]
    return table
