"""Moments of a fleet's flight that together stand for the long run.

In the long run each ring has turned by its own uniform angle. We take those angles from a rank-1
lattice, in an order in which every aligned run of 2, 4, 8, ... moments is itself a shifted lattice.
So a mean can be refined by doubling, and the spread between runs shows its error.
"""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from scrcox._base.checks import Floats
from scrcox._engines.fleet import FleetEngine
from scrcox._flight.positions import flight, headings, lengths
from scrcox._geo.cells import Indices
from scrcox._geo.scatter import GOLDEN
from scrcox._networks.constellation import Constellation

_BITS = 14
MOST_MOMENTS = 2**_BITS
_TUNED_MOMENTS = 8192  # the lattice is tuned for runs up to this long; few places need more
_CANDIDATES = 512
_NEIGHBOURS = 100  # the nearest rings, whose flight is kept out of step with a ring's own
_CLOSE_NEIGHBOURS = 12  # after about this many, they share little ground with it, and count less
_JOINT = 2  # how much each further ring in a group adds: that of a jump, against the kernel's own


def power_of_two(least: float) -> int:
    """Round up to 1, 2, 4, 8, ..."""
    return 1 << math.ceil(math.log2(max(least, 1)))


@functools.cache
def _fractions() -> Floats:
    """Return 0, 1/2, 1/4, 3/4, 1/8, ...: the binary digits of each count, backwards."""
    count = np.arange(MOST_MOMENTS)
    return np.asarray(sum((count >> bit & 1) / 2 ** (bit + 1) for bit in range(_BITS)))


