"""The backward sweep over a tape, against JAX's reverse mode."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from growth.numerics import tape
from growth.numerics.tape import reverse
from tests.economies import close

RANDOM = np.random.default_rng(0)
MATRIX, POINTS = RANDOM.uniform(0.5, 1.5, (3, 3)), RANDOM.uniform(0.5, 1.5, (9, 3))


def mixed(matrix, point):
    parts = [
        jnp.linalg.solve(matrix + jnp.diag(3 * point), jnp.tanh(point)),
        (matrix**point).prod(0) / jnp.sqrt(point).sum(),
        jnp.maximum(jnp.log1p(point), jnp.expm1(matrix[0] - 0.5)) - jnp.abs(1 - point) ** 3,
        jnp.cumsum(point)[::-1] * (matrix * point).max(1),
        matrix[(point[0] > 1).astype(int)] * jnp.exp(-point),
    ]
    return jnp.concatenate(parts), {}


@pytest.mark.parametrize("kept", [10**7, 1], ids=["all nodes at once", "in turns"])
def test_a_sweep_gives_what_jax_does(kept, monkeypatch):
    monkeypatch.setattr(reverse, "_NUMBERS_KEPT", kept)
    values, pull = jax.vjp(jax.vmap(lambda *a: mixed(*a)[0], (None, 0)), MATRIX, POINTS)
    cotangent = RANDOM.normal(size=values.shape)
    program = tape.program(mixed, MATRIX, [(3,)], "")
    (shared,), (own,) = program.sweep("equations", [POINTS], [cotangent])
    for found, wanted in zip((shared.reshape(3, 3), own), pull(cotangent), strict=True):
        close(found, wanted, 1e-11)


def test_nan_stays_in_a_branch_that_is_not_taken():
    point = np.array([-1.0, 0.0, 4.0])
    pull = reverse.vjp(lambda x: jnp.where(x > 0, jnp.sqrt(x) * jnp.log(x), 2 * x), point)
    close(pull(np.ones(3), point)[0], [2, 2, np.log(4) / 4 + 0.5], 1e-14)
