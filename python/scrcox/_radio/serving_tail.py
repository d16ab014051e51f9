"""The tail of a serving path's fading, in the forms that a fleet's exact sums take.

A fleet's coverage is the mean of that tail at a random level. So a fit that is within some error
of the tail at every level is within that error of the coverage, whatever the fleet.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scrcox._base.checks import Floats
from scrcox._base.model import description_of
from scrcox._radio.beta_rules import short_beta_rule
from scrcox._radio.fading import Fading, FadingLaw, series_of, survival

Complexes = NDArray[np.complex128]

_SAMPLES = 121  # for a fit. They resolve every tail for which a fit is shorter than the series.
_MOST_GAIN = 1e5  # the sum of the sizes of a fit's weights, which magnifies rounding
_LEAST_TERMS = 8  # a shorter series is as quick as its exponentials
_INSTEAD = "give the link slight fading, such as Nakagami(m=20), or use track for the SINR itself"


class ServingTail(NamedTuple):
    """The power is Gamma(K + 1), times the fading's scale, times one of some shares."""

    series: Floats  # P(K >= j)
    # If there are any, P(Gamma(K + 1) > t) is also the real part of the sum of weight exp(-rate t).
    rates: Complexes
    weights: Complexes
    shares: Floats
    chances: Floats


@functools.lru_cache(maxsize=64)
def serving_tail(fading: Fading, error: float, *, fitted: bool) -> ServingTail:
    """Return the tail to within `error`, or refuse a law that has no series."""
    law, none = description_of(fading), np.empty(0, dtype=complex)
    series, mixture = series_of(fading, error, _INSTEAD).weights, (np.ones(1), np.ones(1))
    if law.is_fractional:
        mixture = short_beta_rule(law.m, max(error, 1e-12))
        law = law._replace(m=math.ceil(law.m))
    fit = _exponentials(law, len(series), error) if fitted and len(series) >= _LEAST_TERMS else None
    rates, weights = fit or (none, none)
    return ServingTail(series, rates, weights, *mixture)


def _exponentials(law: FadingLaw, terms: int, error: float) -> tuple[Complexes, Complexes] | None:
    """Return the rates and weights of the shortest fit, if any is shorter than the series.

    Samples of a sum of exponentials at equal steps make a Hankel matrix, whose leading singular
    vectors span those exponentials. A shift by one step multiplies each by exp(-rate step).
    """
    far = np.linspace(0, terms + 8 * math.sqrt(terms) + 40, 2000)
    tail = survival(law, far)
    end = 1.2 * far[np.argmax(tail < error / 100)]
    places, step = np.linspace(0, end, _SAMPLES, retstep=True)
    hankel = np.lib.stride_tricks.sliding_window_view(survival(law, places), _SAMPLES // 2 + 1)
    vectors, sizes, _ = np.linalg.svd(hankel)
    close = end * np.linspace(0, 1.5, 300) ** 2  # more of them where the fastest rates count
    least = max(2, int(np.count_nonzero(sizes > 30 * error)))
    for order in range(least, min(least + 8, terms - 1, _SAMPLES // 3)):
        shift = np.linalg.lstsq(vectors[:-1, :order], vectors[1:, :order], rcond=None)[0]
        rates = -np.log(np.linalg.eigvals(shift).astype(complex)) / step
        rates = rates[rates.imag >= 0]  # the real part stands for each one's conjugate
        if rates.real.min(initial=1) <= 0:
            continue
        basis = np.exp(-np.outer(close, rates.conj())).view(float)
        weights = np.linalg.lstsq(basis, survival(law, close), rcond=1e-15)[0].view(complex)
        miss = np.abs((np.exp(-np.outer(far, rates)) @ weights).real - tail).max()
        beyond = np.abs(weights) @ np.exp(-rates.real * far[-1])
        if max(miss, beyond) <= error and np.abs(weights).sum() <= _MOST_GAIN:
            return rates, weights
    return None
