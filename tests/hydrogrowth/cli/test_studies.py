"""The study commands: what they refuse, and what they leave untouched."""

import shutil
import subprocess
import sys

import pandas as pd
import pytest

from hydrogrowth import load_study
from hydrogrowth.study.bundled import bundled_studies
from tests.economies import CASES


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(CASES / "valley", tmp_path / "valley")


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def shock(*lines):
    return "study.toml", "[report]", "\n".join(["[[scenarios.bad]]", *lines, "[report]"])


WATER = ('kind = "endowment"', 'factor = "water"')
BAD = {
    "unbalanced": (
        ("sam.csv", "rice_north,2,", "rice_north,2,7"),
        ["not balanced", "fruit_north", "sam balance"],
    ),
    "no role": (("accounts.csv", "land,land,,\n", ""), ["accounts.csv", "no role to 'land'"]),
    "blank role": (("accounts.csv", "land,land", "land,"), ["line 10", "has no role"]),
    "unknown role": (
        ("accounts.csv", "water,water", "water,watter"),
        ["line 11", "Did you mean 'water'"],
    ),
    "unread cell": (
        ("accounts.csv", "industry,sector,,world", "industry,sector,,home"),
        ["row 'world', column 'industry'", "set its trade"],
    ),
    "no rent": (
        ("resources.csv", "water,rice_north", "water,industry"),
        ["line 6", "pays it nothing"],
    ),
    "no quantity": (("resources.csv", "9000.0", "0"), ["line 3", "positive"]),
    "misspelt key": (
        ("study.toml", "inverse_eis", "inverse_ies"),
        ["growth.inverse_ies", "Did you mean 'inverse_eis'"],
    ),
    "missing key": (("study.toml", "depreciation = 0.05", ""), ["growth.depreciation is missing"]),
    "not finite": (("study.toml", "0.012", "nan"), ["growth.productivity_growth", "finite"]),
    "not finite cell": (("sam.csv", "rice_north,2,", "rice_north,inf,"), ["sam.csv", "inf"]),
    "infinite values": (
        ("study.toml", "0.06", "0.008"),
        ["present values are infinite", "discount_rate above 0.008"],
    ),
    "decimal comma": (("study.toml", "0.06", "0,06"), ["line 12", "decimal point"]),
    "newer format": (("study.toml", "format = 1", "format = 2"), ["Upgrade"]),
    "missing file": (("study.toml", "sam.csv", "mcs.csv"), ["data.sam", "mcs.csv"]),
    "elasticity account": (
        ("study.toml", "value_added = 1.0", "value_added = {rice_nort = 0.5}"),
        ["study.toml", "Did you mean 'rice_north'"],
    ),
    "years": (("study.toml", "[2020,", "[0,"), ["report.years", "calendar years"]),
    "shock account": (
        shock(*WATER, "change = -0.1", 'accounts = ["rice"]'),
        ["scenarios.bad.1.accounts", "'rice'"],
    ),
    "shock non-holder": (
        shock(*WATER, "change = -0.1", 'accounts = ["services"]'),
        ["'services' is not an account that pays for water"],
    ),
    "end first": (
        shock(*WATER, "change = -0.1", "start = 2030", "end = 2025"),
        ["scenarios.bad.1", "end (2025)"],
    ),
    "told late": (
        shock(*WATER, "change = -0.1", "start = 2030", "announced = 2031"),
        ["scenarios.bad.1.announced"],
    ),
    "all gone": (shock(*WATER, "change = -1"), ["scenarios.bad.1.change", "-100%"]),
    "unknown kind": (shock('kind = "markt"'), ["Did you mean 'market'"]),
    "capital endowment": (
        shock('kind = "endowment"', 'factor = "capital"', "change = 0.1"),
        ["--static"],
    ),
    "no foreign saving": (
        shock('kind = "foreign_saving"', "change = 0.1"),
        ["zero in the base year"],
    ),
    "nest loop": (
        ("study.toml", "[report]", '[nests.a]\ninputs = ["a", "land"]\nelasticity = 1\n[report]'),
        ["nests.a holds itself"],
    ),
}


@pytest.mark.parametrize("name", BAD)
def test_bad_input_exits_with_2_and_names_the_place(cli, folder, name):
    (file, old, new), words = BAD[name]
    edit(folder / file, old, new)
    done = cli("run", folder / "study.toml", "--out", folder / "out")
    assert done.status == 2
    assert all(word in done.err for word in words), done.err
    assert not (folder / "out").exists()


