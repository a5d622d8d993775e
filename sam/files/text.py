"""From bytes to text, and from delimited text to cells."""

import codecs
import csv
import re
import stat
import unicodedata
from array import array
from collections.abc import Iterator
from pathlib import Path

from sam.errors import InputError
from sam.files import grid as limits
from sam.files.grid import JOINT, Grid, check_account_count

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROLS = [chr(code) for code in range(32) if chr(code) not in "\t\n\r\x0b\x0c"]
# What Western text does not hold, and other code pages turn into when read as Windows-1252:
# rare signs, long runs of accents, a capital inside a word, or UTF-8's two-byte pairs.
_NOT_WESTERN = re.compile(
    "[ƒ„†‡ˆ‰Š‹Ž˜š›žŸ¢¤¦¨¬¯¸\ufffd]|[À-ÿ]{4}|[a-z][À-ÖØ-Þ]|[ÂÃ][\xa0-\xbf]"
    "|[a-z][‚…•™¡£¥©«±¶¼½¾¿][a-z]"
)


def read_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder. Give the file inside it.")
        most = limits.MAX_FILE_BYTES
        data = bytearray()
        if stat.S_ISREG(status.st_mode):
            if status.st_size <= most:
                return path.read_bytes()
        else:
            with path.open("rb") as stream:
                while len(data) <= most and (chunk := stream.read(1 << 20)):
                    data += chunk
            if len(data) <= most:
                return bytes(data)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}. Check the path.") from error
    raise InputError(
        f"{path} is larger than the limit of {most // 10**6} MB. Aggregate the table, or list "
        "its non-zero cells as row,column,value."
    )


def read_text(path: str | Path, *, encoding: str | None = None) -> str:
    """Read a text file in UTF-8, UTF-16, UTF-32, Windows-1252 or a given encoding.

    Args:
        path: The file.
        encoding: Its code page, such as "cp1251". A byte-order mark overrides it. Without it, a
            file that is not Unicode may name its own on a line `encoding = "cp1251"`, as a
            study file does.

    Returns:
        The text, with Unix line ends and composed accents.

    Raises:
        InputError: The file is missing, too large, not text, or in an unknown code page.
    """
    data = read_bytes(Path(path))
    return decode(data, str(path), encoding or _declared_encoding(data))[0]


def _declared_encoding(data: bytes) -> str | None:
    declared = re.search(
        rb"""(?im)^[ \t]*(?:data\.)?encoding[ \t]*=[ \t]*["']([\w -]+)["']""", data
    )
    return declared[1].decode() if declared and not _is_utf8(data) else None


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def decode(data: bytes, source: str, encoding: str | None) -> tuple[str, str]:
    """The text, and the name of its encoding."""
    if encoding:
        try:
            b"a".decode(encoding, "ignore")
        except (LookupError, ValueError):
            raise InputError(
                f"{source}: '{encoding}' is not an encoding. Try utf-8, cp1252 or cp850."
            ) from None
    # A study gives one encoding for all its files, so a file that declares its own keeps it.
    chosen = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding and not data.isascii() and _is_utf8(data):
        chosen = chosen or "utf-8"  # accented text in another code page is never valid UTF-8
    chosen = chosen or encoding or _unmarked_utf16(data[:2000])
    try:
        text = data.decode(chosen or "utf-8")
    except UnicodeDecodeError as error:
        if chosen:
            raise InputError(
                f"{source} is not valid {chosen} at byte {error.start:,}. It may be cut short or "
                "in another encoding: save it again as UTF-8."
            ) from None
        text, chosen = data.decode("cp1252", "replace"), "Windows-1252"
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    for control in _CONTROLS:
        if (at := text.find(control)) >= 0:
            line = text.count("\n", 0, at) + 1
            raise InputError(
                f"{source} is damaged, or is not text: line {line} holds the control character "
                f"{ord(control):#04x}. Save it again as CSV."
            )
    if chosen == "Windows-1252":
        _require_western(text, source)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text)
    return text, (chosen or "utf-8").removesuffix("-sig").replace("utf", "UTF")


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _require_western(text: str, source: str) -> None:
    for number, line in enumerate(_lines(text), 1):
        if not line.isascii() and (odd := _NOT_WESTERN.search(line)):
            sample = line[max(0, odd.start() - 12) : odd.end() + 12].strip()
            raise InputError(
                f"{source} is not UTF-8, and as Windows-1252 line {number} would read "
                f"'{sample}'. Save it as UTF-8, or give its encoding (--encoding, or in a study a "
                'line such as encoding = "cp1251" under [data]). Usual ones are cp1252, cp850, '
                "mac_roman, cp1250 and cp1251."
            )


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        stop = text.find("\n", start) + 1 or len(text)
        yield text[start:stop]
        start = stop


