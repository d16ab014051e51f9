"""Reading a region, or places with their weights, from a file."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from scrcox._base.checks import Floats, instance, printable, real, shown, suggestion
from scrcox._base.extras import require
from scrcox._base.files import PathLike, checked_path
from scrcox._base.slips import warn_caller
from scrcox._geo import outlines
from scrcox._geo.outlines import Shape
from scrcox._geo.region import Places, Region, named
from scrcox._sites.coordinates import coordinates_of
from scrcox._sites.sites import sources_of
from scrcox._tables import gis, site_cells
from scrcox._tables.site_cells import POLES
from scrcox._tables.table import Choices, Table, checked_choices, places_of
from scrcox._tables.table_files import read_table

# An edge that is straight on a map is curved in degrees. Cut into steps of this share of its
# polygon's perimeter, it strays by a few metres in a country 1000 km across.
_STEP_OF_PERIMETER = 1 / 2000
_LONGEST_TITLE = 40  # characters of a region's name, with which a map's title fits its width
_GROUPED = re.compile(
    r"[1-9][0-9]{0,2}(?P<gap>[,. '])[0-9]{3}(?:(?P=gap)[0-9]{3})*"
    r"(?P<decimals>(?!(?P=gap))[.,][0-9]+)?"
)


def _spelt(value: object) -> str:
    """Spell a field's value so that 7, 7.0 and "7" agree, and so do "Coast" and "coast"."""
    plain = value.item() if isinstance(value, np.generic) else value
    return site_cells.tidy(site_cells.cell_text(plain)).casefold()


def _options(wanted: Any) -> list[Any]:
    return list(wanted) if isinstance(wanted, list | tuple | set) else [wanted]


def _selected(layers: list[gis.Layer], where: Mapping[str, Any], source: object) -> list[gis.Layer]:
    """Keep the features that have one of the wanted values in every field of `where`."""
    for field, wanted in where.items():
        instance("each key of where", field, str, "a field's name")
        options = _options(wanted)
        titles = [title for layer in layers for title in layer.fields]
        if not places_of(field, titles):
            hint = suggestion(field, titles[:50]) if titles else "it has no fields"
            raise ValueError(f"{source} has no field {shown(field)}; {hint}")
        kept, present = [], dict[str, str]()
        for layer in layers:
            for place in places_of(field, list(layer.fields))[:1]:
                values = list(layer.fields.values())[place]
                present |= {_spelt(value): printable(str(value)) for value in values}
                rows = np.flatnonzero(
                    np.isin(list(map(_spelt, values)), list(map(_spelt, options)))
                )
                fields: Any = {
                    key: [each[int(row)] for row in rows] for key, each in layer.fields.items()
                }
                kept.append(layer._replace(geometries=layer.geometries[rows], fields=fields))
        for option in options:
            if _spelt(option) not in present:
                hint = suggestion(option, present.values())
                hint = hint if len(hint) < 200 else hint[:200].rpartition(",")[0] + ", ..."
                raise ValueError(f"{source} has no feature with {field} = {shown(option)}; {hint}")
        layers = kept
    return layers


def _is_projected(crs: str | None) -> bool:
    import pyproj

    try:
        return crs is not None and bool(pyproj.CRS.from_user_input(crs).is_projected)
    except pyproj.exceptions.CRSError:
        return False  # converting the corners then refuses it


def _on_the_globe(layer: gis.Layer, polygons: list[Shape]) -> Shape:
    import shapely

    def to_degrees(points: Floats) -> Floats:
        x, y = points.T
        x = np.where(np.abs(x + 180) < 1e-6, -180, x)  # published outlines overshoot by rounding
        y = np.where(np.abs(np.abs(y) - 90) < 1e-6, np.round(y), y)
        return np.column_stack(gis.to_degrees(x, y, layer.crs, layer.source))

    shapes, projected = np.array(polygons), _is_projected(layer.crs)
    try:
        if projected:
            for polygon in polygons:
                outlines.require_valid(polygon)
            shapes = shapely.segmentize(shapes, shapely.length(shapes) * _STEP_OF_PERIMETER)
        if projected or layer.crs not in (None, "EPSG:4326"):
            shapes = shapely.transform(shapes, to_degrees)
        return outlines.on_the_globe(shapely.GeometryCollection(list(shapes)), traced=projected)
    except ValueError as error:
        if layer.source in str(error):
            raise
        raise ValueError(f"{layer.source}: {error}") from None


