"""`publish` and `verify`. No test needs LaTeX."""

import json
import random
import re
import shutil
import tomllib
from collections import defaultdict

import pandas as pd
import pytest

from hydrogrowth import InputError, load_study, verify
from hydrogrowth.files.comparing import Tolerance, table_differences
from hydrogrowth.files.csv_text import csv_text
from hydrogrowth.report.paper import equations, latex
from hydrogrowth.study.copying import toml_text
from tests import pairs
from tests.economies import VALLEY, close, valley

HOSTILE = "50% & $_#{}~^\\ São"
SPELT = latex.escape(HOSTILE)


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """A static study with two regions, whose files lie in several folders and are then deleted."""
    root = tmp_path_factory.mktemp("paper")
    sections = {"title": HOSTILE, "elasticities": {"value_added": 0.7}}
    sections["scenarios"] = {
        HOSTILE: [pairs.shock("endowment", factor="water", series="../sam.csv")]
    }
    (root / "own").mkdir()
    (root / "own" / "sam.csv").write_text("year,change\n2020,-0.2\n")
    path = pairs.write(root / "own" / "study", pairs.economy(0, True), sections).path
    path.with_name("PROVENANCE.md").write_text(f"# Sources\n\n- {HOSTILE} census\n")
    study = load_study(path, {"elasticities.armington": 3.0})
    key = "elasticities.value_added"
    study.publish(root / "paper", wrt=[key], vary={key: (0.5, 0.9)}, draws=4, show=["real_gdp"])
    shutil.rmtree(root / "own")
    return root / "paper"


@pytest.fixture
def paper(published, tmp_path):
    return shutil.copytree(published, tmp_path / "moved")


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


def test_the_folder_holds_what_its_document_names(paper):
    named = re.findall(r"(?:\\input|keepaspectratio\])\{(.*?)\}", (paper / "paper.tex").read_text())
    there = [*paper.glob("tables/*"), *paper.glob("figures/*"), paper / "appendix.tex"]
    assert {paper / name for name in named} == set(there)
    for figure in paper.glob("figures/*"):
        pdf = figure.read_bytes()
        assert b"/FontFile2" in pdf and b"/Type3" not in pdf and b"/Subtype /Image" not in pdf
    for name in ("paper.tex", "appendix.tex", "tables/water-rent-change.tex"):
        text = (paper / name).read_text("utf-8")
        assert SPELT in text and "50%" not in text
    appendix = (paper / "appendix.tex").read_text("utf-8")
    assert "elasticities.armington & 3 & Study" in appendix and f"{SPELT} census" in appendix


def test_a_regions_rent_is_the_average_by_quantity(paper):
    north = pd.read_csv(paper / "resources.csv").query(
        "scenario == 'baseline' and resource == 'water' and region == 'north'"
    )
    printed = re.search(r"north & m3 & ([\d.]+)", (paper / "tables/water-rent.tex").read_text())
    close(float(printed[1]), north["rent"] @ north["quantity"] / north["quantity"].sum(), 1e-3)


