"""Heights and horizons, against closed forms and a plain march."""

import pickle
import warnings

import numpy as np
import pytest

import scrcox as sc
from made_up_ground import (
    METRES_PER_DEG,
    RADIUS_M,
    STEP,
    axes,
    box,
    elevation_deg,
    marched,
    mountains,
    terrain_of,
)

LINK = sc.Link(min_elevation_deg=10)


def random_rays(terrain, count, seed=1):
    random = np.random.default_rng(seed)
    place = (random.uniform(*axis[[0, -1]], count) for axis in axes_of(terrain))
    return *place, random.uniform(0, 360, count)


def axes_of(terrain):
    return terrain.latitude_deg, terrain.longitude_deg


@pytest.fixture(scope="module")
def range_():
    return terrain_of(mountains(200, 240))


def test_height_is_bilinear_between_centres_and_level_in_the_rim():
    terrain = sc.Terrain([[0, 10], [20, 70]], [5, 5.001], [7, 7.001])
    found = terrain.height_m_at([5, 5.0005, 5.00025, 5.0014], [7.001, 7.0005, 7.0005, 6.9996])
    assert found == pytest.approx([10, 25, 15, 20])
    assert isinstance(terrain.height_m_at(5, 7), float)


@pytest.mark.parametrize(("south", "west"), [(42, 1), (-33.1, -70.2), (-17, 179.9), (78, 15)])
def test_random_rays_agree_with_a_march_in_steps_of_10_m(south, west):
    height = mountains(200, 240, slope=0.3 * min(1, 1.4 * np.cos(np.radians(south))))
    terrain = terrain_of(height, south, west)
    rays = random_rays(terrain, 600)
    error = terrain.horizon_deg(*rays) - marched(terrain, *rays, 30e3)
    assert np.mean(np.abs(error) < 0.25) >= 0.99
    assert error.min() > -0.02  # no ground that the march finds is missed
    assert np.median(np.abs(error)) < 0.01


@pytest.mark.parametrize(("south", "rows", "columns"), [(55, 300, 600), (88, 100, 18000)])
def test_long_rays_follow_great_circles_even_over_a_pole(south, rows, columns):
    latitude, longitude = map(np.radians, axes((rows, columns), south + 0.01, -179.99, 0.02))
    across = (
        np.cos(latitude)[:, None] * [np.cos(longitude)],
        np.cos(latitude)[:, None] * np.sin(longitude),
    )
    height = 8000 * (np.sin(90 * across[0]) * np.sin(110 * across[1])) ** 40  # far apart
    with pytest.warns(sc.PlausibilityWarning, match="coarser than 300 m"):
        terrain = terrain_of(height, south + 0.01, -179.99, step=0.02)
    rays = random_rays(terrain, 60)
    error = terrain.horizon_deg(*rays) - marched(terrain, *rays, 400e3)
    assert np.abs(error).max() < 0.05


@pytest.mark.parametrize("cells", [3, 20, 300])
@pytest.mark.parametrize("azimuth", [0, 25, -50])
def test_a_wall_has_its_closed_form(cells, azimuth):
    height = np.zeros((320, 801))
    height[cells + 1] = 700
    terrain = terrain_of(height, south=-STEP, west=-400 * STEP)
    # From the equator, a great circle has sin(latitude) = sin(angle) cos(azimuth).
    angle = np.arcsin(np.sin(np.radians(cells * STEP)) / np.cos(np.radians(azimuth)))
    expected = elevation_deg(angle * RADIUS_M, 700, 1.5)
    assert terrain.horizon_deg(0, 0, azimuth) == pytest.approx(expected, abs=2e-3)


def test_a_crease_within_a_kilometre_counts_as_in_the_march():
    height = np.zeros((30, 3))
    height[5:11], height[11:] = 90 * np.arange(6)[:, None], 400  # the crest is 927 m away
    terrain, ray = terrain_of(height), np.array([[42], [1 + STEP], [0]])
    assert terrain.horizon_deg(*ray) == pytest.approx(marched(terrain, *ray, 2000), abs=1e-3)


def test_no_tower_and_no_slanting_wall_is_missed():
    height, random = 200 * np.eye(150), np.random.default_rng(0)
    height[tuple(random.integers(150, size=(2, 100)))] = 800
    terrain = terrain_of(height)
    rays = random_rays(terrain, 1500)
    assert np.min(terrain.horizon_deg(*rays) - marched(terrain, *rays, 18e3)) > -0.1


