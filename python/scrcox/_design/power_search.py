"""The search for the least power that reaches a coverage.

Power grows with each field that counts platforms, so one of those is always taken at its first
crossing. A grid over the other fields finds the basins, and SLSQP descends in each. The number of
platforms on a ring is whole, and is searched around that. A limit on handovers is a second
constraint. They too grow with the counts, so the first crossing is still the best.
"""

import functools
import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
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
    """One search. If nothing reaches the coverage, `nearest` is the point with the most."""

    line = Line

    def __init__(self, space: PowerSpace, most_handovers: float | None = None) -> None:
        self.space, self.goal, self.most_handovers = space, space.goal, most_handovers
        free = [name for name in space.axes if space.span(name) > 0]
        self.count = next((name for name in _COUNTS if name in free), None)
        self.gridded = [name for name in free if name != self.count]
        self.smooth = [name for name in free if not space.axes[name].whole]
        self.whole = next((name for name in free if space.axes[name].whole), None)
        self.corner = space.moved({}, dict.fromkeys(space.axes, 0))
        self._seen: dict[tuple[float, ...], float] = {}
        self._spans = np.array([space.span(name) for name in self.smooth])

    def _key(self, point: Point) -> tuple[float, ...]:
        return tuple(point[name] for name in self.space.axes)

    def _position(self, point: Point) -> Floats:
        """Return how far each field that is not whole is from its lower bound."""
        return np.asarray(self._spans * [self.space.share(name, point) for name in self.smooth])

    def _point_at(self, start: Point, position: Floats) -> Point:
        return self.space.moved(start, dict(zip(self.smooth, position / self._spans, strict=True)))

    def coverage(self, point: Point) -> float:
        """Return coverage at a point."""
        if (key := self._key(point)) not in self._seen:
            self._seen[key] = self.goal.coverage(point)
        return self._seen[key]

    def _rough_coverage(self, point: Point) -> float:
        return self.goal.coverage(point, rough=True)

    def _note_crossing(self, point: Point) -> None:
        """Hear of a point that a line has found to reach the target."""

    @property
    def nearest(self) -> Point:
        """The point with the most coverage so far."""
        return dict(zip(self.space.axes, max(self._seen, key=self._seen.__getitem__), strict=True))

    def _reaches(self, point: Point) -> bool:
        return self.coverage(point) >= self.goal.target

    def _unrest(self, point: Point) -> float:
        """Return the logarithm of the handovers over their limit. With no limit it is -inf."""
        if self.most_handovers is None:
            return -math.inf
        return math.log(max(self.space.handovers_per_hour(point) / self.most_handovers, 1e-300))

    def allows(self, point: Point) -> bool:
        """Say whether a point reaches the coverage within the limit on handovers."""
        return self._reaches(point) and self._unrest(point) <= 0

    def _rank(self, point: Point) -> tuple[int, float]:
        """Order allowed points by power, then those that cover by handovers, then by coverage."""
        if not self._reaches(point):
            return 2, -_log_odds(self.coverage(point))
        return (0, self.space.cost(point)) if self.allows(point) else (1, self._unrest(point))

    def best(self, *more_starts: Point) -> Point | None:
        """Return the allowed point of least power.

        Failing that, it is the one with the fewest handovers that reaches the coverage, or None.
        """
        found = [self._walk(self._descend(start)) for start in (*self._starts(), *more_starts)]
        best = min(found, key=self._rank)
        if self.allows(best):
            return self._onto_bounds(best)
        return best if self._reaches(best) else None

    def _thinned(self, point: Point, *, rough: bool = False) -> Point:
        """Set the count to its first crossing, or else to where it covers most."""
        if self.count is None:
            return point
        line = self.line(self.goal, self.space.axes[self.count], point)
        least = line.first_crossing(_GRID_PRECISION) if rough else line.first_crossing()
        if least is None:
            least = line.highest() if rough else line.summit()
        else:
            self._note_crossing(point | {self.count: least})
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
        covered = np.reshape([self._rough_coverage(point) for point in points], shape)
        costs = np.reshape([self.space.cost(point) for point in points], shape)
        short = covered < self.goal.target
        unrest = np.where(short, np.inf, np.reshape([self._unrest(each) for each in points], shape))
        for index in _lowest_of_their_neighbours(np.where(unrest > 0, np.inf, costs)):
            yield points[index]
        # Between the grid's points, handovers can dip under their limit.
        for index in _lowest_of_their_neighbours(unrest):
            if unrest.flat[index] > 0:
                yield points[index]
        # A peak of coverage can pass the target between the grid's points.
        for index in _lowest_of_their_neighbours(-covered):
            if short.flat[index]:
                yield points[index]

    def _minimize(
        self, start: Point, objective: Callable[[Point], float], *margins: Callable[[Point], float]
    ) -> Point:
        """Descend over the fields that are not whole, and keep each margin above 0."""
        return self._slsqp(start, objective, margins, 0 * self._spans, self._spans)

    def _slsqp(
        self,
        start: Point,
        objective: Callable[[Point], float],
        margins: Sequence[Callable[[Point], float]],
        low: Floats,
        high: Floats,
    ) -> Point:
        from scipy.optimize import minimize

        # Power has no noise, but has a corner where the wind takes over from the stall.
        objective_step = _STEP / 1000 if objective == self.space.cost else _STEP

        point_at = functools.partial(self._point_at, start)

        def slopes(function: Callable[[Point], float], step: float, x: Floats) -> Floats:
            ups, downs = (np.clip(x + sign * step * np.eye(len(x)), low, high) for sign in (1, -1))
            rises = [
                function(point_at(up)) - function(point_at(down))
                for up, down in zip(ups, downs, strict=True)
            ]
            return np.asarray(rises / np.diag(ups - downs))

        def constraint(margin: Callable[[Point], float]) -> Any:
            return {
                "type": "ineq",
                # It ends within about `ftol` of a constraint, on either side, so it aims inside.
                "fun": lambda x: margin(point_at(x)) - 10 * _SETTLED,
                "jac": functools.partial(slopes, margin, _STEP),
            }

        with warnings.catch_warnings():
            # Some versions of SLSQP step a rounding error past a bound, and say so.
            warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning)
            result = minimize(  # type: ignore[call-overload]
                lambda x: objective(point_at(x)),
                self._position(start),
                jac=functools.partial(slopes, objective, objective_step),
                method="SLSQP",
                bounds=list(zip(low, high, strict=True)),
                constraints=list(map(constraint, margins)),
                options={"ftol": _SETTLED, "maxiter": 60},
            )
        return point_at(result.x)

    def _spare_coverage(self, point: Point) -> float:
        return _log_odds(self.coverage(point)) - _log_odds(self.goal.target)

    def _spare_handovers(self, point: Point) -> float:
        # Thinning leaves the count up to 1e-8 high, which must not pass the limit.
        return -self._unrest(point) - 1e-7

    def _descend(self, start: Point) -> Point:
        """Return the best point near this one that has as many platforms on a ring."""
        if not self.smooth:
            return start
        if not self._reaches(start):
            higher = self._minimize(start, lambda point: -_log_odds(self.coverage(point)))
            start = max(start, higher, key=self.coverage)
            if not self._reaches(start):
                return start
        if not self.allows(start):
            start = self._settled(self._minimize(start, self._unrest, self._spare_coverage), start)
            if not self.allows(start):
                return start
        margins = [self._spare_coverage] + [self._spare_handovers] * bool(self.most_handovers)
        return self._settled(self._minimize(start, self.space.cost, *margins), start)

    def _settled(self, end: Point, start: Point) -> Point:
        """Return the best point near the end of a descent, which is no worse than its start."""
        if self.count in self.smooth:
            end = min(end, self._thinned(end), key=self._rank)
        return min(start, self._back_to_target(end, start), key=self._rank)

    def _back_to_target(self, point: Point, reaching: Point) -> Point:
        """Move a point towards one that reaches the target, until it meets as many conditions."""
        grade = self._rank(reaching)[0]
        here, there = (
            np.array([self.space.share(name, each) for name in self.smooth])
            for each in (point, reaching)
        )
        for part in (0, *np.geomspace(1e-8, 0.5, 18)):
            shares = dict(zip(self.smooth, here + part * (there - here), strict=True))
            moved = self.space.moved(point, shares) if part else point
            if self._rank(moved)[0] <= grade:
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
                if self.allows(other) and self.space.cost(other) <= self.space.cost(best) + _TIE:
                    best = other
        return best
