"""Terrain files as users have them, and the faults that they report in other tools."""

import gzip
import pickle
import zipfile

import numpy as np
import pyproj
import pytest
import xarray

import scrcox as sc
from made_up_ground import STEP, axes, mountains, terrain_of, write_raster, write_tile
from scrcox._engines import relief

HEIGHT = np.round(mountains(60, 80) + 200).astype(np.int16)


def warns(words):
    return pytest.warns(sc.PlausibilityWarning, match=words)


def assert_holds(terrain, height=HEIGHT, south=42.0, west=1.0, within=1e-3):
    latitude, longitude = axes(height.shape, south, west)
    found = terrain.height_m_at(latitude[:, None], longitude)
    np.testing.assert_allclose(found, height, rtol=0, atol=within)


def test_a_geotiff_either_way_up(tmp_path):
    assert_holds(sc.read_terrain(write_tile(tmp_path / "a.tif", HEIGHT)))
    upright = STEP, 0, 1 - STEP / 2, 0, STEP, 42 - STEP / 2
    assert_holds(sc.read_terrain(str(write_raster(tmp_path / "b.TIFF", HEIGHT, upright))))


@pytest.mark.parametrize(
    ("name", "south", "west"),
    [("N42E001.hgt", 42, 1), ("s01w001.hgt.gz", -1, -1), ("S34W071.SRTMGL3.hgt.zip", -34, -71)],
)
def test_hgt_tiles_south_and_west_of_zero_and_packed(tmp_path, name, south, west):
    data = np.pad(HEIGHT, [(0, 1141), (0, 1121)])[::-1].astype(">i2").tobytes()
    if name.endswith(".zip"):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr(f"tiles/{name[:7]}.hgt", data)
            archive.writestr("readme.txt", "heights")
    else:
        (tmp_path / name).write_bytes(gzip.compress(data, 1) if name.endswith(".gz") else data)
    assert_holds(sc.read_terrain(tmp_path), HEIGHT, south, west)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def quarters(folder, west, shared):
    paths = []
    for row, column in [(30, 40), (0, 0), (0, 40), (30, 0)]:
        part = HEIGHT[row : row + 30 + shared, column : column + 40 + shared]
        corner = -30 * STEP + row * STEP, (west + column * STEP + 180) % 360 - 180
        paths.append(write_tile(folder / f"{row}_{column}.tif", part, *corner))
    return paths


@pytest.mark.parametrize("west", [-40 * STEP, 180 - 40 * STEP])
@pytest.mark.parametrize("shared", [0, 1])
def test_tiles_have_no_seams_even_at_the_date_line(tmp_path, west, shared):
    paths = quarters(tmp_path, west, shared)
    write_tile(tmp_path / "0_0_num.tif", np.ones((5, 5), np.uint8))  # ASTER's count of scenes
    whole = terrain_of(HEIGHT, -30 * STEP, west)
    rays = 0.001, (west + 38 * STEP + 180) % 360 - 180, np.arange(0, 360, 5)
    for terrain in map(sc.read_terrain, (paths, tmp_path)):
        assert np.array_equal(terrain.height_m, HEIGHT)
        assert terrain.horizon_deg(*rays) == pytest.approx(whole.horizon_deg(*rays), abs=1e-3)


def test_a_missing_tile_is_off_the_raster_and_blocks_nothing(tmp_path):
    terrain = sc.read_terrain(quarters(tmp_path, 0, 1)[1:])
    assert_holds(terrain, HEIGHT[:31], -30 * STEP, 0)
    assert terrain.horizon_deg(1.2 * STEP, 41.2 * STEP * 0.97, 45) < 45
    with pytest.raises(ValueError, match=r"50% of the places .*tiles that are missing"):
        terrain.height_m_at([-0.01, 0.01], 0.05)


def vrt(path, source):
    path.write_text(
        f'<VRTDataset rasterXSize="80" rasterYSize="60"><SRS>EPSG:4326</SRS><GeoTransform>'
        f"{1 - STEP / 2},{STEP},0,{42 + 59.5 * STEP},0,{-STEP}</GeoTransform>"
        '<VRTRasterBand dataType="Int16" band="1"><SimpleSource>'
        f'<SourceFilename relativeToVRT="1">{source}</SourceFilename></SimpleSource>'
        "</VRTRasterBand></VRTDataset>"
    )
    return path


