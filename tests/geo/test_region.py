import io
import pickle
import urllib.error
import zipfile

import cartopy.io
import numpy as np
import pyproj
import pytest
import shapely

import scrcox as sc
from made_up_earth import EARTH_KM, blob, box_km2, cap_km2, lay_natural_earth


def polygon(*rings):
    return {"type": "Polygon", "coordinates": [[*ring, ring[0]] for ring in rings]}


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


PARALLEL = [(longitude, 80) for longitude in range(-170, 180, 20)]
SHAPES = {
    "box": ([box(10, 40, 20, 60)], box_km2(10, 40, 20, 60), (50, 15), (50, 25)),
    "hole": (
        [box(0, 0, 9, 9), box(1, 1, 3, 3)],
        box_km2(0, 0, 9, 9) - box_km2(1, 1, 3, 3),
        (5, 5),
        (2, 2),
    ),
    "past 180": ([box(170, -5, 190, 5)], box_km2(170, -5, 190, 5), (0, -175), (0, -165)),
    "hole on the date line": (
        [box(170, -5, 190, 5), box(-181, -1, -179, 1)],
        box_km2(170, -5, 190, 5) - box_km2(179, -1, 181, 1),
        (0, 185),
        (0, 180),
    ),
    "ring about a pole": ([PARALLEL], box_km2(0, 80, 360, 90), (90, 0), (79, 0)),
    "ring about the other": (
        [[(x, -y) for x, y in PARALLEL]],
        box_km2(0, 80, 360, 90),
        (-85, 180),
        (85, 0),
    ),
    "ring from -180 to 180": (
        [[(x, 80) for x in range(-180, 181, 30)]],
        box_km2(0, 80, 360, 90),
        (85, 3),
        (0, 0),
    ),
    "box to a pole": ([box(-180, -90, 180, -70)], box_km2(0, 70, 360, 90), (-90, 9), (-60, 0)),
    "belt": ([box(-180, -5, 180, 5)], box_km2(0, -5, 360, 5), (0, 0), (9, 0)),
}


@pytest.mark.parametrize("winding", [1, -1])
@pytest.mark.parametrize("name", SHAPES)
def test_areas_and_insides(name, winding):
    rings, area, inside, outside = SHAPES[name]
    region = sc.Region(polygon(*(ring[::winding] for ring in rings)))
    assert region.area_km2 == pytest.approx(area, rel=1e-12)
    assert (region.contains(*inside), region.contains(*outside)) == (True, False)
    assert sc.Region(region).area_km2 == pytest.approx(area, rel=1e-12)


def test_slanted_edges_are_straight_in_degrees():
    shape = blob(60, 20, 3e6, 0).simplify(3)
    sphere = pyproj.Geod(a=EARTH_KM, b=EARTH_KM)
    area, _ = sphere.geometry_area_perimeter(shape.segmentize(0.01))
    assert sc.Region(shape).area_km2 == pytest.approx(abs(area), rel=1e-7)


def test_features_that_overlap_count_once():
    shapes = [polygon(box(0, 0, 2, 1)), polygon(box(1, 0, 3, 1)), polygon(box(7, 0, 8, 1)), None]
    features = [{"type": "Feature", "geometry": shape} for shape in shapes]
    with pytest.warns(sc.PlausibilityWarning, match="leaves out 1 feature with no geometry"):
        region = sc.Region({"type": "FeatureCollection", "features": features})
    region = pickle.loads(pickle.dumps(region))
    assert region.area_km2 == pytest.approx(box_km2(0, 0, 4, 1))
    assert region.contains([[0.5], [2]], [1.5, 5, 7.5]).tolist() == [[1, 0, 1], [0, 0, 0]]


@pytest.mark.parametrize("corners", [box(-100, 0, 100, 10), box(-170, -60, 170, 70)])
def test_an_edge_that_could_go_either_way_follows_geojson_and_warns(corners):
    with pytest.warns(sc.PlausibilityWarning, match="long way round"):
        assert sc.Region(polygon(corners)).contains(5, 0)


