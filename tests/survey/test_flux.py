import csv
import json
import math

import numpy as np
import pytest

import scrcox as sc
from cases import BUDGET
from scrcox._flight.positions import degrees_of, headings, local_axes

pytest.importorskip("shapely")

BARE = sc.Link(min_elevation_deg=10, budget=BUDGET)
HIBS = BARE.replace(antenna=sc.MultiBeam.hibs())
POWER_DB = BUDGET.tx_power_dbm - 30 - 10 * math.log10(4e6 * math.pi * BUDGET.bandwidth_mhz)
STEPS = sc.ByElevation(elevation_deg=[0, 8, 30], values=[-105, -118, -100], between="nearest")


@pytest.fixture(autouse=True)
def small_maps(monkeypatch):
    """The peak does not depend on the map, which takes most of the time."""
    monkeypatch.setattr("scrcox._survey.flux._CELLS", 400)


def ring(radius_km=3, latitude_deg=0):
    return sc.Constellation.from_anchors(
        latitude_deg, 36, radius_km=radius_km, platforms_per_ring=1
    )


def box(west, south, east, north):
    corners = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    return sc.Region({"type": "Polygon", "coordinates": [corners]})


def directly(fleet, link, latitude, longitude, limit=None, moments=120):
    """The formula itself, at each place and many moments of the lap."""
    ground, best = 6371 * local_axes(latitude, longitude)[2], -np.inf
    for turn in np.arange(moments) / moments:
        now = fleet.advance(turn * 2e3 * np.pi * fleet.sites().radius_km[0], speed_m_s=1)
        way = ground - now.positions_km[0]
        distance = np.linalg.norm(way, axis=-1)
        east, north, up = (way @ axis for axis in local_axes(*degrees_of(now.positions_km[0])))
        azimuth = np.arctan2(east, north)
        if link.antenna.turns_with_aircraft:
            azimuth -= headings(now.anchors_km, now.positions_km, now.ring_index)
        gains = link.antenna.gains_db(np.degrees(np.arccos(-up / distance)), np.degrees(azimuth))
        channel = np.array([beam.channel for beam in link.antenna.beams])
        sums = [np.sum(10 ** (gains[..., channel == c] / 10), axis=-1) for c in set(channel)]
        value = POWER_DB + 10 * np.log10(np.max(sums, axis=0) / distance**2)
        elevation = np.degrees(np.arcsin(-np.sum(way * ground, axis=-1) / distance / 6371))
        if limit is not None:
            value -= np.array(limit.values)[np.searchsorted([4, 19], elevation)]
        best = np.maximum(best, np.where(elevation > 0, value, -np.inf))
    return best


def test_under_the_platform_it_is_the_inverse_square_and_the_link_gain_counts():
    link = BARE.replace(serving_gain_db=7, extra_loss_db=30)
    flux = ring().flux(sc.Region.disc(0, 36, radius_km=300), link, limit_dbw_m2_mhz=-100)
    assert flux.peak_dbw_m2_mhz == pytest.approx(POWER_DB + 7 - 20 * math.log10(20), abs=0.02)
    assert flux.margin_db == -100 - flux.peak_dbw_m2_mhz


def test_it_reaches_the_true_horizon_and_no_farther():
    rim = math.degrees(math.acos(6371 / 6391))
    near, far = (ring(0).flux(box(36 + rim + gap, -1, 45, 1), BARE) for gap in (-1e-3, 1e-3))
    assert near.peak_dbw_m2_mhz == pytest.approx(POWER_DB - 20 * math.log10(505.2), abs=0.02)
    assert far.peak_dbw_m2_mhz == -math.inf
    assert far.margin_db is None
    assert "no platform rises" in repr(far)


@pytest.mark.parametrize("turns", [False, True])
def test_places_and_a_region_agree_with_the_formula(turns):
    spot = sc.ApertureBeam(beamwidth_deg=25)
    antenna = sc.MultiBeam.hexagonal(spot, layers=1, spacing_deg=55, channels=3)
    link = BARE.replace(antenna=antenna.replace(turns_with_aircraft=turns))
    fleet = ring(8, 50)
    latitude, longitude = np.meshgrid(np.linspace(50.1, 50.5, 25), np.linspace(36.3, 37, 25))
    found = fleet.flux(sc.Places(latitude, longitude), link, limit_dbw_m2_mhz=STEPS).to_xarray()
    flux = directly(fleet, link, latitude.ravel(), longitude.ravel())
    np.testing.assert_allclose(found.flux_dbw_m2_mhz, flux, atol=0.1)
    over = directly(fleet, link, latitude.ravel(), longitude.ravel(), STEPS)
    assert (-found.margin_db >= over - 0.1).all()
    assert np.median(np.abs(found.margin_db + over)) < 0.01  # the moments miss some jumps


