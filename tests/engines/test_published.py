"""Coverage on a plane, with shadowing and noise, against a published formula.

H. P. Keeler, B. Błaszczyszyn and M. K. Karray, "SINR-based k-coverage probability in cellular
networks with arbitrary shadowing", ISIT 2013, arXiv:1301.6491. The strongest station serves, and
shadowing S enters only through a = π λ E[S^(2/η)]. The integrals are done here with SciPy.
"""

import math

import numpy as np
import pytest
from scipy import integrate, special

import scrcox as sc
from cases import ALPHA, BUDGET, binomial_p, extreme

ETA, SHADOWING_DB, DENSITY = 5.0, 8.0, 0.3
DELTA, SIGMA = 2 / ETA, SHADOWING_DB * math.log(10) / 10
A = math.pi * DENSITY * math.exp((DELTA * SIGMA) ** 2 / 2)
SNR_DB = 3  # at 1 km
NOISE = 10 ** (-SNR_DB / 10) * A ** (-ETA / 2)

pytestmark = extreme


def plane(reach_km, **fields):
    """Return masts on so large an Earth that it is flat, and a link whose mask cuts out a disc."""
    height = 1e-3
    network = sc.PoissonShell(platforms_per_km2=DENSITY, altitude_km=height, earth_radius_km=1e7)
    link = sc.Link(
        path_loss_exponent=ETA,
        min_elevation_deg=math.degrees(height / reach_km - reach_km / 2e7),
        propagation=sc.Propagation(line_of_sight=1, clear=sc.PathState(shadowing_db=SHADOWING_DB)),
        association="strongest",
        budget=BUDGET,
        **fields,
    )
    power = BUDGET.tx_power_dbm + SNR_DB - link.budget_at(90, 1).snr_db
    return network, link.replace(budget=BUDGET.replace(tx_power_dbm=power))


def symmetric_sum(n, threshold):
    """Return the mean number of sets of n stations that all cover the user, for n of 1 or 2."""
    if threshold * (n - 1) >= 1:
        return 0
    x = threshold / (1 - (n - 1) * threshold)
    gamma = special.gamma(1 - DELTA)
    noisy = integrate.quad(
        lambda u: u ** (2 * n - 1) * np.exp(-(u**2) - NOISE * gamma ** (-ETA / 2) * u**ETA), 0, 10
    )[0]
    i = 2**n * noisy / (ETA ** (n - 1) * (gamma * special.gamma(1 + DELTA)) ** n)
    j = 1
    if n == 2:
        j = integrate.quad(lambda v: v**DELTA * (1 - v) ** DELTA / (x + 1 - v), 0, 1)[0]
    return x ** (-DELTA * n) * i * j


def test_coverage_with_rayleigh_fading():
    def published(threshold):
        rho = threshold * special.hyp2f1(1, 1 - DELTA, 2 - DELTA, -threshold) * DELTA / (1 - DELTA)
        return integrate.quad(
            lambda v: np.exp(-v * (1 + rho) - threshold * NOISE * v ** (ETA / 2)), 0, 50
        )[0]

    network, link = plane(100)
    found = sc.coverage(network, [-10, 0, 10], link, tol=1e-6)
    # The stations beyond the disc add an interference of 3e-6, beside a noise of 0.5.
    np.testing.assert_allclose(found, [published(t) for t in (0.1, 1, 10)], atol=1e-5)


@pytest.mark.parametrize("threshold_db", [-3, 0, 10])
def test_coverage_with_no_fading(threshold_db):
    network, link = plane(25, fading=sc.NoFading())
    threshold = 10 ** (threshold_db / 10)
    found = sc.simulate(network, threshold_db, link, trials=100_000, rng=1).coverage
    published = symmetric_sum(1, threshold) - symmetric_sum(2, threshold)
    assert binomial_p(found, 100_000, published) > ALPHA


def test_coverage_by_two_stations():
    paths = sc.sample_paths(*plane(12), trials=30_000, rng=1)
    everything = np.bincount(paths.trial, paths.mean_power)[paths.trial] + paths.noise
    covering = np.bincount(paths.trial, paths.mean_power > 0.5 * (everything - paths.mean_power))
    assert binomial_p(np.mean(covering >= 2), 30_000, symmetric_sum(2, 0.5)) > ALPHA
