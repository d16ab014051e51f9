"""Simulated coverage, with its uncertainty."""

import dataclasses
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats, Values, real, unwrapped
from scrcox._engines.trials import SUM_UNIT, Tally


def mean_and_error(tally: Tally, trials: int) -> tuple[Floats, Floats]:
    """Return coverage and its standard error, for each row of a tally."""
    if tally.shape[-1] == 1:
        mean = tally[..., 0] / trials
        return mean, np.sqrt(mean * ((trials - tally[..., 0]) / trials) / trials)
    # Whichever of reliability and outage is the smaller has kept more of its digits.
    mostly_covered = tally[..., 0] > tally[..., 2]
    total = np.where(mostly_covered, tally[..., 2], tally[..., 0])
    squares = np.where(mostly_covered, tally[..., 3], tally[..., 1])
    scale = trials * SUM_UNIT
    mean = (total / scale).astype(float)
    variance = ((squares * scale - total * total) / scale**2).astype(float)
    return np.where(mostly_covered, 1 - mean, mean), np.sqrt(np.maximum(variance, 0) / trials)


class Unseen(NamedTuple):
    """How bad a trial can be. Sample variance knows only of the trials that were drawn."""

    worst_outage: Floats  # with a platform in view, at each threshold
    unserved: float  # the chance of none in view


@dataclasses.dataclass(frozen=True, eq=False)
class Estimate:
    """The result of `simulate`.

    Attributes
    ----------
    coverage, standard_error : float or array
        Shaped like the thresholds.
    trials : int
        The number of trials.
    seed : int
        Passing it as `rng` repeats the run.
    """

    coverage: Values
    standard_error: Values
    trials: int
    seed: int
    _unseen: Unseen | None = None

    def interval(self, level: float = 0.95) -> tuple[Values, Values]:
        """Return the two ends of a confidence interval, which has width even at 0 and 1.

        For counted trials it is Wilson's. For the conditional estimator it is the normal one,
        widened by what positions too rare to have been drawn could add.
        """
        from scipy.special import ndtri

        level = real("level", level, 0, above=True)
        if level >= 1:
            raise ValueError(f"level must be below 1, such as 0.95, got {level:g}")
        mean, z = np.asarray(self.coverage), -float(ndtri((1 - level) / 2))
        half, rare = z * self.standard_error, z**2 / self.trials
        if self._unseen is None:
            centre, half = mean + rare / 2, np.hypot(half, rare / 2)
            low, high = (centre - half) / (1 + rare), (centre + half) / (1 + rare)
        else:
            worst, unserved = self._unseen
            down = rare * np.minimum(worst, mean) + min(unserved, rare) * mean
            up = rare * (1 - mean)
            low = mean - down / 2 - np.hypot(half, down / 2)
            high = mean + up / 2 + np.hypot(half, up / 2)
        return unwrapped(np.clip(low, 0, mean)), unwrapped(np.clip(high, mean, 1))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Estimate) and all(
            np.array_equal(getattr(self, name), getattr(other, name))
            for name in ("coverage", "standard_error", "trials", "seed")
        )

    def __repr__(self) -> str:
        def brief(values: Values, digits: int) -> str:
            formatter = "{:." + str(digits) + "g}"
            return np.array2string(
                np.asarray(values), formatter={"float_kind": formatter.format}, threshold=12
            )

        return (
            f"Estimate(coverage={brief(self.coverage, 8)}, "
            f"standard_error={brief(self.standard_error, 2)}, "
            f"trials={self.trials}, seed={self.seed})"
        )
