"""Reads a population raster as places. Nothing is resampled, so nobody is lost."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats, choice, shown
from scrcox._base.earth import EARTH_RADIUS_KM
from scrcox._base.extras import require
from scrcox._base.model import description_of
from scrcox._base.slips import warn_of_slip
from scrcox._geo.bands import Band, Subject, bands_in, is_raster, rasters_in_zip
from scrcox._geo.outlines import polygons_of
from scrcox._geo.raster_grid import RasterGrid
from scrcox._geo.region import Places, Region, on_grid
from scrcox._geo.terrain.voids import strips

MOST_CELLS = 2 * 10**6  # with people. More are merged, since a survey takes seconds a million
_PEOPLE = Subject("people", r"pop|people|person|count|dens")
_WORLD = 1.2e10  # more people than there are, or are forecast to be
_KM2_IN = {
    r"km\s*(\^|\*\*)?\s*(-?2|²|⁻²)|(sq\.?|square)[ _]*(km|kilomet)|sqkm": 1.0,
    r"(per|/)[ _]*(ha\b|hectare)|\bha\s*\^?-1": 0.01,
    r"(sq\.?|square)[ _]*mi(\b|le)|\bmi\s*\^?(-?2|²)": 2.589988,
}
_PER_CELL = r"(per|/)[ _]*(grid[ _-]*)?(cell|pixel|square\b(?![ _]*(k|mi)))|\bcounts?\b|_count"
_HEADS = r"(number of )?(persons?|people|inhabitants|capita)"
_NINES = (9999, 99_999, 999_999)  # usual marks for no data
_PROBES = 33  # along each side of a region's box, as it goes into the raster's projection


def is_raster_file(path: Path) -> bool:
    """Say whether a file holds a raster, and not a table or a layer of points."""
    if is_raster(path.name):
        return True
    if not path.is_file():  # a pipe can be read only once
        return False
    with path.open("rb") as file:
        opening = file.read(4)
    is_tiff = opening in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
    return is_tiff or (path.suffix.lower() == ".zip" and bool(rasters_in_zip(path)))


def _said_in(text: str) -> set[float | None]:
    """Return the km² that a text says each value is for. None stands for a cell."""
    found: set[float | None] = {
        km2 for words, km2 in _KM2_IN.items() if re.search(words, text, re.I)
    }
    return found | ({None} if re.search(_PER_CELL, text, re.I) else set())


def _declared(band: Band) -> set[float | None]:
    """Return what the file says that its values are for. It is of use only if that is one thing."""
    if found := _said_in(band.unit):
        return found
    if re.fullmatch(_HEADS, band.unit, re.I):
        return {None}
    # Elsewhere a bare "1 km2" is as likely to be the size of the cells.
    notes = re.sub(r"[\d.]+\s*(sq\.? ?km|km\^?[2²])", "", band.notes)
    return _said_in(notes) or ({1.0} if re.search(r"density", notes, re.I) else set())


def _about(at: Floats, spare: float, size: int) -> tuple[int, int]:
    return max(math.floor(at.min() - spare), 0), min(math.ceil(at.max() + spare), size)


def _windows(grid: RasterGrid, region: Region | None) -> list[tuple[slice, slice]]:
    """Return parts of a raster that do not overlap, and together hold the region."""
    height, width = grid.shape
    if region is None:
        return [(slice(0, height), slice(0, width))]
    boxes = []
    for polygon in polygons_of(description_of(region)[1]):
        west, south, east, north = polygon.bounds
        longitude, latitude = np.meshgrid(*np.linspace([west, south], [east, north], _PROBES).T)
        row, column = grid.cells(latitude, longitude)
        real = np.isfinite(row) & np.isfinite(column)
        row, column = np.where(real, row, np.nan), np.where(real, column, np.nan)
        # The box reaches at most one more step of the probes. A leap is a world's seam.
        steps = np.abs([np.diff(at, axis=way).ravel() for at in (row, column) for way in (0, 1)])
        spare = 2 + steps.max(where=steps < width / 2, initial=0)
        for side in (column < width / 2, column >= width / 2):  # a part at each side of that seam
            if side.any():
                boxes.append(
                    [*_about(column[side], spare, width), *_about(row[side], spare, height)]
                )
    joined: list[list[int]] = []
    for box in sorted(box for box in boxes if box[0] < box[1] and box[2] < box[3]):
        if joined and box[0] <= (last := joined[-1])[1]:
            last[1:] = max(last[1], box[1]), min(last[2], box[2]), max(last[3], box[3])
        else:
            joined.append(box)
    return [(slice(top, bottom), slice(left, right)) for left, right, top, bottom in joined]


class _Cells(NamedTuple):
    """Cells with people, and the mean row and column at which those people are."""

    row: Floats
    column: Floats
    people: Floats

    def merged(self, block: int) -> _Cells:
        """Join the cells in each square of `block` by `block`."""
        square = (self.row // block).astype(np.int64) << 32 | (self.column // block).astype(
            np.int64
        )
        which = np.unique(square, return_inverse=True)[1]
        people = np.asarray(np.bincount(which, self.people), dtype=float)
        row, column = (np.bincount(which, at * self.people) / people for at in self[:2])
        return _Cells(row, column, people)


def _joined(parts: list[_Cells]) -> _Cells:
    return _Cells(*map(np.concatenate, zip(*parts, strict=True)))


def _on_earth(grid: RasterGrid, row: Floats, column: Floats) -> tuple[Floats, Floats]:
    """Return the latitudes and longitudes of cells.

    At the rim of a map such as Mollweide's, a cell's middle may be off the Earth. It is moved in.
    """
    latitude, longitude = grid.degrees(row, column)
    for cells in 2.0 ** np.arange(-1, 5):
        if not (off := np.flatnonzero(~np.isfinite(latitude + longitude))).size:
            break
        origin = np.array(grid.transform.cell(0, 0))[::-1, None]
        inward = origin - [row[off], column[off]]
        inward *= cells / np.maximum(np.hypot(*inward), 1)
        latitude[off], longitude[off] = grid.degrees(row[off] + inward[0], column[off] + inward[1])
    if not np.all(np.isfinite(longitude) & (np.abs(latitude) <= 90 + 1e-6)):
        raise ValueError(
            f"the raster has people where its projection, {grid.crs.name}, shows no place on "
            "Earth; declare the right projection or no-data value with gdal_edit"
        )
    return np.clip(latitude, -90, 90), longitude - 360 * np.round(longitude / 360)


def _areas_km2(grid: RasterGrid, latitude: Floats, longitude: Floats) -> Floats:
    """Return the area of the whole cell about each place."""
    import pyproj

    size = abs(grid.transform.area) * grid.crs.axis_info[0].unit_conversion_factor ** 2
    if grid.crs.is_geographic:
        half = math.radians(abs(grid.transform.e)) / 2
        return np.asarray(
            size * np.sinc(half / np.pi) * EARTH_RADIUS_KM**2 * np.cos(np.radians(latitude))
        )
    return np.asarray(
        size / 1e6 / pyproj.Proj(grid.crs).get_factors(longitude, latitude).areal_scale
    )


def _populated(band: Band, region: Region | None, km2: float | None) -> Iterator[_Cells]:
    """Yield the cells that have people, a strip at a time."""
    pieces = [
        (slice(rows.start + run.start, rows.start + run.stop), columns)
        for rows, columns in _windows(band.grid, region)
        for run in strips(rows.stop - rows.start, columns.stop - columns.start)
    ]
    # The greatest value of its type is a usual mark for no data, and is often not declared.
    kind, negatives, nines, top = np.dtype(band.dtype), set(), 0, 0.0
    mark = np.iinfo(kind).max if kind.kind in "iu" and kind.itemsize > 1 else np.inf
    for (rows, columns), values in zip(pieces, band.pieces(pieces), strict=True):
        if (below := values[values < 0]).size:
            negatives |= {below.min(), below.max()}
        row, column = np.nonzero((values > 0) & (values < 1e30) & (values != mark))
        cells = _Cells(
            row + (rows.start + 0.5), column + (columns.start + 0.5), values[row, column]
        )
        nines += int(np.isin(cells.people, _NINES).sum())
        top = max(top, cells.people.max(initial=0))
        if len(row) and (region is not None or km2 is not None):
            latitude, longitude = _on_earth(band.grid, cells.row, cells.column)
            if km2 is not None:
                cells.people[:] *= _areas_km2(band.grid, latitude, longitude) / km2
            if region is not None:
                inside = region.contains(latitude, longitude)
                cells = _Cells(*(each[inside] for each in cells))
        yield cells
    if nines > 1 and top in _NINES:
        warn_of_slip(
            f"{band.name} has a greatest value of {top:.0f}, which counts as people but looks like "
            f"a mark for no data; if it is, declare it with gdal_edit -a_nodata {top:.0f}"
        )
    if len(negatives) > 1:
        warn_of_slip(
            f"{band.name} has several negative values, such as {shown(max(negatives))}, which all "
            "count as no data; is it a raster of people?"
        )


def _gathered(parts: Iterator[_Cells]) -> tuple[_Cells, int]:
    """Collect cells, and merge them into ever larger blocks while they are too many."""
    held, block = [_Cells(*np.empty((3, 0)))], 1
    for part in parts:
        held.append(part.merged(block) if block > 1 else part)
        while sum(len(each.row) for each in held) > MOST_CELLS:
            block *= 2
            held = [_joined(held).merged(block)]
    return _joined(held).merged(block) if block > 1 else _joined(held), block


def read_people(path: Path, per: object, within: Region | None) -> Places:
    """Do the work of `read_places` for a raster."""
    given = None if per is None else choice("per", per, ("cell", "km2"))
    require("geo", "reading a population raster", "rasterio", "pyproj")
    band, *others = bands_in(path, _PEOPLE)
    if others:
        raise ValueError(
            f"{path} must hold one raster, got {1 + len(others)}; unpack it, and choose"
        )
    declared = _declared(band)
    km2 = next(iter(declared)) if len(declared) == 1 else None
    if given is not None:
        km2 = None if given == "cell" else 1.0
        if len(declared) == 1 and km2 not in declared:
            warn_of_slip(f"per={given!r} is not what {band.name} says; omit it to believe that")
    cells, block = _gathered(_populated(band, within, km2))
    if not len(cells.people):
        where = "" if within is None else f" within {description_of(within)[0]}"
        raise ValueError(f"{band.name} has no people{where}: no cell there has a value above 0")
    total = float(cells.people.sum())
    if given is None and len(declared) != 1:
        hint = ", as its name suggests" if re.search(r"dens|_pd_", path.name, re.I) else ""
        warn_of_slip(
            f"{band.name} does not say what its values are, so they are taken as counts, making "
            f'{total:,.0f} people. If that is right, give per="cell"; if they are densities{hint}, '
            'give per="km2" (or --per)'
        )
    elif total > _WORLD:
        warn_of_slip(
            f"{band.name} gives {total:,.0f} people, more than the world has; check per, and that "
            "the file declares its no-data value"
        )
    places = Places(*_on_earth(band.grid, cells.row, cells.column), cells.people)
    rows, columns = (math.ceil(size / block) for size in band.grid.shape)
    return on_grid(places, band.grid.part(0, 0, (rows, columns), block))
