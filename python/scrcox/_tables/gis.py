"""Reads the layers of GeoJSON, KML, KMZ, GeoPackage and shapefiles, zipped or not.

GDAL reads all but KML. It picks a driver by a file's content, and some drivers fetch whatever a
file points to. So it never gets the user's path, only a checked copy in a folder of ours.
"""

import functools
import re
import tempfile
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from scrcox._base.checks import shown
from scrcox._base.extras import require
from scrcox._base.files import MOST_BYTES, decoded, opening_of, read_bytes
from scrcox._base.slips import warn_caller
from scrcox._tables import gis_checks, wkb
from scrcox._tables.archives import ZIP_MARK, unpack
from scrcox._tables.geojson_checks import check_geojson
from scrcox._tables.kml import read_placemarks

FORMATS = {".geojson": "GeoJSON", ".kml": "KML", ".gpkg": "GeoPackage", ".shp": "shapefile"}
_UNREADABLE = "it cannot be read"
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")

# Returns the file of the same name with another suffix, or None.
_Beside: TypeAlias = Callable[[str], bytes | None]


class _OnlyLinksError(ValueError):
    """A KML document that only points to others, as the first in a KMZ may."""


class Layer(NamedTuple):
    """The features of one layer."""

    source: str  # the file, and the layer if there are several, for messages
    geometries: Any  # an array of flat shapely geometries in `crs`; None where a feature has none
    fields: dict[str, Sequence[Any]]  # a value for each feature; None or NaN where it has none
    crs: str | None
    ids: dict[str, Sequence[Any]]  # the features' own identifiers, under each name that they go by
    faults: dict[int, str]  # why a feature's shape cannot be trusted, by its index


def most_bytes(path: Path) -> int:
    """Return a file's size limit. KML takes some 300 bytes a site, and a million must fit."""
    return 2 * MOST_BYTES if path.suffix.lower() == ".kml" else MOST_BYTES


def gis_format(data: bytes) -> str | None:
    """Tell a file's format from its content, and return the format's usual suffix."""
    if data.startswith(b"SQLite format 3\0"):
        return ".gpkg"
    if data.startswith(b"\0\0\x27"):
        return ".shp"
    opening = opening_of(data)
    if re.match(r'\{\s*("[^"]*("\s*(:|$)|$)|\}\s*$|$)', opening):
        return ".geojson"
    if re.match(r"<(\?xml|!--|!DOCTYPE kml|(\w+:)?kml\b)", opening):
        return ".kml"
    return None


def _read_copy(
    name: str,
    source: str,
    has_shape: Callable[[Any], set[int]] = lambda _: set(),
    *,
    one_layer: bool = True,
    **options: Any,
) -> list[Layer]:
    """Read with GDAL, which gives None both for a null geometry and for one that it cannot read.

    To tell them apart, `has_shape` takes a layer's name and lists the features that store a shape.
    """
    import pyogrio.errors
    import pyogrio.raw
    import shapely

    layers = []
    failures = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError)
    try:
        with warnings.catch_warnings():
            # GDAL's remarks speak of our copy. A shape that it cannot read comes back as None.
            warnings.simplefilter("ignore")
            names = [None] if one_layer else [n for n, kind in pyogrio.list_layers(name) if kind]
            for layer in names:
                about, ids, shapes, values = pyogrio.raw.read(
                    name,
                    layer=layer,
                    force_2d=True,
                    datetime_as_string=True,
                    return_fids=True,
                    **options,
                )
                geometries = wkb.geometries_of(shapes)
                lost = np.flatnonzero(shapely.is_missing(geometries)).tolist()
                stored = has_shape(layer) if lost else set()
                layers.append(
                    Layer(
                        source if len(names) == 1 else f"{source}, layer {shown(layer)}",
                        geometries,
                        dict(zip(about["fields"], values, strict=True)),
                        about["crs"],
                        dict.fromkeys(["id", about.get("fid_column") or "fid"], ids),
                        {i: _UNREADABLE for i in lost if shapes[i] or ids[i] in stored},
                    )
                )
    except (*failures, shapely.errors.ShapelyError, NotImplementedError) as error:
        reason = str(error).replace(name, source)
        raise ValueError(f"{source} is damaged, or of a kind that is not read ({reason})") from None
    return layers


def _geojson(data: bytes, source: str, copy: Path, _: _Beside) -> list[Layer]:
    text = decoded(data, source).lstrip()
    outline = check_geojson(text, source)
    copy.write_bytes(text.encode())
    # The prefix leaves GDAL no choice of driver.
    (layer,) = _read_copy(f"GeoJSON:{copy}", source, DATE_AS_STRING="YES")
    # In silence, GDAL drops a faulty feature, and takes a CRS that it does not know for WGS 84.
    if (features := len(outline.ids)) != len(layer.geometries):
        raise ValueError(
            f"{source} lists {features:,} features, of which {len(layer.geometries):,} can be "
            'read; each must be an object with exactly "type": "Feature"'
        )
    lost = (i for i, shape in enumerate(layer.geometries) if shape is None and outline.filled[i])
    faults = dict.fromkeys(lost, _UNREADABLE) | outline.faults
    ids: Any = {"id": outline.ids} if any(each is not None for each in outline.ids) else {}
    return [layer._replace(crs=outline.crs or layer.crs, ids=ids, faults=faults)]


