"""Telling whether two installations run the same code."""

import hashlib
from functools import cache
from pathlib import Path


@cache  # the files may be upgraded while a process still runs the old code
def source_hash() -> str:
    """A hash of all the source code, which is the same on every operating system."""
    root, found = Path(__file__).parents[2], hashlib.sha256()
    for package in ("sam", "calibration", "growth", "hydrogrowth"):
        for path in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            found.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return found.hexdigest()
