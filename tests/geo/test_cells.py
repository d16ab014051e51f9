import numpy as np
import pytest
import shapely

import scrcox as sc
from made_up_earth import EARTH_KM, blob
from scrcox._geo.cells import Axis, Cells, axes_over
from scrcox._geo.outlines import solid_angle

HOLED = blob(3, 5, 4e5, 0).difference(blob(3, 5, 4e4, 1)).union(blob(9, 1, 30, 2))


@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        (HOLED, axes_over(HOLED, 40)),
        (shapely.box(1, 1, 4, 3), (Axis(0, 1, 5), Axis(1, 0.5, 4))),  # edges on the grid's lines
    ],
)
def test_each_cell_has_its_exact_part(shape, axes):
    cells, (columns, rows) = Cells(shape, *axes), axes
    x, y = np.meshgrid(columns.at(np.arange(columns.size)), rows.at(np.arange(rows.size)))
    parts = shapely.intersection(shapely.box(x, y, x + columns.step, y + rows.step), shape)
    met = shapely.area(parts) > 0
    assert np.array_equal(np.isfinite(cells.raster(np.ones(len(cells)))), met)
    middles = shapely.get_coordinates(shapely.centroid(parts[met]))
    assert np.transpose(cells.centroids[::-1]) == pytest.approx(middles, abs=1e-6)
    assert cells.solid_angle == pytest.approx(list(map(solid_angle, parts[met])), rel=1e-4)


@pytest.mark.parametrize(
    ("latitude", "longitude", "radius_km"), [(-17, 180, 200), (90, 0, 200), (-89, 9, 300)]
)
def test_the_date_line_and_the_poles_add_no_empty_cells(latitude, longitude, radius_km):
    region = sc.Region.disc(latitude, longitude, radius_km=radius_km)
    shape = shapely.geometry.shape(region)
    cells = Cells(shape, *axes_over(shape, 5))
    assert cells.solid_angle.sum() * EARTH_KM**2 == pytest.approx(region.area_km2, rel=1e-4)
    assert len(cells) > 0.6 * cells.columns.size * cells.rows.size
    assert cells.columns.end - cells.columns.start <= 360 + 1e-9
    assert -90 <= cells.rows.start < cells.rows.end <= 90 + 1e-9
