"""Sixty adjacent districts in UTM, against the same steps by hand with no checks."""

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely

import scrcox as sc
from made_up_files import save

UTM = "EPSG:32636"


def test_adjacent_districts(tmp_path, versus, record):
    seats = np.random.default_rng(0).uniform([3e5, 1e6], [5e5, 1.2e6], (60, 2))
    districts = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(seats)))
    districts = shapely.intersection(districts, shapely.box(3e5, 1e6, 5e5, 1.2e6))
    path = save(tmp_path / "districts.gpkg", districts, UTM)

    def by_hand():
        whole = shapely.union_all(shapely.from_wkb(pyogrio.raw.read(path)[2])).segmentize(200)
        change = pyproj.Transformer.from_crs(UTM, "EPSG:4326", always_xy=True)
        return shapely.transform(whole, change.transform, interleaved=False)

    ours, theirs, region, outline = versus(lambda: sc.read_region(path), by_hand, rounds=3)
    assert region.area_km2 == pytest.approx(sc.Region(outline).area_km2, rel=1e-6)
    assert [len(rings) for rings in region.__geo_interface__["coordinates"]] == [1]
    record("seconds", ours, "under 1")
    record("time over that by hand", ours / theirs)
