import ctypes
import math
import os
import platform
import subprocess
from pathlib import Path

import numba
import numpy as np
import pytest

import numba_baseline
import scrcox as sc
from workloads import ALL, FADING, MAIN, THRESHOLD_DB

THREADS = min(2, numba.config.NUMBA_NUM_THREADS)
OUR_PLATFORMS, THEIR_PLATFORMS = 1e8, 4e6


def simulate(workload, trials, threads=THREADS, thresholds=THRESHOLD_DB):
    network, link = workload
    return sc.simulate(network, thresholds, link, trials=trials, rng=1, threads=threads).coverage


@pytest.mark.parametrize("name", ALL)
def test_against_numba(name, versus, record):
    workload, simd = ALL[name], sc.build_info()["simd"]
    baseline = numba_baseline.simulator(workload)
    numba.set_num_threads(THREADS)
    many, few = workload.trials(OUR_PLATFORMS), workload.trials(THEIR_PLATFORMS)
    ours, theirs, value, their_value = versus(
        lambda: simulate(workload, many), lambda: baseline(few, 1), rounds=25
    )
    workload.check(value, many)
    workload.check(their_value, few)
    target = ""
    if name in MAIN:
        target = f"at least { {'avx512': 25, 'avx2': 14}.get(simd, 6) }"
    elif name in FADING:
        target = f"at least {8 if simd.startswith('avx') else 4}"
    record("ns per platform", 1e9 * ours / OUR_PLATFORMS)
    record("times Numba", theirs / few / (ours / many), target)


@pytest.mark.parametrize("name", MAIN)
def test_two_threads(name, versus, record):
    trials = MAIN[name].trials(OUR_PLATFORMS)
    two, one, value, same = versus(
        lambda: simulate(MAIN[name], trials, 2), lambda: simulate(MAIN[name], trials, 1), rounds=25
    )
    assert value == same
    MAIN[name].check(value, trials)
    record("times one thread", one / two, "at least 1.8")


@pytest.mark.parametrize("name", MAIN)
def test_simulated_curve(name, versus, record):
    trials, thresholds = MAIN[name].trials(OUR_PLATFORMS), np.arange(-30, 20)
    curve, point, values, value = versus(
        lambda: simulate(MAIN[name], trials, thresholds=thresholds),
        lambda: simulate(MAIN[name], trials),
        rounds=15,
    )
    assert values[thresholds == THRESHOLD_DB] == value
    MAIN[name].check(value, trials)
    record("50 thresholds over 1", curve / point, "at most 1.3")


@pytest.fixture(scope="module")
def bare_loop(tmp_path_factory):
    library = tmp_path_factory.mktemp("ceiling") / "ceiling.so"
    native = "-march=native" if platform.machine() == "x86_64" else "-mcpu=native"
    flags = ["-O3", native, "-ffp-contract=fast", "-fno-math-errno", "-shared", "-fPIC"]
    source = Path(__file__).with_name("ceiling.cpp")
    subprocess.run([os.environ.get("CXX", "c++"), *flags, source, "-o", library], check=True)
    function = ctypes.CDLL(str(library)).ceiling
    function.restype, function.argtypes = ctypes.c_double, 3 * [ctypes.c_int] + 4 * [ctypes.c_float]
    return function


@pytest.mark.parametrize("name", ["binomial-1", "binomial-10"])
def test_against_ceiling(name, bare_loop, versus, record):
    workload = MAIN[name]
    g, trials = workload.reduced(), workload.trials(OUR_PLATFORMS) // 16 * 16
    area = 4 * g.earth * g.sphere
    offset = (g.sphere - g.earth) ** 2 + area * math.sin(g.gamma / 2) ** 2
    shape = offset, area * math.cos(g.gamma), area * math.sin(g.gamma), 10 ** (THRESHOLD_DB / 10)
    ours, bare, value, bare_value = versus(
        lambda: simulate(workload, trials, 1),
        lambda: bare_loop(trials, round(g.rings), round(g.per_ring), *shape),
        rounds=15,
    )
    workload.check(value, trials)
    workload.check(bare_value, trials)
    record("ceiling, ns per platform", 1e9 * bare / OUR_PLATFORMS)
    record("share of the ceiling's speed", bare / ours, "at least 0.85")


@pytest.mark.parametrize("threshold_db", [-15, -35, -55])
def test_conditional_estimator(threshold_db, versus, record):
    network, trials = MAIN["poisson-0.01"].network, 10**6

    def run(estimator):
        return sc.simulate(network, threshold_db, trials=trials, rng=1, estimator=estimator)

    averaging, counting, estimate, _ = versus(lambda: run("conditional"), lambda: run("count"))
    exact = sc.coverage(network, threshold_db, tol=1e-12)
    assert abs(estimate.coverage - exact) < 4.5 * estimate.standard_error
    variance_ratio = exact * (1 - exact) / trials / estimate.standard_error**2
    record("outage", 1 - exact)
    record("time over counting", averaging / counting)
    record("gain at equal error", variance_ratio * counting / averaging)
