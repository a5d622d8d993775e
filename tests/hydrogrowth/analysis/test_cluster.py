"""Sweeps on Dask clusters that misbehave. Each test starts its own, on this machine."""

import logging
import os
import sys
import time
from contextlib import closing, contextmanager
from types import SimpleNamespace

import dask
import distributed
import numpy as np
import pytest
from distributed import Client, LocalCluster, WorkerPlugin

from hydrogrowth import InputError
from hydrogrowth.analysis.sweeps import workers
from tests.economies import VALLEY, valley

VARY = {"elasticities.value_added": "0.5:1.5"}
THREADS = {"processes": False, "protocol": "tcp://"}


@contextmanager
def local(count=1, **options):
    usual = {"threads_per_worker": 1, "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with (
        LocalCluster(n_workers=count, host="127.0.0.1", **usual | options) as cluster,
        Client(cluster) as client,
    ):
        yield cluster, client


@pytest.fixture
def sweep(cli, tmp_path):
    line = ["sweep", VALLEY, "--static", "--vary", "elasticities.value_added=0.5:1.5", "--draws", 8]
    return lambda cluster: cli(*line, "--out", tmp_path, "--scheduler", cluster.scheduler_address)


def test_a_worker_with_other_code_is_named_and_solves_nothing(sweep, tmp_path):
    def another_version():
        import hydrogrowth

        hydrogrowth.__version__ = "9.9.9"

    def no_package():
        sys.modules["hydrogrowth"] = None

    with local() as (cluster, client):
        for change, has in ((another_version, "hydrogrowth 9.9.9"), (no_package, "no hydrogrowth")):
            (address,) = client.run(change)
            done = sweep(cluster)
            assert (done.status, f"worker {address} has {has}" in done.err) == (2, True), done.err
    assert not (tmp_path / "batches" / "finished.jsonl").read_text()


def test_each_batch_checks_the_code_that_is_to_solve_it():
    with local(**THREADS) as (_, client), pytest.raises(InputError, match="this machine has other"):
        client.submit(workers._checked, None, "other", None, None).result()


def test_a_scheduler_without_the_package_is_named():
    with local(0, **THREADS) as (_, client), pytest.MonkeyPatch.context() as patch:
        usual = client.run_on_scheduler

        def without_package(function):
            with pytest.MonkeyPatch.context() as hidden:
                hidden.setitem(sys.modules, "hydrogrowth", None)
                return usual(function)

        patch.setattr(client, "run_on_scheduler", without_package)
        with pytest.raises(InputError, match=r"scheduler has no hydrogrowth.*pip install"):
            valley(static=True).sweep(VARY, 4, scheduler=client)


def test_a_sweep_says_that_it_waits_for_a_worker_and_uses_one_that_comes(caplog):
    with local(0, **THREADS) as (cluster, client):

        class Joins(logging.Handler):
            def emit(self, record):
                cluster.scale(1)

        logging.getLogger("hydrogrowth").addHandler(handler := Joins())
        try:
            assert valley(static=True).sweep(VARY, 4, scheduler=client).solved.all()
        finally:
            logging.getLogger("hydrogrowth").removeHandler(handler)
    assert caplog.text.count("no workers. The sweep is waiting") == 1


def test_a_client_that_is_not_the_default_one_waits_in_its_own_loop(monkeypatch):
    """In another client's, a batch that was lost just as it finished would end the sweep."""
    wait, used = distributed.wait, []

    def watched(*arguments):
        used.append(distributed.default_client())
        return wait(*arguments)

    monkeypatch.setattr(distributed, "wait", watched)
    with local(**THREADS) as (cluster, _), closing(Client(cluster, set_as_default=False)) as own:
        assert valley(static=True).sweep(VARY, 4, scheduler=own).solved.all()
    assert used and all(each is own for each in used)


def nap(task, values):
    start = time.time()
    time.sleep(0.5)
    return np.array([start, time.time()]), ["ok"]


def test_more_batches_run_at_once_as_a_cluster_grows(monkeypatch):
    """Four threads at the start would allow only 16 batches in hand."""
    monkeypatch.setattr(workers, "solve_remotely", nap)
    solver, draws = SimpleNamespace(task=SimpleNamespace(portable=lambda: None)), np.arange(200)
    with local(1, threads_per_worker=4, **THREADS) as (cluster, client):
        spans = []
        for _, span, _ in workers.on_cluster(solver, draws, draws[:, None], client):
            spans.append(span)
            cluster.scale(10)
    start, end = np.transpose(spans)
    assert max(((start <= each) & (each < end)).sum() for each in start) > 30


class DiesOnBatch(WorkerPlugin):
    def transition(self, key, start, finish, **_):
        if finish == "executing" and "solve_remotely" in str(key):
            os._exit(1)


def test_workers_that_keep_dying_end_the_sweep_with_advice(sweep):
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        local() as (cluster, client),
    ):
        client.register_plugin(DiesOnBatch())
        done = sweep(cluster)
    assert done.status == 2
    assert all(each in done.err for each in ("kept dying", "same command resumes", "--batch-size"))


def test_a_cluster_that_closes_leaves_batches_that_resume(tmp_path):
    study, seen = valley(static=True), []
    with local(**THREADS) as (cluster, _), pytest.raises(InputError, match=r"closed.*resumes"):
        study.sweep(
            *(VARY, 96),
            out=tmp_path,
            scheduler=cluster.scheduler_address,
            progress=lambda done, _: done and cluster.close(),
        )
    assert study.sweep(
        VARY, 96, out=tmp_path, progress=lambda done, _: seen.append(done)
    ).solved.all()
    assert 0 < seen[0] < 96


def test_a_device_that_a_worker_lacks_is_refused_in_its_name():
    with (
        local(**THREADS) as (_, client),
        pytest.raises(InputError, match=r"Dask worker tcp.*no device"),
    ):
        valley(static=True).sweep(VARY, 4, scheduler=client, device="cpu:7")
