"""Thresholds, from the user's array in dB to the sorted linear values that kernels take."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scrcox._base.checks import Floats, real, reals

MOST_THRESHOLDS = 10**6
_MOST_DB = 2000


def linear_thresholds(decibels: Floats) -> Floats:
    """Convert from dB. Finite values stay finite and above zero."""
    bounded = np.where(np.isinf(decibels), decibels, np.clip(decibels, -_MOST_DB, _MOST_DB))
    return np.asarray(10 ** (bounded / 10))


def linear_threshold(threshold_db: object) -> float:
    """Check one threshold, and convert it."""
    return _linear(real("threshold_db", threshold_db, -math.inf, math.inf))


def _linear(decibels: float) -> float:
    if not -_MOST_DB <= decibels <= _MOST_DB and math.isfinite(decibels):
        decibels = math.copysign(_MOST_DB, decibels)
    return math.pow(10, decibels / 10)


class Thresholds:
    """A checked `threshold_db` argument."""

    def __init__(self, threshold_db: object) -> None:
        self.given = reals("threshold_db", threshold_db)
        if self.given.size > MOST_THRESHOLDS:
            raise ValueError(
                f"threshold_db must have at most {MOST_THRESHOLDS:,} values, "
                f"got {self.given.size:,}"
            )
        self.decibels = self.given.flatten()
        self._places: slice | NDArray[np.intp] = slice(None)
        if not (self.decibels[:-1] < self.decibels[1:]).all():
            self.decibels, self._places = np.unique(self.decibels, return_inverse=True)
        # One at a time, since NumPy's powers can differ in the last bit from a scalar's.
        self.linear = np.array([_linear(each) for each in self.decibels.tolist()])

    def restore(self, values: NDArray[Any]) -> NDArray[Any]:
        """Replace a last axis that follows `linear` with the user's own order and shape."""
        return values[..., self._places].reshape(values.shape[:-1] + self.given.shape)
