"""Summaries in a notebook, figures one by one, and the workbook."""

import base64
import io
import re
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure

from hydrogrowth import InputError, load_study
from hydrogrowth.files import workbook
from hydrogrowth.report.units import with_units

CASES = Path(__file__).parents[2] / "cases"
CUT = {"scenarios": {"cut": [{"kind": "endowment", "factor": "water", "change": -0.3}]}}
KEY = "elasticities.value_added"


@pytest.fixture(scope="module")
def valley():
    title = {"title": "<script>alert(1)</script>", "notes": ["=1+1 is <b>assumed</b>"]}
    return load_study(CASES / "valley", title).run()


@pytest.fixture(scope="module")
def static():
    return load_study("aquifer", CUT, static=True)


def test_a_summary_has_the_numbers_and_the_caveats_and_escapes_the_users_text(valley):
    for html in (valley.study._repr_html_(), valley._repr_html_()):
        assert "<script>" not in html and "&lt;script&gt;" in html
        assert "=1+1 is &lt;b&gt;assumed" in html
        assert all(name in html for name in valley.study.scenarios[1:])
    price = valley.resources.query("resource == 'water'")["price"].iloc[0]
    cells = re.findall(r'<td class="n">([\d.]+)</td>', html)
    assert any(float(cell) == pytest.approx(price, rel=1e-3) for cell in cells)
    assert "The interest rate is" in html and len(html) < 10_000


def test_a_figure_draws_the_tables_numbers_and_can_be_changed_and_saved(valley, tmp_path):
    figure = valley.figure("PRICE of water")
    assert isinstance(figure, Figure)
    drawn = sorted(line.get_ydata()[0] for line in figure.axes[1].lines)
    first = valley.at([valley.study.file.data.base_year], ["baseline"])[0]
    assert drawn == pytest.approx(sorted(first.query("resource == 'water'")["price"].dropna()))
    figure.axes[1].set_title("From R$ 1 to R$ 2")
    picture = re.search(r'base64,([^"]+)', figure._repr_html_())[1]
    assert "From R$ 1 to R$ 2" in base64.b64decode(picture).decode()
    figure.savefig(tmp_path / "water.pdf")
    assert (tmp_path / "water.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("words", ["no such words", "e"])
def test_words_that_pick_no_single_figure_get_the_captions(static, words):
    with pytest.raises(InputError, match=r"just one of these:\n- .*\n- Value added by activity"):
        static.run().figure(words)


def test_the_workbook_holds_every_table_with_its_units_and_notes(valley, tmp_path):
    valley.write_workbook(tmp_path / "valley.xlsx")
    sheets = pd.read_excel(tmp_path / "valley.xlsx", sheet_name=None, engine="calamine")
    assert list(sheets) == ["About", *(name[:-4] for name in valley.files())]
    assert set(valley.notes) <= set(sheets["About"].iloc[:, 0])
    for name, table in valley.files().items():
        for place, column in enumerate(table):
            if table[column].dtype.kind == "f":
                read = sheets[name[:-4]].iloc[:, place].to_numpy(float)
                np.testing.assert_allclose(read, table[column], rtol=1e-14)
    currency = valley.study.file.data.currency
    assert f"price ({currency} per unit)" in sheets["resources"]
    units = sheets["economy"].groupby("variable")["unit"].first()
    assert units["real_gdp"] == f"million {currency} a year, at base-year prices"
    units = sheets["first_year"].groupby(["variable", "resource"])["unit"].first()
    assert units["rent", "water"] == f"{currency} per m3 a year"


def unknown_units(results):
    for name, table in results.files().items():
        shown = with_units(results.study, name[:-4], table)
        if {"variable", "measure"} & set(table) and "unit" in shown and "unit" not in table:
            yield from set(table.filter(["variable", "measure"])[shown["unit"] == ""].iloc[:, 0])
        elif "variable" not in table:
            bare = set(shown.select_dtypes("number")) & set(table)
            yield from (f"{name} {column}" for column in bare - {"year", "draw", "round", KEY})


def test_every_number_has_a_unit(valley, static):
    farms = load_study(CASES / "farms")
    risk = load_study(CASES / "valley-risk", {"scenarios": {}}).run()
    for results in (valley, static.run(), farms.run(), load_study("aquifer").run(), risk):
        assert list(unknown_units(results)) == []
    assert "Prices by class" in risk._repr_html_()
    assert set(with_units(risk.study, "rights", risk.rights)["unit"]) == {"m3"}


def test_text_stays_text_in_a_workbook(monkeypatch):
    labels = [
        "=1+1",
        "+55",
        "-a",
        "@x",
        "007",
        "1e5",
        "2011-03",
        "#N/A",
        "TRUE",
        "a_x0041_",
        "água",
    ]
    table = pd.DataFrame({"=name": labels, "value": [np.inf, np.nan, *range(9)]})
    monkeypatch.setattr(workbook, "MOST_ROWS", len(table))
    contents = workbook.workbook_bytes(["=A1"], {"t": table, "long": pd.concat([table, table])})
    book = openpyxl.load_workbook(io.BytesIO(contents))
    assert book.sheetnames == ["About", "t"] and "22 rows" in book["About"]["A2"].value
    assert {cell.data_type for cell in (*book["t"]["A"], book["About"]["A1"])} == {"s"}
    assert [cell.value for cell in book["t"]["B"][1:4]] == ["inf", None, 0]
    options = {"engine": "calamine", "dtype": str, "keep_default_na": False}
    assert pd.read_excel(io.BytesIO(contents), "t", **options)["=name"].tolist() == labels


def test_a_workbook_replaces_only_what_hydrogrowth_wrote(static, tmp_path):
    results, path = static.run(), tmp_path / "a.xlsx"
    results.write_workbook(path)
    results.write_workbook(path)
    shutil.copy(path, tmp_path / "mine.xlsx")
    path.write_bytes(b"edited")
    (tmp_path / "mine.xlsx").write_bytes(b"mine")
    for name, why in [("a.xlsx", "has changed"), ("mine.xlsx", "no record"), ("a.csv", ".xlsx")]:
        with pytest.raises(InputError, match=why):
            results.write_workbook(tmp_path / name)
    assert path.read_bytes() == b"edited"


@pytest.mark.parametrize(
    ("command", "sheet"),
    [
        (["run"], "resources"),
        (["derivatives", "--wrt", KEY], "derivatives"),
        (["sweep", "--vary", f"{KEY}=0.5:1.5", "--draws", 4], "summary"),
    ],
)
def test_a_command_adds_the_workbook_to_its_folder(cli, tmp_path, command, sheet):
    arguments = [command[0], "aquifer", *command[1:], "--static", "--set", "scenarios={}"]
    arguments += ["--out", tmp_path, "--workbook"]
    (tmp_path / "results.xlsx").write_text("mine")
    assert cli(*arguments).status == 2
    (tmp_path / "results.xlsx").unlink()
    assert cli(*arguments).status == 0
    assert sheet in openpyxl.load_workbook(tmp_path / "results.xlsx").sheetnames
    assert "results.xlsx" in (tmp_path / "run.json").read_text()


def test_derivatives_and_sweeps_have_summaries_and_figures_too(static):
    slopes, sweep = static.derivatives([KEY]), static.sweep({KEY: "0.5:1.5"}, 8)
    assert "The largest elasticities" in slopes._repr_html_()
    assert "Solved 8 of 8 draws" in sweep._repr_html_()
    for each in (slopes, sweep):
        assert each.figures() and list(unknown_units(each)) == []
