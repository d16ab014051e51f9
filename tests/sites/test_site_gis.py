"""GIS files, spreadsheets and archives."""

import http.server
import json
import shutil
import sqlite3
import threading
import zipfile

import numpy as np
import openpyxl
import pyogrio.raw
import pyproj
import pytest
import shapely

import scrcox as sc
from processes import run

LATITUDE, LONGITUDE, NAMES = [52.3475, 50.5125], [13.8125, 9.2575], ["Zürich", "2020/01/02"]
DRIVERS = {".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".geojson": "GeoJSON", ".kml": "KML"}
POINT = "<Placemark><name>A</name><Point><coordinates>2,1</coordinates></Point></Placemark>"


def read(path, **options):
    return sc.read_anchors(path, radius_km=3, platforms_per_ring=2, **options).sites()


def write_layer(path, crs="EPSG:4326", shapes=None, **options):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(LONGITUDE, LATITUDE)
    shapes = shapely.points(x, y) if shapes is None else shapes
    fields = [np.array(NAMES, dtype=object), np.array([2.125, np.nan])]
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        fields,
        ["name", "radius_km"],
        driver=DRIVERS[path.suffix],
        geometry_type=shapes[0].geom_type,
        crs=crs,
        **options,
    )
    return path


def write_book(path, sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return path


def saved(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def kml(body):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'


def geojson(*geometries, **members):
    features = [{"type": "Feature", "properties": {}, "geometry": each} for each in geometries]
    return json.dumps({"type": "FeatureCollection", **members, "features": features})


def point(*coordinates, **members):
    return {"type": "Point", "coordinates": coordinates, **members}


def check(sites):
    np.testing.assert_allclose(sites.latitude_deg, LATITUDE, atol=1e-7)
    np.testing.assert_allclose(sites.longitude_deg, LONGITUDE, atol=1e-7)
    assert (sites.name.tolist(), sites.radius_km.tolist()) == (NAMES, [2.125, 3])


# Gauss-Krüger has another datum, and it and LAEA Europe put the northing first.
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:31468", "EPSG:3035", "EPSG:4258"])
@pytest.mark.parametrize("suffix", DRIVERS)
def test_layers_in_any_crs(suffix, crs, tmp_path):
    check(read(write_layer(tmp_path / f"sites{suffix}", crs)))


def test_archives(tmp_path):
    write_layer(tmp_path / "sites.shp", "EPSG:32633")
    parts = {f"in/{path.name.upper()}": path.read_bytes() for path in tmp_path.iterdir()}
    check(read(zipped(tmp_path / "a.zip", parts | {"__MACOSX/in/._SITES.SHP": "junk"})))
    document = write_layer(tmp_path / "doc.kml").read_bytes()
    check(read(zipped(tmp_path / "a.kmz", {"doc.kml": document, "files/icon.png": "x"})))
    assert len(read(zipped(tmp_path / "b.zip", {"sites.csv": "lat,lon\n1,2"}))) == 1


def test_a_kmz_whose_first_document_links_to_its_second(tmp_path):
    path = zipped(tmp_path / "a.kmz", {"doc.kml": kml("<NetworkLink/>"), "in.kml": kml(POINT)})
    with pytest.warns(UserWarning, match="only the files inside it"):
        assert read(path).name.tolist() == ["A"]


def test_names_in_other_encodings(tmp_path):
    write_layer(tmp_path / "a.shp").with_suffix(".cpg").unlink()
    check(read(tmp_path / "a.shp"))
    declared = '<?xml version="1.0" encoding="windows-1251"?>' + kml(POINT.replace("A", "Тверь"))
    (tmp_path / "a.kml").write_bytes(declared.encode("cp1251"))
    assert read(tmp_path / "a.kml").name.tolist() == ["Тверь"]
    (tmp_path / "a.csv").write_bytes("name,lat,lon\nТверь,1,2".encode("cp1251"))
    with pytest.warns(UserWarning, match="look garbled"):
        assert read(tmp_path / "a.csv").latitude_deg.tolist() == [1]


def test_an_open_document_spreadsheet(tmp_path):
    fields = [np.array(each) for each in (LATITUDE, LONGITUDE, [2.125, 3])]
    titles = ["lat", "lon", "radius_km", "name"]
    fields.append(np.array(NAMES, dtype=object))
    pyogrio.raw.write(tmp_path / "a.ods", None, fields, titles, driver="ODS")
    check(read(tmp_path / "a.ods"))


def test_the_content_gives_the_format(tmp_path):
    check(read(shutil.copy(write_layer(tmp_path / "a.geojson"), tmp_path / "a!b.txt")))
    assert len(read(saved(tmp_path / "export.xls", "lat\tlon\n1\t2"))) == 1


def test_spreadsheets(tmp_path):
    rows = [[], [None, "Made up"], [None, "Ort", "Breite", "Länge", "Radius (m)"]]
    rows += [[None, *row] for row in zip(NAMES, LATITUDE, LONGITUDE, [2125, None], strict=True)]
    check(read(write_book(tmp_path / "a.xlsx", {"Notes": [["About"]], "Sites": rows})))
    with pytest.raises(ValueError, match=r"sheet 'Sites', row 6, column 3 .*at most 90"):
        read(write_book(tmp_path / "b.xlsx", {"Sites": [*rows, [None, "C", 95, 0]]}))
    with pytest.warns(UserWarning, match="only .*'One' is read.*'Two'"):
        check(read(write_book(tmp_path / "c.xlsx", {"One": rows, "Two": rows})))


def test_a_typed_number_is_never_ambiguous(tmp_path):
    book = write_book(tmp_path / "a.xlsx", {"S": [["lat", "lon", "radius"], [1, 2, 2.125]]})
    assert read(book).radius_km[0] == 2.125


def test_a_stray_cell_far_away_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(ValueError, match="reaches XFD1048576"):
        read(tmp_path / "a.xlsx")


def test_every_folder_and_every_point_counts(tmp_path):
    folders = f"<Folder>{POINT}<Folder>{POINT}</Folder></Folder><gx:Tour/>{POINT}"
    with pytest.warns(sc.PlausibilityWarning, match="same site twice"):
        assert len(read(saved(tmp_path / "a.kml", kml(folders)))) == 3
    several = {"type": "MultiPoint", "coordinates": [[1, 2, 9], [3, 4, 9]]}
    line = {"type": "LineString", "coordinates": [[1, 2], [3, 4]]}
    with pytest.warns(UserWarning, match=r"not points are left out \(1 of 3\)"):
        sites = read(saved(tmp_path / "a.json", geojson(several, line, point(5, 6))))
    assert sites.latitude_deg.tolist() == [2, 4, 6]


def test_the_first_layer_of_points_is_read(tmp_path):
    path = write_layer(tmp_path / "a.gpkg", shapes=shapely.box(0, 0, [1, 2], 1), layer="areas")
    with pytest.raises(ValueError, match="has no points, only Polygon"):
        read(path)
    check(read(write_layer(path, layer="sites")))
    with pytest.warns(UserWarning, match="layer 'more'"):
        check(read(write_layer(path, layer="more")))


def test_a_shapefile_with_parts_missing(tmp_path):
    for crs in ("EPSG:4326", "EPSG:32633"):
        write_layer(tmp_path / f"{crs[5:]}.shp", crs).with_suffix(".prj").unlink()
    check(read(tmp_path / "4326.shp"))
    with pytest.raises(ValueError, match="CRS"):
        read(tmp_path / "32633.shp")
    (tmp_path / "4326.shx").unlink()
    with pytest.raises(ValueError, match=r"needs its \.shx"):
        read(tmp_path / "4326.shp")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (geojson(), "no points"),
        (kml(""), "no points"),
        (geojson(point(1, 2), point("a", 2)), "feature 2: its point is missing or broken"),
        (geojson(point(512300, 4181200)), "CRS"),
        (geojson(point(1, 2), crs={"type": "name", "properties": {"name": "Ours"}}), "CRS 'Ours'"),
        (geojson(point(1, 2)).replace('"Feature"', '"feature"'), "1 features, of which 0 can"),
        (kml("<NetworkLink/>"), "links are never followed"),
        ('{"sites": []}', "JSON but not GeoJSON"),
        (kml(POINT.replace("2,1", "2;1")), "placemark 1: coordinates must"),
        (kml(POINT.replace("2,1", "2,5,1,5")), "placemark 1: coordinates must"),
        ('<?xml version="1.0"?><gpx/>', "XML but not KML"),
        ("", "empty"),
    ],
)
def test_refusals(text, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read(saved(tmp_path / "a.geojson", text))


@pytest.mark.parametrize("share", [0.02, 0.5, 0.95])
@pytest.mark.parametrize(
    "suffix", [".geojson", ".kml", ".gpkg", ".shp", ".shx", ".dbf", ".prj", ".kmz", ".xlsx"]
)
def test_a_file_cut_short(suffix, share, tmp_path):
    path = cut = tmp_path / f"a{suffix}"
    if suffix == ".kmz":
        zipped(path, {"doc.kml": kml(POINT)})
    elif suffix == ".xlsx":
        write_book(path, {"S": [["lat", "lon"], [1, 2]]})
    else:
        path = write_layer(path if suffix in DRIVERS else path.with_suffix(".shp"))
    cut.write_bytes(cut.read_bytes()[: int(share * cut.stat().st_size)])
    with pytest.raises(ValueError, match="cut short"):
        read(path)


def test_an_archive_that_unpacks_past_the_limit(tmp_path):
    path = zipped(tmp_path / "a.kmz", {f"{i}.kml": bytes(2**24) for i in range(17)})
    with pytest.raises(ValueError, match="unpacks to 272 MiB, past the size limit"):
        read(path)


def test_tables_need_no_extra_and_the_rest_name_it(tmp_path):
    table, layer = saved(tmp_path / "a.csv", "WKT\nPOINT (1 2)"), write_layer(tmp_path / "a.kml")
    code = f"""
for name in "pyogrio pyproj shapely pandas python_calamine".split():
    sys.modules[name] = None
import scrcox as sc
sc.read_anchors({str(table)!r}, radius_km=3, platforms_per_ring=1).write({str(table)!r})
try:
    sc.read_anchors({str(layer)!r})
except ImportError as error:
    print(error)
"""
    assert "scrcox[geo]" in run(code)


@pytest.fixture
def server():
    """A server on this machine. It gives its address, and the list of what it was asked for."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as listening:
        thread = threading.Thread(target=listening.serve_forever, args=[0.01])
        thread.start()
        yield f"http://127.0.0.1:{listening.server_port}", asked
        listening.shutdown()
        thread.join()


def files_with_links(url, folder):
    vrt = (
        f'<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>/vsicurl/{url}/a.geojson'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    link = f"<NetworkLink><Link><href>{url}/a.kml</href></Link></NetworkLink>"
    styled = POINT.replace("<name>", f"<styleUrl>{url}/s.kml#a</styleUrl><name>")
    crs = {"type": "link", "properties": {"href": f"{url}/crs", "type": "proj4"}}
    command = f"gdal vector pipeline ! read /vsicurl/{url}/g.geojson"
    texts = {f"vrt{suffix}": vrt for suffix in [*DRIVERS, ".vrt", ".csv", ".xlsx"]} | {
        "declared.kml": '<?xml version="1.0"?>' + vrt,
        "link.kml": kml(link),
        "both.kml": kml(link + styled),
        "comment.kml": f"<!-- {vrt} -->{kml(POINT)}",
        "entity.kml": f'<!DOCTYPE kml [<!ENTITY a SYSTEM "{url}/e">]>{kml(POINT + "&a;")}',
        "crs.geojson": geojson(point(1, 2), crs=crs),
        "upper.geojson": geojson(point(1, 2), CRS={"TYPE": "URL", "Properties": {"url": url}}),
        "inner.geojson": geojson(point(1, 2, crs=crs)),
        "named.geojson": geojson(point(1, 2), crs={"type": "name", "properties": {"name": url}}),
        "holds.geojson": geojson(point(1, 2), name=vrt),
        "command.geojson": json.dumps({"type": "gdal_streamed_alg", "command_line": command}),
        "address.geojson": f"{url}/a.geojson",
    }
    paths = [saved(folder / name, text) for name, text in texts.items()]
    paths += [zipped(folder / f"{name}.kmz", {name: text}) for name, text in texts.items()]
    database = sqlite3.connect(write_layer(folder / "virtual.gpkg"))
    sql = f"CREATE VIRTUAL TABLE far USING VirtualOGR('/vsicurl/{url}/v.geojson')"
    database.execute("PRAGMA writable_schema = ON")
    database.execute("INSERT INTO sqlite_master VALUES ('table', 'far', 'far', 0, ?)", [sql])
    database.commit()
    database.close()
    return [*paths, folder / "virtual.gpkg", f"{url}/a.geojson", f"/vsicurl/{url}/a.gpkg"]


def test_reading_never_touches_the_network(server, tmp_path, monkeypatch):
    url, asked = server
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(name, "127.0.0.1")
    monkeypatch.setenv("PROJ_NETWORK", "ON")
    monkeypatch.setenv("PROJ_NETWORK_ENDPOINT", url)
    monkeypatch.setenv("PROJ_USER_WRITABLE_DIRECTORY", str(tmp_path))
    paths = [*files_with_links(url, tmp_path), write_layer(tmp_path / "grid.gpkg", "EPSG:31468")]
    # GDAL holds the GIL while it waits for a server, so it runs in another process.
    opened = run(f"""
import contextlib, os, warnings, scrcox as sc
warnings.simplefilter("ignore")
for path in {list(map(str, paths))!r}:
    with contextlib.suppress(ValueError, OSError):
        sc.read_anchors(path, radius_km=3, platforms_per_ring=1)
        print(os.path.basename(path).removesuffix(".kmz"))
""")
    assert asked == []
    assert set(opened.split()) == {"both.kml", "comment.kml", "holds.geojson", "grid.gpkg"}
    # Left to itself GDAL does follow such a link, and the server sees it.
    run(f"import pyogrio; pyogrio.read_info({str(tmp_path / 'crs.geojson')!r})")
    assert "/crs" in asked
