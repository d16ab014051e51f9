"""A million users under 150,000 platforms, against SciPy's k-d tree with the users sorted."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

import scrcox as sc

EARTH_KM, MASK_DEG, THRESHOLD_DB = 6371, 5, -5
LINK = sc.Link(min_elevation_deg=MASK_DEG)


def places(count, seed):
    rng = np.random.default_rng(seed)
    return np.degrees(np.arcsin(rng.uniform(-1, 1, count))), rng.uniform(-180, 180, count)


@pytest.fixture(scope="module")
def fleet():
    return sc.Constellation.from_anchors(*places(50_000, 0), radius_km=3, platforms_per_ring=3)


@pytest.fixture
def users(timed):
    return places(10**6 if timed else 10**5, 1)


def ground(latitude, longitude):
    lat, lon = np.radians(latitude), np.radians(longitude)
    across = EARTH_KM * np.cos(lat)
    return np.column_stack([across * np.cos(lon), across * np.sin(lon), EARTH_KM * np.sin(lat)])


def plant(points):
    return cKDTree(points, balanced_tree=False, compact_nodes=False)  # the quickest to build


def sorted_first(function, fleet, users):
    """Take neighbours together, to keep the tree in the cache. Sorting 16 bits is quickest."""
    latitude, longitude = users
    rows, columns = (latitude + 90) * (255 / 180), (longitude + 180) * (255 / 360)
    order = np.argsort(rows.astype(np.uint16) << 8 | columns.astype(np.uint16), kind="stable")
    results = []
    for found in function(fleet, (latitude[order], longitude[order])):
        results.append(np.empty_like(found))
        results[-1][order] = found
    return results


def tree_nearest(fleet, users):
    distance, index = plant(fleet.positions_km).query(ground(*users), workers=-1)
    return index, distance


def tree_coverage(fleet, users, chunk=20_000):
    """Ask for enough neighbours, and ask again for more where that was not enough."""
    tree, points = plant(fleet.positions_km), ground(*users)
    rise = EARTH_KM * np.sin(np.radians(MASK_DEG))
    reach = np.sqrt(rise**2 + np.sum(fleet.positions_km[0] ** 2) - EARTH_KM**2) - rise

    def chances(part, count):
        distance, _ = tree.query(part, count, distance_upper_bound=reach, workers=-1)
        seen = np.isfinite(distance[:, :1])
        ratio = np.where(seen, distance[:, :1], 0) / distance[:, 1:]
        values = seen[:, 0] / np.prod(1 + 10 ** (THRESHOLD_DB / 10) * ratio**2, axis=1)
        if (crowded := np.isfinite(distance[:, -1])).any():
            values[crowded] = chances(part[crowded], 2 * count)
        return values

    parts = [chances(points[i : i + chunk], 64) for i in range(0, len(points), chunk)]
    return [np.concatenate(parts)]


def test_nearest(fleet, users, versus, record):
    # replace() gives a copy with no index, so building it is timed.
    ours, theirs, found, expected = versus(
        lambda: fleet.replace().nearest(*users), lambda: sorted_first(tree_nearest, fleet, users)
    )
    np.testing.assert_array_equal(found[0], expected[0])
    np.testing.assert_allclose(found[1], expected[1], rtol=1e-11)
    record("s", ours)
    record("times cKDTree", theirs / ours, "at least 2")


def test_masked_coverage(fleet, users, versus, record):
    ours, theirs, found, expected = versus(
        lambda: fleet.replace().coverage(*users, THRESHOLD_DB, LINK),
        lambda: sorted_first(tree_coverage, fleet, users)[0],
        rounds=5,
    )
    np.testing.assert_allclose(found, expected, rtol=1e-10)
    record("s", ours)
    record("times NumPy and cKDTree", theirs / ours)


def test_ten_times_the_users(fleet, users, versus, record):
    more = tuple(
        np.concatenate(pair) for pair in zip(users, places(9 * len(users[0]), 2), strict=True)
    )
    many, few, found, expected = versus(
        lambda: fleet.coverage(*more, THRESHOLD_DB, LINK),
        lambda: fleet.coverage(*users, THRESHOLD_DB, LINK),
        rounds=5,
    )
    np.testing.assert_array_equal(found[: len(expected)], expected)
    record("time over that of a tenth", many / few, "at most 10.5")
