"""Newton's method and its linear algebra, on equations with known roots."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from growth.numerics.compiled_newton import Step, System, find_root
from growth.numerics.linear import condense
from tests.economies import close


@pytest.mark.parametrize(("size", "count"), [(7, 0), (7, 4), (60, 20)])
@pytest.mark.parametrize("zero_pivots", [False, True])
def test_condensing_solves_as_lapack_does(size, count, zero_pivots):
    rng = np.random.default_rng(size)
    matrix, right = rng.normal(size=(3, size, size)), rng.normal(size=(3, size, 2))
    matrix[:, :count, :count] *= np.diag(np.arange(count) > 1 if zero_pivots else np.ones(count))
    solve = jax.jit(lambda a, b: condense(a, count).solve(b))
    found = solve(np.moveaxis(matrix, 0, -1), np.moveaxis(right, 0, -1))
    expected = np.moveaxis(np.linalg.solve(matrix, right), 0, -1)
    close(found, expected, 0, (1e-5 if zero_pivots else 1e-10) * np.abs(expected).max())


def root_of(function, guess, cost):
    def step(_, value, instead):
        slope = jax.grad(function)(value)
        return Step(function(value), -function(value) / slope, lambda left: -left / slope, cost)

    system = System(lambda _, value: (function(value), value), step)
    return jax.jit(lambda guess: find_root(system, (), guess))(np.float64(guess))


def test_a_costly_jacobian_is_reused():
    fresh, reused = (root_of(lambda x: jnp.exp(x) - 2, 0.5, cost) for cost in (0, 30))
    close([fresh.value, reused.value], np.log(2), 1e-10)
    assert (fresh.steps, reused.steps) == (4, 1)


def test_a_reused_jacobian_that_misleads_is_dropped():
    # The first step passes the root and a kink, after which the old slope overshoots a hundredfold.
    root = root_of(lambda x: jnp.where(x < 1, x - 1.0001, 100 * (x - 1) - 0.0001), 0.0, 30)
    assert root.converged and root.steps == 2
    close([root.value, root.extra], 1.000001, 1e-12)
