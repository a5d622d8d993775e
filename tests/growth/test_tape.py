"""The NumPy tape against plain JAX, on random functions and on economies."""

from contextlib import nullcontext

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from growth.economy import valuation
from growth.numerics import tape
from growth.numerics.tape.replay import Tape
from growth.solvers import programs
from growth.solvers.steady import starting_point
from hydrogrowth import load_study
from tests.economies import GROWTH, close, taxed
from tests.functions import SIZE, random_function, with_jax, with_tape


def recorded(function, shared, shapes, key):
    return tape.program(function, shared, shapes, key), tape.compiled_program(function, shared)


@pytest.fixture(autouse=True)
def no_disk_cache(monkeypatch):
    """Its keys do not cover these tests' own functions."""
    monkeypatch.setenv("HYDROGROWTH_CACHE", "off")


@pytest.mark.parametrize("seed", range(12))
def test_random_functions_have_jaxs_values_and_jacobians(seed):
    def function(data, point, time):
        return random_function(seed)(point, time, data), {}

    rng = np.random.default_rng(seed)
    ours, theirs = recorded(function, rng.normal(size=SIZE), [(SIZE,), ()], str(seed))
    nodes = rng.normal(size=(5, SIZE)), rng.random(5)
    close(ours.equations(*nodes), theirs.equations(*nodes), 1e-12, 1e-14)
    jacobians = theirs.jacobians(*nodes).dense()
    close(ours.jacobians(*nodes).dense(), jacobians, 1e-12, 1e-14)
    moved = ours.equations(nodes[0] + 1e-100j, nodes[1])
    close(moved.imag * 1e100, jacobians.sum(-1), 1e-11, 1e-13)


def test_indexing_scattering_and_solving():
    def function(table, point, time):
        row = table[(time > jnp.array([0.3, 0.6])).sum()]
        added = point.at[np.array([0, 2, 2])].add(jnp.cumsum(point)).at[1].set(row[0] * point[2])
        return jnp.linalg.solve(table + time * jnp.eye(3), added * row), {"least": row.min()}

    rng = np.random.default_rng(0)
    ours, theirs = recorded(function, rng.normal(size=(3, 3)), [(3,), ()], "")
    nodes = rng.normal(size=(4, 3)), np.array([0.1, 0.4, 0.7, 0.2])
    close(ours.jacobians(*nodes).dense(), theirs.jacobians(*nodes).dense(), 1e-11, 1e-13)
    close(ours.extras("least", *nodes), theirs.extras("least", *nodes), 0)


def test_a_function_that_cannot_be_recorded_is_compiled_and_says_so():
    def function(scale, point):
        return scale * jnp.sort(point), {}

    with pytest.warns(UserWarning, match="no NumPy rule for"):
        program = tape.program(function, np.float64(2), [(2,)], "")
    close(program.jacobians(np.array([[3.0, 1.0]])).dense(), [[[0, 2], [2, 0]]], 0)
    close(program.equations(np.array([[3 + 1e-100j, 1]])), [[2, 6 + 2e-100j]], 0)


GRID = jnp.array([-1.0, 0.0, 0.5, 2.0])
OUTSIDE = np.array([0, 7])


def _squared_solve(matrix, right):
    return jax.lax.custom_linear_solve(
        lambda v: matrix @ (matrix @ v), right, lambda _, v: jnp.linalg.solve(matrix @ matrix, v)
    )


