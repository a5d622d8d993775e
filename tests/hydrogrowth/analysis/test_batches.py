"""Draws that are solved together, against the same draws solved as a run solves them."""

from functools import partial

import jax
import numpy as np
import pytest
from scipy.stats import qmc

from growth.solvers.batch import device, sharing
from hydrogrowth import load_study
from hydrogrowth.analysis.sweeps.batches import OK, QUANTILES, Solver, Task
from tests import pairs
from tests.economies import CASES, close, valley

USUAL = {"elasticities.value_added": (0.6, 0.9), "growth.inverse_eis": (1.2, 1.8)}
ALONE = ("reservoir",)  # whose draws are solved one at a time
CHARGE = {"kind": "charge", "rate": 0.08, "start": 2025}


def drawn(study, ranges, draws, variables=()):
    unit = qmc.Sobol(len(ranges), rng=1).random(draws)
    values = qmc.scale(unit, *np.transpose([*ranges.values()]))
    task = Task(
        "",
        study,
        tuple(ranges),
        variables,
        "cpu",
        draws,
        values.mean(0),
        np.quantile(values, QUANTILES, 0),
    )
    return Solver(task), values


def agree_with_runs(solver, values, results, chosen=None, tolerance=2e-7):
    """By default at the ends of the first key's range. Each variable is set against its largest."""
    for draw in (values[:, 0].argmin(), values[:, 0].argmax()) if chosen is None else chosen:
        run = solver.function.solve_adaptively(solver.inputs(values[draw]))[solver.kept]
        kinds = solver.rows["variable"].replace("equivalent_variation", "real_gdp")
        size = solver.rows.assign(size=abs(run)).groupby(kinds)["size"].transform("max")
        close(results[draw] / size.clip(lower=0.1), run / size.clip(lower=0.1), 0, tolerance)


def templates(solver, scenario):
    return [region.template for region in solver.task.regions[scenario, 0]]


def lowered(solver, scenario):
    """The program of the first template, for CUDA."""
    region = solver.task.regions[scenario, 0][0]
    problem = solver._on(None)[0].scenarios._plans[scenario][0].problem
    program = jax.jit(partial(device.program, problem, region.template, region.fit))
    given = np.tile(problem.example, (8, 1)), np.zeros((8, len(solver.keys)))
    return jax.export.export(program, platforms=["cuda"])(*given).mlir_module()


@pytest.mark.parametrize("name", [name for name in pairs.MECHANISMS if name not in ALONE])
def test_every_mechanism_gives_in_batches_what_it_gives_in_runs(name, tmp_path):
    mechanism, (sections, shocks) = pairs.MECHANISMS[name], pairs.settings([name])
    cells, sections["scenarios"] = pairs.economy(0, mechanism.taxed), {"both": shocks}
    study = pairs.write(tmp_path, cells, sections, parts=mechanism.parts)
    solver, values = drawn(study, USUAL, 32, ("wealth", "output"))
    results, status = solver(values)
    assert status == [OK] * 32
    agree_with_runs(solver, values, results)
    assert solver.alone <= 16  # of at least 64


@pytest.mark.parametrize("names", [ALONE, ("risk", "aquifer")], ids="+".join)
def test_what_needs_a_search_of_its_own_is_left_to_runs(names, tmp_path):
    study = pairs.write(tmp_path, pairs.economy(0, False), pairs.settings(names)[0])
    assert not drawn(study, USUAL, 1024)[0].is_batched


def test_each_draw_has_its_kinks_at_its_own_dates():
    """A fixed charge leaves water idle until growth has worn the charge down."""
    solver, values = drawn(valley({"dear": [CHARGE]}), {"scenarios.dear.rate": (0.07, 0.09)}, 64)
    results, _ = solver.learn(values)
    agree_with_runs(solver, values, results, range(0, 64, 16))
    assert solver.alone <= 6
    region = max(solver.task.regions["dear", 0], key=lambda each: len(each.position))
    kinks = len(region.template.stretching.kinks.place)
    assert kinks and len(region.position) > 16
    assert np.ptp(region.unknowns[:, -kinks:], 0).min() > 0.05  # a year, at least


