"""The estimated regional data against independent sources.

Run as `python -m benchmarks.regional_data PUBLIC`, where that folder holds `ibge-contas-regionais`,
`nereus-2019-extracts`, `nereus-2019-trade-shares` and `rocha-bmaria-h2o`.
"""

import argparse
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.builders import regional
from experiments.builders.sources import STUDIES, ibge_tables
from sam.regions import distances, read_regional_accounts, regionalise
from sam.regions.ibge import GOODS, GROUP_OF_CODE, STATES
from sam.regions.trade import TRADE_SETTINGS, fitted, nearness

LOCAL_SHARES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99)
DECAYS = (0.5, 1.0, 1.5, 2.0)
ASSUMED = TRADE_SETTINGS["assumed"]

Settings = tuple[float, float, float]  # local shares of goods and services, and distance decay


class Markets(NamedTuple):
    """Arrays by sector and state. `reference` has the selling state before the buying one."""

    supply: np.ndarray
    demand: np.ndarray
    inputs: np.ndarray  # intermediate purchases, which the reference shares describe
    reference: np.ndarray
    is_good: np.ndarray


def markets(public: Path) -> dict[str, Markets]:
    """Brazil's states in 2019, from output of 68 sectors and from IBGE's 18 activities."""
    codes = pd.read_csv(public / "nereus-2019-extracts/sectors.csv", dtype=str, index_col="sector")
    groups = codes["ibge_code"].map(GROUP_OF_CODE).to_dict()
    names = dict(zip(codes["ibge_code"], codes.index, strict=True))
    sam = regional.national_sam(ibge_tables(68, 2019).aggregate(activities=names))
    states = list(STATES.index)
    detail = public / "nereus-2019-extracts/output_by_state_sector_2019.csv"
    broad = read_regional_accounts(public / "ibge-contas-regionais/contas_regionais_2021.zip", 2019)
    broad = broad.by_sector(regional.outputs(sam), groups)
    shares = pd.read_csv(public / "nereus-2019-trade-shares/origin_shares.csv", index_col=[1, 0])
    sectors = [sector for sector in groups if sector in shares.index]
    reference = np.array([shares.loc[sector].loc[states, states].T for sector in sectors])
    is_good = np.array([groups[sector] in GOODS for sector in sectors])

    found = {}
    for name, output, added in (
        ("68 sectors", pd.read_csv(detail, index_col=0).loc[states].T, None),
        ("18 activities", broad.output, broad.value_added),
    ):
        system = regionalise(sam, regional.roles(sam), output, distances(STATES), value_added=added)
        supply, demand = (
            system.trade.pivot_table("value", "sector", side, "sum", fill_value=0.0)
            .loc[sectors, states]
            .to_numpy()
            for side in ("from_region", "to_region")
        )
        bought = system.sam.to_frame().filter(regex="^a_").sum(axis=1)
        inputs = np.array([[bought.get(f"c_{s}_{r}", 0.0) for r in states] for s in sectors])
        found[name] = Markets(supply, demand, inputs, reference, is_good)
    return found


def errors(data: Markets, local_share: float, decay: float) -> np.ndarray:
    """By sector and buying state: the share bought in another state than the reference's, and
    the excess of the home share."""
    pull = nearness(distances(STATES), list(STATES.index), decay)
    pairs = zip(data.supply, data.demand, strict=True)
    trade = np.array([fitted(sold, bought, pull, local_share, None) for sold, bought in pairs])
    gap = trade / np.where(data.demand > 0, data.demand, 1)[:, None] - data.reference
    return np.array([np.abs(gap).sum(axis=1) / 2, np.einsum("sii->si", gap)])


def by_state(data: Markets, goods: np.ndarray, services: np.ndarray) -> pd.DataFrame:
    """Each state's errors, weighted by its purchases."""
    misplaced, excess = np.where(data.is_good[:, None], goods, services)
    columns = {"misplaced": np.average(misplaced, 0, data.inputs)}
    for name, kind in (("goods", data.is_good), ("services", ~data.is_good)):
        columns[f"excess home share, {name}"] = np.average(excess[kind], 0, data.inputs[kind])
    return pd.DataFrame(columns, STATES.index)


def cross_validate(public: Path) -> None:
    """Choose the settings on four macro-regions, and score them on the fifth."""
    cases = markets(public)
    grid = list(product(LOCAL_SHARES, DECAYS))
    gaps = {name: {each: errors(data, *each) for each in grid} for name, data in cases.items()}
    scores: dict[Settings, pd.DataFrame] = {}
    for goods, services, decay in product(LOCAL_SHARES, LOCAL_SHARES, DECAYS):
        scores[goods, services, decay] = pd.concat(
            {
                name: by_state(data, gaps[name][goods, decay], gaps[name][services, decay])
                for name, data in cases.items()
            }
        )
    macro = regional.data("energy2004_regions", "region")["macro_region"]
    of_state = macro[scores[ASSUMED].index.get_level_values(1)].to_numpy()

    def best(among: np.ndarray) -> Settings:
        return min(scores, key=lambda settings: scores[settings]["misplaced"][among].mean())

    held_out = []
    for name in macro.unique():
        chosen = best(of_state != name)
        print(f"Without the {name}: goods, services, decay = {chosen}")
        held_out.append(scores[chosen][of_state == name])
    print(f"On all states: {best(of_state != '')}")
    tables = {"assumed": scores[ASSUMED], "chosen on other states": pd.concat(held_out)}
    print(pd.concat(tables).groupby(level=[1, 0]).mean().round(3).to_string())
    gain = tables["assumed"]["misplaced"] - tables["chosen on other states"]["misplaced"]
    print("States that improve:", (gain > 0).groupby(level=0).sum().to_dict())


def water(public: Path) -> pd.DataFrame:
    """The share of basins2015's water that is in another basin than in the author's files."""
    ours = pd.read_csv(STUDIES / "basins2015/resources.csv")
    ours[["sector", "basin"]] = ours["account"].str.split("_", expand=True)[[1, 2]]
    rows = {}
    for resource, held in ours.groupby("resource"):
        theirs = pd.read_csv(public / f"rocha-bmaria-h2o/{resource}_hm3.csv", index_col="sector")
        gap = held.pivot_table("quantity", "sector", "basin").sub(theirs, fill_value=0.0)
        farms = ["I01", "I02", "I03"]
        for name, sectors in (("farms", farms), ("others", theirs.index.difference(farms))):
            total = theirs.loc[sectors].sum(axis=None)
            rows[resource, name] = total, gap.loc[sectors].abs().sum(axis=None) / 2 / total
    return pd.DataFrame(rows, ["hm3", "misplaced"]).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("public", type=Path)
    folder = parser.parse_args().public
    cross_validate(folder)
    print(water(folder).round(4))
