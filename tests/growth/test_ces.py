import jax
import jax.numpy as jnp
import numpy as np
import pytest

from growth.arrays import segment_sum
from growth.economy.ces import Nests, log_demand, log_unit_cost
from tests.economies import close

SHARE, LOG_PRICE = np.array([0.5, 0.3, 0.2, 0.0]), np.array([0.4, -0.7, 1.1, 0.4])


@jax.jit
def log_cost(elasticity, log_price=LOG_PRICE):
    return log_unit_cost(Nests(1.0, SHARE, jnp.asarray(elasticity)), log_price)


@pytest.mark.parametrize("elasticity", [0.0, 0.3, 0.9999, 1.002, 2.0, 12.0, -2.0])
def test_unit_cost_is_the_textbook_formula(elasticity):
    power = 1 - elasticity
    close(log_cost(elasticity), np.log(SHARE @ np.exp(power * LOG_PRICE)) / power, 1e-10)


def test_derivatives_at_an_elasticity_of_one_are_the_cumulants_of_log_prices():
    spread = LOG_PRICE - SHARE @ LOG_PRICE
    close(log_cost(1.0), SHARE @ LOG_PRICE, 1e-15)
    close(jax.jit(jax.grad(log_cost))(1.0), -SHARE @ spread**2 / 2, 1e-13)
    close(jax.jit(jax.hessian(log_cost))(1.0), SHARE @ spread**3 / 3, 1e-13)


def test_a_slope_is_finite_where_one_price_is_far_from_the_others():
    slope = jax.grad(log_cost)(0.0, np.array([0.0, 0.0, 70.0, 0.0]))
    close(slope, np.log(0.2), 1e-9)


def test_demands_spend_exactly_the_unit_cost_and_follow_shephards_lemma():
    random = np.random.default_rng(0)
    slope = jax.jit(jax.grad(log_cost, 1))
    for elasticity in random.uniform(-3, 5, 20):
        log_price = random.normal(size=4)
        cost = log_cost(elasticity, log_price)
        demand = log_demand(Nests(1.0, SHARE, jnp.asarray(elasticity)), cost, log_price)
        cost_shares = SHARE * np.exp(demand + log_price - cost)
        close(cost_shares.sum(), 1, 1e-12)
        close(slope(elasticity, log_price), cost_shares, 1e-12)


@pytest.mark.parametrize(("count", "size"), [(30, 7), (300, 200), (3000, 2000)])
def test_every_way_of_adding_by_group_agrees(count, size):
    random = np.random.default_rng(count)
    group = np.where(random.random(count) < 0.4, 0, random.integers(-1, size + 1, count))
    values = random.normal(size=count)
    kept = (group >= 0) & (group < size)
    found = jax.jit(lambda each: segment_sum(each, group, size))(values)
    close(found, np.bincount(group[kept], values[kept], size), 1e-12, 1e-12)
