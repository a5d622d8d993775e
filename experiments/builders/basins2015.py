"""Estimate Brazil's 12 hydrographic regions by 67 sectors in 2015, for Rocha (2021).

Run as `python -m experiments.builders.basins2015 contas_regionais_2021.zip`.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from calibration.climate import raw_water_response
from experiments.builders import basins2015_study, regional
from experiments.builders.regional import data
from experiments.builders.sources import Files, ibge_tables, with_names
from hydrogrowth.analysis.inputoutput.regional_files import accounts_table, resource_rows
from hydrogrowth.files.output import long_form
from sam import SAM, aggregate
from sam.regions import Interregional, distances, read_regional_accounts, regionalise
from sam.regions.ibge import GOODS, GROUP_OF_CODE
from sam.regions.totals import ras

FARMS = ["I01", "I02", "I03"]
SELF_SUPPLIED = [*FARMS, "I11"]  # the sectors of the raw-water channel
LOCATIONS = {
    "I05": regional.OIL_FIELDS + " MA",
    "I06": "ES MG MS PA",
    "I09": regional.CANE,
    "I19": regional.REFINERIES + " PE",
    "I20": regional.CANE + " MA PA PI RO RS TO",
}
# Rough percentages of each state's economy in each basin, model-labelled. They only start a fit
# to the known output of every state and every basin.
STATE_IN_BASIN = {
    "AMZ": {"AC": 100, "AM": 100, "AP": 100, "RO": 100, "RR": 100, "PA": 30, "MT": 30},
    "ALT": {"SE": 90, "BA": 86, "MG": 4, "ES": 6},
    "AOC": {"MA": 78, "PA": 5},
    "AOR": {"CE": 97, "RN": 100, "PB": 100, "PE": 82, "AL": 80},
    "ASD": {"ES": 94, "RJ": 100, "MG": 20, "SP": 10, "PR": 1},
    "ASU": {"RS": 78, "SC": 74, "PR": 4},
    "PRG": {"MT": 60, "MS": 20},
    "PRN": {"SP": 90, "PR": 95, "MG": 31, "GO": 84, "DF": 98, "MS": 80, "SC": 6},
    "PNB": {"PI": 100, "MA": 10, "CE": 3},
    "SFO": {"PE": 18, "AL": 20, "SE": 10, "BA": 14, "MG": 45, "GO": 1, "DF": 2},
    "TOC": {"PA": 65, "TO": 100, "GO": 15, "MT": 10, "MA": 12},
    "URU": {"RS": 22, "SC": 20},
}
# The last sector of each broad one.
BROAD = {"farming": 3, "industry": 37, "power": 38, "water": 39, "building": 40, "services": 67}


def national() -> tuple[SAM, dict[str, str]]:
    """The national SAM with the thesis's sector codes, and each sector's activity."""
    tables = ibge_tables(68, 2015)
    codes = [label[:4] for label in tables.make.columns]
    # The thesis has one trade sector where level 68 has two.
    merged = [code for code in codes if code != "4680"]
    sector = {code: f"I{k + 1:02}" for k, code in enumerate(merged)}
    groups = {name: GROUP_OF_CODE[code] for code, name in sector.items()}
    tables = tables.aggregate(activities=sector | {"4680": sector["4500"]})
    return regional.national_sam(tables), groups


def estimate(regional_accounts: Path) -> Interregional:
    sam, groups = national()
    sizes, basins = regional.outputs(sam), data("basins2015_regions", "region")
    states = read_regional_accounts(regional_accounts, 2015)
    states = states.by_sector(sizes, groups, regional.presence(states.output, LOCATIONS))
    totals = basins["gross_output_brl_million"]
    totals = (totals * sizes.sum() / totals.sum()).to_numpy()

    start = pd.DataFrame(STATE_IN_BASIN).reindex(states.output.columns).fillna(0)[basins.index]
    by_state = states.output.sum().to_numpy()
    weights = ras(start.to_numpy() * by_state[:, None], by_state, totals, "States in basins")
    weights = pd.DataFrame(weights / by_state[:, None], start.index, basins.index)
    output = states.output @ weights
    ratio = (states.value_added @ weights / output).fillna(0)

    capital = farming("capital_income_brl_million")
    output.loc[FARMS] = capital.mul(sizes[FARMS] / capital.sum(axis=1), axis=0)[basins.index]
    ratio.loc[FARMS] = 1.0  # the same in every basin, which keeps the thesis's capital shares
    rest = output.index.difference(FARMS)
    left = totals - output.loc[FARMS].sum().to_numpy()
    output.loc[rest] = ras(output.loc[rest].to_numpy(), sizes[rest].to_numpy(), left, "Basins")
    return regionalise(
        sam,
        regional.roles(sam),
        output,
        distances(basins),
        value_added=output * ratio,
        local_share=regional.local_shares(groups, (s for s in groups if groups[s] in GOODS)),
    )


def farming(column: str) -> pd.DataFrame:
    return data("basins2015_farming").pivot(index="sector", columns="region", values=column)


def water(system: Interregional, kind: str) -> pd.DataFrame:
    """Raw or treated water, in hm3, by activity and basin."""
    shares = system.output.div(system.output.sum(axis=1), axis=0).rename(lambda name: name[2:])
    recovered = farming(f"{kind}_water_hm3")
    shares.loc[FARMS] = recovered.div(recovered.sum(axis=1), axis=0)[shares.columns]
    volumes = shares.mul(data("basins2015_sectors", "sector")[f"{kind}_hm3"], axis=0)
    return volumes.add_prefix("a_", axis=0)


def cost_shocks() -> pd.DataFrame:
    shocks = data("basins2015_shocks", ["scenario", "region"]).drop("Brazil", level="region")
    return (shocks / 100).rename(columns=lambda name: name.removesuffix("_pct")).reset_index()


def raw_water_shocks(system: Interregional) -> pd.DataFrame:
    """Channel 2 as proportional changes in inputs per unit of output."""
    sectors = data("basins2015_sectors", "sector")
    rows = cost_shocks()[["scenario", "region", "shock"]]
    rows = rows.merge(pd.Series(SELF_SUPPLIED, name="sector"), how="cross")
    rows = rows.merge(data("basins2015_farming"), how="left")
    rows["account"] = "a_" + rows["sector"] + "_" + rows["region"]
    cells, volumes = system.sam.to_frame(), water(system, "raw")
    rows["capital"] = [cells.at[f"capital_{r.region}", r.account] for r in rows.itertuples()]
    rows["water"] = [volumes.at[f"a_{r.sector}", r.region] for r in rows.itertuples()]
    psi = rows["water_elasticity_abs"].fillna(rows["sector"].map(sectors["water_price_elasticity"]))
    phi = rows["sector"].map(sectors["water_semi_elasticity"])
    used, needed = raw_water_response(rows["shock"], psi, phi, rows["capital"])
    linear, _ = raw_water_response(rows["shock"], psi, phi, rows["capital"], linear=True)
    return rows[["scenario", "account", "capital", "water"]].assign(
        water_elasticity=-psi.abs(),
        capital_change=needed - 1,
        water_change=used - 1,
        water_change_linear=linear - 1,
    )


def broad(account: str) -> str:
    if account[1:3] != "_I":
        return account
    name = next(name for name, last in BROAD.items() if int(account[3:5]) <= last)
    return f"{account[:2]}{name}{account[5:]}"


def broad_armington(system: Interregional) -> pd.Series:
    """The thesis's elasticities, averaged with output as the weight."""
    output = system.output.sum(axis=1)
    elasticity = data("basins2015_sectors", "sector")["armington_elasticity"].add_prefix("a_")
    groups = [broad(name)[2:] for name in output.index]
    return (
        (elasticity[output.index] * output).groupby(groups).sum() / output.groupby(groups).sum()
    ).round(2)


