import json

import numpy as np
import pandas as pd
import pytest

from hydrogrowth import InputError, SolveError, load_study
from hydrogrowth.analysis.optimum.search import Search, sample
from tests.economies import CASES, GROWTH, close, from_cells, valley, write_study

RATE = "scenarios.policy.rate"


def two_goods(folder, **sections):
    """A closed economy whose only distortion is a tax on the output of food."""
    cells = {("labour", "food"): 25, ("capital", "food"): 15, ("excise", "food"): 10}
    cells |= {("labour", "goods"): 35, ("capital", "goods"): 25, ("government", "excise"): 10}
    cells |= {("household", "labour"): 60, ("household", "capital"): 40}
    cells |= {("food", "household"): 50, ("goods", "household"): 40, ("goods", "investment"): 20}
    cells |= {("investment", "household"): 20, ("household", "government"): 10}
    matrix = from_cells(cells)
    roles = {name: name for name in matrix.accounts}
    roles |= {"food": "sector", "goods": "sector", "excise": "output_tax"}
    return write_study(folder, matrix, roles, **sections)


def tax(name, rate, *accounts):
    return {"policy": [{"kind": "tax", "tax": name, "rate": rate, "accounts": list(accounts)}]}


@pytest.mark.parametrize("growth", [{}, {"growth": GROWTH}])
def test_the_best_tax_cancels_a_lone_distortion(tmp_path, growth):
    """A markup of 20% on food is undone by the subsidy at which 1.2 (1 + t) = 1."""
    markup = {"kind": "markup", "accounts": ["food"], "rate": 0.2, "recipient": "household"}
    scenarios = {"policy": [markup, *tax("excise", 0.1, "food")["policy"]]}
    study = load_study(two_goods(tmp_path, scenarios=scenarios, **growth))
    best = study.optimise("policy", {"scenarios.policy.2.rate": (-0.5, 0.6)})
    close(best.table["value"], [1 / 1.2 - 1], 0, 1e-6)
    assert (best.table["position"].tolist(), best.notes) == (["interior"], [])
    close(best.results.welfare["equivalent_variation"].sum(), best.objective, 1e-6)


@pytest.mark.parametrize("elasticity", [3.0, 8.0])
def test_the_best_tariff_is_one_over_the_elasticity_of_export_demand_less_one(
    cli, tmp_path, elasticity
):
    settings = [f"elasticities.export_demand={elasticity}", "closure.government=transfers"]
    settings.append("closure.saving=investment-driven")
    done = cli(
        *("optimise", CASES / "tariff", "--scenario", "free_trade", "--out", tmp_path),
        *("--choose", "scenarios.free_trade.rate=0:1", *(f"--set={each}" for each in settings)),
    )
    assert done.status == 0, done.err
    optimum = pd.read_csv(tmp_path / "optimum.csv")
    assert list(optimum)[:2] == ["key", "value"]
    close(optimum["value"], [1 / (elasticity - 1)], 0, 1e-6)
    close(pd.read_csv(tmp_path / "welfare.csv")["equivalent_variation"], optimum["objective"], 1e-8)
    assert pd.read_csv(tmp_path / "objective.csv")["objective"].max() == optimum["objective"][0]
    record = json.loads((tmp_path / "run.json").read_text())
    close(record["settings"]["scenarios"]["free_trade"][0]["rate"], optimum["value"][0], 1e-9)
    assert "The objective around the optimum" in (tmp_path / "report.html").read_text()


def test_welfare_is_measured_against_the_scenario_that_a_policy_builds_on(tmp_path):
    markup = {"kind": "markup", "accounts": ["food"], "rate": 0.2, "recipient": "household"}
    scenarios = {"cartel": [markup], **tax("excise", 0.1, "food")}
    study = load_study(two_goods(tmp_path, scenarios=scenarios, builds_on={"policy": "cartel"}))
    best = study.optimise("policy", {RATE: (-0.5, 0.6)})
    close(best.table["value"], [1 / 1.2 - 1], 0, 1e-6)
    gain = best.results.welfare.query("scenario == 'policy'")["equivalent_variation"]
    close(gain.sum(), best.objective, 1e-8)


def test_a_bound_is_reported_and_any_result_can_be_minimised(tmp_path):
    study = load_study(two_goods(tmp_path, scenarios=tax("excise", 0.3, "food")))
    best = study.optimise(None, {RATE: "0.1:0.5"})
    assert best.values == {RATE: 0.1}
    assert "lower bound, 0.1." in best.notes[0]
    least = study.optimise("policy", {RATE: (0.1, 0.5)}, minimise="output.food")
    assert (least.values, least.table["position"][0]) == ({RATE: 0.5}, "upper bound")
    assert least.objective == least.profile["objective"].min() > 0


def test_two_taxes_that_are_best_when_equal_are_not_passed_off_as_unique(tmp_path):
    study = load_study(two_goods(tmp_path, scenarios=tax("excise", 0.3, "food", "goods")))
    best = study.optimise("policy", {f"{RATE}.*": (0, 0.5)})
    close(*best.values.values(), 0, 1e-5)
    assert "not unique" in best.notes[0]


