"""The search for the least power that reaches a coverage.

Power grows with each field that counts platforms, so one of those is always taken at its first
crossing. A grid over the other fields finds the basins, and SLSQP descends in each. The number of
platforms on a ring is whole, and is searched around that.
"""

import functools
import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from scrcox._base.checks import Floats
from scrcox._design.crossing import Line
from scrcox._design.power_space import Point, PowerSpace

_COUNTS = ("anchors_per_km2", "platforms_per_km", "platforms_per_ring")  # the first is preferred
# Grid points along a field: a factor of 2 apart, within these limits. Three fields have fewer.
_LEAST_POINTS, _MOST_POINTS, _MOST_POINTS_OF_THREE = 5, 10, 6
_MOST_STARTS = 3  # of each kind; with these, random problems all beat a brute-force grid
_GRID_PRECISION = 2e-3  # of a crossing that only ranks the grid's points
# The step of central differences, in position. Its error and that of coverage's 1e-8 are both
# near 1e-5 of a slope, which moves the least power by the square of that.
_STEP = 1e-3
_TIE = 5e-7  # costs this close are the same, to the accuracy of coverage
_SETTLED = 1e-9  # SLSQP's tolerance: far enough under a tie that it follows the flattest slopes


def _log_odds(chance: float) -> float:
    """Stretch coverage near 0 and 1, where it would be too flat to follow."""
    return math.log(max(chance, 1e-300) / max(1 - chance, 1e-16))


def _lowest_of_their_neighbours(values: Floats) -> list[int]:
    """Return the flat indices of the best few local minima that are finite."""
    from scipy.ndimage import minimum_filter

    is_least = np.isfinite(values) & (values == minimum_filter(values, size=3, mode="nearest"))
    return sorted(map(int, np.flatnonzero(is_least)), key=lambda i: values.flat[i])[:_MOST_STARTS]


