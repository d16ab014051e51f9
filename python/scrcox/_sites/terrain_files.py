"""`read_terrain`: finds the tiles, and settles their unit."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Literal

import numpy as np

from scrcox._base.checks import choice, shown
from scrcox._base.extras import require
from scrcox._base.files import PathLike, checked_path
from scrcox._base.slips import warn_of_slip
from scrcox._engines.relief import READ_WHOLE
from scrcox._engines.terrain import Terrain, terrain_of
from scrcox._geo.bands import Band, Subject, bands_in, is_tile, rasters_in_zip
from scrcox._geo.terrain.mending import Mender
from scrcox._geo.terrain.mosaic import Mosaic
from scrcox._geo.terrain.sheets import Tile, sheets_of

_HEIGHTS = Subject("heights", r"^(z|band1|alt)$|elev|height|altitude|topo|orog|dem|d[st]m")
_METRES_IN = {"m": 1.0, "ft": 0.3048}
_UNIT_NAMES = {
    r"m|ma?m?sl|gpm|met(er|re)s?": 1.0,
    r"(us[ _-]?(survey)?[ _-]?|international[ _])?(ft|foot|feet)([ _]?us)?": 0.3048,
    r"km|kilomet(er|re)s?": 1e3,
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 0.01,
}
_NOT_HEIGHTS = r"degree|percent|%|person|people|popul"
_NO_UNIT = r"|1|-|none|unknown|unspecified"
_MOST_TILES = 5000
_GLANCE = 256  # cells along the side of the window in which a hillshade is looked for


def _tiles_in(folder: Path) -> list[Path]:
    found = sorted(
        path
        for path in folder.rglob("*")
        if path.is_file()
        and not any(part[0] == "." for part in path.relative_to(folder).parts)
        and (is_tile(path) or path.suffix.lower() == ".zip")
    )
    # An archive of something else is none of our business, but a broken tile must be reported.
    found = [p for p in found if is_tile(p) or ".hgt" in p.name.lower() or rasters_in_zip(p)]
    if not found:
        raise ValueError(f"{folder} must hold terrain tiles, such as .tif files, but has none")
    return [path for path in found if path.suffix.lower() != ".vrt"] or found  # it only lists them


def _files(paths: object) -> list[Path]:
    if isinstance(paths, str | os.PathLike):
        paths = [paths]
    if not isinstance(paths, Iterable) or isinstance(paths, bytes | Mapping | np.ndarray):
        raise TypeError(
            f"paths must be a file, a folder or a list of them, got {shown(paths)}; for an "
            "array of heights use Terrain"
        )
    files: list[Path] = []
    for path in (checked_path("each of paths", each) for each in paths):
        files += _tiles_in(path) if path.is_dir() else [path]
    if not 0 < len(files) <= _MOST_TILES:
        raise ValueError(
            f"paths must give 1 to {_MOST_TILES:,} files, got {len(files):,}"
            + ("; list more than that in one VRT" if files else "")
        )
    return files


def _declared_metres(band: Band) -> float | None:
    """Return the metres in the unit that a file declares."""
    for pattern, metres in _UNIT_NAMES.items():
        if re.match(rf"({pattern})\b(?![\^*/-]|\s*-?\d)", band.unit, re.I):
            return metres
    return None


def _check_kind(band: Band) -> None:
    """Refuse a raster of something other than heights, and warn of one that may be."""
    remedy = 'give the elevation model itself, or unit="m" if these really are heights'
    if re.search(_NOT_HEIGHTS, band.unit, re.I):
        raise ValueError(
            f"{band.name} is in {shown(band.unit)}, which is no unit of height; {remedy}"
        )
    if not re.fullmatch(_NO_UNIT, band.unit, re.I):
        warn_of_slip(
            f"{band.name} is in {shown(band.unit)}, which is no known unit of height and is taken "
            f"as metres; {remedy}"
        )
    if band.dtype == "uint8":
        raise ValueError(
            f"{band.name} holds only bytes, from 0 to 255, as a hillshade or a photograph does; "
            + remedy
        )
    middle = (
        slice(max(size - _GLANCE, 0) // 2, min((size + _GLANCE) // 2, size))
        for size in band.grid.shape
    )
    values = band.read(*middle)
    if (values := values[np.isfinite(values)]).size and values.min() >= 0 and values.max() <= 255:
        # Level ground has a shade of 180 under the usual sun, and some slope faces it.
        shaded = values.max() >= 230 and 140 <= np.median(values) <= 200
        if shaded or re.search(r"shade", Path(band.name).name + band.notes, re.I):
            warn_of_slip(
                f"{band.name} has values from 0 to 255 like those of a hillshade; {remedy}"
            )


def _tile(band: Band, unit: str | None) -> tuple[Tile, bool]:
    """Settle a band's unit, and say whether it is only assumed."""
    if min(band.grid.shape) < 2:
        raise ValueError(
            f"{band.name} must have at least 2 rows and 2 columns, got {band.grid.shape}"
        )
    declared = _declared_metres(band)
    if unit is not None:
        if declared is not None and abs(declared / _METRES_IN[unit] - 1) > 1e-3:
            warn_of_slip(
                f"unit={unit!r} overrides the unit of {declared:.4g} m that {band.name} declares; "
                "leave it out to believe the file"
            )
        return Tile(band, _METRES_IN[unit]), False
    if declared is None:
        _check_kind(band)
    return Tile(band, declared or 1.0), declared in (None, 1.0)


