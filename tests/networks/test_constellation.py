import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats

import direct
import scrcox as sc
from cases import ALPHA, BCP, DENSE, ENGINEERED, ORBITS, WIDE_PCP, binomial_p, extreme, mean_agrees

from_anchors = sc.Constellation.from_anchors
RNG = np.random.default_rng(0)
EDGES = [90, -90, 0, 0, 10, 10, 89.999], [0, 77, 180, -180, 179.99, -179.99, 300]
USERS = [
    np.concatenate([edge, RNG.uniform(-limit, limit, 200)])
    for edge, limit in zip(EDGES, (90, 180), strict=True)
]
MIXED = from_anchors(
    np.concatenate([EDGES[0][:3], RNG.uniform(-90, 90, 1500)]),
    np.concatenate([EDGES[1][:3], RNG.uniform(-180, 180, 1500)]),
    radius_km=np.concatenate([[5, 5, 5], RNG.uniform(1, 300, 1500)]),
    platforms_per_ring=np.concatenate([[1, 1, 1], RNG.integers(0, 5, 1500)]),
    altitude_km=RNG.choice([0.5, 20, 50, 600], 1503, p=[0.3, 0.5, 0.15, 0.05]),
)
LINKS = [
    sc.Link(),
    sc.Link(min_elevation_deg=0, path_loss_exponent=4, activity=0.3),
    sc.Link(min_elevation_deg=40, path_loss_exponent=2.7),
    ENGINEERED,
]
SMALL = from_anchors([0, 0.3, -0.5], [0, 0.4, 0.1], radius_km=3, platforms_per_ring=2)


def by_hand(fleet, latitude, longitude, link, threshold_db=0):
    """Return the serving index and distance, the interference, Rayleigh coverage and the SINR."""
    distance = direct.distances(
        direct.ground(latitude, longitude), fleet.positions_km, link.min_elevation_deg
    )
    if not np.isfinite(distance).any():
        return -1, np.inf, 0, 0, -np.inf
    index, power = distance.argmin(), distance**-link.path_loss_exponent
    signal = power[index] * 10 ** (link.serving_gain_db / 10)
    others = np.delete(power, index) * 10 ** (link.interferer_gain_db / 10)
    load = 10 ** (threshold_db / 10) / signal
    covered = np.exp(-load * direct.noise(link)) * np.prod(
        1 - link.activity + link.activity / (1 + load * others)
    )
    interference = link.activity * others.sum()
    with np.errstate(divide="ignore"):
        sinr_db = 10 * np.log10(signal / (interference + direct.noise(link)))
    return index, distance[index], interference, covered, sinr_db


@extreme
@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("fleet", [MIXED, SMALL], ids=["mixed", "small"])
def test_equals_direct_sums(fleet, link, simd):
    users = [np.append(each, 0.1) for each in USERS]
    expected = np.transpose([by_hand(fleet, *user, link) for user in zip(*users, strict=True)])
    index, distance = fleet.nearest(*users, min_elevation_deg=link.min_elevation_deg)
    np.testing.assert_array_equal(index, expected[0])
    np.testing.assert_allclose(distance, expected[1], rtol=1e-10)
    np.testing.assert_allclose(fleet.interference(*users, link), expected[2], rtol=1e-10)
    np.testing.assert_allclose(fleet.coverage(*users, 0, link), expected[3], rtol=1e-9)


def test_more_platforms_in_view_than_the_short_list_holds(simd):
    fleet, link = from_anchors(0, [0, 1], radius_km=30, platforms_per_ring=400), LINKS[1]
    longitudes = np.linspace(-6, 6, 25)
    expected = [by_hand(fleet, 0.1, longitude, link)[2] for longitude in longitudes]
    np.testing.assert_allclose(fleet.interference(0.1, longitudes, link), expected, rtol=1e-10)


def test_ties_go_to_the_first_and_the_rest_interfere(simd):
    fleet = from_anchors([5, 0, 0], [5, 0, 0], radius_km=0, platforms_per_ring=[1, 20, 20])
    assert fleet.nearest(0, 0) == (1, pytest.approx(20))
    assert fleet.coverage(0, 0, -20, sc.Link(min_elevation_deg=10)) == pytest.approx(1.01**-39)


@pytest.mark.parametrize("fleet", [SMALL, from_anchors([], [], radius_km=3, platforms_per_ring=2)])
def test_nothing_in_view(fleet):
    assert fleet.nearest(50, 50, min_elevation_deg=0) == (-1, np.inf)
    assert fleet.interference(50, 50, ENGINEERED) == 0
    for fading in (sc.Rayleigh(), sc.Nakagami(m=2)):
        assert fleet.coverage(50, 50, -np.inf, ENGINEERED.replace(fading=fading)) == 0
    track = fleet.track(50, 50, ENGINEERED, speed_m_s=20, duration_s=2, step_s=1)
    assert (track.serving_index.tolist(), track.handovers) == ([-1] * 3, 0)
    assert track.sinr_db.tolist() == [-np.inf] * 3
    assert fleet.advance(5, speed_m_s=20).positions_km.shape == fleet.positions_km.shape


