"""Points that stand for a region's cells."""

import math

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.model import description_of
from scrcox._geo.cells import Cells, Indices, axes_over
from scrcox._geo.region import Places, Region

GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, modulo 1
_TRIES = 8  # to hit the region's part of a cell


def scattered(
    region: Region, cells: Cells, which: Indices, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return a point in each of these cells' parts of the region, which favours no spot in it."""
    latitude, longitude = cells.centroids_of(which)  # for slivers that all tries miss
    left = np.arange(len(which))
    for _ in range(_TRIES):
        # The offsets step along rows and columns by irrational amounts, and so even out quickly.
        row, column = cells.row[which[left]], cells.column[which[left]]
        x = (random.random() + row * GOLDEN + column * math.sqrt(2)) % 1
        y = (random.random() + column * GOLDEN + row * math.sqrt(3)) % 1
        points = cells.degrees(x, y, which[left])
        inside = ~cells.is_cut[which[left]]
        inside[~inside] = region.contains(*(each[~inside] for each in points))
        latitude[left[inside]], longitude[left[inside]] = (each[inside] for each in points)
        left = left[~inside]
    return latitude, longitude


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
