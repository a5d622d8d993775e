"""The example scripts that share brazil2005's compiled model."""

import runpy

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
