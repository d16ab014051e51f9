"""Mends heights as users have them, and says what was done and what looks wrong."""

import math

import numpy as np

from scrcox._base.checks import counted
from scrcox._base.slips import PlausibilityWarning, warn_caller
from scrcox._geo.terrain.voids import Heights, close_gaps, strips

LOWEST_LAND_M = -450  # the shore of the Dead Sea is at about -440 m
HIGHEST_LAND_M = 8900  # Everest has 8,849 m
_COARSE_M = 300


class Mender:
    """Mends the grids of one terrain, which may be read a window at a time.

    Parameters
    ----------
    name : str
        What messages call the terrain.
    if_feet : str or None
        What to do if the heights are in feet, or None if their unit is known.
    """

    def __init__(self, name: str, if_feet: str | None) -> None:
        self.name, self._if_feet = name, if_feet
        self.has_depths = False
        self.voids = 0
        self._said: set[str] = set()

    def warn(self, text: str) -> None:
        """Say something of the terrain, unless that has been said."""
        if text not in self._said:
            self._said.add(text)
            warn_caller(f"{self.name} {text}", PlausibilityWarning)

    def check_detail(self, cell_m: float) -> None:
        """Warn of cells that smooth the ridges away."""
        if cell_m > _COARSE_M * (1 + 1e-6):
            self.warn(
                f"has cells of {cell_m:,.0f} m. A raster coarser than {_COARSE_M} m hides much of "
                "the blocking, so coverage will look better than it is; use one of 90 m or finer"
            )

    def look_for_depths(self, heights: Heights) -> None:
        """Note whether any height is lower than all land."""
        if np.fmin.reduce(heights, axis=None) < LOWEST_LAND_M:
            self.has_depths = True
            self.warn(
                f"has heights under {LOWEST_LAND_M} m, which must be sea depths, so all its "
                "negative heights count as 0"
            )

    def mend(self, heights: Heights, cell_m: float) -> None:
        """Level the sea and fill the voids, in place. Infinity marks no data."""
        self.look_for_depths(heights)
        if self.has_depths:
            np.maximum(heights, 0, out=heights)
        gaps = close_gaps(heights, cell_m)
        self.voids += gaps.voids
        if gaps.voids:
            self.warn(
                f"has {counted(gaps.voids, 'void')} ({gaps.voids / heights.size:.2%} of the cells "
                "read), now filled from the ground about them"
            )
        if gaps.doubtful_sea:
            self.warn(
                f"has no data in {gaps.doubtful_sea:,} cells that reach its edge. They count as "
                "sea, at 0 m, though their shore is high; if the raster was cut to an outline, "
                "keep every place inside that, or use the whole tiles"
            )
        highest = max(
            (
                np.nan_to_num(np.fmax.reduce(heights[rows], axis=None))
                for rows in strips(*heights.shape)
            ),
            default=-math.inf,
        )
        if self._if_feet is not None and highest > HIGHEST_LAND_M:
            self.warn(
                f"rises to {highest:,.0f} m, which is higher than Everest; if its heights are in "
                f"feet, {self._if_feet}"
            )
