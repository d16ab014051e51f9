"""Measures, cuts and draws valid shapes whose edges are straight in longitude and latitude."""

import math
from typing import Any, TypeAlias

import numpy as np

from scrcox._base.checks import Floats

Shape: TypeAlias = Any  # a shapely geometry


def polygons_of(shape: Shape) -> list[Shape]:
    """List the polygons in a geometry, however they are nested."""
    if shape.geom_type == "Polygon":
        return [] if shape.is_empty else [shape]
    return [polygon for part in getattr(shape, "geoms", []) for polygon in polygons_of(part)]


def rings_of(shape: Shape) -> list[Floats]:
    """List the rings as (longitude, latitude) rows, each with the inside on its left."""
    import shapely

    oriented = shapely.orient_polygons(polygons_of(shape))
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(oriented)]


def sine_integral(ring: Floats) -> float:
    """Integrate sin(latitude) over longitude along straight edges."""
    longitude, latitude = np.radians(ring).T
    middle, rise = (latitude[1:] + latitude[:-1]) / 2, np.diff(latitude)
    return float(np.sum(np.diff(longitude) * np.sin(middle) * np.sinc(rise / (2 * np.pi))))


def solid_angle(shape: Shape) -> float:
    """Return the exact area on a sphere of radius 1."""
    return -math.fsum(map(sine_integral, rings_of(shape)))


def wrapped(shape: Shape) -> Shape:
    """Cut a shape at the date line, and bring its parts between -180 and 180."""
    import shapely

    west, _, east, _ = shape.bounds
    if shape.is_empty or (west >= -180 and east <= 180):
        return shape
    parts = []
    for lap in range(math.floor((west + 180) / 360), math.ceil((east + 180) / 360)):
        part = shape.intersection(shapely.box(360 * lap - 180, -90, 360 * lap + 180, 90))
        moved = shapely.transform(part, lambda points, lap=lap: points - [360 * lap, 0])
        parts += polygons_of(shapely.make_valid(moved))
    return shapely.union_all(parts)


def longitude_span(west: Floats, east: Floats) -> tuple[float, float]:
    """Return the narrowest span that holds some intervals of longitude. It may end past 180."""
    order = np.argsort(west)
    west, reached = west[order], np.maximum.accumulate(east[order])
    gaps = west[1:] - reached[:-1]
    if len(gaps) and gaps.max() > west[0] + 360 - reached[-1]:
        return float(west[gaps.argmax() + 1]), float(reached[gaps.argmax()] + 360)
    return float(west[0]), float(reached[-1])


def in_one_piece(shape: Shape) -> Shape:
    """Undo the cut at the date line, by moving the parts that lie east of it past 180."""
    import shapely

    parts = np.array(polygons_of(shape))
    bounds = shapely.bounds(parts)
    beyond = bounds[:, 0] < longitude_span(bounds[:, 0], bounds[:, 2])[0]
    parts[beyond] = shapely.transform(parts[beyond], lambda points: points + np.array([360, 0]))
    return shapely.MultiPolygon(list(parts))


def drawn_edges(rings: list[Floats]) -> Floats:
    """Join rings into one line to draw, with NaN between them and along the cuts."""
    lines = [np.empty((0, 2))]
    for ring in rings:
        on_cut = np.abs(np.abs(ring[:, 0]) - 180) < 1e-6
        at_pole = np.abs(ring[:, 1]) > 89.99
        hidden = on_cut[1:] & on_cut[:-1] & (np.abs(np.diff(ring[:, 0])) < 1)
        hidden |= at_pole[1:] & at_pole[:-1]
        lines.append(np.insert(ring, [*(np.flatnonzero(hidden) + 1), len(ring)], np.nan, axis=0))
    return np.concatenate(lines)
