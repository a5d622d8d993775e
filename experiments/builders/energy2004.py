"""Estimate Brazil's 27 states by 30 sectors in 2004, for Santos (2012).

Run as `python -m experiments.builders.energy2004 contas_regionais_2021.zip`.
"""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from experiments.builders import energy2004_study, regional
from experiments.builders.regional import data
from experiments.builders.sources import Files, ibge_tables, with_names
from hydrogrowth.analysis.inputoutput.regional_files import accounts_table, resource_rows
from hydrogrowth.files.output import long_form
from sam import SAM, SupplyUse
from sam.regions import Interregional, distances, read_regional_accounts, regionalise
from sam.regions.ibge import STATES
from sam.regions.industries import by_industry

# The sector of each of IBGE's 51 activities, in their order. S11 and S23 are split further.
LEVEL_51 = (
    *(1, 1, 2, 3, 3, 4, 15, 5, 15, 15, 15, 6, 15, 7, 8, *[9] * 8, 11, 12, 13, *[14] * 7, 15),
    *(23, 26, 27, 28, *[29] * 10, 30, 30, 30),
)
# GWh in 2007, Table 1. S22 is nuclear, firewood and other sources.
GENERATION = pd.Series(
    [374015.1, 5672.8, 5937.8, 6268.7, 15496.6, 11094.8, 12349.8 + 803.4 + 12943.9],
    [f"S{k}" for k in range(16, 23)],
)
SELF_PRODUCED = 0.098  # of generation, in the thesis
SELF_PRODUCERS = ["S05", "S06", "S09", "S10", "S11", "S12", "S13"]
FUELS = {"S17": "S07", "S18": "S03", "S19": "S07", "S20": "S02", "S24": "S02"}
FUEL_SHARE, GAS_SHARE, LAND_SHARE = 0.5, 0.05, 0.25  # assumed; see PROVENANCE.md

LOCATIONS = {
    "S02": regional.OIL_FIELDS,
    "S07": regional.REFINERIES,
    "S08": regional.CANE + " MA PA PI TO",
    "S16": "AL AM AP BA DF ES GO MA MG MS MT PA PE PI PR RJ RO RS SC SE SP TO",
    "S18": "PR RS SC",
    "S20": "BA CE MG MS MT PE PR RJ RS SP",
    "S21": regional.CANE,
    "S24": "AL BA CE ES MG MS PB PE PR RJ RN RS SC SE SP",
}
SERVICES = (
    "hotels_restaurants+information+finance+real_estate+business_services+"
    "private_education_health+other_services+domestic_services"
)
# The last sector of each activity of the regional accounts.
GROUPS = {
    "crops+livestock+forestry_fishing": 1,
    "mining": 3,
    "manufacturing": 15,
    "utilities": 25,
    "construction": 26,
    "trade": 27,
    "transport": 28,
    SERVICES: 29,
    "public_services": 30,
}


def with_cement(tables: SupplyUse) -> SupplyUse:
    """Take cement out of non-metallic minerals. IBGE has its sales, but not its own costs."""
    make, use, incomes = tables.make.copy(), tables.use.copy(), tables.value_added.copy()
    make["S10"] = make["S11"].where(make.index == "Cimento", 0.0)
    share = make["S10"].sum() / make["S11"].sum()
    use["S10"], incomes["S10"] = use["S11"] * share, incomes["S11"] * share
    for table in (make, use, incomes):
        table["S11"] -= table["S10"]
    return replace(tables, make=make, use=use, value_added=incomes)


def water_share() -> float:
    """Water, sewerage and waste in the output of utilities, in the first year that tells them."""
    output = ibge_tables(68, 2010).make.sum().rename(lambda label: label[:4])
    return output["3680"] / (output["3500"] + output["3680"])


