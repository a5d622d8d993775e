"""Running a sweep."""

import hashlib
import shutil
import tempfile
import weakref
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import closing, nullcontext
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd

from calibration.keys import require_distinct, values_by_key
from growth import SolveError
from hydrogrowth.analysis.derivatives import single_valued
from hydrogrowth.analysis.risk import study_function
from hydrogrowth.analysis.selection import has_result, named_results
from hydrogrowth.analysis.sweeps import cutting, designs, resuming, workers
from hydrogrowth.analysis.sweeps.batches import QUANTILES, Solver, Task, find_devices
from hydrogrowth.analysis.sweeps.cluster import cluster_client
from hydrogrowth.analysis.sweeps.processes import Process, Processes
from hydrogrowth.analysis.sweeps.sampling import Sampler
from hydrogrowth.analysis.sweeps.tables import CALIBRATED, SweepTables
from hydrogrowth.files.output import holding_folder
from hydrogrowth.results.record import study_record
from hydrogrowth.run.linked import LinkedStudy
from hydrogrowth.run.solving import one_blas_thread
from sam import InputError

BATCHES = "batches"


def sweep(
    study: LinkedStudy,
    vary: Mapping[str, Any],
    draws: int | None,
    sampler: Sampler,
    *,
    seed: int = 0,
    design: str = "sobol",
    out: str | Path | None = None,
    restart: bool = False,
    keep: tuple[str, ...] = (),
    show: tuple[str, ...] = (),
    batch_size: int | None = None,
    device: str | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    progress: Callable[[int, int], None] | None = None,
) -> SweepTables:
    if not vary:
        raise InputError("Name at least one key to vary, such as elasticities.value_added=0.5:1.5.")
    if any(each is not None and each < 1 for each in (batch_size, threads)):
        raise InputError("The batch size and the number of threads must be at least 1.")
    vary = values_by_key(study.structure, vary)
    saved = [] if out is None or restart else resuming.saved_keys(Path(out) / BATCHES)
    if sorted(saved) == sorted(vary):
        vary = {key: vary[key] for key in saved}  # the draws depend on the keys' order
    else:
        single_valued(study, list(vary))
    distributions = {key: designs.parse_distribution(key, given) for key, given in vary.items()}
    asked = designs.checked_design(distributions, design, draws, seed)
    device = device or "cpu"  # a GPU is slower than the cores where many draws have kinks
    if scheduler is None:
        on_gpu = find_devices(device) != [None]
    else:  # the workers have their own devices, and take a batch of any size
        on_gpu = not device.casefold().startswith("cpu")
    function = study_function(study)
    # What is only drawn or calibrated is no part of the plan, so a sweep resumes whatever it shows.
    extra = _extra_variables(study, function.rows, show)
    if saved:
        extra += resuming.saved_variables(Path(out or "") / BATCHES, function.rows)
    kept = tuple(dict.fromkeys([*keep, *extra]))
    keys, typical = tuple(distributions), [each.typical for each in distributions.values()]
    task = Task(uuid4().hex, study, keys, kept, device, asked.solves, np.array(typical))
    solver = Solver(task, function)
    require_distinct(solver.keys)
    study.check_values(dict(zip(keys, typical, strict=True)))

    with (
        cluster_client(scheduler) as client,
        nullcontext() if out is None else holding_folder(Path(out)),
        one_blas_thread(),
        # A process that stayed would go on with the code of a rule that has since been edited.
        Processes(threads, may_stay=not study.parts) as others,
    ):
        ready: dict[Future, Process] = {}
        if client is None and not saved:
            workers.get_ready(task, others.take(cutting.processes_for_any(asked.solves)), ready)
        # This solves the study itself, which gives the sampler and the other processes time.
        first, later = cutting.cut(solver, asked.solves, batch_size, on_gpu, client is not None)
        sample, record = sampler.sample(asked), study_record(study)
        values = sample.values
        solver.task = replace(task, quantiles=np.quantile(values, QUANTILES, 0))
        plan = {
            "input files": [each["sha256"] for each in record["inputs"]],
            "settings": record["settings"],
            "laws": [f"{key}={each}" for key, each in distributions.items()],
            "draws": [design, draws, seed, hashlib.sha256(values.tobytes()).hexdigest()],
            "variables": sorted(keep),
            "versions": record["versions"]["hydrogrowth"],
        }
        folder = (
            Path(tempfile.mkdtemp(prefix="hydrogrowth-")) if out is None else Path(out) / BATCHES
        )
        store = resuming.open_store(folder, plan, restart, solver, values)
        if out is None:
            weakref.finalize(store, shutil.rmtree, folder, ignore_errors=True)
        is_pending, tell = store.is_pending(), progress or (lambda done, total: None)
        later = [draws[is_pending[draws]] for draws in later if is_pending[draws].any()]
        done = int((~is_pending).sum())
        tell(done, len(values))

        def finished() -> workers.Finished:
            count = 0 if client else cutting.processes_for(solver, later, on_gpu)
            workers.get_ready(task, others.take(count), ready)
            if is_pending.any() and len(first):  # again, if need be, for what it finds
                results, status = solver.learn(values[first])
                new = is_pending[first] & (client is None)
                yield first[new], results[new], list(compress(status, new))
            if client is None:
                yield from workers.on_this_machine(solver, values, later, ready)
            else:
                yield from workers.on_cluster(solver, values, later, client)

        with closing(finished()) as batches:
            for chosen, results, status in batches:
                if len(chosen):
                    store.save(chosen, results, status)
                    done += len(chosen)
                    tell(done, len(values))

    table = pd.DataFrame({"draw": np.arange(len(values)), "status": store.status})
    table = table.join(pd.DataFrame(values, columns=list(distributions)))
    stored = solver.rows.iloc[store.stored]
    for variable in CALIBRATED:
        for place in np.flatnonzero(stored["variable"] == variable)[:1]:
            table[variable] = store.columns(np.array([place]))[:, 0]
    show = tuple(name for name in show if has_result(study, stored, name))  # else a note says why
    result = SweepTables(study, distributions, design, seed, table, solver, store, sample, show)
    if not result.solved.any():
        raise SolveError(f"None of the {len(values)} draws solved. The first: {store.status[0]}")
    return result


def _extra_variables(study: LinkedStudy, rows: pd.DataFrame, show: tuple[str, ...]) -> list[str]:
    """What to keep beside the usual results: those to show, and the calibrated."""
    shown = [named_results(study, rows, name).query("resource == ''") for name in show]
    found = [name for each in shown for name in each["variable"].unique()]  # holdings are all kept
    return found + [name for name in CALIBRATED if (rows["variable"] == name).any()]
