"""A plan's layers as rasters, which the page draws and the GeoPackage holds."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scrcox._base.checks import Floats
from scrcox._base.model import description_of
from scrcox._flight.geometry import EARTH_RADIUS_KM
from scrcox._flight.positions import local_axes
from scrcox._geo.cells import Axis
from scrcox._geo.raster_grid import RasterGrid, Transform
from scrcox._geo.region import Places, Region
from scrcox._maps import ground_layers
from scrcox._maps.page_view import View
from scrcox._networks.constellation import site_columns
from scrcox._survey.long_run import heard_part
from scrcox._survey.survey import Findings

_FLUX_SIDE = 120  # cells along the map. Each is a search of every lap, and flux changes slowly


class Raster(NamedTuple):
    """Values on a grid, with NaN where there are none."""

    grid: RasterGrid
    values: Floats
    description: str

    def at(self, latitude: Floats, longitude: Floats) -> Floats:
        """Look places up."""
        return self.grid.sampled(self.values, latitude, longitude)


def _in_degrees(rows: Axis, columns: Axis) -> RasterGrid:
    """Return the grid of two axes, from the north."""
    import pyproj

    corner = Transform(columns.step, 0, columns.start, 0, -rows.step, rows.end)
    return RasterGrid(pyproj.CRS(4326), corner, (rows.size, columns.size))


def grid_over(view: View, side: int) -> RasterGrid:
    """Return a grid of square cells over all that a map shows, with `side` along its longer one."""
    west, south, east, north = view.bounds
    step = max((east - west) * view.squeeze, north - south) / side
    rows, columns = (
        math.ceil((north - south) / step),
        math.ceil((east - west) * view.squeeze / step),
    )
    return _in_degrees(
        Axis(south, (north - south) / rows, rows), Axis(west, (east - west) / columns, columns)
    )


def centres(grid: RasterGrid) -> tuple[Floats, Floats]:
    """Return each cell's latitude and longitude."""
    return grid.degrees(*np.indices(grid.shape) + 0.5)


def areas_km2(grid: RasterGrid) -> Floats:
    """Return each cell's area, in any projection. It is NaN where the grid shows no Earth."""
    row, column = np.indices(grid.shape) + 0.5

    def side(down: float, across: float) -> Floats:
        ends = (grid.degrees(row + way * down, column + way * across) for way in (0.5, -0.5))
        return np.asarray(np.subtract(*(local_axes(*end)[2] for end in ends)))

    with np.errstate(invalid="ignore"):
        area = np.linalg.norm(np.cross(side(1, 0), side(0, 1)), axis=-1)
    return np.asarray(area * EARTH_RADIUS_KM**2)


def of_cells(findings: Findings | None, prefix: str = "") -> Iterator[tuple[str, Raster]]:
    """Yield each layer of findings over a region, with its name. The values come first."""
    if findings is not None and (cells := findings.cells) is not None:
        grid = _in_degrees(cells.rows, cells.columns)
        for name, layer in findings.layers.items():
            values = cells.raster(np.where(np.isfinite(layer), layer, np.nan)[: len(cells)])
            yield prefix + name, Raster(grid, values[::-1], findings.long_name(name))


def of_people(findings: Findings, side: int) -> dict[str, Raster]:
    """Return the chance, the people and those left out, for places that came from a raster."""
    if (laid := ground_layers.laid_out(findings, side**2)) is None:
        return {}
    people, chance = laid.sums(findings.sample.weight), laid.means(findings.values)
    people[people == 0] = np.nan
    return {
        findings.topic.name: Raster(laid.grid, chance, findings.long_name()),
        "people": Raster(laid.grid, people, "people in the cell"),
        "people_left_out": Raster(
            laid.grid, people * (1 - chance), "people not served, on average"
        ),
    }


def of_terrain(findings: Findings, view: View, side: int) -> Raster | None:
    """Return the height of the ground, if the plan has any."""
    if (relief := findings.relief) is None:
        return None
    grid = grid_over(view, side)
    return Raster(grid, relief.height_m(*centres(grid)), "height above the sea in m, resampled")


def of_flux(findings: Findings, view: View) -> Raster | None:
    """Return the flux density over the whole map, if the link says what power is sent."""
    if findings.link.budget is None:
        return None
    grid = grid_over(view, _FLUX_SIDE)
    latitude, longitude = centres(grid)
    places = Places(latitude, (longitude + 180) % 360 - 180)
    (found,) = description_of(findings.fleet.flux(places, findings.link)).maps
    return Raster(grid, found.values.reshape(grid.shape), found.long_name())


def view_of(found: Findings, region: Region | None) -> View:
    """Frame the region and the places, and the sites that serve them."""
    import shapely

    sites = site_columns(found.fleet)
    heard = np.unique(heard_part(found.fleet, found.link, *found.sample[:2]).ring_index)
    points = [found.sample[:2], (sites["latitude_deg"][heard], sites["longitude_deg"][heard])]
    if region is not None:
        outline = shapely.get_coordinates(description_of(region)[1].segmentize(1))
        points.append((outline[:, 1], outline[:, 0]))
    return View.about(*np.hstack(points))
