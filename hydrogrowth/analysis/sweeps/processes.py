"""Processes beside this one, since Python's lock lets a process use only one core."""

import atexit
import gc
import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, Self

_IDLE = 60  # seconds, after which a process that has no work ends
_SELDOM = 200_000  # new objects between collections, since JAX makes many that last
_QUIET = {
    "JAX_PLATFORMS": "cpu",
    "OPENBLAS_NUM_THREADS": "1",
    "LOKY_MAX_MEMORY_LEAK_SIZE": "4e9",  # bytes; loky would take a batch's arrays for a leak
}
_kept: list["Process"] = []
atexit.register(_kept.clear)  # while loky can still tidy up after them
if hasattr(os, "register_at_fork"):  # a copy of this process could not reach them
    os.register_at_fork(after_in_child=_kept.clear)


class Process:
    """It starts with its first task."""

    def __init__(self) -> None:
        from loky import ProcessPoolExecutor  # unlike Python's own, it does not run a script again

        self._executor = ProcessPoolExecutor(
            1, timeout=_IDLE, env=_QUIET, initializer=gc.set_threshold, initargs=(_SELDOM,)
        )
        self._latest: Future | None = None

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        self._latest = self._executor.submit(function, *arguments)
        return self._latest

    @property
    def is_free(self) -> bool:
        return bool(self._latest and self._latest.done() and not self._latest.exception())

    def end(self) -> None:
        self._executor.shutdown(kill_workers=True)


class Processes:
    """Those of one sweep, on this many `cores` or on all.

    If it ends well and they `may_stay`, they wait a minute for the next sweep.
    """

    def __init__(self, cores: int | None, may_stay: bool) -> None:
        self._cores, self._may_stay, self._own = cores, may_stay, list[Process]()

    def __enter__(self) -> Self:
        return self

    def take(self, count: int) -> list[Process]:
        """So many, if there are cores for them."""
        if not count or multiprocessing.current_process().daemon:  # which may have no children
            return []
        from loky import cpu_count

        with suppress(OSError, NotImplementedError):  # some systems allow no other process
            while len(self._own) < min(count, (self._cores or cpu_count()) - 1):
                self._own.append((self._may_stay and _a_kept_one()) or Process())
        return list(self._own)

    def __exit__(self, error: Any, *_: Any) -> None:
        for each in self._own:
            if self._may_stay and each.is_free and not error:
                _kept.append(each)
            else:
                each.end()


def _a_kept_one() -> Process | None:
    with suppress(IndexError):
        while True:
            with suppress(RuntimeError):  # as when it has been killed
                (process := _kept.pop()).submit(int)
                return process
    return None


def end_kept() -> None:
    """End the processes that wait for another sweep."""
    while process := _a_kept_one():
        process.end()
