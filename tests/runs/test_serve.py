"""`serve` as a run: its error, its bits, its checkpoints and its sweeps."""

import math
import pickle
import signal
import sqlite3
import sys
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import scrcox as sc
from cases import ALPHA, BUDGET, DENSE, ORBITS, unusual
from scrcox._engines.service.scene import Scene
from scrcox._runs import pace, task_runner
from service_cases import (
    FLEET,
    HIBS,
    ON_A_FLEET,
    ON_A_NETWORK,
    PLAIN,
    TOWNS,
    TWO_WAY,
    of_fleet,
    of_network,
    values_of,
)

both = pytest.mark.parametrize("serve", [of_network, of_fleet])


@pytest.fixture
def short_tasks(monkeypatch):
    monkeypatch.setattr(pace, "_FIRST_COST", 1e-4)
    monkeypatch.setattr(pace, "TASK_S", 1e-3)
    monkeypatch.setattr(task_runner, "TASK_S", 1e-3)


def gathered(**options):
    return sc.serve(DENSE, ON_A_NETWORK.replace(spread_km=10), TWO_WAY, **options)


@pytest.mark.parametrize(("serve", "trials"), [(of_network, 5), (gathered, 4), (of_fleet, 20)])
def test_the_standard_error_is_the_spread_over_200_seeds(serve, trials):
    runs = [serve(trials=trials, rng=seed, threads=1) for seed in range(200)]
    ratio = np.var([r.share for r in runs], ddof=1) / np.mean([r.standard_error**2 for r in runs])
    law = stats.f(199, 200 * (trials - 1))
    assert law.ppf(ALPHA) < ratio < law.isf(ALPHA)


@both
def test_the_bits_do_not_depend_on_threads_tasks_or_executors(serve, request):
    expected = values_of(serve(rng=3, threads=1))
    request.getfixturevalue("short_tasks")
    assert np.array_equal(values_of(serve(rng=3, threads=3)), expected)
    with ThreadPoolExecutor(3) as executor:
        assert np.array_equal(values_of(serve(rng=3, executor=executor)), expected)


@both
def test_a_run_stops_at_the_default_error_and_its_seed_and_trials_repeat_it(serve):
    service = serve()
    assert service.standard_error <= 0.002
    assert service.trials >= 100
    again = serve(rng=service.seed, trials=service.trials)
    assert np.array_equal(values_of(again), values_of(service))
    assert np.array_equal(values_of(pickle.loads(pickle.dumps(service))), values_of(service))
    assert list(service.shortfall) == ["view", "downlink", "uplink", "sharing"]
    assert service.share + sum(service.shortfall.values()) == pytest.approx(1, abs=1e-12)


@both
@pytest.mark.usefixtures("short_tasks")
def test_an_interrupted_run_resumes_to_the_same_bits(serve, tmp_path, monkeypatch):
    expected, path, done, run = serve(rng=4), tmp_path / "run.db", [], Scene.run

    def stop_once(scene, key, start, stop, threads):
        if len(done) == 2:
            done.append(0)
            raise KeyboardInterrupt
        done.append(stop - start)
        return run(scene, key, start, stop, threads)

    monkeypatch.setattr(Scene, "run", stop_once)
    with pytest.raises(KeyboardInterrupt):
        serve(rng=4, checkpoint=path)
    for _ in range(2):
        assert np.array_equal(values_of(serve(checkpoint=path)), values_of(expected))
    assert sum(done) == expected.trials  # none was done twice
    longer = serve(checkpoint=path, trials=expected.trials + 7)
    assert sum(done) == expected.trials + 7
    assert np.array_equal(values_of(longer), values_of(serve(rng=4, trials=longer.trials)))
    connection = sqlite3.connect(path)
    assert connection.execute("SELECT COUNT(*) FROM records").fetchone()[0] < 10
    connection.close()


