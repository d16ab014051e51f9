"""A grid in longitude and latitude over a region, with the exact part of each cell inside it.

Only the cells that meet the region are stored, so scattered islands cost no more than their land.
"""

import functools
import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from scrcox._base.checks import Floats
from scrcox._flight.geometry import EARTH_RADIUS_KM
from scrcox._geo.outlines import Shape, in_one_piece, rings_of

Indices: TypeAlias = NDArray[np.int64]

_KM_PER_DEG = math.radians(EARTH_RADIUS_KM)
# How far the grid starts before the region, in cells. Uneven, because a grid that is symmetric
# about a site makes the same error eight times over.
_OVERHANG = (0.31, 0.17)
_PROBE_KM = 1e-6
_SLIVER = 1e-9  # of a cell: below this, a share is only rounding


class Axis(NamedTuple):
    """Equal steps of longitude or latitude, in degrees."""

    start: float
    step: float
    size: int

    def at(self, index: Floats | Indices) -> Floats:
        """Return the coordinate this many steps from the start."""
        return np.asarray(self.start + self.step * index, dtype=float)

    @property
    def centres(self) -> Floats:
        """The middle of each step."""
        return self.at(np.arange(0.5, self.size, dtype=float))

    @property
    def end(self) -> float:
        """Where the last step ends."""
        return self.start + self.step * self.size


def _axis(low: float, high: float, step: float, overhang: float, ends: tuple[float, float]) -> Axis:
    step = min(step, high - low)
    start = max(low - overhang * step, ends[0])
    size = math.ceil((high - start) / step)
    return Axis(start, min(step, (ends[1] - start) / size), size)


def axes_over(
    shape: Shape, step_km: float, overhang: tuple[float, float] = _OVERHANG
) -> tuple[Axis, Axis]:
    """Return the columns and rows of a grid whose cells are at most `step_km` wide and high."""
    west, south, east, north = in_one_piece(shape).bounds
    widest = math.cos(math.radians(np.clip(0, south, north)))
    step = step_km / _KM_PER_DEG
    first = west if east - west > 359 else east - 360
    return (
        _axis(west, east, step / widest, overhang[0], (first, max(east, min(west + 359, 540)))),
        _axis(south, north, step, overhang[1], (-90, 90)),
    )


def longer_side_km(shape: Shape) -> float:
    """Return the longer side of the rectangle about a shape."""
    return float(max(axis.size for axis in axes_over(shape, _PROBE_KM)) * _PROBE_KM)


