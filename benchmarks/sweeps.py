"""Whole sweeps from cold, with their statistics and report, at a tolerance of 1e-8.

By default each is set against an earlier commit, and the two take turns. With `--device gpu`, large
sweeps on the GPU are set against the same on this machine's cores. `--memory` gives the peak at
10,000 draws and at 100,000.
"""

import argparse
import os
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import jax
import numpy as np
import pandas as pd

from benchmarks.timing import RELEASE, ROOT, checkout, command
from growth.solvers.batch.sharing import Batch
from hydrogrowth import load_study
from hydrogrowth.analysis.solved import SolvedStudy
from hydrogrowth.analysis.sweeps.batches import Solver

KEYS = (
    *("elasticities.value_added", "growth.inverse_eis"),
    *("growth.discount_rate", "growth.capital_output_ratio"),
)
NARROW = dict(zip(KEYS, ("0.9:1.1", "0.8:1.25", "0.105:0.112", "2.6:2.66"), strict=True))
WIDE = dict(zip(KEYS, ("0.5:1.5", "0.5:4", "0.09:0.12", "2.3:2.9"), strict=True))
TWO = {KEYS[0]: "0.5:1.5", KEYS[2]: "0.05:0.07"}
BRAZIL, VALLEY = "experiments/studies/brazil2005", "tests/cases/valley"
LABELS = ["scenario", "year", "resource", "variable", "account"]


class Job(NamedTuple):
    study: str
    vary: dict[str, str]
    draws: int
    target: int = 0  # the least ratio that is aimed at


JOBS = {
    "valley": Job(VALLEY, TWO, 64, 3),
    "wide": Job(BRAZIL, WIDE, 2048, 5),
    "wide-valley": Job(VALLEY, WIDE | TWO, 2048, 5),
    "households": Job(f"{VALLEY}-households", TWO, 256, 5),
    "charge": Job(f"{BRAZIL}-policy", {"scenarios.charge_high.rate": "0.02:0.04"}, 128, 3),
    "risk": Job(f"{VALLEY}-risk", TWO, 256),
}
LARGE = {"narrow": Job(BRAZIL, NARROW, 100_000), "wide": Job(BRAZIL, WIDE, 16_384)}


class Timed(NamedTuple):
    seconds: float
    gigabytes: float
    summary: pd.DataFrame


def timed(job: Job, code: Path = ROOT, *options: str) -> Timed:
    """Each commit runs its own copy of the study, which states the choices of its day."""
    with tempfile.TemporaryDirectory() as folder:
        vary = [f"{key}={span}" for key, span in job.vary.items()]
        words = ["sweep", str(code / job.study), "--vary", *vary, "--draws", str(job.draws)]
        found = command([*words, *options, "--out", f"{folder}/out"], f"{folder}/cache", code)
        summary = pd.read_csv(f"{folder}/out/summary.csv").fillna({"resource": "", "account": ""})
    return Timed(*found, summary)


def gap(one: pd.DataFrame, other: pd.DataFrame) -> float:
    """The largest gap in a statistic, against the result's size or a hundredth of its kind's."""
    both = one.merge(other, on=LABELS, suffixes=("", "_other"))
    size = both[["mean", "sd"]].abs().max(axis=1)
    size = np.maximum(size, size.groupby(both["variable"]).transform("max") / 100)
    names = ("mean", "sd", "p05", "median", "p95")
    return float(np.max([(both[n] - both[f"{n}_other"]).abs() / size for n in names]))


def outside_batches(job: Job) -> float:
    """On one core, the share of the time of solving that goes to draws solved one at a time."""
    spent = {"alone": 0.0, "all": 0.0}

    def counted(owner: type, name: str, kind: str) -> Any:
        def call(*arguments: Any) -> Any:
            spent[kind] -= time.process_time()
            found = method(*arguments)
            spent[kind] += time.process_time()
            return found

        method = getattr(owner, name)
        return patch.object(owner, name, call)

    with (
        counted(Batch, "_alone", "alone"),
        counted(SolvedStudy, "solve_adaptively", "alone"),
        counted(Solver, "_solve", "all"),
    ):
        load_study(ROOT / job.study).sweep(job.vary, job.draws, threads=1, device="cpu")
    return spent["alone"] / spent["all"]


def against(commit: str, names: list[str], turns: int) -> None:
    print(
        f"{'Sweep':12}{'Draws':>7}{'Then, s':>9}{'Now, s':>8}{'Ratio':>7}{'Target':>8}"
        f"{'GB then, now':>14}{'Gap':>8}{'Outside batches':>17}"
    )
    with checkout(commit) as old:
        for name in names:
            job = JOBS[name]
            runs = [[timed(job, code) for code in (old, ROOT)] for _ in range(turns)]
            ratio = statistics.median(then.seconds / now.seconds for then, now in runs)
            seconds = np.median([[each.seconds for each in turn] for turn in runs], 0)
            then, now = runs[0]
            print(
                f"{name:12}{job.draws:7}{seconds[0]:9.1f}{seconds[1]:8.1f}{ratio:7.1f}"
                f"{job.target or '':8}{then.gigabytes:8.2f},{now.gigabytes:5.2f}"
                f"{gap(then.summary, now.summary):8.0e}{outside_batches(job):17.0%}",
                flush=True,
            )


def on_device(device: str, names: list[str], draws: int | None) -> None:
    kind = device.partition(":")[0]
    with patch.dict(os.environ, XLA_PYTHON_CLIENT_PREALLOCATE="false"):  # leave it to the sweeps
        print(f"{jax.devices(kind)[0].device_kind}, beside {os.cpu_count()} cores")
    print(f"{'Ranges':8}{'Draws':>8}{'Cores, s':>10}{'GPU, s':>8}{'Ratio':>7}{'Gap':>8}")
    for name in names:
        job = LARGE[name]._replace(draws=draws or LARGE[name].draws)
        cores, gpu = (timed(job, ROOT, "--device", each) for each in ("cpu", device))
        print(
            f"{name:8}{job.draws:8}{cores.seconds:10.1f}{gpu.seconds:8.1f}"
            f"{cores.seconds / gpu.seconds:7.1f}{gap(cores.summary, gpu.summary):8.0e}",
            flush=True,
        )


def memory() -> None:
    print(f"{'Narrow draws':12}{'Seconds':>9}{'Peak, GB':>10}")
    for draws in (10_000, 100_000):
        found = timed(Job(BRAZIL, NARROW, draws), ROOT, "--device", "cpu")
        print(f"{draws:12}{found.seconds:9.1f}{found.gigabytes:10.2f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"Of {', '.join(JOBS)}; on a GPU, narrow or wide.")
    parser.add_argument("--against", default=RELEASE, metavar="COMMIT")
    parser.add_argument("--turns", type=int, default=1)
    parser.add_argument("--device", help="gpu, or gpu:N")
    parser.add_argument("--draws", type=int, help="Of each sweep on the GPU.")
    parser.add_argument("--memory", action="store_true")
    options = parser.parse_args()
    if options.memory:
        memory()
    elif options.device and options.device != "cpu":
        on_device(options.device, options.jobs or [*LARGE], options.draws)
    else:
        against(options.against, options.jobs or [*JOBS], options.turns)