def test_a_vrt(tmp_path):
    write_tile(tmp_path / "a.tif", HEIGHT)
    assert_holds(sc.read_terrain(vrt(tmp_path / "all.vrt", "a.tif")))
    with pytest.raises(ValueError, match=r"gone.tif.*where it says"):
        sc.read_terrain(vrt(tmp_path / "all.vrt", "gone.tif"))


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
@pytest.mark.parametrize("form", ["cf", "falling", "bare", "transposed", "two", "packed"])
def test_netcdf(tmp_path, engine, form):
    latitude, longitude = axes(HEIGHT.shape, west=289)
    names = ("latitude_deg", "longitude_deg") if form == "bare" else ("lat", "lon")
    data = xarray.Dataset(
        {"elevation": (names, HEIGHT * 1.0)}, dict(zip(names, (latitude, longitude), strict=True))
    )
    if form != "bare":
        data.lat.attrs["units"], data.lon.attrs["units"] = "degrees_north", "degrees_east"
    data = data.isel(lat=slice(None, None, -1)) if form == "falling" else data
    data = data.transpose() if form == "transposed" else data
    data = data.assign(source=data.elevation * 0) if form == "two" else data
    if form == "packed":
        data.elevation.encoding = {
            "dtype": "i2",
            "scale_factor": 0.5,
            "add_offset": 100,
            "_FillValue": -1,
        }
    data.to_netcdf(tmp_path / "a.nc", engine=engine)
    assert_holds(sc.read_terrain(tmp_path / "a.nc"), west=-71)


def hill(latitude, longitude, middle):
    east = ((longitude - middle[1] + 180) % 360 - 180) * np.cos(np.radians(latitude))
    return 100 + 900 * np.exp(-((latitude - middle[0] - 0.005) ** 2 + east**2) / 0.015**2)


def projected(path, crs, middle, columns=slice(None), **options):
    to_map = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    x, y = to_map.transform(*middle[::-1])
    x, y = (x + 60 * np.arange(-60, 60))[columns], y - 60 * np.arange(-60, 60)
    longitude, latitude = to_map.transform(*np.meshgrid(x, y), direction="INVERSE")
    transform = 60, 0, x[0] - 30, 0, -60, y[0] + 30
    return write_raster(path, hill(latitude, longitude, middle), transform, crs, **options)


def assert_has_the_hill(terrain, middle):
    latitude, longitude = (
        np.random.default_rng(0).uniform(-0.014, 0.014, (2, 3000)) + np.c_[middle].T
    )
    found = terrain.height_m_at(latitude, longitude)
    assert np.abs(found - hill(latitude, longitude, middle)).max() < 3


@pytest.mark.parametrize(
    ("crs", "middle"),
    [
        ("EPSG:32719", (-33, -70)),
        ("EPSG:32760", (-17, 180)),
        ("EPSG:3857", (46, 8)),
        ("EPSG:27700", (56.8, -5)),
        ("EPSG:3413", (72, -25)),
        ("ESRI:54009", (0.1, 37)),
    ],
)
def test_any_projection(tmp_path, crs, middle):
    terrain = sc.read_terrain(projected(tmp_path / "a.tif", crs, middle))
    assert_has_the_hill(terrain, middle)
    with pytest.raises(ValueError, match="off the terrain's raster"):
        terrain.height_m_at(middle[0] + 0.1, middle[1])


def test_projected_tiles_have_no_seams_even_between_zones(tmp_path):
    middle = 46, 6
    west = projected(tmp_path / "w.tif", "EPSG:32631", middle, slice(60))
    east = projected(tmp_path / "e.tif", "EPSG:32631", middle, slice(60, None))
    assert_has_the_hill(sc.read_terrain([east, west]), middle)
    other = projected(tmp_path / "o.tif", "EPSG:32632", middle, slice(50, None))
    latitude, longitude = np.random.default_rng(0).uniform(-0.01, 0.01, (2, 3000)) + np.c_[middle].T
    found = sc.read_terrain([west, other]).height_m_at(latitude, longitude)
    assert np.abs(found - hill(latitude, longitude, middle)).max() < 10


