"""Estimate Ceará's 32 sectors in 2013, for the water accounts of Soares (2023).

Run as `python -m experiments.builders.ceara2013 contas_regionais_2021.zip`.
"""

from pathlib import Path

import pandas as pd

from experiments.builders import regional
from experiments.builders.regional import data
from experiments.builders.sources import Files, ibge_tables, with_names
from sam import SAM
from sam.regions import Interregional, distances, read_regional_accounts, regionalise
from sam.regions.ibge import GOODS, GROUP_OF_CODE

FARM_JOBS = 939_500  # implied by the thesis's 879.96 m3 for each
OUTSIDE = "rest_of_brazil"


def activities() -> dict[str, str]:
    """Each sector's activities in the regional accounts."""
    codes = data("ceara2013_sectors", "sector")["ibge_codes"].str.split()
    return {s: "+".join(dict.fromkeys(map(GROUP_OF_CODE.__getitem__, c))) for s, c in codes.items()}


def local_shares() -> dict[str, float]:
    groups = activities()
    return regional.local_shares(groups, (s for s in groups if groups[s].startswith(GOODS)))


def estimate(regional_accounts: Path) -> tuple[Interregional, float]:
    """Ceará and the rest of Brazil, and Ceará's output in IBGE's regional accounts."""
    sectors = data("ceara2013_sectors", "sector")
    mapping = {code: s for s, codes in sectors["ibge_codes"].items() for code in codes.split()}
    sam = regional.national_sam(ibge_tables(68, 2013).aggregate(activities=mapping))
    sizes = regional.outputs(sam)
    states = read_regional_accounts(regional_accounts, 2013)
    groups = pd.Series(activities())

    def official(table: pd.DataFrame) -> pd.Series:
        return groups.map(lambda group: table.loc[group.split("+"), "CE"].sum())

    own = (sectors["gross_output_brl"] / 1e6).fillna(official(states.output))
    output = pd.DataFrame({"CE": own, "BR": sizes - own})
    primary = sam.to_frame().loc[["labour", "capital", "output_tax"]].sum()
    added = primary[[f"a_{sector}" for sector in sizes.index]].set_axis(sizes.index)
    start = own * added / sizes
    earned = start * official(states.value_added) / start.groupby(groups).transform("sum")
    system = regionalise(
        sam,
        regional.roles(sam),
        output,
        # With two regions there is no choice of partner, so the distance plays no part.
        distances(states.capitals.loc[["CE", "DF"]].rename({"DF": "BR"})),
        # Refining added negative value that year, so it is shared like its output.
        value_added=pd.DataFrame({"CE": earned, "BR": added - earned}).where(
            added > 0, output, axis=0
        ),
        local_share=local_shares(),
    )
    return system, states.output["CE"].sum()


def ceara_alone(system: Interregional) -> tuple[SAM, pd.DataFrame]:
    """Ceará's SAM, with the rest of Brazil as a second outside partner."""
    listed, cells = system.accounts, system.sam.to_frame()
    taxes = listed.index[(listed["region"] == "") & (listed["role"] != "world")]
    inside = listed.index[listed["region"] == "CE"]
    kept = [*inside, *taxes, "world"]
    rest = listed.index.drop(kept)
    own = cells.loc[kept, kept].copy()
    own.loc[OUTSIDE] = cells.loc[rest, kept].sum()
    own[OUTSIDE] = [*cells.loc[kept, rest].sum(axis=1), 0.0]
    # The state's government keeps the taxes paid in it, and receives the rest as a transfer.
    own.loc[taxes, OUTSIDE] = own.loc[OUTSIDE, taxes] = 0.0
    own.loc["government_CE", taxes] = own.loc[taxes].sum(axis=1)
    own.loc["government_CE", OUTSIDE] += own["government_CE"].sum() - own.loc["government_CE"].sum()
    own.loc["world", OUTSIDE] = own.loc[OUTSIDE, "world"] = 0.0
    partners = ["world", OUTSIDE]
    own.loc["investment_CE", partners] += own.loc[partners].sum(axis=1) - own[partners].sum()

    names = {name: name.removesuffix("_CE") for name in own.index}
    accounts = listed.reindex(own.index).assign(region="").fillna({"role": "world", "trade": ""})
    accounts = accounts.rename(names).rename_axis("account")[["role", "region", "trade"]]
    sam = SAM.from_frame(own.rename(index=names, columns=names))
    sam.require_balanced()
    return sam, accounts.reset_index()


