"""`Study.function` under JAX's transformations, against differences of runs."""

import jax
import numpy as np
import pandas as pd
import pytest

from growth import SolveError
from hydrogrowth import InputError, load_study
from hydrogrowth.analysis import solved
from tests.economies import CASES, close, valley

CUT = {"kind": "endowment", "factor": "water", "change": -0.3}
CHARGE = {"kind": "charge", "rate": 0.05, "indexed": True}
RATE, ELASTICITY = "scenarios.it.1.rate", "elasticities.value_added"


def gains_of_runs(study, key, value, step):
    """The last household's gain, with its first and second derivative from five runs."""
    runs = [
        study.with_settings({key: value + n * step, "solver.tolerance": 1e-10}).run()
        for n in range(-2, 3)
    ]
    gains = np.array([run.welfare["equivalent_variation"].iloc[-1] for run in runs])
    first, second = gains @ [1, -8, 0, 8, -1] / 12, gains @ [-1, 16, -30, 16, -1] / 12
    return gains[2], first / step, second / step**2


def gain_of(study, key):
    function = study.function("it", study.years[:1])
    account = function.rows.query("variable == 'equivalent_variation'")["account"].iloc[-1]
    gain = function.result("equivalent_variation", account)
    return lambda value: gain({key: value})


@pytest.mark.parametrize("rate", [0.05001, 0.12])
def test_derivatives_hold_where_the_date_of_a_kink_moves(rate):
    study = load_study("aquifer", {"scenarios": {"it": [CHARGE]}})
    assert len(study.with_settings({RATE: rate}).run().corners)
    gain = gain_of(study, RATE)
    value, first, second = gains_of_runs(study, RATE, rate, 1e-4 if rate > 0.1 else 2e-5)
    close(jax.jit(jax.value_and_grad(gain))(rate), (value, first), 1e-5)
    if rate > 0.1:
        close(jax.hessian(gain)(rate), second, 1e-3)


@pytest.mark.parametrize("case", ["valley-households", "valley-risk"])
def test_a_gradient_by_household_and_under_risk(case):
    study = load_study(CASES / case, {"scenarios": {"it": [CUT]}})
    value, first, _ = gains_of_runs(study, "scenarios.it.change", -0.2, 0.004)
    found = jax.jit(jax.value_and_grad(gain_of(study, "scenarios.it.change")))(-0.2)
    close(found, (value, first), 1e-5)


def test_a_second_derivative_through_time():
    study = valley({"it": [CUT]})
    second = gains_of_runs(study, ELASTICITY, 0.8, 0.01)[2]
    close(jax.jit(jax.hessian(gain_of(study, ELASTICITY)))(0.8), second, 1e-5)


def test_a_fit_under_risk_recovers_the_number_that_made_its_target():
    study, key = load_study(CASES / "valley-risk", {"scenarios": {}}), "growth.inverse_eis"
    made = study.with_settings({key: 1.7}).run().resources.head(1)
    target = pd.DataFrame(made[["year", "resource", "account"]]).assign(
        variable="price", value=made["price"]
    )
    close(study.fit(key, target).values[key], 1.7, 1e-6)


def test_a_fit_leaves_a_kink_and_refuses_a_key_that_moves_nothing():
    quota, key = {"kind": "quota", "factor": "water", "change": 0.0}, "scenarios.it.1.change"
    study = valley({"it": [quota]}, static=True)
    gdp = float(study.function("it").result("real_gdp")({key: -0.1}))
    target = pd.DataFrame([{"scenario": "it", "variable": "real_gdp", "value": gdp}])
    close(study.fit(key, target).values[key], -0.1, 1e-6)
    with pytest.raises(InputError, match=f"No target responds to {key} at 0.1"):
        study.with_settings({key: 0.1}).fit(key, target)


def test_a_value_that_fails_from_the_study_s_solution_is_solved_as_a_run_is(monkeypatch):
    study, usual = valley({"it": [CUT]}, static=True), solved.SolvedStudy.solve

    def only_afresh(self, inputs, near=None):
        if near:
            raise SolveError("The guess was too far.")
        return usual(self, inputs)

    wanted = gain_of(study, ELASTICITY)(0.5)
    monkeypatch.setattr(solved.SolvedStudy, "solve", only_afresh)
    close(gain_of(study, ELASTICITY)(0.5), wanted, 1e-9)


def test_a_wide_key_leaves_alone_what_a_narrow_one_has_set():
    rent = valley({"it": [CUT]}, static=True).function("it")
    rent = rent.result("rent", "rice_north", resource="water")
    point = {ELASTICITY: 0.7, f"{ELASTICITY}.rice_north": 0.5}
    for key, slope in jax.grad(rent)(point).items():
        up, down = (rent(point | {key: point[key] + step}) for step in (1e-4, -1e-4))
        close(slope, (up - down) / 2e-4, 1e-5, 1e-10)


def test_there_is_no_derivative_at_a_kink_and_no_value_outside_a_range():
    quota = {"kind": "quota", "factor": "water", "change": 0.0}
    gain = gain_of(valley({"it": [quota]}, static=True), "scenarios.it.change")
    values, slopes = jax.vmap(jax.value_and_grad(gain))(np.array([-0.1, 0.0, 0.1, -1.5]))
    assert values[0] < 0 < slopes[0]
    close([values[1], values[2], slopes[2]], 0, 0, 1e-9)
    assert np.isnan([slopes[1], values[3], slopes[3]]).all()
    with pytest.raises(InputError, match="is an array"):
        jax.jit(gain)(np.zeros(2))


def test_a_large_batch_is_compiled_and_gives_the_same(monkeypatch):
    gain, values = gain_of(valley({"it": [CUT]}, static=True), ELASTICITY), np.linspace(0.5, 2, 4)
    one_by_one = jax.vmap(jax.value_and_grad(gain))(values)
    monkeypatch.setattr(solved, "_FEW_SOLVES", 0)
    monkeypatch.setattr(solved.SolvedStudy, "around", None)
    close(jax.jit(jax.vmap(jax.value_and_grad(gain)))(values), one_by_one, 1e-8)
