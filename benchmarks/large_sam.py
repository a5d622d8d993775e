"""Time and memory of `hydrogrowth sam balance` on dense CSV files of growing size.

    python benchmarks/large_sam.py [ACCOUNTS ...]

Each run is a fresh process that reads the file, balances it and writes the result. Every cell is
non-zero and has all its digits, which is the slowest case. Needs Linux or macOS.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from sam import SAM, write_sam


def write_example(size: int, path: Path) -> None:
    rng = np.random.default_rng(size)
    scale = rng.lognormal(0, 1.5, size)
    flows = np.outer(scale, scale) * rng.lognormal(0, 1, (size, size))
    flows[rng.random((size, size)) < 0.01] *= -0.1
    write_sam(SAM(tuple(f"account{k}" for k in range(size)), flows), path)


def run(*arguments: object) -> tuple[float, float, float]:
    """Seconds on the clock, seconds of processor time, and peak memory in GB."""
    command = [sys.executable, "-m", "hydrogrowth"]
    start = time.perf_counter()
    process = subprocess.Popen([*command, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"hydrogrowth {' '.join(map(str, arguments))} failed")
    peak = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak


def main(sizes: list[int]) -> None:
    print("accounts  file MB  method         seconds  processor  peak GB  microseconds a cell")
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "sam.csv"), Path(folder, "balanced.csv")
        for size in sizes:
            write_example(size, path)
            for method in ("cross-entropy", "gras"):
                clock, busy, peak = run("sam", "balance", path, "--out", out, "--method", method)
                print(
                    f"{size:8,} {path.stat().st_size / 1e6:8.0f}  {method:<13} {clock:8.1f} "
                    f"{busy:10.1f} {peak:8.2f} {1e6 * clock / size**2:10.2f}",
                    flush=True,
                )


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [750, 1500, 3000])
