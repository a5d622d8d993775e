"""An interregional system as the tables of a study."""

import pandas as pd

from sam.regions import Interregional

_COLUMNS = ["resource", "account", "quantity", "unit"]


def accounts_table(system: Interregional) -> pd.DataFrame:
    return system.accounts.reset_index()[["account", "role", "region", "trade"]]


def resource_rows(resource: str, amounts: pd.DataFrame, unit: str) -> pd.DataFrame:
    """Rows of a resources table, from amounts with a row by `a_SECTOR` and a column by region."""
    rows = [
        (resource, f"{activity}_{region}", quantity, unit)
        for (activity, region), quantity in amounts.stack().items()
        if quantity > 0
    ]
    return pd.DataFrame(rows, columns=_COLUMNS).assign(follows="output")


def split_resources(system: Interregional, resources: pd.DataFrame) -> pd.DataFrame:
    """Activities' resources, shared like output. Land and water accounts become one by region."""
    activities = system.national.accounts[: len(system.output)]
    renamed = dict(zip(system.output.index, activities, strict=True))
    shares = system.output.div(system.output.sum(axis=1), axis=0)
    priced = set(system.accounts.loc[system.accounts["role"].isin(["land", "water"]), "national"])
    rows = [
        (
            f"{row.resource}_{region}" if row.resource in priced else row.resource,
            f"{renamed[row.account]}_{region}",
            row.quantity * share,
            row.unit,
            "" if row.resource in priced else "output",
        )
        for row in resources.itertuples()
        for region, share in shares.loc[row.account].items()
        if share > 0
    ]
    return pd.DataFrame(rows, columns=[*_COLUMNS, "follows"])
