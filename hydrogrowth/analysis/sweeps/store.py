"""The results of finished batches, kept on disk so that a killed sweep can resume."""

import json
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sam import InputError

FORMAT = 1
_PLAN, _LOG, _RESULTS = "plan.json", "finished.jsonl", "results.f64"
_BLOCK = 4_000_000  # numbers held in memory at once


class Store:
    """`results.f64` holds a row of little-endian doubles for each draw.

    A batch counts as finished once its line is whole in `finished.jsonl`, which is written after
    its rows. Files are read and written in pieces, so memory does not grow with the sweep.
    """

    def __init__(
        self, folder: Path, plan: Mapping[str, Any], shape: tuple[int, int], restart: bool
    ) -> None:
        self.folder, self.shape = folder, shape
        self.status: list[str | None] = [None] * shape[0]
        plan = json.loads(json.dumps({"format": FORMAT, **plan}))
        try:
            if (folder / _PLAN).exists() and not restart:
                self._resume(plan)
            else:
                self._begin(plan)
        except OSError as error:
            raise InputError(
                f"Cannot write to {folder}: {error.strerror}. Give --out another folder."
            ) from error

    def _begin(self, plan: dict[str, Any]) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        for name in (_PLAN, _LOG, _RESULTS):
            (self.folder / name).unlink(missing_ok=True)
        size = 8 * self.shape[0] * self.shape[1]
        if size > shutil.disk_usage(self.folder).free:
            raise InputError(
                f"The sweep's results need {size / 1e9:.1f} GB in {self.folder}, which has less. "
                "Take fewer draws, or fewer report.years."
            )
        with (self.folder / _RESULTS).open("wb") as results:
            results.truncate(size)
        (self.folder / _LOG).touch()
        (self.folder / f"{_PLAN}.new").write_text(json.dumps(plan, indent=2), "utf-8")
        (self.folder / f"{_PLAN}.new").replace(self.folder / _PLAN)

    def _resume(self, plan: dict[str, Any]) -> None:
        cure = "Give --out another folder, or add --restart to discard the saved batches."
        try:
            saved = json.loads((self.folder / _PLAN).read_text("utf-8"))
            if changed := [key for key in plan if saved.get(key) != plan[key]]:
                raise InputError(
                    f"{self.folder} holds a sweep with other {' and '.join(changed)}. {cure}"
                )
            if (self.folder / _RESULTS).stat().st_size != 8 * self.shape[0] * self.shape[1]:
                raise ValueError("its results have the wrong size")
            log = (self.folder / _LOG).read_bytes()
            whole = log[: log.rfind(b"\n") + 1]
            for line in whole.splitlines():
                batch = json.loads(line)
                for draw, status in zip(batch["draws"], batch["status"], strict=True):
                    self.status[draw] = str(status)
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError, FileNotFoundError) as error:
            raise InputError(f"The saved batches in {self.folder} are damaged. {cure}") from error
        with (self.folder / _LOG).open("r+b") as file:
            file.truncate(len(whole))

    def pending(self) -> np.ndarray:
        return np.flatnonzero([status is None for status in self.status])

    def save(self, draws: np.ndarray, results: np.ndarray, status: list[str]) -> None:
        with (self.folder / _RESULTS).open("r+b") as file:
            for draw, row, reason in zip(draws, results, status, strict=True):
                file.seek(8 * int(draw) * self.shape[1])
                file.write(row.astype("<f8").tobytes())
                self.status[draw] = reason
        with (self.folder / _LOG).open("a", encoding="utf-8") as log:
            log.write(json.dumps({"draws": draws.tolist(), "status": status}) + "\n")

    def columns(self, chosen: np.ndarray) -> np.ndarray:
        """These results of every draw."""
        draws, width = self.shape
        found, step = np.empty((draws, len(chosen))), max(_BLOCK // width, 1)
        with (self.folder / _RESULTS).open("rb") as file:
            for first in range(0, draws, step):
                rows = np.fromfile(file, "<f8", min(step, draws - first) * width)
                found[first : first + step] = rows.reshape(-1, width)[:, chosen]
        return found
