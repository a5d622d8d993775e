"""Timing a compiled call, and a whole command in a fresh process."""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

ROOT = Path(__file__).parent.parent
RELEASE = "6c34848"  # the commit that whole commands are set against, unless another is named


def once(call: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    return call(), time.perf_counter() - started


def median_ms(call: Callable[[], Any], seconds: float = 2.0, at_least: int = 5) -> float:
    """The call must wait for its own result."""
    times = [once(call)[1]]
    while sum(times) < seconds or len(times) < at_least:
        times.append(once(call)[1])
    return 1000 * statistics.median(times)


def in_turn_ms(*calls: Callable[[], Any], seconds: float = 6.0) -> list[float]:
    """The median time of each call. They take turns, since the machine's speed drifts.

    Each is measured against the last call of its own turn, so that ratios hold through the drift.
    """
    for call in calls:
        call()
    turns, started = [], time.perf_counter()
    while time.perf_counter() - started < seconds or len(turns) < 5:
        turns.append([median_ms(call, 0.05, 1) for call in calls])
    unit = statistics.median(turn[-1] for turn in turns)
    return [
        unit * statistics.median(turn[n] / turn[-1] for turn in turns) for n in range(len(calls))
    ]


@contextmanager
def checkout(commit: str) -> Iterator[Path]:
    """The project as it was at a commit, in a temporary folder.

    Both it and today's code are compiled to bytecode, as an installed package is.
    """
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", commit], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        for code in (Path(folder), ROOT):
            for package in ("sam", "growth", "calibration", "hydrogrowth", "experiments"):
                compileall.compile_dir(code / package, quiet=2)
        yield Path(folder)


def command(arguments: list[str], cache: str, code: Path = ROOT) -> tuple[float, float]:
    """Seconds and peak gigabytes of `hydrogrowth ARGUMENTS`, run from `code`. Needs Linux.

    The memory is that of all its processes, with the libraries that they share counted once.
    """
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", "from hydrogrowth.cli.app import main; main()", *arguments],
        env=os.environ | {"HYDROGROWTH_CACHE": cache, "PYTHONPATH": str(code)},
        stdout=subprocess.DEVNULL,
    )
    peak, watched = 0, psutil.Process(process.pid)
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        with suppress(psutil.Error):
            family = [each.memory_info() for each in (watched, *watched.children(recursive=True))]
            libraries = max(each.shared for each in family)
            peak = max(peak, libraries + sum(each.rss - each.shared for each in family))
        time.sleep(0.05)
    if ended[1]:
        raise SystemExit(f"hydrogrowth {' '.join(arguments)} failed.")
    return time.perf_counter() - started, max(ended[2].ru_maxrss / 2**20, peak / 2**30)
