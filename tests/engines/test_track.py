"""Tracks of many users, with hysteresis and with paths that change over time."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import direct
import scrcox as sc
from cases import ALPHA, DENSE, ENGINEERED, URBAN, binomial_p, mean_agrees

from_anchors = sc.Constellation.from_anchors
FLEET = from_anchors([0, 0.3, -0.4], [0, 0.3, 0.1], radius_km=[9, 20, 30], platforms_per_ring=3)
LONE = from_anchors(0, 0, radius_km=0, platforms_per_ring=1)
FLIGHT = {"speed_m_s": 60, "duration_s": 3000, "step_s": 10}
PLAIN = ENGINEERED.replace(min_elevation_deg=25, path_loss_exponent=3)
BEAM = PLAIN.replace(antenna=sc.ParabolicBeam(beamwidth_deg=70))
TOWN = URBAN.replace(association="strongest")


def servers_by_hand(place, link, hysteresis_db):
    server = -1
    for time in np.arange(0, 3001, 10):
        fleet = FLEET.advance(time, speed_m_s=60)
        seen, distance, _, _, laws = direct.paths(direct.ground(*place), fleet.positions_km, link)
        level = laws[0][0] if link.association == "strongest" else -30 * np.log10(distance)
        levels = dict(zip(seen, level, strict=True))
        if levels.get(server, -np.inf) < level.max(initial=-1e9) - hysteresis_db:
            server = max(levels, key=levels.get, default=-1)
        power = dict(zip(seen, 10 ** (laws[0][0] / 10), strict=True))
        signal = power.pop(server, 0) * 10 ** (link.serving_gain_db / 10)
        others = sum(power.values()) * link.activity * 10 ** (link.interferer_gain_db / 10)
        yield server, signal / (others + direct.noise(link))


@pytest.mark.parametrize("link", [PLAIN, BEAM, BEAM.replace(association="strongest")])
@pytest.mark.parametrize("place", [(0.1, 0.1), (0.55, 0.75)])
def test_hysteresis_against_a_literal_flight(link, place):
    track = FLEET.track(*place, link, hysteresis_db=2, **FLIGHT)
    index, sinr = np.transpose(list(servers_by_hand(place, link, 2)))
    np.testing.assert_array_equal(track.serving_index, index)
    np.testing.assert_allclose(10 ** (track.sinr_db / 10), sinr, rtol=1e-9)
    assert len(set(index)) > 2


@pytest.mark.parametrize("link", [PLAIN, BEAM.replace(association="strongest"), TOWN])
@pytest.mark.parametrize("hysteresis_db", [0, 3, 100])
def test_threads_change_nothing(link, hysteresis_db, simd):
    flight = FLIGHT | {"step_s": 0.5, "hysteresis_db": hysteresis_db, "decorrelation_s": 20}
    one, three = (FLEET.track(0.1, 0.1, link, rng=1, threads=n, **flight) for n in (1, 3))
    np.testing.assert_array_equal(one.serving_index, three.serving_index)
    np.testing.assert_array_equal(one.sinr_db, three.sinr_db)


def test_hysteresis_cuts_the_handovers_and_costs_signal():
    tracks = [
        FLEET.track([0.1] * 20, 0.1, TOWN, decorrelation_s=30, hysteresis_db=h, rng=1, **FLIGHT)
        for h in (0, 3, 9)
    ]
    for eager, loyal in itertools.pairwise(tracks):
        assert np.all(loyal.handovers < eager.handovers)
        assert np.all(loyal.sinr_db <= tracks[0].sinr_db + 1e-9)  # they have the same paths


def test_an_array_of_users_is_each_user_alone():
    latitude, longitude = np.array([[0.1], [-0.2]]), np.array([0, 0.2, 40])
    track = FLEET.track(latitude, longitude, BEAM, hysteresis_db=1, **FLIGHT)
    assert track.sinr_db.shape == (2, 3, 301)
    frame, outages = track.to_dataframe(), []
    for user, (i, j) in enumerate(np.ndindex(2, 3)):
        alone = FLEET.track(latitude[i, 0], longitude[j], BEAM, hysteresis_db=1, **FLIGHT)
        assert track.handovers[i, j] == alone.handovers
        np.testing.assert_array_equal(frame[frame.user == user].iloc[:, 1:], alone.to_dataframe())
        outages += alone.outages_s(3).tolist()
    assert track.outages_s(3).tolist() == outages
    assert FLEET.track([], [], BEAM, **FLIGHT).outages_s(0).size == 0


@pytest.mark.parametrize("threshold_db", [-math.inf, 8, math.inf])
def test_outages_are_the_runs_under_the_threshold(threshold_db):
    track = FLEET.track(0.55, 0.75, PLAIN, **FLIGHT)
    runs = itertools.groupby(track.sinr_db > threshold_db)
    expected = [10 * len(list(run)) for covered, run in runs if not covered]
    assert track.outages_s(threshold_db).tolist() == expected != []


def test_shadowing_is_normal_with_an_exponential_correlation():
    clear = sc.PathState(shadowing_db=4)
    link = ENGINEERED.replace(propagation=sc.Propagation(line_of_sight=1, clear=clear))
    flight = {"speed_m_s": 0, "duration_s": 40, "step_s": 10}
    median = LONE.track(0, 0, ENGINEERED, **flight).sinr_db
    z = (LONE.track([0] * 5000, 0, link, decorrelation_s=25, rng=1, **flight).sinr_db - median) / 4
    for step in range(5):
        assert stats.kstest(z[:, step], "norm").pvalue > ALPHA
        assert mean_agrees(z[:, 0] * z[:, step], math.exp(-10 * step / 25))


def test_a_path_is_clear_while_a_normal_process_is_low():
    states = sc.Propagation(line_of_sight=0.7, blocked=sc.PathState(loss_db=20))
    link, users = ENGINEERED.replace(propagation=states), [0] * 20_000
    flight = {"speed_m_s": 0, "duration_s": 10, "step_s": 10, "rng": 1}
    sinr_db = LONE.track(users, 0, link, decorrelation_s=25, **flight).sinr_db
    clear, rho = sinr_db > sinr_db.max() - 10, math.exp(-10 / 25)
    both = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf([stats.norm.ppf(0.7)] * 2)
    shares = np.append(clear.mean(axis=0), clear.all(axis=1).mean())
    assert binomial_p(shares, len(users), [0.7, 0.7, both]) > ALPHA
    frozen = LONE.track(users, 0, link, decorrelation_s=math.inf, **flight).sinr_db
    assert np.array_equal(frozen[:, 0], frozen[:, 1])


@pytest.mark.parametrize("association", ["nearest", "strongest"])
def test_the_share_of_time_covered_is_what_simulate_gives(association):
    clear, blocked = sc.PathState(shadowing_db=3), sc.PathState(loss_db=15, shadowing_db=8)
    chance = sc.ByElevation(elevation_deg=[0, 90], values=[0.2, 0.9])
    link = URBAN.replace(
        propagation=sc.Propagation(line_of_sight=chance, clear=clear, blocked=blocked),
        fading=sc.NoFading(),
        activity=1,
        association=association,
    )
    rng = np.random.default_rng(1)
    users = np.degrees(np.arcsin(rng.uniform(-1, 1, 1500))), rng.uniform(-180, 180, 1500)
    network = DENSE.replace(anchors_per_km2=2e-5)
    flight = {"speed_m_s": 30, "duration_s": 140, "step_s": 20, "decorrelation_s": 15}
    track = network.sample(rng).track(*users, link, rng=rng, **flight)
    expected = sc.simulate(network, 0, link, trials=10**6, rng=1).coverage
    assert 0.2 < expected < 0.9
    assert mean_agrees(np.mean(track.sinr_db > 0, axis=1), expected)


def test_a_seed_repeats_a_track():
    first = FLEET.track(0, 0, TOWN, decorrelation_s=30, **FLIGHT)
    again = FLEET.track(0, 0, TOWN, decorrelation_s=30, rng=first.seed, **FLIGHT)
    np.testing.assert_array_equal(first.sinr_db, again.sinr_db)
    assert FLEET.track(0, 0, BEAM, decorrelation_s=30, **FLIGHT).seed is None


def test_mean_powers_in_a_town_get_a_warning():
    with pytest.warns(sc.PlausibilityWarning, match="decorrelation_s=None"):
        FLEET.track(0, 0, TOWN, **FLIGHT)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"hysteresis_db": -1}, "hysteresis_db must be"),
        ({"decorrelation_s": -1}, "decorrelation_s must be"),
        ({"decorrelation_s": math.nan}, "decorrelation_s must be"),
        ({"step_s": 1e-3}, "1,000 users and 3,000,001 steps.*fewer users"),
    ],
)
def test_bad_arguments(bad, message):
    with pytest.raises(ValueError, match=message):
        FLEET.track([0] * 1000, 0, PLAIN, **FLIGHT | bad)
