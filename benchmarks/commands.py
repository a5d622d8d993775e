"""Whole commands with their reports, against an earlier commit. The two take turns.

Both sides run the earlier commit's studies, each time in a fresh process. A cold run starts with an
empty cache, and a cached one follows it.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

import tomli_w

import sam
from benchmarks.timing import RELEASE, ROOT, checkout, command

KENYA = ROOT.parent / "shared/public/sam-kenya-2019/002_IFPRI_SAM_KEN_2019_SAM.csv"
VALLEY, STUDIES = "{old}/tests/cases/valley", "{old}/experiments/studies"
KEYS = ("elasticities.value_added", "growth.discount_rate")
# The arguments, and the runs: a cold one, and perhaps one with the cache.
JOBS = {
    "brazil2005": (f"run {STUDIES}/brazil2005", 2),
    "valley": (f"run {VALLEY}", 2),
    "derivatives": (f"derivatives {VALLEY} --wrt {' '.join(KEYS)}", 1),
    "kenya": ("run {old}/kenya", 1),
    "brazil2015": (f"run {STUDIES}/brazil2015", 1),
    "basins2015": (f"run {STUDIES}/basins2015", 1),
}


def write_kenya(source: Path, folder: Path) -> None:
    """IFPRI's SAM through time, with assumed rates and a tenth of the land lost in 2030."""
    folder.mkdir()
    matrix = sam.balance(sam.read_sam(source))
    sam.write_sam(matrix, folder / "sam.csv")
    sam.draft_roles(matrix)[["account", "role"]].to_csv(folder / "accounts.csv", index=False)
    rates = {"discount_rate": 0.08, "inverse_eis": 1.0, "depreciation": 0.05}
    rates |= {"productivity_growth": 0.012, "labour_growth": 0.025, "capital_output_ratio": 2.8}
    study = {
        "format": 1,
        "data": {"sam": "sam.csv", "accounts": "accounts.csv", "base_year": 2019},
        "growth": rates,
        "scenarios": {
            "loss": [{"kind": "endowment", "factor": "land", "change": -0.1, "start": 2030}]
        },
    }
    (folder / "study.toml").write_text(tomli_w.dumps(study), encoding="utf-8")


def measure(arguments: list[str], code: Path, runs: int) -> list[tuple[float, float]]:
    """Seconds and gigabytes of a cold run, and of those that follow it."""
    with tempfile.TemporaryDirectory() as folder:
        return [
            command([*arguments, "--out", f"{folder}/{run}"], f"{folder}/cache", code)
            for run in range(runs)
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"Of {', '.join(JOBS)}. By default, all.")
    parser.add_argument("--against", default=RELEASE, metavar="COMMIT")
    parser.add_argument("--turns", type=int, default=1)
    parser.add_argument("--kenya", type=Path, default=KENYA, help="IFPRI's 2019 SAM for Kenya.")
    options = parser.parse_args()
    print(f"{'Job':20}{'Then, s':>12}{'Now, s':>8}{'Ratio':>7}{'GB then, now':>14}")
    with checkout(options.against) as old:
        for name in options.jobs or JOBS:
            if name == "kenya" and not options.kenya.exists():
                print(f"kenya is left out, since there is no {options.kenya}")
                continue
            if name == "kenya":
                write_kenya(options.kenya, old / "kenya")
            words, runs = JOBS[name]
            arguments = words.format(old=old).split()
            turns = [
                [measure(arguments, code, runs) for code in (old, ROOT)]
                for _ in range(options.turns)
            ]
            for run in range(runs):
                then, now = ([turn[side][run] for turn in turns] for side in (0, 1))
                ratio = statistics.median(a[0] / b[0] for a, b in zip(then, now, strict=True))
                seconds = [statistics.median(each[0] for each in side) for side in (then, now)]
                label = f"{name}, {'cached' if run else 'cold'}"
                print(
                    f"{label:20}{seconds[0]:12.1f}{seconds[1]:8.1f}"
                    f"{ratio:7.1f}{then[0][1]:8.2f},{now[0][1]:5.2f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
