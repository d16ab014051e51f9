"""A fleet's exact sums for fading that is fitted by exponentials, or whose m is a fraction."""

import numpy as np
import pytest
from scipy import integrate, stats

import direct
import scrcox as sc
from cases import ALPHA, DENSE, ENGINEERED, URBAN, binomial_p
from scrcox._engines import fleet as engine
from scrcox._radio.serving_tail import serving_tail

from_anchors = sc.Constellation.from_anchors
PAIR = from_anchors([0.1, 0.25], 0, radius_km=0, platforms_per_ring=1)
FLEET = from_anchors([0, 0.3, -0.5, 0.6], [0, 0.4, 0.1, -0.5], radius_km=9, platforms_per_ring=2)
ASSOCIATIONS = pytest.mark.parametrize("association", ["nearest", "strongest"])


@pytest.mark.parametrize("m", [0.5, 0.999999, 1.000001, 1.5, 2.7, 12.25, 200.5])
def test_a_fractional_m_against_closed_forms(m):
    """The ratio of two gamma variables is beta prime, and with noise alone the tail is gamma's."""
    decibels = np.array([-60, -20, 0, 6, 7, 20, 60])
    near, far = direct.distances(direct.ground(0, 0), PAIR.positions_km, None)
    plain = sc.Link(min_elevation_deg=0, fading=sc.Nakagami(m=m))
    expected = stats.betaprime(m, m).sf(10 ** (decibels / 10) * (near / far) ** 2)
    np.testing.assert_allclose(PAIR.coverage(0, 0, decibels, plain), expected, atol=1e-11)
    sky = plain.replace(propagation=sc.Propagation(line_of_sight=1), association="strongest")
    np.testing.assert_allclose(PAIR.coverage(0, 0, decibels, sky), expected, atol=1e-8)
    noisy = plain.replace(budget=ENGINEERED.budget, activity=0)
    expected = stats.gamma(m).sf(m * 10 ** (decibels / 10) * direct.noise(noisy) * near**2)
    np.testing.assert_allclose(PAIR.coverage(0, 0, decibels, noisy), expected, atol=1e-11)


@ASSOCIATIONS
@pytest.mark.parametrize("m", [0.6, 2.5])
def test_a_fractional_m_under_shadowing_against_a_direct_integral(m, association):
    link = sc.Link(
        min_elevation_deg=0,
        association=association,
        fading=sc.Nakagami(m=m),
        propagation=sc.Propagation(line_of_sight=1, clear=sc.PathState(shadowing_db=5)),
    )
    near, far = direct.distances(direct.ground(0, 0), PAIR.positions_km, None)
    lead = stats.norm(2 * np.log(far / near), np.sqrt(2) * 0.5 * np.log(10))
    fold, ratio = abs if association == "strongest" else float, stats.betaprime(m, m)
    expected = integrate.quad(
        lambda x: lead.pdf(x) * ratio.sf(2 * np.exp(-fold(x))),
        *lead.interval(1 - 1e-12),
        points=[0],
    )[0]
    assert PAIR.coverage(0, 0, 10 * np.log10(2), link) == pytest.approx(expected, abs=1e-8)


@ASSOCIATIONS
def test_a_fractional_m_in_town_matches_a_plain_construction(association):
    link, draws = URBAN.replace(fading=sc.Nakagami(m=1.5), association=association), 100_000
    tier, rng = sc.Tier(network=DENSE, link=link), np.random.default_rng(1)
    sinr = direct.hear(direct.ground(0.1, 0), [FLEET.positions_km], [tier], rng, draws)[0]
    covered = FLEET.coverage(0.1, 0, 3, link)
    assert binomial_p(np.mean(sinr > 10**0.3), draws, covered) > ALPHA
    parts = engine.FleetEngine(FLEET.positions_km, 6371).coverage_by_platform(0.1, 0, 3, link, 1)
    assert parts[2].sum() == pytest.approx(covered, abs=2e-8)


@ASSOCIATIONS
@pytest.mark.parametrize("fading", [sc.Rician(k_db=10), sc.ShadowedRician.light()])
def test_exponentials_give_what_the_series_gives(fading, association, monkeypatch):
    assert len(serving_tail(fading, 1e-9, fitted=True).rates) > 0
    clear = sc.PathState(shadowing_db=2)
    blocked = sc.PathState(loss_db=10, shadowing_db=6, fading=sc.Nakagami(m=2))
    states = sc.Propagation(line_of_sight=0.7, clear=clear, blocked=blocked)
    link = URBAN.replace(fading=fading, propagation=states, association=association, activity=0.7)
    question = [0.1, 0.5], 0, [[-10], [5], [25]], link
    fitted = FLEET.coverage(*question)
    monkeypatch.setattr(engine, "_idle_sums", lambda *_: [])
    monkeypatch.setattr(engine, "serving_tail", lambda *a, fitted: serving_tail(*a, fitted=False))
    np.testing.assert_allclose(fitted, FLEET.coverage(*question), rtol=0, atol=3e-9)


@ASSOCIATIONS
@pytest.mark.parametrize("chance", [1, 0.999999, 0.5])
@pytest.mark.parametrize("threshold_db", [-30, -8, 15])
def test_a_crowd_gives_what_its_platforms_give_one_by_one(threshold_db, chance, association, simd):
    """A path whose chance varies with elevation, however little, is never taken in a crowd."""
    ring = from_anchors(0, 0, radius_km=[60, 90], platforms_per_ring=[25, 30])
    states = {
        "clear": sc.PathState(shadowing_db=2),
        "blocked": sc.PathState(loss_db=25, shadowing_db=9),
    }
    varying = sc.ByElevation(elevation_deg=[0, 90], values=[chance - 1e-12, chance])
    steady, apart = (
        sc.Link(
            min_elevation_deg=3,
            association=association,
            interferer_gain_db=-15,
            propagation=sc.Propagation(line_of_sight=each, **states),
        )
        for each in (chance, varying)
    )
    users = [0, 0.1, 0.2], 0, threshold_db
    np.testing.assert_allclose(
        ring.coverage(*users, steady), ring.coverage(*users, apart), rtol=0, atol=2e-9
    )
