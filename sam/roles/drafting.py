"""A draft while it is being made: each account's kind, and the roles and doubts so far."""

from collections.abc import Mapping

import numpy as np

from sam.matrix import SAM
from sam.roles import circuit
from sam.roles.doubts import CLEAR, MISFIT, doubts_about_kinds, national_totals
from sam.roles.kinds import assign_kinds
from sam.roles.labels import discounts, evidence
from sam.roles.names import (
    TAXES,
)
from sam.vocabulary import is_subsidy

# Kinds that lead to one role are no rivals.
_ALIKE = np.arange(len(circuit.KINDS))
_ALIKE[[*circuit.PRODUCERS]], _ALIKE[circuit.BASKET] = circuit.SECTOR, circuit.MARGIN
_ALIKE[[circuit.REBATED, circuit.REGIONAL]] = circuit.TAX, circuit.ENTERPRISE


class Drafting:
    """Sets of accounts are boolean masks."""

    def __init__(self, sam: SAM, fixed: Mapping[str, str], names: Mapping[str, str]) -> None:
        self.labels, count = sam.accounts, len(sam.accounts)
        self.hints = evidence(self.labels, names)
        self.role = np.array([fixed.get(label, "") for label in self.labels], dtype=object)
        self.given, self.guessed = self.role != "", np.zeros(count, dtype=bool)
        self.doubt, self.doubts = np.full(count, "", dtype=object), list[str]()
        self.flows = _with_subsidies_as_taxes(sam, names, fixed)
        self.size = np.abs(self.flows)
        np.fill_diagonal(self.size, 0)
        self.used = self.size.any(axis=0) | self.size.any(axis=1)
        self.kind, self.charge, self.gdp = np.full(count, -1), 0.0, 0.0
        self.fits = np.zeros(count, dtype=bool)  # whether its flows are those of its kind
        if self.used.any():
            self._assign_kinds()

    def _assign_kinds(self) -> None:
        used, flows = np.flatnonzero(self.used), self.flows[np.ix_(self.used, self.used)]
        offered = discounts(self.hints, self.role.tolist())[used]
        found = assign_kinds(flows, offered)
        # Freight on imports is bought from abroad, and so fits a world, but it is a margin.
        is_margin = (self.hinted("margin") & ~self.given | self.having("margin"))[used]
        for kinds in (found.kind, found.rivals.T):
            kinds[is_margin & (kinds == circuit.WORLD)] = circuit.MARGIN
        self.kind[used], self.charge = found.kind, found.charge
        self.gdp = abs(national_totals(flows, found.kind)[0])
        self.fits[used] = found.misfit < 0.75 * MISFIT
        self.doubt[used[found.misfit > MISFIT]] = "its flows fit no usual role well"
        for rival in found.rivals[:, found.extra < CLEAR].T[::-1]:
            for k in np.flatnonzero(_ALIKE[rival] != _ALIKE[found.kind]):
                self.doubt[used[k]] = f"its flows would also fit '{circuit.KINDS[rival[k]]}'"
        self.doubt[self.given] = ""
        for accounts, why in doubts_about_kinds(flows, found, offered, self.named(self.used)):
            self.suspect(np.isin(np.arange(len(self.role)), used[accounts]), why)

    def suspect(self, accounts: np.ndarray, why: str) -> None:
        """Doubt the whole draft because of these accounts, unless their roles were all given."""
        if (accounts := accounts & ~self.given).any():
            self.doubts.append(why)
            self.doubt[accounts & (self.doubt == "")] = "the whole draft is in doubt because of it"

    def named(self, accounts: np.ndarray) -> tuple[str, ...]:
        return tuple(self.labels[k] for k in np.flatnonzero(accounts))

    def of_kind(self, *kinds: int) -> np.ndarray:
        return np.isin(self.kind, kinds)

    def hinted(self, *roles: str) -> np.ndarray:
        return np.array([any(role in hints for role in roles) for hints in self.hints])

    def having(self, *roles: str) -> np.ndarray:
        return np.isin(self.role, roles)

    def paid_to(self, others: np.ndarray) -> np.ndarray:
        """The share of each account's payments that goes to `others`."""
        return self.size[others].sum(axis=0) / np.maximum(self.size.sum(axis=0), 1e-300)

    def paid_by(self, others: np.ndarray) -> np.ndarray:
        return self.size[:, others].sum(axis=1) / np.maximum(self.size.sum(axis=1), 1e-300)

    def give(self, accounts: np.ndarray, role: str, doubt: str = "") -> None:
        """Give a role to those of `accounts` that have none yet."""
        chosen = accounts & self.having("")
        self.role[chosen] = role
        self.doubt[chosen & (self.doubt == "")] = doubt

    def largest(self, accounts: np.ndarray) -> np.ndarray:
        totals = np.where(accounts, self.size.sum(axis=1), -1)
        return accounts & (np.arange(len(totals)) == totals.argmax())


def _with_subsidies_as_taxes(
    sam: SAM, names: Mapping[str, str], fixed: Mapping[str, str]
) -> np.ndarray:
    """A subsidy that government pays in and producers draw out is a negative tax, turned round."""
    flows = sam.flows.copy()
    for k, label in enumerate(sam.accounts):
        pays_out = (flows[k] >= 0).all() and (flows[k] != 0).sum() <= (flows[:, k] != 0).sum()
        is_given = fixed.get(label) in TAXES and (flows[:, k] != 0).sum() > (flows[k] != 0).sum()
        if pays_out and (is_given or is_subsidy(f"{label} {names.get(label, '')}")):
            flows[k], flows[:, k] = -flows[:, k], -flows[k]
    return flows
