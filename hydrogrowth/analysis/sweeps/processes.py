"""Processes beside this one, since Python's lock lets a process use only one core.

This module is quick to import, so that a process can start before JAX has been loaded.
"""

import multiprocessing
import sys
from collections.abc import Callable
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Any, Self, TypeVar

from loky import ProcessPoolExecutor, cpu_count  # unlike Python's own, it runs no script again

T = TypeVar("T")
_IDLE = 60  # seconds, after which a process that has no work ends
_QUIET = {
    "JAX_PLATFORMS": "cpu",
    "OPENBLAS_NUM_THREADS": "1",
    "LOKY_MAX_MEMORY_LEAK_SIZE": "4e9",  # bytes; loky would take a batch's arrays for a leak
}
_kept: list["Process"] = []


class Process:
    """It starts with its first task."""

    def __init__(self) -> None:
        self._executor = ProcessPoolExecutor(1, timeout=_IDLE, env=_QUIET)
        self._latest: Future | None = None

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        self._latest = self._executor.submit(function, *arguments)
        return self._latest

    @property
    def is_free(self) -> bool:
        return bool(self._latest and self._latest.done() and not self._latest.exception())

    def end_when_done(self) -> None:
        self._executor.shutdown(wait=False)

    def end(self) -> None:
        self._executor.shutdown(kill_workers=True)


class Processes:
    """Those of one sweep, on this many `cores` or on all.

    If it ends well and they `may_stay`, they wait a minute for the next sweep.
    """

    def __init__(self, cores: int | None, may_stay: bool) -> None:
        is_allowed = not multiprocessing.current_process().daemon
        self.most = is_allowed * ((cores or cpu_count()) - 1)
        self._may_stay, self._own = may_stay, list[Process]()

    def __enter__(self) -> Self:
        return self

    def start_with(self, load: Callable[[], None]) -> None:
        """Have a process `load` some code, if there is time for it while this one loads JAX."""
        for each in self.take(1) if "jax" not in sys.modules else ():
            each.submit(load)

    def begin(self, function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
        """Call a function in the process that `start_with` began, which then ends, or else here.

        What this returns waits for the result.
        """
        if self._own:
            process = self._own.pop()
            with suppress(BrokenProcessPool):
                future = process.submit(function, *arguments)
                process.end_when_done()
                return lambda: function(*arguments) if future.exception() else future.result()
        return lambda: function(*arguments)

    def take(self, count: int) -> list[Process]:
        """So many, if there are cores for them."""
        with suppress(OSError, NotImplementedError):  # some systems allow no other process
            while len(self._own) < min(count, self.most):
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
