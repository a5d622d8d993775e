"""A SAM as a list with a line for each cell."""

import re
import sys
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sam.errors import InputError
from sam.files import numbers
from sam.files.grid import Cell, Grid, listing, text_of
from sam.layouts.common import NoSAM, from_cells, settle
from sam.matrix import SAM
from sam.names import fold
from sam.totals import is_total
from sam.vocabulary import rows_receive

_HEADINGS = {
    "row": r"rows?|linhas?|filas?|lignes?|receiv\w+|recipient|payee|receb\w+|receptor|credit\w*",
    "column": r"cols?|columns?|colunas?|columnas?|colonnes?"
    r"|pay(er|or|ing)|spend(er|ing)|pagador|debit\w*",
    "value": r"val|values?|valor(es)?|valeur|amounts?|flows?|montante|fluxo",
    # Money goes from the column to the row, and goods the other way.
    "from": r"from|source|origin|origem|de",
    "to": r"to|target|destination|destino|para",
}
_WIDEST = 12
_NOTE = re.compile(r"#|(sources?|fontes?|not[ea]s?)\b ?:")


@dataclass(frozen=True)
class ListLayout:
    start: int  # the first row of data
    rows: list[int]
    columns: list[int]
    value: int
    header: list[str]
    either_way: bool = False


