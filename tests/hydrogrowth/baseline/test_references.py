"""Scenarios that build on others, shocks of the baseline, and the loss of capital."""

import numpy as np
import pytest

from hydrogrowth import InputError, load_study
from hydrogrowth.api.results import ScenariosFailed
from tests.economies import CASES, GROWTH, close, one_sector, pick, valley

CLIMATE = {"kind": "productivity", "factor": "land", "change": -0.15, "phase_in": 30}
CUT = {"kind": "endowment", "factor": "water", "change": -0.2}
COST = {"kind": "project", "cost": 30, "start": 2025, "end": 2030}
CANAL = {"kind": "endowment", "factor": "water", "change": 0.1, "start": 2030}
FLOODS = {"kind": "depreciation", "rate": 0.02}
CHAIN = {"canal": [COST, CANAL], "elephant": [COST], "dry": [CUT], "climate": [CLIMATE]}
BUILDS_ON = {"canal": "dry", "elephant": "Dry", "dry": "climate"}
YEARS = {"report__years": [2020, 2040]}


@pytest.fixture(scope="module")
def chain():
    return valley(CHAIN, builds_on=BUILDS_ON, **YEARS).run()


def test_a_reference_is_a_baseline_for_what_builds_on_it(chain):
    scenarios = {name: CHAIN[name] for name in ("canal", "elephant")}
    direct = valley(scenarios, baseline={"shocks": [CLIMATE, CUT]}, **YEARS).run()
    for name in ("welfare", "projects", "resources"):
        found, expected = (
            getattr(r, name).query(f"scenario in {[*scenarios]}") for r in (chain, direct)
        )
        expected = expected.select_dtypes("number").fillna(-1)
        close(found[expected.columns].fillna(-1), expected, 1e-6, 1e-8)
    assert [*chain.welfare["reference"]] == ["dry", "dry", "climate", "baseline"]


def test_a_project_that_buys_nothing_has_no_benefits(chain):
    close(pick(chain.projects, "ratio", scenario="elephant"), 0, 0)
    assert [*chain.projects["benefits_of"]] == ["2: endowment"] * 2 + ["none"] * 2


def test_the_report_is_against_the_reference(chain, tmp_path):
    chain.write(tmp_path)
    page = (tmp_path / "report.html").read_text().replace("&#39;", "'")
    assert "Scenario 'canal': change from 'dry'" in page


def test_derivatives_and_functions_are_against_the_reference(chain):
    study, key = chain.study, "scenarios.dry.1.change"
    up, down = (study.with_settings({key: -0.2 + h}).run().welfare for h in (1e-4, -1e-4))
    expected = (up["equivalent_variation"] - down["equivalent_variation"]) / 2e-4
    table = study.derivatives([key]).table
    close(pick(table, "derivative", variable="equivalent_variation"), expected, 1e-5, 1e-6)
    function = study.function("canal")
    gain = (function.rows["variable"] == "equivalent_variation").to_numpy()
    close(np.asarray(function({key: -0.2 + 1e-4}))[gain], up["equivalent_variation"][0], 1e-6)


def test_a_static_study_and_its_decomposition():
    more = {"kind": "productivity", "factor": "labour", "change": 0.05}
    both = {"both": [CUT, more]}
    built = valley(both | {"climate": [CLIMATE]}, True, builds_on={"both": "climate"}).run()
    direct = valley(both, True, baseline={"shocks": [CLIMATE]}).run()
    for name in ("welfare", "changes", "decomposition"):
        expected = getattr(direct, name).select_dtypes("number").fillna(-1)
        found = getattr(built, name).query("scenario == 'both'")[expected.columns]
        close(found.fillna(-1), expected, 1e-5, 1e-4)


def test_households_gains_are_against_the_reference():
    scenarios = {"dry": [CUT], "same": [], "wetter": [CANAL | {"change": 1e-3}]}
    keys = {"scenarios": scenarios, "builds_on": {"same": "dry", "wetter": "dry"}}
    gains = load_study(CASES / "valley-households", keys).run().gains.set_index("scenario")
    close(gains.loc["same"].select_dtypes("number"), 0, 0, 1e-7)
    assert gains.loc["wetter", "equivalent_variation"].sum() > 0


def test_a_scenario_fails_with_its_reference():
    ruin = {"kind": "project", "cost": 1e6, "end": 2021}
    with pytest.raises(ScenariosFailed) as error:
        valley({"after": [CUT], "ruin": [ruin]}, builds_on={"after": "ruin"}).run()
    assert "builds on 'ruin'" in error.value.results.failures["after"]


def test_a_lasting_loss_of_capital_is_a_higher_rate_of_depreciation():
    keys = YEARS | {"capital": {"by": "region", "adjustment_cost": 3.0}}
    shocked = valley(baseline={"shocks": [FLOODS]}, **keys).run()
    plain = valley(growth__depreciation=0.07, **keys).run()
    close(shocked.economy["value"], plain.economy["value"], 1e-7, 1e-7)
    north = valley({"north": [FLOODS | {"stocks": "North"}]}, **keys).run().economy
    stock = north.query("variable == 'capital_stock' and year == 2040").set_index("account")
    left = stock.query("scenario == 'north'")["value"] / stock.query("scenario != 'north'")["value"]
    assert left["north"] < 0.9 < left.drop("north").min()


def test_a_small_levee_is_worth_the_capital_that_it_saves(tmp_path):
    levee = [COST | {"cost": 0.01}, FLOODS | {"rate": -1e-5, "start": 2030}]
    sections = {"scenarios": {"floods": [FLOODS], "levee": levee}, "builds_on": {"levee": "floods"}}
    benefits = (
        load_study(one_sector(tmp_path, growth=GROWTH, **sections)).run().projects["benefits"]
    )
    close(*benefits, 1e-3)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"builds_on": {"a": "b", "b": "a"}}, "'a' builds on 'b' builds on 'a', which is a cycle"),
        ({"builds_on": {"b": "b"}}, "'b' builds on 'b', which is a cycle"),
        ({"builds_on": {"a": "c"}}, "builds_on.a: there is no scenario 'c'"),
        ({"builds_on": {"baseline": "a"}}, "builds_on.baseline: there is no scenario"),
        ({"baseline": {"shocks": [CUT | {"change": -2}]}}, "baseline.shocks.1.change is -2"),
        ({"baseline": {"shocks": [FLOODS | {"rate": -0.06}]}}, "depreciation below zero"),
        ({"baseline": {"shocks": [FLOODS | {"stocks": "north"}]}}, "has one stock of capital"),
    ],
)
def test_mistakes_are_refused_by_name(settings, words):
    with pytest.raises(InputError, match=words):
        valley({"a": [CUT], "b": [CUT]}, **settings).run()
