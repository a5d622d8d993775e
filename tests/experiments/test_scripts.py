"""The example scripts."""

import runpy

import pandas as pd
import pytest


@pytest.mark.parametrize(
    ("name", "printed"), [("price_water", "sugarcane_NorteExTO"), ("compare_published", "7.8")]
)
def test_a_script_prints_its_table(name, printed, capsys):
    runpy.run_module(f"experiments.scripts.{name}")
    assert printed in capsys.readouterr().out


def test_structural_change_is_set_beside_the_observed(capsys):
    pytest.importorskip("iotbr")
    runpy.run_module("experiments.scripts.structural_change")
    assert "-105.4" in capsys.readouterr().out  # as docs/brazil2005.md has it


def test_the_figure_of_the_readme_can_be_drawn(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_module("experiments.scripts.plot_prices")
    assert "rice, CentroSul" in (tmp_path / "water-prices.svg").read_text(encoding="utf-8")


def run_script(name, monkeypatch, *arguments):
    monkeypatch.setattr("sys.argv", [name, *map(str, arguments)])
    return runpy.run_module(f"experiments.scripts.{name}")


def test_a_drought_costs_and_a_market_then_gains(monkeypatch):
    welfare = run_script("policy_experiment", monkeypatch)["results"].welfare
    drought, market = welfare["equivalent_variation"]
    assert drought < 0 < market


def test_every_accounts_elasticity_has_a_derivative(monkeypatch):
    derivatives = run_script("every_elasticity", monkeypatch)["derivatives"]
    assert derivatives.parameters == derivatives.study.keys("elasticities.*")
    assert len(derivatives.parameters) > 10


def test_the_sweep_runs_on_the_device_that_it_is_given(monkeypatch, capsys):
    run_script("batched_sweep", monkeypatch, "--device", "cpu", "--draws", 16)
    assert "Solved 16 of 16" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        run_script("batched_sweep", monkeypatch, "--device", "abacus")
    assert "abacus" in capsys.readouterr().err


def test_from_the_philippines_sam_to_a_verified_paper(public, tmp_path, monkeypatch):
    sam = public / "sam-philippines-2018" / "002_IFPRI_SAM_PHL_2018_SAM.csv"
    run_script("philippines_paper", monkeypatch, sam, "--out", tmp_path / "out", "--draws", 8)
    paper = tmp_path / "out" / "paper"
    prices = (paper / "tables" / "water-price.tex").read_text("utf-8")
    assert all(region in prices for region in ("Luzon", "Visayas", "Mindanao"))
    text = (paper / "paper.tex").read_text("utf-8")
    assert "Tornado charts" in text and "The spread of results" in text
    appendix = (paper / "appendix.tex").read_text("utf-8")
    steps = ("Aggregated 105", "Balanced by cross", "taken out of capital", "Estimated 3 regions")
    assert all(step in appendix for step in steps)
    summary = pd.read_csv(paper / "sweep" / "summary.csv").query("variable == 'price'")
    water = summary[summary["resource"].str.startswith("water", na=False)]
    assert water["resource"].nunique() == 3 and (water["p95"] > water["p05"]).all()
