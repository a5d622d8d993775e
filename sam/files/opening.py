"""The one way to open a file that holds a table."""

from collections.abc import Iterator
from pathlib import Path

from sam.errors import InputError
from sam.files.grid import Grid
from sam.files.text import decode, likely_separators, read_bytes, split_cells
from sam.files.workbook import OLE, ZIP, Workbook

_UNREADABLE = {
    (b"%PDF",): "a PDF file. Copy the table into a spreadsheet",
    (b"\x1f\x8b",): "compressed with gzip. Unpack it",
    (b"7z\xbc\xaf",): "a 7-Zip archive. Unpack it",
    (b"Rar!",): "a RAR archive. Unpack it",
    (b"PAR1",): "a Parquet file. Save the table as CSV",
    (b"<?", b"<!", b"<h", b"<H", b"<t", b"<T"): (
        "a web page or XML, whatever its name. Open it in a spreadsheet and save it as .xlsx"
    ),
    (b"version https://git-lfs",): "only a Git LFS pointer. Download the file itself",
}


class TextFile:
    """A file's `text`, and the name of its `encoding`."""

    def __init__(self, path: Path, data: bytes, encoding: str | None) -> None:
        self.path = path
        self.text, self.encoding = decode(data, str(path), encoding)

    def grids(self, sheet: str | None = None) -> Iterator[Grid]:
        """Its cells under each separator that it may use, the likeliest first."""
        if sheet:
            raise InputError(f"{self.path} is plain text, so it has no sheets. Leave out --sheet.")
        marks = likely_separators(self.text) or [","]
        return (split_cells(self.text, str(self.path), mark) for mark in marks)


def open_table(
    path: Path, encoding: str | None = None, data: bytes | None = None
) -> Workbook | TextFile:
    """A workbook or a text file, by its contents. Give `data` if the file is already read."""
    data = read_bytes(path) if data is None else data
    for starts, what in _UNREADABLE.items():
        if data.startswith(starts):
            raise InputError(f"{path} is {what}.")
    return Workbook(path, data) if data.startswith((ZIP, OLE)) else TextFile(path, data, encoding)
