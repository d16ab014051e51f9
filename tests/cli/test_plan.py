import csv
import io
import json
import re

import pytest
import shapely

import scrcox as sc
from cases import ROOT
from made_up_earth import FOOTPRINT_KM
from scrcox._placement import search

FOOTPRINTS = "--min-elevation-deg", 10, "--threshold-db=-inf", "--radius-km", 0


@pytest.fixture(autouse=True)
def brief_searches_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(search, "_MOST_ROUNDS", 1)
    monkeypatch.chdir(tmp_path)


def test_a_country_is_planned_and_its_sites_read_back(cli, tmp_path):
    files = "--out", "plan.html", "--out", "plan.nc", "--save-sites", "sites.kml"
    status, output, errors = cli("plan", "--country", "KE", "--coverage", 0.9, *FOOTPRINTS, *files)
    assert (status, errors) == (0, "")
    words, fleet = " ".join(output.split()), sc.read_anchors("sites.kml")
    survey = fleet.survey(sc.Region.country("KE"), float("-inf"), sc.Link(min_elevation_deg=10))
    assert survey.coverage >= 0.9
    assert f"Coverage is {survey.coverage:.4f}" in words
    assert len(re.findall(r"^ *Site \d", output, re.M)) == len(fleet.anchors_km) > 1
    for assumption in ["Kenya", "min_elevation_deg=10", "altitude_km=20", "rng=0", "long-run"]:
        assert assumption in words
    assert "so assumed: --platforms-per-ring 1, --altitude-km 20" in words
    assert "there is no noise" in words
    assert "terrain, the uplink and load" in words
    assert "Site 1" in (tmp_path / "plan.html").read_text("utf-8")


def test_a_scenario_gives_the_link_the_threshold_and_the_ring(cli):
    scenario = "--scenario", ROOT / "examples" / "rural.toml", "--altitude-km", 19
    status, output, errors = cli("plan", "--disc", 0, 0, 40, "--sites", 1, *scenario)
    assert (status, errors) == (0, "")
    for assumption in ["TR38811", "threshold_db=-5", "radius_km=3", "altitude_km=19", "mbit_s"]:
        assert assumption in output
    assert "assumed" not in output
    assert "no noise" not in output


def test_the_report_names_the_region_and_the_ground_that_no_site_serves(cli, tmp_path):
    outline = sc.Region.disc(0, 0, radius_km=2 * FOOTPRINT_KM).__geo_interface__
    feature = {"type": "Feature", "properties": {"name": "Middle"}, "geometry": outline}
    (tmp_path / "all.json").write_text(json.dumps(feature))
    ground = "--region", "all.json", "--where", "name=Middle"
    status, output, _ = cli("plan", *ground, "--sites", 1, *FOOTPRINTS)
    assert status == 0
    assert "A plan for Middle, " in output
    assert "About 75% of the area has no platform in view" in output


DESIGN = "--scenario", ROOT / "examples" / "least_power.toml"


def test_an_airframe_gives_the_power_of_each_site_and_of_the_fleet(cli, tmp_path):
    (tmp_path / "old.csv").write_text(
        "lat,lon,radius_km,platforms_per_ring,altitude_km\n9,9,0.5,3,18\n8,8,0,0,20\n"
    )
    flags = "--disc", 0, 0, 20, "--keep", "old.csv", "--platforms-per-ring", 2, *DESIGN
    status, output, errors = cli("plan", *flags, "--sites", 1, "--format", "json")
    found, air = json.loads(output), {"altitude_km": [18, 20], "wind_m_s": 15}
    frame = sc.from_dict(found["airframe"])
    kept, new = frame.power_w([0.5, 3], frame.best_speed_m_s([0.5, 3], **air), **air)
    assert status == 0
    assert [row["power_w"] for row in found["results"]] == pytest.approx([3 * kept, 0, 2 * new])
    assert found["fleet_power_w"] == pytest.approx(3 * kept + 2 * new)
    assert f"The fleet draws {3 * kept + 2 * new:,.0f} W" in errors


