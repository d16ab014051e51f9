"""A fleet's service: its ground, its loads and its maps."""

import json
import math

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray

import scrcox as sc
from cases import extreme
from service_cases import FLEET, HIBS, ON_A_FLEET, PLAIN, TOWNS, of_fleet, of_network

REACH_KM = 107.89  # from 20 km, with a mask of 10°
IN_VIEW = sc.Demand(downlink_mbit_s=0, users=1000)


def hovering(latitude, longitude):
    return sc.Constellation.from_anchors(latitude, longitude, radius_km=0, platforms_per_ring=1)


@pytest.fixture(scope="module")
def over_a_region():
    region = sc.Region.disc(0.1, 36.5, radius_km=170)
    return FLEET.serve(region, ON_A_FLEET, HIBS, resolution_km=20, trials=30, rng=1)


@pytest.mark.parametrize(
    ("where", "resolution_km"), [((0, 36), None), ((70, 180), 60), ((90, 0), 30), ((-40, 5), 5000)]
)
def test_users_fill_a_region_evenly_at_any_resolution(where, resolution_km):
    region, expected = sc.Region.disc(*where, radius_km=200), (REACH_KM / 200) ** 2
    service = hovering(*where).serve(
        region, IN_VIEW, PLAIN, resolution_km=resolution_km, trials=40, rng=1
    )
    assert service.share == pytest.approx(expected, abs=2e-4 + 4 * service.standard_error)
    assert service.by_site().users[0] == pytest.approx(1000 * expected, abs=4 * math.sqrt(290 / 40))
    found = service.to_xarray()
    assert found.area_km2.sum() == pytest.approx(region.area_km2)
    assert found.service.weighted(found.area_km2).mean() == pytest.approx(service.share, abs=1e-4)


def test_loads_add_up():
    service = of_fleet(trials=2000, rng=2)
    sites, beams = service.by_site(), service.by_beam()
    loads = ["users", "time_on", "downlink_mbit_s", "uplink_mbit_s"]
    assert list(sites) == ["name", "latitude_deg", "longitude_deg", *loads]
    assert list(beams) == ["site", "name", "platform", "beam", "channel", *loads]
    assert (len(beams), beams.name.iloc[7], beams.site.iloc[20]) == (28, "B", 1)
    assert np.allclose(beams.groupby("site").users.sum(), sites.users)
    assert np.allclose(beams.groupby("site").time_on.mean(), sites.time_on)
    assert sites.users.sum() == pytest.approx(80 * 0.95, abs=4 * math.sqrt(76 / 2000))
    assert sites.downlink_mbit_s.sum() == pytest.approx(80 * service.downlink.mean_mbit_s)
    assert sites.uplink_mbit_s.sum() == pytest.approx(80 * service.uplink.mean_mbit_s)


def test_a_beam_is_on_when_it_has_a_user():
    fleet, places = hovering([0, 5], 0), sc.Places([0, 5], 0, weight=[3, 1])
    sites = fleet.serve(places, IN_VIEW.replace(users=2), PLAIN, trials=10_000, rng=3).by_site()
    assert sites.time_on.to_numpy() == pytest.approx(1 - np.exp([-1.5, -0.5]), abs=0.02)
    assert "uplink_mbit_s" not in sites


def test_a_places_standard_error_is_its_spread():
    runs = [of_fleet(trials=20, rng=seed).to_xarray().isel(place=slice(4)) for seed in range(60)]
    spread = np.var([run.service for run in runs], axis=0, ddof=1)
    stated = np.mean([run.standard_error**2 for run in runs], axis=0)
    assert np.mean(spread / stated) == pytest.approx(1, abs=4 * math.sqrt(2 / 59 / 3))


def test_a_place_of_no_weight_is_mapped_and_has_no_users():
    places = sc.Places([0, 0.1, 9], 0, weight=[0, 0, 5])
    service = hovering(0, 0).serve(places, IN_VIEW, PLAIN, trials=5)
    assert (service.share, service.by_site().users[0]) == (0, 0)
    assert service.to_xarray().service.values.tolist() == [1, 1, 0]


def test_a_fleet_with_no_platforms_serves_nobody():
    fleet = sc.Constellation.from_anchors(0, 0, radius_km=3, platforms_per_ring=0)
    service = fleet.serve(TOWNS, ON_A_FLEET, HIBS)
    assert service.shortfall["view"] == 1
    assert (service.downlink.coverage(-math.inf), service.uplink.percentile_mbit_s(100)) == (0, 0)
    assert (len(service.by_beam()), service.by_site().time_on[0]) == (0, 0)


@extreme
@pytest.mark.parametrize("power_dbm", [-300, 300])
def test_extreme_powers_give_numbers(power_dbm):
    link = HIBS.replace(budget=HIBS.budget.replace(tx_power_dbm=power_dbm))
    service = FLEET.serve(TOWNS, ON_A_FLEET, link, rng=1)
    strong = HIBS.replace(budget=HIBS.budget.replace(tx_power_dbm=120))
    expected = FLEET.serve(TOWNS, ON_A_FLEET, strong, rng=1).share if power_dbm > 0 else 0
    assert service.share == pytest.approx(expected, abs=1e-3)
    assert np.isfinite(service.by_beam().drop(columns="name")).all(axis=None)


