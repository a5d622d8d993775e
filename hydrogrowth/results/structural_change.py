"""How the economy's make-up changes: sectors' shares, and the worth of land and water by region."""

from collections.abc import Mapping

import pandas as pd

_DATE = ["scenario", "year"]
SHARES = ["share", "real_share", "share_of_region", "real_share_of_region"]


def share_table(economy: pd.DataFrame, region: Mapping[str, str]) -> pd.DataFrame:
    """Each activity's shares, and under a blank account each region's."""
    current, real = (
        economy[economy["variable"] == name].set_index([*_DATE, "account"])["value"]
        for name in ("value_added_share", "value_added")
    )
    real = real / real.groupby(_DATE, sort=False).transform("sum", skipna=False)
    table = pd.DataFrame({"share": current, "real_share": real}).reset_index()
    table.insert(2, "region", table["account"].map(region))
    regions = table[table["region"] != ""].groupby([*_DATE, "region"], sort=False)[SHARES[:2]]
    table[SHARES[2:]] = table[SHARES[:2]] / regions.transform("sum", skipna=False)
    totals = regions.sum(skipna=False).reset_index().assign(account="")
    return pd.concat([table, totals], ignore_index=True) if len(totals) else table


def regional_resource_table(resources: pd.DataFrame) -> pd.DataFrame:
    """By region, the rents and prices of holdings that have a quantity, weighted by it."""
    held = resources[(resources["region"] != "") & resources["quantity"].notna()]
    held = held.assign(**{name: held[name] * held["quantity"] for name in ("rent", "price")})
    groups = held.groupby([*_DATE, "region", "resource", "unit"], sort=False)
    table = groups[["quantity", "use", "rent", "price", "value"]].sum(skipna=False)
    table[["rent", "price"]] = table[["rent", "price"]].div(table["quantity"], axis=0)
    return table.reset_index()
