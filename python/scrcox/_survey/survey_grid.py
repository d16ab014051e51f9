"""Chooses a survey's grid, and the points that stand for its cells."""

import contextlib
import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scrcox._base import memory
from scrcox._base.checks import Floats, real, shown
from scrcox._base.model import description_of
from scrcox._base.slips import warn_caller
from scrcox._engines.exact import AccuracyWarning
from scrcox._flight.geometry import EARTH_RADIUS_KM
from scrcox._flight.positions import lengths
from scrcox._geo import scatter
from scrcox._geo.cells import Cells, axes_over
from scrcox._geo.region import Places, Region
from scrcox._networks.constellation import Constellation
from scrcox._radio.link import Link
from scrcox._survey.link_detail import thrift
from scrcox._survey.long_run import blocks, heard_part, long_run_coverage

MOST_CELLS = 25 * 10**6  # in the whole rectangle, which the raster formats have to hold
MEAN_TOLERANCE = 1e-3

# Measured at the peak of a survey, and rounded up.
_BYTES_PER_CELL, _BYTES_PER_CUT_CELL, _BYTES_PER_BLOCK = 90, 400, 3e7

_USUAL_CELLS = 50_000  # in the region: enough for a clean picture, and nearly always for the mean
_FEWEST_CELLS = 2_500  # under wide rings, whose mean is smooth but takes many moments
_CELLS_PER_RING_RADIUS = 1.25  # a ring smooths coverage over its diameter
USUAL_RECTANGLE = 2 * 10**6  # scattered islands start no finer than this
_MOST_DEFAULT_CELLS = 2 * 10**6
_STANDARD_ERRORS = 3.5  # that must fit in the tolerance


class Sample(NamedTuple):
    """Points with weights. Over a region, the first of them are the centres of its cells."""

    latitude_deg: Floats
    longitude_deg: Floats
    weight: Floats


class Gridded(NamedTuple):
    """A region's grid, its points with their areas in km², and the coverage at each."""

    cells: Cells
    resolution_km: float
    sample: Sample
    values: Floats


def _rectangle(region: Region, step_km: float) -> int:
    columns, rows = axes_over(description_of(region)[1], step_km)
    return columns.size * rows.size


def step_for(region: Region, cells: int) -> float:
    """Return about the finest step at which the region's rectangle has at most this many cells."""
    probe = math.sqrt(region.area_km2) / 1000
    step = probe * math.sqrt(_rectangle(region, probe) / cells)
    while _rectangle(region, step) > cells:
        step *= 1.02
    return step


def _bytes_for(region: Region, step_km: float) -> float:
    """Foresee a survey's memory, from the region's area and outline in degrees."""
    shape = description_of(region)[1]
    columns, rows = axes_over(shape, step_km)
    cut = min(shape.length * math.hypot(1 / columns.step, 1 / rows.step), columns.size * rows.size)
    whole = shape.area / (columns.step * rows.step)
    return float(_BYTES_PER_CELL * whole + _BYTES_PER_CUT_CELL * cut + _BYTES_PER_BLOCK)


def _step_that_fits(region: Region, step_km: float) -> float:
    """Return this step, or a coarser one at which the survey fits in memory."""
    # A fifth is left spare, since the free memory will have changed by the next try.
    room = max(0.8 * memory.free_bytes(), 2 * _BYTES_PER_BLOCK)
    while (needed := _bytes_for(region, step_km)) > room:
        step_km *= max(math.sqrt(needed / room), 1.02)
    return step_km


def room_for(
    region: Region, step_km: float, scale: float = 1
) -> contextlib.AbstractContextManager[None]:
    """Refuse a grid that is past the limit or the memory, before any of it is made.

    `scale` turns a step on the real Earth into the `resolution_km` that the user gives.
    """
    if (count := _rectangle(region, step_km)) > MOST_CELLS:
        least = _step_that_fits(region, step_for(region, MOST_CELLS))
        raise ValueError(
            f"resolution_km must give a grid of at most {MOST_CELLS:,} cells, got "
            f"{shown(step_km * scale)}, which gives {count:.3g}; for this region use "
            f"{1.01 * scale * least:.3g} or more"
        )
    coarser = _step_that_fits(region, step_km)
    # If the grid seems to fit and yet does not, a quarter as many cells is a fair guess.
    advice = scale * (1.01 * coarser if coarser > step_km else 2 * step_km)
    return memory.memory_for(
        f"a survey at resolution_km={step_km * scale:.3g}",
        _bytes_for(region, step_km),
        f"for this region use {advice:.3g} or more",
    )


def scattered(
    region: Region, cells: Cells, chosen: NDArray[np.bool_], seed: int = 0
) -> tuple[Floats, Floats]:
    """Return a point in each chosen cell's part of the region, which favours no spot in it."""
    return scatter.scattered(region, cells, np.flatnonzero(chosen), np.random.default_rng(seed))


def _moved(sample: Sample, region: Region, cells: Cells, chosen: NDArray[np.bool_]) -> Sample:
    """Hand the weight of some cells from their centres to new points, which go at the end."""
    which = np.flatnonzero(chosen)
    extra = *scattered(region, cells, chosen), sample.weight[which]
    moved = Sample(*map(np.concatenate, zip(sample, extra, strict=True)))
    moved.weight[which] = 0
    return moved


