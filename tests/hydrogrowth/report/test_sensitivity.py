"""What the reports of derivatives and sweeps show, and what a sweep says while it runs."""

import base64
import io
import re
import subprocess
import sys
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from hydrogrowth import InputError, load_study
from hydrogrowth.cli.sensitivity import _time_to_go
from hydrogrowth.report.labels import key_labels
from hydrogrowth.report.sketch import numbers
from tests.economies import CASES, close, valley

ONE, TWO = CASES / "sweeps" / "one-region", CASES / "sweeps" / "two-regions"
VARY = {"growth.depreciation": "0.04:0.06", "elasticities.value_added": "0.6:1.2"}


@pytest.fixture(scope="module")
def derivatives():
    return load_study(TWO).derivatives("elasticities.value_added.*")


@pytest.fixture(scope="module")
def sweep():
    return load_study(TWO).sweep(VARY, 16)


def titles(figure):
    return [axes.get_title(loc="left").replace("\n", " ") for axes in figure.axes]


def drawn_texts(folder):
    """The texts of each figure in a report."""
    pictures = re.findall(r'base64,([^"]+)"', (folder / "report.html").read_text("utf-8"))
    trees = (ElementTree.fromstring(base64.b64decode(each)) for each in pictures)
    return [[each.text for each in tree.iterfind("{*}text")] for tree in trees]


def test_every_figure_leads_with_water_and_names_its_units(derivatives, sweep):
    figures = [*derivatives.figures().values(), *sweep.figures().values()]
    assert len(figures) == 3
    for figure in figures:
        assert ["water" in title for title in titles(figure)[:5]] == [True] * 4 + [False]
        assert "land" in titles(figure)[4]
    price, rent = sweep.figure("spread").axes[:2]
    assert price.get_ylabel().endswith("per m3")
    assert rent.get_ylabel().endswith("year")
    for result in (derivatives, sweep):
        assert all("water" in title.casefold() for title in titles(result.figure("water")))
    with pytest.raises(InputError, match="No figures have 'wine'"):
        sweep.figure("wine")


def test_a_tornado_keeps_sector_and_region_with_ticks_apart_and_truetype_fonts(derivatives):
    figure, pdf = derivatives.figure("Tornado"), io.BytesIO()
    figure.savefig(pdf, format="pdf")
    assert b"/Type3" not in pdf.getvalue()
    assert b"/FontFile2" in pdf.getvalue()
    figure.savefig(io.BytesIO(), format="png")
    activities = {key.rpartition(".")[2] for key in derivatives.parameters}
    for axes in figure.axes:
        assert {each.get_text() for each in axes.get_yticklabels()} == activities
        boxes = [each.get_window_extent() for each in axes.get_xticklabels()]
        assert len(boxes) > 1
        assert all(left.x1 < right.x0 for left, right in pairwise(boxes))
    account = titles(figure)[0].split()[-1]
    rows = derivatives.resources.query(
        f"measure == 'price' and year == 2020 and account == '{account}'"
    )
    wanted = rows[rows["resource"].str.startswith("water")].set_index("parameter")["elasticity"]
    shown = [
        f"elasticities.value_added.{each.get_text()}" for each in figure.axes[0].get_yticklabels()
    ]
    close([bar.get_width() for bar in figure.axes[0].containers[0]], wanted[shown], 0, 1e-9)


def test_ticks_lie_on_their_scale_and_read_as_their_values():
    random = np.random.default_rng(0)
    for _ in range(300):
        values = 10 ** random.uniform(-8, 12) * (
            random.normal() + 10 ** random.uniform(-9, 1) * random.normal(size=2)
        )
        scale = numbers(values, may_be_log=bool(random.integers(2)), room=28)
        assert ((scale.share(values) >= 0) & (scale.share(values) <= 1)).all()
        assert len(scale.ticks) > 1
        close(
            [float(text.replace(",", "")) for text in scale.ticks.values()],
            list(scale.ticks),
            1e-9,
            1e-20,
        )


