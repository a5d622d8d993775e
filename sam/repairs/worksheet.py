"""A SAM while it is being changed, with the record of each change."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from sam.files.grid import listing
from sam.matrix import SAM
from sam.obstacles import Flows
from sam.roles.names import ACTIVITIES, FACTORS, RESOURCES, SELLERS

Position = int | np.integer
NEGLIGIBLE = 1e-4  # of GDP


def percent(share: float) -> str:
    """A fraction as a percentage with two or three digits, for a sentence."""
    return "under 0.01%" if share < 1e-4 else f"{100 * share:.{2 if share < 0.995 else 4}g}%"


@dataclass(frozen=True)
class Change:
    """One kind of change to a SAM.

    Attributes:
        description: What was done and why, as a sentence.
        amount: The money that it moved, in the SAM's unit.
        share: That amount as a fraction of GDP at factor cost.
        is_layout: Whether it only writes the same transactions in other cells.
        cells: Every cell that it changed, as (row, column, before, after).
        own_share: The largest fraction by which it changed the receipts of a good or a factor.
    """

    description: str
    amount: float
    share: float
    is_layout: bool
    cells: tuple[tuple[str, str, float, float], ...] = ()
    own_share: float = 0.0

    def __str__(self) -> str:
        size = f" Size: {self.amount:,.6g}, or {percent(self.share)} of GDP."
        return self.description + size * bool(self.amount)


@dataclass(frozen=True)
class Repaired:
    """A changed SAM, the role of each of its accounts, and the changes in the order made."""

    sam: SAM
    roles: dict[str, str]
    changes: tuple[Change, ...]


class Worksheet(Flows):
    """Accounts keep their positions throughout. Those that a change empties go at the end."""

    def __init__(self, sam: SAM, roles: Mapping[str, str]) -> None:
        super().__init__(sam.flows.copy(), np.array([roles[n] for n in sam.accounts], dtype=object))
        self.source, self.names = sam, list(sam.accounts)
        self.changes: list[Change] = []
        self._recorded = sam.flows
        earned = self.flows[self.block(FACTORS, ACTIVITIES)].sum()
        self.gdp = float(earned if earned > 0 else np.abs(self.flows).sum())

    def listed(self, accounts: Iterable[Position]) -> str:
        """Some of these accounts' names, for a sentence."""
        return listing([self.names[k] for k in dict.fromkeys(accounts)])

    def largest(self, among: np.ndarray, size: np.ndarray | None = None) -> int | None:
        """The account in a mask with the largest positive `size`, by default its receipts."""
        size = np.where(among, self.flows.sum(axis=1) if size is None else size, 0)
        return int(size.argmax()) if size.max() > 0 else None

    def add(self, name: str, role: str) -> int:
        """Add an empty account, under another name if this one is taken."""
        while name.casefold() in map(str.casefold, self.names):
            name += "_2"
        self.names.append(name)
        self.role = np.append(self.role, role)
        self.flows, self._recorded = np.pad(self.flows, (0, 1)), np.pad(self._recorded, (0, 1))
        return len(self.names) - 1

    def turn(self, payee: Position, payer: Position) -> float:
        """Write a payment as a negative one in the other direction."""
        amount, self.flows[payee, payer] = self.flows[payee, payer], 0
        self.flows[payer, payee] -= amount * (payee != payer)
        return abs(amount)

    def route(self, payee: Position, payer: Position, through: Mapping[int, float]) -> float:
        """Send a payment by way of other accounts, which share it in the given proportions."""
        amount, self.flows[payee, payer] = self.flows[payee, payer], 0
        for account, weight in through.items():
            part = amount * weight / sum(through.values())
            self.flows[account, payer] += part
            self.flows[payee, account] += part
        return abs(amount)

    def merge(self, account: Position, into: Position) -> None:
        """Add an account's row and column to another's. A commodity never buys from itself."""
        self.flows[into] += self.flows[account]
        self.flows[:, into] += self.flows[:, account]
        self.flows[account] = self.flows[:, account] = 0
        if self.role[into] not in ACTIVITIES:
            self.flows[into, into] = 0

    def record(self, description: str, amount: float, is_layout: bool = False) -> None:
        """Note the cells that differ since the last record, if any do."""
        # What is left of a cell that was moved away whole is rounding, not a flow.
        self.flows[np.abs(self.flows) < 1e-12 * np.abs(self._recorded)] = 0
        cells = tuple(
            (self.names[r], self.names[c], float(self._recorded[r, c]), float(self.flows[r, c]))
            for r, c in np.argwhere(self.flows != self._recorded)
        )
        if cells:
            shares = amount / self.gdp, self._own_share()
            self.changes.append(Change(description, amount, shares[0], is_layout, cells, shares[1]))
            self._recorded = self.flows.copy()

    def _own_share(self) -> float:
        moved = np.abs(self.flows.sum(axis=1) - self._recorded.sum(axis=1))
        size = np.abs(self._recorded).sum(axis=1)
        matters = self.having(*SELLERS, *FACTORS) & (moved > NEGLIGIBLE * self.gdp)
        # An account that is merged away is judged by what it does to the one that takes it in.
        matters = (matters | self.having(*RESOURCES)) & (size > 0) & self.flows.any(axis=1)
        return float((moved[matters] / size[matters]).max(initial=0))

    def result(self, keep_empty: bool) -> Repaired:
        """The outcome. `keep_empty` keeps the accounts that were empty from the start."""
        kept = np.asarray(self.flows.any(axis=0) | self.flows.any(axis=1))
        kept[: len(self.source.accounts)] |= keep_empty & ~self.source.used()
        names = [name for name, keep in zip(self.names, kept, strict=True) if keep]
        history = (*self.source.history, *map(str, self.changes))
        sam = SAM(tuple(names), self.flows[np.ix_(kept, kept)], self.source.source, history)
        return Repaired(sam, dict(zip(names, self.role[kept], strict=True)), tuple(self.changes))
