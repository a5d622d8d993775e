"""A three-regime run of the valley, with its report, against the same study without risk.

The two take turns, each time in a fresh process. A cold run starts with an empty cache, and a
cached one follows it. Without risk, the market is always open and the drier climate is a cut.
"""

import argparse
import resource
import shutil
import statistics
import tempfile
import tomllib
from pathlib import Path

import tomli_w

from benchmarks.timing import ROOT, command

CASE = ROOT / "tests" / "cases" / "valley-risk"
TARGET = 2  # the most that risk may multiply the cost by


def without_risk(folder: Path) -> Path:
    shutil.copytree(CASE, folder)
    study = tomllib.loads((CASE / "study.toml").read_text("utf-8"))
    del study["risk"], study["rights"], study["scenarios"]["drought_market"][0]["regimes"]
    study["scenarios"]["drier_climate"] = [{"kind": "endowment", "factor": "water", "change": -0.1}]
    (folder / "study.toml").write_text(tomli_w.dumps(study), encoding="utf-8")
    return folder


def measure(study: Path) -> list[tuple[float, float, float]]:
    """Seconds on the clock and of the processor, and gigabytes, for a cold run and a cached one."""
    found = []
    with tempfile.TemporaryDirectory() as folder:
        for run in range(2):
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            arguments = ["run", str(study), "--out", f"{folder}/{run}"]
            seconds, memory = command(arguments, f"{folder}/cache")
            used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
            found.append((seconds, used, memory))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=3)
    with tempfile.TemporaryDirectory() as folder:
        studies = without_risk(Path(folder) / "certain"), CASE
        turns = [[measure(each) for each in studies] for _ in range(parser.parse_args().turns)]
    print(f"{'Run':20}{'Certain, s':>12}{'Risk, s':>9}{'Ratio':>7}{'Target':>8}")
    for run, name in enumerate(("cold", "cached")):
        for kind, clock in enumerate(("clock", "processor")):
            certain, risky = ([turn[side][run][kind] for turn in turns] for side in (0, 1))
            ratio = statistics.median(b / a for a, b in zip(certain, risky, strict=True))
            print(
                f"{f'{name}, {clock}':20}{statistics.median(certain):12.1f}"
                f"{statistics.median(risky):9.1f}{ratio:7.2f}{TARGET:8}"
            )


if __name__ == "__main__":
    main()
