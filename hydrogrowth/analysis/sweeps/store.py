"""The results of finished batches, kept on disk so that a killed sweep can resume."""

import json
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from hydrogrowth.files.output import EARLIER, not_ours, unused_name
from sam import InputError
from sam.files.writing import write_file

FORMAT = 1
CURE = "Give --out another folder, or add --restart to discard the saved batches."
_PLAN, _LOG, _RESULTS = _FILES = "plan.json", "finished.jsonl", "results.f64"
_BLOCK = 4_000_000  # numbers held in memory at once


def saved_plan(folder: Path) -> dict[str, Any] | None:
    """The plan of the sweep that a folder holds, if it holds one that can be read."""
    try:
        plan = json.loads((folder / _PLAN).read_bytes())
        return plan if {"format", "input files", "laws", "draws"} <= plan.keys() else None
    except (OSError, ValueError, AttributeError):
        return None


class Store:
    """`results.f64` holds a row of little-endian doubles for each draw.

    The plan's `results` labels its columns. A batch counts as finished once its line is whole in
    `finished.jsonl`, which is written after its rows. Files are read and written in pieces, so
    memory does not grow with the sweep.
    """

    def __init__(self, folder: Path, draws: int, labels: Sequence[Sequence[Any]]) -> None:
        self.folder, self.draws, self.labels = folder, draws, labels
        self.notes: list[str] = []  # what the user should know of how the sweep was resumed

    def begin(self, plan: Mapping[str, Any]) -> None:
        """Start afresh, in a folder that holds no batches."""
        self._use({"format": FORMAT, **plan, "results": self.labels, "id": uuid4().hex})
        self.folder.mkdir(parents=True, exist_ok=True)
        if self._size > shutil.disk_usage(self.folder).free:
            raise InputError(
                f"The sweep's results need {self._size / 1e9:.1f} GB in {self.folder}, which has "
                "less. Take fewer draws, or fewer report.years."
            )
        self.write_plan()
        with (self.folder / _RESULTS).open("xb") as results:
            results.truncate(self._size)
        (self.folder / _LOG).touch()

    def resume(self, plan: Mapping[str, Any]) -> bool:
        """Read which draws are finished. False if the results do not have the plan's columns."""
        self._use(plan)
        if (self.folder / _RESULTS).stat().st_size != self._size:
            return False
        log = (self.folder / _LOG).read_bytes()
        whole = log[: log.rfind(b"\n") + 1]
        for batch in map(json.loads, whole.splitlines()):
            for draw, status in zip(batch["draws"], batch["status"], strict=True):
                self.status[draw] = str(status)
        with (self.folder / _LOG).open("r+b") as file:
            file.truncate(len(whole))
        return True

    def clear(self, restart: bool) -> None:
        """Make way for a new sweep, deleting only what is known to be an earlier one's."""
        present = [name for name in _FILES if (self.folder / name).exists()]
        if saved_plan(self.folder):
            for name in reversed(present):  # the plan goes last, as it vouches for the others
                (self.folder / name).unlink()
        elif {_LOG, _RESULTS} <= set(present):
            if not restart:
                raise self.damaged()
            self.set_aside()
        elif present:
            raise not_ours(self.folder / present[0], False, "give --out another folder")

    def set_aside(self) -> Path:
        """Move the saved batches into a new folder, and return it."""
        (kept := unused_name(self.folder / EARLIER)).mkdir()
        for name in reversed(_FILES):
            if (self.folder / name).exists():
                (self.folder / name).replace(kept / name)
        return kept

    def damaged(self) -> InputError:
        return InputError(f"The saved batches in {self.folder} are damaged. {CURE}")

    def write_plan(self, **changes: Any) -> None:
        self.plan |= changes
        write_file(self.folder / _PLAN, json.dumps(self.plan))

    def _use(self, plan: Mapping[str, Any]) -> None:
        self.plan = json.loads(json.dumps(plan))
        self.status: list[str | None] = [None] * self.draws
        column = {tuple(label): place for place, label in enumerate(self.plan["results"])}
        found = np.array([column.get(tuple(label), -1) for label in self.labels])
        # The places in `labels` of the results that are stored, and their columns in the file.
        self.stored, self._columns = np.flatnonzero(found >= 0), found[found >= 0]
        self._width = len(self.plan["results"])
        self._size = 8 * self.draws * self._width

    def _require_own(self) -> None:
        same = ("input files", "settings", "laws", "draws", "results", "id")
        saved = saved_plan(self.folder) or {}
        if any(saved.get(key) != self.plan.get(key) for key in same):
            raise InputError(f"{self.folder} no longer holds this sweep. Run the sweep again.")

    def is_pending(self) -> np.ndarray:
        return np.array([status is None for status in self.status])

    def save(self, draws: np.ndarray, results: np.ndarray, status: list[str]) -> None:
        """`results` has a column for each of `labels`."""
        rows = np.ascontiguousarray(results, "<f8")
        if not np.array_equal(self._columns, np.arange(max(self._width, len(self.labels)))):
            rows = np.full((len(draws), self._width), np.nan, "<f8")
            rows[:, self._columns] = results[:, self.stored]
        with (self.folder / _RESULTS).open("r+b") as file:
            starts = np.flatnonzero(np.diff(draws, prepend=-2) != 1)  # of each run of neighbours
            for start, run in zip(starts, np.split(rows, starts[1:]), strict=False):
                file.seek(8 * int(draws[start]) * self._width)
                file.write(run.data)
        for draw, reason in zip(draws.tolist(), status, strict=True):
            self.status[draw] = reason
        with (self.folder / _LOG).open("a", encoding="utf-8") as log:
            log.write(json.dumps({"draws": draws.tolist(), "status": status}) + "\n")

    def rows(self, draws: np.ndarray) -> np.ndarray:
        """The stored results of these draws."""
        file, width = self.folder / _RESULTS, self._width
        found = [np.fromfile(file, "<f8", width, offset=8 * width * int(draw)) for draw in draws]
        return np.array(found)[:, self._columns]

    def columns(self, chosen: np.ndarray, draws: int | None = None) -> np.ndarray:
        """The results at these places among the stored ones, of the first `draws` or of all."""
        self._require_own()
        draws, width = draws or self.draws, self._width
        found, step = np.empty((len(chosen), draws)).T, max(_BLOCK // width, 1)
        with (self.folder / _RESULTS).open("rb") as file:
            for first in range(0, draws, step):
                shape = min(step, draws - first), width
                rows = np.memmap(file, "<f8", "r", 8 * first * width, shape)
                found[first : first + step] = rows.take(self._columns[chosen], 1)
        self._require_own()  # another sweep may have restarted the folder meanwhile
        return found