def test_a_cone_has_its_closed_form():
    latitude, longitude = axes((401, 401), -200 * STEP, -200 * STEP)
    out = METRES_PER_DEG * np.hypot(latitude[:, None], longitude)
    terrain = sc.Terrain(np.maximum(2000 - 0.4 * out, 0), latitude, longitude)
    away = 0.1 * METRES_PER_DEG
    assert terrain.horizon_deg(0, -0.1, 90) == pytest.approx(
        elevation_deg(away, 2000, 1.5), abs=2e-3
    )
    for aside in np.radians([5, 12, 20]):  # the flank, along a line that passes the summit by
        along = np.arange(1, 20e3)
        flank = 2000 - 0.4 * np.hypot(along * np.cos(aside) - away, along * np.sin(aside))
        expected = elevation_deg(along, flank, 1.5).max()
        assert terrain.horizon_deg(0, -0.1, 90 + np.degrees(aside)) == pytest.approx(
            expected, abs=0.01
        )


def test_level_ground_dips_with_the_earth_and_beyond_it_is_nothing():
    terrain = terrain_of(np.full((200, 200), 300.0))
    dip = -np.degrees(np.arccos((RADIUS_M + 300) / (RADIUS_M + 301.5)))
    assert terrain.horizon_deg(42.08, 1.08, np.arange(0, 360, 30)) == pytest.approx(dip, abs=1e-4)
    assert terrain.horizon_deg(42.08, 1 - STEP / 4, 270) == -90


def test_either_way_up_threads_and_pickles_give_the_same(range_):
    rays, (latitude, longitude) = random_rays(range_, 2000), axes_of(range_)
    expected = range_.horizon_deg(*rays, threads=1)
    turned = sc.Terrain(range_.height_m[::-1, ::-1], latitude[::-1], longitude[::-1])
    assert turned.horizon_deg(*rays) == pytest.approx(expected, abs=1e-3)
    assert np.array_equal(
        pickle.loads(pickle.dumps(range_)).horizon_deg(*rays, threads=3), expected
    )


def test_a_platform_is_in_view_only_above_the_horizon_and_the_mask(range_):
    latitude, longitude, _ = random_rays(range_, 4000)
    fleet = sc.Constellation.from_anchors(42.1, 2.1, radius_km=0, platforms_per_ring=1)
    lat, lon = np.radians([latitude, longitude])
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    east = np.stack([-np.sin(lon), np.cos(lon), 0 * lon], axis=-1)
    radius = (RADIUS_M + range_.height_m_at(latitude, longitude) + 1.5) / 1e3
    way = fleet.positions_km - radius[:, None] * up
    x, y, z = (np.sum(way * axis, axis=1) for axis in (east, np.cross(up, east), up))
    elevation = np.degrees(np.arctan2(z, np.hypot(x, y)))
    horizon = range_.horizon_deg(latitude, longitude, np.degrees(np.arctan2(x, y)))
    spare = elevation - np.maximum(horizon, 12)
    link = sc.Link(min_elevation_deg=12)
    seen = fleet.coverage(latitude, longitude, -np.inf, link, terrain=range_)
    assert 0.1 < np.mean(seen) < np.mean(elevation > 12) - 0.1 < 0.85
    assert np.array_equal(seen[np.abs(spare) > 1e-3], spare[np.abs(spare) > 1e-3] > 0)


def test_flat_ground_is_no_terrain():
    terrain = terrain_of(np.zeros((200, 200)))
    fleet = sc.Constellation.from_anchors([42, 42.4], [1, 1.3], radius_km=3, platforms_per_ring=2)
    latitude, longitude, _ = random_rays(terrain, 50)
    users = latitude[:, None], longitude[:, None], [-5, 0], LINK
    # The user's 1.5 m are all that differs.
    assert fleet.coverage(*users, terrain=terrain) == pytest.approx(
        fleet.coverage(*users), abs=1e-4
    )


def wall_to_the_east():
    height = np.zeros((100, 100))
    height[:, 60] = 900
    return terrain_of(height, -50 * STEP, -50 * STEP)


def test_a_hidden_platform_neither_serves_nor_interferes():
    both = sc.Constellation.from_anchors(0, [0.45, -0.5], radius_km=0, platforms_per_ring=1)
    west = sc.Constellation.from_anchors(0, -0.5, radius_km=0, platforms_per_ring=1)
    link, terrain = (
        LINK.replace(
            budget=sc.LinkBudget(tx_power_dbm=30, carrier_ghz=2, bandwidth_mhz=1, noise_figure_db=7)
        ),
        wall_to_the_east(),
    )
    alone = west.coverage(0, 0, -5, link)
    assert abs(both.coverage(0, 0, -5, link) - alone) > 0.05
    assert both.coverage(0, 0, -5, link, terrain=terrain) == pytest.approx(alone, abs=1e-4)


