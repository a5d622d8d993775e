"""Excel and OpenDocument workbooks, measured before they are loaded.

An error such as #REF!, or a formula without a result, must not pass for a blank, which would count
as zero. So it is read as the text "#REF!" or "=A1+B1", which is refused where a number is needed.
A date is read as text too, in the form 2011-03-01.
"""

import io
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

from sam.errors import InputError, suggest
from sam.files import grid as limits
from sam.files.grid import Cell, Grid, column_letters, column_number, rows_to_keep
from sam.files.text import read_bytes
from sam.names import Names

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FEW_CELLS = 2_000_000
FilledRows = dict[int, list[Cell]]  # by position


class Workbook:
    """The sheets of an .xlsx, .xls or .ods file, whatever its name ends in."""

    def __init__(self, path: Path, data: bytes | None = None) -> None:
        self.path = path
        data = read_bytes(path) if data is None else data
        self._book: _Xls | _Xlsx | _Ods
        with self._reading():
            if data.startswith(OLE):
                self.kind, self._book = "xls", _Xls(data)
            elif not data.startswith(ZIP):
                raise InputError(f"{path} is not a workbook. Give an .xlsx, .xls or .ods file.")
            elif "content.xml" in (archive := _archive(data, path)).namelist():
                self.kind, self._book = "ods", _Ods(archive, str(path))
            else:
                self.kind, self._book = "xlsx", _Xlsx(data, archive, str(path))
        self.names: list[str] = self._book.names

    def find(self, sheet: str) -> str:
        """The sheet of this name, or failing that of this number, counting from 1."""
        numbered = {str(number): name for number, name in enumerate(self.names, 1)}
        if name := Names(self.names).get(sheet) or numbered.get(sheet):
            return name
        raise InputError(f"{self.path} has no sheet '{sheet}'. {suggest(sheet, self.names)}")

    def grid(self, name: str) -> Grid:
        """The cells of the sheet with exactly this name."""
        with self._reading():
            filled = self._book.rows(name)
        positions = rows_to_keep(filled)
        rows = [filled.get(row, []) for row in positions]
        return Grid(str(self.path), rows, sheet=name, positions=positions)

    def grids(self, sheet: str | None = None) -> Iterator[Grid]:
        """The cells of the sheet that the user chose, or else of each sheet in turn."""
        return map(self.grid, [self.find(sheet)] if sheet else self.names)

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


def _archive(data: bytes, path: Path) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if (size := sum(part.file_size for part in archive.infolist())) > limits.MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path} unpacks to {size // 10**6:,} MB, and the limit is "
            f"{limits.MAX_UNPACKED_BYTES // 10**6} MB. Save the one sheet that you need as CSV."
        )
    if not {"content.xml", "xl/workbook.xml"} & set(archive.namelist()):
        raise InputError(
            f"{path} is a zip archive or an .xlsb workbook. Unpack the archive, or save the "
            "workbook as .xlsx."
        )
    # Python stops at a part's declared size and then checks it, which calamine does not.
    if damaged := archive.testzip():
        raise ValueError(f"{damaged} fails its checksum")
    return archive


def _check_extent(height: int, width: int, name: str) -> None:
    if height * width > limits.MAX_CELLS:
        raise InputError(
            f"{name} has {height:,} rows that reach column {column_letters(width - 1)}, past the "
            f"limit of {limits.MAX_CELLS:,} cells. Delete the cells outside the table, or "
            "aggregate it."
        )


def _cell(value: Any) -> Cell:
    if type(value) in (int, float):
        return float(value)
    text = "" if value is None else str(getattr(value, "value", value))  # an error has a `value`
    return text if isinstance(value, str) else text.removesuffix(" 00:00:00")


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]


