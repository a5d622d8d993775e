"""Whose final demand a resource serves: footprints, elasticities and flows between regions."""

from typing import Literal

import pandas as pd

from sam.errors import InputError
from sam.inputoutput.leontief import leontief_inverse
from sam.inputoutput.table import Table


def footprints(table: Table, of: str, by: Literal["product", "buyer"] = "product") -> pd.DataFrame:
    """What each row's sector uses to meet the final demand for each product, or of each buyer.

    Rows add up to direct use, and columns to footprints. Use abroad, in imports, is not counted.
    Nor is what final buyers use themselves, which `Table.used_by_buyers` gives.

    Args:
        table: The input-output table.
        of: A satellite account, or "output".
        by: Whether the columns are products or buyers.

    Returns:
        Amounts in the unit of `of`.

    Raises:
        InputError: The table has no such account.
    """
    if by not in ("product", "buyer"):
        raise InputError(f"by is '{by}'. Give 'product' or 'buyer'.")
    embodied = leontief_inverse(table).mul(table.intensity(of), axis=0)
    if by == "buyer":
        return embodied @ table.final_demand
    return embodied * table.final_demand.sum(axis=1)


def demand_elasticities(table: Table, of: str) -> pd.DataFrame:
    """Elasticities of total use to final demand, and the quadrants that they define.

    `demand` is the percentage rise in total use when a sector's final demand rises by 1%.
    `supply` is the part that falls on the sector when all final demand rises by 1%. Each adds
    up to 1. `quadrant` says which are above their mean: "key" (both), "demand", "supply" or
    "neither".

    Args:
        table: The input-output table.
        of: A satellite account, or "output".

    Returns:
        A row for each sector.

    Raises:
        InputError: The table has no such account.
    """
    embodied = footprints(table, of)
    total = embodied.to_numpy().sum()
    if total == 0:
        raise InputError(f"{table.name}: total {of} is zero, so it has no elasticity.")
    result = pd.DataFrame({"demand": embodied.sum(axis=0), "supply": embodied.sum(axis=1)}) / total
    high = result > (1 + 1e-12) / len(result)
    quadrant = (high["demand"] + 2 * high["supply"]).map(
        {0: "neither", 1: "demand", 2: "supply", 3: "key"}
    )
    return result.assign(quadrant=quadrant).rename_axis("account")


def virtual_flows(
    table: Table, of: str, basis: Literal["final", "sales"] = "final"
) -> pd.DataFrame:
    """Flows from the region that uses a resource (rows) to the region that buys (columns).

    On the "final" basis the buyer is the final one, at the end of every supply chain. On the
    "sales" basis it is the first one, as on an invoice. Rows add up to direct use on both. A
    final buyer without a region, such as the rest of the world, keeps a column of its own.

    Args:
        table: The input-output table.
        of: A satellite account, or "output".
        basis: "final" or "sales".

    Returns:
        Amounts in the unit of `of`.

    Raises:
        InputError: The table has no such account.
    """
    if basis not in ("final", "sales"):
        raise InputError(f"basis is '{basis}'. Give 'final' or 'sales'.")
    for sector in table.sectors:
        if sector not in table.regions:
            raise InputError(f"{table.name}: sector '{sector}' has no region. Give it one.")
    if basis == "final":
        embodied = footprints(table, of, by="buyer")
    else:
        sales = pd.concat([table.flows, table.final_demand], axis=1)
        embodied = sales.mul(table.intensity(of), axis=0)
    origins = pd.Index([table.regions[sector] for sector in table.sectors], name="from_region")
    buyers = pd.Index([table.regions.get(name, name) for name in embodied], name="to_region")
    flows = embodied.groupby(origins, sort=False).sum().T.groupby(buyers, sort=False).sum().T
    order = flows.index.append(flows.columns.difference(flows.index, sort=False))
    return flows.reindex(columns=order.rename("to_region"), fill_value=0.0)
