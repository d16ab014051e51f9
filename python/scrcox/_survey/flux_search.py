"""Finds the greatest flux density over a lap and some ground, by branch and bound.

A *patch* is a range of places and of moments of the lap. Its middle gives a value that is reached,
and the ceilings of the gain and of the limit give one that is not passed. A patch is cut in three
until it cannot beat the best by more than the tolerance, so no narrow beam is missed.

A region needs no search in three dimensions. A maximum inside it is one of the pattern's own, and
moves with the platform. Either it crosses the region's edge during the lap, or it is inside at the
start. So the edge over the whole lap, and the inside at one moment, hold the answer.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.model import description_of
from scrcox._flight.positions import degrees_of, lengths, local_axes
from scrcox._geo import outlines
from scrcox._geo.cells import Indices
from scrcox._geo.region import Region
from scrcox._networks.constellation import Constellation, flight_of
from scrcox._radio.antennas import Beam
from scrcox._radio.beams import AimedBeam, MultiBeam
from scrcox._radio.budget import LinkBudget
from scrcox._radio.ceilings import Ceiling, ChannelGain
from scrcox._radio.link import Link, beams_of
from scrcox._radio.tables import ByElevation, curve_of

PEAK_TOLERANCE_DB, MAP_TOLERANCE_DB = 0.02, 0.09
_SMALLEST = 1e-7  # radians, as the platform sees a patch: 5 cm at the horizon
_GAINS_AT_ONCE = 100_000  # so that the arrays stay in the cache


class Lap(NamedTuple):
    """A circle that platforms of one site fly, as in `Flight`. To hover, it has no radius."""

    site: int
    centre: Floats
    start: Floats
    ahead: Floats
    radius: float

    @property
    def axis(self) -> Floats:
        """The unit vector that it circles. An orbit's centre is the Earth's, and does not tell."""
        if self.radius <= np.linalg.norm(self.centre):
            return np.asarray(self.centre / np.linalg.norm(self.centre))
        normal = np.cross(self.start, self.ahead)
        return np.asarray(normal / math.copysign(np.linalg.norm(normal), normal @ self.centre))


def laps_of(fleet: Constellation) -> list[Lap]:
    """List the different circles."""
    centre, start, ahead, rate = flight_of(fleet, 1)
    radius = lengths(start) * (rate > 0)
    keys = np.column_stack([fleet.ring_index, lengths(centre).round(6), radius.round(6)])
    return [
        Lap(int(fleet.ring_index[i]), centre[i], start[i], ahead[i], float(radius[i]))
        for i in np.unique(keys, axis=0, return_index=True)[1]
    ]


class Worst(NamedTuple):
    """The greatest value in a region, and where it is."""

    value_db: float = -math.inf
    latitude_deg: float = math.nan
    longitude_deg: float = math.nan
    site: int = -1


class _Patches(NamedTuple):
    """Parallelograms in longitude, latitude and the lap's turn, all in degrees."""

    owner: Indices  # which of the wanted maxima it counts for
    middle: Floats  # (n, 3)
    halves: Floats  # (n, 2, 3): from the middle to two of the sides

    def only(self, which: Indices | slice) -> _Patches:
        return _Patches(self.owner[which], self.middle[which], self.halves[which])

    def in_thirds(self, side: Indices) -> _Patches:
        rows, halves = np.arange(len(side)), self.halves.copy()
        halves[rows, side] /= 3
        middle = self.middle[:, None] + np.array([[-2], [0], [2]]) * halves[rows, side][:, None]
        return _Patches(self.owner.repeat(3), middle.reshape(-1, 3), halves.repeat(3, axis=0))


def _over_the_lap(owner: Indices, middle: Floats, half: Floats | float) -> _Patches:
    """Make patches of places, or of straight edges, for a whole lap."""
    halves = np.zeros((len(owner), 2, 3))
    halves[:, 0, :2], halves[:, 1, 2] = half, 180
    return _Patches(owner, np.pad(middle, [(0, 0), (0, 1)]), halves)


