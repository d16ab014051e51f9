import numpy as np
import pytest

import scrcox as sc
from scrcox._engines.sketch import Sketch, Tuning
from scrcox._flight.positions import degrees_of, local_axes
from scrcox._flight.ring_sites import checked_sites
from service_cases import HIBS, PLAIN, TWO_WAY

LATITUDE, LONGITUDE = (np.indices((128, 128)).reshape(2, -1) / 128 - 0.5) * 2.5
SITES = local_axes(np.array([0.5, -0.4, 0]), np.array([-0.5, -0.3, 0.7]))[2]
SPOTS = sc.MultiBeam.hexagonal(
    sc.ParabolicBeam(beamwidth_deg=50), layers=1, spacing_deg=60, channels=3
)
CASES = {
    "plain": (PLAIN, 4, 0, 60),
    "hibs": (HIBS, 1, 0.1, 300),
    "idle beams": (HIBS, 15, 0.1, 12),
    "power control": (
        TWO_WAY.replace(uplink=sc.Uplink(bandwidth_mhz=1, target_dbm=-102)),
        1,
        0.3,
        20,
    ),
    "turning": (PLAIN.replace(antenna=SPOTS.replace(turns_with_aircraft=True)), 3, 0, 200),
}


def sketched(link, down, up, users):
    demand = sc.Demand(downlink_mbit_s=down, uplink_mbit_s=up, users=users)
    points, ring = local_axes(LATITUDE, LONGITUDE)[2], checked_sites(0, 0, 3, 1, 20)
    return Sketch(points, demand, link, ring, 6371, None, np.random.default_rng(0)), demand


@pytest.mark.parametrize("case", CASES)
def test_even_untuned_it_is_close_to_serve(case):
    sketch, demand = sketched(*CASES[case])
    fleet = sc.Constellation.from_anchors(*degrees_of(SITES), radius_km=3, platforms_per_ring=1)
    served = fleet.serve(sc.Places(LATITUDE, LONGITUDE), demand, CASES[case][0], trials=150, rng=0)
    assert 0.15 < served.share < 0.85
    assert sketch.lay(SITES, Tuning(), 1) == pytest.approx(served.share, abs=0.04)


def test_an_offer_is_what_landing_gives_and_lifting_undoes_it():
    sketch, _ = sketched(*CASES["hibs"])
    whole, without = sketch.lay(SITES, Tuning(), 1), sketch.lift(2)
    positions = local_axes(np.array([0, 0.9, 0.5]), np.array([0.7, 1, -0.5]))[2]
    offers = sketch.offer(2, positions)
    assert offers[0] == pytest.approx(whole, abs=1e-3)
    for position, offer in zip(positions, offers, strict=True):
        assert sketch.land(2, position) == pytest.approx(offer, abs=1e-3)
        assert sketch.lift(2) == pytest.approx(without, abs=1e-5)