@pytest.mark.parametrize(
    ("mark", "kind", "declared"),
    [(-32768, "i2", True), (-32768, "i2", False), (np.nan, "f4", False), (-9999, "i2", False),
     (-3.4e38, "f4", False), (65535, "u2", False), (0, "i2", True), (-999, "f8", False)],
)  # fmt: skip
def test_voids_are_filled_and_counted(tmp_path, mark, kind, declared):
    slope = np.add.outer(np.arange(60), np.arange(80)) + 1000
    holed = slope.astype(kind)
    holed[20:23, 30:34] = holed[0, 5] = mark
    with warns("has 13 voids"):
        terrain = sc.read_terrain(
            write_tile(tmp_path / "a.tif", holed, nodata=mark if declared else None)
        )
    assert_holds(terrain, slope, within=3)
    assert "13 voids filled" in repr(terrain)


def test_a_void_wider_than_the_first_search_is_filled():
    height = np.full((290, 280), 2000.0)
    height[10:280, 5:275] = np.nan
    with warns("has 72,900 voids"):
        assert terrain_of(height).height_m == pytest.approx(np.full(height.shape, 2000), abs=0.01)


def test_the_sea_as_no_data_is_level(tmp_path):
    island = 600 - 25 * np.hypot(*np.ogrid[-30:30, -40:40])
    island[30, 38] = -1  # and a void near the top
    with warns("has 1 void"):
        terrain = sc.read_terrain(
            write_tile(tmp_path / "a.tif", np.where(island > 0, island, -9999), nodata=-9999)
        )
    assert not terrain.height_m[island < -1].any()
    assert terrain.height_m[30, 38] == pytest.approx(550, abs=15)


def test_no_data_beside_high_ground_is_sea_with_a_warning():
    with warns("cut to an outline"):
        terrain = terrain_of(np.where(np.arange(80) < 40, HEIGHT + 500, np.nan))
    assert not terrain.height_m[:, 40:].any()


def test_sea_depths_count_as_0_but_low_land_stands(tmp_path):
    height = np.tile(np.int16([300, -20, -430]), (3, 1))
    assert_holds(sc.read_terrain(write_tile(tmp_path / "a.tif", height)), height)
    height[0, 2] = -451
    with warns("under -450 m"):
        assert_holds(sc.read_terrain(write_tile(tmp_path / "a.tif", height)), height.clip(0))


@pytest.mark.parametrize(
    ("options", "unit"),
    [({"unit": "ft"}, None), ({"unit": "US foot"}, None), ({"tags": {"units": "feet"}}, None),
     ({"crs": "EPSG:4269+6360"}, None), ({}, "ft")],
)  # fmt: skip
def test_feet_declared_or_given(tmp_path, options, unit):
    path = write_tile(tmp_path / "a.tif", HEIGHT / 0.3048, west=-100, **options)
    assert_holds(sc.read_terrain(path, unit=unit), west=-100, within=0.01)


def test_feet_suspected(tmp_path):
    with warns('higher than Everest.*unit="ft"'):
        sc.read_terrain(write_tile(tmp_path / "a.tif", HEIGHT + 9000))
    with warns('mapped in feet.*unit="ft"'):
        sc.read_terrain(projected(tmp_path / "b.tif", "EPSG:2232", (39, -105.5)))
    with warns("overrides the unit of 1 m"):
        sc.read_terrain(write_tile(tmp_path / "c.tif", HEIGHT, unit="metre"), unit="ft")


