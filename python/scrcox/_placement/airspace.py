"""Where a new ring may be: inside one region, and far enough from another.

A limit on flux density is for each platform alone, so it too only rules out some positions.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from scrcox._base.checks import Floats, printable
from scrcox._base.model import description_of
from scrcox._flight.positions import degrees_of, lengths, local_axes
from scrcox._geo import outlines
from scrcox._geo.projection import EqualArea
from scrcox._geo.region import Region
from scrcox._geo.scatter import points_of
from scrcox._networks.constellation import Constellation
from scrcox._placement.plan import Request
from scrcox._radio.link import beams_of
from scrcox._survey.flux import search_for
from scrcox._survey.flux_search import laps_of
from scrcox._survey.link_detail import detail_in_bearing

_GRID = 160  # positions along each side of the ground in reach
_POINTS = 4000  # that stand for a region
_MOST_EDGE_POINTS = 200_000
_ROUNDING_KM = 0.005  # a plan's coordinates are rounded to about a metre
_DISTANCES, _MOST_BEARINGS = 400, 360
_ROW_ANGLE, _MOST_STRIDE = 0.03, 6  # six times the most that a platform sees between two rows
_SPARE_DB = 0.15  # for the flux's own tolerance, and for what lies between the table's entries
_PAIRS_AT_ONCE = 10**6
_HALVINGS = 10


def _edge(region: Region, spacing: float) -> tuple[Floats, float]:
    """Return unit vectors along a region's edge, and the greatest angle between neighbours."""
    shape = description_of(region)[1]
    step_deg = max(math.degrees(spacing), shape.length / _MOST_EDGE_POINTS)
    line = outlines.drawn_edges(outlines.rings_of(shape.segmentize(step_deg)))
    drawn = np.isfinite(line[:, 0])  # a cut at the date line is no edge, and leaves lone points
    line = line[drawn & (np.roll(drawn, 1) | np.roll(drawn, -1))]
    return local_axes(line[:, 1], line[:, 0])[2], math.radians(step_deg)


def less_power(excess_db: float) -> str:
    """Word a cut in power, rounded up so that it does the job."""
    return f"{math.ceil(10 * excess_db + 1e-9) / 10:.1f} dB less power"


class _Fence:
    """Says which rings are wholly inside a region."""

    def __init__(self, region: Region, ring_angle: float, earth_km: float) -> None:
        from scipy.spatial import KDTree

        edge, step = _edge(region, 0.1 / earth_km)
        self._region, self._tree = region, KDTree(edge)
        self._least = math.hypot(ring_angle, step / 2) + _ROUNDING_KM / earth_km

    def holds(self, anchors: Floats) -> NDArray[np.bool_]:
        clear = self._tree.query(anchors, distance_upper_bound=self._least)[0] >= self._least
        return np.asarray(clear & self._region.contains(*degrees_of(anchors)))