def aggregated(system: Interregional, resources: pd.DataFrame, shocks: pd.DataFrame) -> Files:
    sam = aggregate(system.sam, {name: broad(name) for name in system.sam.accounts})
    accounts, cells = accounts_table(system), sam.to_frame()
    resources = resources.assign(account=resources["account"].map(broad))
    labels = ["resource", "account", "unit", "follows"]
    volumes = resources.groupby(labels, sort=False, as_index=False).sum()
    # The extra capital and the water saved stay the same amounts, over a larger base.
    changes = shocks.filter(like="_change")
    amounts = changes * np.array([shocks["capital"], shocks["water"], shocks["water"]]).T
    amounts = amounts.groupby([shocks["scenario"], shocks["account"].map(broad)]).sum()
    names = amounts.index.get_level_values("account")
    capital = [cells.at[f"capital_{name[-3:]}", name] for name in names]
    raw = volumes[volumes["resource"] == "raw_water"].set_index("account").loc[names, "quantity"]
    shocks = (amounts / np.array([capital, raw, raw]).T).reset_index()
    return {
        "study.toml": basins2015_study.growth(cost_shocks(), shocks, broad_armington(system)),
        "sam.csv": long_form(sam),
        "accounts.csv": with_names(
            accounts.assign(account=accounts["account"].map(broad)).drop_duplicates(),
            data("basins2015_regions"),
        ),
        "resources.csv": volumes[resources.columns],
        "regions.csv": data("basins2015_regions"),
        "cost_shocks.csv": cost_shocks(),
        "raw_water_shocks.csv": shocks,
        "PROVENANCE.md": GROWTH_PROVENANCE,
    }


