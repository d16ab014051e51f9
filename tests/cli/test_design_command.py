import csv
import json
import re

import pytest

import scrcox as sc
from cases import ROOT
from designs import FRAME, LINK, RINGS

EXAMPLE = ROOT / "examples" / "least_power.toml"
SCENARIO = "design", "--scenario", EXAMPLE
FIXED = "--radius-km", 3, "--altitude-km", 20
BOUNDS = {"anchors_per_km2": (1e-7, 1e-2), "radius_km": (0.1, 10), "altitude_km": (15, 25)}


def flags(fields):
    return [f"--{k.replace('_', '-')}={value}" for k, value in fields.items() if k != "model"]


def test_a_scenario_gives_what_the_call_does(cli):
    status, output, _ = cli(*SCENARIO, "--format", "json")
    best = sc.least_power(RINGS, -5, FRAME, LINK, coverage=0.9, bounds=BOUNDS, wind_m_s=15)
    (row,) = json.loads(output)["results"]
    assert status == 0
    assert row["power_w_per_km2"] == best.power_w_per_km2
    assert row["altitude_km"] == best.network.altitude_km
    assert row["active_bounds"] == "radius_km:high"


def test_flags_alone_will_do(cli):
    link = "--min-elevation-deg=5", "--serving-gain-db=15", *flags(LINK.budget.to_dict())
    bounds = "--bounds", "platforms-per-ring", 1, 3, "--bounds", "anchors_per_km2", 1e-7, 1e-2
    goal = "--coverage", 0.9, 0.5, "--threshold-db", -5, "--format", "csv"
    status, output, _ = cli("design", *flags(FRAME.to_dict()), *link, *bounds, *goal)
    rows = list(csv.DictReader(output.splitlines()))
    assert status == 0
    for row, target in zip(rows, (0.5, 0.9), strict=True):
        best = sc.least_power(
            RINGS, -5, FRAME, LINK, coverage=target, bounds={"anchors_per_km2": (0, 1)}
        )
        assert float(row["power_w_per_km2"]) == pytest.approx(best.power_w_per_km2, rel=1e-5)


def test_flags_win_over_the_scenario(cli):
    changes = "--payload-power-w", 1000, "--wind-m-s", 40, "--format", "json"
    _, output, notes = cli(*SCENARIO, *FIXED, *changes)
    result = json.loads(output)
    assert (result["network"]["radius_km"], result["airframe"]["payload_power_w"]) == (3, 1000)
    assert result["results"][0]["speed_m_s"] == pytest.approx(40)
    assert "The wind sets the airspeed" in notes


def test_a_wide_ring_is_said_to_fly_higher(cli):
    assert "flies 0.78 km above" in cli(*SCENARIO, "--radius-km", 100, "--format", "csv")[2]


def test_a_radius_that_hardly_matters_is_not_sent_wider(cli):
    _, output, notes = cli(*SCENARIO, "--altitude-km", 20, "--format", "json")
    (row,) = json.loads(output)["results"]
    assert row["platform_power_w"] * row["anchors_per_km2"] == pytest.approx(row["power_w_per_km2"])
    tightest = float(re.search(r"1% more power on a ring of ([\d.]+) km", notes)[1])
    power = FRAME.power_w(tightest, FRAME.best_speed_m_s(tightest, wind_m_s=15), wind_m_s=15)
    assert power / row["platform_power_w"] == pytest.approx(1.01, abs=1e-3)
    assert "wider --bounds" not in notes
    notes = cli(*SCENARIO, "--altitude-km", 20, "--bounds", "radius_km", 0.1, 0.3)[1]
    assert ("wider --bounds" in notes, "hardly matters" in notes) == (True, False)


def test_a_new_mass_on_the_old_wing_warns(cli):
    assert "add --wing-area-m2 12.9" in cli(*SCENARIO, *FIXED, "--mass-kg", 75)[2]
    assert cli(*SCENARIO, *FIXED, "--mass-kg", 75, "--wing-area-m2", 60)[2] == ""


def test_the_plot_is_of_power_against_the_target(cli, tmp_path, monkeypatch):
    from scrcox._maps import drawing

    figures, save = [], drawing.save
    monkeypatch.setattr(drawing, "save", lambda f, path: (figures.append(f), save(f, path)))
    status, output, _ = cli(*SCENARIO, *FIXED, "--out", tmp_path / "a.png", "--format", "json")
    (row,) = json.loads(output)["results"]
    targets, powers = map(list, figures[0].axes[0].lines[0].get_data())
    assert status == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert targets[0] < 0.9 < targets[-1]
    assert powers == sorted(powers)
    assert powers[targets.index(0.9)] == row["power_w_per_km2"]


def test_a_target_out_of_reach_does_not_lose_the_others(cli):
    status, output, notes = cli(*SCENARIO, *FIXED, "--coverage", 0.999, 0.8, "--format", "json")
    assert status == 0
    assert [row["target_coverage"] for row in json.loads(output)["results"]] == [0.8]
    assert "coverage=0.999 cannot be reached" in notes


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["design"], "give --coverage"),
        (["design", "--coverage", 0.9, "--mass-kg", 75], "the airframe needs --wing-area-m2"),
        ([*SCENARIO, "--coverage", 95], "percentage, use 0.95"),
        ([*SCENARIO, *FIXED, "--coverage", 0.999], "the best is 0.9"),
        ([*SCENARIO, "--wind-m-s", 400], "faster than any airspeed"),
        ([*SCENARIO, "--bounds", "altitude_km", 60, 70], "stalls at every altitude"),
        ([*SCENARIO, "--bounds", "radius_km", 3, 1], "reversed"),
        ([*SCENARIO, "--bounds", "radius_km", 1, "far"], "needs two numbers"),
        ([*SCENARIO, *FIXED, "--bounds", "radius_km", 1, 3], "does not go with --radius-km"),
        ([*SCENARIO, "--out", "plot.txt"], "--out must end in .png"),
    ],
)
def test_mistakes(arguments, message, cli):
    status, output, errors = cli(*arguments)
    assert (status, output) == (2, "")
    assert message in errors
