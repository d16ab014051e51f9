import itertools

import numpy as np
import pytest
from scipy import integrate, stats

import scrcox as sc
from cases import (
    ALPHA,
    BCP,
    ORBITS,
    PCP,
    WIDE_BCP,
    WIDE_PCP,
    binomial_p,
    mean_agrees,
    rows,
    unusual,
)

SPARSE = unusual(WIDE_PCP, anchors_per_km2=3e-9, radius_km=3000, platforms_per_km=1e-4)
FIELDS = {
    "nearest_anchor": "nearest_anchor_km",
    "nearest_ring": "nearest_ring_km",
    "nearest_platform": "serving_distance_km",
}
NETWORKS = [PCP, WIDE_BCP, SPARSE, BCP.replace(radius_km=0, platforms_per_ring=3), ORBITS]
LAWS = [(network, name) for network in NETWORKS for name in FIELDS if hasattr(network, name)]


def fits(samples, law):
    """Test the chance of there being a point, and then its distance."""
    found, reach = samples[np.isfinite(samples)], law.cdf(np.inf)
    shape = stats.kstest(found, lambda x: law.cdf(x) / reach).pvalue
    return min(shape, binomial_p(len(found) / len(samples), len(samples), reach)) > ALPHA


@pytest.mark.parametrize("row", rows("nearest_platform.cdf"))
def test_reference_rows(row):
    value = row["network"].nearest_platform.cdf(row["distance_km"])
    assert value == pytest.approx(row["value"], abs=1e-8)


@pytest.mark.parametrize(("network", "name"), LAWS)
def test_laws_fit_the_samples(network, name, simd):
    samples = getattr(sc.sample_links(network, trials=10_000, rng=1), FIELDS[name])
    assert fits(samples, getattr(network, name))
    assert mean_agrees(samples[np.isfinite(samples)], getattr(network, name).mean())


@pytest.mark.parametrize("network", [PCP, WIDE_PCP, SPARSE, PCP.replace(platforms_per_km=0)])
def test_hidden_and_empty_rings_still_count(network):
    links = sc.sample_links(network, sc.Link(min_elevation_deg=10), trials=20_000, rng=2)
    assert fits(links.nearest_anchor_km, network.nearest_anchor)
    assert fits(links.nearest_ring_km, network.nearest_ring)


@pytest.mark.parametrize(("network", "name"), LAWS)
def test_density_quantiles_and_mean_match_the_cdf(network, name):
    law = getattr(network, name)
    reach = law.cdf(np.inf)
    chances = reach * np.array([1e-3, 0.1, 0.5, 0.9, 0.999])
    marks = law.ppf(chances)
    assert law.cdf(marks) == pytest.approx(chances, rel=1e-8)
    assert law.sf(marks) == pytest.approx(1 - chances, rel=1e-8)
    masses = [integrate.quad(law.pdf, *ends, limit=200)[0] for ends in itertools.pairwise(marks)]
    assert masses == pytest.approx(np.diff(chances), abs=1e-7)
    ends = law.ppf(0), law.ppf(reach * (1 - 1e-14))
    rest = integrate.quad(lambda x: 1 - law.cdf(x) / reach, *ends, points=marks, limit=200)[0]
    assert law.mean() == pytest.approx(ends[0] + rest, rel=1e-7)


def test_tails_keep_their_relative_accuracy():
    """With one platform on each ring, the platforms are a Poisson process on their sphere."""
    network = BCP.replace(radius_km=100)
    sphere = np.hypot(6391, 100)
    distance = np.array([sphere - 6371 + 1e-4, 30, 3000, 12_000])
    exponent = network.mean_platforms * (distance**2 - (sphere - 6371) ** 2) / (4 * 6371 * sphere)
    assert network.nearest_platform.cdf(distance) == pytest.approx(
        -np.expm1(-exponent), rel=1e-7, abs=0
    )
    assert network.nearest_platform.sf(distance) == pytest.approx(
        np.exp(-exponent), rel=1e-9, abs=0
    )


@pytest.mark.parametrize("name", FIELDS)
def test_outside_the_support(name):
    law = getattr(SPARSE, name)
    reach = law.cdf(np.inf)
    assert 0 < reach < 0.8
    assert law.cdf([-np.inf, 0, 19]).tolist() == law.pdf([-1, 19, np.inf]).tolist() == [0, 0, 0]
    assert np.isfinite(law.ppf(reach))
    assert law.ppf([reach + 1e-9, 1]).tolist() == [np.inf, np.inf]
    assert law.ppf([]).shape == (0,)


@pytest.mark.parametrize("network", [WIDE_BCP.replace(anchors_per_km2=1e-7), ORBITS])
def test_isotropy(network):
    """Theorem 1: every user sees the same law."""
    rng, latitudes, longitudes = np.random.default_rng(3), [90, 0, -37, 0], [0, 0, 145, 180]
    fleets = (network.sample(rng) for _ in range(2000))
    distances = np.array([fleet.nearest(latitudes, longitudes)[1] for fleet in fleets])
    for samples in distances.T:
        assert fits(samples, network.nearest_platform)
