"""The owner of single output files, such as those of the `sam` commands.

These have no `run.json`, so a hidden file in their folder holds the hash of each as it was written.
"""

import json
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from hydrogrowth.files.inputs import sha256
from hydrogrowth.files.output import not_ours
from sam import InputError
from sam.files.writing import write_file

LEDGER = ".hydrogrowth-written.json"


def check_file(path: Path) -> None:
    """Refuse a file that holds anything but what hydrogrowth last wrote there."""
    if path.is_file() and path.stat().st_size:
        written = (_ledger(path) or {}).get(path.resolve().name)
        if written != sha256(path):
            raise not_ours(path, written is not None, "write to another name")


def write_single(path: Path, write: Callable[[Path], None]) -> None:
    """Have `write` make the file, unless that would lose something of the user's."""
    try:
        check_file(path)
    except InputError as refusal:
        # Making the same bytes again loses nothing, whoever made them first.
        with tempfile.TemporaryDirectory() as scratch:
            with suppress(InputError):
                write(Path(scratch, path.name))
            if sha256(Path(scratch, path.name)) != sha256(path):
                raise refusal from None
    else:
        write(path)
    if path.is_file() and (ledger := _ledger(path)) is not None:
        target = path.resolve()
        ledger = {name: each for name, each in ledger.items() if (target.parent / name).exists()}
        with suppress(InputError):  # without its hash, the file is merely never replaced
            write_file(target.with_name(LEDGER), json.dumps(ledger | {target.name: sha256(path)}))


def _ledger(path: Path) -> dict[str, str] | None:
    """The hashes of the files beside this one, or None if the ledger cannot be read."""
    file = path.resolve().with_name(LEDGER)
    try:
        return dict(json.loads(file.read_bytes()).items()) if file.exists() else {}
    except (OSError, ValueError, AttributeError):
        return None