class _Xlsx:
    """Values come from calamine. Formulas whose results may be stale go to formualizer."""

    def __init__(self, data: bytes, archive: zipfile.ZipFile, source: str) -> None:
        from python_calamine import CalamineWorkbook

        self.data, self.archive, self.source = data, archive, source
        self.values = CalamineWorkbook.from_filelike(io.BytesIO(data))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        # A program that writes formulas without working them out asks for a recalculation.
        self.stale = any(
            node.get("fullCalcOnLoad") in ("1", "true")
            or node.get("calcCompleted") in ("0", "false")
            for node in book.iterfind("{*}calcPr")
        )
        self.parts = {}
        for node in book.iterfind("{*}sheets/{*}sheet"):
            target = targets[next(value for key, value in node.items() if _local(key) == "id")]
            if "chartsheets" not in target:
                self.parts[node.get("name", "")] = "xl/" + target.lstrip("/").removeprefix("xl/")
        self.names = list(self.parts)

    def rows(self, name: str) -> FilledRows:
        saved: dict[int, Any] = {}
        width, place = 0, f"{self.source}, sheet '{name}'"
        for position, row in enumerate(self._saved(name)):
            if row and row.count(None if isinstance(row, tuple) else "") < len(row):
                _check_extent(len(saved) + 1, width := max(width, len(row)), place)
                saved[position] = row
        filled: FilledRows = {
            position: list(row if set(map(type, row)) <= {str, float} else map(_cell, row))
            for position, row in saved.items()
        }
        for position, column, formula in self._unsettled(name):
            row = filled.setdefault(position, [])
            _check_extent(len(filled), width := max(width, column + 1), place)
            row += [""] * (column + 1 - len(row))
            row[column] = self._result(name, position, column, formula)
        return filled

    def _saved(self, name: str) -> Iterable[Any]:
        """The saved values of each row: a list with "" for blanks, or a tuple with None."""
        from python_calamine import CalamineError

        try:
            sheet = self.values.get_sheet_by_name(name, load_merged_cells=False)
            bottom, right = sheet.end or (0, 0)
            most = max(self.archive.getinfo(self.parts[name]).file_size, _FEW_CELLS)
            if bottom * (right + 1) < min(most, limits.MAX_CELLS):
                return sheet.to_python(skip_empty_area=False, preserve_errors=True)
        except CalamineError as error:
            if "Cell limit" not in str(error):
                raise
        # calamine fills in every blank up to a stray cell. openpyxl is slower, but does not.
        import openpyxl

        sparse = openpyxl.load_workbook(io.BytesIO(self.data), read_only=True, data_only=True)[name]
        sparse.reset_dimensions()
        return sparse.iter_rows(values_only=True)

    def _unsettled(self, name: str) -> Iterator[tuple[int, int, str]]:
        """The row, column and text of each formula whose saved result is missing or stale."""
        xml, row = self.archive.read(self.parts[name]), 0
        # Most sheets need not be parsed again, as a value follows each formula.
        settled = 0 if self.stale else xml.count(b"</f><v>") - xml.count(b"</f><v></v>")
        if xml.count(b"</f>") + xml.count(b":f>") == settled:
            return
        for _, node in ElementTree.iterparse(io.BytesIO(xml)):
            if not node.tag.endswith("}row"):
                continue
            row, column, space = int(node.get("r", row + 1)), -1, node.tag.removesuffix("row")
            for cell in node if any(True for _ in node.iter(f"{space}f")) else ():
                address = cell.get("r")
                column = _position(address)[1] if address else column + 1
                if (formula := cell.find(f"{space}f")) is None:
                    continue
                saved = cell.findtext(f"{space}v")
                if self.stale or saved is None or not (saved or cell.get("t") == "str"):
                    bottom, right = row - 1, column
                    if formula.get("t") == "array":  # it fills a range
                        bottom, right = _position(formula.get("ref", "").rpartition(":")[2])
                    for each in product(range(row - 1, bottom + 1), range(column, right + 1)):
                        yield *each, formula.text or "..."
            node.clear()

    @cached_property
    def _engine(self) -> Any:
        import formualizer

        with suppress(Exception):
            engine = formualizer.load_workbook_bytes(self.data)
            engine.evaluate_all()
            return engine

    def _result(self, name: str, row: int, column: int, formula: str) -> Cell:
        """What a formula comes to, or else its text."""
        with suppress(Exception):
            value = self._engine.get_value(name, row + 1, column + 1)
            if value is not None and not isinstance(value, dict | list):  # a dict is an error
                return _cell(value)
        return f"={formula}"


def _position(address: str) -> tuple[int, int]:
    letters = address.rstrip("0123456789")
    return int(address[len(letters) :]) - 1, column_number(letters)


class _Xls:
    def __init__(self, data: bytes) -> None:
        import xlrd

        self.book = xlrd.open_workbook(file_contents=data, on_demand=True, logfile=io.StringIO())
        self.names = self.book.sheet_names()

    def rows(self, name: str) -> FilledRows:
        import xlrd

        # A spreadsheet signs the file. A script does not, and saves each formula as empty text.
        is_scripted = self.book.user_name in ("", "None")

        def cell(kind: int, value: Any) -> Cell:
            if kind == xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code.get(value, "#ERROR")
            if kind == xlrd.XL_CELL_DATE:
                with suppress(OverflowError):
                    return _cell(xlrd.xldate_as_datetime(value, self.book.datemode))
            if kind == xlrd.XL_CELL_TEXT and not value and is_scripted:
                return "=..."
            return str(bool(value)) if kind == xlrd.XL_CELL_BOOLEAN else value

        sheet = self.book.sheet_by_name(name)
        rows = (
            list(map(cell, sheet.row_types(k), sheet.row_values(k))) for k in range(sheet.nrows)
        )
        return {k: row for k, row in enumerate(rows) if row.count("") < len(row)}


class _Ods:
    """Read from its XML, since calamine takes some errors and unsaved formulas for zeros."""

    def __init__(self, archive: zipfile.ZipFile, source: str) -> None:
        sheets = dict(_ods_sheets(archive.open("content.xml"), source))
        self.names, self.rows = list(sheets), sheets.__getitem__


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
    is_number = given.get("value-type") in ("float", "currency", "percentage") and "value" in given
    if is_number and "formula" not in given:
        return float(given["value"])
    for part in node.iter():
        if _local(part.tag) in ("s", "tab", "line-break"):
            part.text = " "
    shown = " ".join("".join(part.itertext()) for part in node.iterfind("{*}p"))
    if is_number and not (shown.strip("#") and shown.startswith(("#", "Err:"))):
        return float(given["value"])
    if "formula" in given and "value-type" not in given and node.find("{*}p") is None:
        return "=" + given["formula"].partition("=")[2]
    date = given.get("date-value", "").replace("T", " ").removesuffix(" 00:00:00")
    others = (given.get(f"{kind}-value", "") for kind in ("string", "time", "boolean"))
    return date or shown or "".join(others)
