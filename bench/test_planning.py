"""Surveys and placement on made-up outlines: published optima, hexagonal grids, and growth."""

import functools
import math
import time
import tracemalloc

import numpy as np
import pytest
import shapely.affinity

import scrcox as sc
from made_up_earth import FOOTPRINT_KM, KM_PER_DEG, blob, island_chain

MASKED = sc.Link(min_elevation_deg=10)
BUDGET = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=7)
REAL = sc.Link(min_elevation_deg=10, serving_gain_db=12, interferer_gain_db=-3, budget=BUDGET)
REAL_THRESHOLD_DB = -3
HOVER = {"radius_km": 0, "platforms_per_ring": 1}
PATROL = {"radius_km": 3, "platforms_per_ring": 1}
COUNTRY_KM2 = 595_000  # about Kenya's

# The least radius with which n discs cover a disc of radius 1.
PUBLISHED = {5: 0.609382, 7: 0.5, 9: 0.414213, 10: 0.394930, 12: 0.361141, 19: 0.27735}
OUTLINES = {"country": lambda: blob(0, 38, COUNTRY_KM2, 4), "islands": island_chain}


def once(benchmark, function):
    start = time.perf_counter()
    result = benchmark.pedantic(function, rounds=1)
    return time.perf_counter() - start, result


def scattered_fleet(region, outline, radius_km):
    west, south, east, north = outline.bounds
    latitude, longitude = np.random.default_rng(0).uniform([south, west], [north, east], (500, 2)).T
    inside = np.flatnonzero(region.contains(latitude, longitude))[:50]
    return sc.Constellation.from_anchors(
        latitude[inside], longitude[inside], radius_km=radius_km, platforms_per_ring=1
    )


def best_hexagonal_grid(outline, threshold_db, link, target, ring, tries):
    """Return the fewest sites with which one of many hexagonal grids meets the target.

    Grids vary in spacing, turn and shift. Each keeps the sites that have the most ground nearest
    to them, and as few as will do. The count is confirmed by a survey.
    """
    region, rng = sc.Region(outline), np.random.default_rng(0)
    cells = sc.Constellation.from_anchors([], [], **HOVER).survey(
        region, 0, link, resolution_km=math.sqrt(region.area_km2 / 6000)
    )
    cells = cells.to_xarray().stack(cell=[...]).dropna("cell")
    users, area = (cells.latitude_deg.values, cells.longitude_deg.values), cells.area_km2.values
    steps = np.arange(-25, 26)
    nodes = (steps[:, None] + steps * np.exp(1j * np.pi / 3)).ravel()
    fewest = math.inf
    for _ in range(tries):
        spacing_deg = rng.uniform(1.5, 2.0) * FOOTPRINT_KM / KM_PER_DEG
        shift = rng.random() + rng.random() * np.exp(1j * np.pi / 3)
        sites = (nodes + shift) * spacing_deg * np.exp(1j * rng.uniform(0, np.pi / 3))
        sites = sites[np.abs(sites) < 20]
        latitude = outline.centroid.y + sites.imag
        longitude = outline.centroid.x + sites.real / np.cos(np.radians(latitude))
        nearest = sc.Constellation.from_anchors(latitude, longitude, **HOVER).nearest(*users).index
        load = np.bincount(nearest, area)
        order = np.argsort(-load)[: min(np.count_nonzero(load), fewest - 1)]
        while len(order):
            fleet = sc.Constellation.from_anchors(latitude[order], longitude[order], **ring)
            roughly = np.average(fleet.coverage(*users, threshold_db, link), weights=area)
            if (
                roughly < target - 0.003
                or fleet.survey(region, threshold_db, link).coverage < target
            ):
                break
            fewest, order = len(order), order[:-1]
    return fewest


