"""The study files of basins2015 and basins2015-growth: Rocha's (2021) parameters and shocks."""

import pandas as pd

from experiments.builders import regional
from experiments.builders.regional import data, toml_table

NOTES = """\
    "The database is estimated from IBGE's national and regional accounts, and is not that of Rocha (2021). Trade between basins is not observed.",
    "The basins are the Amazon (AMZ), East Atlantic (ALT), West Northeast Atlantic (AOC), East Northeast Atlantic (AOR), Southeast Atlantic (ASD), South Atlantic (ASU), Paraguay (PRG), Parana (PRN), Parnaiba (PNB), Sao Francisco (SFO), Tocantins-Araguaia (TOC) and Uruguay (URU).",
    "Raw water includes soil water used by rainfed farming, so it is not all withdrawn. Water volumes follow sectors' output, and leave out households.",
    "The shocks are the thesis's scenarios, not forecasts. The largest extrapolate a cost curve far beyond its data.",\
"""  # noqa: E501
DATA = """\
[data]
sam = "sam.csv"
accounts = "accounts.csv"
resources = "resources.csv"
map = "regions.csv"
base_year = 2015
money_unit = 1e6
currency = "BRL"\
"""


def _shock(scenario: str, keys: str, **tables: pd.Series) -> str:
    sizes = (toml_table(f"scenarios.{scenario}.{key}", values) for key, values in tables.items())
    return "\n\n".join([f"[[scenarios.{scenario}]]\n{keys}", *sizes])


def _scenarios(costs: pd.DataFrame, raw: pd.DataFrame, utility: str, dates: str = "") -> str:
    entries = []
    for name in costs["scenario"].unique():
        cost = costs[costs["scenario"] == name].set_index("region")["shock"]
        farms = raw[raw["scenario"] == name].set_index("account")
        saving = {"change": farms["water_change"]}
        if "water_elasticity" in farms:
            change = pd.Series(cost[farms.index.str[-3:]].to_numpy(), farms.index)
            saving = {"change": change, "elasticity": farms["water_elasticity"]}
        markup = f'label = "treated water"\nkind = "markup"\nrecipient = "world"{dates}'
        needs = f'label = "raw water"\nkind = "requirement"{dates}'
        entries += [
            _shock(name, markup, rate=cost.add_prefix(f"a_{utility}_")),
            _shock(name, f'{needs}\nfactor = "capital"', change=farms["capital_change"]),
            _shock(name, f'{needs}\nresource = "raw_water"', **saving),
        ]
    return "\n\n".join(entries)


def _population() -> str:
    return toml_table("population", data("basins2015_regions", "region")["population"])


def static(costs: pd.DataFrame, raw: pd.DataFrame) -> str:
    armington = data("basins2015_sectors", "sector")["armington_elasticity"]
    return f"""\
format = 1
title = "Climate and the cost of water in Brazil's 12 basins, 2015"
description = "12 hydrographic regions by 67 sectors, after Rocha (2021)."
notes = [
{NOTES}
    "The thesis does not say what becomes of the markup on treated water. Its preset, bmaria-h2o, makes it a real cost, and the results for prices, consumption and exports hang on that choice.",
    "{regional.ASSUMED_NOTE}",
]

{DATA}

[report]
published = "compared.csv"

[closure]
preset = "bmaria-h2o"  # the thesis's rules; "long-run" has the usual ones
numeraire = "world"  # the thesis's is the exchange rate
federal_share = 1.0  # the thesis's government demand is all federal

{regional.ASSUMED_ELASTICITIES}

{regional.trade_elasticities(armington)}

{_population()}

{_scenarios(costs, raw, "I39")}
"""  # noqa: E501


def growth(costs: pd.DataFrame, raw: pd.DataFrame, armington: pd.Series) -> str:
    dates = "\nphase_in = 70"
    return f"""\
format = 1
title = "Brazil's 12 basins through time"
description = "basins2015 in six sectors, with forward-looking saving."
notes = [
{NOTES}
    "The thesis gives the revenue of the markup on treated water to nobody. Here it leaves the country, and the results for prices, consumption and exports hang on that choice.",
    "This path is illustrative: the thesis has no growth model. The rates in [growth] and the elasticities of value added and export demand are assumed. The shocks rise evenly until 2085, the middle of the climate projection.",
    "Water volumes grow with output, with no limit on supply and no technical progress in their use.",
]

{DATA}

[growth]
saving_rate = 0.1626  # that of the SAM; the discount rate is calibrated to it
inverse_eis = 1.0
depreciation = 0.04
productivity_growth = 0.006
labour_growth = 0.008
capital_output_ratio = 2.7

[report]
years = [2015, 2025, 2040, 2055, 2070, 2085, 2100]

[closure.mobility]
labour = "national"
capital = "national"

[closure]
exports = "homogeneous"
numeraire = "world"  # the thesis's is the exchange rate

[elasticities]
value_added = 0.5
export_demand = 2.0

{regional.trade_elasticities(armington)}

{_population()}

{_scenarios(costs, raw, "water", dates)}
"""  # noqa: E501


def compared() -> pd.DataFrame:
    ours = regional.NATIONAL_RESULTS | {
        "real_federal_government": ("National", "real_government", ""),
        "raw_water_demand": ("Water", "raw_water", "*"),
        "treated_water_demand": ("Water", "treated_water", "*"),
    }
    for region in data("basins2015_regions")["region"]:
        ours[f"regional_gdp {region}"] = ("Real GDP by basin", "regional_gdp", region)
    for name, rows in data("basins2015_sectors").groupby("water_class"):
        accounts = "+".join("a_" + rows["sector"] + "_*")
        ours[f"activity {name}"] = ("Output by water class", "output", accounts)
    return regional.compared(data("basins2015_published"), ours)
