"""The search for the least power, on simulated coverage.

Noise would ruin the slopes that a descent needs. So each descent follows a quadratic that is fitted
to runs in a box, and the box moves and shrinks with it. The rest is as in `PowerSearch`.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from scrcox._base.checks import Floats
from scrcox._design.power_search import PowerSearch
from scrcox._design.power_space import Point, PowerSpace
from scrcox._design.simulated_goal import SimulatedGoal, SimulatedLine

# Half the width of the first box, in a field's logarithm or in dB. It is about half a step of the
# grid, and the log-odds of coverage are close to a quadratic across it.
_REACH, _REACH_DB = 0.4, 2.0
_MOST_MOVES = 6  # of a box of one size, which then has crossed three steps of the grid


def _quadratic_terms(offsets: Floats) -> Floats:
    columns = [np.ones(offsets.shape[:-1]), *np.moveaxis(offsets, -1, 0)]
    pairs = itertools.combinations_with_replacement(columns, 2)
    return np.stack([first * second for first, second in pairs], axis=-1)


class SimulatedSearch(PowerSearch):
    """A `PowerSearch` whose space has a `SimulatedGoal`."""

    goal: SimulatedGoal
    line = SimulatedLine

    def __init__(self, space: PowerSpace, most_handovers: float | None = None) -> None:
        super().__init__(space, most_handovers)
        self._fitted: Callable[[Point], float] | None = None

    def coverage(self, point: Point) -> float:
        """Return coverage at a point. During a descent it is that of the fit."""
        return super().coverage(point) if self._fitted is None else self._fitted(point)

    def _rough_coverage(self, point: Point) -> float:
        return self._seen.get(self._key(point)) or super()._rough_coverage(point)

    def _note_crossing(self, point: Point) -> None:
        # Another run there would fall short by chance, as often as one time in six.
        self._seen[self._key(point)] = self.goal.aim

    def best(self, *more_starts: Point) -> Point | None:
        """Return the best point. Its count is found afresh, since it won partly by luck."""
        best = super().best(*more_starts)
        if best is None or self.count not in self.smooth:
            return best
        again = self._thinned(best)
        return again if self.allows(again) else best

    def _descend(self, start: Point) -> Point:
        # The grid's best points are also its luckiest.
        return super()._descend(self._thinned(start) if self.count in self.smooth else start)

    def _fit(self, start: Point, low: Floats, high: Floats) -> Callable[[Point], float]:
        """Fit the log-odds of coverage between two corners, with twice as many runs as terms."""
        from scipy.special import expit, logit
        from scipy.stats import qmc

        runs = (len(low) + 1) * (len(low) + 2) + 2
        places = qmc.Halton(len(low), scramble=False).random(runs)
        points = [self._point_at(start, low + each * (high - low)) for each in places]
        least = 0.5 / self.goal.trials
        covered = np.clip([self.goal.measure(point) for point in points], least, 1 - least)
        weights = np.sqrt(covered * (1 - covered))
        terms = _quadratic_terms(2 * places - 1) * weights[:, None]
        coefficients = np.linalg.lstsq(terms, logit(covered) * weights, rcond=None)[0]
        margin = logit(self.goal.aim) - logit(self.goal.target)

        def fitted(point: Point) -> float:
            offsets = 2 * (self._position(point) - low) / (high - low) - 1
            return float(expit(_quadratic_terms(offsets) @ coefficients - margin))

        return fitted

    def _minimize(
        self, start: Point, objective: Callable[[Point], float], *margins: Callable[[Point], float]
    ) -> Point:
        in_db = [self.space.axes[name].offset is None for name in self.smooth]
        widest = np.minimum(np.where(in_db, _REACH_DB, _REACH), self._spans / 4)
        point = start
        for reach in (widest, widest / 2):
            for _ in range(_MOST_MOVES):
                here = self._position(point)
                low, high = np.maximum(here - reach, 0), np.minimum(here + reach, self._spans)
                self._fitted = self._fit(point, low, high)
                try:
                    before, point = point, self._slsqp(point, objective, margins, low, high)
                    # A gain of under a run's error, as a share, is not worth more runs.
                    gained = abs(objective(before) - objective(point)) > 1 / math.sqrt(
                        self.goal.trials
                    )
                finally:
                    self._fitted = None
                if not gained or (abs(self._position(point) - here) < 0.99 * reach).all():
                    break
        return point
