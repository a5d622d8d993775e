import jax
import numpy as np
import pandas as pd
import pytest

from hydrogrowth import load_study
from tests.economies import CASES, VALLEY, close, pick, valley

KEYS = ["scenario", "year", "resource", "account"]


def test_the_command_matches_the_expected_file_and_central_differences(cli, tmp_path):
    expected = pd.read_csv(CASES / "valley" / "expected" / "derivatives.csv")
    first, *rest = [*expected["parameter"].unique(), "scenarios.drought.change"]
    done = cli("derivatives", VALLEY, "--wrt", first, "--wrt", *rest, "--out", tmp_path)
    assert done.status == 0, done.err
    ours = pd.read_csv(tmp_path / "derivatives.csv")
    assert (
        ",".join(ours) == "scenario,year,resource,account,measure,parameter,derivative,elasticity"
    )
    study = load_study(VALLEY)
    levels = study.run().resources
    both = expected.merge(ours, on=[*KEYS, "measure", "parameter"]).merge(levels, on=KEYS)
    assert len(both) == len(expected)
    assert (abs(both["derivative_x"] - both["derivative_y"]) / both["price"]).max() < 1e-4

    gains = pd.read_csv(tmp_path / "economy_derivatives.csv").query(
        "variable == 'equivalent_variation'"
    )
    for key in (first, *rest):
        # Five points, so that the steps can be large against the solver's tolerance.
        value, step = study.value(key), 0.004
        runs = [
            study.with_settings({key: value + n * step, "solver.tolerance": 1e-10}).run()
            for n in (-2, -1, 1, 2)
        ]
        weights = np.array([1, -8, 8, -1]) / (12 * step)
        for measure in ("rent", "price", "value"):
            slope = weights @ [run.resources[measure] for run in runs]
            found = levels.merge(
                ours[(ours["parameter"] == key) & (ours["measure"] == measure)], on=KEYS
            )
            close(found["derivative"] / found[measure], slope / found[measure], 0, 1e-6)
            close(found["elasticity"], found["derivative"] * value / found[measure], 1e-7, 1e-12)
        slope = weights @ [run.welfare["equivalent_variation"] for run in runs]
        close(pick(gains, "derivative", parameter=key), slope, 1e-5, 1e-4)


def test_reverse_mode_through_a_surprise_and_no_finite_gradient_without_a_solution():
    drought = {
        "kind": "endowment",
        "factor": "water",
        "change": -0.3,
        "start": 2030,
        "announced": 2026,
    }
    study = valley({"late": [drought]})
    function = study.function("late", [2028])
    price = function.result("price", "rice_north", resource="water")
    gradient = jax.jit(jax.value_and_grad(price))
    point = {"growth.discount_rate": 0.06, "elasticities.value_added.rice_north": 1.0}
    value, slopes = gradient(point)

    def solved(key, step):
        held = study.with_settings({key: point[key] + step}).run().at([2028], ["late"])[0]
        return pick(held, "price", resource="water", account="rice_north").item()

    close(value, solved("growth.discount_rate", 0), 1e-8)
    for key, step in zip(point, (2e-5, 5e-4), strict=True):
        close(slopes[key], (solved(key, step) - solved(key, -step)) / (2 * step), 1e-5)
    value, slopes = gradient(point | {"growth.discount_rate": 0.001})
    assert np.isnan([value, *slopes.values()]).all()


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("growth.discount_rat", "growth.discount_rate"),
        ("elasticities.armington", "not a number that enters this model"),
        ("sam.water.industry", "not a non-zero cell"),
    ],
)
def test_a_key_that_does_nothing_is_refused(cli, tmp_path, key, message):
    done = cli("derivatives", VALLEY, "--wrt", key, "--out", tmp_path / "out")
    assert (done.status, message in done.err) == (2, True)
    assert not (tmp_path / "out").exists()


def test_upkeep_has_its_derivative_in_an_economy_that_does_not_grow():
    project = {"kind": "project", "cost": 8.0, "upkeep": 0.1, "start": 2022, "end": 2026}

    def derivative(rate):
        study = valley(
            {"canal": [project]}, growth__productivity_growth=0.0, growth__labour_growth=rate
        )
        table = study.derivatives(["growth.labour_growth"]).table
        return pick(table, "derivative", variable="equivalent_variation")

    close(derivative(0.0), 2 * derivative(2e-4) - derivative(4e-4), 1e-3)
