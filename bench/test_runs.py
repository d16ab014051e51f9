"""What long runs cost beyond their trials. Untimed, each runs briefly."""

import itertools
import subprocess
import sys

import pytest
from distributed import Client, LocalCluster

import scrcox as sc
from workloads import MAIN, MASKED, THRESHOLD_DB

WORKLOAD = MAIN["poisson-0.01"]


def simulate(trials, **options):
    return sc.simulate(WORKLOAD.network, THRESHOLD_DB, trials=trials, rng=1, **options)


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout


def test_checkpoint_cost(versus, timed, record, tmp_path):
    trials, names = (3 * 10**7 if timed else 10**6), itertools.count()
    saving, plain, estimate, same = versus(
        lambda: simulate(trials, checkpoint=tmp_path / f"{next(names)}.db"),
        lambda: simulate(trials),
    )
    assert estimate == same
    # With no seed given, only a checkpoint that was really written can repeat the run.
    arguments = WORKLOAD.network, THRESHOLD_DB
    assert sc.simulate(*arguments, trials=trials, checkpoint=tmp_path / "0.db") == same
    WORKLOAD.check(estimate.coverage, trials)
    record("% more time", 100 * (saving / plain - 1), "under 2")


@pytest.mark.filterwarnings("ignore")
def test_dask(versus, timed, record):
    trials = 3 * 10**8 if timed else 3 * 10**6
    options = {"host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        workers, threads, estimate, same = versus(
            lambda: simulate(trials, executor=client), lambda: simulate(trials, threads=2), rounds=2
        )
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    assert estimate == same
    WORKLOAD.check(estimate.coverage, trials)
    record("s on two threads", threads)
    record("% of two threads' speed", 100 * threads / workers, "at least 85")


def test_memory(versus, timed, record):
    workload = MASKED["masked"]

    def peak(trials):
        # VmHWM, since getrusage would report the parent's peak.
        covered, status = python(
            "from scrcox import *\n"
            f"network, link = {workload.network}, {workload.link}\n"
            f"print(simulate(network, {THRESHOLD_DB}, link, trials={trials}, rng=1).coverage)\n"
            "print(open('/proc/self/status').read())"
        ).split(b"\n", 1)
        workload.check(float(covered), trials)
        return int(status.split(b"VmHWM:")[1].split()[0])

    *_, large, small = versus(
        lambda: peak(10**9 if timed else 10**8), lambda: peak(10**7), rounds=1
    )
    record("% more at 1e9 trials than 1e7", 100 * (large / small - 1), "under 10")


def test_import(benchmark, record):
    code = (
        "import numpy, time; t = time.perf_counter(); import scrcox; t = time.perf_counter() - t\n"
        f"print(t, scrcox.coverage(scrcox.{WORKLOAD.network}, {THRESHOLD_DB}))"
    )
    runs = []
    benchmark.pedantic(lambda: runs.append([float(x) for x in python(code).split()]), rounds=7)
    times, answers = zip(*runs, strict=True)
    assert set(answers) == {sc.coverage(WORKLOAD.network, THRESHOLD_DB)}
    record("s beyond NumPy's", min(times), "under 0.15")
