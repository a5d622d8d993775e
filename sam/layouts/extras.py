"""The lines beside a matrix that are not accounts. Each is explained, or the file is refused."""

from dataclasses import dataclass

import numpy as np

from sam.errors import InputError, some, suggest
from sam.files.grid import Grid, listing
from sam.layouts.headers import Side
from sam.layouts.proof import NEARLY_BALANCED, check_totals
from sam.matrix import SAM
from sam.totals import is_total, may_summarise, mentions_total, rounding_unit, run_added_up

# A side, a place on it, the numbers as seen from that side, and the lines that cross it.
_Line = tuple[Side, int, np.ndarray, list[int]]


def repeats_totals(line: np.ndarray, flows: np.ndarray, most: float = 0.7) -> bool:
    """Whether a row gives the sums of a share `most` of the columns. A wrong cell spoils one."""
    sums = flows.sum(axis=0)
    off = np.abs(np.nan_to_num(line) - sums)
    close = (off < 0.02 * np.abs(sums)).sum()
    return bool(off.sum() < 0.01 * np.abs(sums).sum() or close > max(2, most * len(sums)))


def summarises(
    values: np.ndarray, line: int, own: list[int], other: list[int], least: int = 1
) -> bool:
    """Whether a row repeats the accounts' totals or gaps, or adds up rows next to it.

    Where its label does not suggest a total, give `least=2`: it must then add up two rows or more.
    """
    given = np.nan_to_num(values[line, other])
    flows = np.nan_to_num(values[np.ix_(own, other)])
    gaps, size = flows.sum(axis=0) - flows.sum(axis=1), np.abs(given).sum()
    if size <= 1e-9 * np.abs(flows).sum() or repeats_totals(given, flows):
        return True
    # An account that was left out can repeat the others' receipts or close their gaps too.
    is_check = min(np.abs(given - gaps).sum(), np.abs(given + gaps).sum()) <= 0.01 * size
    if least == 1 and (is_check or repeats_totals(given, flows.T)):
        return True
    rows = sorted([*own, line])
    lines = np.nan_to_num(values[np.ix_(rows, other)])
    return run_added_up(lines, rows.index(line), rounding_unit(lines), least) is not None


