"""Real channels over a fixed fleet."""

import numpy as np
import pytest
from scipy import integrate, stats

import direct
import random_models
import scrcox as sc
from cases import ALPHA, DENSE, ENGINEERED, URBAN, binomial_p, mean_agrees
from scrcox._engines.fleet import FleetEngine

from_anchors = sc.Constellation.from_anchors
FLEET = from_anchors(
    [0, 0.3, -0.5, 1.1, 0.2],
    [0, 0.4, 0.1, -0.6, -0.9],
    radius_km=[3, 0, 20, 3, 3],
    platforms_per_ring=[2, 2, 3, 1, 2],
    altitude_km=[20, 18, 20, 25, 50],
)
PLACE = 0.13, 0.07
ASSOCIATIONS = pytest.mark.parametrize("association", ["nearest", "strongest"])


def random_link(seed):
    link = random_models.link(np.random.default_rng(seed))
    return link.replace(min_elevation_deg=min(link.min_elevation_deg, 15))


@pytest.mark.parametrize("seed", range(30))
def test_coverage_matches_a_plain_construction(seed, simd):
    link, rng, draws = random_link(seed), np.random.default_rng(seed), 40_000
    tier = sc.Tier(network=DENSE, link=link)
    sinr = direct.hear(direct.ground(*PLACE), [FLEET.positions_km], [tier], rng, draws)[0]
    marks = np.quantile(10 * np.log10(np.minimum(sinr, 1e9)), [0.1, 0.5, 0.9]) + 0.01
    share = np.mean(sinr[:, None] > 10 ** (marks / 10), axis=0)
    assert binomial_p(share, draws, FLEET.coverage(*PLACE, marks, link)) > ALPHA


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.filterwarnings("ignore:decorrelation_s=None")
def test_interference_and_tracks_use_mean_powers(seed):
    link = random_link(seed)
    track = FLEET.track(*PLACE, link, speed_m_s=50, duration_s=600, step_s=300)
    for step, time in enumerate(track.time_s):
        fleet = FLEET.advance(time, speed_m_s=50)
        seen, distance, _, clear, laws = direct.paths(
            direct.ground(*PLACE), fleet.positions_km, link
        )
        parts = [
            chance * np.exp(np.log(10) / 10 * median + (np.log(10) / 10 * spread) ** 2 / 2)
            for chance, (median, spread, _) in zip((clear, 1 - clear), laws, strict=True)
        ]
        means = [2 * f.b + f.omega if isinstance(f, sc.ShadowedRician) else 1 for *_, f in laws]
        faded = np.dot(means, parts)
        server = sum(parts).argmax() if link.association == "strongest" else distance.argmin()
        others = (
            np.delete(faded, server).sum() * link.activity * 10 ** (link.interferer_gain_db / 10)
        )
        assert fleet.interference(*PLACE, link) == pytest.approx(others, rel=1e-8)
        assert track.serving_index[step] == seen[server]
        assert track.sinr_db[step] == pytest.approx(
            10 * np.log10(faded[server] / (others + direct.noise(link))), abs=1e-7
        )


@ASSOCIATIONS
@pytest.mark.parametrize("shadowing_db", [0.01, 0.3, 3, 12])
def test_two_platforms_against_a_direct_integral(shadowing_db, association):
    pair = from_anchors([0.1, 0.105], 0, radius_km=0, platforms_per_ring=1)
    state = sc.PathState(shadowing_db=shadowing_db)
    link = sc.Link(
        min_elevation_deg=0,
        association=association,
        propagation=sc.Propagation(line_of_sight=1, clear=state),
    )
    near, far = direct.distances(direct.ground(0, 0), pair.positions_km, None)
    lead = stats.norm(2 * np.log(far / near), np.sqrt(2) * shadowing_db * np.log(10) / 10)
    fold = abs if association == "strongest" else float
    expected = integrate.quad(
        lambda x: lead.pdf(x) / (1 + 2 * np.exp(-fold(x))),
        *lead.interval(1 - 1e-13),
        points=[0],
        epsabs=1e-12,
    )[0]
    assert pair.coverage(0, 0, 10 * np.log10(2), link) == pytest.approx(expected, abs=1e-8)


@ASSOCIATIONS
def test_a_plain_link_in_disguise(association):
    plain = ENGINEERED.replace(fading=sc.Nakagami(m=3), activity=0.8)
    with pytest.warns(sc.PlausibilityWarning, match="changes nothing"):
        same = sc.Propagation(line_of_sight=0.3)
    disguised = plain.replace(propagation=same, association=association)
    users = np.linspace(-3, 3, 41), 0.4, [[-np.inf], [0], [15], [np.inf]]
    np.testing.assert_allclose(
        FLEET.coverage(*users, disguised), FLEET.coverage(*users, plain), atol=1e-8
    )


@ASSOCIATIONS
def test_sampled_fleets_average_to_the_network(association):
    link, rng = URBAN.replace(association=association), np.random.default_rng(1)
    places = np.degrees(np.arcsin(rng.uniform(-1, 1, 4000))), rng.uniform(-180, 180, 4000)
    values = np.concatenate([DENSE.sample(rng).coverage(*places, 0, link) for _ in range(3)])
    assert mean_agrees(values, sc.coverage(DENSE, 0, link))


@ASSOCIATIONS
def test_a_value_does_not_depend_on_the_other_users(association):
    link, latitudes = URBAN.replace(association=association), np.linspace(-1, 1, 700)
    together = FLEET.coverage(latitudes, 0.1, 0, link, threads=3)
    assert together[::99].tolist() == [
        FLEET.coverage(each, 0.1, 0, link) for each in latitudes[::99]
    ]


@pytest.mark.parametrize("seed", range(12))
def test_the_platforms_parts_add_up(seed):
    link, engine = random_link(seed), FleetEngine(FLEET.positions_km, 6371)
    for threshold in (-np.inf, 0):
        users, _, chances = engine.coverage_by_platform([*PLACE, 50], 0, threshold, link, None)
        whole = FLEET.coverage([*PLACE, 50], 0, threshold, link)
        np.testing.assert_allclose(np.bincount(users, chances, 3), whole, atol=2e-8)


def test_who_serves_under_shadowing():
    link, draws = URBAN.replace(association="strongest"), 100_000
    seen, _, _, clear, laws = direct.paths(direct.ground(*PLACE), FLEET.positions_km, link)
    servers = direct.draw_powers(clear, laws, np.random.default_rng(1), draws)[1].argmax(axis=1)
    _, platforms, chances = FleetEngine(FLEET.positions_km, 6371).coverage_by_platform(
        *PLACE, -np.inf, link, None
    )
    assert platforms.tolist() == seen.tolist()
    assert binomial_p(np.bincount(servers, minlength=len(seen)) / draws, draws, chances) > ALPHA
