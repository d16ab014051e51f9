import numpy as np
import pytest
from scipy import integrate

import scrcox as sc
from cases import ALPHA, BCP, WIDE_BCP, WIDE_PCP, binomial_p, mean_agrees, rows

GAMMA, SPHERE = np.arctan(400 / 6391), np.hypot(6391, 400)


def distance_at(theta):
    return np.sqrt(SPHERE**2 + 6371**2 - 2 * SPHERE * 6371 * np.cos(theta))


def nodes(*ends, count=24):
    """Return Gauss nodes and weights between the ends, with square roots there mapped away."""
    t, weight = np.polynomial.legendre.leggauss(count)
    low, length = np.array(ends[:-1])[:, None], np.diff(ends, axis=0)[:, None]
    turn = np.pi * (t + 1) / 2
    places = low + length * (1 - np.cos(turn)) / 2
    return places.ravel(), (length * np.sin(turn) * np.pi / 4 * weight).ravel()


def joint_rule(network, *ends):
    """Return pairs of distance and angle, and the probability that each stands for."""
    thetas, weights = nodes(*ends)
    pairs = []
    for theta, weight in zip(thetas, weights, strict=True):
        distance = distance_at(theta)
        angles, inner = nodes(abs(theta - GAMMA), max(theta, GAMMA), theta + GAMMA)
        stretch = weight * SPHERE * 6371 * np.sin(theta) / distance
        mass = network.serving_joint_pdf(distance, angles) * inner * stretch
        pairs.append([np.full_like(angles, distance), angles, mass])
    return np.concatenate(pairs, axis=1)


@pytest.mark.parametrize("row", rows("serving_joint_cdf"))
def test_reference_rows(row):
    network, pair = row["network"], (row["distance_km"], row["angle_rad"])
    assert network.serving_joint_cdf(*pair) == pytest.approx(row["value"], abs=1e-8)
    assert sc.paper.joint_cdf_as_printed(network, *pair) == pytest.approx(
        row["as_printed"], abs=1e-6
    )


@pytest.mark.parametrize("network", [WIDE_BCP, WIDE_PCP])
def test_samples_fit_the_joint_law_and_not_the_printed_one(network, simd):
    links = sc.sample_links(network, trials=20_000, rng=1)
    distance, angle = np.meshgrid([200, 400, 600], [0.04, 0.06, 0.1])
    near = links.serving_distance_km[:, None, None] <= distance
    share = np.mean(near & (links.serving_angle_rad[:, None, None] <= angle), axis=0)
    assert binomial_p(share, 20_000, network.serving_joint_cdf(distance, angle)) > ALPHA
    assert (
        binomial_p(share, 20_000, sc.paper.joint_cdf_as_printed(network, distance, angle)) < 1e-20
    )


@pytest.mark.parametrize("network", [WIDE_BCP, WIDE_PCP, BCP.replace(radius_km=0)])
def test_marginal_is_the_nearest_platform(network):
    distances = [0, 100, 900, np.inf]
    expected = network.nearest_platform.cdf(distances)
    assert network.serving_joint_cdf(distances, np.pi) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("network", [WIDE_BCP, WIDE_PCP])
def test_density_integrates_to_the_cdf(network):
    def between(theta):
        angles, weights = nodes(abs(theta - GAMMA), min(theta + GAMMA, 0.09), count=60)
        stretch = SPHERE * 6371 * np.sin(theta) / distance_at(theta)
        return network.serving_joint_pdf(distance_at(theta), angles) @ weights * stretch

    mass = integrate.quad(between, 0, 0.08, points=[0.09 - GAMMA, GAMMA], epsabs=1e-7)[0]
    assert mass == pytest.approx(network.serving_joint_cdf(distance_at(0.08), 0.09), abs=1e-6)


@pytest.mark.parametrize("network", [WIDE_BCP, WIDE_PCP])
def test_transforms_and_density_integrate_to_coverage(network):
    link = sc.Link(path_loss_exponent=3, interferer_gain_db=-4, activity=0.8)
    distance, angle, mass = joint_rule(network, 0, GAMMA / 4, GAMMA, 2 * GAMMA, 0.5)
    own, others = sc.interference_laplace(
        network, distance**3, link, distance_km=distance, angle_rad=angle
    )
    assert np.sum(mass * own * others) == pytest.approx(sc.coverage(network, 0, link), abs=1e-6)


@pytest.mark.parametrize("network", [WIDE_BCP, WIDE_PCP, WIDE_BCP.replace(radius_km=0)])
@pytest.mark.parametrize("fading", [sc.Nakagami(m=2.5), sc.ShadowedRician.average()])
def test_transforms_match_the_samples(network, fading):
    link = sc.Link(fading=fading, min_elevation_deg=0)
    links = sc.sample_links(network, link, trials=20_000, rng=2)
    served = np.isfinite(links.serving_distance_km)
    distance, angle = links.serving_distance_km[served], links.serving_angle_rad[served]
    exact = sc.interference_laplace(
        network, distance**2, link, distance_km=distance, angle_rad=angle
    )
    drawn = links.same_ring_interference, links.other_ring_interference
    for interference, transform in zip(drawn, exact, strict=True):
        assert mean_agrees(np.exp(-(distance**2) * interference[served]) - transform, 0)


@pytest.mark.parametrize("angle", [0, 0.03, GAMMA, 0.2, 3.1])
def test_ring_distance_and_arc_length_against_points_on_the_ring(angle):
    turn = (np.arange(200_000)[:, None] + 0.5) * 2 * np.pi / 200_000
    up, along = (
        np.array([np.sin(angle), 0, np.cos(angle)]),
        np.array([np.cos(angle), 0, -np.sin(angle)]),
    )
    ring = 6391 * up + 400 * (np.cos(turn) * along + np.sin(turn) * np.array([0, 1, 0]))
    distances = np.linalg.norm(ring - [0, 0, 6371], axis=1)
    assert WIDE_BCP.ring_distance_km(angle) == pytest.approx(distances.min(), rel=1e-7)
    limits = np.array([0, 300, 500, 1300, 12_750, np.inf])
    expected = 2 * np.pi * 400 * np.mean(distances[:, None] <= limits, axis=0)
    assert WIDE_BCP.arc_length_km(angle, limits) == pytest.approx(expected, abs=0.03)


def test_impossible_pairs():
    assert WIDE_BCP.serving_joint_pdf([10, 100, 5000], 0.2).tolist() == [0, 0, 0]
    with pytest.raises(ValueError, match=r"distance_km must be from 878.* angle_rad=0.2, got 100"):
        sc.interference_laplace(WIDE_BCP, 1, distance_km=100, angle_rad=0.2)
    with pytest.raises(ValueError, match="hides a platform"):
        sc.interference_laplace(
            WIDE_BCP, 1, sc.Link(min_elevation_deg=5), distance_km=1000, angle_rad=0.2
        )
    with pytest.raises(ValueError, match="radius_km above 0"):
        BCP.replace(radius_km=0).serving_joint_pdf(100, 0.01)


def test_transforms_at_the_ends_of_s():
    own, others = sc.interference_laplace(WIDE_BCP, [0, np.inf], distance_km=1000, angle_rad=0.2)
    assert [*own, *others] == pytest.approx([1, 0, 1, 0], abs=1e-12)
