"""The tape replayed in JAX, against JAX's own `vmap` and `jacfwd`."""

import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import growth
from calibration.calibrate import calibrate
from growth.arrays import gather
from growth.economy import dynasty
from growth.numerics.tape import traced
from growth.numerics.tape.replay import OPERATIONS
from growth.numerics.tracing import interpret
from growth.solvers.compiled import specific_supply
from growth.solvers.period import equations
from growth.solvers.steady import starting_point
from hydrogrowth import Rule, load_study
from tests.economies import GROWTH, close, taxed, valley
from tests.functions import SIZE, random_function, with_jax, with_tape


@pytest.mark.parametrize("seed", [*range(4), 242])  # 242 reads rows in place and through `store`
def test_random_functions_have_jaxs_values_and_jacobians(seed):
    rng = np.random.default_rng(seed)

    @jax.jit
    def both(points, times, data):
        return [each(random_function(seed), points, times, data) for each in (with_tape, with_jax)]

    ours, theirs = both(rng.normal(size=(5, SIZE)), rng.random(5), rng.normal(size=SIZE))
    close(ours[0], theirs[0], 1e-12, 1e-14)
    close(ours[1], theirs[1], 1e-12, 1e-14)


def test_batches_and_derivatives_pass_through_a_sparse_jacobian():
    rng = np.random.default_rng(0)
    points, times = rng.normal(size=(3, SIZE)), rng.random(3)

    def gradients(method):
        def size(data):
            found = method(random_function(1), points * data, times, data)
            return sum((each**2).sum() for each in found)

        return jax.jit(jax.vmap(jax.grad(size)))(np.linspace(0.5, 1, 2 * SIZE).reshape(2, SIZE))

    expected = gradients(with_jax)
    assert np.abs(expected).min() > 1e-3
    close(gradients(with_tape), expected, 1e-10)


def test_rows_that_nothing_reads_leave_no_nan_in_a_gradient():
    def function(_, point):
        return jnp.log(gather(point, np.zeros(5, int))), {}

    def total(points):
        return traced.evaluate(function, ("equations",), (), points)[0].sum()

    close(jax.jit(jax.grad(total))(np.array([[2.0, 0.0], [5.0, 0.0]])), [[2.5, 0], [1, 0]], 1e-14)


def test_a_zero_of_the_data_has_a_derivative():
    def total(table):
        points = np.array([[1.0, 2.0], [3.0, 4.0]])
        return with_tape(lambda point, _, table: table @ point, points, np.zeros(2), table)[0].sum()

    close(jax.grad(total)(np.zeros((2, 2))), [[4, 6], [4, 6]], 0)


def test_every_operation_is_replayed():
    assert traced._IN_JAX.keys() == OPERATIONS.keys()


def test_a_path_is_compiled_without_the_tape_if_a_rule_cannot_be_recorded():
    def wage(now):
        return now.index("factor_price", "labour") - 1

    def study(response):
        return valley().extend(Rule({"kind": "endowment", "factor": "labour"}, response))

    line = jnp.array([-10.0, 10.0])
    model = study(lambda now: jnp.interp(wage(now), line, 0.3 * line)).model()
    with pytest.warns(UserWarning, match="no NumPy rule"):
        compiled = growth.solve_path(model, depth=0).paths[0]
    expected = growth.solve(study(lambda now: 0.3 * wage(now)).model()).paths[0]
    close(compiled.values[0, 0], expected.values[0, 0], 1e-7, 1e-9)


def test_with_the_compiler_flags_that_users_get():
    """The other tests turn XLA's optimiser off. `kernels.store` guards against what it does."""
    code = """
import growth, jax, numpy as np
from tests.economies import close, valley
from tests.functions import SIZE, random_function, with_jax, with_tape

rng = np.random.default_rng(242)
def both(*arguments):
    return [each(random_function(242), *arguments) for each in (with_tape, with_jax)]
ours, theirs = jax.jit(both)(rng.normal(size=(5, SIZE)), rng.random(5), rng.normal(size=SIZE))
jax.tree.map(lambda a, b: close(a, b, 1e-12, 1e-14), ours, theirs)

model = valley(elasticities__value_added=0.6).model()
compiled, stepped = growth.solve_path(model, depth=0).paths[0], growth.solve(model).paths[0]
close(compiled.values[0, 0], stepped.values[0, 0], 1e-8, 1e-10)
"""
    environment = {name: value for name, value in os.environ.items() if name != "XLA_FLAGS"}
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-c", code], cwd=root, env=environment, check=True)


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
        def function(point, time, model):
            return equations(model, 25.0, point, time)

        return with_tape(function, points, times, model), with_jax(function, points, times, model)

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

    jaxpr = jax.make_jaxpr(lambda *each: jax.jvp(function, each, each))(*arguments)
    interpret(rule, jaxpr, [False] * len(arguments))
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
