"""Newton's method and its linear algebra, on equations with known roots."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from growth.numerics import boundary, linear
from growth.numerics.compiled_newton import Linearised, System, find_root
from growth.numerics.linear import condense
from growth.numerics.mesh import Mesh
from growth.numerics.tape import Jacobians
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


@pytest.mark.parametrize(("breaks", "most_kept"), [([0.0], 1e9), ([0, 0.5, 3], 1e9), ([0.0, 2], 0)])
def test_eliminating_inverts_the_paths_whole_jacobian(breaks, most_kept, monkeypatch):
    monkeypatch.setattr(linear, "MOST_KEPT", most_kept)
    mesh, is_stock = Mesh(np.array(breaks), 7.0, None, 5), np.array([True, False, True, False])
    rng, shape = np.random.default_rng(0), (len(breaks), 5, 7)
    by_node = 0.2 * rng.normal(size=(5 * len(breaks), 7, 7)) + np.diag([-1, 1, -1, 1, 2, 2, 2])
    by_node[:, [4, 6], [6, 4]] = 0
    right = rng.normal(size=shape)

    def residuals(value):
        found = (by_node @ value.reshape(-1, 7, 1)).reshape(shape)
        return boundary.residuals(mesh, is_stock, np.ones(2), value, found)

    def step(matrices, right):
        solve = boundary.eliminate(mesh, is_stock, Jacobians.of(matrices), np.array([0, 2]))
        return boundary.one_column(solve)(right)

    whole = jax.jit(jax.jacfwd(residuals))(right).reshape(right.size, -1)
    expected = np.linalg.solve(whole, right.ravel()).reshape(shape)
    close(step(by_node, right), expected, 1e-10, 1e-12)
    close(jax.jit(step)(by_node, right), expected, 1e-10, 1e-12)
    # A step is linear, so its gradient solves with the transposed Jacobian.
    gradient = jax.jit(jax.grad(lambda each: (step(jnp.asarray(by_node), each) * right).sum()))
    close(gradient(right).ravel(), np.linalg.solve(whole.T, right.ravel()), 1e-10, 1e-12)


@pytest.mark.parametrize("breaks", [[0.0], [0, 0.5, 3, 10]])
@pytest.mark.parametrize("wrap", [lambda function: function, jax.jit])
def test_a_fading_payment_has_its_present_value(breaks, wrap):
    mesh = Mesh(np.array(breaks), 20.0)
    paid = np.exp(-mesh.times[..., None] * np.array([0, 0.1]))
    close(wrap(boundary.present_values)(mesh, 0.04, paid), paid / [0.04, 0.14], 1e-10, 1e-11)


def root_of(function, guess, cost):
    def linearise(_, value, exact):
        derivative = jax.grad(function)(value)
        return Linearised(function(value), lambda right: right / derivative, cost)

    system = System(lambda _, value: (function(value), value), linearise)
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
