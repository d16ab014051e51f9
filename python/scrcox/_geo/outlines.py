"""Turns polygons as people draw them into one valid shape between longitudes -180 and 180.

Edges are straight in longitude and latitude, as in GeoJSON, and a ring may run either way round.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.slips import warn_of_slip

Shape: TypeAlias = Any  # a shapely geometry

# GeoJSON takes an edge from 170 to -170 the long way round, but whoever draws one means the date
# line. That reading is safe unless the outline could as well be a box about most of the world.
_SURE_LEAP_DEG = 270
_SURE_HEIGHT_DEG = 60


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


def _sine_integral(ring: Floats) -> float:
    """Integrate sin(latitude) over longitude along straight edges."""
    longitude, latitude = np.radians(ring).T
    middle, rise = (latitude[1:] + latitude[:-1]) / 2, np.diff(latitude)
    return float(np.sum(np.diff(longitude) * np.sin(middle) * np.sinc(rise / (2 * np.pi))))


def solid_angle(shape: Shape) -> float:
    """Return the exact area on a sphere of radius 1."""
    return -math.fsum(map(_sine_integral, rings_of(shape)))


def require_valid(shape: Shape) -> None:
    """Refuse a polygon that has no clear inside."""
    import shapely

    if not shape.is_valid:
        cause, _, place = shapely.is_valid_reason(shape).rstrip("]").partition("[")
        raise ValueError(
            f"a polygon is broken: {cause.lower()} at ({place.replace(' ', ', ')}); redraw it, or "
            "repair it with shapely.make_valid or a GIS"
        )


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


def _short_way(ring: Floats) -> Shape:
    """Take each edge the short way. A ring about the axis then holds the pole on its small side."""
    import shapely

    laps = np.concatenate([[0], np.cumsum(np.round(np.diff(ring[:, 0]) / 360))])
    ring = np.column_stack([ring[:, 0] - 360 * laps, ring[:, 1]])
    if laps[-1] == 0:
        return shapely.Polygon(ring)
    around = -360 * laps[-1]
    pole = math.copysign(90, _sine_integral(ring) * around)
    # From the corner nearest to the pole, the way there crosses no edge.
    first = int(np.argmax(ring[:-1, 1] * pole))
    ring = np.concatenate([ring[first:-1], ring[: first + 1] + np.array([around, 0])])
    return shapely.Polygon([*ring, (ring[-1, 0], pole), (ring[0, 0], pole)])


def _as_meant(ring: Floats) -> Shape:
    """Decide which way round the Earth the edges go that span over 180 degrees."""
    import shapely

    literal = shapely.Polygon(ring)
    spans = np.abs(np.diff(ring[:, 0]))
    at_pole = (np.abs(ring[1:, 1]) == 90) & (np.abs(ring[:-1, 1]) == 90)
    leaps = spans[(spans > 180) & ~at_pole]
    if not len(leaps):
        return literal
    if not literal.is_valid:
        return _short_way(ring)
    leaps = leaps[leaps < 360 - 1e-9]  # an edge from -180 to 180 goes right round
    if not len(leaps):
        return literal
    circles_a_pole = np.round(np.diff(ring[:, 0]) / 360).sum() != 0
    if leaps.min() > _SURE_LEAP_DEG and np.ptp(ring[:, 1]) <= _SURE_HEIGHT_DEG:
        return _short_way(ring)
    warn_of_slip(
        f"an edge of the region spans {leaps.min():g} degrees of longitude, and is taken the long "
        "way round, as in GeoJSON. If that is right, add a corner along it. If not, "
        + (
            "give the ring about the pole more corners"
            if circles_a_pole
            else "cross the date line with longitudes past 180, such as 170 to 190"
        )
    )
    return literal


def inside_of(ring: Floats, *, traced: bool) -> Shape:
    """Return what a closed ring encloses. See `on_the_globe` for `traced`."""
    import shapely

    if traced:
        return wrapped(shapely.union_all(polygons_of(shapely.make_valid(_short_way(ring)))))
    polygon = _as_meant(ring)
    require_valid(polygon)
    return wrapped(polygon)


def _in_degrees(ring: Shape) -> Floats:
    points = np.array(ring.coords)[:, :2]
    if not np.isfinite(points).all():
        raise ValueError("a polygon is broken: a corner is not a finite number")
    limits = np.array([360, 90])
    for x, y in points[(np.abs(points) > limits + 1e-6).any(axis=1)][:1]:
        cause = (
            "Each corner is longitude first, then latitude: are they swapped?"
            if abs(x) <= 90 and abs(y) <= 360
            else "These look like projected coordinates with no CRS: declare the CRS in the file, "
            "or convert them to degrees"
        )
        raise ValueError(
            f"a region's corners must be longitudes and latitudes, got ({x:.10g}, {y:.10g}). "
            + cause
        )
    return np.asarray(np.clip(points, -limits, limits))


def on_the_globe(shape: Shape, *, traced: bool = False) -> Shape:
    """Return the union of a geometry's polygons, cut at the date line.

    With `traced`, we made the rings ourselves from a sound shape, in short steps. Every edge then
    goes the short way, and a crossing is only rounding, which is repaired.
    """
    import shapely

    parts = []
    for polygon in polygons_of(shape):
        shell, *holes = (
            inside_of(_in_degrees(ring), traced=traced) for ring in shapely.get_rings(polygon)
        )
        for hole in [] if traced else holes:
            if hole.difference(shell).area > 1e-6 * hole.area:
                x, y = hole.representative_point().coords[0]
                raise ValueError(
                    f"a polygon is broken: its hole at ({x:g}, {y:g}) reaches outside it. Each "
                    "ring after the first is a hole, so give islands as a MultiPolygon"
                )
        parts.append(shell.difference(shapely.union_all(holes)) if holes else shell)
    return shapely.MultiPolygon(polygons_of(shapely.union_all(parts)))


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
