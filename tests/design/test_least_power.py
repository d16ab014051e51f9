import itertools
import re

import numpy as np
import pytest

import scrcox as sc
from cases import ORBITS, PCP
from designs import FRAME, LINK, RINGS, SUBURBS

DENSITY = {"anchors_per_km2": (1e-7, 1e-2)}
RADIUS, ALTITUDE = {"radius_km": (0.05, 200)}, {"altitude_km": (12, 30)}
COUNT = {"platforms_per_ring": (1, 12)}
SPARSE = RINGS.replace(anchors_per_km2=4e-6, radius_km=150)


def watts_per_km2(network, wind):
    air = {"altitude_km": network.altitude_km, "wind_m_s": wind}
    power = FRAME.power_w(network.radius_km, np.geomspace(10, 295, 1500), **air).min()
    return network.anchors_per_km2 * network.mean_platforms_per_ring * power


def grid(bounds, points, around=None):
    """Yield fields all over the bounds, or else within 3% of a network's."""
    axes = []
    for name, (low, high) in bounds.items():
        if name == "platforms_per_ring":
            axes.append(range(low, high + 1))
        elif around is None:
            axes.append(np.geomspace(low, high, points))
        else:
            axes.append(np.clip(getattr(around, name) * np.linspace(0.97, 1.03, points), low, high))
    return (dict(zip(bounds, values, strict=True)) for values in itertools.product(*axes))


@pytest.mark.parametrize(
    ("network", "link", "bounds", "target", "wind", "points"),
    [
        (RINGS, LINK, DENSITY | RADIUS | ALTITUDE, 0.9, 0, 13),
        (RINGS, LINK, DENSITY | {"radius_km": (0.05, 0.4)} | ALTITUDE, 0.9, 35, 13),
        (RINGS, sc.Link(), {"anchors_per_km2": (1e-10, 1e-5)} | ALTITUDE, 0.4, 10, 30),
        (RINGS, SUBURBS, DENSITY | ALTITUDE, 0.85, 20, 7),
        (RINGS.replace(anchors_per_km2=1.8e-5), LINK, RADIUS | ALTITUDE, 0.88, 15, 30),
        (SPARSE, LINK, COUNT | RADIUS | ALTITUDE, 0.8, 10, 9),
        (SPARSE, LINK, COUNT, 0.7, 0, 1),
        (RINGS, LINK, {"anchors_per_km2": (1e-7, 6e-6)} | COUNT | RADIUS | ALTITUDE, 0.85, 5, 5),
        (
            SPARSE.replace(spacing="even"),
            LINK,
            DENSITY | {"platforms_per_ring": (1, 5)},
            0.9,
            0,
            25,
        ),
        (PCP, LINK, DENSITY | {"platforms_per_km": (1e-3, 0.1)} | RADIUS, 0.8, 0, 10),
    ],
)
def test_no_point_of_a_grid_is_better(network, link, bounds, target, wind, points):
    best = sc.least_power(network, -5, FRAME, link, coverage=target, bounds=bounds, wind_m_s=wind)
    found = best.network
    assert best.coverage == sc.coverage(found, -5, link) >= target
    assert found == network.replace(**{name: getattr(found, name) for name in bounds})
    assert all(low <= getattr(found, name) <= high for name, (low, high) in bounds.items())
    air = {"altitude_km": found.altitude_km, "wind_m_s": wind}
    assert best.speed_m_s == FRAME.best_speed_m_s(found.radius_km, **air)
    platforms = found.anchors_per_km2 * found.mean_platforms_per_ring
    power = FRAME.power_w(found.radius_km, best.speed_m_s, **air)
    assert best.power_w_per_km2 == pytest.approx(platforms * power)
    assert best.active_bounds == tuple(n for n in bounds if getattr(found, n) in bounds[n])
    rivals = 0
    for fields in [*grid(bounds, points), *grid(bounds, min(points, 5), found)]:
        other = network.replace(**fields)
        if watts_per_km2(other, wind) < best.power_w_per_km2 * (1 - 1e-6):
            rivals += 1
            assert sc.coverage(other, -5, link) < target, fields
    assert rivals


