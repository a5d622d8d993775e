"""A function that NumPy works out, against the same function in JAX."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from growth.numerics.hosted import Hosted, stack
from tests.economies import close

POINTS = np.random.default_rng(0).uniform(0.5, 1.5, (2, 4, 2))


def plain(x):
    return jnp.stack([x[0] ** 3 * x[1], jnp.exp(x[0] * x[1]), x[1]])


def hosted(compiled=None):
    def jacobian(x):
        a, b = x
        return np.array([[3 * a**2 * b, a**3], np.exp(a * b) * x[::-1], [0, 1]])

    def values(x):
        return np.array([x[0] ** 3 * x[1], np.exp(x[0] * x[1]), x[1]])

    function = Hosted(3, values, jacobian, lambda *_: compiled, lambda x, w: w @ jacobian(x))
    return lambda x: function(stack(list(x)))


def twice_in_a_scan(f):
    return lambda x: jax.lax.scan(lambda y, _: (0.3 * f(y)[:2], None), x, length=2)[0].sum()


@pytest.mark.parametrize("jit", [jax.jit, lambda f: f], ids=["jit", "eager"])
@pytest.mark.parametrize(
    ("transform", "point"),
    [
        (jax.jacfwd, POINTS[0, 0]),
        (jax.jacrev, POINTS[0, 0]),
        (jax.hessian, POINTS[0, 0]),
        (lambda f: jax.vmap(jax.vmap(jax.jacrev(f)), 1), POINTS),
        (lambda f: jax.grad(lambda x: jax.vmap(f, 1)(x).sum()), POINTS[0].T),
        (lambda f: jax.jacrev(jax.jacrev(f)), POINTS[0, 0]),
        (lambda f: jax.jacrev(jax.jacfwd(f)), POINTS[0, 0]),
        (lambda f: jax.jacrev(jax.vmap(f)), POINTS[0]),
        (lambda f: jax.jacfwd(jax.vmap(f)), POINTS[0]),
        (lambda f: jax.grad(lambda x: (jax.vjp(f, x)[1](f(x))[0] ** 2).sum()), POINTS[0, 0]),
        (lambda f: jax.hessian(twice_in_a_scan(f)), POINTS[0, 0]),
    ],
)
def test_every_transformation_gives_what_jax_does(transform, point, jit):
    close(jit(transform(hosted()))(point), transform(plain)(point), 1e-9, 1e-11)


def test_a_gradient_does_without_the_jacobian():
    asked = []

    def gradients(point, weights):
        asked.append(weights.shape)
        return weights @ jax.jacfwd(plain)(point)

    function = Hosted(3, plain, None, lambda *_: None, gradients)
    found, wanted = (jax.grad(lambda x, f=f: f(x) @ f(x))(POINTS[0, 0]) for f in (function, plain))
    close(found, wanted, 1e-12)
    asked.clear()
    close(jax.jacrev(function)(POINTS[0, 0]), jax.jacfwd(plain)(POINTS[0, 0]), 1e-12)
    assert asked == [(3, 3)]


def test_the_host_fills_in_only_what_compiled_code_leaves_out():
    def partly(x):
        return jnp.where(x[0] > 1, jnp.nan, 2 * plain(x))

    points = POINTS.reshape(-1, 2)
    doubled = 1 + (points[:, :1] <= 1)
    assert set(doubled.ravel()) == {1, 2}
    close(jax.jit(jax.vmap(hosted(partly)))(points), doubled * jax.vmap(plain)(points), 1e-12)


@pytest.mark.parametrize("at", [1.0, 1.0005, 0.9985])
def test_there_is_no_second_derivative_beside_a_kink(at):
    bent = Hosted(1, lambda x: abs(x - 1), lambda x: np.sign(x - 1)[None], lambda *_: None)
    assert np.isnan(jax.hessian(bent)(np.array([at]))).all()
    assert jax.hessian(bent)(np.array([1.01])) == 0
