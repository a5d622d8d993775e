"""Writing SAMs, whole or not at all."""

import io
import os
import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from pydantic_core import to_json

from sam.errors import InputError
from sam.files.grid import FORMULA_STARTS
from sam.files.har import har_bytes
from sam.files.xlsx import Sheet, xlsx_bytes
from sam.matrix import SAM

HISTORY_SHEET = "Record of changes"  # Excel reserves the name History


def write_sam(sam: SAM, path: str | Path) -> None:
    """Write a plain square table without totals: CSV, or by the name's ending TSV, xlsx or HAR.

    CSV and TSV keep every digit, xlsx sixteen and HAR fourteen. The file that the SAM came
    from is never replaced.

    Args:
        sam: The SAM.
        path: The file to write, whole or not at all.

    Raises:
        InputError: The path is a folder, the SAM's own source, of another format, or cannot be
            written.

    Example:
        >>> write_sam(balance(read_sam("rough.csv")), "balanced.xlsx")
    """
    path = Path(path)
    check_target(path, [sam.source] if sam.source else [])
    kind = path.suffix.lower()
    if kind in (".xls", ".xlsm", ".xlsb", ".ods", ".gdx", ".gms", ".inc", ".json"):
        raise InputError(f"Cannot write {path}. End the name in .csv, .tsv, .xlsx or .har.")
    with _replacing(path) as file:
        if kind == ".xlsx":
            file.write(xlsx_bytes(_sheets(sam)))
        elif kind == ".har":
            file.write(har_bytes(sam))
        else:
            _write_text(sam, file, "\t" if kind == ".tsv" else ",")


def sam_text(sam: SAM) -> str:
    """The text of the CSV file that `write_sam` would write."""
    file = io.BytesIO()
    _write_text(sam, file, ",")
    return file.getvalue().decode()


def write_file(path: str | Path, text: str | bytes) -> None:
    """Write bytes, or text as UTF-8, whole or not at all. Raises `InputError` if that fails."""
    with _replacing(Path(path)) as file:
        file.write(text.encode() if isinstance(text, str) else text)


def check_target(path: Path, inputs: Iterable[str | Path]) -> None:
    """Refuse to write where a folder or an input is."""
    if os.path.isdir(path):  # noqa: PTH112 - unlike Path's, it does not raise for a bad name
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    for source in inputs:
        try:
            same = path.samefile(source)
        except (OSError, ValueError):
            continue
        if same:
            raise InputError(f"{path} is an input, and would be lost. Write to another name.")


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    try:
        if path.exists() and not path.is_file():
            # A device or a pipe, such as /dev/stdout, must not be replaced by a file.
            with path.open("wb") as file:
                yield file
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = target.with_name(f".writing-{secrets.token_hex(6)}")
        try:
            with scratch.open("xb") as file:
                yield file
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Close any program that has it open, or "
            "write somewhere else."
        ) from error


def _write_text(sam: SAM, file: BinaryIO, separator: str) -> None:
    def field(label: str) -> str:
        guard = "'" if label.lstrip("' \t\r").startswith(FORMULA_STARTS) else ""
        # Quoting for every separator keeps the reader from mistaking one for another.
        if any(mark in label for mark in ',;|\t"\r\n'):
            return '"' + guard + label.replace('"', '""') + '"'
        return guard + label

    labels = [field(name) for name in sam.accounts]
    file.write((separator.join(["account", *labels]) + "\n").encode())
    for label, row in zip(labels, sam.flows, strict=True):
        # JSON's numbers are the shortest that read back exactly, and far quicker than repr().
        cells = (to_json((row + 0.0).tolist()).decode()[1:-1] + ",").replace(".0,", ",")
        if separator != ",":
            # Outside a comma-separated file, 1.234 could be read as a thousand.
            cells = re.sub(r"(\.\d{3}),", r"\g<1>0,", cells).replace(",", separator)
        file.write(f"{label}{separator}{cells[:-1]}\n".encode())


def _sheets(sam: SAM) -> dict[str, Sheet]:
    # The reader takes an apostrophe before a formula for a guard, so a real one is doubled.
    labels = ["account", *(re.sub(r"^(?='+[=+@-])", "'", name) for name in sam.accounts)]
    lines = zip(labels[1:], sam.flows, strict=True)
    rows = ([label, *(value or None for value in row.tolist())] for label, row in lines)
    table = Sheet(chain([labels], rows), [min(40, 2 + max(map(len, labels)))], "B2")
    record = Sheet(([step] for step in sam.history), [120], wrap=True)
    return {"SAM": table} | ({HISTORY_SHEET: record} if sam.history else {})
