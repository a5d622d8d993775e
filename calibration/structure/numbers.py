"""Every number of a model as a sum of inputs, so that calibration can be differentiated."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from calibration.accounts import Accounts
from sam import InputError


@dataclass(frozen=True)
class Amount:
    """A weighted sum of inputs (SAM cells and parameters), and its value in the study."""

    terms: tuple[tuple[int, float], ...] = ()
    value: float = 0.0

    def __add__(self, other: "Amount") -> "Amount":
        return Amount(self.terms + other.terms, self.value + other.value)

    def __mul__(self, factor: float) -> "Amount":
        return Amount(tuple((i, weight * factor) for i, weight in self.terms), self.value * factor)

    def __sub__(self, other: "Amount") -> "Amount":
        return self + other * -1


ZERO, ONE = Amount(), Amount(((0, 1.0),), 1.0)
MONEY = Amount(((1, 1.0),), 1.0)  # one unit of the SAM, which is scaled as its cells are
FIRST_CELL = 2


def add(amounts: Iterable[Amount]) -> Amount:
    amounts = list(amounts)
    return Amount(tuple(t for a in amounts for t in a.terms), sum(a.value for a in amounts))


@dataclass
class Numbers:
    """The inputs of a model: `ONE`, `MONEY`, the SAM's non-zero cells, and then the parameters."""

    accounts: Accounts
    values: list[float] = field(init=False)
    keys: dict[str, list[int]] = field(default_factory=dict)  # the inputs that each key sets

    def __post_init__(self) -> None:
        sam = self.accounts.sam
        rows, columns = np.nonzero(sam.flows)
        self.values = [1.0, 1.0, *sam.flows[rows, columns].tolist()]
        self.rows: dict[str, dict[str, int]] = {name: {} for name in sam.accounts}
        self.columns: dict[str, dict[str, int]] = {name: {} for name in sam.accounts}
        for index, (row, column) in enumerate(zip(rows, columns, strict=True), FIRST_CELL):
            self.rows[sam.accounts[row]][sam.accounts[column]] = index
            self.columns[sam.accounts[column]][sam.accounts[row]] = index
        self.cells = len(rows)
        self.products: list[tuple[Amount, Amount, Amount]] = []
        self._read: set[int] = set()
        self._named: dict[str, Amount] = {}
        self._spread: dict[str, dict[str, str]] = {}
        self._amounts: dict[tuple, int] = {(): 0}

    def cell(self, row: str, column: str, read: bool = True) -> Amount:
        index = self.rows.get(row, {}).get(column)
        if index is None:
            return ZERO
        if read:
            self._read.add(index)
        return Amount(((index, 1.0),), self.values[index])

    def paid_by(self, account: str, *roles: str) -> list[str]:
        return [row for row in self.columns.get(account, ()) if self.accounts.role[row] in roles]

    def paying(self, account: str, *roles: str) -> list[str]:
        return [column for column in self.rows[account] if self.accounts.role[column] in roles]

    def share_of(self, amount: Amount, part: Amount, whole: Amount) -> Amount:
        """`amount * part / whole`. Such products follow the inputs, counted from the end."""
        if not amount.terms or part.terms == whole.terms:
            return amount
        self.products.append((amount, part, whole))
        return Amount(((-len(self.products), 1.0),), amount.value * part.value / whole.value)

    def positive(self, row: str, column: str, what: str, cure: str) -> Amount:
        amount = self.cell(row, column)
        if amount.value < 0:
            raise InputError(
                f"{self.place(row, column)} is {amount.value:g}, but {what} cannot be "
                f"negative. {cure}"
            )
        return amount

    def place(self, row: str, column: str) -> str:
        return f"{self.accounts.sam.name}: the cell in row '{row}', column '{column}'"

    def unread(self) -> list[tuple[str, str]]:
        cells = ((row, column, i) for row, each in self.rows.items() for column, i in each.items())
        return [(row, column) for row, column, index in cells if index not in self._read]

    def parameter(self, key: str, value: float, *also: str) -> Amount:
        """An input that `key` sets, as does each key in `also`."""
        if key not in self._named:
            self._named[key] = Amount(((len(self.values), 1.0),), float(value))
            for each in dict.fromkeys((key, *also)):
                self.keys.setdefault(each, []).append(len(self.values))
            self.values.append(float(value))
        return self._named[key]

    def covers(self, key: str, given: float | Mapping[str, float] | None, account: str) -> bool:
        if not isinstance(given, Mapping):
            return given is not None
        return self._entry(key, given, account) is not None

    def by_account(
        self, key: str, given: Any, account: str, default: float | None = None
    ) -> Amount:
        """The value for one account of a key that is a number or a table by account."""
        if not isinstance(given, Mapping):
            return self.parameter(f"{key}.{account}", given, key, f"{key}.default")
        entry = self._entry(key, given, account)
        if entry is None and default is None:
            raise InputError(f"{key} has no value for '{account}'. Add it, or add a default.")
        value = given.get(entry, default)
        return self.parameter(f"{key}.{account}", value, key, f"{key}.{entry or 'default'}")

    def _entry(self, key: str, table: Mapping[str, float], account: str) -> str | None:
        if key not in self._spread:
            self._spread[key] = self.accounts.spread(table, key)
        default = next((entry for entry in table if entry.casefold() == "default"), None)
        return self._spread[key].get(account, default)

    def index(self, amounts: Any) -> np.ndarray:
        """Number an amount, or nested lists of them, in the vector that calibration works out."""
        if isinstance(amounts, Amount):
            return np.asarray(self._amounts.setdefault(amounts.terms, len(self._amounts)))
        return np.array([self.index(each) for each in amounts], dtype=np.int64)

    def sums(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
        """For every term, its amount, its input and its weight; and the number of amounts."""
        terms = [(row, *term) for each, row in self._amounts.items() for term in each]
        rows, inputs, weights = zip(*terms, strict=True)
        return np.array(rows), np.array(inputs), np.array(weights), len(self._amounts)
