"""Keeping traced and compiled models on disk, since making them takes far longer than solving."""

import hashlib
import os
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import jax
import platformdirs

import growth
from growth.solvers.compiling import shelves

VARIABLE = "HYDROGROWTH_CACHE"  # a folder, or "off"
_TRACED_WITH = ("jax", "jaxlib", "optimistix", "lineax", "equinox", "numpy")


@dataclass(frozen=True)
class _Shelf:
    """Each file opens with a hash of its contents, so that a damaged one is made again."""

    folder: Path
    code: bytes  # changes whenever the model's source or its libraries do

    def _path(self, key: str) -> Path:
        return self.folder / f"traced-{hashlib.sha256(self.code + key.encode()).hexdigest()}"

    def load(self, key: str) -> bytes | None:
        with suppress(OSError):
            saved = self._path(key).read_bytes()
            if hashlib.sha256(saved[32:]).digest() == saved[:32]:
                return saved[32:]
        return None

    def save(self, key: str, contents: bytes) -> None:
        with suppress(OSError):  # a full disk only makes the next run slower
            with tempfile.NamedTemporaryFile(dir=self.folder, delete=False) as file:
                file.write(hashlib.sha256(contents).digest() + contents)
            Path(file.name).replace(self._path(key))


def enable_cache() -> None:
    """Use JAX's cache folder if it has one, and else the user's, unless it cannot be written."""
    theirs = jax.config.jax_compilation_cache_dir  # type: ignore[attr-defined]
    chosen = os.environ.get(VARIABLE) or theirs or platformdirs.user_cache_dir("hydrogrowth")
    if chosen.casefold() == "off" or "://" in chosen:
        return
    with suppress(OSError):
        Path(chosen).mkdir(parents=True, exist_ok=True)
    if not (Path(chosen).is_dir() and os.access(chosen, os.W_OK)):
        return
    source = [path.read_bytes() for path in sorted(Path(growth.__file__).parent.rglob("*.py"))]
    versions = [metadata.version(name).encode() for name in _TRACED_WITH]
    shelves[:] = [_Shelf(Path(chosen), hashlib.sha256(b"\0".join(source + versions)).digest())]
    jax.config.update("jax_compilation_cache_dir", theirs or chosen)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    if jax.config.jax_logging_level in (None, "NOTSET"):  # type: ignore[attr-defined]
        # jaxlib 0.9 prints a page of false alarms about CPU features for each cached model.
        jax.config.update("jax_logging_level", "CRITICAL")
