"""Random JAX functions, and their Jacobians by JAX itself, for the code that replaces those."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from growth.arrays import at_least, gather, segment_sum, static_where
from growth.numerics.tape import traced

SIZE = 6


def random_function(seed):
    """A few dozen steps of the kinds that the economy is written in, on earlier results."""

    def function(point, time, data):
        rng = np.random.default_rng(seed)
        index, mask = partial(rng.integers, 0, SIZE), lambda: rng.random(SIZE) < rng.random()
        steps = [
            lambda a, b: a + b,
            lambda a, b: a - b,
            lambda a, b: -a * jnp.tanh(b),
            lambda a, b: a / (2 + b**2),
            lambda a, b: jnp.exp(-jnp.abs(a + 0.1)),
            lambda a, b: jnp.log1p(a**2) * mask(),
            lambda a, b: at_least(a, b - 0.1),
            lambda a, b: jnp.where(a > 0.1, b, 0.5),
            lambda a, b: static_where(mask(), a, b),
            lambda a, b: static_where(mask(), a, 1.0),
            lambda a, b: gather(a, index(SIZE)),
            lambda a, b: gather(jnp.concatenate([a, jnp.ones(SIZE), b]), rng.integers(0, 18, SIZE)),
            lambda a, b: gather(jnp.concatenate([a, b]), SIZE + index(SIZE)),
            lambda a, b: segment_sum(gather(a, index(20)), index(20) - 1, SIZE) / 3,
            lambda a, b: jnp.pad(a[1:4], (2, 1), constant_values=0.3),
            lambda a, b: a.reshape(2, 3).T.ravel() + b[2],
            lambda a, b: (a[:, None] * gather(b, index((SIZE, 3)))).sum(1) / 3,
            lambda a, b: jnp.stack([jnp.cos(a), b]).prod(0) - a.sum() / SIZE,
            lambda a, b: b * (a @ mask()) / SIZE,
            lambda a, b: jnp.outer(data, b) @ a / SIZE,
            lambda a, b: a @ (rng.normal(size=(SIZE, SIZE)) * mask()) / 3,
            lambda a, b: a * jax.lax.stop_gradient(jnp.tanh(b)),
        ]
        made = [point, point, time * data, data, jnp.zeros(SIZE)]
        for step in rng.integers(0, len(steps), 24):
            made.append(steps[step](made[-rng.integers(1, 4)], made[rng.integers(len(made))]))
        return jnp.concatenate(made[-12::3])

    return function


def with_jax(function, points, times, data):
    values = jax.vmap(function, (0, 0, None))(points, times, data)
    return values, jax.vmap(jax.jacfwd(function), (0, 0, None))(points, times, data)


def with_tape(function, points, times, data):
    def recorded(data, point, time):
        return function(point, time, data), {}

    values, jacobians = traced.evaluate(recorded, ("equations", "jacobians"), data, points, times)
    return values, jacobians.dense()
