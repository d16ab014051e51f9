"""Points that stand for a region's cells."""

import math
from collections.abc import Callable

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.model import description_of
from scrcox._geo.cells import Cells, Indices, axes_over
from scrcox._geo.region import Places, Region

GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, modulo 1
_TRIES = 8  # to hit the region's part of a cell


def inside_cells(
    region: Region, cells: Cells, which: Indices, tries: Callable[[Indices], tuple[Floats, Floats]]
) -> tuple[Floats, Floats]:
    """Return a point in each of these cells' parts of the region.

    `tries` takes indices of `which`, and says how far across and up each cell to try next.
    """
    left = np.arange(len(which))
    latitude, longitude = np.empty((2, len(which)))
    for _ in range(_TRIES):
        latitude[left], longitude[left] = cells.degrees(*tries(left), which[left])
        left = left[cells.is_cut[which[left]]]
        left = left[~region.contains(latitude[left], longitude[left])]
    latitude[left], longitude[left] = cells.centroids_of(which[left])  # slivers that all tries miss
    return latitude, longitude


def scattered(
    region: Region, cells: Cells, which: Indices, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return a point in each of these cells' parts of the region, which favours no spot in it."""

    def tries(left: Indices) -> tuple[Floats, Floats]:
        # The offsets step along rows and columns by irrational amounts, and so even out quickly.
        row, column = cells.row[which[left]], cells.column[which[left]]
        x = (random.random() + row * GOLDEN + column * math.sqrt(2)) % 1
        return x, (random.random() + column * GOLDEN + row * math.sqrt(3)) % 1

    return inside_cells(region, cells, which, tries)


def points_of(
    region: Region | Places, count: int, random: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Return about `count` points over a region with their areas in km², or else the places."""
    if isinstance(region, Places):
        return region.latitude_deg, region.longitude_deg, region.weight
    shape = description_of(region)[1]
    cells = Cells(shape, *axes_over(shape, math.sqrt(region.area_km2 / count)))
    area = cells.solid_angle * (region.area_km2 / float(cells.solid_angle.sum()))
    return *scattered(region, cells, np.arange(len(cells)), random), area


def drawn_by_weight(weight: Floats, count: int, random: np.random.Generator) -> Indices:
    """Return `count` indices in order. Each comes as often as its weight says, to within one."""
    ends = np.cumsum(weight)
    marks = (np.arange(count) + random.random()) * (ends[-1] / count)
    return np.asarray(np.minimum(np.searchsorted(ends, marks, side="right"), len(weight) - 1))
