"""Sites for a demand, beside weighted k-means, on a made-up country with cities."""

import math
import time

import pytest

import kmeans_baseline
import scrcox as sc
from served_link import HIBS

RING = {"radius_km": 3, "platforms_per_ring": 1}


# In a crowded country the load decides. In a wide one it is mostly the view, where k-means does
# well and little can be saved.
CASES = {"crowded": (0, 4.5, 600, 0.65), "wide": (1, 7, 300, 0.8)}


@pytest.mark.parametrize("case", CASES)
def test_fewest_sites(benchmark, timed, record, case):
    seed, side_deg, users, share = CASES[case]
    people = kmeans_baseline.country_with_cities(seed, 12, side_deg, cells=120 if timed else 40)
    demand = sc.Demand(downlink_mbit_s=1, uplink_mbit_s=0.05, users=users)
    share, start = share if timed else share / 2, time.perf_counter()
    plan = benchmark.pedantic(sc.provision, (people, demand, HIBS), RING | {"share": share})
    seconds, ours = time.perf_counter() - start, len(plan.fleet.anchors_km)
    again = plan.fleet.serve(people, demand, HIBS, rng=1)
    assert again.share >= share - 3 * again.standard_error
    tries = {"starts": 5 if timed else 2, "first": max(ours - 2, 1), "most": 4 * ours}
    theirs = kmeans_baseline.fewest(people, demand, HIBS, RING, share, **tries) or math.inf
    assert ours <= theirs
    record("sites", ours)
    record("sites of k-means", theirs, "best of 5 starts; inf if 4 times ours fall short")
    record("sites over k-means", ours / theirs, "at most 2/3, where the load decides")
    record("seconds", seconds)
