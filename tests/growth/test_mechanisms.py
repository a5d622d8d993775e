"""A mechanism joins the solvers by its declaration alone."""

import re
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import growth
from benchmarks.hard import write_problem
from growth.economy.mechanism import Declaration, Mechanism, Outcome
from growth.economy.states import State
from hydrogrowth import InputError, Rule, SolveError, Stock, load_study
from tests.economies import close, pick, valley

DROUGHT = {"kind": "endowment", "factor": "water", "change": -0.3, "start": 2030}


def test_the_example_for_contributors_is_the_same_as_a_stock_and_a_rule():
    page = (Path(__file__).parents[2] / "CONTRIBUTING.md").read_text("utf-8")
    names = {"__name__": "example"}
    exec(re.search(r"```python\n(import jax.*?)\nresults = ", page, re.DOTALL)[1], names)
    study = valley({"dry": [DROUGHT]})
    declared = study.extend(names["Learning"]()).run()

    def change(now):
        return 0.05 * (0.1 * jnp.log(now.index("capital")) - now.stock("log"))

    effect = Rule({"kind": "productivity"}, lambda now: jnp.expm1(now.stock("log")))
    ruled = study.extend(Stock("log", 0.0, change), effect).run()
    knowledge = pick(declared.economy, variable="knowledge")
    assert np.ptp(knowledge) > 1e-3
    close(np.log(knowledge), pick(ruled.economy, variable="log"), 0, 1e-9)
    close(declared.resources["price"], ruled.resources["price"], 1e-8)


class Annuity(Mechanism):
    """A state that looks forward, and an asset, both worth what consumption is."""

    def __init__(self, name="annuity"):
        self.name = name

    def declare(self, layout):
        return Declaration([State(self.name, ("it",), "end", "level")], assets={"own": 1})

    def after(self, model, period, values):
        paid = jnp.exp(period.log_marginal_utility) * self.dividends(model, period)["own"]
        return Outcome({self.name: model.growth.net_discount * values[self.name] - paid})

    def dividends(self, model, period):
        return {"own": period.core.flows.spending @ model.layout.is_household}


def test_a_declared_dividend_and_a_declared_shadow_value_are_present_values():
    solution = growth.solve(valley({"dry": [DROUGHT]}).extend(Annuity()).model(scenario="dry"))
    first = solution.at(0)
    close(first.assets["own"], first.assets["consumption"], 1e-12)
    in_money = solution.paths[0].nodes.state[0, 0, -1] / np.exp(first.period.log_marginal_utility)
    close(in_money, first.assets["consumption"][0], 1e-8)


def test_a_name_that_is_taken_and_a_state_without_time_are_refused():
    with pytest.raises(InputError, match="'rent' already"):
        valley().extend(Annuity("rent"))
    with pytest.raises(InputError, match="static study has no states"):
        valley(static=True).extend(Annuity())


@pytest.mark.parametrize("households", ["pooled", "separate"])
def test_the_discount_rate_and_the_weights_are_solved_with_the_path(households):
    settings = {"growth.saving_rate": 0.23, "growth.households": households}
    results = valley({"dry": [DROUGHT]}, **settings).run()
    close(pick(results.economy, variable="saving_rate", scenario="baseline")[0], 0.23, 1e-10)
    rate = float(results.model.growth.discount_rate)
    stated = valley({"dry": [DROUGHT]}, growth__discount_rate=rate, growth__households=households)
    close(results.resources["price"], stated.run().resources["price"], 1e-8)


def test_a_saving_rate_out_of_reach_is_refused_with_the_nearest():
    with pytest.raises(SolveError, match=r"saving rate of 0\.9\. The nearest found is 0\.[3-8]"):
        valley(growth__saving_rate=0.9).run()


def test_a_discount_rate_far_from_its_first_guess_is_found_on_new_meshes(tmp_path):
    write_problem(49, tmp_path)
    study = load_study(tmp_path, {"growth.saving_rate": 0.24, "scenarios": {}})
    close(growth.solve(study.model()).at(0).indicators.saving_rate, 0.24, 1e-7)
