"""A survey on terrain, where coverage changes from one step to the next.

No grid of a map's size could resolve that. So each cell of a region gets the mean of many looks,
each at a spot and a moment of its own, and there are enough in all for the region's mean.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.model import description_of
from scrcox._base.progress import progress_bar
from scrcox._base.slips import no_slips
from scrcox._engines.relief import Relief, footings
from scrcox._engines.terrain import Terrain, relief_for
from scrcox._flight.geometry import EARTH_RADIUS_KM
from scrcox._geo.cells import Cells, Indices, axes_over
from scrcox._geo.region import Places, Region
from scrcox._geo.scatter import inside_cells, points_of
from scrcox._networks.constellation import Constellation, flight_of
from scrcox._radio.link import Link
from scrcox._survey.laps import MOST_MOMENTS, Laps
from scrcox._survey.long_run import heard_part, long_run_coverage
from scrcox._survey.survey_grid import MEAN_TOLERANCE, Gridded, Sample, room_for, usual_step

_LOOKS = 32  # at a cell in one turn. They are a run of the lattice, so they spread over a lap
_TURNS = 2**15  # in a round, at least: a million looks, which leave a standard error below 5e-4
_GROUPS = 16  # of turns in a round, each with moments of its own
_TURNS_AT_ONCE = 2**13
# That must fit in the tolerance. They are reckoned as for independent looks, which overstates them.
_STANDARD_ERRORS = 3
_PLASTIC = (
    1.324717957244746  # multiples of its inverse and inverse square spread evenly in a square
)
_BAND_CELLS = 64
_PROBES = 2**16  # points of a region that are checked to be on the raster
_SPOTS_FOR_SHARES = 2**16  # leave a share good to about 0.004
_SPOTS_FOR_SITES = 2**19


def relief_about(
    terrain: Terrain, fleet: Constellation, region: Region | Places, link: Link
) -> Relief:
    """Check that a terrain holds a region and is under a fleet, and return what can block."""
    latitude, longitude, weight = points_of(region, _PROBES, np.random.default_rng(0))
    earth, mask_deg = fleet.earth_radius_km, link.min_elevation_deg
    relief = relief_for(terrain, fleet.positions_km, earth, latitude, longitude, mask_deg, weight)
    relief.check_laps(flight_of(fleet, 1), earth)
    return relief


class CellMeans(NamedTuple):
    """Each cell's mean coverage and its standard error, and the rounds of looks that gave them."""

    values: Floats
    errors: Floats
    rounds: int


