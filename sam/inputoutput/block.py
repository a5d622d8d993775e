"""Find a table's sectors: by the labels that its rows and columns share, or by their totals."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from itertools import product, takewhile

import numpy as np

from sam import totals
from sam.errors import InputError
from sam.files.grid import Grid, text_of
from sam.files.numbers import is_number, is_word, parse
from sam.inputoutput.cells import Cells, NotATable, has_figures, is_figure
from sam.inputoutput.labels import is_total, means
from sam.layouts.proof import sums_of_neighbours
from sam.names import fold, key

_HEADERS_WITHIN, _LABELS_WITHIN, _TOTALS_WITHIN = 40, 10, 60
_CODE = re.compile(r"(\S+?)(?::| -|(?<=\d)) .+")  # as in "D01: Farming" and "01 Farming"
_PREFIX = re.compile(r"[A-Za-z]+(_|(?=\d))")  # as in CPA_A01 and D01
_CURE = (
    "Spell each sector alike in its row and its column, or give --sectors N to take the first N "
    "rows and columns as sectors."
)
Labels = dict[int, str]  # by row or column


@dataclass
class Block:
    """`columns[k]` is the column of the sector in `rows[k]`."""

    header: int
    side: int
    rows: list[int]
    columns: list[int]
    sectors: list[str]
    headings: list[str]
    names: dict[str, str] = field(default_factory=dict)
    regions: dict[str, str] = field(default_factory=dict)
    region_row: int | None = None

    def only(self, kept: list[int]) -> "Block":
        parts = ("rows", "columns", "sectors", "headings")
        return replace(self, **{p: [getattr(self, p)[k] for k in kept] for p in parts})  # type: ignore[arg-type]


def shared_labels(grid: Grid, rows: list[int]) -> Block | None:
    """The longest run of labels, or of codes, that a column and a row both list."""
    data = [row for row in rows[:_HEADERS_WITHIN] if has_figures(grid.row(row))]
    top = [row for row in rows[:_HEADERS_WITHIN] if len(data) < 8 or row < data[7]]
    headers = [
        (row, spelt, {k: key(text) for k, text in spelt.items()})
        for row in top
        for spelt in _spellings({k: text_of(cell) for k, cell in enumerate(grid.row(row))})
    ]
    numbered = {row for row in rows if any(map(is_figure, grid.row(row)[1:]))}
    best = None
    for side, labels in _sides(grid, rows):
        keys = {row: key(text) for row, text in labels.items()}
        for header, headings, heading_keys in headers:
            down = {row: each for row, each in keys.items() if row > header}
            across = {k: each for k, each in heading_keys.items() if k > side}
            shared = {each for each in {*down.values()} & {*across.values()} if each.strip("0.,")}
            if len(shared) <= (len(set(best.sectors)) / 2 if best else 0):
                continue
            # A line of text alone, such as a subheading, is not a row of the table.
            start = next((row for row in down if down[row] in shared and row in numbered), None)
            if start is None:
                continue
            down = {r: k for r, k in down.items() if r >= start and (k in shared or r in numbered)}
            shared &= set(down.values())
            own, columns = _shared_run(down, across, shared)
            spelt = [labels[row] for row in own], [headings[k] for k in columns]
            is_longer = len(own) > (len(best.rows) if best else 0)
            if is_longer and _holds_numbers(grid, own, columns, spelt[0]):
                best = Block(header, side, own, columns, *spelt)
    return best


def _sides(grid: Grid, rows: list[int]) -> Iterator[tuple[int, Labels]]:
    """Each column that might hold the labels, and each code joined to the name beside it."""
    before: Labels = {}
    seen = 0
    for side in range(min(max(map(grid.width, rows), default=0), 200)):
        texts = {row: text_of(grid.cell(row, side)) for row in rows}
        yield from ((side, spelt) for spelt in _spellings(texts))
        if before and seen < 3:
            yield (
                side,
                {row: f"{before[row]} {text}".strip() for row, text in texts.items() if text},
            )
        before = texts if any(texts.values()) else {}
        if (seen := seen + bool(before)) == _LABELS_WITHIN:
            return


def _spellings(texts: Labels) -> Iterator[Labels]:
    """The labels as they are, then their codes alone, and those without a common prefix."""
    texts = {k: text for k, text in texts.items() if text}
    codes = {k: found[1] if (found := _CODE.fullmatch(t)) else t for k, t in texts.items()}
    yield from [texts] * bool(texts) + [codes] * (codes != texts)
    prefixes = Counter(found[0] for code in codes.values() if (found := _PREFIX.match(code)))
    for prefix, count in prefixes.items():
        if count > max(1, len(codes) / 6) and prefix.upper() != "IMP_":
            yield {k: code.removeprefix(prefix) for k, code in codes.items()}


def _shared_run(down: Labels, across: Labels, shared: set[str]) -> tuple[list[int], list[int]]:
    """From the first shared label on, the longest run that both sides list, in any order."""
    rows, columns = (
        [*side][next(k for k, each in enumerate(side.values()) if each in shared) :]
        for side in (down, across)
    )
    waiting: Counter[str] = Counter()
    length = 0
    for k, (row, column) in enumerate(zip(rows, columns, strict=False)):
        if down[row] not in shared or across[column] not in shared:
            break
        for each, step in ((down[row], 1), (across[column], -1)):
            waiting[each] += step
            if not waiting[each]:
                del waiting[each]
        length = length if waiting else k + 1
    return rows[:length], columns[:length]


def _holds_numbers(grid: Grid, rows: list[int], columns: list[int], labels: list[str]) -> bool:
    """Whether the labels are not figures that happen to agree, and have figures between them."""
    if not any(map(is_word, labels)):
        codes = [parse(label, ".") for label in labels if is_number(label)]
        if len(labels) < 2 or (np.diff(codes) <= 0).sum() > 0.4 * len(codes):
            return False
    first_row = [grid.cell(rows[0], k) for k in columns[:20]]
    first_column = [grid.cell(row, columns[0]) for row in rows[:20]]
    return not all(map(is_word, first_row)) and not all(map(is_word, first_column))


def find_sectors(cells: Cells, rows: list[int], shared: Block | None, count: int | None) -> Block:
    """The sectors among these rows. With `count`, that many, whose labels need not agree.

    A sector's sales and its costs have the same total. So where a table prints both, they pair
    its rows and columns whatever the labels are, and show where the sectors end.
    """
    grid = cells.grid
    figures = cells.figures(rows, cells.columns(0))
    rows = [row for row, line in zip(rows, figures, strict=True) if line.any()]
    top = [grid.row(row)[:_LABELS_WITHIN] for row in rows[:12]]
    columns = [
        k
        for k, many in zip(cells.columns(0), figures.sum(axis=0), strict=True)
        if many > sum(is_word(cell) for line in top for cell in line[k : k + 1])
    ]
    corners = (_plain(grid, rows[i:], columns[j:]) for i, j in product(range(3), range(2)))
    starts = [each for each in corners if each and not _is_numbering(cells, each)]
    if shared:
        shared = _in_order(grid, shared)
        after = _plain(
            grid,
            [row for row in rows if row > shared.rows[-1]],
            [k for k in columns if k > max(shared.columns)],
        )
        whole = replace(shared)
        for part in ("rows", "columns", "sectors", "headings") if after else ():
            setattr(whole, part, getattr(shared, part) + getattr(after, part))
        starts.insert(0, whole)
        shared = shared if (shared := _without_subtotals(cells, shared)).rows else None
    agreed = [_agreeing(cells, start, len(shared.rows) if shared else 0) for start in starts]
    if not starts or not (count or shared or max(agreed)):
        raise NotATable(
            f"{grid.name} has no rows and columns that list the same sectors. Label both alike, or "
            "give --sectors N to take the first N of each. If it is a SAM, give --accounts."
        )
    start = starts[int(np.argmax(agreed))]
    block = _without_subtotals(cells, start.only([*range(max(agreed))]))
    if count:
        start = start if shared is None or len(shared.rows) >= count else _longest(starts, agreed)
        if count > min(len(start.rows), len(start.columns)):
            raise InputError(f"{grid.name} has fewer than {count} sectors. Correct --sectors.")
        block = start.only([*range(count)])
    elif shared and len(block.rows) <= len(shared.rows):
        _require_start(grid, shared)
        if len(block.rows) < len(shared.rows):
            _require_end(cells, shared, rows, columns)
        block = shared
    elif block.rows:  # a slip ends the agreement too
        _require_end(cells, block, rows, columns)
    if not block.rows:
        raise NotATable(f"{grid.name} has totals, but no sectors. Check its labels.")
    return _named(grid, block)


def _longest(starts: list[Block], agreed: list[int]) -> Block:
    """Where labels are shared by too few sectors, the first of them may not be the first sector."""
    if max(agreed):
        return starts[int(np.argmax(agreed))]
    return min(starts, key=lambda each: (each.rows[0], each.columns[0]))


def _plain(grid: Grid, rows: list[int], columns: list[int]) -> Block | None:
    """These rows and columns in their order, under the nearest labels."""
    if not rows or not columns or not columns[0] or not rows[0]:
        return None
    sides = range(min(columns[0], _LABELS_WITHIN))
    side = max(sides, key=lambda k: len({text_of(grid.cell(row, k)) for row in rows[:20]} - {""}))
    above = range(rows[0] - 1, max(rows[0] - _HEADERS_WITHIN, -1), -1)
    header = next((row for row in above if text_of(grid.cell(row, columns[0]))), rows[0] - 1)
    sectors = [text_of(grid.cell(row, side)) for row in rows]
    top = [*map(text_of, grid.row(header)), *[""] * (columns[-1] + 1)]
    return Block(header, side, rows, columns, sectors, [top[k] for k in columns])


def _is_numbering(cells: Cells, block: Block) -> bool:
    """Whether the first row or column only numbers the sectors."""
    corner = cells.at(block.rows[:4], block.columns[:4])
    return any(len(line) > 2 and (np.diff(line) == 1).all() for line in (corner[0], corner[:, 0]))


def _agreeing(cells: Cells, block: Block, least: int) -> int:
    """For how many of the first rows and columns a row of totals meets the rows' own totals."""
    values = cells.at(block.rows, block.columns)
    size = min(values.shape)
    sales = np.vstack([values[:size].sum(axis=1), values[:size, -_TOTALS_WITHIN:].T])
    places = [values.shape[1], *range(values.shape[1])[-_TOTALS_WITHIN:]]
    best = 0
    for row in range(len(values))[-_TOTALS_WITHIN:]:
        costs = values[row, :size]
        meets = np.abs(sales - costs) <= 2e-3 * np.abs(costs) + 1e-5 * np.abs(costs).max()
        for column, length in zip(places, meets.cumprod(axis=1).sum(axis=1), strict=True):
            length = min(length, row, column)
            # Value added meets final demand too, but has no sales beyond the sectors.
            while length > max(least, best) and (
                not costs[length - 1]
                or not values[length - 1, length - 1 : column].any()
                or means(block.sectors[length - 1], "imports", "wages", "value_added", "cost")
            ):
                length -= 1
            if length > best and (costs[:length] > 0).sum() > max(1, length / 2):
                best = int(length)
    return best


