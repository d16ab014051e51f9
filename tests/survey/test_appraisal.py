import math

import numpy as np
import pytest

import scrcox as sc
from made_up_earth import FOOTPRINT_KM, cap_km2
from scrcox._base.model import description_of
from scrcox._survey.appraisal import Appraisal
from scrcox._survey.service import fleet_service_of

BUDGET = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=9)
LINK = sc.Link(min_elevation_deg=10, serving_gain_db=20, budget=BUDGET)


def fleet_at(latitude, longitude, radius_km=3):
    return sc.Constellation.from_anchors(
        latitude, longitude, radius_km=radius_km, platforms_per_ring=1
    )


def of_a_survey(fleet, region, threshold_db):
    return Appraisal(description_of(fleet.survey(region, threshold_db, LINK)), region, None, None)


def of_a_service(fleet, region, demand):
    service = fleet.serve(region, demand, LINK, rng=3)
    found = fleet_service_of(service).findings
    return Appraisal(found, region, demand, None, service.seed)


def test_sites_far_apart_are_lost_together_and_each_is_charged_its_own():
    towns = sc.Places([0, 0, 0, 30], [0, 20, 179.9, 0], [5, 3, 1, 1])
    left = of_a_survey(fleet_at(0, [0, 20, -179.9, 90]), towns, -math.inf).left_without_each_site()
    assert left == pytest.approx([0.4, 0.6, 0.8, 0.9])


def test_the_coverage_left_is_that_of_the_smaller_fleet():
    region, longitude = sc.Region.disc(0, 0, radius_km=150), np.array([-0.8, 0, 0.9])
    left = of_a_survey(fleet_at(0, longitude), region, 10).left_without_each_site()
    smaller = (fleet_at(0, np.delete(longitude, lost)) for lost in range(3))
    assert left == pytest.approx(
        [each.survey(region, 10, LINK).coverage for each in smaller], abs=5e-3
    )


def test_the_service_left_counts_the_load_that_moves_to_the_neighbours():
    random = np.random.default_rng(0)  # more places than are kept, in two distant clusters
    east = random.normal(0, 0.4, 9000) + 40 * (np.arange(9000) % 3 == 0)
    places = sc.Places(random.normal(0, 0.3, 9000), east, random.exponential(size=9000))
    longitude, demand = np.array([-0.3, 0.3, 39.7, 40.3]), sc.Demand(downlink_mbit_s=2, users=60)
    left = of_a_service(fleet_at(0, longitude), places, demand).left_without_each_site()
    smaller = (fleet_at(0, np.delete(longitude, lost)) for lost in range(4))
    direct = [each.serve(places, demand, LINK, rng=9).share for each in smaller]
    assert left == pytest.approx(direct, abs=4 * 0.005)  # four standard errors of the difference


def test_the_share_of_area_has_the_load_where_the_people_are():
    # Both sites see equal parts of the region, but everyone is under one of them, and fills it.
    fleet, region = fleet_at(0, [-1.2, 1.2], 0), sc.Region.disc(0, 0, radius_km=260)
    demand = sc.Demand(downlink_mbit_s=1, users=2000)
    found = of_a_service(fleet, sc.Places(0, 1.2), demand).over_ground(region)
    alone = fleet.serve(region, demand.replace(users=0), LINK, rng=1).share
    assert alone == pytest.approx(2 * cap_km2(FOOTPRINT_KM) / region.area_km2, abs=0.01)
    assert found.mean == pytest.approx(alone / 2, abs=5e-3)
    assert found.sample.weight.sum() == pytest.approx(region.area_km2)


def test_percentiles_of_a_survey_are_those_of_rayleigh_fading():
    towns = sc.Places([0, 50], 0, [9, 1])  # a tenth have no platform in view
    appraisal = of_a_survey(fleet_at(0, 0, 0), towns, 0)
    mean_db = LINK.budget_at(90, 20).snr_db
    faded = [mean_db + 10 * math.log10(-math.log((1 - q) / 0.9)) for q in (0.5, 0.95)]
    assert appraisal.sinr_percentiles_db((5, 50, 95)) == pytest.approx(
        [-math.inf, *faded], abs=0.25
    )
    assert appraisal.in_view() == pytest.approx(0.9)