RECORDED = {
    "where": lambda x, a: jnp.where(x > 0, x * a, x**2),
    "maximum": lambda x, a: jnp.maximum(x * a, 0) + jnp.maximum(x, x[::-1]),
    "minimum": lambda x, a: jnp.minimum(-x, 0.5) * a,
    "clip": lambda x, a: jnp.clip(x, -a, 0.5),
    "abs": lambda x, a: jnp.abs(-x) * a,
    "tanh": lambda x, a: jnp.tanh(x * a),
    "power": lambda x, a: (x + 4) ** a + jnp.power(a, x) + x**3 + x**2.0 + (x - 4) ** -2,
    "sigmoid": lambda x, a: jax.nn.sigmoid(x * a) + jax.nn.sigmoid(-900 * x),
    "largest": lambda x, a: x * (x * a).max() + jnp.outer(x, a).min(0),
    "take inside": lambda x, a: jnp.take(x, np.array([2, 0])) * a[0],
    "take clipped": lambda x, a: jnp.take(x, OUTSIDE, mode="clip"),
    "add clipped": lambda x, a: x.at[OUTSIDE].add(x[1:], mode="clip"),
    "look up": lambda x, a: x * GRID[(x[0] > GRID).sum()],
    "solve": lambda x, a: jnp.linalg.solve(jnp.outer(x, a) + 9 * jnp.eye(3), x),
    "long sum": lambda x, a: (
        jnp.append(jnp.sin(x[0] * np.arange(300)).sum(), x * x[1])
        .at[np.array([2, 3])]
        .add(jnp.cumsum(x)[1:])
    ),
}
COMPILED = {
    "interp": lambda x, a: jnp.interp(x, GRID, GRID**2) * a,
    "softplus": lambda x, a: jax.nn.softplus(x * a),
    "erf": lambda x, a: jax.scipy.special.erf(x),
    "cond": lambda x, a: jax.lax.cond(x[0] > 0, lambda: x[:2], lambda: x[1:] * a[0]),
    "determinant": lambda x, a: x * jnp.linalg.det(jnp.outer(GRID, GRID) * x[0] + 20 * jnp.eye(4)),
    "own solve": lambda x, a: _squared_solve(jnp.outer(a, a) + jnp.eye(3), x),
    "take filled": lambda x, a: jnp.take(x, OUTSIDE, mode="fill", fill_value=0),
    "look up filled": lambda x, a: x * jnp.take(a, 7 * (x[0] > 0), mode="fill", fill_value=0),
    "add dropped": lambda x, a: x.at[OUTSIDE].add(x[1:]),
    "set twice": lambda x, a: a.at[np.array([1, 1])].set(a[2]) * x,
    "unsigned": lambda x, a: x * (x > 0).astype(jnp.uint8),
}


@pytest.mark.parametrize("name", RECORDED | COMPILED)
def test_a_users_function_is_recorded_exactly_or_left_to_jax(name):
    """In NumPy and under `jit`. Some points are on kinks, where JAX's convention holds."""

    def plain(point, _, data):
        return (RECORDED | COMPILED)[name](point, data)

    def function(data, point):
        return plain(point, None, data), {}

    def expected():
        return (
            pytest.warns(UserWarning, match="no NumPy rule") if name in COMPILED else nullcontext()
        )

    points, data = (
        np.array([[0.3, -1.2, 2.1], [0, 0.5, 0], [-0.7, 0.1, -2]]),
        np.array([1.5, 2, 0.7]),
    )
    arguments = points, np.zeros(3), data
    values, jacobians = jax.jit(lambda *a: with_jax(plain, *a))(*arguments)
    with expected():
        program = tape.program(function, data, [(3,)], name)
    close(program.equations(points), values, 1e-12, 1e-14)
    close(program.jacobians(points).dense(), jacobians, 1e-12, 1e-14)
    direction = np.array([-1.0, 2.0, 0.5])
    moved = program.equations(points + 1e-100j * direction)
    close(moved.imag * 1e100, jacobians @ direction, 1e-11, 1e-13)
    with expected():
        found = jax.jit(lambda *a: with_tape(plain, *a))(*arguments)
    close(found[0], values, 1e-12, 1e-14)
    close(found[1], jacobians, 1e-12, 1e-14)


SHOCKS = [
    {"kind": "market", "factor": "water", "scope": "nation", "start": 2021},
    {"kind": "charge", "rate": 0.002, "start": 2022, "phase_in": 5},
    {"kind": "quota", "on": "imports", "change": -0.1},
]


def test_an_economy_has_jaxs_values_jacobians_and_results(tmp_path):
    study = taxed(tmp_path, growth=GROWTH, elasticities={"frisch": -2.0}, scenarios={"all": SHOCKS})
    model = load_study(study).model(scenario="all")
    start, times = np.append(0, starting_point(model)), np.linspace(0, 12, 5)
    spread = np.array([1e-3, 0.01, 0.1, 0.3, 0.5])[:, None]
    points = start + spread * np.random.default_rng(0).normal(size=(5, len(start)))
    points[:, 0] = times
    nodes = points, times, np.ones((5, sum(valuation.assets(model.layout).values())))
    ours = programs.Periods(model, times, times)._program
    theirs = tape.compiled_program(programs._growth, model)
    close(ours.jacobians(*nodes).dense(), theirs.jacobians(*nodes).dense(), 1e-8, 1e-11)
    results = (each.extras("snapshot", *nodes) for each in (ours, theirs))
    jax.tree.map(lambda a, b: close(a, b, 1e-10, 1e-12), *results)

    original = next(reversed(tape._tapes.values()))
    again = Tape.from_bytes(original.to_bytes())
    assert again.to_bytes() == original.to_bytes()