@dataclasses.dataclass(frozen=True)
class OnTerrain:
    """A survey's question, and the ground that it is asked on."""

    fleet: Constellation
    region: Region | Places
    threshold_db: float
    link: Link
    threads: int | None
    relief: Relief
    name: str
    cells: Cells | None = None
    rounds: int = 0

    def at_points(self, sample: Sample, relief: Relief | None, progress: bool | None) -> Floats:
        """Return the long-run coverage at each point. With no relief that is on the sphere."""
        question = self.threshold_db, self.link, self.threads
        # Neighbours go together, so that their ground is in the cache at the same time.
        order, values = np.arange(len(sample.weight)), np.empty(len(sample.weight))
        if relief is not None:
            band = np.floor(sample.latitude_deg / (_BAND_CELLS * relief.rows.step))
            order = np.argsort(1000 * band + sample.longitude_deg)
        ordered = Sample(*(column[order] for column in sample))
        with no_slips():
            values[order] = long_run_coverage(self.fleet, *ordered, *question, progress, relief)
        return values

    def _looks(
        self, laps: Laps, first: int, points: tuple[Floats, Floats], relief: Relief | None
    ) -> Floats:
        """Return the coverage at points in shape (looks, turns). Each row has the next moment."""
        footing = footings(relief, *points, self.fleet.earth_radius_km)
        found, turns = np.empty(points[0].shape), np.arange(points[0].shape[1])
        for look, place in enumerate(zip(*points, strict=True)):
            standing = footing(look * len(turns) + turns)
            engine = laps.engine((first + look) % MOST_MOMENTS)
            found[look] = engine.coverage(
                *place, self.threshold_db, self.link, self.threads, standing
            )
        return found

    def in_cells(
        self, region: Region, cells: Cells, relief: Relief | None, progress: bool | None
    ) -> CellMeans:
        """Add rounds of looks until the mean is within its tolerance, or `rounds` of them."""
        share, random = cells.solid_angle / cells.solid_angle.sum(), np.random.default_rng(0)
        turns = np.ceil(share * _TURNS * (1 - 1e-9)).astype(np.int64)
        owner = np.repeat(np.arange(len(cells)), turns)
        points = points_of(region, _PROBES, random)[:2]
        laps = Laps(
            heard_part(self.fleet, self.link, *points, self.relief), moments=_LOOKS * _GROUPS
        )
        sums, squares = np.zeros((2, len(cells)))
        for done in range(1, MOST_MOMENTS):
            with progress_bar(progress, len(owner), "cells") as report, no_slips():
                for group, which in _groups(owner, random, report):
                    first = (done * _GROUPS + group) * _LOOKS
                    found = self._looks(laps, first, _spots(region, cells, which, random), relief)
                    np.add.at(sums, which, found.sum(axis=0))
                    np.add.at(squares, which, np.einsum("ij,ij->j", found, found))
            looks = turns * (done * _LOOKS)
            variance = np.maximum(squares / looks - (sums / looks) ** 2, 0) / (looks - 1)
            error = _STANDARD_ERRORS * math.sqrt(float(share**2 @ variance))
            if done == self.rounds or (not self.rounds and error <= MEAN_TOLERANCE):
                break
        return CellMeans(np.minimum(sums / looks, 1), np.sqrt(variance), done)

    @functools.cached_property
    def on_the_sphere(self) -> Floats:
        """What each cell or place would have with no terrain, from the same looks."""
        if isinstance(self.region, Region) and self.cells is not None:
            return self.in_cells(self.region, self.cells, None, None).values
        return self.at_points(self._sample(0), None, None)

    def _sample(self, count: int) -> Sample:
        latitude, longitude, weight = points_of(self.region, count, np.random.default_rng(1))
        scale = 1 if self.cells is None else self.fleet.earth_radius_km / EARTH_RADIUS_KM
        return Sample(latitude, longitude, weight * scale**2)

    @functools.cached_property
    def spots(self) -> tuple[Floats, Floats]:
        """The long-run coverage of single spots all over a region, and their areas."""
        sample = self._sample(_SPOTS_FOR_SHARES)
        return self.at_points(sample, self.relief, None), sample.weight

    def sample_for_sites(self) -> Sample:
        """Return enough spots of a region to tell what each site serves, or else the places."""
        return self._sample(_SPOTS_FOR_SITES)


def _groups(
    owner: Indices, random: np.random.Generator, report: Callable[[int], None]
) -> Iterator[tuple[int, Indices]]:
    """Deal turns out at random among the groups, a stretch of neighbouring cells at a time."""
    for first in range(0, len(owner), _GROUPS * _TURNS_AT_ONCE):
        some = owner[first : first + _GROUPS * _TURNS_AT_ONCE]
        dealt = random.integers(_GROUPS, size=len(some))
        for group in range(_GROUPS):
            yield group, some[dealt == group]
            report(first + len(some) * (group + 1) // _GROUPS)


def _spots(
    region: Region, cells: Cells, which: Indices, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Spread a turn's looks evenly over each of these cells, in shape (looks, turns)."""
    steps = random.permutation(_LOOKS)[:, None]  # so that no spot goes with one part of the lap
    even = [(random.random(len(which)) + steps / _PLASTIC**power).ravel() % 1 for power in (1, 2)]

    def tries(left: Indices) -> tuple[Floats, Floats]:
        x, y = (even.pop(0), even.pop(0)) if even else random.random((2, len(left)))
        return x, y

    latitude, longitude = inside_cells(region, cells, np.tile(which, _LOOKS), tries)
    return latitude.reshape(_LOOKS, -1), longitude.reshape(_LOOKS, -1)


def survey_cells(
    asked: OnTerrain, region: Region, resolution_km: float | None, progress: bool | None
) -> tuple[OnTerrain, Gridded, Floats]:
    """Survey a region. Return the question with its grid, the findings and their errors."""
    scale = asked.fleet.earth_radius_km / EARTH_RADIUS_KM
    step_km = usual_step(region, asked.link) if resolution_km is None else resolution_km / scale
    with room_for(region, step_km, scale):
        shape = description_of(region)[1]
        cells = Cells(shape, *axes_over(shape, step_km))
        values, errors, rounds = asked.in_cells(region, cells, asked.relief, progress)
    area = cells.solid_angle * float(region.area_km2 * scale**2 / cells.solid_angle.sum())
    grid = Gridded(cells, step_km * scale, Sample(*cells.centres, area), values)
    return dataclasses.replace(asked, cells=cells, rounds=rounds), grid, errors
