"""Dask clusters on this machine that lose workers, lose their scheduler, or grow."""

import contextlib
import functools
import re
import subprocess
import sys
import threading
import warnings
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray
from distributed import Client, LocalCluster

import scrcox as sc
from cases import PCP, ROOT
from processes import saved_trials, wait_until

pytestmark = pytest.mark.filterwarnings("default")
LOCAL = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "silence_logs": 50}


def simulate(trials, **options):
    return sc.simulate(PCP, [-15, 0], trials=trials, rng=1, **options)


@contextlib.contextmanager
def client_of(**options):
    with (
        LocalCluster(threads_per_worker=1, **LOCAL, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_a_cluster_gives_the_same_numbers(cli, tmp_path, only_elsewhere, monkeypatch):
    def everything(**options):
        over = {"radius_km": [0.5, 1, 3], "min_elevation_deg": [None, 5]}
        grid = sc.sweep(PCP, [-15, 0], over=over, trials=200_001, rng=1, **options)
        rate = sc.sweep(PCP, over=over, quantity="spectral_efficiency", **options)
        return grid, rate, simulate(10**6 + 1, estimator="conditional", **options)

    command = "run", ROOT / "examples" / "link_budget.toml", "--out"
    with client_of(n_workers=2) as client:
        spread = everything(executor=client)
        flag = "--scheduler", client.scheduler.address
        assert cli(*command, tmp_path / "there.csv", *flag)[0] == 0
        wait_until(lambda: not client.cluster.scheduler.tasks)  # nothing is left on the cluster
    monkeypatch.undo()
    alone = everything(threads=1)
    xarray.testing.assert_identical(spread[0], alone[0])
    xarray.testing.assert_identical(spread[1], alone[1])
    assert spread[2] == alone[2]
    assert cli(*command, tmp_path / "here.csv")[0] == 0
    assert (tmp_path / "here.csv").read_text() == (tmp_path / "there.csv").read_text()


@contextlib.contextmanager
def preempted(deaths):
    """Give a client whose first workers are killed, and a list that ends with a word for each."""
    script, killed = Path(__file__).with_name("preempted_queue.py"), []
    with contextlib.ExitStack() as stack, client_of(n_workers=0) as client:
        command = sys.executable, script, client.scheduler.address, str(deaths)
        queue = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        # Its last worker ends with the scheduler, and so closes the pipe.
        stack.callback(lambda: killed.extend(queue.communicate(timeout=60)[0].split()))
        try:
            yield client, killed
            wait_until(client.nthreads)
        finally:
            queue.kill()


def test_twenty_busy_workers_are_killed():
    with preempted(20) as (client, killed):
        estimate = simulate(100, executor=client)  # one task, which meets every death
    assert len(killed) == 20
    assert estimate == simulate(100)


def test_workers_are_killed_under_many_tasks():
    with preempted(5) as (client, killed):
        estimate = simulate(3 * 10**6, executor=client)
    assert len(killed) == 5
    assert estimate == simulate(3 * 10**6)


def test_a_task_that_kills_every_worker_is_given_up(monkeypatch):
    monkeypatch.setattr("scrcox._runs.feeder.MOST_LOSSES", 2)
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        preempted(2) as (client, _),
        pytest.raises(BrokenExecutor, match=r"2 workers died while running one task.*checkpoint"),
    ):
        simulate(100, executor=client)


def test_a_long_wait_for_workers_is_reported(monkeypatch):
    monkeypatch.setattr("scrcox._runs.pools._PATIENCE_S", 0)
    with client_of(n_workers=0, processes=False) as client, warnings.catch_warnings():
        warnings.filterwarnings("error", "the Dask cluster")
        with pytest.raises(RuntimeWarning, match="has had no workers"):
            simulate(100, executor=client)


def test_a_task_that_fails_on_a_cluster_is_raised(monkeypatch):
    monkeypatch.setattr("scrcox._runs.tasks.tally", lambda *_: 1 / 0)
    with client_of(n_workers=1, processes=False) as client:
        with pytest.raises(ZeroDivisionError):
            simulate(10**12, executor=client)
        wait_until(lambda: not client.cluster.scheduler.tasks)


def test_a_lost_scheduler_says_how_to_resume(tmp_path):
    scenario, path = tmp_path / "long.toml", tmp_path / "run.db"
    network = "\n".join(f"{name} = {value!r}" for name, value in PCP.to_dict().items())
    scenario.write_text(f"threshold_db = 0\ntrials = 1e12\nrng = 1\n[network]\n{network}")
    serve = (
        "import time, distributed\n"
        f"cluster = distributed.LocalCluster(1, 1, processes=False, **{LOCAL})\n"
        "print(cluster.scheduler_address, flush=True); time.sleep(300)"
    )
    start = functools.partial(subprocess.Popen, stdout=subprocess.PIPE, text=True)
    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(start([sys.executable, "-c", serve]))
        stack.callback(scheduler.kill)
        flags = "--out", tmp_path / "out.csv", "--checkpoint", path
        address = scheduler.stdout.readline().strip()
        command = sys.executable, "-m", "scrcox", "run", scenario, *flags, "--scheduler", address
        run = stack.enter_context(start(command, stderr=subprocess.PIPE))
        stack.callback(run.kill)
        wait_until(lambda: saved_trials(path))
        scheduler.kill()
        errors = run.communicate(timeout=60)[1]
    assert (run.returncode, errors.count("\n")) == (2, 1), errors
    assert "the Dask scheduler was lost. To resume" in errors
    assert str(path) in errors
    done = int(re.search("after ([0-9,]+) of", errors)[1].replace(",", ""))
    assert saved_trials(path) == done > 0


def test_an_adaptive_cluster_grows_from_nothing_to_its_maximum(monkeypatch):
    most, seen, stop = 12, set(), threading.Event()

    def sleep_through(batches, thresholds, *_):
        """Take as long as the trials would, and leave the cores free."""
        seen.add(threading.current_thread())
        if stop.wait(sum(batch.stop - batch.start for batch in batches) / 1e7):
            raise InterruptedError
        return np.zeros((len(batches), len(thresholds), 1), int)

    monkeypatch.setattr("scrcox._runs.tasks.tally", sleep_through)
    with client_of(n_workers=0, processes=False) as client, ThreadPoolExecutor(1) as background:
        client.cluster.adapt(minimum=0, maximum=most, interval="200ms")
        run = background.submit(simulate, 10**12, executor=client)
        try:
            wait_until(lambda: len(seen) >= most, seconds=30)
            assert len(client.nthreads()) == most
        finally:
            stop.set()
        assert isinstance(run.exception(), InterruptedError)
