import multiprocessing
import os
import signal
import time
from concurrent.futures import Future

import jax
import numpy as np
import pandas as pd
import psutil
import pytest

from growth.solvers.batch import sharing
from hydrogrowth.analysis.sweeps import batches, cutting, processes, sweep, workers
from hydrogrowth.analysis.sweeps.batches import Solver
from sam import InputError
from tests.economies import VALLEY, close, pick, valley

VARY = {"elasticities.value_added": "0.5:1.5", "scenarios.cut.change": "triangular:-0.5:-0.3:-0.1"}
RENT = {"scenario": "cut", "variable": "rent", "resource": "water", "account": "rice_north"}


@pytest.fixture(scope="module")
def static():
    return valley({"cut": [{"kind": "endowment", "factor": "water", "change": -0.3}]}, static=True)


@pytest.fixture(scope="module")
def reference(static):
    return static.sweep(VARY, 200, seed=3, batch_size=8)


def test_a_growth_sweep_with_scenarios_gives_what_single_runs_give(cli, tmp_path):
    vary = [
        "--vary",
        "elasticities.value_added=0.4:1.8",
        "--vary",
        "growth.discount_rate=0.002:0.09",
    ]
    done = cli("sweep", VALLEY, *vary, "--draws", 16, "--seed", 1, "--out", tmp_path)
    assert done.status == 0, done.err
    draws, outcomes = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("draws", "outcomes"))
    assert list(draws) == ["draw", "status", "elasticities.value_added", "growth.discount_rate"]
    infinite = draws["growth.discount_rate"] <= 0.008
    assert infinite.any()
    assert draws["status"][infinite].str.contains("present values are infinite").all()
    assert (draws["status"][~infinite] == "ok").all()
    assert f"of 16 draws. {infinite.sum()} failed" in (tmp_path / "report.html").read_text()

    from hydrogrowth import load_study

    for draw in draws[~infinite].to_dict("records"):
        run = load_study(VALLEY, {key: draw[key] for key in draws.columns[2:]}).run()
        close(pick(outcomes, draw=draw["draw"], variable="price"), run.resources["price"], 1e-7)
        gains = pick(outcomes, draw=draw["draw"], variable="share_of_consumption")
        close(gains, run.welfare["share_of_consumption"], 0, 1e-8)
    summary = pd.read_csv(tmp_path / "summary.csv")
    labels = {"scenario": "drought", "year": 2035, "variable": "real_gdp"}
    assert np.isnan(pick(summary, "mean", **labels)).all()
    assert pick(summary, "failed", **labels) == infinite.sum()


def test_results_do_not_depend_on_batch_size_threads_or_interruption(static, reference, tmp_path):
    def interrupt(done, total):
        if done > 40:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        static.sweep(VARY, 200, seed=3, batch_size=8, out=tmp_path, progress=interrupt)
    with (tmp_path / "batches" / "finished.jsonl").open("a") as log:
        log.write('{"draws": [199], "sta')  # as a kill in mid-write leaves it
    seen = []
    resumed = static.sweep(
        VARY,
        200,
        seed=3,
        batch_size=3,
        threads=1,
        out=tmp_path,
        progress=lambda done, _: seen.append(done),
    )
    assert 40 < seen[0] < 200
    close(resumed.outcomes()["value"], reference.outcomes()["value"], 1e-9, 1e-9)

    with pytest.raises(InputError, match="other draws"):
        static.sweep(VARY, 200, seed=4, out=tmp_path)
    with pytest.raises(InputError, match="other settings"):
        static.with_settings({"elasticities.consumption": 0.9}).sweep(
            VARY, 200, seed=3, out=tmp_path
        )


def test_other_processes_give_the_very_same_results_though_one_is_killed(
    static, reference, monkeypatch
):
    monkeypatch.setattr(cutting, "_WORTH_PROCESSES", 0)
    processes.end_kept()
    here, solve, before = [], Solver.__call__, workers_now()

    def slowly(solver, values):
        """Leave the work to the other process, until that is killed."""
        here.append(len(values))
        time.sleep(0 if killed else 0.5)
        return solve(solver, values)

    def kill(done, total):
        if done - sum(here) >= 32 and not killed:
            killed.extend(workers_now() - before)
            os.kill(*killed, signal.SIGKILL)

    killed = []
    monkeypatch.setattr(Solver, "__call__", slowly)
    found = static.sweep(VARY, 200, seed=3, batch_size=8, threads=2, progress=kill)
    assert 8 < 200 - sum(here) < 200
    assert found.outcomes().equals(reference.outcomes())


def workers_now():
    return {
        each.pid for each in psutil.Process().children() if "LokyProcess" in str(each.cmdline())
    }


def test_processes_wait_for_the_next_sweep_and_forget_the_last(static, reference, monkeypatch):
    monkeypatch.setattr(cutting, "_WORTH_PROCESSES", 0)
    processes.end_kept()
    solve, here = Solver.__call__, []

    def patiently(solver, values):
        """Leave the other process time to take some batches."""
        here.append(len(values))
        time.sleep(0.3)
        return solve(solver, values)

    monkeypatch.setattr(Solver, "__call__", patiently)
    before = workers_now()
    other = static.with_settings({"elasticities.consumption": 0.9})
    other.sweep(VARY, 400, seed=3, batch_size=8, threads=2)
    kept = workers_now() - before
    here.clear()
    found = static.sweep(VARY, 200, seed=3, batch_size=8, threads=2)
    assert len(kept) == 1 and workers_now() - before == kept and sum(here) < 192
    assert found.outcomes().equals(reference.outcomes())
    processes.end_kept()
    assert workers_now() == before


