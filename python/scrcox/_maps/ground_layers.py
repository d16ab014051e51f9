"""What rasters add to a map: the relief's shade, and places that are the cells of a grid."""

import math

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.model import description_of
from scrcox._engines.relief import Relief
from scrcox._geo.raster_grid import Laid, RasterGrid
from scrcox._geo.region import Places
from scrcox._geo.terrain.grid import METRES_PER_DEG
from scrcox._survey.survey import Findings

_DARKEST = 0.3  # the shade's opacity: more would be taken for a change in coverage
_GENTLEST = 0.01  # a slope that is drawn no darker than this deserves, however flat the rest is


def grid_of(region: object) -> RasterGrid | None:
    """Return the grid of places that came from a raster."""
    return description_of(region) if isinstance(region, Places) else None


def laid_out(findings: Findings, most_cells: float) -> Laid | None:
    """Lay the places back on their raster, if they have one."""
    grid = grid_of(findings.region)
    return None if grid is None else Laid(grid, *findings.sample, most_cells)


def shade(relief: Relief, latitude: Floats, longitude: Floats) -> Floats:
    """Return how dark each pixel is in a light from the north-west, from 0 up to an opacity.

    The pixels are in shape (rows, columns). Those off the raster are clear.
    """
    middle = len(latitude) // 2
    # Slopes are taken across a pixel, or on a large map they would be a speckle.
    step = max(float(np.ptp(latitude[middle - 1 : middle + 1, latitude.shape[1] // 2])), 1e-7)
    wide = step / np.maximum(np.cos(np.radians(latitude)), 1e-3)
    rise = relief.height_m(latitude + step / 2, longitude - wide / 2)
    rise -= relief.height_m(latitude - step / 2, longitude + wide / 2)
    away = np.nan_to_num(rise) / (math.sqrt(2) * step * METRES_PER_DEG)
    steep = np.percentile(away[away > 0], 95) if (away > 0).any() else 0
    return np.asarray(_DARKEST * np.clip(away / max(steep, _GENTLEST), 0, 1))
