"""Gives a height to each cell that has none: 0 in the sea, and that of the ground about a void.

While a grid is mended, infinity marks a cell with no data, and NaN one that is on no raster.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from scrcox._base.extras import require

Heights: TypeAlias = NDArray[np.float32]

_CELLS_AT_ONCE = 2**21  # so that no temporary array comes near the size of a large grid
# No-data values that files use without declaring them, and that could also be real heights or
# depths. They are taken for voids only where nothing lies beyond them.
_LOW_MARKS, _HIGH_MARKS = (-9999, -9998, -8888, -999), (9999,)
_LEAST_REAL, _MOST_REAL = -32_000, 32_000  # in metres or in feet; past them lie only such marks
_SHORE_M, _SHORE_SLOPE = 15, 0.05  # land by the sea is this high, and rises so over one cell
_LOW_SHORE = 0.25  # of a sea's shore is that low. The rest may be cliffs
_LEAST_INLAND_SEA = 1000  # cells. A smaller hole in low ground is better filled from its sides
_LARGEST_VOID = 0.1  # of the grid. A larger gap that reaches the edge is no fault of the radar
_BLOCK, _LEAST_MARGIN = 128, 16  # cells along a piece that is filled at once, and searched about it


class Gaps(NamedTuple):
    """Counts of cells: those filled, those taken for sea, and those of them with a high shore."""

    voids: int = 0
    sea: int = 0
    doubtful_sea: int = 0


def strips(rows: int, columns: int) -> Iterator[slice]:
    """Split a grid's rows into runs of a modest size."""
    step = max(1, _CELLS_AT_ONCE // max(columns, 1))
    return (slice(first, min(first + step, rows)) for first in range(0, rows, step))


def mark_voids(values: Heights) -> None:
    """Put infinity for NaN, and for each value that can only mean no data."""
    values[~((values > _LEAST_REAL) & (values < _MOST_REAL))] = np.inf
    lowest, highest = values.min(), values.max(where=values < np.inf, initial=-np.inf)
    if lowest in _LOW_MARKS:
        values[values == lowest] = np.inf
    if highest in _HIGH_MARKS:
        values[values == highest] = np.inf


def _shores(
    heights: Heights, labels: NDArray[np.integer], count: int, low_m: float
) -> NDArray[np.int64]:
    """Count, for each gap: its cells, its sides on land, those on low land, and those on no map."""
    found = np.zeros((4, count + 1), dtype=np.int64)
    for rows in strips(*heights.shape):
        row, column = np.nonzero(labels[rows])
        row += rows.start
        gap = labels[row, column]
        found[0] += np.bincount(gap, minlength=count + 1)
        for up, across in [(0, 1), (0, -1), (1, 0), (-1, 0)]:
            y, x = row + up, column + across
            inside = (y >= 0) & (y < heights.shape[0]) & (x >= 0) & (x < heights.shape[1])
            beside = np.where(inside, heights[y * inside, x * inside], np.nan)
            kinds = np.isfinite(beside), np.abs(beside) <= low_m, np.isnan(beside)
            for total, kind in zip(found[1:], kinds, strict=True):
                total += np.bincount(gap[kind], minlength=count + 1)
    return found


def _fill_block(heights: Heights, row: int, column: int) -> None:
    """Fill the voids in one block, from as far about it as that takes."""
    from rasterio.fill import fillnodata
    from scipy.ndimage import distance_transform_cdt

    block, margin = heights[row : row + _BLOCK, column : column + _BLOCK], _LEAST_MARGIN
    if not (voids := np.isinf(block)).any():
        return
    while True:
        south, west = max(row - margin, 0), max(column - margin, 0)
        about = heights[south : row + _BLOCK + margin, west : column + _BLOCK + margin]
        known = np.isfinite(about)
        own = np.s_[row - south : row - south + _BLOCK, column - west : column - west + _BLOCK]
        depth = np.asarray(distance_transform_cdt(~known))[own][voids].max()
        # The search must reach a void's far side too, or the fill would have a step in its middle.
        if 0 < 3 * depth <= margin or margin > 3 * max(heights.shape):
            break
        margin *= 2
    filled = fillnodata(np.where(known, about, np.float32(0)), known, margin)
    block[voids] = filled[own][voids]


def close_gaps(heights: Heights, cell_m: float) -> Gaps:
    """Give every cell with no data a height, in place."""
    if not any(np.isinf(heights[rows]).any() for rows in strips(*heights.shape)):
        return Gaps()
    from scipy.ndimage import label

    labels, count = label(np.isinf(heights))
    size, shore, low, open_sides = _shores(heights, labels, count, _SHORE_M + _SHORE_SLOPE * cell_m)
    is_low = low >= _LOW_SHORE * shore
    is_sea = is_low & ((open_sides > 0) | (size >= _LEAST_INLAND_SEA))
    is_sea |= (open_sides > 0) & (size > _LARGEST_VOID * heights.size)
    for rows in strips(*heights.shape):
        heights[rows][is_sea[labels[rows]]] = 0
    del labels
    gaps = Gaps(*(int(size[kind].sum()) for kind in (~is_sea, is_sea, is_sea & ~is_low)))
    if gaps.voids:
        require("geo", "filling the voids in terrain", "rasterio")
        for row in range(0, heights.shape[0], _BLOCK):
            for column in range(0, heights.shape[1], _BLOCK):
                _fill_block(heights, row, column)
    return gaps
