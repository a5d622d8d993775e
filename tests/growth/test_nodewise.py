"""Values and sparse Jacobians at all nodes at once, against JAX's own `vmap` and `jacfwd`."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from calibration.calibrate import calibrate
from growth.arrays import at_least, gather, segment_sum, static_where
from growth.economy import dynasty
from growth.numerics import nodewise
from growth.numerics.tracing import interpret
from growth.solvers.compiled import specific_supply
from growth.solvers.period import equations
from growth.solvers.steady import starting_point
from hydrogrowth import load_study
from tests.economies import GROWTH, close, taxed, valley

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


def with_jax(function, points, times):
    return jax.vmap(function)(points, times), jax.vmap(jax.jacfwd(function))(points, times)


@pytest.mark.parametrize("seed", [*range(8), 242])  # 242 reads rows in place and through `store`
def test_random_functions_have_jaxs_values_and_jacobians(seed):
    rng = np.random.default_rng(seed)

    @jax.jit
    def both(points, times, data):
        function = partial(random_function(seed), data=data)
        ours = nodewise.sparse_jacobians(function, points, times)
        return nodewise.across(function, points, times), ours, with_jax(function, points, times)

    value, ours, theirs = both(rng.normal(size=(5, SIZE)), rng.random(5), rng.normal(size=SIZE))
    close(value, theirs[0], 1e-12, 1e-14)
    close(ours[0], theirs[0], 1e-12, 1e-14)
    close(ours[1], theirs[1], 1e-12, 1e-14)


def test_batches_and_derivatives_pass_through_a_sparse_jacobian():
    rng = np.random.default_rng(0)
    points, times = rng.normal(size=(3, SIZE)), rng.random(3)

    def slopes(method):
        def size(data):
            found = method(partial(random_function(1), data=data), points * data, times)
            return sum((each**2).sum() for each in found)

        return jax.jit(jax.vmap(jax.grad(size)))(np.linspace(0.5, 1, 2 * SIZE).reshape(2, SIZE))

    expected = slopes(with_jax)
    assert np.abs(expected).min() > 1e-3
    close(slopes(nodewise.sparse_jacobians), expected, 1e-10)


def test_rows_that_nothing_reads_leave_no_nan_in_a_gradient():
    def function(point):
        return jnp.log(gather(point, np.zeros(5, int)))

    slopes = jax.jit(jax.grad(lambda points: nodewise.across(function, points).sum()))
    close(slopes(np.array([[2.0, 0.0], [5.0, 0.0]])), [[2.5, 0], [1, 0]], 1e-14)


def test_a_function_without_a_sparse_rule_gets_its_whole_jacobian():
    def function(point, time):
        return jnp.linalg.solve(jnp.eye(3) + time * jnp.outer(point, point), jnp.cumsum(point))

    points, times = np.arange(12.0).reshape(4, 3) / 10, np.arange(4.0)
    with pytest.raises(nodewise.NotSparse):
        nodewise.sparse_jacobians(function, points, times)
    ours = jax.jit(partial(nodewise.jacobians, function))(points, times)
    close(ours[1], jax.jit(partial(with_jax, function))(points, times)[1], 1e-12, 1e-14)


WATER = {"factor": "water", "start": 2021}
SHOCKS = [
    WATER | {"kind": "endowment", "change": -0.3},
    WATER | {"kind": "market", "scope": "region"},
    {"kind": "charge", "rate": 0.02, "start": 2021},
]
STUDIES = {
    "valley": lambda _: valley({"all": SHOCKS}, elasticities__value_added=0.6),
    "aquifer": lambda _: load_study("aquifer"),
    "taxed": lambda folder: load_study(taxed(folder, growth=GROWTH, elasticities={"frisch": -2.0})),
}


@pytest.mark.parametrize("name", STUDIES)
def test_economies_have_sparse_jacobians_with_a_diagonal_block(name, tmp_path):
    study = STUDIES[name](tmp_path)
    model = study.model(scenario=study.scenarios[-1])
    start = starting_point(model)
    # The last nodes are far enough out for sectors to close and factors to lie idle.
    spread = np.array([0, 0.01, 0.1, 0.5, 1.5])[:, None]
    points = start + spread * np.random.default_rng(0).normal(size=(5, len(start)))

    @jax.jit
    def both(model, points, times):
        function = partial(equations, model, 25.0)
        return nodewise.sparse_jacobians(function, points, times), with_jax(function, points, times)

    ours, theirs = both(model, points, np.linspace(20, 30, 5))
    close(ours[0], theirs[0], 1e-11, 1e-13)
    close(ours[1], theirs[1], 1e-9, 1e-12)

    own = dynasty.states(model.layout).size + specific_supply(model.layout)
    block = np.abs(theirs[1][:, own[:, None], own]).max(0)
    assert len(own) > 1
    assert ((block > 0) == np.eye(len(own), dtype=bool)).all()


def compares_with_a_maximum(function, *arguments):
    """Whether a derivative rests on finding a maximum among its operands: see `at_least`."""
    found = []

    def rule(equation, operands):
        name, marked = equation.primitive.name, any(each is True for each in operands)
        found.append(name == "eq" and marked)
        moved = marked and name in ("reshape", "broadcast_in_dim")
        return [moved or name.endswith(("max", "min"))] * len(equation.outvars)

    traced = jax.make_jaxpr(lambda *each: jax.jvp(function, each, each))(*arguments)
    interpret(rule, traced, [False] * len(arguments))
    return any(found)


@pytest.mark.parametrize("name", STUDIES)
def test_no_derivative_of_the_economy_hangs_on_rounding(name, tmp_path):
    study = STUDIES[name](tmp_path)

    def residuals(inputs, point):
        return equations(calibrate(study.structure.calibration_map, inputs), 0.5, point, 0.5)

    point = starting_point(study.model())
    assert compares_with_a_maximum(jnp.min, point)
    assert compares_with_a_maximum(lambda a: jnp.maximum(a, 0), point)
    assert not compares_with_a_maximum(residuals, study.structure.inputs, point)
