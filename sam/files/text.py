"""From bytes to text, and from delimited text to cells."""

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
_UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-32"]
# Not Windows-1250, DOS or the Mac, which a short table in Portuguese can look just as much like.
_USUAL = [
    *("ascii", "utf-16-le", "utf-16-be", "gb18030"),
    *(f"cp{number}" for number in (874, 932, 949, *range(1251, 1257))),
]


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
    """Read a text file in Unicode or in a usual code page.

    Args:
        path: The file.
        encoding: Its code page, such as "cp1251", which applies unless the file is Unicode. The
            file may also name its own on a line `encoding = "cp1251"`, as a study file does.
            Otherwise chardet detects it.

    Returns:
        The text, with Unix line ends and composed accents.

    Raises:
        InputError: The file is missing, too large, or not text in that encoding.
    """
    data = read_bytes(Path(path))
    stated = re.search(rb"""(?im)^[ \t]*(?:data\.)?encoding[ \t]*=[ \t]*["']([\w -]+)["']""", data)
    return decode(data, str(path), encoding or (stated[1].decode() if stated else None))[0]


def decode(data: bytes, source: str, encoding: str | None) -> tuple[str, str]:
    """The text, and the name of its encoding.

    A study gives one `encoding` for all its files, so it applies only to those not in Unicode.
    """
    import chardet

    data = data.rstrip(b"\x1a")  # how DOS ends a file
    found = chardet.detect(
        data,
        max_bytes=len(data) + 1,
        include_encodings=_UNICODE if encoding else _UNICODE + _USUAL,
        no_match_encoding=None,
    )
    name = found["encoding"] or encoding or "utf-8"
    try:
        b"a".decode(encoding or name, "ignore")
        text = data.decode(name)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{source} is not text in {name} at byte {error.start:,}. Save it as UTF-8, or give "
            'its encoding (--encoding, or in a study a line like encoding = "cp1251" under [data]).'
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{source}: '{encoding}' is not an encoding. Try utf-8, cp1252 or cp850."
        ) from None
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    for control in ("\0", JOINT):
        if (at := text.find(control)) >= 0:
            line = text.count("\n", 0, at) + 1
            raise InputError(
                f"{source} is damaged, or is not text: line {line} holds the control character "
                f"{ord(control):#04x}. Save it again as CSV."
            )
    name = name.replace("ascii", "utf-8").replace("utf", "UTF").removesuffix("-SIG")
    return unicodedata.normalize("NFC", text), name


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