class FluxSearch:
    """The flux density of one link in dB(W/(m² MHz)), less a limit, which may be 0."""

    def __init__(
        self, link: Link, budget: LinkBudget, earth_radius_km: float, limit: float | ByElevation
    ) -> None:
        beams = beams_of(link)
        if isinstance(link.antenna, Beam):
            beams = description_of(MultiBeam(beams=[AimedBeam(pattern=link.antenna)]))
        self._gain = None if beams is None else ChannelGain(beams)
        self._has_bearing = beams_of(link) is not None
        self._turns = beams is not None and beams.turns_with_aircraft
        self._at_once = _GAINS_AT_ONCE // (4 if beams is None else max(len(beams.aims), 4))
        self._earth = earth_radius_km
        at_1_km_db = 10 * math.log10(4e6 * math.pi * budget.bandwidth_mhz)
        self._power_db = budget.tx_power_dbm - 30 + link.serving_gain_db - at_1_km_db
        curve = curve_of(limit)
        edges = np.array(curve.edges[1:-1])
        self._strictness = Ceiling(
            lambda elevation: -curve.at(elevation), np.concatenate([edges - 1e-10, edges])
        )

    def _sight(self, angle: Floats, height: float) -> tuple[Floats, Floats]:
        """Return the elevation and the distance, from the angle at the Earth's centre."""
        up, along = height * np.cos(angle) - self._earth, height * np.sin(angle)
        return np.degrees(np.arctan2(up, along)), np.hypot(up, along)

    def _without_gain(self, near: Floats, far: Floats, height: float) -> Floats:
        """Return the most that an antenna of 0 dB gives between two angles at the centre."""
        highest, distance = self._sight(np.maximum(near, 0), height)
        lowest = self._sight(np.minimum(far, math.pi), height)[0]
        strictest = self._strictness.over(np.maximum(lowest, 0), np.maximum(highest, 0))
        return np.where(highest >= 0, self._power_db + strictest - 20 * np.log10(distance), -np.inf)

    def _look(self, lap: Lap, patches: _Patches) -> tuple[Floats, Floats, Floats]:
        """Return each patch's middle value, its ceiling, and the angles that its halves span."""
        longitude, latitude, turn = np.radians(patches.middle.T)
        east, north, swing = np.abs(np.radians(patches.halves.T))
        cosine, sine = np.cos(turn)[:, None], np.sin(turn)[:, None]
        platform = lap.centre + cosine * lap.start + sine * lap.ahead
        height = float(np.linalg.norm(lap.centre + lap.start))
        level = np.cos(latitude)
        place = np.column_stack(
            [level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)]
        )
        up, way = platform / height, self._earth * place - platform
        angle, distance = 2 * np.arcsin(np.minimum(lengths(up - place) / 2, 1)), lengths(way)

        widest = np.cos(np.maximum(np.abs(latitude) - north.sum(axis=0), 0))
        ground, arc = np.hypot(north, east * widest), lap.radius * np.minimum(swing, 2)
        flown = 2 * np.arcsin(np.minimum(arc / (2 * height), 1))  # as the Earth's centre sees it
        slack = ground.sum(axis=0) + flown.sum(axis=0)
        value = self._without_gain(angle, angle, height)
        most = self._without_gain(angle - slack, angle + slack, height)
        spans = (self._earth * ground + arc) / distance
        if self._gain is None:
            return value, most, spans

        moved = spans.sum(axis=0)
        spread = np.where(moved < 1, np.arcsin(np.minimum(moved, 1)), math.pi)
        if self._turns and lap.radius:
            bearing, veer = (cosine * lap.ahead - sine * lap.start) / lap.radius, swing
        else:  # north, which swings round for a platform near a pole
            bearing, off_axis = local_axes(*degrees_of(up))[1], np.hypot(*platform.T[:2])
            veer = np.where(2 * arc < off_axis, 2 * arc / (off_axis + 1e-9), math.pi * (arc > 0))
        axes = np.stack([bearing, np.cross(bearing, up), -up], axis=1)
        toward = np.einsum("ijk,ik->ij", axes, way) / distance[:, None]
        turned = flown + self._has_bearing * veer * np.hypot(*toward.T[:2])
        gain_db, most_db = self._gain.near(toward, spread + turned.sum(axis=0))
        return value + gain_db, most + most_db, spans + turned

    def _raised(
        self, best: Floats, lap: Lap, patches: _Patches, tolerance: float, region: Region | None
    ) -> Iterator[Floats]:
        """Raise the owners' `best`, and yield the middles that do so. They must be in `region`."""
        waiting = [patches]
        while waiting:
            if len((patches := waiting.pop()).owner) > self._at_once:
                waiting.append(patches.only(slice(self._at_once, None)))
                patches = patches.only(slice(self._at_once))
            value, most, spans = self._look(lap, patches)
            if region is not None:
                inside = np.asarray(region.contains(*patches.middle.T[1::-1]))
                value[~inside] = -np.inf
                doubtful = ~inside & (most > best[0])
                most[doubtful] = np.where(
                    _meets(region, patches, doubtful), most[doubtful], -np.inf
                )
            if (value > best[patches.owner]).any():
                np.maximum.at(best, patches.owner, value)
                yield patches.middle[value.argmax()]
            left = (most > best[patches.owner] + tolerance) & (spans.max(axis=0) > _SMALLEST)
            if len(which := np.flatnonzero(left)):
                waiting.append(patches.only(which).in_thirds(spans[:, which].argmax(axis=0)))

    def at_places(self, laps: list[Lap], latitude: Floats, longitude: Floats) -> Floats:
        """Return the greatest value at each place. Beyond every horizon it is minus infinity."""
        from scipy.spatial import KDTree

        best, points = np.full(len(latitude), -np.inf), local_axes(latitude, longitude)[2]
        if not laps:
            return best
        axes = np.array([lap.axis for lap in laps])
        nearest, places = KDTree(axes).query(points)[1], np.column_stack([longitude, latitude])
        # The nearest lap goes first, since its values rule out most of the others at a glance.
        for first in (True, False):
            for number, lap in enumerate(laps):
                height = float(np.linalg.norm(lap.centre + lap.start))
                slack, cosine = (
                    math.asin(min(lap.radius / height, 1)),
                    np.einsum("ij,j", points, axes[number]),
                )
                rim = min(math.acos(self._earth / height) + slack + 1e-7, math.pi)
                who = np.flatnonzero((cosine >= math.cos(rim)) & ((nearest == number) == first))
                angle = np.arccos(np.minimum(cosine[who], 1))
                most = self._without_gain(angle - slack - 1e-7, angle + slack + 1e-7, height)
                who = who[most + (self._gain.most_db if self._gain else 0) > best[who]]
                patches = _over_the_lap(who, places[who], 0)
                for _ in self._raised(best, lap, patches, MAP_TOLERANCE_DB, None):
                    pass
        return best

    def in_region(self, laps: list[Lap], region: Region) -> Worst:
        """Return the greatest value anywhere in a region."""
        import shapely

        shape = description_of(region)[1]
        rings = outlines.rings_of(shape)
        start, end = (np.concatenate([r[part] for r in rings]) for part in np.s_[:-1, 1:])
        edges = _over_the_lap(np.zeros(len(start), int), (start + end) / 2, (end - start) / 2)
        low, high = np.hsplit(shapely.bounds(outlines.polygons_of(shape)), 2)
        boxes = _over_the_lap(np.zeros(len(low), int), (low + high) / 2, 0)
        boxes.halves[:] = np.pad((high - low) / 2, [(0, 0), (0, 1)])[:, None] * np.eye(3)[:2]

        best, worst = np.array([-np.inf]), Worst()
        for lap in sorted(laps, key=lambda lap: -self._look(lap, edges)[0].max()):
            for patches, within in [(edges, None), (boxes, region)]:
                for x, y, _ in self._raised(best, lap, patches, PEAK_TOLERANCE_DB, within):
                    worst = Worst(float(best[0]), float(y), float(x), lap.site)
        return worst


def _meets(region: Region, boxes: _Patches, which: np.ndarray) -> np.ndarray:
    """Say which of some boxes have any ground in the region."""
    import shapely

    middle, half = boxes.middle[which, :2], boxes.halves[which].sum(axis=1)[:, :2]
    corners = shapely.box(*(middle - half).T, *(middle + half).T)
    return np.asarray(shapely.intersects(description_of(region)[1], corners))
