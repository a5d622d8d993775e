"""The input-output table inside a SAM."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sam.errors import InputError, suggest
from sam.inputoutput.goods import FACTORS, Goods, shares, standard_form
from sam.inputoutput.table import Households, Table
from sam.matrix import SAM
from sam.names import Names, key

FINAL_USERS = ("household", "government", "enterprise")
METHOD = (
    "Flows are those of domestic output, activity by activity. Exports come from domestic "
    "output; every other buyer of a good takes the same mix of makers, imports, taxes and margins."
)
CLOSURE = (
    "Closed model: households receive the factor income that the SAM passes to them, directly or "
    "through enterprises, and buy goods at their average rates out of total income."
)


def from_sam(sam: SAM, accounts: pd.DataFrame, resources: pd.DataFrame | None = None) -> Table:
    """The activity-by-activity table of domestic flows. `accounts` gives `role` and `region`.

    Its satellite accounts are `income` (pay to labour), `value_added` (pay to all factors) and
    those of `resources`, which has the columns resource, account, quantity and unit.

    Args:
        sam: A balanced SAM.
        accounts: Its accounts table.
        resources: Its resources table, if any.

    Returns:
        The table, in the SAM's unit.

    Raises:
        InputError: An account has no role, or a resource names no activity or final buyer.
    """
    goods = standard_form(sam, accounts)
    flows, names = goods.flows, goods.names
    activities, commodities = goods.having("activity"), goods.having("commodity")
    active = np.abs(flows[activities]).sum(axis=1) + np.abs(flows[:, activities]).sum(axis=0) > 0
    notes = [*sam.history, METHOD]
    if not active.all():
        notes.append(f"Left out, having no flows: {', '.join(names[activities[~active]])}.")
    activities = activities[active]
    buyers = np.flatnonzero(goods.roles != "commodity")
    sales = np.zeros((len(activities), len(names)))
    sales[:, buyers] = flows[np.ix_(activities, buyers)] + (
        shares(flows[:, commodities])[activities]
        @ goods.through_margins(flows[np.ix_(commodities, buyers)])
    )
    sectors = pd.Index(names[activities], name="account")
    _require_all_sold(sam, sectors, sales.sum(axis=1), flows[:, activities])
    listed = [] if resources is None else resources["account"]
    is_listed = np.isin(names, listed) & np.isin(goods.roles, FINAL_USERS)
    final = np.flatnonzero((sales.any(axis=0) | is_listed) & (goods.roles != "activity"))
    pay = {"income": goods.having("labour"), "value_added": goods.having(*FACTORS)}
    satellites = {
        name: flows[np.ix_(rows, activities)].sum(axis=0) for name, rows in pay.items() if len(rows)
    }
    households = _households(goods, activities, sales)
    table = Table(
        pd.DataFrame(sales[:, activities], sectors, sectors),
        pd.DataFrame(sales[:, final], sectors, names[final]),
        pd.DataFrame(satellites, sectors),
        households=households,
        regions={names[k]: goods.regions[k] for k in (*activities, *final) if goods.regions[k]},
        source=sam.source,
        notes=(*notes, *[CLOSURE] * (households is not None)),
    )
    return table if resources is None else with_resources(table, resources)


def with_resources(
    table: Table, resources: pd.DataFrame, place: str = "The resources table"
) -> Table:
    """A copy with a satellite account for each resource. Sectors that are not listed use none.

    What is listed for a final buyer, such as households, is that buyer's own use.
    """
    accounts = {name: code for code, name in table.names.items()}
    accounts |= {str(name): name for name in (*table.final_demand, *table.sectors)}
    known = Names(accounts)
    for _, rows in resources.groupby(resources["resource"].map(key), sort=False):
        name, amounts = rows["resource"].iloc[0], {}
        is_given = (name := Names(table.satellites).get(name) or name) in table.satellites
        if rows["unit"].map(key).nunique() > 1:
            units = " and ".join(f"'{unit}'" for unit in rows["unit"].unique())
            raise InputError(f"{place}: '{name}' is measured in {units}. Use one unit.")
        for given, quantity in zip(rows["account"].map(str), rows["quantity"], strict=True):
            if (account := accounts.get(known.get(given) or given)) is None:
                raise InputError(
                    f"{place}: '{given}' is neither a sector with output nor a final buyer. "
                    + suggest(given, map(str, (*table.sectors, *table.final_demand)))
                )
            if account in amounts:
                raise InputError(f"{place} lists '{name}' twice for '{given}'. Keep one row.")
            if not 0 <= quantity < np.inf:
                raise InputError(f"{place}: '{name}' of '{given}' needs a quantity, 0 or more.")
            amounts[account] = quantity
        own = {k: amounts.pop(k) for k in list(amounts) if k not in table.sectors}
        unit, earlier = rows["unit"].iloc[0], table.used_by_buyers(name)
        if is_given and (amounts or earlier[list(own)].any()):
            raise InputError(f"{place}: {table.name} already has '{name}'. Rename the resource.")
        if is_given and unit and key(unit) != key(table.units.get(name) or unit):
            raise InputError(f"{place}: give '{name}' in {table.units[name]}, as the table does.")
        used = pd.Series(own, dtype=float).combine_first(earlier).to_frame(name)
        table = replace(table, own_use=used.combine_first(table.own_use))
        if is_given:
            continue
        column = pd.Series(amounts, dtype=float).reindex(table.sectors, fill_value=0.0)
        table = table.with_satellite(name, column, unit)
        if unlisted := len(table.sectors) - len(amounts):
            note = f"{unlisted} of {len(table.sectors)} sectors list no {name}, and count as zero."
            table = replace(table, notes=(*table.notes, note))
    return table


def _households(goods: Goods, activities: np.ndarray, sales: np.ndarray) -> Households | None:
    flows, homes = goods.flows, goods.having("household")
    homes = homes[flows[homes].sum(axis=1) > 0]
    between = goods.having(*FACTORS, "enterprise")
    passed = shares(flows[:, between])
    try:
        reaching = np.linalg.solve(
            np.eye(len(between)) - passed[between], flows[np.ix_(between, activities)]
        )
    except np.linalg.LinAlgError as error:
        raise InputError(
            "Some factor or enterprise accounts pay only one another. Check their roles."
        ) from error
    income = passed[homes] @ reaching + flows[np.ix_(homes, activities)]
    if not income.any():
        return None
    labels = goods.names[activities], goods.names[homes]
    # What one household hands to another is spent by the other.
    handed_on = shares(flows[:, homes])[homes]
    propensity = sales[:, homes] / flows[:, homes].sum(axis=0)
    propensity = propensity @ np.linalg.pinv(np.eye(len(homes)) - handed_on)
    return Households(pd.DataFrame(income.T, *labels), pd.DataFrame(propensity, *labels))


def _require_all_sold(sam: SAM, sectors: pd.Index, sold: np.ndarray, costs: np.ndarray) -> None:
    lost = np.abs(sold - costs.sum(axis=0)) > 1e-6 * np.abs(costs).sum(axis=0)
    if lost.any():
        raise InputError(
            f"{sam.name}: the output of '{sectors[lost][0]}' cannot be traced to buyers, because "
            "it goes to an account whose cells add up to zero. Check the roles of its goods."
        )