def test_a_checkpoint_of_another_job_is_refused(tmp_path):
    options = {"trials": 2, "checkpoint": tmp_path / "run.db"}
    of_fleet(**options)
    other = sc.Places(TOWNS.latitude_deg, TOWNS.longitude_deg)
    for name, asked in {
        "demand.users": (FLEET, TOWNS, ON_A_FLEET.replace(users=81), HIBS),
        "region": (FLEET, other, ON_A_FLEET, HIBS),
        "fleet": (FLEET.advance(5, speed_m_s=20), TOWNS, ON_A_FLEET, HIBS),
        "min_elevation_deg": (FLEET, TOWNS, ON_A_FLEET, HIBS.replace(min_elevation_deg=11)),
    }.items():
        with pytest.raises(ValueError, match=f"different job: it has {name}="):
            asked[0].serve(*asked[1:], **options)
    with pytest.raises(ValueError, match="different job: it has call="):
        of_network(**options)


def test_memory_does_not_grow_with_the_trials(short_tasks):
    peaks = []
    for trials in (300, 3000):
        tracemalloc.start()
        of_fleet(trials=trials, rng=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.skipif(sys.platform == "win32", reason="it sends itself a POSIX signal")
def test_ctrl_c_stops_a_long_trial(request):
    # A job in the background starts with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    timer = threading.Timer(0.1, signal.pthread_kill, (threading.get_ident(), signal.SIGINT))
    start = time.process_time()
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        FLEET.serve(TOWNS, ON_A_FLEET.replace(users=1e8), HIBS, threads=1)
    assert time.process_time() - start < 1  # the first trial alone takes over a second


def test_a_million_users_in_a_trial():
    service = FLEET.serve(TOWNS, ON_A_FLEET.replace(users=1e6), HIBS, trials=1, rng=1)
    assert service.by_site().users.sum() == pytest.approx(0.95e6, abs=4e3)
    assert (service.share, service.standard_error) == (0, 0.5)


def test_progress_is_shown(capsys):
    of_network(trials=20, progress=True)
    assert "20/20" in capsys.readouterr().err


def test_a_sweep_has_each_points_service(tmp_path):
    over = {
        "demand.users_per_km2": [1e-4, 1e-3],
        "uplink.target_dbm": [-110, -100],
        "radius_km": [3],
    }
    asked = {"link": TWO_WAY, "quantity": "service", "demand": ON_A_NETWORK, "over": over}
    grid = sc.sweep(DENSE, **asked, trials=30, rng=1, checkpoint=tmp_path / "run.db")
    assert grid.service.dims == tuple(over)
    assert (grid.attrs["demand.downlink_mbit_s"], grid.attrs["trials"]) == (4, 30)
    lost = sum(grid[f"shortfall_{cause}"] for cause in ("view", "downlink", "uplink", "sharing"))
    assert np.allclose(grid.service + lost, 1)
    point = grid.sel({"demand.users_per_km2": 1e-3, "uplink.target_dbm": -110, "radius_km": 3})
    link = TWO_WAY.replace(uplink=TWO_WAY.uplink.replace(target_dbm=-110))
    alone = sc.serve(DENSE, ON_A_NETWORK.replace(users_per_km2=1e-3), link, rng=2)
    error = math.hypot(point.standard_error, alone.standard_error)
    assert point.service == pytest.approx(alone.share, abs=4 * error)
    assert point.uplink_mean_mbit_s == pytest.approx(alone.uplink.mean_mbit_s, rel=0.05)
    assert sc.sweep(DENSE, **asked, trials=30, checkpoint=tmp_path / "run.db").identical(grid)
    grid.to_netcdf(tmp_path / "grid.nc")


def test_a_sweep_without_trials_reaches_the_default_error():
    demand = ON_A_NETWORK.replace(uplink_mbit_s=0)
    grid = sc.sweep(DENSE, link=PLAIN, quantity="service", demand=demand)
    assert grid.standard_error <= 0.002 < 99 < grid.trials
    assert "uplink_mean_mbit_s" not in grid


def _tiers(*links):
    return sc.Tiers(tiers={f"t{i}": sc.Tier(network=DENSE, link=x) for i, x in enumerate(links)})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sc.serve(DENSE, ON_A_NETWORK), "link must have a budget"),
        (lambda: sc.serve(DENSE, ON_A_NETWORK, sc.Link(budget=BUDGET)), "must have a mask"),
        (lambda: sc.serve(DENSE, ON_A_FLEET, TWO_WAY), "users_per_km2 .* got users=80"),
        (lambda: sc.serve(DENSE, ON_A_NETWORK, PLAIN), "needs a link with an uplink"),
        (lambda: sc.serve(DENSE, ON_A_NETWORK, TWO_WAY.replace(activity=0.5)), "activity=1"),
        (lambda: sc.serve(_tiers(TWO_WAY, PLAIN), ON_A_NETWORK), "or none.* in 't1'"),
        (lambda: sc.serve(_tiers(sc.Link()), ON_A_NETWORK), "tier 't0' must have a budget"),
        (lambda: sc.serve(ORBITS, ON_A_NETWORK.replace(spread_km=9), TWO_WAY), "about anchors"),
        (lambda: sc.serve(DENSE, TWO_WAY, ON_A_NETWORK), "link must be a Link"),
        (lambda: sc.serve(DENSE, 2, TWO_WAY), "demand must be a Demand"),
        (lambda: sc.serve(FLEET, ON_A_FLEET, HIBS), r"call fleet.serve"),
        (lambda: sc.serve(unusual(DENSE, anchors_per_km2=50), ON_A_NETWORK, TWO_WAY), "5,000,000"),
        (lambda: of_network(trials=0), "trials must be at least 1"),
        (lambda: of_network(trials=2).by_site(), "is for the result of fleet.serve"),
        (lambda: FLEET.serve(TOWNS, ON_A_NETWORK, HIBS), "users for a fleet, got users_per_km2"),
        (lambda: FLEET.serve(TOWNS, ON_A_FLEET.replace(spread_km=5), HIBS), "weighted Places"),
        (lambda: FLEET.serve(TOWNS, ON_A_FLEET.replace(users=2e8), HIBS), "at most 100,000,000"),
        (lambda: of_fleet(resolution_km=5), "places have no grid"),
        (lambda: sc.sweep(DENSE, link=TWO_WAY, quantity="service"), "demand must be a Demand"),
        (lambda: sc.sweep(DENSE, 0, demand=ON_A_NETWORK), "demand is for quantity='service'"),
        (lambda: sc.sweep(DENSE, TWO_WAY, quantity="service", demand=ON_A_NETWORK), "link="),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_the_advice_for_too_many_users_passes_the_check(monkeypatch):
    with pytest.raises(ValueError, match="at most 100,000,000 users") as caught:
        sc.serve(DENSE, ON_A_NETWORK.replace(users_per_km2=1000), TWO_WAY)
    advice = float(str(caught.value).partition("use ")[2].split()[0])
    monkeypatch.setattr(Scene, "run", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        sc.serve(DENSE, ON_A_NETWORK.replace(users_per_km2=advice), TWO_WAY)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"downlink_mbit_s": 2000}, "more than the 102 Mbit/s of a lone user.* kbit/s, use 2$"),
        ({"uplink_mbit_s": 5}, "uplink_mbit_s=5 is more than the 1.05 Mbit/s"),
        ({"users": 100}, "whole weight of 100; it counts only those who are active"),
    ],
)
def test_a_slip_gets_a_warning(changes, message):
    with pytest.warns(sc.PlausibilityWarning, match=message) as caught:
        FLEET.serve(TOWNS, ON_A_FLEET.replace(**changes), HIBS, trials=1)
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize("name", ["uplink.tx_power_dbm", "rate_map.max_sinr_db"])
def test_what_only_service_reads_is_refused_as_an_axis_of_coverage(name):
    link = TWO_WAY.replace(rate_map=sc.RateMap.downlink())
    tiers = sc.Tiers(tiers={"high": sc.Tier(network=DENSE, link=link)})
    with pytest.raises(ValueError, match="quantity='service'"):
        sc.sweep(DENSE, 0, link, over={name: [10, 20]})
    with pytest.raises(ValueError, match="quantity='service'"):
        sc.required(tiers, 0, coverage=0.1, bounds={f"high.{name}": (10, 20)})
    run = {"over": {name: [10, 20]}, "trials": 2, "rng": 1}
    swept = sc.sweep(DENSE, link=link, quantity="service", demand=ON_A_NETWORK, **run)
    assert swept.service.shape == (2,)
