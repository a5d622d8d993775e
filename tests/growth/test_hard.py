"""Problems that Newton's method alone does not solve, and those that have no one solution."""

import numpy as np
import pytest

import growth
from benchmarks.hard import solve_problem
from hydrogrowth import InputError, SolveError, load_study
from tests.economies import CASES, GROWTH, close, from_cells, one_sector, pick, valley, write_study

HARD = CASES / "hard"
DROUGHT = {"kind": "endowment", "factor": "water", "change": -0.3}


def against_baseline(table, scenario, column="value", **labels):
    both = (pick(table, column, scenario=name, **labels) for name in (scenario, "baseline"))
    return next(both) / next(both)


def test_a_market_at_a_high_elasticity():
    held = load_study(HARD / "static").run().resources
    close(against_baseline(held, "trading", "rent", resource="water"), [3.948, 0.987], 0, 5e-4)


def test_a_deep_drought_at_a_low_elasticity():
    economy = load_study(HARD / "deep-drought").run().economy
    outputs = against_baseline(economy, "drought", variable="output")
    close(outputs, [0.123, 0.120, 0.128, 0, 0.829, 1.205], 0, 5e-4)


def test_a_sector_that_substitutes_well_shuts_down_and_opens_again():
    results = load_study(HARD / "shutdown").run()
    economy = results.at([2029, 2035, 2039.9, 2040], ["collapse"])[1]
    output = pick(economy, variable="output", account="rice_north")
    assert output[[0, 3]].min() > 10
    close(output[1:3], 0, 0, 1e-9)


def test_a_cap_below_safe_yield_is_the_limit_of_a_small_discharge():
    def run(discharge):
        return load_study(HARD / "safe-yield", {"aquifers.plain.discharge": discharge}).run()

    results = run(0)
    gains = [
        each.welfare["equivalent_variation"].item() for each in (results, run(1e-6), run(2e-6))
    ]
    close(gains[0], -1.01, 0, 5e-3)
    close(gains[0], 2 * gains[1] - gains[2], 1e-5)
    # From 2030 half of the 300 million m3 are pumped, against a recharge of 180 million.
    stock = pick(results.at([2040, 2900], ["cap"])[1], variable="aquifer_stock")
    close(np.diff(stock), 860 * 3e7, 1e-7)
    assert "still filling" in results.solutions["cap"].caveats[0]
    assert results.solutions["baseline"].caveats == ()


def test_the_bundled_aquifer_at_and_below_safe_yield():
    caps = {
        f"cap {c}": [{"kind": "quota", "factor": "water", "change": c}]
        for c in (-0.375, -0.4, -0.5)
    }
    others = {
        "charge": [{"kind": "charge", "rate": 0.2, "indexed": True}],
        "wetter": [{"kind": "recharge", "aquifer": "plain", "change": 0.7}],
    }
    results = load_study("aquifer", {"scenarios": caps | others}).run()
    assert results.accuracy["error"].max() <= 1e-8
    # At exactly safe yield, the stock stays where it is.
    close(pick(results.economy, scenario="cap -0.375", variable="aquifer_stock"), 4e9, 1e-8)


@pytest.mark.parametrize("static", [True, False])
def test_an_elasticity_of_zero_is_the_limit_of_small_ones(static):
    def gain(elasticity):
        study = valley({"dry": [DROUGHT]}, static, elasticities__value_added=elasticity)
        return study.run().welfare["equivalent_variation"].sum()

    close(gain(0), gain(1e-7), 1e-4)


def test_undetermined_prices_get_a_caveat():
    market = {"kind": "market", "factor": "water", "scope": "nation"}
    study = valley({"trade": [market]}, True, elasticities__value_added=0)
    assert "are undetermined" in study.run().solutions["trade"].caveats[0]
    assert valley({"trade": [market]}, True).run().solutions["trade"].caveats == ()


def test_undetermined_outputs_are_the_sam_in_the_baseline_and_refused_in_a_scenario():
    results = load_study(HARD / "undetermined", {"scenarios": {}}).run()
    close(pick(results.economy, variable="output"), [40, 100, 100, 100, 450], 1e-12)
    assert "steel, cloth, cars are the SAM's" in results.solutions["baseline"].caveats[0]
    with pytest.raises(SolveError, match=r"steel, cloth, cars are undetermined.*'armington'"):
        load_study(HARD / "undetermined").run()


def test_identical_halves_of_a_world_priced_sector_are_refused_through_time(tmp_path):
    cells = {("household", "labour"): 110, ("household", "capital"): 70, ("world", "home"): 20}
    for half in ("east", "west"):
        cells |= {("labour", half): 20, ("capital", half): 25, (half, "investment"): 20}
        cells |= {(half, "household"): 15, (half, "world"): 10}
    cells |= {("labour", "home"): 70, ("capital", "home"): 20, ("home", "household"): 110}
    matrix = from_cells(cells | {("investment", "household"): 40})
    roles = {name: name for name in matrix.accounts} | {"home": "activity"}
    roles |= dict.fromkeys(("east", "west"), "sector,,world")
    with pytest.raises(SolveError, match="east, west are undetermined"):
        load_study(write_study(tmp_path, matrix, roles, growth=GROWTH)).run()


def test_without_a_steady_state_the_advice_gives_the_discount_rate_that_has_one(tmp_path):
    def study(rate):
        settings = {"growth.discount_rate": rate, "elasticities.value_added": 10.0}
        return load_study(one_sector(tmp_path / str(rate)), settings)

    # As capital grows, its rental falls to the first one times its share to the 1 / (sigma - 1).
    least = 0.35 / 2.6 * 0.35 ** (1 / 9) - 0.05 - 0.012
    with pytest.raises(SolveError, match=f"no steady state.*discount_rate above {least:.3g}"):
        study(0.04).run()
    assert growth.solve(study(least + 0.005).model()).error < 1e-8


@pytest.mark.parametrize("seed", [*range(12), 55])
def test_random_hard_problems(seed):
    assert solve_problem(seed)[1] == ""


def test_bad_requests_raise_input_error_and_what_they_raised_before():
    model = valley().model()
    for wrong in ({"method": "shooting"}, {"stocks": -1.0}, {"stocks": [1.0, 2.0]}):
        with pytest.raises(InputError) as caught:
            growth.solve(model, **wrong)
        assert isinstance(caught.value, ValueError)
    with pytest.raises(InputError) as caught:
        growth.solve(valley(static=True).model())
    assert isinstance(caught.value, TypeError)
