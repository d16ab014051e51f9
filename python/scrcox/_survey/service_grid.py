"""Where a fleet's users are drawn: at places, or all over the cells of a region."""

import math
from typing import NamedTuple

import numpy as np

from scrcox._base.model import description_of
from scrcox._engines.service.scene import Spots
from scrcox._flight.geometry import EARTH_RADIUS_KM
from scrcox._geo.cells import Axis, Cells, axes_over
from scrcox._geo.region import Places, Region
from scrcox._geo.scatter import scattered
from scrcox._survey.survey_grid import USUAL_RECTANGLE, Sample, room_for, step_for

# Every trial probes each cell, so more would cost time that the share gains little by.
_USUAL_CELLS = 20_000
# Terrain is only known at points that are fixed beforehand. Each spot has this many, which leaves
# the share an error from their choice of under 0.001.
_POINTS_A_SPOT = 16


class Layout(NamedTuple):
    """The spots, and the map that they make up. `sample` has a point for each place or cell."""

    spots: Spots
    sample: Sample
    cells: Cells | None = None
    resolution_km: float | None = None


def at_places(places: Places) -> Layout:
    """Make a spot of each place."""
    sample = Sample(places.latitude_deg, places.longitude_deg, places.weight)
    weight = sample.weight / sample.weight.max()  # so that the sum cannot overflow
    own = np.arange(len(weight), dtype=np.int32)
    return Layout(Spots(*sample[:2], 0, 0, 0, 0, weight / weight.sum(), own, 1), sample)


def _finer(axis: Axis, usual: Axis) -> tuple[Axis, int]:
    parts = math.ceil(axis.step / usual.step - 1e-9)
    return Axis(axis.start, axis.step / parts, axis.size * parts), parts


def over_region(
    region: Region, resolution_km: float | None, earth_radius_km: float, *, as_points: bool
) -> Layout:
    """Lay a grid over a region. A coarse map's cells are made of finer spots.

    So the users follow the region's edge closely at any resolution. Where the edge cuts a spot, it
    is a box of the same area about the middle of the part inside.
    """
    shape, scale = description_of(region)[1], earth_radius_km / EARTH_RADIUS_KM
    usual = max(math.sqrt(region.area_km2 / _USUAL_CELLS), step_for(region, USUAL_RECTANGLE))
    step = usual if resolution_km is None else resolution_km / scale
    with room_for(region, step, scale):
        cells = Cells(shape, *axes_over(shape, step))
        (columns, across), (rows, up) = map(
            _finer, (cells.columns, cells.rows), axes_over(shape, usual)
        )
        fine = cells if across == up == 1 else Cells(shape, columns, rows)
        # A sliver that the finer grid alone has kept weighs nothing, and joins the first cell.
        place = np.maximum(cells.find(fine.row // up, fine.column // across), 0)
        weight = fine.solid_angle / fine.solid_angle.sum()
        part = weight / np.bincount(place, weight)[place]
        area_km2 = cells.solid_angle * (region.area_km2 * scale**2 / cells.solid_angle.sum())
        if as_points:
            count = max(1, min(_POINTS_A_SPOT, _POINTS_A_SPOT * 2 * _USUAL_CELLS // len(fine)))
            every, random = np.arange(len(fine)), np.random.default_rng(0)
            latitude, longitude = np.hstack(
                [scattered(region, fine, every, random) for _ in range(count)]
            )
            weight, place, part = (
                np.tile(weight, count),
                np.tile(place, count),
                np.tile(part, count),
            )
            shift = np.repeat(np.arange(count), len(fine))
            spots = Spots(latitude, longitude, 0, 0, 0, 0, weight, place, part, shift)
        else:
            latitude, longitude = fine.centroids
            whole = 2 * math.sin(math.radians(rows.step) / 2) * math.radians(columns.step)
            side = np.sqrt(np.minimum(fine.solid_angle / whole / np.cos(np.radians(latitude)), 1))
            height = np.minimum(side * rows.step, 2 * (90 - np.abs(latitude)))
            spots = Spots(
                latitude, longitude, height, side * columns.step, 0, 0, weight, place, part
            )
        return Layout(spots, Sample(*cells.centres, area_km2), cells, step * scale)
