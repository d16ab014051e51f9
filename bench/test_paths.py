"""A row for every platform in view, against NumPy, on one thread."""

import functools

import numpy as np
import pytest

import paths_baseline
import scrcox as sc
from workloads import CITY, MAIN, THRESHOLD_DB, Workload

RURAL = sc.Link(
    min_elevation_deg=5, propagation=sc.TR38811(environment="rural"), association="strongest"
)
WORKLOADS = {"rural": Workload(CITY, RURAL)} | {
    name: MAIN[name] for name in ("binomial-10", "poisson-0.01")
}


def covered(columns, trials):
    power = columns["mean_power"] * columns["fading"]
    signal = np.bincount(columns["trial"], power * columns["serves"], trials)
    others = np.bincount(columns["trial"], power * ~columns["serves"], trials)
    return np.mean(signal > 10 ** (THRESHOLD_DB / 10) * others)


def dropped(function):
    """Time a call without keeping its result. Gigabytes of those would only time the paging."""
    return lambda: len(function())


@pytest.mark.parametrize("precision", ["float64", "float32"])
@pytest.mark.parametrize("name", WORKLOADS)
def test_paths_against_numpy(name, precision, versus, record, timed):
    workload = WORKLOADS[name]
    trials = workload.trials(4e6 if timed else 1e6)
    baseline = paths_baseline.sampler(workload, np.dtype(precision))
    sample = functools.partial(sc.sample_paths, *workload, trials=trials, rng=1, threads=1)
    workload.check(covered(vars(sample()), trials), trials)
    workload.check(covered(baseline(trials, 1), trials), trials)
    ours, theirs, rows, _ = versus(dropped(sample), dropped(lambda: baseline(trials, 1)), 5)
    record("ns a row", 1e9 * ours / rows)
    record("speed over NumPy's", theirs / ours)


def test_paths_against_filling_their_memory(versus, record):
    """No sampler can be faster than the system is to hand out and fill the result's memory."""
    workload = WORKLOADS["binomial-10"]

    def sample():
        return sc.sample_paths(*workload, trials=workload.trials(4e6), rng=1, threads=1)

    kinds = [each.dtype for each in vars(sample()).values() if np.ndim(each) and each.strides[0]]
    fill = dropped(lambda: [np.ones(4_000_000, kind) for kind in kinds])
    ours, floor, rows, _ = versus(dropped(sample), fill, 5)
    assert sum(kind.itemsize for kind in kinds) == 39
    assert rows == pytest.approx(4e6, rel=0.01)
    record("time over filling its memory", ours / floor)
