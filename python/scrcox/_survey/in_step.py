"""Finds the places at which a lattice of moments may mislead, although its runs agree.

A short lattice has too few multipliers to give every ring its own. Two rings can then fly in step,
or one as fast as two others together, in every run alike. The spread between runs cannot show the
error that this leaves where they are all heard, so it has to be foreseen from the multipliers.
"""

import functools
import itertools

import numpy as np

from scrcox._base.checks import Floats
from scrcox._flight.positions import lengths
from scrcox._geo.cells import Indices
from scrcox._networks.constellation import Constellation
from scrcox._survey.laps import MOST_MOMENTS, Laps

_RINGS = 6  # the nearest to a place, whose pairs and triples are looked at
_HARMONICS = 64  # two rings that first meet at a higher one are as good as independent
# Of three rings, the two lower harmonics are among these, or the product of all is 16 or more.
_LOW_HARMONICS = np.array(
    [(a, b) for a in (1, 2, 3) for b in (-3, -2, -1, 1, 2, 3) if abs(a * b) <= 4]
).T
_THIRD = 0.25  # a third ring's jump scales a harmonic by 1/π, and it has fewer multiples to add
_PLACES_AT_ONCE = 50_000


@functools.cache
def _likeness(moments: int) -> Floats:
    """Return how nearly two rings are in step, for each ratio of their multipliers.

    It is one over Zaremba's index: the least product of two harmonics, one of each ring, that the
    lattice takes for a constant. Harmonics of a jump or a kink fall off as that product does.
    """
    harmonic = np.arange(1, min(moments, _HARMONICS), dtype=np.int32)[:, None]
    partner = harmonic * np.arange(moments, dtype=np.int32) % moments
    products = harmonic * np.maximum(np.minimum(partner, moments - partner), 1)
    return np.asarray(1 / products.min(axis=0))


def _likeness_of_three(multipliers: Indices, inverses: Indices, moments: int) -> Floats:
    """Return the same for each row of three rings, given their multipliers and those inverted."""
    least = np.full(len(multipliers), np.inf)
    for a, b, c in [(0, 1, 2), (1, 2, 0), (2, 0, 1)]:  # each in turn has the highest harmonic
        beat = multipliers[:, [a, b]] @ _LOW_HARMONICS
        partner = beat * inverses[:, c, None] % moments
        partner = np.minimum(partner, moments - partner)
        products = np.abs(_LOW_HARMONICS.prod(axis=0)) * np.where(partner, partner, np.inf)
        least = np.minimum(least, products.min(axis=1))
    return np.asarray(1 / least)


class InStep:
    """The flying rings of a fleet. `reach_km` is the farthest from its anchor that each is seen."""

    def __init__(self, fleet: Constellation, laps: Laps, reach_km: Floats) -> None:
        from scipy.spatial import KDTree

        flying = np.flatnonzero(laps.multipliers)
        radius = np.zeros(len(fleet.anchors_km))
        radius[fleet.ring_index] = lengths(fleet.positions_km - fleet.anchors_km[fleet.ring_index])
        self._earth_km, anchors = fleet.earth_radius_km, fleet.anchors_km[flying]
        self._tree = KDTree(anchors * (self._earth_km / lengths(anchors))[:, None])
        self._altitude = lengths(anchors) - self._earth_km
        self._radius, self._reach = radius[flying], reach_km[flying]
        self._multiplier = laps.multipliers[flying]
        self._inverse = np.array([pow(int(each), -1, MOST_MOMENTS) for each in self._multiplier])

    def at(self, points: Floats, moments: int) -> Floats:
        """Return about the most error at each unit vector, as a share of its coverage's spread."""
        found, rings = np.zeros(len(points)), min(_RINGS, self._tree.n)
        if rings < 2:
            return found
        first, second = np.triu_indices(rings, 1)
        for start in range(0, len(points), _PLACES_AT_ONCE):
            part = slice(start, start + _PLACES_AT_ONCE)
            ground, ring = map(np.asarray, self._tree.query(self._earth_km * points[part], rings))
            closest = np.hypot(np.maximum(ground - self._radius[ring], 0), self._altitude[ring])
            # A ring counts for less the farther off it stays, but in full if it rises and sets.
            spare = self._reach[ring] - ground
            say = closest.min(axis=1, keepdims=True) / closest
            say = np.where(spare < 2 * self._radius[ring], spare > 0, say)
            ratio = self._multiplier[ring][:, first] * self._inverse[ring][:, second] % moments
            found[part] = (say[:, first] * say[:, second] * _likeness(moments)[ratio]).max(axis=1)
            for three in map(list, itertools.combinations(range(rings), 3)):
                joint = _THIRD * say[:, three].prod(axis=1)
                rows = np.flatnonzero(joint > 2 * found[part])  # odd multipliers leave at most 1/2
                those = ring[rows][:, three]
                joint = joint[rows] * _likeness_of_three(
                    self._multiplier[those], self._inverse[those], moments
                )
                found[start + rows] = np.maximum(found[start + rows], joint)
        return found
