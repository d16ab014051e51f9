"""The meta distribution, for any fading."""

import numpy as np
import pytest
from scipy import special, stats

import scrcox as sc
from cases import BCP, DENSE, ENGINEERED, PCP, URBAN, mean_agrees
from scrcox._radio.beta_rules import beta_rule

BUSY = ENGINEERED.replace(interferer_gain_db=6, activity=0.6)
FOREST = sc.Propagation(
    line_of_sight=0.5,
    clear=sc.PathState(fading=sc.Rician(k_db=5)),
    blocked=sc.PathState(loss_db=4, shadowing_db=5, fading=sc.Nakagami(m=2)),
)
LEO = sc.Tier(
    network=sc.BinomialShell(platforms=200, altitude_km=550),
    link=BUSY.replace(serving_gain_db=32, interferer_gain_db=25, fading=sc.ShadowedRician.heavy()),
)
MIXED = sc.Tiers(
    tiers={"hap": sc.Tier(network=DENSE, link=BUSY.replace(fading=sc.Nakagami(m=3))), "leo": LEO}
)
CASES = {
    "nakagami": (DENSE, BUSY.replace(fading=sc.Nakagami(m=3))),
    "rician": (DENSE, BUSY.replace(fading=sc.Rician(k_db=8))),
    "shadowed": (DENSE, BUSY.replace(fading=sc.ShadowedRician.average())),
    "many interferers": (BCP, sc.Link(fading=sc.Nakagami(m=2), path_loss_exponent=3)),
    "two states": (DENSE, BUSY.replace(propagation=FOREST)),
    "strongest": (DENSE, BUSY.replace(propagation=FOREST, association="strongest")),
    "tiers": (MIXED,),
}


@pytest.mark.parametrize("name", CASES)
def test_the_mean_is_exact_coverage_for_any_fading(name):
    network, *link = CASES[name]
    thresholds = [-np.inf, -8, 2, np.inf]
    exact = sc.coverage(network, thresholds, *link, tol=1e-5)
    samples = sc.sample_reliability(network, thresholds, *link, trials=20_000, rng=1)
    assert mean_agrees(samples[:, 1], exact[1])
    assert mean_agrees(samples[:, 2], exact[2])
    assert np.isin(samples[:, 0], [0, 1]).all()
    assert not samples[:, 3].any()
    estimate = sc.simulate(
        network, thresholds, *link, trials=20_000, rng=1, estimator="conditional"
    )
    np.testing.assert_allclose(estimate.coverage, samples.mean(axis=0), atol=1e-12)


@pytest.mark.parametrize("m", [0.5, 1.3, 2, 7.99, 40, 512])
def test_platforms_at_one_point_give_the_f_distribution(m):
    """With one ring in view, the server's fading is set against the sum of two others."""
    network = BCP.replace(anchors_per_km2=2e-7, radius_km=0, platforms_per_ring=3)
    link = sc.Link(min_elevation_deg=20, fading=sc.Nakagami(m=m))
    thresholds = np.array([-60, -20, -3.2, -2.8, 0, 10, 40])
    samples = sc.sample_reliability(network, thresholds, link, trials=20_000, rng=1)
    typical = np.median(samples[samples[:, 0] > 0], axis=0)
    law = stats.f(2 * m, 4 * m, scale=0.5)
    np.testing.assert_allclose(typical, law.sf(10 ** (thresholds / 10)), atol=5e-6)
    rare = law.cdf(10 ** (thresholds[:2] / 10))
    np.testing.assert_allclose(1 - typical[:2], rare, rtol=1e-3, atol=1e-13)


@pytest.mark.parametrize("m", [0.5, 0.999, 1.001, 1.5, 3.2, 30.5, 511.01])
def test_the_beta_rule_turns_a_whole_gamma_into_a_fractional_one(m):
    shares, chances = beta_rule(m)
    at = np.concatenate([np.geomspace(1e-12, 1e3, 200), m + np.linspace(-0.5, 3, 50) * m**0.5])
    mixed = special.gammaincc(np.ceil(m), at[:, None] / shares) @ chances
    np.testing.assert_allclose(mixed, special.gammaincc(m, at), atol=2e-6)