def test_a_hillshade_or_a_photograph_is_refused(tmp_path):
    shade = np.clip(180 + 2 * np.gradient(HEIGHT)[0], 0, 255)
    path = write_tile(tmp_path / "a.tif", shade.astype(np.uint8))
    with pytest.raises(ValueError, match=r'hillshade.*unit="m"'):
        sc.read_terrain(path)
    assert sc.read_terrain(path, unit="m").height_m.max() == 255
    with warns("like those of a hillshade"):
        sc.read_terrain(write_tile(tmp_path / "b.tif", shade))
    with pytest.raises(ValueError, match="is a picture"):
        sc.read_terrain(write_tile(tmp_path / "c.tif", np.stack([shade] * 3).astype(np.uint8)))


def test_a_coarse_raster_gets_a_warning(tmp_path):
    with warns("cells of 927 m.*hides much of the blocking"):
        sc.read_terrain(write_tile(tmp_path / "a.tif", HEIGHT, step=1 / 120))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.tif", b"", "whole GeoTIFF"),
        ("a.tif", b"<!DOCTYPE html><html>", "web page"),
        ("tile.hgt", bytes(2 * 1201**2), "must keep a name such as"),
        ("N42E001.hgt", bytes(5000), "1201²"),
        ("N42E001.hgt.zip", b"PK\3\4cut", "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_broken_files_are_refused(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=words):
        sc.read_terrain(tmp_path / name)


def test_bad_arguments_are_refused(tmp_path):
    with pytest.raises(ValueError, match="must hold terrain tiles"):
        sc.read_terrain(tmp_path)
    with pytest.raises(FileNotFoundError):
        sc.read_terrain(tmp_path / "a.tif")
    with pytest.raises(ValueError, match="unit must be 'm' or 'ft'"):
        sc.read_terrain(tmp_path, unit="feet")
    with pytest.raises(ValueError, match="declares no projection"):
        sc.read_terrain(write_raster(tmp_path / "b.tif", HEIGHT, (30, 0, 5e5, 0, -30, 4e6), None))


def test_a_large_raster_is_read_a_window_at_a_time(tmp_path, monkeypatch):
    height = np.tile(HEIGHT, (2, 30)) * 3
    whole = sc.read_terrain(path := write_tile(tmp_path / "a.tif", height))
    monkeypatch.setattr(relief, "READ_WHOLE", 0)
    monkeypatch.setattr(relief, "MOST_HEIGHTS", height.size // 2)
    terrain = pickle.loads(pickle.dumps(sc.read_terrain(path)))
    fleet = sc.Constellation.from_anchors(42.4, 2.6, radius_km=0, platforms_per_ring=1)
    users = 42.05, np.linspace(1.96, 2.03, 200), 0, sc.Link(min_elevation_deg=15)
    covered = fleet.coverage(*users, terrain=terrain)
    assert np.array_equal(covered, fleet.coverage(*users, terrain=whole))
    assert 0 < covered.mean() < 1
    with pytest.warns(sc.AccuracyWarning, match="only the ground within"):
        terrain.horizon_deg(42.05, 2, 0)
    with pytest.raises(ValueError, match="at most 144,000 can be held"):
        terrain.height_m_at([42, 42.09], [1, 2.9])


@pytest.mark.parametrize("read_whole", [0, 10**8])
def test_a_world_has_no_seam(tmp_path, monkeypatch, read_whole):
    monkeypatch.setattr(relief, "READ_WHOLE", read_whole)
    height = np.zeros((21, 3600), np.int16)
    height[:, 1] = 3000
    with warns("coarser"):
        terrain = sc.read_terrain(write_tile(tmp_path / "a.tif", height, -1, -179.95, 0.1))
    assert terrain.height_m_at(0, [179.99, -179.9]) == pytest.approx([0, 1500])
    assert terrain.horizon_deg(0, 179.9, 90) == pytest.approx(6.03, abs=0.01)


def test_an_unknown_unit_is_not_taken_for_metres_in_silence(tmp_path):
    path = write_tile(tmp_path / "a.tif", HEIGHT, unit="m**2 s**-2")  # a geopotential
    with warns("no known unit of height"):
        sc.read_terrain(path)
    assert_holds(sc.read_terrain(path, unit="m"))
    assert_holds(sc.read_terrain(write_tile(tmp_path / "b.tif", HEIGHT, unit="masl")))