def list_layout(grid: Grid) -> ListLayout | None:
    """Where the list is, if these cells are one."""
    filled = [row for row in range(min(len(grid), 80)) if any(map(text_of, grid.row(row)[:50]))]
    texts = {row: _trimmed(grid, row) for row in filled}
    if not texts or max(map(len, texts.values())) > _WIDEST + 8:
        return None
    for row, following in pairwise(filled):
        if layout := _by_headings(texts[row], texts[following], following, grid.name):
            return layout
    # Without known headings: two labels and a number on nearly every line.
    shapes = {row: [k for k, text in enumerate(cells) if text] for row, cells in texts.items()}
    full = [row for row in filled if len(shapes[row]) == 3]
    data = [row for row in full if numbers.is_number(texts[row][-1])]
    if len(data) < 2 or any(len(shapes[row]) > 3 for row in filled[len(filled) // 4 :]):
        return None
    first, second, value = shapes[data[0]]
    labelled = sum(numbers.is_word(texts[row][second]) for row in data if len(texts[row]) > second)
    if 2 * labelled < len(data) and len(data) < 5:
        return None
    header = texts[full[0]] if full[0] < data[0] else []
    return ListLayout(full[0] + 1 if header else data[0], [first], [second], value, header)


def _trimmed(grid: Grid, row: int) -> list[str]:
    texts = [text_of(cell) for cell in grid.row(row)[:50]]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _by_headings(
    header: list[str], sample: list[str], start: int, source: str
) -> ListLayout | None:
    found: dict[str, list[int]] = {kind: [] for kind in _HEADINGS}
    for k, heading in enumerate(header):
        words = re.findall(r"[a-z]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)))
        for kind, pattern in _HEADINGS.items():
            if any(re.fullmatch(pattern, word) for word in words[:2]) and len(words) < 5:
                found[kind].append(k)
                break
    either_way = not (found["row"] and found["column"])
    rows, columns = (found["to"], found["from"]) if either_way else (found["row"], found["column"])
    sample = sample + [""] * len(header)
    if not rows or not columns or len(header) > _WIDEST:
        return None
    rest = [k for k, heading in enumerate(header) if heading and k not in rows + columns]
    values = found["value"] or [k for k in rest if sample[k] and numbers.is_number(sample[k])]
    # ROW and COL are also names of accounts, and then there are numbers under them.
    named = any(numbers.is_word(sample[k]) for k in rows + columns)
    if not values or not (named or found["value"]):
        return None
    if len(values) > 1:
        exact = [k for k in values if re.fullmatch(_HEADINGS["value"], fold(header[k]))]
        if len(exact) != 1:
            raise InputError(
                f"{source} has several columns of numbers: {listing([header[k] for k in values])}. "
                "Head the one that you want 'value', or leave the others out with --range."
            )
        values = exact
    # Beside codes, descriptions are not needed, and are not always spelt in one way.
    coded = [[k for k in side if re.search(r"\bcod", fold(header[k]))] for side in (rows, columns)]
    if len(coded[0]) == len(coded[1]) == 1 and len(rows) == len(columns) == 2:
        rows, columns = coded
    return ListLayout(start, rows, columns, values[0], header, either_way)


def read_list(grid: Grid, layout: ListLayout, decimal: str | None) -> SAM:
    wanted = [*layout.rows, *layout.columns]
    width = max(*wanted, layout.value, len(layout.header) - 1) + 1
    kept, passed = [], []
    labels: list[list[str]] = [[] for _ in wanted]
    amounts: list[Cell] = []
    spare = [k for k, h in enumerate(layout.header) if h and k not in (*wanted, layout.value)]
    kinds: list[list[str]] = [[] for _ in spare]
    cleaned: dict[Cell, str] = {}
    for row in range(layout.start, len(grid)):
        cells = list(grid.row(row))
        short = len(cells) <= layout.value
        cells += [""] * (width - len(cells))
        own = [
            cleaned.get(cells[k]) or cleaned.setdefault(cells[k], sys.intern(text_of(cells[k])))
            for k in wanted
        ]
        if len(cells) > width or short or not all(own):
            texts = [text for text in map(text_of, cells) if text]
            if not texts:
                continue
            if _NOTE.match(fold(texts[0])) or (not all(own) and is_total(texts[0])):
                passed.append(f"{grid.line(row)} ('{texts[0][:40]}')")
                continue
            if short or not all(own) or any(map(text_of, cells[width:])):
                raise InputError(
                    f"{grid.name}, line {grid.line(row)}: expected a row label, a column label and "
                    f"one value, but found {listing(texts)}. Complete the line or delete it, and "
                    "put quotation marks round a cell that holds the separator."
                )
        kept.append(row)
        amounts.append(cells[layout.value])
        for column, label in zip(labels, own, strict=True):
            column.append(label)
        for column, k in zip(kinds, spare, strict=True):
            column.append(sys.intern(str(cells[k])))
    rows, columns = _names(labels[: len(layout.rows)], labels[len(layout.rows) :])
    sides = [set(map(fold, set(side))) for side in (rows, columns)]
    if 2 * len(sides[0] & sides[1]) < len(sides[0] | sides[1]):
        raise NoSAM(
            f"No SAM found in {grid.name}: read as a list of cells, most of its accounts would "
            "only pay or only receive. Check that it is complete, and headed row,column,value."
        )

    def read(convention: numbers.Convention) -> SAM:
        values = numbers.parse_many(amounts, convention.mark)
        for k in np.flatnonzero(np.isnan(values)):
            what = f"row '{rows[k]}', column '{columns[k]}'"
            raise numbers.cell_error(grid, kept[k], layout.value, convention, what)
        return from_cells(
            rows, columns, values, grid.source, lambda k: f"line {grid.line(kept[k])}", (), kinds
        )

    sam = settle(grid, numbers.find_convention(grid, kept, [layout.value], decimal), read)
    receiver, payer = (
        f"'{layout.header[side[-1]]}'" if layout.header else f"column {grid.letter(side[-1])}"
        for side in (layout.rows, layout.columns)
    )
    notes = []
    if layout.either_way:
        direction = rows_receive(sam)
        if direction is None:
            raise InputError(
                f"{grid.name}: {payer} and {receiver} could follow the money or the goods. Head "
                "the account that receives the money 'row', and the one that pays it 'column'."
            )
        if not direction:
            sam, receiver, payer = replace(sam, flows=sam.flows.T), payer, receiver
        notes.append("Took the direction from the payments between labour and households.")
    notes += [f"Set aside the columns {listing([layout.header[k] for k in spare])}."] * bool(spare)
    notes += [f"Set aside line {', '.join(passed[:6])}."] * bool(passed)
    found = (
        f"Found {len(sam.accounts):,} accounts in a list of {len(kept):,} cells from line "
        f"{grid.line(layout.start)}, where {receiver} receives and {payer} pays."
    )
    return SAM(sam.accounts, sam.flows, sam.source, (found, *notes, *sam.history))


def _names(rows: list[list[str]], columns: list[list[str]]) -> tuple[list[str], list[str]]:
    """One column a side if it tells the accounts apart, or else GROUP.NAME."""
    if len(rows) == len(columns) > 1:
        count = len({*zip(*rows, strict=True), *zip(*columns, strict=True)})
        single = [
            pair for pair in zip(rows, columns, strict=True) if len({*pair[0], *pair[1]}) == count
        ]
        if single:
            return min(single, key=lambda pair: sum(map(len, set(pair[0]))))
    down, across = (list(map(".".join, zip(*side, strict=True))) for side in (rows, columns))
    return down, across
