"""The hard problems of `benchmarks.hard`, with the markets made costly or land hard to convert:
`python -m benchmarks.frictions [COUNT [FIRST]]`.

Two households own the farms, and through time each has its own budget. A problem counts as solved
only if its results pass every check. One that also fails with free markets and pooled households
is left out.
"""

import sys
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from benchmarks import hard
from hydrogrowth import SolveError, load_study

_WITH_MARKETS = ["market", "drought, market", "price, markets", "all"]


def split_households(folder: Path, rng: np.random.Generator) -> None:
    """Farmers get all the rents, and a share of wages and of each good that fits them."""
    flows = pd.read_csv(folder / "sam.csv", index_col=0)
    earned = flows.loc["households"] * 0.1
    earned[["land", "water"]] = flows.loc["households", ["land", "water"]]
    share = earned.sum() / flows.loc["households"].sum()
    spent = flows["households"] * share * rng.uniform(0.7, 1.3, len(flows))
    spent["investment"] += earned.sum() - spent.sum()
    flows["farmers"] = spent
    flows.loc["farmers"] = earned
    flows["households"] -= spent
    flows.loc["households"] -= earned
    flows.fillna(0).to_csv(folder / "sam.csv")
    with (folder / "accounts.csv").open("a") as file:
        file.write("farmers,household,,\n")
    held = pd.read_csv(folder / "resources.csv")
    held.assign(owner="farmers").to_csv(folder / "resources.csv", index=False)


def write_problem(seed: int, folder: Path) -> tuple[str, Path]:
    """Write the study with frictions, and beside it the one without. Gives a description too."""
    rng = np.random.default_rng([seed, 1])
    described = hard.write_problem(seed, folder)[1].rsplit(", ", 1)[0]
    split_households(folder, rng)
    study = tomllib.loads((folder / "study.toml").read_text())
    scenario = str(rng.choice(_WITH_MARKETS))
    study["scenarios"] = {scenario: study["scenarios"][scenario]}
    study["report"] = {"years": [2020, 2032, 2045, 2100]}
    (free := folder / "free.toml").write_text(tomli_w.dumps(study))
    terms = {}
    for shock in study["scenarios"][scenario]:
        if shock["kind"] != "market":
            continue
        if shock["factor"] == "land" or rng.random() < 0.2:
            terms = {"elasticity": float(rng.choice([0.05, 0.5, 2, 20]))}
        else:  # rents are between 0.05 and 1
            terms = {"loss": float(rng.choice([0, 0.1, 0.5, 0.9]))}
            terms |= {"cost": float(rng.choice([0, 0.02, 0.2, 1, 1e4]))}
        shock |= terms
        described += f", {shock['factor']} {terms}"
    if "growth" in study:
        study["growth"]["households"] = "separate"
    (folder / "study.toml").write_text(tomli_w.dumps(study))
    return f"{described}, {scenario}", free


def failure(study: Path) -> str:
    """Why a study has no results that pass their checks, or else nothing."""
    try:
        return " ".join(load_study(study).run().failed_checks)
    except SolveError as error:
        return str(error)


def main(count: int = 100, first: int = 0) -> None:
    failed, seconds = 0, []
    for seed in range(first, first + count):
        with tempfile.TemporaryDirectory() as name:
            described, free = write_problem(seed, Path(name))
            started = time.process_time()
            why, took = failure(Path(name)), time.process_time() - started
            if why and failure(free):
                continue
        seconds.append(took)
        if why:
            failed += 1
            print(f"{seed}: {described} ({took:.0f} s)\n    {why}", flush=True)
    print(
        f"Solved {len(seconds) - failed} of {len(seconds)}. Processor seconds: median "
        f"{np.median(seconds):.2f}, longest {max(seconds):.1f}, in all {sum(seconds):.0f}."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
