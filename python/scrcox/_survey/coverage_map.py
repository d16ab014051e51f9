"""A fleet's coverage over the ground about its sites, at one moment."""

import math
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.extras import require
from scrcox._flight.geometry import EARTH_RADIUS_KM
from scrcox._geo.outlines import longitude_span, wrapped
from scrcox._geo.region import Region
from scrcox._networks.constellation import Constellation
from scrcox._radio.link import Link
from scrcox._survey.map_grid import MapGrid
from scrcox._survey.survey import ONE_MOMENT, Findings
from scrcox._survey.survey_grid import MOST_CELLS, grid_over, step_for


class CoverageMap(NamedTuple):
    """The coverage probability in each cell of a grid. The cells have equal areas."""

    grid: MapGrid
    coverage: Floats

    def covered_km2(self, at_least: float) -> float:
        """Return the area whose coverage probability is at least this."""
        return np.count_nonzero(self.coverage >= at_least) * self.grid.step_km**2


def coverage_map(
    fleet: Constellation, threshold_db: float, link: Link, *, cells: int, threads: int | None
) -> CoverageMap:
    """Compute coverage on a grid with `cells` along its longer side."""
    grid = MapGrid(fleet, link.min_elevation_deg, cells)
    places = grid.latitude_deg, grid.longitude_deg
    return CoverageMap(grid, fleet.coverage(*places, threshold_db, link, threads=threads))


def in_degrees(
    fleet: Constellation, grid: MapGrid, threshold_db: float, link: Link, threads: int | None
) -> Findings:
    """Map the same ground on a grid of longitude and latitude, as the GIS formats want it."""
    require("geo", "a map in this format", "shapely")
    import shapely

    margin = math.degrees(grid.step_km / fleet.earth_radius_km)
    south = max(grid.latitude_deg.min() - margin, -90)
    north = min(grid.latitude_deg.max() + margin, 90)
    west, east = longitude_span(grid.longitude_deg, grid.longitude_deg)
    if max(-south, north) == 90 or east - west > 350:
        west, east = -180, 180
    box = wrapped(shapely.box(west, south, max(east, west + margin), north).segmentize(90))
    region = Region(box)
    step_km = max(
        grid.step_km * EARTH_RADIUS_KM / fleet.earth_radius_km, step_for(region, MOST_CELLS)
    )
    cells, sample = grid_over(region, step_km, fleet.earth_radius_km)
    values = fleet.coverage(*sample[:2], threshold_db, link, threads=threads)
    return Findings(fleet, None, threshold_db, link, ONE_MOMENT, sample, values, cells, step_km)
