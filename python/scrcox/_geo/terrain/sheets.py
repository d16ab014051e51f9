"""Joins tiles that share a projection and a grid into one sheet, so that they have no seams."""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from scrcox._geo.bands import Band
from scrcox._geo.outlines import longitude_span
from scrcox._geo.raster_grid import Transform, to_degrees
from scrcox._geo.terrain.grid import METRES_PER_DEG
from scrcox._geo.terrain.voids import Heights, mark_voids, strips

_ASTRAY = 0.02  # of a cell: tiles that agree to this are on one grid
_EDGE_POINTS = 65  # along each side of a box that goes into another projection


class Tile(NamedTuple):
    """A file's band, and the metres in one of its units."""

    band: Band
    metres: float


class Box(NamedTuple):
    """In degrees. East may be past 180."""

    west: float
    south: float
    east: float
    north: float


def _upright(band: Band) -> tuple[Transform, int, int]:
    """Return a transform under which x and y rise, and the directions of the file's axes."""
    up, across = (-1 if step < 0 else 1 for step in (band.grid.transform.e, band.grid.transform.a))
    corner = band.grid.shape[1] * (across < 0), band.grid.shape[0] * (up < 0)
    return band.grid.transform.moved(*corner, across, up), up, across


def _part(wanted: slice, first: int, size: int) -> slice:
    """Return the part of a sheet's rows or columns that is in a tile, in the tile's numbering."""
    return slice(max(wanted.start - first, 0), min(wanted.stop - first, size))


def _mirrored(part: slice, size: int, direction: int) -> slice:
    return part if direction > 0 else slice(size - part.stop, size - part.start)


