"""The adjoint method, against the complex step that carries each input forward."""

import jax
import numpy as np
import pytest

from hydrogrowth import load_study
from hydrogrowth.analysis.adjoint import adjoint
from hydrogrowth.analysis.solved import SolvedStudy
from tests.economies import CASES, close, valley

CUT = {"kind": "endowment", "factor": "water", "change": -0.3}
NEWS = {"kind": "productivity", "change": 0.05, "start": 2026, "announced": 2023}
CHARGE = {"kind": "charge", "rate": 0.12, "indexed": True}
OTHERS = {f"cut{n}": [CUT | {"change": -n / 100}] for n in range(1, 34)}
HOMES = CASES / "valley-households"
GROWTH = {"inverse_eis": 2.0, "depreciation": 0.05, "capital_output_ratio": 2.6}
GROWTH |= {"productivity_growth": 0.012, "labour_growth": 0.008}
STUDIES = {
    "static": lambda: valley({"it": [CUT]}, static=True),
    "growth": lambda: valley({"it": [CUT]}),
    "among many scenarios": lambda: valley(OTHERS | {"it": [CUT]}, static=True),
    "surprises": lambda: valley({"it": [CUT, NEWS, CUT | {"start": 2031, "announced": 2031}]}),
    "households": lambda: load_study(HOMES, {"scenarios": {"it": [CUT, NEWS]}}),
    "saving rate": lambda: valley({"it": [CUT]}, growth=GROWTH | {"saving_rate": 0.2}),
    "the SAM's saving rate, by household": lambda: load_study(
        HOMES, {"scenarios": {"it": [CUT, NEWS]}, "growth": GROWTH | {"households": "separate"}}
    ),
    "kink": lambda: load_study("aquifer", {"scenarios": {"it": [CHARGE]}}),
}


@pytest.mark.parametrize("name", STUDIES)
def test_the_adjoint_is_the_transpose_of_the_complex_step(name):
    study, random = STUDIES[name](), np.random.default_rng(0)
    years = [study.years[0] + ahead for ahead in ([0] if study.is_static else [0, 4, 20])]
    function = study.function(["baseline", "it"], years)
    assert name != "kink" or function._own[1][1].corners
    directions = random.normal(size=(3, len(function.centre))) * function.centre
    values, slopes = function.slopes(directions)

    # Every result at once, in relative terms, and then welfare alone.
    variable = function.rows["variable"]
    every = random.normal(size=len(values)) * (variable != "interest_rate") / (1 + np.abs(values))
    weights = np.array([every, variable == "equivalent_variation"])
    close(adjoint(function, weights) @ directions.T, weights @ slopes, 1e-8)


def many_keys(study):
    sectors = study.accounts.query("role == 'sector'").index
    keys = [f"elasticities.value_added.{name}" for name in sectors[1:]]
    keys += [f"sam.{factor}.rice_north" for factor in ("water", "labour", "capital")]
    keys += ["elasticities.consumption", "elasticities.investment", "scenarios.it.change"]
    return {"elasticities.value_added": 0.7} | {key: study.value(key) * 0.99 for key in keys}


def test_a_gradient_in_many_keys_takes_no_step_for_each(monkeypatch):
    study = valley({"it": [CUT]})
    function, point = study.function("it", study.years[:1]), many_keys(study)
    rent, gain = (
        function.result("rent", "rice_north", resource="water"),
        function.result("real_gdp"),
    )
    weights = (function.rows["variable"] == "value").to_numpy(float)
    objectives = [lambda p: rent(p) * gain(p), lambda p: function(p) @ weights]
    wanted = [jax.jacfwd(each)(point) for each in objectives]
    monkeypatch.delattr(SolvedStudy, "slopes")
    for each, forward in zip(objectives, wanted, strict=True):
        close(
            jax.tree.leaves(jax.jit(jax.grad(each))(point)), jax.tree.leaves(forward), 1e-8, 1e-10
        )


def test_what_the_adjoint_leaves_out_is_carried_forward():
    study = valley({"it": [CUT]})
    rate, point = study.function("it", study.years[:1]).result("interest_rate"), many_keys(study)
    close(*(jax.tree.leaves(way(rate)(point)) for way in (jax.grad, jax.jacfwd)), 1e-12)


@pytest.mark.parametrize("change", [-0.1, 0.0])
def test_a_gradient_in_many_keys_is_nan_at_a_kink_alone(change):
    study = valley({"it": [{"kind": "quota", "factor": "water", "change": change}]}, static=True)
    gdp, point = study.function("it").result("real_gdp"), many_keys(study)
    found, shock = jax.grad(gdp)(point), {"scenarios.it.change": point.pop("scenarios.it.change")}
    assert np.isnan(found.pop("scenarios.it.change")) == (change == 0)
    wanted = jax.jacfwd(lambda others: gdp(others | shock))(point)
    close(jax.tree.leaves(found), jax.tree.leaves(wanted), 1e-8, 1e-9)


def test_there_is_no_adjoint_under_risk():
    function = load_study(CASES / "valley-risk", {"scenarios": {}}).function()
    assert np.isnan(adjoint(function, np.ones((1, len(function.rows))))).all()
