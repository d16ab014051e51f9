"""Writes a fleet's sites as CSV, GeoJSON or KML, with every digit, so that they read back."""

import csv
import json
import re
from collections.abc import Callable, Iterable
from typing import Any, TextIO

import numpy as np

from scrcox._base.checks import shown
from scrcox._base.files import PathLike, atomic, check_writable, checked_path
from scrcox._base.slips import warn_caller
from scrcox._flight.geometry import EARTH_RADIUS_KM
from scrcox._flight.positions import lengths
from scrcox._flight.ring_sites import RingSites, lay_out
from scrcox._networks.constellation import Constellation, site_columns
from scrcox._tables.gis import most_bytes
from scrcox._tables.site_cells import guarded
from scrcox._tables.table import MOST_ROWS

_SAME_PLACE_KM = 1e-6  # a millimetre, far above rounding
_LEVEL_KM = 1e-3
# XML has no way to write these, and text readers drop or stop at some of them.
_UNWRITABLE = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufeff\ufffe\uffff]")
_XML_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"})

_Rows = Iterable[dict[str, Any]]


def _csv(file: TextIO, titles: list[str], rows: _Rows) -> None:
    file.write(",".join(titles) + "\n")
    # Quotes keep a name whole in a spreadsheet that splits at semicolons, too.
    writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        writer.writerow(guarded(cell) if isinstance(cell, str) else cell for cell in row.values())


def _take_point(row: dict[str, Any]) -> list[float]:
    """Move the coordinates out of a row. Both GIS formats keep longitudes within 180°."""
    longitude = row.pop("longitude_deg")
    return [longitude - 360 if longitude > 180 else longitude, row.pop("latitude_deg")]


def _geojson(file: TextIO, _: list[str], rows: _Rows) -> None:
    encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode
    file.write('{"type":"FeatureCollection","features":[')
    for number, row in enumerate(rows):
        geometry = {"type": "Point", "coordinates": _take_point(row)}
        file.write(",\n" if number else "\n")
        file.write(encode({"type": "Feature", "properties": row, "geometry": geometry}))
    file.write("\n]}\n")


def _kml(file: TextIO, _: list[str], rows: _Rows) -> None:
    file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
    file.write('<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n')
    for row in rows:
        longitude, latitude = _take_point(row)
        name = f"<name>{row.pop('name').translate(_XML_ESCAPES)}</name>" if "name" in row else ""
        data = "".join(f'<Data name="{key}"><value>{row[key]}</value></Data>' for key in row)
        file.write(
            f"<Placemark>{name}<ExtendedData>{data}</ExtendedData>"
            f"<Point><coordinates>{longitude},{latitude}</coordinates></Point></Placemark>\n"
        )
    file.write("</Document></kml>\n")


_WRITERS: dict[str, Callable[[TextIO, list[str], _Rows], None]] = {
    ".csv": _csv,
    ".geojson": _geojson,
    ".kml": _kml,
}


def _is_laid_out(fleet: Constellation, columns: dict[str, Any]) -> bool:
    """Say whether the sites alone give back the platforms' positions."""
    sites = RingSites(*(columns[field] for field in RingSites._fields))
    _, platforms, _ = lay_out(sites, fleet.earth_radius_km)
    return np.allclose(platforms, fleet.positions_km, rtol=0, atol=_SAME_PLACE_KM)


def _check_level(fleet: Constellation) -> None:
    """Refuse platforms, such as an orbit's, that are on no level ring about their anchor."""
    anchors = fleet.anchors_km[fleet.ring_index]
    rise = np.einsum("ij,ij->i", fleet.positions_km - anchors, anchors) / lengths(anchors)
    for km in rise[np.abs(rise) > _LEVEL_KM][:1]:
        raise ValueError(
            f"a site file holds level rings, but a platform is {abs(km):.4g} km off its anchor's "
            "level, as on an orbit; pickle this fleet instead"
        )


def write_sites(fleet: Constellation, path: PathLike) -> None:
    """Do the work of `Constellation.write`."""
    target = checked_path("path", path)
    writer = _WRITERS.get(target.suffix.lower())
    if writer is None:
        raise ValueError(f"path must end in .csv, .geojson or .kml, got {target}")
    count = len(fleet.anchors_km)
    if count > MOST_ROWS:
        raise ValueError(f"a site file holds at most {MOST_ROWS:,} sites, got {count:,}")
    if count == 0 and writer is not _csv:
        raise ValueError(f"the fleet has no sites to write to {target}; only .csv can be empty")
    for name in filter(_UNWRITABLE.search, fleet.names or ()):
        raise ValueError(f"names must hold no control characters to be written, got {shown(name)}")
    check_writable(target)

    columns = site_columns(fleet)
    if not _is_laid_out(fleet, columns):
        _check_level(fleet)
        warn_caller(
            f"{target} keeps the rings but not where the platforms are on them: read back, they "
            "are evenly spaced from due north. Pickle the fleet to keep its positions",
            UserWarning,
        )
    if fleet.earth_radius_km != EARTH_RADIUS_KM:
        columns["earth_radius_km"] = np.full(count, fleet.earth_radius_km)
    lists = [each.tolist() if isinstance(each, np.ndarray) else each for each in columns.values()]
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True))
    with atomic(target) as draft:
        with draft.open("w", encoding="utf-8", newline="") as file:
            writer(file, list(columns), rows)
        if draft.stat().st_size > most_bytes(target):
            raise ValueError(
                f"{target} would be over {most_bytes(target) >> 20} MiB, too large to read back; "
                "write fewer sites, or use .csv, which is the smallest"
            )
