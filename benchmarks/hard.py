"""The share of hard problems that are solved: `python -m benchmarks.hard [COUNT [FIRST]]`.

Each problem is a seeded random economy with elasticities from 0.05 to 25, land or water cut by up
to 95%, a world price cut by up to 75%, or a market. Half are static and half run through time.
Only released names are used, so the same file measures any release.
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

import growth
from hydrogrowth import load_study

FARMS = ["rice", "fruit", "fodder", "cattle"]
SECTORS = [*FARMS, "industry", "services"]
# How each good is traded, in the three kinds of economy.
TRADE = {
    "world prices": ["world", "world", "home", "world", "world", "home"],
    "armington": ["armington", "armington", "home", "armington", "armington", "home"],
    "closed": ["home"] * 6,
}
GROWTH = {
    "discount_rate": 0.06,
    "inverse_eis": 1.0,
    "depreciation": 0.05,
    "productivity_growth": 0.012,
    "labour_growth": 0.008,
}


def random_sam(rng: np.random.Generator, trade: list[str]) -> pd.DataFrame:
    factors = ["labour", "capital", "land", "water"]
    names = [*SECTORS, *factors, "households", "investment", "world"]
    flows = pd.DataFrame(0.0, names, names)
    size = np.array([30, 30, 20, 40, 350, 600]) * rng.uniform(0.5, 1.5, 6)
    usual = [[4, 2, 1.5, 1.2]] * 3 + [[4, 2, 2.5, 0], [4, 5, 0, 0], [6, 3, 0, 0]]
    shares = np.array(usual) * rng.uniform(0.5, 1.5, (6, 4))
    flows.loc[factors, SECTORS] = (shares * (size / shares.sum(1))[:, None]).T
    bought = np.minimum.outer(size, size) * rng.uniform(0.02, 0.1, (6, 6))
    bought[4:, :4] *= 4  # farms buy enough for a fall in price to close them
    bought[2, 3] += 0.5 * size[2]  # cattle eat most of the fodder
    flows.loc[SECTORS, SECTORS] = bought
    flows.loc["households", factors] = flows.loc[factors].sum(axis=1)

    final = size + bought.sum(0) - bought.sum(1)
    for place, name in enumerate(SECTORS):
        if trade[place] != "home" and name != "industry":
            flows.loc[name, "world"] = final[place] * rng.uniform(0.15, 0.5)
        if trade[place] == "armington" and name != "industry":
            flows.loc["world", name] = final[place] * rng.uniform(0.02, 0.12)
    flows.loc["industry", "world"] = 20.0 * (trade[4] == "armington")
    flows.loc["world", "industry"] = flows["world"].sum() - flows.loc["world"].sum()
    at_home = final + flows.loc["world", SECTORS] - flows.loc[SECTORS, "world"]
    flows.loc[SECTORS, "investment"] = at_home * [0, 0, 0, 0.1, rng.uniform(0.3, 0.5), 0.12]
    flows.loc[SECTORS, "households"] = at_home - flows.loc[SECTORS, "investment"]
    flows.loc["investment", "households"] = flows["investment"].sum()
    return flows if "home" not in trade[:1] else flows.drop(index="world", columns="world")


def write_problem(seed: int, folder: Path) -> tuple[str, str]:
    """Write a study, and give the scenario to solve and a description."""
    rng = np.random.default_rng(seed)
    is_static, kind = seed % 2 == 0, list(TRADE)[seed // 2 % 3]
    flows = random_sam(rng, TRADE[kind])
    flows.to_csv(folder / "sam.csv", index_label="account")
    roles = pd.DataFrame({"account": flows.index, "role": flows.index, "region": "", "trade": ""})
    roles.loc[:5, "role"], roles.loc[:5, "trade"] = "sector", TRADE[kind]
    roles.loc[:3, "region"] = ["north", "north", "south", "south"]
    roles.to_csv(folder / "accounts.csv", index=False)
    held = [
        (resource, farm, flows.loc[resource, farm] * np.exp(rng.uniform(0, 3)), "units")
        for resource in ("land", "water")
        for farm in FARMS
        if flows.loc[resource, farm]
    ]
    columns = ["resource", "account", "quantity", "unit"]
    pd.DataFrame(held, columns=columns).to_csv(folder / "resources.csv", index=False)

    drawn = 0.05 * 500 ** rng.beta(0.4, 0.4, 6)  # mostly near an end of the range
    elasticities = drawn if rng.random() < 0.3 else np.full(6, drawn[0])
    start = int(rng.integers(2025, 2040))
    dates = {"start": start} | ({"end": start + 10} if rng.random() < 0.5 else {})
    dates |= {"announced": start} if rng.random() < 0.3 else {}
    dates = {} if is_static else dates
    cut = {"kind": "endowment", "change": -float(rng.choice([0.7, 0.9, 0.95]))} | dates
    price = {
        "kind": "world_price",
        "accounts": ["rice", "cattle"],
        "change": -float(rng.choice([0.5, 0.75])),
    } | dates
    if kind == "closed":  # which has no world price, so the same farms lose their productivity
        price["kind"] = "productivity"
    market = {"kind": "market", "factor": "water", "scope": "nation"} | dates
    scenarios: dict[str, list[Any]] = {
        "drought": [cut | {"factor": "water"}],
        "land lost": [cut | {"factor": "land"}],
        "price": [price],
        "market": [market],
        "drought, market": [cut | {"factor": "water"}, market],
        "price, markets": [price, market, market | {"factor": "land"}],
        "all": [cut | {"factor": "water"}, price, market],
    }
    files = {name: f"{name}.csv" for name in ("sam", "accounts", "resources")}
    study = {"format": 1, "data": files | {"base_year": 2020}, "scenarios": scenarios}
    study["elasticities"] = {"value_added": dict(zip(SECTORS, elasticities.tolist(), strict=True))}
    if not is_static:
        # With a high elasticity, only a first return near the long-run rate has a steady state.
        rental = 0.122 * np.exp(rng.uniform(-0.25, 0.25) / max(elasticities[4:].max(), 1))
        share = flows.loc["capital"].sum() / flows.loc["households"].sum()
        study["growth"] = GROWTH | {"capital_output_ratio": share / rental}
    (folder / "study.toml").write_text(tomli_w.dumps(study), encoding="utf-8")
    scenario = str(rng.choice(list(scenarios)))
    shown = "/".join(f"{each:.2g}" for each in dict.fromkeys(elasticities))
    when = "static" if is_static else "through time"
    return scenario, f"{when}, {kind}, elasticity {shown}, {scenario}"


def solve_problem(seed: int) -> tuple[str, str]:
    """A description of the problem, and why it was not solved or else nothing."""
    with tempfile.TemporaryDirectory() as folder:
        scenario, described = write_problem(seed, Path(folder))
        study = load_study(folder)
        solve: Any = growth.solve_static if study.is_static else growth.solve
        try:
            solve(study.model(scenario=scenario), guess=solve(study.model()))
        except growth.SolveError as error:
            return described, str(error)
    return described, ""


def main(count: int = 300, first: int = 0) -> None:
    failed, seconds = 0, []
    for seed in range(first, first + count):
        started = time.process_time()
        described, failure = solve_problem(seed)
        seconds.append(time.process_time() - started)
        if failure:
            failed += 1
            print(f"{seed}: {described} ({seconds[-1]:.0f} s)\n    {failure}", flush=True)
    print(
        f"Solved {count - failed} of {count} ({1 - failed / count:.1%}). Processor seconds: median "
        f"{np.median(seconds):.2f}, longest {max(seconds):.1f}, in all {sum(seconds):.0f}."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