def test_a_track_has_an_outage_while_its_platform_is_behind_a_wall():
    fleet = sc.Constellation.from_anchors(0, 0, radius_km=40, platforms_per_ring=1)
    flight = {"speed_m_s": 25, "duration_s": 10_000, "step_s": 10}
    track = fleet.track(0, 0, LINK, terrain=(terrain := wall_to_the_east()), **flight)
    azimuth = np.degrees(track.time_s * 25 / 40e3)
    hidden = terrain.horizon_deg(0, 0, azimuth) - np.degrees(np.arctan2(19.9, 40))
    assert np.array_equal(
        (track.serving_index < 0)[np.abs(hidden) > 0.3], hidden[np.abs(hidden) > 0.3] > 0
    )
    assert 0.2 < np.mean(track.serving_index < 0) < 0.4


def test_ground_behind_a_low_platform_does_not_hide_it():
    fleet = sc.Constellation.from_anchors(
        0, 0.004, radius_km=0, platforms_per_ring=1, altitude_km=0.2
    )
    assert fleet.coverage(
        0, [0, 0.02], -np.inf, sc.Link(min_elevation_deg=0), terrain=wall_to_the_east()
    ).tolist() == [1, 0]


def test_a_platform_below_the_ground_is_refused():
    terrain, ring = wall_to_the_east(), {"platforms_per_ring": 1, "altitude_km": 0.5}
    inside = sc.Constellation.from_anchors(0, 10 * STEP, radius_km=0, **ring)
    with pytest.raises(ValueError, match=r"below the ground.* 500 m.* 900 m high.*over 0.900"):
        inside.coverage(0, 0, 0, LINK, terrain=terrain)
    later = sc.Constellation.from_anchors(0, 0, radius_km=2, **ring)
    with pytest.raises(ValueError, match="below the ground"):
        later.track(0, 0, LINK, speed_m_s=25, duration_s=600, step_s=60, terrain=terrain)


def test_places_off_the_raster_are_refused_with_their_share(range_):
    with pytest.raises(ValueError, match=r"25% of the places \(1 of 4\) is off .* 45.0000°"):
        range_.height_m_at([42.1, 42.1, 42.1, 45], 1.1)
    with pytest.raises(ValueError, match="swapped"):
        range_.horizon_deg(1.1, 42.1, 0)
    with pytest.raises(ValueError, match=r"^90% of the region or places is off"):
        range_.line_of_sight(sc.Places([42.1, 50], 1.1, weight=[1, 9]))


def test_line_of_sight_is_the_share_of_low_horizons(range_):
    sight = range_.line_of_sight(box(42, 1, *(axis[-1] for axis in axes_of(range_))))
    horizons = range_.horizon_deg(*random_rays(range_, 40_000))
    expected = [np.mean(horizons < elevation) for elevation in sight.elevation_deg]
    assert sight.values == pytest.approx(expected, abs=4 * 0.5 / 200)
    assert 0.2 < sight.values[10] < 0.8


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ((np.zeros((2, 3)), [0, 0.001, 0.002], [0, 0.001]), ValueError, "transpose it"),
        (
            (np.zeros((3, 2)), [0, 0.001, 0.003], [0, 0.001]),
            ValueError,
            "latitude_deg .* equal steps",
        ),
        ((np.zeros((1, 2)), [0], [0, 0.001]), ValueError, "at least 2"),
        ((np.zeros((2, 2)), [0, 91], [0, 0.001]), ValueError, "latitude_deg must be at most 90"),
        (("a.tif", [0, 0.001], [0, 0.001]), TypeError, "read_terrain"),
        ((np.full((2, 2), np.nan), [0, 0.001], [0, 0.001]), ValueError, "only NaN"),
    ],
)
def test_bad_grids_are_refused(arguments, error, words):
    with pytest.raises(error, match=words):
        sc.Terrain(*arguments)


def test_a_path_is_no_terrain():
    fleet = sc.Constellation.from_anchors(0, 0, radius_km=0, platforms_per_ring=1)
    with pytest.raises(TypeError, match=r"terrain must be a Terrain .*read_terrain"):
        fleet.coverage(0, 0, 0, LINK, terrain="alps.tif")


def test_the_users_array_is_neither_changed_nor_shared():
    height = np.float32([[1, 2, 3], [4, np.nan, 6], [7, 8, 9]]) + 500
    with warnings.catch_warnings(action="ignore"):
        terrain = terrain_of(height)
    height[0, 0] = 0
    assert np.isnan(height[1, 1])
    assert terrain.height_m[0, 0] == 501
    assert not terrain.height_m.flags.writeable


def test_a_data_array_is_read_by_its_dimensions():
    import xarray

    height = mountains(30, 30)
    upright = terrain_of(height)
    turned = xarray.DataArray(height.T, dims=("lon", "lat"))
    found = sc.Terrain(turned, upright.latitude_deg, upright.longitude_deg)
    assert np.array_equal(found.height_m, upright.height_m)