def test_a_negative_factor_payment_is_refused(cli, folder):
    edit(folder / "sam.csv", "capital,7,", "capital,-3,")
    edit(folder / "sam.csv", "labour,14,", "labour,24,")
    edit(folder / "sam.csv", "625,429", "635,419")
    done = cli("run", folder, "--out", folder / "out")
    assert done.status == 2
    assert "row 'capital', column 'rice_north' (-3)" in done.err


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        (["foreign=fixed-exchange-rate", "numeraire=world"], "nothing sets foreign saving"),
        (["foreign=residual", "saving=saving-driven"], "would both be free"),
        (["government=income-tax"], "no household pays income tax"),
        (["supply={'*'='fixed-real-return'}"], "is supplied freely"),
        (["supply.labour=wage-curve"], "closure.unemployment"),
        (["numeraire=households"], "is not a good, a factor"),
    ],
)
def test_a_closure_that_does_not_determine_the_model_is_refused(cli, folder, settings, reason):
    options = [word for each in settings for word in ("--set", f"closure.{each}")]
    done = cli("run", folder, "--static", *options, "--out", folder / "out")
    assert (done.status, reason in done.err) == (2, True), done.err


def test_a_manifold_method_refuses_dated_shocks_by_name(cli, folder):
    done = cli("run", folder, "--method", "backward", "--out", folder / "out")
    assert (done.status, "'drought', which has dated shocks" in done.err) == (2, True)


def test_results_never_replace_an_input(cli, folder):
    before = (folder / "resources.csv").read_bytes()
    for study in (folder, "brazil2005"):
        done = cli("run", study, "--out", folder)
        assert (done.status, "is an input" in done.err) == (2, True)
    assert (folder / "resources.csv").read_bytes() == before


def test_no_solution_exits_with_3_and_leaves_earlier_results_and_labels_stay_text(cli, folder):
    label = "=1+1<script>$x^$"
    for file in ("sam.csv", "accounts.csv", "resources.csv", "study.toml"):
        (folder / file).write_text((folder / file).read_text().replace("fruit_north", label))
    edit(
        folder / "study.toml",
        "change = -0.3",
        "change = -0.3\n[[scenarios.drought]]\nkind = 'foreign_saving'\nof = 'gdp'\nchange = 0.0",
    )
    run = ("run", folder, "--static", "--out", folder / "out")
    assert cli(*run).status == 0
    assert "<script>" not in (folder / "out" / "report.html").read_text()
    assert f"'{label}" in set(pd.read_csv(folder / "out" / "resources.csv")["account"])

    before = {path: path.read_bytes() for path in (folder / "out").iterdir()}
    impossible = (
        "--set",
        "closure.saving=investment-driven",
        "--set",
        "scenarios.drought.2.change=-0.95",
    )
    done = cli(*run, *impossible)
    assert done.status == 3
    assert all(
        word in done.err for word in ("scenario 'drought'", "In 2020", "budget of households")
    )
    assert {path: path.read_bytes() for path in before} == before


def test_a_path_without_a_solution_names_the_equation_and_the_year(cli, folder):
    edit(
        folder / "study.toml",
        "[report]",
        "[[scenarios.debt]]\nkind = 'foreign_saving'\nof = 'gdp'\nchange = -0.99\n[report]",
    )
    done = cli("run", folder, "--out", folder / "out")
    assert done.status == 3
    assert "scenario 'debt': In " in done.err
    assert " is off by " in done.err or " is undefined" in done.err


@pytest.mark.parametrize("name", bundled_studies())
def test_every_bundled_study_is_listed_and_copies_whole(cli, tmp_path, name):
    assert name in cli("list").out
    assert cli("new", name, tmp_path).status == 0
    assert all(tmp_path in path.parents for path in load_study(tmp_path).inputs)
    again = cli("new", name, tmp_path)
    assert (again.status, "would be overwritten" in again.err) == (2, True)


def test_a_fresh_process_runs_from_the_cache_without_a_word_on_standard_error(cli, tmp_path):
    arguments = ["run", str(CASES / "valley"), "--static", "--out"]
    assert cli(*arguments, tmp_path / "first").status == 0
    code = "from hydrogrowth.cli.app import main; main()"
    again = subprocess.run(
        [sys.executable, "-c", code, *arguments, tmp_path / "second"],
        capture_output=True,
        check=False,
    )
    assert (again.returncode, again.stderr) == (0, b"")
    first, second = ((tmp_path / each / "economy.csv").read_text() for each in ("first", "second"))
    assert first == second
