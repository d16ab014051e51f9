"""A law of fading as a short sum of complex exponentials.

Under Rayleigh fading P(h > x) is exp(-x), which makes coverage a Laplace transform of the
interference. Any other law is fitted once by a few such exponentials, with complex rates, and its
coverage is then the same sum of Laplace transforms. The fit's error is the same bound on coverage,
whatever the network. The rates lie on one ray, at equal steps in their logarithm, so that every
threshold and every level of the server can share them.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scrcox._base.checks import Floats
from scrcox._radio.fading import FadingKind, FadingLaw, survival

# The most that the sizes of the weights may add up to. It magnifies the errors of the integrals,
# and a smaller one needs more exponentials: Rician fading at 10 dB needs 12 with this, and 9 with
# 1,000.
_MOST_GAIN = 30.0
_LEAST_ERROR = 1e-13  # rounding, once magnified


class Ray(NamedTuple):
    """P(h / scale > x exp(d step)) is the real part of the sum of w_j(d) exp(-x rate_j).

    Here rate_j is exp((first + j) step + i phase), and d is from -1/2 to 1/2.
    """

    phase: float
    step: float
    first: int
    weights: Floats  # by rising power of d, then the real and the imaginary part, then j
    gain: float  # the most that the sizes of the weights add up to
    error: float  # the most that the sum is off, at any x


class _Fit:
    """Least squares over the rates of one ray."""

    def __init__(self, law: FadingLaw, error: float, caution: float) -> None:
        self.law, self.error, nats = law, error, -math.log(error)
        nakagami = law.kind is FadingKind.NAKAGAMI
        mean = law.m if nakagami else 1 + law.direct
        variance = law.m if nakagami else 1 + 2 * law.direct + law.direct**2 / law.m
        # The phase and the step are fitted to the shortest sums that a search found, for laws from
        # Rayleigh's to Nakagami's with m = 50. A steadier law needs rates that oscillate more.
        cosine = caution / math.sqrt(1 + (max(mean**2 / variance, 1.5) - 1) / 9)
        self.phase, self.step = math.acos(cosine), caution * cosine * 6.6 / (nats + 7)
        # The slowest rates carry the tail. A fractional m also needs fast ones, for x^m near 0.
        slowest = -math.log(max(mean, 1 + law.direct / law.m)) - 1.2 / caution**2
        fastest = 2 / caution**2
        if law.is_fractional:
            fastest += max(0.0, (nats - math.lgamma(law.m + 1)) / law.m)
        self.numbers = np.arange(math.floor(slowest / self.step), math.ceil(fastest / self.step))
        # From where every exponential is a straight line, to where all have died.
        self.ends = -fastest - 1, math.log(35 / cosine) - slowest

    def places(self, per_step: int) -> Floats:
        """Return values of x, with this many to a step wherever anything bends."""
        low, high = self.ends
        logs = np.arange(low - 8, low, 1 / per_step), np.arange(low, high, self.step / per_step)
        return np.concatenate([[0.0], *map(np.exp, logs)])

    def basis(self, x: Floats, numbers: NDArray[np.int_]) -> Floats:
        """Return what the real and the imaginary part of each weight add at each x."""
        rates = np.exp(numbers * self.step - 1j * self.phase)
        return np.asarray(np.exp(-np.outer(x, rates)).view(float))

    def target(self, x: Floats, shifts: Floats) -> Floats:
        return survival(self.law, np.outer(x, np.exp(shifts * self.step)))

    def solve(self, basis: Floats, target: Floats) -> Floats:
        """Return the weights, with a penalty on their size that is about as large as the error."""
        count = basis.shape[1]
        # The first row is x = 0. It counts for more, so that a threshold of 0 is met by everyone.
        emphasis = np.r_[1e3, np.ones(len(basis) - 1)][:, None]
        penalty = 6 * self.error / _MOST_GAIN * np.eye(count)
        q, r = np.linalg.qr(np.vstack([emphasis * basis, penalty]))
        return np.asarray(np.linalg.solve(r, q[:-count].T @ (emphasis * target)))

    def shorten(self) -> bool:
        """Drop rates from both ends while the rest are enough. Return whether all of them were."""
        x = self.places(3)
        basis, target = self.basis(x, self.numbers), self.target(x, np.array([-0.5, 0, 0.5]))

        def is_enough(low: int, high: int) -> bool:
            part = basis[:, 2 * low : 2 * high]
            weights = self.solve(part, target)
            miss = np.abs(part @ weights - target).max()
            # The peaks between these few places and shifts can be half as high again.
            return bool(miss < 0.6 * self.error and _gain(weights) < _MOST_GAIN)

        low, high = 0, len(self.numbers)
        if not is_enough(low, high):
            return False
        drop = high // 4
        while drop > high // 64:  # a long sum gains little from its last few
            before = high - low
            if high - low > drop and is_enough(low + drop, high):
                low += drop
            if high - low > drop and is_enough(low, high - drop):
                high -= drop
            if high - low == before:
                drop //= 2
        self.numbers = self.numbers[low:high]
        return True

    def ray(self) -> Ray:
        """Fit the weights as polynomials in the shift, and measure them at other places."""
        from numpy.polynomial import chebyshev, polynomial

        x, degree = self.places(3), 1 + round(-math.log(self.error) / 2.2)  # fitted
        shifts = chebyshev.chebpts1(degree + 1) / 2
        at_shifts = self.solve(self.basis(x, self.numbers), self.target(x, shifts))
        powers = np.linalg.solve(polynomial.polyvander(shifts, degree), at_shifts.T)
        x, shifts = self.places(7), np.linspace(-0.5, 0.5, 6)
        weights = polynomial.polyval(shifts, powers)
        miss = np.abs(self.basis(x, self.numbers) @ weights - self.target(x, shifts)).max()
        parts = np.array(powers.reshape(degree + 1, -1, 2).transpose(0, 2, 1), float, order="C")
        # A tenth more allows for the peaks between the places that were measured.
        return Ray(self.phase, self.step, int(self.numbers[0]), parts, _gain(weights), 1.1 * miss)


def _gain(weights: Floats) -> float:
    return float(np.hypot(weights[::2], weights[1::2]).sum(axis=0).max())


@functools.lru_cache(maxsize=256)
def ray_of(law: FadingLaw, error: float) -> Ray:
    """Return a short sum that is within `error` of the law, or else the best that was found."""
    for caution in 1, 0.9, 0.8, 0.7, 0.6:
        fit = _Fit(law, max(error, _LEAST_ERROR), caution)
        if fit.shorten():
            break
    return fit.ray()
