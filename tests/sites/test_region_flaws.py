"""Each kind of flaw that public outlines have, in each format that can have it."""

import contextlib
import json
import sqlite3

import numpy as np
import pyogrio.raw
import pytest
import shapely

import scrcox as sc
from cases import ROOT
from made_up_earth import box_km2
from made_up_files import projected, save

FOLDER = ROOT / "tests" / "data" / "region-files"
FORMATS = [".geojson", ".gpkg", ".shp", ".kml"]
ZONE, AREA = shapely.box(30, 10, 32, 12), box_km2(30, 10, 32, 12)
RING = shapely.get_coordinates(ZONE).tolist()


def warns(message):
    return pytest.warns(sc.PlausibilityWarning, match=message)


def twisted(size):
    """The zone, with a loop at one corner that runs the other way."""
    loop = [(32, 12 + size), (32 + size, 12)]
    return shapely.Polygon([(30, 10), (32, 10), *loop, (30, 12)])


def geojson(path, *geometries):
    features = [{"type": "Feature", "properties": {}, "geometry": each} for each in geometries]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.mark.parametrize(
    "case", json.loads((FOLDER / "index.json").read_text()), ids=lambda case: case["file"]
)
def test_sample(case):
    refusal = pytest.raises(ValueError, match=case["file"]) if "refuses" in case else None
    with refusal or (warns(case["file"]) if "warns" in case else contextlib.nullcontext()):
        found = getattr(sc, case["call"])(FOLDER / case["file"], **case["arguments"])
    if "area_km2" in case:
        assert found.area_km2 == pytest.approx(case["area_km2"], abs=0.06)
    if "weight" in case:
        assert found.total == case["weight"]
    if "holes" in case:
        assert len(shapely.get_rings(shapely.get_parts(shapely.geometry.shape(found)))) == 1


@pytest.mark.parametrize(
    ("suffix", "crs"), [*((each, "EPSG:4326") for each in FORMATS), (".gpkg", "EPSG:3857")]
)
def test_a_small_flaw_is_repaired_and_a_large_one_is_named(suffix, crs, tmp_path):
    shapes = [projected(twisted(size), crs) for size in (0.015, 0.025)]  # 5.6e-5 and 1.6e-4
    path = save(tmp_path / f"land{suffix}", shapes, crs, name=["Slight", "Gross"])
    assert sc.read_region(path, {"name": "Slight"}).area_km2 == pytest.approx(AREA, rel=1e-4)
    with pytest.raises(ValueError, match=r"self-intersection at .* feature 2 \('Gross'\)"):
        sc.read_region(path, {"name": "Gross"})


@pytest.mark.parametrize("corners", [1, 2, 4])
def test_an_islet_or_a_hole_that_has_shrunk_to_a_point_is_repaired(corners, tmp_path):
    parts = [[RING, [[31, 11]] * corners], [[[40, 11]] * corners]]
    geometry = {"type": "MultiPolygon", "coordinates": parts}
    for region in (sc.Region(geometry), sc.read_region(geojson(tmp_path / "a.json", geometry))):
        assert region.area_km2 == pytest.approx(AREA)


def test_a_hole_that_grazes_the_shell_is_repaired():
    hole = shapely.box(31, 10.5, 32.00001, 11.5).exterior
    region = sc.Region(shapely.Polygon(RING, [hole]))
    assert region.area_km2 == pytest.approx(AREA - box_km2(31, 10.5, 32, 11.5))


def test_corners_in_no_order_are_refused_without_a_repair(monkeypatch):
    monkeypatch.setattr(shapely, "make_valid", None)
    with pytest.raises(ValueError, match="self-intersection"):
        sc.Region(shapely.Polygon(np.random.default_rng(0).random((1000, 2))))


@pytest.mark.parametrize("crs", ["EPSG:32636", "EPSG:2263", "EPSG:4210"])
def test_neighbours_leave_no_slivers_and_keep_their_own_holes(crs, tmp_path):
    # The corners of the middle strip lie on its neighbours' edges, to within rounding.
    strips = shapely.box([0, 0, 0, 2, 0], [0, 1, 2, 1, 1], [3, 2, 3, 3, 1], [1, 2, 3, 2, 2])
    strips[0] = strips[0].difference(shapely.box(0.5, 0.5, 0.6, 0.500001))
    unit, digits = (0.3, 6) if crs == "EPSG:4210" else (31_415.9, 0)
    turn = unit * np.array([[0.8, 0.6], [-0.6, 0.8]])
    strips = shapely.transform(strips, lambda points: points @ turn + 10 * unit)
    strips[1:] = shapely.transform(strips[1:], lambda points: points.round(digits))
    region = shapely.geometry.shape(sc.read_region(save(tmp_path / "a.gpkg", strips, crs)))
    assert sum(len(part.interiors) for part in region.geoms) == 1


def test_many_small_islands_get_few_new_corners(tmp_path):
    x, y = np.mgrid[:20, :20].reshape(2, -1) * 5e3 + 4e5
    path = save(tmp_path / "a.gpkg", shapely.box(x, y, x + 50, y + 50), "EPSG:32636")
    assert shapely.get_num_coordinates(shapely.geometry.shape(sc.read_region(path))) == 400 * 5


