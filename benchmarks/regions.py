"""Time and memory of the interregional CGE, from about 80 region-sectors to about 800.

    python benchmarks/regions.py [SECTORS ...] [growth]

Each size is basins2015 with its 67 sectors merged into fewer, under the scenario rcp85. `growth`
is basins2015-growth with both scenarios. Each run is a fresh process with an empty compilation
cache. "Solved" is from its start until the baseline and the scenarios are solved; "written" adds
the linear answer, the decomposition, the tables and the report. Needs Linux or macOS.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tomli_w

from hydrogrowth import Study, load_study
from hydrogrowth.files.output import long_form
from sam import aggregate

SHOCKED = ("I01", "I02", "I03", "I11", "I39")  # never merged, so that every size has one shock
RUN = """
import sys, time
from hydrogrowth import load_study
results = load_study(sys.argv[1]).run()
print(time.time(), results.accuracy["walras"].max(), flush=True)
results.write(sys.argv[2])
"""


def write_merged(study: Study, sectors: int, folder: Path) -> int:
    """A merged sector has the name and elasticities of its first. Gives the region-sectors."""
    others = [code for k in range(1, 68) if (code := f"I{k:02}") not in SHOCKED]
    groups = np.array_split(others, sectors - len(SHOCKED))
    first = {code: group[0] for group in groups for code in group}

    def merged(name: str) -> str:
        return name.replace(name[2:5], first[name[2:5]]) if name[2:5] in first else name

    sam = aggregate(study.sam, {name: merged(name) for name in study.sam.accounts})
    accounts = study.accounts.rename(merged).reset_index().drop_duplicates("account")
    resources = study.resources.assign(account=lambda t: t["account"].map(merged), follows="output")
    resources = resources.groupby(["resource", "account", "unit", "follows"], as_index=False).sum()
    for name, table in (("sam", long_form(sam)), ("accounts", accounts), ("resources", resources)):
        table.to_csv(folder / f"{name}.csv", index=False)
    contents = {key: value for key, value in study.contents.items() if key != "report"}
    contents["data"] = {key: value for key, value in contents["data"].items() if key != "map"}
    contents["scenarios"] = {"rcp85": contents["scenarios"]["rcp85"]}
    contents["elasticities"] = {
        key: {k: v for k, v in given.items() if merged(k) == k}
        if isinstance(given, dict)
        else given
        for key, given in contents["elasticities"].items()
    }
    (folder / "study.toml").write_text(tomli_w.dumps(contents), "utf-8")
    return int((accounts["role"] == "activity").sum())


def measure(label: str, study: str | Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-c", RUN, str(study), str(Path(scratch, "out"))]
        settings = os.environ | {"HYDROGROWTH_CACHE": str(Path(scratch, "cache"))}
        start = time.time()
        process = subprocess.Popen(command, stdout=subprocess.PIPE, env=settings, text=True)
        printed = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
        written = time.time() - start
    if status:
        sys.exit(f"The run of {label} failed.")
    solved, walras = map(float, printed.split())
    peak = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    print(
        f"{label:>14} {solved - start:10.1f} {written:11.1f} "
        f"{usage.ru_utime + usage.ru_stime:13.1f} {peak:8.2f} {walras:12.0e}",
        flush=True,
    )


def main(cases: list[str]) -> None:
    study = load_study("basins2015")
    print("region-sectors  solved, s  written, s  processor, s  peak GB  Walras' law")
    for case in cases:
        if case == "growth":
            measure("72, in time", "basins2015-growth")
            continue
        with tempfile.TemporaryDirectory() as folder:
            measure(str(write_merged(study, int(case), Path(folder))), folder)


if __name__ == "__main__":
    main(sys.argv[1:] or ["7", "17", "34", "67", "growth"])