def test_over_density_alone_it_is_the_required_density():
    best = sc.least_power(RINGS, -5, FRAME, LINK, coverage=0.9, bounds={"anchors_per_km2": (0, 1)})
    density = sc.required(RINGS, -5, LINK, coverage=0.9, bounds=DENSITY)
    assert best.network.anchors_per_km2 == pytest.approx(density, rel=1e-6)
    assert best.active_bounds == ()


def test_fields_can_be_pinned_or_absent():
    pinned = sc.least_power(RINGS, -5, FRAME, LINK, coverage=0.5, bounds={"radius_km": (3, 3)})
    absent = sc.least_power(RINGS, -5, FRAME, LINK, coverage=0.5, bounds={})
    assert pinned.network == absent.network == RINGS
    assert pinned.power_w_per_km2 == pytest.approx(watts_per_km2(RINGS, 0), rel=3e-3)


def test_bounds_may_reach_past_what_can_be_flown():
    wide = DENSITY | {"radius_km": (0, 5), "altitude_km": (1, 100)}
    narrow = DENSITY | {"radius_km": (1, 5), "altitude_km": (15, 30)}
    one, other = (
        sc.least_power(RINGS, -5, FRAME, LINK, coverage=0.9, bounds=b) for b in (wide, narrow)
    )
    assert one.power_w_per_km2 == pytest.approx(other.power_w_per_km2, rel=1e-6)


def test_the_best_coverage_is_given_and_can_be_reached():
    bounds = DENSITY | RADIUS | ALTITUDE
    with pytest.raises(ValueError, match=r"cannot be reached.* anchors_per_km2=") as caught:
        sc.least_power(RINGS, -5, FRAME, LINK, coverage=0.999, bounds=bounds)
    top = float(re.search(r"best is (.*?),", str(caught.value))[1])
    assert sc.least_power(RINGS, -5, FRAME, LINK, coverage=top - 2e-6, bounds=bounds).coverage < top
    flyable = (f for f in grid(bounds, 9) if watts_per_km2(RINGS.replace(**f), 0) < np.inf)
    assert max(sc.coverage(RINGS.replace(**fields), -5, LINK) for fields in flyable) < top


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"wind_m_s": 400}, ValueError, "wind_m_s .* faster than any airspeed"),
        ({"wind_m_s": -1}, ValueError, "wind_m_s must be at least 0"),
        ({"bounds": {"altitude_km": (55, 70)}}, ValueError, "stalls at every altitude.* too thin"),
        ({"bounds": {"altitude_km": (44, 50)}}, ValueError, "stalls at every alt.* radius above"),
        ({"bounds": {"altitude_km": (18e3, 22e3)}}, ValueError, "in metres, use 18"),
        ({"bounds": {"radius_km": (0, 0.05)}}, ValueError, "stalls at any airspeed"),
        ({"coverage": 95}, ValueError, "percentage, use 0.95"),
        ({"bounds": {"radius_km": (5, 1)}}, ValueError, "reversed"),
        ({"bounds": {"tx_power_dbm": (0, 50)}}, ValueError, "least value with required"),
        ({"network": ORBITS}, ValueError, "needs a network with a patrol radius"),
        ({"network": 3}, TypeError, "network must be"),
        ({"frame": sc.Aircraft(speed_m_s=30)}, TypeError, "frame must be an Airframe"),
        ({"threshold_db": np.inf}, ValueError, "the best is 0,"),
    ],
)
def test_mistakes(changes, error, message):
    usual = {"network": RINGS, "frame": FRAME, "link": LINK, "coverage": 0.9, "bounds": DENSITY}
    with pytest.raises(error, match=message):
        sc.least_power(**{"threshold_db": -5} | usual | changes)


def test_radii_in_metres_get_a_warning():
    with pytest.warns(sc.PlausibilityWarning, match="in metres, use 7"):
        sc.least_power(RINGS, -5, FRAME, LINK, coverage=0.5, bounds={"radius_km": (500, 7000)})
