"""Joins features as people draw them into one valid shape, and drops nothing in silence."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from scrcox._base.checks import Floats, counted
from scrcox._base.slips import warn_of_slip
from scrcox._geo import rings
from scrcox._geo.outlines import Shape, polygons_of
from scrcox._geo.rings import Inside

_POINT, _LINE, _RING, _POLYGON = range(4)  # shapely's numbers for the types; collections follow
# Neighbours whose corners were rounded to the metre leave gaps between them narrower than this.
HAIRLINE_M = 1.0
_HAIRLINE_DEG = HAIRLINE_M / 111_195
_ROUNDING_DEG = 1e-6  # by which published outlines miss the date line and the poles


class Polygons(NamedTuple):
    """The polygons of some features, and what messages call them."""

    shapes: Any  # an array
    feature: Any  # the index of each one's feature
    source: str  # such as a file's name, or nothing
    called: Callable[[int], str]  # names a feature, given its index

    def about(self, problem: str) -> str:
        """Put the source before a message."""
        return f"{self.source}: {problem}" if self.source else problem

    def of(self, polygon: int) -> str:
        """Name the feature that a polygon belongs to."""
        return self.called(int(self.feature[polygon]))

    def broken(self, polygon: int, flaw: str) -> ValueError:
        """Make the error for a polygon that has no clear inside."""
        return ValueError(
            self.about(
                f"a polygon is broken: {flaw}, in {self.of(polygon)}; redraw it, or repair it with "
                "shapely.make_valid or a GIS"
            )
        )


def polygons_in(
    features: Any, source: str, called: Callable[[int], str]
) -> tuple[Polygons, list[str]]:
    """Return the polygons and closed lines of some geometries, and a warning for all else."""
    import shapely

    parts, feature = shapely.force_2d(features), np.arange(len(features))
    while (shapely.get_type_id(parts) > _POLYGON).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        feature = feature[index]
    is_there = shapely.get_num_coordinates(parts) > 0
    parts, feature = parts[is_there], feature[is_there]
    found = Polygons(parts, feature, source, called)
    corners, part = shapely.get_coordinates(parts, return_index=True)
    for corner in np.flatnonzero(~np.isfinite(corners).all(axis=1))[:1]:
        raise found.broken(part[corner], "a corner is not a finite number")
    is_line = np.isin(shapely.get_type_id(parts), (_LINE, _RING))
    for i in np.flatnonzero(is_line & shapely.is_closed(parts)):
        if len(path := shapely.get_coordinates(parts[i])) > 3:
            parts[i] = shapely.Polygon(path)

    kind, notes = shapely.get_type_id(parts), []
    for noun, which, left_out in [
        ("feature", " with no geometry", np.setdiff1d(np.arange(len(features)), feature)),
        ("open line", "", feature[(kind == _LINE) | (kind == _RING)]),
        ("point", "", feature[kind == _POINT]),
    ]:
        if len(left_out):
            what = f"{counted(len(left_out), noun)}{which}, the first at {called(int(left_out[0]))}"
            notes.append(found.about(f"the region leaves out {what}"))
    keep = kind == _POLYGON
    return found._replace(shapes=parts[keep], feature=feature[keep]), notes


def _needs_care(polygons: Any, *, in_degrees: bool) -> Any:
    """Say which polygons cannot be taken as they are. Most can, and that is much faster."""
    import shapely

    west, _, east, _ = shapely.bounds(polygons).T
    is_wide = (west < -180) | (east > 180) | (east - west > 180)
    return ~shapely.is_valid(polygons) | (is_wide & in_degrees)


def _nested(shapes: Any, group: Any) -> int | None:
    """Find a shape that lies well inside another of its group."""
    import shapely

    outer, inner = shapely.STRtree(shapes).query(shapes)
    alike = (group[outer] == group[inner]) & (outer != inner)
    outer, inner = outer[alike], inner[alike]
    shapely.prepare(shapes[np.unique(outer)])
    found = inner[shapely.contains_properly(shapes[outer], shapes[inner])]
    return int(found[0]) if len(found) else None


def _at(shape: Shape) -> str:
    x, y = shape.representative_point().coords[0]
    return f"({x:g}, {y:g})"


def _inside(polygon: Shape, read: Callable[[Floats], Inside]) -> Inside:
    """Read each ring of a polygon by itself, and take the holes from the shell."""
    import shapely

    outlines = shapely.get_rings(polygon)
    outlines = outlines[~shapely.is_empty(outlines)]
    insides, readings = shapely.polygons(outlines), [Inside(None)]
    for i in np.flatnonzero(_needs_care(insides, in_degrees=read is not rings.on_a_plane)):
        readings.append(read(shapely.get_coordinates(outlines[i])))
        insides[i] = readings[-1].shape
    shape, holes = insides[0], insides[1:][shapely.area(insides[1:]) > 0]
    if len(holes):
        shapely.prepare(shape)
        strays = holes[~shapely.covers(shape, holes)]
        advice = "(each ring after the first is a hole, so give islands as a MultiPolygon)"
        for hole, beyond in zip(strays, shapely.difference(strays, shape), strict=True):
            flaw = f"its hole at {_at(hole)} reaches outside it {advice}"
            readings.append(Inside(None, beyond.area, flaw))
        if (inner := _nested(holes, np.zeros(len(holes)))) is not None:
            doubt = f"the ring at {_at(holes[inner])} is inside a hole, and is left out {advice}"
            readings.append(Inside(None, doubt=doubt))
        islands = strays[~shapely.intersects(shape, strays)]
        rest = shape.difference(shapely.disjoint_subset_union_all(holes))
        if rest.is_empty:
            readings.append(Inside(None, shape.area, "its holes leave nothing of it"))
        shape = shapely.union_all([rest, *islands]) if len(islands) else rest
    worst = max(readings, key=lambda reading: reading.moved)
    doubt = next((reading.doubt for reading in readings if reading.doubt), "")
    return Inside(shape, sum(reading.moved for reading in readings), worst.flaw, doubt)


def _holes(polygons: Any, narrower_than: float) -> Any:
    import shapely

    outlines, polygon = shapely.get_rings(polygons, return_index=True)
    holes = shapely.polygons(outlines[1:][np.diff(polygon) == 0])
    return holes[2 * shapely.area(holes) < narrower_than * shapely.length(holes)]


def union(shapes: Any, hairline: float = _HAIRLINE_DEG) -> Shape:
    """Join valid shapes, and close the hairline gaps between neighbours. Their own holes stay."""
    import shapely

    parts = np.array([polygon for shape in shapes for polygon in polygons_of(shape)], object)
    if len(parts) < 2:
        return shapely.MultiPolygon(list(parts))
    whole = shapely.disjoint_subset_union_all(parts)
    gaps = _holes(shapely.get_parts(whole), hairline)
    if len(gaps):
        drawn = shapely.STRtree(_holes(parts, hairline))
        gaps = np.delete(gaps, drawn.query(shapely.point_on_surface(gaps), "intersects")[0])
    if len(gaps) and shapely.area(gaps).sum() < rings.MOST_REPAIR * whole.area:
        whole = whole.union(shapely.disjoint_subset_union_all(gaps))
    return shapely.multipolygons(polygons_of(whole))


def _joined(found: Polygons, read: Callable[[Floats], Inside], hairline: float) -> Shape:
    import shapely

    shapes = found.shapes.copy()
    hard = np.flatnonzero(_needs_care(shapes, in_degrees=read is rings.on_the_globe))
    readings = {int(i): _inside(shapes[i], read) for i in hard}
    for i, reading in readings.items():
        shapes[i] = reading.shape
    whole = union(shapes, hairline)
    if sum(reading.moved for reading in readings.values()) > rings.MOST_REPAIR * whole.area:
        worst = max(readings, key=lambda i: readings[i].moved)
        raise found.broken(worst, readings[worst].flaw)
    if doubts := [i for i, reading in readings.items() if reading.doubt]:
        more = f" and {counted(len(doubts) - 1, 'more polygon')}" if len(doubts) > 1 else ""
        warn_of_slip(found.about(f"in {found.of(doubts[0])}{more}, {readings[doubts[0]].doubt}"))
    # A shapefile's hole that winds the wrong way comes as such a part.
    if len(shapes) > 1 and (inner := _nested(shapes, found.feature)) is not None:
        warn_of_slip(
            found.about(
                f"in {found.of(inner)}, the part at {_at(shapes[inner])} lies inside another and "
                "adds nothing; if it is a hole, make it an inner ring of that polygon"
            )
        )
    return shapely.MultiPolygon() if whole is None else whole


def joined_on_a_plane(found: Polygons, hairline: float) -> Shape:
    """Return the union of projected polygons. `hairline` is `HAIRLINE_M` in their units."""
    return _joined(found, rings.on_a_plane, hairline)


def joined_on_the_globe(found: Polygons) -> Shape:
    """Return the union of polygons in degrees, cut at the date line."""
    import shapely

    corners, polygon = shapely.get_coordinates(found.shapes, return_index=True)
    limits = np.array([360, 90])
    for odd in np.flatnonzero(~(np.abs(corners) <= limits + _ROUNDING_DEG).all(axis=1))[:1]:
        x, y = corners[odd]
        cause = (
            "Each corner is longitude first, then latitude: are they swapped?"
            if abs(x) <= 90 and abs(y) <= 360
            else "These look like projected coordinates with no CRS: declare the CRS in the file, "
            "or convert them to degrees"
        )
        raise ValueError(
            found.about(
                f"a region's corners must be longitudes and latitudes, got ({x:.10g}, {y:.10g}) in "
                f"{found.of(polygon[odd])}. {cause}"
            )
        )
    rim = np.copysign([180, 90], corners)
    corners = np.where(np.abs(corners - rim) <= _ROUNDING_DEG, rim, corners.clip(-limits, limits))
    shapes = shapely.set_coordinates(found.shapes.copy(), corners)
    return _joined(found._replace(shapes=shapes), rings.on_the_globe, _HAIRLINE_DEG)


def traced(shape: Shape) -> Shape:
    """Cut at the date line a sound shape that we took into degrees in short steps."""
    import shapely

    parts = shapely.get_parts(shape)
    for i in np.flatnonzero(_needs_care(parts, in_degrees=True)):
        parts[i] = _inside(parts[i], rings.traced).shape
    return union(parts)
