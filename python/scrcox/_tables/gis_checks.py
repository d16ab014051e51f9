"""What is checked before GDAL sees a file: that it is whole, and points to nothing else."""

import contextlib
import re
import sqlite3
from pathlib import Path

import numpy as np

from scrcox._base.checks import shown
from scrcox._base.files import is_utf8

# The modules of a GeoPackage's own indexes. Others, such as VirtualOGR, open further files.
_INDEX_TABLE = re.compile(
    r"""create virtual table ("[^"]*"|'[^']*'|\w+) using (rtree|fts\d) ?\(""", re.IGNORECASE
)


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
        if rows != (shapes := (2 * words - 100) // 8):
            raise ValueError(
                f"{source} has {shapes:,} shapes, and its .dbf file {rows:,} rows, so the two do "
                "not belong together; copy all of its parts again"
            )


def shapefile_shapes(index: bytes) -> set[int]:
    """List the records of a .shx file that are longer than a null shape's two words."""
    lengths = np.frombuffer(index, ">i4", (len(index) - 100) // 4, 100)[1::2]
    return set(np.flatnonzero(lengths > 2).tolist())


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


def geopackage_shapes(copy: Path, layer: str) -> set[int]:
    """List the rows of a GeoPackage's layer whose geometry is not NULL."""
    asked = "SELECT column_name FROM gpkg_geometry_columns WHERE table_name = ?"
    with contextlib.closing(sqlite3.connect(copy)) as database:
        try:
            (column,) = database.execute(asked, [layer]).fetchone()
            table, column = ('"' + name.replace('"', '""') + '"' for name in (layer, column))
            rows = database.execute(f"SELECT rowid FROM {table} WHERE {column} IS NOT NULL")
            return {row for (row,) in rows}
        except (sqlite3.Error, TypeError):  # a view has no rowid
            return set()