def test_it_verifies_after_a_move_and_after_harmless_edits(paper, cli):
    for path in (paper / "inputs" / "sam.csv", paper / "economy.csv"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    edit(paper / "tables" / "gdp.tex", "Real GDP in", "Output \\& more in")
    edit(paper / "paper.tex", "\\author{}", "\\author{A. Writer}")
    before = {path: path.read_bytes() for path in paper.rglob("*") if path.is_file()}
    done = cli("verify", paper)
    assert done.status == 0, done.err
    assert {path: path.read_bytes() for path in paper.rglob("*") if path.is_file()} == before


def test_each_changed_result_is_named(paper, cli):
    for name, column in {"resources.csv": "rent", "sweep/summary.csv": "mean"}.items():
        table = pd.read_csv(paper / name)
        table.loc[1, column] *= 1.0001
        table.to_csv(paper / name, index=False)
    text = (paper / "tables/gdp.tex").read_text()
    (paper / "tables/gdp.tex").write_text(re.sub(r"(north & )", r"\g<1>1", text))
    figure = next(paper.glob("figures/*"))
    figure.write_bytes(b"%PDF")
    (paper / "welfare.csv").unlink()
    done = cli("verify", paper)
    assert done.status == 3 and len(done.err.strip().split("\n  ")) == 6
    assert re.search(r"resources.csv: line 3 \(baseline, 2020, land, fruit.*\): rent is", done.err)
    for said in ("sweep/summary.csv: line 3", "gdp.tex: a row is 'north", "welfare.csv is missing"):
        assert said in done.err
    assert f"{figure.name} has changed" in done.err


def test_a_changed_input_is_named_with_the_results_that_it_moves(paper):
    edit(paper / "inputs" / "sam-2.csv", "-0.2", "-0.25")
    first, *rest = verify(paper)
    assert first == "inputs/sam-2.csv has changed since it was published."
    assert any(each.startswith("welfare.csv: line 2") for each in rest)


def test_only_the_folders_own_copies_are_read(paper):
    shutil.copy(paper / "inputs" / "sam.csv", paper.parent)
    edit(paper / "inputs" / "study.toml", '"sam.csv"', '"../../sam.csv"')
    assert "not among the copies" in verify(paper)[-1]


@pytest.mark.parametrize("record", ["", "[]", '{"command": "start", "sha256": {}}'])
def test_another_folder_is_refused(tmp_path, cli, record):
    (tmp_path / "run.json").write_text(record)
    done = cli("verify", tmp_path)
    assert done.status == 2 and "not a paper's folder" in done.err


def test_publishing_again_replaces_the_paper_but_no_edit(paper, cli):
    command = ["publish", VALLEY, "--static", "--set", "scenarios={}", "--out", paper]
    assert cli(*command).status == 0
    assert not (paper / "sweep").exists() and not (paper / "inputs" / "sam-2.csv").exists()
    assert "static" in json.loads((paper / "run.json").read_text())["model"] and not verify(paper)
    edit(paper / "tables" / "gdp.tex", "Real GDP", "GDP")
    assert "gdp.tex would be overwritten" in cli(*command).err


def test_what_cannot_be_repeated_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no code"):
        valley().extend(pairs.Stock("salt", 0.0, lambda now: -now.stock("salt"))).publish(tmp_path)
    with pytest.raises(InputError, match="draws needs keys"):
        valley().publish(tmp_path, draws=8)


def test_noise_passes_and_a_small_change_does_not():
    table = pd.DataFrame(
        {"variable": ["gdp", "gdp", "rent", "price"], "value": [5, 1e-13, 1e-9, None]}
    )

    def differences(*values):
        saved = csv_text(table.assign(value=values))
        return len([*table_differences(saved, table, csv_text(table), Tolerance(1e-6, 1e3))])

    assert differences(5 + 1e-7, -2e-12, 1e-9, None) == 0
    assert differences(5 + 1e-4, 1e-3, 1.01e-9, 0.0) == 4


def test_a_copied_study_keeps_the_order_of_its_scenarios():
    long = [pairs.shock("tax", tax="x" * 99, rate={"a.b": 0.1}, accounts=["a", HOSTILE])] * 2
    contents = {"format": 1, "scenarios": {HOSTILE: long, "none": [], "short": [{"kind": "x"}]}}
    assert repr(tomllib.loads(toml_text(contents))) == repr(contents)


def test_a_spread_that_is_rounding_error_is_measured_against_its_mean():
    table = pd.DataFrame({"variable": ["use"], "mean": [4e6], "sd": [2e-10]})
    for sd, count in ((4e-10, 0), (4.0, 1)):
        saved = csv_text(table.assign(sd=sd))
        assert len([*table_differences(saved, table, csv_text(table), Tolerance(1e-6, 1))]) == count


def test_no_text_escapes_into_latex():
    own = r"\\(?:text[a-z]+|allowbreak|fi)\{\}|\\[%&$#{}_]|\{[][*]?\}|\$(?:-|\\[a-z]+)\$"
    own += r"|\\ifdefined\\Umathchar .\\else "
    draw = random.Random(0)
    for _ in range(300):
        text = "".join(draw.choices(HOSTILE + "[]*<>|\"'`-\n\t\x00ñβ≤水ệ％", k=12))
        left = re.sub(own, "", latex.escape(text))
        assert not set(left) & set("\\%&$#{}_~^[]\n\x00水ệ"), text


def numbers(study):
    return set(re.findall(r"\\tag\{(\w+)\}", equations.equations(study)))


@pytest.mark.parametrize(
    ("name", "added"),
    [
        *[("aquifer", "20 21 22"), ("stocks", "19"), ("cresh", "80 81 82"), ("projects", "40")],
        *[("households", "34 35 36"), ("frictions", "37 38 39"), ("subsistence", "53")],
        *[("budget", "60"), ("debt", "60 61 62"), ("borrowing", "19 63 64 65"), ("markets", "")],
        *[
            ("projections", "50 51 52"),
            ("quotas", "9"),
            ("reservoir", "70 71 72 74"),
            ("risk", "26 27 28 29 30 32 33"),
        ],
    ],
)
def test_the_appendix_has_only_the_studys_equations(name, added, tmp_path):
    sections, shocks = pairs.settings([name])
    study = pairs.write(tmp_path, pairs.economy(0, True), sections | {"scenarios": {"s": shocks}})
    usual = "1 2 3 5 6 7 8 10 11 12 13 14 15 16 17 18 23 24 25"
    assert numbers(study) == {*usual.split(), *added.split()}


def test_static_and_recursive_studies_have_no_euler_equation():
    assert not {"16", "17", "18", "23"} & numbers(valley(static=True))
    assert {"16", "17", "18"} & numbers(valley(growth__saving="fixed")) == {"17"}


@pytest.mark.parametrize("name", equations.PAGES)
def test_the_manual_says_which_studies_have_each_equation(name):
    page, known = equations.manual_page(name), equations.features(valley())
    for condition in equations.MARKER.findall(page):
        equations.holds(condition, known)
    every = "".join(equations.chosen_blocks(page, defaultdict(lambda: True, never=False)))
    assert re.findall(r"\\tag\{\w+\}", every) == re.findall(r"\\tag\{\w+\}", page)
    chosen = equations.chosen_blocks(page, defaultdict(lambda: True, never=False))
    assert not re.search(
        r"\.md|textasciigrave|(\{\*\}){2}", "".join(map(equations.as_latex, chosen))
    )
    if name == "model.md":
        assert not re.findall(r"(?m)^##+ .*(?=\n\n(?!<!-- appendix))", page)
