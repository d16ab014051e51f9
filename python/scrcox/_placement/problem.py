"""What a placement is asked, and the real coverage of any answer."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from scrcox._base.checks import Floats, instance
from scrcox._base.model import description_of
from scrcox._engines.fleet import Footing
from scrcox._engines.relief import Relief, footings
from scrcox._engines.terrain import Terrain
from scrcox._flight.geometry import EARTH_RADIUS_KM
from scrcox._flight.positions import degrees_of, lengths, local_axes
from scrcox._flight.ring_sites import RingSites, lay_out
from scrcox._geo.cells import Cells, Indices, axes_over
from scrcox._geo.region import Places, Region
from scrcox._geo.scatter import drawn_by_weight
from scrcox._networks.constellation import Constellation
from scrcox._placement.airspace import Airspace
from scrcox._radio.link import Link, beams_of
from scrcox._survey.laps import Laps, rota
from scrcox._survey.link_detail import thrift
from scrcox._survey.long_run import rim_spans
from scrcox._survey.rough_ground import relief_about

_MOMENTS = 128  # at which a candidate fleet is judged
_LOOKS_PER_MOMENT = 600  # so a judgement has a standard error of about 3e-4 on a plain link


def unit(vectors: Floats) -> Floats:
    """Scale each row to length 1."""
    return np.asarray(vectors / lengths(vectors)[:, None])


class Demand(NamedTuple):
    """Points as unit vectors, and their weights, which add up to 1."""

    points: Floats
    weight: Floats

    def merged(self, step: float) -> Demand:
        """Merge the points in each cube of this side into one."""
        cubes = np.floor(self.points / step)
        order = np.lexsort(cubes.T)
        first = np.flatnonzero(np.diff(cubes[order], axis=0, prepend=np.inf).any(axis=1))
        sums = np.add.reduceat((self.points * self.weight[:, None])[order], first)
        return Demand(unit(sums), np.add.reduceat(self.weight[order], first))


@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """The arguments of `place`, or with no threshold those of `provision`.

    Sites are unit vectors, and lengths on the ground are angles.
    """

    region: Region | Places
    threshold_db: float
    link: Link
    radius_km: float
    platforms_per_ring: int
    altitude_km: float
    keep: Constellation
    to_anchor: tuple[float, float] = (0, 0)  # east and north from a site, as in footprint.py
    footprint: Floats | None = None  # likewise, points spread evenly over what it covers
    terrain: Terrain | None = None
    airspace: Airspace | None = None

    @property
    def has_bearing(self) -> bool:
        """Whether a ring's antennas keep to the compass, so that its sides may differ."""
        beams = beams_of(self.link)
        return beams is not None and not (beams.turns_with_aircraft and self.radius_km > 0)

    def anchors_of(self, sites: Floats, sign: int = 1) -> Floats:
        """Return where the sites' rings are, or with a sign of -1 the sites of such rings."""
        if self.to_anchor == (0, 0):
            return sites
        east, north, _ = local_axes(*degrees_of(sites))
        return unit(sites + sign * (self.to_anchor[0] * east + self.to_anchor[1] * north))

    def allowed(self, sites: Floats) -> Floats:
        """Return the sites, with any whose ring may not be there moved to where it may."""
        if self.airspace is None:
            return sites
        anchors = self.anchors_of(sites)
        wanted, sites = self.airspace.pulled(anchors), sites.copy()
        moved = (wanted != anchors).any(axis=1)
        for _ in range(3):  # east and north turn a little between a site and its anchor
            sites[moved] = unit(sites + wanted - self.anchors_of(sites))[moved]
        return sites

    @property
    def mask_deg(self) -> float:
        """The link's elevation mask, which a placement always has."""
        return self.link.min_elevation_deg or 0.0

    @functools.cached_property
    def relief(self) -> Relief | None:
        """The terrain about the region, which the rings must clear wherever they are put."""
        if self.terrain is None:
            return None
        relief = relief_about(self.terrain, self.keep, self.region, self.link)
        if 1e3 * self.altitude_km <= relief.summit_m:
            raise ValueError(
                f"altitude_km must be above {relief.summit_m / 1e3:.3f}, the terrain's highest "
                f"ground, or a platform could be below the ground; got {self.altitude_km:g}"
            )
        return relief

    def footing(self, latitude: Floats, longitude: Floats) -> Callable[[Indices], Footing | None]:
        """Stand users on the terrain, if there is any."""
        return footings(self.relief, latitude, longitude, self.keep.earth_radius_km)

    def rings_at(self, sites: Floats) -> Constellation:
        """Put a ring over each site."""
        ones, earth = np.ones(len(sites), dtype=np.int64), self.keep.earth_radius_km
        shape: tuple[Any, Any, Any] = (
            self.radius_km * ones,
            self.platforms_per_ring * ones,
            self.altitude_km * ones,
        )
        anchors, platforms, ring = lay_out(
            RingSites(*degrees_of(self.anchors_of(sites)), *shape), earth
        )
        return Constellation(
            anchors_km=anchors, positions_km=platforms, ring_index=ring, earth_radius_km=earth
        )

    def fleet(self, sites: Floats) -> Constellation:
        """Return the kept rings, and then one over each site."""
        old, new = self.keep, self.rings_at(sites)
        return new.replace(
            anchors_km=np.concatenate([old.anchors_km, new.anchors_km]),
            positions_km=np.concatenate([old.positions_km, new.positions_km]),
            ring_index=np.concatenate([old.ring_index, len(old.anchors_km) + new.ring_index]),
        )

    @functools.cached_property
    def reach(self) -> float:
        """The farthest from a new site that its platforms are ever seen."""
        return float(rim_spans(self.rings_at(np.eye(3)[:1]), self.mask_deg)[1][0]) + math.hypot(
            *self.to_anchor
        )

    def demand(self, step: float, random: np.random.Generator) -> Demand:
        """Return points about `step` apart that stand for the region, on a grid of their own."""
        if isinstance(self.region, Places):
            return self._every_place.merged(step)
        shape, step_km = description_of(self.region)[1], step * EARTH_RADIUS_KM
        cells = Cells(shape, *axes_over(shape, step_km, (random.random(), random.random())))
        return Demand(local_axes(*cells.centroids)[2], cells.solid_angle / cells.solid_angle.sum())

    @functools.cached_property
    def _every_place(self) -> Demand:
        places = instance("region", self.region, Places, "Places")
        share = places.weight / places.weight.sum()
        counted = share > 1e-100  # the rest would underflow
        return Demand(
            local_axes(places.latitude_deg, places.longitude_deg)[2][counted], share[counted]
        )

    @functools.cached_property
    def solid_angle(self) -> float:
        """The region's area on a sphere of radius 1. Places have none."""
        return 0.0 if isinstance(self.region, Places) else self.region.area_km2 / EARTH_RADIUS_KM**2

    def fine_demand(self, points: int, random: np.random.Generator) -> Demand:
        """Return about this many points of a region, or else the places themselves."""
        if isinstance(self.region, Places):
            places = self._every_place
            if self.terrain is None or len(places.weight) <= points:
                return places
            # On terrain a look costs too much for every cell of a country's raster to have one.
            which, times = np.unique(
                drawn_by_weight(places.weight, points, random), return_counts=True
            )
            return Demand(places.points[which], times / points)
        return self.demand(math.sqrt(self.solid_angle / points), random)