@pytest.mark.parametrize("radius_km", [3, 60])
def test_survey_of_50_sites(radius_km, benchmark, record):
    outline = OUTLINES["country"]()
    region = sc.Region(outline)
    fleet = scattered_fleet(region, outline, radius_km)
    fleet.survey(sc.Places(0, 38), -5, MASKED)  # so that loading SciPy is not timed
    seconds, survey = once(benchmark, lambda: fleet.survey(region, -5, MASKED))
    other = fleet.survey(region, -5, MASKED, resolution_km=0.7 * survey.to_xarray().resolution_km)
    assert survey.coverage == pytest.approx(other.coverage, abs=1e-3)
    record("seconds", seconds, "under 2")


def test_survey_growth(versus, record, timed):
    outline = OUTLINES["country"]()
    region, step_km = sc.Region(outline), 2.5 if timed else 20
    fleet = scattered_fleet(region, outline, 3)
    fine, coarse = (
        functools.partial(fleet.survey, region, -5, MASKED, resolution_km=step)
        for step in (step_km / math.sqrt(10), step_km)
    )
    slow, quick, first, second = versus(fine, coarse, rounds=2)
    assert first.coverage == pytest.approx(second.coverage, abs=5e-3)
    peaks = []
    for survey in (fine, coarse):
        tracemalloc.start()
        survey()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[0] < 10.5 * peaks[1]
    record("time for 10 times the cells", slow / quick, "at most 10")
    record("memory for 10 times the cells", peaks[0] / peaks[1], "at most 10")


@pytest.mark.parametrize("count", PUBLISHED)
def test_published_discs(count, benchmark, record):
    disc = sc.Region.disc(10, 20, radius_km=FOOTPRINT_KM / PUBLISHED[count])
    seconds, plan = once(benchmark, lambda: sc.place(disc, -math.inf, MASKED, sites=count, **HOVER))
    assert plan.survey.coverage >= 0.999
    record("share left uncovered", 1 - plan.survey.coverage, "at most 0.001")
    record("seconds", seconds, "under 30")


@pytest.mark.parametrize(
    ("name", "threshold_db", "link", "target", "ring"),
    [
        ("country", -math.inf, MASKED, 0.99, HOVER),
        ("islands", -math.inf, MASKED, 0.99, HOVER),
        ("country", REAL_THRESHOLD_DB, REAL, 0.95, PATROL),
        ("islands", REAL_THRESHOLD_DB, REAL, 0.95, PATROL),
    ],
    ids=["country-footprints", "islands-footprints", "country-link", "islands-link"],
)
def test_fewest_sites(name, threshold_db, link, target, ring, benchmark, record, timed):
    outline = OUTLINES[name]()
    if not timed:
        outline = shapely.affinity.scale(outline, 0.5, 0.5)
    region = sc.Region(outline)
    seconds, plan = once(
        benchmark, lambda: sc.place(region, threshold_db, link, coverage=target, **ring)
    )
    hexagonal = best_hexagonal_grid(
        outline, threshold_db, link, target, ring, 2000 if timed else 50
    )
    assert plan.survey.coverage >= target
    assert len(plan.fleet.anchors_km) < hexagonal < math.inf
    record("sites", len(plan.fleet.anchors_km), "fewer than the grid")
    record("sites of the best hexagonal grid", hexagonal)
    record("seconds", seconds, "under 30")


def test_placement_growth(versus, record, timed):
    area_km2 = COUNTRY_KM2 if timed else COUNTRY_KM2 / 40
    large, small = (
        functools.partial(
            sc.place,
            sc.Region(blob(0, 38, area, 4)),
            REAL_THRESHOLD_DB,
            REAL,
            coverage=0.95,
            **PATROL,
        )
        for area in (10 * area_km2, area_km2)
    )
    slow, quick, *plans = versus(large, small, rounds=1)
    assert min(plan.survey.coverage for plan in plans) >= 0.95
    assert len(plans[0].fleet.anchors_km) <= 10 * len(plans[1].fleet.anchors_km)
    record("time for 10 times the area", slow / quick, "at most 30")
    record("sites for 10 times the area", len(plans[0].fleet.anchors_km))
