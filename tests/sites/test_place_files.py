"""Names and blanks in files of places, and the slips that any list of positions can have."""

import pytest
import shapely

import scrcox as sc
from made_up_files import save

RING = {"radius_km": 3, "platforms_per_ring": 1}
READERS = [sc.read_places, lambda path: sc.read_anchors(path, **RING)]


def warns(message):
    return pytest.warns(sc.PlausibilityWarning, match=message)


@pytest.fixture
def table(tmp_path):
    def write(*lines):
        (tmp_path / "a.csv").write_text("\n".join(lines))
        return tmp_path / "a.csv"

    return write


@pytest.fixture(params=[".csv", ".geojson", ".gpkg", ".shp", ".kml"])
def towns(request, table, tmp_path):
    """Write rows of a name, a latitude, a longitude and a count, in each format."""

    def write(*rows, count="floors"):
        if request.param == ".csv":
            return table(f"name,lat,lon,{count}", *(",".join(map(str, row)) for row in rows))
        names, y, x, counts = zip(*rows, strict=True)
        fields = {"name": names, count: list(map(str, counts))}
        return save(tmp_path / f"a{request.param}", shapely.points(x, y), **fields)

    return write


def test_blank_weights_are_left_out_and_names_stay_in_step(towns):
    path = towns(("A", 9, 30, ""), ("B", 10, 31, 40), ("C", 11, 32, ""), ("D", 12, 33, 0))
    with warns("blank.*2 places of 4"):
        places = sc.read_places(path, weight="floors")
    assert (places.names, places.weight.tolist()) == (("B", "D"), [40, 0])
    assert places.latitude_deg.tolist() == [10, 12]
    assert sc.read_places(path, columns={"name": None}).names is None


def test_a_column_of_people_that_is_not_read(towns):
    path = towns(("A", 9, 30, 5), ("B", 10, 31, 40), count="POP_2020")
    with warns("weight='POP_2020'"):
        assert sc.read_places(path).total == 2
    assert sc.read_places(path, weight="POP_2020").total == 45
    assert sc.read_places(path, columns={"weight": None}).total == 2


def test_a_mark_that_may_set_thousands_apart(table):
    with warns("write it as 8400"):
        sc.read_places(table("lat;lon;weight", "9,5;30;8,400", "10;31;640"))
    assert sc.read_places(table("lat;lon;weight", "9.5;30;8.400", "10;31;0.25")).total == 8.65


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("A", 9.5, 30), ("B", 0, 0)], "1 position at 0°, 0°"),
        ([("A", 9.5, -30), ("B", 9, 1), ("A", 9.5, -30)], r"same \w+ twice.*1 repeat"),
        ([("A", -0.0227, 0.6423), ("B", -0.0705, 0.6924)], "radians.*-1.3006°, 36.8011°"),
    ],
)
def test_slips_in_positions(rows, message, read, towns):
    with warns(message):
        read(towns(*((*row, 1) for row in rows)))


def test_headings_that_say_radians(table):
    with pytest.raises(ValueError, match="'lat_rad' seems to be in radians"):
        sc.read_places(table("lat_rad,lon_rad", "0.18,0.53"))


def test_what_only_looks_like_a_slip_is_quiet(table, tmp_path):
    rings = sc.read_anchors(table("lat,lon,radius", "9,30,3", "9,30,9"), **RING)
    assert len(rings.anchors_km) == 2
    assert len(sc.read_places(table("name,lat,lon", "A,0,0", "B,0.5,1.25", "C,0.5,1.25"))) == 3
    fleet = sc.Constellation.from_anchors([0.1234, 0.4321], 0.5678, **RING)
    for suffix in ("csv", "geojson", "kml"):
        fleet.write(tmp_path / f"own.{suffix}")
        assert sc.read_anchors(tmp_path / f"own.{suffix}") == fleet


def test_a_row_taken_for_a_comment_is_counted(table):
    with warns(r"left out as comments \(1, the first at line 2"):
        assert sc.read_places(table("name,lat,lon", "#1 Hill,9,30", "B,10,31")).names == ("B",)
    path = table("name,lat,lon", "'#1 Hill,9,30", "# Old,10,31")
    assert sc.read_places(path).names == ("#1 Hill",)


@pytest.mark.parametrize("null", ["", "POINT EMPTY"])
def test_a_null_in_a_column_of_wkt_is_counted(null, table):
    with warns(r"line 2.*no geometry are left out \(1 of 2"):
        assert sc.read_places(table("WKT,name", f"{null},A", "POINT (30 9),B")).names == ("B",)


def test_a_weight_that_several_points_share(tmp_path):
    path = save(tmp_path / "a.gpkg", [shapely.MultiPoint([(30, 9), (31, 9)])], weight=[50])
    with warns("whole weight"):
        assert sc.read_places(path).total == 100


def test_degrees_under_a_projected_crs(tmp_path):
    with warns("look like degrees"):
        sc.read_places(save(tmp_path / "a.shp", [shapely.Point(30, 9)], "EPSG:32636", id=[1]))