class Judge:
    """Measures the real long-run coverage of candidate sites, more quickly than a survey."""

    def __init__(self, problem: Problem, random: np.random.Generator) -> None:
        self._problem, self._seed = problem, int(random.integers(2**32))
        self._moments = _MOMENTS // (thrift(problem.link) if problem.solid_angle else 1)
        points, self._weight = problem.fine_demand(self._moments * _LOOKS_PER_MOMENT, random)
        self._latitude, self._longitude = degrees_of(points)
        self._footing = problem.footing(self._latitude, self._longitude)
        # A city counts for too much to be seen at one moment only.
        heavy = self._weight > 1 / _LOOKS_PER_MOMENT / 8
        self._heavy, self._light = np.flatnonzero(heavy), np.flatnonzero(~heavy)

    def coverage(self, sites: Floats) -> float:
        """Return the mean coverage with the kept rings and these."""
        problem, total = self._problem, 0.0
        fleet = problem.fleet(sites)
        laps, question = (
            Laps(fleet, self._seed, self._moments),
            (problem.threshold_db, problem.link),
        )
        if laps.travel_km == 0:
            footing = self._footing(np.arange(len(self._weight)))
            covered = laps.engine(0).coverage(
                self._latitude, self._longitude, *question, None, footing
            )
            return float(np.sum(self._weight * covered))
        for moment, chosen, part in rota(len(self._light), self._moments, _LOOKS_PER_MOMENT):
            who = np.concatenate([self._heavy, self._light[chosen]])
            counts = np.repeat([1 / self._moments, part], [len(self._heavy), len(chosen)])
            places = self._latitude[who], self._longitude[who]
            covered = laps.engine(moment).coverage(*places, *question, None, self._footing(who))
            total += float(np.sum(counts * self._weight[who] * covered))
        return total