def test_a_quota_that_is_best_when_slack_is_given_at_the_kink():
    quota = {"kind": "quota", "factor": "water", "accounts": ["rice_north"], "change": -0.2}
    study = valley({"policy": [quota]}, static=True)
    best = study.optimise("policy", {"scenarios.policy.change": (-0.5, 0.3)})
    close(best.table["value"], [0], 0, 1e-5)
    assert "to 0.3 is equally good" in best.notes[0]
    with pytest.raises(InputError, match="does not respond to scenarios"):
        study.optimise("policy", {"scenarios.policy.change": (0.1, 0.3)})


def test_the_charge_that_raises_most_is_at_the_kink_where_water_starts_to_lie_idle():
    charge = {"kind": "charge", "accounts": ["rice_north"], "rate": 0.001}
    study = valley({"policy": [charge]}, static=True)
    rent = study.function().result("rent", "rice_north", resource="water")({})
    best = study.optimise("policy", {RATE: (0, 3 * rent)}, maximise="revenue")
    close(best.table["value"], [rent], 1e-6)
    assert best.table["position"][0] == "kink"
    assert best.table["derivative_below"][0] > 0 > best.table["derivative_above"][0]
    # Up to there the charge only takes rent, so any such rate is as good for welfare.
    flat = study.optimise("policy", {RATE: (0, 300 * rent)})
    assert flat.table["position"][0] == "flat"
    close(flat.table["value"], [rent], 1e-4)


@pytest.mark.parametrize("case", ["valley-households", "valley-risk"])
def test_a_subsidy_is_best_left_out_by_household_and_under_risk(case):
    markup = {"kind": "markup", "accounts": ["rice_north"], "rate": 0.1, "recipient": "household"}
    settings = {"scenarios": {"policy": [markup]}, "report.years": [2020]}
    best = load_study(CASES / case, settings).optimise("policy", {RATE: (-0.1, 0.15)}, starts=1)
    close(best.table["value"], [0], 0, 1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--choose", "scenarios.drought.change=0:-0.5"], "the lower first"),
        (["--choose", "scenarios.drought.change=-2:0"], "must be above -1"),
        (["--choose", "scenarios.drought.change"], "KEY=LOW:HIGH"),
        (["--choose", "sam.water.rice_north=1:2"], "is data"),
        (["--choose", "scenarios.drought.change=-0.5:0"], "one of drought, trading"),
        (["--choose", "growth.depreciation=0:0.1", "--scenario", "drouht"], "mean 'drought'"),
        (["--choose", "growth.depreciation=0:0.1", "--scenario", "baseline"], "no equivalent"),
        (["--choose=growth.depreciation=0:1", "--scenario=drought", "--maximise=rent"], "added up"),
    ],
)
def test_a_search_that_makes_no_sense_is_refused(cli, tmp_path, arguments, message):
    done = cli("optimise", CASES / "valley", *arguments, "--out", tmp_path / "out")
    assert (done.status, message in done.err) == (2, True), done.err
    assert not (tmp_path / "out").exists()


def test_a_result_that_improves_until_there_is_no_solution_has_no_optimum(tmp_path, monkeypatch):
    from hydrogrowth.analysis.optimum.objective import Objective

    usual = Objective._solve

    def solve(self, place):
        if place[0] < 0.3:
            raise SolveError("a sector closes")
        return usual(self, place)

    monkeypatch.setattr(Objective, "_solve", solve)
    study = load_study(two_goods(tmp_path, scenarios=tax("excise", 0.3, "food")))
    with pytest.raises(SolveError, match=r"keeps improving up to .* = 0.29999.*a sector closes"):
        study.optimise("policy", {RATE: (0, 1)})


class Hills:
    """The highest of some quadratic hills, so that the tops are known."""

    noise = 1e-13

    def __init__(self, random, count):
        self.tops, self.heights = random.uniform(0.05, 0.95, (2, count)), np.array([0.05, 0])
        root = random.normal(size=(count, count))
        self.shape = root @ root.T + 0.2 * np.eye(count)

    def each(self, point):
        return self.heights - np.einsum(
            "hi,ij,hj->h", point - self.tops, self.shape, point - self.tops
        )

    def value(self, point):
        assert ((point >= 0) & (point <= 1)).all()
        return self.each(point).max()

    def gradient(self, point):
        return -2 * self.shape @ (point - self.tops[self.each(point).argmax()])


@pytest.mark.parametrize("count", [1, 2, 4])
def test_the_search_finds_the_higher_of_two_hills(count):
    for seed in range(10):
        hills = Hills(np.random.default_rng(seed), count)
        search, tops = Search(hills, sample(count)), []
        for start in search.starts(3):
            tops.append(search.climb(start, tops))
        close(search.finish(max(tops, key=hills.value)), hills.tops[0], 0, 1e-5)