@pytest.mark.parametrize("suffix", FORMATS)
def test_null_geometries_are_counted(suffix, tmp_path):
    path = save(tmp_path / f"land{suffix}", [ZONE, None, None], name=["A", "B", "C"])
    with warns(r"2 features with no geometry, the first at feature 2 \('B'\)"):
        assert sc.read_region(path).area_km2 == pytest.approx(AREA)
    assert sc.read_region(path, {"name": "A"}).area_km2 == pytest.approx(AREA)
    path = save(tmp_path / f"towns{suffix}", [shapely.Point(30, 9), None], name=["A", "B"])
    with warns(r"no geometry are left out \(1 of 2\)"):
        assert sc.read_places(path).names == ("A",)


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".kml"])
def test_closed_lines_count_and_other_shapes_are_counted(suffix, tmp_path):
    path = shapely.LineString(np.array(RING) + np.array([3, 0]))
    others = shapely.GeometryCollection([shapely.Point(1, 2), shapely.LineString(RING[:3])])
    with warns("leaves out 1 open line"), warns("leaves out 1 point"):
        region = sc.read_region(save(tmp_path / f"land{suffix}", [ZONE, path, others]))
    assert region.area_km2 == pytest.approx(2 * AREA)


def test_a_ring_that_changes_nothing_gets_a_warning():
    lake, island = ZONE.buffer(-0.2), ZONE.buffer(-0.5)
    with warns("lies inside another"):
        sc.Region(shapely.MultiPolygon([ZONE, lake]))
    with warns("is inside a hole"):
        sc.Region(shapely.Polygon(RING, [lake.exterior, island.exterior]))
    assert sc.Region(shapely.MultiPolygon([ZONE - lake, island])).contains(11, 31)


@pytest.mark.parametrize(
    "bad",
    [
        {"type": "Polygon", "coordinates": RING},
        {"type": "Polygon", "coordinates": [RING, [["31", "11"], *RING]]},
        {"type": "Polygon", "coordinates": [RING, None]},
        {"type": "Polygon", "coordinates": [RING, [[31], *RING]]},
        {"type": "Polygon"},
        {"type": "Polygone", "coordinates": [RING]},
        {"type": "MultiPolygon", "coordinates": [[RING], [[RING]]]},
        {"type": "GeometryCollection", "geometries": [ZONE.__geo_interface__, {"type": "Disc"}]},
        ZONE.wkt,
    ],
)
def test_a_part_of_geojson_that_cannot_be_read_is_refused(bad, tmp_path):
    with pytest.raises(ValueError, match="feature 2 is broken"):
        sc.read_region(geojson(tmp_path / "a.json", ZONE.__geo_interface__, bad))


def test_a_damaged_shape_is_not_taken_for_a_null(tmp_path):
    path = save(tmp_path / "a.shp", [ZONE, ZONE], id=[1, 2])
    data = bytearray(path.read_bytes())
    data[284:288] = b"\xff\xff\xff\x7f"  # the second shape's count of corners
    path.write_bytes(data)
    with pytest.raises(ValueError, match=r"feature 2 is broken|damaged"):
        sc.read_region(path)
    path = tmp_path / "a.gpkg"
    options = {"geometry_type": "Polygon", "crs": "EPSG:4326", "SPATIAL_INDEX": "NO"}
    pyogrio.raw.write(path, shapely.to_wkb([ZONE, ZONE]), [], [], **options)
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE a SET geom = substr(geom, 1, 70) WHERE fid = 2")
    with pytest.raises(ValueError, match=r"feature 2 is broken|damaged"):
        sc.read_region(path)


def test_a_feature_is_picked_by_its_own_identifier(tmp_path):
    shapes = [shapely.box(0, 0, 1, 1), ZONE]
    assert sc.read_region(save(tmp_path / "a.gpkg", shapes), {"fid": 2}).contains(11, 31)
    ring = " ".join(f"{x},{y}" for x, y in RING[:-1])
    mark = f"<LinearRing><coordinates>{ring}</coordinates></LinearRing></Placemark>"
    (tmp_path / "a.kml").write_text(f'<kml><Placemark id="b"/><Placemark id="c">{mark}</kml>')
    assert sc.read_region(tmp_path / "a.kml", {"id": "c"}).area_km2 == pytest.approx(AREA)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:4269", "EPSG:4230", "EPSG:3857"])
@pytest.mark.parametrize(("west", "east"), [(-180, 101), (-170, 180), (-180, 180)])
def test_an_edge_that_ends_on_the_date_line_is_literal(west, east, crs, tmp_path):
    box = shapely.box(west, 10, east, 19)
    path = save(tmp_path / "a.gpkg", [projected(box, crs) if crs == "EPSG:3857" else box], crs)
    assert sc.read_region(path).area_km2 == pytest.approx(box_km2(west, 10, east, 19), rel=1e-3)


@pytest.mark.parametrize("suffix", FORMATS)
def test_an_edge_across_the_date_line_warns_and_the_advice_works(suffix, tmp_path):
    with warns("either way round the Earth, and is taken the short way"):
        region = sc.read_region(save(tmp_path / f"a{suffix}", [shapely.box(170, 0, -170, 5)]))
    assert region.area_km2 == pytest.approx(box_km2(170, 0, 190, 5))
    wide = save(tmp_path / f"b{suffix}", [shapely.box(170, 0, -170, 5).segmentize(170)])
    assert sc.read_region(wide).area_km2 == pytest.approx(box_km2(-170, 0, 170, 5))


def test_a_ring_that_steps_from_180_to_minus_180_crosses_the_date_line():
    south = [(170, 0), (180, 0), (-180, 0), (-170, 0)]
    ring = [*south, *((x, 5) for x, _ in reversed(south))]
    assert sc.Region(shapely.Polygon(ring)).area_km2 == pytest.approx(box_km2(170, 0, 190, 5))


@pytest.mark.parametrize("reverse", [False, True])
def test_the_geo_interface_winds_as_rfc_7946_says(reverse):
    shape = shapely.orient_polygons(ZONE - ZONE.buffer(-0.5), exterior_cw=reverse)
    (polygon,) = shapely.geometry.shape(sc.Region(shape)).geoms
    assert (polygon.exterior.is_ccw, polygon.interiors[0].is_ccw) == (True, False)
