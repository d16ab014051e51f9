"""How much of a large cluster the driver keeps busy. The cluster is simulated.

The driver and its checkpoint are real, and each task's overhead is measured on real Dask.
"""

import time

import numpy as np
import pytest
from distributed import Client, LocalCluster

import scrcox as sc
from scrcox._runs import feeder, pace, task_runner, tasks
from virtual_cluster import VirtualCluster

NETWORK = sc.BinomialRings(anchors_per_km2=1e-5, radius_km=3, platforms_per_ring=2)
TRIAL_S = 1e-5  # so that 10,000 cores do 3.6e12 trials in an hour


@pytest.fixture(scope="module")
def handover_s():
    """The processor time of Dask's client and scheduler for one task, and the driver's too."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    count, over = 300, {"radius_km": np.linspace(1, 9, 300)}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr(pace.Pace, "cost", lambda *_: 1e-9)  # a task for each point
        sc.sweep(NETWORK, -10, over={"radius_km": range(1, 20)}, executor=client)
        start = time.process_time()
        grid = sc.sweep(NETWORK, -10, over=over, executor=client)
        seconds = time.process_time() - start
    assert grid.identical(sc.sweep(NETWORK, -10, over=over))
    return seconds / count


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["simulated", "exact"])
def test_ten_thousand_cores(kind, handover_s, benchmark, timed, record, monkeypatch, tmp_path):
    cores, job_s, side = (10_000, 3600, 1000) if timed else (300, 100, 100)
    options = {"threshold_db": -10, "checkpoint": tmp_path / "run.db"}
    # Points differ tenfold in ways that the cost model cannot see: by row, and at random.
    shares = np.outer(np.geomspace(1, 10, side), np.ones(side)).ravel()
    shares *= np.random.default_rng(1).uniform(0.5, 1.5, side**2)
    point_s = shares * cores * job_s / shares.sum()

    def seconds_of(task):
        if isinstance(task, tasks.ExactTask):
            return point_s[task.points]
        return [TRIAL_S * (batch.stop - batch.start) for batch in task.batches]

    def run():
        cluster = VirtualCluster(cores, handover_s, seconds_of)
        monkeypatch.setattr(feeder, "queue", cluster)
        monkeypatch.setattr(task_runner, "time", cluster)
        if kind == "exact":
            over = {"radius_km": np.linspace(1, 9, side), "activity": np.linspace(0.1, 1, side)}
            grid = sc.sweep(NETWORK, over=over, executor=cluster, **options)
            np.testing.assert_array_equal(grid["coverage"].to_numpy().ravel(), np.arange(side**2))
        else:
            trials = round(cores * job_s / TRIAL_S)
            assert sc.simulate(NETWORK, trials=trials, executor=cluster, **options).coverage == 1
        return cluster, cluster.efficiency()

    cluster, efficiency = benchmark.pedantic(run, rounds=1)
    assert cluster.work_s == pytest.approx(cores * job_s)  # everything was done, and only once
    record("ms of Dask's for a task", 1e3 * handover_s)
    record("tasks", cluster.tasks)
    record("% efficiency, simulated", 100 * efficiency, "at least 90")