def _kml(data: bytes, source: str, *_: object) -> list[Layer]:
    import shapely

    marks = read_placemarks(data, source)
    links = f"{source} has a NetworkLink, and links are never followed"
    if not any(marks.shapes):
        if marks.links:
            raise _OnlyLinksError(
                f"{links}. It has no points or shapes of its own; save what it shows"
            )
        return []
    if marks.links:
        warn_caller(f"{links}; only its own placemarks are read", UserWarning)
    keys = dict.fromkeys(key for record in marks.fields for key in record)
    fields: Any = {key: [record.get(key) for record in marks.fields] for key in keys}
    ids: Any = {"id": marks.ids} if any(marks.ids) else {}
    shapes = shapely.from_wkt(np.array(marks.shapes, object))
    return [Layer(source, shapes, fields, "EPSG:4326", ids, marks.faults)]


def _geopackage(data: bytes, source: str, copy: Path, beside: _Beside) -> list[Layer]:
    copy.write_bytes(data)
    if (log := beside(".gpkg-wal")) is not None:  # edits in a file that QGIS still has open
        copy.with_suffix(".gpkg-wal").write_bytes(log)
    gis_checks.check_geopackage(data, copy, source)
    stored = functools.partial(gis_checks.geopackage_shapes, copy)
    return _read_copy(str(copy), source, stored, one_layer=False)


def _shapefile(data: bytes, source: str, copy: Path, beside: _Beside) -> list[Layer]:
    found = {suffix: beside(suffix) for suffix in _SHAPEFILE_PARTS}
    parts = {".shp": data} | {suffix: part for suffix, part in found.items() if part is not None}
    gis_checks.check_shapefile(parts, source)
    if ".dbf" not in parts:
        warn_caller(f"{source} has no .dbf file beside it, so it has no fields", UserWarning)
    elif ".cpg" not in parts and gis_checks.has_utf8_rows(parts[".dbf"]):
        parts[".cpg"] = b"UTF-8"  # or GDAL would take it for Latin-1
    for suffix, part in parts.items():
        copy.with_suffix(suffix).write_bytes(part)
    (layer,) = _read_copy(str(copy), source, lambda _: gis_checks.shapefile_shapes(parts[".shx"]))
    if layer.crs is None and parts.get(".prj", b"").strip():
        raise ValueError(f"the .prj file of {source} is cut short, or gives no known CRS")
    return [layer]


_READERS: dict[str, Callable[[bytes, str, Path, _Beside], list[Layer]]] = {
    ".geojson": _geojson,
    ".kml": _kml,
    ".gpkg": _geopackage,
    ".shp": _shapefile,
}


def _layers(data: bytes, source: str, beside: _Beside) -> list[Layer]:
    suffix = gis_format(data)
    if suffix is None:
        raise ValueError(
            f"{source} is empty, cut short, or not GeoJSON, KML, a GeoPackage or a shapefile"
        )
    require("geo", f"reading a {FORMATS[suffix]} file", "pyogrio", "pyproj", "shapely")
    with tempfile.TemporaryDirectory(prefix="scrcox-") as folder:
        return _READERS[suffix](data, source, Path(folder, "copy" + suffix), beside)


def layers_in_file(data: bytes, path: Path) -> list[Layer]:
    """Return the layers of a file that is no archive, given its bytes."""

    def beside(suffix: str) -> bytes | None:
        others = (path.with_suffix(each) for each in (suffix, suffix.upper()))
        return next((read_bytes(other) for other in others if other.is_file()), None)

    return _layers(data, str(path), beside)


def layers_in_archive(members: dict[str, bytes], path: Path) -> list[Layer]:
    """Return the layers of every GIS file in an archive."""
    by_lower = {name.lower(): data for name, data in members.items()}
    layers, links = [], None
    for name, data in members.items():
        stem, _, suffix = name.lower().rpartition(".")
        if f".{suffix}" in FORMATS or (suffix == "json" and b'"coordinates"' in data):

            def beside(other: str, stem: str = stem) -> bytes | None:
                return by_lower.get(stem + other)

            try:
                layers += _layers(data, f"{path} ({name})", beside)
            except _OnlyLinksError as error:
                links = error
    if links and not layers:
        raise links
    if links:
        warn_caller(f"{path} has a NetworkLink; only the files inside it are read", UserWarning)
    return layers


def read_layers(path: Path) -> list[Layer]:
    """Return every layer of a GIS file that has geometries. The list may be empty."""
    data = read_bytes(path, most_bytes(path))
    if data.startswith(ZIP_MARK):
        return layers_in_archive(unpack(data, path), path)
    return layers_in_file(data, path)
