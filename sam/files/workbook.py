"""Excel and OpenDocument workbooks, measured before they are loaded.

An error such as #REF!, or a formula without a saved result, must not pass for a blank, which
would count as zero. calamine reports both as blanks, so .xlsx sheets are also searched for them,
and the other two formats are read without it. Programs that write formulas without working them
out save a result of zero, and mark the workbook for recalculation: such a zero is no result either.
"""

import io
import re
import zipfile
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

from sam.errors import InputError, suggest
from sam.files import grid as limits
from sam.files.grid import Cell, Grid, column_letters, column_number, fold, rows_to_keep
from sam.files.text import read_bytes

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br=["\']([A-Z]+)(\d+)["\'][^>]*(?<!/)>')
_ERROR = re.compile(rb'\bt=["\']e["\']')
_UNSAVED = re.compile(
    rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^>]*/>)\s*(?:<(?:\w+:)?v\s*(?:/>|></(?:\w+:)?v>)\s*)?"
    rb"</(?:\w+:)?c>"
)
_UNSAVED_OR_ZERO = re.compile(
    rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^>]*/>)\s*"
    rb"(?:<(?:\w+:)?v\s*(?:/>|>[-0.\s]*</(?:\w+:)?v>)\s*)?</(?:\w+:)?c>"
)
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_ROW_NUMBER = re.compile(rb"""(<(?:\w+:)?(?:c|row)\s[^>]*?\br=["'][A-Z]*)(\d+)""")
_ROW_END = re.compile(rb"(?s).*</(?:\w+:)?(?:row|c)>")

_MOST_BLANK_CELLS = 1_000  # in long runs of blank rows, before a sheet is closed up
_STALE = (
    "Warning: the workbook is marked for recalculation, so the saved results of its formulas may "
    "be out of date. Open it in a spreadsheet and save it again."
)
FilledRows = dict[int, list[Cell]]  # by position