def _without_subtotals(cells: Cells, block: Block) -> Block:
    """Less the lines that add up others, and what follows the last of them if it is no sector."""
    names, flows = block.sectors, cells.at(block.rows, block.columns)
    sums = set(sums_of_neighbours(flows)) if names else set()
    for k, name in enumerate(names):
        # "Production" may be a sector, but not if it buys as much as all those before it.
        is_large = k and is_total(name) and (flows[:k, k] >= 0.9 * flows[:k, :k].sum(axis=1)).all()
        if totals.is_total(name) or (is_large and (len(name) > 1 or k > 1)):
            sums.add(k)
    tail = takewhile(
        lambda k: k > min(sums, default=k) and (k in sums or means(names[k], "imports", "output")),
        reversed(range(len(names))),
    )
    dropped = sums | set(tail)
    return block.only([k for k in range(len(names)) if k not in dropped])


def _carried(texts: list[str]) -> list[str]:
    """Merged cells hold their label in the first of them only."""
    for k in range(1, len(texts)):
        texts[k] = texts[k] or texts[k - 1]
    return texts


def _in_order(grid: Grid, block: Block) -> Block:
    """With each column at the place of its row. Regions tell repeated labels apart."""
    if len(set(map(key, block.sectors))) < len(block.sectors):
        block = _with_regions(grid, block)
    column_of = dict(zip(map(key, block.headings), block.columns, strict=True))
    columns = [column_of[key(sector)] for sector in block.sectors]
    return replace(block, columns=columns, headings=block.sectors)