def with_utilities(sam: SAM) -> SAM:
    """Split S23 into seven kinds of generation, distribution, gas and water."""
    new = [*GENERATION.index, "S24", "S25"]
    names = [*sam.accounts, *(f"{kind}_{sector}" for kind in "ac" for sector in new)]
    old = sam.to_frame().reindex(index=names, columns=names, fill_value=0.0)
    cells, mix = old.copy(), GENERATION / GENERATION.sum()
    cells.loc["c_S23"] = cells["c_S23"] = cells["a_S23"] = 0.0

    # What utilities buy from one another stands for what distributors pay generators.
    buyers = old.loc["c_S23", [f"a_{sector}" for sector in SELF_PRODUCERS]]
    bought = old.loc["c_S23"] * 0.0
    bought["a_S23"] = old.at["c_S23", "a_S23"]
    own = bought["a_S23"] * SELF_PRODUCED / (1 - SELF_PRODUCED)
    bought[buyers.index] = own * buyers / buyers.sum()
    abroad = ["world", "tariff"]
    cells.loc[abroad, "c_S16"] = old.loc[abroad, "c_S23"]
    imports = cells["c_S16"].sum()
    output = mix * (bought.sum() - imports)
    for sector, made in output.items():
        cells.loc[f"c_{sector}"] = bought * (made + imports * (sector == "S16")) / bought.sum()

    total, exports = old["a_S23"].sum(), old.at["a_S23", "world"]
    output["S24"], output["S25"] = GAS_SHARE * total, water_share() * total
    output["S23"] = total - output.sum()
    sales = output - exports * (output.index == "S23")
    networks = sales[["S23", "S24", "S25"]]
    taxes = old["c_S23"].drop(["a_S23", *abroad])
    for sector, share in (networks / networks.sum()).items():
        cells.loc[f"c_{sector}"] = share * (old.loc["c_S23"] - bought)
        cells.loc[taxes.index, f"c_{sector}"] = share * taxes
    for sector, sold in sales.items():
        cells.at[f"a_{sector}", f"c_{sector}"] = sold

    costs = old["a_S23"].copy()
    costs["c_S23"] = 0.0
    for sector, fuel in FUELS.items():
        rivals = sum(output[other] for other in FUELS if FUELS[other] == fuel)
        paid = min(FUEL_SHARE, old.at[f"c_{fuel}", "a_S23"] / rivals) * output[sector]
        cells.at[f"c_{fuel}", f"a_{sector}"] = paid
        costs[f"c_{fuel}"] -= paid
    costs[costs.abs() < 1e-9] = 0.0
    for sector, made in output.items():
        cells[f"a_{sector}"] += costs * (made - cells[f"a_{sector}"].sum()) / costs.sum()
    return sam.after("Split utilities into ten sectors.", cells.to_numpy(), names)


def national() -> SAM:
    tables = ibge_tables(51, 2004)
    sectors = dict(zip(tables.make.columns, (f"S{k:02}" for k in LEVEL_51), strict=True))
    sam = regional.national_sam(with_cement(tables.aggregate(activities=sectors)))
    cells = with_utilities(by_industry(sam, regional.roles(sam))[0]).to_frame()
    cells.loc["land"] = cells["land"] = 0.0
    rent = LAND_SHARE * cells.at["capital", "a_S01"]
    for factor, change in (("land", rent), ("capital", -rent)):
        cells.at[factor, "a_S01"] += change
        cells.at["households", factor] += change
    goods = sorted(name for name in cells.index if name[:2] in ("a_", "c_"))
    order = [*goods, *cells.index.drop(goods)]
    return SAM.from_frame(cells.loc[order, order], history=sam.history)


def estimate(regional_accounts: Path) -> Interregional:
    sam = national()
    sizes = regional.outputs(sam)
    groups = {s: next(g for g, last in GROUPS.items() if int(s[1:]) <= last) for s in sizes.index}
    states = read_regional_accounts(regional_accounts, 2010)
    prior = regional.presence(states.output, LOCATIONS)
    # Networks are where their customers are; generation is the rest of a state's utilities.
    customers = states.value_added.sum() / states.output.loc["utilities"]
    prior.loc["S23"] = prior.loc["S25"] = customers
    prior.loc["S24"] *= customers
    detail = states.by_sector(sizes, groups, prior)
    goods = [sector for sector in sizes.index if sector <= "S22"]
    return regionalise(
        sam,
        regional.roles(sam),
        detail.output,
        distances(states.capitals),
        value_added=detail.value_added,
        local_share=regional.local_shares(sizes.index, goods),
    )


def electricity(system: Interregional) -> pd.DataFrame:
    """GWh by activity and state."""
    return system.output * data("energy2004_intensity", "sector").add_prefix("a_", axis=0)


def macro_regions(system: Interregional) -> pd.DataFrame:
    """Shares of factor income and of electricity, in percent, beside those of Table 5."""
    listed, states = system.accounts, data("energy2004_regions", "region")
    factors = listed[listed["role"].isin(["labour", "capital", "land"])]
    income = system.sam.to_frame().loc[factors.index].sum(axis=1).groupby(factors["region"]).sum()
    ours = pd.DataFrame({"income": income, "electricity": electricity(system).sum()})
    ours = (100 * ours / ours.sum()).groupby(states["macro_region"]).sum()
    return data("energy2004_macro_regions", "macro_region").join(ours)


