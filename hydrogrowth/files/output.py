"""The owner of output folders: every command writes its folder through `write_folder`.

A file is replaced or deleted only if the folder's `run.json` lists it with its present hash,
which shows that hydrogrowth wrote it and that nobody has changed it since.
"""

import hashlib
import json
import logging
import platform
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from importlib import metadata
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hydrogrowth.files.csv_text import csv_text
from hydrogrowth.files.inputs import sha256
from hydrogrowth.files.swapping import exists, holding, recover, swap
from sam import SAM, InputError

RESULTS_FORMAT = 1
RECORD, STUDY_FILE = "run.json", "study.toml"
EARLIER, INCOMPLETE = "earlier-results", "incomplete"  # folders inside an output folder
Files = Mapping[str, str | bytes | pd.DataFrame]
_LIBRARIES = ("hydrogrowth", "jax", "diffrax", "optimistix", "numpy", "scipy", "pandas")
_log = logging.getLogger("hydrogrowth")


def long_form(sam: SAM) -> pd.DataFrame:
    """A SAM's cells that are not zero, as `row`, `column` and `value`."""
    rows, columns = np.nonzero(sam.flows)
    names = np.array(sam.accounts)
    return pd.DataFrame(
        {"row": names[rows], "column": names[columns], "value": sam.flows[rows, columns]}
    )


def provenance(inputs: Iterable[Path]) -> dict[str, Any]:
    """The opening of `run.json`: each input with its hash, and the versions that read them.

    Give `inputs` as the result of `Inputs.hashes`. Bare paths are hashed as they are now.
    """
    hashes = inputs if isinstance(inputs, Mapping) else {path: sha256(path) for path in inputs}
    return {
        "format": RESULTS_FORMAT,
        "inputs": [{"path": str(path), "sha256": each} for path, each in hashes.items()],
        "versions": {"python": platform.python_version()}
        | {name: installed_version(name) for name in _LIBRARIES},
    }


