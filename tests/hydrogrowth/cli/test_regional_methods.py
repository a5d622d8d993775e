"""The commands `spatial`, `invoices` and `water-demand`, on files as users save them."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest

from calibration.water_demand import water_demand
from sam import read_sam
from sam.inputoutput import from_sam

FILES = {
    "invoices.csv": "Notas de 2013\n\nSeller place;Seller activity;Buyer place;Buyer activity;"
    "Product;Value\nIcó;0191;Sobral;=shops;rice;1.000,00\nSOBRAL;=shops;Ico;191;rice;250,00\n"
    "Icó;191;Recife;=shops;rice;7,00\n",
    "productivity.csv": "activity;productivity\n191;2,5\n=shops;100\n",
    "products.csv": "product,activity,principal\nrice,191,Sim\n",
    "places.csv": "place,region\nIcó,south\nSobral,north\n",
    "regions.csv": "region,latitude,longitude\nsouth,-6.4,-38.9\nnorth,-3.7,-40.3\n",
    "towns.csv": "place,name,farms,mills,latitude,longitude\n"
    + "".join(f"0{k},Town {k},{k + 1},{k % 3 + 1},0,{k}\n" for k in range(12)),
    "water.csv": "sector,water\nFarms,780\n",
}
INVOICES = "invoices invoices.csv --productivity productivity.csv --out out"
SPATIAL = "spatial towns.csv --map towns.csv --map-key place --neighbours 2 --out out"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, "cp1252")
    return tmp_path


def test_invoices_become_flows_from_sellers_to_buyers(cli, folder):
    done = cli(*f"{INVOICES} --products products.csv --places places.csv --map regions.csv".split())
    assert done.status == 0, done.err
    flows = pd.read_csv("out/flows_by_region.csv", index_col=["from_region", "to_region"])
    assert flows["water"].to_dict() == {("north", "south"): 100, ("south", "north"): 400}
    assert "'=shops" in set(pd.read_csv("out/flows.csv")["to_activity"])
    page = (folder / "out/report.html").read_text("utf-8")
    for text in (done.out, page):
        assert "left out for unknown buyer place" in text
    assert "region to the buyer" in page
    assert len(json.loads((folder / "out/run.json").read_text("utf-8"))["inputs"]) == 5


def test_water_is_spread_and_tested(cli):
    pytest.importorskip("libpysal")
    done = cli(*f"{SPATIAL} --water water.csv --regressor mills --log".split())
    assert done.status == 0, done.err
    assert "Water by place is an estimate" in done.out
    places = pd.read_csv("out/places.csv")
    assert places["water"].tolist() == pytest.approx(10 * np.arange(1, 13))
    assert places["local_i"].mean() == pytest.approx(pd.read_csv("out/moran.csv")["moran_i"][0])
    assert set(pd.read_csv("out/coefficients.csv")["term"]) > {"log mills", "rho", "lambda"}


def test_the_elasticities_are_those_of_the_function(cli, folder):
    rng = np.random.default_rng(0)
    keys = pd.MultiIndex.from_product([range(40), range(2010, 2016)], names=["place", "year"])
    panel = pd.DataFrame(
        {"price": rng.lognormal(size=240), "people": rng.lognormal(size=240)}, keys
    )
    panel = panel.assign(water=panel["price"] ** -0.3 * rng.lognormal(0, 0.1, 240)).reset_index()
    panel = panel.assign(sector="farm", region=np.where(panel["place"] < 36, "north", "south"))
    panel.loc[5, "water"] = np.nan
    panel.rename(columns=str.title).to_csv("panel.csv", sep=";", decimal=",", index=False)
    done = cli("water-demand", "panel.csv", "--log-control", "people", "--out", "out")
    assert done.status == 0, done.err
    assert "no equation of their own: 1" in done.out
    written = tomllib.loads((folder / "out/elasticities.toml").read_text("utf-8"))
    expected = water_demand(panel, log_controls=["people"]).by_account()
    assert written["scenarios"]["NAME"]["elasticity"] == pytest.approx(expected, abs=1e-6)
    assert expected == pytest.approx({"a_farm_north": -0.3, "a_farm_south": -0.3}, abs=0.03)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (SPATIAL, "Give either --value"),
        (f"{SPATIAL} --value mines", "no column 'mines'"),
        (f"{SPATIAL} --value longitude --log", "'00' has 0 for longitude"),
        (f"{SPATIAL} --value farms --neighbours queen", "only a point"),
        (f"{SPATIAL} --value farms --map regions.csv --map-key region", "none of the regions"),
        (f"{INVOICES} --places towns.csv", "no column 'region'"),
        (f"{INVOICES} --map absent.geojson", "Cannot read absent.geojson"),
        (f"{INVOICES} --map map.shp", "Export it as GeoJSON"),
        ("water-demand towns.csv --out out", "no column 'year', 'water', 'price'"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(cli, folder, command, message):
    done = cli(*command.split())
    assert (done.status, message in done.err) == (2, True), done.err
    assert not (folder / "out").exists()


def test_regionalise_has_both_sets_of_defaults_and_io_maps_its_flows(cli, folder, cases):
    sam = read_sam(cases / "valley/sam.csv")
    sectors = from_sam(sam, pd.read_csv(cases / "valley/accounts.csv")).sectors
    rows = [(s, r, 1 + (k + j) % 3) for k, s in enumerate(sectors) for j, r in enumerate("abc")]
    pd.DataFrame(rows, columns=["sector", "region", "output"]).to_csv("totals.csv", index=False)
    (folder / "abc.csv").write_text("region,latitude,longitude\na,0,0\nb,0,1\nc,5,5\n")
    command = ["regionalise", cases / "valley", "--totals", "totals.csv", "--places", "abc.csv"]
    for name, more in {"fit": "", "old": "--trade assumed", "two": "--distance-decay 2"}.items():
        assert cli(*command, *more.split(), "--out", name).status == 0
    fit, old, two = ((folder / name / "sam.csv").read_text() for name in ("fit", "old", "two"))
    assert fit != old == two
    assert 'map = "map.csv"' in (folder / "fit/study.toml").read_text()
    (folder / "ab.csv").write_text("region,latitude,longitude\na,0,0\nb,0,1\n")
    for more, missing in (("", False), ("--map ab.csv", True)):
        assert cli("io", "fit", *more.split(), "--out", "flows").status == 0
        page = (folder / "flows/report.html").read_text("utf-8")
        assert ("for want of a shape: c." in page) == missing
    assert (
        "does not have two or more regions"
        in cli("io", cases / "valley", "--map", "ab.csv", "--out", "x").err
    )