def provenance(system: Interregional) -> str:
    sources = regional.SOURCES.format(
        national="Level 51 for 2004; level 68 for 2010, for water's share of utilities",
        regional="Output and value added of 18 activities by state in 2010, its first year",
    )
    check = "\n".join(
        f"| {row.Index} | {row.income:.1f} | {row.gdp_share_pct:.1f} | {row.electricity:.1f} | "
        f"{row.electricity_share_pct:.1f} |"
        for row in macro_regions(system).itertuples()
    )
    output = system.output.sum(axis=1)
    generation = output[[f"a_{sector}" for sector in GENERATION.index]].sum()
    return f"""\
# Where the energy2004 tables come from

**The SAM is an estimate, not the thesis's database**, of which no flow is printed. Money is in R$ million of 2004. Rebuild it with `python -m experiments.builders.energy2004 contas_regionais_2021.zip`.

| Source | What is used |
|---|---|
{sources}
| Santos (2012), doctoral thesis on the ENERGY-BR model | Sectors, elasticities (Table 4, section 4.7), generation (Table 1), shocks (Table 8), electricity intensities (Appendix 4) and results (Tables 9-11) |

## sam.csv

It has {len(system.sam.accounts):,} accounts, with {(system.accounts["role"] == "activity").sum()} activities. Output is {output.sum():,.0f}, of which generation is {generation:,.0f} and distribution {output["a_S23"]:,.0f}.

{regional.ASSUMPTIONS}
- States have their shares of 2010. Oil and gas, refining, ethanol, piped gas and four kinds of generation are confined to model-labelled lists of states. Distribution, gas and water lean towards where value added is. Distances are between capitals.
- Taxes are national, and are shared among 27 governments in proportion to public services. Each stands for the state's government and for federal purchases in the state. Investment follows factor income, and is shared among sectors like capital income.

IBGE's table lacks these sectors, so the following stand in:

| Sector | Stand-in |
|---|---|
| S10, cement | IBGE's output and sales of the product, with the costs of all non-metallic minerals |
| S16-S22, generation | What utilities buy from one another, plus the thesis's {SELF_PRODUCED:.1%} of self-production, which S05, S06 and S09-S13 buy. Sources have their shares of GWh in 2007, at one price. Imports count as hydro. Fuel is assumed to be up to {FUEL_SHARE:.0%} of the cost of S17-S20 and S24, as far as utilities bought it |
| S24, piped gas | An assumed {GAS_SHARE:.0%} of the output of utilities |
| S25, water and sewage | {water_share():.1%} of the output of utilities, its share in 2010 |
| S23, distribution | The rest. Every buyer takes S23, S24 and S25 in the same proportions, and they bear one tax rate |
| Farmland | An assumed {LAND_SHARE:.0%} of the capital income of S01 |

Nothing is fitted to the thesis's Table 5, so it is a check. In percent of Brazil:

| | Factor income here | GDP in Table 5 | Electricity here | Electricity in Table 5 |
|---|---|---|---|---|
{check}

## The other tables

| File | Content |
|---|---|
| `resources.csv` | Electricity as a satellite account: Appendix 4's intensities times this SAM's output, {electricity(system).sum().sum():,.0f} GWh in all. It leaves out households. Its level is not tied to the SAM's payments for electricity, but it moves with them in real terms |
| `sectors.csv`, `regions.csv` | Names, groups, the thesis's elasticities and the approximate coordinates of the capitals. The generation elasticity of 0.1 is inferred for sectors that it does not list |
| `tariff_shocks.csv` | Table 8's markups on S23, as fractions |
| `published.csv` | Tables 9-11. Both government price indices there are probably misprints |
| `compared.csv` | Those of its rows that have a counterpart here, under our names. The report reads it |
| `study.toml` | Holds the shocks and elasticities of the tables above, and the model reads them there. Its populations are IBGE's estimates for 2004, as sent to the federal audit court. They weight the Gini index per head |
"""  # noqa: E501


def build(regional_accounts: Path) -> dict[str, Files]:
    system = estimate(regional_accounts)
    shocks = (data("energy2004_shocks", "region") / 100).rename(columns=lambda name: name[:4])
    shocks = shocks.reset_index().melt("region", var_name="scenario", value_name="shock")
    return {
        "energy2004": {
            "study.toml": energy2004_study.static(shocks),
            "compared.csv": energy2004_study.compared(),
            "sam.csv": long_form(system.sam),
            "accounts.csv": with_names(
                accounts_table(system), data("energy2004_sectors"), data("energy2004_regions")
            ),
            "resources.csv": resource_rows("electricity", electricity(system), "GWh"),
            "sectors.csv": data("energy2004_sectors"),
            "regions.csv": data("energy2004_regions").join(
                STATES[["latitude", "longitude"]], on="region"
            ),
            "tariff_shocks.csv": shocks[["scenario", "region", "shock"]],
            "published.csv": data("energy2004_published"),
            "PROVENANCE.md": provenance(system),
        }
    }


if __name__ == "__main__":
    regional.main(build)