def test_arguments_broadcast():
    values = SMALL.coverage(np.zeros((4, 1, 1)), np.zeros((3, 1)), [-np.inf, np.inf], ENGINEERED)
    np.testing.assert_array_equal(values, np.broadcast_to([1, 0], (4, 3, 2)))
    assert type(SMALL.nearest(0, 0)[0]) is int


@pytest.mark.parametrize(
    "fading", [sc.Nakagami(m=3), sc.ShadowedRician.light(), sc.ShadowedRician.heavy()]
)
def test_coverage_is_exact_over_other_fading(fading, simd):
    link, rng, draws = (
        ENGINEERED.replace(fading=fading, activity=0.7),
        np.random.default_rng(1),
        200_000,
    )
    distance = np.sort(direct.distances(direct.ground(0.6, -0.5), SMALL.positions_km, 5))
    power = direct.draw_fading(fading, rng, (draws, 6)) / distance**2
    interference = 10**-0.8 * np.sum(power[:, 1:] * (rng.random((draws, 5)) < 0.7), axis=1)
    sinr_db = 12 + 10 * np.log10(power[:, 0] / (interference + direct.noise(link)))
    share = np.mean(sinr_db[:, None] > [-5, 5, 12], axis=0)
    assert binomial_p(share, draws, SMALL.coverage(0.6, -0.5, [-5, 5, 12], link)) > ALPHA
    mean = SMALL.interference(0.6, -0.5, link)
    assert mean_agrees(interference, mean)


def test_nakagami_with_one_interferer_is_a_beta_law():
    twins = from_anchors(0, 0, radius_km=0, platforms_per_ring=2)
    covered = twins.coverage(0, 0, [-3, 0, 3], sc.Link(fading=sc.Nakagami(m=40)))
    assert covered == pytest.approx(
        special.betainc(40, 40, 1 / (1 + 10 ** np.array([-0.3, 0, 0.3]))), abs=1e-12
    )


def test_shadowed_rician_with_noise_alone_is_its_own_tail():
    fading, lone = (
        sc.ShadowedRician.average(),
        from_anchors(0, 0, radius_km=0, platforms_per_ring=1),
    )
    link = sc.Link(fading=fading, budget=ENGINEERED.budget)
    needed = 10 * direct.noise(link) * 20**2 / fading.b
    sight = stats.gamma(fading.m, scale=fading.omega / fading.m)
    expected = integrate.quad(
        lambda s: stats.ncx2.sf(needed, 2, s / fading.b) * sight.pdf(s), 0, 10
    )[0]
    assert lone.coverage(0, 0, 10, link) == pytest.approx(expected, abs=1e-9)


@extreme
@pytest.mark.parametrize(
    ("network", "link"),
    [
        (WIDE_PCP, sc.Link(path_loss_exponent=3)),
        (
            DENSE.replace(anchors_per_km2=4e-6),
            ENGINEERED.replace(fading=sc.ShadowedRician.average()),
        ),
        (ORBITS, sc.Link(min_elevation_deg=0, activity=0.2)),
    ],
)
def test_sampled_fleets_average_to_the_network(network, link):
    rng = np.random.default_rng(2)
    means = [network.sample(rng).coverage(*USERS, -8, link).mean() for _ in range(150)]
    assert mean_agrees(means, sc.coverage(network, -8, link))


def test_a_sample_is_the_papers_construction():
    fleet = WIDE_PCP.replace(anchors_per_km2=1e-5).sample(3)
    anchors = fleet.anchors_km[fleet.ring_index]
    offsets = fleet.positions_km - anchors
    np.testing.assert_allclose(np.linalg.norm(fleet.anchors_km, axis=1), 6391)
    np.testing.assert_allclose(np.linalg.norm(offsets, axis=1), 400)
    np.testing.assert_allclose(np.sum(offsets * anchors, axis=1), 0, atol=1e-6)
    counts = np.bincount(fleet.ring_index, minlength=len(fleet.anchors_km))
    assert mean_agrees(counts, WIDE_PCP.mean_platforms_per_ring)
    assert mean_agrees(counts == 0, np.exp(-WIDE_PCP.mean_platforms_per_ring))
    assert BCP.sample(3) == BCP.sample(3) != BCP.sample(4)


def test_platforms_start_due_north_and_fly_clockwise():
    fleet = from_anchors(0, 0, radius_km=2, platforms_per_ring=4, altitude_km=29)
    expected = np.array([[6400, 0, 2], [6400, 2, 0], [6400, 0, -2], [6400, -2, 0]])
    np.testing.assert_allclose(fleet.positions_km, expected, atol=1e-9)
    quarter = fleet.advance(np.pi * 1000 / 25, speed_m_s=25)
    np.testing.assert_allclose(quarter.positions_km, np.roll(expected, -1, axis=0), atol=1e-9)


