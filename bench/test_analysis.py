import collections
import statistics

import numpy as np
import pytest

import numpy_baseline
import scipy_baseline
import scrcox as sc
from workloads import FADING, MAIN, THRESHOLD_DB, Workload, binomial, poisson

TOL = 1e-6
SPEEDUPS = collections.defaultdict(list)
SPREADS = {
    "small-rings": binomial(3, 1e-4),
    "250-km-rings": poisson(0.01).replace(anchors_per_km2=1e-5, radius_km=250),
    "orbits": sc.PoissonOrbits(mean_orbits=30, mean_platforms_per_orbit=30, altitude_km=550),
}


def exact(workload, thresholds=THRESHOLD_DB):
    return sc.coverage(workload.network, thresholds, workload.link, tol=TOL, threads=1)


def record_speedup(record, baseline, speedup, each="", mean=""):
    record(f"times {baseline}", speedup, each)
    SPEEDUPS[baseline].append(speedup)
    if len(SPEEDUPS[baseline]) == len(MAIN):
        record("geometric mean of the four", statistics.geometric_mean(SPEEDUPS[baseline]), mean)


@pytest.mark.parametrize("name", MAIN)
def test_against_numpy(name, versus, record):
    workload = MAIN[name]
    network, g = workload.network, workload.reduced()
    arguments = network.anchors_per_km2, network.radius_km, g.per_ring, g.poisson, g.exponent
    ours, theirs, value, their_value = versus(
        lambda: exact(workload),
        lambda: numpy_baseline.coverage(*arguments, THRESHOLD_DB),
        rounds=100,
        repeats=(50, 10),
    )
    assert value == pytest.approx(their_value, abs=TOL)
    record("ms", 1e3 * ours)
    record_speedup(record, "NumPy", theirs / ours, "at least 2.5", "at least 4")


@pytest.mark.parametrize("name", MAIN)
@pytest.mark.parametrize("closed_form", [False, True], ids=["nested", "arctangent"])
def test_against_scipy(name, closed_form, versus, record):
    workload = MAIN[name]
    ours, theirs, value, their_value = versus(
        lambda: exact(workload),
        lambda: scipy_baseline.coverage(workload, TOL, closed_form),
        rounds=3,
        repeats=(300, 1),
    )
    assert value == pytest.approx(their_value, abs=TOL)
    record_speedup(record, "SciPy's arctangent" if closed_form else "SciPy", theirs / ours)


@pytest.mark.parametrize("name", MAIN)
def test_exact_curve(name, versus, record):
    thresholds = np.arange(-30, 20)
    curve, point, values, value = versus(
        lambda: exact(MAIN[name], thresholds),
        lambda: exact(MAIN[name]),
        rounds=100,
        repeats=(1, 10),
    )
    assert values[thresholds == THRESHOLD_DB] == pytest.approx(value, abs=2 * TOL)
    record("50 thresholds over 1", curve / point)


@pytest.mark.parametrize("name", SPREADS)
def test_exact_light_shadowing(name, versus, record):
    rayleigh = Workload(SPREADS[name], sc.Link(min_elevation_deg=6))
    light = Workload(SPREADS[name], rayleigh.link.replace(fading=sc.ShadowedRician.light()))
    thresholds = THRESHOLD_DB + 3 * np.arange(10)
    ours, plain, values, _ = versus(
        lambda: exact(light, thresholds), lambda: exact(rayleigh, thresholds), 30, (1, 10)
    )
    estimate = sc.simulate(light.network, thresholds, light.link, trials=10**5, rng=1)
    assert np.all(abs(values - estimate.coverage) < 4.5 * np.sqrt(values * (1 - values) / 10**5))
    record("ms for ten thresholds", 1e3 * ours)
    record("time over Rayleigh's", ours / plain)


@pytest.mark.parametrize("name", FADING)
def test_exact_fading(name, benchmark, timed, record):
    network, link = FADING[name]
    value = benchmark(sc.coverage, network, THRESHOLD_DB, link)
    estimate = sc.simulate(network, THRESHOLD_DB, link, trials=20_000, rng=1)
    assert abs(value - estimate.coverage) < 4.5 * estimate.standard_error
    if timed:
        record("ms", 1e3 * benchmark.stats["median"], "under 100")


def test_optimal_radius(benchmark, timed, record):
    best = benchmark(sc.optimal_radius, poisson(0.01), THRESHOLD_DB, sc.Aircraft(speed_m_s=20))
    assert best.radius_km == pytest.approx(0.3246, rel=2e-3)
    if timed:
        record("s", benchmark.stats["median"], "under 0.2")


def test_figures(benchmark, timed, record, tmp_path):
    assert len(benchmark.pedantic(sc.paper.figures, [tmp_path])) == 22
    if timed:
        record("s", benchmark.stats["median"], "under 45")


def test_exact_sweep(benchmark, timed, record):
    over = {
        "radius_km": np.linspace(0.1, 10, 100),
        "anchors_per_km2": np.geomspace(1e-8, 1e-4, 100),
    }
    grid = benchmark.pedantic(sc.sweep, (poisson(0.01), THRESHOLD_DB), {"over": over}, rounds=3)
    corner = poisson(0.01).replace(radius_km=10, anchors_per_km2=1e-4)
    assert grid["coverage"][-1, -1] == sc.coverage(corner, THRESHOLD_DB)
    if timed:
        record("s for 10,000 points", benchmark.stats["median"], "under 15")
