"""Fifteen separate households against the pooled run: `python -m benchmarks.households`.

The economy is brazil2005-policy with its household split at random, with and without income taxes.
Times are processor seconds, which other work on the machine disturbs least.
"""

import resource
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.timing import command
from hydrogrowth import load_study
from hydrogrowth.study.bundled import copy_study

HOUSEHOLDS = [f"household_{number}" for number in range(1, 16)]
WAYS = ("separate", "pooled")


def write_study(folder: Path, is_taxed: bool) -> None:
    """Each household gets its own share of each factor and of each good, and saves the rest."""
    copy_study("brazil2005-policy", folder)
    flows, rng = pd.read_csv(folder / "sam.csv", index_col=0), np.random.default_rng(0)
    names = [*flows.index.drop("households"), *HOUSEHOLDS, *["government"] * is_taxed]
    split = flows.reindex(index=names, columns=names, fill_value=0.0).astype(float)
    size = rng.uniform(1, 5, len(HOUSEHOLDS))

    def parts(spread: float) -> np.ndarray:
        weights = size * rng.uniform(1 - spread, 1 + spread, len(size))
        return weights / weights.sum()

    for name in flows.index.drop(["households", "investment"]):
        split.loc[HOUSEHOLDS, name] = flows.loc["households", name] * parts(0.3)
        split.loc[name, HOUSEHOLDS] = flows.loc[name, "households"] * parts(0.3)
    if is_taxed:
        taxes = split.loc[HOUSEHOLDS].sum(axis=1) * rng.uniform(0.02, 0.15, len(size))
        split.loc["government", HOUSEHOLDS] = taxes
        split.loc[HOUSEHOLDS, "government"] = taxes.sum() * parts(0.5)
    split.loc["investment", HOUSEHOLDS] = (split.sum(axis=1) - split.sum())[HOUSEHOLDS]
    split.to_csv(folder / "sam.csv", index_label="account")
    roles = pd.read_csv(folder / "accounts.csv").set_index("account").reindex(names)
    roles.loc[HOUSEHOLDS, "role"] = "household"
    roles.fillna({"role": "government"}).to_csv(folder / "accounts.csv")


def compare(what: str, measure: Callable[[str], float], turns: int) -> None:
    """The two ways take turns, after one run each that fills the cache."""
    times = [[measure(way) for way in WAYS] for _ in range(turns + 1)][1:]
    separate, pooled = map(statistics.median, zip(*times, strict=True))
    ratio = statistics.median(one / other for one, other in times)
    print(
        f"{what}: separate {separate:.2f} s, pooled {pooled:.2f} s, ratio {ratio:.2f}", flush=True
    )


def in_process(studies: dict[str, Any], way: str) -> float:
    started = time.process_time()
    studies[way].run()
    return time.process_time() - started


def as_command(folder: Path, way: str) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    setting = f"growth.households={way}"
    command(
        ["run", str(folder), "--set", setting, "--out", str(folder / way)], str(folder / "cache")
    )
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main() -> None:
    for is_taxed in (False, True):
        with tempfile.TemporaryDirectory() as name:
            folder, taxes = Path(name), "with income taxes" if is_taxed else "without taxes"
            write_study(folder, is_taxed)
            studies = {way: load_study(folder, {"growth.households": way}) for way in WAYS}
            compare(f"Study.run, {taxes}", partial(in_process, studies), 5)
            compare(f"hydrogrowth run, {taxes}", partial(as_command, folder), 2)


if __name__ == "__main__":
    main()
