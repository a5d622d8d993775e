"""From a downloaded SAM to a price of land, and what the user is told on the way."""

import base64
import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import sam
from hydrogrowth import load_study
from hydrogrowth.analysis.sweeps.resuming import _without_names
from tests.economies import close, pick
from tests.sam.invented import invented

PLAIN = """account,labour,a1,capital,a2,households,investment
labour,,20,,30,,
a1,,2,,,40,
capital,,20,,30,,
a2,,,,3,25,35
households,50,,50,,,
investment,,,,,35,
"""


@pytest.fixture
def start(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plain.csv").write_text(PLAIN)
    return lambda file, *more: cli("start", file, "--base-year", 2020, "--out", "study", *more)


def test_the_study_runs_both_ways_and_marks_what_it_assumes(start):
    matrix, _ = invented("ifpri", sectors=4)
    sam.write_sam(matrix.after("", matrix.flows.round(-1)), "rounded.xlsx")
    done = start("rounded.xlsx")
    assert re.search(r"Balanced by cross-entropy.*Size: [\d.,]+, or [\d.]+% of GDP", done.out)
    assert "fill in quantity and unit" in done.out
    assert "Balanced by cross-entropy" in Path("study/data-changes.txt").read_text()
    numbers = re.findall(r"(?m)^(\w+) = -?[\d.]+(.*)", Path("study/study.toml").read_text())
    assert {key for key, rest in numbers if "ASSUMED" not in rest} == {"format", "base_year"}

    static = load_study("study", static=True).run()
    close(static.sam().flows, static.study.sam.flows, 1e-8, 1e-6)
    assert static.welfare["equivalent_variation"].sum() < 0
    for buyer in ("gov", "s-i"):  # so neither pays for any part of the change in welfare
        spent = [
            static.sam(s).to_frame()[buyer].filter(regex="^c-") for s in static.study.scenarios
        ]
        after = static.economy.query("scenario != 'baseline' and variable == 'price'")
        prices = after.set_index("account")["value"][spent[0].index]
        index = (prices ** (spent[0] / spent[0].sum())).prod()
        close(spent[1].sum() / index, spent[0].sum(), 1e-8)

    path = load_study("study").run()
    first = {"scenario": "baseline", "year": 2020}
    saved = pick(static.economy, variable="saving_rate", **first)
    close(pick(path.economy, variable="saving_rate", **first), saved, 1e-6)
    assert (pick(path.resources, resource="flnd", **first) > 0).all()
    comments = Path("study/study.toml").read_text().replace("\n#", "")
    stated = float(re.search(r"interest rate of about ([\d.]+)%", comments)[1]) / 100
    assert pick(path.economy, variable="interest_rate", **first) == pytest.approx(stated, abs=2e-3)


def test_a_large_change_needs_the_option_that_the_refusal_names(start):
    Path("typo.csv").write_text(PLAIN.replace("25,35", "45,35"))
    refused = start("typo.csv")
    assert refused.status == 2 and not Path("study").exists()
    assert "row 'a2', column 'households', which is 45 and would balance at 25" in refused.err
    assert start("typo.csv", *re.search(r"--max-change \d+", refused.err)[0].split()).status == 0


# Factor income, GDP at market prices, and the percent by which the example moves real GDP.
TOTALS = {
    "export-tax-paid-by-world": (230, 250, None),
    "gtap-imports-and-freight": (235, 235, None),
    "leisure-bought-by-households": (179, 193, None),
    "no-value-added": (70, 70, None),
    "pass-through-accounts": (193, 218, None),
    "payroll-tax": (185, 206, None),
    "supply-layer": (510, 510, -5.26),
    "tax-rebated-to-households": (144, 158, None),
    "travel-account": (225, 225, None),
}


@pytest.mark.parametrize("name", TOTALS)
def test_unusual_layouts_run_to_their_own_gdp(start, cases, name):
    assert start(cases / "sams" / f"{name}.csv").status == 0
    economy = load_study("study", static=True).run().economy
    income, market, percent = TOTALS[name]
    totals = [pick(economy, variable=v)[0] for v in ("gdp", "market_gdp", "expenditure_gdp")]
    close(totals, [income, market, market], 1e-9)
    before, after = pick(economy, variable="real_gdp")
    assert percent is None or 100 * (after / before - 1) == pytest.approx(percent, abs=0.005)


def test_a_draft_in_doubt_stops_with_roles_to_check(start):
    Path("codes.csv").write_text(PLAIN.replace("labour", "f1").replace("capital", "f2"))
    stopped = start("codes.csv")
    assert stopped.status == 2 and not Path("study/study.toml").exists()
    assert "'f1', 'f2' are labour, capital or land" in stopped.err
    option = re.search(r"--accounts (\S+)", stopped.err)
    table = pd.read_csv(option[1], index_col="account", dtype=str)
    table.loc[["f1", "f2"], ["role", "name"]] = [["capital", "Machines"], ["labour", "Work"]]
    table.to_csv(option[1])
    assert start("codes.csv").status == 2  # which leaves the edits alone
    assert start("codes.csv", *option[0].split()).status == 0
    written = pd.read_csv("study/accounts.csv", index_col="account")
    assert written.loc["f1", ["role", "name"]].tolist() == ["capital", "Machines"]


def test_reading_and_repairs_leave_one_note_at_most(start, cases):
    def notes():
        return tomllib.loads(Path("study/study.toml").read_text())["notes"]

    start(cases / "sams/travel-account.csv")
    assert "visitors" in Path("study/data-changes.txt").read_text()
    assert not [note for note in notes() if "data-changes" in note]
    count = len(notes())
    Path("rough.csv").write_text(PLAIN.replace("25,35", "26,35").replace("capital", "f2"))
    start("rough.csv")
    assert len(notes()) == count + 1
    assert "f2 (capital)" in notes()[-1] and "1% of GDP" in notes()[-1]


def test_rows_that_pay_are_turned(start):
    matrix, _ = invented("ifpri", sectors=4)
    sam.write_sam(matrix.after("", matrix.flows.T), "turned.csv")
    assert "Exchanged rows and columns" in start("turned.csv").out
    assert (sam.read_sam("study/sam.csv").flows == matrix.flows).all()


def test_rows_that_pay_are_turned_even_where_the_flows_fit_either_way(start):
    rows = ",a,b,CAP,LAB,HOH\na,,,5,10,\nb,,,20,15,\nCAP,,,,,25\nLAB,,,,,25\nHOH,15,35,,,\n"
    Path("turned.csv").write_text(rows)
    assert "Exchanged rows and columns" in start("turned.csv").out


def test_a_sam_without_investment_gives_a_static_study(start):
    Path("small.csv").write_text(",good,labour,hh\ngood,,,9\nlabour,9,,\nhh,,9,\n")
    assert "static only" in start("small.csv").out
    assert "growth" not in tomllib.loads(Path("study/study.toml").read_text())


def test_one_table_gives_land_and_water_and_names_reach_the_report(start, cli):
    assert "capital_share" in start("plain.csv").out
    with Path("study/resources.csv").open("a") as table:
        table.write("land,a1,200,ha,5,\nwater,a1,4000,m3,2,\n")
    accounts = pd.read_csv("study/accounts.csv")
    accounts["name"] = accounts["account"].map({"a1": "Maize & beans"})
    accounts.to_csv("study/accounts.csv", index=False)
    done = cli("run", "study", "--static", "--out", "out")
    assert done.status == 0, done.err
    held = pd.read_csv("out/resources.csv")
    base = held[held["scenario"] == "baseline"]
    close(pick(base, "rent", resource="land"), 5 / 200, 1e-9)
    close(pick(base, "rent", resource="water"), 2 / 4000, 1e-9)
    report = Path("out/report.html").read_text()
    for shown in (done.out, report):
        assert "estimate, taken out of capital" in shown
    figures = [base64.b64decode(each).decode() for each in re.findall('base64,([^"]+)', report)]
    assert "Maize &amp; beans" in report and ">a1<" not in report
    assert any("Maize &amp; beans" in each for each in figures)
    # The user's edits are safe from another start.
    assert start("plain.csv").status == 2


def test_a_share_may_cover_many_activities(start):
    Path("rents.csv").write_text("resource,account,capital_share\nland,a*,0.1\n")
    assert start("plain.csv", "--resources", "rents.csv").status == 0
    cells = load_study("study").sam.to_frame()
    close(cells.loc[["land", "capital"], ["a1", "a2"]], [[2, 3], [18, 27]], 1e-12)
    close(cells.loc["households", ["land", "capital"]], [5, 45], 1e-12)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("land,a1,,,30,", "pays 'capital' 20, less than its rent of 30"),
        ("land,a1,,,,30", "capital_share between 0 and 1"),
        ("land,a*,5,ha,,0.1", "a pattern takes only"),
        ("land,a*,,,,0.1\nland,a1,,,1,", "count twice"),
        ("labour,a1,,,1,", "is not land or water"),
    ],
)
def test_wrong_rents_are_refused(start, line, message):
    Path("rents.csv").write_text(f"resource,account,quantity,unit,total_rent,capital_share\n{line}")
    refused = start("plain.csv", "--resources", "rents.csv")
    assert refused.status == 2 and message in refused.err


def test_other_commands_refuse_a_two_way_number(start, cli):
    Path("rents.csv").write_text("account,rent\na1,8.000\n")
    assert "8000" in cli("sam", "land-rent", "rents.csv", "--out", "split.csv").err
    Path("jobs.csv").write_text("resource,account,quantity\njobs,a1,1.500\n")
    assert "1500" in cli("io", "plain.csv", "--resources", "jobs.csv", "--out", "io").err


def test_names_do_not_part_a_study_from_its_saved_sweeps():
    study = load_study("brazil2005")
    as_released = "b410eb3aa32b26c869b63914fd249d1fe42a4a4e7ad10842252070b36fc73946"
    assert as_released in _without_names(list(study.hashes.values()), study)
