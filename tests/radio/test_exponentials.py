"""A law of fading as a sum of exponentials, against SciPy's own distributions."""

import numpy as np
import pytest
from scipy import integrate, stats

import scrcox as sc
from scrcox._base.model import description_of
from scrcox._radio.exponentials import ray_of


def shadowed_rician(x, b=0.126, m=10.1, omega=0.835):
    def given_direct(power):
        return stats.ncx2.sf(2 * x, 2, power / b) * stats.gamma.pdf(power, m, scale=omega / m)

    return integrate.quad_vec(given_direct, 0, 12, epsabs=1e-13, epsrel=0, norm="max")[0]


@pytest.mark.parametrize("error", [1e-4, 1e-9])
@pytest.mark.parametrize(
    ("fading", "survival"),
    [
        (sc.Rician(k_db=10), lambda x: stats.ncx2.sf(2 * x, 2, 20)),
        (sc.Nakagami(m=3), stats.gamma(3).sf),
        (sc.Nakagami(m=1.5), stats.gamma(1.5).sf),
        (sc.Nakagami(m=30), stats.gamma(30).sf),
        (sc.ShadowedRician.average(), shadowed_rician),
    ],
)
def test_the_sum_is_within_its_stated_error(fading, survival, error):
    ray = ray_of(description_of(fading), error)
    assert ray.error <= error
    rng = np.random.default_rng(1)
    x = np.exp(np.r_[rng.uniform(-40, -4, 50), rng.uniform(-4, 8, 300)])
    shifts = rng.uniform(-0.5, 0.5, x.size)
    real, imaginary = np.polynomial.polynomial.polyval(shifts, ray.weights)
    rates = np.exp((ray.first + np.arange(len(real))) * ray.step + 1j * ray.phase)
    sums = ((real + 1j * imaginary) * np.exp(-np.outer(rates, x))).sum(axis=0).real
    assert np.abs(sums - survival(x * np.exp(shifts * ray.step))).max() <= ray.error
    assert np.hypot(real, imaginary).sum(axis=0).max() <= 1.01 * ray.gain
