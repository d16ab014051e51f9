"""A fleet's coverage over the ground about its sites, at one moment."""

from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats
from scrcox._networks.constellation import Constellation
from scrcox._planning.map_grid import MapGrid
from scrcox._radio.link import Link


class CoverageMap(NamedTuple):
    """The coverage probability in each cell of a grid. The cells have equal areas."""

    grid: MapGrid
    coverage: Floats

    @property
    def area_km2(self) -> float:
        """The area that is mapped."""
        return len(self.coverage) * self.grid.step_km**2

    @property
    def mean(self) -> float:
        """The mean coverage probability over that area."""
        return float(self.coverage.mean())

    def share(self, at_least: float) -> float:
        """Return the share of the area whose coverage probability is at least this."""
        return float(np.mean(self.coverage >= at_least))


def coverage_map(
    fleet: Constellation, threshold_db: float, link: Link, *, cells: int, threads: int | None
) -> CoverageMap:
    """Compute coverage on a grid with `cells` along its longer side."""
    grid = MapGrid(fleet, link.min_elevation_deg, cells)
    places = grid.latitude_deg, grid.longitude_deg
    return CoverageMap(grid, fleet.coverage(*places, threshold_db, link, threads=threads))