class Workbook:
    """The sheets of an .xlsx, .xls or .ods file, whatever its name ends in."""

    def __init__(self, path: Path, data: bytes | None = None) -> None:
        self.path = path
        data = read_bytes(path) if data is None else data
        self._book: Any
        with self._reading():
            if data.startswith(OLE):
                import xlrd

                self.kind = "xls"
                self._book = xlrd.open_workbook(
                    file_contents=data, on_demand=True, logfile=io.StringIO()
                )
                self.names: list[str] = self._book.sheet_names()
            elif data.startswith(ZIP):
                self._open_zip(data)
            else:
                raise InputError(f"{path} is not a workbook. Give an .xlsx, .xls or .ods file.")

    def _open_zip(self, data: bytes) -> None:
        self._zip = zipfile.ZipFile(io.BytesIO(data))
        size = sum(part.file_size for part in self._zip.infolist())
        if size > limits.MAX_UNPACKED_BYTES:
            raise InputError(
                f"{self.path} unpacks to {size // 10**6:,} MB, and the limit is "
                f"{limits.MAX_UNPACKED_BYTES // 10**6} MB. Save the one sheet that you need as CSV."
            )
        parts = self._zip.namelist()
        if "content.xml" in parts:
            self.kind = "ods"
            self._book = dict(_ods_sheets(self._zip.open("content.xml"), str(self.path)))
            self.names = list(self._book)
        elif "xl/workbook.xml" in parts:
            from python_calamine import CalamineWorkbook

            self.kind = "xlsx"
            # Python stops at a part's declared size and then checks it, which calamine does not.
            if damaged := self._zip.testzip():
                raise ValueError(f"{damaged} fails its checksum")
            links = ElementTree.fromstring(self._zip.read("xl/_rels/workbook.xml.rels"))
            targets = {link.get("Id"): link.get("Target", "") for link in links}
            self._parts = {}
            self._stale = False
            for node in ElementTree.fromstring(self._zip.read("xl/workbook.xml")).iter():
                if _local(node.tag) == "calcPr":
                    on_opening = node.get("fullCalcOnLoad") in ("1", "true")
                    self._stale = on_opening or node.get("calcCompleted") in ("0", "false")
                elif _local(node.tag) == "sheet":
                    link = next(value for key, value in node.items() if _local(key) == "id")
                    part = "xl/" + targets[link].lstrip("/").removeprefix("xl/")
                    if "chartsheets" not in part:
                        self._parts[node.get("name", "")] = part
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            self.names = list(self._parts)
        else:
            raise InputError(
                f"{self.path} is a zip archive or an .xlsb workbook. Unpack the archive, or save "
                "the workbook as .xlsx."
            )

    def find(self, sheet: str) -> str:
        """The sheet of this name, or failing that of this number, counting from 1."""
        near = [name for name in self.names if fold(name).strip() == fold(sheet).strip()]
        if sheet in self.names or near:
            return sheet if sheet in self.names else near[0]
        if sheet in map(str, range(1, len(self.names) + 1)):
            return self.names[int(sheet) - 1]
        raise InputError(f"{self.path} has no sheet '{sheet}'. {suggest(sheet, self.names)}")

    def grid(self, name: str) -> Grid:
        """The cells of the sheet with exactly this name."""
        with self._reading():
            if self.kind == "xlsx":
                return self._xlsx(name)
            filled = self._xls(name) if self.kind == "xls" else self._book[name]
        positions = rows_to_keep(filled)
        rows = [filled.get(row, []) for row in positions]
        return Grid(str(self.path), rows, sheet=name, positions=positions)

    def _xls(self, name: str) -> FilledRows:
        import xlrd

        def cell(kind: int, value: Any) -> Cell:
            if kind == xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code.get(value, "#ERROR")
            if kind == xlrd.XL_CELL_DATE:
                return f"date {value:g}"
            return str(bool(value)) if kind == xlrd.XL_CELL_BOOLEAN else value

        sheet = self._book.sheet_by_name(name)
        return {
            row: list(map(cell, sheet.row_types(row), values))
            for row in range(sheet.nrows)
            if (values := sheet.row_values(row)).count("") < len(values)
        }

    def _xlsx(self, name: str) -> Grid:
        width, has_formulas, used = 0, False, set[int]()
        hidden: dict[tuple[int, int], str] = {}
        place = f"{self.path}, sheet '{name}'"
        for chunk in _whole_cells(self._zip.open(self._parts[name])):
            if filled := _FILLED.findall(chunk):
                letters, numbers = map(set, zip(*filled, strict=True))
                width = max(width, *(column_number(each.decode()) + 1 for each in letters))
                used.update(int(number) - 1 for number in numbers)
                _check_extent(len(used), width, place)
                hidden |= _false_blanks(chunk, self._stale)
                has_formulas = has_formulas or bool(self._stale and _FORMULA.search(chunk))
        positions = rows_to_keep(used)
        _check_extent(len(positions), width, place)
        if positions and (positions[-1] + 1 - len(positions)) * width > _MOST_BLANK_CELLS:
            book = self._closed_up(name, positions)
        else:
            book, positions = self._book, list(range(max(used, default=-1) + 1))
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        for row in rows:
            if not set(map(type, row)) <= {str, float}:
                row[:] = [float(c) if type(c) in (int, float) else str(c) for c in row]
        for (position, column), text in hidden.items():
            at = bisect_left(positions, position)
            rows.extend([] for _ in range(at + 1 - len(rows)))
            rows[at].extend([""] * (column + 1 - len(rows[at])))
            rows[at][column] = text
        notes = (_STALE,) if has_formulas else ()
        positions = positions[: len(rows)] if book is not self._book else []
        return Grid(str(self.path), rows, sheet=name, positions=positions, notes=notes)

    def _closed_up(self, name: str, positions: list[int]) -> Any:
        """A copy with one sheet's rows renumbered, since calamine fills in every blank row."""
        from python_calamine import CalamineWorkbook

        def renumber(found: re.Match[bytes]) -> bytes:
            return found[1] + b"%d" % (bisect_left(positions, int(found[2]) - 1) + 1)

        copy = io.BytesIO()
        others = set(self._parts.values()) - {self._parts[name]}
        with zipfile.ZipFile(copy, "w") as archive:
            for part in self._zip.namelist():
                data = b"" if part in others else self._zip.read(part)
                is_sheet = part == self._parts[name]
                archive.writestr(part, _ROW_NUMBER.sub(renumber, data) if is_sheet else data)
        copy.seek(0)
        return CalamineWorkbook.from_filelike(copy)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in calamine is not an Exception
            raise InputError(
                f"{self.path} is damaged, cut short or locked with a password "
                f"({str(error)[:120] or type(error).__name__}). Open it in a spreadsheet and save "
                "it again as .xlsx or CSV."
            ) from None


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]


