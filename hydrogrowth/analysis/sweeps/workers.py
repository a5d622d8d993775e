"""Spreading batches over this machine's cores or GPUs, or over a Dask cluster."""

import logging
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import count, cycle, islice
from typing import Any
from uuid import uuid4
from weakref import WeakSet

import numpy as np

from hydrogrowth.analysis.sweeps import cluster
from hydrogrowth.analysis.sweeps.batches import Solver, Task, find_devices
from hydrogrowth.run.solving import one_blas_thread
from sam import InputError

_PATIENCE = 1.0  # seconds between looks at the workers, while no batch finishes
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
            lambda: 2 * workers,
        )
    finally:
        pool.shutdown(cancel_futures=True)


def on_cluster(
    solver: Solver, values: np.ndarray, batches: Sequence[np.ndarray], client: Any
) -> Finished:
    """Dask runs a lost worker's batches again on the others. Workers may come at any time."""
    import distributed

    describe, threads, sent = cluster.describer(), dict[str, int](), WeakSet[Any]()
    ours, is_waiting = describe(), False

    def at_once() -> int:
        """Enough to keep the workers that are there now busy. Each newcomer's code is checked."""
        nonlocal threads, is_waiting
        known, threads = threads, client.nthreads()
        if new := [address for address in threads if address not in known]:
            for address, theirs in client.run(describe, workers=new, on_error="ignore").items():
                cluster.require_same(f"worker {address}", theirs, ours)
        if not (threads or is_waiting):
            logging.getLogger("hydrogrowth").warning(
                "The Dask scheduler has no workers. The sweep is waiting for one to join."
            )
        is_waiting = not threads
        return max(4 * sum(threads.values()), 16)

    def submit(draws: np.ndarray) -> Any:
        key = f"solve_remotely-{uuid4().hex}"
        future = client.submit(_checked, solve_remotely, ours, task, values[draws], key=key)
        sent.add(future)
        return future

    def some_done(running: Iterable[Any]) -> list[Any]:
        with suppress(TimeoutError):
            distributed.wait(list(running), _PATIENCE, "FIRST_COMPLETED")
        done = [future for future in running if future.done() and future.status != "lost"]
        return sorted(done, key=lambda future: future.status != "finished")  # save those first

    if not len(batches):
        return
    with cluster.explained():
        try:
            cluster.require_same("scheduler", client.run_on_scheduler(describe), ours)
            at_once()
            # A task, unlike scattered data, can be rebuilt after the workers that held it die.
            task = client.submit(_same, solver.task.portable(), pure=False)
            yield from _as_finished(submit, some_done, batches, at_once)
        except (ImportError, AttributeError, distributed.KilledWorker):
            at_once()  # a newcomer may have had no such code
            raise
        finally:
            for future in list(sent):  # or the cluster would go on solving them
                future.release()


def _same(task: Any) -> Any:
    return task


def _checked(solve: Callable, code: str, task: Task, values: np.ndarray) -> Any:
    """Run on a Dask worker, which solves a batch only with the same `code` as the client's."""
    from distributed import get_worker

    worker = f"worker {get_worker().address}"
    cluster.require_same(worker, cluster.describer()(), code)
    try:
        return solve(task, values)
    except InputError as error:
        raise InputError(f"On the Dask {worker}: {error}") from None


_workers_solver: dict[str, Solver] = {}
_workers_lock = threading.Lock()
_workers_turn = count(os.getpid())  # so that the workers of one machine start on different devices


def solve_remotely(task: Task, values: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """A worker keeps the solver of its latest sweep, and takes its own devices in turn."""
    devices = find_devices(task.device)
    with _workers_lock:
        if task.name not in _workers_solver:
            _workers_solver.clear()
            _workers_solver[task.name] = Solver(task)
        solver, turn = _workers_solver[task.name], next(_workers_turn)
    with one_blas_thread():
        return solver(values, devices[turn % len(devices)])


def _as_finished(
    submit: Callable, some_done: Callable, batches: Sequence[np.ndarray], at_once: Callable[[], int]
) -> Finished:
    """Only some batches are in hand `at_once`, which bounds memory."""
    waiting, running = iter(batches), {}  # type: ignore[var-annotated]
    while True:
        more = islice(waiting, max(at_once() - len(running), 0))
        running |= {submit(draws): draws for draws in more}
        if not running:
            return
        for future in some_done(running):
            yield running.pop(future), *future.result()
