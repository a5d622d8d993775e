"""The unit of each number in the result tables.

In these texts, `{money}` is the unit of the SAM and `{currency}` is the currency. A `{unit}` is the
physical unit that the resources table gives for that row's holding.
"""

from collections.abc import Mapping

import pandas as pd

from hydrogrowth.report.charts import sam_unit
from hydrogrowth.study.data import StudyData


def _by_name(units: Mapping[str, str]) -> dict[str, str]:
    return {name: unit for unit, names in units.items() for name in names.split()}


# The variables of the tables that have a row for each variable.
VARIABLES = _by_name(
    {
        "{money} a year": "gdp market_gdp expenditure_gdp consumption investment government "
        "land_rent water_rent revenue income government_revenue government_spending "
        "government_deficit",
        "{money} a year, at base-year prices": "real_gdp real_market_gdp real_consumption "
        "real_investment real_government real_federal_government sector_investment output "
        "value_added regional_gdp exports imports net_exports factor_use utility",
        "{money} a year, at the base-year exchange rate": "foreign_saving",
        "{money}, at base-year prices": "capital capital_stock",
        "{money}": "wealth equivalent_variation public_debt foreign_debt",
        "index, 1 in the SAM": "cpi exchange_rate price purchaser_price home_price factor_price "
        "capital_price population labour labour_productivity",
        "fraction": "saving_rate income_tax_rate unemployment share_of_consumption capital_share "
        "value_added_share budget_tax_rate",
        "fraction a year": "interest_rate discount_rate foreign_interest_rate",
        "ratio": "tobins_q discount_factor",
        "volume, in the unit of the resources table": "aquifer_stock reservoir_stock "
        "reservoir_capacity",
        "volume a year, in the unit of the resources table": "pumping inflow release",
        "{currency} per unit of volume": "pumping_cost groundwater_value stored_water_value",
    }
)
# The measures of a holding of land or water, whether as columns or as variables.
HOLDINGS = _by_name(
    {
        "{unit}": "quantity use physical",
        "{currency} per {unit} a year": "rent",
        "{currency} per {unit}": "price",
        "{money}": "value",
        "fraction": "income_tax_rate",
    }
)
# Columns that mean the same in every table.
COLUMNS = _by_name(
    {
        "{money}": "equivalent_variation",
        "{money} a year, at base-year prices": "real_gdp value_added",
        "fraction": "share_of_consumption change gap move error first first_low first_high total "
        "total_low total_high delta_share explained",
        "0 to 1": "gini_gdp gini_gdp_per_head",
        "calendar year": "start end",
        "m3": "storage",
        "m3 a month": "shortage returned flow lost min_flow evaporation",
        "{currency} per m3": "efficiency",
        "% change in the result for 1% of the parameter": "elasticity",
        "unit of the result, per unit of the parameter": "derivative derivative_below "
        "derivative_above",
    }
)
_WORTH = "{currency} per m3 if coupled, else m3 at priority 1"
# Columns whose meaning depends on their table.
TABLES = {
    "flows": {"value": "{money} a year"},
    "budget": {"value": "{money} a year"},
    "trades": _by_name(
        {
            "{unit}": "sent lost",
            "{currency} per {unit} a year": "seller_rent",
            "{money} a year": "paid cost",
        }
    ),
    "shares": _by_name({"fraction": "share real_share share_of_region real_share_of_region"}),
    "households": _by_name({"fraction": "spending_share capital_share sam_capital_share"}),
    **dict.fromkeys(
        ("gains", "regional_gains"),
        _by_name({"{money}": "land water wages capital transfers prices"}),
    ),
    "projects": _by_name(
        {
            "{money}, at base-year prices": "cost break_even_cost",
            "{money}": "costs benefits net_benefit financing",
            "ratio": "ratio",
        }
    ),
    "rights": {"delivery": "fraction", "price": "{currency} per nominal {unit}"},
    "reservoirs": {"capacity": "{unit}", "capacity_value": "{currency} per {unit}"}
    | _by_name({"fraction": "mean_fill chance_empty chance_full"}),
    "running_empty": _by_name({"fraction": "chance_empty chance_has_run_empty"}),
    "storage": {"stock": "{unit}", "release": "{unit} a year", "value": "{currency} per {unit}"},
    "starts": _by_name({"unit of the key": "first last"}),
    "spells": {"share_of_time": "fraction", "mean_spell": "years"},
    "reliability": _by_name({"fraction": "reliability mean_delivery"}),
    "risk_premia": {"price_at_safe_rate": "{currency} per {unit}", "premium": "fraction a year"},
    "ranges": _by_name(
        {"{currency} per {unit}": "price_low price_high", "{money}": "value_low value_high"}
    ),
    "social_prices": {"social_price": "{currency} per {unit}", "social_value": "{money}"},
    "water_use": {"use": "m3 a year", "rent": "{currency} per m3"},
    "basin_accounts": _by_name(
        {"m3 a year": "permit delivery", "{currency} per m3": "value value_of_loss rent"}
    ),
    "basin_deliveries": _by_name({"m3 a month": "permit delivery"}),
    "basin_storage": {"capacity": "m3"},
    "basin_flows": {"capacity": "m3 a month"},
    "basin_values": _by_name({_WORTH: "value value_of_loss"}),
    "published_water": _by_name({"as the measure says": "published model"}),
}


def result_unit(study: StudyData, variable: str, resource: str, account: str) -> str:
    """The unit of one result, or nothing if this module does not know its variable."""
    data, holding = study.file.data, study.tables.holdings.get((resource, account))
    return (
        (HOLDINGS if resource or variable == "quantity" else VARIABLES)
        .get(variable, "")
        .format(
            money=sam_unit(data.money_unit, data.currency_name),
            currency=data.currency_name,
            unit=holding.unit if holding else "physical unit",
        )
    )


def with_units(study: StudyData, name: str, table: pd.DataFrame) -> pd.DataFrame:
    """A result table with the unit in each header or, where it varies by row, in a column `unit`.

    A column or a variable that this module does not know is left without a unit.
    """
    data = study.file.data
    words = {
        "money": sam_unit(data.money_unit, data.currency_name),
        "currency": data.currency_name,
    }
    variable = next((c for c in ("variable", "measure") if c in table and name not in TABLES), None)
    known = COLUMNS | ({} if variable else HOLDINGS) | TABLES.get(name, {})
    headers = {}
    for column in table.select_dtypes("number"):
        if unit := "%" if "percent" in column.split("_") else known.get(column):
            headers[column] = f"{column} ({unit.format(**words, unit='unit')})"
    if (variable or "resource" in table) and "unit" not in table:
        keys = table.reindex(columns=[variable, "resource", "account"], fill_value="")
        table = table.assign(
            unit=[
                result_unit(study, row[0] if variable else "quantity", *row[1:])
                for row in keys.itertuples(index=False)
            ]
        )
    return table.rename(columns=headers)
