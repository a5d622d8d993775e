"""The cache of recorded models, which spares a later run the second that recording one takes.

Each entry is written whole or not at all, and opens with a checksum, so processes can share the
folder and a damaged entry is made again. JAX's own cache and log are left alone.
"""

import hashlib
import os
import re
import tempfile
import zlib
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import metadata, util
from pathlib import Path

import platformdirs

from sam import InputError

VARIABLE = "HYDROGROWTH_CACHE"  # a folder, or "off"
LIMIT_VARIABLE, USUAL_LIMIT = "HYDROGROWTH_CACHE_MB", 500
_ENTRY = re.compile(r"model-[0-9a-f]{64}(\..*)?")


def folder() -> Path | None:
    """Where the cache is, or None if it is turned off."""
    chosen = os.environ.get(VARIABLE) or platformdirs.user_cache_dir("hydrogrowth")
    return None if chosen.casefold() == "off" else Path(chosen)


def limit() -> float:
    """The most bytes that the cache may hold."""
    given = os.environ.get(LIMIT_VARIABLE) or str(USUAL_LIMIT)
    if not re.fullmatch(r"\d+(\.\d*)?", given.strip()):
        raise InputError(
            f"{LIMIT_VARIABLE} is '{given}'. Give it a number of megabytes, such as 500."
        )
    return 1e6 * float(given)


def entries() -> dict[Path, int]:
    """The cache's own files with their bytes, the least recently used first."""
    found, place = [], folder()
    for path in place.iterdir() if place and place.is_dir() else ():
        with suppress(OSError):  # another process may just have removed it
            if _ENTRY.fullmatch(path.name):
                found.append((path.stat().st_mtime, path, path.stat().st_size))
    return {path: size for _, path, size in sorted(found)}


def shrink(most: float) -> None:
    """Remove the least recently used entries until at most this many bytes are left."""
    sizes = entries()
    total = sum(sizes.values())
    for path, size in sizes.items():
        if total > most or most == 0:
            path.unlink(missing_ok=True)
            total -= size


@dataclass(frozen=True)
class DiskCache:
    """A folder that cannot be read or written only makes runs slower."""

    def load(self, key: str) -> bytes | None:
        with suppress(OSError):
            saved = path.read_bytes() if (path := _path(key)) else b""
            if path and len(saved) > 4 and _checksum(saved[4:]) == saved[:4]:
                with suppress(OSError):
                    path.touch()
                return saved[4:]
        return None

    def save(self, key: str, contents: bytes) -> None:
        if (path := _path(key)) is None or len(contents) + 4 > limit():
            return
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            handle, partial = tempfile.mkstemp(prefix=f"{path.name}.", dir=path.parent)
            try:
                with os.fdopen(handle, "wb") as file:
                    file.writelines([_checksum(contents), contents])
                Path(partial).replace(path)
            finally:
                Path(partial).unlink(missing_ok=True)
            shrink(limit())


def _checksum(contents: bytes) -> bytes:
    return zlib.crc32(contents).to_bytes(4)


def _path(key: str) -> Path | None:
    place = folder()
    return place and place / f"model-{hashlib.sha256(_code() + key.encode()).hexdigest()}"


@cache
def _code() -> bytes:
    """A hash that changes whenever the model's source or its libraries do."""
    package = Path(util.find_spec("growth").origin).parent  # type: ignore[union-attr,arg-type]
    source = [path.read_bytes() for path in sorted(package.rglob("*.py"))]
    versions = [metadata.version(name).encode() for name in ("jax", "numpy")]
    return hashlib.sha256(b"\0".join(source + versions)).digest()