class _Neighbour:
    """Says by how much a ring's flux density passes the limit in a region, erring a little high."""

    def __init__(self, region: Region, request: Request, earth_km: float) -> None:
        from scipy.spatial import KDTree

        link, radius, altitude = request.link, request.radius_km, request.altitude_km
        ring = Constellation.from_anchors(
            0,
            0,
            radius_km=radius,
            platforms_per_ring=1,
            altitude_km=altitude,
            earth_radius_km=earth_km,
        )
        rim = math.acos(earth_km / math.hypot(earth_km + altitude, radius)) + radius / earth_km
        knee = min(altitude / earth_km, rim) / 2
        self._angles = np.geomspace(knee, knee + 1.001 * rim, _DISTANCES) - knee
        beams, count, stride = beams_of(link), 1, 1
        if beams is not None and not (beams.turns_with_aircraft and radius):
            count = min(math.ceil(6 * math.pi / detail_in_bearing(link)), _MOST_BEARINGS)
            stride = int(np.clip(detail_in_bearing(link) / _ROW_ANGLE, 1, _MOST_STRIDE))
        search, laps = search_for(link, earth_km, request.limit_dbw_m2_mhz or 0), laps_of(ring)

        def excess_at(rows: NDArray[np.intp]) -> Floats:
            angle, bearing = np.broadcast_arrays(
                self._angles[rows], np.arange(count) * 2 * np.pi / count
            )
            parts = np.cos(angle), np.sin(angle) * np.sin(bearing), np.sin(angle) * np.cos(bearing)
            places = degrees_of(np.stack(parts, axis=-1).reshape(-1, 3))
            return search.at_places(laps, *places).reshape(angle.shape) + _SPARE_DB

        # Wide beams need every row only where the limit is last broken.
        rows = np.arange(0, _DISTANCES, stride)[:, None]
        table = np.repeat(coarse := excess_at(rows), stride, axis=0)[:_DISTANCES]
        if stride > 1:
            rows = np.max(rows * (coarse > 0), axis=0) + np.arange(1, stride)[:, None]
            rows = np.minimum(rows, _DISTANCES - 1)
            np.put_along_axis(table, rows, excess_at(rows), axis=0)
        # An entry is the most from its distance outward, and between its bearing and the next.
        table = np.maximum.accumulate(table[::-1])[::-1]
        self._table = np.maximum(table, np.roll(table, -1, axis=1))

        barred = self._angles[np.minimum((self._table > 0).sum(axis=0), _DISTANCES - 1)]
        edge = _edge(region, 0.1 / earth_km)[0]
        cube = max(barred.max() / (1000 if count == 1 else 200), 0.1 / earth_km)
        self._edge = edge[np.unique(np.floor(edge / cube), axis=0, return_index=True)[1]]
        self._region, self._tree, self._slack = region, KDTree(self._edge), 2 * cube

    def _row(self, chords: Floats) -> NDArray[np.intp]:
        return np.searchsorted(self._angles, np.maximum(chords - self._slack, 0), side="right") - 1

    def excess_db(self, anchors: Floats, *, only_sign: bool = False) -> Floats:
        """Return the flux density less the limit, where that is greatest."""
        inside = np.asarray(self._region.contains(*degrees_of(anchors)))
        nearest = self._table[self._row(np.minimum(self._tree.query(anchors)[0], 4) * ~inside)]
        excess, least = nearest.max(axis=1), nearest.min(axis=1)
        doubtful = ~inside & ((excess > 0) & (least <= 0) if only_sign else excess > least)
        which, bearings = np.flatnonzero(doubtful), self._table.shape[1]
        for some in np.array_split(which, 1 + len(which) * len(self._edge) // _PAIRS_AT_ONCE):
            east, north, up = np.einsum(
                "kij,ej->kie", local_axes(*degrees_of(anchors[some])), self._edge
            )
            chords = np.sqrt(np.maximum(2 - 2 * up, 0))
            column = np.floor(np.arctan2(east, north) * bearings / (2 * np.pi)).astype(int)
            excess[some] = self._table[self._row(chords), column % bearings].max(1, initial=-np.inf)
        return np.asarray(excess)


class Airspace:
    """The positions that a request allows for an anchor, as unit vectors.

    `spots` has some of them, all over the ground within `reach` of the region. Nearly every other
    is within `gap` of one.
    """

    def __init__(self, request: Request, earth_km: float, reach: float) -> None:
        from scipy.spatial import KDTree

        within, protect, random = request.within, request.protect, np.random.default_rng(0)
        ring_angle = math.atan(request.radius_km / (earth_km + request.altitude_km))
        self._fence = within and _Fence(within, ring_angle, earth_km)
        self._neighbour = protect and _Neighbour(protect, request, earth_km)
        served = local_axes(*points_of(request.region, _POINTS, random)[:2])[2]
        plane = EqualArea.about(served, 1)
        flat = plane.project(served)
        low, high = flat.min(axis=0) - reach, flat.max(axis=0) + reach
        self.gap = 0.75 * (step := float(np.sqrt(np.prod(high - low))) / _GRID)
        grid = np.stack(np.meshgrid(*map(np.arange, low, high, [step] * 2)), axis=-1).reshape(-1, 2)
        spots = [plane.directions(grid), served[:: 1 + len(served) // _POINTS]]
        spots += [local_axes(*points_of(within, _POINTS, random)[:2])[2]] if within else []
        self.spots = np.concatenate(spots)
        self.spots = self.spots[KDTree(served).query(self.spots)[0] < reach]

        if within and self._fence:
            self.spots = self.spots[self._fence.holds(self.spots)]
            if not len(self.spots):
                raise ValueError(
                    f"within must have room for a ring of radius_km={request.radius_km:g} in view "
                    f"of what is to be served, and {_name(within)} has none; give a larger region, "
                    "a smaller ring or a lower mask"
                )
        self.advice = " A larger region as within may help." * (within is not None)
        if protect and self._neighbour:
            allowed = self._neighbour.excess_db(self.spots, only_sign=True) <= 0
            if not allowed.all():
                fewer = self.spots[:: 1 + len(self.spots) // _POINTS]
                excess = self._neighbour.excess_db(fewer)
                anywhere = f"with {less_power(max(excess.max(), 0))}, sites could be anywhere"
                self.advice += f" The limit on flux density keeps sites away: {anywhere}."
            if not allowed.any():
                raise ValueError(
                    f"no site that could serve keeps the flux density in {_name(protect)} under "
                    f"limit_dbw_m2_mhz; {less_power(excess.min() + _SPARE_DB)} would do for the "
                    f"farthest, and {anywhere}"
                )
            self.spots = self.spots[allowed]
        self._tree = KDTree(self.spots)

    def allows(self, anchors: Floats) -> NDArray[np.bool_]:
        """Say which anchors may have a ring."""
        allowed = self._fence.holds(anchors) if self._fence else np.ones(len(anchors), bool)
        if self._neighbour:
            allowed[allowed] = self._neighbour.excess_db(anchors[allowed], only_sign=True) <= 0
        return allowed

    def nearest(self, anchors: Floats) -> Floats:
        """Return the nearest of `spots` to each anchor."""
        return np.asarray(self.spots[self._tree.query(anchors)[1]])

    def pulled(self, anchors: Floats, halvings: int = _HALVINGS) -> Floats:
        """Move the anchors that are not allowed to nearby positions that are."""
        anchors, barred = anchors.copy(), ~self.allows(anchors)
        outer = anchors[barred]
        inner = self.nearest(outer)
        for _ in range(halvings * bool(barred.any())):
            middle = (inner + outer) / lengths(inner + outer)[:, None]
            allowed = self.allows(middle)[:, None]
            inner, outer = np.where(allowed, middle, inner), np.where(allowed, outer, middle)
        anchors[barred] = inner
        return anchors


def _name(region: Region) -> str:
    return printable(description_of(region)[0])