def read_terrain(
    paths: PathLike | Iterable[PathLike], *, unit: Literal["m", "ft"] | None = None
) -> Terrain:
    """Read the height of the ground from raster files. It needs the ``geo`` extra.

    Voids are filled, and a warning gives their count. Sea that has no data is at 0 m. If any height
    is under -450 m, all negative ones are sea depths, and count as 0.

    A raster of over 30 million heights stays in its files, and each call reads the window that it
    needs, so those warnings come then. A window can have 200 million heights, which is 1.4 million
    km² at 90 m.

    Parameters
    ----------
    paths : path, or list of paths
        Files or folders of tiles: GeoTIFF, SRTM's ``.hgt`` (zipped too), VRT or NetCDF, in any
        projections that they declare.
    unit : {"m", "ft"}, optional
        The unit of the heights. By default it is what each file declares, or else metres.

    Returns
    -------
    Terrain
        On a grid of latitude and longitude, which is the files' own if they share one.

    Examples
    --------
    >>> import numpy as np
    >>> np.full((1201, 1201), 1500, dtype=">i2").tofile("S02E036.hgt")
    >>> sc.read_terrain("S02E036.hgt").height_m_at(-1.3, 36.8)
    1500.0
    """
    known = None if unit is None else choice("unit", unit, ("m", "ft"))
    files = _files(paths)
    require("geo", "read_terrain", "rasterio", "pyproj")
    settled = [_tile(band, known) for path in files for band in bands_in(path, _HEIGHTS)]
    tiles = [tile for tile, _ in settled]
    name = tiles[0].band.name if len(tiles) == 1 else f"the terrain of {len(tiles):,} tiles"
    if_feet = 'give unit="ft"'
    mender = Mender(name, if_feet if any(assumed for _, assumed in settled) else None)
    for band, _ in tiles:
        in_feet = (
            band.grid.crs.is_projected and band.grid.crs.axis_info[0].unit_conversion_factor < 0.31
        )
        if in_feet and known is None and _declared_metres(band) is None:
            mender.warn(
                f"is mapped in feet, so its heights, taken as metres, may be too; if so {if_feet}"
            )
    mosaic = Mosaic(sheets_of(tiles), mender)
    mender.check_detail(mosaic.cell_m)
    if mosaic.rows.size * mosaic.columns.size > READ_WHOLE:
        mosaic.probe()
    return terrain_of(mosaic)
