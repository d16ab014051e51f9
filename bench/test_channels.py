"""Real channels, even spacing and tiers, each against the plain link with the same mask."""

import numba
import numpy as np
import pytest

import channel_baseline
import real_links
import scrcox as sc
from workloads import CITY, THREE, THRESHOLD_DB, TIERS, Workload

TOL = 1e-6
PLAIN = sc.Link(min_elevation_deg=4)


@pytest.fixture(params=["nearest", "strongest"])
def urban(request):
    channel = sc.TR38811(environment="dense-urban")
    return Workload(CITY, PLAIN.replace(propagation=channel, association=request.param))


def exact(*arguments):
    return sc.coverage(*arguments, tol=TOL, threads=1)


def plain_value():
    return exact(CITY, THRESHOLD_DB, PLAIN)


def simulate(trials, *arguments, threads=1):
    return sc.simulate(*arguments, trials=trials, rng=1, threads=threads).coverage


def test_simulated_channel(urban, versus, record):
    trials = urban.trials(2e7)
    ours, plain, value, _ = versus(
        lambda: simulate(trials, CITY, THRESHOLD_DB, urban.link),
        lambda: simulate(trials, CITY, THRESHOLD_DB, PLAIN),
        15,
    )
    urban.check(value, trials)
    record("time over the plain link's", ours / plain)


def test_simulated_channel_against_numba(urban, versus, record):
    baseline, many, few = channel_baseline.simulator(urban), urban.trials(2e7), urban.trials(2e6)
    numba.set_num_threads(1)
    ours, theirs, value, their_value = versus(
        lambda: simulate(many, CITY, THRESHOLD_DB, urban.link), lambda: baseline(few, 1), 15
    )
    urban.check(value, many)
    urban.check(their_value, few)
    record("times Numba", theirs / few / (ours / many), "at least 20")


def test_fleet_channel(urban, versus, timed, record):
    rng, count = np.random.default_rng(1), 20_000 if timed else 4000
    fleet = CITY.sample(rng)
    users = np.degrees(np.arcsin(rng.uniform(-1, 1, count))), rng.uniform(-180, 180, count)
    ours, plain, values, _ = versus(
        lambda: fleet.coverage(*users, THRESHOLD_DB, urban.link, threads=1),
        lambda: fleet.coverage(*users, THRESHOLD_DB, PLAIN, threads=1),
        5,
    )
    assert (
        abs(values.mean() - exact(CITY, THRESHOLD_DB, urban.link)) < 5 * values.std() / count**0.5
    )
    record("microseconds a user", 1e6 * ours / count)
    record("time over the plain link's", ours / plain)


@pytest.mark.parametrize("name", real_links.ROWS)
def test_real_link(name, benchmark, timed, record):
    """Run real_links.py itself to time these beside another build."""
    call, tol = real_links.ROWS[name]()
    values = benchmark(call)
    assert np.all((values >= 0) & (values <= 1))
    if not name.startswith("fleet"):
        assert values == pytest.approx(call(tol=tol / 100), abs=tol)
    if timed:
        record("ms", 1e3 * benchmark.stats["min"])


def test_exact_even_spacing(versus, record):
    even = Workload(CITY.replace(platforms_per_ring=4, spacing="even"), PLAIN)
    ours, plain, value, _ = versus(
        lambda: exact(even.network, THRESHOLD_DB, PLAIN), plain_value, 40, (1, 10)
    )
    assert (
        abs(value - simulate(10**5, even.network, THRESHOLD_DB, PLAIN))
        < 4.5 * (value * (1 - value) / 10**5) ** 0.5
    )
    record("time over the plain link's", ours / plain, "at most 30")


def test_simulated_tiers(versus, record):
    trials, threshold = 10**6, THREE["threshold_db"]
    together, apart, value, _ = versus(
        lambda: simulate(trials, TIERS, threshold),
        lambda: [
            simulate(trials, tier.network, threshold, tier.link) for tier in TIERS.tiers.values()
        ],
        15,
    )
    assert abs(value - THREE["value"]) < 4.5 * (value * (1 - value) / trials) ** 0.5
    record("time over the tiers apart", together / apart)
