"""The bundled regional databases: that they rebuild, and what the model needs of them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks import regional_data
from experiments.builders import basins2015, ceara2013, energy2004
from experiments.builders.sources import STUDIES, write_study
from hydrogrowth import load_study
from sam import read_sam
from sam.regions.trade import TRADE_SETTINGS


def table(study, name):
    return pd.read_csv(STUDIES / study / f"{name}.csv")


@pytest.mark.parametrize("builder", [ceara2013, basins2015, energy2004])
def test_the_tables_rebuild(builder, public, tmp_path):
    built = builder.build(public / "ibge-contas-regionais/contas_regionais_2021.zip")
    for study, files in built.items():
        write_study(files, tmp_path / study)
        for name in files:
            ours, shipped = tmp_path / study / name, STUDIES / study / name
            if name.endswith((".md", ".toml")):
                assert ours.read_bytes() == shipped.read_bytes()
            else:
                pd.testing.assert_frame_equal(pd.read_csv(ours), pd.read_csv(shipped), rtol=1e-7)


@pytest.mark.parametrize("study", ["ceara2013", "basins2015", "basins2015-growth", "energy2004"])
def test_the_sam_suits_the_model(study):
    sam = read_sam(STUDIES / study / "sam.csv")
    assert sam.gaps()["relative_gap"].max() < 1e-10
    role = table(study, "accounts").set_index("account")["role"]
    assert sorted(role.index) == sorted(sam.accounts)
    cells = sam.to_frame()
    activities, goods = (role.index[role == kind] for kind in ("activity", "commodity"))
    pay = cells.loc[role.index[role.isin(["labour", "capital", "land"])], activities]
    assert (pay >= 0).all(axis=None)
    assert (pay.sum() > 0).all()
    assert (cells.loc[activities] >= 0).all(axis=None)
    assert (cells.loc[role.index[role == "world"], goods] >= 0).all(axis=None)
    assert (cells.loc[goods].drop(columns=role.index[role == "stocks"]) >= 0).all(axis=None)
    assert (cells.loc[goods].sum(axis=1) > 0).all()
    assert set(table(study, "resources")["account"]) <= set(activities)


def test_ceara_has_the_totals_of_the_thesis_and_of_ibge():
    totals = table("ceara2013", "resources").groupby("resource")["quantity"].sum()
    assert totals["water"] == pytest.approx(1_331_686_903, abs=1)
    cells = read_sam(STUDIES / "ceara2013/sam.csv").to_frame()
    added = cells.loc[["labour", "capital", "output_tax"]].sum().sum()
    assert added == pytest.approx(94_870, rel=1e-3)


def test_ceara_trades_about_as_much_as_another_estimate_has_it(public):
    """A guard on the order of magnitude: neither figure is observed."""
    ours, other = (
        read_sam(folder / "sam.csv").to_frame()
        for folder in (STUDIES / "ceara2013", public / "sam-ceara")
    )
    bought = ours.loc["rest_of_brazil"].filter(regex="^c_").sum()
    assert bought == pytest.approx(other.loc["ROB", ["AGR", "IND", "SRV"]].sum(), rel=0.3)


def test_the_basins_have_the_totals_of_the_thesis():
    cells, regions = table("basins2015", "sam"), table("basins2015", "regions").set_index("region")
    costs = cells[cells["column"].str.startswith("a_")]
    output = costs.groupby(costs["column"].str[-3:])["value"].sum()
    assert_allclose(output[regions.index], regions["gross_output_brl_million"], atol=1)
    assert costs.loc[costs["row"].str.startswith("labour"), "value"].sum() == pytest.approx(2672020)
    water = table("basins2015", "resources").groupby("resource")["quantity"].sum()
    assert_allclose(water[["raw_water", "treated_water"]], [337_301, 3_288])


def test_aggregation_keeps_the_water_saved():
    def saved(study):
        raw = table(study, "resources").query("resource == 'raw_water'")
        rows = table(study, "raw_water_shocks").merge(raw)
        return (rows["quantity"] * rows["water_change_linear"]).groupby(rows["scenario"]).sum()

    assert_allclose(saved("basins2015-growth"), saved("basins2015"))
    # With the printed fall in farm output, it should come near the printed total.
    printed = table("basins2015", "published").set_index(["variable", "account", "scenario"])
    printed = printed["channel_2"].sort_index()
    farms = {"A1": 254_756, "A2": 7_764, "A3": 68_865}
    lost = sum(printed["activity"][name] / 100 * volume for name, volume in farms.items())
    assert_allclose(saved("basins2015") + lost, printed["raw_water_demand"], rtol=0.02)


def test_generators_sell_to_distributors_and_self_producers():
    cells = table("energy2004", "sam")
    sales = cells[cells["row"].str[:5].isin([f"c_S{k}" for k in range(16, 23)])]
    by_buyer = sales.groupby(sales["column"].str[2:5])["value"].sum()
    assert by_buyer["S23"] / by_buyer.sum() == pytest.approx(1 - 0.098)
    states = table("energy2004", "regions")["region"]
    assert np.isin("a_S23_" + states, cells["row"]).all()


def test_energy2004_has_the_populations_of_2004(public):
    official = pd.read_csv(public / "ibge-population/population_by_state.csv", index_col="state")
    assert load_study("energy2004").file.population == official["2004"].to_dict()


def test_the_water_of_farms_is_where_the_author_has_it(public):
    misplaced = regional_data.water(public)["misplaced"]
    assert (misplaced[:, "farms"] < 0.001).all()
    assert (misplaced[:, "others"] < 0.2).all()


def test_the_fitted_trade_settings_beat_the_assumed_ones_in_every_state(public):
    for data in regional_data.markets(public).values():
        fitted, assumed = (
            regional_data.by_state(
                data, *(regional_data.errors(data, share, each.decay) for share in each[:2])
            )["misplaced"]
            for each in (TRADE_SETTINGS["fitted"], TRADE_SETTINGS["assumed"])
        )
        assert (fitted < assumed).all()
