import re

import numpy as np
import pytest

import scrcox as sc
from cases import BUDGET
from scrcox._flight.positions import degrees_of

pytest.importorskip("shapely")

RING = {"radius_km": 8, "platforms_per_ring": 1}
LINK = sc.Link(min_elevation_deg=10, budget=BUDGET)
DEMAND = sc.Demand(downlink_mbit_s=0.5, users=5)


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    """One site needs little annealing, and its flux no fine map."""
    monkeypatch.setattr("scrcox._placement.load_search._VISITS", 8)
    monkeypatch.setattr("scrcox._survey.flux._CELLS", 400)


def box(west, south, east, north):
    corners = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    return sc.Region({"type": "Polygon", "coordinates": [corners]})


HOME, NEIGHBOUR = box(36, 0, 38, 1), box(38, -1, 40, 2)


def by_place(region, link=LINK, **options):
    return sc.place(region, -5, link, **RING | {"sites": 1} | options)


def by_provision(region, link=LINK, **options):
    return sc.provision(region, DEMAND, link, **RING | {"sites": 1} | options)


def lap(fleet):
    turns = [fleet.advance(seconds, speed_m_s=1) for seconds in np.arange(0, 50_300, 200)]
    return degrees_of(np.array([each.positions_km for each in turns]))


@pytest.mark.parametrize("search", [by_place, by_provision])
def test_the_whole_ring_stays_within_and_comes_right_up_to_the_edge(search):
    plan = search(box(38.5, 0, 39.5, 1), within=HOME)
    latitude, longitude = lap(plan.fleet)
    assert HOME.contains(latitude, longitude).all()
    assert longitude.max() > 37.97
    assert plan.notes == ()


def test_the_date_line_is_no_edge():
    strip = box(179.9, 0, 180.1, 1)  # 22 km wide, so every ring that fits crosses the line
    assert strip.contains(*lap(by_place(strip, within=strip).fleet)).all()


def test_without_within_the_sites_outside_are_named():
    islands = sc.Region(
        {
            "type": "MultiPolygon",
            "coordinates": [
                box(x, 0, x + 0.1, 0.1).__geo_interface__["coordinates"][0] for x in (36, 36.6)
            ],
        }
    )
    plan = by_place(islands)
    assert "1 site lies outside the region: Site 1" in plan.notes[0]
    assert "outside" in repr(plan)


@pytest.mark.parametrize("search", [by_place, by_provision])
def test_the_limit_is_kept_with_little_to_spare(search):
    plan = search(box(37, 0, 38, 1), protect=NEIGHBOUR, limit_dbw_m2_mhz=-112)
    assert 0 <= plan.flux.margin_db < 0.6
    assert plan.fleet.flux(NEIGHBOUR, LINK).peak_dbw_m2_mhz <= -112


def test_a_beam_that_points_away_may_come_closer():
    def toward(azimuth_deg):
        beam = sc.ParabolicBeam(beamwidth_deg=70)
        aimed = sc.AimedBeam(pattern=beam, off_nadir_deg=50, azimuth_deg=azimuth_deg)
        return LINK.replace(antenna=sc.MultiBeam(beams=[aimed]))

    borders = {"within": box(37.4, 0, 38, 1), "protect": NEIGHBOUR, "limit_dbw_m2_mhz": -122}
    assert by_provision(HOME, toward(270), **borders).flux.margin_db >= 0
    with pytest.raises(ValueError, match="dB less power would do"):
        by_provision(HOME, toward(90), **borders)


@pytest.mark.parametrize("kept", [False, True])
def test_the_power_that_would_do_does_and_is_nearly_the_most_that_would(kept):
    borders = {"within": HOME, "protect": NEIGHBOUR, "limit_dbw_m2_mhz": -122}
    if kept:
        borders["keep"] = sc.Constellation.from_anchors(0.5, 36.5, **RING, names=["Old"])
    with pytest.raises(ValueError, match="kept site 'Old'" if kept else "no site") as raised:
        by_place(HOME, **borders)
    less = float(re.search(r"([0-9.]+) dB less power would do", str(raised.value))[1])

    def weaker(decibels):
        return LINK.replace(budget=BUDGET.replace(tx_power_dbm=BUDGET.tx_power_dbm - decibels))

    assert 0 <= by_place(HOME, weaker(less), **borders).flux.margin_db < 0.7


def test_a_region_too_small_for_a_ring_is_refused():
    with pytest.raises(ValueError, match="within must have room for a ring of radius_km=8"):
        by_place(HOME, within=box(36, 0, 36.1, 0.1))
