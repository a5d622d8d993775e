"""Draws under risk that are solved together, against the same draws solved as a run solves them."""

import tomllib

import numpy as np

from hydrogrowth import load_study
from hydrogrowth.analysis.sweeps.batches import OK
from tests.economies import CASES, close
from tests.hydrogrowth.analysis.test_batches import agree_with_runs, drawn, lowered, templates

WIDE = {"growth.discount_rate": (0.035, 0.07), "elasticities.value_added": (0.5, 1.5)}
DRIER = {"kind": "hazard", "from": "normal", "to": "dry", "change": 1.0}
DEARER = {"kind": "world_price", "accounts": ["rice_north"], "change": 0.03}


def risky(**scenarios):
    return load_study(CASES / "valley-risk", {"scenarios": scenarios} if scenarios else {})


def test_each_draw_has_a_cell_of_capital_of_its_own():
    solver, values = drawn(risky(), WIDE, 64)
    results, status = solver.learn(values)
    assert status == [OK] * 64 and solver.alone <= 6  # of 192
    assert solver.rows["variable"].str.startswith("price_").any()
    agree_with_runs(solver, values, results, tolerance=1e-8)
    ends = solver.task.regions["baseline", 0][0].unknowns[:, -2:]
    assert (ends[:, 0] < 0).all() and (ends[:, 1] > 0).all() and np.ptp(ends[:, 1]) > 0.3


def test_the_odds_and_the_volume_of_rights_can_be_drawn():
    ranges = {"risk.rates.dry.normal": (0.2, 0.8), "scenarios.drier_climate.change": (0.2, 3.0)}
    solver, values = drawn(risky(), ranges | {"rights.water.nominal": (0.8, 1.6)}, 32)
    results, _ = solver(values)
    assert solver.alone <= 6
    agree_with_runs(solver, values, results, range(0, 32, 8), 1e-8)


def test_a_surprise_in_the_middle_of_a_phased_change_revises_welfare():
    shocks = [DRIER | {"phase_in": 4}, DEARER | {"start": 2023, "announced": 2021}]
    solver, values = drawn(risky(both=shocks), {"growth.inverse_eis": (2.0, 3.0)}, 16)
    results, _ = solver.learn(values)
    assert solver.alone <= 4 and len(templates(solver, "both")[0].grid.plans) == 2
    agree_with_runs(solver, values, results, tolerance=2e-8)


def test_regimes_that_switch_far_faster_than_a_templates_take_shorter_steps():
    study = risky(later=[DEARER | {"start": 2024}])
    solver, values = drawn(study, {"risk.rates.dry.normal": (0.4, 6.0)}, 16)
    results, _ = solver.learn(values)
    agree_with_runs(solver, values, results, tolerance=2e-8)
    fastest = [each.grid.steps[0].fastest for each in templates(solver, "later")]
    assert len(fastest) > 1 or solver.alone > 2
    for region in solver.task.regions["later", 0]:
        low, middle, high = solver.task.quantiles[:, 0]
        rates = middle + region.position[:, 0] * (high - low) / 2
        assert (rates <= region.template.grid.steps[0].fastest).all()


def test_households_meet_their_own_budgets_at_a_calibrated_discount_rate():
    growth = {"saving_rate": 0.2, "households": "separate", "inverse_eis": 2.0}
    growth |= {"productivity_growth": 0.012, "labour_growth": 0.008}
    growth |= {"depreciation": 0.05, "capital_output_ratio": 2.6}
    risk = tomllib.loads((CASES / "valley-risk" / "study.toml").read_text())["risk"]
    settings = {"growth": growth, "risk": risk, "scenarios": {"later": [DRIER | {"start": 2022}]}}
    study = load_study(CASES / "valley-households", settings)
    ranges = {"growth.saving_rate": (0.18, 0.22), "elasticities.value_added": (0.6, 1.0)}
    solver, values = drawn(study, ranges, 16, ("saving_rate", "discount_rate"))
    results, status = solver.learn(values)
    assert "callback" not in lowered(solver, "later")
    assert status == [OK] * 16 and solver.alone <= 4
    close(results[:, solver.rows.query("variable == 'saving_rate'").index[0]], values[:, 0], 1e-9)
    assert solver.rows.query("variable == 'share_of_consumption'")["account"].nunique() > 1
    agree_with_runs(solver, values, results, [0], 2e-8)


def test_a_draw_with_a_kink_in_capital_is_left_to_a_run():
    """A sector closes at the little capital that the fourth draw leads to."""
    study = load_study("brazil2005-risk", {"scenarios": {}})
    solver, values = drawn(
        study, {"growth.inverse_eis": (1.0, 1.5), "elasticities.value_added": (0.8, 1.2)}, 8
    )
    values[3] = 4.0, 1.5
    results, status = solver(values)
    assert status == [OK] * 8
    assert solver.function.around(solver.inputs(values[3])).solutions["baseline"][1].has_kinks
    agree_with_runs(solver, values, results, [0, 3], 1e-8)
