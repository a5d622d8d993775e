"""`hydrogrowth sam ...`, as a user runs it."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from experiments.builders.sources import ibge_workbook
from sam import read_sam


@pytest.fixture(autouse=True)
def folder(tmp_path, cases, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(cases / "valley" / "sam.csv", "sam.csv")
    Path("off.csv").write_text(Path("sam.csv").read_text().replace(",260,130,", ",260,133,"))


@pytest.fixture
def sam(cli):
    return lambda line, *more: cli("sam", *line.split(), *more)


def test_check_has_three_statuses(sam):
    assert sam("check sam.csv").status == 0
    off = sam("check off.csv --json")
    summary = json.loads(off.out)
    assert (off.status, summary["accounts"], summary["balanced"]) == (1, 13, False)
    assert summary["largest_gap"] == 3
    assert "industry" in sam("check off.csv").out
    missing = sam("check missing.csv")
    assert (missing.status, missing.out) == (2, "")
    assert "missing.csv" in missing.err


def test_convert_changes_no_number(sam):
    assert sam("convert off.csv --out a.xlsx --transpose").status == 0
    assert sam("convert a.xlsx --out deep/b.csv").status == 0
    assert (
        pd.read_csv("deep/b.csv", index_col=0).T.values.tolist()
        == read_sam("off.csv").flows.tolist()
    )


def test_balance_with_known_totals_and_fixed_cells(sam):
    Path("totals.csv").write_text("Account;Total\nINDUSTRY;825,5\n")
    Path("fixed.csv").write_text("row,column,value\nland,rice_north,\nwater,rice_north,5\n")
    done = sam("balance off.csv --out b.csv --totals totals.csv --fixed fixed.csv --changes c.csv")
    cells = read_sam("b.csv").to_frame()
    assert done.status == 0 and "The largest changes" in done.out
    assert sam("check b.csv").status == 0
    assert cells["industry"].sum() == pytest.approx(825.5)
    assert cells.loc[["land", "water"], "rice_north"].tolist() == [6, 5]
    assert len(pd.read_csv("c.csv")) == (cells.values != read_sam("off.csv").flows).sum()


@pytest.mark.parametrize(
    "line",
    [
        "balance off.csv --out ./off.csv",
        "balance off.csv --out a.csv --changes a.csv",
        "balance off.csv --out a.csv --changes a.xlsx",
        "convert off.csv --out a.xls",
        "convert off.csv --out .",
        "convert off.csv --out sam.csv/a.csv",
        "convert off.csv --out a.csv --sheet SAM",
        "convert off.csv --out a.csv --decimal semicolon",
        "convert off.csv --out a.csv --encoding base64",
        "aggregate sam.csv --mapping off.csv --out off.csv",
        "roles off.csv --out off.csv",
    ],
)
def test_refusals_leave_the_folder_as_it_was(sam, line):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert sam(line).status == 2
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_split_and_aggregate_undo_each_other(sam):
    Path("shares.csv").write_text("account,part,share\nland,wet,0.25\nland,dry,0.75\n")
    Path("map.csv").write_text("account,group\nwet,land\ndry,land\n")
    assert sam("split sam.csv --shares shares.csv --out a.csv").status == 0
    assert sam("aggregate a.csv --mapping map.csv --out b.csv").status == 0
    assert read_sam("b.csv").to_frame().equals(read_sam("sam.csv").to_frame())
    assert "map.csv, line 2: 'wet'" in sam("aggregate sam.csv --mapping map.csv --out c.csv").err
    Path("map.csv").write_text("account,group\nwet | DRY,land\n")
    assert sam("aggregate a.csv --mapping map.csv --out d.csv").status == 0
    assert read_sam("d.csv").to_frame().equals(read_sam("sam.csv").to_frame())
    Path("map.csv").write_text("account,group\nwet|dry,land\ndry,soil\n")
    assert "line 3: 'dry' is in another" in sam("aggregate a.csv --mapping map.csv --out e.csv").err


def test_from_ibge_to_a_sam_with_land_water_and_roles(sam):
    Path("crops.csv").write_text(
        "account,rent,irrigated_area,rainfed_area,irrigated_output,rainfed_output\n"
        "a_01_agropecuaria,6000,10,30,50,50\n"
    )
    assert sam("supply-use --out a.csv", ibge_workbook(12, 2015)).status == 0
    assert sam("land-rent crops.csv --sam a.csv --out b.csv").status == 0
    assert sam("roles b.csv --out accounts.csv").status == 0
    assert read_sam("b.csv").to_frame().loc["water"].sum() == pytest.approx(2000)
    assert pd.read_csv("accounts.csv")["role"].value_counts()[["activity", "water"]].tolist() == [
        12,
        1,
    ]


def test_har_arrays_are_listed_and_exported(sam):
    sam("convert sam.csv --out a.har")
    assert "13x13" in sam("har a.har").out
    assert sam("har a.har --header sam --out cells.csv").status == 0
    assert (read_sam("cells.csv").flows == read_sam("sam.csv").flows).all()


def test_growth_accounting_and_validation(sam):
    rows = [f"{2000 + t},{100 * 1.03**t},{1.01**t},{20 * 1.03**t}\n" for t in range(20)]
    Path("series.csv").write_text("year,gdp,labour,investment\n" + "".join(rows))
    done = sam("growth-accounting series.csv --labour-share 0.6 --depreciation 0.05 --out g.toml")
    assert "capital_output_ratio = 2.500000" in done.out == Path("g.toml").read_text()
    Path("model.csv").write_text("series,year,value\ngdp,2000,110\ngdp,2001,220\ngdp,2002,5\n")
    Path("data.csv").write_text("series,year,value\ngdp,2001,200\ngdp,2000,100\n")
    assert sam("validate model.csv data.csv --out fit.csv").status == 0
    assert pd.read_csv("fit.csv").loc[0, ["years", "mape"]].tolist() == pytest.approx([2, 10])


def test_data_commands_do_not_load_jax():
    code = (
        "import sys, atexit; atexit.register(lambda: print('jax' in sys.modules));"
        "from hydrogrowth.cli.app import main; main(['sam', 'check', 'sam.csv'])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.endswith("False\n")