def test_fractional_m_with_noise_agrees_with_counting():
    link = BUSY.replace(propagation=URBAN.propagation, fading=sc.Nakagami(m=1.5))
    counted = sc.simulate(DENSE, 0, link, trials=2_000_000, rng=1)
    assert mean_agrees(
        sc.sample_reliability(DENSE, 0, link, trials=20_000, rng=2), counted.coverage
    )


def test_thresholds_in_several_passes_see_the_same_trials():
    link = BUSY.replace(fading=sc.Rician(k_db=12))
    thresholds = np.linspace(-10, 10, 80)
    whole = sc.sample_reliability(DENSE, thresholds, link, trials=200, rng=1)
    last = sc.sample_reliability(DENSE, thresholds[-1], link, trials=200, rng=1, threads=1)
    np.testing.assert_array_equal(whole[:, -1], last)


def test_rare_outage_is_found_with_few_trials():
    link = sc.Link(fading=sc.Nakagami(m=2))
    estimate = sc.simulate(PCP, -45, link, trials=20_000, rng=1, estimator="conditional")
    outage = 1 - sc.coverage(PCP, -45, link, tol=1e-13)
    assert outage < 1e-7
    assert estimate.standard_error < 0.02 * outage
    assert abs(1 - estimate.coverage - outage) < 4 * estimate.standard_error


def test_orders_broadcast_with_thresholds():
    orders, thresholds = np.array([[2], [0.5], [1]]), [-5, -15]
    values, errors = sc.reliability_moment(PCP, thresholds, order=orders, return_error=True)
    each = [[sc.reliability_moment(PCP, t, order=b) for t in thresholds] for b in orders.flat]
    np.testing.assert_allclose(values, each, atol=2e-8)
    assert errors.shape == (3, 2)
    assert isinstance(each[0][0], float)
    with pytest.raises(ValueError, match=r"threshold_db \(2,\) and order \(3,\) must broadcast"):
        sc.reliability_moment(PCP, thresholds, order=[1, 2, 3])
    with pytest.raises(ValueError, match="order must be above 0, got 0"):
        sc.reliability_moment(PCP, 0, order=[1, 0])


def test_a_sweep_gives_moments_and_the_meta_distribution(tmp_path):
    over, thresholds = {"radius_km": [3, 30]}, [0, -5]
    options = {"over": over, "quantity": "reliability", "rng": 1, "trials": 50_000}
    grid = sc.sweep(DENSE, thresholds, BUSY, order=[2, 0.5, 1], **options)
    assert grid.reliability.dims == ("radius_km", "order", "threshold_db")
    wanted = sc.reliability_moment(DENSE, thresholds, BUSY, order=[[2], [0.5], [1]])
    np.testing.assert_allclose(grid.reliability.sel(radius_km=3), wanted, atol=2e-8)
    assert (abs(grid.simulated_reliability - grid.reliability) < 4 * grid.standard_error).all()

    link, path = BUSY.replace(fading=sc.Nakagami(m=2)), tmp_path / "run.db"
    shares = sc.sweep(DENSE, 0, link, above=[0.5, 0.9], checkpoint=path, **options)
    samples = sc.sample_reliability(DENSE, 0, link, trials=500_000, rng=2)
    for level in (0.5, 0.9):
        found = shares.sel(radius_km=3, above=level)
        miss = found.simulated_reliability - (samples > level).mean()
        assert abs(miss) < 4.2 * found.standard_error < 0.01
    assert shares.identical(sc.sweep(DENSE, 0, link, above=[0.5, 0.9], checkpoint=path, **options))
    with pytest.raises(ValueError, match="different job"):
        sc.sweep(DENSE, 0, link, above=[0.5, 0.8], checkpoint=path, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs either order.*got neither"),
        ({"order": 2, "above": 0.5}, "got both"),
        ({"above": 0.9}, "needs trials"),
        ({"above": 90, "trials": 10}, "above must be at most 1, got 90"),
        ({"order": []}, "order must be a number or a list"),
        ({"order": 2, "quantity": "coverage"}, "order is for quantity='reliability'"),
    ],
)
def test_a_sweep_of_reliability_says_what_it_needs(options, message):
    with pytest.raises(ValueError, match=message):
        sc.sweep(PCP, 0, **{"quantity": "reliability"} | options)
