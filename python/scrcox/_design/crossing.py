"""The first value of one field at which coverage reaches its target.

A scan goes up from the lower bound. Coverage can pass the target and fall back between two of its
steps, so it climbs each peak on the way that could be high enough.
"""

import bisect
import contextlib
import math
from collections.abc import Mapping

from scrcox._design.goal import Axis, Goal

_PRECISION = 1e-8  # in position; coverage itself is known no better


class _ReachedError(Exception):
    """Stops the climb of a peak, once it is high enough."""


class Line:
    """Coverage along one axis, with other fields held. It keeps every value that it has seen."""

    # Coverage is flat at a peak, so four digits of its place give eight of its height.
    peak_precision = 1e-4

    def __init__(self, goal: Goal, axis: Axis, held: Mapping[str, float]) -> None:
        self.goal, self.axis, self.held = goal, axis, held
        self.seen: dict[float, float] = {}
        self._precise: set[float] = set()

    def coverage(self, value: float, *, rough: bool = False) -> float:
        """Return coverage at one value of the field."""
        if value not in (self.seen if rough else self._precise):
            values = {**self.held, self.axis.name: value}
            self.seen[value] = self.goal.coverage(values, rough=rough)
            if not rough:
                self._precise.add(value)
        return self.seen[value]

    def highest(self) -> float:
        """Return the value with the most coverage so far."""
        return max(self.seen, key=self.seen.__getitem__)

    def first_crossing(self, precision: float = _PRECISION, fineness: int = 1) -> float | None:
        """Return the least value that reaches the target, or None.

        `precision` is in position, and `fineness` divides the scan's step.
        """
        axis, target = self.axis, self.goal.target
        scanned = [axis.low]
        while self.coverage(scanned[-1], rough=True) < target:
            last, at_end = len(scanned) - 1, scanned[-1] == axis.high
            # A point is judged once two of its neighbours are known.
            due = [0] * (last == 2) + [last - 1] * (last >= 2) + [last] * at_end
            if any(self._climb(scanned, index, target) for index in due):
                break
            if at_end:
                return None
            scanned.append(self._after(scanned[-1], axis.step / fineness, target))
        return self.root(precision)

    def summit(self) -> float:
        """Return the value with the most coverage, after a scan that found no crossing."""
        axis, scanned = self.axis, [self.axis.low]
        while True:
            self.coverage(scanned[-1])
            if scanned[-1] == axis.high:
                break
            scanned.append(self._after(scanned[-1], axis.step / 2, self.seen[self.highest()]))
        # On a plateau, rounding makes every other point a peak, so only the highest are climbed.
        for index in sorted(range(len(scanned)), key=lambda i: -self.seen[scanned[i]])[:6]:
            self._climb(scanned, index, self.seen[self.highest()])
        best = self.seen[self.highest()]
        # Where coverage levels off towards a bound, it is the bound that a user should hear of.
        ends = [end for end in (axis.high, axis.low) if self.seen[end] >= best * (1 - 1e-9)]
        return ends[0] if ends and best < self.goal.target else self.highest()

    def _after(self, value: float, step: float, wanted: float) -> float:
        """Return the scan's next value. It leaps over those that are too few to give `wanted`."""
        axis = self.axis
        following = axis.value(axis.position(value) + step)
        if axis.counts:
            leap = value * wanted / (self.seen[value] + self.goal.rough_tol)
            following = max(following, leap)
        following = max(following, math.nextafter(value, math.inf))
        following = min(following, axis.high)
        return max(int(following), value + 1) if axis.whole else following

    def _climb(self, scanned: list[float], index: int, wanted: float) -> bool:
        """Climb a scan's point if it is a peak that could give `wanted`. True if on target."""
        from scipy.optimize import minimize_scalar

        axis, around = self.axis, scanned[max(index - 1, 0) : index + 2]
        height = self.seen[scanned[index]]
        if axis.rises or len(around) < 2 or height < max(self.seen[each] for each in around):
            return False
        # A parabola rises above its highest sample by an eighth of the drop beside it, at most.
        first = max(min(index - 1, len(scanned) - 3), 0)
        drop = height - min(self.seen[each] for each in scanned[first : first + 3])
        if height + drop < wanted:
            return False

        def depth(position: float) -> float:
            value = axis.value(position)
            # Between whole numbers, a straight line stands in, whose peak is at one of them.
            sides = (math.floor(value), math.ceil(value)) if axis.whole else (value, value)
            below, above = map(self.coverage, sides)
            if max(below, above) >= self.goal.target:
                raise _ReachedError
            return -below - (above - below) * (value - sides[0])

        with contextlib.suppress(_ReachedError):
            ends = axis.position(around[0]), axis.position(around[-1])
            precision = self.peak_precision * (ends[1] - ends[0])
            minimize_scalar(depth, bounds=ends, method="bounded", options={"xatol": precision})
            return False
        return True

    def _least_reaching(self) -> float:
        return min(value for value, covered in self.seen.items() if covered >= self.goal.target)

    def root(self, precision: float = _PRECISION) -> float:
        """Close in on the crossing below the least value that is known to reach the target."""
        axis, target, above = self.axis, self.goal.target, self._least_reaching()
        if above == axis.low:
            return above
        below = max(value for value in self.seen if value < above)
        if axis.whole:
            counts = range(int(below) + 1, int(above) + 1)
            return counts[
                bisect.bisect_left(
                    counts, True, key=lambda count: self.coverage(count, rough=True) >= target
                )
            ]
        return self._close_in(below, above, precision)

    def _close_in(self, below: float, above: float, precision: float) -> float:
        from scipy.optimize import brentq

        axis, target = self.axis, self.goal.target
        ends = {axis.position(below): below, axis.position(above): above}
        rough = precision > self.goal.rough_tol

        def excess(position: float) -> float:
            if position in ends:
                return self.seen[ends[position]] - target
            # A value just on the target would end the search, though lower ones may tie with it.
            return self.coverage(axis.value(position), rough=rough) - target or math.ulp(target)

        if len(ends) == 2:
            brentq(excess, min(ends), max(ends), xtol=precision, maxiter=500)
        return self._least_reaching()
