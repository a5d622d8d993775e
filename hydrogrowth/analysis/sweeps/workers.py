"""Spreading batches over this machine's cores or GPUs, or over a Dask cluster."""

import logging
import os
import threading
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count, islice
from queue import SimpleQueue
from typing import Any
from uuid import uuid4
from weakref import WeakSet

import cloudpickle
import numpy as np

from hydrogrowth.analysis.sweeps import cluster
from hydrogrowth.analysis.sweeps.batches import (
    SolvedRows,
    Solver,
    Task,
    find_devices,
    with_the_rest,
)
from hydrogrowth.analysis.sweeps.processes import Process
from hydrogrowth.run.solving import one_blas_thread
from sam import InputError

_PATIENCE = 1.0  # seconds between looks at the workers, while no batch finishes
Finished = Generator[
    tuple[np.ndarray, np.ndarray, list[str]], None, None
]  # draws, results and statuses


def get_ready(task: Task, others: list[Process], ready: dict[Future, Process]) -> None:
    """Have the `others` prepare for a task. `ready` has each by a future that is then done."""
    new = [each for each in others if each not in ready.values()]
    packed = _packed(task) if new else b""
    for each in new:
        with suppress(BrokenProcessPool):
            ready[each.submit(_get_ready, packed)] = each


def _packed(task: Task) -> bytes:
    """Now, since loky would pack it in another thread while this one adds to its caches."""
    return cloudpickle.dumps(replace(task.portable(), device="cpu"))


def on_this_machine(
    solver: Solver, values: np.ndarray, batches: Sequence[np.ndarray], others: dict[Future, Process]
) -> Finished:
    """This process, and each of the `others` once it is ready, take batches in turn.

    With GPUs, those take the batches, and the processes take the draws that they leave.
    """
    devices, task = find_devices(solver.task.device), _packed(solver.task) if others else b""
    free_cores, free_devices = SimpleQueue[Callable](), SimpleQueue[Any]()
    has_ended = threading.Event()
    free_cores.put(solver)
    for each in devices:
        free_devices.put(each)

    def elsewhere(process: Process, some: np.ndarray) -> SolvedRows:
        try:
            known = process.submit(_solve_again, solver.task.name, some).result()
            return known or process.submit(_solve_first, task, some).result()
        except BrokenProcessPool:  # as when memory runs out; this process goes on in its place
            return solver(some)

    def in_turn(free: SimpleQueue, call: Callable[[Any], Any]) -> Any:
        worker = free.get()
        try:
            if has_ended.is_set():
                raise CancelledError
            return call(worker)
        finally:
            free.put(worker)

    def on_a_core(some: np.ndarray) -> SolvedRows:
        return in_turn(free_cores, lambda solve: solve(some))

    def on_a_device(some: np.ndarray) -> SolvedRows:
        found = in_turn(free_devices, partial(solver.on_device, some))
        return with_the_rest(some, found, partial(cores.map, on_a_core))

    def join(ready: Future) -> None:
        if not (ready.cancelled() or ready.exception()):
            free_cores.put(partial(elsewhere, others[ready]))

    for each in others:
        each.add_done_callback(join)
    # A GPU goes on to its next batches while the cores finish its last.
    at_once = len(others) + 2 if devices == [None] else 3 * len(devices)
    cores, gpus = ThreadPoolExecutor(len(others) + 1), ThreadPoolExecutor(at_once)
    pool, solve = (cores, on_a_core) if devices == [None] else (gpus, on_a_device)
    try:
        yield from _as_finished(
            lambda draws: pool.submit(solve, values[draws]),
            lambda running: wait(running, return_when=FIRST_COMPLETED).done,
            batches,
            lambda: at_once,
        )
    finally:
        has_ended.set()
        for each in (gpus, cores):
            each.shutdown(wait=False, cancel_futures=True)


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
        with suppress(TimeoutError), client.as_current():  # or it may wait in another's loop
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


def solve_remotely(task: Task, values: np.ndarray) -> SolvedRows:
    """A worker keeps the solver of its latest sweep, and takes its own devices in turn."""
    devices = find_devices(task.device)
    with one_blas_thread():
        return _solver_for(task)(values, devices[next(_workers_turn) % len(devices)])


def _solve_first(packed: bytes, values: np.ndarray) -> SolvedRows:
    return solve_remotely(cloudpickle.loads(packed), values)


def _solve_again(name: str, values: np.ndarray) -> SolvedRows | None:
    """None unless this process has the task already, which is slow to send."""
    solver = _workers_solver.get(name)
    if solver is None or solver.task.quantiles is None:  # it got ready before there were draws
        return None
    return solve_remotely(solver.task, values)


def _solver_for(task: Task) -> Solver:
    with _workers_lock:
        if task.name not in _workers_solver:
            _workers_solver.clear()
            _workers_solver[task.name] = Solver(task)
        solver = _workers_solver[task.name]
        if not solver.task.regions:
            solver.task = replace(task, study=solver.task.study)
    return solver


def _get_ready(packed: bytes) -> bool:
    with one_blas_thread():
        return _solver_for(cloudpickle.loads(packed)).is_batched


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