@functools.cache
def _merits(moments: int) -> tuple[Indices, NDArray[np.float32], NDArray[np.float32]]:
    """Return the candidate multipliers, their error kernel at each moment, and moments' weights."""
    odd = np.arange(1, _TUNED_MOMENTS // 2, 2)
    candidates = np.random.default_rng(0).permutation(odd)[:_CANDIDATES]
    # Whole numbers of 16 bits wrap round as the fractions of a lap do, and far more quickly.
    steps = candidates.astype(np.uint16)[:, None] * (_fractions()[:moments] * 2**16).astype(
        np.uint16
    )
    x = steps * np.float32(2**-16)
    # Each run counts as its length times its squared error, so that the long ones are not drowned.
    runs = 2 ** np.arange(3, moments.bit_length())
    weights = np.sum(np.arange(moments)[:, None] < runs, axis=1)
    return candidates, x * x - x + np.float32(1 / 6), weights.astype(np.float32)


def _multipliers(anchors: Floats, moments: int) -> Indices:
    """Choose each ring's multiplier in turn, to suit its neighbours' (component by component)."""
    from scipy.spatial import KDTree

    candidates, kernel, weights = _merits(moments)
    chosen = np.zeros(len(anchors), dtype=np.int64)
    near = KDTree(anchors).query(anchors, list(range(1, min(_NEIGHBOURS, len(anchors)) + 1)))[1]
    unused = np.ones(len(candidates), dtype=bool)
    for ring, others in enumerate(np.asarray(near)):
        earlier = chosen[others[others < ring]]
        # The new ring's error with each neighbour, and with several at once.
        closeness = np.minimum(_CLOSE_NEIGHBOURS / (1 + np.flatnonzero(others < ring)), 1) ** 2
        parts = kernel[earlier] * (_JOINT * closeness[:, None]).astype(np.float32)
        errors = np.einsum("ij,j->i", kernel, weights * (np.prod(1 + parts, axis=0) - 1))
        # Rings with one multiplier fly in step for ever, so none is reused while many are left.
        if unused.sum() < len(candidates) / 2:
            unused[:] = True
        unused[earlier] = False
        chosen[ring] = np.where(unused, errors, np.inf).argmin()
        unused[chosen[ring]] = False
    return np.asarray(candidates[chosen])


def _symmetry(start: Floats, ahead: Floats, ring: Indices, rings: int) -> Indices:
    """Return each ring's count of platforms if they are evenly spaced, or else 1."""
    count = np.bincount(ring, minlength=rings)
    first = np.zeros(rings, dtype=np.int64)
    first[ring[::-1]] = np.arange(len(ring))[::-1]
    lead, size = first[ring], count[ring]
    turn = (2 * np.pi * (np.arange(len(ring)) - lead) / size)[:, None]
    expected = np.cos(turn) * start[lead] + np.sin(turn) * ahead[lead]
    astray = lengths(start - expected) > 1e-6 * lengths(start)
    return np.where(np.bincount(ring, astray, minlength=rings) > 0, 1, np.maximum(count, 1))


class Laps:
    """A fleet at each of some moments, whose number is a power of two.

    Attributes
    ----------
    travel_km : float
        The farthest that a platform flies before its ring looks the same again. 0 if all hover.
    turn : float
        Likewise the greatest angle, in radians.
    multipliers : array
        How many such turns each ring makes over the lattice: odd, or 0 if it does not fly.
    """

    def __init__(self, fleet: Constellation, seed: int = 0, moments: int = MOST_MOMENTS) -> None:
        self._earth, ring, rings = fleet.earth_radius_km, fleet.ring_index, len(fleet.anchors_km)
        self._centre, self._start, self._ahead, rate = flight(
            fleet.anchors_km, fleet.positions_km, ring, 1
        )
        period = 2 * np.pi / _symmetry(self._start, self._ahead, ring, rings)[ring]
        self._period = np.where(rate > 0, period, 0)
        self._anchors, self._ring = fleet.anchors_km, ring
        self.turn = float(self._period.max(initial=0))
        self.travel_km = float((self._period * lengths(self._start)).max(initial=0))
        multipliers = np.zeros(rings, dtype=np.int64)
        if len(flying := np.unique(ring[rate > 0])):
            tuned = min(max(moments, 8), _TUNED_MOMENTS)
            multipliers[flying] = _multipliers(fleet.anchors_km[flying], tuned)
        random = np.random.default_rng(seed)
        # These higher digits matter only to runs longer than those that were tuned.
        higher = _TUNED_MOMENTS * random.integers(MOST_MOMENTS // _TUNED_MOMENTS, size=rings)
        self.multipliers = multipliers = np.where(multipliers > 0, multipliers + higher, 0)
        self._multiplier, self._shift = multipliers[ring], random.random(rings)[ring]

    def positions_km(self, moments: int | Indices) -> Floats:
        """Return where the platforms are, in shape (*moments, platforms, 3)."""
        laps = _fractions()[moments, None] * self._multiplier + self._shift
        # Single precision is far quicker, and good to a millimetre on a ring of 10 km.
        turn = (self._period * (laps - np.floor(laps))).astype(np.float32)[..., None]
        return np.asarray(self._centre + np.cos(turn) * self._start + np.sin(turn) * self._ahead)

    def headings(self, moments: int | Indices) -> Floats:
        """Return the platforms' directions of flight, in shape (*moments, platforms)."""
        return headings(self._anchors, self.positions_km(moments), self._ring)

    def engine(self, moment: int) -> FleetEngine:
        """Return the engine that answers for one moment."""
        courses = functools.partial(self.headings, moment)
        return FleetEngine(self.positions_km(moment), self._earth, courses, rough=True)

    def side_by_side(self, moments: Indices) -> tuple[FleetEngine, Floats]:
        """Return one engine for several moments, as the function of this name does."""
        courses = functools.partial(self.headings, moments)
        return side_by_side(self.positions_km(moments), self._earth, courses)


def side_by_side(
    positions_km: Floats, earth_radius_km: float, courses: Callable[[], Floats]
) -> tuple[FleetEngine, Floats]:
    """Return one engine for copies of a fleet, and how many degrees east each has been moved.

    They are spread evenly round the Earth's axis, which keeps north where it was. The caller must
    know that none hears another.
    """
    east = 2 * np.pi * np.arange(len(positions_km))[:, None] / len(positions_km)
    x, y, z = np.moveaxis(positions_km, -1, 0)
    moved = [x * np.cos(east) - y * np.sin(east), x * np.sin(east) + y * np.cos(east), z]
    platforms = np.stack(moved, axis=-1).reshape(-1, 3)
    engine = FleetEngine(platforms, earth_radius_km, lambda: courses().ravel(), rough=True)
    return engine, np.degrees(east)


def rota(points: int, moments: int, at_once: int) -> Iterator[tuple[int, Indices, float]]:
    """Share moments out among points, for sums over many points in which their errors cancel.

    Yields a moment, about `at_once` points to look at then, and how much that look counts. Each
    point's looks count 1 in all. `moments` is a power of two.
    """
    groups = min(power_of_two(points / at_once), moments)
    # Steps of the golden ratio deal out a grid's cells evenly, whatever the length of its rows.
    group = (np.arange(points) * GOLDEN % 1 * groups).astype(np.int64)
    order = np.argsort(group, kind="stable")
    members = np.split(order, np.searchsorted(group[order], np.arange(1, groups)))
    for moment in range(moments):
        yield moment, members[moment * groups // moments], groups / moments
