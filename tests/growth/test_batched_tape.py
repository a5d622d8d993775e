"""A function that is written out for many draws, and simplified, against the function itself."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from growth.arrays import at_least, smooth_max
from growth.economy.ces import expm1_over, log1p_over
from growth.numerics import tape
from growth.numerics.tape.batched import Batched
from growth.numerics.tape.scalars import Steps, recorded
from tests.economies import close

RULES = [
    lambda a, b, c: a + c * b,
    lambda a, b, c: c * a - b,
    lambda a, b, c: (a + c) - c,
    lambda a, b, c: (a - b) * c + c * b,
    lambda a, b, c: -a * (c * b),
    lambda a, b, c: c * a / (-1.5 - b * b),
    lambda a, b, c: c / (1 + jnp.exp(-a)),
    lambda a, b, c: smooth_max(c * a, 0.0) - smooth_max(-b, 0.0),
    lambda a, b, c: smooth_max(a, 0.01),
    lambda a, b, c: expm1_over(c * (a - b)),
    lambda a, b, c: log1p_over(c * c * a * a),
    lambda a, b, c: at_least(a, c * b),
    lambda a, b, c: jnp.where(a > c, -b, 2 * b),
    lambda a, b, c: jnp.where(jnp.abs(a) < 0.1, 7.0, (jnp.exp(a) - 1) / (a + 1e-300)),
]


def written_out(function, size):
    steps = Steps()
    return Batched(steps, steps.call(recorded(function), steps.input("x", np.ones(size))))


@pytest.mark.parametrize("seed", range(12))
def test_a_random_function_keeps_its_values(seed):
    def function(x):
        random, found = np.random.default_rng(seed), list(x)
        for _ in range(30):
            (a, b), c = random.integers(len(found), size=2), random.choice([-1, 1, 0.3, -0.7, 0])
            found.append(RULES[random.integers(len(RULES))](found[a], found[b], c))
        return jnp.stack(found)

    # Draws outnumber nodes or the other way round, and the steps are laid out to suit.
    x = np.random.default_rng(seed).uniform(-1, 1, (*[(9, 4), (4, 9)][seed % 2], 3))
    x[0, 0] = 0
    close(written_out(function, 3)(x=x), jax.jit(jax.vmap(jax.vmap(function)))(x), 1e-11, 1e-12)


def test_a_series_near_zero_takes_three_steps():
    x = np.array([0.0, 1e-300, -1e-17, 1e-9, -0.05, 0.3])
    for function, exact in ((expm1_over, np.expm1), (log1p_over, np.log1p)):
        program = written_out(function, 1)
        assert len(program) == 3
        close(program(x=x[:, None, None]).ravel(), [1, *(exact(x[1:]) / x[1:])], 1e-15)


@pytest.mark.parametrize("width", [3, 7, 49])
def test_an_index_that_varies_finds_its_own_row(width):
    table = np.arange(9.0 * width).reshape(9, width)
    program = written_out(lambda x: jnp.take(table, (np.arange(8) < x[0]).sum(), 0, mode="clip"), 1)
    assert (program(x=np.arange(9.0)[:, None, None])[:, 0] == table).all()


def floored(_, x):
    return jnp.exp(x[1]) * smooth_max(x[:1], 0.0) + x[1], {}


@pytest.mark.parametrize("sides", [(1, 1), (-1, -1), (1, -1)])
def test_a_corner_that_is_held_is_linear_on_both_sides(sides):
    steps, x = Steps(), np.array([[[0.5, 0.0], [-0.25, 1.0]]])
    group = steps.replay(tape.program(floored, (), [(2,)], "").tape, (), steps.input("x", x[0, 0]))
    programs = [Batched(steps, each) for each in (group("equations"), group("jacobians").data)]
    branch = np.reshape(sides, (1, 2, 1)) * 1.0
    value, slopes = (each.holding(branch)(x=x, branch=branch)[0] for each in programs)
    factor = (branch[0, :, 0] > 0) * np.exp(x[0, :, 1])
    close(value[:, 0], factor * x[0, :, 0] + x[0, :, 1], 1e-15)
    close(slopes, np.transpose([factor, factor * x[0, :, 0] + 1]), 1e-15)
    close(programs[0](x=x)[0, :, 0], [0.5, 1.0], 1e-15)
    if sides == (-1, -1):
        assert len(programs[0].holding(branch)) == 0
