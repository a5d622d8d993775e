"""CRESH nests, against CES and against a cost minimisation that shares no code with them."""

import jax
import numpy as np
import pytest
from scipy.optimize import brentq, minimize

from growth.economy.ces import Nests, log_demand, log_unit_cost
from growth.economy.cresh import cresh
from hydrogrowth import InputError, load_study
from tests.economies import close, pick, taxed, valley

FACTORS = ["labour", "capital", "land", "water"]
OWN = {"labour": 1.0, "capital": 1.6, "land": 0.5, "water": 0.25}
DRY = {"dry": [{"kind": "endowment", "factor": "water", "change": -0.4}]}
_cresh = jax.jit(cresh)


def solved(share, elasticity, log_price):
    nests = Nests(1.0, share, share @ elasticity, elasticity)
    root = brentq(lambda u: _cresh(nests, log_price, u).residual, -5, 5, xtol=1e-15)
    return _cresh(nests, log_price, root)


def cheapest(share, elasticity, price):
    """Hanoch's own form: the sum of D x^d / d is constant. With d = 0, a term is D log x."""
    d = 1 - 1 / elasticity

    def made(log_x):
        return share @ np.where(d == 0, log_x, np.exp(d * log_x) / np.where(d == 0, 1, d))

    start = np.zeros(len(share))
    one_unit = {"type": "eq", "fun": lambda log_x: made(log_x) - made(start)}
    cost = lambda log_x: share @ (price * np.exp(log_x))  # noqa: E731
    best = minimize(cost, start, jac="3-point", constraints=one_unit, method="SLSQP", tol=1e-14)
    return best.fun, np.exp(best.x)


@pytest.mark.parametrize("elasticity", [0.05, 0.7, 1.0, 1.001, 6.0])
def test_equal_elasticities_are_ces(elasticity):
    share, log_price = np.array([0.5, 0.3, 0.2, 0.0]), np.array([0.4, -0.7, 1.1, 0.4])
    found, ces = solved(share, np.full(4, elasticity), log_price), Nests(1.0, share, elasticity)
    ces = jax.tree.map(np.asarray, ces)
    cost = log_unit_cost(ces, log_price)
    close(found.log_cost, cost, 0, 1e-12)
    close(found.log_demand, log_demand(ces, cost, log_price), 0, 1e-12)


def test_demands_are_the_cheapest_way_to_make_a_unit():
    random = np.random.default_rng(0)
    for _ in range(20):
        share, price = random.dirichlet([4] * 4), np.exp(random.normal(0, 0.5, 4))
        elasticity = np.append(np.exp(random.uniform(-1.5, 1.2, 3)), 1.0)
        found = solved(share, elasticity, np.log(price))
        cost, inputs = cheapest(share, elasticity, price)
        close(np.exp(found.log_cost), cost, 1e-9)
        close(np.exp(found.log_demand), inputs, 1e-5)


def test_small_changes_follow_the_linear_equation_of_the_thesis():
    """Santos (2012), A2.2: an input responds to its price, less an index weighted by s sigma."""
    share, elasticity = np.array([0.5, 0.3, 0.2]), np.array([0.3, 1.0, 2.5])
    change = 1e-7 * np.array([1.0, -2.0, 0.5])
    index = (share * elasticity) @ change / (share @ elasticity)
    close(solved(share, elasticity, change).log_demand, -elasticity * (change - index), 1e-5)


@pytest.mark.parametrize("static", [True, False])
def test_a_study_with_equal_elasticities_is_the_ces_study(static):
    ces, same = (
        valley(DRY, static, nests={"all": {"inputs": FACTORS, key: 0.6}}, solver__tolerance=1e-10)
        for key in ("elasticity", "cresh")
    )
    ces, same = ces.run(), same.run()
    assert same.model.layout.cresh and not ces.model.layout.cresh
    columns = ["rent"] if static else ["rent", "price"]
    close(same.resources[columns], ces.resources[columns], 1e-10)
    close(same.economy["value"], ces.economy["value"], 1e-10, 1e-8)


def test_a_solved_farm_uses_the_cheapest_inputs_at_its_prices(tmp_path):
    nests = {"all": {"inputs": FACTORS, "cresh": OWN}}
    study = load_study(taxed(tmp_path, nests=nests, scenarios=DRY))
    results = study.run()
    before, after = (results.sam(name, 2020).to_frame()["a_farm"] for name in ("baseline", "dry"))
    wages = [pick(results.economy, scenario="dry", variable="factor_price", account=f) for f in OWN]
    rent = results.resources.query("account == 'a_farm'").set_index(["scenario", "resource"])[
        "rent"
    ]
    price = np.append(np.ravel(wages)[:2], (rent["dry"] / rent["baseline"])[["land", "water"]])
    output = pick(results.economy, variable="output", account="a_farm")
    used = (after / before)[FACTORS] / price / (output[1] / output[0])
    share = (before[FACTORS] / before[FACTORS].sum()).to_numpy()
    assert price[3] > 3
    close(used, cheapest(share, np.array([*OWN.values()]), price)[1], 1e-5)


def test_derivatives_and_sweeps_vary_the_elasticity_of_one_input():
    nests = {
        "fixed": {"inputs": ["land", "water"], "cresh": {"water": 0.3, "default": 0.8}},
        "all": {"inputs": ["fixed", "capital"], "cresh": {"fixed": 0.5, "capital": 1.2}},
    }
    study, key = valley(DRY, True, nests=nests), "nests.fixed.cresh.water"
    assert study.keys("nests.*")["nests.all.cresh.fixed"] == 0.5

    def rents(value):
        held = study.with_settings({key: value}).run().resources
        return pick(held, "rent", scenario="dry", resource="water")

    labels = {"scenario": "dry", "resource": "water", "variable": "rent"}
    exact = pick(study.derivatives([key]).table, "derivative", **labels)
    close(exact, (rents(0.3001) - rents(0.2999)) / 2e-4, 1e-5)
    sweep = study.sweep({key: "0.2:0.6"}, 8)
    close(sweep.outcomes(**labels).query("draw == 3")["value"], rents(sweep.draws[key][3]), 1e-7)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({}, "give either elasticity"),
        ({"cresh": 0.5, "elasticity": 0.5}, "give either elasticity"),
        ({"cresh": {"land": 0.5}}, "no value for 'water'"),
        ({"cresh": {"default": 0.5, "labour": 1}}, "'labour' is not an input of this nest"),
        ({"cresh": {"default": 0.5, "water": 0}}, "nests.n.cresh.water is 0"),
    ],
)
def test_a_wrong_nest_is_refused(keys, said):
    with pytest.raises(InputError, match=said):
        valley(static=True, nests={"n": {"inputs": ["land", "water"], **keys}}).run()
