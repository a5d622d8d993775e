"""Finding a matrix's labels: the row and the column that name the same accounts."""

import re
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from sam.files.grid import JOINT, Grid, text_of
from sam.files.numbers import is_word
from sam.names import fold

Key = Callable[[str], str]
NEAR = 3  # how far a line of groups or of long names may lie from the labels
_NUMERALS = str.maketrans("", "", "0123456789.,+-eE " + JOINT)
_CODE = re.compile(
    r"\(?([a-z]{0,3}\d[\w.]*?)[.):]*(?: .*)?|(\w+)(?: [-–—] |: ).*|.* [(\[]([\w.-]+)[)\]]"
)


@dataclass(frozen=True, order=True)
class Corner:
    """A header row and a label column. The greater of two corners is the likelier."""

    matches: int
    distinct: int
    brevity: int  # codes are preferred to the long names beside them
    row: int
    column: int

    def near(self, other: "Corner") -> bool:
        return abs(self.row - other.row) <= NEAR and abs(self.column - other.column) <= NEAR


def by_name(label: str) -> str:
    return (label.lstrip("0") or "0") if label.isdigit() else fold(label).replace("_", " ")


def by_code(label: str) -> str:
    """The code in labels such as '3', '(3)', '03 Rice', 'RIC - Rice' and 'Rice (RIC)'."""
    found = _CODE.fullmatch(fold(label))
    return by_name(next(filter(None, found.groups())) if found else label)


def words_in(grid: Grid, row: int) -> dict[int, str]:
    """The cells of a row that are words, by column."""
    packed = grid.rows[row]
    cells: Sequence = packed
    if isinstance(packed, str):
        cells = packed.split(JOINT, 16)
        if len(cells) > 16:
            plain = not cells[16].translate(_NUMERALS)
            cells = cells[:16] if plain else packed.split(JOINT)
    words = {cell for cell in set(cells) if is_word(cell)}
    return {k: text_of(cell) for k, cell in enumerate(cells) if cell in words} if words else {}


def is_plain(grid: Grid) -> bool:
    """Whether the first row and the first column are the same labels, as in a file written here."""
    if not 2 < len(grid) == grid.width(0) or any(map(is_word, grid.row(1)[1:])):
        return False
    labels = list(map(text_of, grid.row(0)[1:]))
    return all(labels) and labels == list(map(text_of, grid.column(0)[1:]))


def named_corners(grid: Grid) -> list[Corner]:
    """Every row and column that share two or more words, the likeliest first."""
    words = [{k: by_name(w) for k, w in words_in(grid, row).items()} for row in range(len(grid))]
    return _corners(dict(enumerate(words)), words)


def coded_corners(grid: Grid) -> list[Corner]:
    """The same for labels that share only a number or a code, near the top left."""

    def codes(row: int, stop: int | None) -> dict[int, str]:
        texts = map(text_of, grid.row(row)[:stop])
        return {k: by_code(text) for k, text in enumerate(texts) if text}

    headers = {row: codes(row, None) for row in range(min(len(grid), 30))}
    corners = _corners(headers, [codes(row, 8) for row in range(len(grid))])

    def fills_its_row(corner: Corner) -> bool:
        # Rows of data share a few numbers with columns by chance.
        return corner.distinct >= max(3, 0.7 * sum(k > corner.column for k in headers[corner.row]))

    return list(filter(fills_its_row, corners))


def _corners(headers: dict[int, dict[int, str]], cells: list[dict[int, str]]) -> list[Corner]:
    below: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, keys in enumerate(cells):
        for column, key in keys.items():
            below[key][column].append(row)
    corners = []
    for row, keys in headers.items():
        across = defaultdict(list)
        for column, key in keys.items():
            across[key].append(column)
        if len(across) < 2:
            continue
        scores: dict[int, list[int]] = defaultdict(lambda: [0, 0, 0])
        for key, columns in across.items():
            for column, rows in below[key].items():
                if column < columns[-1] and rows[-1] > row:
                    score = scores[column]
                    score[0] += min(
                        len(columns) - bisect_right(columns, column),
                        len(rows) - bisect_right(rows, row),
                    )
                    score[1] += 1
                    score[2] -= len(key)
        corners += [Corner(a, b, c, row, column) for column, (a, b, c) in scores.items() if b > 1]
    return sorted(corners, reverse=True)


def unmatched_corner(grid: Grid) -> Corner | None:
    """The first row and column of words round a block of numbers, though they share no labels."""
    words = [words_in(grid, row) for row in range(min(len(grid), 60))]
    for row in range(len(words) - 2):
        header, labels = words[row], words[row + 1]
        if not labels:
            continue
        numbered = list(map(text_of, grid.row(row)[max(labels) + 1 :][:3])) == ["1", "2", "3"]
        if numbered or sum(k > max(labels) for k in header) >= 3:
            return Corner(0, 0, 0, row, max(labels))
    return None


@dataclass
class Side:
    """The rows or the columns of a matrix: where each lies in the grid, and its label."""

    kind: str
    lines: list[int]
    labels: list[str]
    beside: dict[int, list[str]]  # the lines of text near the labels, by their offset from them

    @classmethod
    def read(cls, grid: Grid, corner: Corner, lines: Sequence[int], kind: str) -> "Side":
        def text(offset: int) -> list[str]:
            if kind == "row":
                at = corner.column + offset
                return [text_of(grid.cell(row, at)) for row in lines] if at >= 0 else []
            at = corner.row + offset
            cells = grid.row(at) if 0 <= at < len(grid) else []
            return [text_of(cells[k]) if k < len(cells) else "" for k in lines]

        beside = {offset: text(offset) for offset in range(-1, -NEAR - 1, -1)}
        for offset in range(1, NEAR):
            inner = [label for label in text(offset) if label]
            if 2 * sum(map(is_word, inner)) <= len(inner):
                break
            beside[offset] = text(offset)
        beside = {offset: each for offset, each in beside.items() if any(each)}
        labels = text(0)
        for k, label in enumerate(labels):
            # A label merged across both levels is stored in the outer one.
            others = (each[k] for offset, each in beside.items() if abs(offset) == 1)
            labels[k] = label or next(filter(is_word, others), "")
        return cls(kind, list(lines), labels, beside)

    def qualified(self, chosen: Sequence[int]) -> Iterator[list[str]]:
        """The chosen labels as GROUP.NAME, with as many levels as tell them apart, if any do."""
        levels = {0: [self.labels[k] for k in chosen]}
        names = levels[0]
        for offset in sorted(self.beside, key=lambda offset: (abs(offset), offset)):
            filled = filled_down(self.beside[offset])
            trial = levels | {offset: [filled[k] for k in chosen]}
            parts = zip(*(trial[level] for level in sorted(trial)), strict=True)
            joined = [".".join(filter(None, each)) for each in parts]
            if len(set(map(fold, joined))) > len(set(map(fold, names))):
                levels, names = trial, joined
            if len(set(map(fold, names))) == len(names):
                yield names
                return


def filled_down(texts: Sequence[str]) -> list[str]:
    """Each line's group, where a merged cell names a group only once."""
    last = ""
    return [last := text or last for text in texts]


def repeats(keys: Sequence[str]) -> list[str]:
    return [key for key, count in Counter(keys).items() if count > 1]
