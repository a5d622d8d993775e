"""An estimate of the four-region SAM, from IBGE's 2011 tables and the thesis's figures."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.builders.agreste2011 import thesis
from experiments.builders.agreste2011.thesis import MACRO, REGIONS, STUDY_AREA
from experiments.builders.sources import DATA, ibge_tables
from sam import SAM, InputError, SupplyUse, aggregate
from sam.regions import Interregional, read_regional_accounts, regionalise
from sam.regions.ibge import ibge_groups

BASE_YEAR = 2011
WATER_RENT = 0.10  # R$ per m3; assumed

# Shares of gross operating surplus, from the thesis's section 3.2.7.
LAND_SHARE = 0.20
WATER_CAPITAL_SHARE = {"water_supply": 0.0953}
OTHER_WATER_CAPITAL_SHARE = 0.0411  # the thesis's figure for farming
# The thesis gives only the range, 1.10% to 8.46% of land.
IRRIGABLE_SHARE = {"sugarcane": 0.0846, "fruit": 0.0846, "other_crops": 0.011, "livestock": 0.011}

# The first of IBGE's level-68 products in each run that belongs to one sector.
PRODUCT_STARTS = {
    **dict.fromkeys(("01911", "01915", "01918"), "other_crops"),
    **dict.fromkeys(("01917", "01919"), "fruit"),
    **dict.fromkeys(
        ("05801", "13001", "17001", "19911", "22001", "23002", "27001", "28001", "35001"),
        "other_industry",
    ),
    **dict.fromkeys(
        ("10914", "10931", "12001", "15001", "18001", "20911", "23001", "24911", "27002", "29911"),
        "other_manufacturing",
    ),
    **{"01914": "sugarcane", "01921": "livestock", "02802": "fishing", "10921": "sugar"},
    **{"11001": "beverages", "19921": "ethanol", "36801": "water_supply"},
    **{"41801": "construction", "45001": "other_services"},
}
# Pernambuco has far more of these than its share of farming or manufacturing suggests. The study
# area is taken to hold this part of them, and the excess comes off a sector of the same activity.
STUDY_AREA_PART = 0.6
CONCENTRATED = {"sugarcane": "other_crops"} | dict.fromkeys(thesis.WET_ONLY, "other_manufacturing")
LOCAL_SHARE = dict.fromkeys(MACRO.index, 0.5) | {"other_services": 0.8}
LOCAL_SHARE |= dict.fromkeys(("sugarcane", "water_supply", "construction"), 0.98)
KILOMETRES = [[0, 130, 200, 1800], [130, 0, 150, 1800], [200, 150, 0, 1800], [1800, 1800, 1800, 0]]

ROLES = {
    **{"labour": "labour", "capital": "capital", "water_capital": "capital", "water": "water"},
    **{"irrigable_land": "land", "rainfed_land": "land", "households": "household"},
    **{name: name for name in ("output_tax", "sales_tax", "tariff", "income_tax", "government")},
    **{name: name for name in ("investment", "stocks", "world")},
}


def state_shares(regional_accounts: Path) -> pd.DataFrame:
    """What `agreste2011_state_shares.csv` holds: Pernambuco's part of each activity."""
    added = read_regional_accounts(regional_accounts, BASE_YEAR).value_added
    return (added["PE"] / added.sum(axis=1)).rename_axis("activity").reset_index(name="share")


@cache
def _products() -> tuple[SupplyUse, pd.Series]:
    """The national tables product by product, and each product's sector."""
    tables = ibge_tables(68, BASE_YEAR).product_by_product()
    products = tables.make.index
    return tables, pd.Series(products.str[:5].map(PRODUCT_STARTS), products).ffill()


def value_added() -> pd.DataFrame:
    """R$ million at basic prices, by sector and region."""
    tables, sector = _products()
    added = tables.value_added.sum()
    shares = pd.read_csv(DATA / "agreste2011_state_shares.csv", index_col="activity")["share"]
    codes = added.index.str[:4]
    state = (added * codes.map(ibge_groups(codes)).map(shares)).groupby(sector).sum()[MACRO.index]
    table = thesis.gdp(state) * value_added_over_gdp()
    for name, relative in CONCENTRATED.items():
        excess = table.loc[name, STUDY_AREA].sum() / STUDY_AREA_PART - state[name]
        state[name] += excess
        state[relative] -= excess
    table["rest_of_pernambuco"] = state - table.sum(axis=1)
    table["rest_of_brazil"] = added.groupby(sector).sum() - state
    return table


