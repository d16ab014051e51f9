import re

import numpy as np
import pytest

import scrcox as sc
from scrcox._base.model import description_of
from service_cases import HIBS, PLAIN, TWO_WAY

RING = {"radius_km": 3, "platforms_per_ring": 1}
TOWNS = sc.Places([0, 0, 0], [30, 34, 38], weight=[500, 300, 200])
LIGHT = sc.Demand(downlink_mbit_s=1, users=10)


def longitudes(plan):
    return np.sort(plan.fleet.sites().longitude_deg.to_numpy())


def test_the_fewest_sites_go_to_the_largest_towns_and_a_seed_repeats_them():
    plan, again = (sc.provision(TOWNS, LIGHT, PLAIN, **RING, share=0.75, rng=5) for _ in range(2))
    np.testing.assert_allclose(longitudes(plan), [30, 34], atol=0.9)
    assert plan.service.share == pytest.approx(0.8, abs=0.01)
    assert plan.survey is None
    assert plan.fleet == again.fleet
    assert plan.service.seed == again.service.seed != 5
    repeated = plan.fleet.serve(TOWNS, LIGHT, PLAIN, rng=plan.service.seed)
    assert repeated.share == plan.service.share


def test_extra_aircraft_go_where_the_load_is():
    random = np.random.default_rng(0)
    latitude, longitude = random.normal(0, 0.5, (2, 2, 400)) + np.array([[[0], [0]], [[30], [38]]])
    people = sc.Places(latitude, longitude, weight=[[9], [1]])
    demand = sc.Demand(downlink_mbit_s=1, uplink_mbit_s=0.05, users=300)
    plan = sc.provision(people, demand, HIBS, **RING, sites=4)
    assert (longitudes(plan) < 34).sum() == 3
    by_signal = sc.Constellation.from_anchors([0.4, -0.4, 0.4, -0.4], [30, 30, 38, 38], **RING)
    assert plan.service.share > by_signal.serve(people, demand, HIBS, rng=0).share + 0.03


def test_kept_sites_stay_and_may_be_enough():
    keep = sc.Constellation.from_anchors(
        0, 30, radius_km=1, platforms_per_ring=1, altitude_km=17, names=["Old"]
    )
    assert sc.provision(TOWNS, LIGHT, PLAIN, **RING, share=0.4, keep=keep).fleet == keep
    plan = sc.provision(TOWNS, LIGHT, PLAIN, **RING, sites=1, keep=keep)
    assert (plan.fleet.names, description_of(plan).kept) == (("Old", "Site 1"), 1)
    np.testing.assert_allclose(longitudes(plan), [30, 34], atol=0.9)


def test_a_site_looks_down_the_valley():
    latitude, longitude = np.linspace(-0.1, 0.1, 201), np.linspace(29.9, 30.1, 201)
    height_m = np.tile(np.minimum(np.abs(longitude - 30) * 2e5, 3000), (201, 1))  # walls of 61°
    terrain, town = sc.Terrain(height_m, latitude, longitude), sc.Places(0, 30)
    plan = sc.provision(town, LIGHT, PLAIN, **RING, sites=1, terrain=terrain)
    assert plan.service.share > 0.98
    assert abs(longitudes(plan)[0] - 30) < 0.08


def test_a_target_out_of_reach_names_the_shortfall():
    weak = TWO_WAY.replace(uplink=sc.Uplink(bandwidth_mhz=1, tx_power_dbm=-4))
    demand = LIGHT.replace(uplink_mbit_s=0.3)
    with pytest.raises(ValueError, match=r"share=0\.99 is out of reach.*'uplink'") as raised:
        sc.provision(sc.Places(0, 30), demand, weak, **RING, share=0.99)
    best = raised.value.plan
    reached = float(re.search(r"found was ([0-9.]+),", str(raised.value))[1])
    assert 0.1 < reached <= best.service.share < reached + 0.001
    assert "out of reach" in best.notes[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"share": 90}, r"share must be above 0.*use 0\.9"),
        ({"share": None}, "give either share"),
        ({"sites": 3}, "give either share"),
        ({"link": sc.Link(min_elevation_deg=10)}, "must have a budget"),
        ({"demand": sc.Demand(downlink_mbit_s=1)}, "demand must have users"),
        ({"demand": LIGHT.replace(uplink_mbit_s=1)}, "needs a link with an uplink"),
        ({"demand": 2}, "demand must be a Demand"),
        ({"within": TOWNS}, "within must be a Region"),
        ({"limit_dbw_m2_mhz": -110}, "give both protect"),
        ({"terrain": "tiles"}, "terrain must be a Terrain"),
    ],
)
def test_mistakes(changes, message):
    asked = {"region": TOWNS, "demand": LIGHT, "link": PLAIN, "share": 0.9} | RING
    with pytest.raises((ValueError, TypeError), match=message):
        sc.provision(**asked | changes)