def check_folder(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """Refuse a folder that cannot take files of these names. Call it before any long work."""
    _require_folder(folder)
    names, inputs, earlier = list(names), list(inputs), _earlier_run(folder)
    for name in names:
        target = folder / name
        if exists(target.parent) and not target.parent.is_dir():
            raise InputError(f"{target.parent} is a file. Move it, or give --out another folder.")
        if target.is_dir():
            raise InputError(f"{target} is a folder. Move it, or give --out another folder.")
        if _is_input(target, inputs, earlier, STUDY_FILE in names or "/" in name):
            raise InputError(
                f"{target} is an input, and a result of the same name would replace it. "
                "Give --out another folder."
            )
    for name in names:
        if exists(folder / name) and name not in earlier.owned:
            raise not_ours(folder / name, name in earlier.listed, "give --out another folder")


def not_ours(path: Path, is_listed: bool, cure: str) -> InputError:
    """The refusal to replace a file. `is_listed` says that hydrogrowth once wrote it."""
    reason = (
        "it has changed since hydrogrowth wrote it"
        if is_listed
        else "there is no record that hydrogrowth wrote it"
    )
    return InputError(f"{path} would be overwritten, and {reason}. Move or delete it, or {cure}.")


def write_folder(
    folder: Path, files: Files, record: Mapping[str, Any], inputs: Iterable[Path]
) -> Path:
    """Write `files` and `run.json`, all or none, and return the folder that holds them.

    What is left of the folder's earlier results is removed, so that it never mixes two runs.
    A run whose record names `failed` scenarios goes into a folder of its own instead of
    replacing complete results.
    """
    _require_folder(folder)
    inputs, earlier = list(inputs), _earlier_run(folder)
    if record.get("failed") and earlier.record and not earlier.record.get("failed"):
        return write_folder(folder / INCOMPLETE, files, record, inputs)
    contents = {name: _bytes(each) for name, each in files.items()}
    contents[RECORD] = _record_bytes(record, contents)
    check_folder(folder, contents, inputs)
    stale = {
        name
        for name in earlier.listed - contents.keys()
        if not _is_input(folder / name, inputs, earlier, STUDY_FILE in contents or "/" in name)
    }
    replaced = sorted(earlier.owned & {*contents, *stale})
    with _writing(folder):
        # Release 0.1.0 kept no hashes, so any of its files may hold the user's edits.
        kept = unused_name(folder / EARLIER) if replaced and not earlier.has_hashes else None
        swap(folder, contents, replaced, kept)
    if kept:
        _log.warning(f"The earlier results may have been edited, so they are kept in {kept}.")
    for inner in {(folder / name).parent for name in stale} - {folder}:
        with suppress(OSError):  # unless it is empty
            inner.rmdir()
    for name in sorted(stale - earlier.owned):
        _log.warning(f"{folder / name} was edited, so it is kept. It is not of this run.")
    _remove_incomplete(folder / INCOMPLETE, inputs)
    return folder


@contextmanager
def holding_folder(folder: Path) -> Iterator[None]:
    """Keep every other command from writing to this folder, even while this one is paused."""
    _require_folder(folder)
    with ExitStack() as stack:
        with _writing(folder):
            stack.enter_context(holding(folder))
        yield


def write_new(folder: Path, files: Files) -> None:
    """Write files that are the user's to edit, all or none. Nothing is ever replaced."""
    check_new(folder, files)
    with _writing(folder):
        swap(folder, {name: _bytes(each) for name, each in files.items()}, [], None)


def check_new(folder: Path, names: Iterable[str]) -> None:
    """Refuse a folder that already has any of these files."""
    _require_folder(folder)
    if taken := [folder / name for name in names if exists(folder / name)]:
        raise InputError(f"{taken[0]} exists, and would be overwritten. Choose another folder.")


def is_inside(path: Path, folder: Path) -> bool:
    """Whether a path stays in this folder, wherever its links lead."""
    with suppress(OSError, ValueError, RuntimeError):
        return path.resolve().is_relative_to(folder.resolve())
    return False


def unused_name(path: Path) -> Path:
    """This path or, if something has it, the first free one that ends in -2, -3 and so on."""
    names = (path.with_name(f"{path.name}-{n}") if n > 1 else path for n in count(1))
    return next(name for name in names if not exists(name))


class _Earlier(NamedTuple):
    """What a folder's `run.json` says of the files that are there now."""

    record: dict[str, Any]
    listed: set[str]
    owned: set[str]  # those that are unchanged; without hashes, all that are listed
    has_hashes: bool


def _earlier_run(folder: Path) -> _Earlier:
    try:
        text = (folder / RECORD).read_bytes() if (folder / RECORD).is_file() else b""
        record = json.loads(text)
        if "hydrogrowth" not in record["versions"]:
            raise KeyError
        # A record can never reach outside its folder.
        names, hashes = {RECORD, *record["files"]}, record.get("sha256")
        listed = {p.name: p for p in folder.iterdir() if p.name in names and p.is_file()}
        inner = {name: folder / name for name in names if "/" in name}
        listed |= {name: p for name, p in inner.items() if is_inside(p, folder) and p.is_file()}
        owned = {name for name, path in listed.items() if not path.is_symlink()}
        if hashes is not None:
            now = {name: sha256(listed[name]) for name in owned}
            now[RECORD] = _hash(text.replace(hashes[RECORD].encode(), b""))
            owned = {name for name in owned if hashes.get(name) == now[name]}
        return _Earlier(record, set(listed), owned, hashes is not None)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return _Earlier({}, set(), set(), True)


def _record_bytes(record: Mapping[str, Any], contents: Mapping[str, bytes]) -> bytes:
    """`run.json` holds each file's hash. Its own is that of its text with that hash left blank."""

    def text(own: str) -> bytes:
        hashes = {name: _hash(each) for name, each in contents.items()} | {RECORD: own}
        whole = {**record, "files": sorted(contents), "sha256": hashes}
        return json.dumps(whole, indent=2, ensure_ascii=False).encode(errors="replace")

    return text(_hash(text("")))


def _is_input(path: Path, inputs: list[Path], earlier: _Earlier, writes_study: bool) -> bool:
    """Whether this command reads a file, or it belongs to a study that lives in its folder."""
    if not path.is_file():
        return False
    if any(each.exists() and path.samefile(each) for each in inputs):
        return True
    if writes_study or path.name == RECORD:
        return False
    if STUDY_FILE in earlier.record.get("files", ()) and path.name in earlier.listed:
        return True  # as `export` and `regionalise` write, whatever the study file is now called
    study = path.with_name(STUDY_FILE)
    return study.is_file() and path.name.encode() in study.read_bytes().replace(b"\0", b"")


def _remove_incomplete(folder: Path, inputs: list[Path]) -> None:
    """The results of a failed run are out of date once a later run is written beside them."""
    if (earlier := _earlier_run(folder)).record.get("failed") and earlier.has_hashes:
        with suppress(OSError):
            for name in earlier.owned:
                if not _is_input(folder / name, inputs, earlier, False):
                    (folder / name).unlink()
            folder.rmdir()


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Close any program that has its files "
            "open, or choose another folder."
        ) from error


def _require_folder(folder: Path) -> None:
    with _writing(folder):
        nearest = next(path for path in (folder, *folder.absolute().parents) if exists(path))
        recover(folder)
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, so it cannot hold results. Give --out a folder.")


def _bytes(content: str | bytes | pd.DataFrame) -> bytes:
    text = csv_text(content) if isinstance(content, pd.DataFrame) else content
    return text.encode() if isinstance(text, str) else text


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def installed_version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "unknown"