def _check_extent(height: int, width: int, name: str) -> None:
    if height * width > limits.MAX_CELLS:
        raise InputError(
            f"{name} has {height:,} rows that reach column {column_letters(width - 1)}, past the "
            f"limit of {limits.MAX_CELLS:,} cells. Delete the cells outside the table, or "
            "aggregate it."
        )


def _whole_cells(stream: IO[bytes]) -> Iterator[bytes]:
    rest = b""
    while chunk := stream.read(1 << 22):
        chunk = rest + chunk
        end = whole.end() if (whole := _ROW_END.match(chunk)) else 0
        # No real cell is longer than this.
        rest = chunk[end:][-200_000:]
        yield chunk[:end]


def _false_blanks(chunk: bytes, stale: bool) -> dict[tuple[int, int], str]:
    """The cells of a sheet's XML that hold an error, or a formula without its result."""
    unsaved = _UNSAVED_OR_ZERO if stale else _UNSAVED
    if not _ERROR.search(chunk) and not (b"f" in chunk and unsaved.search(chunk)):
        return {}
    found = {}
    cells = list(_FILLED.finditer(chunk))
    for cell, stop in zip(cells, [*(c.start() for c in cells[1:]), len(chunk)], strict=True):
        body = chunk[cell.end() : stop]
        place = int(cell[2]) - 1, column_number(cell[1].decode())
        if _ERROR.search(cell[0]):
            found[place] = error[1].decode() if (error := re.search(rb">(#[^<]*)<", body)) else "#"
        elif unsaved.search(body) and (stale or not re.search(rb'\bt=["\']str', cell[0])):
            formula = re.search(rb">([^<]*)</(?:\w+:)?f>", body)
            found[place] = "=" + (formula[1].decode(errors="replace") if formula else "...")
    return found


def _ods_sheets(content: IO[bytes], source: str) -> Iterator[tuple[str, FilledRows]]:
    """Repeats are counted before they are expanded, and trailing blanks never are."""
    rows: FilledRows = {}
    row: list[Cell] = []
    height = width = column = done = 0
    for _, node in ElementTree.iterparse(content):
        tag = _local(node.tag)
        if tag not in ("table", "table-row", "table-cell", "covered-table-cell"):
            continue
        given = {_local(key): value for key, value in node.items()}
        if tag == "table":
            yield given.get("name", ""), rows
            rows, height, width, done = {}, 0, 0, done + len(rows) * width
        elif tag == "table-row":
            repeats = max(1, int(given.get("number-rows-repeated", 1)))
            if row:
                width = max(width, len(row))
                _check_extent(len(rows) + repeats + done // width, width, source)
                rows |= dict.fromkeys(range(height, height + repeats), row)
            row, column, height = [], 0, height + repeats
        else:
            repeats = max(1, int(given.get("number-columns-repeated", 1)))
            if (cell := _ods_cell(node, given)) != "":
                _check_extent(len(rows) + 1, column + repeats, source)
                row += [""] * (column - len(row))
                row += [cell] * repeats
            column += repeats
        node.clear()


def _ods_cell(node: ElementTree.Element, given: dict[str, str]) -> Cell:
    if given.get("value-type") in ("float", "currency", "percentage") and "value" in given:
        return float(given["value"])
    for part in node.iter():
        if _local(part.tag) in ("s", "tab", "line-break"):
            part.text = " "
    shown = ["".join(part.itertext()) for part in node if _local(part.tag) == "p"]
    if not shown and "formula" in given and "value-type" not in given:
        return "=" + given["formula"].partition("=")[2]
    others = (given.get(f"{kind}-value", "") for kind in ("string", "date", "time", "boolean"))
    text = " ".join(shown) or "".join(others)
    return f"date {text}" if given.get("value-type") in ("date", "time") else text