def likely_separators(text: str) -> list[str]:
    """The separators that the text might use, the likeliest first."""
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*\n', text, re.IGNORECASE):
        return [declared[1]]
    lines = re.sub(r'"[^"]*"', "", text[:1_000_000]).split("\n")[:300]
    spread = {mark: sum(mark in line for line in lines) for mark in SEPARATORS}
    count = {mark: sum(line.count(mark) for line in lines) for mark in SEPARATORS}
    # Commas are also decimal marks and punctuation, so they yield to any rival near their number.
    weight = {mark: spread[mark] * count[mark] * (0.15 if mark == "," else 1) for mark in count}
    return sorted((mark for mark in SEPARATORS if count[mark]), key=lambda mark: -weight[mark])


def split_cells(text: str, source: str, separator: str) -> Grid:
    """The cells of delimited text, without long runs of blank rows."""
    rows: list[str] = []
    lines, positions = array("l"), array("l")
    feed = _Feed(text, separator)
    reader = csv.reader(feed, delimiter=separator, skipinitialspace=True)
    cells_seen = 0
    try:
        for count, cells in enumerate(reader):
            row = JOINT.join(cells)
            if len(cells) > limits.MAX_ACCOUNTS + limits.SPARE_LINES:
                row = row.rstrip(JOINT)
                check_account_count(row.count(JOINT) - limits.SPARE_LINES, source)
            cells_seen += len(cells) or 1
            if cells_seen > limits.MAX_CELLS:
                raise InputError(
                    f"{source} has more than the limit of {limits.MAX_CELLS:,} cells. Aggregate it."
                )
            rows.append(row)
            lines.append(feed.first_line)
            positions.append(count + feed.skipped)
            feed.between_rows = True
    except csv.Error as error:
        raise InputError(
            f"{source}, line {feed.first_line}: a cell never ends ({error}). Close its quotation "
            "mark."
        ) from None
    if rows.pop() != "end":
        raise InputError(
            f"{source}, line {lines[-1]}: a quotation mark is never closed. Close it, or check "
            "that the file is complete."
        )
    return Grid(
        source,
        rows,
        separator=separator,
        positions=positions[:-1],
        lines=lines[:-1],
        ends_abruptly=text[-1:] != "\n",
    )


class _Feed:
    """Lines for the CSV reader. Between rows, it jumps over all but the last few blank ones."""

    def __init__(self, text: str, separator: str) -> None:
        self.text = text
        self.blank = re.compile(rf'(?:[{re.escape(separator)} \n]++|""(?!"))*+')
        self.between_rows = True
        self.first_line = 1  # of the row being read
        self.skipped = 0

    def __iter__(self) -> Iterator[str]:
        text, start, line = self.text, 0, 1
        while start < len(text):
            if self.between_rows:
                end = run.end() if (run := self.blank.match(text, start)) else start
                if (spare := text.count("\n", start, end) - limits.MOST_BLANK_ROWS) > 0:
                    for _ in range(limits.MOST_BLANK_ROWS + 1):
                        end = text.rfind("\n", start, end)
                    start, line, self.skipped = end + 1, line + spare, self.skipped + spare
                self.between_rows, self.first_line = False, line
            stop = text.find("\n", start) + 1 or len(text)
            yield text[start:stop]
            start, line = stop, line + 1
        yield "end"  # as a row of its own, this proves that every quotation closed before it