def grid_over(region: Region, step_km: float, earth_radius_km: float) -> tuple[Cells, Sample]:
    """Return the cells and their points.

    Where the region's edge cuts a cell, its centre may be outside, and has no weight. A second
    point, in the part inside, carries that cell's area.
    """
    shape = description_of(region)[1]
    cells = Cells(shape, *axes_over(shape, step_km))
    total_km2 = region.area_km2 * (earth_radius_km / EARTH_RADIUS_KM) ** 2
    centres = Sample(*cells.centres, cells.solid_angle * float(total_km2 / cells.solid_angle.sum()))
    return cells, _moved(centres, region, cells, cells.is_cut)


def _errors(cells: Cells, values: Floats) -> tuple[float, float]:
    """Bound the error in the mean that comes from jumps within cells.

    A jump J lies anywhere in its cell, which adds a variance of J²/12. It shows in the rows or
    the columns or both, as fourth differences whose squares add up to 20 J². Smooth changes do not.
    The first bound takes the cells as independent. The second is for jumps that run along a row
    or a column, as about a site at a pole, where all the centres err alike.
    """
    apart, alike = 0.0, 0.0
    for up, across, line in [(0, 1, cells.column), (1, 0, cells.row)]:
        sides = np.empty((2, len(cells)), dtype=np.int32)
        for block, (side, way) in itertools.product(blocks(len(cells)), enumerate((-1, 1))):
            beside = cells.row[block] + way * up, cells.column[block] + way * across
            sides[side, block] = cells.find(*beside)
        rough = values
        for _ in range(2):
            before, rough = rough, np.empty(len(cells))
            for block in blocks(len(cells)):
                steps = np.where(sides[:, block] >= 0, before[sides[:, block]] - before[block], 0)
                rough[block] = steps.sum(axis=0)
        rough *= cells.solid_angle
        rough /= cells.solid_angle.sum()
        apart += float(rough @ rough) / (12 * 20)
        alike += float(np.sum(np.bincount(line, rough) ** 2)) / (12 * 20)
        del before, rough  # to leave room for the next direction
    return _STANDARD_ERRORS * math.sqrt(apart), _STANDARD_ERRORS * math.sqrt(alike)


def checked_resolution(resolution_km: float | None, region: Region | Places) -> float | None:
    """Check the size that a user gives for a region's cells."""
    if resolution_km is None:
        return None
    if isinstance(region, Places):
        raise ValueError("resolution_km is for a Region; places have no grid, so leave it out")
    return real("resolution_km", resolution_km, 1e-6)


def usual_step(region: Region, link: Link) -> float:
    """Return the step that gives a clean picture of a region."""
    step = math.sqrt(region.area_km2 / _USUAL_CELLS * thrift(link))
    return max(step, step_for(region, USUAL_RECTANGLE))


def _first_step(fleet: Constellation, region: Region, link: Link) -> float:
    coarse_km = math.sqrt(region.area_km2 / _FEWEST_CELLS)
    shape = description_of(region)[1]
    fleet = heard_part(fleet, link, *Cells(shape, *axes_over(shape, coarse_km)).centroids)
    radii = lengths(fleet.positions_km - fleet.anchors_km[fleet.ring_index])
    smooth_km = float(np.median(radii)) / _CELLS_PER_RING_RADIUS if len(radii) else 0
    return max(usual_step(region, link), min(smooth_km, coarse_km))


def survey_region(
    fleet: Constellation,
    region: Region,
    threshold_db: float,
    link: Link,
    resolution_km: float | None,
    threads: int | None,
    progress: bool | None = None,
) -> Gridded:
    """Survey at the given resolution, or else refine until the mean is within the tolerance."""
    scale = fleet.earth_radius_km / EARTH_RADIUS_KM

    def at(step_km: float) -> Gridded:
        with room_for(region, step_km, scale):
            cells, sample = grid_over(region, step_km, fleet.earth_radius_km)
            values = long_run_coverage(fleet, *sample, threshold_db, link, threads, progress)
        return Gridded(cells, step_km * scale, sample, values)

    def off_the_lines(found: Gridded) -> Gridded:
        sample = _moved(found.sample, region, found.cells, ~found.cells.is_cut)
        added = Sample(*(column[len(found.values) :] for column in sample))
        values = long_run_coverage(fleet, *added, threshold_db, link, threads, progress)
        return found._replace(sample=sample, values=np.concatenate([found.values, values]))

    if resolution_km is not None:
        return at(resolution_km / scale)
    step = _first_step(fleet, region, link)
    finest = max(math.sqrt(region.area_km2 / _MOST_DEFAULT_CELLS), step_for(region, MOST_CELLS))
    while True:
        found = at(step)
        error, along_lines = _errors(found.cells, found.values[: len(found.cells)])
        if error <= MEAN_TOLERANCE:
            return found if along_lines <= MEAN_TOLERANCE else off_the_lines(found)
        if step <= finest:
            warn_caller(
                f"on the finest default grid, of {found.resolution_km:.3g} km, the survey's "
                f"coverage is only good to about {error:.2g}, not {MEAN_TOLERANCE}; survey the "
                "region in parts",
                AccuracyWarning,
            )
            return found
        del found  # to leave room for the finer one
        # The error from jumps falls as the step to the power 1.5. Aim a little lower, to be done.
        step = max(0.9 * step * (MEAN_TOLERANCE / error) ** (2 / 3), finest)
