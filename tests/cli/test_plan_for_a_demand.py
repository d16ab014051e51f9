import json

import pytest
import shapely

import scrcox as sc
from cases import ROOT

EASTMARK, HIBS = ROOT / "examples" / "eastmark", ROOT / "examples" / "hibs.toml"
FOOTPRINTS = "--min-elevation-deg", 10, "--threshold-db=-inf", "--radius-km", 0


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_box(path, *bounds):
    path.write_text(shapely.to_geojson(shapely.box(*bounds)))


def test_one_command_takes_people_terrain_kept_sites_and_borders(cli, tmp_path):
    write_box(tmp_path / "north.json", -21.2, -11.7, -20.4, -11.3)
    write_box(tmp_path / "over.json", -20.3, -11.2, -20.2, -11.1)
    one_beam = HIBS.read_text().replace('antenna = "hibs"', "serving_gain_db = 13")  # for speed
    (tmp_path / "hibs.toml").write_text(one_beam)
    ground = "--region", "north.json", "--places", EASTMARK / "people.tif"
    ground += "--terrain", EASTMARK / "tiles", "--keep", EASTMARK / "flying.csv"
    borders = "--within", "--protect", "over.json", "--limit-dbw-m2-mhz", "5:-98,25:-92"
    files = "--out", "plan.html", "--out", "plan.kml", "--title", "North & <south>"
    asked = "--scenario", "hibs.toml", "--active-share", 2e-5, "--sites", 1, "--format", "json"
    status, output, errors = cli("plan", *ground, *borders, *files, *asked)
    assert status == 0, errors

    found, fleet, scenario = (
        json.loads(output),
        sc.read_anchors("plan.kml"),
        sc.read_scenario("hibs.toml"),
    )
    region, link = sc.read_region("north.json"), scenario["link"]
    people = sc.read_places(EASTMARK / "people.tif", within=region)
    assert found["demand"]["users"] == pytest.approx(2e-5 * people.total)
    demand = scenario["demand"].replace(users=2e-5 * people.total)
    again = fleet.serve(people, demand, link, terrain=sc.read_terrain(EASTMARK / "tiles"), rng=5)
    assert found["share"] == pytest.approx(again.share, abs=4 * 0.003)
    kept, new = found["results"]
    assert (kept["name"], new["flyable_days"]) == ("Kingsferry", 365)
    assert region.contains(new["latitude_deg"], new["longitude_deg"])
    limit = sc.ByElevation(elevation_deg=[5, 25], values=[-98, -92])
    margin = fleet.flux(sc.read_region("over.json"), link, limit_dbw_m2_mhz=limit).margin_db
    assert found["margin_db"] == pytest.approx(margin, abs=0.01)
    assert margin >= 0
    page = (tmp_path / "plan.html").read_text("utf-8")
    for part in ["North &amp; &lt;south&gt;", f"{found['share']:.1%} of the people", "hibs.toml"]:
        assert part in page


def test_sites_outside_the_region_about_the_places_are_named(cli, tmp_path):
    (tmp_path / "towns.csv").write_text("lat,lon\n0,-0.9\n0,0.9\n")
    shores = shapely.box(-1, -0.1, -0.85, 0.1) | shapely.box(0.85, -0.1, 1, 0.1)
    (tmp_path / "shores.json").write_text(shapely.to_geojson(shores))
    flags = "plan", "--places", "towns.csv", "--region", "shores.json", "--sites", 1, *FOOTPRINTS
    assert "1 site lies outside shores.json: Site 1." in cli(*flags)[1]
    status, output, _ = cli(*flags, "--within")
    assert (status, "lies outside" in output, "Coverage is 0.5000" in output) == (0, False, True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--threshold-db 0", "--threshold-db does not go with a demand"),
        ("--active-share 0.01", "it needs --places with a weight"),
        ("--coverage 90", "a percentage, use 0.9"),
        ("--protect Westmark", "--protect needs --limit-dbw-m2-mhz"),
        ("--limit-dbw-m2-mhz -100", "--limit-dbw-m2-mhz needs --protect"),
        ("--within Kenia", "did you mean Kenya?"),
        ("--within missing.gpkg", "missing.gpkg: No such file"),
        ("--within a.gpkg --out a.gpkg", "named twice"),
        ("--colour-range 1 0", "--colour-range: colour_range must be two numbers"),
    ],
)
def test_mistakes(flags, message, cli, tmp_path):
    status, output, errors = cli("plan", "--disc", 0, 0, 20, "--scenario", HIBS, *flags.split())
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert not list(tmp_path.iterdir())
