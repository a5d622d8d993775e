"""The agreste2011 tables: that they rebuild, and that they agree with the thesis's figures.

Tolerances are the gaps that the thesis's own rounded tables leave between one another.
"""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from experiments.builders import agreste2011
from experiments.builders.agreste2011 import economy
from experiments.builders.agreste2011.thesis import figures
from experiments.builders.sources import DATA, STUDIES, ibge_tables
from hydrogrowth.basin import allocate, allocate_by_value, read_network
from hydrogrowth.files.csv_text import csv_text
from sam import SAM, InputError, read_sam

STUDY = STUDIES / "agreste2011"
AREA, MACROS = ["dry", "wet"], ["agriculture", "industry", "services"]
SCENARIOS = ["quotas", "market"]


@pytest.fixture(scope="module")
def users():
    water = pd.read_csv(STUDY / "resources.csv", index_col="account")["quantity"]
    return pd.read_csv(STUDY / "sectors.csv", index_col="account").join(water, how="inner")


@pytest.fixture(scope="module")
def cells():
    return read_sam(STUDY / "sam.csv").to_frame()


def test_the_shipped_tables_are_what_the_builder_makes():
    for name, built in agreste2011.build().items():
        if isinstance(built, SAM):
            shipped = read_sam(STUDY / name)
            assert shipped.accounts == built.accounts
            assert shipped.flows == approx(built.flows, rel=1e-8, abs=1e-9)
        elif isinstance(built, str):
            assert (STUDY / name).read_text(encoding="utf-8") == built
        else:
            again = pd.read_csv(io.StringIO(csv_text(built)))
            pd.testing.assert_frame_equal(pd.read_csv(STUDY / name), again, rtol=1e-8)


def test_the_state_shares_are_ibges(public):
    source = public / "ibge-contas-regionais" / "contas_regionais_2021.zip"
    shipped = pd.read_csv(DATA / "agreste2011_state_shares.csv")
    assert shipped["share"].to_numpy() == approx(economy.state_shares(source)["share"], rel=1e-9)


def test_the_sam_balances_and_adds_up_to_brazil(cells):
    SAM.from_frame(cells).require_balanced()
    roles = pd.read_csv(STUDY / "accounts.csv", index_col="account")["role"]
    assert list(roles.index) == list(cells.index)
    sectors, factors = roles == "sector", roles.isin(["labour", "capital", "land", "water"])
    payments = cells.loc[factors, sectors]
    assert (payments >= 0).all(axis=None) and (payments.sum() > 0).all()
    assert (cells.loc[sectors, sectors] >= 0).all(axis=None)
    taxes = cells.loc[["output_tax", "sales_tax", "tariff"], sectors]
    # IBGE's GDP of Brazil for 2011, in R$ million.
    assert payments.sum(axis=None) + taxes.sum(axis=None) == approx(4_376_382, abs=1)
    assert cells.loc["world", sectors].sum() == approx(ibge_tables(68, 2011).imports.sum())


def test_every_user_pays_the_stated_rent_on_the_published_water(cells, users):
    assert users["quantity"].sum() == approx(514.16e6)
    paid = cells.loc["water"][lambda row: row > 0]
    assert (1e6 * paid / users["quantity"]).to_numpy() == approx(0.10)


def test_a_rent_above_a_users_surplus_is_refused():
    with pytest.raises(InputError, match="some surplus"):
        agreste2011.build(water_rent=5)


def test_every_nest_in_the_sam_has_its_elasticity(cells):
    table = pd.read_csv(STUDY / "sectors.csv", index_col="account")
    water, land = (cells.loc[name, table.index] > 0 for name in ("water", "irrigable_land"))
    for nest, needed in {
        "capital_labour": ~land,
        "capital_water": water,
        "labour_bundle_water_bundle": water & ~land,
        "irrigated_rainfed": land,
        "land_capital_labour": land,
        "irrigable_land_water_bundle": land,
    }.items():
        assert ((table[nest] > 0) == needed).all(), nest


def by_cell(users, scenario):
    """Our volumes by macro sector and region, after the thesis's cuts."""
    base = users.pivot_table("quantity", "macro_sector", "region", "sum")
    if scenario == "baseline":
        return base
    return base * (1 + figures("water_change_pct", scenario).loc[MACROS, AREA] / 100)