GROWTH_PROVENANCE = """\
# Where the basins2015-growth tables come from

They are the estimated tables of `basins2015`, added up to six sectors, and every caveat in that
study's `PROVENANCE.md` holds here. Its sources are IBGE and Rocha (2021). The same command
rebuilds both: `python -m experiments.builders.basins2015 contas_regionais_2021.zip`.

| Sector | Sectors of `basins2015` |
|---|---|
| `farming` | I01-I03 |
| `industry` | I04-I37: mining and manufacturing |
| `power` | I38: electricity and gas |
| `water` | I39: water, sewerage and waste |
| `building` | I40 |
| `services` | I41-I67 |

`raw_water_shocks.csv` keeps the amounts of extra capital and of water saved, as changes on the
larger sectors. Neither land nor water earns a rent in this SAM. The thesis has no growth model.
"""


def provenance(system: Interregional) -> str:
    cells, basins = system.national.to_frame(), data("basins2015_regions", "region")
    used = (water(system, "raw") + water(system, "treated")).sum()
    gap = (used / basins["water_consumption_hm3"] - 1).abs()
    sources = regional.SOURCES.format(
        national="Level 68 for 2015", regional="Output and value added of 18 activities by state"
    )
    return f"""\
# Where the basins2015 tables come from

**The SAM is an estimate, not the thesis's database**, which is not printed. Money is in R$ million of 2015. Rebuild it with `python -m experiments.builders.basins2015 contas_regionais_2021.zip`.

| Source | What is used |
|---|---|
{sources}
| Rocha (2021), doctoral thesis on the BMARIA-H2O model | Output by basin (Table 2.2), shocks (3.5), water use (5.3), parameters (4.3, 5.4), results (5.5-5.7), and farm water and capital by basin, recovered from Tables 5.9-5.11 |

## sam.csv

It has {len(system.sam.accounts):,} accounts, with {(system.accounts["role"] == "activity").sum()} activities. Output is {system.output.sum().sum():,.0f} and labour {cells.loc["labour"].sum():,.0f}, as in the thesis. Capital is {cells.loc["capital"].sum():,.0f}, against its 2,424,832, because of the floor below.

{regional.ASSUMPTIONS}
- A sector has its activity's shares by state. Oil and gas, iron ore, sugar, refining and biofuels are confined to model-labelled lists of states.
- States are shared among basins by model-labelled percentages, fitted by RAS to the output of each state and each basin. So **output by basin is an input**. Distances are between one main city in each basin.
- Farm output by basin follows the capital income recovered from the thesis's results. So its farm shocks are not independent of those results.
- Taxes are national, and are shared among 12 regional governments in proportion to public services. The thesis has federal demand only, so the study gives each a federal share of 1. Investment follows factor income, and is shared among sectors like capital income.

## The other tables

| File | Content |
|---|---|
| `resources.csv` | Raw and treated water in hm3, as satellite accounts. National totals are Table 5.3's; farms have the recovered regional shares and other sectors their shares of output. Basin totals, which are not fitted, are within {gap.max():.1%} of Table 2.2. `python -m benchmarks.regional_data` compares the cells with the author's files. Raw water includes soil water, so it is not all withdrawn |
| `sectors.csv` | Names, water classes and the elasticities of Table 5.4, as printed |
| `regions.csv` | Names, Table 2.2's totals, and the approximate coordinates of one city in each, for distances and maps |
| `cost_shocks.csv` | Channel 1: Table 3.5's markups on I39 as fractions, with bounds of one standard error |
| `raw_water_shocks.csv` | Channel 2, for I01-I03 and I11: proportional changes in capital and raw water per unit of output, on this SAM's capital income. `water_change_linear` is the published first-order form. I11 has the national mean elasticity |
| `published.csv` | Tables 5.5-5.7 by channel. They behave as one-step linear solutions |
| `compared.csv` | Those of its totals that have a counterpart here, under our names. The report reads it |
| `study.toml` | Holds the shocks and elasticities of the tables above. The model reads them there |
"""  # noqa: E501


def build(regional_accounts: Path) -> dict[str, Files]:
    system = estimate(regional_accounts)
    resources = pd.concat(
        [resource_rows(f"{kind}_water", water(system, kind), "hm3") for kind in ("raw", "treated")]
    )
    shocks = raw_water_shocks(system)
    return {
        "basins2015": {
            "study.toml": basins2015_study.static(cost_shocks(), shocks),
            "compared.csv": basins2015_study.compared(),
            "sam.csv": long_form(system.sam),
            "accounts.csv": with_names(
                accounts_table(system), data("basins2015_sectors"), data("basins2015_regions")
            ),
            "resources.csv": resources,
            "sectors.csv": data("basins2015_sectors").drop(columns=["treated_hm3", "raw_hm3"]),
            "regions.csv": data("basins2015_regions"),
            "cost_shocks.csv": cost_shocks(),
            "raw_water_shocks.csv": shocks.drop(columns=["capital", "water"]),
            "published.csv": data("basins2015_published"),
            "PROVENANCE.md": provenance(system),
        },
        "basins2015-growth": aggregated(system, resources, shocks),
    }


if __name__ == "__main__":
    regional.main(build)
