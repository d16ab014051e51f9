import re

import matplotlib.image
import numpy as np
import pytest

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
    share = float(re.search(r"([\d.]+)% of the area", output)[1]) / 100
    caps = len(rows.split()) * 2 * np.pi * 6371**2 * (1 - np.cos(REACH))
    assert share * area == pytest.approx(caps, rel=0.03)
    assert area < 50 * caps

    latitude, longitude, covered = np.loadtxt(tmp_path / "grid.csv", delimiter=",", skiprows=1).T
    fleet = sc.read_anchors(tmp_path / "$x_^$.csv", radius_km=0, platforms_per_ring=1)
    assert covered == pytest.approx(
        fleet.coverage(latitude, longitude, -15, sc.Link(min_elevation_deg=5))
    )
    assert np.mean(covered >= 0.9) == pytest.approx(share, abs=1e-3)
    assert matplotlib.image.imread(tmp_path / "map.png").std() > 0.1


def test_sites_all_over_the_world_map_the_whole_sphere(draw):
    _, output, _ = draw("90,0\n-90,0\n0,0\n0,180\n0,90\n0,-90")
    area = float(re.search(r"([\d,]+) km2", output)[1].replace(",", ""))
    assert area == pytest.approx(4 * np.pi * 6371**2, rel=0.01)


@pytest.mark.parametrize(
    ("rows", "flags", "message"),
    [
        ("", [], "no sites"),
        ("95,0", [], "line 2, column 1"),
        ("0,0", ["--target", 90], "target must be at most 1"),
        ("0,0", ["--csv", "no/such/folder.csv"], "cannot write"),
    ],
)
def test_mistakes(rows, flags, message, draw, tmp_path):
    status, _, errors = draw(rows, *flags)
    assert (status, errors.count("\n")) == (2, 1)
    assert message in errors
    assert not (tmp_path / "map.png").exists()