def test_a_task_is_packed_before_another_thread_could_see_it_change(static, monkeypatch):
    monkeypatch.setattr(cutting, "_WORTH_PROCESSES", 0)
    sent = []

    def submit(process, function, *arguments):
        """Run here what another process would."""
        sent.extend(arguments)
        (future := Future()).set_result(function(*arguments))
        return future

    monkeypatch.setattr(processes.Process, "submit", submit)
    monkeypatch.setattr(processes, "_kept", [])
    assert static.sweep(VARY, 64, batch_size=8, threads=2).solved.all()
    assert {type(each) for each in sent} == {bytes, str, np.ndarray}


def test_a_process_that_may_have_no_children_solves_every_batch(static, reference, monkeypatch):
    """Such are the workers of Python's own pools."""
    monkeypatch.setattr(cutting, "_WORTH_PROCESSES", 0)
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    monkeypatch.delattr(processes.Process, "submit")
    found = static.sweep(VARY, 200, seed=3, batch_size=8, threads=2)
    assert found.outcomes().equals(reference.outcomes())


def test_the_cores_solve_what_a_device_leaves(monkeypatch):
    """JAX's own processor stands in for a GPU. Each higher charge leaves more water idle."""
    static = valley({"dear": [{"kind": "charge", "rate": 0.03}]}, static=True)
    vary = {"scenarios.dear.rate": "0:0.3"}
    expected = static.sweep(vary, 600, threads=1)
    for module in (sweep, workers):
        monkeypatch.setattr(module, "find_devices", lambda _: jax.devices("cpu")[:1])
    monkeypatch.setattr(sharing, "_WORTH_COMPILING", 0.3)
    monkeypatch.setattr(batches, "_OF_THE_REST", 16)
    left, solve = [], Solver.__call__
    monkeypatch.setattr(
        Solver, "__call__", lambda s, rows: left.append(len(rows)) or solve(s, rows)
    )
    found = static.sweep(vary, 600, device="gpu", threads=1)
    assert 16 < sum(left) < 300 and max(left) == 16
    close(found.outcomes()["value"], expected.outcomes()["value"], 1e-8, 1e-7)


def test_workers_with_gpus_get_batches_of_a_gpus_size(static, monkeypatch):
    """This machine has no GPU, and must not size the workers' batches for its own processor."""

    def look(solver, values, batches, client):
        raise LookupError(solver.task.device, max(map(len, batches)))

    monkeypatch.setattr(workers, "on_cluster", look)
    for device, draws, size in (("gpu", 500, 500), ("gpu", 10_000, 10_000), ("cpu", 10_000, 625)):
        with pytest.raises(LookupError) as sent:
            static.sweep(VARY, draws, device=device, scheduler=object())
        assert sent.value.args == (device, size)


def test_quadrature_draws_and_the_delta_method_agree_on_a_narrow_range(static):
    narrow = {"elasticities.value_added": "0.95:1.05", "scenarios.cut.change": "normal:-0.3:0.005"}
    sampled, stroud = (
        static.sweep(narrow, 256, batch_size=8),
        static.sweep(narrow, design="stroud", batch_size=8),
    )
    spread = pick(sampled.summary, "sd", **RENT)
    close(pick(stroud.summary, "mean", **RENT), pick(sampled.summary, "mean", **RENT), 1e-4)
    close(pick(stroud.summary, "sd", **RENT), spread, 0.01)
    close(pick(sampled.summary, "delta_sd", **RENT), spread, 0.01)
    close(
        pick(stroud.summary, "high", **RENT) - pick(stroud.summary, "low", **RENT),
        2 * 10**0.5 * spread,
        0.01,
    )
    close(
        pick(sampled.indices, "first", **RENT),
        pick(sampled.indices, "delta_share", **RENT),
        0,
        0.01,
    )


def test_the_two_ways_to_sobol_indices_agree_on_the_model(static, reference, tmp_path):
    blocks = static.sweep(VARY, 512, design="saltelli", batch_size=8)
    for kind in ("first", "total"):
        fitted = pick(reference.indices, kind, **RENT)
        assert (pick(blocks.indices, f"{kind}_low", **RENT) < fitted).all()
        assert (pick(blocks.indices, f"{kind}_high", **RENT) > fitted).all()
    blocks.write(tmp_path)
    assert "Sobol indices" in (tmp_path / "report.html").read_text()


def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(static, reference):
    from distributed import Client, LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill(done, total):
            if 0 < done < total and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        spread = static.sweep(
            VARY, 200, seed=3, batch_size=8, scheduler=cluster.scheduler_address, progress=kill
        )
    assert not victims
    assert spread.solved.all()
    close(spread.outcomes()["value"], reference.outcomes()["value"], 1e-9, 1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vary", "growth.inverse_eis=1:2", "--device", "tpu:7"], "no device 'tpu:7'"),
        (["--vary", "growth.inverse_es=1:2"], "growth.inverse_eis"),
        (["--vary", "growth.inverse_eis=2:1"], "must rise"),
        (["--vary", "growth.inverse_eis=-3:-1"], "growth.inverse_eis is -2"),
    ],
)
def test_a_sweep_that_cannot_run_is_refused_before_anything_is_written(
    cli, tmp_path, arguments, message
):
    done = cli("sweep", VALLEY, *arguments, "--draws", 4, "--out", tmp_path / "out")
    assert (done.status, message in done.err) == (2, True), done.err
    assert not (tmp_path / "out").exists()