def counting(counts: Indices) -> tuple[Indices, Indices]:
    """Repeat each index by its count, and number the repeats from 0."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def _cut_at_grid_lines(start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """Cut edges, given in cells, into pieces that each lie in one cell."""
    every = np.arange(len(start))
    edges, fractions = [every, every], [np.zeros(len(start)), np.ones(len(start))]
    for a, b in zip(start.T, end.T, strict=True):
        first = np.floor(np.minimum(a, b)) + 1
        edge, nth = counting(np.maximum(np.ceil(np.maximum(a, b)) - first, 0).astype(np.int64))
        edges.append(edge)
        fractions.append((first[edge] + nth - a[edge]) / (b - a)[edge])
    edge, fraction = np.concatenate(edges), np.concatenate(fractions)
    order = np.lexsort((fraction, edge))
    edge, fraction = edge[order], fraction[order]
    points = start[edge] + fraction[:, None] * (end - start)[edge]
    same = edge[1:] == edge[:-1]
    return points[:-1][same], points[1:][same]


def _parts_inside(rings: list[Floats], width: int, height: int) -> tuple[Indices, Indices, Floats]:
    """Return the cells that meet a shape, and which of them its edge touches.

    For those, it also gives the share, x and y of the part inside. All the others are whole.

    By Green's theorem, a piece of edge that goes up adds all that lies to its left in its row, and
    one that goes down takes it away again.
    """
    start, end = _cut_at_grid_lines(
        np.concatenate([ring[:-1] for ring in rings]), np.concatenate([ring[1:] for ring in rings])
    )
    corner = np.clip(np.floor((start + end) / 2), 0, [width - 1, height - 1])
    (x0, y0), (x1, y1) = (start - corner).T, (end - corner).T
    cut, which = np.unique(corner.astype(np.int64) @ [1, width], return_inverse=True)

    def total(values: Floats | float) -> Floats:
        return np.asarray(np.bincount(which, (y1 - y0) * values), dtype=float)

    def from_the_right(values: Floats | float) -> Floats:
        return -np.cumsum(total(values))  # since a whole row adds up to 0

    beside = from_the_right(1.0)
    share = total((x0 + x1) / 2) + beside
    x = total((x0 * x0 + x0 * x1 + x1 * x1) / 6) + beside / 2
    y = total((2 * x0 * y0 + x0 * y1 + x1 * y0 + 2 * x1 * y1) / 6) + from_the_right((y0 + y1) / 2)
    met = share > _SLIVER * share.max()
    parts = np.clip([share[met], x[met] / share[met], y[met] / share[met]], 0, 1)

    # Each touched cell begins a run along its row, of itself and the whole cells after it.
    runs = met + np.append(np.where(beside[:-1] > 0.5, np.diff(cut) - 1, 0), 0)
    starts = np.cumsum(runs) - runs
    index = np.repeat(cut + ~met - starts, runs).astype(np.int64, copy=False)
    index += np.arange(len(index))
    return index, starts[met], parts


class Cells:
    """The cells of a grid that meet a shape, row by row from the south-west.

    Attributes
    ----------
    columns, rows : Axis
        The grid. Longitudes run on past 180 if the shape crosses the date line.
    column, row : array
        Each cell's place in it.
    solid_angle : array
        The area of each cell's part of the shape, on a sphere of radius 1.
    is_cut : array
        Whether the shape's edge runs through the cell.
    """

    def __init__(self, shape: Shape, columns: Axis, rows: Axis) -> None:
        self.columns, self.rows = columns, rows
        origin, steps = np.array([columns.start, rows.start]), np.array([columns.step, rows.step])
        rings = [(ring - origin) / steps for ring in rings_of(in_one_piece(shape))]
        index, self._touched, (share, *self._middles) = _parts_inside(
            rings, columns.size, rows.size
        )
        self.row, self.column = np.divmod(index, columns.size)
        self.is_cut = np.zeros(len(index), dtype=bool)
        self.is_cut[self._touched] = share < 1 - _SLIVER
        width, height = np.radians(steps)

        def whole(latitude_deg: Floats) -> Floats:
            return np.asarray(2 * math.sin(height / 2) * width * np.cos(np.radians(latitude_deg)))

        self.solid_angle: Floats = whole(np.clip(rows.centres, -90, 90))[self.row]
        self.solid_angle[self._touched] = share * whole(self.centroids_of(self._touched)[0])

    def centroids_of(self, which: Indices) -> tuple[Floats, Floats]:
        """Return the latitude and longitude of the middle of some cells' parts of the shape."""
        place = np.minimum(np.searchsorted(self._touched, which), len(self._touched) - 1)
        x, y = (np.where(self._touched[place] == which, each[place], 0.5) for each in self._middles)
        return self.degrees(x, y, which)

    @functools.cached_property
    def centroids(self) -> tuple[Floats, Floats]:
        """The same, for every cell."""
        return self.centroids_of(np.arange(len(self)))

    def __len__(self) -> int:
        return len(self.row)

    def degrees(
        self, x: Floats | float, y: Floats | float, which: Indices | slice = slice(None)
    ) -> tuple[Floats, Floats]:
        """Return the latitude and longitude of the point this far across and up each cell."""
        longitude = self.columns.at(self.column[which] + x)
        latitude = np.clip(self.rows.at(self.row[which] + y), -90, 90)
        return latitude, longitude - 360 * np.round(longitude / 360)

    @property
    def centres(self) -> tuple[Floats, Floats]:
        """The latitude and longitude of each whole cell's middle."""
        longitude = self.columns.centres
        longitude -= 360 * np.round(longitude / 360)
        return np.clip(self.rows.centres, -90, 90)[self.row], longitude[self.column]

    def raster(self, values: Floats) -> Floats:
        """Lay out a value for each cell in shape (rows, columns), with NaN outside the shape."""
        image = np.full((self.rows.size, self.columns.size), np.nan)
        image[self.row, self.column] = values
        return image

    def find(self, row: Indices, column: Indices) -> Indices:
        """Return the number of the cell at each place in the grid, or -1 if none is stored."""
        stored, wanted = (
            r * self.columns.size + c for r, c in [(self.row, self.column), (row, column)]
        )
        found = np.minimum(np.searchsorted(stored, wanted), len(stored) - 1)
        there = (stored[found] == wanted) & (column >= 0) & (column < self.columns.size)
        return np.where(there, found, -1)