def read_region(path: PathLike, where: Mapping[str, Any] | None = None) -> Region:
    """Read the union of a file's polygons. It needs the ``geo`` extra.

    Parameters
    ----------
    path : path
        GeoJSON, a GeoPackage, a shapefile (zipped or not), KML or KMZ, in any declared CRS. It may
        have 256 MiB, unpacked. Reading never touches the network.
    where : dict, optional
        Takes only the features with these values in their fields, in any case, such as
        ``{"NAME": "Kenya"}``. A list gives several values, any of which will do.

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
    import shapely

    layers = _selected(gis.read_layers(path), where or {}, path)
    parts, kinds = {}, set()
    for layer in layers:
        if missing := np.count_nonzero(shapely.is_missing(layer.geometries)):
            raise ValueError(
                f"{layer.source}: the shape of {missing:,} of its {len(layer.geometries):,} "
                "features is missing or broken; repair or delete them, or pick others with where"
            )
        kinds |= {shape.geom_type for shape in layer.geometries if not shape.is_empty}
        if polygons := [each for shape in layer.geometries for each in outlines.polygons_of(shape)]:
            parts[layer.source] = _on_the_globe(layer, polygons)
    if not parts:
        has = f", only {' and '.join(sorted(kinds))} shapes" if kinds else ""
        hint = "; to cover points, read them as places" if "Point" in kinds else ""
        raise ValueError(f"the region is empty: {path} has no polygons{has}{hint}")
    if len(parts) > 1 and not where:
        warn_caller(
            f"the region is the union of {len(parts)} layers ({'; '.join(list(parts)[:5])}); to "
            "take only some features, pick them with where",
            UserWarning,
        )
    return named(Region(shapely.GeometryCollection(list(parts.values()))), _title(path.name, where))


def _title(file_name: str, where: Mapping[str, Any] | None) -> str:
    """Name a region by the values that picked it, or else by its file."""
    values = [str(each) for wanted in (where or {}).values() for each in _options(wanted)]
    picked = ", ".join(values)
    if not values or len(picked) > _LONGEST_TITLE:
        return file_name
    # A number alone, such as a district's id, would say nothing.
    return picked if any(map(str.isalpha, picked)) else f"{picked} in {file_name}"


def _weights(table: Table, place: int, marks: set[str]) -> Floats:
    """Read a column of weights, such as people, whose thousands are often set apart.

    `marks` are the decimal marks of the coordinates.
    """
    cells = table.distinct(place)
    grouped = {cell: match for cell in cells if (match := _GROUPED.fullmatch(cell))}
    marks = marks | {site_cells.decimal_mark(cell, "weight") or "" for cell in cells - {*grouped}}
    marks.discard("")
    # 2,500 alone could be either. It has thousands if another cell shows so, or if decimals have
    # the other mark.
    gaps = {m["gap"] for cell, m in grouped.items() if cell.count(m["gap"]) > 1 or m["decimals"]}
    gaps |= {" ", "'"} | ({".", ","} - marks if marks else set())

    def parse(cell: str) -> float:
        try:
            if cell in grouped and (gap := grouped[cell]["gap"]) in gaps:
                value = float(cell.replace(gap, "").replace(",", "."))
            else:
                value = site_cells.number(cell, marks)
        except ValueError as error:
            raise ValueError(f"{shown(cell)} {error}") from None
        return real("weight", value, 0, 1e100)

    return table.values(place, parse)


class PlacesFile(NamedTuple):
    """Places, and for each field the column or columns that gave it."""

    places: Places
    sources: dict[str, str]


def read_places_file(
    path: PathLike, weight: str | int | None = None, columns: Choices | None = None
) -> PlacesFile:
    """Do the work of `read_places`, and keep which columns gave what."""
    choices = {**checked_choices(columns, [*POLES, "weight"])}
    if weight is not None:
        choices |= checked_choices({"weight": weight}, ["weight"])
    table = read_table(checked_path("path", path), choices)
    where = coordinates_of(table, choices)
    if not len(table):
        raise ValueError(f"{table.source} has a header but no places")
    place = table.chosen_places(choices).get("weight")
    if "weight" not in choices and len(headed := places_of("weight", table.titles)) == 1:
        place = headed[0]
    if place is None:
        return PlacesFile(Places(*where[:2]), sources_of(table, where.places))

    places = Places(*where[:2], _weights(table, place, table.decimal_marks(where.columns)))
    return PlacesFile(places, sources_of(table, where.places | {"weight": [place]}))


def read_places(
    path: PathLike, weight: str | int | None = None, columns: Choices | None = None
) -> Places:
    r"""Read places from any file that `read_anchors` takes, with up to a million rows.

    Parameters
    ----------
    path : path
        A table, a spreadsheet or a layer of points.
    weight : str or int, optional
        The column that says how much each place counts, such as ``"population"``: its heading, or
        its position from 0. By default it is the one headed "weight", or else all count alike.
    columns : dict, optional
        The columns for ``latitude_deg`` and ``longitude_deg``, as in `read_anchors`.

    Returns
    -------
    Places
        One for each row, in the file's order.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("towns.csv").write_text("lat,lon,people\n-1.3,36.8,4400\n-4.0,39.7,1200")
    >>> sc.read_places("towns.csv", weight="people")
    <Places: 2, of total weight 5,600>
    """
    return read_places_file(path, weight, columns).places
