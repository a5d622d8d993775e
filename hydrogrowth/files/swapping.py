"""Putting several files into a folder, all or none, even if the command is killed.

The files are first written to a hidden folder, with a list of the moves to make. Its writer holds
a lock, which dies with it. So a later command can tell an abandoned folder, and undo its moves.
"""

import json
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from hydrogrowth.files.inputs import sha256
from sam import InputError

_PREFIX, _LOCK, _PLAN = ".writing-", "lock", "moves.json"
Moves = list[tuple[Path, Path]]


def exists(path: Path) -> bool:
    return path.exists() or path.is_symlink()


@contextmanager
def holding(folder: Path) -> Iterator[Path]:
    """Be the folder's one writer, or raise `InputError`. Gives a hidden folder to work in."""
    from filelock import FileLock

    folder.mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory(dir=folder, prefix=_PREFIX) as name,
        FileLock((scratch := folder / Path(name).name) / _LOCK),
    ):
        recover(folder, scratch)
        yield scratch


def swap(folder: Path, contents: Mapping[str, bytes], old: list[str], kept: Path | None) -> None:
    """Move the `old` files away, into `kept` if that is given, and `contents` in; or do nothing."""
    with holding(folder) as scratch:
        new, away = scratch / "new", kept or scratch / "old"
        for name, each in contents.items():
            if name not in old and exists(folder / name):
                raise _busy(folder)
            (new / name).parent.mkdir(parents=True, exist_ok=True)
            (new / name).write_bytes(each)
        moves = [(folder / name, away / name) for name in old]
        moves += [(new / name, folder / name) for name in contents]
        plan = {
            "moves": [[str(path.relative_to(folder)) for path in move] for move in moves],
            "sha256": {name: sha256(new / name) for name in contents},
        }
        (scratch / _PLAN).write_text(json.dumps(plan))
        try:
            _make(moves)
        except BaseException:
            _undo(moves)
            with suppress(OSError):
                away.rmdir()
            raise
        finally:
            (scratch / _PLAN).unlink()


def recover(folder: Path, own: Path | None = None) -> None:
    """Clear up after a command that was killed as it wrote here. Refuse if it is still writing."""
    for scratch in folder.glob(f"{_PREFIX}*"):
        if scratch == own or scratch.is_symlink() or not (scratch / _LOCK).is_file():
            continue
        from filelock import FileLock, Timeout

        try:
            with FileLock(scratch / _LOCK, timeout=0), suppress(FileNotFoundError, ValueError):
                _settle(folder, json.loads((scratch / _PLAN).read_bytes()))
        except Timeout:
            raise _busy(folder) from None
        shutil.rmtree(scratch)


def _settle(folder: Path, plan: dict) -> None:
    moves = [(folder / source, folder / target) for source, target in plan["moves"]]
    if not all(p.parent.resolve().is_relative_to(folder.resolve()) for m in moves for p in m):
        return
    incoming = zip(moves[len(moves) - len(plan["sha256"]) :], plan["sha256"].values(), strict=True)
    # If the user has since edited a new file, the others join it.
    if any(not exists(new) and sha256(now) not in ("", own) for (new, now), own in incoming):
        _make(moves)
    else:
        _undo(moves)


def _make(moves: Moves) -> None:
    for source, target in moves:
        if exists(source) and not exists(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)


def _undo(moves: Moves) -> None:
    _make([(target, source) for source, target in reversed(moves)])


def _busy(folder: Path) -> InputError:
    return InputError(f"Another command is writing to {folder}. Wait, or choose another folder.")
