"""The tables of the agreste2011 study: `python -m experiments.builders.agreste2011`.

The thesis (Guedes 2023, UFPE) prints neither its input-output table nor its network, so the SAM
here is an estimate and the network an illustration.
"""

import pandas as pd

from experiments.builders.agreste2011 import economy, thesis
from experiments.builders.agreste2011.network import network_tables
from experiments.builders.agreste2011.provenance import provenance
from experiments.builders.agreste2011.study import study_file
from experiments.builders.sources import Files, with_names
from sam import SAM

_WITH_LAND = ["irrigable_land_water_bundle", "irrigated_rainfed", "land_capital_labour"]
_WITHOUT_LAND = ["capital_labour", "labour_bundle_water_bundle"]


def build(water_rent: float = economy.WATER_RENT) -> Files:
    sam = economy.build_sam(water_rent)
    sectors = sectors_table(sam)
    users = sectors.dropna(subset="water")
    return {
        "study.toml": study_file(sectors, water_rent),
        "sam.csv": sam,
        "accounts.csv": with_names(accounts_table(sam, sectors)),
        "resources.csv": pd.DataFrame(
            {"resource": "water", "account": users["account"], "quantity": users["water"]}
        ).assign(unit="m3"),
        "sectors.csv": sectors.drop(columns="water"),
        "published.csv": published_table(users),
        **{f"network/{name}": table for name, table in network_tables().items()},
        "PROVENANCE.md": provenance(sam, users, water_rent),
    }


def sectors_table(sam: SAM) -> pd.DataFrame:
    """Each sector account's macro sector, water, quota cut, and the elasticities of its nests."""
    keys = [(s, r) for r in thesis.REGIONS for s in thesis.SECTORS if f"{s}_{r}" in sam.accounts]
    index = pd.MultiIndex.from_tuples(keys, names=["sector", "region"])
    water = 1e6 * thesis.water().stack().reindex(index)
    change = thesis.quota_changes().stack().reindex(index)
    total = thesis.figures("water_change_pct", "quotas").at["all", "study_area"] / 100
    table = pd.DataFrame(
        {
            "water": water.where(water > 0),
            "quota_change": change,
            "scaled_quota_change": change * total * water.sum() / (change * water).sum(),
        }
    )
    table = table.join(thesis.elasticities()).reset_index()
    table.insert(0, "account", table["sector"] + "_" + table["region"])
    table.insert(3, "macro_sector", table["sector"].map(thesis.MACRO))
    waterless = table["water"].isna()
    land = ~waterless & table["sector"].isin(list(economy.IRRIGABLE_SHARE))
    table.loc[~land, _WITH_LAND] = table.loc[land, _WITHOUT_LAND] = float("nan")
    table.loc[waterless, ["capital_water", "labour_bundle_water_bundle"]] = float("nan")
    return table


def accounts_table(sam: SAM, sectors: pd.DataFrame) -> pd.DataFrame:
    cells = sam.to_frame()
    traded = (cells["world"] != 0) | (cells.loc["world"] != 0)
    rows = [
        (name, "sector", region, "armington" if traded[name] else "home")
        for name, region in zip(sectors["account"], sectors["region"], strict=True)
    ]
    rows += [(name, role, "", "") for name, role in economy.ROLES.items()]
    return pd.DataFrame(rows, columns=["account", "role", "region", "trade"])


def published_table(users: pd.DataFrame) -> pd.DataFrame:
    """The thesis's results, each with the water-using accounts that it covers."""
    table = thesis.printed().query("table != '2'")

    def covered(region: str, group: str) -> str:
        inside = (users["region"] == region) | (region == "study_area")
        inside &= (users["sector"] == group) | (users["macro_sector"] == group) | (group == "all")
        return "|".join(users.loc[inside, "account"])

    return table.assign(accounts=list(map(covered, table["region"], table["group"])))
