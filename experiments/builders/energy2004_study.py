"""The study file of energy2004: Santos's (2012) parameters and shocks."""

import pandas as pd

from experiments.builders import regional
from experiments.builders.regional import data, toml_table


def static(shocks: pd.DataFrame) -> str:
    sectors, states = data("energy2004_sectors", "sector"), data("energy2004_regions", "region")
    energy = states["energy_bundle_elasticity"].add_prefix("a_*_")
    generation = sectors["generation_bundle_elasticity"].rename(lambda name: f"a_{name}_*")
    sources = ", ".join(f'"c_S{k}_*"' for k in range(16, 23))
    scenarios = "\n\n".join(
        f'[[scenarios.{name}]]\nkind = "markup"\nrecipient = "world"\n\n'
        + toml_table(
            f"scenarios.{name}.rate", rows.set_index("region")["shock"].add_prefix("a_S23_")
        )
        for name, rows in shocks.groupby("scenario")
    )
    return f"""\
format = 1
title = "Electricity tariffs in Brazil's 27 states, 2004"
description = "27 states by 30 sectors, after Santos (2012)."
notes = [
    "The database is estimated from IBGE's national tables for 2004 and regional accounts for 2010, and is not that of Santos (2012). Trade between states is not observed.",
    "The split of utilities into generation, distribution, gas and water rests on assumed shares.",
    "sim1 marks up the distributor's price by 1% in every state. sim2 and sim3 follow the pattern of tariff growth in 1995-2004 and 2004-2008, not its size.",
    "The thesis does not say who gets the markup. Its preset, energy-br, rebates it to each state's households, a choice made after seeing the results, and prices, consumption and exports hang on it. The preset also assumes that half of government purchases are federal.",
    "Electricity in GWh follows each sector's real purchases of it, and leaves out households.",
    "{regional.ASSUMED_NOTE}",
]

[data]
sam = "sam.csv"
accounts = "accounts.csv"
resources = "resources.csv"
map = "regions.csv"
base_year = 2004
money_unit = 1e6
currency = "BRL"

[report]
published = "compared.csv"

[closure]
preset = "energy-br"  # the thesis's rules; "long-run" has the usual ones
numeraire = "world"  # the thesis's is the exchange rate

{regional.ASSUMED_ELASTICITIES}

{regional.trade_elasticities(sectors["armington_elasticity"])}

[nests.energy]
inputs = ["c_S07_*", "c_S23_*", "c_S24_*"]

{toml_table("nests.energy.elasticity", energy)}

[nests.generation]
inputs = [{sources}]

{toml_table("nests.generation.elasticity", generation)}

[physical.electricity]
purchases = [{sources}, "c_S23_*"]

{toml_table("population", states["population_2004"])}

{scenarios}
"""  # noqa: E501


def compared() -> pd.DataFrame:
    ours = regional.NATIONAL_RESULTS | {"equivalent_variation": ("Welfare", "utility", "*")}
    states = data("energy2004_regions")
    for state in states["region"]:
        ours[f"regional_gdp {state}"] = ("Real GDP by state", "regional_gdp", state)
    for name, rows in states.groupby("macro_region"):
        members = "+".join(rows["region"])
        ours[f"macro_region_gdp {name}"] = ("Real GDP by macro-region", "regional_gdp", members)
    for sector in data("energy2004_sectors")["sector"]:
        ours[f"activity {sector}"] = ("Output by sector", "output", f"a_{sector}_*")
    return regional.compared(data("energy2004_published"), ours)
