"""Reading a region from a file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from scrcox._base.checks import Floats, shown
from scrcox._base.extras import require
from scrcox._base.files import PathLike, checked_path
from scrcox._base.slips import warn_caller, warn_of_slip
from scrcox._geo import features
from scrcox._geo.features import Polygons
from scrcox._geo.geojson import feature_called
from scrcox._geo.outlines import Shape
from scrcox._geo.region import Joined, Region, named
from scrcox._sites.picks import options_of, picked
from scrcox._tables import crs, gis, headings
from scrcox._tables.table import places_of

# An edge that is straight on a map is curved in degrees. Cut into steps of this share of the
# region's width, and of this length at most, it strays by under a metre away from the poles.
_STEP_OF_WIDTH = 1 / 1000
_LONGEST_STEP_M = 3000
_MOST_STEPS = 10**6  # so that no outline, however long, takes more than seconds
_LONG_EDGE_M = 10**6  # no shorter edge spans 180 degrees on a map of the world
_LONGEST_TITLE = 40  # characters of a region's name, with which a map's title fits its width


def _fields_of(layer: gis.Layer) -> dict[str, Sequence[Any]]:
    """Return what `where` can ask for: the fields, and each feature's own identifier."""
    own = {key: ids for key, ids in layer.ids.items() if not places_of(key, list(layer.fields))}
    return layer.fields | own


def fields_among(path: Path, fields: Sequence[str]) -> list[str]:
    """List those of these fields that a region's file has."""
    titles = [title for layer in gis.read_layers(path) for title in _fields_of(layer)]
    return [field for field in fields if places_of(field, titles)]


def _polygons_in(layer: gis.Layer, rows: Any) -> tuple[Polygons, list[str]]:
    ranks = [(headings.name_rank(title), title) for title in layer.fields]
    titles = [title for _, title in sorted(each for each in ranks if each[0] is not None)]

    def called(index: int) -> str:
        row = int(rows[index])
        return feature_called(row, layer.fields[titles[0]][row] if titles else None)

    for index in np.flatnonzero(np.isin(rows, list(layer.faults)))[:1]:
        raise ValueError(
            f"{layer.source}: the shape of {called(index)} is broken: {layer.faults[rows[index]]}; "
            "repair or delete it, or pick other features with where"
        )
    return features.polygons_in(layer.geometries[rows], layer.source, called)


def _warn_of_long_edges(found: Polygons, system: str, unit_m: float) -> None:
    """Warn of an edge that runs across most of a world map, and may be meant to leave it."""
    import shapely

    outlines, polygon = shapely.get_rings(found.shapes, return_index=True)
    corners, ring = shapely.get_coordinates(outlines, return_index=True)
    steps = np.diff(corners, axis=0)
    edges = np.flatnonzero((np.diff(ring) == 0) & (np.hypot(*steps.T) * unit_m > _LONG_EDGE_M))
    if not len(edges):
        return
    along = corners[edges, None] + np.linspace(0, 1, 9)[:, None] * steps[edges, None]
    x, y = along.reshape(-1, 2).T
    longitude = crs.transformed(x, y, system, found.source)[0].reshape(len(edges), -1)
    with np.errstate(invalid="ignore"):  # a corner that is off the Earth is refused later
        spans = np.abs(((np.diff(longitude) + 180) % 360 - 180).sum(axis=1))
    is_pinned = (np.abs(np.abs(longitude[:, [0, -1]]) - 180) < 1e-6).any(axis=1)
    for i in np.flatnonzero((spans > 180 + 1e-6) & ~is_pinned)[:1]:
        warn_of_slip(
            found.about(
                f"in {found.of(polygon[ring[edges[i]]])}, the edge from longitude "
                f"{longitude[i, 0]:g} to {longitude[i, -1]:g} could go either way round the Earth, "
                "and is taken the long way round, straight across the file's map. If that is "
                "right, add a corner halfway along each such edge. If not, cut the polygon in two "
                "where it leaves the map"
            )
        )


def _from_projection(found: Polygons, system: str, unit_m: float) -> Shape:
    """Join polygons on their own map, where neighbours' edges meet, and only then bend them."""
    import shapely

    def to_degrees(points: Floats) -> Floats:
        return np.column_stack(crs.to_degrees(points[:, 0], points[:, 1], system, found.source))

    _warn_of_long_edges(found, system, unit_m)
    whole = features.joined_on_a_plane(found, features.HAIRLINE_M / unit_m)
    if whole.is_empty:
        return whole
    west, south, east, north = whole.bounds
    step = min(max(east - west, north - south) * _STEP_OF_WIDTH, _LONGEST_STEP_M / unit_m)
    whole = whole.segmentize(max(step, whole.length / _MOST_STEPS))
    return features.traced(shapely.transform(whole, to_degrees))


