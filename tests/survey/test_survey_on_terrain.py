"""Surveys, plans and maps on made-up mountains, and of people from a raster."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import rasterio
import xarray

import scrcox as sc
from made_up_ground import STEP, axes, box, mountains, terrain_of, write_raster, write_tile
from scrcox._flight.positions import local_axes
from scrcox._survey import rough_ground
from scrcox.cli import main

LINK = sc.Link(min_elevation_deg=10)
HEIGHT = mountains(120, 120)
SQUARE = box(42, 1, 42 + 119 * STEP, 1 + 119 * STEP)


@pytest.fixture(scope="module")
def terrain():
    return terrain_of(HEIGHT)


@pytest.fixture
def few_looks(monkeypatch):
    """For tests of what is written, which need no accuracy."""
    for name, value in [("_TURNS", 256), ("MEAN_TOLERANCE", 1), ("_PROBES", 1000), ("_GROUPS", 1)]:
        monkeypatch.setattr(rough_ground, name, value)
    monkeypatch.setattr(rough_ground, "_SPOTS_FOR_SHARES", 500)


def ring(latitude=42.05, longitude=1.9, **fields):
    fields = {"radius_km": 3, "platforms_per_ring": 1} | fields
    return sc.Constellation.from_anchors(latitude, longitude, **fields)


def spots(count, seed=0):
    return (
        np.random.default_rng(seed).uniform([42, 1], 119 * STEP + np.array([42, 1]), (count, 2)).T
    )


def over_a_lap(fleet, radius_km, moments, *asked, **options):
    times = (np.arange(moments) + 0.5) / moments * 2 * np.pi * radius_km * 1e3 / 25
    return np.mean([fleet.advance(t, speed_m_s=25).coverage(*asked, **options) for t in times], 0)


@pytest.mark.parametrize(
    ("radius_km", "longitude", "count"), [(4, 1.9, 1), (10, 2.2, 3), (60, 1.3, 2)]
)
def test_each_place_is_good_to_a_hundredth(terrain, radius_km, longitude, count):
    fleet, places = (
        ring(42.05, longitude, radius_km=radius_km, platforms_per_ring=count),
        spots(300),
    )
    expected = over_a_lap(fleet, radius_km / count, 500, *places, -3, LINK, terrain=terrain)
    survey = fleet.survey(sc.Places(*places), -3, LINK, terrain=terrain)
    assert np.mean((expected > 0.02) & (expected < 0.98 * expected.max())) > 0.03
    found = survey.to_xarray()
    assert found.coverage.to_numpy() == pytest.approx(expected, abs=0.01)
    smooth = fleet.survey(sc.Places(*places), -3, LINK).coverage
    assert found.mean_lost_to_terrain == pytest.approx(smooth - survey.coverage)


def test_a_regions_mean_is_that_of_the_ground_at_any_resolution(terrain, monkeypatch):
    monkeypatch.setattr(rough_ground, "_SPOTS_FOR_SITES", 2**15)
    fleet = ring(radius_km=0)
    latitude, longitude = axes((952, 952), 42 + STEP / 16, 1 + STEP / 16, STEP / 8)
    seen = fleet.coverage(latitude[:, None], longitude, 0, LINK, terrain=terrain)
    expected = np.average(seen.mean(axis=1), weights=np.cos(np.radians(latitude)))
    survey = fleet.survey(SQUARE, 0, LINK, terrain=terrain, resolution_km=5)
    assert 0.3 < expected < 0.8
    assert survey.coverage == pytest.approx(expected, abs=1e-3)
    # Each spot is all in or all out, whatever the cells' means are.
    assert survey.share(0.9) == pytest.approx(expected, abs=0.005)
    assert survey.by_site().area_km2[0] == pytest.approx(expected * SQUARE.area_km2, rel=0.01)


def test_flat_ground_loses_nothing_under_a_wide_ring():
    fleet, flat = ring(42.05, 2.2, radius_km=30), terrain_of(0 * HEIGHT)
    survey = fleet.survey(SQUARE, 0, LINK, terrain=flat)
    assert survey.coverage == pytest.approx(fleet.survey(SQUARE, 0, LINK).coverage, abs=1e-3)
    assert 0.2 < survey.coverage < 0.8


def test_a_region_off_the_raster_is_refused_with_its_share(terrain):
    with pytest.raises(ValueError, match=r"^(49\.\d|50)% of the region"):
        ring().survey(box(42, 1, 42.05, 1.2 - STEP), 0, LINK, terrain=terrain)


def test_a_plan_for_a_range_clearly_beats_the_flat_one(few_looks):
    # Ridges that run north and south hide all that is far to the east or west, in the east only.
    latitude, longitude = axes((240, 400), 0, 0, 0.0025)
    ridges = 500 * np.abs(np.arange(400) % 8 - 4) / 2 * (longitude > 0.6)
    terrain = sc.Terrain(np.tile(ridges, (240, 1)), latitude, longitude)
    places = sc.Places(*np.random.default_rng(0).uniform(0, [0.59, 0.99], (1500, 2)).T)
    asked = {"radius_km": 0, "platforms_per_ring": 1, "sites": 1}
    flat = sc.place(places, 0, LINK, **asked).fleet.survey(places, 0, LINK, terrain=terrain)
    plan = sc.place(places, 0, LINK, terrain=terrain, **asked)
    assert plan.survey.coverage > flat.coverage + 0.1
    assert plan.survey.coverage == plan.fleet.survey(places, 0, LINK, terrain=terrain).coverage
    with pytest.raises(ValueError, match=r"altitude_km must be above 1.000"):
        sc.place(places, 0, LINK, terrain=terrain, altitude_km=0.9, **asked)


def test_the_fewest_sites_on_terrain_meet_the_target_there(terrain):
    places, link = sc.Places(*spots(400)), sc.Link(min_elevation_deg=10)
    asked = {"radius_km": 0, "platforms_per_ring": 1, "altitude_km": 3.5, "coverage": 0.999}
    plan = sc.place(places, -np.inf, link, terrain=terrain, **asked)
    assert plan.fleet.survey(places, -np.inf, link, terrain=terrain).coverage >= 0.999
    assert len(plan.fleet.anchors_km) > len(
        sc.place(places, -np.inf, link, **asked).fleet.anchors_km
    )


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_maps_show_the_relief_and_the_loss(terrain, few_looks, tmp_path):
    survey = ring().survey(SQUARE, 0, LINK, terrain=terrain, resolution_km=1)
    data, ax = survey.to_xarray(), sc.plot.survey(survey)
    assert float(np.abs(data.coverage + data.lost_to_terrain - 1).max()) < 1e-12  # all is in reach
    shade = next(image for image in ax.images if image.get_gid() == "relief").get_array()[..., 3]
    assert 0.01 < shade.mean() < shade.max() <= 0.3
    words = f"{100 * (1 - survey.coverage):.1f} points lost to terrain (100.0% without it)"
    assert any(words in text.get_text() for text in ax.texts)
    for name in ("map.html", "map.tif", "map.csv", "map.geojson", "map.nc"):
        survey.write(tmp_path / name)
    assert all(each in (tmp_path / "map.html").read_text("utf-8") for each in (words, '"Relief"'))
    with rasterio.open(tmp_path / "map.tif") as file:
        assert "lost to terrain" in file.descriptions[2]


@pytest.mark.parametrize(
    ("crs", "transform"),
    [("ESRI:54009", (5e3, 0, 36e5, 0, -5e3, 1e5)), ("EPSG:4326", (0.05, 0, 179, 0, -0.05, 1))],
)
def test_people_from_a_raster_are_drawn_and_written_as_one(tmp_path, crs, transform):
    people = np.random.default_rng(0).poisson(2, (30, 40)).astype("f4")
    places = sc.read_places(
        write_raster(tmp_path / "people.tif", people, transform, crs), per="cell"
    )
    fleet = ring(places.latitude_deg[0], places.longitude_deg[0], radius_km=0)
    survey = fleet.survey(
        places.within(sc.Region.disc(0, places.longitude_deg[0], radius_km=999)), 0, LINK
    )
    survey.write(tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as file:
        covered, weight = file.read()
        assert file.transform[:6] == pytest.approx(transform)
    assert np.array_equal(weight, people)
    assert np.array_equal(np.isnan(covered), people == 0)
    assert np.nansum(covered * weight) / people.sum() == pytest.approx(survey.coverage)
    survey.write(tmp_path / "map.nc")
    with xarray.open_dataset(tmp_path / "map.nc") as data:
        assert np.array_equal(data.weight, people)
    ax = sc.plot.survey(survey)
    assert len(ax.images) == 1
    assert not ax.collections
    assert {0, 1} <= set(np.unique(ax.images[0].get_array().compressed()))


def test_the_commands_take_terrain_and_people(terrain, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_tile(tmp_path / "feet.tif", HEIGHT / 0.3048)
    write_tile(tmp_path / "people.tif", np.ones((9, 9)), 42.005, 1.005, 0.01)
    ring().write("sites.csv")
    flags = (
        "--places people.tif --per cell --terrain feet.tif --terrain-unit ft --min-elevation-deg 10"
    )
    main(f"map sites.csv --out map.tif {flags}".split())
    places = sc.read_places("people.tif", per="cell")
    expected = ring().survey(places, -15, LINK, terrain=terrain).coverage
    said = " ".join(capsys.readouterr().out.split())
    assert f"Coverage is {expected:.4f}" in said
    assert "Without the terrain it would be 1.0000" in said
    main(f"plan --sites 1 {flags}".split())
    assert "Without the terrain" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("latitude", "longitude", "angle_deg", "height_km"),
    [(50, 1.05, 18, 900), (0, 90, 90, 1200), (42.05, 1.05, 0.1, 3.5)],
    ids=["a wide ring", "an orbit", "below the summit"],
)
def test_any_lap_passes_behind_the_ground(latitude, longitude, angle_deg, height_km, monkeypatch):
    monkeypatch.setattr("scrcox._survey.long_run._STANDARD_ERROR_OF_MEAN", 1)  # only places count
    terrain, places = terrain_of(3 * HEIGHT), sc.Places([42.03, 42.05, 42.07], [1.03, 1.05, 1.06])
    east, north, up = local_axes(np.array(latitude), np.array(longitude))
    angle, turns = np.radians(angle_deg), np.arange(8) * np.pi / 4
    up = up.round(15)  # so that an orbit's centre is the Earth's, to the last bit
    ring = np.outer(np.cos(turns), east) + np.outer(np.sin(turns), north)
    positions = (6371 + height_km) * (np.sin(angle) * ring + np.cos(angle).round(15) * up)
    anchors = [(6371 + height_km) * up]
    fleet = sc.Constellation(anchors_km=anchors, positions_km=positions, ring_index=[0] * 8)
    eighth_s = np.pi / 4 * (6371 + height_km) * np.sin(angle)
    flown = {"speed_m_s": 1000, "duration_s": eighth_s, "step_s": eighth_s / 2000}
    where = places.latitude_deg, places.longitude_deg
    seen = (fleet.track(*where, LINK, terrain=terrain, **flown).serving_index >= 0).mean(axis=1)
    survey = fleet.survey(places, -np.inf, LINK, terrain=terrain)
    assert survey.to_xarray().coverage.values == pytest.approx(seen, abs=0.01)
    assert survey.coverage < fleet.survey(places, -np.inf, LINK).coverage - 0.05
