"""The grid of a raster in any projection, and places laid out on it."""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from scrcox._base.checks import Floats
from scrcox._geo.cells import Indices
from scrcox._geo.outlines import longitude_span

if TYPE_CHECKING:
    import pyproj

_SAME_DATUM_DEG = 3e-5  # 3 m: NAD83 and ETRS89 are as near as this to WGS 84


@functools.lru_cache(maxsize=64)
def to_degrees(crs: pyproj.CRS) -> pyproj.Transformer:
    """Return the way from a projection's x and y to longitude and latitude."""
    import pyproj

    return pyproj.Transformer.from_crs(crs, 4326, always_xy=True)


class Transform(NamedTuple):
    """Where a raster's cells are: x = a column + b row + c, and y = d column + e row + f.

    Columns and rows count from the first cell's corner. rasterio's own class for this has no
    operator that all its versions accept without a warning.
    """

    a: float
    b: float
    c: float
    d: float
    e: float
    f: float

    @property
    def area(self) -> float:
        """Of a cell. It is negative if the raster is a mirror image, as with north at the top."""
        return self.a * self.e - self.b * self.d

    def at(self, column: Any, row: Any) -> tuple[Any, Any]:
        """Return x and y."""
        return self.a * column + self.b * row + self.c, self.d * column + self.e * row + self.f

    def cell(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Return the column and the row, with their fractions."""
        x, y = (x - self.c) / self.area, (y - self.f) / self.area
        return self.e * x - self.b * y, self.a * y - self.d * x

    def moved(self, column: float, row: float, across: float = 1, up: float = 1) -> Transform:
        """Start at another cell, and take steps that are so many times as long."""
        x, y = self.at(column, row)
        return Transform(self.a * across, self.b * up, x, self.d * across, self.e * up, y)


@dataclasses.dataclass(frozen=True)
class RasterGrid:
    """A raster's projection, its place in that, and its numbers of rows and columns."""

    crs: pyproj.CRS
    transform: Transform
    shape: tuple[int, int]

    @functools.cached_property
    def is_plain(self) -> bool:
        """Whether the rows and columns run along our own latitudes and longitudes."""
        if not self.crs.is_geographic or self.transform.b or self.transform.d:
            return False
        x, y = self.transform.at(self.shape[1] / 2, self.shape[0] / 2)
        longitude, latitude = to_degrees(self.crs).transform(x, y)
        return math.hypot((longitude - x + 180) % 360 - 180, latitude - y) < _SAME_DATUM_DEG

    def degrees(self, row: Floats, column: Floats) -> tuple[Floats, Floats]:
        """Return latitudes and longitudes. They are not finite where the map shows no Earth."""
        x, y = self.transform.at(column, row)
        longitude, latitude = (x, y) if self.is_plain else to_degrees(self.crs).transform(x, y)
        return latitude, longitude

    def cells(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        """Return rows and columns, with fractions. They are not finite off the map."""
        x, y = longitude, latitude
        if not self.is_plain:
            x, y = to_degrees(self.crs).transform(x, y, direction="INVERSE")
        with np.errstate(invalid="ignore"):
            if self.crs.is_geographic:
                middle = self.transform.at(self.shape[1] / 2, self.shape[0] / 2)[0]
                x = x - 360 * np.round((x - middle) / 360)
            column, row = self.transform.cell(x, y)
        return row, column

    def sampled(self, raster: Floats, latitude: Floats, longitude: Floats) -> Floats:
        """Look places up in a raster on this grid. Outside it they get NaN."""
        row, column = self.cells(latitude, longitude)
        inside = (np.minimum(row, column) >= 0) & (row < len(raster)) & (column < raster.shape[1])
        found = np.full(inside.shape, np.nan)
        found[inside] = raster[row[inside].astype(np.int64), column[inside].astype(np.int64)]
        return found

    def part(self, row: float, column: float, shape: tuple[int, int], block: int = 1) -> RasterGrid:
        """Return a grid that starts at a cell of this one, with cells `block` times as wide."""
        return RasterGrid(self.crs, self.transform.moved(column, row, block, block), shape)


class Laid:
    """Places on the part of their grid that holds them, in blocks if that has too many cells."""

    def __init__(
        self,
        grid: RasterGrid,
        latitude: Floats,
        longitude: Floats,
        weight: Floats,
        most_cells: float,
    ) -> None:
        if grid.is_plain:  # a world's grid is turned, so that places about its seam stay together
            west, east = longitude_span(*[(longitude + 180) % 360 - 180] * 2)
            middle = grid.transform.cell((west + east) / 2, 0)[0]
            grid = grid.part(0, round(middle - grid.shape[1] / 2), grid.shape)
        row, column = (np.floor(each).astype(np.int64) for each in grid.cells(latitude, longitude))
        first = int(row.min()), int(column.min())
        row, column = row - first[0], column - first[1]
        block = math.ceil(math.sqrt((row.max() + 1.0) * (column.max() + 1.0) / most_cells))
        shape = int(row.max()) // block + 1, int(column.max()) // block + 1
        self.grid = grid.part(*first, shape, block)
        self._cell: Indices = row // block * shape[1] + column // block
        self._weight = weight

    def sums(self, values: Floats) -> Floats:
        """Add up a value of each place, cell by cell."""
        total = np.bincount(self._cell, values, math.prod(self.grid.shape))
        return np.asarray(total, dtype=float).reshape(self.grid.shape)

    def means(self, values: Floats) -> Floats:
        """Return each cell's mean by weight, or NaN where nobody is."""
        with np.errstate(invalid="ignore"):
            return self.sums(values * self._weight) / self.sums(self._weight)