def _on_the_globe(found: Polygons, system: str | None) -> Shape:
    import shapely

    if system is None or system == "EPSG:4326":
        return features.joined_on_the_globe(found)
    if unit_m := crs.projected_unit_m(system):
        return _from_projection(found, system, unit_m)

    def to_wgs84(points: Floats) -> Floats:
        moved = np.column_stack(crs.transformed(points[:, 0], points[:, 1], system, found.source))
        moved = np.where(np.isfinite(moved), moved, points)  # to be refused as they were written
        # Another datum must not carry a corner over the date line, or off it or off a pole.
        moved[:, 0] += 360 * np.round((points[:, 0] - moved[:, 0]) / 360)
        on_rim = (np.abs(np.abs(points) - [180, 90]) < 1e-6) & (np.abs(moved - points) < 0.1)
        return np.where(on_rim | on_rim[:, 1:], points, moved)

    shapes = shapely.transform(found.shapes, to_wgs84)
    return features.joined_on_the_globe(found._replace(shapes=shapes))


def read_region(path: PathLike, where: Mapping[str, Any] | None = None) -> Region:
    """Read the union of a file's polygons. It needs the ``geo`` extra.

    A closed line counts as a polygon. A warning counts whatever else is left out. Flaws are
    repaired where that moves the area by under 1e-4, and are otherwise refused.

    Parameters
    ----------
    path : path
        GeoJSON, a GeoPackage, a shapefile (zipped or not), KML or KMZ, in any declared CRS. It may
        have 256 MiB, unpacked. Reading never touches the network.
    where : dict, optional
        Takes only the features with these values in their fields, in any case, such as
        ``{"NAME": "Kenya"}``. A list gives several values, any of which will do. ``"id"`` is a
        feature's own identifier, unless a field has that name.

    Returns
    -------
    Region
        Maps call it by the values of `where`, or else by the file's name.

    Examples
    --------
    >>> import json, pathlib
    >>> square = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]]}
    >>> _ = pathlib.Path("square.geojson").write_text(json.dumps(square))
    >>> sc.read_region("square.geojson")
    <Region: square.geojson, 12,364 km²>
    """
    path = checked_path("path", path)
    if where is not None and not isinstance(where, Mapping):
        raise TypeError(f'where must be a dict such as {{"NAME": "Kenya"}}, got {shown(where)}')
    require("geo", "read_region", "shapely", "pyogrio", "pyproj")
    layers = gis.read_layers(path)
    sizes = [(len(layer.geometries), _fields_of(layer)) for layer in layers]
    parts, kinds, left_out = {}, set(), []
    for layer, rows in zip(layers, picked(sizes, where or {}, path, "feature"), strict=True):
        found, notes = _polygons_in(layer, rows)
        left_out += notes
        if len(found.shapes):
            parts[layer.source] = _on_the_globe(found, layer.crs)
        else:
            kinds |= {shape.geom_type for shape in layer.geometries[rows] if shape}
    if all(part.is_empty for part in parts.values()):
        has = f", only {' and '.join(sorted(kinds))} shapes" if kinds else " with any area"
        hint = "; to cover points, read them as places" if "Point" in kinds else ""
        raise ValueError(f"the region is empty: {path} has no polygons{has}{hint}")
    for note in left_out:
        warn_of_slip(note)
    if len(parts) > 1 and not where:
        warn_caller(
            f"the region is the union of {len(parts)} layers ({'; '.join(list(parts)[:5])}); to "
            "take only some features, pick them with where",
            UserWarning,
        )
    outline = features.union(parts.values()) if len(parts) > 1 else parts.popitem()[1]
    return named(Region(Joined(outline)), _title(path.name, where))


def _title(file_name: str, where: Mapping[str, Any] | None) -> str:
    """Name a region by the values that picked it, or else by its file."""
    values = [str(each) for wanted in (where or {}).values() for each in options_of(wanted)]
    title = ", ".join(values)
    if not values or len(title) > _LONGEST_TITLE:
        return file_name
    # A number alone, such as a district's id, would say nothing.
    return title if any(map(str.isalpha, title)) else f"{title} in {file_name}"