def resources() -> pd.DataFrame:
    sectors = data("ceara2013_sectors", "sector").add_prefix("a_", axis=0)
    jobs = sectors["employment_persons"].fillna(FARM_JOBS)
    return pd.concat(
        pd.DataFrame({"resource": name, "account": sectors.index, "quantity": amount, "unit": unit})
        for name, amount, unit in (("water", sectors["water_m3"], "m3"), ("jobs", jobs, "persons"))
    ).assign(follows="output")


def basin_output(output: pd.Series) -> pd.DataFrame:
    """Output by hydrographic region, shared like the water of each sector's broad group."""
    basins, sectors = data("ceara2013_regions", "region"), data("ceara2013_sectors", "sector")
    rows = []
    for sector, group in sectors["macro_sector"].items():
        water = basins["water_m3"] * basins[f"{group}_share_pct"]
        shared = output[f"a_{sector}"] * water / water.sum()
        rows += [(sector, basin, amount) for basin, amount in shared.items()]
    return pd.DataFrame(rows, columns=["sector", "region", "output"])


def provenance(system: Interregional, official_output: float) -> str:
    sources = regional.SOURCES.format(
        national="Level 68 for 2013",
        regional="Ceará's farm output, and its value added in 18 activities",
    )
    output = system.output["CE"]
    return f"""\
# Where the ceara2013 tables come from

**The SAM is an estimate.** The thesis builds on the state's own input-output table and does not print it. Money is in R$ million of 2013. Rebuild it with `python -m experiments.builders.ceara2013 contas_regionais_2021.zip`.

| Source | What is used |
|---|---|
{sources}
| Soares (2023), doctoral thesis, Universidade Federal do Ceará | Output, jobs and water by sector (Quadros 12 and 15), water by region (Table 6), and results (Quadros 15 and 16, Table 17) |

## sam.csv

Brazil is split into Ceará and the rest, and the rest then becomes an outside partner. The output of 31 sectors is the thesis's. That of agriculture, {output["a_agriculture"]:,.0f}, is IBGE's. The total is {output.sum():,.0f}, against {official_output:,.0f} in IBGE's regional accounts. Value added starts from each sector's national ratio, and is scaled to IBGE's total for its activity.

{regional.ASSUMPTIONS}
- IBGE's 68 activities are matched to the 32 sectors by a model-labelled concordance.

## The other tables

| File | Content |
|---|---|
| `resources.csv` | The thesis's direct water use and jobs, as satellite accounts. Its {FARM_JOBS:,} farm jobs are implied, not printed. Water is taken from Quadro 12, because Quadro 15's column is out of order. Households' own use is not included |
| `basin_output.csv` | An estimate of output in 12 hydrographic regions: each sector is shared like the water of agriculture, industry or services in Table 6 |
| `basin_places.csv` | Approximate coordinates of one town in each region |
| `local_shares.csv` | The local shares above |
| `published.csv` | The thesis's multipliers, per m3 of final demand, and its linkage indices in water units |
| `published_flows.csv` | Table 17's virtual water in hm3, as printed. Its rows are probably the buyers, though its footnote says the sellers |
"""  # noqa: E501


def build(regional_accounts: Path) -> dict[str, Files]:
    system, official_output = estimate(regional_accounts)
    sam, accounts = ceara_alone(system)
    places = data("ceara2013_regions")[["region", "town", "latitude", "longitude"]]
    return {
        "ceara2013": {
            "sam.csv": sam.to_frame().reset_index(),
            "accounts.csv": with_names(accounts),
            "resources.csv": resources(),
            "basin_output.csv": basin_output(system.output["CE"]),
            "basin_places.csv": places,
            "local_shares.csv": pd.DataFrame(
                list(local_shares().items()), columns=["sector", "local_share"]
            ),
            "published.csv": data("ceara2013_published"),
            "published_flows.csv": data("ceara2013_flows"),
            "PROVENANCE.md": provenance(system, official_output),
        }
    }


if __name__ == "__main__":
    regional.main(build)
