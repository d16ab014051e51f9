"""Heights from files: sheets in any projections, read on one grid of latitude and longitude."""

import math

import numpy as np

from scrcox._geo.cells import Axis
from scrcox._geo.outlines import longitude_span
from scrcox._geo.terrain.grid import METRES_PER_DEG, MOST_HEIGHTS
from scrcox._geo.terrain.mending import Mender
from scrcox._geo.terrain.sheets import Box, Sheet
from scrcox._geo.terrain.voids import Heights, strips

# Resampling rounds off ridges, and half as much on a grid that is twice as fine. That is taken
# where it gives no more heights than this.
_MOST_OVERSAMPLED = 2.5e7
_PROBES, _PROBE_CELLS = 6, 8  # along each side of a sheet, and of one probe


def _axis(low: float, high: float, step: float, origin: float) -> Axis:
    """Cover an interval with steps, one of whose edges is at the origin."""
    first, end = math.floor((low - origin) / step + 1e-6), math.ceil((high - origin) / step - 1e-6)
    return Axis(origin + first * step, step, max(end - first, 2))


def _axes_for(sheets: list[Sheet]) -> tuple[Axis, Axis]:
    """Choose the grid. It is the finest sheet's own, if that is in degrees."""
    finest, boxes = sheets[0], np.array([sheet.box for sheet in sheets])
    if len(sheets) == 1 and finest.is_plain:
        at = finest.transform
        return Axis(at.f, at.e, finest.shape[0]), Axis(at.c, at.a, finest.shape[1])
    south, north = boxes[:, 1].min(), boxes[:, 3].max()
    turns = 360 * np.floor((boxes[:, 0] + 180) / 360)
    west, east = longitude_span(boxes[:, 0] - turns, boxes[:, 2] - turns)
    if finest.is_plain:
        at = finest.transform
        origin = at.c + 360 * round((west - at.c) / 360)
        return _axis(south, north, at.e, at.f), _axis(west, east, at.a, origin)
    step = min(finest.cell_m) / METRES_PER_DEG
    wide = step / math.cos(math.radians(np.clip(0, south, north)))
    if 4 * (north - south) / step * (east - west) / wide <= _MOST_OVERSAMPLED:
        step, wide = step / 2, wide / 2
    # A whole number of steps, so that a raster which reaches a pole or goes right round fits.
    step, wide = (
        span / math.ceil(span / d) for span, d in [(north - south, step), (east - west, wide)]
    )
    return _axis(south, north, step, south), _axis(west, east, wide, west)


def _widen(heights: Heights) -> None:
    """Extend the ground by a cell into what is off the raster, so that its rim has heights."""
    for grid in (heights, heights.T):
        for part in strips(*grid.shape):
            lines = grid[part]
            if (off := np.isnan(lines)).any():
                np.copyto(lines[:, 1:], lines[:, :-1].copy(), where=off[:, 1:] & ~off[:, :-1])
                np.copyto(lines[:, :-1], lines[:, 1:].copy(), where=off[:, :-1] & ~off[:, 1:])


class Mosaic:
    """A `HeightSource` that reads from its files only what it is asked for."""

    def __init__(self, sheets: list[Sheet], mender: Mender) -> None:
        self._sheets, self.mender = sheets, mender
        self.rows, self.columns = _axes_for(sheets)
        self.cell_m = max(max(sheet.cell_m) for sheet in sheets)

    def probe(self) -> None:
        """Look for sea depths all over, since a window may hold only the shallows."""
        for sheet in self._sheets:
            rows, columns = (
                np.linspace(0, max(size - _PROBE_CELLS, 0), _PROBES, dtype=int)
                for size in sheet.shape
            )
            for row in rows.tolist():
                for column in columns.tolist():
                    window = (slice(first, first + _PROBE_CELLS) for first in (row, column))
                    self.mender.look_for_depths(sheet.read(*window))

    def _mended(self, sheet: Sheet, rows: slice, columns: slice) -> Heights:
        if (size := (rows.stop - rows.start) * (columns.stop - columns.start)) > 1.5 * MOST_HEIGHTS:
            raise ValueError(
                f"this needs {size:,} heights of {self.mender.name}, and at most {MOST_HEIGHTS:,} "
                "can be held at once; work on a smaller area at a time, or use a coarser raster"
            )
        heights = sheet.read(rows, columns)
        self.mender.mend(heights, max(sheet.cell_m))
        return heights

    def read(self, rows: slice, columns: slice) -> Heights:
        """Return mended heights, with NaN where there is no raster."""
        if len(self._sheets) == 1 and self._sheets[0].is_plain:
            heights = self._mended(self._sheets[0], rows, columns)
        else:
            heights = self._warped(rows, columns)
        _widen(heights)
        return heights

    def _warped(self, rows: slice, columns: slice) -> Heights:
        from rasterio import Affine
        from rasterio.warp import Resampling, reproject

        west, east = self.columns.at(np.array([columns.start, columns.stop]))
        south, north = self.rows.at(np.array([rows.start, rows.stop]))
        heights = np.full(
            (rows.stop - rows.start, columns.stop - columns.start), np.nan, np.float32
        )
        for sheet in reversed(self._sheets):  # so that the finest lies on top
            if (window := sheet.window(Box(west, south, east, north))) is None:
                continue
            source = self._mended(sheet, *window)
            at = sheet.transform.moved(window[1].start, window[0].start)
            if sheet.is_plain:
                at = at._replace(c=at.c + 360 * round((west + east - 2 * at.c) / 720))
            # GDAL works on copies, so a strip at a time keeps them small.
            for part in strips(*heights.shape):
                bottom, top = south + self.rows.step * np.array([part.start, part.stop])
                if (inner := sheet.window(Box(west, bottom, east, top))) is None:
                    continue
                y, x = (
                    slice(max(a.start - b.start, 0), a.stop - b.start)
                    for a, b in zip(inner, window, strict=True)
                )
                reproject(
                    np.ascontiguousarray(source[y, x]),
                    heights[part],
                    src_transform=Affine(*at.moved(x.start, y.start)),
                    src_crs="EPSG:4326" if sheet.is_plain else sheet.crs.to_wkt(),
                    src_nodata=np.nan,
                    dst_transform=Affine(self.columns.step, 0, west, 0, self.rows.step, bottom),
                    dst_crs="EPSG:4326",
                    dst_nodata=np.nan,
                    init_dest_nodata=False,
                    resampling=Resampling.bilinear,
                    XSCALE=1,  # or GDAL may judge that it should average, which lowers ridges
                    YSCALE=1,
                )
        return heights
