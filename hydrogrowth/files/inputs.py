"""The hash of each input file as it was read, for `run.json` and for resuming a sweep."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from sam import InputError


def sha256(path: Path) -> str:
    """The hash of a file. A pipe cannot be read twice, and has none."""
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Inputs:
    """Call `watch` before a file is read, and `hashes` as soon as all of them have been.

    A file that has not changed between the two calls still holds the bytes that were read.
    """

    def __init__(self, *paths: Path | None) -> None:
        self._before: dict[Path, tuple[int, ...]] = {}
        for path in filter(None, paths):
            self.watch(path)

    def watch(self, path: Path) -> Path:
        """Note the state of a file, or of each file in a folder, and return its path."""
        with suppress(OSError, ValueError):  # its reader will say what is wrong with it
            for each in path.iterdir() if path.is_dir() else [path]:
                self._before.setdefault(each, _state(each))
        return path

    def hashes(self, paths: Iterable[Path]) -> dict[Path, str]:
        """The hash of each of these files. Raises `InputError` if one changed while it was read."""
        found = {path: sha256(path) for path in paths}
        for path in found:
            if self._before.get(path) != _state(path):
                raise InputError(f"{path} changed while it was being read. Try again.")
        return found


def _state(path: Path) -> tuple[int, ...]:
    if not path.is_file():
        return ()
    stat = path.stat()
    return stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
