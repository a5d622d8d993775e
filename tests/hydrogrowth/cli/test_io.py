import json
import shutil

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from experiments.builders.sources import STUDIES
from hydrogrowth import load_study

CEARA = STUDIES / "ceara2013"


def test_a_bundled_study(cli, tmp_path):
    assert cli("io", "ceara2013", "--out", tmp_path).status == 0
    multipliers = pd.read_csv(tmp_path / "multipliers.csv")
    assert list(multipliers.columns[:2]) == ["account", "output"]
    assert len(multipliers) == 32
    water = pd.read_csv(tmp_path / "footprints.csv").query("resource == 'water'")
    assert_allclose(water[["direct", "footprint"]].sum(), 1_331_686_903, atol=1)
    assert "estimated" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_sam_gives_what_its_study_gives(cli, cases, tmp_path):
    valley = cases / "valley"
    alone = shutil.copy(valley / "sam.csv", tmp_path)
    runs = {
        "study": [valley / "study.toml"],
        "named": [alone, "--accounts", valley / "accounts.csv"],
        "beside": [valley / "sam.csv"],
    }
    results = []
    for name, arguments in runs.items():
        assert cli("io", *arguments, "--out", tmp_path / name).status == 0
        results.append(pd.read_csv(tmp_path / name / "multipliers.csv")["output_closed"])
    assert_allclose(results[1:], [results[0]] * 2)


def test_wages_from_a_file_close_ibge_workbook(cli, public, tmp_path):
    extra = tmp_path / "extra.csv"
    extra.write_text("resource,account,quantity,unit\nwater,191,5,hm3\nwages,8400,4e6,\n")
    book = public / "ibge-mip/Matriz_de_Insumo_Produto_2015_Nivel_67.xls"
    assert cli("io", book, "--resources", extra, "--out", tmp_path / "out").status == 0
    first = pd.read_csv(tmp_path / "out/multipliers.csv", dtype={"account": str}).iloc[0]
    assert (first["account"], first["output"]) == ("0191", pytest.approx(1.7237326471))
    assert first["output_closed"] > first["output"]
    assert first["water"] > 5 / 309_301


def test_labels_stay_text_and_inputs_stay_whole(cli, tmp_path):
    table = tmp_path / "multipliers.csv"
    text = ",=1+1,<b>,Households\n=1+1,1,2,7\n<b>,3,4,50\nWages,1,1\n"
    table.write_text(text)
    refused = cli("io", table, "--out", tmp_path)
    assert (refused.status, table.read_text()) == (2, text)
    done = cli("io", table, "--out", tmp_path / "out")
    assert "Open model only" in done.out
    assert "'=1+1," in (tmp_path / "out/multipliers.csv").read_text()
    assert "&lt;b&gt;" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_from_a_state_to_flows_between_its_basins(cli, tmp_path):
    files = ["--totals", CEARA / "basin_output.csv", "--places", CEARA / "basin_places.csv"]
    done = cli("regionalise", "ceara2013", *files, "--out", tmp_path / "basins")
    assert done.status == 0, done.err
    assert cli("io", tmp_path / "basins/study.toml", "--out", tmp_path / "io").status == 0
    flows = pd.read_csv(tmp_path / "io/virtual_flows.csv").query("resource == 'water'")
    assert_allclose(flows.groupby("basis")["quantity"].sum(), 1_331_686_903, atol=1)
    used = flows.query("basis == 'final'").groupby("from_region")["quantity"].sum()
    assert used["baixo_jaguaribe"] == pytest.approx(199_172_345, rel=0.005)  # Table 6


def test_regionalise_by_groups_and_distances(cli, cases, tmp_path):
    sectors = load_study(cases / "valley/study.toml").accounts.query("role == 'sector'").index
    files = {
        "totals": "Sector;Region;Output\nall;Up;1,5\nall;down;4,5\n",
        "groups": "sector,group\n" + "".join(f"{name},ALL\n" for name in sectors),
        "distances": "from,to,distance\nup,Down,80\n",
    }
    options = []
    for name, text in files.items():
        (tmp_path / name).write_text(text)
        options += [f"--{name}", tmp_path / name]
    done = cli("regionalise", cases / "valley/study.toml", *options, "--out", tmp_path / "out")
    assert done.status == 0, done.err
    study = load_study(tmp_path / "out/study.toml")
    totals = study.sam.to_frame().sum()
    assert totals[f"a_{sectors[0]}_down"] == pytest.approx(3 * totals[f"a_{sectors[0]}_Up"])
    before = pd.read_csv(cases / "valley/resources.csv")["quantity"].sum()
    assert study.resources["quantity"].sum() == pytest.approx(before)
    assert "not observed" in json.loads((tmp_path / "out/run.json").read_text())["history"][-1]
    with (tmp_path / "out/study.toml").open("a") as file:
        file.write("[elasticities]\n")
    again = cli("regionalise", cases / "valley/study.toml", *options, "--out", tmp_path / "out")
    assert "has changed since" in again.err


def test_regionalise_by_ibge_accounts(cli, public, tmp_path):
    groups = pd.read_csv(CEARA / "local_shares.csv")[["sector"]].assign(group="crops+livestock")
    groups.to_csv(tmp_path / "groups.csv", index=False)
    archive = public / "ibge-contas-regionais/contas_regionais_2021.zip"
    arguments = ["regionalise", "ceara2013", "--totals", archive, "--out", tmp_path / "out"]
    assert "Give groups" in cli(*arguments).err
    assert cli(*arguments, "--groups", tmp_path / "groups.csv").status == 0
    assert pd.read_csv(tmp_path / "out/accounts.csv")["region"].nunique() == 27


def test_options_that_do_not_apply_are_refused(cli, tmp_path):
    done = cli("io", "ceara2013", "--wages", "labour", "--out", tmp_path)
    assert done.status == 2
    assert "--wages does not apply to a study" in done.err


@pytest.mark.parametrize("is_listed_apart", [False, True])
def test_households_own_water_is_counted_and_shown_apart(cli, cases, tmp_path, is_listed_apart):
    text = (cases / "input-output/own-water.csv").read_text()
    (tmp_path / "r.csv").write_text("resource,account,quantity,unit\nWater,households,1500,m3\n")
    (tmp_path / "t.csv").write_text(text.replace("1500,,10000", ",,") if is_listed_apart else text)
    options = ["--resources", tmp_path / "r.csv"] * is_listed_apart
    assert cli("io", tmp_path / "t.csv", *options, "--out", tmp_path / "out").status == 0
    buyers = pd.read_csv(tmp_path / "out/footprints_by_buyer.csv", index_col="buyer")
    own = buyers.loc["Households", ["footprint", "in_purchases", "own_use"]].astype(float)
    assert_allclose(own, [6226.8, 4726.8, 1500], atol=0.05)
    assert buyers["footprint"].sum() == pytest.approx(10_000)
    assert "own use" in (tmp_path / "out/report.html").read_text("utf-8")
