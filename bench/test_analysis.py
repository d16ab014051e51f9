import statistics

import numpy as np
import pytest

import scipy_baseline
import scrcox as sc
from workloads import FADING, MAIN, THRESHOLD_DB, poisson

TOL = 1e-6
SPEEDUPS = {False: [], True: []}


def exact(workload, thresholds=THRESHOLD_DB):
    return sc.coverage(workload.network, thresholds, workload.link, tol=TOL, threads=1)


@pytest.mark.parametrize("name", MAIN)
@pytest.mark.parametrize("closed_form", [False, True], ids=["nested", "arctangent"])
def test_against_scipy(name, closed_form, versus, record):
    workload = MAIN[name]
    ours, theirs, value, their_value = versus(
        lambda: exact(workload),
        lambda: scipy_baseline.coverage(workload, TOL, closed_form),
        repeats=(300, 1),
    )
    assert value == pytest.approx(their_value, abs=TOL)
    record("ms", 1e3 * ours)
    record("times SciPy", theirs / ours)
    speedups = SPEEDUPS[closed_form]
    speedups.append(theirs / ours)
    if len(speedups) == len(MAIN):
        record("geometric mean of the four", statistics.geometric_mean(speedups), "at least 1000")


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
    record("50 thresholds over 1", curve / point, "at most 15")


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
