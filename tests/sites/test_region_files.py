import json
import zipfile

import pyproj
import pytest
import shapely

import scrcox as sc
from made_up_earth import blob, box_km2
from made_up_files import projected, save

HOLED = blob(1, 38, 90_000, 0).difference(blob(1, 38, 5_000, 1)).union(blob(-3, 41, 900, 2))
BOWTIE = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])


@pytest.mark.parametrize(
    ("suffix", "crs"),
    [
        (".geojson", "EPSG:4326"),
        (".geojson", "EPSG:3857"),
        (".gpkg", "EPSG:32737"),
        (".gpkg", "EPSG:4210"),
        (".shp", "EPSG:21037"),
        (".zip", "EPSG:32737"),
        (".kml", "EPSG:4326"),
    ],
)
def test_every_format_in_any_crs(suffix, crs, tmp_path):
    path = tmp_path / f"land{suffix}"
    save(
        path.with_suffix(".shp") if suffix == ".zip" else path, [projected(HOLED, crs)], crs, id=[1]
    )
    if suffix == ".zip":
        parts = list(tmp_path.iterdir())
        with zipfile.ZipFile(path, "w") as archive:
            for part in parts:
                archive.write(part, f"folder/{part.name}")
    region = sc.read_region(path)
    assert shapely.geometry.shape(region).symmetric_difference(HOLED).area < 1e-4 * HOLED.area
    assert path.name in repr(region)


@pytest.mark.parametrize(
    ("crs", "inside"),
    [
        ("+proj=laea +lat_0=-90 +R=6371000", (-90, 0)),
        ("+proj=laea +lon_0=180 +R=6371000", (0, 180)),
    ],
)
def test_a_projected_square_keeps_its_straight_edges(crs, inside, tmp_path):
    square = shapely.box(-9e5, -8e5, 11e5, 12e5).difference(shapely.box(1e5, 1e5, 6e5, 3e5))
    region = sc.read_region(save(tmp_path / "square.gpkg", [square], pyproj.CRS(crs).to_wkt()))
    assert region.area_km2 == pytest.approx(square.area / 1e6, rel=1e-5)
    assert region.contains(*inside)


@pytest.fixture
def counties(tmp_path):
    shapes = [shapely.box(0, 0, 1, 1), shapely.box(1, 0, 3, 1), shapely.box(3, 0, 7, 1), BOWTIE]
    names = ["Coast", "Hills", "Lakes", "Knot"]
    return save(tmp_path / "counties.gpkg", shapes, NAME=names, zone=[1, 1, 2, 3])


@pytest.mark.parametrize(
    ("where", "width"),
    [
        ({"name": "hills"}, 2),
        ({"NAME": ["Coast", "Lakes"]}, 5),
        ({"zone": 1}, 3),
        ({"zone": "1", "NAME": "Coast"}, 1),
    ],
)
def test_where_picks_features(where, width, counties):
    assert sc.read_region(counties, where).area_km2 == pytest.approx(box_km2(0, 0, width, 1))


@pytest.mark.parametrize(
    ("where", "message"),
    [
        (None, r"counties.gpkg: a polygon is broken: self-intersection at \(1, 1\)"),
        ({"NAME": ["Coast", "Hils"]}, "no feature with NAME = 'Hils'; did you mean Hills"),
        ({"NAMES": "Coast"}, "no field 'NAMES'; did you mean NAME"),
        ("NAME = 'Coast'", "where must be a dict"),
    ],
)
def test_bad_picks(where, message, counties):
    with pytest.raises((ValueError, TypeError), match=message):
        sc.read_region(counties, where)


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".shp", ".kml"])
def test_a_file_cut_short(suffix, tmp_path):
    path = save(tmp_path / f"land{suffix}", [HOLED], id=[1])
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(ValueError, match="cut short"):
        sc.read_region(path)


def test_projected_coordinates_need_their_crs(tmp_path):
    metres = projected(HOLED, "EPSG:32737")
    save(tmp_path / "land.shp", [metres], "EPSG:32737", id=[1]).with_suffix(".prj").unlink()
    (tmp_path / "land.json").write_text(json.dumps(metres.__geo_interface__))
    for name in ("land.shp", "land.json"):
        with pytest.raises(ValueError, match="projected coordinates with no CRS"):
            sc.read_region(tmp_path / name)


def test_points_are_places_and_not_a_region(tmp_path):
    path = save(tmp_path / "towns.geojson", shapely.points([(36, -1), (39, -4)]), people=[9, 1.5])
    with pytest.raises(ValueError, match=r"empty.*only Point.*places"):
        sc.read_region(path)
    places = sc.read_places(path, weight="people")
    assert (places.latitude_deg.tolist(), places.weight.tolist()) == ([-1, -4], [9, 1.5])


def test_a_written_region_reads_back(tmp_path):
    disc = sc.Region.disc(-88, 170, radius_km=400)
    (tmp_path / "disc.geojson").write_text(json.dumps(disc.__geo_interface__))
    assert sc.read_region(tmp_path / "disc.geojson").area_km2 == pytest.approx(disc.area_km2)


@pytest.mark.parametrize(
    ("text", "arguments", "weights"),
    [
        ("town,lat,lon,height\nA,-1.5,36,400\nB,2,37,25", {}, [1, 1]),
        ("town,lat,lon,Weight\nA,-1.5,36,400\nB,2,37,25", {}, [400, 25]),
        ("town;lat;lon;pop\nA;-1,5;36;400\nB;2;37;2,5", {"weight": "Pop"}, [400, 2.5]),
        ('town,lat,lon,pop\nA,-1.5,36,"4,397,073"\nB,2,37,"2,500"', {"weight": 3}, [4397073, 2500]),
        ("town;lat;lon;pop\nA;-1,5;36;4 397 073\nB;2;37;2.500", {"weight": 3}, [4397073, 2500]),
        ("a,b\n-1.5,36\n2,37", {"columns": {"latitude_deg": "a", "longitude_deg": 1}}, [1, 1]),
    ],
)
def test_tables_of_places(text, arguments, weights, tmp_path):
    (tmp_path / "towns.csv").write_text(text)
    places = sc.read_places(tmp_path / "towns.csv", **arguments)
    assert (places.latitude_deg.tolist(), places.weight.tolist()) == ([-1.5, 2], weights)


@pytest.mark.parametrize(
    ("rows", "weight", "message"),
    [
        ("1,2,-3", "people", "line 2, column 3.*at least 0"),
        ("1,2,many", "people", "line 2, column 3.*'many'"),
        ("1,2,\n1,3,", "people", "column 3.*every cell is empty"),
        ('1,2,"2,500"', "people", "line 2, column 3.*ambiguous"),
        ("1,2,3", "peeple", "did you mean people"),
        ("", None, "no places"),
    ],
)
def test_bad_tables_of_places(rows, weight, message, tmp_path):
    (tmp_path / "towns.csv").write_text(f"lat,lon,people\n{rows}")
    with pytest.raises(ValueError, match=message):
        sc.read_places(tmp_path / "towns.csv", weight)
