"""Running a sweep."""

import hashlib
import json
import shutil
import tempfile
import weakref
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calibration.keys import require_distinct, values_by_key
from growth import SolveError
from hydrogrowth.analysis.derivatives import single_valued
from hydrogrowth.analysis.risk import study_function
from hydrogrowth.analysis.selection import has_result, named_results
from hydrogrowth.analysis.sweeps import designs, resuming, workers
from hydrogrowth.analysis.sweeps.batches import Solver, Task, find_devices, usual_batch_size
from hydrogrowth.analysis.sweeps.cluster import cluster_client
from hydrogrowth.analysis.sweeps.tables import CALIBRATED, SweepTables
from hydrogrowth.files.output import holding_folder
from hydrogrowth.results.record import study_record
from hydrogrowth.run.linked import LinkedStudy
from hydrogrowth.run.solving import one_blas_thread
from sam import InputError

BATCHES = "batches"
_SAVED_TOGETHER = 256


def sweep(
    study: LinkedStudy,
    vary: Mapping[str, Any],
    draws: int | None = None,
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
    values = designs.draw(distributions, design, draws, seed)
    on_gpu = find_devices(device if scheduler is None else None)[0].platform != "cpu"
    record = study_record(study)
    plan = {
        "input files": [each["sha256"] for each in record["inputs"]],
        "settings": record["settings"],
        "laws": [f"{key}={each}" for key, each in distributions.items()],
        "draws": [design, draws, seed, hashlib.sha256(values.tobytes()).hexdigest()],
        "variables": sorted(keep),
        "versions": record["versions"]["hydrogrowth"],
    }
    function = study_function(study)
    # What is only drawn or calibrated is no part of the plan, so a sweep resumes whatever it shows.
    extra = _extra_variables(study, function.rows, show)
    if saved:
        extra += resuming.saved_variables(Path(out or "") / BATCHES, function.rows)
    kept = tuple(dict.fromkeys([*keep, *extra]))
    size = (batch_size or usual_batch_size(function, len(values), on_gpu)) * function.compiles
    name = hashlib.sha256(json.dumps([plan, kept, size, device]).encode()).hexdigest()
    solver = Solver(Task(name, study, tuple(distributions), kept, size, device), function)
    require_distinct(solver.keys)
    study.check_values({key: float(each.quantile(0.5)) for key, each in distributions.items()})

    with (
        cluster_client(scheduler) as client,
        nullcontext() if out is None else holding_folder(Path(out)),
        one_blas_thread(),
    ):
        folder = (
            Path(tempfile.mkdtemp(prefix="hydrogrowth-")) if out is None else Path(out) / BATCHES
        )

        def solve(batches: list[np.ndarray]) -> workers.Finished:
            if client is None:
                return workers.on_this_machine(solver, values, batches, threads)
            return workers.on_cluster(solver, values, batches, client)

        store = resuming.open_store(folder, plan, restart, solver, values, solve)
        if out is None:
            weakref.finalize(store, shutil.rmtree, folder, ignore_errors=True)
        pending, tell = store.pending(), progress or (lambda done, total: None)
        size = max(size, 1)
        together = size * max(1, min(_SAVED_TOGETHER // size, len(values) // (8 * size)))
        batches = [pending[first : first + together] for first in range(0, len(pending), together)]
        done = len(values) - len(pending)
        tell(done, len(values))
        for chosen, results, status in solve(batches):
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
    result = SweepTables(study, distributions, design, seed, table, solver, store, show)
    if not result.solved.any():
        raise SolveError(f"None of the {len(values)} draws solved. The first: {store.status[0]}")
    return result


def _extra_variables(study: LinkedStudy, rows: pd.DataFrame, show: tuple[str, ...]) -> list[str]:
    """What to keep beside the usual results: those to show, and the calibrated."""
    shown = [named_results(study, rows, name).query("resource == ''") for name in show]
    found = [name for each in shown for name in each["variable"].unique()]  # holdings are all kept
    return found + [name for name in CALIBRATED if (rows["variable"] == name).any()]
