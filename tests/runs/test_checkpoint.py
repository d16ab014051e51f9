import contextlib
import json
import os
import shutil
import sqlite3
import subprocess
import time
import zlib

import numpy as np
import pytest
import xarray

import scrcox as sc
from cases import PCP, ROOT
from processes import command, run, saved_trials
from scrcox._runs import quantities, tasks

THRESHOLDS = [-15, 0]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a run? 100%.db"


@pytest.fixture
def computed(monkeypatch):
    """The trials of each range that is really simulated."""
    sizes, tally = [], tasks.tally

    def spy(batches, *rest):
        sizes.extend(batch.stop - batch.start for batch in batches)
        return tally(batches, *rest)

    monkeypatch.setattr(tasks, "tally", spy)
    return sizes


def simulate(trials=100_000, rng=1, network=PCP, thresholds=THRESHOLDS, **options):
    return sc.simulate(network, thresholds, trials=trials, rng=rng, **options)


def edit(path, *statement):
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(*statement)


def assert_refused(path, reason, **options):
    before = {each: each.read_bytes() for each in path.parent.iterdir()}
    with pytest.raises(ValueError, match=reason):
        simulate(checkpoint=path, **options)
    assert {each: each.read_bytes() for each in path.parent.iterdir()} == before


@pytest.mark.parametrize("estimator", ["count", "conditional"])
def test_resuming_extending_and_shortening(estimator, path, computed):
    for trials, most_new in [
        (100_001, 100_001),
        (100_001, 0),
        (300_007, 210_000),
        (50_000, 50_000),
        (300_007, 0),
    ]:
        expected = simulate(trials, estimator=estimator)
        computed.clear()
        assert simulate(trials, estimator=estimator, checkpoint=path) == expected
        assert sum(computed) <= most_new
    assert list(path.parent.iterdir()) == [path]


def test_no_rng_means_the_stored_seed(path):
    first = simulate(rng=None, checkpoint=path)
    assert simulate(200_000, rng=None, checkpoint=path) == simulate(200_000, rng=first.seed)


def test_a_sweep_keeps_exact_and_simulated_points(path, computed, monkeypatch):
    def sweep(**options):
        return sc.sweep(PCP, THRESHOLDS, over={"radius_km": [1, 2, 3]}, **options)

    expected = sweep(trials=70_000, rng=1)
    sweep(checkpoint=path)
    monkeypatch.setattr(quantities, "integrate", None)
    sweep(trials=40_000, rng=1, checkpoint=path)
    computed.clear()
    xarray.testing.assert_identical(sweep(trials=70_000, checkpoint=path), expected)
    assert sum(computed) < 3 * 40_000


def test_a_run_killed_and_resumed(path, computed):
    code = f"""
        import scrcox as sc
        from cases import PCP
        sc.simulate(PCP, {THRESHOLDS}, trials=10**12, rng=1, checkpoint={str(path)!r}, threads=1)
    """
    with subprocess.Popen(command(code)) as process:
        try:
            while not saved_trials(path):
                assert process.poll() is None
                time.sleep(0.05)
            with pytest.raises(ValueError, match="is in use"):
                simulate(checkpoint=path)
        finally:
            process.kill()
    edit(path, "SELECT 1 FROM records")  # this undoes any save that the kill cut short
    saved = saved_trials(path)
    trials = saved + 123_456
    resumed = simulate(trials, rng=None, checkpoint=path)
    assert sum(computed) == trials - saved
    assert resumed == simulate(trials)


def test_ctrl_c_saves_what_is_done(path, computed, monkeypatch):
    spy = tasks.tally

    def interrupt_the_second(*arguments):
        if computed:
            raise KeyboardInterrupt
        return spy(*arguments)

    monkeypatch.setattr(tasks, "tally", interrupt_the_second)
    with pytest.raises(KeyboardInterrupt):
        simulate(10**9, checkpoint=path)
    assert saved_trials(path) == sum(computed) > 0