@dataclass
class Extras:
    """`values` covers every line of both sides, with NaN for text."""

    grid: Grid
    rows: Side
    columns: Side
    account_rows: list[int]
    account_columns: list[int]
    values: np.ndarray
    sam: SAM

    def account_for(self) -> list[str]:
        """Say what each extra line is. One whose numbers may belong to the SAM is an error."""
        sides = (
            (self.rows, self.columns, self.values, self.account_rows, self.account_columns),
            (self.columns, self.rows, self.values.T, self.account_columns, self.account_rows),
        )
        notes: list[str] = []
        unexplained: list[_Line] = []
        detached: list[_Line] = []
        totals: dict[str, list[np.ndarray]] = {"row": [], "column": []}
        for side, facing, values, own, other in sides:
            kinds: dict[str, list[str]] = {}
            crossing = [
                k for k, label in enumerate(facing.labels) if label and not may_summarise(label)
            ]
            crossing = sorted({*crossing, *other})
            empty = {
                k
                for k in set(range(len(side.lines))) - set(own)
                if not np.nan_to_num(values[k, crossing]).any()
            }
            for k in sorted(set(range(len(side.lines))) - set(own)):
                label = side.labels[k]
                kind = self._kind(side, k, values, own, other, k in empty)
                if kind is None:
                    apart = any(max(own) < each < k and not side.labels[each] for each in empty)
                    (detached if apart else unexplained).append((side, k, values, crossing))
                    kind = "apart from the matrix"
                if label or k not in empty or np.isnan(values[k]).any():
                    kinds.setdefault(kind, []).append(self._name(side, k))
                if not min(own) < k < max(own) and (
                    repeats_totals(values[k, other], values[np.ix_(own, other)])
                    or (is_total(label) and not summarises(values, k, own, other))
                ):
                    totals[side.kind].append(values[k, other])
            notes[:0] = [
                f"Set aside {side.kind}{'s' * (len(names) > 1)} {some(names, 5)}: {kind}."
                for kind, names in kinds.items()
            ]
        # A balanced matrix is complete, so what stands apart from it on one side is a memo.
        if detached and (len({side.kind for side, *_ in detached}) > 1 or not self.sam.balanced):
            unexplained += detached
        if unexplained:
            raise self._error(unexplained)
        return notes + check_totals(
            self.sam, totals["column"], totals["row"], self._place, self._without_totals()
        )

    def _place(self, row: int, column: int) -> str:
        return self.grid.place(
            self.rows.lines[self.account_rows[row]],
            self.columns.lines[self.account_columns[column]],
        )

    def _without_totals(self) -> str:
        row, column = max(self.account_rows), max(self.account_columns)
        last = self.grid.address(self.rows.lines[row], self.columns.lines[column])
        cells = f"{self.grid.address(0, 0)}:{last}"
        return f"leave the totals out with --range {cells} (`range` in a study) if they are wrong"

    def _kind(
        self, side: Side, k: int, values: np.ndarray, own: list[int], other: list[int], empty: bool
    ) -> str | None:
        label, line = side.labels[k], values[k, sorted(other)]
        outside = not min(own) < k < max(own)
        if may_summarise(label) and (empty or outside or summarises(values, k, own, other)):
            return "totals or checks"
        if empty:
            return "no flows"
        if outside and (np.diff(line) == 1).all() and len(line) > 2:
            return "numbering"
        if k > max(own) and any(map(mentions_total, side.labels[max(own) + 1 : k])):
            return "beyond the totals"
        if outside and repeats_totals(values[k, other], values[np.ix_(own, other)]):
            return "totals or checks"
        if not label and k > max(own) and summarises(values, k, own, other):
            return "totals or checks"
        # A lone account can add up its neighbours too, but the SAM would not balance without it.
        if self.sam.imbalance < NEARLY_BALANCED and summarises(values, k, own, other, least=2):
            return "subtotals"
        return None

    def _name(self, side: Side, k: int) -> str:
        at = side.lines[k]
        place = str(self.grid.line(at)) if side.kind == "row" else self.grid.letter(at)
        return f"{place} ('{side.labels[k][:40]}')" if side.labels[k] else place

    def _error(self, lines: list[_Line]) -> InputError:
        side, k, values, crossing = lines[0]
        facing = self.columns if side is self.rows else self.rows
        at = crossing[int(np.flatnonzero(np.nan_to_num(values[k, crossing]))[0])]
        cell = (side.lines[k], facing.lines[at])[:: 1 if side is self.rows else -1]
        start = f"{self.grid.name}: {side.kind} {self._name(side, k)} holds numbers"
        start += f", as at {self.grid.address(*cell)}, but"
        if not side.labels[k]:
            return InputError(
                f"{start} has no label. Label it, or give --range to leave it out. If a line has "
                "too many cells, look in it for a separator inside a number or a name."
            )
        if may_summarise(side.labels[k]):
            return InputError(
                f"{start} they are not the sum of the {side.kind}s next to it. Delete it if it is "
                "a total, or rename it if it is an account."
            )
        if side.labels[k] in facing.labels:
            return InputError(
                f"{start} only some of them are the totals that they look like. Look for a wrong "
                "cell, and delete any subtotals."
            )
        same = [each.labels[j] for each, j, *_ in lines[1:] if each is side and each.labels[j]]
        used = self.account_columns if side is self.rows else self.account_rows
        spare = set(range(len(facing.labels))) - set(used)
        others = [facing.labels[j] for j in sorted(spare)]
        others = [label for label in others if label and not may_summarise(label)]
        message = f"{start} no {facing.kind} has that label."
        if same:
            message += f" The same goes for {listing(same)}."
        if others:
            near = suggest(side.labels[k], others)
            rest = f"These {facing.kind}s have no {side.kind}: {listing(others)}."
            message += " " + (near if near.startswith("Did") else rest)
        return InputError(
            f"{message} A SAM is square: give each account a row and a column with one spelling, "
            "check that the file is complete, or give --range to leave this line out."
        )
