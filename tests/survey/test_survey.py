import math
import pickle

import numpy as np
import pytest
import shapely
from scipy.integrate import quad

import scrcox as sc
from made_up_earth import EARTH_KM, FOOTPRINT_KM, KM_PER_DEG, blob, cap_km2
from scrcox._survey import long_run, survey_grid

MASKED = sc.Link(min_elevation_deg=10)
BUDGET = sc.LinkBudget(tx_power_dbm=43, carrier_ghz=2, bandwidth_mhz=20, noise_figure_db=7)
NOISY = sc.Link(min_elevation_deg=10, interferer_gain_db=-6, budget=BUDGET)


def rings(latitude, longitude, radius_km=0, platforms=1, **more):
    return sc.Constellation.from_anchors(
        latitude, longitude, radius_km=radius_km, platforms_per_ring=platforms, **more
    )


def flown(fleet, moments, question):
    """The mean of `question` over a long flight. Rings of unlike radii drift out of step."""
    times = np.arange(moments) * 1e5 * (1 + math.sqrt(5))
    return np.mean([question(fleet.advance(t, speed_m_s=25)) for t in times], axis=0)


@pytest.mark.parametrize("centre", [(0, 0), (55, 10), (-17, 180), (90, 0), (-89.5, 40)])
@pytest.mark.parametrize("radius_km", [FOOTPRINT_KM, 108.2, 110, 250])
def test_a_footprint_covers_its_cap(centre, radius_km):
    survey = rings(*centre).survey(sc.Region.disc(*centre, radius_km=radius_km), -math.inf, MASKED)
    share = cap_km2(FOOTPRINT_KM) / cap_km2(radius_km)
    assert survey.coverage == pytest.approx(share, abs=1e-3)
    assert survey.share(at_least=1) == pytest.approx(share, abs=1e-3)
    assert survey.area_km2 == pytest.approx(cap_km2(radius_km), rel=1e-4)


def test_the_default_grid_is_refined_for_small_footprints():
    x, y = np.meshgrid(np.linspace(-2.8, 2.8, 41), np.linspace(-2.8, 2.8, 41))
    fleet, region = rings(y.ravel(), x.ravel(), altitude_km=1), sc.Region(shapely.box(-3, -3, 3, 3))
    reach = EARTH_KM * (np.arccos(EARTH_KM * np.cos(np.radians(10)) / 6372) - np.radians(10))
    survey = fleet.survey(region, -math.inf, MASKED)
    assert survey.coverage == pytest.approx(41**2 * cap_km2(reach) / region.area_km2, abs=1e-3)
    assert survey.to_xarray().coverage.count() > 10**5


def test_a_grid_that_cannot_be_refined_enough_warns(monkeypatch):
    monkeypatch.setattr(survey_grid, "_USUAL_CELLS", 100)
    monkeypatch.setattr(survey_grid, "_MOST_DEFAULT_CELLS", 400)
    with pytest.warns(sc.AccuracyWarning, match="only good to about"):
        rings(0, 0).survey(sc.Region.disc(0, 0, radius_km=200), -math.inf, MASKED)


def test_a_wide_ring_is_in_view_for_part_of_each_lap():
    fleet, distance_km = rings(0, 0, 60), np.linspace(0, 180, 37)
    found = fleet.survey(sc.Places(distance_km / KM_PER_DEG, 0), -math.inf, MASKED).to_xarray()
    # The spherical law of cosines gives the arc of the ring that is within the footprint.
    user, offset = np.maximum(distance_km, 1e-6) / EARTH_KM, np.arctan(60 / 6391)
    reach = np.arccos(EARTH_KM * np.cos(np.radians(10)) / np.hypot(6391, 60)) - np.radians(10)
    cosine = (np.cos(reach) - np.cos(user) * np.cos(offset)) / (np.sin(user) * np.sin(offset))
    assert found.coverage.values == pytest.approx(np.arccos(cosine.clip(-1, 1)) / np.pi, abs=0.01)
    now = fleet.coverage(distance_km / KM_PER_DEG, 0, -math.inf, MASKED)
    assert np.abs(now - found.coverage.values).max() > 0.7


@pytest.mark.parametrize("link", [NOISY, sc.Link(fading=sc.Nakagami(m=2))], ids=["mask", "none"])
def test_each_cell_is_the_mean_of_many_advances(link):
    fleet = rings([0, 0.9, -0.3], [0, 0.7, 1.2], [60, 13 * math.pi, 17 * math.e], [1, 2, 3])
    survey = fleet.survey(sc.Region.disc(0.2, 0.6, radius_km=170), -8, link, resolution_km=20)
    cells = survey.to_xarray().stack(cell=[...]).dropna("cell")
    places = cells.latitude_deg.values, cells.longitude_deg.values
    mean = flown(fleet, 4000, lambda now: now.coverage(*places, -8, link))
    assert cells.coverage.values == pytest.approx(mean, abs=0.01)
    assert "long-run" in cells.attrs["shows"]
    assert "long-run" in repr(survey)


