"""Thresholds, from the user's array in dB to the sorted linear values that kernels take."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scrcox._base.checks import Floats, broadcast, by_name, real, reals, shown, suggestion
from scrcox._engines.case import Case, is_mixed

MOST_THRESHOLDS = 10**6
_MOST_DB = 2000

ThresholdsDb: TypeAlias = "ArrayLike | Mapping[str, ArrayLike]"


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


def _by_tier(threshold_db: Mapping[Any, Any], case: Case) -> dict[str, Floats]:
    """Check a dict of thresholds. Return them in the order of the tiers, and all of one shape."""
    if not case or not is_mixed(case):
        raise TypeError(
            f"threshold_db must be a number or an array of numbers, got {shown(threshold_db)}; "
            "a dict is for Tiers, with a threshold for each"
        )
    names = [str(part.name) for part in case]
    for name in threshold_db:
        if name not in names:
            raise ValueError(
                f"threshold_db has {shown(name)}, which is no tier; {suggestion(name, names)}"
            )
    if missing := [name for name in names if name not in threshold_db]:
        raise ValueError(
            f"threshold_db must have a value for every tier, got none for {missing[0]!r}"
        )
    given = {f"threshold_db[{name!r}]": threshold_db[name] for name in names}
    aligned = zip(given, by_name(**given), strict=True)
    arrays = broadcast(**{label: reals(label, values) for label, values in aligned})
    return dict(zip(names, arrays, strict=True))


class Thresholds:
    """A checked `threshold_db` argument. With the case, it may have a value for each tier.

    `decibels` and `linear` hold each distinct threshold once, in rising order. If the tiers have
    their own, they have a column for each tier.
    """

    def __init__(self, threshold_db: object, case: Case = ()) -> None:
        # What was given, by the name that a table of results has for it.
        if isinstance(threshold_db, Mapping):
            by_tier = _by_tier(threshold_db, case)
            self.given = {f"{name}.threshold_db": each.copy() for name, each in by_tier.items()}
        else:
            self.given = {"threshold_db": reals("threshold_db", threshold_db).copy()}
        first, *others = self.given.values()
        self.shape, self.size = first.shape, first.size
        if self.size > MOST_THRESHOLDS:
            raise ValueError(
                f"threshold_db must have at most {MOST_THRESHOLDS:,} values, got {self.size:,}"
            )
        self.decibels = first.ravel()
        self._places: slice | NDArray[np.intp] = slice(None)
        if others:
            rows = np.column_stack([each.ravel() for each in self.given.values()])
            self.decibels, places = np.unique(rows, return_inverse=True, axis=0)
            self._places = places.ravel()
        elif not (self.decibels[:-1] < self.decibels[1:]).all():
            self.decibels, self._places = np.unique(self.decibels, return_inverse=True)
        # One at a time, since NumPy's powers can differ in the last bit from a scalar's.
        linear = [_linear(each) for each in self.decibels.ravel().tolist()]
        self.linear = np.array(linear).reshape(self.decibels.shape)

    def restore(self, values: NDArray[Any]) -> NDArray[Any]:
        """Replace a last axis that follows `linear` with the user's own order and shape."""
        return values[..., self._places].reshape(values.shape[:-1] + self.shape)
