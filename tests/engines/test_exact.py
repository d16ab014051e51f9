import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

import random_models
import scrcox as sc
from cases import BCP, DENSE, ENGINEERED, ORBITS, PCP, WIDE_BCP, extreme, rows

PLANE = BCP.replace(anchors_per_km2=1e-2, radius_km=0, altitude_km=1e-4)
STEEP = sc.Link(path_loss_exponent=4)


@pytest.mark.parametrize("row", rows("coverage"))
def test_reference_rows(row, simd):
    value = sc.coverage(row["network"], row["threshold_db"], row["link"])
    assert abs(value - row["value"]) <= 1e-8 + 3 * row["abs_error"]


@pytest.mark.parametrize("tol", 10.0 ** -np.arange(3, 10))
def test_tolerance_and_error_estimate_hold(tol):
    accurate = [row for row in rows("coverage") if row["abs_error"] <= 1.01 * tol / 10]
    assert len(accurate) > 50
    for row in accurate:
        arguments = row["network"], row["threshold_db"], row["link"]
        value, error = sc.coverage(*arguments, tol=tol, return_error=True)
        assert error <= tol
        assert abs(value - row["value"]) <= min(tol, error + row["abs_error"])


@pytest.mark.parametrize("row", rows("spectral_efficiency"))
def test_reference_rates(row):
    rate, error = sc.spectral_efficiency(row["network"], row["link"], return_error=True)
    assert error <= 1e-6
    assert abs(rate - row["value"]) <= error + 3 * row["abs_error"]


@pytest.mark.parametrize("row", rows("reliability_moment"))
def test_reference_moments(row):
    arguments = row["network"], row["threshold_db"], row["link"]
    moment = sc.reliability_moment(*arguments, order=row["order"])
    assert abs(moment - row["value"]) <= 1e-8 + 3 * row["abs_error"]


def test_andrews_baccelli_ganti():
    decibels = np.array([-10, 0, 10])
    root = 10 ** (decibels / 20)
    expected = 1 / (1 + root * np.arctan(root))
    assert sc.coverage(PLANE, decibels, STEEP) == pytest.approx(expected, abs=1e-7)
    assert round(sc.spectral_efficiency(PLANE, STEEP), 2) == 2.15


@pytest.mark.parametrize("order", [0.5, 2, 7])
def test_haenggi_meta_distribution(order):
    expected = 1 / special.hyp2f1(order, -0.5, 0.5, -1)
    assert sc.reliability_moment(PLANE, 0, STEEP, order=order) == pytest.approx(expected, abs=1e-6)


def test_choi_baccelli_orbits():
    values = sc.coverage(ORBITS, [-10, 0], sc.Link(min_elevation_deg=0))
    assert values == pytest.approx([0.543188, 0.020486], abs=1e-6)
    assert ORBITS.nearest_platform.sf(600) == pytest.approx(0.628081, abs=1e-6)


def test_rate_is_the_integral_of_coverage():
    link = ENGINEERED.replace(fading=sc.Nakagami(m=2))
    expected = integrate.quad(
        lambda rate: sc.coverage(DENSE, 10 * np.log10(2**rate - 1), link), 0, np.log2(101)
    )[0]
    assert sc.spectral_efficiency(DENSE, link, max_sinr_db=20) == pytest.approx(expected, abs=1e-6)


