"""Time the allocation of a synthetic basin: python benchmarks/basin.py [--months 36 360]."""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from hydrogrowth.basin import allocate, allocate_by_value, read_network

LIMIT = 30.0  # seconds, for 700 nodes over 36 months


def write_basin(folder: Path, count: int, months: int, seed: int = 0) -> None:
    """A branching river with dams, canals between its branches, and recurring droughts."""
    random = np.random.default_rng(seed)
    rivers = count * 2 // 5
    nodes: list[dict[str, object]] = [{"node": "r0", "kind": "outlet"}]
    links: list[dict[str, object]] = []
    downstream = [0]
    for k in range(1, rivers):
        downstream.append(int(random.integers(max(0, k - 12), k)))
        nodes.append({"node": f"r{k}", "kind": "junction"})
        if random.random() < 0.2:
            size = random.uniform(5e6, 1e8)
            nodes[-1] |= {"kind": "reservoir", "capacity": size, "initial_storage": 0.4 * size}
            nodes[-1]["evaporation"] = random.uniform(0.005, 0.03)
        links.append({"from": f"r{k}", "to": f"r{downstream[k]}", "min_flow": 2e3})
    for k in range(rivers // 8):
        low, high = np.sort(random.choice(np.arange(1, rivers), 2, replace=False))
        canal = {"link": f"canal{k}", "from": f"r{high}", "to": f"r{low}", "loss": 0.1}
        links.append(canal | {"capacity": random.uniform(2e5, 2e6)})
    for k in range(count - rivers):
        intake = int(random.integers(1, rivers))
        nodes.append(
            {
                "node": f"d{k}",
                "kind": "demand",
                "permit": random.lognormal(13.5, 1),
                "priority": random.choice([1, 2, 5]),
                "return_share": random.choice([0, 0.2, 0.6]),
                "return_to": f"r{downstream[intake]}",
                "account": f"sector{k % 24}",
            }
        )
        links.append({"from": f"r{intake}", "to": f"d{k}", "loss": random.choice([0, 0.05])})
    season = 1 + 0.9 * np.sin(np.arange(months) * np.pi / 6)
    year = np.repeat(random.lognormal(0, 0.5, months // 12 + 1), 12)[:months]
    inflow = 2e4 + np.outer(season * year, random.lognormal(13.5, 1, rivers - 1))
    labels = [pd.period_range("1991-01", periods=months, freq="M"), range(1, rivers)]
    table = pd.MultiIndex.from_product(labels, names=["month", "node"]).to_frame(index=False)
    table = table.assign(node="r" + table["node"].astype(str), inflow=inflow.ravel().round())
    table.to_csv(folder / "inflows.csv", index=False)
    pd.DataFrame(nodes).to_csv(folder / "nodes.csv", index=False)
    pd.DataFrame(links).to_csv(folder / "links.csv", index=False)


def measure(count: int, months: int, by_value: bool, steps: int | None) -> float:
    with tempfile.TemporaryDirectory() as folder:
        write_basin(Path(folder), count, months)
        start, busy = time.perf_counter(), time.process_time()
        network = read_network(folder)
    read = time.perf_counter()
    if by_value:
        yearly = network.nodes.assign(volume=12 * network.permit[0]).query("account != ''")
        curves = pd.DataFrame(
            [
                {"account": account, "volume": share * volume, "value": 0.05 * share**-2}
                for account, volume in yearly.groupby("account")["volume"].sum().items()
                for share in np.linspace(0.05, 1, 20)
            ]
        )
        allocation = allocate_by_value(network, curves)
    else:
        allocation = allocate(network, 0.3, steps=steps)
    met = allocation.shortages["delivery"].sum() / network.permit.sum()
    solved = time.perf_counter()
    kinks = (allocation.values["value_of_loss"] > allocation.values["value"] + 1e-9).mean()
    valued = time.perf_counter()
    print(
        f"{count} nodes, {months} months: read {read - start:.1f} s, allocate {solved - read:.1f} "
        f"s, marginal values {valued - solved:.1f} s, in all {valued - start:.1f} s "
        f"({time.process_time() - busy:.1f} s of processor time); peak memory "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB; permits met "
        f"{met:.0%}; values at a kink {kinks:.1%}; balance error {allocation.balance_error:.0e}"
    )
    return valued - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=700)
    parser.add_argument("--months", type=int, nargs="+", default=[36])
    parser.add_argument("--by-value", action="store_true", help="use benefit curves")
    parser.add_argument("--steps", type=int, help="1 shares no shortage")
    arguments = parser.parse_args()
    times = {
        each: measure(arguments.nodes, each, arguments.by_value, arguments.steps)
        for each in arguments.months
    }
    if arguments.nodes == 700 and times.get(36, 0) > LIMIT:
        raise SystemExit(f"36 months took more than {LIMIT:g} s.")