def test_a_scenario_gives_the_target(cli):
    status, output, _ = cli("plan", "--disc", 0, 0, 20, *DESIGN)
    assert status == 0
    assert "target_coverage=0.9," in output
    assert "1 site with 1 platform" in output


def test_a_ring_that_cannot_be_flown_is_refused(cli, tmp_path):
    (tmp_path / "old.csv").write_text("name,lat,lon,radius_km\nWide,0,0,3\nTight,1,1,0.01\n")
    flags = "plan", "--disc", 0, 0, 20, *DESIGN
    assert "error: the wing stalls" in cli(*flags, "--radius-km", 0)[2]
    assert "error: at 'Tight', the wing stalls" in cli(*flags, "--keep", "old.csv")[2]


@pytest.mark.parametrize(
    ("line", "message"),
    [("radius = 60", "did you mean radius_km?"), ("earth_radius_km = 3390", "must be 6371")],
)
def test_a_ring_in_a_scenario_is_not_passed_over(line, message, cli, tmp_path):
    (tmp_path / "s.toml").write_text(f"[network]\n{line}\n")
    status, _, errors = cli("plan", "--disc", 0, 0, 9, "--sites", 1, "--scenario", "s.toml")
    assert status == 2
    assert message in errors


def test_places_with_kept_sites_as_csv(cli, tmp_path):
    (tmp_path / "towns.csv").write_text("lat,lon,people\n0,0,700\n10,10,200\n20,20,100\n")
    (tmp_path / "old.csv").write_text("name,lat,lon\n=1+1,0,0\n")
    ground = "--places", "towns.csv", "--weight", "people", "--keep", "old.csv"
    status, output, errors = cli("plan", *ground, "--sites", 1, *FOOTPRINTS, "--format", "csv")
    assert status == 0
    rows = list(csv.DictReader(io.StringIO(output)))
    assert [(row["name"], round(float(row["weight"]))) for row in rows] == [
        ("'=1+1", 700),
        ("Site 1", 200),
    ]
    assert float(rows[0]["mean_coverage"]) == pytest.approx(0.9)
    assert "2 sites (1 new)" in errors
    assert "weight from 'people'" in errors


def test_part_of_a_region_file_as_json(cli, tmp_path):
    features = [
        {
            "type": "Feature",
            "properties": {"id": x},
            "geometry": shapely.box(x, 0, x + 1, 1).__geo_interface__,
        }
        for x in (10, 30)
    ]
    (tmp_path / "r.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    ground = "--region", "r.json", "--where", "id=30"
    _, output, _ = cli("plan", *ground, "--coverage", 0.99, *FOOTPRINTS, "--format", "json")
    (site,) = json.loads(output)["results"]
    assert 30 < site["longitude_deg"] < 31


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--country Kenya --sites 1", "--min-elevation-deg: min_elevation_deg must be set"),
        ("--country Kenia --sites 1", "did you mean Kenya?"),
        ("--sites 1", "give --country, --region, --places or --disc"),
        ("--country KE --disc 0 0 1 --sites 1", "not allowed with"),
        ("--country KE", "give --coverage, such as 0.95, or --sites"),
        ("--disc 0 0 -5 --sites 1", "--disc: radius_km must be"),
        ("--disc 0 0 5 --coverage 95 --min-elevation-deg 5", "a percentage, use 0.95"),
        ("--disc 0 0 5 --sites 1 --out plan.jpg", "--out: out must end in"),
        ("--disc 0 0 5 --sites 1 --save-sites s.txt", "--save-sites must end in"),
        ("--disc 0 0 5 --sites 1 --out a.csv --save-sites a.csv", "named twice"),
        ("--disc 0 0 5 --sites 1 --wind-m-s 9", "the airframe needs --mass-kg"),
        ("--places a.csv --sites 1 --out a.tif", "places have none"),
        ("--region missing.gpkg --sites 1", "No such file"),
    ],
)
def test_mistakes(flags, message, cli, tmp_path):
    status, output, errors = cli("plan", *flags.split())
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert not list(tmp_path.iterdir())