def test_in_use_by_this_process(path, monkeypatch):
    monkeypatch.setattr(tasks, "tally", lambda *_: simulate(checkpoint=path))
    with pytest.raises(ValueError, match="is in use"):
        simulate(checkpoint=path)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_a_worker_forked_during_a_run_can_open_its_checkpoint_later(path):
    run(f"""
        import functools, multiprocessing
        from concurrent.futures import ProcessPoolExecutor
        import scrcox as sc
        from cases import PCP
        from scrcox._runs.task_runner import TaskRunner

        simulate = functools.partial(sc.simulate, PCP, 0, rng=1, checkpoint={str(path)!r})
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
            refusals, save = [], TaskRunner._save

            def try_the_file_and_save(*arguments):
                TaskRunner._save = save
                if not multiprocessing.parent_process():
                    refusals.append(pool.submit(simulate, trials=1).exception())
                save(*arguments)

            TaskRunner._save = try_the_file_and_save
            first = simulate(trials=10**5, executor=pool)
            assert "is in use" in str(refusals[0])  # the fork has not cost the run its lock
            assert pool.submit(simulate, trials=10**5).result() == first
    """)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"network": PCP.replace(radius_km=4)}, "radius_km=3, and this run has 4"),
        ({"link": sc.Link(fading=sc.Nakagami(m=2))}, "fading='Rayleigh'"),
        ({"thresholds": [-15]}, "threshold_db="),
        ({"estimator": "conditional"}, "estimator="),
        ({"rng": 2}, "rng=1, and this run has 2"),
    ],
)
def test_a_different_job(change, reason, path):
    simulate(checkpoint=path)
    assert_refused(path, f"different job: it has {reason}", **change)


def test_a_difference_deep_in_a_list(path):
    simulate(thresholds=np.arange(40), checkpoint=path)
    assert_refused(path, r"len\(threshold_db\)=40, and this run has 41", thresholds=np.arange(41))
    assert_refused(
        path, r"threshold_db\[39\]=39.0, and this run has 50", thresholds=[*range(39), 50]
    )


def test_foreign_files(path):
    edit(path, "CREATE TABLE mine (x)")
    assert_refused(path, "not a scrcox checkpoint")
    path.write_text("my thesis")
    assert_refused(path, "not a scrcox checkpoint")


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(path.read_bytes()[:5000]),
        lambda path: path.write_bytes(path.read_bytes()[:4096] + bytes(8192)),
        lambda path: edit(path, "UPDATE records SET payload = '[[1], [1]]' WHERE kind = 'trials'"),
        lambda path: edit(path, "DELETE FROM records WHERE kind = 'seed'"),
        lambda path: edit(path, "DROP TABLE records"),
    ],
)
def test_damaged_files(damage, path):
    simulate(checkpoint=path)
    damage(path)
    assert_refused(path, "is damaged")


def test_files_from_a_newer_release(path):
    simulate(checkpoint=path)
    origin = json.dumps({"version": "9.0", "stream_version": 2})
    checksum = zlib.crc32(f"origin|0|0|0|{origin}".encode())
    edit(
        path,
        "UPDATE records SET payload = ?, checksum = ? WHERE kind = 'origin'",
        (origin, checksum),
    )
    assert_refused(path, "random streams of a newer scrcox, 9.0")
    edit(path, "PRAGMA user_version = 2")
    assert_refused(path, "newer format 2")


def test_bad_paths_are_found_before_the_work(tmp_path):
    with pytest.raises(ValueError, match="cannot be written"):
        simulate(10**14, checkpoint=tmp_path / "missing" / "run.db")
    with pytest.raises(ValueError, match="is not a file"):
        simulate(10**14, checkpoint=tmp_path)


def test_an_empty_file_is_a_new_checkpoint(path):
    path.touch()
    assert simulate(checkpoint=path) == simulate()


def test_format_1_still_opens(path, computed):
    shutil.copy(ROOT / "tests" / "data" / "checkpoint-1.db", path)
    estimate = simulate(20_000, rng=None, checkpoint=path)
    assert (estimate.seed, computed) == (2026, [])
    assert np.round(estimate.coverage * 20_000).tolist() == [17428, 2944]
    # If this fails, the streams have changed: raise their version, and keep old blocks usable.
    assert simulate(20_000, rng=2026).coverage == pytest.approx(estimate.coverage, abs=1.1e-4)
    computed.clear()
    assert simulate(30_000, rng=None, checkpoint=path).trials == 30_000
    assert sum(computed) < 30_000
