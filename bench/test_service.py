"""Trials with users: against Numba, at a country's size, and as users and sites are added."""

import math
import sys

import numpy as np
import pytest

import scrcox as sc
import service_baseline
from served_link import HIBS

ONE_BEAM = HIBS.replace(antenna=None, serving_gain_db=15, interferer_gain_db=5)
SPACING_DEG = 1.26  # thirty sites then have the area of Kenya


def country(rows, columns, count):
    """Sites on a grid, and places whose people are mostly in a few cities."""
    row, column = np.indices((rows, columns)).reshape(2, -1) + 0.5
    fleet = sc.Constellation.from_anchors(
        SPACING_DEG * (row - rows / 2), SPACING_DEG * column, radius_km=3, platforms_per_ring=1
    )
    random, size = np.random.default_rng(1), SPACING_DEG * np.array([rows, columns])
    points, weight = random.random((count, 2)) * size, random.lognormal(6, 1, count)
    for rank, city in enumerate(random.random((12, 2)) * size, 1):
        weight *= 1 + 200 / rank * np.exp(-np.sum((points - city) ** 2, axis=1) / 0.03)
    return fleet, sc.Places(points[:, 0] - size[0] / 2, points[:, 1], weight)


def demand_of(users):
    return sc.Demand(downlink_mbit_s=0.1, uplink_mbit_s=0.02, users=users)


@pytest.mark.parametrize(
    ("link", "antenna"),
    [
        (HIBS, service_baseline.gains_by_table),
        (HIBS, service_baseline.gains_by_formula),
        (ONE_BEAM, service_baseline.no_antenna),
    ],
    ids=["hibs, tabled", "hibs, by formula", "one beam"],
)
def test_against_numba(link, antenna, versus, timed, record):
    """Both run the same trial, so for one standard error they need the same number of them."""
    (fleet, places), demand = country(6, 5, 20_000 if timed else 2000), demand_of(10_000)
    baseline = service_baseline.server(fleet, places, demand, link, antenna, probes=5000)
    many, few = (600, 60) if timed else (40, 40)
    ours, theirs, service, (share, error) = versus(
        lambda: fleet.serve(places, demand, link, trials=many, rng=1, threads=1),
        lambda: baseline(few, 1),
        3,
    )
    assert abs(service.share - share) < 4 * math.hypot(service.standard_error, error)
    record("ms a trial", 1e3 * ours / many)
    record("times Numba", theirs / few / (ours / many))


def test_a_country(benchmark, timed, record):
    fleet, places = country(6, 5, 650_000 if timed else 5000)
    service = benchmark.pedantic(
        lambda: fleet.serve(places, demand_of(10_000), HIBS, rng=1, threads=2), rounds=2
    )
    assert service.standard_error <= 0.002
    if timed:
        record("seconds to the default error", benchmark.stats["min"], "about 10")
        record("trials", service.trials)
    if sys.platform == "linux":
        import resource

        record("peak GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, "at most 2")


@pytest.mark.parametrize("more", ["users", "sites", "both"])
def test_ten_times_as_many(more, versus, timed, record):
    users, trials = (100_000, 20) if timed else (1000, 2)
    fleet, places = country(6, 5, 20_000)
    larger = fleet, places, demand_of(10 * users)
    if more == "both":
        larger = *country(20, 15, 200_000 if timed else 2000), demand_of(10 * users)
    elif more == "sites":  # over the same ground, so that each user sees ten times as many
        north, east = np.random.default_rng(2).random((2, 300)) * [[6], [5]] * SPACING_DEG
        crowded = sc.Constellation.from_anchors(
            north - 3 * SPACING_DEG, east, radius_km=3, platforms_per_ring=1
        )
        larger = crowded, places, demand_of(users)
    large, small, service, _ = versus(
        lambda: larger[0].serve(*larger[1:], HIBS, trials=trials, rng=1, threads=1),
        lambda: fleet.serve(places, demand_of(users), HIBS, trials=trials, rng=1, threads=1),
        3,
    )
    in_view = larger[2].users * (1 - service.shortfall["view"])
    assert service.by_site().users.sum() == pytest.approx(in_view, rel=0.1)
    record("ms a trial", 1e3 * large / trials)
    record("times the time", large / small, "at most 12")


def test_a_network(benchmark, timed, record):
    network = sc.BinomialRings(anchors_per_km2=5e-5, radius_km=3, platforms_per_ring=1)
    demand = sc.Demand(downlink_mbit_s=1, uplink_mbit_s=0.1, users_per_km2=3e-3)
    service = benchmark.pedantic(
        lambda: sc.serve(network, demand, HIBS, rng=1, threads=1), rounds=3
    )
    assert service.standard_error <= 0.002
    if timed:
        record("seconds to the default error", benchmark.stats["min"])
