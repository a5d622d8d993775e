"""Sweeps of the hard problems, whose draws are set against the same draws solved as runs.

The arguments are how many problems to take, and the first seed.
"""

import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np

from benchmarks.hard import write_problem
from hydrogrowth import SolveError, load_study

DRAWS, COMPARED = 32, 4
LABELS = ["scenario", "year", "resource", "variable", "account"]


def compare(seed: int, folder: Path) -> tuple[str, float, float]:
    """A description, the largest gap, and the share of solves that were made one at a time.

    A gap is measured against the largest result of its kind, and welfare in money against GDP.
    """
    scenario, described = write_problem(seed, folder)
    shocks = tomllib.loads((folder / "study.toml").read_text())["scenarios"][scenario]
    study = load_study(folder, {"scenarios": {"hard": shocks}})
    vary = {"elasticities.scale": "0.8:1.25"}
    if change := shocks[0].get("change"):
        vary["scenarios.hard.1.change"] = f"{change}:{0.7 * change}"
    sweep = study.sweep(vary, DRAWS, keep=("output",), threads=1)
    function, outcomes, worst = study.function(study.scenarios), sweep.outcomes(), 0.0
    for draw in sweep.draws.sample(COMPARED, random_state=seed).to_dict("records"):
        run = function.rows.assign(run=function({key: draw[key] for key in vary}))
        both = outcomes[outcomes["draw"] == draw["draw"]].merge(run, "left", LABELS)
        kinds = both["variable"].replace("equivalent_variation", "real_gdp")
        size = both["run"].abs().groupby(kinds).transform("max").clip(lower=0.1)
        is_alike = (both["run"].isna() == both["value"].isna()).all()
        worst = max(
            worst, ((both["value"] - both["run"]) / size).abs().max() if is_alike else np.inf
        )
    return described, worst, sweep._solver.alone / (2 * DRAWS)


def main(count: int = 40, first: int = 0) -> None:
    found = []
    for seed in range(first, first + count):
        with tempfile.TemporaryDirectory() as folder:
            try:
                described, gap, alone = compare(seed, Path(folder))
            except SolveError:
                print(f"{seed}: the study itself has no solution", flush=True)
                continue
        found.append((gap, alone))
        print(f"{seed}: {described}: gap {gap:.0e}, {alone:.0%} alone", flush=True)
    gaps, alone = np.transpose(found)
    print(f"Of {len(found)} sweeps, the largest gap is {gaps.max():.0e}.", end=" ")
    print(f"{alone.mean():.0%} of the solves were made one at a time.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
