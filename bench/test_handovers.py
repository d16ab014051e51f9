"""Exact handovers against the same integrals in vectorised NumPy, with fixed rules."""

import numpy as np
import pytest
from numpy.polynomial import legendre

import scrcox as sc
from scrcox._flight.geometry import geometry_of

RINGS = sc.BinomialRings(anchors_per_km2=2e-5, radius_km=3, platforms_per_ring=4)
# Each has its mask, its speed, and the fewest of 8, 16, 24 and 32 nodes that reach 1e-6.
CASES = {
    "small-rings": (RINGS, 10, 25, 16),
    "wide-rings": (RINGS.replace(anchors_per_km2=5e-5, radius_km=60), 8, 30, 32),
    "poisson": (
        sc.PoissonRings(anchors_per_km2=3e-5, radius_km=40, platforms_per_km=0.01),
        10,
        25,
        24,
    ),
    "orbits": (
        sc.PoissonOrbits(mean_orbits=20, mean_platforms_per_orbit=15, altitude_km=550),
        25,
        7590,
        8,
    ),
}


def rule(nodes):
    """Gauss nodes and weights on [0, 1], and the matrix that integrates up to each node."""
    x, w = legendre.leggauss(nodes)
    series = np.linalg.inv(legendre.legvander(x, nodes - 1))
    return (x + 1) / 2, w / 2, legendre.legval(x, legendre.legint(series, lbnd=-1)) / 2


def numpy_per_hour(g, mask_deg, speed, x, w, running):
    """Equations 19 and 20 of the manual's model page, with the core's own folding of beta."""
    gamma, n, mask = g.ring_angle, g.per_ring, np.radians(mask_deg)
    end = np.arccos(g.earth_radius * np.cos(mask) / g.sphere_radius) - mask
    stops = np.array([0, gamma, (gamma + end) / 2, end] if gamma < end else [0, end])
    theta = (stops[:-1, None] + np.diff(stops)[:, None] * x).reshape(-1, 1)
    t, dt, sine = x * np.pi / 2, w * np.pi / 2, np.sin(theta)
    beta = np.array([t, np.pi - t])[:, None]
    across = sine * np.sin(beta)
    along = np.sin(gamma) * np.cos(theta) - np.cos(gamma) * sine * np.cos(beta)
    z = 1 - np.arctan2(across, along) / np.pi
    if g.poisson:
        clear = np.exp(n * (z - 1))
        first, second = n * clear, n * n * clear
    else:
        second = z ** (n - 2)
        clear, first, second = second * z * z, n * second * z, n * (n - 1) * second
    inside = (
        g.rings * (-np.expm1(-n) if g.poisson else 1) * np.sin((theta - gamma).clip(0) / 2) ** 2
    )
    exponent = inside[:, 0] + g.rings / 2 * np.sin(gamma) * ((1 - clear) * across).sum(0) @ dt
    folded, crossing = first.sum(0), g.rings / 2 * sine[:, 0]
    pairs = (folded * np.sin(t) * (folded @ running)) @ dt / (2 * np.pi)
    within = second.sum(0) @ dt / (2 * np.pi**2 * np.sin(gamma))
    rates = np.exp(-exponent) * crossing * (crossing * pairs + within)
    return 3.6 * speed / g.sphere_radius * rates @ np.outer(np.diff(stops), w).ravel()


@pytest.mark.parametrize("name", CASES)
def test_handovers_against_numpy(name, versus, record):
    """NumPy's rule is made beforehand and tuned to the case. It gives no gaps and no error."""
    network, mask, speed, nodes = CASES[name]
    link, arguments = (
        sc.Link(min_elevation_deg=mask),
        (geometry_of(network), mask, speed, *rule(nodes)),
    )
    ours, theirs, found, value = versus(
        lambda: sc.handovers(network, link, speed_m_s=speed),
        lambda: numpy_per_hour(*arguments),
        rounds=30,
        repeats=(20, 20),
    )
    assert found.per_hour == pytest.approx(value, rel=1e-6)
    record("ms", 1e3 * ours, "under 1")
    record("times NumPy", theirs / ours)


def test_handovers_with_even_spacing(versus, record):
    even, link = RINGS.replace(spacing="even"), sc.Link(min_elevation_deg=10)
    ours, _, found, random = versus(
        lambda: sc.handovers(even, link, speed_m_s=25),
        lambda: sc.handovers(RINGS, link, speed_m_s=25),
        repeats=(20, 20),
    )
    assert found.per_hour == pytest.approx(random.per_hour, rel=0.01)  # both make four a lap
    record("ms", 1e3 * ours, "under 1")
