"""The social accounting matrix itself."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sam.errors import InputError, suggest
from sam.names import Names

# A gap counts as none below this share of the account's gross flows. Cells saved with
# twelve significant digits stay inside it, and any gap that a user could see does not.
BALANCE_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class SAM:
    """Payments among accounts: `flows[i, j]` is what account `j` pays account `i`.

    Attributes:
        accounts: Their names, each once.
        flows: A square, read-only array of finite numbers, in any one unit of money.
        source: The file, for messages.
        history: What was recognised in that file, what was set aside, and what has been done to the
            numbers since.

    Raises:
        InputError: A name is blank or repeated, or the cells are not a square of finite numbers.

    Example:
        >>> SAM(("goods", "labour", "households"), [[0, 0, 9], [9, 0, 0], [0, 9, 0]]).balanced
    """

    accounts: tuple[str, ...]
    flows: np.ndarray
    source: str = ""
    history: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        accounts = tuple(str(name) for name in self.accounts)
        try:
            # Another SAM's cells are shared; anything that its owner could change is copied.
            frozen = isinstance(self.flows, np.ndarray) and not self.flows.flags.writeable
            shared = frozen and self.flows.flags.owndata
            flows = np.array(self.flows, dtype=float, copy=None if shared else True)
        except (TypeError, ValueError) as error:
            raise InputError(f"{self.name}: every cell must be a number ({error}).") from error
        flows.setflags(write=False)
        object.__setattr__(self, "accounts", accounts)
        object.__setattr__(self, "flows", flows)
        object.__setattr__(self, "source", str(self.source))
        object.__setattr__(self, "history", tuple(self.history))
        if not accounts or flows.shape != (len(accounts),) * 2:
            raise InputError(
                f"{self.name} has {len(accounts)} accounts and cells of shape {flows.shape}. "
                "Give one row and one column for each account."
            )
        if not all(name.strip() for name in accounts):
            raise InputError(f"{self.name} has an account without a name. Name it.")
        repeated = [name for name, count in Counter(accounts).items() if count > 1]
        if repeated:
            raise InputError(
                f"{self.name} has more than one account called '{repeated[0]}'. Rename one."
            )
        if not np.isfinite(flows).all():
            row, column = np.argwhere(~np.isfinite(flows))[0]
            raise InputError(
                f"{self.name}: the cell in row '{accounts[row]}', column '{accounts[column]}' is "
                f"{flows[row, column]}. Give a finite number."
            )

    def __repr__(self) -> str:
        return f"<SAM of {len(self.accounts)} accounts{self.source and ' from '}{self.source}>"

    @property
    def name(self) -> str:
        """What messages call this matrix."""
        return self.source or "The SAM"

    @classmethod
    def from_frame(
        cls, frame: pd.DataFrame, source: str = "", history: Iterable[str] = ()
    ) -> "SAM":
        """A SAM from a pandas table.

        Args:
            frame: The cells, with the same labels on both sides in any order. NaN counts as zero.
            source: What messages call it.
            history: What has been done to it so far.

        Raises:
            InputError: An account lacks its row or its column.
        """
        rows, columns = (
            [".".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in side]
            for side in (frame.index, frame.columns)
        )
        if Counter(rows) != Counter(columns):
            odd = next(
                iter((Counter(rows) - Counter(columns)) + (Counter(columns) - Counter(rows)))
            )
            raise InputError(
                f"{source or 'The table'}: account '{odd}' needs exactly one row and one column."
            )
        position = {name: k for k, name in enumerate(columns)}
        ordered = frame.iloc[:, [position[name] for name in rows]]
        return cls(tuple(rows), ordered.where(ordered.notna(), 0).to_numpy(), source, (*history,))

    def to_frame(self) -> pd.DataFrame:
        """A labelled copy of the cells."""
        rows = pd.Index(self.accounts, name="account")
        return pd.DataFrame(self.flows.copy(), index=rows, columns=list(self.accounts))

    def position(self, account: str, place: str = "") -> int:
        """Where an account stands. Letter case and padding matter only if they tell two apart.

        Args:
            account: Its name.
            place: Where the name was given, to begin an error with.

        Returns:
            Its row and column, counting from zero.

        Raises:
            InputError: There is no such account. The message offers the nearest.
        """
        if account in self.accounts:
            return self.accounts.index(account)
        if meant := Names(self.accounts).get(account):
            return self.accounts.index(meant)
        raise InputError(
            f"{place}{place and ': '}'{account}' is not an account of "
            f"{self.source or 'the SAM'}. {suggest(account, self.accounts)}"
        )

    def after(self, step: str, flows: np.ndarray, accounts: Iterable[str] | None = None) -> "SAM":
        """A new SAM with other `flows` and, if given, `accounts`. `step` joins its history."""
        names = self.accounts if accounts is None else tuple(accounts)
        return replace(self, accounts=names, flows=flows, history=(*self.history, step))

    def noting(self, *notes: str) -> "SAM":
        """The same SAM, with the sentences `notes` added to its history."""
        return replace(self, history=(*self.history, *notes))

    def used(self) -> np.ndarray:
        """Whether each account has any flow at all."""
        return np.asarray(self.flows.any(axis=0) | self.flows.any(axis=1))

    def gaps(self) -> pd.DataFrame:
        """Each account's receipts, payments and gap (receipts less payments), worst first.

        `relative_gap` is the gap's size over the larger of the account's gross receipts and
        gross payments, in which negative cells count by their size.
        """
        receipts, payments = self.flows.sum(axis=1), self.flows.sum(axis=0)
        size = np.abs(self.flows)
        gross = np.maximum(size.sum(axis=1), size.sum(axis=0))
        gap = receipts - payments
        table = pd.DataFrame(
            {
                "account": self.accounts,
                "receipts": receipts,
                "payments": payments,
                "gap": gap,
                "relative_gap": np.abs(gap) / np.where(gross > 0, gross, 1),
            }
        )
        # A large account's rounding noise must not hide a small account's real gap.
        order = np.lexsort((-np.abs(gap), table["relative_gap"] <= BALANCE_TOLERANCE))
        return table.iloc[order].reset_index(drop=True)

    @property
    def imbalance(self) -> float:
        """The sizes of all accounts' gaps added up, as a fraction of all flows."""
        gaps = np.abs(self.flows.sum(axis=1) - self.flows.sum(axis=0)).sum()
        return float(gaps / np.abs(self.flows).sum()) if gaps else 0.0

    @property
    def balanced(self) -> bool:
        """Whether every account's gap is within 1e-9 of its gross flows."""
        return bool((self.gaps()["relative_gap"] <= BALANCE_TOLERANCE).all())

    def require_balanced(self) -> None:
        """Raise `InputError`, listing the worst accounts, unless the SAM balances."""
        gaps = self.gaps()
        off = gaps[gaps["relative_gap"] > BALANCE_TOLERANCE]
        if off.empty:
            return
        lines = [
            f"  {row.account}: receives {row.receipts:,.12g}, pays {row.payments:,.12g}, "
            f"gap {row.gap:+,.6g}"
            for row in off.head(8).itertuples()
        ]
        raise InputError(
            f"{self.name} is not balanced: receipts and payments differ in {len(off)} of "
            f"{len(gaps)} accounts. The worst:\n" + "\n".join(lines) + "\nCorrect the cells, or "
            f"run: hydrogrowth sam balance {self.source or 'FILE'} --out balanced.csv"
        )
