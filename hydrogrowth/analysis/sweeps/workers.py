"""Spreading batches over this machine's cores or GPUs, or over a Dask cluster."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import cycle, islice
from typing import Any

import numpy as np

from hydrogrowth.analysis.sweeps.batches import Solver, Task, find_devices
from sam import InputError

Finished = Iterator[tuple[np.ndarray, np.ndarray, list[str]]]  # draws, results and statuses


def on_this_machine(
    solver: Solver, values: np.ndarray, batches: Sequence[np.ndarray], workers: int | None
) -> Finished:
    """Threads are enough, since compiled code runs outside Python's lock."""
    devices = find_devices(solver.task.device)
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    workers = workers or (cores if devices[0].platform == "cpu" else len(devices))
    turn, pool = cycle(devices), ThreadPoolExecutor(workers)
    try:
        yield from _as_finished(
            lambda draws: pool.submit(solver, values[draws], next(turn)),
            lambda running: wait(running, return_when=FIRST_COMPLETED).done,
            batches,
            2 * workers,
        )
    finally:
        pool.shutdown(cancel_futures=True)


def on_cluster(
    solver: Solver, values: np.ndarray, batches: Sequence[np.ndarray], client: Any
) -> Finished:
    """Dask runs a lost worker's batches again on the others."""
    import distributed

    # A task, unlike scattered data, can be rebuilt after the workers that held it have died.
    task = client.submit(_same, solver.task.portable(), pure=False)
    yield from _as_finished(
        lambda draws: client.submit(solve_remotely, task, values[draws], pure=False),
        lambda running: distributed.wait(list(running), return_when="FIRST_COMPLETED").done,
        batches,
        max(4 * sum(client.nthreads().values()), 16),
    )


_workers_solver: dict[str, Solver] = {}
_workers_lock = threading.Lock()


def solve_remotely(task: Task, values: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Run on a Dask worker, which keeps the compiled solver of its latest sweep."""
    with _workers_lock:
        if task.name not in _workers_solver:
            _workers_solver.clear()
            _workers_solver[task.name] = Solver(task)
        solver = _workers_solver[task.name]
    return solver(values, find_devices(task.device)[0])


def _same(task: Any) -> Any:
    return task


def _as_finished(
    submit: Callable, some_done: Callable, batches: Sequence[np.ndarray], at_once: int
) -> Finished:
    """Only `at_once` batches are in hand at a time, which bounds memory."""
    waiting, running = iter(batches), {}  # type: ignore[var-annotated]
    while True:
        running |= {submit(draws): draws for draws in islice(waiting, at_once - len(running))}
        if not running:
            return
        for future in some_done(running):
            yield running.pop(future), *future.result()


@contextmanager
def cluster_client(scheduler: Any) -> Iterator[Any]:
    """A Dask client as it is, or one connected to an address. None stays None."""
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install the extra: pip install '.[cluster]'."
        ) from None
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Check the address."
        ) from None
    with client:
        yield client
