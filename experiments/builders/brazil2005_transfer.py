"""The tables of brazil2005-transfer: `python -m experiments.builders.brazil2005_transfer`.

They are those of brazil2005, with its one household split by an invented rule.
"""

import pandas as pd

from experiments.builders.sources import STUDIES, Files, write_study
from sam import SAM, read_sam

SOURCE = STUDIES / "brazil2005"
REGIONS = {"CentroSul": "Centre-South", "NordesteTO": "Northeast", "NorteExTO": "North"}
FARM_FACTORS = ["capital", "land", "water"]


def split_households(sam: SAM, accounts: pd.DataFrame) -> SAM:
    """Each region's farmers get what its farms pay for capital, land and water.

    Every household then spends and saves its income in the same proportions.
    """
    cells = sam.to_frame()
    outlays = cells["households"] / cells["households"].sum()
    for region in REGIONS:
        farms = accounts.loc[accounts["region"] == region, "account"]
        earned = cells.loc[FARM_FACTORS, farms].sum(axis=1)
        cells.loc[f"farmers_{region}", FARM_FACTORS] = earned
        cells.loc["households", FARM_FACTORS] -= earned
        cells[f"farmers_{region}"] = outlays * earned.sum()
        cells["households"] -= outlays * earned.sum()
    return SAM.from_frame(cells.where(cells.abs() > 1e-9, 0.0))


def build() -> Files:
    accounts = pd.read_csv(SOURCE / "accounts.csv", keep_default_na=False)
    sam = split_households(read_sam(SOURCE / "sam.csv"), accounts)
    # Naming every holding, with or without a quantity, leaves no rent to be shared.
    rents = sam.to_frame().loc[["land", "water"]].rename_axis(index="resource", columns="account")
    held = rents.stack().loc[lambda rent: rent > 0].index.to_frame(index=False)
    held = held.merge(pd.read_csv(SOURCE / "resources.csv", dtype=str), how="left")
    held["owner"] = "farmers_" + held["account"].map(accounts.set_index("account")["region"])
    accounts.loc[accounts["account"] == "households", "name"] = "All other households"
    farmers = [(f"farmers_{r}", "household", r, "", f"Farmers, {n}") for r, n in REGIONS.items()]
    return {
        "sam.csv": sam,
        "accounts.csv": pd.concat([accounts, pd.DataFrame(farmers, columns=accounts.columns)]),
        "resources.csv": held,
    }


if __name__ == "__main__":
    write_study(build(), STUDIES / "brazil2005-transfer")