@pytest.mark.parametrize("fleet", [MIXED, ORBITS.sample(1), BCP.replace(radius_km=0).sample(1)])
def test_flight_keeps_speed_and_height(fleet):
    later = fleet.advance(0.01, speed_m_s=30)
    flown = np.linalg.norm(later.positions_km - fleet.positions_km, axis=1)
    moving = np.linalg.norm(fleet.positions_km - fleet.anchors_km[fleet.ring_index], axis=1) > 1e-6
    np.testing.assert_allclose(flown, 3e-4 * moving, atol=1e-10)
    back = fleet.advance(9000, speed_m_s=30).advance(-9000, speed_m_s=30)
    np.testing.assert_allclose(back.positions_km, fleet.positions_km, atol=1e-6)


@pytest.mark.parametrize("link", LINKS)
def test_track_equals_advancing_step_by_step(link, simd):
    track = MIXED.track(88, 10, link, speed_m_s=100, duration_s=6000, step_s=500)
    assert track.time_s.tolist() == list(range(0, 6001, 500))
    expected = np.transpose(
        [by_hand(MIXED.advance(t, speed_m_s=100), 88, 10, link) for t in track.time_s]
    )
    np.testing.assert_array_equal(track.serving_index, expected[0])
    np.testing.assert_allclose(track.distance_km, expected[1], rtol=1e-9)
    np.testing.assert_allclose(track.sinr_db, expected[4], atol=1e-8)


@pytest.mark.parametrize("count", [1, 2, 3, 8])
def test_handover_rate_under_a_lone_ring(count):
    fleet = from_anchors(40, 179.99, radius_km=3, platforms_per_ring=count)
    track = fleet.track(40.01, -179.99, speed_m_s=25, duration_s=100_000, step_s=1)
    expected = 100_000 * count * 25 / (2 * np.pi * 3000) if count > 1 else 0
    assert abs(track.handovers - expected) < 1


def test_the_fleet_cannot_change_under_its_index():
    positions = SMALL.positions_km.copy()
    fleet = SMALL.replace(positions_km=positions)
    before = fleet.nearest(0, 0)
    positions *= 2
    for each in (fleet, pickle.loads(pickle.dumps(fleet))):
        assert each.nearest(0, 0) == before
        with pytest.raises(ValueError, match="read-only"):
            each.positions_km[0] = 0


@pytest.mark.parametrize("step_s", [0.1, 1, 7])
@pytest.mark.parametrize("place", [(51.5, -0.1), (0, 0), (-33.9, 151.2), (90, 0)])
@pytest.mark.filterwarnings("ignore:decorrelation_s=None")
def test_a_tie_keeps_the_server(place, step_s, simd):
    fleet = from_anchors(*place, radius_km=3, platforms_per_ring=3).advance(1234, speed_m_s=25)
    urban = ENGINEERED.replace(propagation=sc.TR38811(environment="urban"), association="strongest")
    for link in (sc.Link(), urban):
        track = fleet.track(*place, link, speed_m_s=25, duration_s=3600, step_s=step_s)
        assert (track.handovers, set(track.serving_index)) == (0, {0})


def test_a_metre_from_the_anchor_is_no_tie():
    fleet = from_anchors(51.5, -0.1, radius_km=3, platforms_per_ring=3)
    for step_s in (0.1, 1):
        track = fleet.track(51.50001, -0.1, speed_m_s=25, duration_s=3600, step_s=step_s)
        assert track.handovers == 14  # three in each lap of 754 s


@pytest.mark.parametrize(
    "ask",
    [
        lambda fleet, place: fleet.coverage(*place, -15),
        lambda fleet, place: fleet.interference(*place),
        lambda fleet, place: fleet.track(*place, speed_m_s=20, duration_s=1, step_s=1),
    ],
)
def test_service_through_the_earth_warns(ask):
    fiji = from_anchors(-18, 178, radius_km=3, platforms_per_ring=3)
    with pytest.warns(
        sc.PlausibilityWarning, match="min_elevation_deg.*below the horizon"
    ) as caught:
        ask(fiji, (51.5, -0.1))
    assert [each.filename for each in caught] == [__file__]
    ask(fiji, (-14, 178))  # 445 km away, and just above the horizon


def test_sites_on_different_dimensions_are_no_diagonal():
    xarray = pytest.importorskip("xarray")
    latitude, longitude = (xarray.DataArray([0, 1], dims=name) for name in "ab")
    with pytest.raises(ValueError, match="one for each site"):
        from_anchors(latitude, longitude, radius_km=3, platforms_per_ring=1)
