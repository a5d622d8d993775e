"""The study file, whose elasticities and quotas by account are those of `sectors.csv`."""

import pandas as pd

from experiments.builders.agreste2011 import thesis

_TEMPLATE = """\
format = 1
title = "Pernambuco's Agreste, 2011: water quotas, a market and a river network"
description = "Three ways to cut the study area's raw water by {cut:.2f}%, after Guedes (2023)"
notes = [
    "The SAM is an estimate from IBGE's national tables: the thesis's own is unpublished.",
    "Water's base rent of R$ {rent:.2f} a m3 is assumed, for every user. \
Losses in money are about proportional to it.",
    "The quotas are the thesis's, scaled by {scale:.4f} so that they cut its printed total. \
The Frisch parameter, unemployment and the wage curve are assumed.",
]

[data]
sam = "sam.csv"
accounts = "accounts.csv"
resources = "resources.csv"
base_year = 2011
money_unit = 1e6
currency = "BRL"

[basin]
network = "network"
published = "published.csv"

# The thesis's closure: the wage and the exchange rate are fixed, and each factor has one price.
[closure]
numeraire = "labour"
foreign = "fixed-exchange-rate"
saving = "saving-driven"
government = "consumption"
mobility = {{ irrigable_land = "mobile", rainfed_land = "mobile" }}
supply = {{ labour = "wage-curve" }}
unemployment = 0.07

# Each user bears its own cut.
[[scenarios.quotas]]
kind = "quota"
factor = "water"

[scenarios.quotas.change]
{quotas}

# The same total, traded at one price wherever the user is.
[[scenarios.market]]
kind = "endowment"
factor = "water"
change = {change:.7g}
label = "cut"

[[scenarios.market]]
kind = "market"
factor = "water"
scope = "nation"
label = "trade"

# The same total, sent where it is worth most as far as the network can carry it.
[[scenarios.coupled]]
kind = "basin"
mode = "coupled"
total_change = {change:.7g}

[elasticities]
frisch = -2
wage_curve = -0.1

{tables}
"""


def study_file(sectors: pd.DataFrame, water_rent: float) -> str:
    table = sectors.set_index("account")
    top = table["land_capital_labour"].fillna(table["labour_bundle_water_bundle"])
    elasticities = {"value_added": top.fillna(table["capital_labour"])}
    elasticities |= {name: table[name] for name in ("armington", "transformation", "income")}
    nests = {
        "water_bundle": (["water_capital", "water"], table["capital_water"]),
        "labour_bundle": (
            ["capital", "labour"],
            table["capital_labour"].where(table["water"].notna()),
        ),
        "irrigated": (["water_bundle", "irrigable_land"], table["irrigable_land_water_bundle"]),
        "all_land": (["irrigated", "rainfed_land"], table["irrigated_rainfed"]),
    }
    blocks = []
    for name, (inputs, values) in nests.items():
        accounts = "".join(f'    "{account}",\n' for account in values.dropna().index)
        listed = ", ".join(f'"{each}"' for each in inputs)
        blocks.append(f"[nests.{name}]\ninputs = [{listed}]\naccounts = [\n{accounts}]")
        blocks.append(f"[nests.{name}.elasticity]\n{_lines(values)}")
    blocks += [f"[elasticities.{name}]\n{_lines(each)}" for name, each in elasticities.items()]
    change = thesis.figures("water_change_pct", "quotas").at["all", "study_area"] / 100
    return _TEMPLATE.format(
        cut=-100 * change,
        change=change,
        rent=water_rent,
        scale=table["scaled_quota_change"].sum() / table["quota_change"].sum(),
        quotas=_lines(table["scaled_quota_change"] + 0.0, 9),
        tables="\n\n".join(blocks),
    )


def _lines(values: pd.Series, digits: int = 6) -> str:
    return "\n".join(f"{name} = {value:.{digits}g}" for name, value in values.dropna().items())
