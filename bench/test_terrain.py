"""Horizons against a tuned march, and surveys on terrain against those on the sphere.

The ground is made up, with the slopes of the Pyrenees. To use your own, name a file or a folder of
tiles in degrees, with square cells, in SCRCOX_BENCH_TERRAIN.
"""

import importlib.util
import os
import shutil
import subprocess
import sys
import time
import warnings

import numba
import numpy as np
import pytest

import scrcox as sc
from made_up_ground import METRES_PER_DEG, box, mountains, terrain_of, write_tile
from march_baseline import marcher

PLAIN = sc.Link(min_elevation_deg=10)
BUDGET = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=7)
LINKS = {
    "plain": PLAIN,
    "rural": PLAIN.replace(budget=BUDGET, propagation=sc.TR38811(environment="rural")),
}


@pytest.fixture
def terrain(timed):
    if path := os.environ.get("SCRCOX_BENCH_TERRAIN"):
        with warnings.catch_warnings(action="ignore"):
            return sc.read_terrain(path)
    return terrain_of(mountains(*[1200 if timed else 300] * 2))


def corners(terrain):
    return np.array([axis[[0, -1]] for axis in (terrain.latitude_deg, terrain.longitude_deg)]).T


def spots(terrain, count):
    low, high = corners(terrain)
    return np.random.default_rng(0).uniform(low, high - 1e-4, (count, 2)).T.copy()


@pytest.mark.parametrize("azimuths", [1, 100])
def test_horizons_against_a_numba_march(terrain, versus, record, timed, azimuths):
    count = 100_000 if timed else 5000
    rays = (
        *np.repeat(spots(terrain, count // azimuths), azimuths, axis=1),
        np.arange(count) * 137.5 % 360,
    )
    march, threads = marcher(terrain), numba.get_num_threads()
    plain = marcher(terrain, growth=0)(*(each[:5000] for each in rays))
    ours, theirs, *found = versus(
        lambda: terrain.horizon_deg(*rays, threads=threads), lambda: march(*rays), rounds=5
    )
    for name, horizons in zip(("ours", "Numba"), found, strict=True):
        record(
            f"{name} within 0.25°",
            share := np.mean(np.abs(horizons[:5000] - plain) < 0.25),
            "at least 0.99",
        )
        assert share >= 0.99
    record("ns a ray on a thread", 1e9 * ours / count * threads)
    record("times Numba", theirs / ours)


def test_horizons_beside_topocalc(terrain, versus, record):
    """It finds every cell's horizon at once, on a flat Earth and from the ground itself."""
    from topocalc.horizon import horizon

    heights, step = np.array(terrain.height_m[::-1], dtype=float), np.diff(terrain.latitude_deg)[0]
    rays = terrain.latitude_deg[::-1, None], terrain.longitude_deg, 180
    ours, theirs, found, cosines = versus(
        lambda: terrain.horizon_deg(*rays),
        lambda: horizon(0, heights, step * METRES_PER_DEG),
        rounds=1,
    )
    assert np.median(np.abs(np.maximum(found, 0) - np.degrees(np.arcsin(cosines)))) < 0.3
    record("times topocalc", theirs / ours)


# It must be compiled, so it is in no extra: pip install --no-build-isolation topocalc
test_horizons_beside_topocalc.__test__ = importlib.util.find_spec("topocalc") is not None


def fleet_about(terrain):
    """Three rings, from 20 to 100 km away, so that many of their paths are low."""
    middle = corners(terrain).mean(axis=0)
    sites = middle + np.array([[-0.3, -0.3], [0.3, -0.2], [0, 0.7]])
    return sc.Constellation.from_anchors(*sites.T, radius_km=3, platforms_per_ring=2)


@pytest.mark.parametrize("link", LINKS)
def test_a_survey_of_places(terrain, versus, record, timed, link):
    count = (30_000 if timed else 1000) // (1 if link == "plain" else 10)
    fleet, asked = fleet_about(terrain), (sc.Places(*spots(terrain, count)), -5, LINKS[link])
    rough, flat, *found = versus(
        lambda: fleet.survey(*asked, terrain=terrain), lambda: fleet.survey(*asked), rounds=3
    )
    assert abs(found[0].coverage - found[1].coverage) > 0.005
    record("cost over flat", rough / flat, "at most 5")


def test_a_survey_of_a_region(terrain, versus, record, timed):
    """Its million or two points are set against a flat grid of a million."""
    fleet, region = fleet_about(terrain), box(*corners(terrain).ravel())
    fine_km = (region.area_km2 / (1e6 if timed else 1e4)) ** 0.5
    rough, flat, *found = versus(
        lambda: fleet.survey(region, -5, PLAIN, terrain=terrain),
        lambda: fleet.survey(region, -5, PLAIN, resolution_km=fine_km),
        rounds=1,
    )
    assert abs(found[0].coverage - found[1].coverage) > 0.005
    record("cost over flat", rough / flat, "at most 5")


COUNTRY = """
import sys, warnings, scrcox as sc
warnings.simplefilter("ignore")
side = float(sys.argv[2])
sites, corners = [side / 4, side / 2], [[0, 0], [side, 0], [side, side], [0, side]]
fleet = sc.Constellation.from_anchors(sites, side / 2, radius_km=3, platforms_per_ring=2)
region = sc.Region({"type": "Polygon", "coordinates": [corners]})
terrain = sc.read_terrain(sys.argv[1])
coverage = fleet.survey(region, -5, sc.Link(min_elevation_deg=10), terrain=terrain).coverage
print(coverage, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads its peak memory from Linux")
def test_memory_for_a_country(benchmark, record, timed, tmp_path):
    """A hundred tiles of a million heights, with voids in each."""
    tile, count = mountains(*[1000 if timed else 100] * 2).astype(np.int16) + 100, 10
    tile[50:60, 50:70], span = -32768, len(tile) / 1200
    for row, column in np.ndindex(count, count):
        write_tile(tmp_path / f"{row}_{column}.tif", tile, row * span, column * span, nodata=-32768)
    command = [sys.executable, "-c", COUNTRY, tmp_path, str(count * span - 0.001)]
    start = time.perf_counter()
    said = benchmark.pedantic(subprocess.check_output, [command], rounds=1)
    record("seconds", time.perf_counter() - start)
    shutil.rmtree(tmp_path)
    coverage, kibibytes = map(float, said.split())
    assert 0 < coverage < 1
    record("peak GB", kibibytes * 1024 / 1e9, "at most 2")