def _with_regions(grid: Grid, block: Block) -> Block:
    for side, header in product(range(min(block.columns)), range(block.rows[0])[-_HEADERS_WITHIN:]):
        outer = _carried([text_of(grid.cell(row, side)) for row in block.rows])
        top = _carried([text_of(grid.cell(header, k)) for k in block.columns])
        inner, headings, region_row = block.sectors, block.headings, header
        left = {(key(a), key(b)) for a, b in zip(outer, inner, strict=True)}
        above = {(key(a), key(b)) for a, b in zip(top, headings, strict=True)}
        if left != above or len(left) < len(outer) or not all(outer):
            continue
        if side > block.side:
            outer, inner, top, headings, region_row = inner, outer, headings, top, block.header
        sectors = [f"{a}.{b}" for a, b in zip(outer, inner, strict=True)]
        return replace(
            block,
            sectors=sectors,
            headings=[f"{a}.{b}" for a, b in zip(top, headings, strict=True)],
            regions=dict(zip(sectors, outer, strict=True)),
            region_row=region_row,
        )
    raise _twice(grid, block)


def _twice(grid: Grid, block: Block) -> InputError:
    keys = list(map(key, block.sectors))
    row = block.rows[keys.index(Counter(keys).most_common(1)[0][0])]
    return InputError(
        f"{grid.place(row, block.side)}: more than one sector has this name. Rename one, or put "
        "the regions in a column before the sectors and in a row above them."
    )


