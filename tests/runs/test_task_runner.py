"""Executors and progress bars."""

import multiprocessing
import os
import signal
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
import xarray
from distributed import Client, LocalCluster

import scrcox as sc
from cases import PCP, ROOT
from scrcox._base import progress as bars

OVER = {"radius_km": [0.5, 1, 3], "min_elevation_deg": [None, 5]}


def simulate(trials=1_000_001, **options):
    return sc.simulate(PCP, [-15, 0], trials=trials, rng=1, **options)


def everything(**options):
    grid = sc.sweep(PCP, [-15, 0], over=OVER, trials=200_001, rng=1, **options)
    return simulate(**options), simulate(estimator="conditional", **options), grid


@pytest.fixture(scope="module")
def alone():
    return everything(threads=1)


def assert_identical(results, expected):
    assert results[:2] == expected[:2]
    xarray.testing.assert_identical(results[2], expected[2])


def test_two_threads(alone):
    assert_identical(everything(threads=2), alone)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_process_pool(method, alone):
    with ProcessPoolExecutor(2, multiprocessing.get_context(method)) as pool:
        assert_identical(everything(executor=pool), alone)


class Watched(ThreadPoolExecutor):
    """Notes how many tasks are in flight, and can fail one."""

    def __init__(self, fail_at=None):
        super().__init__(2)
        self.futures, self.most, self.threads, self.fail_at = [], 0, set(), fail_at

    def submit(self, function, task, threads, version):
        broken = len(self.futures) == self.fail_at
        self.futures.append(super().submit(function, task, threads, "0" if broken else version))
        self.most = max(self.most, sum(not future.done() for future in self.futures))
        self.threads.add(threads)
        return self.futures[-1]


def test_tasks_in_flight_are_bounded_and_single_threaded():
    with Watched() as pool:
        simulate(10**7, executor=pool)
    assert len(pool.futures) > pool.most
    assert pool.most <= 4
    assert pool.threads == {1}


def test_a_failed_task_is_raised_and_the_rest_is_kept(tmp_path):
    options = {"trials": 5 * 10**6, "checkpoint": tmp_path / "run.db"}
    with Watched(fail_at=4) as pool, pytest.raises(RuntimeError, match="a worker has scrcox"):
        simulate(executor=pool, **options)
    assert simulate(**options) == simulate(5 * 10**6)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.filterwarnings("default")
class TestDask:
    def test_same_numbers(self, client, alone):
        assert_identical(everything(executor=client), alone)

    def test_scheduler_flag(self, client, cli, tmp_path):
        command = "run", ROOT / "examples" / "link_budget.toml", "--out"
        assert cli(*command, tmp_path / "here.csv")[0] == 0
        assert (
            cli(*command, tmp_path / "there.csv", "--scheduler", client.scheduler.address)[0] == 0
        )
        assert (tmp_path / "here.csv").read_text() == (tmp_path / "there.csv").read_text()

    def test_a_worker_killed_mid_run(self, client):
        pids, killed, finished = client.run(os.getpid), [], threading.Event()

        def kill_a_busy_worker():
            while not (killed or finished.wait(0.02)):
                for address in [name for name, tasks in client.processing().items() if tasks][:1]:
                    os.kill(pids[address], signal.SIGKILL)
                    killed.append(address)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        estimate = simulate(10**7, executor=client)
        finished.set()
        killer.join()
        assert killed
        assert estimate == simulate(10**7)


@pytest.mark.parametrize(
    ("progress", "terminal", "long", "shown"),
    [
        (True, False, False, True),
        (False, True, True, False),
        (None, True, True, True),
        (None, True, False, False),
        (None, False, True, False),
    ],
)
def test_when_the_bar_appears(progress, terminal, long, shown, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(bars, "PATIENCE_S", 0 if long else 1000)
    simulate(progress=progress)
    output, bar = capsys.readouterr()
    assert output == ""
    assert ("100%" in bar and "trials/s" in bar and "<" in bar) if shown else bar == ""