def log_uniform(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


@st.composite
def networks(draw):
    density, radius = draw(log_uniform(1e-9, 1e-2)), draw(st.just(0) | log_uniform(1e-3, 3000))
    count = draw(log_uniform(1, 1000))
    if radius and draw(st.booleans()):
        per_km = count / (2 * np.pi * radius)
        return PCP.replace(anchors_per_km2=density, radius_km=radius, platforms_per_km=per_km)
    return BCP.replace(anchors_per_km2=density, radius_km=radius, platforms_per_ring=round(count))


links = st.builds(
    sc.Link, path_loss_exponent=st.floats(2, 6), min_elevation_deg=st.none() | st.floats(0, 85)
)


@extreme
@given(networks(), links, st.floats(-70, 50), st.floats(-70, 50))
def test_coverage_is_a_falling_probability(network, link, one, other):
    # Separate calls, since one call sorts out its own curve.
    high, low = (sc.coverage(network, each, link) for each in sorted([one, other]))
    assert 0 <= low <= 1
    assert low - 2e-8 <= high <= network.visibility_probability(link.min_elevation_deg) + 1e-8


@extreme
@given(networks(), links, st.floats(-70, 50), st.sampled_from([1e-3, 1e-5, 1e-7, 1e-9]))
def test_error_estimate_covers_the_change_on_refining(network, link, threshold, tol):
    value, error = sc.coverage(network, threshold, link, tol=tol, return_error=True)
    with warnings.catch_warnings(action="ignore", category=sc.AccuracyWarning):
        refined, rest = sc.coverage(network, threshold, link, tol=1e-12, return_error=True)
    assert abs(value - refined) <= error + rest


def test_crowded_ring_in_a_sparse_network():
    """The serving law changes within one spacing of the zenith, far below every other scale."""
    network = BCP.replace(anchors_per_km2=1.2e-9, radius_km=10.7, platforms_per_ring=596)
    covered = sc.coverage(network, -np.inf, sc.Link(min_elevation_deg=5), tol=1e-10)
    assert covered == pytest.approx(network.visibility_probability(5), abs=1e-10)


@pytest.mark.parametrize("mask", [None, 0, 30])
@pytest.mark.parametrize("network", [PCP.replace(anchors_per_km2=1e-8), WIDE_BCP, ORBITS])
def test_infinite_thresholds(network, mask):
    seen, never = sc.coverage(network, [-np.inf, np.inf], sc.Link(min_elevation_deg=mask))
    assert seen == pytest.approx(network.visibility_probability(mask), abs=1e-8)
    assert never == 0


def test_curve_keeps_the_order_and_shape_of_its_thresholds():
    thresholds = np.random.default_rng(0).integers(-40, 20, (10, 20))
    expected = np.vectorize(lambda each: sc.coverage(PCP, each))(thresholds)
    np.testing.assert_allclose(sc.coverage(PCP, thresholds), expected, atol=2e-8, rtol=0)


def test_gains_shift_the_threshold():
    link = sc.Link(serving_gain_db=7, interferer_gain_db=-3)
    assert sc.coverage(PCP, 0, link) == pytest.approx(sc.coverage(PCP, -10), abs=2e-8)


@pytest.mark.parametrize("fading", [sc.Nakagami(m=1), sc.ShadowedRician(b=0.3, m=1, omega=0.4)])
def test_fading_that_is_rayleigh_in_disguise(fading):
    values = sc.coverage(DENSE, [-5, 5], ENGINEERED.replace(fading=fading))
    assert values == pytest.approx(sc.coverage(DENSE, [-5, 5], ENGINEERED), abs=2e-8)


def test_first_moment_is_coverage():
    link = ENGINEERED.replace(activity=0.4)
    moment = sc.reliability_moment(DENSE, 0, link, order=1 + 1e-12)
    assert moment == pytest.approx(sc.coverage(DENSE, 0, link), abs=2e-8)


def test_impossible_tolerance_warns_the_caller():
    with pytest.warns(sc.AccuracyWarning, match="tol=1e-18") as caught:
        value = sc.coverage(PCP, -15, tol=1e-18)
    assert caught[0].filename == __file__
    assert value == pytest.approx(0.871876462132, abs=1e-10)


@pytest.mark.parametrize("seed", range(60))
def test_a_long_curve_matches_its_points(seed, simd):
    """Curves are interpolated at three levels, and single values at none."""
    rng = np.random.default_rng(seed)
    network = random_models.extreme_network(rng)
    link = random_models.plain_link(rng, network.altitude_km, seed % 4 == 0, seed % 12 == 0)
    thresholds, tol = np.linspace(-40, 30, 141), 10.0 ** -rng.integers(3, 9)
    values, errors = sc.coverage(network, thresholds, link, tol=tol, return_error=True)
    for i in rng.integers(len(thresholds), size=3):
        point, rest = sc.coverage(network, thresholds[i], link, tol=tol / 100, return_error=True)
        assert abs(values[i] - point) <= errors[i] + rest


def test_a_curve_with_a_vast_exponent_keeps_its_error_small():
    network = PCP.replace(anchors_per_km2=5e-3, radius_km=9.4, platforms_per_km=4.5e-4)
    link, thresholds = sc.Link(path_loss_exponent=1.7), np.linspace(-25, 40, 200)
    assert sc.coverage(network, thresholds, link, tol=1e-5, return_error=True)[1].max() <= 1e-5


@pytest.mark.parametrize("seed", range(30))
def test_both_ways_over_the_rings_agree(seed, simd):
    """With no mask a panel of servers shares its rings. A moment of reliability never does."""
    rng = np.random.default_rng(seed)
    network = random_models.extreme_network(rng)
    arguments = network, rng.uniform(-40, 15, 2), random_models.plain_link(rng, 20, False, False)
    moment = sc.reliability_moment(*arguments, order=1 + 1e-13, tol=1e-10)
    assert sc.coverage(*arguments, tol=1e-10) == pytest.approx(moment, abs=2e-10)
