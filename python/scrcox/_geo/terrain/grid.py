"""A source of heights on a grid of latitude and longitude, and the simplest one: an array."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from scrcox._base.checks import reals, shown
from scrcox._base.earth import EARTH_RADIUS_KM
from scrcox._geo.cells import Axis
from scrcox._geo.terrain.mending import Mender
from scrcox._geo.terrain.voids import Heights, mark_voids, strips

MOST_HEIGHTS = 2 * 10**8  # in memory at once: 0.8 GB, and as much again while voids are filled
METRES_PER_DEG = 1e3 * math.radians(EARTH_RADIUS_KM)
_FINEST_DEG = 1e-7  # a centimetre
_EASTWARD = ("x", "lon", "longitude", "longitude_deg")
_UNEVEN = 0.02  # of a step, by which an axis may stray, as one printed with few digits does


class HeightSource(Protocol):
    """Heights in metres. Both axes ascend, and longitudes may run on past 180."""

    rows: Axis
    columns: Axis
    cell_m: float  # the detail of the data, which the grid may be finer than
    mender: Mender

    def read(self, rows: slice, columns: slice) -> Heights:
        """Return mended heights, with NaN where there is no raster."""


def cell_size_m(rows: Axis, columns: Axis) -> float:
    """Return the longer side of a cell in the middle of a grid."""
    shrink = math.cos(math.radians((rows.start + rows.end) / 2))
    return METRES_PER_DEG * max(rows.step, columns.step * shrink)


def even_axis(name: str, value: ArrayLike, most_deg: float, *, turns: bool) -> tuple[Axis, bool]:
    """Check the centres along one side of a grid. Return them ascending, and whether they were."""
    centres = reals(name, value, -most_deg, most_deg)
    if centres.ndim != 1 or centres.size < 2:
        raise ValueError(
            f"{name} must be a list of at least 2 numbers, one for each "
            f"{'column' if turns else 'row'} of the grid, got shape {centres.shape}"
        )
    centres = np.unwrap(centres, period=360) if turns else centres
    step = float(centres[-1] - centres[0]) / (centres.size - 1)
    astray = np.abs(centres - centres[0] - step * np.arange(centres.size)).max()
    rounding = float(np.spacing(np.float32(np.abs(centres).max())))  # files often hold float32
    if abs(step) < _FINEST_DEG or astray > min(_UNEVEN * abs(step) + rounding, abs(step) / 4):
        steps = np.diff(centres)
        raise ValueError(
            f"{name} must rise or fall in equal steps of at least {_FINEST_DEG:g}°, got steps from "
            f"{shown(steps.min())} to {shown(steps.max())}; interpolate to an even grid first"
        )
    first = float(min(centres[0], centres[-1]))
    return Axis(first - abs(step) / 2, abs(step), centres.size), step > 0


class HeightArray:
    """A copy of a user's own grid, mended."""

    def __init__(
        self, height_m: ArrayLike, latitude_deg: ArrayLike, longitude_deg: ArrayLike
    ) -> None:
        self.rows, northward = even_axis("latitude_deg", latitude_deg, 90, turns=False)
        self.columns, eastward = even_axis("longitude_deg", longitude_deg, 360, turns=True)
        given = _grid_of(height_m, (self.rows.size, self.columns.size))
        given = given[:: 1 if northward else -1, :: 1 if eastward else -1]
        self._heights = np.empty(given.shape, dtype=np.float32)
        for rows in strips(*given.shape):
            with np.errstate(over="ignore"):
                self._heights[rows] = np.ma.filled(given[rows].astype(np.float32), np.nan)
            mark_voids(self._heights[rows])
        if np.isinf(self._heights.min()):
            raise ValueError("height_m must hold some heights, got only NaN or no-data values")
        self.cell_m = cell_size_m(self.rows, self.columns)
        self.mender = Mender("height_m", "multiply them by 0.3048")
        self.mender.mend(self._heights, self.cell_m)
        self.mender.check_detail(self.cell_m)

    def read(self, rows: slice, columns: slice) -> Heights:
        """Return a view of the heights."""
        return self._heights[rows, columns]


def _grid_of(height_m: ArrayLike, shape: tuple[int, int]) -> np.ndarray:
    """Check the grid without copying it, since it may be large."""
    # A DataArray names its axes. In a square tile, no shape would show that they are swapped.
    dims: Sequence[object] = getattr(height_m, "dims", ())
    is_transposed = len(dims) == 2 and str(dims[0]).lower() in _EASTWARD
    try:
        given = np.asanyarray(height_m).T if is_transposed else np.asanyarray(height_m)
    except ValueError:
        raise ValueError(
            f"height_m must have rows of equal length, got {shown(height_m)}"
        ) from None
    if given.dtype.kind not in "iuf":
        raise TypeError(
            f"height_m must be a grid of numbers, got {shown(height_m)}; for files use read_terrain"
        )
    if given.shape != shape:
        raise ValueError(
            f"height_m must have a row for each latitude and a column for each longitude, shape "
            f"{shape}, got {given.shape}" + ("; transpose it" if given.shape == shape[::-1] else "")
        )
    if given.size > MOST_HEIGHTS:
        raise ValueError(
            f"height_m must have at most {MOST_HEIGHTS:,} heights, got {given.size:,}; from a "
            "file, read_terrain reads only the part that is needed"
        )
    return given