def _named(grid: Grid, block: Block) -> Block:
    """With the descriptions that stand beside the sectors' codes."""
    if len(set(map(key, block.sectors))) < len(block.sectors):
        raise _twice(grid, block)
    for side in () if block.regions else range(block.side, min(block.columns)):
        texts = [text_of(grid.cell(row, side)) for row in block.rows]
        if side == block.side:
            texts = [text.partition(" ")[2].lstrip("- ") for text in texts]
        named = dict(zip(block.sectors, texts, strict=True))
        if all(is_word(text) and not code.endswith(text) for code, text in named.items()):
            return replace(block, names=named)
    return block


def _require_start(grid: Grid, block: Block) -> None:
    """A sector spelt in two ways would be passed over."""
    for k in reversed(range(block.side + 1, min(block.columns))):
        heading, cells = text_of(grid.cell(block.header, k)), [grid.cell(r, k) for r in block.rows]
        if any(map(is_word, cells)):
            break
        is_count = list(map(text_of, cells)) == [str(n + 1) for n in range(len(cells))]
        is_data = any(map(is_figure, cells)) and not is_count
        if heading and is_data and not means(heading, "code", "output"):
            raise InputError(f"{grid.place(block.header, k)}: '{heading}' has no row. {_CURE}")
    sides = [{key(text_of(grid.cell(r, k))) for r in block.rows} for k in range(min(block.columns))]
    for row in range(block.header + 1, block.rows[0]):
        texts = [text_of(grid.cell(row, k)) for k in block.columns]
        is_count = texts == [str(n + 1) for n in range(len(texts))] or {*map(key, texts)} in sides
        if re.search(r"\d", "".join(texts)) and all(map(is_number, texts)) and not is_count:
            raise InputError(f"{grid.place(row, block.side)}: this row has no column. {_CURE}")


def _require_end(cells: Cells, block: Block, rows: list[int], columns: list[int]) -> None:
    """A sector spelt in two ways would pass for a final buyer, and every multiplier would fall."""
    grid = cells.grid
    below = {r: text_of(grid.cell(r, block.side)) for r in rows if r > block.rows[-1]}
    beside = {k: text_of(grid.cell(block.header, k)) for k in columns if k > max(block.columns)}
    if not below or not beside:
        return
    (row, left), (column, top) = next(iter(below.items())), next(iter(beside.items()))
    sold = cells.at(block.rows, block.columns).sum(axis=1)
    headings = {key(text) for text in beside.values() if text and not means(text)}
    again = {key(text) for text in below.values() if not block.regions} & headings
    if np.allclose(cells.at(block.rows, [column])[:, 0], sold, rtol=0.02):
        again -= {key(top)}
        top = "total"
    if key(top) in map(key, block.regions.values()):
        return
    alike = SequenceMatcher(None, fold(left), fold(top)).ratio() > 0.6
    alike &= not (is_total(left) or is_total(top) or (means(left) and means(top)))
    # A row of costs has at most a total beyond the sectors.
    sales = cells.at([row], list(beside))[0]
    own = cells.at([row], block.columns).sum()
    sells = sales[~np.isclose(sales, own, rtol=0.02)].any() and not (means(left) or means(top))
    if again or alike or sells:
        raise InputError(
            f"{grid.name}: after {len(block.rows)} sectors, row '{left}' "
            f"({grid.address(row, block.side)}) meets column '{beside[column]}' "
            f"({grid.address(block.header, column)}). {_CURE}"
        )