def test_wide_ranges_that_close_a_sector_are_solved_in_batches_too():
    ranges = {"elasticities.value_added": (0.5, 1.5), "growth.inverse_eis": (0.5, 4)}
    ranges |= {"growth.discount_rate": (0.09, 0.12), "growth.capital_output_ratio": (2.3, 2.9)}
    solver, values = drawn(load_study("brazil2005"), ranges, 256, ("output",))
    solver.learn(values[:128])
    assert any(len(each.stretching.kinks.place) for each in templates(solver, "baseline"))
    results, status = solver(values[128:])
    assert status == [OK] * 128 and solver.alone <= 12
    closed = np.flatnonzero((results[:, solver.rows["variable"] == "output"] < 1e-9).any(1))
    assert len(closed)
    agree_with_runs(solver, values[128:], results, [0, *closed[:3]])


def test_a_calibrated_discount_rate_reaches_each_draws_scenarios():
    growth = {
        "saving_rate": 0.2,
        "inverse_eis": 1.0,
        "depreciation": 0.05,
        "households": "separate",
    }
    growth |= {"productivity_growth": 0.012, "labour_growth": 0.008, "capital_output_ratio": 2.6}
    study = load_study(CASES / "valley-households", {"growth": growth})
    solver, values = drawn(study, {"growth.saving_rate": (0.17, 0.23)}, 32, ("saving_rate",))
    results, _ = solver(values)
    first = solver.rows.query("variable == 'saving_rate'").index[0]
    close(results[:, first], values[:, 0], 1e-9)
    agree_with_runs(solver, values, results)
    assert solver.alone <= 6


def test_a_static_economy_is_tested_anew_in_each_regime():
    study = valley({"dear": [{"kind": "charge", "rate": 0.03}]}, static=True)
    solver, values = drawn(study, {"scenarios.dear.rate": (0.0, 0.3)}, 128)
    results, _ = solver.learn(values)
    agree_with_runs(solver, values, results, range(0, 128, 8), 1e-9)
    regimes = {each.sketch.sequence for each in templates(solver, "dear")}
    assert len(regimes) > 1 and solver.alone <= len(regimes) + 4


def test_prices_that_are_undetermined_in_some_draws_stay_blank_there():
    study = valley(
        {"cut": [{"kind": "endowment", "factor": "labour", "change": -0.02}]}, static=True
    )
    solver, values = drawn(study, {"elasticities.value_added": (0.2, 1.0)}, 16)
    values[::4] = 0
    results, _ = solver(values)
    is_blank = np.isnan(results).any(1)
    assert (is_blank == (values[:, 0] == 0)).all()


@pytest.fixture(scope="module", params=["kinks", "risk"])
def learnt(request):
    if request.param == "risk":
        later = {"kind": "hazard", "from": "normal", "to": "dry", "change": 1.0, "start": 2021}
        study = load_study(CASES / "valley-risk", {"scenarios": {"dear": [later]}})
        solver, values = drawn(study, {"growth.inverse_eis": (2.4, 2.6)}, 16)
    else:
        study = valley({"dear": [CHARGE]}, growth__households="pooled")
        ranges = {"scenarios.dear.rate": (0.078, 0.082), "growth.inverse_eis": (0.95, 1.05)}
        solver, values = drawn(study, ranges, 64)
    first, later = np.split(values, 2)
    solver.learn(first)
    return solver, later


def test_a_device_gives_what_numpy_gives(learnt, monkeypatch):
    solver, values = learnt
    expected, _ = solver(values)
    # Nothing is left for NumPy to do, so that the results are the device's own.
    monkeypatch.delattr(sharing.Batch, "_attempt")
    results, status = solver(values, jax.devices("cpu")[0])
    assert status == [OK] * len(values)
    close(results, expected, 1e-8, 1e-8)


def test_a_batch_lowers_for_cuda_and_never_calls_the_host(learnt):
    text = lowered(learnt[0], "dear")
    assert "cusolver" in text or "cublas" in text
    assert "callback" not in text