@pytest.mark.parametrize(
    ("latitude", "longitude", "radius_km"),
    [(0, 0, 0.01), (-17, 180, 300), (90, 0, 500), (-88, 50, 900), (85, 0, 555.97), (5, 9, 15_000)],
)
def test_discs(latitude, longitude, radius_km):
    disc = sc.Region.disc(latitude, longitude, radius_km=radius_km)
    assert disc.area_km2 == pytest.approx(cap_km2(radius_km), rel=1e-4)
    sphere = pyproj.Geod(a=EARTH_KM, b=EARTH_KM)
    for scale in (0.99, 1.01):
        x, y, _ = sphere.fwd(
            *np.broadcast_arrays(longitude, latitude, range(0, 360, 10), scale * radius_km)
        )
        assert np.all(disc.contains(y, x) == (scale < 1))


@pytest.mark.parametrize(
    ("geometry", "message"),
    [
        (polygon([(0, 0), (2, 2), (2, 0), (0, 2)]), r"broken: self-intersection at \(1, 1\)"),
        (polygon([(0, 0), (1, np.nan), (1, 1)]), "broken"),
        ({"type": "Polygon", "coordinates": [[(0, 0), (1, 1)]]}, "broken"),
        ({"type": "Polygon", "coordinates": box(0, 0, 1, 1)}, "broken"),
        (polygon(box(0, 0, 1, 1), box(5, 5, 6, 6)), "give islands as a MultiPolygon"),
        (polygon(box(5e5, 1e6, 6e5, 2e6)), "projected coordinates with no CRS"),
        (polygon(box(30, 130, 40, 140)), "swapped"),
        ({"type": "FeatureCollection", "features": []}, "empty"),
        ({"type": "Point", "coordinates": (1, 2)}, "empty.*Places"),
        (shapely.Polygon(), "empty"),
        ({"coordinates": []}, "lacks the key 'type'"),
        ("Kenya", "Region.country"),
    ],
)
def test_bad_geometry(geometry, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sc.Region(geometry)


@pytest.mark.parametrize("name", ["Meridia", " republic of MERIDIA", "XM", "xme"])
def test_countries_by_name_and_code(name):
    area = box_km2(177, -19, 180, -16) + box_km2(0, -18, 1, -16)
    assert sc.Region.country(name).area_km2 == pytest.approx(area)


def test_accents_do_not_matter():
    assert "Azure Coast" in repr(sc.Region.country("cote d’azurie"))


@pytest.mark.parametrize(
    ("name", "hint"),
    [("Westmrak", "mean Westmark"), ("Azure", "mean Azure Coast"), ("-99", "ISO"), ("", "ISO")],
)
def test_unknown_countries(name, hint):
    with pytest.raises(ValueError, match=f"no country named.*{hint}"):
        sc.Region.country(name)


def test_without_the_data_the_message_says_how_to_get_it(tmp_path, monkeypatch):
    def offline(*_):
        raise urllib.error.URLError("no route")

    monkeypatch.setenv("CARTOPY_DATA_DIR", str(tmp_path))
    monkeypatch.setattr(cartopy.io, "urlopen", offline)
    with pytest.raises(FileNotFoundError, match=r"no route.*ne_50m_admin_0_countries\.zip"):
        sc.Region.country("Kenya")
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_country_goes_by_its_everyday_names_too(tmp_path, monkeypatch):
    lay_natural_earth(tmp_path, [("Turkey", "Turkey", "TR", "TUR", "TUR", blob(39, 35, 9000, 0))])
    monkeypatch.setenv("CARTOPY_DATA_DIR", str(tmp_path))
    assert sc.Region.country("Türkiye").contains(39, 35)


def test_the_data_is_downloaded_once(tmp_path, monkeypatch):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        for part in lay_natural_earth(tmp_path / "server").parent.iterdir():
            packed.write(part, part.name)
    answers = [io.BytesIO(archive.getvalue())]
    monkeypatch.setenv("CARTOPY_DATA_DIR", str(tmp_path / "mine"))
    monkeypatch.setattr(cartopy.io, "urlopen", lambda _: answers.pop())
    assert sc.Region.country("XP").contains(-85, 0)
    assert sc.Region.country("XM").contains(-17, 180)
    assert len(list((tmp_path / "mine").rglob("*.shp"))) == 1