def value_added_over_gdp() -> float:
    """The thesis's GDP includes taxes on products; value added does not."""
    tables, _ = _products()
    added = tables.value_added.to_numpy().sum()
    return float(added / (added + tables.taxes.to_numpy().sum()))


def build_sam(water_rent: float = WATER_RENT) -> SAM:
    tables, sector = _products()
    national = tables.aggregate(sector.to_dict(), sector.to_dict()).to_sam()
    kinds = {"a_": "activity", "c_": "commodity"}
    roles = [ROLES.get(name) or kinds.get(name[:2], "margin") for name in national.accounts]
    regional = regionalise(
        national,
        pd.DataFrame({"account": national.accounts, "role": roles}),
        value_added(),
        pd.DataFrame(KILOMETRES, REGIONS, REGIONS),
        local_share=LOCAL_SHARE,
        distance_decay=2.0,
    )
    sam = _with_land_and_water(_by_origin(regional), water_rent)
    sam.require_balanced()
    return replace(sam, source="")


def _by_origin(regional: Interregional) -> SAM:
    """The thesis's form: each region's sector is one good, and the institutions are national."""
    listed = regional.accounts
    if "account" in listed:
        listed = listed.set_index("account")
    shared = listed.loc[~listed["role"].isin(["activity", "commodity"]), "national"]
    cells = aggregate(regional.sam, shared.to_dict()).to_frame()
    made = [f"a_{s}_{r}" for r in REGIONS for s in MACRO.index if f"a_{s}_{r}" in cells]
    pools = list(listed.index[listed["role"] == "commodity"])
    kept = [*made, *(name for name in ROLES if name in cells)]
    merge = pd.DataFrame(np.eye(len(cells)), cells.index, cells.columns).loc[kept]
    merge.loc[made, pools] = cells.loc[made, pools] / cells.loc[made, pools].sum()
    cells.loc[made, pools] = 0.0
    flows = merge @ cells @ merge.T
    for name in kept[len(made) :]:
        flows.loc[name, name] = 0.0
    step = (
        "Merged the regions' institutions and factors. Made each region's sector a good of its "
        "own, which buyers purchase directly and which bears its share of imports and taxes."
    )
    return regional.sam.after(step, flows.to_numpy(), [name.removeprefix("a_") for name in kept])


def _with_land_and_water(sam: SAM, water_rent: float) -> SAM:
    names = [*(name for name in sam.accounts if name not in ROLES), *ROLES]
    cells = sam.to_frame().reindex(index=names, columns=names, fill_value=0.0)
    for (sector, region), hm3 in thesis.water().stack().items():
        if not hm3:
            continue
        account = f"{sector}_{region}"
        surplus = cells.at["capital", account]
        parts = {
            "water": hm3 * water_rent,
            "water_capital": surplus * WATER_CAPITAL_SHARE.get(sector, OTHER_WATER_CAPITAL_SHARE),
        }
        if sector in IRRIGABLE_SHARE:
            parts["irrigable_land"] = surplus * LAND_SHARE * IRRIGABLE_SHARE[sector]
            parts["rainfed_land"] = surplus * LAND_SHARE - parts["irrigable_land"]
        parts["capital"] = surplus - sum(parts.values())
        if not (parts["capital"] > 0 and water_rent > 0):
            raise InputError(
                f"A water rent of {water_rent:g} a m3 must be positive, and leave '{account}' "
                "some surplus. Give another."
            )
        cells.loc[list(parts), account] = list(parts.values())
    for factor in ("capital", "water_capital", "water", "irrigable_land", "rainfed_land"):
        cells.loc["households", factor] = cells.loc[factor].sum()
    step = (
        f"In the study area, took water (R$ {water_rent:.2f} a m3), water-related capital and "
        "land out of the operating surplus."
    )
    return sam.after(step, cells.to_numpy(), names)