class Sheet:
    """Tiles on one grid, whose rows and columns rise with y and x."""

    def __init__(self, tile: Tile, west_deg: float) -> None:
        self.is_plain, self._west_deg = tile.band.grid.is_plain, west_deg
        self.crs = tile.band.grid.crs
        self.transform, self.shape = self._transform_of(tile.band), tile.band.grid.shape
        self._tiles = [(tile, 0, 0)]

    def _transform_of(self, band: Band) -> Transform:
        """Return a band's upright transform. In degrees, that is east of the whole set's edge."""
        transform = _upright(band)[0]
        turns = math.ceil((self._west_deg - transform.c) / 360 - 1e-9) if self.is_plain else 0
        return transform._replace(c=transform.c + 360 * turns)

    def take(self, tile: Tile) -> bool:
        """Add a tile if it is on this grid, and say whether it was."""
        band, (height, width) = tile.band, tile.band.grid.shape
        if not (band.grid.is_plain if self.is_plain else band.grid.crs == self.crs):
            return False
        corners = np.array([[0, width, 0], [0, 0, height]])
        found = np.array(self.transform.cell(*self._transform_of(band).at(*corners))) - corners
        column, row = offset = np.round(found[:, 0]).astype(int).tolist()
        if np.abs(found.T - offset).max() > _ASTRAY:
            return False
        south, west = min(row, 0), min(column, 0)
        self._tiles = [(t, r - south, c - west) for t, r, c in [*self._tiles, (tile, row, column)]]
        self.shape = (
            max(self.shape[0], row + height) - south,
            max(self.shape[1], column + width) - west,
        )
        self.transform = self.transform.moved(west, south)
        return True

    def read(self, rows: slice, columns: slice) -> Heights:
        """Return metres, with infinity for no data, and NaN where there is no tile."""
        found = np.full((rows.stop - rows.start, columns.stop - columns.start), np.nan, np.float32)
        for (band, metres), row, column in self._tiles:
            y, x = _part(rows, row, band.grid.shape[0]), _part(columns, column, band.grid.shape[1])
            if y.start >= y.stop or x.start >= x.stop:
                continue
            _, up, across = _upright(band)
            target = found[row + y.start - rows.start :, column + x.start - columns.start :]
            runs = list(strips(y.stop - y.start, x.stop - x.start))
            windows = [
                (
                    _mirrored(
                        slice(y.start + run.start, y.start + run.stop), band.grid.shape[0], up
                    ),
                    _mirrored(x, band.grid.shape[1], across),
                )
                for run in runs
            ]
            for run, values in zip(runs, band.pieces(windows), strict=True):
                with np.errstate(over="ignore"):
                    heights = values[::up, ::across].astype(np.float32)
                mark_voids(heights)
                # Where tiles overlap, the first with a height there gives it.
                there = target[run, : x.stop - x.start]
                np.copyto(there, heights * np.float32(metres), where=~np.isfinite(there))
        return found

    @functools.cached_property
    def box(self) -> Box:
        """The sheet's outer edges in degrees."""
        rows, columns = self.shape
        x, y = self.transform.at(np.array([0, columns, 0, columns]), np.array([0, 0, rows, rows]))
        if self.is_plain:
            return Box(x.min(), y.min(), x.max(), y.max())
        # A grid of points, since the corners of a map of the world may be on no place at all.
        steps = np.linspace(0, 1, _EDGE_POINTS)
        x, y = self.transform.at(*np.meshgrid(steps * columns, steps * rows))
        longitude, latitude = to_degrees(self.crs).transform(x.ravel(), y.ravel())
        real = np.isfinite(longitude) & (np.abs(latitude) <= 90)
        if not real.any():
            raise ValueError(
                f"{self._tiles[0][0].band.name} lies nowhere on Earth in the projection that it "
                f"declares, {self.crs.name}; declare the right one with gdal_edit -a_srs"
            )
        west, east = longitude_span(longitude[real], longitude[real])
        south, north = latitude[real].min(), latitude[real].max()
        for pole in (-90, 90):
            column, row = self.cells_at(np.zeros(1), np.full(1, pole))
            if self.crs.is_projected and 0 < column[0] < columns and 0 < row[0] < rows:
                west, east, south, north = -180, 180, min(south, pole), max(north, pole)
        return Box(-180, south, 180, north) if east - west > 340 else Box(west, south, east, north)

    @functools.cached_property
    def cell_m(self) -> tuple[float, float]:
        """The lengths of a row's step and a column's, on the ground in the middle of the sheet."""
        row, column = self.shape[0] / 2, self.shape[1] / 2
        x, y = self.transform.at(column + np.array([0, 0, 0.5]), row + np.array([0, 0.5, 0]))
        longitude, latitude = (x, y) if self.is_plain else to_degrees(self.crs).transform(x, y)
        east = ((longitude[1:] - longitude[0] + 180) % 360 - 180) * np.cos(np.radians(latitude[0]))
        up, across = 2 * METRES_PER_DEG * np.hypot(east, latitude[1:] - latitude[0])
        return float(up), float(across)

    def cells_at(self, longitude: Any, latitude: Any) -> tuple[Any, Any]:
        """Return the columns and rows of places. They are not finite where the projection fails."""
        if not self.is_plain:
            longitude, latitude = to_degrees(self.crs).transform(
                longitude, latitude, direction="INVERSE"
            )
        with np.errstate(invalid="ignore"):
            column, row = self.transform.cell(longitude, latitude)
        return column, row

    def window(self, box: Box) -> tuple[slice, slice] | None:
        """Return the rows and columns that hold the sheet's part of a box, if it has any."""
        own = self.box
        turns = round((own.west + own.east - box.west - box.east) / 720)
        west, east = box.west + 360 * turns, box.east + 360 * turns
        if own.east - own.west < 360:
            west, east = max(west, own.west), min(east, own.east)
        south, north = max(box.south, own.south), min(box.north, own.north)
        if west >= east or south >= north:
            return None
        sides = np.linspace(west, east, _EDGE_POINTS), np.linspace(south, north, _EDGE_POINTS)
        columns, rows = self.cells_at(*(each.ravel() for each in np.meshgrid(*sides)))
        if not (real := np.isfinite(columns + rows)).any():
            return None
        y, x = (
            slice(max(math.floor(at.min()) - 2, 0), min(math.ceil(at.max()) + 2, size))
            for at, size in zip((rows[real], columns[real]), self.shape, strict=True)
        )
        return (y, x) if y.start < y.stop and x.start < x.stop else None


def sheets_of(tiles: list[Tile]) -> list[Sheet]:
    """Sort tiles into sheets, the finest first."""
    edges = []
    for band in (tile.band for tile in tiles if tile.band.grid.is_plain):
        transform = _upright(band)[0]
        west = (transform.c + 180) % 360 - 180 if len(tiles) > 1 else transform.c
        edges.append((west, west + transform.a * band.grid.shape[1]))
    west_deg = edges[0][0] if edges else 0
    if len(edges) > 1:  # the tiles may be on both sides of the date line
        west_deg = longitude_span(*np.transpose(edges))[0]
    sheets: list[Sheet] = []
    for tile in tiles:
        if not any(sheet.take(tile) for sheet in sheets):
            sheets.append(Sheet(tile, west_deg))
    return sorted(sheets, key=lambda sheet: max(sheet.cell_m))
