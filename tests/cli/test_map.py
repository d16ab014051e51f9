import re
import shlex
import sys

import matplotlib.image
import numpy as np
import pytest
import xarray

import scrcox as sc

FLAGS = "--radius-km", 0, "--platforms-per-ring", 1, "--min-elevation-deg", 5, "--cells", 200
REACH = np.arccos(6371 * np.cos(np.radians(5)) / 6391) - np.radians(5)


@pytest.fixture
def draw(cli, tmp_path):
    def sites(rows, *flags):
        (tmp_path / "$x_^$.csv").write_text(f"lat,lon\n{rows}")
        return cli("map", tmp_path / "$x_^$.csv", "--out", tmp_path / "map.png", *FLAGS, *flags)

    return sites


@pytest.mark.parametrize(
    "rows", ["90,0", "-89,0\n-86,170", "10,178\n10,-177", "45,7", "0,0\n0,20\n30,10"], ids=repr
)
def test_lone_platforms_cover_their_caps(rows, draw, tmp_path):
    status, output, _ = draw(rows, "--csv", tmp_path / "grid.csv")
    assert status == 0
    area = float(re.search(r"([\d,]+) km2", output)[1].replace(",", ""))
    assert "%" not in output
    assert "one moment" in output
    caps = len(rows.split()) * 2 * np.pi * 6371**2 * (1 - np.cos(REACH))
    assert area == pytest.approx(caps, rel=0.03)

    latitude, longitude, covered = np.loadtxt(tmp_path / "grid.csv", delimiter=",", skiprows=1).T
    fleet = sc.read_anchors(tmp_path / "$x_^$.csv", radius_km=0, platforms_per_ring=1)
    assert covered == pytest.approx(
        fleet.coverage(latitude, longitude, -15, sc.Link(min_elevation_deg=5))
    )
    assert np.mean(covered >= 0.9) > 1 / 50
    assert matplotlib.image.imread(tmp_path / "map.png").std() > 0.1


def test_sites_all_over_the_world_map_the_whole_sphere(draw, tmp_path):
    draw("90,0\n-90,0\n0,0\n0,180\n0,90\n0,-90", "--csv", tmp_path / "grid.csv")
    cells = len(np.loadtxt(tmp_path / "grid.csv", delimiter=",", skiprows=1))
    assert cells * (4 / 200) ** 2 == pytest.approx(4 * np.pi, rel=0.01)


@pytest.mark.parametrize("site", ["10,179.5", "89,0"])
def test_other_formats_say_that_they_show_one_moment(site, draw, tmp_path):
    paths = [tmp_path / f"map.{suffix}" for suffix in ("html", "csv", "nc", "tif", "geojson")]
    assert draw(site, "--cells", 80, *(f"--out={path}" for path in paths))[0] == 0
    assert (tmp_path / "map.png").exists()  # the first --out of all
    for path in paths:
        assert b"one moment" in path.read_bytes()
    grid = xarray.load_dataset(tmp_path / "map.nc")
    cap = 2 * np.pi * 6371**2 * (1 - np.cos(REACH))
    assert (grid.coverage * grid.area_km2).sum() == pytest.approx(cap, rel=0.02)


def test_a_region_gives_its_long_run_share(draw, tmp_path):
    files = "--csv", tmp_path / "grid.csv", "--out", tmp_path / "map.nc"
    status, output, _ = draw("45,7", "--disc", 45, 7, 400, *files)
    assert status == 0
    assert {path.name for path in tmp_path.glob("map.*")} == {"map.png", "map.nc"}
    share = (1 - np.cos(REACH)) / (1 - np.cos(400 / 6371))
    assert float(re.search(r"Coverage is ([\d.]+)", output)[1]) == pytest.approx(share, abs=1e-3)
    assert "long-run" in output
    assert "on a 4.2 km grid" in output
    assert "long-run" in (tmp_path / "grid.csv").read_text()


@pytest.mark.parametrize(
    ("rows", "flags", "message"),
    [
        ("", [], "no sites"),
        ("95,0", [], "line 2, column 1"),
        ("0,0", ["--column", "lat"], "must be FIELD=COLUMN"),
        ("0,0", ["--column", "latitude=0"], "did you mean latitude_deg?"),
        ("0,0", ["--column", "name=0", "--column", "name=1"], "two columns for name"),
        ("0,0", ["--country", "Kenia"], "did you mean Kenya?"),
        ("0,0", ["--weight", "people"], "--weight goes with --places"),
        ("0,0", ["--target", 90], "target must be at most 1"),
        ("0,0", ["--csv", "no/such/folder.csv"], "cannot write"),
    ],
)
def test_mistakes(rows, flags, message, draw, tmp_path):
    status, _, errors = draw(rows, *flags)
    assert (status, errors.count("\n")) == (2, 1)
    assert message in errors
    assert not (tmp_path / "map.png").exists()


def test_the_flags_that_a_refusal_shows_settle_it(cli, tmp_path):
    (tmp_path / "ends.csv").write_text("name,tx lat,tx lon,rx lat,rx lon\nA,1,2,30,40\n")
    command = "map", tmp_path / "ends.csv", "--out", tmp_path / "map.png", *FLAGS
    status, _, errors = cli(*command)
    assert status == 2
    flags = shlex.split(re.findall(r"\(or (--column .*?)\)", errors)[-1])
    status, output, errors = cli(*command, *flags, "--csv", tmp_path / "grid.csv")
    assert (status, errors) == (0, "")
    assert "latitude_deg from 'rx lat', longitude_deg from 'rx lon', name from 'name'" in output
    grid = np.loadtxt(tmp_path / "grid.csv", delimiter=",", skiprows=1)
    assert grid.mean(axis=0)[:2] == pytest.approx([30, 40], abs=0.1)


def test_a_flag_that_a_column_overrides_warns(cli, tmp_path):
    (tmp_path / "sites.csv").write_text("lat,lon,Radius (m)\n1,2,5000\n1,3,\n")
    command = "map", tmp_path / "sites.csv", "--out", tmp_path / "map.png", *FLAGS
    status, output, errors = cli(*command)
    assert status == 0
    assert "'Radius (m)' overrides --radius-km 0 at 1 of 2 sites" in errors
    assert "radius 0 to 5 km" in output
    _, output, errors = cli(*command, "--column", "radius_km=", "--column", "latitude_deg=0")
    assert (errors, "radius 0 km" in output) == ("", True)


def test_csv_under_another_suffix_warns(draw, tmp_path):
    status, _, errors = draw("0,0", "--csv", tmp_path / "k.geojson")
    assert status == 0
    assert "warning: --csv always writes CSV" in errors
    assert (tmp_path / "k.geojson").read_text().startswith("latitude_deg,")


def test_a_picture_needs_only_the_plot_extra(draw, tmp_path, monkeypatch):
    for module in ("shapely", "cartopy", "pyogrio", "pyproj", "pandas"):
        monkeypatch.setitem(sys.modules, module, None)
    assert draw("0,0")[0] == 0
    assert matplotlib.image.imread(tmp_path / "map.png").std() > 0.1
    assert "scrcox[geo]" in draw("0,0", "--country", "Kenya")[2]