STEP = sc.ByElevation(elevation_deg=[20, 40], values=[40, 0], between="nearest")


@pytest.mark.parametrize(
    ("changes", "distances_km"),
    [
        ({"propagation": sc.TR38811(environment="urban"), "association": "strongest"}, (0, 120)),
        ({"antenna": sc.ParabolicBeam(beamwidth_deg=2)}, (4, 6)),  # a spot 700 m wide
        ({"extra_loss_db": STEP}, (38.5, 40)),  # brief spells above the step at 30°
    ],
    ids=["strongest", "narrow beam", "table"],
)
def test_every_channel_is_averaged_over_the_lap(changes, distances_km):
    link, fleet = NOISY.replace(**changes), rings([0, -1.1], 0, [5, 0])
    latitude = np.linspace(*distances_km, 60) / KM_PER_DEG
    # A heavy place elsewhere, so that these get no more moments than a grid's cells would.
    places = sc.Places([*latitude, -1.1], 0, [1e-6] * 60 + [1])
    found = fleet.survey(places, -3, link).to_xarray().coverage.values[:-1]
    lap = np.arange(400) / 400 * 2 * np.pi * 5e3 / 25
    mean = np.mean([fleet.advance(t, speed_m_s=25).coverage(latitude, 0, -3, link) for t in lap], 0)
    assert found == pytest.approx(mean, abs=0.01)
    assert np.ptp(mean) > 0.02


def test_with_no_mask_service_through_the_earth_warns_once():
    with pytest.warns(sc.PlausibilityWarning, match="through the Earth") as caught:
        rings(0, 0, 3).survey(sc.Places([0, 30], 0), 0).by_site()
    assert len(caught) == 1


def test_by_site_shares_a_place_when_the_strongest_serves():
    link = NOISY.replace(propagation=sc.TR38811(environment="urban"), association="strongest")
    survey = rings([-0.3, 0.3], 0).survey(sc.Places(0, 0, 10), -3, link)
    table = survey.by_site()
    assert table.weight.tolist() == pytest.approx([5, 5], rel=1e-3)
    assert table.coverage.tolist() == pytest.approx([survey.coverage] * 2, rel=1e-3)


def test_platforms_that_are_not_evenly_spaced_fly_a_whole_lap():
    even = rings(0, 0, 50, 6)
    fleet = even.replace(positions_km=even.positions_km[:2], ring_index=[0, 0])
    latitude = np.linspace(-1.4, 1.4, 15)
    found = fleet.survey(sc.Places(latitude, 0.1), -5, NOISY).to_xarray().coverage.values
    mean = flown(fleet, 1000, lambda now: now.coverage(latitude, 0.1, -5, NOISY))
    assert found == pytest.approx(mean, abs=0.01)


def test_rings_of_one_radius_turn_independently():
    # In step, exactly one of these two would be in view at nearly every moment.
    gap = 2 * FOOTPRINT_KM / KM_PER_DEG
    survey = rings([0, gap], 0, 3).survey(sc.Places(gap / 2, 0), -math.inf, MASKED)
    alone = rings(0, 0, 3).survey(sc.Places(gap / 2, 0), -math.inf, MASKED).coverage
    assert survey.coverage == pytest.approx(1 - (1 - alone) ** 2, abs=2e-3)


def test_no_two_neighbours_of_a_large_fleet_fly_in_step():
    # Midway between two of these rings no third is in view, and the two are all but symmetric.
    step, (row, column) = 150 / KM_PER_DEG, np.mgrid[-1:2, :40].reshape(2, -1)
    fleet, between = rings(row * step, column * step, 10), row < 1
    # A heavy place elsewhere, so that these get no more moments than a grid's cells would.
    weight = [1e-6] * between.sum() + [1]
    places = sc.Places([*(row[between] + 0.5) * step, 50], [*column[between] * step, 0], weight)
    found = fleet.survey(places, 0, MASKED).to_xarray().coverage.values[:-1]
    lap = (np.arange(200) + 0.25) / 200 * 2 * np.pi * 1e4 / 25
    squared = np.square(
        [rings(0, 0, 10).advance(t, speed_m_s=25).nearest(step / 2, 0).distance_km for t in lap]
    )
    ratio = np.minimum.outer(squared, squared) / np.maximum.outer(squared, squared)
    assert found == pytest.approx(np.mean(1 / (1 + ratio)), abs=0.01)


def test_a_mean_that_has_not_settled_warns(monkeypatch):
    monkeypatch.setattr(long_run, "MOST_MOMENTS", 128)
    with pytest.warns(sc.AccuracyWarning, match="after 256 moments.*only good to about"):
        rings([1, -1, 0], [0, 0, 1], 60).survey(sc.Places(np.linspace(-0.3, 0.3, 20), 0), 0, MASKED)


