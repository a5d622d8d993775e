"""Writing a folder of results so that a failure leaves the earlier results whole."""

import json
import platform
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hydrogrowth.files.inputs import sha256
from sam import SAM, InputError

RESULTS_FORMAT = 1
RECORD, STUDY_FILE = "run.json", "study.toml"
_LIBRARIES = ("hydrogrowth", "jax", "diffrax", "optimistix", "numpy", "scipy", "pandas")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_text(table: pd.DataFrame) -> str:
    """A table as CSV. A label that a spreadsheet would run as a formula gets an apostrophe."""

    def as_text(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell

    safe = table.rename(columns=as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(as_text)
    return safe.to_csv(index=False, float_format="%.12g", lineterminator="\n")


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
        | {name: _version(name) for name in _LIBRARIES},
    }


def check_folder(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """Refuse a folder that cannot take these files, or where one would replace an input."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, so it cannot hold results. Give --out a folder.")
    sources, names = [path for path in inputs if path.exists()], list(names)
    if STUDY_FILE not in names:
        sources += [folder / name for name in names if _is_read_there(folder, name)]
    for target in (folder / name for name in names):
        if target.is_dir():
            raise InputError(f"{target} is a folder. Move it, or give --out another folder.")
        if target.exists() and any(target.samefile(source) for source in sources):
            raise InputError(
                f"{target} is an input, and a result of the same name would replace it. "
                "Give --out another folder."
            )


def write_folder(
    folder: Path,
    files: Mapping[str, str | pd.DataFrame],
    record: Mapping[str, Any],
    inputs: Iterable[Path],
) -> None:
    """Write `files` and `run.json`, all or none.

    Files that the folder's earlier `run.json` lists and this run does not write are removed,
    so that the folder never mixes two runs. Nothing else in it is touched.
    """
    inputs = list(inputs)
    texts = {name: csv_text(f) if isinstance(f, pd.DataFrame) else f for name, f in files.items()}
    texts[RECORD] = json.dumps({**record, "files": sorted(texts)}, indent=2, ensure_ascii=False)
    check_folder(folder, texts, inputs)
    stale = [
        name
        for name in _earlier_files(folder)
        if name not in texts
        and not any((folder / name).samefile(path) for path in inputs)
        and not (STUDY_FILE not in texts and _is_read_there(folder, name))
    ]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as scratch:
            _swap(folder, Path(scratch), texts, stale)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Close any program that has its files "
            "open, or give --out another folder."
        ) from error


def _swap(folder: Path, scratch: Path, texts: Mapping[str, str], stale: list[str]) -> None:
    new, old = scratch / "new", scratch / "old"
    new.mkdir()
    old.mkdir()
    for name, text in texts.items():
        (new / name).write_text(text, encoding="utf-8", newline="")
    for name in [*texts, *stale]:
        if (folder / name).exists():
            shutil.copy2(folder / name, old / name)
    changed = []
    try:
        for name in texts:
            (new / name).replace(folder / name)
            changed.append(name)
        for name in stale:
            (folder / name).unlink()
            changed.append(name)
    except BaseException:
        for name in changed:
            if (old / name).exists():
                (old / name).replace(folder / name)
            else:
                (folder / name).unlink()
        raise


def _is_read_there(folder: Path, name: str) -> bool:
    """Whether a file belongs to a study that lives in the folder, whichever study is being run."""
    study = folder / STUDY_FILE
    if not (study.is_file() and (folder / name).is_file()):
        return False
    return name == STUDY_FILE or name.encode() in study.read_bytes().replace(b"\0", b"")


def _earlier_files(folder: Path) -> list[str]:
    try:
        listed = json.loads((folder / RECORD).read_text(encoding="utf-8"))["files"]
        return [path.name for path in folder.iterdir() if path.is_file() and path.name in listed]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "unknown"
