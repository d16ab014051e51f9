"""Handovers and sunlight on the command line."""

import csv
import json

import pytest

import scrcox as sc
from cases import DENSE, ROOT
from designs import FRAME, LINK, RINGS, SOLAR

EXAMPLE = ROOT / "examples" / "least_power.toml"
CELLS = "--solar-area-m2", 60, "--solar-efficiency", 0.25, "--solar-battery-kwh", 38.3
DESIGN = "design", "--radius-km", 3, "--altitude-km", 20
SUNNY = FRAME.replace(solar=SOLAR, amplifier_efficiency=0.3)
NETWORK = "network = { anchors_per_km2 = 5e-5, radius_km = 3, platforms_per_ring = 2 }"


def results(cli, *arguments):
    status, output, errors = cli(*arguments, "--format", "json")
    assert status == 0, errors
    return json.loads(output)["results"]


def test_handovers(cli):
    flags = "--anchors-per-km2", 5e-5, "--platforms-per-ring", 2, "--min-elevation-deg", 5
    rows = results(cli, "handovers", *flags, "--speed-m-s", 20, 30)
    assert rows[1] == {"speed_m_s": 30} | vars(sc.handovers(DENSE, LINK, speed_m_s=30))
    assert "give --speed-m-s" in cli("handovers", *flags)[2]
    orbits = "--mean-orbits", 20, "--mean-platforms-per-orbit", 15, "--altitude-km", 550
    assert results(cli, "handovers", *orbits)[0]["speed_m_s"] == pytest.approx(7589, abs=1)


@pytest.mark.parametrize("speed", ["speed_m_s = 30", "aircraft = { speed_m_s = 30 }"])
def test_handovers_from_a_scenario(speed, cli, tmp_path):
    path, out = tmp_path / "patrol.toml", tmp_path / "out.csv"
    path.write_text(f"quantity = 'handovers'\n{speed}\n{NETWORK}")
    expected = sc.handovers(DENSE, speed_m_s=30).per_hour
    assert results(cli, "handovers", "--scenario", path)[0]["per_hour"] == expected
    assert cli("run", path, "--out", out)[0] == 0
    (row,) = csv.DictReader(out.read_text().splitlines())
    assert float(row["handovers"]) == expected


def test_a_design_gives_its_margin_and_its_radio(cli, tmp_path):
    path = tmp_path / "solar.toml"
    cells = "\n[airframe.solar]\narea_m2 = 60\nefficiency = 0.25\nbattery_kwh = 38.3\n"
    text = "latitude_deg = -10\nmax_handovers_per_hour = 5\n" + EXAMPLE.read_text("utf-8") + cells
    path.write_text(text, "utf-8")
    radio = "--amplifier-efficiency", 0.3, "--bounds", "tx_power_dbm", 20, 60
    (row,) = results(cli, *DESIGN, "--scenario", path, *radio)
    link = LINK.replace(budget=LINK.budget.replace(tx_power_dbm=row["tx_power_dbm"]))
    network = RINGS.replace(anchors_per_km2=row["anchors_per_km2"])
    season = SUNNY.carrying(link).season(-10, 3, wind_m_s=15)
    assert row["coverage"] == sc.coverage(network, -5, link)
    assert row["platform_power_w"] == pytest.approx(season.power_w.iloc[0])
    assert row["worst_margin_w"] == pytest.approx(season.margin_w.min())
    assert row["worst_day"] == f"{season.margin_w.idxmin().day} June"
    assert row["flyable_days"] == 365
    assert 0 < row["handovers_per_hour"] < 5


def test_a_design_that_fails_in_winter_says_so(cli):
    status, _, errors = cli(*DESIGN, "--scenario", EXAMPLE, *CELLS, "--latitude-deg", 45)
    assert status == 2
    assert "December" in errors
    assert "Sunlight was not checked" in cli(*DESIGN, "--scenario", EXAMPLE, *CELLS)[1]


def test_a_plan_gives_each_site_s_season(cli):
    plan = "plan", "--scenario", EXAMPLE, *CELLS, "--amplifier-efficiency", 0.3
    plan += "--disc", 45, 10, 20, "--sites", 1
    (row,) = results(cli, *plan)
    margin = SUNNY.carrying(LINK).season(row["latitude_deg"], 3, wind_m_s=15).margin_w
    assert row["worst_margin_w"] == pytest.approx(margin.min())
    assert row["flyable_days"] == (margin >= 0).sum() < 365
    assert "1 site cannot be flown all year" in cli(*plan)[1]