def test_places_count_by_weight():
    places = sc.Places([0, 0.5, 5], 0, [1, 3, 4])
    each = rings(0, 0).coverage(places.latitude_deg, 0, 0, NOISY)
    survey = pickle.loads(pickle.dumps(rings(0, 0).survey(places, 0, NOISY)))
    assert survey.coverage == pytest.approx(each @ [1, 3, 4] / 8)
    assert survey.share(at_least=each[:2].mean()) == 1 / 8
    assert survey.area_km2 is None


def test_islands_smaller_than_a_cell_count_by_their_area():
    near, far = blob(0, 0, 3, 0), blob(12, 25, 1, 1)
    survey = rings(0, 0).survey(sc.Region(near.union(far)), -math.inf, MASKED, resolution_km=20)
    assert survey.coverage == pytest.approx(sc.Region(near).area_km2 / survey.area_km2, abs=1e-3)


def test_an_empty_fleet_covers_nothing():
    survey = rings([], []).survey(sc.Region.disc(0, 0, radius_km=50), 0, MASKED, resolution_km=5)
    assert (survey.coverage, len(survey.by_site())) == (0, 0)


def test_by_site_of_hovering_platforms():
    fleet = rings([0, 1, 40], 0, names=["South", "North", "Idle"])
    places = sc.Places([0, 0.3, 0.8, 9], 0, [5, 15, 30, 50])
    table = fleet.survey(places, -3, NOISY).by_site().set_index("name")

    def rate(latitude):
        def exceeds(bits):
            return fleet.coverage(latitude, 0, 10 * np.log10(2**bits - 1), NOISY)

        return quad(exceeds, 1e-9, np.log2(1 + 1e6))[0]

    each = fleet.coverage(places.latitude_deg, 0, -3, NOISY)
    assert table.weight.tolist() == pytest.approx([20, 30, 0])
    assert table.coverage.tolist() == pytest.approx([each[:2] @ [0.25, 0.75], each[2], 0])
    rates = np.array([0.25 * rate(0) + 0.75 * rate(0.3), rate(0.8), 0])
    assert table.mean_rate_bit_s_hz.tolist() == pytest.approx(rates, rel=2e-3)
    assert table.mean_rate_mbit_s.tolist() == pytest.approx(20 * rates, rel=2e-3)


def test_by_site_as_the_platforms_fly():
    fleet = rings([0, 0.7], [0, 0.4], [40, 7 * math.pi], [1, 3])
    region = sc.Region.disc(0.2, 0.2, radius_km=140)
    survey = fleet.survey(region, -3, MASKED)
    table = survey.by_site()
    rng = np.random.default_rng(0)

    def served(now):
        latitude, longitude = rng.uniform(-1.1, 1.5, (2, 1000))
        inside = region.contains(latitude, longitude)
        index = now.nearest(latitude[inside], longitude[inside], min_elevation_deg=10).index
        bits = rng.uniform(0, np.log2(1 + 1e6), len(index))
        above = now.coverage(
            latitude[inside], longitude[inside], 10 * np.log10(2**bits - 1), MASKED
        )
        mine = (index >= 0) & (fleet.ring_index[index] == [[0], [1]])
        return mine.mean(axis=1), (mine * above).mean(axis=1) * np.log2(1 + 1e6)

    share, carried = flown(fleet, 400, served)
    assert table.area_km2.tolist() == pytest.approx(share * region.area_km2, rel=0.015)
    assert table.mean_rate_bit_s_hz.tolist() == pytest.approx(carried / share, rel=0.025)
    assert table.coverage @ table.area_km2 / survey.area_km2 == pytest.approx(
        survey.coverage, abs=3e-3
    )
    assert "mean_rate_mbit_s" not in table


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"resolution_km": 1e-3}, "at most 25,000,000 cells, got 0.001.* use 0.04"),
        ({"resolution_km": 0}, "resolution_km must be"),
        ({"resolution_km": 1, "region": sc.Places(0, 0)}, "places have no grid"),
        ({"region": "Kenya"}, "Region.country"),
        ({"threshold_db": [0, 1]}, "threshold_db must be a number"),
        ({"threshold_db": math.nan}, "threshold_db must be a number"),
        ({"link": None}, "link must be a Link"),
    ],
)
def test_bad_surveys(changes, message):
    arguments = {"region": sc.Region.disc(0, 0, radius_km=100), "threshold_db": 0, "link": MASKED}
    with pytest.raises((ValueError, TypeError), match=message):
        rings(0, 0).survey(**arguments | changes)


def test_a_printed_rate_says_that_it_is_a_lone_users():
    survey = rings(0, 36).survey(sc.Places(0, 36.1), 0, NOISY)
    table = survey.by_site()
    for shown in (repr(survey), str(table), str(table.round(1).head()), table._repr_html_()):
        assert "lone user" in shown
        assert "use serve" in shown
    assert "lone user" not in str(table[["coverage"]]) + table.to_csv()
    stored = pickle.dumps(table)
    assert b"scrcox" not in stored
    assert pickle.loads(stored).equals(table)
    assert pickle.loads(stored).attrs == table.attrs