def test_show_draws_any_result_by_its_name_and_a_sweep_resumes_with_another(cli, tmp_path):
    command = [
        "sweep",
        ONE,
        "--vary",
        "growth.depreciation=0.04:0.06",
        "--draws",
        4,
        "--out",
        tmp_path,
    ]
    assert cli(*command, "--show", "Output.Industry", "--show", "land.rent").status == 0
    (texts,) = drawn_texts(tmp_path)
    assert [t for t in texts if t in ("Output", "Rent of land", "Price of water")] == [
        "Output",
        "Rent of land",
    ]
    assert "Irrigated farming" in texts
    assert cli(*command, "--show", "real_gdp").status == 0
    assert "Real GDP" in drawn_texts(tmp_path)[0]
    assert "output" in pd.read_csv(tmp_path / "summary.csv")["variable"].to_numpy()
    assert cli(*command, "--show", "cpi").status == 0
    assert "The saved batches have no cpi" in (tmp_path / "report.html").read_text("utf-8")
    for line in (command, ["derivatives", ONE, "--wrt", "growth.*", "--out", tmp_path / "d"]):
        done = cli(*line, "--show", "real_gpd")
        assert (done.status, "Did you mean 'real_gdp'?" in done.err) == (2, True)


def test_water_without_a_quantity_still_leads(tmp_path):
    for static in (False, True):
        study = load_study(ONE, {"data.resources": None}, static=static)
        figure = study.derivatives("sam.water.farming").figure("Tornado")
        assert "water" in titles(figure)[0].casefold()


def test_a_users_label_stays_text_in_a_figure(tmp_path):
    name = 'a<b> & "c"'
    cut = {name: [{"kind": "endowment", "factor": "water", "change": -0.3}]}
    valley(cut, static=True).derivatives(f"scenarios.{name}.change").write(tmp_path)
    assert f"{name} change" in drawn_texts(tmp_path)[0]


def test_each_draw_has_the_discount_rate_that_its_own_run_calibrates(cli, tmp_path):
    vary = ["--vary", "growth.depreciation=0.04:0.06", "--keep", "discount_rate"]
    assert cli("sweep", ONE, *vary, "--draws", 4, "--out", tmp_path).status == 0
    draws = pd.read_csv(tmp_path / "draws.csv")
    runs = [load_study(ONE, {"growth.depreciation": x}).run() for x in draws["growth.depreciation"]]
    rates = [run.record()["discount_rate"] for run in runs]
    close(draws["discount_rate"], rates, 1e-6)
    assert f"from {min(rates):.3%} to {max(rates):.3%}" in (tmp_path / "report.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize("case", ["valley-households", "valley-risk"])
def test_the_discount_rate_has_its_derivative_by_household_and_under_risk(case):
    study = load_study(CASES / case, {"growth.saving_rate": 0.2, "scenarios": {}})
    rate, key = study.function(years=[2020]).result("discount_rate"), "growth.saving_rate"
    found = study.derivatives(key).table.query("variable == 'discount_rate'")
    close(found["value"], float(study.run().model.growth.discount_rate), 1e-7)
    close(found["derivative"], (rate({key: 0.201}) - rate({key: 0.199})) / 0.002, 1e-3)


def test_a_sweep_draws_its_figures_without_loading_matplotlib(tmp_path):
    code = (
        "import sys; from hydrogrowth import load_study\n"
        f"load_study(sys.argv[1]).sweep({VARY}, 16).write(sys.argv[2])\n"
        "print({'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, ONE, tmp_path], capture_output=True, text=True, check=True
    )
    assert (done.stdout, len(drawn_texts(tmp_path))) == ("set()\n", 2)


@pytest.mark.parametrize("workers", [1, 2, 8])
def test_the_time_to_go_is_about_right_when_batches_end_together(workers):
    """After 10 s of setting up, each worker takes 21 s over a batch of 64 draws."""
    ends = [10 + 21 * wave + 0.05 * each for wave in range(1, 5) for each in range(workers)]
    marks = [(0.0, 100)] + [(end, 100 + 64 * n) for n, end in enumerate(ends, 1)]
    assert _time_to_go(marks[:2], marks[-1][1]) is None
    for wave, error in ((1, 0.5), (2, 0.05), (3, 0.05))[workers == 1 :]:
        so_far = marks[: wave * workers + 1]
        close(_time_to_go(so_far, marks[-1][1]), ends[-1] - so_far[-1][0], error)


def test_under_risk_a_sweep_draws_the_water_that_droughts_reach(tmp_path):
    """The largest holding of water is in the Centre-South, where they change nothing."""
    study = load_study("brazil2005-risk", {"scenarios": {}})
    vary = {"risk.rates.normal.dry": "0.15:0.3", "growth.inverse_eis": "0.9:1.1"}
    study.sweep(vary, 16).write(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert re.search("Price of water, [^<]*Northeast", page)
    assert not re.search("Price of water, [^<]*Centre-South", page)
    assert key_labels(study, [*vary])["risk.rates.normal.dry"] == "rate from normal to dry"