@pytest.mark.parametrize("scenario", ["baseline", *SCENARIOS])
def test_water_shares_follow_from_the_cuts(users, scenario):
    water, printed = by_cell(users, scenario), figures("water_share_pct", scenario)
    shares = 100 * water / water.sum(axis=None)
    # Our volumes are Table 2's, whose sector shares are up to 0.5 points from Table 3's.
    assert shares.sum(axis=1).to_numpy() == approx(printed.loc[MACROS, "study_area"], abs=0.6)
    assert shares.sum().to_numpy() == approx(printed.loc["all", AREA], abs=0.3)
    dry = 100 * water["dry"] / water.sum(axis=1)
    assert dry.to_numpy() == approx(figures("region_share_pct", scenario)["dry"], abs=0.46)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_printed_shares_follow_from_the_printed_base(scenario):
    base, printed = figures("water_share_pct"), figures("water_share_pct", scenario)
    left = 1 + figures("water_change_pct", scenario) / 100
    dry = figures("region_share_pct")["dry"] / 100
    cells = pd.DataFrame({"dry": dry, "wet": 1 - dry}) * left.loc[MACROS, AREA]
    water = cells.mul(base.loc[MACROS, "study_area"], axis=0)
    shares = 100 * water / water.sum(axis=None)
    assert shares.sum(axis=1).to_numpy() == approx(printed.loc[MACROS, "study_area"], abs=0.12)
    assert shares.sum().to_numpy() == approx(printed.loc["all", AREA], abs=0.17)
    main = (base * left / left.at["all", "study_area"]).drop([*MACROS, "all"]).stack().dropna()
    assert len(main) == 6
    assert main.to_numpy() == approx(printed.stack()[main.index], abs=0.17)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_printed_efficiency_is_the_base_over_the_water_that_is_left(scenario):
    left = 1 + figures("water_change_pct", scenario) / 100
    implied = figures("efficiency_brl_per_m3") / left
    gap = (implied / figures("efficiency_brl_per_m3", scenario) - 1).stack().dropna().abs()
    assert len(gap) == 18  # Table 9's twelve cells and Table 15's six users
    misprinted = {("water_supply", "dry")} | (
        {("industry", "dry")} if scenario == "quotas" else set()
    )
    assert set(gap.index[gap > 0.018]) == misprinted


def test_base_efficiency_is_as_published_by_construction(cells, users):
    table = pd.read_csv(STUDY / "sectors.csv", index_col="account").query("region in @AREA")
    factors = ["labour", "capital", "water_capital", "water", "irrigable_land", "rainfed_land"]
    table["added"] = cells.loc[[*factors, "output_tax"]].sum()
    added = table.pivot_table("added", "macro_sector", "region", "sum") * 1e6
    theirs = figures("efficiency_brl_per_m3").loc[MACROS, AREA]
    assert (added / by_cell(users, "baseline") / theirs).to_numpy() == approx(0.85, abs=2e-4)


def test_the_quotas_cut_as_much_as_published(users):
    def cut(group, column="quota_change"):
        return 100 * group[column] @ group["quantity"] / group["quantity"].sum()

    printed = figures("water_change_pct", "quotas")
    for (macro, region), group in users.groupby(["macro_sector", "region"]):
        # Wet sugarcane's cut alone is a little more than that of all wet farming.
        slack = 0.26 if (macro, region) == ("agriculture", "wet") else 1e-8
        assert cut(group) == approx(printed.at[macro, region], abs=slack)
    assert cut(users) == approx(-9.42333, abs=0.13)
    assert cut(users, "scaled_quota_change") == approx(-9.42333)


def test_the_network_serves_each_user_its_2011_water(users):
    network = read_network(STUDY / "network")
    assert "illustrative" in network.note
    table = allocate(network, steps=5).shortages
    assert table["permit"].to_numpy() == approx(users.loc[table["account"], "quantity"])
    assert set(table["account"]) == set(users.index)
    regions = table.groupby(table["account"].map(users["region"]))[["permit", "shortage"]].sum()
    # The canal's capacity was chosen for this: the thesis's quotas cut the dry region by 27%.
    assert (regions["shortage"] / regions["permit"]).tolist() == approx([0.27, 0], abs=0.01)


def test_the_canal_alone_keeps_the_network_from_the_markets_allocation(users):
    # Each user's demand is water = base * (value / rent) ^ -elasticity, in steps of 1%.
    share = np.linspace(0.01, 1, 100)
    curves = pd.concat(
        pd.DataFrame(
            {
                "account": user.Index,
                "volume": user.quantity * share,
                "value": 0.1 * (share - 0.005) ** (-1 / user.capital_water),
            }
        )
        for user in users.itertuples()
    )
    network, limit = read_network(STUDY / "network"), 514.16e6 * (1 - 0.0942333)
    wide = replace(network, link_capacity=np.full_like(network.link_capacity, np.inf))
    market = allocate_by_value(wide, curves, yearly_limit=limit).shortages
    price = market["value"].iloc[0]
    assert market[["value", "value_of_loss"]].to_numpy() == approx(price)
    demanded = (price / 0.1) ** -market["account"].map(users["capital_water"]) - 1
    assert market["change"].to_numpy() == approx(demanded, abs=0.006)

    coupled = allocate_by_value(network, curves, yearly_limit=limit).shortages
    dry = coupled["account"].str.endswith("_dry")
    assert coupled.loc[dry, "value"].min() > price > coupled.loc[~dry, "value_of_loss"].max()
    assert coupled.groupby("year")["delivery"].sum().to_numpy() == approx(limit)
