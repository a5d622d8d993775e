"""Which columns are final demand, and which line is output, as the table's own sums show."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from sam.errors import InputError
from sam.files.grid import listing
from sam.inputoutput.block import Block
from sam.inputoutput.cells import Cells, Line, NotATable
from sam.inputoutput.labels import means
from sam.totals import allowance, rounding_unit

_TOLERANCE = 1e-3  # published tables are seldom balanced better than this
_NEAR = 30  # an unlabelled total is looked for among this many of the last rows and columns
_BUYERS = ("households", "exports", "demand", "imports", "abroad")
_OUTPUTS = ("output", "supply", "total")


@dataclass
class Reading:
    """`output` is the sales to sectors and to `buyers`, less `imports`, whatever their sign."""

    output: Line | None
    buyers: list[Line]
    imports: list[Line] = field(default_factory=list)

    def imported(self) -> np.ndarray | int:
        return sum(line.values * np.sign(line.values.sum()) for line in self.imports)

    def final(self) -> np.ndarray | int:
        return sum(line.values for line in self.buyers) - self.imported()


@dataclass
class Sums:
    """The arithmetic of one table: its `flows`, and the `rows` and `columns` of money beside it."""

    cells: Cells
    block: Block
    flows: np.ndarray
    rows: list[Line]
    columns: list[Line]
    stated: Line | None  # the output, if the user named it

    def __post_init__(self) -> None:
        self.sold, self.bought = self.flows.sum(axis=1), self.flows.sum(axis=0)
        self.unit = rounding_unit(
            np.r_[self.flows[:200].ravel(), *(c.values for c in self.columns)]
        )

    def misses(self, printed: np.ndarray, added: np.ndarray) -> np.ndarray:
        """Where a printed line differs from a sum by more than rounding."""
        size = np.maximum(np.abs(printed), np.abs(added))
        rounding = allowance(len(self.sold) + len(self.columns), np.abs(self.sold).max(), self.unit)
        if len(self.sold) < 10 and self.unit >= 1:  # these are more often round than rounded
            rounding = np.minimum(rounding, 0.02 * size)
        return np.abs(printed - added) > np.maximum(_TOLERANCE * size, rounding)

    def agree(self, printed: np.ndarray, added: np.ndarray) -> bool:
        """Whether a line is that sum. Small cells are all within rounding, so the whole counts."""
        is_close = np.abs(printed - added).sum() < 0.02 * np.abs(printed).sum()
        return bool(is_close and not self.misses(printed, added).any())

    def nearly_agree(self, printed: np.ndarray, added: np.ndarray) -> bool:
        """Whether a line is that sum in most of its cells, so that the others hold slips."""
        off, large = self.misses(printed, added), self.misses(printed, 0 * printed)
        return bool((large & ~off).sum() > max(off.sum(), 1))

    def parts(self, first: np.ndarray, lines: list[Line], eager: bool = False) -> list[Line]:
        """The lines that are not sums of their neighbours, the first of which is `first`.

        A copy of one neighbour, or a sum in a table of two sectors, may be chance. So unless its
        label says that it is a total, such a line is taken for one only if `eager`.
        """
        kept, count = list(lines), None
        while count != (count := len(kept)):
            for line in sorted(kept, key=lambda each: not _is_total(each)):
                runs = self._runs(first, kept, line, eager)
                size, slack = line.values.sum(), 0.02 * np.abs(line.values).sum()
                if any(abs(s - size) < slack and self.agree(line.values, _sum(r)) for s, r in runs):
                    kept.remove(line)
        return kept

    def without_slips(self, first: np.ndarray, parts: list[Line]) -> list[Line]:
        """The parts less those that would be sums of their neighbours but for a slip."""
        kept = list(parts)
        for line in parts[-_NEAR:]:
            runs = self._runs(first, kept, line, False)
            near = (run for _, run in runs if len(run) < _NEAR or run[-1] is first)
            if any(self.nearly_agree(line.values, _sum(run)) for run in near):
                kept.remove(line)
        return kept

    def _runs(
        self, first: np.ndarray, lines: list[Line], line: Line, eager: bool
    ) -> Iterator[tuple[float, list[np.ndarray]]]:
        """Each run of lines next to this one that it might add up, with the sum of its cells."""
        k, is_sure = lines.index(line), eager or _is_total(line)
        opening = Line("", first, -1, line.is_row)
        for side in ([*lines[:k][::-1], opening], lines[k + 1 :]):
            run, total, terms = [], 0.0, 0
            for each in side:
                run.append(each.values)
                total, terms = total + each.total, terms + bool(each.total)
                if is_sure or each is opening or (terms > 1 and len(first) > 2):
                    yield total, run

    def reading(self) -> Reading:
        """The reading that meets the printed totals. Raises `InputError` if none does."""
        totals = [self.stated] if self.stated else self._printed_outputs()
        parts, fewer = (self.parts(self.sold, self.columns, eager) for eager in (False, True))
        more = [line for line in self.columns if not _is_total(line) or line in parts]
        # A line that says it is output binds. Otherwise any line may turn out to be the output.
        binding = self.stated or next((line for line in totals if line.means("output")), None)
        others = [*self.rows[::-1][:_NEAR], *self.columns[::-1][:_NEAR]]
        candidates = [binding] if binding else list(dict.fromkeys(totals + others))
        if found := self._meeting(candidates, [parts, fewer, more]):
            return self._checked(self._less_imports(found), parts)
        loose = self.without_slips(self.sold, fewer)
        if found := self._meeting(candidates, [loose]):
            return self._checked(self._less_imports(found), loose)
        buyers = [line for line in loose if line not in totals]
        for total in candidates:
            for found in self._readings(total, [buyers]):
                if self.nearly_agree(total.values, self.sold + found.final()):
                    raise self._wrong_sales(found)
        # Only output stands both in a row and in a column.
        twins = (c for c, r in product(others, self.rows[-_NEAR:]) if self._are_twins(c, r))
        binding = binding or next(twins, None)
        for total in [binding] if binding else totals[:1]:
            if not (buyers := [line for line in buyers if line is not total]):
                return Reading(total, [])
            # A row of totals may add up jobs and water along with money.
            if total is binding or not total.is_row or len(self.rows) == 1:
                found = next(self._as_printed(total, buyers), Reading(total, buyers))
                raise self._wrong_sales(found)
        return self._without_totals(parts)

    def _are_twins(self, column: Line, row: Line) -> bool:
        return not column.is_row and self.agree(column.values, row.values)

    def _printed_outputs(self) -> list[Line]:
        """The lines whose labels suggest output, the likeliest first."""
        rows = [row for row in self.rows[::-1] if not self.agree(row.values, self.bought)]
        columns = [c for c in self.columns[::-1] if not self.agree(c.values, self.sold)]
        lines = [line for line in (*rows, *columns) if line.values.any() and line.means(*_OUTPUTS)]
        return sorted(lines, key=lambda line: (not line.means("output"), line.rank("output") or 0))

    def _meeting(self, totals: list[Line], options: list[list[Line]]) -> Reading | None:
        options = [each for k, each in enumerate(options) if each not in options[:k]]
        for total in totals:
            for found in self._readings(total, options):
                if self.agree(total.values, self.sold + found.final()):
                    return found
        return None

    def _readings(self, total: Line, options: list[list[Line]]) -> Iterator[Reading]:
        for search, parts in product((self._as_printed, self._with_signs), options):
            yield from search(total, parts)

    def _as_printed(self, total: Line, parts: list[Line]) -> Iterator[Reading]:
        """Readings that add the columns up, as far as the total or but for the last few."""
        columns = _before(total, parts)
        later = [line for line in parts if line not in (*columns, total)]
        if not total.means("output") and any(line.means(*_BUYERS) for line in later):
            return
        for end in range(len(columns), 0, -1)[: 6 if total.is_row else 1]:
            imports = self._imports(columns[:end])
            buyers = [line for line in columns[:end] if line not in imports]
            yield Reading(total, buyers, imports)
            # Imports of each product may instead be a row, between output and total supply.
            is_named = total.means("output") or total is self.stated
            for row in self._rows_of_imports(buyers) if is_named else ():
                if row.means("imports") or (total.is_row and row.position > total.position):
                    yield Reading(total, buyers, [*imports, row])

    def _with_signs(self, total: Line, parts: list[Line]) -> Iterator[Reading]:
        """Readings in which some columns are subtracted, or are only "of which" another."""
        columns = _before(total, parts)
        is_likely = total in (*self.rows[-10:], *self.columns[-3:]) and len(self.sold) > 2
        if not columns or not (_is_total(total) or is_likely):
            return
        values, ones = np.array([line.values for line in columns]), np.eye(len(columns))[-_NEAR:]
        trials = [*(1 - ones), *(1 - 2 * ones)]
        if len(self.sold) > len(columns) + 1:
            trials.append(np.linalg.lstsq(values.T, total.values - self.sold)[0].round())
        for weights in trials:
            kept = [line for line, weight in zip(columns, weights, strict=True) if weight]
            taken = [line for line, weight in zip(columns, weights, strict=True) if weight < 0]
            imports = list(dict.fromkeys([*self._imports(kept), *taken]))
            buyers = [line for line in kept if line not in imports]
            if buyers and not any(line.means("households", "exports", "demand") for line in taken):
                yield Reading(total, buyers, imports)

    def _imports(self, columns: list[Line]) -> list[Line]:
        """By their labels or, in an unknown language, because they are large and never positive."""
        found: list[Line] = []
        for k, line in enumerate(columns):
            if line.means(*_BUYERS):
                found += [line] * (line.means("imports") and not line.means("exports", "abroad"))
            elif line.total < 0 and (line.values <= 0).all():
                is_large = -line.total > 0.05 * self.sold.sum() and (line.values < 0).sum() > 1
                found += [line] * bool(is_large or columns[k - 1] in found)  # or duties on them
        return found

    def _rows_of_imports(self, buyers: list[Line]) -> list[Line]:
        """The rows that could be imports by product. One by buyer reaches final buyers too."""
        rows = [row for row in self.rows[-_NEAR:] if row.means("imports") or not _is_total(row)]
        where = [line.position for line in buyers]
        rows = [
            row for row in rows if row.total > 0 and not self.cells.at([row.position], where).any()
        ]
        return sorted(rows, key=lambda row: -row.total)

    def _less_imports(self, found: Reading) -> Reading:
        """Where the total is of supply, output is that total less a row of imports."""
        total = found.output
        if total is None or found.imports or total.means("output") or total is self.stated:
            return found
        twins = [row for row in self.rows if self.agree(row.values, total.values)]
        for row in self._rows_of_imports(found.buyers):
            made = total.values - row.values
            line = next((line for line in self.rows if self.agree(line.values, made)), None)
            if not row.means("imports"):
                # Value added too is output less a subtotal, but it is a far larger share of it.
                is_small = row.total < 0.25 * total.total and not self.agree(made, self.bought)
                follows = line and line.position < row.position and not means(line.label)
                if line and follows and is_small and not means(row.label):
                    raise InputError(
                        f"{self.cells.grid.name}: '{total.label}' is '{line.label}' plus "
                        f"'{row.label}', which may be imports. Name the output with --output."
                    )
            elif line:
                return Reading(line, found.buyers, [row])
            elif all(twin.means("supply") for twin in twins or [total]):
                label = f"{total.label}' less '{row.label}"
                return Reading(Line(label, made, total.position, total.is_row), found.buyers, [row])
        return found

    def _checked(self, found: Reading, parts: list[Line]) -> Reading:
        """The reading, unless it contradicts another printed total or leaves a column in doubt."""
        total = found.output
        assert total is not None
        later = [c for c in parts if c.position > total.position and c not in found.buyers]
        if later and not (total.is_row or total.means(*_OUTPUTS) or total is self.stated):
            raise InputError(
                f"{self.cells.grid.name}: '{total.label}' adds up the columns before it, so "
                f"'{later[0].label}' may or may not be final demand. If '{total.label}' is output, "
                "name it with --output. Otherwise delete it."
            )
        checks = [(row, self.bought, "buys {} from sectors") for row in self.rows[:1]]
        # A total of supply is output where nothing is imported, and no slip elsewhere.
        lines = [] if found.imports else [*self.rows, *self.columns]
        checks += [(line, total.values, "sells {}") for line in lines if line.means(*_OUTPUTS)]
        for line, added, does in checks:
            is_near = _is_total(line) and self.nearly_agree(line.values, added)
            is_part = not line.is_row and line.position < max(c.position for c in found.buyers)
            if is_near and not is_part and self.misses(line.values, added).any():
                raise self._contradiction(line, added, does)
        return found

    def _without_totals(self, parts: list[Line]) -> Reading:
        name, imports = self.cells.grid.name, self._imports(parts)
        if not parts:
            raise NotATable(f"{name} has neither final demand nor output. Add a column of one.")
        sure = self.without_slips(self.sold, parts)
        for line in parts:
            if line not in sure or (line.rank("subtotal") == 0 and not line.means(*_BUYERS)):
                raise InputError(
                    f"{name}: '{line.label}' looks like a total, but is not the sum of the columns "
                    "beside it. Correct the cells, or delete or rename that column."
                )
            if line in imports and line.total > 0:
                raise InputError(
                    f"{name}: '{line.label}' is positive, so it would add to output. Write imports "
                    "with a minus sign, or add a column of output."
                )
        return Reading(None, [line for line in parts if line not in imports], imports)

    def _wrong_sales(self, found: Reading) -> InputError:
        """Names the cell where a total of its column shows the same gap as that of its row."""
        assert found.output is not None
        output, added = found.output.values, self.sold + found.final()
        off = np.flatnonzero(self.misses(output, added))
        costs = self.without_slips(self.bought, self.parts(self.bought, self.rows[:200]))
        sums = self.bought + np.cumsum([0 * added, *(line.values for line in costs)], axis=0)
        excesses = [*(sums - output), *(self.bought - row.values for row in self.rows)]
        for row, excess in product(off if len(off) == 1 else (), excesses):
            gap, column = added[row] - output[row], np.abs(excess).argmax()
            if np.abs(excess - gap * (np.arange(len(added)) == column)).max() < 0.1 * abs(gap):
                place = self.cells.grid.place(self.block.rows[row], self.block.columns[column])
                return InputError(
                    f"{place} is {self.flows[row, column]:,.10g}, but the totals of its row and of "
                    f"its column both make it {self.flows[row, column] - gap:,.10g}. Correct it."
                )
        buyers = listing([line.label for line in (*found.buyers, *found.imports)])
        return self._contradiction(found.output, added, f"sells {{}} to sectors and to {buyers}")

    def _contradiction(self, total: Line, added: np.ndarray, does: str) -> InputError:
        off, block = self.misses(total.values, added), self.block
        k = int(np.argmax(off * np.abs(total.values - added)))
        row = total.position if total.is_row else block.rows[k]
        column = block.columns[k] if total.is_row else total.position
        # Where many sectors disagree, this is some other table, such as one of supply or of use.
        is_other = bool(off.sum() > max(2, len(off) / 3))
        return (NotATable if is_other else InputError)(
            f"{self.cells.grid.place(row, column)}: '{block.sectors[k]}' has "
            f"{total.values[k]:,.10g} under '{total.label}', but "
            f"{does.replace('{}', f'{added[k]:,.10g}', 1)}. Correct the cells, name the output "
            "with --output, or leave a wrong total out with --range."
            + " A supply or use table must first be made symmetric."
            * is_other
        )


def _sum(run: list[np.ndarray]) -> np.ndarray:
    return np.sum(run, axis=0)


def _is_total(line: Line) -> bool:
    return line.means(*_OUTPUTS, "subtotal")


def _before(total: Line, parts: list[Line]) -> list[Line]:
    """What follows a column of totals, such as jobs, is no buyer."""
    parts = [line for line in parts if line is not total]
    return [line for line in parts if total.is_row or line.position < total.position] or parts