def test_a_pencil_beam_between_the_cells_is_found():
    pencil = sc.ParabolicBeam(beamwidth_deg=0.2, floor_db=-60)
    aimed = sc.AimedBeam(pattern=pencil, off_nadir_deg=30, azimuth_deg=77)
    link = BARE.replace(antenna=sc.MultiBeam(beams=[aimed]))
    flux = ring(0).flux(box(30, -6, 42, 6), link)
    slant = 6391 * math.cos(math.pi / 6) - math.sqrt(6371**2 - (6391 / 2) ** 2)
    assert flux.peak_dbw_m2_mhz == pytest.approx(POWER_DB - 20 * math.log10(slant), abs=0.03)
    assert flux.to_xarray().flux_dbw_m2_mhz.max() < flux.peak_dbw_m2_mhz - 30


def test_the_worst_of_a_region_is_on_its_edge_or_at_a_jump_of_the_limit():
    flux = ring().flux(box(36.4, -0.5, 37.5, 0.5), HIBS, limit_dbw_m2_mhz=STEPS)
    latitude, longitude = np.meshgrid(np.linspace(-0.5, 0.5, 41), np.linspace(36.4, 36.6, 81))
    flux_db, over_db = (directly(ring(), HIBS, latitude, longitude, x, 24) for x in (None, STEPS))
    assert flux.peak_dbw_m2_mhz == pytest.approx(flux_db.max(), abs=0.05)
    assert flux.margin_db == pytest.approx(-over_db.max(), abs=0.05)


def test_across_the_date_line_it_is_the_same():
    there = sc.Constellation.from_anchors(0, 179.5, radius_km=3, platforms_per_ring=2)
    peaks = [
        fleet.flux(box(west, -0.1, west + 1, 0.1), BARE).peak_dbw_m2_mhz
        for fleet, west in [(there, 179.9), (ring(), 36.4)]
    ]
    assert peaks[0] == pytest.approx(peaks[1], abs=0.03)


@pytest.mark.parametrize("ground", ["region", "places", "unseen"])
def test_files_hold_the_flux_and_the_margin(ground, tmp_path):
    pytest.importorskip("plotly")
    rasterio = pytest.importorskip("rasterio")
    region = {
        "region": box(39, 0, 42, 0.2),  # of which a part is beyond the horizon
        "places": sc.Places(0, [37, 60], names=["=Near", "Far"]),
        "unseen": box(60, 0, 61, 0.1),
    }[ground]
    flux = ring().flux(region, BARE, limit_dbw_m2_mhz=-120)
    for suffix in ["csv", "geojson", "nc"] + ["tif", "html", "png"] * (ground == "region"):
        flux.write(tmp_path / f"flux.{suffix}")
    row = next(csv.DictReader((tmp_path / "flux.csv").read_text().splitlines()))
    assert float(row["margin_db"]) == -120 - float(row["flux_dbw_m2_mhz"])
    features = json.loads((tmp_path / "flux.geojson").read_text(), parse_constant=pytest.fail)
    names = {name for each in features["features"] for name in each["properties"]}
    assert any("margin_db" in name for name in names) == (ground != "unseen")
    assert flux.to_xarray().margin_db.units == "dB"
    if ground == "region":
        with rasterio.open(tmp_path / "flux.tif") as file:
            assert np.nanmax(file.read(1)) == pytest.approx(flux.peak_dbw_m2_mhz, abs=0.1)
            assert np.nanmin(file.read(2)) == pytest.approx(flux.margin_db, abs=0.1)


def test_mistakes():
    with pytest.raises(ValueError, match="link must have a budget"):
        ring().flux(sc.Places(0, 37), sc.Link())
    with pytest.raises(TypeError, match="use ByElevation"):
        ring().flux(sc.Places(0, 37), BARE, limit_dbw_m2_mhz=[-120, -110])
    with pytest.warns(sc.PlausibilityWarning, match="user's antenna"):
        ring().flux(sc.Places(0, 37), HIBS.replace(serving_gain_db=-3, interferer_gain_db=-3))
    with pytest.warns(sc.PlausibilityWarning, match="did you mean -114"):
        ring().flux(sc.Places(0, 37), BARE, limit_dbw_m2_mhz=114)


def test_an_orbit_passes_over_whatever_is_in_its_plane():
    shell = sc.PoissonOrbits(mean_orbits=12, mean_platforms_per_orbit=5, altitude_km=550)
    fleet = shell.sample(rng=1)
    below = sc.Places(*degrees_of(fleet.advance(700, speed_m_s=7600).positions_km))
    found = fleet.flux(below, BARE).to_xarray().flux_dbw_m2_mhz.values
    assert found == pytest.approx(POWER_DB - 20 * math.log10(550), abs=0.1)