class PowerSearch:
    """One search. If it finds nothing, `nearest` is the point with the most coverage."""

    def __init__(self, space: PowerSpace) -> None:
        self.space, self.goal = space, space.goal
        free = [name for name in space.axes if space.span(name) > 0]
        self.count = next((name for name in _COUNTS if name in free), None)
        self.gridded = [name for name in free if name != self.count]
        self.smooth = [name for name in free if not space.axes[name].whole]
        self.whole = next((name for name in free if space.axes[name].whole), None)
        self.corner = space.moved({}, dict.fromkeys(space.axes, 0))
        self._seen: dict[tuple[float, ...], float] = {}

    def coverage(self, point: Point) -> float:
        """Return coverage at a point."""
        key = tuple(point[name] for name in self.space.axes)
        if key not in self._seen:
            self._seen[key] = self.goal.coverage(point)
        return self._seen[key]

    @property
    def nearest(self) -> Point:
        """The point with the most coverage so far."""
        return dict(zip(self.space.axes, max(self._seen, key=self._seen.__getitem__), strict=True))

    def _reaches(self, point: Point) -> bool:
        return self.coverage(point) >= self.goal.target

    def _rank(self, point: Point) -> tuple[bool, float]:
        """Order points that reach the target by power, and after them the rest by coverage."""
        if self._reaches(point):
            return False, self.space.cost(point)
        return True, -_log_odds(self.coverage(point))

    def best(self) -> Point | None:
        """Return the point of least power that reaches the target, if there is one."""
        found = [self._walk(self._descend(start)) for start in self._starts()]
        best = min(found, key=self._rank)
        return self._onto_bounds(best) if self._reaches(best) else None

    def _thinned(self, point: Point, *, rough: bool = False) -> Point:
        """Set the count to its first crossing, or else to where it covers most."""
        if self.count is None:
            return point
        line = Line(self.goal, self.space.axes[self.count], point)
        least = line.first_crossing(_GRID_PRECISION) if rough else line.first_crossing()
        if least is None:
            least = line.highest() if rough else line.summit()
        return point | {self.count: least}

    def _shares(self, name: str) -> Floats:
        axis = self.space.axes[name]
        most = _MOST_POINTS if len(self.gridded) < 3 else _MOST_POINTS_OF_THREE
        points = min(max(math.ceil(self.space.span(name) / math.log(2)) + 1, _LEAST_POINTS), most)
        shares = np.linspace(0, 1, points)
        if not axis.whole:
            return shares
        counts = sorted({self.space.moved({}, {name: share})[name] for share in shares})
        return np.array([self.space.share(name, {name: count}) for count in counts])

    def _starts(self) -> Iterator[Point]:
        """Yield the grid's cheapest points, and its best among those that fall short."""
        shares = [self._shares(name) for name in self.gridded]
        points = [
            self._thinned(
                self.space.moved(self.corner, dict(zip(self.gridded, each, strict=True))),
                rough=True,
            )
            for each in itertools.product(*shares)
        ]
        shape = [len(each) for each in shares] or [1]
        covered = np.reshape([self.goal.coverage(point, rough=True) for point in points], shape)
        costs = np.reshape([self.space.cost(point) for point in points], shape)
        short = covered < self.goal.target
        for index in _lowest_of_their_neighbours(np.where(short, np.inf, costs)):
            yield points[index]
        # A peak of coverage can pass the target between the grid's points.
        for index in _lowest_of_their_neighbours(-covered):
            if short.flat[index]:
                yield points[index]

    def _minimize(
        self, start: Point, objective: Callable[[Point], float], *, constrained: bool
    ) -> Point:
        """Run SLSQP over the fields that are not whole."""
        from scipy.optimize import minimize

        spans = np.array([self.space.span(name) for name in self.smooth])
        # It ends within about `ftol` of the constraint, on either side, so it aims a little high.
        aim = _log_odds(self.goal.target) + 10 * _SETTLED

        def point_at(x: Floats) -> Point:
            return self.space.moved(start, dict(zip(self.smooth, x / spans, strict=True)))

        def slopes(function: Callable[[Point], float], step: float, x: Floats) -> Floats:
            ups, downs = (np.clip(x + sign * step * np.eye(len(x)), 0, spans) for sign in (1, -1))
            rises = [
                function(point_at(up)) - function(point_at(down))
                for up, down in zip(ups, downs, strict=True)
            ]
            return np.asarray(rises / np.diag(ups - downs))

        def excess(point: Point) -> float:
            return _log_odds(self.coverage(point)) - aim

        constraint: Any = {
            "type": "ineq",
            "fun": lambda x: excess(point_at(x)),
            "jac": functools.partial(slopes, excess, _STEP),
        }
        with warnings.catch_warnings():
            # Some versions of SLSQP step a rounding error past a bound, and say so.
            warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning)
            result = minimize(  # type: ignore[call-overload]
                lambda x: objective(point_at(x)),
                spans * [self.space.share(name, start) for name in self.smooth],
                # Power has no noise, but has a corner where the wind takes over from the stall.
                jac=functools.partial(slopes, objective, _STEP / 1000 if constrained else _STEP),
                method="SLSQP",
                bounds=[(0, span) for span in spans],
                constraints=[constraint] if constrained else [],
                options={"ftol": _SETTLED, "maxiter": 60},
            )
        return point_at(result.x)

    def _descend(self, start: Point) -> Point:
        """Return the best point near this one that has as many platforms on a ring."""
        if not self.smooth:
            return start
        if not self._reaches(start):
            higher = self._minimize(
                start, lambda point: -_log_odds(self.coverage(point)), constrained=False
            )
            start = max(start, higher, key=self.coverage)
            if not self._reaches(start):
                return start
        end = self._minimize(start, self.space.cost, constrained=True)
        if self.count in self.smooth:
            end = min(end, self._thinned(end), key=self._rank)
        return min(start, self._back_to_target(end, start), key=self._rank)

    def _back_to_target(self, point: Point, reaching: Point) -> Point:
        """Move a point towards one that reaches the target, until it does too."""
        here, there = (
            np.array([self.space.share(name, each) for name in self.smooth])
            for each in (point, reaching)
        )
        for part in (0, *np.geomspace(1e-8, 0.5, 18)):
            shares = dict(zip(self.smooth, here + part * (there - here), strict=True))
            if self._reaches(moved := self.space.moved(point, shares) if part else point):
                return moved
        return reaching

    def _walk(self, best: Point) -> Point:
        """Try other numbers of platforms on a ring, in steps that grow while they gain."""
        if (name := self.whole) is None:
            return best
        axis, tried = self.space.axes[name], {best[name]}
        step = max(1, int(best[name]) // 4)
        while step:
            for count in (max(best[name] - step, axis.low), min(best[name] + step, axis.high)):
                if count not in tried:
                    tried.add(count)
                    start = best | {name: count}
                    other = self._descend(start if self.count == name else self._thinned(start))
                    if self._rank(other) < self._rank(best):
                        best, step = other, 2 * step
                        break
            else:
                step //= 2
        return best

    def _onto_bounds(self, best: Point) -> Point:
        """Move each field to a bound that is as good. A descent stops short where power is flat."""
        # The count comes last, since moving another field resets it.
        for name in sorted(self.smooth, key=lambda name: name == self.count):
            shares = {each: self.space.share(each, best) for each in self.smooth}
            if shares[name] not in (0, 1):
                other = self.space.moved(best, shares | {name: round(shares[name])})
                if name != self.count and self.count in self.smooth:
                    other = self._thinned(other, rough=True)
                    other = self._thinned(other) if self._reaches(other) else other
                if self._reaches(other) and self.space.cost(other) <= self.space.cost(best) + _TIE:
                    best = other
        return best
