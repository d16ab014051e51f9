"""Simulated coverage, with its uncertainty."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from scrcox._base.checks import Floats, Values, real, unwrapped
from scrcox._base.frames import dataframe
from scrcox._engines.trials import SUM_UNIT, Counts, ReliabilitySums, Tally

if TYPE_CHECKING:
    import pandas


def mean_and_error(tally: Tally, trials: int) -> tuple[Floats, Floats]:
    """Return coverage and its standard error, for each row of a tally."""
    if tally.shape[-1] == len(Counts._fields):
        covered = Counts(*np.moveaxis(tally, -1, 0)).covered
        mean = covered / trials
        return mean, np.sqrt(mean * ((trials - covered) / trials) / trials)
    sums = ReliabilitySums(*np.moveaxis(tally, -1, 0))
    # Whichever of reliability and outage is the smaller has kept more of its digits.
    mostly_covered = sums.reliability > sums.outage
    total = np.where(mostly_covered, sums.outage, sums.reliability)
    squares = np.where(mostly_covered, sums.outage_squared, sums.reliability_squared)
    scale = trials * SUM_UNIT
    mean = (total / scale).astype(float)
    variance = ((squares * scale - total * total) / scale**2).astype(float)
    return np.where(mostly_covered, 1 - mean, mean), np.sqrt(np.maximum(variance, 0) / trials)


def supported_digits(value: float, error: float) -> str:
    """Write a simulated value as far as the second significant digit of its error."""
    decimals = 1 - math.floor(math.log10(float(f"{error:.1e}")))
    if 0 < value < 1e-6:
        return f"{value:.{max(decimals + math.floor(math.log10(value)), 0)}e}"
    return f"{value:.{min(max(decimals, 0), 16)}f}"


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
        The simulated probability and its standard error, shaped like the thresholds.
    trials : int
        The number of trials.
    seed : int
        Passing it as `rng` repeats the run.

    Examples
    --------
    >>> network = sc.PoissonRings(anchors_per_km2=1e-6, radius_km=3, platforms_per_km=0.01)
    >>> estimate = sc.simulate(network, -15, trials=1_000_000, rng=1)
    >>> [round(end, 2) for end in estimate.interval(0.99)]
    [0.87, 0.87]
    >>> list(estimate.to_dataframe())
    ['threshold_db', 'coverage', 'standard_error', 'ci95_low', 'ci95_high', 'trials']
    """

    coverage: Values
    standard_error: Values
    trials: int
    seed: int
    _unseen: Unseen | None = None
    _threshold_db: dict[str, Floats] | Floats | None = None  # an array in older pickles

    def interval(self, level: float = 0.95) -> tuple[Values, Values]:
        """Return a confidence interval for the coverage, which has width even at 0 and 1.

        For counted trials it is Wilson's. For the conditional estimator it is the normal one,
        widened by what positions too rare to have been drawn could add.

        Parameters
        ----------
        level : float
            The confidence, above 0 and below 1.

        Returns
        -------
        low, high : float or array
            The two ends, each shaped like the thresholds.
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

    def to_dataframe(self) -> pandas.DataFrame:
        """Return a table with a row for each threshold. It needs the ``study`` extra.

        Returns
        -------
        pandas.DataFrame
            The columns are ``threshold_db``, ``coverage``, ``standard_error``, ``ci95_low``,
            ``ci95_high`` and ``trials``, and ``attrs`` holds the seed. An estimate from an old
            pickle may not know its thresholds, and then lacks that column. Tiers with
            their own thresholds have a column each, such as ``hap.threshold_db``.
        """
        low, high = self.interval()
        given = self._threshold_db
        frame = dataframe(
            **(given if isinstance(given, dict) else {"threshold_db": given}),
            coverage=self.coverage,
            standard_error=self.standard_error,
            ci95_low=low,
            ci95_high=high,
            trials=np.full(np.shape(low), self.trials),
        )
        frame.attrs["seed"] = self.seed
        return frame

    def __repr__(self) -> str:
        values, errors = np.ravel(self.coverage), np.ravel(self.standard_error)

        def listed(write: Callable[[Any], str]) -> str:
            places = np.arange(values.size).reshape(np.shape(self.coverage))
            return np.array2string(places, formatter={"int": write}, threshold=12)

        # When every trial agrees the error is 0, and the digits go as far as one trial's worth.
        coverage = listed(lambda i: supported_digits(values[i], errors[i] or 10 / self.trials))
        return (
            f"Estimate(coverage={coverage}, standard_error={listed(lambda i: f'{errors[i]:.2g}')}, "
            f"trials={self.trials}, seed={self.seed})"
        )
