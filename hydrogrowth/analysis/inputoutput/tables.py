"""The result files of `hydrogrowth io`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sam import InputError
from sam import inputoutput as io

MONEY = ("income", "value_added")
MOST_PAIRS = 10_000  # of the field of influence, for each measure


def closable(table: io.Table) -> io.Table:
    """The table without its households if they make the closed model explode, with a note."""
    io.leontief_inverse(table)
    if table.households is None:
        return table
    try:
        io.leontief_inverse(table, closed=True)
    except InputError as error:
        return replace(table, households=None, notes=(*table.notes, f"Open model only. {error}"))
    return table


def resources(table: io.Table) -> list[str]:
    """The physical satellite accounts that are in use."""
    used = table.satellites.sum() > 0
    return [name for name in table.satellites if name not in MONEY and used[name]]


def regions(table: io.Table) -> list[str]:
    """The regions, if every sector has one and there are at least two."""
    placed = [table.regions.get(sector, "") for sector in table.sectors]
    return list(dict.fromkeys(placed)) if all(placed) and len(set(placed)) > 1 else []


def result_tables(table: io.Table) -> dict[str, pd.DataFrame]:
    physical = resources(table)
    files = {
        "multipliers.csv": _labelled(table, io.multipliers(table)),
        "sectors.csv": _labelled(table, _sectors(table)),
        "effects.csv": _effects(table),
        "linkages.csv": _linkages(table),
        "influence.csv": pd.concat(_influence(table, of) for of in ("output", *physical)),
        "leontief.csv": _square(io.leontief_inverse(table)),
    }
    if table.households is not None:
        files["leontief_closed.csv"] = _square(io.leontief_inverse(table, closed=True))
    if physical:
        files["footprints.csv"] = pd.concat(_footprints(table, of) for of in physical)
        files["footprints_by_buyer.csv"] = pd.concat(_by_buyer(table, of) for of in physical)
    if regions(table):
        measures = [*physical, *table.satellites.columns.intersection(["value_added"]), "output"]
        files["virtual_flows.csv"] = pd.concat(_flows(table, of) for of in measures)
    return files


def _square(matrix: pd.DataFrame) -> pd.DataFrame:
    return matrix.rename_axis("account").reset_index(allow_duplicates=True)


def _labelled(table: io.Table, values: pd.DataFrame) -> pd.DataFrame:
    result = values.rename_axis("account").reset_index()
    for column, labels in (("name", table.names), ("region", table.regions)):
        if any(sector in labels for sector in table.sectors):
            result[column] = [labels.get(sector, "") for sector in table.sectors]
    return result


def _sectors(table: io.Table) -> pd.DataFrame:
    totals = {"output": table.output, "final_demand": table.final_demand.sum(axis=1)}
    intensities = table.satellites.div(table.output, axis=0).add_suffix("_per_output")
    return pd.concat([pd.DataFrame(totals), table.satellites, intensities], axis=1)


def _effects(table: io.Table) -> pd.DataFrame:
    parts = {
        (of, way): io.effects(table, of, way)
        for of in ("output", *table.satellites)
        for way in ("backward", "forward")
    }
    return pd.concat(parts, names=["measure", "direction"]).reset_index()


def _linkages(table: io.Table) -> pd.DataFrame:
    tables = {"money": table} | {
        of: table.in_units_of(of) for of in resources(table) if (table.satellites[of] > 0).all()
    }
    models = ("open",) if table.households is None else ("open", "closed")
    parts = {
        (units, model): io.linkages(each, closed=model == "closed")
        for units, each in tables.items()
        for model in models
    }
    return pd.concat(parts, names=["units", "model"]).reset_index()


def _influence(table: io.Table, of: str) -> pd.DataFrame:
    field = io.field_of_influence(table, of).to_numpy()
    order = np.argsort(-field, axis=None, kind="stable")[:MOST_PAIRS]
    seller, buyer = np.unravel_index(order, field.shape)
    return pd.DataFrame(
        {
            "measure": of,
            "seller": table.sectors[seller],
            "buyer": table.sectors[buyer],
            "influence": field[seller, buyer],
        }
    )


def _footprints(table: io.Table, of: str) -> pd.DataFrame:
    elasticities = io.demand_elasticities(table, of)
    return pd.DataFrame(
        {
            "resource": of,
            "account": table.sectors,
            "unit": table.units.get(of, ""),
            "direct": table.satellites[of],
            "footprint": io.footprints(table, of).sum(),
            "demand_elasticity": elasticities["demand"],
            "supply_elasticity": elasticities["supply"],
            "quadrant": elasticities["quadrant"],
        }
    )


def _by_buyer(table: io.Table, of: str) -> pd.DataFrame:
    bought, own = io.footprints(table, of, by="buyer").sum(), table.used_by_buyers(of)
    labels = {"resource": of, "buyer": bought.index, "unit": table.units.get(of, "")}
    return pd.DataFrame(
        labels | {"footprint": bought + own, "in_purchases": bought, "own_use": own}
    )


def _flows(table: io.Table, of: str) -> pd.DataFrame:
    parts = {basis: io.virtual_flows(table, of, basis).stack() for basis in ("final", "sales")}
    flows = pd.concat(parts, names=["basis"]).reset_index(name="quantity")
    flows.insert(0, "resource", of)
    return flows.assign(unit=table.units.get(of, ""))
