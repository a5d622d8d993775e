"""A closed economy with one good, where answers are known or easy to get another way."""

import jax
import numpy as np
import pytest
from scipy.integrate import quad, solve_bvp
from scipy.optimize import fsolve

import growth
from hydrogrowth import load_study
from tests.economies import GROWTH, close, one_sector, pick

SHARE, RATIO = 0.35, 1.5
RHO, DELTA, X, N = 0.06, 0.05, 0.012, 0.008
TIMES = np.array([0, 0.7, 5, 20, 100])


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    rates = GROWTH | {"inverse_eis": SHARE, "capital_output_ratio": RATIO}
    return load_study(one_sector(tmp_path_factory.mktemp("one"), growth=rates))


def closed_form(time, rho=RHO):
    """Capital and output, as shares of base-year GDP, when theta is the capital share."""
    rental = rho + SHARE * X + DELTA
    steady = SHARE / rental
    ratio = steady + (RATIO - steady) * np.e ** (-(1 - SHARE) * rental / SHARE * time)
    capital = RATIO * (ratio / RATIO) ** (1 / (1 - SHARE))
    return capital, capital / ratio


def test_the_path_and_its_values_have_their_closed_forms(study):
    years = [2018, *(2020 + TIMES)]
    held, economy = study.run().at(years)
    time = np.array(years) - 2020
    capital, output = (100 * np.exp((X + N) * time) * each for each in closed_form(time))
    rental = RHO + SHARE * X + DELTA
    close(pick(economy, variable="capital"), capital, 1e-8)
    close(pick(economy, variable="consumption"), (rental / SHARE - X - N - DELTA) * capital, 1e-8)
    close(pick(economy, variable="interest_rate"), SHARE * output / capital - DELTA, 1e-7)
    close(pick(held, "rent", resource="water"), 0.1 * output / 100, 1e-8)
    close(pick(held, "price", resource="land"), 0.05 * output / 10 / (rental - DELTA - X - N), 1e-8)


def test_roots_half_life_and_lifetime_utility_have_their_closed_forms(study):
    solution = growth.solve(study.model())
    rental, discount = RHO + SHARE * X + DELTA, RHO + SHARE * X - X - N
    stable = -(1 - SHARE) * rental / SHARE
    close(solution.steady_state.roots, [stable, discount - stable], 1e-10)
    close(solution.steady_state.half_life, np.log(2) / -stable, 1e-10)

    def felicity(time):
        consumption = (rental / SHARE - X - N - DELTA) * closed_form(time)[0] / 0.8
        return discount * np.exp(-discount * time) * consumption ** (1 - SHARE)

    close(solution.lifetime_consumption, quad(felicity, 0, np.inf)[0] ** (1 / (1 - SHARE)), 1e-8)


def test_first_and_second_derivatives_have_their_closed_forms(study):
    def ours(rho):
        model = study.model({"growth.discount_rate": rho})
        return growth.evaluate(model, growth.solve_path(model, depth=3), 7.0).period.capital[0]

    def both(function):
        return jax.jit(lambda rho: jax.jvp(jax.grad(function), (rho,), (1.0,)))(RHO)

    close(both(ours), both(lambda rho: closed_form(7.0, rho)[0]), 1e-6)


AQUIFER = {"stock": 3000.0, "recharge": 50.0, "discharge": 0.005, "return_flow": 0.2}
AQUIFER |= {"pumping_cost": 0.06, "cost_elasticity": 1.5}


def planned_aquifer(managed):
    """Capital, the stock, consumption and the value of a m3, from the Hamiltonian, by SciPy."""
    stock0, recharge, discharge, back, cost, power = AQUIFER.values()

    def pumping(k, stock, value):
        price = cost * ((stock0 / stock) ** power - 1) + managed * (1 - back) * value
        wanted = 100 * (0.1 * (k / 260) ** SHARE / np.maximum(price, 1e-9)) ** (1 / 0.9)
        return np.minimum(wanted, 100)

    def laws(_, state):
        k, stock, c, value = np.exp(state)
        water = pumping(k, stock, value)
        output = 100 * (k / 260) ** SHARE * (water / 100) ** 0.1
        lifting, net_return = cost * (stock0 / stock) ** power, SHARE * output / k - DELTA - X - N
        return np.array(
            [
                (output - c - (lifting - cost) * water) / k - X - N - DELTA,
                (recharge - (1 - back) * water) / stock - discharge,
                net_return - (RHO - N),
                net_return + discharge - power * lifting * water / stock / value,
            ]
        )

    steady = fsolve(lambda state: laws(0, state), np.log([250, 1300, 70, 0.1]), xtol=1e-13)
    first, times = np.log([260, stock0]), 900 * np.linspace(0, 1, 300) ** 2
    guess = np.tile(steady[:, None], len(times))
    guess[:2] += (first - steady[:2])[:, None] * np.exp(-0.03 * times)

    def ends(start, end):
        return np.concatenate([start[:2] - first, end[2:] - steady[2:]])

    found = solve_bvp(laws, ends, times, guess, tol=1e-8, max_nodes=20_000)
    assert found.success, found.message
    return np.exp(found.sol(TIMES))


def test_the_aquifer_agrees_with_an_independent_solution(tmp_path):
    scenarios = {"managed": [{"kind": "management", "aquifer": "deep"}]}
    path = one_sector(tmp_path, aquifers={"deep": AQUIFER}, scenarios=scenarios)
    results = load_study(path).run()
    economy, trend = results.at(2020 + TIMES)[1], np.exp((X + N) * TIMES)
    for managed, name in enumerate(("baseline", "managed")):
        k, stock, c, value = planned_aquifer(managed)
        close(pick(economy, scenario=name, variable="capital"), k * trend, 1e-6)
        close(pick(economy, scenario=name, variable="aquifer_stock"), stock, 1e-6)
        close(pick(economy, scenario=name, variable="consumption"), c * trend, 1e-6)
        close(pick(economy, scenario=name, variable="groundwater_value"), value * trend, 1e-6)
        wealth = pick(economy, scenario=name, variable="wealth", year=2020).sum()
        close(c[0], (RHO - N) * wealth, 1e-6)
    assert results.welfare["equivalent_variation"].item() > 0
    assert results.sam("managed", 2070).balanced
