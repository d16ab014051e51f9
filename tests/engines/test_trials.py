import numpy as np
import pytest
from scipy import stats

import direct
import scrcox as sc
from cases import ALPHA, BCP, BUDGET, DENSE, ENGINEERED, ORBITS, PCP, WIDE_PCP, mean_agrees

FADINGS = [
    sc.Rayleigh(),
    *(sc.Nakagami(m=m) for m in (0.5, 0.9, 1.3, 2, 3, 8, 9, 50.5, 1e4, 1e6)),
    sc.ShadowedRician.light(),
    sc.ShadowedRician.average(),
    sc.ShadowedRician.heavy(),
    sc.ShadowedRician(b=0.5, m=0.2, omega=3),
]


def fading_cdf(fading):
    if isinstance(fading, sc.Rayleigh):
        return stats.expon.cdf
    if isinstance(fading, sc.Nakagami):
        return stats.gamma(fading.m, scale=1 / fading.m).cdf
    # Given the line of sight, the power is noncentral chi-squared. Average over its quantiles.
    sight = stats.gamma.ppf((np.arange(1000) + 0.5) / 1000, fading.m, scale=fading.omega / fading.m)
    powers = (2 * fading.b + fading.omega) * np.geomspace(1e-5, 60, 400)
    values = stats.ncx2.cdf(powers[:, None] / fading.b, 2, sight / fading.b).mean(axis=1)
    return lambda power: np.interp(power, powers, values)


@pytest.fixture(scope="module", params=FADINGS, ids=repr)
def fading(request):
    return request.param, fading_cdf(request.param)


def test_serving_fading_fits_its_law(fading, simd):
    link = sc.Link(fading=fading[0], activity=0, budget=BUDGET)
    links = sc.sample_links(BCP.replace(anchors_per_km2=4e-8), link, trials=50_000, rng=1)
    power = 10 ** (links.sinr_db / 10) * direct.noise(link) * links.serving_distance_km**2
    assert stats.kstest(power, fading[1]).pvalue > ALPHA


def test_interferer_fading_fits_its_law(fading, simd):
    twins = BCP.replace(anchors_per_km2=4e-8, radius_km=0, platforms_per_ring=2)
    links = sc.sample_links(twins, sc.Link(fading=fading[0]), trials=50_000, rng=2)
    power = links.same_ring_interference * links.serving_distance_km**2
    assert stats.kstest(power, fading[1]).pvalue > ALPHA


def test_nakagami_1_is_rayleigh():
    plain = sc.sample_links(PCP, trials=1000, rng=3)
    named = sc.sample_links(PCP, sc.Link(fading=sc.Nakagami(m=1)), trials=1000, rng=3)
    np.testing.assert_array_equal(named.sinr_db, plain.sinr_db)


def test_silence_and_solitude(simd):
    links = sc.sample_links(BCP, sc.Link(min_elevation_deg=0), trials=20_000, rng=4)
    unheard = np.isinf(links.serving_distance_km)
    alone = ~unheard & (links.other_ring_interference == 0)
    assert mean_agrees(~unheard, BCP.visibility_probability(0))
    assert alone.any()
    np.testing.assert_array_equal(links.sinr_db == -np.inf, unheard)
    np.testing.assert_array_equal(links.sinr_db == np.inf, alone)
    assert not any(np.isnan(values).any() for values in vars(links).values())
    assert np.all(links.nearest_ring_km <= links.serving_distance_km)


def test_trials_come_in_no_order():
    """The core sorts trials by their number of rings, and must not let it show."""
    links = sc.sample_links(DENSE, ENGINEERED, trials=50_000, rng=5)
    assert stats.spearmanr(np.arange(50_000), links.serving_distance_km).pvalue > ALPHA
    assert stats.spearmanr(links.sinr_db[1:], links.sinr_db[:-1]).pvalue > ALPHA


@pytest.mark.parametrize(("network", "link"), [(DENSE, ENGINEERED), (WIDE_PCP, sc.Link())])
def test_links_are_the_trials_that_simulate_counts(network, link):
    options = {"trials": 10_000, "rng": 6}
    share = np.mean(sc.sample_links(network, link, **options).sinr_db > -3)
    assert share == pytest.approx(sc.simulate(network, -3, link, **options).coverage, abs=1.5e-4)


@pytest.mark.parametrize(
    ("network", "link"),
    [(DENSE, ENGINEERED.replace(activity=0.5)), (ORBITS, sc.Link(min_elevation_deg=20))],
)
def test_rate_and_reliability_agree_with_analysis(network, link, simd):
    sinr_db = sc.sample_links(network, link, trials=50_000, rng=7).sinr_db
    rates = np.log2(1 + 10 ** (np.minimum(sinr_db, 30) / 10))
    assert mean_agrees(rates, sc.spectral_efficiency(network, link, max_sinr_db=30))
    reliability = sc.sample_reliability(network, -3, link, trials=50_000, rng=8)
    assert reliability.shape == (50_000,)
    for order in (0.5, 2, 5):
        assert mean_agrees(
            reliability**order, sc.reliability_moment(network, -3, link, order=order)
        )
