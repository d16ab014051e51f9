"""What is checked before GDAL sees a file: that it is whole, and points to nothing else."""

import contextlib
import json
import re
import sqlite3
from pathlib import Path
from typing import Any, NamedTuple

from scrcox._base.checks import shown
from scrcox._base.files import is_utf8

_GEOJSON_TYPE = re.compile(
    "feature(collection)?|geometrycollection|(multi)?(point|linestring|polygon)"
)
# The modules of a GeoPackage's own indexes. Others, such as VirtualOGR, open further files.
_INDEX_TABLE = re.compile(
    r"""create virtual table ("[^"]*"|'[^']*'|\w+) using (rtree|fts\d) ?\(""", re.IGNORECASE
)


class _Outline(NamedTuple):
    """The little that is kept of a JSON object, so that a large file needs little memory."""

    kind: str
    name: object  # its own, or that of its properties
    crs: object
    is_link: bool
    features: int | None = None


def _folded(text: object) -> str:
    """Spell a word as GDAL compares it: in any case, and up to a NUL."""
    return text.partition("\0")[0].lower() if isinstance(text, str) else ""


def check_geojson(text: str, source: object) -> tuple[str | None, int | None]:
    """Check a GeoJSON document. Return its CRS and its count of features, where it has them."""
    feature = _Outline("feature", None, None, False)

    def outline(pairs: list[tuple[str, Any]]) -> _Outline:
        kind, name, crs, is_link, has_properties = "", None, None, False, False
        features = None
        for key, value in pairs:
            key = _folded(key)
            if key == "type":
                kind = _folded(value)
                is_link |= kind.startswith(("link", "url"))
            elif key == "name":
                name = value
            elif key == "features" and isinstance(value, list):
                features = len(value)
            elif key == "properties" and isinstance(value, _Outline):
                name, has_properties = value.name, True
            elif key == "crs" and isinstance(value, _Outline):
                if value.is_link:
                    raise ValueError(
                        f"{source} gives its CRS as a link, and links are never followed; name "
                        'it instead: "crs": {"type": "name", "properties": {"name": "EPSG:4326"}}'
                    )
                crs = value.name if value.kind == "name" else None
        if kind == "feature" and not (crs or is_link):
            return feature
        return _Outline(kind, name, crs, is_link and has_properties, features)

    try:
        top = json.loads(text, object_pairs_hook=outline, parse_float=len, parse_int=len)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{source} is cut short or is not valid JSON ({error})") from None
    if not _GEOJSON_TYPE.fullmatch(top.kind):
        raise ValueError(
            f'{source} is JSON but not GeoJSON: its "type" must be such as FeatureCollection, '
            f"got {shown(top.kind or None)}"
        )
    return top.crs if isinstance(top.crs, str) else None, top.features


def _check_length(data: bytes, declared: int, source: object) -> None:
    if len(data) < declared:
        raise ValueError(
            f"{source} is cut short: it has {len(data):,} bytes of at least {declared:,}; "
            "copy or download it again"
        )


def check_shapefile(parts: dict[str, bytes], source: object) -> None:
    """Check a shapefile's parts, given by suffix, against the lengths in their headers."""
    if ".shx" not in parts:
        raise ValueError(f"{source} needs its .shx file beside it; copy all of its parts")
    for suffix in (".shp", ".shx"):
        words = int.from_bytes(parts[suffix][24:28], "big")
        _check_length(parts[suffix], max(100, 2 * words), f"the {suffix} file of {source}")
    if (crs := parts.get(".prj", b"")).count(b"[") > crs.count(b"]"):
        raise ValueError(f"the .prj file of {source}, which gives its CRS, is cut short")
    if (table := parts.get(".dbf")) is not None:
        rows, header, row = (
            int.from_bytes(table[start:end], "little") for start, end in [(4, 8), (8, 10), (10, 12)]
        )
        _check_length(table, max(32, header + rows * row), f"the .dbf file of {source}")


def has_utf8_rows(table: bytes) -> bool:
    """Say whether the rows of a .dbf file are valid UTF-8, as other code pages hardly ever are."""
    rows = table[int.from_bytes(table[8:10], "little") :]
    return not rows.isascii() and is_utf8(rows)


def check_geopackage(data: bytes, copy: Path, source: object) -> None:
    """Check a GeoPackage, given its bytes and our own copy of it."""
    page_size, pages = int.from_bytes(data[16:18], "big"), int.from_bytes(data[28:32], "big")
    _check_length(data, max(100, page_size * pages), source)
    try:
        with contextlib.closing(sqlite3.connect(copy)) as database:
            tables = database.execute("SELECT name, sql FROM sqlite_master").fetchall()
    except sqlite3.Error as error:
        raise ValueError(f"{source} is cut short or damaged ({error})") from None
    if "gpkg_contents" not in dict(tables):
        raise ValueError(f"{source} is an SQLite database but not a GeoPackage")
    for name, sql in tables:
        words = " ".join(str(sql).split())
        is_plain = re.match(r"create (table|view|trigger|(unique )?index)\b", words, re.IGNORECASE)
        if sql and not (is_plain or _INDEX_TABLE.match(words)):
            raise ValueError(
                f"{source} has the virtual table {shown(name)}, which may stand for another "
                "file, and links are never followed; export the layer to a new GeoPackage"
            )
