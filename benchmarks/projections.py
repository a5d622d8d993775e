"""What eighty years of yearly projections cost: `python -m benchmarks.projections [STUDY ...]`.

Each figure is a whole `hydrogrowth run` in a new process, with and without projections of
population, labour and real GDP. The series are invented, and their growth changes every year.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from hydrogrowth import load_study

YEARS, REPEATS = 80, 3


def write_projections(path: Path, base_year: int) -> None:
    rng, ahead = np.random.default_rng(0), np.arange(YEARS)
    people = 0.015 - 0.015 * ahead / YEARS + rng.normal(0, 0.0005, YEARS)
    rates = {"population": people, "labour": people + 0.004 * np.cos(ahead / 10)}
    rates["real_gdp"] = people + 0.02 + rng.normal(0, 0.005, YEARS)
    levels = {name: np.exp(np.append(0, each.cumsum())) for name, each in rates.items()}
    pd.DataFrame({"year": base_year + np.arange(YEARS + 1)} | levels).to_csv(path, index=False)


def cost(*arguments: str) -> tuple[float, float]:
    """The seconds of CPU time and the most megabytes that a run takes."""
    command = [sys.executable, "-m", "hydrogrowth", "run", *arguments]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, used = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"This failed: {' '.join(command)}")
    return used.ru_utime + used.ru_stime, used.ru_maxrss / 1024


def main(studies: list[str]) -> None:
    print(
        f"{'study':20}{'seconds without, with':>26}{'ratio':>7}{'MB without, with':>22}{'ratio':>7}"
    )
    for study in studies:
        with tempfile.TemporaryDirectory() as folder:
            write_projections(table := Path(folder, "p.csv"), load_study(study).file.data.base_year)
            plain = [study, "--out", str(Path(folder, "out"))]
            runs = plain, [*plain, "--set", f"baseline.projections={table}"]
            # The first run of each fills the cache, so the least counts.
            found = np.min([[cost(*each) for each in runs] for _ in range(REPEATS)], axis=0)
        (time, memory), (more_time, more_memory) = found
        print(
            f"{study:20}{time:18.1f}{more_time:8.1f}{more_time / time:7.2f}"
            f"{memory:14.0f}{more_memory:8.0f}{more_memory / memory:7.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:] or ["brazil2005", "brazil2005-policy", "brazil2015"])
