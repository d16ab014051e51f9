"""Executors and progress bars."""

import multiprocessing
import os
import pickle
import sys
import threading
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import numpy as np
import pytest
import xarray

import scrcox as sc
from cases import PCP
from processes import saved_trials
from scrcox._base import progress as bars
from scrcox._runs import tasks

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
@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_process_pool(method, alone, only_elsewhere):
    with ProcessPoolExecutor(2, multiprocessing.get_context(method)) as pool:
        assert_identical(everything(executor=pool), alone)


class Watched(ThreadPoolExecutor):
    """Notes how many tasks are in flight."""

    def __init__(self):
        super().__init__(2)
        self.futures, self.most, self.threads = [], 0, set()

    def submit(self, function, task, threads, version):
        self.futures.append(super().submit(function, task, threads, version))
        self.most = max(self.most, sum(not future.done() for future in self.futures))
        self.threads.add(threads)
        return self.futures[-1]


def test_tasks_in_flight_are_bounded_and_single_threaded():
    with Watched() as pool:
        simulate(10**7, executor=pool)
    assert len(pool.futures) > pool.most
    assert pool.most <= 4
    assert pool.threads == {1}


class SecondTaskFails(Executor):
    """Runs each task at once, so that some have finished behind the one that fails."""

    max_workers = 2

    def __init__(self):
        self.finished = []

    def submit(self, function, task, threads, version):
        future = Future()
        try:
            future.set_result(function(task, threads, "0" if len(self.finished) == 1 else version))
            self.finished.append(sum(b.stop - b.start for b in pickle.loads(task).batches))
        except RuntimeError as error:
            future.set_exception(error)
            self.finished.append(0)
        return future


def test_a_failed_task_is_raised_and_the_rest_is_kept(tmp_path):
    path, pool = tmp_path / "run.db", SecondTaskFails()
    with pytest.raises(RuntimeError, match="a worker has scrcox"):
        simulate(10**7, executor=pool, checkpoint=path)
    assert [trials > 0 for trials in pool.finished] == [True, False, True, True]
    assert saved_trials(path) == sum(pool.finished)
    assert simulate(10**7, checkpoint=path) == simulate(10**7)


@pytest.mark.parametrize("checkpoint", [True, False])
def test_a_broken_process_pool_says_how_to_resume(checkpoint, tmp_path):
    class Doomed(ProcessPoolExecutor):
        submitted = 0

        def submit(self, *call):
            self.submitted += 1
            return super().submit(*((os._exit, 1) if self.submitted == 3 else call))

    path = tmp_path / "run.db" if checkpoint else None
    remedy = r"To resume.*run\.db" if checkpoint else "with a checkpoint so that it can resume"
    with (
        Doomed(1, multiprocessing.get_context("spawn")) as pool,
        pytest.raises(BrokenProcessPool, match=remedy) as caught,
    ):
        simulate(10**12, executor=pool, checkpoint=path)
    if checkpoint:
        assert saved_trials(path) > 0
        assert f"stopped after {saved_trials(path):,} of" in str(caught.value)


@pytest.mark.parametrize("attribute", [None, "num_workers", "max_workers"])
def test_a_wide_executor_is_filled(attribute, monkeypatch):
    """Its width is found whether it gives it as an MPI pool does, or is told it, or neither."""
    width = 4 * os.cpu_count() + 40
    together, full = set(), threading.Event()

    def sleep_through(batches, thresholds, *_):
        together.add(threading.get_ident())
        if len(together) == width:
            full.set()
        if attribute:  # nothing finishes, so nothing but the attribute can give the width
            full.wait(10)
        time.sleep(0.05)
        together.discard(threading.get_ident())
        if full.is_set() or time.monotonic() > deadline:
            raise InterruptedError
        return np.zeros((len(batches), len(thresholds), 1), int)

    class Opaque(Executor):
        def submit(self, *call):
            return inner.submit(*call)

    monkeypatch.setattr(tasks, "tally", sleep_through)
    pool, deadline = Opaque(), time.monotonic() + 10
    if attribute:
        setattr(pool, attribute, width)
    with ThreadPoolExecutor(width) as inner, pytest.raises(InterruptedError):
        simulate(10**15, executor=pool)
    assert full.is_set()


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