def test_rates_agree_with_each_other(over_a_region):
    rates, q = over_a_region.downlink, np.array([60, 75, 99])
    assert rates.coverage(rates.percentile_db(q)) == pytest.approx(1 - q / 100)
    assert rates.share(rates.percentile_mbit_s(q)) == pytest.approx(1 - q / 100)
    mbit_s = np.linspace(1e-9, 125, 20_000)
    assert np.trapezoid(rates.share(mbit_s), mbit_s) == pytest.approx(rates.mean_mbit_s, rel=1e-3)
    assert (rates.share(0), rates.share(math.inf), rates.coverage(math.inf)) == (1, 0, 0)
    with pytest.raises(ValueError, match="q must be at most 100"):
        rates.percentile_db(101)
    with pytest.warns(sc.PlausibilityWarning, match="if that is a share, use 95"):
        rates.percentile_mbit_s([0.05, 0.95])


def test_every_format_has_the_values_and_their_errors(over_a_region, tmp_path):
    for suffix in ("csv", "nc", "tif", "geojson", "html"):
        over_a_region.write(tmp_path / f"map.{suffix}")
    found = over_a_region.to_xarray()
    layers = np.stack([found.service, found.standard_error])
    assert 0 < np.nanmax(layers[1]) < 0.1
    assert (found.attrs["demand.users"], found.attrs["share"]) == (80, over_a_region.share)
    table = pd.read_csv(tmp_path / "map.csv")
    assert np.allclose(table[["service", "standard_error"]].T, layers[:, ~np.isnan(layers[0])])
    with xarray.open_dataset(tmp_path / "map.nc") as stored:
        assert stored.standard_error.equals(found.standard_error)
    with rasterio.open(tmp_path / "map.tif") as file:
        assert np.allclose(file.read()[:, ::-1], layers, equal_nan=True)
    band = json.loads((tmp_path / "map.geojson").read_text())["features"][1]["properties"]
    assert (band["service_from"], band["standard_error"] > 0) == (0.1, True)
    assert "1 Mbit/s down and 0.1 up" in (tmp_path / "map.html").read_text(encoding="utf-8")


def test_places_are_written_with_their_errors(tmp_path):
    service = of_fleet(trials=30, rng=1)
    service.write(tmp_path / "map.geojson")
    point = json.loads((tmp_path / "map.geojson").read_text())["features"][1]["properties"]
    assert point["standard_error"] == service.to_xarray().standard_error[1] > 0


def test_a_fleet_is_drawn_as_a_map_and_a_network_as_curves(over_a_region):
    assert f"{over_a_region.share:.1%}" in sc.plot.service(over_a_region).get_title()
    service = of_network(trials=5, rng=1)
    curve, dot, *_ = sc.plot.service(service).lines
    assert curve.get_ydata() == pytest.approx(service.downlink.share(curve.get_xdata()))
    assert dot.get_xdata() == [4]
    plt.close("all")


def wall(height_m):
    """Level ground at 500 m, with a wall along the meridian of 0.2° east."""
    latitude, longitude = np.linspace(-1.2, 1.2, 241), np.linspace(-1.2, 1.2, 241)
    heights = np.full((241, 241), 500.0)
    heights[:, 140] = height_m
    return sc.Terrain(heights, latitude, longitude)


@extreme  # the raster is coarse
def test_terrain_lifts_users_and_hides_platforms():
    link, terrain = PLAIN.replace(fading=sc.NoFading()), wall(4000)
    places = sc.Places(0, [0, 0.23, -0.23, 0.9], weight=[97, 1, 1, 1])
    service = hovering(0, 0).serve(places, IN_VIEW, link, terrain=terrain, trials=20, rng=1)
    assert service.to_xarray().service.values.tolist() == [1, 0, 1, 1]
    expected_db = link.budget_at(90, 20 - 0.5015).snr_db
    assert service.downlink.percentile_db(50) == pytest.approx(expected_db, abs=0.01)


@extreme
def test_a_region_on_terrain_has_its_share_in_view():
    fleet, region, terrain = hovering(0, 0), sc.Region.disc(0, 0.2, radius_km=30), wall(4000)
    service = fleet.serve(region, IN_VIEW, PLAIN, terrain=terrain, trials=16, rng=1)
    random = np.random.default_rng(1)
    radius, turn = 30 / 111.195 * np.sqrt(random.random(10**5)), 2 * np.pi * random.random(10**5)
    points = radius * np.sin(turn), 0.2 + radius * np.cos(turn)
    expected = fleet.coverage(*points, -math.inf, PLAIN, terrain=terrain).mean()
    assert expected < 0.9
    assert service.share == pytest.approx(
        expected, abs=4 * math.hypot(0.0013, service.standard_error)
    )
    assert service.by_site().users[0] == pytest.approx(
        1000 * expected, abs=4 * math.sqrt(1000 / 16)
    )


@extreme  # the raster is coarse
def test_a_checkpoint_knows_the_ridges_as_well_as_the_users_heights(tmp_path):
    def share(terrain):
        run = {"trials": 4, "rng": 1, "checkpoint": tmp_path / "run.db"}
        return (
            hovering(0, 0).serve(sc.Places(0, 0.23), IN_VIEW, PLAIN, terrain=terrain, **run).share
        )

    level = wall(500)
    assert share(level) == 1
    with pytest.raises(ValueError, match=r"different job.*terrain"):
        share(wall(4000))
    # Ground that is too far off to block anyone may be read or not.
    part = level.height_m[:, 60:], level.latitude_deg, level.longitude_deg[60:]
    assert share(sc.Terrain(*part)) == 1
